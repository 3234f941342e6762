//! Gains that glide to each new value.

/// How long a gain takes to reach a new value: short enough to feel immediate, and long enough not to click.
const RAMP_SECONDS: f32 = 0.02;

/// Far above any fader, and low enough that a remix stays finite.
const LARGEST_GAIN: f32 = 1e6;

/// A straight line to the target. It counts samples, so block sizes cannot change its values.
#[derive(Clone, Copy)]
struct Ramp {
    target: f32,
    step: f32,
    samples_left: usize,
}

impl Ramp {
    fn at(target: f32) -> Self {
        Self { target, step: 0.0, samples_left: 0 }
    }

    fn after(self, samples: usize) -> f32 {
        self.target - self.step * self.samples_left.saturating_sub(samples) as f32
    }
}

pub(crate) struct Gains<const COUNT: usize> {
    ramps: [Ramp; COUNT],
    ramp_samples: usize,
    /// Whether any sample has been mixed. Before that, gains jump.
    has_started: bool,
}

impl<const COUNT: usize> Gains<COUNT> {
    pub(crate) fn new(gains: [f32; COUNT], sample_rate: u32) -> Self {
        let ramp_samples = (RAMP_SECONDS * sample_rate as f32) as usize;
        Self { ramps: gains.map(Ramp::at), ramp_samples, has_started: false }
    }

    pub(crate) fn set(&mut self, gains: [f32; COUNT]) {
        for (ramp, target) in self.ramps.iter_mut().zip(gains.map(limited)) {
            if !self.has_started {
                *ramp = Ramp::at(target);
            } else if target != ramp.target {
                let step = (target - ramp.after(0)) / self.ramp_samples as f32;
                *ramp = Ramp { target, step, samples_left: self.ramp_samples };
            }
        }
    }

    /// Ends any glide, and lets the next gains jump.
    pub(crate) fn clear(&mut self) {
        self.ramps = self.ramps.map(|ramp| Ramp::at(ramp.target));
        self.has_started = false;
    }

    /// Adds `samples`, under one of the gains, to `sum`.
    pub(crate) fn add(&self, gain: usize, samples: &[f32], sum: &mut [f32]) {
        let (ramp, pairs) = (self.ramps[gain], sum.iter_mut().zip(samples));
        if ramp.samples_left == 0 {
            pairs.for_each(|(sum, sample)| *sum += sample * ramp.target);
        } else {
            pairs.enumerate().for_each(|(index, (sum, sample))| *sum += sample * ramp.after(index + 1));
        }
    }

    /// Must follow the mixing of so many samples.
    pub(crate) fn advance(&mut self, samples: usize) {
        self.has_started = true;
        self.ramps.iter_mut().for_each(|ramp| ramp.samples_left = ramp.samples_left.saturating_sub(samples));
    }
}

/// A gain that is safe to play.
pub(crate) fn limited(gain: f32) -> f32 {
    if gain.is_nan() { 0.0 } else { gain.clamp(-LARGEST_GAIN, LARGEST_GAIN) }
}
