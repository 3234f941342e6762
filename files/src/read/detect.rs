//! Picks a decoder by what a file starts with.

use std::io::{self, Read};

use super::bytes::Bytes;
use super::decode::{Decode, unsupported};
use super::flac::Flac;
use super::packets::{Container, Packets, id3_tag_length};
use super::pcm::Pcm;
use super::{aiff, caf, wav};
use crate::Metadata;
use crate::error::invalid;

/// Formats that are recognised only to be named where there is no ffmpeg.
const FOREIGN: &[(&[u8], &str)] = &[
    (b"wvpk", "WavPack"),
    (b"MAC ", "Monkey's Audio (APE)"),
    (b"\x30\x26\xb2\x75", "Windows Media"),
    (b"DSD ", "DSD"),
    (b"FRM8", "DSD"),
    (b"#!AMR", "AMR"),
    (b"\x0b\x77", "AC-3"),
    (b"\x7f\xfe\x80\x01", "DTS"),
    (b".snd", "Sun AU"),
    (b"riff\x2e\x91", "Wave64"),
    (b"TTA1", "True Audio (TTA)"),
    (b"FLV\x01", "Flash video"),
    (b"\x06\x0e\x2b\x34", "MXF"),
    (b"\x00\x00\x01\xba", "an MPEG program stream"),
];

const TRANSPORT_SYNC: u8 = 0x47;
pub(crate) const START_BYTES: usize = 800;

/// Also sets `metadata`, for the formats in which we read it ourselves.
pub(super) fn built_in_decoder(
    mut bytes: Bytes,
    track: Option<usize>,
    metadata: &mut Option<Metadata>,
) -> io::Result<Box<dyn Decode>> {
    if bytes.len() == 0 {
        return Err(invalid("the file is empty"));
    }
    let mut start = Vec::new();
    bytes.at(0)?.take(START_BYTES as u64).read_to_end(&mut start)?;
    start.resize(START_BYTES, 0);
    // Some taggers put an ID3 tag before a FLAC stream.
    let tag = id3_tag_length(&start).unwrap_or(0);
    if bytes.array(tag).is_ok_and(|magic| &magic == b"fLaC") {
        return Ok(Box::new(Flac::new(bytes, tag, metadata.insert(Metadata::default()))?));
    }
    let container = match (&start[..4], &start[4..8], &start[8..12]) {
        (b"RIFF" | b"RIFX" | b"RF64" | b"BW64", _, b"WAVE") => {
            let mut chunks = Vec::new();
            let contents = wav::contents(&mut bytes, &mut chunks)?;
            *metadata = Some(Metadata::of_wav(chunks));
            match contents {
                wav::Contents::Pcm(layout) => return Pcm::open(bytes, layout),
                wav::Contents::Adpcm { frames, timestamp } => Container::Wav { frames, timestamp },
            }
        }
        (b"FORM", _, b"AIFF" | b"AIFC") => return aiff::layout(&mut bytes).and_then(|layout| Pcm::open(bytes, layout)),
        (b"caff", ..) => match caf::layout(&mut bytes)? {
            Some(layout) => return Pcm::open(bytes, layout),
            None => Container::Caf,
        },
        (b"OggS", ..) => Container::Ogg,
        (b"\x1a\x45\xdf\xa3", ..) => Container::Matroska,
        (_, b"ftyp", _) => Container::Mp4,
        (_, b"moov" | b"mdat" | b"wide", _) => return Err(unsupported("the older QuickTime layout")),
        (b"RIFF", _, b"AVI ") => return Err(unsupported("AVI")),
        _ => match foreign_name(&start) {
            Some(name) => return Err(unsupported(name)),
            None => Container::BareFrames,
        },
    };
    Ok(Box::new(Packets::new(bytes, container, track)?))
}

/// Whether a file whose first [`START_BYTES`] are `start` is sound or video of any kind that is known here.
pub(crate) fn is_recording(start: &[u8; START_BYTES]) -> bool {
    let magics: [&[u8]; 10] =
        [b"RIFF", b"RIFX", b"RF64", b"BW64", b"FORM", b"caff", b"OggS", b"fLaC", b"ID3", b"\x1a\x45\xdf\xa3"];
    magics.iter().any(|magic| start.starts_with(magic))
        || matches!(&start[4..8], b"ftyp" | b"moov" | b"mdat" | b"wide")
        || matches!(start, [0xff, 0xe0..0xfe, ..])
        || foreign_name(start).is_some()
}

fn foreign_name(start: &[u8]) -> Option<&'static str> {
    // Camcorders and discs put four bytes of time before each packet.
    let is_transport = [(0, 188), (4, 192)]
        .iter()
        .any(|&(first, step)| start[first..].iter().step_by(step).all(|&byte| byte == TRANSPORT_SYNC));
    let named = FOREIGN.iter().find(|(magic, _)| start.starts_with(magic)).map(|(_, name)| *name);
    named.or(is_transport.then_some("an MPEG transport stream"))
}
