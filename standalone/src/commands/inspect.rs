//! `unbraid inspect`.

use std::path::{Path, PathBuf};

use anyhow::Result;
use unbraid::{Position, Preset, Source, SourceKind};
use unbraid_files::find_preset;
use unbraid_files::quantity::METRES;

use super::flags::quantity_in;
use crate::terminal::{self, table};

const HOLDS_AUDIO: &str = "\nThis preset holds up to 29 s of each recording, voices included. \
To share it without them:\n  unbraid learn --from PRESET --without-examples -o COPY";

/// Describe a preset: its sources, how well they separate and where they are
#[derive(clap::Args)]
pub struct Args {
    /// A .unbraid file, or a name from `unbraid presets`
    preset: PathBuf,
    /// The distance between the two microphones, to turn each source's delay into an angle
    #[arg(long, value_name = "METRES", value_parser = quantity_in(0.001..=10.0, METRES))]
    mic_distance: Option<f32>,
}

pub fn run(args: &Args) -> Result<()> {
    terminal::say(describe(&args.preset, &find_preset(&args.preset)?, args.mic_distance));
    Ok(())
}

/// A line on the preset, and a table of its sources without the columns that none of them fills.
pub fn describe(path: &Path, preset: &Preset, mic_distance: Option<f32>) -> String {
    let header = ["source", "taught from", "bases", "held-back gain", "pan", "delay", "angle"].map(str::to_owned);
    let row = |(index, source): (usize, &Source)| {
        let bases: f32 = (0..preset.basis_count()).map(|basis| preset.assignments(basis)[index]).sum();
        let position = source.position();
        let angle = position.as_ref().zip(mic_distance).map(|(position, distance)| position.angle_degrees(distance));
        [
            source.name().to_owned(),
            origin(source),
            format!("{bases:.0}"),
            source.quality_db().map(|gain| format!("{gain:+.1} dB")).unwrap_or_default(),
            position.as_ref().map(pan).unwrap_or_default(),
            position.as_ref().map(|position| format!("{:+.2} ms", position.delay_ms)).unwrap_or_default(),
            angle
                .map(|angle| angle.map_or("unknown".to_owned(), |degrees| format!("{degrees:+.0}°")))
                .unwrap_or_default(),
        ]
    };
    let rows: Vec<_> = preset.sources().iter().enumerate().map(row).collect();
    let is_filled = |column: &usize| rows.iter().any(|row| !row[*column].is_empty());
    let filled = |row: &[String; 7]| (0..row.len()).filter(is_filled).map(|column| row[column].clone()).collect();
    let holds_audio = preset.sources().iter().any(|source| source.kind() == SourceKind::Taught);
    format!(
        "{}: {} sources, {} bases on {} bands, {}\n{}{}",
        path.display(),
        rows.len(),
        preset.basis_count(),
        preset.band_centres_hz().len(),
        if preset.is_tuned() { "tuned" } else { "not tuned" },
        table([&header].into_iter().chain(&rows).map(filled).collect()),
        if holds_audio { HOLDS_AUDIO } else { "" },
    )
}

fn origin(source: &Source) -> String {
    match source.kind() {
        SourceKind::Rest => "follows the input".to_owned(),
        SourceKind::Factory => "recordings not kept".to_owned(),
        SourceKind::Empty => "nothing yet".to_owned(),
        _ => format!("{:.1} s", source.seconds_taught()),
    }
}

fn pan(position: &Position) -> String {
    match (position.pan * 100.0).round() as i32 {
        0 => "centre".to_owned(),
        percent if percent < 0 => format!("{}% left", -percent),
        percent => format!("{percent}% right"),
    }
}
