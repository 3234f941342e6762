//! What was done to each track, in words.

use unbraid::debleed::{Finding, Role};

use super::tracks::Tracks;
use super::{Job, outputs};
use crate::offline::linear_gain;

/// A neighbour is named if its bleed is at least this share of the loudest neighbour's.
const NOTABLE_SHARE: f32 = 0.1;

pub struct Report {
    /// For each track: its output file, or its name if it has none, and what happened to it.
    pub rows: Vec<Vec<String>>,
    pub warnings: Vec<String>,
}

impl Report {
    pub(super) fn new(job: &Job, tracks: &Tracks, findings: &[Finding], warnings: Vec<String>) -> Self {
        let names = tracks.names();
        let paths = outputs::of(job).stem_paths(&names);
        let row = |(index, finding): (usize, &Finding)| {
            let label = paths.get(index).map_or(names[index].clone(), |path| path.display().to_string());
            match job.inputs[tracks.list[index].file].leave {
                true => vec![label, "unchanged, as asked".to_owned()],
                false => vec![label, describe(finding, &names, job.amount_db)],
            }
        };
        Self { rows: findings.iter().enumerate().map(row).collect(), warnings }
    }
}

/// What has happened to one track, of those called `names`.
pub fn describe(finding: &Finding, names: &[String], amount_db: f32) -> String {
    let mut neighbours: Vec<(&str, f32)> = names.iter().map(String::as_str).zip(finding.bleed_from).collect();
    neighbours.sort_by(|a, b| b.1.total_cmp(&a.1));
    let loudest = neighbours[0].1;
    let notable: Vec<&str> =
        neighbours.iter().filter(|other| other.1 > NOTABLE_SHARE * loudest).map(|other| other.0).collect();

    // What the limit puts back adds to what was left.
    let left = linear_gain(-finding.reduction_db);
    let fall_db = 20.0 * (left + (1.0 - left) * linear_gain(-amount_db)).recip().log10();
    let outcome = match notable.is_empty() {
        true if fall_db < 0.5 => "unchanged".to_owned(),
        true => format!("bleed down about {fall_db:.0} dB"),
        false => format!("bleed down about {fall_db:.0} dB, mostly from {}", notable.join(", ")),
    };
    match finding.role {
        Role::Silent => format!("{outcome}: it is silent"),
        Role::Isolated if fall_db < 0.5 => format!("{outcome}: no bleed from the other tracks was found in it"),
        Role::Distant => format!("{outcome}; it has no source of its own (--leave keeps a room microphone as it is)"),
        Role::SharesSource(other) => format!("{outcome}; it has the same source as {}", names[other]),
        _ => outcome,
    }
}
