//! WAV output that turns into RF64 (EBU Tech 3306) when it outgrows 32-bit sizes.

use std::fs::File;
use std::io::{self, Seek, SeekFrom, Write};

use super::Encoding;
use crate::metadata::riff_chunk;
use crate::originals::wav_mark;
use crate::{Metadata, Spec, Timestamp};

const BUFFER_BYTES: usize = 1 << 17;
const BEXT_BYTES: usize = 602;
const BEXT_VERSION: usize = 346;
/// From version 2, five figures of loudness, in which 0x7fff stands for none.
const BEXT_LOUDNESS: std::ops::Range<usize> = 412..422;
/// What follows the format tag in the GUID of an extensible format.
const GUID_TAIL: [u8; 14] = *b"\x00\x00\x00\x00\x10\x00\x80\x00\x00\xaa\x00\x38\x9b\x71";

pub(super) struct Wav {
    file: File,
    spec: Spec,
    encoding: Encoding,
    /// The chunks that are taken over from the input.
    metadata: Vec<u8>,
    /// Whether it bears the mark of an output. A recording does not.
    is_output: bool,
    pending: Vec<u8>,
    data_bytes: u64,
}

impl Wav {
    pub(super) fn new(
        file: File,
        spec: Spec,
        encoding: Encoding,
        kept: &Metadata,
        is_output: bool,
    ) -> io::Result<Self> {
        let bext = spec.timestamp.map(|timestamp| riff_chunk(b"bext", &broadcast_extension(timestamp, kept)));
        let metadata = [bext.unwrap_or_default(), kept.wav_chunks(spec.timestamp)].concat();
        let mut wav = Self { file, spec, encoding, metadata, is_output, pending: Vec::new(), data_bytes: 0 };
        wav.rewrite_header().map(|()| wav)
    }

    pub(super) fn is_float(&self) -> bool {
        self.encoding == Encoding::Float
    }

    pub(super) fn write_floats(&mut self, channels: &[impl AsRef<[f32]>]) -> io::Result<()> {
        let start = self.pending.len();
        let frames = channels.first().map_or(0, |channel| channel.as_ref().len());
        self.pending.resize(start + frames * channels.len() * 4, 0);
        let (samples, _) = self.pending[start..].as_chunks_mut::<4>();
        for (index, channel) in channels.iter().enumerate() {
            for (frame, sample) in samples.chunks_exact_mut(channels.len()).zip(channel.as_ref()) {
                frame[index] = sample.to_le_bytes();
            }
        }
        self.flush_if_full()
    }

    pub(super) fn write_integers(&mut self, interleaved: &[i32]) -> io::Result<()> {
        let width = self.encoding.bits() / 8;
        for sample in interleaved {
            self.pending.extend_from_slice(&sample.to_le_bytes()[..width]);
        }
        self.flush_if_full()
    }

    fn flush_if_full(&mut self) -> io::Result<()> {
        if self.pending.len() >= BUFFER_BYTES { self.flush() } else { Ok(()) }
    }

    fn flush(&mut self) -> io::Result<()> {
        self.file.write_all(&self.pending)?;
        self.data_bytes += self.pending.len() as u64;
        self.pending.clear();
        Ok(())
    }

    fn rewrite_header(&mut self) -> io::Result<()> {
        self.file.rewind()?;
        let header = self.header();
        self.file.write_all(&header)?;
        self.file.seek(SeekFrom::End(0)).map(drop)
    }

    pub(super) fn sync(&mut self) -> io::Result<()> {
        self.flush()?;
        self.rewrite_header()?;
        self.file.sync_data()
    }

    pub(super) fn finish(mut self) -> io::Result<()> {
        self.flush()?;
        if self.data_bytes % 2 == 1 {
            self.file.write_all(&[0])?;
        }
        self.rewrite_header()
    }

    /// Everything before the samples. Its length does not depend on how many there are.
    fn header(&self) -> Vec<u8> {
        let data_bytes = self.data_bytes;
        let frames = data_bytes / (self.spec.channels * self.encoding.bits() / 8) as u64;
        // The ds64 chunk must come first, so a JUNK chunk of its size holds its place.
        let mut sizes = [0; 28];
        let riff_bytes =
            (4 + 8 + sizes.len() + self.description(0, 0).len() + 8) as u64 + data_bytes.next_multiple_of(2);
        let (magic, sizes_id, riff_size, data_size, fact) = if riff_bytes < u64::from(u32::MAX) {
            (b"RIFF", b"JUNK", riff_bytes as u32, data_bytes as u32, frames as u32)
        } else {
            sizes[..24].copy_from_slice([riff_bytes, data_bytes, frames].map(u64::to_le_bytes).as_flattened());
            (b"RF64", b"ds64", u32::MAX, u32::MAX, u32::MAX)
        };
        let (sizes, chunks) = (riff_chunk(sizes_id, &sizes), self.description(fact, riff_bytes + 8));
        [&magic[..], &riff_size.to_le_bytes(), b"WAVE", &sizes, &chunks, b"data", &data_size.to_le_bytes()].concat()
    }

