//! Removing the bleed between the tracks of one recording.

mod align;
mod converter;
mod gaps;
mod labels;
mod outputs;
mod report;
mod subtract;
mod take;
mod timeline;
mod timestamps;
mod tracks;

use std::path::PathBuf;

use anyhow::{Result, bail, ensure};
use unbraid::debleed::{BleedSurvey, Finding, Stream};
use unbraid::{Latency, Pace, Progress};
use unbraid_files::{Clip, Encoding, Error, find_preset};

use self::align::{Alignment, Echoes};
pub use self::converter::Converter;
use self::outputs::TrackWriter;
pub use self::report::Report;
use self::subtract::{Receiver, Subtractor};
pub use self::timeline::Start;
use self::timeline::Timeline;
use self::tracks::Tracks;
use super::denoise::Denoise;
use super::outputs::Folders;
use super::paths::same_file;
use crate::terminal::{self, Bar};

/// The share of the time that has passed once the tracks are lined up, and once they are surveyed.
const ALIGNED_SHARE: f32 = 0.04;
const SURVEYED_SHARE: f32 = 0.11;

#[derive(Clone)]
pub struct Input {
    pub clip: Clip,
    /// It helps to clean the others, and is not changed itself.
    pub leave: bool,
    /// The same for some channels, counted from 0, of a file that comes alone.
    pub left_channels: Vec<usize>,
    /// The tracks that it holds, if the caller knows them.
    pub tracks: Vec<NamedTrack>,
}

#[derive(Clone)]
pub struct NamedTrack {
    pub name: String,
    /// With none, it is the whole file.
    pub channel: Option<usize>,
    pub leave: bool,
}

impl Input {
    pub fn new(clip: Clip) -> Self {
        Self { clip, leave: false, left_channels: Vec::new(), tracks: Vec::new() }
    }

