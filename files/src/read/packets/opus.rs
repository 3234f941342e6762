//! Opus packets, under the header of RFC 7845.

use std::io;

use opus_pure::{MAX_PACKET_SAMPLES, OpusMSDecoder};

use crate::Spec;
use crate::read::decode::{Block, unreadable, unsupported};

const SAMPLE_RATE: u32 = 48_000;

/// For 1 to 8 channels: the speakers, and where each channel of WAV's order is in Vorbis's, which Opus uses.
const LAYOUTS: [(u32, &[usize]); 8] = [
    (0, &[0]),
    (0, &[0, 1]),
    (0x7, &[0, 2, 1]),
    (0x33, &[0, 1, 2, 3]),
    (0x37, &[0, 2, 1, 3, 4]),
    (0x3f, &[0, 2, 1, 5, 3, 4]),
    (0x70f, &[0, 2, 1, 6, 5, 3, 4]),
    (0x63f, &[0, 2, 1, 7, 5, 6, 3, 4]),
];

pub(super) struct Opus {
    decoder: OpusMSDecoder,
    spec: Spec,
    order: &'static [usize],
    gain: f32,
    pre_skip: u64,
    interleaved: Vec<f32>,
}

impl Opus {
    /// MP4 alone stores the header's numbers big-endian.
    pub(super) fn new(header: &[u8], is_big_endian: bool) -> io::Result<Self> {
        let Some((&[.., channels, skip_a, skip_b, _, _, _, _, gain_a, gain_b, family], table)) =
            header.split_first_chunk::<19>()
        else {
            return Err(unreadable("its Opus header is too short"));
        };
        let number = if is_big_endian { u16::from_be_bytes } else { u16::from_le_bytes };
        let channels = usize::from(channels);
        let unusual = || unsupported("Opus with an unusual channel mapping");
        let &(channel_mask, order) =
            LAYOUTS.get(channels.wrapping_sub(1)).filter(|_| family <= 1).ok_or_else(unusual)?;
        let decoder = OpusMSDecoder::new(SAMPLE_RATE as i32, channels, family).map_err(|_| unusual())?;
        let layout = decoder.layout();
        let usual_table = [&[layout.nb_streams as u8, layout.nb_coupled_streams as u8], &layout.mapping[..]].concat();
        if family == 1 && !table.starts_with(&usual_table) {
            return Err(unusual());
        }
        let gain_db = f32::from(number([gain_a, gain_b]) as i16) / 256.0;
        Ok(Self {
            decoder,
            spec: Spec { channel_mask, ..Spec::new(SAMPLE_RATE, channels) },
            order,
            gain: 10f32.powf(gain_db / 20.0),
            pre_skip: number([skip_a, skip_b]).into(),
            interleaved: vec![0.0; MAX_PACKET_SAMPLES * channels],
        })
    }

    pub(super) fn take_pre_skip(&mut self, frames: u64) -> u64 {
        let taken = self.pre_skip.min(frames);
        self.pre_skip -= taken;
        taken
    }

    /// Fills `block` and describes it, or returns `None` for a damaged packet.
    pub(super) fn decode(&mut self, packet: &[u8], block: &mut Block) -> Option<Spec> {
        if packet.is_empty() {
            return None;
        }
        let frames = self.decoder.decode(packet, MAX_PACKET_SAMPLES, &mut self.interleaved).ok()?;
        let interleaved = self.interleaved.chunks_exact(self.spec.channels).take(frames);
        let channel = |&index: &usize| interleaved.clone().map(|frame| frame[index] * self.gain).collect();
        *block = self.order.iter().map(channel).collect();
        Some(self.spec)
    }
}
