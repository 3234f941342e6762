//! A read-only matrix in 16-bit floats. The audio thread's products are bound by memory traffic, and
//! at half the size a model's three matrices stay in the second-level cache.

use std::ops::Range;

use super::rows::Rows;
use super::simd::{Simd, WIDEST, dispatch};

/// Pairs of rows handled together, so that each load of the vector serves several.
const BLOCK: usize = 4;

/// Each 32-bit word holds a value of an even row above the value of the next row. A row of the storage is a block,
/// with its pairs interleaved by the cache line, so that a product reads one stream.
#[derive(Clone, Debug, Default)]
pub(crate) struct Packed(Rows);

impl Packed {
    pub(crate) fn new(matrix: &Rows) -> Self {
        let mut blocks = Rows::zeros(matrix.count().div_ceil(2 * BLOCK), BLOCK * matrix.width());
        for row in 0..matrix.count() {
            let lines: &mut [[[u32; WIDEST]; BLOCK]] = bytemuck::cast_slice_mut(&mut blocks[row / (2 * BLOCK)]);
            let shift = if row % 2 == 0 { 16 } else { 0 };
            for (lines, values) in lines.iter_mut().zip(matrix[row].as_chunks::<WIDEST>().0) {
                for (word, value) in lines[row / 2 % BLOCK].iter_mut().zip(values) {
                    *word |= value.to_bits().wrapping_add(0x8000) >> 16 << shift;
                }
            }
        }
        Self(blocks)
    }

    fn width(&self) -> usize {
        self.0.width() / BLOCK
    }

    /// As [`Rows::weighted_sum`].
    pub(crate) fn weighted_sum(&self, rows: Range<usize>, weights: &[f32], sum: &mut [f32]) {
        let sum = &mut sum[..self.width()];
        sum.fill(0.0);
        dispatch!(|simd| for first in blocks(&rows) {
            let mut factors = [0.0; 2 * BLOCK];
            match weights.get(first..first + 2 * BLOCK) {
                Some(whole) if first >= rows.start && first + 2 * BLOCK <= rows.end => factors.copy_from_slice(whole),
                _ => {
                    let inside = within(first, &rows);
                    factors[inside.start - first..inside.end - first].copy_from_slice(&weights[inside]);
                }
            }
            // A source's weights are zero on the bases of the others.
            if factors != [0.0; 2 * BLOCK] {
                self.add_block(simd, first, factors, sum);
            }
        });
    }

    /// As [`Rows::dot_each`].
    pub(crate) fn dot_each(&self, rows: Range<usize>, vector: &[f32], dots: &mut [f32]) {
        dispatch!(|simd| for first in blocks(&rows) {
            let block = self.dot_block(simd, first, &vector[..self.width()]);
            let inside = within(first, &rows);
            dots[inside.clone()].copy_from_slice(&block[inside.start - first..inside.end - first]);
        });
    }

    #[inline(always)]
    fn lines(&self, first: usize) -> &[[[u32; WIDEST]; BLOCK]] {
        bytemuck::cast_slice(&self.0[first / (2 * BLOCK)])
    }

    #[inline(always)]
    fn add_block<S: Simd>(&self, simd: S, first: usize, factors: [f32; 2 * BLOCK], sum: &mut [f32]) {
        for (lines, sum) in self.lines(first).iter().zip(sum.as_chunks_mut::<WIDEST>().0) {
            for (at, slot) in S::as_mut_simd_f32s(sum).0.iter_mut().enumerate() {
                let mut halves = [*slot, simd.splat_f32s(0.0)];
                for (pair, words) in lines.iter().enumerate() {
                    let [even, odd] = unpack(simd, S::as_simd_u32s(words).0[at]);
                    halves[0] = simd.mul_add_e_f32s(even, simd.splat_f32s(factors[2 * pair]), halves[0]);
                    halves[1] = simd.mul_add_e_f32s(odd, simd.splat_f32s(factors[2 * pair + 1]), halves[1]);
                }
                *slot = simd.add_f32s(halves[0], halves[1]);
            }
        }
    }

    #[inline(always)]
    fn dot_block<S: Simd>(&self, simd: S, first: usize, vector: &[f32]) -> [f32; 2 * BLOCK] {
        let mut sums = [simd.splat_f32s(0.0); 2 * BLOCK];
        let words = S::as_simd_u32s(self.lines(first).as_flattened().as_flattened()).0;
        let per_line = WIDEST / S::F32_LANES;
        // One vector at a time. A whole line would be unrolled, and push a sum out of AVX2's registers.
        for (at, &value) in S::as_simd_f32s(vector).0.iter().enumerate() {
            let words = &words[at / per_line * per_line * BLOCK + at % per_line..][..(BLOCK - 1) * per_line + 1];
            for pair in 0..BLOCK {
                let [even, odd] = unpack(simd, words[pair * per_line]);
                sums[2 * pair] = simd.mul_add_e_f32s(even, value, sums[2 * pair]);
                sums[2 * pair + 1] = simd.mul_add_e_f32s(odd, value, sums[2 * pair + 1]);
            }
        }
        let mut dots = [0.0; 2 * BLOCK];
        for (dot, sum) in dots.iter_mut().zip(&sums) {
            *dot = simd.reduce_sum_f32s(*sum);
        }
        dots
    }
}

/// The first row of each block that holds any of `rows`.
#[inline(always)]
fn blocks(rows: &Range<usize>) -> impl Iterator<Item = usize> + use<> {
    (rows.start / (2 * BLOCK)..rows.end.div_ceil(2 * BLOCK)).map(|block| block * 2 * BLOCK)
}

/// The part of `rows` in the block that starts at `first`.
#[inline(always)]
fn within(first: usize, rows: &Range<usize>) -> Range<usize> {
    first.max(rows.start)..rows.end.min(first + 2 * BLOCK)
}

#[inline(always)]
fn unpack<S: Simd>(simd: S, words: S::u32s) -> [S::f32s; 2] {
    let even = simd.and_u32s(words, simd.splat_u32s(0xffff_0000));
    [pulp::cast(even), pulp::cast(simd.wrapping_dyn_shl_u32s(words, simd.splat_u32s(16)))]
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::signal::simd::on_each_instruction_set;

    #[test]
    fn products_match_their_plain_twins() {
        let mut random = fastrand::Rng::with_seed(1);
        let matrix = Rows::from_fn(27, 45, |_, _| half::bf16::from_f32(random.f32()).to_f32());
        let (packed, vector) = (Packed::new(&matrix), Rows::from_fn(1, 45, |_, _| random.f32()));
        on_each_instruction_set(|| {
            for rows in [0..27, 3..22, 9..10, 5..5] {
                let (mut total, mut dots) = (vec![9.0; 48], vec![0.0; 27]);
                packed.weighted_sum(rows.clone(), &vector[0], &mut total);
                packed.dot_each(rows.clone(), &vector[0], &mut dots);
                for (i, fast) in total.iter().enumerate() {
                    assert!((fast - rows.clone().map(|k| matrix[k][i] * vector[0][k]).sum::<f32>()).abs() < 1e-4);
                }
                for (k, fast) in dots.iter().enumerate() {
                    let plain: f32 = (0..45).filter(|_| rows.contains(&k)).map(|i| matrix[k][i] * vector[0][i]).sum();
                    assert!((fast - plain).abs() < 1e-4);
                }
            }
        });
    }
}
