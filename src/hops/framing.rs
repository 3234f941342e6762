//! A stream's input, gathered into frames.

use std::ops::Range;

use crate::audio::sanitised;
use crate::signal::rows::Rows;
use crate::signal::transform::WindowSize;
use crate::{Format, Latency};

pub(crate) struct Framing {
    /// Each channel's input. The samples of this hop follow the first `kept`.
    history: Rows,
    kept: usize,
    /// The samples of this hop that have arrived.
    pub(crate) filled: usize,
}

impl Framing {
    pub(crate) fn new(format: Format) -> Self {
        crate::signal::simd::choose_instruction_set();
        let kept = WindowSize::Long.samples(format.sample_rate);
        let longest_hop = Latency::Studio.timing(format.sample_rate).hop;
        Self { history: Rows::zeros(format.channels, kept + longest_hop), kept, filled: 0 }
    }

    pub(crate) fn clear(&mut self) {
        self.history.flat_mut().fill(0.0);
        self.filled = 0;
    }

    /// Takes `range` of each channel, and returns where in the hop it lies. Missing channels are silent.
    pub(crate) fn push(&mut self, input: &[impl AsRef<[f32]>], range: Range<usize>) -> Range<usize> {
        let in_hop = self.filled..self.filled + range.len();
        for channel in 0..self.history.count() {
            let slots = &mut self.history[channel][self.kept..][in_hop.clone()];
            match input.get(channel).and_then(|samples| samples.as_ref().get(range.clone())) {
                Some(samples) => slots.iter_mut().zip(samples).for_each(|(slot, &sample)| *slot = sanitised(sample)),
                None => slots.fill(0.0),
            }
        }
        self.filled = in_hop.end;
        in_hop
    }

    /// The input from `delay` samples before this hop.
    pub(crate) fn input(&self, channel: usize, delay: usize) -> &[f32] {
        &self.history[channel][self.kept - delay..]
    }

    /// The longest window's worth of input before this hop.
    pub(crate) fn history(&self, channel: usize) -> &[f32] {
        &self.history[channel.min(self.history.count() - 1)][..self.kept]
    }

    /// Starts the next hop.
    pub(crate) fn advance(&mut self) {
        for channel in 0..self.history.count() {
            self.history[channel].copy_within(self.filled..self.filled + self.kept, 0);
        }
        self.filled = 0;
    }
}
