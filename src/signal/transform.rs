//! The low-latency transform: a long analysis window, and a short synthesis window at its end.

use std::f64::consts::FRAC_PI_2;

use super::bands::{BandMap, STEP_HZ};
use super::kernels::dot;
use super::rows::{Rows, padded};
use super::simd::{LaneSource, WIDEST, dispatch};
use super::split_fft::SplitFft;

/// Which of the two transforms a spectrum is on.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum WindowSize {
    /// Up to 85 ms, on which bases tell sounds apart best.
    Short,
    /// 128 ms, which holds more of a room's response and so tells positions apart better.
    Long,
}

impl WindowSize {
    pub(crate) const ALL: [Self; 2] = [Self::Short, Self::Long];

    pub(crate) fn samples(self, sample_rate: u32) -> usize {
        match self {
            Self::Short => (f64::from(sample_rate) / STEP_HZ).ceil() as usize,
            Self::Long => sample_rate as usize * 128 / 4000 * 4,
        }
    }

    /// The next even length made of small factors.
    fn transform_size(self, sample_rate: u32) -> usize {
        let is_fast = |size: &usize| {
            let odd = size >> size.trailing_zeros();
            size.is_multiple_of(32) && 2025_usize.is_multiple_of(odd)
        };
        let least = self.samples(sample_rate);
        (least..).find(is_fast).unwrap_or(least)
    }

    pub(crate) fn bin_hz(self, sample_rate: u32) -> f64 {
        f64::from(sample_rate) / self.transform_size(sample_rate) as f64
    }

    pub(crate) fn bins(self, sample_rate: u32) -> usize {
        self.transform_size(sample_rate) / 2 + 1
    }

    pub(crate) fn band_map(self, sample_rate: u32, bands: usize) -> BandMap {
        BandMap::new(bands, self.bin_hz(sample_rate))
    }
}

/// The lengths that a preset's analysis window can have, in milliseconds.
pub(crate) const WINDOW_MS: std::ops::RangeInclusive<u32> = 48..=85;

/// When frames come and how late their sound is, both in samples.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Timing {
    /// From one frame to the next.
    pub(crate) hop: usize,
    /// From a sample's arrival to the end of its overlap-add. It is even, and at least two hops.
    pub(crate) delay: usize,
    /// From a frame's arrival to the first output that it has a part in: the time to work on it. At most a hop.
    pub(crate) slack: usize,
}

impl Timing {
    /// The share of a frame's work that is due once so many samples of the next hop have come.
    pub(crate) fn share_due(self, filled: usize) -> f32 {
        let call = self.call();
        if filled > self.slack || filled == self.hop || self.slack == 0 {
            return 1.0;
        }
        // The call that first needs the frame takes a part. So does the one that completes it, which has the hop to end too.
        let first = call * 3 / 4;
        (filled + first) as f32 / (self.slack + first + call) as f32
    }

    /// The same for work that only the next frame needs, which goes in the calls that the frame leaves idle.
    pub(crate) fn idle_share_due(self, filled: usize) -> f32 {
        let (start, end) = (self.slack + self.call(), self.hop - self.call());
        if filled >= end { 1.0 } else { filled.saturating_sub(start) as f32 / end.saturating_sub(start).max(1) as f32 }
    }

    /// The length of block that the work is spread for.
    fn call(self) -> usize {
        (self.hop / 9).clamp(1, 64)
    }
}

/// A pair of windows. Both are placed against the end of the input so far.
#[derive(Clone, Debug)]
pub(crate) struct Windows {
    /// The samples between the analysis window's end and the newest sample.
    lag: usize,
    pub(crate) analysis: Vec<f32>,
    /// Covers the analysis window's last samples, and undoes the transform's scale.
    synthesis: Vec<f32>,
    /// Analysis times synthesis over the last `delay` samples. Copies a hop apart sum to one.
    pub(crate) product: Vec<f32>,
}

impl Windows {
    pub(crate) fn short(milliseconds: u32, timing: Timing, sample_rate: u32) -> Self {
        Self::new(WindowSize::Short, (milliseconds * sample_rate / 1000) as usize, timing, sample_rate)
    }

    pub(crate) fn long(timing: Timing, sample_rate: u32) -> Self {
        Self::new(WindowSize::Long, WindowSize::Long.samples(sample_rate), timing, sample_rate)
    }

    /// A root-Hann window that only analyses.
    pub(crate) fn for_analysis(length: usize) -> Self {
        let sine = |i: usize| (std::f64::consts::PI * (i as f64 + 0.5) / length as f64).sin() as f32;
        Self { lag: 0, analysis: (0..length).map(sine).collect(), synthesis: Vec::new(), product: Vec::new() }
    }

