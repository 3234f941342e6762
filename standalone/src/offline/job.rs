//! One file through the streaming engine.

use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use unbraid::offline::{Recording, Survey};
use unbraid::{Preset, Progress};
use unbraid_files::{Clip, Error, format_time};

use super::chains::Chains;
use super::timeline::Script;
use super::{Outputs, StemWriter, source_names, survey_denoised, turns};
use crate::terminal::{self, Bar};

/// About the share of an offline job's time that goes to learning from the file.
const SURVEYING: f32 = 0.7;

#[derive(Clone)]
pub struct Job {
    pub input: Clip,
    pub script: Script,
    pub outputs: Outputs,
}

impl Job {
    pub fn output_paths(&self) -> Vec<PathBuf> {
        self.outputs.paths(&self.script.stem_names())
    }

    /// Writes the outputs, aligned with the input and of its length. Returns warnings.
    pub fn run(&self, progress: Progress) -> Result<Vec<String>> {
        if !self.script.is_offline {
            return self.play(progress);
        }
        let _folders = self.outputs.prepare(&self.script.stem_names())?;
        let script = self.surveyed(&mut |done| progress(done * SURVEYING))?;
        Self { script, ..self.clone() }.play(&mut |done| progress(SURVEYING + done * (1.0 - SURVEYING)))
    }

    /// The script with each of its models fitted to the input.
    fn surveyed(&self, progress: Progress) -> Result<Script> {
        let mut presets = vec![&self.script.preset];
        for preset in self.script.cues.iter().filter_map(|cue| cue.preset.as_ref()) {
            presets.extend(Some(preset).filter(|preset| !presets.contains(preset)));
        }
        let mut surveys = Vec::new();
        for (index, preset) in presets.iter().enumerate() {
            let mut part = |done: f32| progress((index as f32 + done) / presets.len() as f32);
            let learn = |recording: &mut dyn Recording| Survey::new(recording, preset, &mut part);
            surveys.push(survey_denoised(&self.input, self.script.denoise, learn)?);
        }
        let mut script = self.script.clone().with_survey(surveys[0].clone());
        for cue in &mut script.cues {
            if let Some(index) = presets.iter().position(|&preset| Some(preset) == cue.preset.as_ref()) {
                (cue.preset, cue.turns) = (Some(surveys[index].preset.clone()), surveys[index].turns.clone());
            }
        }
        Ok(script)
    }

    fn play(&self, progress: Progress) -> Result<Vec<String>> {
        let mut reader = self.input.open()?;
        let (spec, mut frames) = (reader.spec(), 0);
        let mut chains =
            Chains::new(&self.script, spec.format()).with_context(|| self.input.path.display().to_string())?;
        let mut writer = StemWriter::create(&self.outputs, &self.script.stem_names(), &reader, reader.frames())?;
        if let (Some(path), Some(turns)) = (&self.outputs.turns, &self.script.turns) {
            writer.add_text(
                path,
                &turns::text(path, &self.input.path, &turns.list(), &source_names(&self.script.preset)),
            )?;
        }
        while let Some(block) = reader.read()? {
            frames += block[0].len();
            chains.feed(block, &mut writer)?;
            ensure!(progress(reader.progress()).is_continue(), unbraid::Error::Cancelled);
        }
        chains.flush(&mut writer)?;
        let unplayed = self.changes_after(frames as f64 / f64::from(spec.sample_rate));
        let unlocated = missing_positions(&self.script.preset, spec.channels)
            .map(|cause| Error::new(&self.input.path, cause).to_string());
        Ok([reader.warnings(), unplayed.into_iter().chain(unlocated).chain(self.doubts()).collect(), writer.finish()?]
            .concat())
    }

    /// Runs under a progress bar, and says what was written.
    pub fn run_in_terminal(&self) -> Result<()> {
        let bar = Bar::new(self.input.path.display());
        self.run(&mut |done| bar.update(done))?.iter().for_each(terminal::warn);
        terminal::say_written(&self.input.path, &self.output_paths());
        Ok(())
    }

    /// Names the longest stretches in which it is unsure who talks.
    fn doubts(&self) -> Option<String> {
        const NAMED: usize = 8;
        let mut stretches = self.script.turns.as_ref()?.doubtful();
        let others = Some(stretches.len().saturating_sub(NAMED)).filter(|&count| count > 0);
        stretches.sort_by(|a, b| (b.end - b.start).total_cmp(&(a.end - a.start)));
        stretches.truncate(NAMED);
        stretches.sort_by(|a, b| a.start.total_cmp(&b.start));
        let times =
            stretches.iter().map(|own| format!("{}-{}", format_time(own.start.floor()), format_time(own.end.ceil())));
        let times: Vec<String> = times.chain(others.map(|count| format!("and in {count} shorter stretches"))).collect();
        let cause = format!(
            "Unbraid is unsure who is speaking at {}; the sound there is shared between the stems",
            times.join(", ")
        );
        (!times.is_empty()).then(|| Error::new(&self.input.path, cause).to_string())
    }

    /// A warning about the changes that come after the take has ended.
    fn changes_after(&self, seconds: f64) -> Option<String> {
        let first = self.script.cues.iter().find(|cue| cue.at_seconds > seconds)?;
        let (at, end) = (format_time(first.at_seconds), format_time(seconds));
        let cause = format!("the take ends at {end}, so the changes from {at} on do nothing");
        Some(Error::new(&self.input.path, cause).to_string())
    }
}

/// Says so if a taught preset cannot tell more than two channels apart.
fn missing_positions(preset: &Preset, channels: usize) -> Option<String> {
    let is_taught = preset.sources().iter().filter(|source| source.kind() == unbraid::SourceKind::Taught).count() > 1;
    let has_positions = preset.sources().iter().any(|source| source.place_channels() == Some(channels));
    (channels > 2 && is_taught && !has_positions).then(|| {
        format!(
            "the preset was not taught on {channels} channels, so they all share one mask; if each is a close \
             microphone, the result will be poor. Teach the preset on the same channels, or use `unbraid debleed`"
        )
    })
}
