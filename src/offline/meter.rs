//! Who talks when, from the levels of tracks or stems that each hold one talker.

use super::Turns;
use crate::presence::mel;

/// A frame is talk if it is within this of its track's loud frames, and of the other tracks' against theirs. What is left
/// of another talker's bleed is weaker than both.
const RANGE_DB: [f32; 2] = [30.0, 15.0];

/// Talk stands this far above its track's pauses.
const CONTRAST_DB: f32 = 10.0;

/// A track whose loud frames are this far below another's has no talker of its own.
const EMPTY_DB: f32 = 30.0;

/// Turns are found on a grid of this rate's frames of presence, which are exactly 12 ms long.
const GRID_RATE: u32 = 48_000;

/// Finds the turns in tracks that each hold one talker. It keeps 1.2 MB for each hour of each.
#[derive(Clone, Debug, Default)]
pub struct TurnMeter {
    /// For each track: the energy of each frame, and the samples so far.
    tracks: Vec<(Vec<f32>, u64)>,
}

impl TurnMeter {
    /// Takes a track's next samples, a slice for each channel. Tracks count from 0, and all start at the same moment.
    pub fn push(&mut self, track: usize, sample_rate: u32, channels: &[impl AsRef<[f32]>]) {
        self.tracks.resize(self.tracks.len().max(track + 1), Default::default());
        let ((energies, done), hop) =
            (&mut self.tracks[track], mel::hop(GRID_RATE) as u64 * u64::from(sample_rate.max(1)));
        for samples in channels.iter().map(AsRef::as_ref) {
            for (at, &sample) in (*done..).zip(samples) {
                let frame = (at * u64::from(GRID_RATE) / hop) as usize;
                energies.resize(energies.len().max(frame + 1), 0.0);
                energies[frame] += crate::audio::sanitised(sample).powi(2) / sample_rate as f32;
            }
        }
        *done += channels.first().map_or(0, |samples| samples.as_ref().len() as u64);
    }

    /// Each track is the source of that index.
    pub fn turns(&self) -> Turns {
        let level = |energy: &f32| 10.0 * (energy + 1e-20).log10();
        let levels: Vec<Vec<f32>> =
            self.tracks.iter().map(|(energies, _)| energies.iter().map(level).collect()).collect();
        let ranges: Vec<[f32; 2]> = levels.iter().map(|own| quiet_and_loud(own)).collect();
        let loudest = ranges.iter().fold(f32::MIN, |loudest, [_, loud]| loudest.max(*loud));
        let mut turns = Turns::new(GRID_RATE, &Vec::from_iter(0..levels.len()));
        for frame in 0..levels.iter().map(Vec::len).max().unwrap_or(0) {
            let against_loud = |(own, &[quiet, loud]): (&Vec<f32>, &[f32; 2])| {
                own.get(frame)
                    .filter(|&&level| level > quiet + CONTRAST_DB && loud > loudest - EMPTY_DB)
                    .map_or(f32::MIN, |level| level - loud)
            };
            let relative: Vec<f32> = levels.iter().zip(&ranges).map(against_loud).collect();
            let least = relative.iter().fold(-RANGE_DB[0], |least, level| least.max(level - RANGE_DB[1]));
            let presences: Vec<f32> = relative.iter().map(|&level| f32::from(level > least)).collect();
            turns.push_frame(&presences, f32::from(presences.contains(&1.0)), 0.0);
        }
        turns
    }
}

/// The loud level is that of the loudest second, so that it holds for someone who seldom talks.
fn quiet_and_loud(levels: &[f32]) -> [f32; 2] {
    let mut sorted = levels.to_vec();
    sorted.sort_by(f32::total_cmp);
    let loud = sorted.len().saturating_sub(1 + (sorted.len() / 20).min(80));
    [sorted.len() / 20, loud].map(|rank| sorted.get(rank).copied().unwrap_or(f32::MIN))
}
