//! The sources on the bins: King's model, BW at a phase for each source.

use num_complex::Complex32;

use super::bins::{Bins, add_polar};
use super::dictionary::Dictionary;
use super::frame::{FittedFrame, source_part};
use super::phase_memory::PhaseMemory;
use crate::MAX_SOURCES;
use crate::factorise::rules::{ComplexBases, Pull, aim, sarmax, subtract_source};
use crate::model::MAX_BASES;
use crate::signal::rows::Rows;
use crate::signal::simd::dispatch;

/// γ, the weight of the consistency term.
const CONSISTENCY: f32 = 1.0;

pub(super) struct Sources {
    pub(super) bins: Bins,
    /// Sources × bins.
    pub(super) magnitudes: Rows,
    pub(super) phases: [Vec<Complex32>; MAX_SOURCES],
    /// The mixture less the model.
    pub(super) residual: Vec<Complex32>,
    /// The sum of the magnitudes, then the two parts of a gradient.
    pub(super) by_bin: Rows,
    pub(super) spectrum: Vec<Complex32>,
    /// Whether the phases stay where they start.
    pub(super) frozen: bool,
    pub(super) by_band: Rows,
    pub(super) by_basis: Vec<f32>,
}

impl Sources {
    pub(super) fn new(bins: usize, bands: usize) -> Self {
        let spectrum = vec![Complex32::ONE; bins];
        Self {
            bins: Bins::new(bins, bands),
            magnitudes: Rows::zeros(MAX_SOURCES, bins),
            phases: std::array::from_fn(|_| spectrum.clone()),
            residual: spectrum.clone(),
            by_bin: Rows::zeros(3, bins),
            spectrum,
            frozen: false,
            by_band: Rows::zeros(1, bands),
            by_basis: vec![0.0; MAX_BASES],
        }
    }

    pub(super) fn set_magnitudes(&mut self, model: &Dictionary, fit: &FittedFrame) {
        for source in 0..model.source_count() {
            self.bins.spread(model.band_map, &fit.sources[source], &mut self.magnitudes[source]);
        }
    }

    pub(super) fn set_residual(&mut self, sources: usize) {
        let (residual, total) = (&mut self.residual[..self.bins.count], &mut self.by_bin[0]);
        residual.copy_from_slice(&self.bins.mixture[..self.bins.count]);
        total.fill(0.0);
        (0..sources)
            .for_each(|source| subtract_source(&self.magnitudes[source], &self.phases[source], residual, total));
    }

    /// Updates a source's phases, with consistency (4.38), and leaves its lengths in `by_bin[1]`.
    pub(super) fn turn(&mut self, source: usize, memory: &mut PhaseMemory, window: &[f32]) {
        let (towards, phases) = (&mut self.spectrum[..self.bins.count], &mut self.phases[source]);
        towards.fill(Complex32::ZERO);
        add_polar(towards, &self.magnitudes[source], phases, 1.0);
        memory.make_consistent(source, window, towards);
        let [total, lengths] = self.by_bin.several_mut(0);
        aim(total, &self.residual, Some(Pull { weight: CONSISTENCY, towards }), !self.frozen, phases, lengths);
    }

    /// King's X̄ (4.15): the source's model, and its share of the residual.
    pub(super) fn share_of_mixture(&mut self, source: usize, sources: usize) -> &[Complex32] {
        let (spectrum, own) =
            (&mut self.spectrum[..self.bins.count], self.magnitudes[source].iter().zip(&self.phases[source]));
        let shared = self.residual.iter().zip(&self.by_bin[0]);
        dispatch!(|_simd| {
            for ((value, (&magnitude, phase)), (residual, &total)) in spectrum.iter_mut().zip(own).zip(shared) {
                *value = phase * magnitude + residual * sarmax(magnitude, total, sources);
            }
        });
        spectrum
    }

    /// Adds the products of a row of `by_bin` with a source's share of each basis.
    pub(super) fn add_products(&mut self, model: &Dictionary, source: usize, row: usize, sums: &mut [f32]) {
        let (range, shares) = (model.ranges[source].clone(), &model.assignments[source]);
        self.bins.gather(model.band_map, &mut self.by_bin[row], &mut self.by_band[0]);
        model.spectra.dot_each(range.clone(), &self.by_band[0], &mut self.by_basis);
        range.for_each(|basis| sums[basis] += shares[basis] * self.by_basis[basis]);
    }
}

impl ComplexBases for (&Dictionary<'_>, &mut Sources) {
    fn combine(&mut self, weights: &[f32], spectrum: &mut [Complex32]) {
        let (model, Sources { bins, phases, by_bin, by_band, by_basis, .. }) = self;
        spectrum.fill(Complex32::ZERO);
        for (source, phases) in phases[..model.source_count()].iter().enumerate() {
            source_part(model, model.spectra, source, weights, by_basis, &mut by_band[0]);
            bins.spread(model.band_map, &by_band[0], &mut by_bin[1]);
            add_polar(spectrum, &by_bin[1], phases, 1.0);
        }
    }

    fn correlate(&mut self, spectrum: &[Complex32], products: &mut [f32]) {
        let (model, sources) = self;
        products.fill(0.0);
        for source in 0..model.source_count() {
            for ((along, value), phase) in sources.by_bin[1].iter_mut().zip(spectrum).zip(&sources.phases[source]) {
                *along = (value * phase.conj()).re;
            }
            sources.add_products(model, source, 1, products);
        }
    }
}
