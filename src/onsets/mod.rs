//! When notes begin, found from the weights of an NMF (Wang).
//!
//! The recording's spectrogram is factorised, and a note shows as a sudden rise in some weights.
//! Only rises are counted, basis by basis, so a note is found even when it takes over from another
//! at the same level.
//!
//! ```
//! use unbraid::onsets::{Detector, Options};
//!
//! // A tone that starts after half a second.
//! let samples: Vec<f32> = (0..16_000).map(|at| if at < 8000 { 0.0 } else { (0.2 * at as f32).sin() }).collect();
//! let mut detector = Detector::new(16_000)?;
//! detector.push(&[samples]);
//! let found = detector.finish(&Options::default())?;
//! assert_eq!(found.onsets.len(), 1);
//! assert!((found.onsets[0].seconds - 0.5).abs() < 0.03);
//! # Ok::<(), unbraid::Error>(())
//! ```

mod peaks;
mod spectrogram;
#[cfg(test)]
mod tests;

use ndarray::{ArrayView2, Axis};

use crate::factorise::{self, Factors, Nmf};
use crate::settings::named_choice;
use crate::{Error, Format};
use spectrogram::Spectrogram;

/// About eight seconds are factorised at a time, so a few bases are enough for any recording.
const BLOCK_FRAMES: usize = 1600;
const RANK: usize = 16;
const ITERATIONS: usize = 50;
/// A rise is measured over this many frames, which is half a window.
const SPAN: usize = 4;

named_choice! {
    /// Wang's three detection functions.
    Difference, "difference function" {
        /// The rise of the weights. It favours loud notes.
        FirstOrder = "first-order",
        /// The rise over the level that it reaches. It finds quiet notes, and noise in the pauses.
        Relative = "relative",
        /// The rise over that level plus a constant, which lies between the other two.
        #[default]
        Balanced = "balanced",
    }
}

/// How onsets are picked. Start from the default and set its fields.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Options {
    /// The detection function.
    pub difference: Difference,
    /// How far a peak must stand above its surroundings, from 0 to 1. The default is 0.15.
    pub threshold: f32,
}

impl Default for Options {
    fn default() -> Self {
        Self { difference: Difference::default(), threshold: 0.15 }
    }
}

/// The start of a note.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Onset {
    /// The time from the start of the recording.
    pub seconds: f64,
    /// The detection function's peak, from 0 to 1.
    pub strength: f32,
}

/// The onsets of a recording, and the curves that they were picked from.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Detection {
    /// The onsets, earliest first.
    pub onsets: Vec<Onset>,
    /// The sum of the weights at each step, as a share of its highest value.
    pub level: Vec<f32>,
    /// The detection function at each step, from 0 to 1.
    pub function: Vec<f32>,
    /// The time between the curves' values. Their first values are at time zero.
    pub step_seconds: f64,
}

/// Finds the onsets in a recording of any length. It keeps under 2 kB for each second.
pub struct Detector {
    spectrogram: Spectrogram,
    /// Band magnitudes, frame after frame, that wait to be factorised.
    pending: Vec<f32>,
    rise: Vec<f32>,
    level: Vec<f32>,
}

impl Detector {
    /// A detector that has heard nothing yet.
    ///
    /// # Errors
    /// If the sample rate is outside [`SAMPLE_RATES`](crate::SAMPLE_RATES).
    pub fn new(sample_rate: u32) -> Result<Self, Error> {
        Format { sample_rate, channels: 1 }.check()?;
        let spectrogram = Spectrogram::new(sample_rate);
        let pending = vec![0.0; SPAN * spectrogram.bands()];
        Ok(Self { spectrogram, pending, rise: Vec::new(), level: Vec::new() })
    }

    /// Adds the next piece of the recording. A sample that is not a number counts as silence.
    pub fn push(&mut self, channels: &[impl AsRef<[f32]>]) {
        let frames = channels.iter().map(|channel| channel.as_ref().len()).min().unwrap_or(0);
        let mut done = 0;
        while done < frames {
            done += self.spectrogram.feed(channels, done..frames, &mut self.pending);
            if self.pending.len() >= BLOCK_FRAMES * self.spectrogram.bands() {
                self.factorise();
            }
        }
    }

    /// Picks the onsets in all that was pushed.
    ///
    /// # Errors
    /// If the threshold is outside 0 to 1.
    pub fn finish(mut self, options: &Options) -> Result<Detection, Error> {
        if !(0.0..=1.0).contains(&options.threshold) {
            return Err(Error::out_of_range("the threshold", options.threshold, 0.0..=1.0));
        }
        let steps = self.rise.len() + self.pending.len() / self.spectrogram.bands() - SPAN;
        // A rise is dated at the middle of its span, in the middle of a window.
        let delay = SPAN / 2 + Spectrogram::DELAY_FRAMES;
        self.spectrogram.flush(delay + peaks::SETTLING, &mut self.pending);
        self.factorise();
        Ok(peaks::pick(&self.rise, &self.level, delay..delay + steps, self.spectrogram.step_seconds(), options))
    }

    /// Turns the pending frames into rises and levels, keeping the last few to begin the next block.
    fn factorise(&mut self) {
        let bands = self.spectrogram.bands();
        let frames = self.pending.len() / bands;
        let data = ArrayView2::from_shape((frames, bands), &self.pending).expect("whole frames");
        let mut factors = Factors::random(data.dim(), RANK, 0);
        // Equal weights to start with, so that equal frames end with equal weights.
        factors.weights.fill(1.0);
        let options = factorise::Options { iterations: ITERATIONS, ..Default::default() };
        factorise::nmf(data, &mut factors, Nmf::KL, &options).expect("magnitudes of prepared samples");

        let weights = factors.weights * factors.bases.sum_axis(Axis(1));
        for (before, after) in weights.outer_iter().zip(weights.outer_iter().skip(SPAN)) {
            self.rise.push(after.iter().zip(before).map(|(after, before)| (after - before).max(0.0)).sum());
            self.level.push(after.sum());
        }
        self.pending.drain(..(frames - SPAN) * bands);
    }
}
