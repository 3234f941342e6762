//! Vector arithmetic on the widest instruction set that the processor has.
//!
//! A kernel is an `#[inline(always)]` function generic over [`Simd`], entered through
//! [`dispatch!`]. Anything that it calls must be inlined too, closures included, or it is compiled
//! for the baseline instruction set.

use std::ops::{Add, AddAssign, Div, Mul, Neg, Sub};
use std::sync::LazyLock;

pub(crate) use pulp::Simd;

/// The widest vector, in floats. Buffers that kernels walk are padded to a multiple of it.
pub(crate) const WIDEST: usize = 16;

/// Evaluates the body with `simd` bound to the best instruction set. `paired` gives AVX2 two registers to a vector,
/// for a kernel that is one long chain of divisions and roots, and would leave the processor waiting.
macro_rules! dispatch {
    (|$simd:ident| $body:expr) => {
        $crate::signal::simd::dispatch!(std::convert::identity, |$simd| $body)
    };
    (paired, |$simd:ident| $body:expr) => {
        $crate::signal::simd::dispatch!(pulp::x86::V3_512b, |$simd| $body)
    };
    ($avx2:path, |$simd:ident| $body:expr) => {
        match $crate::signal::simd::instruction_set() {
            #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
            pulp::Arch::V4($simd) => $crate::signal::simd::with_features!(
                "avx512f,avx512bw,avx512cd,avx512dq,avx512vl,avx2,fma,bmi1,bmi2,lzcnt,popcnt",
                $body
            ),
            #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
            pulp::Arch::V3(token) => {
                let $simd = $avx2(token);
                $crate::signal::simd::with_features!("avx2,fma,bmi1,bmi2,lzcnt,popcnt", $body)
            }
            #[cfg(target_arch = "aarch64")]
            pulp::Arch::Neon($simd) => $crate::signal::simd::with_features!("neon", $body),
            _ => {
                let $simd = pulp::Scalar128b;
                $body
            }
        }
    };
}
pub(crate) use dispatch;

/// The inside of [`dispatch!`], for features that `pulp` has found the processor to have. Its own
/// `vectorize` would put every kernel in one unit of compilation, under one name in a profile.
macro_rules! with_features {
    ($features:literal, $body:expr) => {{
        #[target_feature(enable = $features)]
        fn enter<T>(kernel: impl FnOnce() -> T) -> T {
            kernel()
        }
        let kernel = $crate::signal::simd::once(
            #[inline(always)]
            || $body,
        );
        // SAFETY: the caller holds the `pulp` token that proves these features.
        unsafe { enter(kernel) }
    }};
}
pub(crate) use with_features;

/// Makes a closure `FnOnce` only. Any other kind is called through a shim that may not be inlined,
/// and then every vector instruction in it becomes a function call.
#[inline(always)]
pub(crate) fn once<T, F: FnOnce() -> T>(closure: F) -> F {
    closure
}

#[inline]
pub(crate) fn instruction_set() -> pulp::Arch {
    #[cfg(test)]
    if let Some(forced) = FORCED.get() {
        return forced;
    }
    *CHOSEN
}

/// `UNBRAID_SIMD=avx2` shows on a newer processor what most have.
static CHOSEN: LazyLock<pulp::Arch> = LazyLock::new(|| {
    #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
    if std::env::var_os("UNBRAID_SIMD").is_some_and(|name| name.eq_ignore_ascii_case("avx2"))
        && let Some(avx2) = pulp::x86::V3::try_new()
    {
        return pulp::Arch::V3(avx2);
    }
    pulp::Arch::new()
});

/// Makes the choice now, since the audio thread may not read the environment.
pub(crate) fn choose_instruction_set() {
    LazyLock::force(&CHOSEN);
}

#[cfg(test)]
thread_local!(static FORCED: std::cell::Cell<Option<pulp::Arch>> = const { std::cell::Cell::new(None) });

/// Runs `test` on this thread once for each instruction set that the processor has.
#[cfg(test)]
pub(crate) fn on_each_instruction_set(mut test: impl FnMut()) {
    let sets = [pulp::Arch::Scalar, pulp::Arch::new()];
    #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
    let sets = sets.into_iter().chain(pulp::x86::V3::try_new().map(pulp::Arch::V3));
    for set in sets {
        FORCED.set(Some(set));
        test();
    }
    FORCED.set(None);
}

