//! `unbraid onsets`: when the notes in a file begin.

use std::fmt::Write;
use std::path::PathBuf;

use anyhow::{Context, Result, bail};
use serde_json::{Map, json};
use unbraid::onsets::{Detection, Detector, Difference, Options};
use unbraid::{Controller, Format, Pace, Preset, Settings};
use unbraid_files::{Clip, Reader, check_writable, find_preset, is_standard_stream, write_atomically};

use super::flags::{TrackFlag, number_in};
use crate::offline::{protect_inputs, source_names};
use crate::plot;
use crate::terminal::{Bar, note, say, warn};

/// The label of onsets that belong to no source.
const WHOLE_FILE: &str = "onset";

/// Find when notes begin, as labels that Audacity imports
///
/// Each line has a start, an end and a label, with tabs between them. Times are in seconds.
#[derive(clap::Args)]
pub struct Args {
    /// An audio file
    file: PathBuf,
    #[command(flatten)]
    track: TrackFlag,
    /// Separate the file with this preset, and label each onset with its source
    #[arg(short, long)]
    preset: Option<PathBuf>,
    /// The detection function: first-order favours loud notes, relative also finds quiet ones, and balanced is a
    /// compromise
    #[arg(long, value_name = "FUNCTION", default_value_t = Options::default().difference)]
    difference: Difference,
    /// The detection threshold, from 0 to 1. Lower values find more onsets
    #[arg(long, value_parser = number_in(0.0..=1.0), default_value_t = Options::default().threshold)]
    threshold: f32,
    /// Print {"LABEL": [seconds, …]} in place of the labels
    #[arg(long)]
    json: bool,
    /// Write to this file in place of standard output
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Draw the level, the detection function and the onsets
    #[arg(long, value_name = "PNG")]
    plot: Option<PathBuf>,
}

pub fn run(args: &Args) -> Result<()> {
    let output = args.output.as_ref().filter(|path| !is_standard_stream(path));
    let outputs = || output.into_iter().chain(&args.plot);
    protect_inputs(args.preset.iter().chain([&args.file]), outputs())?;
    let preset = args.preset.as_deref().map(find_preset).transpose()?;
    let mut reader = Clip { track: args.track.number(), ..Clip::whole(&args.file) }.open()?;
    let format = reader.spec().format();
    format.check().with_context(|| args.file.display().to_string())?;
    outputs().try_for_each(|path| check_writable(path))?;

    let names = preset.as_ref().map_or_else(|| vec![WHOLE_FILE.into()], source_names);
    let mut detectors: Vec<_> = names.iter().map(|_| Detector::new(format.sample_rate)).collect::<Result<_, _>>()?;
    match preset {
        Some(preset) => read_stems(&mut reader, preset, format, &mut detectors)?,
        None => read(&mut reader, |block| detectors[0].push(block))?,
    }
    let mut options = Options::default();
    (options.difference, options.threshold) = (args.difference, args.threshold);
    let found: Vec<_> = detectors.into_iter().map(|detector| detector.finish(&options)).collect::<Result<_, _>>()?;

    if let Some(path) = &args.plot {
        plot::save_onsets(path, &names, &found)?;
    }
    let text = if args.json { as_json(&names, &found) } else { as_labels(&names, &found) };
    match output {
        Some(path) => write_atomically(path, text.as_bytes())?,
        None if text.is_empty() => note("Found no onsets."),
        None => say(text.trim_end_matches('\n')),
    }
    Ok(())
}

/// Gives `hear` the file block by block, and warns of any damage.
fn read(reader: &mut Reader, mut hear: impl FnMut(&[Vec<f32>])) -> Result<()> {
    let bar = Bar::new("Finding onsets");
    while let Some(block) = reader.read()? {
        hear(block);
        if bar.update(reader.progress()).is_break() {
            bail!(unbraid::Error::Cancelled);
        }
    }
    reader.warnings().iter().for_each(warn);
    Ok(())
}

/// Gives each detector its source's stem, in line with the file.
fn read_stems(reader: &mut Reader, preset: Preset, format: Format, detectors: &mut [Detector]) -> Result<()> {
    let controller = Controller::new(preset);
    let mut engine = controller.engine(format, Pace::Offline, Settings::default())?;
    let mut early = engine.latency_frames();
    let flush = vec![vec![0.0; early]; format.channels];
    let mut hear = |block: &[Vec<f32>]| {
        engine.process(block, |chunk| {
            let skipped = early.min(chunk.range().len());
            early -= skipped;
            for (source, detector) in detectors.iter_mut().enumerate() {
                let channels = (0..format.channels).map(|channel| &chunk.stem(source, channel)[skipped..]);
                detector.push(&Vec::from_iter(channels));
            }
        });
    };
    read(reader, &mut hear)?;
    hear(&flush);
    Ok(())
}

fn as_labels(names: &[String], found: &[Detection]) -> String {
    let mut labels: Vec<(f64, &String)> = Vec::new();
    for (name, detection) in names.iter().zip(found) {
        labels.extend(detection.onsets.iter().map(|onset| (onset.seconds, name)));
    }
    labels.sort_by(|a, b| a.0.total_cmp(&b.0));
    labels.into_iter().fold(String::new(), |mut text, (seconds, name)| {
        let _ = writeln!(text, "{seconds:.6}\t{seconds:.6}\t{}", name.replace(char::is_control, " "));
        text
    })
}

fn as_json(names: &[String], found: &[Detection]) -> String {
    let times =
        |detection: &Detection| detection.onsets.iter().map(|onset| (onset.seconds * 1e6).round() / 1e6).collect();
    format!("{}\n", json!(Map::from_iter(names.iter().cloned().zip(found.iter().map(times)))))
}
