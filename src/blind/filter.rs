//! Separates a stream of any length with a fitted model.

use super::Model;
use super::excerpts::block_length;
use crate::audio::sanitised;
use crate::job::Job;
use crate::{Audio, Error, Progress};

/// The hops that are separated at a time. With the frames that overlap their ends they fill 128.
const HOPS: usize = 119;

/// Applies a [`Model`] to a stream, holding a few seconds of it at a time. The stems line up with
/// the input and sum to it, and do not depend on how the input is cut into blocks.
pub struct Filter<'a> {
    model: &'a Model,
    /// The input that is still to be separated, after a margin of what came before.
    pending: Vec<Vec<f32>>,
    /// How far a window reaches past a hop.
    margin: usize,
}

impl<'a> Filter<'a> {
    pub(super) fn new(model: &'a Model) -> Self {
        let margin = model.analysis.stft.size() - model.analysis.stft.hop();
        Self { model, pending: vec![vec![0.0; margin]; model.format.channels], margin }
    }

    /// Takes the next frames, one slice a channel. Returns each source's next frames, which lag
    /// by some seconds and may be none. `progress` covers this call.
    pub fn push(&mut self, channels: &[impl AsRef<[f32]>], progress: Progress) -> Result<Vec<Audio>, Error> {
        let frames = block_length(channels, self.model.format)?;
        let length = HOPS * self.model.analysis.stft.hop();
        let (mut stems, job) = (self.no_stems(), Job::new(progress));
        job.plan(frames.div_ceil(length), 1.0);
        for start in (0..frames).step_by(length) {
            for (pending, channel) in self.pending.iter_mut().zip(channels) {
                pending.extend(channel.as_ref()[start..frames.min(start + length)].iter().copied().map(sanitised));
            }
            if self.pending[0].len() >= length + 2 * self.margin {
                self.separate(length, &mut stems, &job)?;
            }
            job.step()?;
        }
        Ok(stems)
    }

    /// Returns the rest of each source.
    pub fn finish(mut self, progress: Progress) -> Result<Vec<Audio>, Error> {
        let (mut stems, job) = (self.no_stems(), Job::new(progress));
        let length = self.pending[0].len() - self.margin;
        self.pending.iter_mut().for_each(|pending| pending.resize(length + 2 * self.margin, 0.0));
        self.separate(length, &mut stems, &job)?;
        Ok(stems)
    }

    fn no_stems(&self) -> Vec<Audio> {
        let format = self.model.format;
        vec![Audio { sample_rate: format.sample_rate, channels: vec![Vec::new(); format.channels] }; self.model.sources]
    }

    fn separate(&mut self, length: usize, stems: &mut [Audio], job: &Job) -> Result<(), Error> {
        let piece: Vec<Vec<f32>> =
            self.pending.iter().map(|pending| pending[..length + 2 * self.margin].to_vec()).collect();
        let images = self.model.images(&piece, job)?;
        let share = (images.len() as f32).recip();
        for (channel, input) in piece.iter().enumerate() {
            for (at, sample) in input.iter().enumerate().skip(self.margin).take(length) {
                // Sharing out what is left over mends rounding, and input far louder than the model knows.
                let parts = || {
                    images.iter().map(|image| image[channel][at]).map(|part| if part.is_finite() { part } else { 0.0 })
                };
                let leftover = (sample - parts().sum::<f32>()) * share;
                stems.iter_mut().zip(parts()).for_each(|(stem, part)| stem.channels[channel].push(part + leftover));
            }
        }
        self.pending.iter_mut().for_each(|pending| drop(pending.drain(..length)));
        Ok(())
    }
}
