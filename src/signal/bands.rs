//! The frequency bands that models are stored on, and their mapping to the bins of any transform.
//!
//! Bands are defined in Hz, so one model serves every sample rate. They are part of the preset
//! format and never change.

use std::ops::Range;

use super::rows::padded;
use super::simd::dispatch;

/// The width of the narrowest bands: one bin of a 4096-point transform at 48 kHz.
pub(crate) const STEP_HZ: f64 = 48_000.0 / 4096.0;

/// Models end here. Anything higher follows the bands just below.
pub(crate) const TOP_HZ: f64 = 20_000.0;

/// Each band's lower and upper edge. Above 2 kHz, a band is about 1% of its frequency wide.
pub(crate) fn edges_hz() -> impl Iterator<Item = (f64, f64)> {
    let width = |step: usize| (step / 100).max(1);
    std::iter::successors(Some(0), move |&step| Some(step + width(step)))
        .map(move |step| (step as f64 - 0.5, (step + width(step)) as f64 - 0.5))
        .map(|(low, high)| (low * STEP_HZ, high * STEP_HZ))
        .take_while(|&(_, high)| high <= TOP_HZ)
}

/// The number of whole bands that audio at this rate fills.
pub(crate) fn count_at(sample_rate: u32) -> usize {
    edges_hz().take_while(|&(_, high)| high <= f64::from(sample_rate) / 2.0).count()
}

/// No band has more bins than `WIDE`, and most have no more than `NARROW`.
const NARROW: usize = 8;
const WIDE: usize = 32;

/// The bins under one band. The outer two may count in part.
#[derive(Clone, Copy, Debug)]
struct Span {
    first: usize,
    last: usize,
    first_share: f32,
    last_share: f32,
}

/// Moves values between the bands and the bins of one transform.
#[derive(Clone, Debug)]
pub(crate) struct BandMap {
    spans: Vec<Span>,
    /// The number of bands, from the lowest, that are [`NARROW`].
    narrow: usize,
    /// One over each band's width in bins, padded.
    inverse_widths: Vec<f32>,
}

impl BandMap {
    /// Bins must be no wider than [`STEP_HZ`], so that none touches more than two bands, and at least
    /// 6 Hz wide.
    pub(crate) fn new(bands: usize, bin_hz: f64) -> Self {
        let mut spans = Vec::new();
        let mut inverse_widths = vec![0.0; padded(bands)];
        for (band, (low, high)) in edges_hz().take(bands).enumerate() {
            // On this scale, bin `i` reaches from `i` to `i + 1`.
            let (low, high) = ((low / bin_hz + 0.5).max(0.0), high / bin_hz + 0.5);
            let (first, last) = ((low + 1e-6) as usize, (high - 1e-6) as usize);
            spans.push(Span {
                first,
                last,
                first_share: (high.min(first as f64 + 1.0) - low) as f32,
                last_share: if last > first { (high - last as f64) as f32 } else { 0.0 },
            });
            inverse_widths[band] = (high - low).recip() as f32;
        }
        let narrow = spans.iter().take_while(|span| span.last - span.first < NARROW).count();
        Self { spans, narrow, inverse_widths }
    }

    pub(crate) fn bands(&self) -> usize {
        self.spans.len()
    }

    /// The number of bins that lie under a band.
    pub(crate) fn covered_bins(&self) -> usize {
        self.spans.last().map_or(0, |span| span.last + 1)
    }

    pub(crate) fn inverse_widths(&self) -> &[f32] {
        &self.inverse_widths
    }

    /// The number of bands that lie wholly within the first so many bins.
    pub(crate) fn bands_within(&self, bins: usize) -> usize {
        self.spans.partition_point(|span| span.last < bins)
    }

    /// Sums the bins under each band, and zeroes the rest of `bands`.
    pub(crate) fn gather(&self, bins: &[f32], bands: &mut [f32]) {
        self.gather_in(0..self.bands(), bins, bands);
        bands[self.bands()..].fill(0.0);
    }

    /// The same for a `range` of bands. It leaves the others alone.
    pub(crate) fn gather_in(&self, range: Range<usize>, bins: &[f32], bands: &mut [f32]) {
        for (span, band) in self.spans[range.clone()].iter().zip(&mut bands[range]) {
            let mut total = bins[span.first] * span.first_share + bins[span.last] * span.last_share;
            if span.last > span.first + 1 {
                total += bins[span.first + 1..span.last].iter().sum::<f32>();
            }
            *band = total;
        }
    }

    /// Gives each bin its band's value, and the bins above the bands the value `above`.
    pub(crate) fn spread(&self, bands: &[f32], above: f32, bins: &mut [f32]) {
        let (narrow, wide) = self.spans.split_at(self.narrow);
        dispatch!(|_simd| {
            let before = spread_runs::<NARROW>(narrow, bands, bands[0], bins);
            spread_runs::<WIDE>(wide, &bands[self.narrow..], before, bins);
        });
        bins[self.covered_bins()..].fill(above);
    }

    /// The mean of the top bands, each weighted by `weights`: the value for the bins above them.
    pub(crate) fn top_mean(&self, bands: &[f32], weights: &[f32]) -> f32 {
        let top = self.bands().saturating_sub(24)..self.bands();
        let (mut sum, mut total) = (0.0, 0.0);
        for (value, weight) in bands[top.clone()].iter().zip(&weights[top]) {
            let weight = weight + 1e-20;
            sum += value * weight;
            total += weight;
        }
        sum / total
    }
}

/// Returns the last value. `before` is that of the band below the first.
#[inline(always)]
fn spread_runs<const RUN: usize>(spans: &[Span], values: &[f32], mut before: f32, bins: &mut [f32]) -> f32 {
    for (span, &value) in spans.iter().zip(values) {
        // A run of fixed length is a store or a few. The next band overwrites its excess.
        match bins.get_mut(span.first..span.first + RUN) {
            Some(run) => run.copy_from_slice(&[value; RUN]),
            None => bins[span.first..].fill(value),
        }
        bins[span.first] = before + span.first_share * (value - before);
        before = value;
    }
    before
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn gathering_keeps_the_power_and_its_frequency_at_any_bin_width() {
        for bin_hz in [STEP_HZ, 44_100.0 / 3840.0, 7.8125] {
            let map = BandMap::new(count_at(44_100), bin_hz);
            for hz in [40.0, 441.0, 3000.0, 15_000.0] {
                let (mut bins, mut bands) = (vec![0.0; 4000], vec![0.0; 600]);
                let bin = (hz / bin_hz) as usize;
                bins[bin] = 1.0;
                map.gather(&bins, &mut bands);
                assert!((bands.iter().sum::<f32>() - 1.0).abs() < 1e-4);
                let at = edges_hz().position(|(_, high)| high > bin as f64 * bin_hz).unwrap();
                assert!(bands[at] >= 0.499);
                map.spread(&bands, 0.0, &mut bins);
                assert!(bins[bin] >= 0.499);
            }
        }
    }
}
