//! What was found of the tracks' timing, in words.

use unbraid_files::format_time;

use super::link::Kind;
use super::{Alignment, Echoes, TimeMap};

/// More of a track's losses than this are summed up.
const LISTED_LOSSES: usize = 4;

fn duration(seconds: f64) -> String {
    if seconds < 0.9995 { format!("{:.1} ms", 1e3 * seconds) } else { format!("{seconds:.3} s") }
}

/// What the track that `map` leads to has lost.
fn losses(map: &TimeMap) -> Option<String> {
    let losses: Vec<(f64, f64)> = map.losses().collect();
    let each = |&(time, seconds): &(f64, f64)| format!("{} at {}", duration(seconds), format_time(time.round()));
    match losses.len() {
        0 => None,
        1..=LISTED_LOSSES => Some(Vec::from_iter(losses.iter().map(each)).join(", ")),
        count => Some(format!("{} in {count} places", duration(losses.iter().map(|loss| loss.1).sum()))),
    }
}

impl Alignment {
    /// A line for each track that did not line up as it came, and for each echo.
    pub fn describe(&self, names: &[String]) -> Vec<String> {
        let mut lines = Vec::new();
        for (track, &first) in self.groups.iter().enumerate() {
            let map = &self.maps_from(first, Echoes::Ignored)[track];
            let (start, drift) = (map.inverse().at(0.0), map.drift(self.seconds[first]));
            let (name, reference) = (&names[track], &names[first]);
            let side = if start > 0.0 { "after" } else { "before" };
            let pace = if drift > 0.0 { "fast" } else { "slow" };
            let facts = [
                (drift.abs() > 5e-8).then(|| {
                    format!(
                        "its clock runs {:.1} ppm {pace} ({} an hour)",
                        1e6 * drift.abs(),
                        duration(3600.0 * drift.abs())
                    )
                }),
                losses(map).map(|losses| format!("it is missing {losses}")),
                losses(&map.inverse()).map(|losses| format!("{reference} is missing {losses}")),
            ];
            let facts: String = facts.iter().flatten().map(|fact| format!("; {fact}")).collect();
            if start.abs() >= 5e-5 {
                lines.push(format!("{name} starts {} {side} {reference}{facts}", duration(start.abs())));
            } else if !facts.is_empty() {
                lines.push(format!("{name} starts with {reference}{facts}"));
            }
        }
        for edge in self.edges.iter().filter(|edge| edge.link.kind == Kind::Echo) {
            let (time, origins) = (self.seconds[edge.track] / 2.0, &self.origins);
            for map in [&edge.link.map].into_iter().chain(&edge.link.return_echo) {
                let lag = map.at(time) - time - (origins[edge.track].start - origins[edge.other].start);
                let (from, to) = if lag > 0.0 { (edge.track, edge.other) } else { (edge.other, edge.track) };
                let (from, to, late) = (&names[from], &names[to], duration(lag.abs()));
                lines.push(format!("{from} reaches {to} {late} later, probably through a loudspeaker"));
            }
        }
        lines
    }

    /// A line for each track that could not be placed against the first by its sound.
    pub fn describe_unplaced(&self, names: &[String]) -> Vec<String> {
        let is_apart = |&track: &usize| self.groups[track] == track && self.origins[track].file != self.origins[0].file;
        let line = |track: usize| format!("{} shares no sound with {}, so it was not moved", names[track], names[0]);
        (1..self.groups.len()).filter(is_apart).map(line).collect()
    }
}
