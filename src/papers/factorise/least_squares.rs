//! The least-squares step of ALS (Wang, 7 and 8).

use faer::linalg::solvers::Solve;
use faer::{Mat, Side};
use ndarray::{Array2, ArrayView2};

use crate::signal::matmul::product;

/// Added to the Gram matrix's diagonal, in proportion, so that equal rows still give an answer.
const RIDGES: [f64; 3] = [1e-6, 1e-4, 1e-1];
/// Negative values are raised to this share of the mean size. At zero, a whole basis could vanish.
const FLOOR: f32 = 1e-9;

/// The `unknown` that brings `known.t() · unknown` nearest to `data`, with its negative values
/// projected back. `None` if the values have overflowed.
pub(super) fn solve(known: ArrayView2<f32>, data: ArrayView2<f32>) -> Option<Array2<f32>> {
    let (gram, targets) = (product(known, known.t()), product(known, data));
    let (rank, columns) = targets.dim();
    let cholesky = RIDGES.iter().find_map(|ridge| {
        let loaded = |row, column| match f64::from(gram[[row, column]]) {
            value if row == column => value * (1.0 + ridge) + 1e-30,
            value => value,
        };
        Mat::from_fn(rank, rank, loaded).llt(Side::Lower).ok()
    })?;
    let solution = cholesky.solve(Mat::from_fn(rank, columns, |row, column| f64::from(targets[[row, column]])));
    let unknown = Array2::from_shape_fn((rank, columns), |(row, column)| solution[(row, column)] as f32);
    let floor = FLOOR * unknown.fold(0.0, |sum, value| sum + value.abs()) / unknown.len() as f32;
    Some(unknown.mapv_into(|value| value.max(floor)))
}
