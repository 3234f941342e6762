//! Whether each track's own source is sounding, from its level against the bleed that it is expected to hold.
//!
//! Levels are compared as natural logarithms of power, so 1 is 4.3 dB.

use super::frame::{BANDS, SILENCE, tiles};
use super::survey::Crosstalk;
use super::{Layout, MAX_MICROPHONES};
use crate::signal::rows::Rows;
use crate::signal::simd::{LaneSource, dispatch};

/// Levels fall no faster than by 1 in this time, since bleed rings for longer than its source.
const RELEASE_SECONDS: f32 = 0.05;

/// How far an untouched track must rise above its bleed: as a whole, or in one band alone.
const WHOLE_RISE: f32 = 1.15;
const BAND_RISE: f32 = 1.8;

/// A track that is this far below its bleed has not heard the neighbour's sound.
const UNHEARD_FALL: f32 = 3.2;

/// Tracks that are close in level need only this share of the survey's headroom.
const HEADROOM_SHARE: f32 = 0.8;

/// How far a cancelled track must rise above its residual, and how much further if it is sparse.
const RESIDUAL_RISE: f32 = 1.2;
const SPARSE_RISE: f32 = 0.8;

/// A band or a tile counts by its power to these exponents.
const BAND_EXPONENT: f32 = 0.3;
const TILE_EXPONENT: f32 = 0.5;

/// Between tracks that take turns, evidence is gathered over this long.
const TURN_SECONDS: f32 = 0.1;

/// A source is sparse if it has sounded in less than this share of the others' last few seconds.
const SPARSE_SHARE: f32 = 0.3;
const SPARSE_SECONDS: f32 = 3.0;

/// The least presence of a sustained sound, which may lie under the bleed for long.
const SUSTAINED_PRESENCE: f32 = 0.95;

/// How likely a track's own source is to be sounding in one band, from 0 to 1.
#[derive(Clone, Copy, Default)]
pub(super) struct Activity {
    /// Loudly enough to lift the untouched track above its bleed. The canceller has no say in this.
    pub(super) loud: f32,
    /// At any level that the canceller uncovers.
    pub(super) any: f32,
    /// That it is silent whenever the others sound, as in a conversation, rather than playing along.
    pub(super) sparse: f32,
    /// That the track lacks the bleed that it should hold, because the neighbour's sound is stray.
    pub(super) unheard: f32,
}

/// What one frame says about one track.
#[derive(Clone, Copy, Default)]
pub(super) struct Evidence {
    /// The log odds that the untouched track as a whole is above its bleed, times `weight`.
    loud: f32,
    weight: f32,
    /// How much of a neighbouring frame's `loud` carries over.
    retention: f32,
    /// The chance that one band alone is above its bleed, as under a bass guitar or a cymbal.
    loud_bands: [f32; BANDS],
    unheard: [f32; BANDS],
    /// The mean log ratio of the cancelled track to its residual.
    excess: f32,
    sparse: [f32; BANDS],
    least: f32,
}

fn logistic(log_odds: f32) -> f32 {
    1.0 / (1.0 + (-log_odds).exp())
}

impl Evidence {
    fn whole(&self) -> f32 {
        logistic(self.loud / (self.weight + SILENCE))
    }

    pub(super) fn presence(&self) -> [Activity; BANDS] {
        let whole = self.whole().max(self.least);
        std::array::from_fn(|band| {
            let (loud, sparse) = (whole.max(self.loud_bands[band]), self.sparse[band]);
            let uncovered = logistic(4.0 * (self.excess - RESIDUAL_RISE - SPARSE_RISE * sparse));
            Activity { loud, any: loud.max(uncovered), sparse, unheard: self.unheard[band] }
        })
    }

    /// Adds some of the evidence of the frame before or after.
    pub(super) fn beside(self, neighbour: &Self) -> Self {
        let carried = |own: f32, theirs: f32| own + self.retention * theirs;
        Self { loud: carried(self.loud, neighbour.loud), weight: carried(self.weight, neighbour.weight), ..self }
    }
}

/// What the detector is shown of one frame.
pub(super) struct Levels<'a> {
    /// Each untouched track's power in each band.
    pub(super) untouched: &'a [[f32; BANDS]],
    /// Each cancelled track's power in each tile.
    pub(super) cancelled: &'a Rows,
    /// For each pair and tile, the share of the other's power that is left in a cancelled track.
    pub(super) residual: &'a Rows,
}

/// How much a track has lately sounded along with others, in each band, and how much they have sounded.
#[derive(Clone, Copy, Default)]
struct Overlap {
    together: [f32; BANDS],
    others: f32,
}

pub(super) struct Detector {
    untouched: [[f32; BANDS]; MAX_MICROPHONES],
    cancelled: Rows,
    overlaps: [Overlap; MAX_MICROPHONES],
}

impl Detector {
    pub(super) fn new(layout: &Layout) -> Self {
        let cancelled = Rows::zeros(layout.tracks().len(), tiles(layout));
        Self { untouched: Default::default(), cancelled, overlaps: Default::default() }
    }

