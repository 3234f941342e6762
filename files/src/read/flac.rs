//! FLAC files, a frame at a time, so that a damaged frame or a change of format is seen where it is.

use std::io::{self, BufRead, BufReader, Read, Seek, SeekFrom};

use flac_codec::metadata::{Block as MetadataBlock, Streaminfo, read_blocks};
use flac_codec::stream::{ChannelAssignment, Frame, SubframeWidth};
use symphonia::core::io::MediaSource;

use super::bytes::Order::Big;
use super::bytes::{Bytes, MAX_CHUNKS, too_many_chunks};
use super::decode::{Block, Damage, Decode, NotBuiltIn, frame_count, unreadable};
use crate::speakers::{FLAC_MASK_COMMENT, flac_default_mask};
use crate::{Metadata, Spec, Timestamp};

const COMMENT_BLOCK: u64 = 4;
const LAST_BLOCK: u64 = 0x80;

pub(super) struct Flac {
    source: BufReader<Box<dyn MediaSource>>,
    info: Streaminfo,
    spec: Spec,
    position: u64,
    /// Where the next frame's header should say that it starts. Joined files each count from 0.
    expected: u64,
    damage: Damage,
}

impl Flac {
    /// The stream's marker is at `start`. Its comments go into `metadata`.
    pub(super) fn new(mut bytes: Bytes, start: u64, metadata: &mut Metadata) -> io::Result<Self> {
        let info = match read_blocks(BufReader::new(bytes.at(start)?)).next() {
            Some(Ok(MetadataBlock::Streaminfo(info))) => info,
            _ => return Err(unreadable("its FLAC header has no format")),
        };
        let (comments, first_frame) = read_comments(&mut bytes, start + 4)?;
        let mut spec = Spec::new(info.sample_rate, info.channels.get().into());
        let mask = comment(&comments, FLAC_MASK_COMMENT).and_then(|hex| u32::from_str_radix(hex.get(2..)?, 16).ok());
        spec.channel_mask = mask.unwrap_or(flac_default_mask(spec.channels));
        spec.timestamp = comment(&comments, Timestamp::FLAC_COMMENT)
            .and_then(|frames| Some(Timestamp { frames_since_midnight: frames.parse().ok()?, origination: [0; 18] }));
        *metadata = Metadata::of_tags(all_comments(&comments).map(|(name, value)| (name.to_owned(), value.to_owned())));
        bytes.at(first_frame)?;
        let source = BufReader::with_capacity(1 << 16, bytes.into_source());
        Ok(Self { source, info, spec, position: 0, expected: 0, damage: Damage::default() })
    }

    /// The next frame whose checksums hold, and whether any bytes were passed over before it.
    fn next_frame(&mut self) -> io::Result<Option<(Frame, bool)>> {
        let mut skipped = false;
        loop {
            let start = self.source.stream_position()?;
            let mut sync = [0; 2];
            match self.source.read_exact(&mut sync) {
                Err(error) if error.kind() == io::ErrorKind::UnexpectedEof => return Ok(None),
                read => read?,
            }
            self.source.seek_relative(-2)?;
            if matches!(sync, [0xff, 0xf8 | 0xf9]) {
                // The second try takes a frame that differs from what the stream's header promised.
                let frame = Frame::read(&mut self.source, &self.info).or_else(|_| {
                    self.source.seek(SeekFrom::Start(start))?;
                    Frame::read_subset(&mut self.source)
                });
                match frame {
                    Ok(frame) => return Ok(Some((frame, skipped))),
                    Err(flac_codec::Error::Io(error)) if error.raw_os_error().is_some() => return Err(error),
                    Err(_) => self.damage.cut_short |= !skipped,
                }
                self.source.seek(SeekFrom::Start(start))?;
            }
            skipped = true;
            self.source.seek_relative(1)?;
            if self.source.skip_until(0xff)? > 0 {
                self.source.seek_relative(-1)?;
            }
        }
    }
}

impl Decode for Flac {
    fn spec(&self) -> Spec {
        self.spec
    }

    fn frames(&self) -> Option<u64> {
        self.info.total_samples.map(u64::from)
    }

