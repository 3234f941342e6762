//! The frame on its bins, where phases live, and the way between the bins and the bands.
//!
//! Within a band, every basis takes the mixture's fine structure. That makes the bases linear on
//! the bins without storing them there.

use num_complex::Complex32;

use super::frame::FittedFrame;
use crate::factorise::rules::unit;
use crate::signal::bands::BandMap;
use crate::signal::simd::dispatch;
use crate::signal::transform::Spectra;

pub(super) struct Bins {
    /// The bins under the model's bands. Higher ones keep the mixture's phase.
    pub(super) count: usize,
    /// One spectrum for all channels, with their mean power and the phase of their sum.
    pub(super) mixture: Vec<Complex32>,
    magnitudes: Vec<f32>,
    /// One over the frame's value in each band.
    inverse_bands: Vec<f32>,
    by_band: Vec<f32>,
}

impl Bins {
    pub(super) fn new(bins: usize, bands: usize) -> Self {
        Self {
            count: 0,
            mixture: vec![Complex32::ZERO; bins],
            magnitudes: vec![0.0; bins],
            inverse_bands: vec![0.0; bands],
            by_band: vec![0.0; bands],
        }
    }

    pub(super) fn set(&mut self, map: &BandMap, fit: &FittedFrame, input: &Spectra) {
        self.count = map.covered_bins().min(self.mixture.len());
        self.inverse_bands
            .iter_mut()
            .zip(&fit.data[0][..map.bands()])
            .for_each(|(inverse, value)| *inverse = value.recip());
        let (mixture, scale) = (&mut self.mixture[..self.count], fit.level.recip());
        mixture.fill(Complex32::ZERO);
        dispatch!(|_simd| {
            for channel in 0..input.rows.count() / 2 {
                // Unequal weights keep a channel and its inverse from cancelling.
                let weight = scale / (1.0 + 0.1 * channel as f32);
                let parts = input.rows[2 * channel].iter().zip(&input.rows[2 * channel + 1]);
                for (sum, (&real, &imaginary)) in mixture.iter_mut().zip(parts) {
                    *sum += Complex32::new(real, imaginary) * weight;
                }
            }
            for ((value, magnitude), power) in mixture.iter_mut().zip(&mut self.magnitudes).zip(&input.power[0]) {
                *magnitude = power.sqrt() * scale;
                *value = unit(*value, Complex32::ONE) * *magnitude;
            }
        });
    }

    /// From magnitudes in the bands to magnitudes in the bins.
    pub(super) fn spread(&mut self, map: &BandMap, bands: &[f32], bins: &mut [f32]) {
        product(&mut self.by_band, bands, &self.inverse_bands);
        let bins = &mut bins[..map.covered_bins()];
        map.spread(&self.by_band, 0.0, bins);
        scale(bins, &self.magnitudes);
    }

    /// The transpose of [`Self::spread`]. It overwrites `bins`.
    pub(super) fn gather(&self, map: &BandMap, bins: &mut [f32], bands: &mut [f32]) {
        scale(bins, &self.magnitudes);
        map.gather(bins, bands);
        scale(bands, &self.inverse_bands);
    }
}

fn product(out: &mut [f32], left: &[f32], right: &[f32]) {
    out.iter_mut().zip(left).zip(right).for_each(|((out, left), right)| *out = left * right);
}

fn scale(values: &mut [f32], factors: &[f32]) {
    dispatch!(|_simd| values.iter_mut().zip(factors).for_each(|(value, factor)| *value *= factor));
}

/// Adds `magnitudes` at `phases`, times `factor`, to a spectrum.
pub(super) fn add_polar(sum: &mut [Complex32], magnitudes: &[f32], phases: &[Complex32], factor: f32) {
    dispatch!(|_simd| {
        for ((sum, magnitude), phase) in sum.iter_mut().zip(magnitudes).zip(phases) {
            *sum += phase * (magnitude * factor);
        }
    });
}

/// Starts a source's phases between its share of the mixture and `trust` times its prediction.
pub(super) fn start_phases(
    phases: &mut [Complex32],
    magnitudes: &[f32],
    mixture: &[Complex32],
    predicted: &[Complex32],
    trust: f32,
) {
    dispatch!(|_simd| {
        for ((phase, magnitude), (mixture, predicted)) in
            phases.iter_mut().zip(magnitudes).zip(mixture.iter().zip(predicted))
        {
            let own = unit(*mixture, Complex32::ONE);
            *phase = unit(own * magnitude + predicted * trust, own);
        }
    });
}
