//! The methods with a phase for each source: CMFWISA (King, chapter 4) and CPLCA (5.3.2).

use num_complex::Complex32;

use super::bins::{Bins, add_polar, start_phases};
use super::cmf::Cmf;
use super::frame::{FittedFrame, source_part};
use super::phase_memory::PhaseMemory;
use crate::factorise::rules::{
    ComplexBases, Pull, SimplexFit, Sparsity, aim, multiplicative_update, sarmax, split_lengths, subtract_source, unit,
};
use crate::model::MAX_BASES;
use crate::separator::playable::Playable;
use crate::signal::kernels::dot;
use crate::signal::rows::Rows;
use crate::signal::simd::dispatch;
use crate::signal::transform::Spectra;
use crate::signal::transform::WindowSize;
use crate::{MAX_SOURCES, Method, Settings};

const ITERATIONS: usize = 2;
/// γ, the weight of the consistency term.
const CONSISTENCY: f32 = 1.0;
/// How far the phases start from the mixture's towards the predicted ones.
const TRUST: f32 = 0.3;
/// λ, over the frame's mean square.
const SPARSITY: f32 = 1.0;

/// The sources on the bins: King's model, BW at a phase for each source.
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
    by_band: Rows,
    by_basis: Vec<f32>,
}

pub(super) struct Phased {
    sources: Sources,
    memory: PhaseMemory,
    last_level: f32,
    cmf: Cmf,
    simplex: SimplexFit,
    /// An update's numerators and denominators.
    gradient: Rows,
}

impl Phased {
    pub(super) fn new(sample_rate: u32, bands: usize) -> Self {
        let bins =
            WindowSize::Short.band_map(sample_rate, bands).covered_bins().min(WindowSize::Short.bins(sample_rate));
        let spectrum = vec![Complex32::ONE; bins];
        Self {
            sources: Sources {
                bins: Bins::new(bins, bands),
                magnitudes: Rows::zeros(MAX_SOURCES, bins),
                phases: std::array::from_fn(|_| spectrum.clone()),
                residual: spectrum.clone(),
                by_bin: Rows::zeros(3, bins),
                spectrum,
                frozen: false,
                by_band: Rows::zeros(1, bands),
                by_basis: vec![0.0; MAX_BASES],
            },
            memory: PhaseMemory::new(sample_rate, bins),
            last_level: 0.0,
            cmf: Cmf::new(bins, bands),
            simplex: SimplexFit::new(bins, MAX_BASES),
            gradient: Rows::zeros(2, MAX_BASES),
        }
    }

    pub(super) fn restart(&mut self, bands: usize) {
        self.sources.by_band.reshape(1, bands);
        self.memory.clear();
        self.cmf.clear();
    }

    /// Goes on from the weights and the sources' magnitudes in `fit`.
    pub(super) fn run(
        &mut self,
        model: &Playable,
        fit: &mut FittedFrame,
        settings: &Settings,
        input: &Spectra,
        hop: usize,
    ) {
        let (count, window) = (model.source_count(), &model.windows(WindowSize::Short, settings.latency).analysis);
        self.memory.rescale(count, (self.last_level / fit.level).min(1e6));
        (self.last_level, self.sources.frozen) = (fit.level, settings.phases_frozen);
        self.sources.bins.set(&model.short_bands, fit, input);
        self.sources.set_magnitudes(model, fit);
        // Both the cost and the penalty grow with the frame's peaks.
        let sparsity = Sparsity::l1(SPARSITY * dot(&fit.data[0], &fit.data[0]) / model.bands() as f32);

        if settings.method == Method::Cmf {
            self.cmf.run(model, fit, &mut self.sources, &self.memory, sparsity);
        } else {
            let Sources { bins, magnitudes, phases, .. } = &mut self.sources;
            for (source, phases) in phases[..count].iter_mut().enumerate() {
                let (mixture, predicted) = (&bins.mixture[..bins.count], self.memory.predicted(source));
                start_phases(phases, &magnitudes[source], mixture, predicted, TRUST);
            }
            if settings.method == Method::Cplca {
                self.cplca(model, fit, window);
            } else {
                self.cmfwisa(model, fit, window, sparsity);
            }
        }

        self.sources.set_residual(count);
        for source in 0..count {
            self.memory.remember(source, window, self.sources.share_of_mixture(source, count));
        }
        self.memory.advance(count, window, hop);
    }