    fn read(&mut self, block: &mut Block) -> io::Result<Option<i64>> {
        let Some((frame, skipped)) = self.next_frame()? else {
            self.damage.cut_short |= self.frames().is_some_and(|frames| self.position < frames);
            return Ok(None);
        };
        // A broken frame with a whole one after it is a gap, and not the end.
        self.damage.cut_short = false;
        let header = &frame.header;
        if Spec::new(header.sample_rate.into(), frame.subframes.len()).format() != self.spec.format() {
            return Err(NotBuiltIn::ChangingFormat(None).into());
        }
        let unit = if header.blocking_strategy { 1 } else { self.info.maximum_block_size.into() };
        let stated = header.frame_number.0 * unit;
        // A capture of a broadcast starts amid a frame, at any count.
        let is_in_step = self.position > 0 || self.frames().is_some_and(|frames| stated < frames);
        if skipped && is_in_step && stated > self.expected {
            self.damage.silenced_parts += 1;
            self.position += stated - self.expected;
        }
        decode(&frame, block);
        let (first, frames) = (self.position, frame_count(block) as u64);
        (self.position, self.expected) = (first + frames, stated + frames);
        Ok(Some(first as i64))
    }

    fn warnings(&self) -> Vec<String> {
        self.damage.warnings()
    }
}

/// The difference of two 32-bit channels needs 33 bits, so the channels are parted in 64.
fn decode(frame: &Frame, block: &mut Block) {
    let samples = |subframe: &SubframeWidth| -> Vec<i64> {
        match subframe {
            SubframeWidth::Common(subframe) => subframe.decode().map(i64::from).collect(),
            SubframeWidth::Wide(subframe) => subframe.decode().collect(),
        }
    };
    let mut channels: Vec<_> = frame.subframes.iter().map(samples).collect();
    if let [first, second] = &mut channels[..] {
        for (a, b) in first.iter_mut().zip(second) {
            (*a, *b) = match frame.header.channel_assignment {
                ChannelAssignment::Independent(_) => (*a, *b),
                ChannelAssignment::LeftSide => (*a, a.wrapping_sub(*b)),
                ChannelAssignment::SideRight => (a.wrapping_add(*b), *b),
                ChannelAssignment::MidSide => {
                    let sum = *a << 1 | *b & 1;
                    (sum.wrapping_add(*b) >> 1, sum.wrapping_sub(*b) >> 1)
                }
            };
        }
    }
    let step = 0.5f32.powi(u32::from(frame.header.bits_per_sample) as i32 - 1);
    *block = channels.iter().map(|channel| channel.iter().map(|&sample| sample as f32 * step).collect()).collect();
}

/// The comment block, and where the metadata that starts at `offset` ends.
fn read_comments(bytes: &mut Bytes, mut offset: u64) -> io::Result<(Vec<u8>, u64)> {
    let mut comments = Vec::new();
    for _ in 0..MAX_CHUNKS {
        let (kind, size) = (bytes.number::<1>(offset, Big)?, bytes.number::<3>(offset + 1, Big)?);
        if kind & !LAST_BLOCK == COMMENT_BLOCK && comments.is_empty() {
            bytes.at(offset + 4)?.take(size).read_to_end(&mut comments)?;
        }
        offset += 4 + size;
        if kind & LAST_BLOCK != 0 {
            return Ok((comments, offset));
        }
    }
    Err(too_many_chunks())
}

fn comment<'a>(block: &'a [u8], name: &str) -> Option<&'a str> {
    all_comments(block).find(|(own, _)| own.eq_ignore_ascii_case(name)).map(|(_, value)| value)
}

/// Names and values. The block is counted strings: the vendor's, then after a count, the comments.
fn all_comments<'a>(block: &'a [u8]) -> impl Iterator<Item = (&'a str, &'a str)> {
    let split = |bytes: &'a [u8]| {
        let (length, rest) = bytes.split_first_chunk()?;
        rest.split_at_checked(u32::from_le_bytes(*length) as usize)
    };
    let first = split(block).and_then(|(_, rest)| split(rest.get(4..)?));
    let texts = std::iter::successors(first, move |(_, rest)| split(rest));
    texts.filter_map(|(text, _)| str::from_utf8(text).ok()?.split_once('='))
}
