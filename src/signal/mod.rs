//! Numerical building blocks that know nothing of sources or presets.

pub(crate) mod bands;
pub(crate) mod cholesky;
pub(crate) mod fft;
pub(crate) mod kernels;
pub(crate) mod matmul;
#[cfg(test)]
pub(crate) mod nan_tests;
pub(crate) mod packed;
pub(crate) mod resample;
pub(crate) mod rows;
pub(crate) mod simd;
mod split_fft;
pub(crate) mod stft;
pub(crate) mod transform;

/// Added to a divisor or to a logarithm's argument, so that silence gives finite results.
pub(crate) const TINY: f32 = 1e-30;
