//! Streams the samples of any supported audio file.
//!
//! Uncompressed WAV, AIFF and CAF are parsed here, because recorders leave them in states that
//! general decoders refuse. Everything else goes to Symphonia.

mod aiff;
mod bytes;
mod caf;
mod compressed;
mod ixml;
mod mp4;
mod pcm;
mod wav;

use std::fs::{self, File};
use std::io::{self, Cursor, Read};
use std::path::{Path, PathBuf};

use symphonia::core::io::MediaSource;
use unbraid::{Audio, SAMPLE_RATES};

use crate::error::{invalid, unsupported};
use crate::{Error, MAX_FILE_CHANNELS, Region, Result, Spec, format_time};
use bytes::Bytes;
use compressed::{Compressed, Stated};
use pcm::{Layout, Pcm};

/// How far a region may overrun the file, since players show lengths rounded.
const REGION_SLACK_SECONDS: f64 = 0.05;

const CUT_SHORT: &str = "the file was not closed properly or is cut short; reading it as far as it goes";

/// Formats that are recognised only to be named in the refusal.
const FOREIGN: &[(&[u8], &str)] = &[
    (b"wvpk", "WavPack"),
    (b"MAC ", "Monkey's Audio (APE)"),
    (b"\x30\x26\xb2\x75", "Windows Media (WMA)"),
    (b"DSD ", "DSD"),
    (b"FRM8", "DSD"),
    (b"#!AMR", "AMR"),
    (b"\x0b\x77", "AC-3"),
    (b"\x7f\xfe\x80\x01", "DTS"),
    (b".snd", "Sun AU"),
    (b"riff\x2e\x91", "Wave64"),
    (b"TTA1", "True Audio (TTA)"),
];

/// What a header says of the samples.
enum Contents {
    Pcm(Layout),
    Compressed(Stated),
}

enum Decoder {
    Pcm(Pcm),
    Compressed(Box<Compressed>),
}

/// An audio file or a region of one, recognised by its content and read a block at a time.
pub struct Reader {
    path: PathBuf,
    decoder: Decoder,
    spec: Spec,
    channel_names: Vec<Option<String>>,
    region: Option<Region>,
    /// The file's frame that the decoder gives next.
    position: u64,
    start: u64,
    end: u64,
    block: Vec<Vec<f32>>,
}

impl Reader {
    pub fn open(path: &Path) -> Result<Self> {
        let open = || {
            let metadata = fs::metadata(path)?;
            if metadata.is_dir() {
                return Err(io::ErrorKind::IsADirectory.into());
            }
            if !metadata.is_file() {
                return Err(invalid("this is a pipe or a device; save the audio to a file first"));
            }
            Self::from_source(path, Box::new(File::open(path)?))
        };
        open().map_err(|error| Error::io(path, &error))
    }

    /// Reads a file that is held in memory. `name` stands for it in messages.
    pub fn from_bytes(name: &Path, bytes: Vec<u8>) -> Result<Self> {
        Self::from_source(name, Box::new(Cursor::new(bytes))).map_err(|error| Error::io(name, &error))
    }

    /// Opens a file so that it reads as if it held only `region`.
    pub fn open_region(path: &Path, region: Option<Region>) -> Result<Self> {
        let mut reader = Self::open(path)?;
        let Some(Region { start, end }) = region else {
            return Ok(reader);
        };
        let rate = f64::from(reader.spec.sample_rate);
        reader.region = region;
        reader.start = (start * rate).round() as u64;
        reader.end = end.map_or(u64::MAX, |end| (end * rate).round() as u64);
        if let Some(timestamp) = &mut reader.spec.timestamp {
            timestamp.frames_since_midnight = timestamp.frames_since_midnight.saturating_add(reader.start);
        }
        if let Decoder::Pcm(pcm) = &mut reader.decoder {
            let length = pcm.frames();
            reader.position = reader.start.min(length);
            pcm.seek(reader.position).map_err(|error| Error::io(path, &error))?;
            reader.check_length(length)?;
        }
        Ok(reader)
    }

