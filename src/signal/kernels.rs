//! Vector arithmetic on slices of any length.

use super::TINY;
use super::simd::{LaneSource, Simd, WIDEST, dispatch};

/// The dot product, as far as the shorter slice goes.
pub(crate) fn dot(left: &[f32], right: &[f32]) -> f32 {
    dispatch!(|simd| dot_with(simd, left, right))
}

/// [`dot`] within a kernel.
#[inline(always)]
pub(crate) fn dot_with<S: Simd>(simd: S, left: &[f32], right: &[f32]) -> f32 {
    let (len, lanes) = (left.len().min(right.len()), S::F32_LANES);
    // Several sums in flight hide the latency of a multiply-add.
    let (mut sums, blocks_end, whole) = ([simd.splat(0.0); 4], len - len % (4 * lanes), len - len % lanes);
    for (left, right) in left[..blocks_end].chunks_exact(4 * lanes).zip(right.chunks_exact(4 * lanes)) {
        for (index, sum) in sums.iter_mut().enumerate() {
            *sum = simd.load(left, index * lanes).fma(simd.load(right, index * lanes), *sum);
        }
    }
    let mut sum = if blocks_end > 0 { sums[0] + sums[1] + (sums[2] + sums[3]) } else { sums[0] };
    for at in simd.steps(whole - blocks_end) {
        sum = simd.load(left, blocks_end + at).fma(simd.load(right, blocks_end + at), sum);
    }
    (whole..len).fold(sum.sum(), |sum, at| sum + left[at] * right[at])
}

/// `sum += factor · values`.
pub(crate) fn add_scaled(sum: &mut [f32], values: &[f32], factor: f32) {
    dispatch!(|_simd| for (sum, value) in sum.iter_mut().zip(values) {
        *sum += value * factor;
    });
}

pub(crate) fn scale(values: &mut [f32], factor: f32) {
    values.iter_mut().for_each(|value| *value *= factor);
}

/// Raises values that are not negative to any power. Zero counts as 10⁻³⁰.
pub(crate) fn raise(values: &mut [f32], exponent: f32) {
    if exponent == 1.0 {
        return;
    }
    let (chunks, tail) = values.as_chunks_mut::<WIDEST>();
    let mut padded = [1.0; WIDEST];
    padded[..tail.len()].copy_from_slice(tail);
    dispatch!(|simd| for values in [chunks.as_flattened_mut(), &mut padded] {
        for at in simd.steps(values.len()) {
            let value = simd.load(values, at).max(simd.splat(TINY));
            if exponent == 0.5 { value.sqrt() } else { value.powf(exponent) }.store(values, at);
        }
    });
    tail.copy_from_slice(&padded[..tail.len()]);
}

pub(crate) fn peak(samples: &[f32]) -> f32 {
    // The bits of non-negative floats sort as the floats do, and integer maxima vectorise.
    let mut peak = 0;
    dispatch!(|_simd| for sample in samples {
        peak = sample.abs().to_bits().max(peak);
    });
    f32::from_bits(peak)
}

/// Whether it is digital silence. Any sound ends the search at once, as a rule.
pub(crate) fn is_zero(samples: &[f32]) -> bool {
    samples.rchunks(256).all(|part| part.iter().fold(0, |bits, sample| bits | sample.to_bits() << 1) == 0)
}
