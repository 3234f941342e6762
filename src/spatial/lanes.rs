//! Hermitian matrices and complex vectors, one in each lane of a register. The lanes are the bins of
//! a frame when streaming, and the frames of a bin in blind separation.

use std::f32::consts::{FRAC_1_SQRT_2, SQRT_2};

use super::matrix::coordinate;
use crate::signal::simd::{LaneSource, Lanes, Simd};

/// `[real, imaginary]`.
pub(crate) type Complex<S> = [Lanes<S>; 2];

/// A numbered list of vectors, however it is stored.
pub(crate) trait Values<S: Simd>: Copy {
    fn at(self, simd: S, index: usize) -> Lanes<S>;
}

impl<S: Simd> Values<S> for &[Lanes<S>] {
    #[inline(always)]
    fn at(self, _: S, index: usize) -> Lanes<S> {
        self[index]
    }
}

/// The same number in every lane.
impl<S: Simd> Values<S> for &[f32] {
    #[inline(always)]
    fn at(self, simd: S, index: usize) -> Lanes<S> {
        simd.splat(self[index])
    }
}

/// One vector from each row of a matrix.
#[derive(Clone, Copy)]
pub(crate) struct Column<'a>(&'a [f32], usize);

impl<'a> Column<'a> {
    #[inline(always)]
    pub(crate) fn new(rows: &'a [f32], width: usize, at: usize) -> Self {
        Self(&rows[at..], width)
    }
}

impl<S: Simd> Values<S> for Column<'_> {
    #[inline(always)]
    fn at(self, simd: S, index: usize) -> Lanes<S> {
        simd.load(self.0, index * self.1)
    }
}

#[inline(always)]
pub(crate) fn store_column<S: Simd>(values: &[Lanes<S>], rows: &mut [f32], width: usize, at: usize) {
    for (row, value) in values.iter().enumerate() {
        value.store(rows, row * width + at);
    }
}

#[inline(always)]
pub(crate) fn trace<S: Simd>(matrix: &[Lanes<S>], channels: usize) -> Lanes<S> {
    let mut sum = matrix[0];
    for &value in &matrix[1..channels] {
        sum += value;
    }
    sum
}

/// tr(AB), for the matrix B whose coordinates start at `first`.
#[inline(always)]
pub(crate) fn trace_with<S: Simd>(simd: S, a: &[Lanes<S>], b: impl Values<S>, first: usize) -> Lanes<S> {
    let mut sum = a[0] * b.at(simd, first);
    for (index, value) in a[1..].iter().enumerate() {
        sum = value.fma(b.at(simd, first + 1 + index), sum);
    }
    sum
}

/// `matrix += factor · x xᴴ`.
#[inline(always)]
pub(super) fn add_outer<S: Simd>(simd: S, matrix: &mut [Lanes<S>], x: &[Complex<S>], factor: Lanes<S>) {
    let across = factor * simd.splat(SQRT_2);
    for (n, &[c, d]) in x.iter().enumerate() {
        matrix[n] = c.fma(c, d * d).fma(factor, matrix[n]);
        let (c, d) = (c * across, d * across);
        for (m, &[a, b]) in x[..n].iter().enumerate() {
            let re = coordinate(x.len(), m, n);
            matrix[re] = a.fma(c, b.fma(d, matrix[re]));
            matrix[re + 1] = b.fma(c, matrix[re + 1] - a * d);
        }
    }
}

/// `product = H x`, for the matrix H whose coordinates start at `first`.
#[inline(always)]
pub(super) fn apply<S: Simd>(simd: S, h: impl Values<S>, first: usize, x: &[Complex<S>], product: &mut [Complex<S>]) {
    for (n, &[c, d]) in x.iter().enumerate() {
        let diagonal = h.at(simd, first + n);
        let mut own = [c * diagonal, d * diagonal];
        for (m, &[a, b]) in x[..n].iter().enumerate() {
            let (at, half) = (first + coordinate(x.len(), m, n), simd.splat(FRAC_1_SQRT_2));
            let (re, im) = (h.at(simd, at) * half, h.at(simd, at + 1) * half);
            product[m] = [re.fma(c, product[m][0] - im * d), re.fma(d, im.fma(c, product[m][1]))];
            own = [re.fma(a, im.fma(b, own[0])), re.fma(b, own[1] - im * a)];
        }
        product[n] = own;
    }
}

/// A pivot this far below its diagonal entry is rounding error.
const LEAST_PIVOT: f32 = 1e-6;

/// Inverts a positive definite matrix. The product of the `pivots` is then its former determinant.
/// `column` is scratch. Both have an entry for each channel.
#[inline(always)]
pub(super) fn invert<S: Simd>(simd: S, matrix: &mut [Lanes<S>], pivots: &mut [Lanes<S>], column: &mut [Complex<S>]) {
    let (channels, least) = (pivots.len(), simd.splat(LEAST_PIVOT));
    if let &mut [left, right, re, im] = matrix {
        let determinant = re.fma(re, im * im).fma(simd.splat(-0.5), left * right).max(left * right * least);
        let scale = determinant.recip();
        matrix.copy_from_slice(&[right * scale, left * scale, re * -scale, im * -scale]);
        return pivots.copy_from_slice(&[determinant, simd.splat(1.0)]);
    }
    for (pivot, &diagonal) in pivots.iter_mut().zip(&*matrix) {
        *pivot = diagonal * least;
    }
    // Sweeping each pivot in turn keeps the matrix Hermitian, and leaves the inverse negated.
    for k in 0..channels {
        pivots[k] = matrix[k].max(pivots[k]);
        let (reciprocal, half) = (pivots[k].recip(), simd.splat(FRAC_1_SQRT_2));
        column[k] = [simd.splat(0.0); 2];
        for m in (0..k).chain(k + 1..channels) {
            let re = coordinate(channels, m.min(k), m.max(k));
            column[m] = [matrix[re] * half, matrix[re + 1] * if m < k { half } else { -half }];
            (matrix[re], matrix[re + 1]) = (matrix[re] * reciprocal, matrix[re + 1] * reciprocal);
        }
        add_outer(simd, matrix, column, -reciprocal);
        matrix[k] = -reciprocal;
    }
    for value in matrix {
        *value = -*value;
    }
}
