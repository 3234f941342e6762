//! Aligned, padded storage for kernels, and its two matrix-vector products.

use std::ops::{Index, IndexMut, Range};

use ndarray::{ArrayView2, ArrayViewMut2};

use super::simd::{LaneSource, Lanes, Simd, WIDEST, dispatch};
use crate::signal::kernels::add_scaled;

#[derive(Clone, Copy, Debug, PartialEq)]
#[repr(C, align(64))]
struct CacheLine([f32; WIDEST]);

// SAFETY: sixteen floats fill the 64 bytes, and every bit pattern is a float.
unsafe impl bytemuck::Zeroable for CacheLine {}
// SAFETY: as above.
unsafe impl bytemuck::Pod for CacheLine {}

pub(crate) const fn padded(len: usize) -> usize {
    len.next_multiple_of(WIDEST)
}

/// A row-major matrix. `rows[i]` includes the padding, which starts as zeros.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Rows {
    lines: Vec<CacheLine>,
    count: usize,
    width: usize,
}

impl Rows {
    pub(crate) fn zeros(count: usize, width: usize) -> Self {
        let width = padded(width);
        let lines = vec![CacheLine([0.0; WIDEST]); count * width / WIDEST];
        Self { lines, count, width }
    }

    pub(crate) fn from_fn(count: usize, width: usize, mut value: impl FnMut(usize, usize) -> f32) -> Self {
        let mut rows = Self::zeros(count, width);
        for row in 0..count {
            for (column, slot) in rows[row][..width].iter_mut().enumerate() {
                *slot = value(row, column);
            }
        }
        rows
    }

