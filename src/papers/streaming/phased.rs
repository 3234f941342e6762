//! The methods with a phase for each source: CMFWISA (King, chapter 4) and CPLCA (5.3.2).

use num_complex::Complex32;

use super::bins::{add_polar, start_phases};
use super::cmf::Cmf;
use super::dictionary::Dictionary;
use super::frame::FittedFrame;
use super::phase_memory::PhaseMemory;
use super::sources::Sources;
use crate::factorise::rules::{SimplexFit, Sparsity, multiplicative_update, split_lengths, unit};
use crate::model::MAX_BASES;
use crate::signal::kernels::dot;
use crate::signal::rows::Rows;
use crate::signal::transform::Spectra;
use crate::signal::transform::WindowSize;
use crate::{Method, Settings};

const ITERATIONS: usize = 2;
/// How far the phases start from the mixture's towards the predicted ones.
const TRUST: f32 = 0.3;
/// λ, over the frame's mean square.
const SPARSITY: f32 = 1.0;

pub(crate) struct Phased {
    sources: Sources,
    memory: PhaseMemory,
    last_level: f32,
    cmf: Cmf,
    simplex: SimplexFit,
    /// An update's numerators and denominators.
    gradient: Rows,
}

impl Phased {
    pub(crate) fn new(sample_rate: u32, bands: usize) -> Self {
        let bins =
            WindowSize::Short.band_map(sample_rate, bands).covered_bins().min(WindowSize::Short.bins(sample_rate));
        Self {
            sources: Sources::new(bins, bands),
            memory: PhaseMemory::new(sample_rate, bins),
            last_level: 0.0,
            cmf: Cmf::new(bins, bands),
            simplex: SimplexFit::new(bins, MAX_BASES),
            gradient: Rows::zeros(2, MAX_BASES),
        }
    }

    pub(crate) fn restart(&mut self, bands: usize) {
        self.sources.by_band.reshape(1, bands);
        self.memory.clear();
        self.cmf.clear();
    }

    /// Goes on from the weights and the sources' magnitudes in `fit`.
    pub(crate) fn run(
        &mut self,
        model: &Dictionary,
        fit: &mut FittedFrame,
        settings: &Settings,
        input: &Spectra,
        hop: usize,
    ) {
        let (count, window) = (model.source_count(), model.window);
        self.memory.rescale(count, (self.last_level / fit.level).min(1e6));
        (self.last_level, self.sources.frozen) = (fit.level, settings.phases_frozen);
        self.sources.bins.set(model.band_map, fit, input);
        self.sources.set_magnitudes(model, fit);
        // Both the cost and the penalty grow with the frame's peaks.
        let sparsity = Sparsity::l1(SPARSITY * dot(&fit.data[0], &fit.data[0]) / model.bands as f32);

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

    fn cmfwisa(&mut self, model: &Dictionary, fit: &mut FittedFrame, window: &[f32], sparsity: Sparsity) {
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
            fit.split(model, model.spectra);
            self.sources.set_magnitudes(model, fit);
        }
    }

    fn cplca(&mut self, model: &Dictionary, fit: &mut FittedFrame, window: &[f32]) {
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
            fit.split(model, model.spectra);
            self.sources.set_magnitudes(model, fit);
        }
    }

    /// Turns a source's image in every channel from the mixture's phases to its own.
    pub(crate) fn turn_image(&self, source: usize, rows: usize, images: &mut Rows) {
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
