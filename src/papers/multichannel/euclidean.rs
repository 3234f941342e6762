//! Sawada's multichannel Euclidean NMF. Every H has a Frobenius norm of 1.

use super::bin::Bin;
use super::planes::{combine, dots, outer};
use crate::signal::kernels::dot;
use crate::signal::kernels::scale;
use crate::signal::simd::{LaneSource, dispatch};
use crate::spatial::matrix::{MAX_COORDINATES, Matrix};

/// Leaves the error E (26) in the bin's first scratch, and â (27) in the first row of its last.
fn errors(bin: &mut Bin) {
    let (width, coordinates) = (bin.width(), bin.size());
    let [errors, model, vectors] = &mut *bin.scratch;
    // (8): each observation keeps its phase, and has the root of its amplitude.
    let channels = bin.observed.flat().chunks(2 * width).zip(vectors.flat_mut().chunks_mut(2 * width));
    dispatch!(|simd| for (observed, rooted) in channels {
        for at in simd.steps(width) {
            let (re, im) = (simd.load(observed, at), simd.load(observed, width + at));
            let factor = re.fma(re, im * im).max(simd.splat(1e-30)).sqrt().sqrt().recip();
            (re * factor).store(rooted, at);
            (im * factor).store(rooted, width + at);
        }
    });
    outer(vectors.flat(), width, errors.flat_mut());
    combine(bin.variances, width, model.flat_mut(), |p, c| bin.spatial[c * coordinates + p]);
    for (error, model) in errors.flat_mut().iter_mut().zip(model.flat()) {
        *error -= model;
    }
    combine(bin.variances, width, &mut vectors[0], |_, _| 1.0);
}

/// â + tr(EH) over â, the ratio of (28) to (30).
pub(crate) fn gradient(bin: &mut Bin) {
    errors(bin);
    let (width, errors, total) = (bin.width(), &bin.scratch[0], &bin.scratch[2][0]);
    combine(errors.flat(), width, bin.falling, |c, p| bin.spatial[c * errors.count() + p]);
    for (falling, rising) in bin.falling.chunks_mut(width).zip(bin.rising.chunks_mut(width)) {
        rising.copy_from_slice(total);
        falling.iter_mut().zip(total).for_each(|(value, total)| *value += total);
    }
}

/// (31), or basis-wise (21).
pub(crate) fn update_spatial(bin: &mut Bin, spatial: &mut [f32]) {
    errors(bin);
    let errors = &bin.scratch[0];
    let mut new = [0.0; MAX_COORDINATES];
    let new = &mut new[..errors.count()];
    for (spatial, variances) in spatial.chunks_mut(new.len()).zip(bin.variances.chunks(bin.width())) {
        let kept = dot(&bin.scratch[2][0], variances);
        dots(errors.flat(), variances, new);
        new.iter_mut().zip(&*spatial).for_each(|(new, old)| *new = *new / kept + old);
        Matrix::load(new).map_eigenvalues(|value| value.max(0.0)).store(new);
        if normalise(new) {
            spatial.copy_from_slice(new);
        }
    }
}

/// (23).
pub(crate) fn cost(bin: &mut Bin) -> f32 {
    errors(bin);
    dot(bin.scratch[0].flat(), bin.scratch[0].flat())
}

/// Scales to a norm of 1, unless there is nothing to scale.
pub(crate) fn normalise(spatial: &mut [f32]) -> bool {
    let norm = spatial.iter().map(|value| value * value).sum::<f32>().sqrt();
    let usable = norm.is_finite() && norm > 1e-6;
    if usable {
        scale(spatial, norm.recip());
    }
    usable
}
