//! The timeline that aligned outputs share: the first track's clock.

use unbraid_files::{Timestamp, format_time};

use super::align::{Echoes, TimeMap, from_earliest};
use super::tracks::Tracks;

/// Recorders that were started or stopped together differ by less than this, which is cut without a word.
const TOGETHER_SECONDS: f64 = 0.1;

const DAY_SECONDS: f64 = 86_400.0;

/// Where a timeline starts.
#[derive(Clone, Copy)]
pub enum Start {
    /// With the first track. What others recorded before it is cut.
    First,
    /// With whichever track starts earliest.
    Earliest,
}

pub(super) struct Timeline {
    /// From its time to each track's.
    pub maps: Vec<TimeMap>,
    /// When each track starts and ends on it.
    pub extents: Vec<[f64; 2]>,
    seconds: f64,
    /// The first track's timestamp, and the rate that it counts in.
    stamp: Option<(Timestamp, u32)>,
}

impl Timeline {
    pub fn new(tracks: &Tracks, start: Start) -> Self {
        let maps = tracks.alignment.maps_from(0, Echoes::Ignored);
        let maps = match start {
            Start::First => maps,
            Start::Earliest => from_earliest(maps),
        };
        let (extents, first) = (tracks.alignment.extents(&maps), tracks.list[0].spec);
        let (own_end, last_end) = (extents[0][1], extents.iter().map(|extent| extent[1]).fold(0.0, f64::max));
        let seconds = if last_end - own_end < TOGETHER_SECONDS { own_end } else { last_end };
        Self { maps, extents, seconds, stamp: first.timestamp.map(|stamp| (stamp, first.sample_rate)) }
    }

    pub fn frames(&self, sample_rate: u32) -> u64 {
        (self.seconds * f64::from(sample_rate)).round() as u64
    }

    pub fn timestamp(&self, sample_rate: u32) -> Option<Timestamp> {
        let (stamp, own_rate) = self.stamp?;
        let seconds = stamp.frames_since_midnight as f64 / f64::from(own_rate) - self.extents[0][0];
        let seconds = if seconds < 0.0 { seconds + DAY_SECONDS } else { seconds };
        Some(Timestamp { frames_since_midnight: (seconds * f64::from(sample_rate)).round() as u64, ..stamp })
    }

    /// A line for each track whose start lies before it.
    pub fn describe_cuts(&self, names: &[String]) -> Vec<String> {
        let line = |(name, extent): (&String, &[f64; 2])| {
            let (cut, first) = (format_time(-extent[0]), &names[0]);
            format!("the first {cut} of {name} was cut, because {first} starts later; to keep it, list {name} first")
        };
        names.iter().zip(&self.extents).filter(|(_, extent)| extent[0] < -TOGETHER_SECONDS).map(line).collect()
    }
}
