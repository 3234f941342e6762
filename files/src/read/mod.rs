//! Streams the samples of an audio file, or of a video's sound.
//!
//! Our own decoders take only what the tests prove against a reference. The rest goes to ffmpeg.

mod aiff;
mod bytes;
mod caf;
mod decode;
mod detect;
mod ffmpeg;
mod flac;
mod packets;
mod pcm;
mod wav;

use std::fs::{self, File};
use std::io::{self, Cursor};
use std::path::{Path, PathBuf};

use unbraid::{Audio, SAMPLE_RATES};

use crate::error::invalid;
use crate::metadata::ixml;
use crate::standard_input::saved_standard_input;
use crate::{Clip, Error, MAX_FILE_CHANNELS, Metadata, Region, Result, Spec, format_time, is_standard_stream};
use bytes::Bytes;
use decode::{Block, ChosenTrack, Decode, NotBuiltIn, frame_count, guarded, keep_frames};
pub(crate) use detect::{START_BYTES, is_recording};

/// How far a region may overrun the file, since players show lengths rounded.
const REGION_SLACK_SECONDS: f64 = 0.05;
/// A longer pause in a track is taken for a damaged timestamp, which could otherwise fill a disk with silence.
const MAX_GAP_HOURS: u64 = 6;
const SILENT_BLOCK_FRAMES: i64 = 8192;

/// An audio file or a region of one, recognised by its content and read a block at a time.
pub struct Reader {
    path: PathBuf,
    /// Where ffmpeg would find the bytes.
    file: Option<PathBuf>,
    decoder: Box<dyn Decode>,
    spec: Spec,
    channel_names: Vec<Option<String>>,
    /// `None` where only ffprobe can read it.
    metadata: Option<Metadata>,
    not_finite: usize,
    track: Option<usize>,
    region: Option<Region>,
    /// The file's frame that comes next.
    position: u64,
    start: u64,
    end: u64,
    block: Block,
    /// A decoded block and its first frame, waiting for the silence before it.
    held: Option<(i64, Block)>,
}

impl Reader {
    /// `-` is standard input.
    pub fn open(path: &Path) -> Result<Self> {
        Self::open_region(path, None)
    }

    /// Opens a file so that it reads as if it held only `region`.
    pub fn open_region(path: &Path, region: Option<Region>) -> Result<Self> {
        Clip { region, ..Clip::whole(path) }.open()
    }

    /// Reads a file that is held in memory, and so never by ffmpeg. `name` stands for it in messages.
    pub fn from_bytes(name: &Path, bytes: Vec<u8>) -> Result<Self> {
        let open = |bytes| Self::new(&Clip::whole(name), None, bytes);
        Bytes::new(Box::new(Cursor::new(bytes))).and_then(open).map_err(|error| Error::io(name, &error))
    }

    pub(crate) fn open_clip(clip: &Clip) -> Result<Self> {
        let open = || {
            let is_piped = is_standard_stream(&clip.path);
            let file = if is_piped { saved_standard_input()? } else { clip.path.clone() };
            let metadata = fs::metadata(&file)?;
            if metadata.is_dir() {
                return Err(io::ErrorKind::IsADirectory.into());
            }
            if !metadata.is_file() {
                return Err(invalid(
                    "this is a pipe or a device; save the audio to a file, or pipe it to standard input and use - as the file name",
                ));
            }
            let bytes = Bytes::new(Box::new(File::open(&file)?))?.piped(is_piped);
            Self::new(clip, Some(file), bytes)
        };
        let mut reader = open().map_err(|error| Error::io(&clip.path, &error))?;
        clip.region.map_or(Ok(()), |region| reader.limit_to(region))?;
        Ok(reader)
    }

    fn new(clip: &Clip, file: Option<PathBuf>, bytes: Bytes) -> io::Result<Self> {
        let mut metadata = None;
        let decoder = guarded(|| detect::built_in_decoder(bytes, clip.track, &mut metadata))
            .or_else(|error| ffmpeg::take_over(error, file.as_deref(), clip.track))?;
        ChosenTrack::among(&vec![false; decoder.track().count], clip.track)?;
        let spec = decoder.spec();
        check_limits(spec)?;
        let ixml = metadata.as_ref().and_then(|metadata| metadata.chunk(b"iXML")).unwrap_or_default();
        Ok(Self {
            path: clip.path.clone(),
            file,
            decoder,
            spec,
            channel_names: ixml::channel_names(ixml, spec.channels),
            metadata,
            not_finite: 0,
            track: clip.track,
            region: None,
            position: 0,
            start: 0,
            end: i64::MAX as u64,
            block: vec![Vec::new(); spec.channels],
            held: None,
        })
    }

