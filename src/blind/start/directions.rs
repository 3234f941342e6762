//! What a source's covariance at some frequencies says about it at the others.

use std::f32::consts::TAU;
use std::sync::Arc;

use ndarray::{Array2, Array3, Axis};
use num_complex::Complex32;
use realfft::{ComplexToReal, RealFftPlanner};

use super::clusters::Clusters;
use super::order::{Order, Scores, best_order};
use crate::MAX_CHANNELS;
use crate::spatial::matrix::{coordinate, pairs};

/// The longest delay between channels that is looked for: microphones about 3.4 m apart.
const LONGEST_DELAY_S: f32 = 0.01;

/// How far each channel lags the first, as the phase in radians that it loses from bin to bin.
type Delays = [f32; MAX_CHANNELS];

pub(super) struct Directions<'a> {
    bins: &'a [Clusters],
    bin_hz: f32,
    /// Bins × clusters: how much each cluster counts.
    masses: Array2<f32>,
    sources: usize,
    size: usize,
    transform: Arc<dyn ComplexToReal<f32>>,
}

impl<'a> Directions<'a> {
    pub(super) fn new(bins: &'a [Clusters], bin_hz: f32, emphasis: &[f32]) -> Self {
        let sources = bins[0].shares.count();
        // Oversampled, so that a delay is found to a fraction of the highest frequency's period.
        let transform = RealFftPlanner::new().plan_fft_inverse((8 * bins.len()).next_power_of_two());
        let masses =
            Array2::from_shape_fn((bins.len(), sources), |(bin, cluster)| emphasis[bin] * bins[bin].size(cluster));
        Self { bins, bin_hz, masses, sources, size: bins[0].spatial.len() / sources, transform }
    }

    fn spatial(&self, bin: usize, cluster: usize) -> &[f32] {
        &self.bins[bin].spatial[cluster * self.size..][..self.size]
    }

    /// The entry of a cluster's covariance between the first channel and another.
    fn cross(&self, bin: usize, cluster: usize, channel: usize) -> Complex32 {
        let (spatial, at) = (self.spatial(bin, cluster), coordinate(self.size.isqrt(), 0, channel));
        Complex32::new(spatial[at], spatial[at + 1]) * self.masses[[bin, cluster]].sqrt()
    }

    /// The slope of phase against bin that best matches `cross`.
    fn slope(&self, cross: impl Fn(usize) -> Complex32) -> f32 {
        let (mut spectrum, mut lags) = (self.transform.make_input_vec(), self.transform.make_output_vec());
        for (bin, slot) in spectrum[..self.bins.len()].iter_mut().enumerate().skip(1) {
            *slot = cross(bin).conj();
        }
        self.transform.process(&mut spectrum, &mut lags).expect("the buffers come from the plan");
        let count = lags.len() as isize;
        let reach = (LONGEST_DELAY_S * self.bin_hz * count as f32) as isize;
        let strength = |lag: &isize| lags[lag.rem_euclid(count) as usize];
        let best = (-reach..=reach).max_by(|a, b| strength(a).total_cmp(&strength(b)).then(b.abs().cmp(&a.abs())));
        TAU * best.unwrap_or(0) as f32 / count as f32
    }

    /// Sources that differ in delay alone: the strongest delays, each claiming the clusters near it.
    pub(super) fn spaced(&self) -> Array3<f32> {
        let channels = self.size.isqrt();
        let mut unclaimed = Array2::<f32>::ones(self.masses.dim());
        let mut expected = Array3::zeros((self.bins.len(), self.sources, self.size));
        for mut expected in expected.axis_iter_mut(Axis(1)) {
            let (mut delays, mut weights) = (Delays::default(), unclaimed.clone());
            // The last channel is usually the farthest. Its delay picks the clusters for the others.
            for channel in (1..channels).rev() {
                delays[channel] =
                    self.slope(|bin| (0..self.sources).map(|c| self.cross(bin, c, channel) * weights[[bin, c]]).sum());
                if channel + 1 == channels {
                    for ((bin, cluster), weight) in weights.indexed_iter_mut() {
                        let gap =
                            (self.cross(bin, cluster, channel) * Complex32::cis(-delays[channel] * bin as f32)).arg();
                        let nearness = (-gap * gap / 0.5).exp();
                        *weight *= nearness;
                        unclaimed[[bin, cluster]] *= 1.0 - nearness;
                    }
                }
            }
            for (bin, mut row) in expected.rows_mut().into_iter().enumerate() {
                let row = row.as_slice_mut().expect("coordinates are contiguous");
                row[..channels].fill(1.0 / channels as f32);
                pairs(channels).for_each(|(_, _, at)| row[at] = 0.9 * std::f32::consts::SQRT_2 / channels as f32);
                turn(row, channels, &delays, bin as f32);
            }
        }
        expected
    }