    /// The middle of the synthesis window, in samples from the analysis window's start.
    pub(crate) fn centre(&self) -> usize {
        self.analysis.len() - self.synthesis.len() / 2
    }

    fn new(size: WindowSize, length: usize, timing: Timing, sample_rate: u32) -> Self {
        let Timing { hop, delay, slack } = timing;
        let (fall, margin) = (delay.min(length) / 2, delay / 2 - hop);
        let (lag, wait) = (delay / 2 - fall, slack.saturating_sub(margin));
        // The peak lies half the delay before the newest sample. A frame that waits makes later samples, so it peaks later.
        let own_fall = if wait > 0 { fall / 3 } else { fall };
        let rise = length - own_fall;
        let slope = |i: usize, samples: usize| (FRAC_PI_2 * (i as f64 + 0.5) / samples as f64).sin();
        let analysis: Vec<f64> =
            (0..rise).map(|i| slope(i, rise)).chain((0..own_fall).rev().map(|i| slope(i, own_fall))).collect();

        // All lengths share one product, so that the separator can change between them at any frame.
        // Each frame fades in during its first hop, and out during its second. One that waits for its slack fades in
        // sooner than the hop ends, so that its look-ahead is no shorter than it must be.
        let fade = if wait > 0 { hop * 7 / 9 - wait } else { hop };
        let fade_in =
            |i: usize| if i < wait + fade { i.checked_sub(wait).map_or(0.0, |i| slope(i, fade).powi(2)) } else { 1.0 };
        let mut product = vec![0.0; delay];
        for i in 0..hop {
            (product[margin + i], product[margin + hop + i]) = (fade_in(i), 1.0 - fade_in(i));
        }
        let points = size.transform_size(sample_rate) as f64;
        let synthesis = product[lag..delay - lag].iter().zip(&analysis[length - 2 * fall..]);
        Self {
            lag,
            synthesis: synthesis.map(|(product, analysis)| (product / analysis / points) as f32).collect(),
            analysis: analysis.iter().map(|&value| value as f32).collect(),
            product: product.iter().map(|&value| value as f32).collect(),
        }
    }
}

/// Turns windows of audio into spectra and back, without allocating. A spectrum is two consecutive
/// rows, real then imaginary.
#[derive(Clone)]
pub(crate) struct Transform(SplitFft);

impl Transform {
    pub(crate) fn new(size: WindowSize, sample_rate: u32) -> Self {
        Self(SplitFft::new(size.transform_size(sample_rate)))
    }

    /// Room for `count` spectra.
    pub(crate) fn spectra(&self, count: usize) -> Rows {
        Rows::zeros(2 * count, self.0.bins())
    }

    /// The length of a row of bins, with its padding.
    pub(crate) fn width(&self) -> usize {
        padded(self.0.bins())
    }

    /// Writes the spectrum of the end of `input` as number `index` of `spectra`.
    pub(crate) fn analyse(&mut self, windows: &Windows, input: &[f32], spectra: &mut Rows, index: usize) {
        self.analyse_about(0.0, windows, input, spectra, index);
    }

    /// As [`Self::analyse`], with `offset` taken from every sample.
    pub(crate) fn analyse_about(
        &mut self,
        offset: f32,
        windows: &Windows,
        input: &[f32],
        spectra: &mut Rows,
        index: usize,
    ) {
        let length = windows.analysis.len();
        let input = &input[input.len() - windows.lag - length..];
        let (windowed, padding) = self.0.time().split_at_mut(length);
        dispatch!(|_simd| for ((slot, sample), weight) in windowed.iter_mut().zip(input).zip(&windows.analysis) {
            *slot = (sample - offset) * weight;
        });
        padding.fill(0.0);
        let [real, imaginary] = spectra.several_mut(2 * index);
        self.0.forward(real, imaginary);
    }

    /// Writes the last `delay` samples of spectrum number `index` to `output`, windowed for
    /// overlap-add.
    pub(crate) fn synthesise(&mut self, windows: &Windows, spectra: &Rows, index: usize, output: &mut [f32]) {
        self.0.inverse(&spectra[2 * index], &spectra[2 * index + 1]);
        let tail = &self.0.time()[windows.analysis.len() - windows.synthesis.len()..];
        output[..windows.product.len()].fill(0.0);
        dispatch!(|_simd| for ((slot, sample), weight) in
            output[windows.lag..].iter_mut().zip(tail).zip(&windows.synthesis)
        {
            *slot = sample * weight;
        });
    }
}

