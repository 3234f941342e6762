//! The headers of AIFF and AIFF-C files.

use std::io;

use extended::Extended;

use super::bytes::Order::{Big, Little};
use super::bytes::{Bytes, MAX_CHUNKS, too_many_chunks};
use super::decode::unsupported;
use super::pcm::{Coding, Layout};
use crate::Spec;
use crate::error::invalid;
use crate::speakers::core_audio_mask;

pub(super) fn layout(bytes: &mut Bytes) -> io::Result<Layout> {
    let (mut common, mut sound, mut channel_mask) = (None, None, 0);
    let mut offset = 12;
    for count in 0.. {
        let complete = common.is_some() && sound.is_some();
        if bytes.len().saturating_sub(offset) < 8
            || (complete && (count == MAX_CHUNKS || !bytes.has_chunk_at(offset, Big)))
        {
            break;
        }
        if count == MAX_CHUNKS {
            return Err(too_many_chunks());
        }
        let size = bytes.number::<4>(offset + 4, Big)?;
        let body = offset + 8;
        match &bytes.array(offset)? {
            b"COMM" if size >= 18 && common.is_none() => common = Some((body, size)),
            b"CHAN" if size >= 8 => channel_mask = core_audio_mask(bytes.array(body)?),
            b"SSND" if sound.is_none() => {
                let skipped = 8 + bytes.number::<4>(body, Big)?;
                let (present, cut_short) = bytes.sample_bytes(body + skipped, size.saturating_sub(skipped), Big);
                sound = Some((body + skipped, present, cut_short));
            }
            _ => {}
        }
        offset = bytes.next_chunk(body + size, size, Big);
    }
    let (common, common_size) = common.ok_or_else(|| invalid("the AIFF header is damaged: it has no format"))?;
    let (offset, present, cut_short) = sound.ok_or_else(|| invalid("the file holds no audio"))?;

    let channels = bytes.number::<2>(common, Big)? as usize;
    let width = bytes.number::<2>(common + 6, Big)?.div_ceil(8) as usize;
    let sample_rate = Extended::from_be_bytes(bytes.array(common + 8)?).to_f64().round() as u32;
    let compressed = &bytes.array(8)? == b"AIFC" && common_size >= 22;
    let codec = if compressed { bytes.array(common + 18)? } else { *b"NONE" };
    let (coding, width, order) = match codec.to_ascii_lowercase().as_slice() {
        b"none" | b"twos" => (Coding::Signed, width, Big),
        b"sowt" => (Coding::Signed, width, Little),
        b"in24" => (Coding::Signed, 3, Big),
        b"42ni" => (Coding::Signed, 3, Little),
        b"in32" => (Coding::Signed, 4, Big),
        b"23ni" => (Coding::Signed, 4, Little),
        b"raw " => (Coding::Unsigned, width, Big),
        b"fl32" => (Coding::Float, 4, Big),
        b"fl64" => (Coding::Float, 8, Big),
        b"alaw" => (Coding::ALaw, 1, Big),
        b"ulaw" => (Coding::MuLaw, 1, Big),
        _ => return Err(unsupported(&format!("AIFF-C \"{}\"", codec.escape_ascii()))),
    };
    // The frame count has the last word, since padding to a block size may follow the samples.
    let counted = bytes.number::<4>(common + 2, Big)? * (channels * width) as u64;
    let present = if cut_short || counted == 0 { present } else { present.min(counted) };
    let cut_short = cut_short || present < counted;
    let spec = Spec { channel_mask, ..Spec::new(sample_rate, channels) };
    Ok(Layout { spec, coding, width, order, offset, bytes: present, cut_short })
}