    /// Forgets the sound that is dying away.
    pub(super) fn clear(&mut self) {
        self.untouched = Default::default();
        self.cancelled.flat_mut().fill(0.0);
    }

    /// Forgets which sources are sparse.
    pub(super) fn restart(&mut self) {
        self.overlaps = Default::default();
    }

    pub(super) fn weigh(
        &mut self,
        crosstalk: &Crosstalk,
        levels: Levels,
        hop_seconds: f32,
    ) -> [Evidence; MAX_MICROPHONES] {
        let release = (-hop_seconds / RELEASE_SECONDS).exp();
        let follow = |envelopes: &mut [f32], levels: &[f32]| {
            envelopes.iter_mut().zip(levels).for_each(|(envelope, level)| *envelope = level.max(*envelope * release));
        };
        follow(self.untouched.as_flattened_mut(), levels.untouched.as_flattened());
        follow(self.cancelled.flat_mut(), levels.cancelled.flat());
        let (tracks, mut evidence) = (self.cancelled.count(), [Evidence::default(); MAX_MICROPHONES]);
        for (track, evidence) in evidence.iter_mut().enumerate().take(tracks) {
            *evidence =
                Evidence { excess: self.above_residual(levels.residual, track), ..self.above_bleed(crosstalk, track) };
            if (0..tracks).any(|other| crosstalk.pair(track, other).takes_turns) {
                (evidence.sparse, evidence.retention) = ([1.0; BANDS], (-hop_seconds / TURN_SECONDS).exp());
            } else {
                let (Overlap { together, others }, sustained) = (self.overlaps[track], crosstalk.sustained[track]);
                let share = |together: f32| (together + SPARSE_SHARE * SILENCE) / (others + SILENCE);
                evidence.sparse =
                    together.map(|together| logistic(15.0 * (SPARSE_SHARE - share(together))) * (1.0 - sustained));
                evidence.least = SUSTAINED_PRESENCE * sustained;
            }
        }
        self.count_overlaps(crosstalk, &evidence[..tracks], 1.0 - hop_seconds / SPARSE_SECONDS);
        evidence
    }

    fn count_overlaps(&mut self, crosstalk: &Crosstalk, evidence: &[Evidence], retention: f32) {
        let loud: [f32; MAX_MICROPHONES] =
            std::array::from_fn(|track| evidence.get(track).map_or(0.0, Evidence::whole));
        for (track, (overlap, own)) in self.overlaps.iter_mut().zip(evidence).enumerate() {
            let neighbours = (0..evidence.len()).filter(|&other| crosstalk.pair(track, other).bleed > 0.0);
            let weight = own.weight * neighbours.map(|other| loud[other]).fold(0.0, f32::max);
            overlap.others = overlap.others * retention + weight;
            for (together, band) in overlap.together.iter_mut().zip(own.loud_bands) {
                *together = *together * retention + weight * band.max(loud[track]);
            }
        }
    }

    fn above_bleed(&self, crosstalk: &Crosstalk, track: usize) -> Evidence {
        let mut evidence = Evidence::default();
        for (band, own) in self.untouched[track].iter().enumerate() {
            let (mut all, mut loudest, mut headroom) = (SILENCE, SILENCE, f32::MAX);
            for other in 0..self.cancelled.count() {
                let pair = crosstalk.pair(track, other);
                let bleed = pair.leak[band] * self.untouched[other][band];
                all += bleed;
                if bleed > loudest {
                    (loudest, headroom) = (bleed, pair.threshold[band] / pair.leak[band]);
                }
            }
            // The other tracks also hear each other, so their plain sum would count each source more than once.
            let (own, bleed) = (own + SILENCE, all.midpoint(loudest));
            let (excess, needed) = (own.ln() - bleed.ln(), WHOLE_RISE.min(HEADROOM_SHARE * headroom.ln()));
            let weight = own.max(bleed).powf(BAND_EXPONENT);
            evidence.loud += weight * 5.0 * (excess.max(-1.0).min(3.0 * needed + 0.5) - needed);
            evidence.weight += weight * needed;
            evidence.unheard[band] = logistic(-3.0 * (excess + UNHEARD_FALL));
            evidence.loud_bands[band] = logistic(3.0 * (excess - BAND_RISE));
        }
        evidence
    }

    fn above_residual(&self, residual: &Rows, track: usize) -> f32 {
        let tracks = self.cancelled.count();
        dispatch!(|simd| {
            let (mut sum, mut total) = (simd.splat(0.0), simd.splat(0.0));
            for at in simd.steps(self.cancelled.width()) {
                let mut bleed = simd.splat(SILENCE);
                for other in 0..tracks {
                    bleed += simd.load(&residual[track * tracks + other], at) * simd.load(&self.cancelled[other], at);
                }
                let level = simd.load(&self.cancelled[track], at) + simd.splat(SILENCE);
                let weight = (level + bleed).powf(TILE_EXPONENT);
                sum += weight * (level.ln() - bleed.ln()).max(simd.splat(-1.0)).min(simd.splat(4.0));
                total += weight;
            }
            sum.sum() / total.sum()
        })
    }
}
