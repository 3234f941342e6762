//! The first stage: from the latest input to spectra and band magnitudes.

use super::playable::Playable;
use crate::signal::kernels::dot;
use crate::signal::rows::{Rows, sum};
use crate::signal::simd::{WIDEST, dispatch};
use crate::signal::steps::Steps;
use crate::signal::transform::{Spectra, Transform, WindowSize, band_magnitudes, mean_power};
use crate::signal::{TINY, bands};
use crate::{Format, Latency};

/// A frame whose bands sum to less than this (about −240 dBFS) is not worth a model.
const SILENCE: f32 = 1e-9;

/// Models never fall below this share of the frame's level.
const FLOOR: f32 = 2.5e-7;

/// The band magnitudes of a batch of frames. Wherever a matrix has a row for each source and frame,
/// it is row `source · batch + frame`. The audio thread's batch is one frame.
#[derive(Clone, Debug)]
pub(crate) struct Bands {
    /// Frames × bands.
    pub(crate) magnitudes: Rows,
    /// Each frame's sum.
    pub(crate) levels: Vec<f32>,
}

impl Bands {
    pub(crate) fn new(batch: usize, bands: usize) -> Self {
        Self { magnitudes: Rows::zeros(batch, bands), levels: vec![0.0; batch] }
    }

    /// Must follow every change to the magnitudes.
    pub(crate) fn measure(&mut self) {
        dispatch!(|simd| for (frame, level) in self.levels.iter_mut().enumerate() {
            *level = sum(simd, &self.magnitudes[frame]);
        });
    }

    pub(crate) fn batch(&self) -> usize {
        self.levels.len()
    }

    pub(crate) fn floor(&self, frame: usize) -> f32 {
        self.levels[frame] * FLOOR + TINY
    }
}

pub(crate) struct Analysis {
    pub(crate) bands: Bands,
    /// Whether the frame has any sound.
    pub(crate) is_sounding: bool,
    /// One for each [`WindowSize`], like the transforms.
    spectra: [Spectra; 2],
    transforms: [Transform; 2],
    /// A Hann window that sums to one, long enough for the lowest notes to average out under it.
    offset_weights: Vec<f32>,
}

impl Analysis {
    pub(super) fn new(format: Format) -> Self {
        let rate = format.sample_rate;
        let length = WindowSize::Long.samples(rate) / WIDEST * WIDEST;
        let hann = |sample: usize| (std::f32::consts::PI * sample as f32 / length as f32).sin().powi(2);
        Self {
            is_sounding: false,
            bands: Bands::new(1, bands::count_at(rate)),
            spectra: WindowSize::ALL.map(|size| Spectra::new(format.channels, size.bins(rate))),
            transforms: WindowSize::ALL.map(|size| Transform::new(size, rate)),
            offset_weights: (0..length).map(|sample| 2.0 * hann(sample) / length as f32).collect(),
        }
    }

    pub(crate) fn spectra(&self, size: WindowSize) -> &Spectra {
        &self.spectra[size as usize]
    }

    /// Analyses the end of `history`, on the long window too if it is the `longest`.
    pub(super) fn run(
        &mut self,
        model: &Playable,
        latency: Latency,
        longest: WindowSize,
        history: &[&[f32]],
        steps: &mut Steps,
    ) {
        let sizes = &WindowSize::ALL[..=longest as usize];
        for (channel, samples) in history.iter().enumerate() {
            steps.run(|| {
                // A constant offset would drown the frame for the weights. It is left to the last stem.
                let offset = dot(&self.offset_weights, &samples[samples.len() - self.offset_weights.len()..]);
                for ((&size, transform), spectra) in sizes.iter().zip(&mut self.transforms).zip(&mut self.spectra) {
                    transform.analyse_about(offset, model.windows(size, latency), samples, &mut spectra.rows, channel);
                }
            });
        }
        steps.run(|| {
            for spectra in &mut self.spectra[..sizes.len()] {
                mean_power(&spectra.rows, 0, history.len(), &mut spectra.power[0]);
            }
            self.bands.magnitudes.reshape(1, model.bands());
            band_magnitudes(&model.short_bands, &self.spectra[0].power[0], &mut self.bands.magnitudes[0]);
            self.bands.measure();
            self.is_sounding = self.bands.levels[0] > SILENCE;
        });
    }
}
