//! Each track's level over each other's, while only the other's source sounds.
//!
//! It starts from the lowest ratios in the other's loudest cells, since a rare source is loud but no part of
//! any mean. Then it takes the typical ratio in the cells where the other is ahead of all tracks.

use super::levels::{Cells, quantile};
use super::relations::Relation;
use super::strays::Strays;
use crate::debleed::frame::{BANDS, SILENCE};

const MOST_HEADROOM_DB: f32 = 15.0;

/// A track has a source of its own if it is ahead in this share of its loudest cells.
const OWN_SHARE: f32 = 0.12;

/// Below the median, since the track's own source only ever adds to it.
const TYPICAL: f32 = 0.4;

/// Where cells count by the square of their loudness, those below this add nothing.
const LEAST_LOUDNESS: f32 = 1e-3;

/// The tables have a row for each track, and a column for each source that it hears.
pub(super) struct Leaks {
    pub(super) level_db: Vec<Vec<f32>>,
    /// How each band differs from that level.
    pub(super) colour_db: Vec<Vec<[f32; BANDS]>>,
    pub(super) has_source: Vec<bool>,
}

/// How far a track must rise above its bleed to count as sounding. The margin is how far the ratio of two
/// tracks moves between the one's source and the other's, which no gain changes.
pub(super) fn headroom_db(margin_db: f32) -> f32 {
    (margin_db / 2.0).clamp(1.0, MOST_HEADROOM_DB)
}

/// A cell's number, and how much it counts.
type Weighted = (usize, f32);

/// `track`'s level over `other`'s in each of `cells`, with its weight.
fn gaps<'a>(track: &'a Cells, other: &'a Cells, cells: &'a [Weighted]) -> impl Iterator<Item = (f32, f32)> + 'a {
    cells.iter().map(|&(cell, weight)| (track.decibels[cell] - other.decibels[cell], weight))
}

impl Leaks {
    pub(super) fn measure(cells: &[Cells], relations: &[Vec<Relation>], strays: &Strays) -> Self {
        let loud_cells = |own: &Cells| {
            let loud = own.loudness.iter().enumerate().filter(|(_, loudness)| **loudness > LEAST_LOUDNESS);
            Vec::from_iter(loud.map(|(cell, loudness)| (cell, loudness * loudness)))
        };
        let loud = Vec::from_iter(cells.iter().map(loud_cells));
        let lowest = |track: usize, other: usize| {
            let lowest = quantile(gaps(&cells[track], &cells[other], &loud[other]), 0.1).unwrap_or(-100.0);
            strays.leak_db(track, other).map_or(lowest, |alone| alone.min(lowest))
        };
        let mut leaks = Self {
            level_db: (0..cells.len())
                .map(|track| (0..cells.len()).map(|other| lowest(track, other)).collect())
                .collect(),
            colour_db: vec![vec![[0.0; BANDS]; cells.len()]; cells.len()],
            has_source: vec![true; cells.len()],
        };
        for _ in 0..2 {
            let before = leaks.level_db.clone();
            (0..cells.len()).for_each(|source| leaks.refine(source, cells, &relations[source], strays, &before));
        }
        leaks
    }

    fn refine(&mut self, source: usize, cells: &[Cells], relations: &[Relation], strays: &Strays, before: &[Vec<f32>]) {
        let headroom = |other: usize| headroom_db(-before[source][other] - before[other][source]);
        let mut weights = cells[source].loudness.clone();
        for other in (0..cells.len()).filter(|&other| self.has_source[other]) {
            let threshold = match relations[other] {
                Relation::Farther => f32::INFINITY,
                Relation::Distinct | Relation::Turns { .. } => before[source][other] + headroom(other),
                _ => continue,
            };
            for ((weight, own), theirs) in weights.iter_mut().zip(&cells[source].decibels).zip(&cells[other].decibels) {
                *weight = if own - theirs < threshold { 0.0 } else { *weight };
            }
        }
        let energy = |weights: &[f32]| weights.iter().map(|weight| weight * weight).sum::<f32>();
        let is_known = (0..cells.len()).any(|other| other != source && strays.leak_db(source, other).is_some());
        let least_share = if is_known { 0.0 } else { OWN_SHARE };
        self.has_source[source] = energy(&weights) > least_share * energy(&cells[source].loudness) + SILENCE;
        let ahead: [Vec<Weighted>; BANDS] = std::array::from_fn(|band| {
            weights.iter().copied().enumerate().skip(band).step_by(BANDS).filter(|cell| cell.1 > 0.0).collect()
        });
        for track in (0..cells.len()).filter(|_| self.has_source[source]) {
            let heard = |band: usize| gaps(&cells[track], &cells[source], &ahead[band]);
            let level = quantile((0..BANDS).flat_map(heard), TYPICAL).unwrap_or(before[track][source]);
            self.level_db[track][source] = level;
            self.colour_db[track][source] = std::array::from_fn(|band| {
                let own = quantile(heard(band), TYPICAL);
                own.map_or(0.0, |own| (own - level).clamp(-headroom(track), 0.7 * headroom(track)))
            });
        }
    }
}
