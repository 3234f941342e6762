//! The buffers on either side of the stages: input gathered into frames, and frames added into output.

use std::ops::Range;

use crate::audio::playable;
use crate::signal::kernels::add_scaled;
use crate::signal::rows::Rows;
use crate::signal::transform::{Timing, WindowSize};
use crate::{Format, Latency, MAX_SOURCES};

/// The output after the stems, which carries the basis that is being auditioned.
pub(crate) const AUDITION: usize = MAX_SOURCES;

pub(super) struct Framing {
    /// Each channel's input. The samples of this hop follow the first `kept`.
    history: Rows,
    kept: usize,
    /// The samples of this hop that have arrived.
    pub(super) filled: usize,
}

impl Framing {
    pub(super) fn new(format: Format) -> Self {
        let (kept, hop) =
            (WindowSize::Long.samples(format.sample_rate), Latency::Studio.timing(format.sample_rate).hop);
        Self { history: Rows::zeros(format.channels, kept + hop), kept, filled: 0 }
    }

    pub(super) fn clear(&mut self) {
        self.history.flat_mut().fill(0.0);
        self.filled = 0;
    }

    /// Takes `range` of each channel, and returns where in the hop it lies. Missing channels are silent.
    pub(super) fn push(&mut self, input: &[impl AsRef<[f32]>], range: Range<usize>) -> Range<usize> {
        let place = self.filled..self.filled + range.len();
        for channel in 0..self.history.count() {
            let slots = &mut self.history[channel][self.kept..][place.clone()];
            match input.get(channel).and_then(|samples| samples.as_ref().get(range.clone())) {
                Some(samples) => slots.iter_mut().zip(samples).for_each(|(slot, &sample)| *slot = playable(sample)),
                None => slots.fill(0.0),
            }
        }
        self.filled = place.end;
        place
    }

    /// The input from `delay` samples before this hop.
    pub(super) fn input(&self, channel: usize, delay: usize) -> &[f32] {
        &self.history[channel][self.kept - delay..]
    }

    /// The longest window's worth of input before this hop.
    pub(super) fn history(&self, channel: usize) -> &[f32] {
        &self.history[channel.min(self.history.count() - 1)][..self.kept]
    }

    /// Starts the next hop.
    pub(super) fn advance(&mut self) {
        for channel in 0..self.history.count() {
            self.history[channel].copy_within(self.filled..self.filled + self.kept, 0);
        }
        self.filled = 0;
    }
}

pub(crate) struct OverlapAdd {
    channels: usize,
    /// Row `output · channels + channel`. Its first hop is finished and is being played.
    sums: Rows,
    /// How many more samples each output can be heard for.
    ringing: [usize; AUDITION + 1],
}

impl OverlapAdd {
    pub(super) fn new(format: Format) -> Self {
        let sums = Rows::zeros((AUDITION + 1) * format.channels, Latency::Studio.timing(format.sample_rate).delay);
        Self { channels: format.channels, sums, ringing: [0; AUDITION + 1] }
    }

    pub(super) fn clear(&mut self, timing: Timing) {
        self.sums.reshape(self.sums.count(), timing.delay);
        self.ringing.fill(0);
    }

    pub(super) fn add(&mut self, output: usize, channel: usize, frame: &[f32]) {
        add_scaled(&mut self.sums[output * self.channels + channel], frame, 1.0);
        self.ringing[output] = frame.len();
    }

    /// This hop of a stem, or of [`AUDITION`].
    pub(crate) fn output(&self, output: usize, channel: usize) -> &[f32] {
        &self.sums[output * self.channels + channel]
    }

    pub(crate) fn is_ringing(&self, output: usize) -> bool {
        self.ringing[output] > 0
    }

    /// Starts the next hop.
    pub(super) fn advance(&mut self, hop: usize) {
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
