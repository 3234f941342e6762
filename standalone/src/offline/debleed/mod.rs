//! Removing the bleed between the tracks of one recording.

mod converter;
mod gaps;
mod outputs;
#[cfg(feature = "window")]
mod preview;
mod report;
mod take;
mod tracks;

use std::path::PathBuf;

use anyhow::{Result, bail, ensure};
use unbraid::debleed::{Finding, Stream, Survey};
use unbraid::{Latency, Pace, Progress};
use unbraid_files::{Clip, Encoding, Error, find_preset};

use self::outputs::TrackWriter;
#[cfg(feature = "window")]
pub use self::preview::{Preview, PreviewTrack};
pub use self::report::Report;
#[cfg(feature = "window")]
pub use self::report::describe;
use self::tracks::Tracks;
use super::outputs::Folders;
use super::paths::same_file;
use crate::terminal::{self, Bar};

/// The share of the time that the first of two passes takes.
const SURVEY_SHARE: f32 = 0.08;

#[derive(Clone)]
pub struct Input {
    pub clip: Clip,
    /// It helps to clean the others, and is not changed itself.
    pub leave: bool,
    /// The same for some channels, counted from 0, of a file that comes alone.
    pub left_channels: Vec<usize>,
}

impl Input {
    /// A file to `leave` may be one of `tracks`, or a further one.
    pub fn list(tracks: Vec<Clip>, leave: Vec<Clip>) -> Result<Vec<Self>> {
        let mut inputs: Vec<Self> = Vec::new();
        for (clip, leave) in
            tracks.into_iter().map(|clip| (clip, false)).chain(leave.into_iter().map(|clip| (clip, true)))
        {
            match inputs.iter_mut().find(|input| same_file(&input.clip.path, &clip.path)) {
                Some(known) if leave => known.leave = true,
                Some(_) => bail!(Error::new(&clip.path, "this track is given twice")),
                None => inputs.push(Self { clip, leave, left_channels: Vec::new() }),
            }
        }
        Ok(inputs)
    }
}

#[derive(Clone)]
pub struct Job {
    /// Each is one source. A file that comes alone has a microphone in each channel.
    pub inputs: Vec<Input>,
    pub folder: Option<PathBuf>,
    pub plot: Option<PathBuf>,
    pub encoding: Encoding,
    /// With none, the whole recording is seen.
    pub latency: Option<Latency>,
    /// The most that the bleed is turned down, in dB.
    pub amount_db: f32,
    /// A soundcheck's lesson.
    pub preset: Option<PathBuf>,
}

/// Where the tracks and their bleed go. The bleed of a sample comes well after the sample.
trait Sink {
    /// Takes the next samples of one input file, at its own rate.
    fn hold_file(&mut self, _file: usize, _samples: &[Vec<f32>]) {}

    /// Takes the next samples of every channel of the recording.
    fn hold_recording(&mut self, _block: &[Vec<f32>]) {}

    /// Takes the next bleed of every channel of the recording.
    fn subtract(&mut self, bleed: &[Vec<f32>]) -> Result<()>;
}

impl Job {
    /// Every file that is read.
    pub fn input_paths(&self) -> impl Iterator<Item = &PathBuf> {
        self.inputs.iter().map(|input| &input.clip.path).chain(&self.preset)
    }

    /// Every file that will be written. It fails if a track cannot be read.
    pub fn output_paths(&self) -> Result<Vec<PathBuf>> {
        Ok(outputs::of(self).paths(&self.open()?.names()))
    }

    /// Creates the folders and tries every name, so that a mistake shows before the work.
    pub fn prepare(&self) -> Result<Folders> {
        outputs::of(self).prepare(&self.open()?.names())
    }

    pub fn run(&self, progress: Progress) -> Result<Report> {
        let mut tracks = self.open()?;
        let mut writer = TrackWriter::create(self, &tracks)?;
        let findings = self.find_bleed(&mut tracks, &mut writer, progress)?;
        let warnings = [tracks.warnings(), writer.finish()?].concat();
        Ok(Report::new(self, &tracks, &findings, warnings))
    }

    /// Runs under a progress bar, and says what was done.
    pub fn run_in_terminal(&self) -> Result<()> {
        let bar = Bar::new("Removing bleed");
        let report = self.run(&mut |done| bar.update(done))?;
        report.warnings.iter().for_each(terminal::warn);
        terminal::say(terminal::table(report.rows));
        Ok(())
    }

    fn open(&self) -> Result<Tracks> {
        let mut tracks = Tracks::open(&self.inputs)?;
        if let Some(path) = &self.preset {
            let taught = tracks.layout.with_soundcheck(&find_preset(path)?);
            tracks.layout = taught.map_err(|error| Error::new(path, error))?;
        }
        Ok(tracks)
    }

    fn find_bleed(&self, tracks: &mut Tracks, sink: &mut dyn Sink, progress: Progress) -> Result<Vec<Finding>> {
        match self.latency {
            Some(latency) => stream(latency, tracks, sink, progress),
            None => clean_whole(Tracks::open(&self.inputs)?, tracks, sink, progress),
        }
    }
}

fn go_on(progress: Progress, done: f32) -> Result<()> {
    ensure!(progress(done).is_continue(), unbraid::Error::Cancelled);
    Ok(())
}

fn read_into(tracks: &mut Tracks, sink: &mut dyn Sink) -> Result<Option<Vec<Vec<f32>>>> {
    Ok(tracks.read(|file, samples| sink.hold_file(file, samples))?.inspect(|block| sink.hold_recording(block)))
}

fn clean_whole(
    mut first_pass: Tracks,
    tracks: &mut Tracks,
    sink: &mut dyn Sink,
    progress: Progress,
) -> Result<Vec<Finding>> {
    let mut survey = Survey::new(&tracks.layout);
    while let Some(block) = first_pass.read(|_, _| {})? {
        survey.push(&block);
        go_on(progress, SURVEY_SHARE * first_pass.progress())?;
    }
    let mut cleaner = survey.finish();
    while let Some(block) = read_into(tracks, sink)? {
        sink.subtract(&cleaner.push(&block))?;
        go_on(progress, SURVEY_SHARE + (1.0 - SURVEY_SHARE) * tracks.progress())?;
    }
    let (bleed, findings) = cleaner.finish();
    sink.subtract(&bleed)?;
    go_on(progress, 1.0)?;
    Ok(findings)
}

fn stream(latency: Latency, tracks: &mut Tracks, sink: &mut dyn Sink, progress: Progress) -> Result<Vec<Finding>> {
    let mut stream = Stream::new(&tracks.layout, latency, Pace::Offline)?;
    let (monitor, mut delay_left) = (stream.monitor(), stream.latency_frames());
    let mut tail = Some(vec![vec![0.0; delay_left]; tracks.layout.channels()]);
    while let Some(block) = read_into(tracks, sink)?.or_else(|| tail.take()) {
        let mut bleed = vec![Vec::new(); block.len()];
        stream.process(&block, |chunk| {
            let skip = delay_left.min(chunk.range().len());
            delay_left -= skip;
            bleed.iter_mut().enumerate().for_each(|(channel, bleed)| bleed.extend(&chunk.bleed(channel)[skip..]));
        });
        sink.subtract(&bleed)?;
        go_on(progress, tracks.progress())?;
    }
    ensure!(monitor.is_learning(), "the thread that learns the bleed has failed");
    Ok(monitor.findings().collect())
}
