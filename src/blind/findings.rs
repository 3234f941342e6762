//! What a model says about its sources.

use super::Model;
use crate::spatial::matrix::{self, MAX_COORDINATES};

impl Model {
    /// z_ko: for each basis, the share that each source has of it.
    pub fn assignments(&self) -> Vec<Vec<f32>> {
        let shares = |basis: ndarray::ArrayView1<f32>| {
            let mut shares = vec![0.0; self.sources];
            basis.iter().zip(&self.owners).for_each(|(share, &source)| shares[source] += share);
            shares
        };
        self.factors.assignments.rows().into_iter().map(shares).collect()
    }

    /// For each source, the phase of H₁₂ as pairs of Hz and radians. It rises with frequency for
    /// a source that reaches the first channel first. Empty if there are no spatial cues.
    pub fn phases(&self) -> Vec<Vec<(f32, f32)>> {
        let phase = |(bin, [_, re, im]): (usize, [f32; 3])| (bin as f32 * self.analysis.bin_hz, im.atan2(re));
        (0..self.sources).map(|source| self.first_pair(source).into_iter().enumerate().map(phase).collect()).collect()
    }

    /// H₁₁ − H₂₂, and the real and imaginary parts of 2 H₁₂, over the trace, for each bin.
    fn first_pair(&self, source: usize) -> Vec<[f32; 3]> {
        let (bins, _, size) = self.factors.spatial.dim();
        let pair = |bin: usize| {
            let mut sum = [0.0; MAX_COORDINATES];
            for (component, spatial) in self.factors.spatial_at(bin).chunks(size).enumerate() {
                if self.owners[component] == source {
                    let level = self.factors.loadings(bin..bin + 1, component).sum();
                    sum.iter_mut().zip(spatial).for_each(|(sum, value)| *sum += level * value);
                }
            }
            let (cross, root_two) = (size.isqrt(), std::f32::consts::SQRT_2);
            [sum[0] - sum[1], root_two * sum[cross], root_two * sum[cross + 1]]
                .map(|part| part / (matrix::trace(&sum[..size]) + f32::MIN_POSITIVE))
        };
        (0..if size > 1 { bins } else { 0 }).map(pair).collect()
    }

    /// Numbers the sources from the first channel's side, so that other seeds tend to number alike.
    pub(super) fn number_from_the_left(&mut self) {
        // Up to here the phase follows the delay without wrapping, for microphones up to 40 cm apart.
        let unwrapped = (400.0 / self.analysis.bin_hz) as usize + 1;
        let leftness = |source| {
            let pairs = self.first_pair(source);
            let mean = |part: usize, bins: usize| {
                pairs.iter().take(bins).map(|pair| pair[part]).sum::<f32>() / bins.max(1) as f32
            };
            mean(0, pairs.len()) + mean(2, unwrapped)
        };
        let sides: Vec<f32> = (0..self.sources).map(leftness).collect();
        let mut order: Vec<usize> = (0..self.sources).collect();
        order.sort_by(|&a, &b| sides[b].total_cmp(&sides[a]));
        for owner in &mut self.owners {
            *owner = order.iter().position(|source| source == owner).unwrap_or(0);
        }
    }
}