/// Runs `work` with subnormal numbers flushed to zero, since they are many times slower.
#[inline]
pub(crate) fn without_denormals<T>(work: impl FnOnce() -> T) -> T {
    // SAFETY: the mode is restored on return, and no memory access depends on whether a subnormal
    // number was rounded to zero.
    unsafe { no_denormals::no_denormals(work) }
}

/// One vector register of floats.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Lanes<S: Simd>(S, S::f32s);

/// Ways to make [`Lanes`], as methods of the instruction set.
pub(crate) trait LaneSource: Simd {
    #[inline(always)]
    fn splat(self, value: f32) -> Lanes<Self> {
        Lanes(self, self.splat_f32s(value))
    }

    #[inline(always)]
    fn lanes_of(self, vector: Self::f32s) -> Lanes<Self> {
        Lanes(self, vector)
    }

    #[inline(always)]
    fn load(self, values: &[f32], at: usize) -> Lanes<Self> {
        let bytes = bytemuck::cast_slice(&values[at..at + Self::F32_LANES]);
        Lanes(self, bytemuck::pod_read_unaligned(bytes))
    }

    #[inline(always)]
    fn lanes(self) -> usize {
        Self::F32_LANES
    }

    /// Where each vector starts in a padded buffer of `len` floats.
    #[inline(always)]
    fn steps(self, len: usize) -> std::iter::StepBy<std::ops::Range<usize>> {
        (0..len).step_by(Self::F32_LANES)
    }
}
impl<S: Simd> LaneSource for S {}

impl<S: Simd> Lanes<S> {
    #[inline(always)]
    pub(crate) fn store(self, values: &mut [f32], at: usize) {
        bytemuck::cast_slice_mut(&mut values[at..at + S::F32_LANES]).copy_from_slice(bytemuck::bytes_of(&self.1));
    }

    #[inline(always)]
    pub(crate) fn add_to(self, values: &mut [f32], at: usize) {
        (self + self.0.load(values, at)).store(values, at);
    }

    #[inline(always)]
    pub(crate) fn sum(self) -> f32 {
        self.0.reduce_sum_f32s(self.1)
    }

    #[inline(always)]
    pub(crate) fn sqrt(self) -> Self {
        Self(self.0, self.0.sqrt_f32s(self.1))
    }

    #[inline(always)]
    pub(crate) fn recip(self) -> Self {
        self.0.splat(1.0) / self
    }

    /// Only x86 has more than four lanes. Its maximum and minimum return their second operand if either is NaN, where
    /// NEON's return NaN and the portable ones return the number.
    const IS_X86: bool = S::F32_LANES > 4;

    /// `floor` where either is NaN, on every instruction set.
    #[inline(always)]
    pub(crate) fn max(self, floor: Self) -> Self {
        let simd = self.0;
        if Self::IS_X86 {
            return Self(simd, simd.max_f32s(self.1, floor.1));
        }
        Self(simd, simd.select_f32s(simd.greater_than_f32s(self.1, floor.1), self.1, floor.1))
    }

    /// `ceiling` where either is NaN, on every instruction set.
    #[inline(always)]
    pub(crate) fn min(self, ceiling: Self) -> Self {
        let simd = self.0;
        if Self::IS_X86 {
            return Self(simd, simd.min_f32s(self.1, ceiling.1));
        }
        Self(simd, simd.select_f32s(simd.greater_than_f32s(ceiling.1, self.1), self.1, ceiling.1))
    }

    /// `self * factor + addend`, fused where that is fast.
    #[inline(always)]
    pub(crate) fn fma(self, factor: Self, addend: Self) -> Self {
        Self(self.0, self.0.mul_add_e_f32s(self.1, factor.1, addend.1))
    }

    /// `self` in the lanes where `test` is positive, and zero in the others.
    #[inline(always)]
    pub(crate) fn where_positive(self, test: Self) -> Self {
        let (simd, zero) = (self.0, self.0.splat_f32s(0.0));
        let positive = simd.greater_than_f32s(test.1, zero);
        Self(simd, simd.select_f32s(positive, self.1, zero))
    }

