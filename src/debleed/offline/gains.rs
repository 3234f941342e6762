//! Undoes the changes of gain that the survey found, so that the canceller sees one set-up throughout.

use std::ops::Range;

use crate::debleed::Layout;
use crate::debleed::survey::GainStep;

/// A step is spread over this long, so that it cannot click.
const RAMP_SECONDS: f32 = 0.05;

pub(super) struct Gains {
    /// The channels, the first frame and the natural logarithm of the factor.
    steps: Vec<(Range<usize>, u64, f32)>,
    ramp_frames: f32,
}

impl Gains {
    pub(super) fn new(layout: &Layout, steps: &[GainStep], block_frames: usize) -> Self {
        let step = |&GainStep { track, block, correction_db }: &GainStep| {
            let logarithm = correction_db / 20.0 * std::f32::consts::LN_10;
            (layout.tracks()[track].clone(), block as u64 * block_frames as u64, logarithm)
        };
        Self { steps: steps.iter().map(step).collect(), ramp_frames: RAMP_SECONDS * layout.sample_rate() as f32 }
    }

    /// Evens out one channel's `samples`, which start at frame `first` of the recording.
    pub(super) fn apply(&self, channel: usize, first: u64, samples: &mut [f32]) {
        self.scale(channel, first, samples, 1.0);
    }

    /// The inverse of [`Self::apply`].
    pub(super) fn restore(&self, channel: usize, first: u64, samples: &mut [f32]) {
        self.scale(channel, first, samples, -1.0);
    }

    fn scale(&self, channel: usize, first: u64, samples: &mut [f32], sign: f32) {
        for (_, start, logarithm) in self.steps.iter().filter(|step| step.0.contains(&channel)) {
            let whole = (sign * logarithm).exp();
            for (frame, sample) in (first..).zip(samples.iter_mut()).filter(|(frame, _)| frame > start) {
                let share = (frame - start) as f32 / self.ramp_frames;
                *sample *= if share < 1.0 { (sign * logarithm * share).exp() } else { whole };
            }
        }
    }
}
