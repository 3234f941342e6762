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

fn gaps<'a>(track: &'a Cells, other: &'a Cells) -> impl Iterator<Item = f32> + 'a {
    track.decibels.iter().zip(&other.decibels).map(|(a, b)| a - b)
}

impl Leaks {
    pub(super) fn measure(cells: &[Cells], relations: &[Vec<Relation>], strays: &Strays) -> Self {
        let lowest = |track: usize, other: usize| {
            let weights = cells[other].loudness.iter().map(|loudness| loudness * loudness);
            let lowest = quantile(gaps(&cells[track], &cells[other]).zip(weights), 0.1).unwrap_or(-100.0);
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
            let behind =
                weights.iter_mut().zip(gaps(&cells[source], &cells[other])).filter(|(_, gap)| *gap < threshold);
            behind.for_each(|(weight, _)| *weight = 0.0);
        }
        let energy = |weights: &[f32]| weights.iter().map(|weight| weight * weight).sum::<f32>();
        let is_known = (0..cells.len()).any(|other| other != source && strays.leak_db(source, other).is_some());
        let least_share = if is_known { 0.0 } else { OWN_SHARE };
        self.has_source[source] = energy(&weights) > least_share * energy(&cells[source].loudness) + SILENCE;
        for track in (0..cells.len()).filter(|_| self.has_source[source]) {
            let heard = || gaps(&cells[track], &cells[source]).zip(weights.iter().copied());
            let level = quantile(heard(), TYPICAL).unwrap_or(before[track][source]);
            self.level_db[track][source] = level;
            self.colour_db[track][source] = std::array::from_fn(|band| {
                let own = quantile(heard().skip(band).step_by(BANDS), TYPICAL);
                own.map_or(0.0, |own| (own - level).clamp(-headroom(track), 0.7 * headroom(track)))
            });
        }
    }
}