    /// The natural logarithm of a positive number, to about 10⁻⁶.
    #[inline(always)]
    pub(crate) fn ln(self) -> Self {
        let simd = self.0;
        // The offset splits the number so that its mantissa lies within √½ and √2.
        let bits = simd.add_u32s(pulp::cast(self.1), simd.splat_u32s(0x004a_fb0d));
        let exponent = simd.wrapping_dyn_shr_u32s(bits, simd.splat_u32s(23));
        let exponent = simd.or_u32s(exponent, simd.splat_u32s(0x4b00_0000));
        let exponent = Self(simd, pulp::cast(exponent)) - simd.splat(8_388_735.0);
        let mantissa = simd.and_u32s(bits, simd.splat_u32s(0x007f_ffff));
        let mantissa = simd.add_u32s(mantissa, simd.splat_u32s(0x3f35_04f3));
        let (mantissa, one) = (Self(simd, pulp::cast(mantissa)), simd.splat(1.0));
        let t = (mantissa - one) / (mantissa + one);
        let series = (t * t).polynomial([2.0 / 7.0, 2.0 / 5.0, 2.0 / 3.0, 2.0]);
        exponent.fma(simd.splat(std::f32::consts::LN_2), t * series)
    }

    /// The exponential, to about 10⁻⁵ of its value. It saturates at e^±80.
    #[inline(always)]
    pub(crate) fn exp(self) -> Self {
        let simd = self.0;
        let x = self.max(simd.splat(-80.0)).min(simd.splat(80.0));
        // Adding 1.5 · 2²³ rounds to a whole number and leaves it in the low bits.
        let rounder = simd.splat(12_582_912.0);
        let rounded = x.fma(simd.splat(std::f32::consts::LOG2_E), rounder);
        let rest = (rounder - rounded).fma(simd.splat(std::f32::consts::LN_2), x);
        let series = rest.polynomial([1.0 / 120.0, 1.0 / 24.0, 1.0 / 6.0, 0.5, 1.0, 1.0]);
        let exponent = simd.wrapping_dyn_shl_u32s(pulp::cast(rounded.1), simd.splat_u32s(23));
        let bits = simd.add_u32s(pulp::cast(series.1), exponent);
        Self(simd, pulp::cast(bits))
    }

    /// A positive number to any power.
    #[inline(always)]
    pub(crate) fn powf(self, exponent: f32) -> Self {
        (self.ln() * self.0.splat(exponent)).exp()
    }

    #[inline(always)]
    fn polynomial<const N: usize>(self, highest_first: [f32; N]) -> Self {
        let mut value = self.0.splat(highest_first[0]);
        for &coefficient in &highest_first[1..] {
            value = value.fma(self, self.0.splat(coefficient));
        }
        value
    }
}

macro_rules! lane_operator {
    ($($operator:ident $method:ident $instruction:ident),*) => {$(
        impl<S: Simd> $operator for Lanes<S> {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                Self(self.0, self.0.$instruction(self.1, other.1))
            }
        }
    )*};
}
lane_operator!(Add add add_f32s, Sub sub sub_f32s, Mul mul mul_f32s, Div div div_f32s);

impl<S: Simd> AddAssign for Lanes<S> {
    #[inline(always)]
    fn add_assign(&mut self, other: Self) {
        *self = *self + other;
    }
}

impl<S: Simd> Neg for Lanes<S> {
    type Output = Self;
    #[inline(always)]
    fn neg(self) -> Self {
        Self(self.0, self.0.neg_f32s(self.1))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn logarithm_and_exponential_match_the_standard_library() {
        let exponents: Vec<f32> = (0..1600).map(|i| (i - 800) as f32 * 0.0731).collect();
        let powers: Vec<f32> = exponents.iter().map(|x| x.exp()).collect();
        on_each_instruction_set(|| {
            let (mut exp, mut ln) = (vec![0.0; 1600], vec![0.0; 1600]);
            dispatch!(|simd| for at in simd.steps(1600) {
                simd.load(&exponents, at).exp().store(&mut exp, at);
                simd.load(&powers, at).ln().store(&mut ln, at);
            });
            for i in 0..1600 {
                assert!((exp[i] / powers[i] - 1.0).abs() < 2e-5, "{}", exponents[i]);
                assert!((ln[i] - exponents[i]).abs() < 1e-5, "{}", exponents[i]);
            }
        });
    }
}
