//! Linear arithmetic on the rows of one frequency bin. A row holds one value for each frame.

use crate::signal::kernels::dot_with;
use crate::signal::simd::{LaneSource, Simd, WIDEST, dispatch};
use crate::spatial::gaussian::for_channels;
use crate::spatial::lanes::{Column, store_column};

/// Vectors kept in flight, to hide the latency of a multiply-add.
const UNROLL: usize = 4;

/// Every row is padded to a multiple of this many frames.
pub(crate) const FRAME_STEP: usize = UNROLL * WIDEST;

/// `outputs[o] = Σ coefficient(o, i) · inputs[i]`, for rows of `width` values.
#[inline(always)]
pub(crate) fn combine(inputs: &[f32], width: usize, outputs: &mut [f32], coefficient: impl Fn(usize, usize) -> f32) {
    let mut factors = [0.0; 64];
    for (o, output) in outputs.chunks_exact_mut(width).enumerate() {
        for (group, rows) in inputs.chunks(factors.len() * width).enumerate() {
            let (first, count) = (group * factors.len(), rows.len() / width);
            for (i, factor) in factors[..count].iter_mut().enumerate() {
                *factor = coefficient(o, first + i);
            }
            weighted_sum(rows, &factors[..count], output, group > 0);
        }
    }
}

fn weighted_sum(rows: &[f32], factors: &[f32], sum: &mut [f32], add: bool) {
    #[inline(always)]
    fn kernel<S: Simd>(simd: S, rows: &[f32], factors: &[f32], sum: &mut [f32], add: bool) {
        let rows = S::as_simd_f32s(rows).0.as_chunks::<UNROLL>().0;
        let sum = S::as_mut_simd_f32s(sum).0.as_chunks_mut::<UNROLL>().0;
        let width = sum.len();
        for (at, slot) in sum.iter_mut().enumerate() {
            let mut totals = if add { *slot } else { [simd.splat_f32s(0.0); UNROLL] };
            for (row, &factor) in factors.iter().enumerate() {
                let factor = simd.splat_f32s(factor);
                for (total, &value) in totals.iter_mut().zip(&rows[row * width + at]) {
                    *total = simd.mul_add_e_f32s(value, factor, *total);
                }
            }
            *slot = totals;
        }
    }
    dispatch!(|simd| kernel(simd, rows, factors, sum, add));
}

/// `products[r] = rows[r] · weights`.
pub(crate) fn dots(rows: &[f32], weights: &[f32], products: &mut [f32]) {
    dispatch!(|simd| for (row, product) in rows.chunks_exact(weights.len()).zip(products) {
        *product = dot_with(simd, row, weights);
    });
}

/// The coordinates of x xᴴ, from each channel's real and imaginary rows.
pub(crate) fn outer(vectors: &[f32], width: usize, coordinates: &mut [f32]) {
    for_channels!(vectors.len() / width / 2, |simd, bins| for at in simd.steps(width) {
        bins.observe(Column::new(vectors, width, at));
        store_column(bins.observed_outer(), coordinates, width, at);
    });
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::signal::{rows::Rows, simd::on_each_instruction_set};

    #[test]
    fn sums_and_products_match_ndarray() {
        let inputs = Rows::from_fn(70, 128, |row, frame| ((row * 7 + frame) % 11) as f32);
        let factors = ndarray::Array2::from_shape_fn((3, 70), |(o, i)| ((o + i) % 5) as f32);
        on_each_instruction_set(|| {
            let (mut outputs, mut products) = (Rows::zeros(3, 128), [0.0; 70]);
            combine(inputs.flat(), 128, outputs.flat_mut(), |o, i| factors[[o, i]]);
            assert_eq!(outputs.view(), factors.dot(&inputs.view()));
            dots(inputs.flat(), &inputs[2], &mut products);
            assert_eq!(products[..], inputs.view().dot(&inputs.view().row(2)).to_vec());
        });
    }
}
