//! How long a lesson is tuned, and how fast.
//!
//! The held-back figure cannot say when to stop: while the rate is high it jumps by 0.5 dB from one look to the next,
//! and it goes on rising when later talk no longer gains. So the length goes by what is taught.

use super::material::Material;
use crate::Source;

/// Two voices that were taught for less than this get fewer steps, down to the least share.
const FULL_SECONDS: f32 = 24.0;
const LEAST_SHARE: f32 = 0.45;

#[derive(Clone, Copy)]
pub(super) struct Schedule {
    /// The frames in a batch.
    pub(super) streams: usize,
    pub(super) steps: usize,
    /// Adam's rate at the first step.
    pub(super) rate: f32,
}

impl Schedule {
    /// Twice the streams would gain 0.2 dB, which the prior and presence make up for.
    pub(super) const fn for_voices(steps: usize) -> Self {
        Self { streams: 48, steps, rate: 0.025 }
    }

    /// There is a material for each source.
    pub(super) fn new(sources: &[&Source], materials: &[Material], sample_rate: u32) -> Self {
        // A step costs more at a higher sample rate, and a lesson should not take longer for it.
        let steps = |share: f32| (share * if sample_rate <= 16_000 { 1400.0 } else { 1000.0 }) as usize;
        if sources.iter().all(|source| source.is_voice()) {
            if sources.len() > 2 {
                return Self { rate: 0.035, ..Self::for_voices(steps(1.0)) };
            }
            let seconds = sources.iter().map(|source| source.seconds_taught).fold(0.0, f32::max);
            return Self::for_voices(steps(0.85 * (seconds / FULL_SECONDS).clamp(LEAST_SHARE, 1.0)));
        }
        if materials.iter().any(|material| material.is_followed) {
            // Owning sounds that the example lacks is learned late: half the steps can lose over 1 dB on clatter.
            return Self { streams: 96, steps: steps(1.0), rate: 0.025 };
        }
        let share = (0.27 * sources.len() as f32).min(1.0);
        Self { streams: 96, steps: steps(share), rate: 0.035 / share.sqrt() }
    }
}
