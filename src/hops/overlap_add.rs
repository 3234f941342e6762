//! The buffers after the steps, in which frames are added into output.

use crate::signal::kernels::add_scaled;
use crate::signal::rows::Rows;
use crate::signal::transform::Timing;
use crate::{Format, Latency};

pub(crate) struct OverlapAdd {
    channels: usize,
    /// Row `output · channels + channel`. Its first hop is finished and is being played.
    sums: Rows,
    /// How many more samples each output can be heard for.
    ringing: Vec<usize>,
}

impl OverlapAdd {
    pub(crate) fn new(outputs: usize, format: Format) -> Self {
        let sums = Rows::zeros(outputs * format.channels, Latency::Studio.timing(format.sample_rate).delay);
        Self { channels: format.channels, sums, ringing: vec![0; outputs] }
    }

    pub(crate) fn clear(&mut self, timing: Timing) {
        self.sums.reshape(self.sums.count(), timing.delay);
        self.ringing.fill(0);
    }

    pub(crate) fn add(&mut self, output: usize, channel: usize, frame: &[f32]) {
        add_scaled(&mut self.sums[output * self.channels + channel], frame, 1.0);
        self.ringing[output] = frame.len();
    }

    /// This hop of an output.
    pub(crate) fn output(&self, output: usize, channel: usize) -> &[f32] {
        &self.sums[output * self.channels + channel]
    }

    pub(crate) fn is_ringing(&self, output: usize) -> bool {
        self.ringing[output] > 0
    }

    /// Starts the next hop.
    pub(crate) fn advance(&mut self, hop: usize) {
        for (output, ringing) in self.ringing.iter_mut().enumerate().filter(|(_, ringing)| **ringing > 0) {
            *ringing = ringing.saturating_sub(hop);
            for row in output * self.channels..(output + 1) * self.channels {
                let samples = &mut self.sums[row];
                samples.copy_within(hop.., 0);
                let tail = samples.len() - hop;
                samples[tail..].fill(0.0);
            }
        }
    }
}
