//! Sawada's multichannel Itakura-Saito NMF, and Ozerov's multiplicative rules, which are the same
//! model with every H diagonal.

use super::bin::{Bin, for_solved_frames};
use super::factors::Factors;
use super::sweep::Sweeper;
use crate::Error;
use crate::factorise::rules::Step;
use crate::signal::rows::Rows;
use crate::signal::simd::WIDEST;
use crate::spatial::matrix::{self, MAX_COORDINATES};

/// The least eigenvalue of a covariance against its trace: what single precision can still invert.
const LEAST_EIGENVALUE: f32 = 2e-5;

pub(crate) fn gradient(bin: &mut Bin) {
    let (width, components) = (bin.width(), bin.components());
    for_solved_frames!(bin, |simd, frames, at| for component in 0..components {
        let [falling, rising] = frames.gradient(bin.spatial, component);
        falling.store(bin.falling, component * width + at);
        rising.store(bin.rising, component * width + at);
    });
}

/// Sawada IS (10), Ozerov (7), or with H diagonal Ozerov (15) but for a constant.
pub(crate) fn cost(bin: &mut Bin) -> f32 {
    for_solved_frames!(bin, |simd, frames, at| frames.cost().store(bin.falling, at));
    ndarray::aview1(&bin.falling[..bin.frames]).sum()
}

/// Each component's Σ_j v X̂⁻¹, followed by its Σ_j v y yᴴ.
fn moments(bin: &mut Bin) -> Vec<f32> {
    let (width, components) = (bin.width(), bin.components());
    let mut sums = Rows::zeros(2 * bin.spatial.len(), WIDEST);
    for_solved_frames!(bin, |simd, frames, at| for component in 0..components {
        frames.add_moments(simd.load(bin.variances, component * width + at), &mut sums, component);
    });
    (0..sums.count()).map(|row| sums[row].iter().sum()).collect()
}

fn apply(spatial: &mut [f32], size: usize, moments: &[f32], update: fn(&mut [f32], &[f32], &[f32])) {
    let mut new = [0.0; MAX_COORDINATES];
    let new = &mut new[..size];
    for (spatial, moments) in spatial.chunks_mut(size).zip(moments.chunks(2 * size)) {
        new.copy_from_slice(spatial);
        update(new, &moments[..size], &moments[size..]);
        // A silent bin says nothing about where a source is.
        if matrix::trace(new) > 1e-6 && new.iter().all(|value| value.is_finite()) {
            matrix::keep_invertible(new, LEAST_EIGENVALUE);
            spatial.copy_from_slice(new);
        }
    }
}

/// Sawada IS (26), (27) and (19); basis-wise, (15) and (16).
pub(crate) fn riccati(bin: &mut Bin, spatial: &mut [f32]) {
    apply(spatial, bin.size(), &moments(bin), matrix::riccati_step);
}

/// The same update for covariances that all bins share, as they do in a mix made with pan pots.
pub(crate) fn shared_riccati(sweeper: &mut Sweeper, factors: &mut Factors, emphasis: &[f32]) -> Result<(), Error> {
    let mut spatial = factors.spatial_at(0).to_vec();
    let mut total = vec![0.0; 2 * spatial.len()];
    for (moments, emphasis) in sweeper.bins(factors, &moments)?.iter().zip(emphasis) {
        total.iter_mut().zip(moments).for_each(|(total, moment)| *total += moment * emphasis);
    }
    let (_, components, size) = factors.spatial.dim();
    apply(&mut spatial, size, &total, matrix::riccati_step);
    factors
        .spatial
        .assign(&ndarray::aview1(&spatial).into_shape_with_order((components, size)).expect("the shape fits"));
    Ok(())
}

/// Ozerov (17).
pub(crate) fn channel_gains(bin: &mut Bin, spatial: &mut [f32]) {
    apply(spatial, bin.size(), &moments(bin), |gains, rising, falling| {
        for m in 0..gains.len().isqrt() {
            gains[m] = Step::Ratio.apply(gains[m], falling[m], rising[m]);
        }
    });
}
