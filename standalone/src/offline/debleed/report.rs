//! What was done to each track, in words.

use unbraid::debleed::{Finding, Role};
use unbraid_files::{Error, format_time};

use super::timeline::Timeline;
use super::tracks::{Track, Tracks};
use super::{Job, outputs};
use crate::offline::linear_gain;

/// A neighbour is named if its bleed is at least this share of the loudest neighbour's.
const NOTABLE_SHARE: f32 = 0.1;

pub struct Report {
    /// For each track: its output file, or its name if it has none, and what happened to it.
    pub rows: Vec<Vec<String>>,
    pub warnings: Vec<String>,
    /// A line for each track that did not line up as it came.
    pub timing: Vec<String>,
    /// For outputs on one timeline, the second at which each track starts.
    pub starts: Vec<f64>,
}

impl Report {
    pub(super) fn new(job: &Job, tracks: &Tracks, timeline: Option<&Timeline>, findings: &[Finding]) -> Self {
        let (paths, names) = (outputs::of(job).stem_paths(&tracks.names()), distinct_names(job, tracks));
        let input = |track: &Track| &job.inputs[track.file].clip.path;
        let (mut rows, mut warnings) = (Vec::new(), tracks.warnings());
        for (index, (track, finding)) in tracks.list.iter().zip(findings).enumerate() {
            let mut label = paths.get(index).map_or(names[index].clone(), |path| path.display().to_string());
            if names[index] != track.name && index < paths.len() {
                label += &format!(" (from {})", names[index]);
            }
            let outcome = if track.is_left || job.amount_db == 0.0 {
                "unchanged, as asked".into()
            } else {
                describe(finding, &names, job.amount_db)
            };
            rows.push(vec![label, outcome]);

            let is_heard = findings.iter().any(|other| other.bleed_from[index] > 0.0);
            // A track that hears nobody is a call's own sound, and is silent whenever its talker listens.
            let is_microphone = is_heard && finding.bleed_from.iter().any(|&share| share > 0.0);
            if let Some(gap) = track.gap.seconds(tracks.layout.sample_rate()).filter(|_| is_microphone) {
                let ([start, end], name) = (gap.map(format_time), &track.name);
                let cause = format!(
                    "{name} has no sound from {start} to {end}, so its bleed in the other tracks cannot be removed during that time"
                );
                warnings.push(Error::new(input(track), cause).to_string());
            }
            if finding.role == Role::Distant && !track.is_left {
                let flag =
                    if job.inputs.len() == 1 { format!("--leave-channel {}", index + 1) } else { "--leave".into() };
                let cause = format!(
                    "{} seems to contain only bleed, so it was turned down; if it is a room microphone or a mix, use {flag} to keep it",
                    track.name
                );
                warnings.push(Error::new(input(track), cause).to_string());
            }
        }
        if let Some(timeline) = timeline {
            warnings.extend(tracks.alignment.describe_unplaced(&names));
            warnings.extend(timeline.describe_cuts(&names));
        }
        let starts = timeline.iter().flat_map(|timeline| &timeline.extents).map(|extent| extent[0]).collect();
        Self { rows, warnings, timing: tracks.alignment.describe(&names), starts }
    }
}

/// Files with one name go by their paths.
fn distinct_names(job: &Job, tracks: &Tracks) -> Vec<String> {
    let name =
        |track: &Track| match tracks.list.iter().any(|other| other.name == track.name && other.file != track.file) {
            true => job.inputs[track.file].clip.path.display().to_string(),
            false => track.name.clone(),
        };
    tracks.list.iter().map(name).collect()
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
        Role::Isolated if fall_db < 0.5 => {
            format!("{outcome}: no bleed from the other tracks was found in it")
        }
        Role::Distant => format!("{outcome}; it has no source of its own"),
        Role::SharesSource(other) => format!("{outcome}; it has the same source as {}", names[other]),
        _ => outcome,
    }
}
