//! The closed form of the refinement in [`super::gaussian`] for two channels, which needs no matrix.
//!
//! With A·B for tr(adj(A) B) and P = x xᴴ, Cayley-Hamilton gives yᴴHy / tr(X̂⁻¹H) = X̂·P / det X̂ − H·P / X̂·H. And
//! X̂·H = Σ v (H′·H), X̂·P = Σ v (H·P) and 2 det X̂ = Σ v (X̂·H), in which only the variances change from step to step.

use super::lanes::Values;
use crate::MAX_SOURCES;
use crate::signal::simd::{LaneSource, Lanes, Simd};

/// No product of two matrices is below this, though rounding may say so.
const LEAST_PRODUCT: f32 = 1e-6;

pub(super) struct Products<S: Simd> {
    /// H′·H for each two sources, the later one first.
    between: [[Lanes<S>; MAX_SOURCES]; MAX_SOURCES],
    /// H·P for each source.
    with_input: [Lanes<S>; MAX_SOURCES],
}

impl<S: Simd> Products<S> {
    /// `outer` is P.
    #[inline(always)]
    pub(super) fn new(simd: S, sources: usize, spatial: impl Values<S>, outer: &[Lanes<S>]) -> Self {
        let least = simd.splat(LEAST_PRODUCT);
        let (mut between, mut with_input) = ([[least; MAX_SOURCES]; MAX_SOURCES], [least; MAX_SOURCES]);
        for source in 0..sources {
            let own = matrix(simd, spatial, source);
            with_input[source] = product(own, matrix(simd, outer, 0));
            for (other, value) in between[source][..source + 1].iter_mut().enumerate() {
                *value = product(own, matrix(simd, spatial, other)).max(least);
            }
        }
        Self { between, with_input }
    }

    /// yᴴHy / tr(X̂⁻¹H) for each source. Rounding can take it a little below zero.
    #[inline(always)]
    pub(super) fn ratios(&self, simd: S, variances: &[Lanes<S>]) -> [Lanes<S>; MAX_SOURCES] {
        let zero = simd.splat(0.0);
        let (mut ratios, mut model_with_input, mut twice_determinant) = ([zero; MAX_SOURCES], zero, zero);
        for (source, &variance) in variances.iter().enumerate() {
            let mut with_model = zero;
            for (other, variance) in variances.iter().enumerate() {
                with_model = variance.fma(self.between[source.max(other)][source.min(other)], with_model);
            }
            model_with_input = variance.fma(self.with_input[source], model_with_input);
            twice_determinant = variance.fma(with_model, twice_determinant);
            ratios[source] = self.with_input[source] / with_model;
        }
        let distance = (model_with_input + model_with_input) / twice_determinant;
        for ratio in &mut ratios[..variances.len()] {
            *ratio = distance - *ratio;
        }
        ratios
    }
}

#[inline(always)]
fn matrix<S: Simd>(simd: S, values: impl Values<S>, index: usize) -> [Lanes<S>; 4] {
    let at = 4 * index;
    [values.at(simd, at), values.at(simd, at + 1), values.at(simd, at + 2), values.at(simd, at + 3)]
}

#[inline(always)]
fn product<S: Simd>(a: [Lanes<S>; 4], b: [Lanes<S>; 4]) -> Lanes<S> {
    a[0].fma(b[1], a[1] * b[0]) - a[2].fma(b[2], a[3] * b[3])
}
