//! Finds where a microphone's gain was changed during a recording.
//!
//! The ratio of two tracks has one value in each band while the first's source sounds, and one while the second's
//! does. A new talker, or one who leans, moves some of those. Only a change of gain moves them all alike.

use std::ops::Range;

use super::crosstalk;
use super::levels::{Powers, at_share};
use crate::debleed::frame::{BANDS, SILENCE};
use crate::signal::kernels::scale;

/// In blocks: the step between the places that are tried, what is compared on each side, and the least of that.
const STRIDE: usize = 32;
const SIDE: usize = 480;
const SHORTEST_SIDE: usize = 64;

/// A smaller change does the canceller little harm.
const LEAST_STEP_DB: f32 = 3.0;

/// How far the two sources may disagree on the step, and most of each one's bands. A concert's changes of balance
/// come as near as 2.2 dB in the bands.
const SOURCE_TOLERANCE_DB: f32 = 2.5;
const BAND_TOLERANCE_DB: f32 = 1.8;

/// The ratios of two sources lie at least this far apart, and those of one source within this of its extreme.
const LEAST_MARGIN_DB: f32 = 9.0;
const SOURCE_WIDTH_DB: f32 = 6.0;

/// From `block` on, a track is to be taken this much louder.
#[derive(Clone, Copy, Debug)]
pub(in crate::debleed) struct GainStep {
    pub(in crate::debleed) track: usize,
    pub(in crate::debleed) block: usize,
    pub(in crate::debleed) correction_db: f32,
}

/// Evens out the steps in each track's band powers, and returns them.
pub(super) fn undo_gain_steps(tracks: &mut [Vec<Powers>]) -> Vec<GainStep> {
    let mut steps = Vec::new();
    let mut sounding: Vec<(usize, &mut Vec<Powers>)> = tracks
        .iter_mut()
        .enumerate()
        .filter(|(_, blocks)| blocks.iter().flatten().any(|&power| power > SILENCE))
        .collect();
    let count = sounding.get(1).map_or(0, |track| track.1.len());
    for place in (SHORTEST_SIDE + STRIDE / 2..count.saturating_sub(SHORTEST_SIDE)).step_by(STRIDE) {
        let span = place.saturating_sub(SIDE)..count.min(place + SIDE);
        let near = Vec::from_iter(sounding.iter().map(|track| &track.1[span.clone()]));
        if let Some((index, block, decibels)) = step_near(place - span.start, &near) {
            let ((track, blocks), block) = (&mut sounding[index], span.start + block);
            scale(blocks[block..].as_flattened_mut(), crosstalk::ratio(-decibels));
            steps.push(GainStep { track: *track, block, correction_db: -decibels });
        }
    }
    steps
}

/// The first track whose ratios to most of the others have a step, with its block and size.
fn step_near(place: usize, tracks: &[&[Powers]]) -> Option<(usize, usize, f32)> {
    // The step may lie anywhere between two places, and a hand takes a moment to turn a knob.
    let sides = [0..place - STRIDE / 2, place + STRIDE / 2..tracks[0].len()];
    let mut shifts: Vec<Vec<(f32, Vec<f32>)>> = vec![Vec::new(); tracks.len()];
    for (track, other) in (0..tracks.len()).flat_map(|track| (0..track).map(move |other| (track, other))) {
        if let Some((decibels, leads)) = shift([tracks[track], tracks[other]], &sides, tracks.len() > 2) {
            shifts[other].push((-decibels, leads.clone()));
            shifts[track].push((decibels, leads));
        }
    }
    shifts.into_iter().enumerate().find_map(|(track, mut shifts)| {
        let decibels = at_share(shifts.iter().map(|shift| shift.0), 0.5);
        shifts.retain(|shift| (shift.0 - decibels).abs() < SOURCE_TOLERANCE_DB);
        if 2 * shifts.len() < tracks.len() {
            return None;
        }
        let (mut total, mut best) = (0.0, (0.0, 0));
        for block in 0..tracks[0].len() {
            total += shifts.iter().map(|shift| shift.1[block]).sum::<f32>();
            if total > best.0 {
                best = (total, block + 1);
            }
        }
        Some((track, best.1, decibels))
    })
}

