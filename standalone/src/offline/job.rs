//! One file through the streaming engine.

use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use unbraid::Progress;
use unbraid_files::{Clip, Error, format_time};

use super::engines::Engines;
use super::timeline::Script;
use super::{Outputs, StemWriter};
use crate::terminal::{self, Bar};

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
        let mut reader = self.input.open()?;
        let (spec, mut frames) = (reader.spec(), 0);
        let mut engines =
            Engines::new(&self.script, spec.format()).with_context(|| self.input.path.display().to_string())?;
        let mut writer = StemWriter::create(&self.outputs, &self.script.stem_names(), spec, reader.frames())?;
        while let Some(block) = reader.read()? {
            frames += block[0].len();
            engines.feed(block, &mut writer)?;
            ensure!(progress(reader.progress()).is_continue(), unbraid::Error::Cancelled);
        }
        engines.flush(&mut writer)?;
        let unplayed = self.changes_after(frames as f64 / f64::from(spec.sample_rate));
        Ok([reader.warnings(), Vec::from_iter(unplayed), writer.finish()?].concat())
    }

    /// Runs under a progress bar, and says what was written.
    pub fn run_in_terminal(&self) -> Result<()> {
        let bar = Bar::new(self.input.path.display());
        self.run(&mut |done| bar.update(done))?.iter().for_each(terminal::warn);
        terminal::say_written(&self.input.path, &self.output_paths());
        Ok(())
    }

    /// A warning about the changes that come after the take has ended.
    fn changes_after(&self, seconds: f64) -> Option<String> {
        let first = self.script.cues.iter().find(|cue| cue.at_seconds > seconds)?;
        let (at, end) = (format_time(first.at_seconds), format_time(seconds));
        let cause = format!("the take ends at {end}, so the changes from {at} on do nothing");
        Some(Error::new(&self.input.path, cause).to_string())
    }
}