    /// The first `width` values of each row that `row` gives.
    pub(crate) fn from_rows<'a>(count: usize, width: usize, row: impl Fn(usize) -> &'a [f32]) -> Self {
        let mut rows = Self::zeros(count, width);
        (0..count).for_each(|index| rows[index][..width].copy_from_slice(&row(index)[..width]));
        rows
    }

    /// Becomes zeros of another shape. It allocates only to grow past its largest size so far.
    pub(crate) fn reshape(&mut self, count: usize, width: usize) {
        self.lines.clear();
        self.resize(count, width);
    }

    /// The same, but it is left with whatever values it had, to be overwritten.
    pub(crate) fn resize(&mut self, count: usize, width: usize) {
        (self.count, self.width) = (count, padded(width));
        self.lines.resize(count * self.width / WIDEST, CacheLine([0.0; WIDEST]));
    }

    /// Becomes a copy, in the same way.
    pub(crate) fn copy_from(&mut self, other: &Self) {
        (self.count, self.width) = (other.count, other.width);
        self.lines.clone_from(&other.lines);
    }

    /// Adds a matrix of the same shape.
    pub(crate) fn add(&mut self, other: &Self) {
        add_scaled(self.flat_mut(), other.flat(), 1.0);
    }

    /// Scales the rows `first`, `first + stride`, ... so that they sum to one in each column.
    #[inline(always)]
    pub(crate) fn normalise_columns<S: Simd>(&mut self, simd: S, first: usize, stride: usize) {
        for at in simd.steps(self.width) {
            let mut total = simd.splat(f32::MIN_POSITIVE);
            for row in (first..self.count).step_by(stride) {
                total += simd.load(&self[row], at);
            }
            let scale = total.recip();
            for row in (first..self.count).step_by(stride) {
                (simd.load(&self[row], at) * scale).store(&mut self[row], at);
            }
        }
    }

    #[inline(always)]
    pub(crate) fn count(&self) -> usize {
        self.count
    }

    /// The length of a row with its padding.
    #[inline(always)]
    pub(crate) fn width(&self) -> usize {
        self.width
    }

    #[inline(always)]
    pub(crate) fn flat(&self) -> &[f32] {
        bytemuck::cast_slice(&self.lines)
    }

    #[inline(always)]
    pub(crate) fn flat_mut(&mut self) -> &mut [f32] {
        bytemuck::cast_slice_mut(&mut self.lines)
    }

    /// `N` consecutive rows, starting at `first`.
    #[inline(always)]
    pub(crate) fn several_mut<const N: usize>(&mut self, first: usize) -> [&mut [f32]; N] {
        let width = self.width;
        let mut rest = &mut self.flat_mut()[first * width..];
        std::array::from_fn(|_| {
            let (row, after) = std::mem::take(&mut rest).split_at_mut(width);
            rest = after;
            row
        })
    }

    pub(crate) fn view(&self) -> ArrayView2<'_, f32> {
        ArrayView2::from_shape((self.count, self.width), self.flat()).expect("the shape fits")
    }

    pub(crate) fn view_mut(&mut self) -> ArrayViewMut2<'_, f32> {
        ArrayViewMut2::from_shape((self.count, self.width), self.flat_mut()).expect("the shape fits")
    }

    /// `sum = Σ weights[k] · self[k]` over `k` in `rows`. `sum` is as wide as a row.
    pub(crate) fn weighted_sum(&self, rows: Range<usize>, weights: &[f32], sum: &mut [f32]) {
        let sum = &mut sum[..self.width];
        if self.width <= NARROW {
            return dispatch!(|simd| self.sum_narrow_rows(simd, rows, weights, sum));
        }
        sum.fill(0.0);
        dispatch!(|simd| {
            let blocks_end = rows.end - rows.len() % BLOCK;
            for first in (rows.start..blocks_end).step_by(BLOCK) {
                // A source's weights are zero on the bases of the others.
                if weights[first..first + BLOCK] != [0.0; BLOCK] {
                    self.add_block::<_, BLOCK>(simd, first, weights, sum);
                }
            }
            for row in blocks_end..rows.end {
                self.add_block::<_, 1>(simd, row, weights, sum);
            }
        });
    }

    /// `dots[k] = self[k] · vector` for each `k` in `rows`. `vector` is as wide as a row.
    pub(crate) fn dot_each(&self, rows: Range<usize>, vector: &[f32], dots: &mut [f32]) {
        let vector = &vector[..self.width];
        dispatch!(|simd| {
            let blocks_end = rows.end - rows.len() % BLOCK;
            for first in (rows.start..blocks_end).step_by(BLOCK) {
                self.dot_block::<_, BLOCK>(simd, first, vector, dots);
            }
            for row in blocks_end..rows.end {
                self.dot_block::<_, 1>(simd, row, vector, dots);
            }
        });
    }

    /// The first `len` vectors of `N` consecutive rows. A loop over them needs no bounds checks.
    #[inline(always)]
    pub(crate) fn vectors<S: Simd, const N: usize>(&self, first: usize, len: usize) -> [&[S::f32s]; N] {
        let mut block = [&[][..]; N];
        for (offset, row) in block.iter_mut().enumerate() {
            *row = &S::as_simd_f32s(&self[first + offset]).0[..len];
        }
        block
    }

    /// A short row is over before a block's chain of sums is, so these go down the columns.
    #[inline(always)]
    fn sum_narrow_rows<S: Simd>(&self, simd: S, rows: Range<usize>, weights: &[f32], sum: &mut [f32]) {
        const CHAINS: usize = 4;
        let (values, weights) = (&self.flat()[rows.start * self.width..rows.end * self.width], &weights[rows]);
        let (groups, rest) = weights.as_chunks::<CHAINS>();
        for at in (0..self.width).step_by(WIDEST) {
            // The narrowest vector has four lanes.
            let mut sums = [[simd.splat(0.0); CHAINS]; WIDEST / 4];
            let sums = &mut sums[..WIDEST / simd.lanes()];
            let mut row = at;
            for group in groups {
                for (chain, &weight) in group.iter().enumerate() {
                    add_line(simd, sums, chain, &values[row..][..WIDEST], weight);
                    row += self.width;
                }
            }
            for &weight in rest {
                add_line(simd, sums, 0, &values[row..][..WIDEST], weight);
                row += self.width;
            }
            for (vector, [a, b, c, d]) in sums.iter().enumerate() {
                (*a + *b + (*c + *d)).store(sum, at + vector * simd.lanes());
            }
        }
    }

    #[inline(always)]
    fn add_block<S: Simd, const N: usize>(&self, simd: S, first: usize, weights: &[f32], sum: &mut [f32]) {
        let sum = S::as_mut_simd_f32s(sum).0;
        let block = self.vectors::<S, N>(first, sum.len());
        let mut factors = [simd.splat_f32s(0.0); N];
        for (factor, &weight) in factors.iter_mut().zip(&weights[first..first + N]) {
            *factor = simd.splat_f32s(weight);
        }
        for (at, slot) in sum.iter_mut().enumerate() {
            for (row, &factor) in block.iter().zip(&factors) {
                *slot = simd.mul_add_e_f32s(row[at], factor, *slot);
            }
        }
    }

    #[inline(always)]
    fn dot_block<S: Simd, const N: usize>(&self, simd: S, first: usize, vector: &[f32], dots: &mut [f32]) {
        let vector = S::as_simd_f32s(vector).0;
        let block = self.vectors::<S, N>(first, vector.len());
        let mut sums = [simd.splat_f32s(0.0); N];
        for (at, &value) in vector.iter().enumerate() {
            for (row, sum) in block.iter().zip(&mut sums) {
                *sum = simd.mul_add_e_f32s(row[at], value, *sum);
            }
        }
        for (dot, sum) in dots[first..first + N].iter_mut().zip(sums) {
            *dot = simd.reduce_sum_f32s(sum);
        }
    }
}

