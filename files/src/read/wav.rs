//! The headers of WAV, RIFX, RF64, BW64 and Broadcast Wave files.

use std::io::{self, Read};

use super::bytes::{Bytes, MAX_CHUNKS, Order, too_many_chunks};
use super::decode::unsupported;
use super::pcm::{Coding, Layout};
use crate::error::invalid;
use crate::metadata::{KEPT_CHUNKS, RiffChunk};
use crate::{Spec, Timestamp};

const EXTENSIBLE: u64 = 0xfffe;
/// A 32-bit size of all ones points to the `ds64` chunk, or marks a stream of unknown length.
const LONG: u64 = u32::MAX as u64;
const MAX_LONG_CHUNKS: u64 = 16;
/// Room for a cover picture. A recorder writes a few kilobytes.
const MAX_KEPT_BYTES: u64 = 16 << 20;

/// What the header says of the samples.
pub(super) enum Contents {
    Pcm(Layout),
    Adpcm { frames: Option<u64>, timestamp: Option<Timestamp> },
}

struct Format {
    spec: Spec,
    /// `None` for ADPCM, which Symphonia decodes.
    coding: Option<Coding>,
    width: usize,
}

/// Also fills `kept` with the chunks that outputs take over.
pub(super) fn contents(bytes: &mut Bytes, kept: &mut Vec<RiffChunk>) -> io::Result<Contents> {
    let order = if &bytes.array(0)? == b"RIFX" { Order::Big } else { Order::Little };
    let (mut format, mut data, mut timestamp, mut frames) = (None, None, None, None);
    let mut long_sizes = Vec::new();
    let (mut offset, mut room) = (12, MAX_KEPT_BYTES);
    for count in 0.. {
        // Tags and padding may follow the last chunk.
        let complete = format.is_some() && data.is_some();
        if bytes.len().saturating_sub(offset) < 8 || (complete && !bytes.has_chunk_at(offset, order)) {
            break;
        }
        if count == MAX_CHUNKS {
            if complete {
                break;
            }
            return Err(too_many_chunks());
        }
        let (id, body) = (bytes.array(offset)?, offset + 8);
        let mut size = bytes.number::<4>(offset + 4, order)?;
        if size == LONG {
            size = long_sizes.iter().find(|(long, _)| *long == id).map_or(u64::MAX, |&(_, size)| size);
        }
        // The numbers in RIFX's chunks are the wrong way round for a WAV.
        if KEPT_CHUNKS.contains(&&id) && size <= room && (order == Order::Little || &id == b"iXML") {
            let mut chunk = Vec::new();
            room -= bytes.at(body)?.take(size).read_to_end(&mut chunk)? as u64;
            kept.push((id, chunk));
        }
        match &id {
            b"ds64" if size >= 16 => long_sizes = read_long_sizes(bytes, body, size)?,
            b"fmt " if format.is_none() => format = Some(read_format(bytes, body, size, order)?),
            b"fact" if size >= 4 => frames = bytes.number::<4>(body, order).ok(),
            b"bext" if size >= Timestamp::BEXT_OFFSET as u64 + 26 => timestamp = read_timestamp(bytes, body).ok(),
            b"data" if data.is_none() => {
                // Some writers that lack RF64 let the size wrap around at 4 GB.
                if size > 0 && long_sizes.is_empty() {
                    size += bytes.len().saturating_sub(body).saturating_sub(size) >> 32 << 32;
                }
                let (present, cut_short) = bytes.sample_bytes(body, size, order);
                size = present;
                data = Some((body, present, cut_short));
            }
            _ => {}
        }
        offset = bytes.next_chunk(body.saturating_add(size), size, order);
    }
    let Format { spec, coding, width } =
        format.ok_or_else(|| invalid("the WAV header is damaged: it has no format"))?;
    let (offset, bytes, cut_short) = data.ok_or_else(|| invalid("the file holds no audio"))?;
    let spec = Spec { timestamp, ..spec };
    Ok(match coding {
        Some(coding) => Contents::Pcm(Layout { spec, coding, width, order, offset, bytes, cut_short }),
        None => Contents::Adpcm { frames, timestamp },
    })
}

/// The 64-bit size of the samples, and those in the table that follows it.
fn read_long_sizes(bytes: &mut Bytes, body: u64, size: u64) -> io::Result<Vec<([u8; 4], u64)>> {
    let mut sizes = vec![(*b"data", bytes.number::<8>(body + 8, Order::Little)?)];
    let room = (size.saturating_sub(28) / 12).min(MAX_LONG_CHUNKS);
    for index in 0..bytes.number::<4>(body + 24, Order::Little)?.min(room) {
        let entry = body + 28 + 12 * index;
        sizes.push((bytes.array(entry)?, bytes.number::<8>(entry + 4, Order::Little)?));
    }
    Ok(sizes)
}

fn read_format(bytes: &mut Bytes, body: u64, size: u64, order: Order) -> io::Result<Format> {
    let mut tag = bytes.number::<2>(body, order)?;
    if size < if tag == EXTENSIBLE { 40 } else { 16 } {
        return Err(invalid("the WAV header is damaged: its format is too short"));
    }
    let channels = bytes.number::<2>(body + 2, order)? as usize;
    let mut spec = Spec::new(bytes.number::<4>(body + 4, order)? as u32, channels);
    let block_align = bytes.number::<2>(body + 12, order)? as usize;
    let needed = bytes.number::<2>(body + 14, order)?.div_ceil(8) as usize;
    if tag == EXTENSIBLE {
        spec.channel_mask = bytes.number::<4>(body + 20, order)? as u32;
        tag = bytes.number::<4>(body + 24, order)?;
    }
    // The block may be wider than the bits need; some writers get it wrong altogether.
    let width =
        block_align.checked_div(channels).filter(|width| (needed..=needed.max(4)).contains(width)).unwrap_or(needed);
    let coding = match tag {
        1 if width == 1 => Some(Coding::Unsigned),
        1 => Some(Coding::Signed),
        3 => Some(Coding::Float),
        6 => Some(Coding::ALaw),
        7 => Some(Coding::MuLaw),
        2 | 0x11 => None,
        0x31 => return Err(unsupported("GSM 6.10")),
        0x50 | 0x55 => return Err(unsupported("MPEG audio in WAV")),
        0x160..=0x163 => return Err(unsupported("Windows Media (WMA)")),
        0x2000 => return Err(unsupported("AC-3")),
        0x2001 => return Err(unsupported("DTS")),
        _ => return Err(unsupported(&format!("WAV codec {tag:#06x}"))),
    };
    Ok(Format { spec, coding, width })
}

fn read_timestamp(bytes: &mut Bytes, body: u64) -> io::Result<Timestamp> {
    let origination = body + Timestamp::BEXT_OFFSET as u64;
    Ok(Timestamp {
        origination: bytes.array(origination)?,
        frames_since_midnight: bytes.number::<8>(origination + 18, Order::Little)?,
    })
}
