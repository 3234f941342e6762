//! The same commands on this machine, under Wine and under qemu, with names that often break programs.

use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};

use super::arm;
use super::wav::{data_chunk, samples};
use crate::target::Target;
use crate::workspace::{self, Workspace};
use crate::{files, wine};

const MOST_DIFFERENCE_DB: f64 = -80.0;
const MOST_SCORE_GAP_DB: f64 = 0.1;

const SOURCES: [&str; 2] = ["guitar", "clarinet"];
const DUET: &str = "дуэт 二重奏.wav";
const MICROPHONES: [&str; 2] = ["κιθάρα.wav", "كلارينيت 🎵.wav"];

/// Each command's words, with a comma between them. `IN` and `OUT` are folders.
const SEPARATE: &str = "separate,IN/дуэт 二重奏.wav@0-8,--preset,IN/demo.unbraid,-o,OUT/stems";
const CLEAN: &str = "separate,IN/κιθάρα.wav,--preset,voice-noise,-o,OUT/voice";
const MIX: &str = "mix,IN/κιθάρα.wav,IN/كلارينيت 🎵.wav@1.5-,--talkers,κιθάρα=1,-o,OUT/épisode.wav,--stems,OUT/mixed";

pub fn run(workspace: &Workspace) -> Result<()> {
    let [here, windows, arm] = [Target::host(), Target::of(wine::TRIPLE)?, Target::of(arm::TRIPLE)?];
    here.build(workspace, &["--bin", "unbraid"])?;
    windows.build(workspace, &["--bin", "unbraid"])?;
    arm::build(workspace)?;

    let top = workspace.target_dir.join("compare");
    files::remove(&top)?;
    // Longer than the 260 characters that many Windows programs stop at.
    let folder = (0..6).fold(top, |path, _| path.join("a long folder's name, with ünïcödé and 日本語 in it"));
    let bench = Bench { workspace, inputs: folder.join("inputs") };
    let truths = bench.make_inputs(&here)?;
    let expected = bench.run(&here, &[SEPARATE, CLEAN, MIX])?;

    let found = bench.run(&windows, &[SEPARATE, CLEAN, MIX])?;
    let names = files::walk(&expected)?;
    ensure!(files::walk(&found)? == names, "Windows wrote other files than {names:?}");
    for name in names.iter().filter(|name| expected.join(name).is_file()) {
        let (expected, found) = (samples(&expected.join(name))?, samples(&found.join(name))?);
        let difference = error_db(&found, &expected);
        println!("Windows differs by {difference:.1} dB in {}", name.display());
        ensure!(found.len() == expected.len() && difference <= MOST_DIFFERENCE_DB, "{} differs", name.display());
    }

    let found = bench.run(&arm, &[SEPARATE])?;
    for (source, truth) in SOURCES.iter().zip(&truths) {
        let score =
            |folder: &Path| anyhow::Ok(-error_db(&samples(&folder.join(format!("stems/{source}.wav")))?, truth));
        let (on_x86, on_arm) = (score(&expected)?, score(&found)?);
        println!("The {source} scores an SDR of {on_arm:.3} dB on ARM, and {on_x86:.3} dB on x86");
        ensure!((on_arm - on_x86).abs() <= MOST_SCORE_GAP_DB, "the {source} scores differently on ARM");
    }
    Ok(())
}

struct Bench<'a> {
    workspace: &'a Workspace,
    inputs: PathBuf,
}

impl Bench<'_> {
    fn unbraid(&self, target: &Target, arguments: impl IntoIterator<Item = String>) -> Result<()> {
        let program = target.folder(self.workspace).join("release").join(target.program());
        workspace::run(target.command(self.workspace, &program)?.args(arguments))
    }

    /// Makes them from the demo's files. Returns the two sources of the duet.
    fn make_inputs(&self, here: &Target) -> Result<Vec<Vec<f32>>> {
        self.unbraid(here, ["demo".into(), format!("--output={}", self.inputs.display())])?;
        for (source, name) in SOURCES.iter().zip(MICROPHONES) {
            files::copy(&self.inputs.join(format!("{source}-microphone.wav")), &self.inputs.join(name))?;
        }
        let examples = SOURCES.map(|source| self.inputs.join(format!("{source}-example.wav")));
        let truths = examples.iter().map(|path| samples(path)).collect::<Result<Vec<_>>>()?;
        let mut duet = std::fs::read(&examples[0])?;
        let sum = truths[0].iter().zip(&truths[1]).flat_map(|(first, second)| (first + second).to_le_bytes());
        let data = data_chunk(&duet)?;
        duet.splice(data, sum);
        files::write(&self.inputs.join(DUET), duet)?;
        Ok(truths)
    }

    /// Returns the folder of the outputs.
    fn run(&self, target: &Target, commands: &[&str]) -> Result<PathBuf> {
        let outputs = self.inputs.with_file_name(target.name());
        let spell = |path: &Path| match target.triples == [wine::TRIPLE] {
            true => wine::windows_path(path) + r"\",
            false => format!("{}/", path.display()),
        };
        let place = |word: &str| match word.split_once('/') {
            Some((folder, name)) => spell(if folder == "IN" { &self.inputs } else { &outputs }) + name,
            None => word.to_owned(),
        };
        commands.iter().try_for_each(|command| self.unbraid(target, command.split(',').map(place)))?;
        Ok(outputs)
    }
}

/// The power of the difference against that of `expected`, as far as the shorter goes.
fn error_db(found: &[f32], expected: &[f32]) -> f64 {
    let pairs = || found.iter().zip(expected).map(|(&found, &expected)| (f64::from(found), f64::from(expected)));
    let error: f64 = pairs().map(|(found, expected)| (found - expected).powi(2)).sum();
    10.0 * (error / pairs().map(|(_, expected)| expected.powi(2)).sum::<f64>()).log10()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_error_of_a_thousandth_is_60_db_down() {
        assert!((error_db(&[1.001, -1.001], &[1.0, -1.0]) + 60.0).abs() < 0.01);
    }
}