/// Rows handled together, so that each load of the vector serves several.
const BLOCK: usize = 8;

/// The widest rows that are summed down their columns.
const NARROW: usize = 8 * WIDEST;

#[inline(always)]
fn add_line<S: Simd, const N: usize>(simd: S, sums: &mut [[Lanes<S>; N]], chain: usize, line: &[f32], weight: f32) {
    for (vector, sums) in sums.iter_mut().enumerate() {
        sums[chain] = simd.load(line, vector * simd.lanes()).fma(simd.splat(weight), sums[chain]);
    }
}

impl Index<usize> for Rows {
    type Output = [f32];
    #[inline(always)]
    fn index(&self, row: usize) -> &[f32] {
        &self.flat()[row * self.width..][..self.width]
    }
}

impl IndexMut<usize> for Rows {
    #[inline(always)]
    fn index_mut(&mut self, row: usize) -> &mut [f32] {
        let width = self.width;
        &mut self.flat_mut()[row * width..][..width]
    }
}

/// The sum of a padded buffer.
#[inline(always)]
pub(crate) fn sum<S: Simd>(simd: S, values: &[f32]) -> f32 {
    let mut total = simd.splat(0.0);
    for at in simd.steps(values.len()) {
        total += simd.load(values, at);
    }
    total.sum()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::signal::simd::on_each_instruction_set;

    #[test]
    fn products_match_their_plain_twins() {
        [45, NARROW + 3].into_iter().for_each(check_products);
    }

    fn check_products(width: usize) {
        let mut random = fastrand::Rng::with_seed(1);
        let matrix = Rows::from_fn(27, width, |_, _| random.f32());
        let vector = Rows::from_fn(1, width, |_, _| random.f32());
        on_each_instruction_set(|| {
            let (mut total, mut dots) = (vec![9.0; padded(width)], vec![0.0; 27]);
            matrix.weighted_sum(3..22, &vector[0], &mut total);
            matrix.dot_each(3..22, &vector[0], &mut dots);
            for (i, fast) in total.iter().enumerate() {
                let plain: f32 = (3..22).map(|k| matrix[k][i] * vector[0][k]).sum();
                assert!((fast - plain).abs() < 1e-4);
            }
            for k in 3..22 {
                let plain: f32 = (0..width).map(|i| matrix[k][i] * vector[0][i]).sum();
                assert!((dots[k] - plain).abs() < 1e-4);
                assert!((crate::signal::kernels::dot(&matrix[k][..width], &vector[0]) - plain).abs() < 1e-4);
            }
            let plain: f32 = vector[0].iter().sum();
            assert!((dispatch!(|simd| sum(simd, &vector[0])) - plain).abs() < 1e-4);
        });
    }
}
