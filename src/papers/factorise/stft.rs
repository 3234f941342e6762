//! Spectrograms to factorise.

use ndarray::{Array2, ArrayView2};
use num_complex::Complex32;

use super::require;
use crate::{Error, signal};

/// A short-time Fourier transform with a root-Hann window, whose inverse is exact.
///
/// Frame `j` ends at sample `(j + 1) * hop`, and frames go on until every sample is covered in full.
#[derive(Clone)]
pub struct Stft(signal::stft::Stft);

impl Stft {
    /// A transform of `window` samples every `hop` samples, which has `window / 2 + 1` bins.
    ///
    /// # Errors
    /// Unless the window is even, and is two or more whole hops.
    pub fn new(window: usize, hop: usize) -> Result<Self, Error> {
        require(window > hop && window.is_multiple_of(2) && window.is_multiple_of(hop), || {
            format!("the window must be even and two or more whole hops, not {window} with a hop of {hop}")
        })?;
        Ok(Self(signal::stft::Stft::new(window, hop)))
    }

    /// The spectrogram of a signal: frames × bins.
    pub fn analyse(&self, signal: &[f32]) -> Array2<Complex32> {
        self.0.forward(signal)
    }

    /// The signal of `samples` samples whose spectrogram is nearest to the one given.
    ///
    /// # Errors
    /// If the spectrogram has another number of bins.
    pub fn synthesise(&self, spectrogram: ArrayView2<Complex32>, samples: usize) -> Result<Vec<f32>, Error> {
        self.check(spectrogram.dim())?;
        Ok(self.0.inverse(spectrogram, samples))
    }

    pub(super) fn check(&self, (frames, bins): (usize, usize)) -> Result<(), Error> {
        let (least_frames, own_bins) = (self.0.frames(0), self.0.bins());
        require(bins == own_bins && frames >= least_frames, || {
            format!("the transform makes at least {least_frames} frames of {own_bins} bins, not {frames} of {bins}")
        })
    }

    /// The spectrogram of the nearest signal (King, 4.21).
    pub(super) fn nearest_consistent(&self, spectrogram: ArrayView2<Complex32>) -> Array2<Complex32> {
        let samples = (spectrogram.nrows() - self.0.frames(0)) * self.0.hop();
        self.0.forward(&self.0.inverse(spectrogram, samples))
    }
}

impl std::fmt::Debug for Stft {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_struct("Stft").field("window", &self.0.size()).field("hop", &self.0.hop()).finish()
    }
}
