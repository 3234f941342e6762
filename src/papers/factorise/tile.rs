//! The matrix product at the heart of the multiplicative updates, on operands laid out for it.
//!
//! A general product would pack its operands again at every call, and at an NMF's low rank that
//! costs as much as the arithmetic.

use ndarray::{ArrayView2, Axis};

use crate::signal::simd::{LaneSource, Simd, dispatch};

/// The width of the right operand and of the result: three of the widest vectors.
pub(super) const TILE: usize = 48;
/// The left operand's rows are interleaved in groups of this many.
pub(super) const PANEL: usize = 8;

/// What becomes of a block's sums.
#[derive(Clone, Copy)]
enum Finish<'a> {
    Store,
    Add,
    Divide(&'a [[f32; TILE]; PANEL], f32),
}

/// A left operand. Its rows are padded with zeros to whole panels.
pub(super) struct Panels {
    values: Vec<[f32; PANEL]>,
    columns: usize,
}

impl Panels {
    pub(super) fn new(matrix: ArrayView2<f32>) -> Self {
        let columns = matrix.ncols();
        let mut values = vec![[0.0; PANEL]; matrix.nrows().div_ceil(PANEL) * columns];
        for (panel, rows) in values.chunks_mut(columns).zip(matrix.axis_chunks_iter(Axis(0), PANEL)) {
            for (slots, column) in panel.iter_mut().zip(rows.columns()) {
                if column.len() == PANEL {
                    *slots = std::array::from_fn(|row| column[row]);
                } else {
                    slots.iter_mut().zip(column).for_each(|(slot, value)| *slot = *value);
                }
            }
        }
        Self { values, columns }
    }

    /// `out = self · right`, or `out += self · right` with `ADD`. `out` has the padded rows too.
    ///
    /// Meanwhile `upcoming` is fetched from memory, a little with each panel.
    pub(super) fn multiply<const ADD: bool>(&self, right: &[f32], out: &mut [f32], upcoming: &[f32]) {
        let right = right.as_chunks().0;
        let blocks = out.as_chunks_mut::<TILE>().0.as_chunks_mut::<PANEL>().0;
        let mut shares = upcoming.chunks(upcoming.len().div_ceil(blocks.len()).max(1));
        dispatch!(|simd| for (panel, out) in self.values.chunks_exact(self.columns).zip(blocks) {
            prefetch(shares.next().unwrap_or_default());
            multiply_panel(simd, panel, right, out, if ADD { Finish::Add } else { Finish::Store });
        });
    }

    /// `out = data / max(self · right, floor)`: the KL update's ratio, with a model that never leaves the registers.
    /// `data` has the padded rows too.
    pub(super) fn divide(&self, data: &[f32], floor: f32, right: &[f32], out: &mut [f32], upcoming: &[f32]) {
        let (right, data) = (right.as_chunks().0, data.as_chunks::<TILE>().0.as_chunks::<PANEL>().0);
        let blocks = out.as_chunks_mut::<TILE>().0.as_chunks_mut::<PANEL>().0;
        let mut shares = upcoming.chunks(upcoming.len().div_ceil(blocks.len()).max(1));
        dispatch!(|simd| for ((panel, data), out) in self.values.chunks_exact(self.columns).zip(data).zip(blocks) {
            prefetch(shares.next().unwrap_or_default());
            multiply_panel(simd, panel, right, out, Finish::Divide(data, floor));
        });
    }
}

#[inline(always)]
fn prefetch(_values: &[f32]) {
    #[cfg(target_arch = "x86_64")]
    for line in _values.chunks(16) {
        use std::arch::x86_64::{_MM_HINT_T1, _mm_prefetch};
        // SAFETY: every x86-64 processor has SSE, and a prefetch reads nothing.
        unsafe { _mm_prefetch::<_MM_HINT_T1>(line.as_ptr().cast()) };
    }
}

#[inline(always)]
fn multiply_panel<S: Simd>(
    simd: S,
    panel: &[[f32; PANEL]],
    right: &[[f32; TILE]],
    out: &mut [[f32; TILE]; PANEL],
    finish: Finish,
) {
    if S::REGISTER_COUNT >= 32 {
        for column in (0..TILE).step_by(3 * S::F32_LANES) {
            multiply_block::<S, 0, PANEL, 3>(simd, panel, right, out, column, finish);
        }
    } else {
        // Twelve sums would just fit in sixteen registers, but the compiler then spills one, and every step waits for it.
        for column in (0..TILE).step_by(2 * S::F32_LANES) {
            multiply_block::<S, 0, 4, 2>(simd, panel, right, out, column, finish);
            multiply_block::<S, 4, 4, 2>(simd, panel, right, out, column, finish);
        }
    }
}

/// `VECTORS` vectors of `ROWS` rows, whose sums stay in registers.
#[inline(always)]
fn multiply_block<S: Simd, const FIRST: usize, const ROWS: usize, const VECTORS: usize>(
    simd: S,
    panel: &[[f32; PANEL]],
    right: &[[f32; TILE]],
    out: &mut [[f32; TILE]; PANEL],
    column: usize,
    finish: Finish,
) {
    let column = column.min(TILE - VECTORS * S::F32_LANES);
    let mut sums = [[simd.splat(0.0); VECTORS]; ROWS];
    for (left, right) in panel.iter().zip(right) {
        let mut vectors = sums[0];
        for (slot, vector) in vectors.iter_mut().enumerate() {
            *vector = simd.load(right, column + slot * S::F32_LANES);
        }
        for row in 0..ROWS {
            let factor = simd.splat(left[FIRST + row]);
            for slot in 0..VECTORS {
                sums[row][slot] = vectors[slot].fma(factor, sums[row][slot]);
            }
        }
    }
    for (row, sums) in sums.into_iter().enumerate() {
        for (slot, sum) in sums.into_iter().enumerate() {
            let (out, at) = (&mut out[FIRST + row], column + slot * S::F32_LANES);
            match finish {
                Finish::Store => sum.store(out, at),
                Finish::Add => sum.add_to(out, at),
                Finish::Divide(data, floor) => {
                    (simd.load(&data[FIRST + row], at) / sum.max(simd.splat(floor))).store(out, at)
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use ndarray::{Array2, s};

    use super::*;
    use crate::factorise::{flat, flat_mut};
    use crate::signal::simd::on_each_instruction_set;

    #[test]
    fn the_product_matches_ndarray() {
        let left = Array2::from_shape_fn((11, 5), |(row, column)| (3 * row + column) as f32);
        let right = Array2::from_shape_fn((5, TILE), |(row, column)| (row + column % 7) as f32);
        on_each_instruction_set(|| {
            let mut out = Array2::ones((16, TILE));
            Panels::new(left.view()).multiply::<false>(flat(&right), flat_mut(&mut out), &[]);
            Panels::new(left.view()).multiply::<true>(flat(&right), flat_mut(&mut out), &[]);
            assert_eq!(out.slice(s![..11, ..]), left.dot(&right) * 2.0);
        });
    }
}
