//! Band magnitudes of a stream, in 40 ms windows every 5 ms.

use std::ops::Range;

use num_complex::Complex32;

use crate::audio::sanitised;
use crate::signal::fft::Fft;

const HOPS_PER_SECOND: usize = 200;
const HOPS_PER_WINDOW: usize = 8;
const HIGHEST_HZ: usize = 16_000;
/// Wide enough that vibrato stays within a band, and narrow enough to tell semitones apart.
const BANDS_PER_E_FOLD: usize = 20;

pub(super) struct Spectrogram {
    sample_rate: u32,
    hop: usize,
    window: Vec<f32>,
    bands: Vec<Range<usize>>,
    fft: Fft,
    /// Each channel's last window, of which the last hop is being filled.
    recent: Vec<Vec<f32>>,
    filled: usize,
}

impl Spectrogram {
    /// The number of the frame whose window is centred on the first sample.
    pub(super) const DELAY_FRAMES: usize = HOPS_PER_WINDOW / 2 - 1;

    pub(super) fn new(sample_rate: u32) -> Self {
        let hop = sample_rate as usize / HOPS_PER_SECOND;
        let length = HOPS_PER_WINDOW * hop;
        let size = length.next_power_of_two();
        let top = (HIGHEST_HZ * size / sample_rate as usize).min(size / 2);
        let band_from =
            |first: usize| (first < top).then(|| first..(first + (first / BANDS_PER_E_FOLD).max(1)).min(top));
        let hann = |at: usize| (std::f32::consts::PI * (at as f32 + 0.5) / length as f32).sin().powi(2);
        Self {
            sample_rate,
            hop,
            window: (0..length).map(|at| hann(at) / hop as f32).collect(),
            bands: std::iter::successors(band_from(1), |band| band_from(band.end)).collect(),
            recent: Vec::new(),
            filled: 0,
            fft: Fft::new(size),
        }
    }

    pub(super) fn bands(&self) -> usize {
        self.bands.len()
    }

    pub(super) fn step_seconds(&self) -> f64 {
        self.hop as f64 / f64::from(self.sample_rate)
    }

    /// Takes samples up to the end of a hop, adds a frame if that is reached, and returns how many it took.
    pub(super) fn feed(&mut self, channels: &[impl AsRef<[f32]>], range: Range<usize>, frames: &mut Vec<f32>) -> usize {
        let (length, taken) = (self.window.len(), range.len().min(self.hop - self.filled));
        self.recent.resize_with(channels.len(), || vec![0.0; length]);
        for (recent, channel) in self.recent.iter_mut().zip(channels) {
            let slots = &mut recent[length - self.hop + self.filled..][..taken];
            slots
                .iter_mut()
                .zip(&channel.as_ref()[range.clone()])
                .for_each(|(slot, &sample)| *slot = sanitised(sample));
        }
        self.filled += taken;
        if self.filled == self.hop {
            self.add_frame(frames);
        }
        taken
    }

    /// Adds `count` frames as if silence followed.
    pub(super) fn flush(&mut self, count: usize, frames: &mut Vec<f32>) {
        (0..count).for_each(|_| self.add_frame(frames));
    }

    /// The channels' powers are added, since their samples could cancel.
    fn add_frame(&mut self, frames: &mut Vec<f32>) {
        let start = frames.len();
        frames.resize(start + self.bands.len(), 0.0);
        let frame = &mut frames[start..];
        for recent in &mut self.recent {
            for ((slot, sample), window) in self.fft.time.iter_mut().zip(&*recent).zip(&self.window) {
                *slot = sample * window;
            }
            self.fft.forward(recent.len());
            for (power, band) in frame.iter_mut().zip(&self.bands) {
                *power += self.fft.bins[band.clone()].iter().map(Complex32::norm_sqr).sum::<f32>();
            }
            recent.copy_within(self.hop.., 0);
            recent[self.window.len() - self.hop..].fill(0.0);
        }
        frame.iter_mut().for_each(|power| *power = power.sqrt());
        self.filled = 0;
    }
}
