//! Audio that waits on the disk between two steps, so that memory does not grow with its length.

use std::path::Path;

use anyhow::Result;
use unbraid_files::{Clip, Finished, Reader, Region, Spec, Writer};

/// As in the engine, this lets through float files that were scaled like 32-bit integers.
const MOST_SAMPLE: f32 = 4.3e9;

/// One row for each channel.
pub type Samples = Vec<Vec<f32>>;

/// Adds `block` under `gain`. Mono goes to every channel.
pub(super) fn add(sum: &mut Samples, block: &Samples, gain: f32) {
    for (sum, samples) in sum.iter_mut().zip(block.iter().cycle()) {
        sum.iter_mut().zip(samples).for_each(|(sum, sample)| *sum += gain * sample);
    }
}

pub(super) struct ScratchWriter {
    writer: Writer,
    spec: Spec,
    frames: u64,
}

impl ScratchWriter {
    pub(super) fn create(folder: &Path, spec: Spec) -> Result<Self> {
        Ok(Self { writer: Writer::scratch(folder, spec)?, spec, frames: 0 })
    }

    pub(super) fn write(&mut self, block: &[impl AsRef<[f32]>]) -> Result<()> {
        self.frames += block[0].as_ref().len() as u64;
        Ok(self.writer.write(block)?)
    }

    pub(super) fn frames(&self) -> u64 {
        self.frames
    }

    /// Adds silence until it has so many frames.
    pub(super) fn pad_to(&mut self, frames: u64) -> Result<()> {
        let silence = [0.0; 8192];
        while let Some(left @ 1..) = frames.checked_sub(self.frames) {
            self.write(&vec![&silence[..left.min(silence.len() as u64) as usize]; self.spec.channels])?;
        }
        Ok(())
    }

    pub(super) fn finish(self) -> Result<Scratch> {
        Ok(Scratch { file: self.writer.finish()?, spec: self.spec, frames: self.frames })
    }
}

/// Dropping it deletes the file.
pub(super) struct Scratch {
    file: Finished,
    pub spec: Spec,
    pub frames: u64,
}

impl Scratch {
    pub(super) fn clip(&self) -> Clip {
        Clip::whole(self.file.temporary_path())
    }

    /// `frame` must lie within it.
    pub(super) fn read_from(&self, frame: u64) -> Result<Blocks> {
        let region = Region { start: frame as f64 / f64::from(self.spec.sample_rate), end: None };
        Ok(Blocks::new(Clip { region: Some(region), ..self.clip() }.open()?))
    }
}

/// A file in blocks of any length.
pub(super) struct Blocks {
    pub reader: Reader,
    held: Samples,
}

impl Blocks {
    pub(super) fn new(reader: Reader) -> Self {
        Self { held: vec![Vec::new(); reader.spec().channels], reader }
    }

    /// As [`take`](Self::take), with `None` at the end.
    pub(super) fn next(&mut self, frames: usize) -> Result<Option<Samples>> {
        Ok(Some(self.take(frames)?).filter(|block| !block[0].is_empty()))
    }

    /// The next `frames`, or fewer at the end. Samples that are not finite, or too large to be sound, become silence.
    pub(super) fn take(&mut self, frames: usize) -> Result<Samples> {
        while self.held[0].len() < frames
            && let Some(block) = self.reader.read()?
        {
            for (held, samples) in self.held.iter_mut().zip(block) {
                held.extend(samples.iter().map(|&sample| if sample.abs() <= MOST_SAMPLE { sample } else { 0.0 }));
            }
        }
        Ok(self.held.iter_mut().map(|held| held.drain(..frames.min(held.len())).collect()).collect())
    }
}
