//! Audio in memory, and the limits on its shape.

use std::ops::RangeInclusive;

use crate::Error;

/// The most channels that can be separated.
pub const MAX_CHANNELS: usize = 8;

/// The sample rates that can be separated, in Hz.
pub const SAMPLE_RATES: RangeInclusive<u32> = 8_000..=192_000;

/// A recording in memory. A frame is one sample of every channel.
#[derive(Clone, Debug, PartialEq)]
pub struct Audio {
    /// Frames a second.
    pub sample_rate: u32,
    /// The samples of each channel, all of one length. Full scale is ±1.
    pub channels: Vec<Vec<f32>>,
}

impl Audio {
    /// The length in frames.
    pub fn frames(&self) -> usize {
        self.channels.iter().map(Vec::len).min().unwrap_or(0)
    }

    /// The length in seconds.
    pub fn seconds(&self) -> f32 {
        self.frames() as f32 / self.sample_rate as f32
    }

    pub(crate) fn loudest_channel(&self) -> usize {
        let energy =
            |channel: usize| self.channels[channel].iter().map(|&sample| f64::from(sample).powi(2)).sum::<f64>();
        let energies = (0..self.channels.len()).map(|channel| (channel, energy(channel)));
        energies.max_by(|a, b| a.1.total_cmp(&b.1)).map_or(0, |(channel, _)| channel)
    }

    /// The share of the power that multiples of the loudest channel do not explain.
    pub(crate) fn unshared_power(&self) -> f64 {
        let dot = |a: &[f32], b: &[f32]| a.iter().zip(b).map(|(&a, &b)| f64::from(a) * f64::from(b)).sum::<f64>();
        let loudest = &self.channels[self.loudest_channel()];
        let total: f64 = self.channels.iter().map(|channel| dot(channel, channel)).sum();
        let explained = self.channels.iter().map(|channel| dot(channel, loudest).powi(2)).sum::<f64>();
        if total > 0.0 { 1.0 - explained / dot(loudest, loudest) / total } else { 0.0 }
    }

    pub(crate) fn resampled(self, sample_rate: u32) -> Self {
        if sample_rate == self.sample_rate {
            return self;
        }
        let convert = |channel: &Vec<f32>| crate::signal::resample::resample(channel, self.sample_rate, sample_rate);
        Self { sample_rate, channels: self.channels.iter().map(convert).collect() }
    }

    /// The same audio, but only its loudest channel if it has more than two.
    pub(crate) fn narrowed(mut self) -> Self {
        if self.channels.len() > 2 {
            self.channels = vec![self.channels.swap_remove(self.loudest_channel())];
        }
        self
    }

    /// The sample rate and the number of channels.
    pub fn format(&self) -> Format {
        Format { sample_rate: self.sample_rate, channels: self.channels.len() }
    }
}

/// The shape of a stream of audio.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Format {
    /// Frames a second, within [`SAMPLE_RATES`].
    pub sample_rate: u32,
    /// From 1 to [`MAX_CHANNELS`].
    pub channels: usize,
}

impl Format {
    /// Names the limit that this format exceeds, if any.
    pub fn check(self) -> Result<(), Error> {
        if !SAMPLE_RATES.contains(&self.sample_rate) {
            return Err(Error::SampleRate(self.sample_rate));
        }
        if !(1..=MAX_CHANNELS).contains(&self.channels) {
            return Err(Error::Channels(self.channels));
        }
        Ok(())
    }
}

/// The sample itself, or silence if it is not a number or too large to be audio. The limit lets
/// through float files that were scaled like 32-bit integers.
#[inline(always)]
pub(crate) fn sanitised(sample: f32) -> f32 {
    if sample.abs() <= 4.3e9 { sample } else { 0.0 }
}
