//! The masks: each source's share of each band.

use super::analysis::Bands;
use super::memory::Past;
use super::refiner::{Cues, GROUP, hidden_units, refiner_of};
use super::unrolled::Unrolled;
use super::weights::Weights;
use crate::model::network::{CUES, UNITS, UPDATES};
use crate::signal::rows::Rows;
use crate::signal::simd::{LaneSource, dispatch};

#[derive(Clone, Debug, Default)]
pub(crate) struct Masks {
    /// A row for each source and frame. They sum to one over the sources.
    pub(crate) values: Rows,
    /// Each source's model over the `totals` of all.
    pub(crate) shares: Rows,
    pub(crate) totals: Rows,
    pub(crate) cues: Cues,
}

impl Masks {
    /// Takes a shape. It allocates only to grow past its largest so far.
    pub(crate) fn reshape(&mut self, batch: usize, [_, sources, bands]: [usize; 3]) {
        self.values.reshape(sources * batch, bands);
        self.shares.reshape(sources * batch, bands);
        self.totals.reshape(batch, bands);
        self.cues.reshape(bands);
    }

    /// The SARMAX masks of the papers' methods (King, 4.47).
    pub(super) fn run_plain(&mut self, bands: &Bands, weights: &Weights) {
        self.share(bands, weights);
        self.values.copy_from(&self.shares);
    }

    /// The masks of `auto`: each share to a power, times the exponential of its correction.
    pub(crate) fn run(&mut self, unrolled: &Unrolled, bands: &Bands, weights: &Weights, past: Past) {
        self.share(bands, weights);
        for frame in 0..bands.batch() {
            self.gather_cues(bands, weights, past, frame);
            (0..unrolled.source_count()).for_each(|source| self.refine(unrolled, bands, past, frame, source));
            self.normalise(bands, frame);
        }
    }

    pub(super) fn gather_cues(&mut self, bands: &Bands, weights: &Weights, past: Past, frame: usize) {
        dispatch!(|simd| self.cues.gather_for_frame(simd, bands, weights.model(), past, frame));
    }

    pub(super) fn normalise(&mut self, bands: &Bands, frame: usize) {
        dispatch!(|simd| self.values.normalise_columns(simd, frame, bands.batch()));
    }

    pub(super) fn refine(&mut self, unrolled: &Unrolled, bands: &Bands, past: Past, frame: usize, source: usize) {
        let (row, network) = (source * bands.batch() + frame, &unrolled.network);
        if unrolled.bases_of(source).is_empty() {
            return self.values[row].fill(0.0);
        }
        let (refiner, exponent) = (refiner_of(&network.refiners, source), network.exponents[0][UPDATES]);
        dispatch!(|simd| {
            self.cues.gather_for_source(simd, bands, &self.shares, past, frame, source);
            let (shares, logits) = (&self.shares[row], &mut self.values[row]);
            for at in simd.steps(shares.len()) {
                (simd.load(shares, at).ln() * simd.splat(exponent)).store(logits, at);
            }
            for first in (0..UNITS).step_by(GROUP) {
                for at in simd.steps(logits.len()) {
                    let mut logit = simd.load(logits, at);
                    for (unit, &weight) in hidden_units(simd, refiner, &self.cues.values, first, at)
                        .iter()
                        .zip(&refiner[CUES + 1][first..])
                    {
                        logit = unit.fma(simd.splat(weight), logit);
                    }
                    logit.store(logits, at);
                }
            }
            for at in simd.steps(logits.len()) {
                simd.load(logits, at).exp().store(logits, at);
            }
        });
    }

    pub(super) fn share(&mut self, bands: &Bands, weights: &Weights) {
        dispatch!(|simd| for frame in 0..bands.batch() {
            let (floor, rows) = (simd.splat(bands.floor(frame)), (frame..self.shares.count()).step_by(bands.batch()));
            for at in simd.steps(self.totals.width()) {
                let mut total = simd.splat(0.0);
                for row in rows.clone() {
                    total += simd.load(&weights.sources[row], at) + floor;
                }
                total.store(&mut self.totals[frame], at);
                let scale = total.recip();
                for row in rows.clone() {
                    ((simd.load(&weights.sources[row], at) + floor) * scale).store(&mut self.shares[row], at);
                }
            }
        });
    }
}

/// What the bases say of one frame: the outputs of the steps before the filter.
#[derive(Clone, Copy)]
pub(crate) struct Estimate<'a> {
    pub(crate) bands: &'a Bands,
    pub(crate) weights: &'a [f32],
    /// Sources × bands.
    pub(crate) masks: &'a Rows,
    /// How likely each source is to be sounding.
    pub(crate) presence: [f32; crate::MAX_SOURCES],
}

/// Raises shares (sources × anything) to a power that is 1 at the middle strength, and rescales them.
pub(super) fn sharpen(shares: &mut Rows, strength: f32) {
    if strength == 0.5 {
        return;
    }
    let exponent = 9_f32.powf(strength - 0.5);
    dispatch!(|simd| {
        for at in simd.steps(shares.flat().len()) {
            let share = simd.load(shares.flat(), at);
            share.max(simd.splat(1e-12)).powf(exponent).where_positive(share).store(shares.flat_mut(), at);
        }
        shares.normalise_columns(simd, 0, 1);
    });
}
