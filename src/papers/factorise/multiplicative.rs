//! Multiplicative updates over a whole spectrogram.
//!
//! The bases' update is the weights' update of the transposed data, so one routine does both. It
//! takes a tile of frames or bins at a time, and the tile's model never leaves the first-level cache.

use ndarray::{ArrayView2, ArrayViewMut2, Axis, s};
use rayon::prelude::*;

use super::rules::{Beta, Sparsity, multiplicative_update};
use super::tile::{PANEL, Panels, TILE};
use super::{Factors, flat};
use crate::signal::matmul::product;
use crate::signal::rows::Rows;
use crate::signal::simd::without_denormals;

/// The rows of a tile that are modelled at once.
const STRIP: usize = 64;

pub(super) struct Updates<'a> {
    data: ArrayView2<'a, f32>,
    beta: Beta,
    sparsity: Sparsity,
    /// The data in tiles of frames, and in tiles of bins. Each is made when it is first needed.
    frame_tiles: Option<Vec<Rows>>,
    bin_tiles: Option<Vec<Rows>>,
}

impl<'a> Updates<'a> {
    pub(super) fn new(data: ArrayView2<'a, f32>, beta: f32, sparsity: Sparsity) -> Self {
        let beta = Beta::new(beta, data.mean().unwrap_or(0.0));
        Self { data, beta, sparsity, frame_tiles: None, bin_tiles: None }
    }

    pub(super) fn update_weights(&mut self, factors: &mut Factors) {
        let tiles = self.frame_tiles.get_or_insert_with(|| cut_into_tiles(self.data.t()));
        update(tiles, factors.weights.view_mut(), factors.bases.t(), self.beta, Some(self.sparsity));
    }

    pub(super) fn update_bases(&mut self, factors: &mut Factors) {
        let tiles = self.bin_tiles.get_or_insert_with(|| cut_into_tiles(self.data));
        update(tiles, factors.bases.view_mut().reversed_axes(), factors.weights.view(), self.beta, None);
    }

    pub(super) fn cost(&self, factors: &Factors) -> f64 {
        let strips = self.data.axis_chunks_iter(Axis(0), STRIP).zip(factors.weights.axis_chunks_iter(Axis(0), STRIP));
        let divergences: Vec<f64> = Vec::from_iter(strips)
            .into_par_iter()
            .map(|(data, weights)| self.beta.divergence(flat(&data), flat(&product(weights, factors.bases.view()))))
            .collect();
        divergences.iter().sum::<f64>() + self.sparsity.cost(flat(&factors.weights))
    }
}

fn cut_into_tiles(data: ArrayView2<f32>) -> Vec<Rows> {
    let tile = |columns: ArrayView2<f32>| {
        let mut tile = Rows::zeros(columns.nrows().next_multiple_of(PANEL), TILE);
        tile.view_mut().slice_mut(s![..columns.nrows(), ..columns.ncols()]).assign(&columns);
        tile
    };
    Vec::from_iter(data.axis_chunks_iter(Axis(1), TILE)).into_par_iter().map(tile).collect()
}

/// Updates `factor`, where the tiles are modelled by `fixed · factor.t()`.
fn update(
    tiles: &[Rows],
    mut factor: ArrayViewMut2<f32>,
    fixed: ArrayView2<f32>,
    beta: Beta,
    sparsity: Option<Sparsity>,
) {
    let strips: Vec<_> = Vec::from_iter(fixed.axis_chunks_iter(Axis(0), STRIP))
        .into_par_iter()
        .map(|strip| (Panels::new(strip), Panels::new(strip.t())))
        .collect();
    let (rank, fixed_sums) = (fixed.ncols(), fixed.sum_axis(Axis(0)));
    let buffers = || [STRIP, STRIP, rank, rank, rank].map(|rows| Rows::zeros(rows.next_multiple_of(PANEL), TILE));

    let update_tile = |buffers: &mut [Rows; 5], tile: &Rows, mut part: ArrayViewMut2<f32>| {
        let [model, positive, values, numerators, denominators] = buffers;
        let used = s![..rank, ..part.nrows()];
        values.view_mut().slice_mut(used).assign(&part.t());
        numerators.flat_mut().fill(0.0);
        for (row, &sum) in fixed_sums.iter().enumerate() {
            denominators[row].fill(if beta.is_kl() { sum } else { 0.0 });
        }
        let mut later = tile.flat().chunks(STRIP * TILE).skip(1);
        for (data, (strip, transposed)) in tile.flat().chunks(STRIP * TILE).zip(&strips) {
            let upcoming = later.next().unwrap_or_default();
            if beta.is_kl() {
                strip.divide(data, beta.floor(), values.flat(), model.flat_mut(), upcoming);
            } else {
                strip.multiply::<false>(values.flat(), model.flat_mut(), upcoming);
                beta.split(data, &mut model.flat_mut()[..data.len()], &mut positive.flat_mut()[..data.len()]);
                transposed.multiply::<true>(positive.flat(), denominators.flat_mut(), &[]);
            }
            transposed.multiply::<true>(model.flat(), numerators.flat_mut(), &[]);
        }
        if let Some(sparsity) = sparsity {
            sparsity.add_gradient(values.flat(), denominators.flat_mut());
        }
        multiplicative_update(values.flat_mut(), numerators.flat(), denominators.flat(), beta.step());
        part.assign(&values.view().slice(used).t());
    };
    Vec::from_iter(tiles.iter().zip(factor.axis_chunks_iter_mut(Axis(0), TILE)))
        .into_par_iter()
        .for_each_init(buffers, |buffers, (tile, part)| without_denormals(|| update_tile(buffers, tile, part)));
}