    /// A file to `leave` may be one of `tracks`, or a further one.
    pub fn list(tracks: Vec<Clip>, leave: Vec<Clip>) -> Result<Vec<Self>> {
        let mut inputs: Vec<Self> = Vec::new();
        for (clip, leave) in
            tracks.into_iter().map(|clip| (clip, false)).chain(leave.into_iter().map(|clip| (clip, true)))
        {
            match inputs.iter_mut().find(|input| same_file(&input.clip.path, &clip.path)) {
                Some(known) if leave => known.leave = true,
                Some(_) => bail!(Error::new(&clip.path, "this track is given twice")),
                None => inputs.push(Self { leave, ..Self::new(clip) }),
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
    pub turns: Option<PathBuf>,
    pub encoding: Encoding,
    /// With none, the whole recording is seen.
    pub latency: Option<Latency>,
    /// The most that the bleed is turned down, in dB.
    pub amount_db: f32,
    /// A soundcheck's lesson.
    pub preset: Option<PathBuf>,
    /// For the files that it writes: each cleaned track goes through the voice stage,
    pub denoise: Option<Denoise>,
    /// and what is taken out of it gets files of its own.
    pub has_stems: bool,
}

impl Job {
    /// It removes all the bleed with the whole recording in view, and writes nothing.
    pub fn new(inputs: Vec<Input>) -> Self {
        let (encoding, amount_db) = (Encoding::Float, f32::INFINITY);
        Self {
            inputs,
            folder: None,
            plot: None,
            turns: None,
            encoding,
            latency: None,
            amount_db,
            preset: None,
            denoise: None,
            has_stems: false,
        }
    }

    /// Every file that is read.
    pub fn input_paths(&self) -> impl Iterator<Item = &PathBuf> {
        self.inputs.iter().map(|input| &input.clip.path).chain(&self.preset)
    }

    /// Every file that will be written. It fails if a track cannot be read.
    pub fn output_paths(&self) -> Result<Vec<PathBuf>> {
        Ok(outputs::of(self).paths(&outputs::names(self, &self.open()?)))
    }

    /// Creates the folders and tries every name, so that a mistake shows before the work.
    pub fn prepare(&self) -> Result<Folders> {
        outputs::of(self).prepare(&outputs::names(self, &self.open()?))
    }

    /// Each output stays on its track's clock.
    pub fn run(&self, progress: Progress) -> Result<Report> {
        self.write(None, progress)
    }

    /// All outputs go on the first track's clock, start together and are equally long.
    pub fn run_aligned(&self, start: Start, progress: Progress) -> Result<Report> {
        self.write(Some(start), progress)
    }

    /// Writes nothing, and hands the tracks to `receiver`. Without a `start`, each stays on its own clock.
    pub fn run_into(&self, start: Option<Start>, receiver: Receiver, progress: Progress) -> Result<Report> {
        let tracks = self.line_up(progress)?;
        let timeline = start.map(|start| Timeline::new(&tracks, start));
        self.clean(tracks, timeline.as_ref(), receiver, progress)
    }

    /// Runs under a progress bar, and says what was done.
    pub fn run_in_terminal(&self) -> Result<()> {
        Self::in_terminal(|progress| self.run(progress))
    }

    pub fn in_terminal(run: impl FnOnce(Progress) -> Result<Report>) -> Result<()> {
        let bar = Bar::new("Removing bleed");
        let report = run(&mut |done| bar.update(done))?;
        report.warnings.iter().for_each(terminal::warn);
        report.timing.iter().for_each(terminal::say);
        terminal::say(terminal::table(report.rows));
        Ok(())
    }

    fn write(&self, start: Option<Start>, progress: Progress) -> Result<Report> {
        let _folders = self.prepare()?;
        let tracks = self.line_up(progress)?;
        let timeline = start.map(|start| Timeline::new(&tracks, start));
        let mut writer = TrackWriter::create(self, &tracks, timeline.as_ref())?;
        let mut write = |track: usize, own: &[Vec<f32>], removed: &[Vec<f32>]| writer.write(track, own, removed);
        let mut report = self.clean(tracks, timeline.as_ref(), &mut write, progress)?;
        report.warnings.extend(writer.finish()?);
        Ok(report)
    }

    fn clean(
        &self,
        mut tracks: Tracks,
        timeline: Option<&Timeline>,
        receiver: Receiver,
        progress: Progress,
    ) -> Result<Report> {
        let mut subtractor = Subtractor::new(&tracks, timeline, self.amount_db, receiver)?;
        let findings = self.find_bleed(&mut tracks, &mut subtractor, progress)?;
        subtractor.finish()?;
        Ok(Report::new(self, &tracks, timeline, &findings))
    }

    fn open(&self) -> Result<Tracks> {
        self.taught(Tracks::open(&self.inputs)?)
    }

    fn taught(&self, mut tracks: Tracks) -> Result<Tracks> {
        if let Some(path) = &self.preset {
            let taught = tracks.layout.with_soundcheck(&find_preset(path)?);
            tracks.layout = taught.map_err(|error| Error::new(path, error))?;
        }
        Ok(tracks)
    }

    fn line_up(&self, progress: Progress) -> Result<Tracks> {
        self.open_as(self.open()?.find_alignment(&mut |done| go_on(progress, ALIGNED_SHARE * done))?)
    }

    fn open_as(&self, alignment: Alignment) -> Result<Tracks> {
        // A stream meets echoes by itself, as the plugin has to, and a soundcheck knows only the tracks as they are.
        let echoes = if self.latency.is_some() || self.preset.is_some() { Echoes::Ignored } else { Echoes::Met };
        self.taught(Tracks::open(&self.inputs)?.lined_up(alignment, echoes)?)
    }

    fn find_bleed(&self, tracks: &mut Tracks, sink: &mut Subtractor, progress: Progress) -> Result<Vec<Finding>> {
        let findings = match self.latency {
            _ if self.amount_db == 0.0 => pass_through(tracks, sink, progress),
            Some(latency) => stream(latency, tracks, sink, progress),
            None => clean_whole(self.open_as(tracks.alignment.clone())?, tracks, sink, progress),
        };
        Ok(tracks.without_echoes(findings?))
    }
}

fn go_on(progress: Progress, done: f32) -> Result<()> {
    ensure!(progress(done).is_continue(), unbraid::Error::Cancelled);
    Ok(())
}

fn read_into(tracks: &mut Tracks, sink: &mut Subtractor) -> Result<Option<Vec<Vec<f32>>>> {
    tracks.read(|file, samples| sink.hold_file(file, samples))
}

fn pass_through(tracks: &mut Tracks, sink: &mut Subtractor, progress: Progress) -> Result<Vec<Finding>> {
    while let Some(block) = read_into(tracks, sink)? {
        sink.subtract(&vec![vec![0.0; block[0].len()]; block.len()])?;
        go_on(progress, ALIGNED_SHARE + (1.0 - ALIGNED_SHARE) * tracks.progress())?;
    }
    Ok(vec![Finding::default(); tracks.layout.tracks().len()])
}

fn clean_whole(
    mut first_pass: Tracks,
    tracks: &mut Tracks,
    sink: &mut Subtractor,
    progress: Progress,
) -> Result<Vec<Finding>> {
    let mut survey = BleedSurvey::new(&tracks.layout);
    while let Some(block) = first_pass.read(|_, _| {})? {
        survey.push(&block);
        go_on(progress, ALIGNED_SHARE + (SURVEYED_SHARE - ALIGNED_SHARE) * first_pass.progress())?;
    }
    let mut cleaner = survey.finish();
    while let Some(block) = read_into(tracks, sink)? {
        sink.subtract(&cleaner.push(&block))?;
        go_on(progress, SURVEYED_SHARE + (1.0 - SURVEYED_SHARE) * tracks.progress())?;
    }
    let (bleed, findings) = cleaner.finish();
    sink.subtract(&bleed)?;
    go_on(progress, 1.0)?;
    Ok(findings)
}

fn stream(latency: Latency, tracks: &mut Tracks, sink: &mut Subtractor, progress: Progress) -> Result<Vec<Finding>> {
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
        go_on(progress, ALIGNED_SHARE + (1.0 - ALIGNED_SHARE) * tracks.progress())?;
    }
    ensure!(monitor.is_learning(), "the thread that learns the bleed has failed");
    Ok(monitor.findings().collect())
}
