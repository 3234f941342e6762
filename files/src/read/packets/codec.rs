//! The codecs that are decoded here, in the containers and shapes that `tests/files/matrix.rs` proves.

use std::io;

use symphonia::core::codecs::audio::{AudioCodecId, AudioDecoder, AudioDecoderOptions, well_known as id};
use symphonia::core::errors::Error as Fault;
use symphonia::core::formats::Track;
use symphonia::core::packet::Packet;

use super::container::Container;
use super::opus::Opus;
use crate::Spec;
use crate::read::decode::{Block, unsupported};

/// Symphonia misplaces or garbles the channels beyond these, and the bits.
const MAX_CHANNELS: usize = 2;
const MAX_INTEGER_BITS: u32 = 24;

const NAMES: &[(AudioCodecId, &str)] = &[
    (id::CODEC_ID_AAC, "AAC other than mono or stereo AAC-LC"),
    (id::CODEC_ID_VORBIS, "multichannel Vorbis"),
    (id::CODEC_ID_ALAC, "multichannel or 32-bit Apple Lossless"),
    (id::CODEC_ID_FLAC, "multichannel or 32-bit FLAC in this container"),
    (id::CODEC_ID_SPEEX, "Speex"),
    (id::CODEC_ID_MP1, "MPEG Layer I"),
    (id::CODEC_ID_AC3, "AC-3"),
    (id::CODEC_ID_EAC3, "E-AC-3"),
    (id::CODEC_ID_AC4, "AC-4"),
    (id::CODEC_ID_DCA, "DTS"),
    (id::CODEC_ID_WMA, "Windows Media (WMA)"),
    (id::CODEC_ID_WAVPACK, "WavPack"),
    (id::CODEC_ID_TTA, "True Audio (TTA)"),
    (id::CODEC_ID_TRUEHD, "TrueHD"),
];

fn proven_codecs(container: Container) -> &'static [AudioCodecId] {
    use id::*;
    match container {
        Container::Wav { .. } => &[CODEC_ID_ADPCM_MS, CODEC_ID_ADPCM_IMA_WAV],
        Container::Caf => &[CODEC_ID_ALAC],
        Container::BareFrames => &[CODEC_ID_MP2, CODEC_ID_MP3, CODEC_ID_AAC],
        Container::Ogg => &[CODEC_ID_OPUS, CODEC_ID_VORBIS, CODEC_ID_FLAC],
        Container::Mp4 => &[
            CODEC_ID_AAC,
            CODEC_ID_ALAC,
            CODEC_ID_OPUS,
            CODEC_ID_FLAC,
            CODEC_ID_MP3,
            CODEC_ID_PCM_S16LE,
            CODEC_ID_PCM_S16BE,
        ],
        Container::Matroska => &[
            CODEC_ID_AAC,
            CODEC_ID_ALAC,
            CODEC_ID_OPUS,
            CODEC_ID_FLAC,
            CODEC_ID_MP3,
            CODEC_ID_VORBIS,
            CODEC_ID_PCM_S16LE,
            CODEC_ID_PCM_S24LE,
            CODEC_ID_PCM_F32LE,
        ],
    }
}

pub(super) enum Codec {
    Symphonia(Box<dyn AudioDecoder>),
    Opus(Box<Opus>),
}

impl Codec {
    pub(super) fn new(container: Container, track: &Track) -> io::Result<Self> {
        let parameters = track.codec_params.as_ref().and_then(|parameters| parameters.audio());
        let parameters = parameters.ok_or_else(|| lacking(AudioCodecId::default()))?;
        let codec = parameters.codec;
        if !proven_codecs(container).contains(&codec) {
            return Err(lacking(codec));
        }
        if codec == id::CODEC_ID_OPUS {
            let header = parameters.extra_data.as_deref().unwrap_or_default();
            return Ok(Self::Opus(Box::new(Opus::new(header, container == Container::Mp4)?)));
        }
        // Only Vorbis needs its decoder to trim: its first packet gives no sound.
        let options = AudioDecoderOptions::default().gapless(codec == id::CODEC_ID_VORBIS);
        let decoder =
            symphonia::default::get_codecs().make_audio_decoder(parameters, &options).map_err(|_| lacking(codec))?;
        let stated_bits = parameters.extra_data.as_deref().filter(|_| codec == id::CODEC_ID_ALAC).and_then(alac_bits);
        let bits = stated_bits.max(decoder.codec_params().bits_per_sample);
        if [id::CODEC_ID_FLAC, id::CODEC_ID_ALAC].contains(&codec) && bits > Some(MAX_INTEGER_BITS) {
            return Err(lacking(codec));
        }
        Ok(Self::Symphonia(decoder))
    }

    fn is(&self, codec: AudioCodecId) -> bool {
        matches!(self, Self::Symphonia(decoder) if decoder.codec_params().codec == codec)
    }

    pub(super) fn is_aac(&self) -> bool {
        self.is(id::CODEC_ID_AAC)
    }

    pub(super) fn trims_itself(&self) -> bool {
        self.is(id::CODEC_ID_VORBIS)
    }

    /// How many of the next `frames` are the encoder's delay, for a codec whose own header says.
    pub(super) fn take_delay(&mut self, frames: u64) -> Option<u64> {
        match self {
            Self::Opus(opus) => Some(opus.take_pre_skip(frames)),
            Self::Symphonia(_) => None,
        }
    }

    /// Fills `block` and describes it, or returns `None` for a damaged packet.
    pub(super) fn decode(&mut self, packet: &Packet, block: &mut Block) -> io::Result<Option<Spec>> {
        let decoder = match self {
            Self::Opus(opus) => return Ok(opus.decode(&packet.data, block)),
            Self::Symphonia(decoder) => decoder,
        };
        let codec = decoder.codec_params().codec;
        match decoder.decode(packet) {
            Ok(audio) if audio.spec().channels().count() > MAX_CHANNELS => Err(lacking(codec)),
            Ok(audio) => {
                audio.copy_to_vecs_planar(block);
                Ok(Some(Spec::new(audio.spec().rate(), audio.spec().channels().count())))
            }
            Err(Fault::Unsupported(_)) if packet.pts.get() <= 0 => Err(lacking(codec)),
            Err(_) => Ok(None),
        }
    }
}

/// The depth is the sixth byte of an Apple Lossless header, after any boxes that wrap it.
fn alac_bits(mut header: &[u8]) -> Option<u32> {
    while matches!(header.get(4..8)?, b"frma" | b"alac") {
        header = header.get(12..)?;
    }
    header.get(5).map(|&bits| bits.into())
}

fn lacking(codec: AudioCodecId) -> io::Error {
    let known = NAMES.iter().find(|(known, _)| *known == codec).map(|(_, name)| *name);
    let decoder = symphonia::default::get_codecs().get_audio_decoder(codec);
    let is_pcm = decoder.is_some_and(|decoder| decoder.codec.info.short_name.starts_with("pcm"));
    unsupported(known.unwrap_or(if is_pcm { "this kind of PCM in this container" } else { "this file's codec" }))
}