    fn from_source(path: &Path, source: Box<dyn MediaSource>) -> io::Result<Self> {
        let mut bytes = Bytes::new(source)?;
        if bytes.len() == 0 {
            return Err(invalid("the file is empty"));
        }
        let mut magic = Vec::new();
        bytes.at(0)?.take(12).read_to_end(&mut magic)?;
        magic.resize(12, 0);
        let mut ixml = Vec::new();
        let contents = match (&magic[..4], &magic[8..]) {
            (b"RIFF" | b"RIFX" | b"RF64" | b"BW64", b"WAVE") => wav::contents(&mut bytes, &mut ixml)?,
            (b"RIFF", b"AVI ") => return Err(unsupported("AVI")),
            (b"FORM", b"AIFF" | b"AIFC") => Contents::Pcm(aiff::layout(&mut bytes)?),
            (b"caff", _) => caf::layout(&mut bytes)?.map_or(Contents::Compressed(Stated::default()), Contents::Pcm),
            _ => match FOREIGN.iter().find(|(start, _)| magic.starts_with(start)) {
                Some((_, name)) => return Err(unsupported(name)),
                None => Contents::Compressed(Stated::default()),
            },
        };
        let (spec, decoder) = match contents {
            Contents::Pcm(layout) => {
                check_limits(layout.spec)?;
                (layout.spec, Decoder::Pcm(Pcm::new(bytes, layout)?))
            }
            Contents::Compressed(stated) => {
                let compressed = Compressed::new(bytes, stated)?;
                check_limits(compressed.spec())?;
                (compressed.spec(), Decoder::Compressed(Box::new(compressed)))
            }
        };
        let block = vec![Vec::new(); spec.channels];
        let channel_names = ixml::channel_names(&ixml, spec.channels);
        Ok(Self {
            path: path.to_owned(),
            decoder,
            spec,
            channel_names,
            region: None,
            position: 0,
            start: 0,
            end: u64::MAX,
            block,
        })
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    pub fn spec(&self) -> Spec {
        self.spec
    }

    /// For each channel, the name of its track on the recorder, where the file has one.
    pub fn channel_names(&self) -> &[Option<String>] {
        &self.channel_names
    }

    /// How many frames there are to read in all. A compressed file may not say, or may be wrong.
    pub fn frames(&self) -> Option<u64> {
        let length = match &self.decoder {
            Decoder::Pcm(pcm) => Some(pcm.frames()),
            Decoder::Compressed(compressed) => compressed.frames(),
        };
        length.map(|length| length.min(self.end).saturating_sub(self.start))
    }

    /// How much has been read, from 0 to 1. It stays 0 where the length is unknown.
    pub fn progress(&self) -> f32 {
        let done = self.position.saturating_sub(self.start) as f64;
        self.frames().map_or(0.0, |frames| (done / frames.max(1) as f64).min(1.0) as f32)
    }

    /// Whether a region opens at once. A compressed file is decoded from its start.
    pub fn seeks_directly(&self) -> bool {
        matches!(self.decoder, Decoder::Pcm(_))
    }

    /// The next frames, one slice a channel and never empty, or `None` at the end.
    pub fn read(&mut self) -> Result<Option<&[Vec<f32>]>> {
        while self.position < self.end {
            let more = match &mut self.decoder {
                Decoder::Pcm(pcm) => pcm.read(&mut self.block),
                Decoder::Compressed(compressed) => compressed.read(&mut self.block),
            };
            if !more.map_err(|error| Error::io(&self.path, &error))? {
                self.check_length(self.position)?;
                break;
            }
            let first = self.position;
            self.position += self.block[0].len() as u64;
            if keep_frames(&mut self.block, first, self.start..self.end) > 0 {
                return Ok(Some(&self.block));
            }
        }
        Ok(None)
    }

    /// Everything that is left, in memory.
    pub fn read_all(&mut self) -> Result<Audio> {
        let mut channels = vec![Vec::new(); self.spec.channels];
        while let Some(block) = self.read()? {
            for (channel, samples) in channels.iter_mut().zip(block) {
                channel.extend_from_slice(samples);
            }
        }
        Ok(Audio { sample_rate: self.spec.sample_rate, channels })
    }

    /// What was wrong with the part read so far, each as a line that names the file.
    pub fn warnings(&self) -> Vec<String> {
        let (cut_short, damaged) = match &self.decoder {
            Decoder::Pcm(pcm) => (pcm.is_cut_short(), 0),
            Decoder::Compressed(compressed) => (compressed.is_cut_short(), compressed.damaged_packets()),
        };
        let damage = format!("silence stands in for damaged parts of the file ({damaged} in all)");
        [cut_short.then_some(CUT_SHORT), (damaged > 0).then_some(&damage)]
            .into_iter()
            .flatten()
            .map(|cause| Error::new(&self.path, cause).to_string())
            .collect()
    }

    fn check_length(&self, frames: u64) -> Result<()> {
        let seconds = frames as f64 / f64::from(self.spec.sample_rate);
        let overruns = |region: Region| region.end.is_some_and(|end| end > seconds + REGION_SLACK_SECONDS);
        let cause = match self.region {
            _ if frames == 0 => "the file holds no audio".to_owned(),
            Some(region) if self.start >= frames || overruns(region) => {
                format!("the region {region} goes past the end of the file, at {}", format_time(seconds))
            }
            Some(region) if self.start >= self.end => {
                format!("the region {region} is shorter than one sample")
            }
            _ => return Ok(()),
        };
        Err(Error::new(&self.path, cause))
    }
}

/// Cuts a block that starts at frame `first` down to the frames in `wanted`, and counts them.
fn keep_frames(block: &mut [Vec<f32>], first: u64, wanted: std::ops::Range<u64>) -> usize {
    for channel in block.iter_mut() {
        channel.truncate(wanted.end.saturating_sub(first).min(channel.len() as u64) as usize);
        channel.drain(..wanted.start.saturating_sub(first).min(channel.len() as u64) as usize);
    }
    block.first().map_or(0, Vec::len)
}

fn check_limits(Spec { sample_rate, channels, .. }: Spec) -> io::Result<()> {
    if !(1..=MAX_FILE_CHANNELS).contains(&channels) {
        return Err(invalid(format!("the file has {channels} channels; the limit is 1 to {MAX_FILE_CHANNELS}")));
    }
    if !SAMPLE_RATES.contains(&sample_rate) {
        let (lowest, highest) = SAMPLE_RATES.into_inner();
        return Err(invalid(format!("the sample rate is {sample_rate} Hz; the limit is {lowest} to {highest} Hz")));
    }
    Ok(())
}
