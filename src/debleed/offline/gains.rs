//! Undoes the changes of gain that the survey found and mutes the stray sounds, so that the canceller sees one set-up
//! throughout. A muted track has no bleed, so a stray sound comes back as it was.

use std::ops::Range;

use crate::debleed::Layout;
use crate::debleed::survey::GainStep;

/// A step is spread over this long, so that it cannot click.
const RAMP_SECONDS: f32 = 0.05;

pub(super) struct Gains {
    /// The channels, the first frame and the natural logarithm of the factor.
    steps: Vec<(Range<usize>, u64, f32)>,
    /// The channels, and the frames in which they are muted.
    mutes: Vec<(Range<usize>, Range<u64>)>,
    ramp_frames: f32,
}

impl Gains {
    pub(super) fn new(layout: &Layout, steps: &[GainStep], strays: &[Vec<Range<usize>>], block_frames: usize) -> Self {
        let step = |&GainStep { track, block, correction_db }: &GainStep| {
            let logarithm = correction_db / 20.0 * std::f32::consts::LN_10;
            (layout.tracks()[track].clone(), block as u64 * block_frames as u64, logarithm)
        };
        // A block's last window reaches half a block further.
        let frames = |blocks: &Range<usize>| {
            let [start, end] = [blocks.start, blocks.end].map(|block| block as u64 * block_frames as u64);
            start..end + block_frames as u64 / 2
        };
        let mutes = layout
            .tracks()
            .iter()
            .zip(strays)
            .flat_map(|(channels, own)| own.iter().map(|blocks| (channels.clone(), frames(blocks))));
        Self {
            steps: steps.iter().map(step).collect(),
            mutes: mutes.collect(),
            ramp_frames: RAMP_SECONDS * layout.sample_rate() as f32,
        }
    }

    /// Evens out one channel's `samples`, which start at frame `first` of the recording.
    pub(super) fn apply(&self, channel: usize, first: u64, samples: &mut [f32]) {
        self.scale(channel, first, samples, 1.0);
        let (ramp, end) = (self.ramp_frames as u64, first + samples.len() as u64);
        for (_, muted) in self.mutes.iter().filter(|mute| mute.0.contains(&channel)) {
            for frame in muted.start.saturating_sub(ramp).max(first)..(muted.end + ramp).min(end) {
                let distance = muted.start.saturating_sub(frame).max(frame.saturating_sub(muted.end));
                samples[(frame - first) as usize] *= distance as f32 / self.ramp_frames;
            }
        }
    }

    /// Gives the changes of gain back to what was found in those samples.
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
