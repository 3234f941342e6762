//! CMF (King, 2.2): a phase for each basis.
//!
//! Bases that start with equal phases keep them, and CMF is then CMFWISA. Here a basis starts nearer
//! its source's predicted phases the more of it was already sounding. To bound the work, only the
//! strongest bases in a frame get phases of their own, and the others of each source go as one.

use num_complex::Complex32;

use super::bins::{add_polar, start_phases};
use super::dictionary::Dictionary;
use super::frame::{FittedFrame, source_part};
use super::phase_memory::PhaseMemory;
use super::sources::Sources;
use crate::MAX_SOURCES;
use crate::factorise::rules::{Sparsity, aim, multiplicative_update, split_lengths, subtract_source, unit};
use crate::model::MAX_BASES;
use crate::signal::kernels::dot;
use crate::signal::rows::Rows;
use crate::signal::simd::dispatch;
use crate::signal::transform::band_magnitudes;

const STRONGEST: usize = 24;
const ITERATIONS: usize = 2;
/// How far the phases of a steady basis start from the mixture's towards the predicted ones.
const TRUST: f32 = 1.0;

/// A strong basis, or the sum of a source's weak ones.
#[derive(Clone)]
struct Part {
    /// On the bins, at its present weight.
    magnitudes: Vec<f32>,
    phases: Vec<Complex32>,
    /// The sum of its bases' weights from NMF.
    weight: f32,
    /// The factor by which CMF has changed that.
    gain: f32,
    shares: [f32; MAX_SOURCES],
}

pub(super) struct Cmf {
    parts: Vec<Part>,
    /// The bases, the strongest first.
    order: Vec<usize>,
    /// The last frame's weights, in the input's own scale.
    last_weights: Vec<f32>,
    weak_weights: Vec<f32>,
    by_band: Rows,
}

impl Cmf {
    pub(super) fn new(bins: usize, bands: usize) -> Self {
        let (magnitudes, phases) = (vec![0.0; bins], vec![Complex32::ONE; bins]);
        Self {
            parts: vec![
                Part { magnitudes, phases, weight: 0.0, gain: 1.0, shares: [0.0; MAX_SOURCES] };
                STRONGEST + MAX_SOURCES
            ],
            order: vec![0; MAX_BASES],
            last_weights: vec![0.0; MAX_BASES],
            weak_weights: vec![0.0; MAX_BASES],
            by_band: Rows::zeros(1, bands),
        }
    }

    pub(super) fn clear(&mut self) {
        self.last_weights.fill(0.0);
    }

    /// Refits the weights, and leaves each source's magnitudes and phases (4.45) in `sources` and `fit`.
    pub(super) fn run(
        &mut self,
        model: &Dictionary,
        fit: &mut FittedFrame,
        sources: &mut Sources,
        memory: &PhaseMemory,
        sparsity: Sparsity,
    ) {
        let strong = STRONGEST.min(model.basis_count());
        self.start(model, fit, sources, memory, strong);
        let (parts, bins) = (&mut self.parts[..strong + model.source_count()], sources.bins.count);
        let [total, lengths, positive] = sources.by_bin.several_mut(0).map(|row| &mut row[..bins]);
        for _ in 0..ITERATIONS {
            sources.residual.copy_from_slice(&sources.bins.mixture);
            total.fill(0.0);
            parts.iter().for_each(|part| subtract_source(&part.magnitudes, &part.phases, &mut sources.residual, total));
            for part in &mut *parts {
                aim(total, &sources.residual, None, !sources.frozen, &mut part.phases, lengths);
                split_lengths(total, lengths, positive);
                // The magnitudes carry the weight, so both sums are that many times King's (2.30).
                let (mut step, mut denominator) = ([1.0], [dot(&part.magnitudes, positive)]);
                Sparsity::l1(sparsity.weight * part.weight * part.gain).add_gradient(&step, &mut denominator);
                multiplicative_update(&mut step, &[dot(&part.magnitudes, lengths)], &denominator, 1.0);
                part.gain *= step[0];
                part.magnitudes.iter_mut().for_each(|magnitude| *magnitude *= step[0]);
            }
        }

        self.order[..strong].iter().zip(&*parts).for_each(|(&basis, part)| fit.weights[0][basis] *= part.gain);
        self.last_weights.iter_mut().zip(&fit.weights[0]).for_each(|(last, weight)| *last = weight * fit.level);
        for source in 0..model.source_count() {
            let (spectrum, magnitudes) = (&mut sources.phases[source][..bins], &mut sources.magnitudes[source]);
            spectrum.fill(Complex32::ZERO);
            for part in parts.iter().filter(|part| part.shares[source] > 0.0) {
                add_polar(spectrum, &part.magnitudes, &part.phases, part.shares[source]);
            }
            dispatch!(|_simd| {
                for ((value, power), magnitude) in spectrum.iter_mut().zip(&mut *total).zip(magnitudes) {
                    *power = value.norm_sqr();
                    *magnitude = power.sqrt();
                    *value = unit(*value, Complex32::ONE);
                }
            });
            band_magnitudes(model.band_map, total, &mut fit.sources[source]);
        }
    }

    fn start(
        &mut self,
        model: &Dictionary,
        fit: &mut FittedFrame,
        sources: &mut Sources,
        memory: &PhaseMemory,
        strong: usize,
    ) {
        let (count, weights) = (model.source_count(), &fit.weights[0][..model.basis_count()]);
        let order = &mut self.order[..weights.len()];
        order.iter_mut().enumerate().for_each(|(index, basis)| *basis = index);
        order.select_nth_unstable_by(strong - 1, |&a, &b| weights[b].total_cmp(&weights[a]));
        self.weak_weights[..weights.len()].copy_from_slice(weights);
        order[..strong].iter().for_each(|&basis| self.weak_weights[basis] = 0.0);

        let (by_band, assignments) = (&mut self.by_band[0], model.assignments);
        for (index, part) in self.parts[..strong + count].iter_mut().enumerate() {
            part.shares.fill(0.0);
            let continuity = if let Some(source) = index.checked_sub(strong) {
                source_part(model, model.spectra, source, &self.weak_weights, &mut fit.owned[0], by_band);
                part.weight = dot(&self.weak_weights, &assignments[source]);
                part.shares[source] = 1.0;
                0.0
            } else {
                let basis = order[index];
                model.spectra.weighted_sum(basis..basis + 1, weights, by_band);
                part.weight = weights[basis];
                (0..count).for_each(|source| part.shares[source] = assignments[source][basis]);
                (self.last_weights[basis] / (part.weight * fit.level).max(f32::MIN_POSITIVE)).min(1.0)
            };
            part.gain = 1.0;
            sources.bins.spread(model.band_map, by_band, &mut part.magnitudes);
            let owner = (0..count).max_by(|&a, &b| part.shares[a].total_cmp(&part.shares[b])).unwrap_or(0);
            let (mixture, trust) = (&sources.bins.mixture[..sources.bins.count], TRUST * continuity);
            start_phases(&mut part.phases, &sources.magnitudes[owner], mixture, memory.predicted(owner), trust);
        }
    }
}
