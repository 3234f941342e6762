//! `unbraid eval`: scores separated stems against the true ones.

use std::path::{Path, PathBuf};

use anyhow::{Result, bail, ensure};
use serde_json::{Map, json};
use unbraid::Audio;
use unbraid::measure::{self, Scores};
use unbraid_files::session::same_name;
use unbraid_files::{Error, Reader};

use crate::terminal::{note, say, warn};

const AUDIO_EXTENSIONS: [&str; 15] =
    ["wav", "wave", "bwf", "rf64", "w64", "aif", "aiff", "aifc", "caf", "flac", "mp3", "m4a", "aac", "ogg", "oga"];
/// Data sets keep the mixture beside its sources. As a source it would explain every error.
const MIXTURE_NAMES: [&str; 3] = ["mix", "mixture", "remix"];
const COLUMNS: [&str; 5] = ["SDR", "ISR", "SIR", "SAR", "SI-SDR"];

/// Score separated stems against the true ones, by BSS Eval and SI-SDR
///
/// Files with the same name are compared. The others are paired in the way that gives the best mean SIR. All scores are
/// in dB, and higher is better.
#[derive(clap::Args)]
pub struct Args {
    /// A folder with one audio file for each true source
    #[arg(long, value_name = "DIR")]
    truth: PathBuf,
    /// A folder with the separated stems, of the same rate, channels and length
    #[arg(long, value_name = "DIR")]
    estimate: PathBuf,
    /// Print {"NAME": {"sdr": …, "isr": …, "sir": …, "sar": …, "si_sdr": …}} in place of the table
    #[arg(long)]
    json: bool,
}

struct Stem {
    name: String,
    path: PathBuf,
}

struct Row<'a> {
    truth: &'a str,
    estimate: &'a str,
    scores: Scores,
}

pub fn run(args: &Args) -> Result<()> {
    let (mut truths, mut estimates) = (list(&args.truth)?, list(&args.estimate)?);
    leave_out_mixtures(&mut truths, &estimates);
    leave_out_mixtures(&mut estimates, &truths);
    let named: Vec<_> = truths.iter().map(|truth| find(&estimates, &truth.name)).collect();
    let paired = named.iter().flatten().count();
    ensure!(
        truths.len() == estimates.len() || paired == truths.len().min(estimates.len()),
        "{} has {} audio files and {} has {}, and their names do not say which belong together",
        args.truth.display(),
        truths.len(),
        args.estimate.display(),
        estimates.len()
    );

    let audio = read_alike(truths.iter().chain(&estimates))?;
    let (true_audio, estimated_audio) = audio.split_at(truths.len());
    for (truth, audio) in truths.iter().zip(true_audio) {
        let sounds = audio.channels.iter().flatten().any(|&sample| sample != 0.0);
        ensure!(sounds, "{}: a true source cannot be silent", truth.path.display());
    }
    let comparison = measure::compare(true_audio, estimated_audio)?;

    let order = comparison.best_order(&named);
    let mut rows = Vec::new();
    for (index, (truth, estimate)) in truths.iter().zip(&order).enumerate() {
        match *estimate {
            Some(estimate) => rows.push(Row {
                truth: &truth.name,
                estimate: &estimates[estimate].name,
                scores: comparison.scores(index, estimate),
            }),
            None => warn(format_args!("{}: there is no estimate of this source", truth.path.display())),
        }
    }
    for (_, estimate) in estimates.iter().enumerate().filter(|(index, _)| !order.contains(&Some(*index))) {
        warn(format_args!("{}: there is no true source for this estimate", estimate.path.display()));
    }
    say(if args.json { as_json(&rows) } else { as_table(&rows) });
    Ok(())
}

