//! What a source's earlier frames say about its phases in this one.
//!
//! Started at the mixture's phases and left alone, the complex methods stay there and are NMF.
//! These two cues are what moves them.

use num_complex::Complex32;

use crate::MAX_SOURCES;
use crate::factorise::rules::unit;
use crate::signal::fft::Fft;
use crate::signal::simd::dispatch;
use crate::signal::transform::WindowSize;

/// The time constant with which earlier frames lose their say.
const FADE_SECONDS: f32 = 0.05;

#[derive(Clone)]
struct EarlierFrames {
    /// The earlier frames' estimates, each under its window, where they overlap this frame.
    overlap: Vec<f32>,
    last: Vec<Complex32>,
    /// The last frame, with each bin turned on by as much as it last turned.
    predicted: Vec<Complex32>,
}

pub(super) struct PhaseMemory {
    sample_rate: u32,
    sources: [EarlierFrames; MAX_SOURCES],
    /// The same sum as a source's overlap, of the squared windows.
    coverage: Vec<f32>,
    fft: Fft,
}

impl PhaseMemory {
    pub(super) fn new(sample_rate: u32, bins: usize) -> Self {
        let size = 2 * (WindowSize::Short.bins(sample_rate) - 1);
        let spectrum = vec![Complex32::ZERO; bins];
        let source = EarlierFrames { overlap: vec![0.0; size], last: spectrum.clone(), predicted: spectrum };
        Self {
            sample_rate,
            sources: std::array::from_fn(|_| source.clone()),
            coverage: vec![0.0; size],
            fft: Fft::new(size),
        }
    }

    pub(super) fn clear(&mut self) {
        self.coverage.fill(0.0);
        for source in &mut self.sources {
            source.overlap.fill(0.0);
            source.last.fill(Complex32::ZERO);
            source.predicted.fill(Complex32::ZERO);
        }
    }

    /// The source's spectrum in this frame, if its partials are steady.
    pub(super) fn predicted(&self, source: usize) -> &[Complex32] {
        &self.sources[source].predicted
    }

    /// The causal form of King's 4.21: replaces `spectrum` by this frame of the signal that best
    /// fits it and the source's earlier frames.
    pub(super) fn make_consistent(&mut self, source: usize, window: &[f32], spectrum: &mut [Complex32]) {
        self.invert(spectrum);
        let (scale, overlap) = ((self.fft.time.len() as f32).recip(), &self.sources[source].overlap);
        dispatch!(|_simd| {
            for ((sample, window), (overlap, coverage)) in
                self.fft.time.iter_mut().zip(window).zip(overlap.iter().zip(&self.coverage))
            {
                *sample = window * (overlap + window * *sample * scale) / (coverage + window * window);
            }
        });
        self.fft.forward(window.len());
        spectrum.copy_from_slice(&self.fft.bins[..spectrum.len()]);
    }

    /// Takes a source's final estimate of this frame.
    pub(super) fn remember(&mut self, source: usize, window: &[f32], spectrum: &[Complex32]) {
        self.invert(spectrum);
        let (scale, EarlierFrames { overlap, last, predicted }) =
            ((self.fft.time.len() as f32).recip(), &mut self.sources[source]);
        dispatch!(|_simd| {
            for ((overlap, sample), window) in overlap.iter_mut().zip(&self.fft.time).zip(window) {
                *overlap += window * sample * scale;
            }
            for ((predicted, last), value) in predicted.iter_mut().zip(last).zip(spectrum) {
                *predicted = value * unit(value * last.conj(), Complex32::ZERO);
                *last = *value;
            }
        });
    }

    /// Moves on by a hop, after every source has been remembered.
    pub(super) fn advance(&mut self, sources: usize, window: &[f32], hop: usize) {
        self.coverage.iter_mut().zip(window).for_each(|(coverage, window)| *coverage += window * window);
        let fade = (-(hop as f32) / (FADE_SECONDS * self.sample_rate as f32)).exp();
        let overlaps = self.sources[..sources].iter_mut().map(|source| &mut source.overlap);
        for samples in overlaps.chain([&mut self.coverage]) {
            let kept = samples.len() - hop;
            samples.copy_within(hop.., 0);
            samples[kept..].fill(0.0);
            samples.iter_mut().for_each(|sample| *sample *= fade);
        }
    }

    /// Scales what is remembered, for a frame that has been divided by another level than the last.
    pub(super) fn rescale(&mut self, sources: usize, factor: f32) {
        for source in &mut self.sources[..sources] {
            source.overlap.iter_mut().for_each(|sample| *sample *= factor);
            source.predicted.iter_mut().for_each(|value| *value *= factor);
        }
    }

    fn invert(&mut self, spectrum: &[Complex32]) {
        let (low, high) = self.fft.bins.split_at_mut(spectrum.len());
        low.copy_from_slice(spectrum);
        high.fill(Complex32::ZERO);
        self.fft.inverse();
    }
}
