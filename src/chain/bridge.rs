//! Covers a change of stages or of latency, so that it neither clicks nor leaves a gap.
//!
//! The stages need their latency to fill again. Meanwhile the input plays in their place, at the level that the remix
//! had: the remix fades to it, it fades from the old delay to the new, and it fades to the new remix.

use super::stage::PIECE_FRAMES;
use crate::hops::delay::Delay;

/// Long enough not to click, and short enough that two delays do not sound as an echo.
const FADE_SECONDS: f32 = 0.008;

/// The remix's level against the input's is measured over this long.
pub(super) const LEVEL_SECONDS: f32 = 0.2;

pub(super) struct Bridge {
    fade: usize,
    elapsed: usize,
    /// The chain's latency before the change, and after it.
    delays: [usize; 2],
    level: f32,
}

impl Bridge {
    pub(super) fn new(sample_rate: u32, delay: usize, level: f32) -> Self {
        Self { fade: (FADE_SECONDS * sample_rate as f32) as usize, elapsed: 0, delays: [delay; 2], level }
    }

    /// The frames until the remix has faded out, when the stages must change. `None` once that is past.
    pub(super) fn frames_until_change(&self) -> Option<usize> {
        self.fade.checked_sub(self.elapsed)
    }

    pub(super) fn set_new_delay(&mut self, delay: usize) {
        self.delays[1] = delay;
    }

    fn refilled_at(&self) -> usize {
        self.fade + self.delays[1].max(self.fade)
    }

    pub(super) fn frames_left(&self) -> usize {
        self.refilled_at() + self.fade - self.elapsed
    }

    pub(super) fn advance(&mut self, frames: usize) {
        self.elapsed += frames;
    }

    /// How far a fade that starts at `start` has come in a frame of this piece.
    fn progress(&self, start: usize, frame: usize) -> f32 {
        let done = (self.elapsed + frame + 1).saturating_sub(start).min(self.fade) as f32 / self.fade as f32;
        done * done * (3.0 - 2.0 * done)
    }

    /// The stages' share of a frame of this piece.
    fn wet(&self, frame: usize) -> f32 {
        1.0 - self.progress(0, frame) + self.progress(self.refilled_at(), frame)
    }

    pub(super) fn fade_stem(&self, samples: &mut [f32]) {
        samples.iter_mut().enumerate().for_each(|(frame, sample)| *sample *= self.wet(frame));
    }

    /// Writes one channel of the dry signal, and mixes it into the remix.
    pub(super) fn cover(&self, input: &Delay, channel: usize, dry: &mut [f32], remix: &mut [f32]) {
        let mut later = [0.0; PIECE_FRAMES];
        input.read(channel, self.delays[0], dry);
        input.read(channel, self.delays[1], &mut later[..dry.len()]);
        for (frame, ((dry, remix), later)) in dry.iter_mut().zip(remix).zip(later).enumerate() {
            *dry += (later - *dry) * self.progress(self.fade, frame);
            *remix += (self.level * *dry - *remix) * (1.0 - self.wet(frame));
        }
    }
}