/// How far a pair's ratios have all moved from one side to the other, and by how much each block suits the first better.
fn shift(pair: [&[Powers]; 2], sides: &[Range<usize>; 2], has_third: bool) -> Option<(f32, Vec<f32>)> {
    let ratios: Vec<Ratio> = pair[0].iter().zip(pair[1]).map(Ratio::new).collect();
    let (before, after) = (Sources::of(&ratios[sides[0].clone()])?, Sources::of(&ratios[sides[1].clone()])?);
    let moves = [0, 1].map(|source| after.levels[source] - before.levels[source]);
    let decibels = moves[0].midpoint(moves[1]);
    let keeps_colour = |source: usize| {
        let ([old, new], off) =
            ([&before, &after].map(|side| side.colour(side.levels[source])), |moved: f32| (moved - decibels).abs());
        at_share(new.iter().zip(old).map(|(new, old)| off(new - old)), 0.7) < BAND_TOLERANCE_DB
    };
    let is_step = decibels.abs() > LEAST_STEP_DB
        && (moves[0] - decibels).abs() < SOURCE_TOLERANCE_DB.min(decibels.abs() / 3.0)
        && (0..2).all(keeps_colour);
    is_step.then(|| {
        let known = |side: &Sources, offset: f32| {
            let source = |level: f32| (level - offset, side.colour(level).map(|band| band - offset));
            Vec::from_iter(side.all_levels(has_third).map(source))
        };
        let sources = [known(&before, 0.0), known(&after, decibels)].concat();
        // The step may be just what lies between two sources. Then only their colours can tell them apart.
        let miss = |ratio: &Ratio, offset: f32| {
            let from = |(level, colour): &(f32, Powers)| {
                let bands = ratio.by_band.iter().zip(colour).map(|(own, typical)| (own - offset - typical).abs());
                (ratio.decibels - offset - level).abs() + bands.sum::<f32>() / BANDS as f32
            };
            sources.iter().map(from).fold(2.0 * decibels.abs(), f32::min)
        };
        let least_size = 0.2 * before.loud_size.min(after.loud_size);
        let lead = |ratio: &Ratio| (miss(ratio, decibels) - miss(ratio, 0.0)) * f32::from(ratio.size > least_size);
        (decibels, ratios.iter().map(lead).collect())
    })
}

/// One track's level over another's in a block, and how loud the two are together.
struct Ratio {
    decibels: f32,
    by_band: [f32; BANDS],
    size: f32,
}

impl Ratio {
    fn new((own, theirs): (&Powers, &Powers)) -> Self {
        let by_band: Powers =
            std::array::from_fn(|band| 10.0 * ((own[band] + SILENCE) / (theirs[band] + SILENCE)).log10());
        let weights: Powers = std::array::from_fn(|band| (own[band].sqrt() * theirs[band].sqrt()).sqrt());
        let (sum, size) =
            (by_band.iter().zip(weights).map(|(gap, weight)| gap * weight).sum::<f32>(), weights.iter().sum());
        Self { decibels: sum / (size + SILENCE), by_band, size }
    }
}

/// The two sources of a pair of tracks, in a stretch where each is heard alone.
struct Sources<'a> {
    ratios: &'a [Ratio],
    /// The typical ratio of each, the lower first.
    levels: [f32; 2],
    /// The size from which a block holds a source.
    loud_size: f32,
}

impl<'a> Sources<'a> {
    fn of(ratios: &'a [Ratio]) -> Option<Self> {
        let loud_size = 0.3 * at_share(ratios.iter().map(|ratio| ratio.size).filter(|&size| size > 0.0), 0.9);
        let loud = || ratios.iter().filter(|ratio| ratio.size > loud_size).map(|ratio| ratio.decibels);
        let levels = [0.04, 0.96].map(|share| {
            let edge = at_share(loud(), share);
            at_share(loud().filter(|decibels| (decibels - edge).abs() < SOURCE_WIDTH_DB), 0.5)
        });
        (levels[1] - levels[0] > LEAST_MARGIN_DB).then_some(Self { ratios, levels, loud_size })
    }

    /// The typical ratio in each band, of the source with that level.
    fn colour(&self, level: f32) -> Powers {
        let is_own = |ratio: &&Ratio| {
            ratio.size > self.loud_size / 2.0 && (ratio.decibels - level).abs() < SOURCE_WIDTH_DB * 0.75
        };
        std::array::from_fn(|band| at_share(self.ratios.iter().filter(is_own).map(|ratio| ratio.by_band[band]), 0.5))
    }

    /// Their levels, and that of a third source between them if there may be one.
    fn all_levels(&self, has_third: bool) -> impl Iterator<Item = f32> + use<> {
        let middle = self.levels[0] + 4.0..self.levels[1] - 4.0;
        let is_between = |ratio: &&Ratio| ratio.size > self.loud_size / 3.0 && middle.contains(&ratio.decibels);
        let between = || self.ratios.iter().filter(is_between).map(|ratio| ratio.decibels);
        self.levels.into_iter().chain((has_third && between().count() >= 8).then(|| at_share(between(), 0.5)))
    }
}
