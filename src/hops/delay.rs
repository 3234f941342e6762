//! A delay line for several channels.

use crate::signal::rows::Rows;

pub(crate) struct Delay {
    /// A ring for each channel.
    rings: Rows,
    /// Where the present piece starts.
    position: usize,
}

impl Delay {
    /// `length` is the longest delay plus the longest piece.
    pub(crate) fn new(channels: usize, length: usize) -> Self {
        let mut delay = Self { rings: Rows::zeros(channels, length), position: 0 };
        // This touches the pages, so that the audio thread does not wait for them.
        delay.clear();
        delay
    }

    pub(crate) fn clear(&mut self) {
        self.rings.flat_mut().fill(0.0);
    }

    /// Stores one channel of the present piece.
    pub(crate) fn write(&mut self, channel: usize, samples: &[f32]) {
        let (wrapped, ahead) = self.rings[channel].split_at_mut(self.position);
        let (first, rest) = samples.split_at(samples.len().min(ahead.len()));
        ahead[..first.len()].copy_from_slice(first);
        wrapped[..rest.len()].copy_from_slice(rest);
    }

    /// So many samples, from `delay` before the present piece on, in two parts.
    fn parts(&self, channel: usize, delay: usize, length: usize) -> [&[f32]; 2] {
        let (wrapped, ahead) =
            self.rings[channel].split_at((self.position + self.rings.width() - delay) % self.rings.width());
        let first = length.min(ahead.len());
        [&ahead[..first], &wrapped[..length - first]]
    }

    /// One channel of the present piece, delayed.
    pub(crate) fn read(&self, channel: usize, delay: usize, samples: &mut [f32]) {
        let [first, rest] = self.parts(channel, delay, samples.len());
        samples[..first.len()].copy_from_slice(first);
        samples[first.len()..].copy_from_slice(rest);
    }

    /// The energy of all channels in the `length` samples that end `delay` before the present piece.
    pub(crate) fn energy(&self, delay: usize, length: usize) -> f32 {
        let samples = (0..self.rings.count()).flat_map(|channel| self.parts(channel, delay + length, length)).flatten();
        samples.map(|sample| sample * sample).sum()
    }

    /// Starts the next piece.
    pub(crate) fn advance(&mut self, frames: usize) {
        self.position = (self.position + frames) % self.rings.width();
    }
}
