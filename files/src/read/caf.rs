//! The headers of Core Audio Format files.

use std::io;

use super::bytes::Order::{Big, Little};
use super::bytes::{Bytes, MAX_CHUNKS, too_many_chunks};
use super::decode::unsupported;
use super::pcm::{Coding, Layout};
use crate::Spec;
use crate::error::invalid;
use crate::speakers::core_audio_mask;

/// The description is always the first chunk.
const DESCRIPTION: u64 = 20;
const IS_FLOAT: u64 = 1;
const IS_LITTLE_ENDIAN: u64 = 2;

/// Finds the samples, or returns `None` for Apple Lossless.
pub(super) fn layout(bytes: &mut Bytes) -> io::Result<Option<Layout>> {
    if &bytes.array(8)? != b"desc" {
        return Err(invalid("the CAF header is damaged: it has no format"));
    }
    let sample_rate = f64::from_be_bytes(bytes.array(DESCRIPTION)?).round() as u32;
    let flags = bytes.number::<4>(DESCRIPTION + 12, Big)?;
    let coding = match &bytes.array(DESCRIPTION + 8)? {
        b"lpcm" if flags & IS_FLOAT != 0 => Coding::Float,
        b"lpcm" => Coding::Signed,
        b"alaw" => Coding::ALaw,
        b"ulaw" => Coding::MuLaw,
        b"alac" => return Ok(None),
        codec => return Err(unsupported(&format!("CAF \"{}\"", codec.escape_ascii()))),
    };
    let order = if flags & IS_LITTLE_ENDIAN != 0 { Little } else { Big };
    let channels = bytes.number::<4>(DESCRIPTION + 24, Big)?;
    let width = (bytes.number::<4>(DESCRIPTION + 16, Big)? / channels.max(1)).min(255) as usize;
    let mut spec = Spec::new(sample_rate, channels as usize);

    let mut offset = 8;
    for _ in 0..MAX_CHUNKS {
        if bytes.len().saturating_sub(offset) < 12 {
            return Err(invalid("the file holds no audio"));
        }
        let size = bytes.number::<8>(offset + 4, Big)?;
        if &bytes.array(offset)? == b"chan" {
            spec.channel_mask = core_audio_mask(bytes.array(offset + 12)?);
        }
        if &bytes.array(offset)? == b"data" {
            // An edit count precedes the samples. A size of -1 rightly means "to the end of the file".
            let offset = offset + 16;
            let (bytes, wrong) = bytes.sample_bytes(offset, size.saturating_sub(4), Big);
            let cut_short = wrong && size != u64::MAX;
            return Ok(Some(Layout { spec, coding, width, order, offset, bytes, cut_short }));
        }
        offset = (offset + 12).saturating_add(size);
    }
    Err(too_many_chunks())
}
