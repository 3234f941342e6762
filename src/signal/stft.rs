//! The short-time Fourier transform of a whole signal, for work that is not real-time.

use std::ops::Range;

use ndarray::{Array2, ArrayView2};
use num_complex::Complex32;

use super::fft::Fft;

/// A root-Hann transform whose inverse is exact. Frame `j` ends at sample `(j + 1) · hop`, and
/// frames go on until every sample is covered in full.
#[derive(Clone)]
pub(crate) struct Stft {
    hop: usize,
    window: Vec<f32>,
    fft: Fft,
}

impl Stft {
    /// `size` must be even, and at least twice a multiple of `hop`.
    pub(crate) fn new(size: usize, hop: usize) -> Self {
        assert!(size.is_multiple_of(2) && size.is_multiple_of(hop) && size >= 2 * hop);
        let phase = |i: usize| std::f64::consts::PI * (i as f64 + 0.5) / size as f64;
        Self { hop, window: (0..size).map(|i| phase(i).sin() as f32).collect(), fft: Fft::new(size) }
    }

    pub(crate) fn size(&self) -> usize {
        self.window.len()
    }

    pub(crate) fn hop(&self) -> usize {
        self.hop
    }

    pub(crate) fn bins(&self) -> usize {
        self.size() / 2 + 1
    }

    pub(crate) fn frames(&self, samples: usize) -> usize {
        (samples + self.size() - self.hop).div_ceil(self.hop)
    }

    /// The first slot of `frame`'s window that falls within the signal, and the samples from there on.
    fn overlap(&self, frame: usize, samples: usize) -> (usize, Range<usize>) {
        let (end, size) = ((frame + 1) * self.hop, self.size());
        (size.saturating_sub(end), end.saturating_sub(size).min(samples)..end.min(samples))
    }

    /// Frames × bins.
    pub(crate) fn forward(&self, signal: &[f32]) -> Array2<Complex32> {
        let mut spectra = Array2::zeros((self.frames(signal.len()), self.bins()));
        let mut fft = self.fft.clone();
        for (frame, mut spectrum) in spectra.rows_mut().into_iter().enumerate() {
            fft.time.fill(0.0);
            let (first, within) = self.overlap(frame, signal.len());
            for ((slot, sample), weight) in fft.time[first..].iter_mut().zip(&signal[within]).zip(&self.window[first..])
            {
                *slot = sample * weight;
            }
            fft.forward(self.size());
            spectrum.assign(&ndarray::aview1(&fft.bins));
        }
        spectra
    }

    /// The signal of `samples` samples whose transform is nearest to `spectra` (frames × bins).
    pub(crate) fn inverse(&self, spectra: ArrayView2<Complex32>, samples: usize) -> Vec<f32> {
        let mut signal = vec![0.0; samples];
        let mut fft = self.fft.clone();
        let scale = 2.0 * self.hop as f32 / (self.size() as f32).powi(2);
        for (frame, spectrum) in spectra.rows().into_iter().enumerate() {
            fft.bins.iter_mut().zip(spectrum).for_each(|(slot, value)| *slot = *value);
            fft.inverse();
            let (first, within) = self.overlap(frame, samples);
            for ((sample, slot), weight) in signal[within].iter_mut().zip(&fft.time[first..]).zip(&self.window[first..])
            {
                *sample += slot * weight * scale;
            }
        }
        signal
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_inverse_restores_every_sample() {
        let mut random = fastrand::Rng::with_seed(3);
        for (size, hop, samples) in [(64, 16, 1000), (96, 48, 481), (64, 8, 5)] {
            let signal: Vec<f32> = (0..samples).map(|_| random.f32() - 0.5).collect();
            let stft = Stft::new(size, hop);
            let restored = stft.inverse(stft.forward(&signal).view(), samples);
            assert!(signal.iter().zip(&restored).all(|(a, b)| (a - b).abs() < 1e-5));
        }
    }
}
