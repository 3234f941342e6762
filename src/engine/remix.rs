//! The stems summed under smoothed gains.

use std::ops::Range;

use crate::separator::Separator;
use crate::separator::overlap_add::AUDITION;
use crate::signal::rows::Rows;
use crate::{Format, Latency, MAX_SOURCES};

/// How long a gain takes to reach a new value.
const RAMP_SECONDS: f32 = 0.02;

/// Far above any fader, and low enough that the remix stays finite.
const LARGEST_GAIN: f32 = 1e6;

/// A straight line to the target. It counts frames, so block sizes cannot change its values.
#[derive(Clone, Copy)]
struct Ramp {
    target: f32,
    step: f32,
    frames_left: usize,
}

impl Ramp {
    fn at(target: f32) -> Self {
        Self { target, step: 0.0, frames_left: 0 }
    }

    fn after(self, frames: usize) -> f32 {
        self.target - self.step * self.frames_left.saturating_sub(frames) as f32
    }
}

pub(super) struct Remix {
    gains: [f32; MAX_SOURCES],
    auditioning: bool,
    /// One for each of the separator's outputs.
    ramps: [Ramp; AUDITION + 1],
    ramp_frames: usize,
    /// Whether any sample has been mixed. Before that, gains jump.
    started: bool,
    /// Each channel's hop.
    pub(super) samples: Rows,
}

impl Remix {
    pub(super) fn new(format: Format) -> Self {
        Self {
            gains: [1.0; MAX_SOURCES],
            auditioning: false,
            ramps: std::array::from_fn(|output| Ramp::at(f32::from(output != AUDITION))),
            ramp_frames: (RAMP_SECONDS * format.sample_rate as f32) as usize,
            started: false,
            samples: Rows::zeros(format.channels, Latency::Studio.timing(format.sample_rate).hop),
        }
    }

    pub(super) fn set_gains(&mut self, gains: [f32; MAX_SOURCES]) {
        self.gains = gains.map(|gain| if gain.is_nan() { 0.0 } else { gain.clamp(-LARGEST_GAIN, LARGEST_GAIN) });
        self.aim();
    }

    pub(super) fn set_auditioning(&mut self, auditioning: bool) {
        self.auditioning = auditioning;
        self.aim();
    }

    pub(super) fn clear(&mut self) {
        self.started = false;
        self.aim();
    }

    fn aim(&mut self) {
        for (output, ramp) in self.ramps.iter_mut().enumerate() {
            let target = match self.gains.get(output) {
                Some(&gain) if !self.auditioning => gain,
                None if self.auditioning => 1.0,
                _ => 0.0,
            };
            if !self.started {
                *ramp = Ramp::at(target);
            } else if target != ramp.target {
                *ramp = Ramp {
                    target,
                    step: (target - ramp.after(0)) / self.ramp_frames as f32,
                    frames_left: self.ramp_frames,
                };
            }
        }
    }

    /// Mixes this part of the separator's hop.
    pub(super) fn mix(&mut self, separator: &Separator, place: Range<usize>) {
        self.started = true;
        for channel in 0..self.samples.count() {
            let remix = &mut self.samples[channel][place.clone()];
            remix.fill(0.0);
            for (output, ramp) in
                self.ramps.iter().enumerate().filter(|&(output, _)| separator.outputs.is_ringing(output))
            {
                let pairs = remix.iter_mut().zip(&separator.outputs.output(output, channel)[place.clone()]);
                if ramp.frames_left == 0 {
                    pairs.for_each(|(sum, sample)| *sum += sample * ramp.target);
                } else {
                    pairs.enumerate().for_each(|(frame, (sum, sample))| *sum += sample * ramp.after(frame + 1));
                }
            }
        }
        for ramp in &mut self.ramps {
            ramp.frames_left = ramp.frames_left.saturating_sub(place.len());
        }
    }
}