    fn limit_to(&mut self, region: Region) -> Result<()> {
        let frame = |seconds: f64| (seconds * f64::from(self.spec.sample_rate)).round() as i64 as u64;
        (self.region, self.start, self.end) = (Some(region), frame(region.start), region.end.map_or(self.end, frame));
        if let Some(timestamp) = &mut self.spec.timestamp {
            timestamp.frames_since_midnight = timestamp.frames_since_midnight.saturating_add(self.start);
        }
        if let Some(length) = self.decoder.frames().filter(|_| self.seeks_directly()) {
            self.position = self.start.min(length);
            self.decoder.seek(self.position).map_err(|error| Error::io(&self.path, &error))?;
            self.check_length(length)?;
        }
        Ok(())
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

    /// What an output that takes this file's place should keep. It may have to ask ffprobe.
    pub fn metadata(&self) -> Metadata {
        let mut metadata =
            self.metadata.clone().or_else(|| self.file.as_deref().map(Metadata::probed)).unwrap_or_default();
        if self.region.is_none() {
            return metadata;
        }
        let rate = self.spec.sample_rate;
        metadata.picture.iter_mut().for_each(|picture| picture.is_cut = true);
        metadata.moved(-(self.start as f64) / f64::from(rate), [rate; 2], self.end.saturating_sub(self.start))
    }

    /// How many frames there are to read in all. A compressed file may not say, or may be wrong.
    pub fn frames(&self) -> Option<u64> {
        self.decoder.frames().map(|length| length.min(self.end).saturating_sub(self.start))
    }

    /// How much has been read, from 0 to 1. It stays 0 where the length is unknown.
    pub fn progress(&self) -> f32 {
        let done = self.position.saturating_sub(self.start) as f64;
        self.frames().map_or(0.0, |frames| (done / frames.max(1) as f64).min(1.0) as f32)
    }

    /// Whether a region opens at once. A compressed file is decoded from its start.
    pub fn seeks_directly(&self) -> bool {
        self.decoder.is_seekable()
    }

    /// The next frames, one slice a channel and never empty, or `None` at the end.
    pub fn read(&mut self) -> Result<Option<&[Vec<f32>]>> {
        while self.position < self.end {
            let Some(first) = self.next_block().map_err(|error| Error::io(&self.path, &error))? else {
                self.check_length(self.position)?;
                break;
            };
            let wanted = self.position.max(self.start) as i64..self.end as i64;
            self.position = first.saturating_add(frame_count(&self.block) as i64).max(self.position as i64) as u64;
            if keep_frames(&mut self.block, first, wanted) > 0 {
                let count = |channel: &Vec<f32>| channel.iter().filter(|sample| !sample.is_finite()).count();
                self.not_finite += self.block.iter().map(count).sum::<usize>();
                return Ok(Some(&self.block));
            }
        }
        Ok(None)
    }

    /// Fills the block with sound, or with the silence before it. Returns its first frame, which is not past the position.
    fn next_block(&mut self) -> io::Result<Option<i64>> {
        let first = match self.held.take() {
            Some((first, block)) => {
                self.block = block;
                Some(first)
            }
            None => self.decode()?,
        };
        let position = self.position as i64;
        let Some(first) = first.filter(|&first| first > position) else {
            return Ok(first);
        };
        if (first - position) as u64 > MAX_GAP_HOURS * 3600 * u64::from(self.spec.sample_rate) {
            return Err(invalid(format!("the file is damaged: its sound pauses for over {MAX_GAP_HOURS} hours")));
        }
        let silence = vec![vec![0.0; (first - position).min(SILENT_BLOCK_FRAMES) as usize]; self.spec.channels];
        self.held = Some((first, std::mem::replace(&mut self.block, silence)));
        Ok(Some(position))
    }

    /// Where our decoder gives up midway, ffmpeg starts again, and what has been read is dropped as an overlap.
    fn decode(&mut self) -> io::Result<Option<i64>> {
        guarded(|| self.decoder.read(&mut self.block)).or_else(|error| {
            let decoder = ffmpeg::take_over(error, self.file.as_deref(), self.track)?;
            if decoder.spec().format() != self.spec.format() {
                return Err(invalid(NotBuiltIn::ChangingFormat(None).to_string()));
            }
            self.decoder = decoder;
            self.decoder.read(&mut self.block)
        })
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

    /// What the user should know of the part read so far, each as a line that names the file.
    pub fn warnings(&self) -> Vec<String> {
        let ChosenTrack { index, count } = self.decoder.track();
        let choice = (count > 1 && self.track.is_none())
            .then(|| format!("reading sound track {} of {count}, the default; --track N picks another", index + 1));
        let not_finite = (self.not_finite > 0)
            .then(|| format!("infinite or NaN samples were replaced with silence ({} in total)", self.not_finite));
        choice
            .into_iter()
            .chain(self.decoder.warnings())
            .chain(not_finite)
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
