//! Cross-correlation with the phase transform, from the spectra of frames.

use std::ops::Range;
use std::sync::Arc;

use num_complex::Complex32;
use realfft::{ComplexToReal, RealFftPlanner};

use crate::debleed::frame::SILENCE;
use crate::signal::rows::Rows;
use crate::signal::transform::WindowSize;

/// Up to about 4 kHz, which every sample rate has.
pub(super) const BINS: usize = 512;

/// A spectrum of [`BINS`], between outer bins that stay zero.
pub(super) fn silence() -> Vec<Complex32> {
    vec![Complex32::ZERO; BINS + 1]
}

/// Writes the phases of the first of a track's `channels` that has any sound.
pub(super) fn whiten(spectra: &Rows, channels: &Range<usize>, phases: &mut [Complex32]) {
    let energy = |channel: &usize| spectra[2 * channel][..BINS].iter().map(|part| part * part).sum::<f32>();
    let channel = channels.clone().find(|channel| energy(channel) > SILENCE).unwrap_or(channels.start);
    // Far below the frame's level there is only the window's leakage, which all tracks have alike.
    let floor = 1e-6 * energy(&channel) + SILENCE;
    let bins = spectra[2 * channel].iter().zip(&spectra[2 * channel + 1]);
    for (phase, (&re, &im)) in phases[..BINS].iter_mut().zip(bins).skip(1) {
        *phase = Complex32::new(re, im) / (re * re + im * im + floor).sqrt();
    }
}

#[derive(Clone, Copy, Default)]
pub(super) struct Peak {
    /// In standard deviations. Chance gives up to about 5.
    pub(super) clarity: f32,
    pub(super) lag_seconds: f32,
}

pub(super) struct Correlator {
    inverse: Arc<dyn ComplexToReal<f32>>,
    step_seconds: f32,
}

impl Correlator {
    pub(super) fn new(sample_rate: u32) -> Self {
        let step_seconds = 1.0 / (WindowSize::Long.bin_hz(sample_rate) as f32 * (2 * BINS) as f32);
        Self { inverse: RealFftPlanner::new().plan_fft_inverse(2 * BINS), step_seconds }
    }

    /// The highest peak within `reach_seconds`, from a sum of one track's phases times the conjugates of another's.
    pub(super) fn peak(&self, spectrum: &[Complex32], reach_seconds: f32) -> Peak {
        let (reach, mut lags) = ((reach_seconds / self.step_seconds) as isize, [0.0; 2 * BINS]);
        self.inverse.process(&mut spectrum.to_vec(), &mut lags).expect("the outer bins are zero");
        let size = |lag: isize| lags[lag.rem_euclid(lags.len() as isize) as usize].abs();
        let peak = (-reach..=reach).max_by(|&a, &b| size(a).total_cmp(&size(b))).unwrap_or(0);
        // Against its surroundings, since chance correlation is greatest near a lag of zero.
        let around = (8..88).map(|gap| size(peak - gap).powi(2) + size(peak + gap).powi(2));
        let clarity = size(peak) / (around.sum::<f32>() / 160.0 + SILENCE).sqrt();
        Peak { clarity, lag_seconds: peak as f32 * self.step_seconds }
    }
}
