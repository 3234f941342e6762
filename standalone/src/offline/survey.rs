//! Lets the engine read a whole file before it is separated.

use std::ops::ControlFlow;

use anyhow::{Context, Result};
use unbraid::offline::Recording;
use unbraid::{Format, MAX_CHANNELS};
use unbraid_files::Clip;

use super::{Denoise, Denoiser};

struct FileRecording<'a> {
    clip: &'a Clip,
    format: Format,
    denoise: Option<Denoise>,
    /// Why a reading stopped, which the engine's own error cannot carry.
    fault: Option<anyhow::Error>,
}

impl Recording for FileRecording<'_> {
    fn format(&self) -> Format {
        self.format
    }

    fn read(&mut self, take: &mut dyn FnMut(&[&[f32]], f32) -> ControlFlow<()>) -> Result<(), unbraid::Error> {
        let read = || {
            let mut reader = self.clip.open()?;
            let mut denoiser = self.denoise.map(|denoise| Denoiser::new(self.format, denoise)).transpose()?;
            while let (done, Some(block)) = (reader.progress(), reader.read()?) {
                let block = &block[..self.format.channels];
                let block = denoiser.as_mut().map_or(block, |denoiser| &denoiser.push(block).voice);
                if take(&slices(block), done).is_break() {
                    return Ok(());
                }
            }
            if let Some(denoiser) = &mut denoiser {
                let _ = take(&slices(&denoiser.flush().voice), 1.0);
            }
            Ok(())
        };
        self.fault = { read }().err();
        self.fault.as_ref().map_or(Ok(()), |_| Err(unbraid::Error::Cancelled))
    }
}

fn slices(block: &[Vec<f32>]) -> Vec<&[f32]> {
    block.iter().map(Vec::as_slice).collect()
}

/// Runs a survey on at most the first eight channels of a clip.
pub fn survey<T>(clip: &Clip, run: impl FnOnce(&mut dyn Recording) -> Result<T, unbraid::Error>) -> Result<T> {
    survey_denoised(clip, None, run)
}

/// The same, on what `denoise` leaves of them for the separator.
pub fn survey_denoised<T>(
    clip: &Clip,
    denoise: Option<Denoise>,
    run: impl FnOnce(&mut dyn Recording) -> Result<T, unbraid::Error>,
) -> Result<T> {
    let format = clip.open()?.spec().format();
    let format = Format { channels: format.channels.min(MAX_CHANNELS), ..format };
    let mut recording = FileRecording { clip, format, denoise, fault: None };
    let result = run(&mut recording);
    recording.fault.map_or_else(|| result.with_context(|| clip.path.display().to_string()), Err)
}
