//! FLAC output, a frame at a time: flacenc's own streams are held in memory whole.

use std::fmt::Display;
use std::fs::File;
use std::io::{self, BufWriter, Seek, Write};

use flacenc::bitsink::ByteSink;
use flacenc::component::{BitRepr, Frame, FrameHeader, FrameOffset, StreamInfo};
use flacenc::error::{Verified, Verify};
use flacenc::source::{Context, Fill, FrameBuf};

use crate::Spec;
use crate::error::invalid;

const MAX_CHANNELS: usize = 8;
const BLOCK_FRAMES: usize = 4096;
/// flacenc describes no faster stream, though FLAC allows it and the samples encode the same.
const HIGHEST_DESCRIBED_RATE: u32 = 96_000;

pub(super) struct Flac {
    file: BufWriter<File>,
    spec: Spec,
    config: Verified<flacenc::config::Encoder>,
    info: StreamInfo,
    /// The block being encoded, and the running checksum and counts.
    input: (FrameBuf, Context),
    pending: Vec<i32>,
}

fn failed(error: impl Display) -> io::Error {
    io::Error::other(format!("FLAC encoding failed: {error}"))
}

impl Flac {
    pub(super) fn new(file: File, spec: Spec, bits: usize) -> io::Result<Self> {
        if spec.channels > MAX_CHANNELS {
            return Err(invalid(format!("FLAC holds {MAX_CHANNELS} channels at most, not {}; use WAV", spec.channels)));
        }
        let described_rate = spec.sample_rate.min(HIGHEST_DESCRIBED_RATE) as usize;
        let mut flac = Self {
            file: BufWriter::with_capacity(1 << 16, file),
            spec,
            config: flacenc::config::Encoder::default().into_verified().map_err(|(_, error)| failed(error))?,
            info: StreamInfo::new(described_rate, spec.channels, bits).map_err(failed)?,
            input: (
                FrameBuf::with_size(spec.channels, BLOCK_FRAMES).map_err(failed)?,
                Context::new(bits, spec.channels),
            ),
            pending: Vec::new(),
        };
        flac.write_header()?;
        Ok(flac)
    }

    pub(super) fn write(&mut self, mut interleaved: &[i32]) -> io::Result<()> {
        let block = BLOCK_FRAMES * self.spec.channels;
        while !interleaved.is_empty() {
            let (now, later) = interleaved.split_at(interleaved.len().min(block - self.pending.len()));
            self.pending.extend_from_slice(now);
            interleaved = later;
            if self.pending.len() == block {
                self.encode_pending()?;
            }
        }
        Ok(())
    }

    fn encode_pending(&mut self) -> io::Result<()> {
        self.input.fill_interleaved(&self.pending).map_err(failed)?;
        self.pending.clear();
        let number = self.input.1.current_frame_number().unwrap_or(0);
        let mut frame =
            flacenc::encode_fixed_size_frame(&self.config, &self.input.0, number, &self.info).map_err(failed)?;
        if self.spec.sample_rate > HIGHEST_DESCRIBED_RATE {
            let (header, subframes) = frame.into_parts();
            let header = FrameHeader::new(
                header.block_size(),
                header.channel_assignment().clone(),
                self.info.bits_per_sample(),
                self.spec.sample_rate as usize,
                FrameOffset::Frame(number as u32),
            );
            frame = header.and_then(|header| Frame::new(header, subframes.into_iter())).map_err(failed)?;
        }
        let mut sink = ByteSink::new();
        frame.write(&mut sink).map_err(failed)?;
        self.file.write_all(sink.as_slice())
    }

    /// The STREAMINFO block, and a comment block that carries the timestamp as other tools spell it.
    fn write_header(&mut self) -> io::Result<()> {
        let format = u64::from(self.spec.sample_rate) << 44
            | (self.spec.channels as u64 - 1) << 41
            | (self.info.bits_per_sample() as u64 - 1) << 36
            | self.input.1.total_samples() as u64 & ((1 << 36) - 1);
        let block = (BLOCK_FRAMES as u16).to_be_bytes();
        let unknown_frame_sizes = [0; 6];
        let info =
            [&block[..], &block, &unknown_frame_sizes, &format.to_be_bytes(), &self.input.1.md5_digest()].concat();

        let counted = |text: &str| [&(text.len() as u32).to_le_bytes(), text.as_bytes()].concat();
        let mut comments = counted("Unbraid");
        comments.extend(u32::from(self.spec.timestamp.is_some()).to_le_bytes());
        if let Some(timestamp) = self.spec.timestamp {
            comments.extend(counted(&format!("TIME_REFERENCE={}", timestamp.frames_since_midnight)));
        }

        self.file.write_all(b"fLaC")?;
        // Type 0 is STREAMINFO and 4 a comment; the top bit marks the last block.
        for (kind, body) in [(0, info), (0x84, comments)] {
            self.file.write_all(&(kind << 24 | body.len() as u32).to_be_bytes())?;
            self.file.write_all(&body)?;
        }
        Ok(())
    }

    pub(super) fn finish(mut self) -> io::Result<()> {
        if !self.pending.is_empty() {
            self.encode_pending()?;
        }
        self.file.rewind()?;
        self.write_header()?;
        self.file.flush()
    }
}
