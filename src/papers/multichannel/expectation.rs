//! Ozerov and Févotte's EM (Algorithm 1). Each H is a aᴴ, for the source's mixing vector a.
//!
//! With D = y yᴴ − Σ_x⁻¹, the expected statistics are û = c + c² aᴴDa for a component of variance
//! c (10), and R_ss = Σ_n (δ_jl v_j + v_j v_l a_jᴴ D a_l) (9). Since x = Σ_x y, column j of R_xs (8)
//! is that of A R_ss plus σ² Σ_n v_j D a_j, so (13) is a step from A whose size follows the noise.

use ndarray::{Array1, Array2, Axis, Zip, s};
use num_complex::Complex64;

use super::bin::{Bin, for_solved_frames};
use super::factors::Factors;
use super::planes::{combine, dots};
use super::sweep::Sweeper;
use crate::factorise::rules::LEAST_VALUE;
use crate::spatial::matrix::{MAX_COORDINATES, Matrix};
use crate::{Error, MAX_CHANNELS};

/// The noise variance of the criterion, against each bin's mean power.
pub(crate) const FINAL_NOISE: f32 = 1e-3;

/// The noise variance that annealing starts from.
const FIRST_NOISE: f32 = 0.1;

type Vector = [Complex64; MAX_CHANNELS];

/// How many of the iterations anneal.
pub(crate) fn annealing(iterations: usize) -> usize {
    iterations * 3 / 4
}

/// How many times the final noise an iteration works with. It falls linearly (3.1.3).
pub(crate) fn noise_factor(iteration: usize, iterations: usize) -> f32 {
    let left = annealing(iterations).saturating_sub(iteration) as f32 / annealing(iterations).max(1) as f32;
    1.0 + left * (FIRST_NOISE / FINAL_NOISE - 1.0)
}

pub(crate) fn draw_mixing(spatial: &mut [f32], random: &mut fastrand::Rng) {
    let draw = |_| Complex64::from_polar(0.5 + random.f64(), std::f64::consts::TAU * random.f64());
    store_outer(&std::array::from_fn(draw), spatial);
}

pub(crate) fn keep_principal(spatial: &mut [f32]) {
    store_outer(&Matrix::load(spatial).principal(), spatial);
}

fn store_outer(vector: &Vector, spatial: &mut [f32]) {
    Matrix::from_fn(spatial.len().isqrt(), |m, n| vector[m] * vector[n].conj()).store(spatial);
}

/// Leaves D in the bin's first scratch, and aᴴDa in `falling`.
fn expect(bin: &mut Bin) {
    let (width, size) = (bin.width(), bin.size());
    for_solved_frames!(bin, |simd, frames, at| for index in 0..size {
        (frames.outer()[index] - frames.inverse()[index]).store(&mut bin.scratch[0][index], at);
    });
    combine(bin.scratch[0].flat(), width, bin.falling, |c, p| bin.spatial[c * size + p]);
}

/// (13).
fn update_mixing(bin: &mut Bin, spatial: &mut [f32]) {
    let (width, difference) = (bin.width(), &bin.scratch[0]);
    let (size, channels) = (difference.count(), difference.count().isqrt());
    let old: Vec<Vector> = spatial.chunks(size).map(|h| Matrix::load(h).principal()).collect();
    let variances = |j: usize| &bin.variances[j * width..][..width];
    let applied = |weights: &[f32], vector: &Vector| -> Vector {
        let mut sums = [0.0; MAX_COORDINATES];
        dots(difference.flat(), weights, &mut sums);
        let sum = Matrix::load(&sums[..size]);
        let mut product = Vector::default();
        for (m, slot) in product[..channels].iter_mut().enumerate() {
            *slot = (0..channels).map(|n| sum[(m, n)] * vector[n]).sum();
        }
        product
    };
    let mut sources = Matrix::from_fn(old.len(), |_, _| Complex64::ZERO);
    for l in 0..old.len() {
        for j in 0..=l {
            let both = &mut bin.rising[..width];
            for ((slot, a), b) in both.iter_mut().zip(variances(j)).zip(variances(l)) {
                *slot = a * b;
            }
            let entry: Complex64 = applied(both, &old[l]).iter().zip(&old[j]).map(|(d, a)| a.conj() * d).sum();
            (sources[(j, l)], sources[(l, j)]) = (entry, entry.conj());
        }
        // A trace more keeps R_ss invertible despite rounding, and only shortens the step.
        sources[(l, l)] += 1.00001 * f64::from(ndarray::aview1(variances(l)).sum());
    }
    let (inverse, determinant) = sources.inverse();
    let pulls: Vec<Vector> = (0..old.len()).map(|j| applied(variances(j), &old[j])).collect();
    for (l, spatial) in spatial.chunks_mut(size).enumerate() {
        let step = |m: usize| (0..old.len()).map(|j| pulls[j][m] * inverse[(j, l)]).sum::<Complex64>();
        let new: Vector = std::array::from_fn(|m| old[l][m] + step(m) * f64::from(bin.noise));
        let power: f64 = new.iter().map(Complex64::norm_sqr).sum();
        if determinant > 0.0 && (1e-6..1e6).contains(&power) {
            store_outer(&new, spatial);
        }
    }
}

/// One E step and one M step.
pub(crate) fn iterate(sweeper: &mut Sweeper, factors: &mut Factors) -> Result<(), Error> {
    let (spectra, old) = (sweeper.spectra, &*factors);
    let blocks = sweeper.blocks(old, &|workspace, bins| {
        let mut spatial = old.spatial.slice(s![bins.clone(), .., ..]).to_owned();
        workspace.visit(spectra, old, bins.clone(), &mut |bin| {
            expect(bin);
            let mut row = spatial.index_axis_mut(Axis(0), bin.index - bins.start);
            update_mixing(bin, row.as_slice_mut().expect("bins are contiguous"));
        });
        let mut shrinkage = Array2::ones((bins.len(), old.bases.ncols()));
        for (source, span) in old.spans.iter().enumerate() {
            let bases = old.loadings(bins.clone(), source);
            let mut shrinkage = shrinkage.slice_mut(s![.., span.clone()]);
            let growth = workspace.over_frames(0, old, bins.len(), source) * &bases / spectra.frames as f32;
            shrinkage.assign(&growth.mapv(|growth| (1.0 + growth).max(1e-3).recip()));
            workspace.add_over_bins(0, old, (bases * shrinkage).view(), source);
        }
        (bins, spatial, shrinkage)
    })?;
    // û / w_new = (w / w_new) (h + h² w aᴴDa).
    let pulls = sweeper.take_sums(0, factors);
    let mut kept = Array1::zeros(factors.bases.ncols());
    for (bins, spatial, shrinkage) in blocks {
        factors.spatial.slice_mut(s![bins.clone(), .., ..]).assign(&spatial);
        kept += &shrinkage.sum_axis(Axis(0));
        factors
            .bases
            .slice_mut(s![bins, ..])
            .zip_mut_with(&shrinkage, |base, by| *base = (*base / by).max(LEAST_VALUE));
    }
    let (frames, bins) = (s![.., ..spectra.frames], spectra.bins.len() as f32);
    Zip::from(factors.weights.view_mut().slice_mut(frames))
        .and(pulls.slice(frames))
        .and_broadcast(kept.view().insert_axis(Axis(1)))
        .for_each(|weight, pull, kept: &f32| *weight = (*weight * (kept + *weight * pull) / bins).max(LEAST_VALUE));
    Ok(())
}
