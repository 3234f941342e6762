//! Saving the preset that a command has made.

use std::path::PathBuf;

use anyhow::{Result, ensure};
use unbraid::Preset;
use unbraid_files::save_preset;

use super::inspect;
use crate::{interrupt, terminal};

#[derive(clap::Args)]
pub struct SaveFlags {
    /// The preset to write. It stores up to 29 s of each example as audio, including people's voices
    #[arg(short, long, value_name = "PRESET")]
    pub output: PathBuf,
    /// Do not store the example audio, so that the preset is safe to share. With --from and no new examples, this
    /// copies that preset without its audio
    #[arg(long)]
    pub without_examples: bool,
}

impl SaveFlags {
    /// Saves the preset and describes it.
    pub fn save(&self, preset: &Preset, warnings: &[String]) -> Result<()> {
        ensure!(!interrupt::requested(), unbraid::Error::Cancelled);
        let preset = if self.without_examples { preset.without_examples() } else { preset.clone() };
        save_preset(&self.output, &preset)?;
        terminal::say(inspect::describe(&self.output, &preset, None));
        warnings.iter().for_each(terminal::warn);
        Ok(())
    }
}
