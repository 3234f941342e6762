//! The model that every method fits: X̂_ij = Σ_o (Σ_k z_ko t_ik v_kj) H_io + noise_i · I.
//!
//! | here | Sawada | Ozerov |
//! | --- | --- | --- |
//! | `bases` | t_ik | w_fk |
//! | `weights` | v_kj | h_kn |
//! | `assignments` | z_ko | the partition 𝒦_j |
//! | `spatial` | H_io, or H_ik | a aᴴ, or diag(q) |
//!
//! A *component* is whatever has a spatial covariance of its own: a source, or a single basis.

use std::ops::Range;

use ndarray::{Array2, Array3, Axis, s};

use super::spectra::Spectra;
use crate::factorise::rules::LEAST_VALUE;
use crate::signal::kernels::scale;
use crate::signal::rows::Rows;
use crate::spatial::matrix;

#[derive(Clone, Debug)]
pub(crate) struct Factors {
    /// Bins × bases.
    pub(crate) bases: Array2<f32>,
    /// Bases × frames. The padding stays zero.
    pub(crate) weights: Rows,
    /// Bases × components. Each row sums to 1.
    pub(crate) assignments: Array2<f32>,
    /// For each component, the bases outside of which its assignments are zero.
    pub(crate) spans: Vec<Range<usize>>,
    /// Bins × components × coordinates.
    pub(crate) spatial: Array3<f32>,
    pub(crate) noise: Vec<f32>,
}

impl Factors {
    /// Random bases and weights at each bin's `levels`, dealt evenly to components with H = I.
    pub(crate) fn random(
        spectra: &Spectra,
        levels: &[f32],
        bases: usize,
        components: usize,
        random: &mut fastrand::Rng,
    ) -> Self {
        let spans: Vec<_> = (0..components).map(|c| c * bases / components..(c + 1) * bases / components).collect();
        let mut draw = || 0.2 + 1.6 * random.f32();
        Self {
            bases: Array2::from_shape_fn((levels.len(), bases), |(bin, _)| {
                levels[bin] * draw() / bases as f32 + LEAST_VALUE
            }),
            weights: Rows::from_fn(
                bases,
                spectra.width(),
                |_, frame| {
                    if frame < spectra.frames { draw() } else { 0.0 }
                },
            ),
            assignments: Array2::from_shape_fn((bases, components), |(k, c)| spans[c].contains(&k).into()),
            spans,
            spatial: Array3::from_shape_fn((levels.len(), components, spectra.coordinates()), |(_, _, p)| {
                (p < spectra.channels).into()
            }),
            noise: spectra.noise.clone(),
        }
    }

    pub(crate) fn components(&self) -> usize {
        self.spans.len()
    }

    /// The coordinates of every component at one bin.
    pub(crate) fn spatial_at(&self, bin: usize) -> &[f32] {
        self.spatial.index_axis(Axis(0), bin).to_slice().expect("bins are contiguous")
    }

    /// z_ko t_ik for the given bins and the bases in the component's span.
    pub(crate) fn loadings(&self, bins: Range<usize>, component: usize) -> Array2<f32> {
        let span = self.spans[component].clone();
        &self.bases.slice(s![bins, span.clone()]) * &self.assignments.slice(s![span, component])
    }

    /// Lets every basis move to every component, by adding `share()` to each assignment.
    pub(crate) fn loosen(&mut self, mut share: impl FnMut() -> f32) {
        self.assignments.mapv_inplace(|z| z + share());
        self.assignments /= &self.assignments.sum_axis(Axis(1)).insert_axis(Axis(1));
        self.spans.fill(0..self.bases.ncols());
    }

    /// The same model for other frames, all of whose weights start at 1.
    pub(crate) fn for_frames(&self, spectra: &Spectra) -> Self {
        let weights = Rows::from_fn(self.bases.ncols(), spectra.width(), |_, frame| (frame < spectra.frames).into());
        Self { weights, ..self.clone() }
    }

    /// Changes every covariance.
    pub(crate) fn map_spatial(&mut self, change: impl FnMut(&mut [f32])) {
        let coordinates = self.spatial.dim().2;
        self.spatial.as_slice_mut().expect("it is contiguous").chunks_mut(coordinates).for_each(change);
    }

    /// Gives each basis a copy of the covariance of the component that owns it.
    pub(crate) fn split_into_bases(&mut self) {
        let count = self.bases.ncols();
        let owners: Vec<usize> = (0..self.components()).flat_map(|c| self.spans[c].clone().map(move |_| c)).collect();
        self.spatial = self.spatial.select(Axis(1), &owners).as_standard_layout().into_owned();
        self.assignments = Array2::eye(count);
        self.spans = (0..count).map(|k| k..k + 1).collect();
    }

    /// Moves the scale of the covariances into the bases, leaving X̂ as it is. Each gets the trace
    /// of the identity; components that share bases can only have that on average.
    pub(crate) fn normalise_spatial(&mut self) {
        let (_, components, coordinates) = self.spatial.dim();
        let shared = self.spans.iter().all(|span| span.len() == self.bases.ncols());
        let group = if shared { components } else { 1 };
        let spatial = self.spatial.as_slice_mut().expect("it is contiguous");
        for (matrices, mut bases) in spatial.chunks_mut(components * coordinates).zip(self.bases.rows_mut()) {
            let bases = bases.as_slice_mut().expect("rows are contiguous");
            for (matrices, span) in matrices.chunks_mut(group * coordinates).zip(&self.spans) {
                let size =
                    matrices.chunks(coordinates).map(matrix::trace).sum::<f32>() / (group * coordinates.isqrt()) as f32;
                scale(matrices, size.recip());
                scale(&mut bases[span.clone()], size);
            }
        }
    }

    /// Moves scale into the bases, leaving X̂ as it is, so that each basis's assignments sum to 1
    /// and its weights average 1.
    pub(crate) fn normalise(&mut self, frames: usize) {
        let mut scales = self.assignments.sum_axis(Axis(1));
        self.assignments /= &scales.view().insert_axis(Axis(1));
        for (k, factor) in scales.iter_mut().enumerate() {
            let mean = self.weights.view().row(k).sum() / frames as f32;
            scale(&mut self.weights[k], mean.recip());
            *factor *= mean;
        }
        self.bases *= &scales;
    }
}
