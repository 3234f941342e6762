//! NMF and PLCA of one frame's magnitudes, with the bases held.

use super::dictionary::Dictionary;
use super::frame::{FLOOR, FittedFrame};
use crate::factorise::rules::{Beta, Sparsity, multiplicative_update, normalise, rescale};
use crate::factorise::sparse::scale_to_unit_length;
use crate::model::MAX_BASES;
use crate::model::network::SPARSITY;
use crate::signal::kernels::{dot, raise};
use crate::signal::rows::Rows;

const ITERATIONS: usize = 10;
/// The share of a frame's start that comes from the last frame. A few updates cannot converge from nothing.
const CARRIED: f32 = 0.5;

pub(crate) struct Magnitudes {
    /// The bases raised to the magnitude exponent, each of unit length.
    raised: Rows,
    /// The raised data, then the two parts of the gradient.
    by_band: Rows,
    /// The bases' sums, then an update's numerators and denominators.
    by_basis: Rows,
}

impl Magnitudes {
    pub(crate) fn new(bands: usize) -> Self {
        Self {
            raised: Rows::zeros(MAX_BASES, bands),
            by_band: Rows::zeros(3, bands),
            by_basis: Rows::zeros(3, MAX_BASES),
        }
    }

    pub(crate) fn reshape(&mut self, bases: usize, bands: usize) {
        self.by_band.reshape(3, bands);
        self.by_basis.reshape(3, bases);
    }

    /// Sparse NMF under the β-divergence, of the magnitudes to the power `exponent` (King, 3.1).
    pub(crate) fn nmf(&mut self, model: &Dictionary, fit: &mut FittedFrame, beta: f32, exponent: f32) {
        let (count, bands) = (model.basis_count(), model.bands);
        let bases = if exponent == 1.0 { model.spectra } else { raise_bases(&mut self.raised, model, exponent) };
        let [data, negative, positive] = self.by_band.several_mut(0);
        let [sums, numerators, denominators] = self.by_basis.several_mut(0);
        data.copy_from_slice(&fit.data[0]);
        raise(&mut data[..bands], exponent);
        positive[..bands].fill(1.0);
        bases.dot_each(0..count, positive, sums);

        let (weights, data_sum) = (&mut fit.weights[0][..count], dot(data, positive));
        carry_over(weights, sums, data_sum);
        let cost = Beta::with_floor(beta, FLOOR.powf(exponent));
        for _ in 0..ITERATIONS {
            bases.weighted_sum(0..count, weights, negative);
            cost.split(&data[..bands], negative, &mut positive[..bands]);
            bases.dot_each(0..count, negative, numerators);
            if cost.is_kl() {
                denominators.copy_from_slice(sums);
            } else {
                bases.dot_each(0..count, positive, denominators);
            }
            // The penalty follows the size of the gradient, so that one weight serves every β.
            let weight = SPARSITY * dot(data, positive) / data_sum;
            Sparsity::l1(weight).add_gradient(weights, denominators);
            multiplicative_update(weights, numerators, denominators, 1.0);
        }
        fit.split(model, bases);
    }

    /// Asymmetric PLCA (King, 2.36 and 2.43), with each basis over its sum as P(f | k).
    pub(crate) fn plca(&mut self, model: &Dictionary, fit: &mut FittedFrame) {
        let (count, bands, bases) = (model.basis_count(), model.bands, model.spectra);
        let [_, ratios, ones] = self.by_band.several_mut(0);
        let [sums, ratio_sums, probabilities] = self.by_basis.several_mut(0).map(|row| &mut row[..count]);
        ones[..bands].fill(1.0);
        bases.dot_each(0..count, ones, sums);
        sums.iter_mut().for_each(|sum| *sum = sum.max(FLOOR));
        // The frame's bands sum to their number.
        let set_weights = |weights: &mut [f32], probabilities: &[f32]| {
            for ((weight, probability), sum) in weights.iter_mut().zip(probabilities).zip(&*sums) {
                *weight = bands as f32 * probability / sum;
            }
        };

        carry_over(&mut fit.weights[0][..count], sums, 1.0);
        for ((probability, weight), sum) in probabilities.iter_mut().zip(&fit.weights[0]).zip(&*sums) {
            *probability = weight * sum;
        }
        for _ in 0..ITERATIONS {
            set_weights(&mut fit.weights[0], probabilities);
            bases.weighted_sum(0..count, &fit.weights[0], ratios);
            Beta::with_floor(1.0, FLOOR).split(&fit.data[0], ratios, &mut []);
            bases.dot_each(0..count, ratios, ratio_sums);
            ratio_sums.iter_mut().zip(&*sums).for_each(|(ratio_sum, sum)| *ratio_sum /= sum);
            rescale(probabilities, ratio_sums);
            normalise(probabilities);
        }
        set_weights(&mut fit.weights[0], probabilities);
        fit.split(model, bases);
    }
}

/// Starts from a blend of the last frame's weights and even ones, whose model sums to `total`.
fn carry_over(weights: &mut [f32], basis_sums: &[f32], total: f32) {
    let kept = CARRIED * total / dot(weights, basis_sums).max(FLOOR);
    let even = (1.0 - CARRIED) * total / basis_sums.iter().sum::<f32>();
    weights.iter_mut().for_each(|weight| *weight = kept * *weight + even);
}

/// Done at every frame, since any frame can bring another model.
fn raise_bases<'a>(raised: &'a mut Rows, model: &Dictionary, exponent: f32) -> &'a Rows {
    raised.reshape(model.basis_count(), model.bands);
    for basis in 0..model.basis_count() {
        raised[basis].copy_from_slice(&model.spectra[basis]);
        raise(&mut raised[basis][..model.bands], exponent);
        scale_to_unit_length(&mut raised[basis]);
    }
    raised
}
