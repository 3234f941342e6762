//! The updates of CMF and CMFWISA (King, 2.26 to 2.31 and 4.15 to 4.20, with 4.38 to 4.40).
//!
//! King's updates use a source's share X̄ of the mixture only as X̄ / β, and its magnitude only as
//! BW / β. With his choice of β, the second is the total magnitude of all sources, and the first is
//! that total at the source's phase plus the residual. So nothing here divides by β.

use num_complex::Complex32;

use crate::signal::TINY;
use crate::signal::simd::dispatch;

/// `value` scaled to length 1, or `fallback` where it has no direction.
#[inline(always)]
pub(crate) fn unit(value: Complex32, fallback: Complex32) -> Complex32 {
    let squared = value.norm_sqr();
    let scale = squared.max(TINY).sqrt().recip();
    let choose = |own: f32, other: f32| if squared > TINY { own * scale } else { other };
    Complex32::new(choose(value.re, fallback.re), choose(value.im, fallback.im))
}

/// Takes one source from the residual, and adds its magnitudes to the total.
pub(crate) fn subtract_source(magnitudes: &[f32], phases: &[Complex32], residual: &mut [Complex32], total: &mut [f32]) {
    dispatch!(|_simd| {
        for (((residual, total), magnitude), phase) in residual.iter_mut().zip(total).zip(magnitudes).zip(phases) {
            *residual -= phase * magnitude;
            *total += magnitude;
        }
    });
}

/// The consistency term's pull on a source: its weight γ, and the source's nearest consistent STFT.
#[derive(Clone, Copy)]
pub(crate) struct Pull<'a> {
    pub(crate) weight: f32,
    pub(crate) towards: &'a [Complex32],
}

/// Finds where one source should lie: X̄ / β, moved by `pull`.
///
/// With `turn`, the phases turn to face it (4.17, 4.38). `lengths` receives the length of X̄ / β
/// along the phases, which is negative where they face away.
pub(crate) fn aim(
    total: &[f32],
    residual: &[Complex32],
    pull: Option<Pull>,
    turn: bool,
    phases: &mut [Complex32],
    lengths: &mut [f32],
) {
    let Pull { weight, towards } = pull.unwrap_or(Pull { weight: 0.0, towards: residual });
    dispatch!(|_simd| {
        let inputs = total.iter().zip(residual).zip(towards);
        for ((phase, length), ((total, residual), towards)) in phases.iter_mut().zip(lengths).zip(inputs) {
            let share = *phase * total + residual;
            if turn {
                *phase = unit(share + towards * weight, *phase);
            }
            *length = share.re * phase.re + share.im * phase.im;
        }
    });
}

/// Turns `lengths` into the negative part of the gradient with respect to a source's magnitudes,
/// and writes the positive part (4.18, 4.19). A negative length moves across, so the cost still falls.
pub(crate) fn split_lengths(total: &[f32], lengths: &mut [f32], positive: &mut [f32]) {
    dispatch!(|_simd| {
        for ((length, positive), total) in lengths.iter_mut().zip(positive).zip(total) {
            *positive = total + (-*length).max(0.0);
            *length = length.max(0.0);
        }
    });
}

/// SARMAX (4.47): a source's share of the mixture, by its magnitude among `sources` sources.
#[inline(always)]
pub(crate) fn sarmax(magnitude: f32, total: f32, sources: usize) -> f32 {
    if total > 0.0 { magnitude / total } else { 1.0 / sources as f32 }
}
