//! Sparse KL-NMF with bases of unit length, which fits both taught and free bases.
//!
//! The normalisation is inside the cost. Otherwise the L1 weight could be dodged by growing the
//! bases and shrinking the weights.

use ndarray::s;

use super::rules::{self, Beta};
use crate::signal::kernels::{dot, scale};
use crate::signal::matmul::multiply;
use crate::signal::rows::{Rows, sum};
use crate::signal::simd::dispatch;

/// Fits `frames` (frames × bands) as weights times bases.
pub(crate) struct SparseNmf<'a> {
    frames: &'a Rows,
    pub(crate) bases: Rows,
    pub(crate) weights: Rows,
    sparsity: f32,
    cost: Beta,
    ratio: Rows,
    by_weight: Rows,
    by_basis: Rows,
}

impl<'a> SparseNmf<'a> {
    pub(crate) fn new(frames: &'a Rows, mut bases: Rows, sparsity: f32) -> Self {
        (0..bases.count()).for_each(|basis| scale_to_unit_length(&mut bases[basis]));
        let levels: Vec<f32> = (0..frames.count()).map(|frame| dispatch!(|simd| sum(simd, &frames[frame]))).collect();
        let total: f32 = bases.flat().iter().sum();
        let weights = Rows::from_fn(frames.count(), bases.count(), |frame, _| levels[frame] / total);
        Self {
            frames,
            sparsity,
            cost: Beta::with_floor(1.0, 1e-6 * levels.iter().sum::<f32>() / frames.flat().len() as f32 + 1e-20),
            ratio: frames.clone(),
            by_weight: weights.clone(),
            by_basis: bases.clone(),
            bases,
            weights,
        }
    }

    /// Sets `ratio` to the frames over their model.
    fn compare(&mut self) {
        multiply(self.ratio.view_mut(), self.weights.view().slice(s![.., ..self.bases.count()]), self.bases.view());
        self.cost.split(self.frames.flat(), self.ratio.flat_mut(), &mut []);
    }

    pub(crate) fn update_weights(&mut self) {
        self.compare();
        let count = self.bases.count();
        multiply(self.by_weight.view_mut().slice_mut(s![.., ..count]), self.ratio.view(), self.bases.view().t());
        let denominators: Vec<f32> =
            (0..count).map(|basis| dispatch!(|simd| sum(simd, &self.bases[basis])) + self.sparsity).collect();
        for frame in 0..self.weights.count() {
            rules::multiplicative_update(&mut self.weights[frame][..count], &self.by_weight[frame], &denominators, 1.0);
        }
    }

    pub(crate) fn update_bases(&mut self) {
        self.compare();
        let weights = self.weights.view();
        multiply(self.by_basis.view_mut(), weights.slice(s![.., ..self.bases.count()]).t(), self.ratio.view());
        for (basis, usage) in weights.sum_axis(ndarray::Axis(0)).into_iter().take(self.bases.count()).enumerate() {
            let (values, wanted) = (&mut self.bases[basis], &self.by_basis[basis]);
            let (along_used, along_wanted) = (usage * dispatch!(|simd| sum(simd, values)), dot(values, wanted));
            for (value, wanted) in values.iter_mut().zip(wanted) {
                *value *= (wanted + *value * along_used + 1e-20) / (usage + *value * along_wanted + 1e-20);
            }
            scale_to_unit_length(values);
        }
    }

    /// The KL divergence of the frames from their model, over the frames' sum.
    pub(crate) fn divergence(&mut self) -> f32 {
        self.compare();
        let (mut divergence, mut total) = (0.0, 0.0);
        for (&value, &ratio) in self.frames.flat().iter().zip(self.ratio.flat()).filter(|(_, ratio)| **ratio > 1e-20) {
            divergence += f64::from(value * (ratio.ln() - 1.0 + ratio.recip()));
            total += f64::from(value);
        }
        (divergence / (total + 1e-30)) as f32
    }
}

pub(crate) fn scale_to_unit_length(values: &mut [f32]) {
    scale(values, (dot(values, values) + 1e-36).sqrt().recip());
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_finds_the_patterns_that_made_the_frames() {
        let mut random = fastrand::Rng::with_seed(8);
        let pattern = |which: usize, band: usize| {
            if band % 3 == which { 1.0 + band as f32 / 40.0 } else { 0.01 }
        };
        let frames = Rows::from_fn(90, 40, |frame, band| (1.0 + frame as f32 / 30.0) * pattern(frame % 3, band));
        let mut nmf = SparseNmf::new(&frames, Rows::from_fn(3, 40, |_, _| 0.1 + random.f32()), 0.0);
        let before = nmf.divergence();
        for _ in 0..100 {
            nmf.update_weights();
            nmf.update_bases();
        }
        assert!(nmf.divergence() < 0.02 * before);
    }
}
