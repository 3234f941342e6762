//! Which speaker each channel is for, as the bits of a WAV's mask.

/// The FLAC comment that overrides the default.
pub(crate) const FLAC_MASK_COMMENT: &str = "WAVEFORMATEXTENSIBLE_CHANNEL_MASK";

/// Mono and stereo need no mask.
pub(crate) fn flac_default_mask(channels: usize) -> u32 {
    [0, 0, 0, 0x7, 0x33, 0x607, 0x60f, 0x70f, 0x63f].get(channels).copied().unwrap_or(0)
}

/// The mask for the tag and bitmap that start a CAF or AIFF channel layout. A mask also states an order, so a
/// layout in another order than WAV's has none.
pub(crate) fn core_audio_mask(layout: [u8; 8]) -> u32 {
    match u16::from_be_bytes([layout[0], layout[1]]) {
        1 => u32::from_be_bytes([layout[4], layout[5], layout[6], layout[7]]),
        108 => 0x33,
        113 => 0x7,
        115 => 0x107,
        117 => 0x37,
        121 => 0x3f,
        125 => 0x13f,
        126 => 0xff,
        128 => 0x63f,
        131 => 0x103,
        132 => 0x603,
        133 => 0xb,
        136 => 0xf,
        _ => 0,
    }
}
