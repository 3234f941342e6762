//! The network's input. `training/voice/spectra.py` computes the same, so a change here needs new weights.
//!
//! All is relative to a running level, so the input's gain does not matter. Each follower moves by a limited step, so
//! that a burst of garbage cannot throw it far.

use std::ops::Range;

use super::cells::LOW_CELLS;
use crate::neural::{CELLS, slot};
use crate::signal::rows::Rows;
use crate::signal::simd::{LaneSource, Lanes, Simd, dispatch};

/// The rows of cells that it writes.
pub(super) const ROWS: usize = 6;

/// The cells from 90 Hz to 3.4 kHz, which every recording has, set the level.
const LEVEL_CELLS: Range<usize> = 4..93;

/// The first frames are still filling the window, so they replace what was known.
const FILLING_FRAMES: f32 = 4.0;

/// The shares of a difference that the level moves by in a frame: fast upwards, and about 6 dB a second downwards.
const LEVEL_RISE: f32 = 0.1;
const LEVEL_FALL: f32 = 0.006;

/// The same for a cell's mean, which spans a second, and for its noise floor, which falls five times as fast.
const MEAN_RATE: f32 = 0.012;
const FLOOR_FALL: f32 = 0.06;

/// Follows one stream. All values are natural logarithms of power.
pub(super) struct Features {
    frames: f32,
    level: f32,
    /// Each cell's mean, its noise floor and its last value.
    cells: Rows,
}

impl Features {
    pub(super) fn new() -> Self {
        Self { frames: 0.0, level: 0.0, cells: Rows::zeros(3, CELLS) }
    }

    pub(super) fn clear(&mut self) {
        self.frames = 0.0;
        self.cells.flat_mut().fill(0.0);
    }

    /// Takes each cell's power under the frame's window and under the short one.
    pub(super) fn update(&mut self, power: &[f32], short_power: &mut [f32], features: &mut Rows) {
        let loudness = (LEVEL_CELLS.map(|cell| power[slot(cell)]).sum::<f32>() / 64.0 + 1e-20).ln();
        self.frames += 1.0;
        let (is_new, rise) = (self.frames <= FILLING_FRAMES, (loudness - self.level).clamp(-3.0, 3.0));
        self.level =
            if is_new { loudness } else { self.level + rise * if rise > 0.0 { LEVEL_RISE } else { LEVEL_FALL } };
        // Training has no short window above 8 kHz.
        (LOW_CELLS..CELLS).map(slot).for_each(|slot| short_power[slot] = power[slot]);
        let (least, most) = ((self.level.min(loudness + 9.0) - 16.0).exp(), (self.level + 14.0).exp());
        let (level, mean_rate, [means, floors, lasts]) =
            (self.level, MEAN_RATE.max(self.frames.recip()), self.cells.several_mut(0));
        dispatch!(|simd| for at in simd.steps(CELLS) {
            let (least, most) = (simd.splat(least), simd.splat(most));
            let (now, short) =
                ((simd.load(power, at).min(most) + least).ln(), (simd.load(short_power, at).min(most) + least).ln());
            let (mut mean, mut floor, mut last) = (now, now, now);
            if !is_new {
                (mean, floor, last) = (simd.load(means, at), simd.load(floors, at), simd.load(lasts, at));
                mean += clamp(simd, now - mean, -5.0, 5.0) * simd.splat(mean_rate);
                let (fall, rise) = (clamp(simd, now - floor, -6.0, 0.0), clamp(simd, now - floor, 0.0, 2.0));
                floor += fall * simd.splat(FLOOR_FALL) + rise * simd.splat(MEAN_RATE);
            }
            mean.store(means, at);
            floor.store(floors, at);
            now.store(lasts, at);
            let relative = now - simd.splat(level);
            let values: [Lanes<_>; ROWS] = [
                relative.fma(simd.splat(0.2), simd.splat(1.0)),
                (relative.min(simd.splat(6.0)) * simd.splat(0.25)).exp() - simd.splat(0.5),
                (now - mean) * simd.splat(0.35),
                (now - floor).fma(simd.splat(0.3), simd.splat(-0.6)),
                (now - last) * simd.splat(0.5),
                (short - now) * simd.splat(0.6),
            ];
            for (row, value) in values.into_iter().enumerate() {
                clamp(simd, value, -4.0, 4.0).store(&mut features[row], at);
            }
        });
    }
}

#[inline(always)]
fn clamp<S: Simd>(simd: S, value: Lanes<S>, low: f32, high: f32) -> Lanes<S> {
    value.max(simd.splat(low)).min(simd.splat(high))
}