/// Finds a channel's constant offset, under a window that is long enough for the lowest notes to average out.
pub(crate) struct OffsetMeter(Vec<f32>);

impl OffsetMeter {
    pub(crate) fn new(sample_rate: u32) -> Self {
        let length = WindowSize::Long.samples(sample_rate) / WIDEST * WIDEST;
        let hann = |sample: usize| (std::f32::consts::PI * sample as f32 / length as f32).sin().powi(2);
        Self((0..length).map(|sample| 2.0 * hann(sample) / length as f32).collect())
    }

    pub(crate) fn window(&self) -> usize {
        self.0.len()
    }

    /// `samples` must span the long window.
    pub(crate) fn measure(&self, samples: &[f32]) -> f32 {
        dot(&self.0, &samples[samples.len() - self.0.len()..])
    }
}

/// Writes each spectrum of `input`, times a gain for each bin, to `output`, from its spectrum number `first` on.
pub(crate) fn apply_mask(input: &Rows, spectra: std::ops::Range<usize>, mask: &[f32], output: &mut Rows, first: usize) {
    dispatch!(|simd| for (index, row) in (2 * spectra.start..2 * spectra.end).enumerate() {
        let (input, output) = (&input[row], &mut output[2 * first + index]);
        for at in simd.steps(input.len()) {
            (simd.load(input, at) * simd.load(mask, at)).store(output, at);
        }
    });
}

/// One frame of every channel.
#[derive(Clone)]
pub(crate) struct Spectra {
    /// Each channel's real row, then its imaginary row.
    pub(crate) rows: Rows,
    /// 1 × bins: the mean power of the channels.
    pub(crate) power: Rows,
}

impl Spectra {
    pub(crate) fn new(channels: usize, bins: usize) -> Self {
        Self { rows: Rows::zeros(2 * channels, bins), power: Rows::zeros(1, bins) }
    }

    pub(crate) fn channels(&self) -> usize {
        self.rows.count() / 2
    }
}

/// Each bin's power, as the mean over the `channels` spectra that start at number `first`.
pub(crate) fn mean_power(spectra: &Rows, first: usize, channels: usize, power: &mut [f32]) {
    let width = spectra.width();
    let rows = &spectra.flat()[2 * first * width..][..2 * channels * width];
    dispatch!(|simd| for at in simd.steps(width) {
        let mut total = simd.splat(0.0);
        for row in 0..2 * channels {
            let part = simd.load(rows, row * width + at);
            total = part.fma(part, total);
        }
        (total * simd.splat(1.0 / channels as f32)).store(power, at);
    });
}

/// Each band's value: the root of its summed power.
pub(crate) fn band_magnitudes(map: &BandMap, power: &[f32], magnitudes: &mut [f32]) {
    map.gather(power, magnitudes);
    dispatch!(|simd| for at in simd.steps(magnitudes.len()) {
        simd.load(magnitudes, at).sqrt().store(magnitudes, at);
    });
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_untouched_spectrum_gives_back_the_input_under_a_product_that_sums_to_one() {
        let mut random = fastrand::Rng::with_seed(4);
        for rate in [8_000, 11_025, 44_100, 48_000, 191_999] {
            let input: Vec<f32> = (0..rate / 7).map(|_| random.f32() - 0.5).collect();
            for timing @ Timing { hop, delay, slack } in crate::Latency::ALL.iter().map(|latency| latency.timing(rate))
            {
                for (size, windows) in [
                    (WindowSize::Short, Windows::short(*WINDOW_MS.start(), timing, rate)),
                    (WindowSize::Short, Windows::short(*WINDOW_MS.end(), timing, rate)),
                    (WindowSize::Long, Windows::long(timing, rate)),
                ] {
                    let mut transform = Transform::new(size, rate);
                    let (mut spectra, mut output) = (transform.spectra(1), vec![0.0; delay]);
                    transform.analyse(&windows, &input, &mut spectra, 0);
                    transform.synthesise(&windows, &spectra, 0, &mut output);
                    for (i, sample) in input[input.len() - delay..].iter().enumerate() {
                        assert!((output[i] - sample * windows.product[i]).abs() < 1e-5);
                    }
                    assert!(output[..slack].iter().all(|&sample| sample == 0.0));
                    for i in 0..hop {
                        let total: f32 = windows.product[i..].iter().step_by(hop).sum();
                        assert!((total - 1.0).abs() < 1e-6);
                    }
                }
            }
        }
    }
}
