//! Runs a mix and writes its files: all of them, or none.

use std::ops::Range;
use std::path::{Path, PathBuf};

use anyhow::Result;
use unbraid::Progress;
use unbraid_files::{
    Encoding, Finished, Metadata, NewFolder, Spec, Timestamp, Writer, check_writable, is_standard_stream,
};

use super::balance::Balance;
use super::episode::Episode;
use super::job::MixJob;
use super::line_up::picture_track;
use super::master::Master;
use super::meter::{LoudnessMeter, block_frames};
use super::mixer::Mixer;
use super::report::MixReport;
use super::scratch::ScratchWriter;
use super::speech::turns;
use super::work::{go_on, part};
use crate::offline::{Folders, labels, linear_gain, protect_inputs};
use crate::terminal::{self, Bar};

/// About the share of a whole mix's time that goes to preparing its episode.
const PREPARING: f32 = 0.8;

impl MixJob {
    /// Creates the folders and tries every output, so that a mistake shows before the work.
    pub fn prepare(&self) -> Result<(Folders, Option<NewFolder>)> {
        self.check_names()?;
        protect_inputs(self.input_paths(), self.output_paths())?;
        let folders =
            (self.outputs.prepare(&self.names())?, self.session.as_deref().map(NewFolder::for_file).transpose()?);
        self.session.as_deref().map(check_writable).transpose()?;
        if let (Some(path), Some(video)) = (&self.outputs.remix, self.video()?) {
            let kept = self.tracks[video].clip.open()?.metadata();
            Writer::try_out(path, Spec::new(48_000, 2), self.outputs.encoding.for_file(path)?, &kept)?;
        }
        Ok(folders)
    }

    /// Writes every output. Work in progress goes in `folder`, and an `earlier` episode lends what it can.
    pub fn run(&self, earlier: Option<&Episode>, folder: &Path, progress: Progress) -> Result<(Episode, MixReport)> {
        let _folders = self.prepare()?;
        let share = if earlier.is_some_and(|earlier| earlier.serves(self)) { 0.0 } else { PREPARING };
        let episode = Episode::prepare(self, earlier, folder, &mut part(progress, 0.0..share))?;
        let report = self.write(&episode, &mut part(progress, share..1.0))?;
        Ok((episode, report))
    }

    /// Runs under a progress bar, and says what was found and done.
    pub fn run_in_terminal(&self) -> Result<()> {
        let bar = Bar::new("Mixing");
        let (episode, report) = self.run(None, &self.scratch_folder(), &mut |done| bar.update(done))?;
        drop(bar);
        episode.warnings().chain(&report.warnings).for_each(terminal::warn);
        let is_piped = self.outputs.remix.as_deref().is_some_and(is_standard_stream);
        let table = terminal::table(report.rows);
        for line in episode
            .timing()
            .iter()
            .map(String::as_str)
            .chain(table.lines())
            .chain(report.summary.iter().map(String::as_str))
        {
            if is_piped { terminal::note(line) } else { terminal::say(line) }
        }
        Ok(())
    }

    /// Beside the outputs, since the system's temporary folder may be memory.
    fn scratch_folder(&self) -> PathBuf {
        let first = self.output_paths().into_iter().find(|path| !is_standard_stream(path));
        first
            .and_then(|path| Some(std::path::absolute(path).ok()?.parent()?.to_owned()))
            .unwrap_or_else(std::env::temp_dir)
    }

    /// The track whose picture the mix takes, if it is written as a video.
    fn video(&self) -> Result<Option<usize>> {
        let encoding = self.outputs.remix.as_deref().map(|path| self.outputs.encoding.for_file(path)).transpose()?;
        let is_video = matches!(encoding, Some(Encoding::Compressed(format)) if format.is_video());
        Ok(if is_video { picture_track(&self.tracks) } else { None })
    }