    /// The chunks between the sizes and the samples.
    fn description(&self, frames: u32, file_bytes: u64) -> Vec<u8> {
        let mut chunks = riff_chunk(b"fmt ", &format(self.spec, self.encoding));
        if self.is_float() {
            chunks.extend(riff_chunk(b"fact", &frames.to_le_bytes()));
        }
        if self.is_output {
            chunks.extend(riff_chunk(b"JUNK", &wav_mark(file_bytes)));
        }
        [&chunks[..], &self.metadata].concat()
    }
}

fn format(spec: Spec, encoding: Encoding) -> Vec<u8> {
    let tag: u16 = if encoding == Encoding::Float { 3 } else { 1 };
    let bits = encoding.bits() as u16;
    let block_align = spec.channels as u16 * bits / 8;
    let extensible = spec.channels > 2;
    let mut body = Vec::new();
    body.extend(if extensible { 0xfffe } else { tag }.to_le_bytes());
    body.extend((spec.channels as u16).to_le_bytes());
    body.extend(spec.sample_rate.to_le_bytes());
    body.extend((spec.sample_rate * u32::from(block_align)).to_le_bytes());
    body.extend(block_align.to_le_bytes());
    body.extend(bits.to_le_bytes());
    if extensible {
        body.extend(22u16.to_le_bytes());
        body.extend(bits.to_le_bytes());
        body.extend(spec.channel_mask.to_le_bytes());
        body.extend(tag.to_le_bytes());
        body.extend(GUID_TAIL);
    } else if encoding == Encoding::Float {
        // Every format but integer PCM states the size of its extension.
        body.extend(0u16.to_le_bytes());
    }
    body
}

/// The input's `bext` chunk (EBU Tech 3285) with this timestamp, or else a new one of version 1.
fn broadcast_extension(timestamp: Timestamp, kept: &Metadata) -> Vec<u8> {
    let new = || {
        let mut body = [&[0; 256][..], b"Unbraid"].concat();
        body.resize(BEXT_VERSION, 0);
        [body, vec![1]].concat()
    };
    let mut body = kept.chunk(b"bext").map_or_else(new, <[u8]>::to_vec);
    body.resize(body.len().max(BEXT_BYTES), 0);
    let stamp = [&timestamp.origination[..], &timestamp.frames_since_midnight.to_le_bytes()].concat();
    body[Timestamp::BEXT_OFFSET..BEXT_VERSION].copy_from_slice(&stamp);
    if body[BEXT_VERSION] >= 2 {
        body[BEXT_LOUDNESS].copy_from_slice(&[0xff, 0x7f].repeat(5));
    }
    body
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Reader, Region};

    #[test]
    fn a_file_past_4_gb_is_rf64_and_reads_back() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("long.wav");
        let mut wav =
            Wav::new(File::create(&path).unwrap(), Spec::new(48_000, 2), Encoding::Float, &Metadata::default(), false)
                .unwrap();
        // A hole stands for the first 12,000 seconds.
        wav.data_bytes = 12_000 * 48_000 * 8;
        wav.file.seek(SeekFrom::Current(wav.data_bytes as i64)).unwrap();
        wav.write_floats(&[[0.25, 0.5], [-0.25, -0.5]]).unwrap();
        wav.finish().unwrap();

        let mut header = [0; 94];
        io::Read::read_exact(&mut File::open(&path).unwrap(), &mut header).unwrap();
        assert!(header.starts_with(b"RF64\xff\xff\xff\xffWAVEds64"));
        assert!(header.ends_with(b"fact\x04\0\0\0\xff\xff\xff\xffdata\xff\xff\xff\xff"));
        let frames: u64 = 12_000 * 48_000 + 2;
        let sizes = [path.metadata().unwrap().len() - 8, frames * 8, frames];
        assert_eq!(&header[20..44], sizes.map(u64::to_le_bytes).as_flattened());
        let mut reader = Reader::open_region(&path, Some(Region { start: 12_000.0, end: None })).unwrap();
        assert_eq!(reader.read_all().unwrap().channels, [[0.25, 0.5], [-0.25, -0.5]]);
        assert!(reader.warnings().is_empty());
    }
}
