//! A real FFT whose spectrum is a real and an imaginary row, as the kernels want it.
//!
//! It is a complex FFT of half the length, and a pass that pairs each bin with its mirror image. `realfft` makes that
//! pass one bin at a time, which takes as long as the FFT. Here it is vectorised, and it also parts the rows.

use std::sync::Arc;

use num_complex::Complex32;
use rustfft::FftPlanner;

use super::rows::Rows;
use super::simd::dispatch;

#[derive(Clone)]
pub(super) struct SplitFft {
    /// The samples in pairs or their FFT, and room for the first value again.
    pairs: Vec<Complex32>,
    scratch: Vec<Complex32>,
    /// Forward and inverse.
    plans: [Arc<dyn rustfft::Fft<f32>>; 2],
    /// The cosine and sine of each bin's angle.
    angles: Arc<Rows>,
}

impl SplitFft {
    /// `points` must be even.
    pub(super) fn new(points: usize) -> Self {
        let (half, mut planner) = (points / 2, FftPlanner::new());
        let plans = [planner.plan_fft_forward(half), planner.plan_fft_inverse(half)];
        let angle = |bin: usize| std::f64::consts::PI * bin as f64 / half as f64;
        Self {
            pairs: vec![Complex32::ZERO; half + 1],
            scratch: vec![Complex32::ZERO; plans[0].get_inplace_scratch_len().max(plans[1].get_inplace_scratch_len())],
            plans,
            angles: Arc::new(Rows::from_fn(2, half, |row, bin| [f64::cos, f64::sin][row](angle(bin)) as f32)),
        }
    }

    pub(super) fn bins(&self) -> usize {
        self.pairs.len()
    }

    /// What [`Self::forward`] reads and spoils, and what [`Self::inverse`] writes.
    pub(super) fn time(&mut self) -> &mut [f32] {
        let half = self.bins() - 1;
        bytemuck::cast_slice_mut(&mut self.pairs[..half])
    }

    pub(super) fn forward(&mut self, real: &mut [f32], imaginary: &mut [f32]) {
        let half = self.bins() - 1;
        self.plans[0].process_with_scratch(&mut self.pairs[..half], &mut self.scratch);
        self.pairs[half] = self.pairs[0];
        dispatch!(|_simd| part(&self.pairs, &self.angles[0], &self.angles[1], &mut real[..half], imaginary));
        (real[half], imaginary[half]) = (self.pairs[0].re - self.pairs[0].im, 0.0);
    }

    /// Gives the signal times the number of points.
    pub(super) fn inverse(&mut self, real: &[f32], imaginary: &[f32]) {
        let half = self.bins() - 1;
        dispatch!(|_simd| join(real, imaginary, &self.angles[0], &self.angles[1], &mut self.pairs[..half]));
        // The first and last bins of a real signal have no imaginary part.
        self.pairs[0] = Complex32::new(real[0] + real[half], real[0] - real[half]);
        self.plans[1].process_with_scratch(&mut self.pairs[..half], &mut self.scratch);
    }
}

#[inline(always)]
fn combine(own: Complex32, mirror: Complex32, turn: Complex32) -> Complex32 {
    own + mirror.conj() + (own - mirror.conj()) * turn
}

#[inline(always)]
fn part(pairs: &[Complex32], cosines: &[f32], sines: &[f32], real: &mut [f32], imaginary: &mut [f32]) {
    let half = real.len();
    let (own, mirrors) = (&pairs[..half], &pairs[1..][..half]);
    let (cosines, sines, imaginary) = (&cosines[..half], &sines[..half], &mut imaginary[..half]);
    for bin in 0..half {
        let value = combine(own[bin], mirrors[half - 1 - bin], Complex32::new(-sines[bin], -cosines[bin]));
        (real[bin], imaginary[bin]) = (0.5 * value.re, 0.5 * value.im);
    }
}

#[inline(always)]
fn join(real: &[f32], imaginary: &[f32], cosines: &[f32], sines: &[f32], pairs: &mut [Complex32]) {
    let half = pairs.len();
    let (mirror_real, mirror_imaginary) = (&real[1..][..half], &imaginary[1..][..half]);
    let (real, imaginary, cosines, sines) = (&real[..half], &imaginary[..half], &cosines[..half], &sines[..half]);
    for bin in 0..half {
        let mirror = Complex32::new(mirror_real[half - 1 - bin], mirror_imaginary[half - 1 - bin]);
        let turn = Complex32::new(-sines[bin], cosines[bin]);
        pairs[bin] = combine(Complex32::new(real[bin], imaginary[bin]), mirror, turn);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::signal::fft::Fft;
    use crate::signal::simd::on_each_instruction_set;

    #[test]
    fn it_matches_realfft_both_ways() {
        let mut random = fastrand::Rng::with_seed(2);
        on_each_instruction_set(|| {
            for points in [2, 38, 1440, 6144] {
                let signal: Vec<f32> = (0..points).map(|_| random.f32() - 0.5).collect();
                let (mut plain, mut split) = (Fft::new(points), SplitFft::new(points));
                let (mut real, mut imaginary) = (vec![9.0; split.bins()], vec![9.0; split.bins()]);
                plain.time.copy_from_slice(&signal);
                split.time().copy_from_slice(&signal);
                plain.forward(points);
                split.forward(&mut real, &mut imaginary);
                for (bin, value) in plain.bins.iter().enumerate() {
                    assert!((value - Complex32::new(real[bin], imaginary[bin])).norm() < 1e-4, "{points}: {bin}");
                }
                (imaginary[0], imaginary[points / 2]) = (3.0, -2.0);
                split.inverse(&real, &imaginary);
                assert!(split.time().iter().zip(&signal).all(|(back, x)| (back / points as f32 - x).abs() < 1e-5));
            }
        });
    }
}