    fn write(&self, episode: &Episode, progress: Progress) -> Result<MixReport> {
        let (balance, video) = (Balance::new(episode, self), self.video()?);
        // A video keeps its length, and is in stereo as players expect.
        let frames = video.map_or(Ok(0..episode.frames), |track| self.span(episode, track))?;
        let spec = Spec::new(episode.sample_rate, if video.is_some() { 2 } else { episode.channels });
        let (mut sum, mut meter) =
            (ScratchWriter::create(&episode.folder, spec)?, LoudnessMeter::new(spec.sample_rate, spec.channels)?);
        let mut mixer = Mixer::new(episode, frames.clone())?;
        while let Some(passage) = mixer.read()? {
            let block = passage.sum(&balance, spec.channels);
            sum.write(&block)?;
            meter.push(&block)?;
            go_on(progress, 0.15 * mixer.progress())?;
        }
        let path = self.outputs.remix.as_deref();
        let encoding = path.map_or(Ok(Encoding::Float), |path| self.outputs.encoding.for_file(path))?;
        // With several tracks, only a video's tags and timecode are the episode's.
        let is_lone = self.tracks.iter().all(|track| track.clip == self.tracks[0].clip);
        let (spec, kept) = match video.or(is_lone.then_some(0)) {
            Some(track) => self.stamped(episode, track, spec, &frames)?,
            None => (spec, Metadata::default()),
        };
        let create = || match path {
            Some(path) => Ok(Writer::create_keeping(path, spec, encoding, &kept)?),
            None => Ok(Writer::scratch(&episode.folder, spec)?),
        };
        let is_lossy = matches!(encoding, Encoding::Compressed(_));
        let master = Master { sum: &sum.finish()?, sum_lufs: meter.lufs(), target: self.steps.loudness, is_lossy };
        let (mix, mastered) = master.write(create, &mut part(progress, 0.15..0.9))?;

        let mut files =
            self.write_stems(episode, &balance, &frames, mastered.gain_db, &mut part(progress, 0.9..1.0))?;
        files.extend(path.map(|_| mix));
        if let Some(path) = &self.outputs.turns {
            files.push(Finished::from_bytes(path, self.labels(path, episode, &balance, &frames).as_bytes())?);
        }
        if let Some(path) = &self.session {
            files.push(Finished::from_bytes(path, self.to_session(path).to_string().as_bytes())?);
        }
        go_on(progress, 1.0)?;
        let spread_db = 10.0 * (spec.channels as f32 / episode.channels as f32).log10();
        Ok(MixReport::new(self, episode, &balance, (mastered, spread_db), Finished::commit_all(files)?))
    }

    /// Each talker as they are in the mix, short of the limiter.
    fn write_stems(
        &self,
        episode: &Episode,
        balance: &Balance,
        frames: &Range<u64>,
        gain_db: f32,
        progress: Progress,
    ) -> Result<Vec<Finished>> {
        let create = |(path, track): (PathBuf, usize)| {
            let spec = Spec::new(episode.sample_rate, episode.parts[track].lined.clean.spec.channels);
            let (spec, kept) = self.stamped(episode, track, spec, frames)?;
            Ok(Writer::create_keeping(&path, spec, self.outputs.encoding, &kept)?)
        };
        let paths = self.outputs.stem_paths(&self.names());
        let mut writers: Vec<Writer> =
            paths.into_iter().zip(self.talker_tracks()).map(create).collect::<Result<_>>()?;
        let trims = balance.trims.iter().map(|trim| trim * linear_gain(gain_db)).collect();
        let balance = Balance { trims, ..balance.clone() };
        let mut mixer = Mixer::new(episode, frames.clone())?;
        while !writers.is_empty()
            && let Some(passage) = mixer.read()?
        {
            writers.iter_mut().zip(passage.stems(&balance)).try_for_each(|(writer, stem)| writer.write(&stem))?;
            go_on(progress, mixer.progress())?;
        }
        Ok(writers.into_iter().map(Writer::finish).collect::<Result<_, _>>()?)
    }

    fn labels(&self, path: &Path, episode: &Episode, balance: &Balance, frames: &Range<u64>) -> String {
        let seconds = |block: usize| {
            let frame = ((block * block_frames(episode.sample_rate)) as u64).clamp(frames.start, frames.end);
            (frame - frames.start) as f64 / f64::from(episode.sample_rate)
        };
        let mut all = Vec::new();
        for (talker, level) in self.talkers().zip(&balance.levels) {
            all.extend(turns(&level.blocks).map(|turn| (seconds(turn.start)..seconds(turn.end), talker.name.as_str())));
        }
        all.retain(|(seconds, _)| !seconds.is_empty());
        all.sort_by(|a, b| a.0.start.total_cmp(&b.0.start));
        labels(path, self.outputs.remix.as_ref().unwrap_or(&self.tracks[0].clip.path), all)
    }

    /// The frames of the episode that a track's own recording covers. Only reading it through gives its exact length.
    fn span(&self, episode: &Episode, track: usize) -> Result<Range<u64>> {
        let (mut reader, mut frames) = (self.tracks[track].clip.open()?, 0);
        while let Some(block) = reader.read()? {
            frames += block[0].len() as u64;
        }
        let (start, rate) = (episode.start(track), u64::from(reader.spec().sample_rate));
        Ok(start..episode.frames.min(start + frames * u64::from(episode.sample_rate) / rate))
    }

    /// `spec` with a track's timestamp, and its metadata, for a file of these `frames` of the episode.
    fn stamped(&self, episode: &Episode, track: usize, spec: Spec, frames: &Range<u64>) -> Result<(Spec, Metadata)> {
        let (reader, start) = (self.tracks[track].clip.open()?, episode.start(track));
        let (own, later) = (reader.spec(), (start as f64 - frames.start as f64) / f64::from(spec.sample_rate));
        let kept = reader.metadata().moved(later, [own.sample_rate, spec.sample_rate], frames.end - frames.start);
        let moved = |stamp: Timestamp| {
            let seconds = stamp.frames_since_midnight as f64 / f64::from(own.sample_rate) - later;
            Timestamp::at_seconds(seconds, spec.sample_rate, stamp.origination)
        };
        let kept = self.tracks[track].channel.into_iter().fold(kept, Metadata::of_channel);
        Ok((Spec { timestamp: own.timestamp.map(moved), ..spec }, kept))
    }
}
