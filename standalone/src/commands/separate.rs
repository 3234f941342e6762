//! `unbraid separate`.

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use unbraid::MAX_SOURCES;
use unbraid_files::{Clip, NewFolder, find_preset, is_standard_stream, stem_file_names};

use super::blind::{self, BlindFlags};
use super::flags::{DenoiseFlag, FormatFlag, GainFlags, SettingsFlags, TrackFlag};
use crate::offline::{Denoise, Job, Outputs, Script, linear_gain, protect_inputs, run_each, source_names};
use crate::terminal;

/// Split audio files into one file for each source
///
/// The separated files (stems) have the input's sample rate, channels and length. They are sample-aligned with the
/// input and add up to it.
#[derive(clap::Args)]
#[command(group(
    clap::ArgGroup::new("streaming")
        .args(["latency", "strength", "no_adapt", "beta", "exponent", "synthesis"])
        .multiple(true)
        .conflicts_with("blind")
))]
pub struct Args {
    /// Audio or video files, or folders of them; FILE@1:30-1:45 takes a region, and - is standard input
    #[arg(value_name = "FILE", required = true, value_hint = clap::ValueHint::FilePath)]
    inputs: Vec<OsString>,
    #[command(flatten)]
    track: TrackFlag,
    /// A .unbraid file, or a name from `unbraid presets`
    #[arg(short, long, required_unless_present = "blind", conflicts_with = "blind")]
    preset: Option<PathBuf>,
    /// Write DIR/NAME.wav for each source; for several files, DIR/<file>/NAME.wav
    #[arg(short, long, value_name = "DIR", required_unless_present_any = ["remix", "plot", "turns"])]
    output: Option<PathBuf>,
    /// Write the sum of the stems with --gain applied; - is standard output. With several inputs, it goes to
    /// DIR/<file>/FILE
    #[arg(long, value_name = "FILE")]
    remix: Option<PathBuf>,
    #[command(flatten)]
    gains: GainFlags,
    #[command(flatten)]
    denoise: DenoiseFlag,
    /// Draw the spectrogram, coloured by source. With --blind, also plot the fitted model. With several inputs, it goes
    /// to DIR/<file>/FILE.png
    #[arg(long, value_name = "FILE.png")]
    plot: Option<PathBuf>,
    /// Analyse the whole file first, to find who speaks when, learn more about each voice and locate the sources. This
    /// is slower, but separates better
    #[arg(long, conflicts_with = "latency")]
    offline: bool,
    /// Write who speaks when (speaker diarization) as Audacity labels, or as RTTM if FILE ends in .rttm. Implies
    /// --offline
    #[arg(long, value_name = "FILE", conflicts_with = "latency")]
    turns: Option<PathBuf>,
    /// The output format. Integer formats are dithered
    #[arg(long, value_enum, ignore_case = true, default_value = "float")]
    format: FormatFlag,
    /// The random seed for --blind. It has no effect with a preset
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
    #[command(flatten)]
    settings: SettingsFlags,
    #[command(flatten)]
    blind: BlindFlags,
}

pub fn run(args: &Args) -> Result<()> {
    if let Some(mut request) = args.blind.request(args.settings.method.as_deref(), args.seed)? {
        (request.gains, request.denoise) = args.gains(&blind::source_names(&request.options))?;
        return args.for_each_input(&request.stem_names(), |input, outputs| request.separate(input, outputs));
    }
    let preset = find_preset(args.preset.as_deref().context("give --preset or --blind")?)?;
    let names = source_names(&preset);
    ensure!(
        args.turns.is_none() || preset.sources().iter().filter(|source| source.is_voice()).count() > 1,
        "--turns needs a preset with at least two voices; teach them from recordings of speech. A preset from an older version must be taught again"
    );
    let (gains, denoise) = args.gains(&names)?;
    let is_offline = args.offline || args.turns.is_some();
    let script = Script { denoise, is_offline, ..Script::fixed(preset, args.settings.settings()?, gains) };
    args.for_each_input(&script.stem_names(), |input, outputs| {
        Job { input: input.clone(), script: script.clone(), outputs: outputs.clone() }.run_in_terminal()
    })
}

impl Args {
    /// The sources' are linear.
    fn gains(&self, names: &[String]) -> Result<([f32; MAX_SOURCES], Option<Denoise>)> {
        let (decibels, denoise) = self.gains.with_denoise(names, [0.0; MAX_SOURCES], self.denoise.is_on())?;
        Ok((decibels.map(linear_gain), denoise))
    }

    /// Checks that no output harms an input, then lets `separate` write each input's stems.
    fn for_each_input(&self, names: &[String], separate: impl Fn(&Clip, &Outputs) -> Result<()> + Sync) -> Result<()> {
        let inputs = self.track.clips(&self.inputs)?;
        let is_piped = self.remix.iter().chain(&self.plot).any(|path| is_standard_stream(path));
        ensure!(!is_piped || inputs.len() == 1, "-: standard output takes the remix of one input, not of several");
        ensure!(!self.turns.as_deref().is_some_and(is_standard_stream), "-: --turns needs a file");
        let outputs = self.outputs(&inputs);
        let read = inputs.iter().map(|clip| &clip.path).chain(&self.preset);
        protect_inputs(read, outputs.iter().flat_map(|outputs| outputs.paths(names)))?;
        if self.remix.is_none() && !self.gains.is_empty() && !self.denoise.is_on() {
            terminal::warn("--gain changes only the remix; add --remix FILE to hear it");
        }
        // Held here, so that one input's failure cannot remove the folder from under another.
        let _folder = self.output.as_deref().map(NewFolder::create).transpose()?;
        let pairs: Vec<_> = inputs.iter().zip(&outputs).collect();
        run_each(&pairs, |(input, outputs)| separate(input, outputs))
    }

    fn outputs(&self, inputs: &[Clip]) -> Vec<Outputs> {
        let single = Outputs {
            stems: self.output.clone(),
            remix: self.remix.clone(),
            plot: self.plot.clone(),
            turns: self.turns.clone(),
            encoding: self.format.into(),
        };
        if inputs.len() == 1 {
            return vec![single];
        }
        let titles = inputs.iter().map(|clip| clip.path.file_stem().unwrap_or_default().to_string_lossy());
        let in_own_folder = |title: &String| {
            let moved = |file: &Path| {
                let folder = self.output.as_deref().or(file.parent()).unwrap_or(Path::new(""));
                folder.join(title).join(file.file_name().unwrap_or_default())
            };
            Outputs {
                stems: self.output.as_ref().map(|folder| folder.join(title)),
                remix: self.remix.as_deref().map(moved),
                plot: self.plot.as_deref().map(moved),
                turns: self.turns.as_deref().map(moved),
                ..single
            }
        };
        stem_file_names(titles, "").iter().map(in_own_folder).collect()
    }
}