/// The audio files in a folder, by name.
fn list(folder: &Path) -> Result<Vec<Stem>> {
    let entries = std::fs::read_dir(folder).and_then(Iterator::collect::<Result<Vec<_>, _>>);
    let mut paths: Vec<_> =
        entries.map_err(|error| Error::io(folder, &error))?.iter().map(|entry| entry.path()).collect();
    paths.sort();
    let mut stems = Vec::<Stem>::new();
    for path in paths {
        let name = path.file_stem().unwrap_or_default().to_string_lossy().into_owned();
        let extension = path.extension().unwrap_or_default();
        let is_audio = AUDIO_EXTENSIONS.iter().any(|known| extension.eq_ignore_ascii_case(known));
        if !is_audio || name.starts_with('.') || path.is_dir() {
            continue;
        }
        if let Some(twin) = find(&stems, &name) {
            bail!("{} and {} name the same source", stems[twin].path.display(), path.display());
        }
        stems.push(Stem { name, path });
    }
    ensure!(!stems.is_empty(), "{}: there are no audio files in this folder", folder.display());
    Ok(stems)
}

fn find(stems: &[Stem], name: &str) -> Option<usize> {
    stems.iter().position(|stem| same_name(&stem.name, name))
}

fn leave_out_mixtures(stems: &mut Vec<Stem>, others: &[Stem]) {
    let is_mixture = |stem: &Stem| MIXTURE_NAMES.iter().any(|name| same_name(name, &stem.name));
    let has_sources = |stems: &[Stem]| !stems.iter().all(is_mixture);
    if has_sources(stems) && has_sources(others) {
        for mixture in stems.extract_if(.., |stem| is_mixture(stem)) {
            note(format_args!("Left out {}, whose name says that it is a mixture.", mixture.path.display()));
        }
    }
}

/// Reads every file, and refuses one whose shape is not the first one's.
fn read_alike<'a>(stems: impl Iterator<Item = &'a Stem>) -> Result<Vec<Audio>> {
    let shape = |audio: &Audio| {
        format!("{} frames of {}-channel audio at {} Hz", audio.frames(), audio.channels.len(), audio.sample_rate)
    };
    let (mut all, mut first) = (Vec::new(), None);
    for Stem { path, .. } in stems {
        let mut reader = Reader::open(path)?;
        let audio = reader.read_all()?;
        reader.warnings().iter().for_each(warn);
        let finite = audio.channels.iter().flatten().all(|sample| sample.is_finite());
        ensure!(finite, "{}: a sample is not a finite number", path.display());
        let (first_path, first_shape) = first.get_or_insert_with(|| (path.display(), shape(&audio)));
        ensure!(
            shape(&audio) == *first_shape,
            "{}: it has {}, but {first_path} has {first_shape}",
            path.display(),
            shape(&audio)
        );
        all.push(audio);
    }
    Ok(all)
}

fn as_json(rows: &[Row]) -> String {
    let entry = |Row { truth, scores, .. }: &Row| {
        let Scores { sdr, isr, sir, sar, si_sdr, .. } = scores;
        (truth.to_string(), json!({ "sdr": sdr, "isr": isr, "sir": sir, "sar": sar, "si_sdr": si_sdr }))
    };
    format!("{:#}", json!(Map::from_iter(rows.iter().map(entry))))
}

fn as_table(rows: &[Row]) -> String {
    let values = |Row { scores, .. }: &Row| [scores.sdr, scores.isr, scores.sir, scores.sar, scores.si_sdr];
    let label = |row: &Row| {
        let label = match same_name(row.truth, row.estimate) {
            true => row.truth.to_owned(),
            false => format!("{} ({})", row.truth, row.estimate),
        };
        label.replace(char::is_control, " ")
    };
    let mean =
        std::array::from_fn(|column| rows.iter().map(|row| values(row)[column]).sum::<f64>() / rows.len() as f64);
    let numbers = rows.iter().map(|row| (label(row), values(row))).chain([("mean".to_owned(), mean)]);
    let mut lines = vec![("dB".to_owned(), COLUMNS.map(String::from))];
    lines.extend(numbers.map(|(label, values)| (label, values.map(|value| format!("{value:.2}")))));

    let width = lines.iter().map(|(label, _)| label.chars().count()).max().unwrap_or(0);
    let line = |(label, cells): (String, [String; 5])| {
        format!("{label:width$}{}", cells.map(|cell| format!("{cell:>9}")).concat())
    };
    Vec::from_iter(lines.into_iter().map(line)).join("\n")
}