    /// Sources that are the same at every frequency, as pan pots make them: the clusters that most
    /// others are near to, each chosen for what the earlier ones leave unexplained.
    pub(super) fn panned(&self, random: &mut fastrand::Rng) -> Array3<f32> {
        let all = || self.masses.indexed_iter().map(|((bin, cluster), &mass)| (self.spatial(bin, cluster), mass));
        let total = self.masses.sum();
        // Drawn by mass, so that they count alike from here on.
        let (mut sample, mut due) = (Vec::new(), random.f32());
        for (spatial, mass) in all() {
            due += 400.0 * mass / total.max(f32::MIN_POSITIVE);
            while due >= 1.0 {
                sample.push(spatial);
                due -= 1.0;
            }
        }
        let misfit = |a: &[f32], b: &[f32]| (a.iter().zip(b).map(|(a, b)| (a - b) * (a - b)).sum::<f32>() + 1e-3).ln();
        let misfits = Array2::from_shape_fn((sample.len(), sample.len()), |(a, b)| misfit(sample[a], sample[b]));
        let mut chosen: Vec<usize> = Vec::new();
        for turn in 0..3 * self.sources {
            if turn >= self.sources {
                chosen.remove(0);
            }
            let least: Vec<f32> =
                misfits.rows().into_iter().map(|row| chosen.iter().map(|&c| row[c]).fold(f32::MAX, f32::min)).collect();
            let left = misfits.map_axis(Axis(1), |row| row.iter().zip(&least).map(|(a, b)| a.min(*b)).sum::<f32>());
            chosen.push((0..sample.len()).min_by(|&a, &b| left[a].total_cmp(&left[b])).unwrap_or(0));
        }
        Array3::from_shape_fn((self.bins.len(), self.sources, self.size), |(_, source, p)| sample[chosen[source]][p])
    }

    /// Each source's mean covariance, for every bin.
    pub(super) fn mean(&self) -> Array3<f32> {
        let mut means = Array2::zeros((self.sources, self.size));
        for ((bin, source), &mass) in self.masses.indexed_iter() {
            means.row_mut(source).scaled_add(mass + 1e-20, &ndarray::aview1(self.spatial(bin, source)));
        }
        let traces = means.map_axis(Axis(1), |mean| mean.iter().take(self.size.isqrt()).sum::<f32>());
        Array3::from_shape_fn((self.bins.len(), self.sources, self.size), |(_, source, p)| {
            means[[source, p]] / traces[source]
        })
    }

    /// Orders each bin's clusters by nearness to the expected covariances.
    pub(super) fn nearest(&self, expected: &Array3<f32>) -> Vec<Order> {
        let order = |bin| {
            let mut scores = Scores::default();
            self.add_scores(bin, expected, 1.0, &mut scores);
            best_order(&scores, self.sources)
        };
        (0..self.bins.len()).map(order).collect()
    }

    /// Each source's covariance as the bins around each bin would have it: bins × sources ×
    /// coordinates. The average reaches `reach_hz` plus `slope` times the bin's frequency to each
    /// side. The source's delay is taken out before it, and put back after.
    pub(super) fn expected(&self, orders: &[Order], reach_hz: f32, slope: f32) -> Array3<f32> {
        let (count, channels) = (self.bins.len(), self.size.isqrt());
        let mut expected = Array3::zeros((count, self.sources, self.size));
        for (source, mut expected) in expected.axis_iter_mut(Axis(1)).enumerate() {
            let mut delays = Delays::default();
            for (channel, delay) in delays[..channels].iter_mut().enumerate().skip(1) {
                *delay = self.slope(|bin| self.cross(bin, orders[bin][source], channel));
            }
            // The last column sums the masses themselves.
            let mut below = Array2::<f64>::zeros((count + 1, self.size + 1));
            for (bin, order) in orders.iter().enumerate() {
                let mut spatial = [self.spatial(bin, order[source]), &[1.0]].concat();
                turn(&mut spatial, channels, &delays, -(bin as f32));
                for (p, value) in spatial.iter().enumerate() {
                    below[[bin + 1, p]] = below[[bin, p]] + f64::from(value * self.masses[[bin, order[source]]]);
                }
            }
            for (bin, mut row) in expected.rows_mut().into_iter().enumerate() {
                let reach = (reach_hz / self.bin_hz + slope * bin as f32) as usize + 1;
                let (low, high) = (bin.saturating_sub(reach), count.min(bin + reach + 1));
                let sum = |p| below[[high, p]] - below[[low, p]];
                let row = row.as_slice_mut().expect("coordinates are contiguous");
                for (p, slot) in row.iter_mut().enumerate() {
                    *slot = (sum(p) / sum(self.size).max(1e-30)) as f32;
                }
                turn(row, channels, &delays, bin as f32);
            }
        }
        expected
    }

    /// Adds how near each cluster is to each source's expected covariance. The logarithm makes this
    /// decisive where the match is exact, as with pan pots, and weak in a reverberant room.
    pub(super) fn add_scores(&self, bin: usize, expected: &Array3<f32>, weight: f32, scores: &mut Scores) {
        let (mut distances, mut mean) = (Scores::default(), 1e-9);
        for (source, distances) in distances[..self.sources].iter_mut().enumerate() {
            for (cluster, distance) in distances[..self.sources].iter_mut().enumerate() {
                let gaps =
                    self.spatial(bin, cluster).iter().enumerate().map(|(p, value)| value - expected[[bin, source, p]]);
                *distance = gaps.map(|gap| gap * gap).sum();
                mean += *distance / (self.sources * self.sources) as f32;
            }
        }
        for (scores, distances) in scores.iter_mut().zip(&distances).take(self.sources) {
            for (score, distance) in scores.iter_mut().zip(distances).take(self.sources) {
                *score -= weight * (distance / mean + 0.1).ln();
            }
        }
    }
}

fn turn(spatial: &mut [f32], channels: usize, delays: &Delays, bins: f32) {
    for (m, n, at) in pairs(channels) {
        let entry = Complex32::new(spatial[at], spatial[at + 1]) * Complex32::cis((delays[n] - delays[m]) * bins);
        (spatial[at], spatial[at + 1]) = (entry.re, entry.im);
    }
}
