//! A queue for one channel's samples, which may change their rate on the way, with no delay.

use anyhow::Result;
use rubato::audioadapter_buffers::direct::InterleavedSlice;
use rubato::{Fft, FixedSync, Resampler};

pub struct Converter {
    resampler: Option<Fft<f32>>,
    waiting: Vec<f32>,
    delay_left: usize,
    pub ready: Vec<f32>,
}

impl Converter {
    pub fn new(from: u32, to: u32) -> Result<Self> {
        let (from, to) = (from as usize, to as usize);
        // Chunks of an even length at both rates make the delay a whole number of samples.
        let period = (1..=from).find(|period| (*period as u64 * to as u64).is_multiple_of(from as u64)).unwrap_or(from);
        let chunk = 2048_usize.next_multiple_of(2 * period);
        let resampler = (from != to).then(|| Fft::new(from, to, chunk, 1, FixedSync::Both)).transpose()?;
        let delay_left = resampler.as_ref().map_or(0, Resampler::output_delay);
        Ok(Self { resampler, waiting: Vec::new(), delay_left, ready: Vec::new() })
    }

    pub fn push(&mut self, samples: &[f32]) -> Result<()> {
        let Some(resampler) = &mut self.resampler else {
            self.ready.extend_from_slice(samples);
            return Ok(());
        };
        // One such sample would spoil a whole chunk.
        self.waiting.extend(samples.iter().map(|&sample| if sample.is_finite() { sample } else { 0.0 }));
        let (frames, mut output) = (resampler.input_frames_next(), vec![0.0; resampler.output_frames_next()]);
        for chunk in self.waiting.chunks_exact(frames) {
            let length = output.len();
            let mut slots = InterleavedSlice::new_mut(&mut output, 1, length)?;
            resampler.process_into_buffer(&InterleavedSlice::new(chunk, 1, frames)?, &mut slots, None)?;
            let skip = self.delay_left.min(length);
            self.delay_left -= skip;
            self.ready.extend_from_slice(&output[skip..]);
        }
        self.waiting.drain(..self.waiting.len() / frames * frames);
        Ok(())
    }

    /// Brings out what is still on its way, and some silence after it.
    pub fn flush(&mut self) -> Result<()> {
        let frames = self.resampler.as_ref().map_or(0, Resampler::input_frames_next);
        self.push(&vec![0.0; 2 * frames])
    }
}
