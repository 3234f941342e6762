//! The mel spectrum of the latest 25 ms, every 12 ms, at any sample rate and latency.

use crate::signal::fft::Fft;

pub(crate) const MELS: usize = 40;
const RANGE_HZ: [f32; 2] = [60.0, 7900.0];

/// The power in each mel band.
pub(crate) type Mels = [f32; MELS];

/// The samples from one frame of presence to the next. Frame `n` is centred on about sample `n · hop`.
pub(crate) fn hop(sample_rate: u32) -> usize {
    sample_rate as usize * 12 / 1000
}

/// Where a frequency lies on a scale that has band `b`'s centre at `b`.
pub(crate) fn position(hz: f32) -> f32 {
    let [low, high, own] = [RANGE_HZ[0], RANGE_HZ[1], hz].map(|hz| (hz / 700.0).ln_1p());
    (own - low) / (high - low) * (MELS + 1) as f32 - 1.0
}

pub(super) fn centre_hz(band: usize) -> f32 {
    let [low, high] = RANGE_HZ.map(|hz| (hz / 700.0).ln_1p());
    700.0 * (low + (high - low) * (band + 1) as f32 / (MELS + 1) as f32).exp_m1()
}

/// The number of whole bands that audio at this rate fills.
pub(crate) fn count_at(sample_rate: u32) -> usize {
    (position(sample_rate as f32 / 2.0) as usize).min(MELS)
}

pub(crate) struct MelAnalyser {
    fft: Fft,
    window: Vec<f32>,
    /// For each bin: the band above it, and that band's share. The band below has the remainder.
    shares: Vec<(usize, f32)>,
}

impl MelAnalyser {
    pub(crate) fn new(sample_rate: u32) -> Self {
        let length = sample_rate as usize / 40;
        let points = length.next_power_of_two();
        let share = |bin: usize| {
            let above = (position(bin as f32 * sample_rate as f32 / points as f32) + 1.0).max(0.0);
            (above as usize, above.fract())
        };
        let hann = |sample: usize| (std::f32::consts::PI * (sample as f32 + 0.5) / length as f32).sin().powi(2);
        Self {
            fft: Fft::new(points),
            window: (0..length).map(|sample| hann(sample) / length as f32).collect(),
            shares: (0..=points / 2).map(share).take_while(|&(band, _)| band <= MELS).collect(),
        }
    }

    pub(crate) fn window(&self) -> usize {
        self.window.len()
    }

    /// The channels' summed power in the window that ends `lag` samples before they do.
    pub(crate) fn analyse(&mut self, channels: &[impl AsRef<[f32]>], lag: usize) -> Mels {
        let (length, mut padded) = (self.window.len(), [0.0; MELS + 2]);
        for samples in channels.iter().map(AsRef::as_ref) {
            let samples = &samples[samples.len() - lag - length..];
            if crate::signal::kernels::is_zero(samples) {
                continue;
            }
            let offset = 2.0 * crate::signal::kernels::dot(&self.window, samples);
            for ((slot, sample), weight) in self.fft.time.iter_mut().zip(samples).zip(&self.window) {
                *slot = (sample - offset) * weight;
            }
            self.fft.forward(length);
            for (bin, &(above, share)) in self.fft.bins.iter().zip(&self.shares) {
                padded[above] += bin.norm_sqr() * (1.0 - share);
                padded[above + 1] += bin.norm_sqr() * share;
            }
        }
        std::array::from_fn(|band| padded[band + 1])
    }
}