    fn cmfwisa(&mut self, model: &Playable, fit: &mut FittedFrame, window: &[f32], sparsity: Sparsity) {
        let (count, bases) = (model.source_count(), model.basis_count());
        for _ in 0..ITERATIONS {
            self.sources.set_residual(count);
            let [numerators, denominators] = self.gradient.several_mut(0).map(|row| &mut row[..bases]);
            numerators.fill(0.0);
            denominators.fill(0.0);
            for source in 0..count {
                self.sources.turn(source, &mut self.memory, window);
                let [total, lengths, positive] = self.sources.by_bin.several_mut(0);
                split_lengths(&total[..self.sources.bins.count], lengths, positive);
                self.sources.add_products(model, source, 1, numerators);
                self.sources.add_products(model, source, 2, denominators);
            }
            let weights = &mut fit.weights[0][..bases];
            sparsity.add_gradient(weights, denominators);
            multiplicative_update(weights, numerators, denominators, 1.0);
            fit.split(model, &model.spectra);
            self.sources.set_magnitudes(model, fit);
        }
    }

    fn cplca(&mut self, model: &Playable, fit: &mut FittedFrame, window: &[f32]) {
        let (count, bases, bins) = (model.source_count(), model.basis_count(), self.sources.bins.count);
        let capacity = 4.0 * fit.weights[0].iter().sum::<f32>();
        // The bases have unit length.
        self.simplex.set_data(&self.sources.bins.mixture[..bins], 1.0, capacity);
        for _ in 0..ITERATIONS {
            self.sources.set_residual(count);
            (0..count).for_each(|source| self.sources.turn(source, &mut self.memory, window));
            let Sources { spectrum, magnitudes, phases, .. } = &mut self.sources;
            spectrum.fill(Complex32::ZERO);
            (0..count).for_each(|source| add_polar(spectrum, &magnitudes[source], &phases[source], 1.0));
            self.simplex.set_model(&spectrum[..bins]);
            self.simplex.step(&mut (model, &mut self.sources), 1, &mut fit.weights[0][..bases]);
            fit.split(model, &model.spectra);
            self.sources.set_magnitudes(model, fit);
        }
    }

    /// Turns a source's image in every channel from the mixture's phases to its own.
    pub(super) fn turn_image(&self, source: usize, rows: usize, images: &mut Rows) {
        let Sources { bins, phases, .. } = &self.sources;
        for row in (source * rows..(source + 1) * rows).step_by(2) {
            let [real, imaginary] = images.several_mut(row);
            let turns = phases[source].iter().zip(&bins.mixture[..bins.count]);
            for ((real, imaginary), (phase, mixture)) in real.iter_mut().zip(imaginary).zip(turns) {
                let turned = Complex32::new(*real, *imaginary) * unit(phase * mixture.conj(), Complex32::ONE);
                (*real, *imaginary) = (turned.re, turned.im);
            }
        }
    }
}

impl Sources {
    fn set_magnitudes(&mut self, model: &Playable, fit: &FittedFrame) {
        for source in 0..model.source_count() {
            self.bins.spread(&model.short_bands, &fit.sources[source], &mut self.magnitudes[source]);
        }
    }

    fn set_residual(&mut self, sources: usize) {
        let (residual, total) = (&mut self.residual[..self.bins.count], &mut self.by_bin[0]);
        residual.copy_from_slice(&self.bins.mixture[..self.bins.count]);
        total.fill(0.0);
        (0..sources)
            .for_each(|source| subtract_source(&self.magnitudes[source], &self.phases[source], residual, total));
    }

    /// Updates a source's phases, with consistency (4.38), and leaves its lengths in `by_bin[1]`.
    fn turn(&mut self, source: usize, memory: &mut PhaseMemory, window: &[f32]) {
        let (towards, phases) = (&mut self.spectrum[..self.bins.count], &mut self.phases[source]);
        towards.fill(Complex32::ZERO);
        add_polar(towards, &self.magnitudes[source], phases, 1.0);
        memory.make_consistent(source, window, towards);
        let [total, lengths] = self.by_bin.several_mut(0);
        aim(total, &self.residual, Some(Pull { weight: CONSISTENCY, towards }), !self.frozen, phases, lengths);
    }

    /// King's X̄ (4.15): the source's model, and its share of the residual.
    fn share_of_mixture(&mut self, source: usize, sources: usize) -> &[Complex32] {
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
    fn add_products(&mut self, model: &Playable, source: usize, row: usize, sums: &mut [f32]) {
        let (range, shares) = (model.unrolled.bases_of(source), &model.unrolled.assignments[source]);
        self.bins.gather(&model.short_bands, &mut self.by_bin[row], &mut self.by_band[0]);
        model.spectra.dot_each(range.clone(), &self.by_band[0], &mut self.by_basis);
        range.for_each(|basis| sums[basis] += shares[basis] * self.by_basis[basis]);
    }
}

impl ComplexBases for (&Playable, &mut Sources) {
    fn combine(&mut self, weights: &[f32], spectrum: &mut [Complex32]) {
        let (model, Sources { bins, phases, by_bin, by_band, by_basis, .. }) = self;
        spectrum.fill(Complex32::ZERO);
        for (source, phases) in phases[..model.source_count()].iter().enumerate() {
            source_part(model, &model.spectra, source, weights, by_basis, &mut by_band[0]);
            bins.spread(&model.short_bands, &by_band[0], &mut by_bin[1]);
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
