//! Uncompressed samples, whatever the container.

use std::io::{self, Read, Seek, SeekFrom};

use audio_codec_algorithms::{decode_alaw, decode_ulaw};
use symphonia::core::io::MediaSource;

use super::bytes::{Bytes, Order};
use super::decode::{Block, Damage, Decode, unsupported};
use crate::Spec;
use crate::error::invalid;

pub(super) const BLOCK_FRAMES: u64 = 8192;
const FULL_SCALE_16: f32 = 32_768.0;
const FULL_SCALE_32: f32 = 2_147_483_648.0;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Coding {
    Signed,
    Unsigned,
    Float,
    ALaw,
    MuLaw,
}

/// Where a file's samples are and how they are stored.
pub(super) struct Layout {
    pub spec: Spec,
    pub coding: Coding,
    /// Bytes a sample. Fewer valid bits are aligned to the top, and need no handling.
    pub width: usize,
    pub order: Order,
    pub offset: u64,
    pub bytes: u64,
    pub cut_short: bool,
}

type Convert = fn(&[u8], &mut [Vec<f32>]);

pub(super) struct Pcm {
    source: Box<dyn MediaSource>,
    layout: Layout,
    convert: Convert,
    position: u64,
    raw: Vec<u8>,
}

impl Pcm {
    pub(super) fn open(bytes: Bytes, layout: Layout) -> io::Result<Box<dyn Decode>> {
        super::check_limits(layout.spec)?;
        let convert = converter(layout.coding, layout.width)?;
        let mut pcm = Self { source: bytes.into_source(), layout, convert, position: 0, raw: Vec::new() };
        if pcm.length() == 0 {
            return Err(invalid("the file holds no audio"));
        }
        pcm.seek(0)?;
        Ok(Box::new(pcm))
    }

    fn frame_bytes(&self) -> u64 {
        (self.layout.width * self.layout.spec.channels) as u64
    }

    fn length(&self) -> u64 {
        self.layout.bytes / self.frame_bytes()
    }
}

impl Decode for Pcm {
    fn spec(&self) -> Spec {
        self.layout.spec
    }

    fn frames(&self) -> Option<u64> {
        Some(self.length())
    }

    fn read(&mut self, block: &mut Block) -> io::Result<Option<i64>> {
        let (first, frames) = (self.position, BLOCK_FRAMES.min(self.length() - self.position));
        self.raw.resize((frames * self.frame_bytes()) as usize, 0);
        self.source.read_exact(&mut self.raw).map_err(|error| match error.kind() {
            io::ErrorKind::UnexpectedEof => invalid("the file shrank while it was being read"),
            _ => error,
        })?;
        if self.layout.order == Order::Big {
            self.raw.chunks_exact_mut(self.layout.width).for_each(<[u8]>::reverse);
        }
        (self.convert)(&self.raw, block);
        self.position += frames;
        Ok((frames > 0).then_some(first as i64))
    }

    fn warnings(&self) -> Vec<String> {
        Damage { cut_short: self.layout.cut_short, silenced_parts: 0 }.warnings()
    }

    fn is_seekable(&self) -> bool {
        true
    }

    fn seek(&mut self, frame: u64) -> io::Result<()> {
        self.position = frame;
        self.source.seek(SeekFrom::Start(self.layout.offset + frame * self.frame_bytes())).map(drop)
    }
}

fn converter(coding: Coding, width: usize) -> io::Result<Convert> {
    Ok(match (coding, width) {
        (Coding::Unsigned, 1) => |raw, block| split(raw, block, |[a]| (f32::from(a) - 128.0) / 128.0),
        (Coding::Signed, 1) => |raw, block| split(raw, block, |[a]| f32::from(a as i8) / 128.0),
        (Coding::Signed, 2) => |raw, block| split(raw, block, |b| f32::from(i16::from_le_bytes(b)) / FULL_SCALE_16),
        (Coding::Signed, 3) => {
            |raw, block| split(raw, block, |[a, b, c]| i32::from_le_bytes([0, a, b, c]) as f32 / FULL_SCALE_32)
        }
        (Coding::Signed, 4) => |raw, block| split(raw, block, |b| i32::from_le_bytes(b) as f32 / FULL_SCALE_32),
        (Coding::Float, 4) => |raw, block| split(raw, block, f32::from_le_bytes),
        (Coding::Float, 8) => |raw, block| split(raw, block, |b| f64::from_le_bytes(b) as f32),
        (Coding::ALaw, 1) => |raw, block| split(raw, block, |[a]| f32::from(decode_alaw(a)) / FULL_SCALE_16),
        (Coding::MuLaw, 1) => |raw, block| split(raw, block, |[a]| f32::from(decode_ulaw(a)) / FULL_SCALE_16),
        (Coding::Float, _) => return Err(unsupported(&format!("{}-bit float", width * 8))),
        (_, 0) => return Err(invalid("the header is damaged: it states 0-bit samples")),
        _ => return Err(unsupported(&format!("{}-bit integer", width * 8))),
    })
}

/// Turns interleaved little-endian samples into one vector a channel.
pub(super) fn split<const WIDTH: usize>(raw: &[u8], block: &mut [Vec<f32>], decode: impl Fn([u8; WIDTH]) -> f32) {
    let (samples, _) = raw.as_chunks::<WIDTH>();
    let channels = block.len();
    for (index, channel) in block.iter_mut().enumerate() {
        channel.clear();
        channel.extend(samples.chunks_exact(channels).map(|frame| decode(frame[index])));
    }
}
