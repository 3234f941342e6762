//! Lets the engine read a whole file before it is separated.

use std::ops::ControlFlow;

use anyhow::{Context, Result};
use unbraid::offline::Recording;
use unbraid::{Format, MAX_CHANNELS};
use unbraid_files::Clip;

struct FileRecording<'a> {
    clip: &'a Clip,
    format: Format,
    /// Why a reading stopped, which the engine's own error cannot carry.
    fault: Option<unbraid_files::Error>,
}

impl Recording for FileRecording<'_> {
    fn format(&self) -> Format {
        self.format
    }

    fn read(&mut self, take: &mut dyn FnMut(&[&[f32]], f32) -> ControlFlow<()>) -> Result<(), unbraid::Error> {
        let read = || {
            let mut reader = self.clip.open()?;
            while let (done, Some(block)) = (reader.progress(), reader.read()?) {
                let channels: Vec<&[f32]> = block.iter().take(MAX_CHANNELS).map(Vec::as_slice).collect();
                if take(&channels, done).is_break() {
                    break;
                }
            }
            Ok(())
        };
        self.fault = { read }().err();
        self.fault.as_ref().map_or(Ok(()), |_| Err(unbraid::Error::Cancelled))
    }
}

/// Runs a survey on a clip, of which it hears at most the first eight channels.
pub fn survey<T>(clip: &Clip, run: impl FnOnce(&mut dyn Recording) -> Result<T, unbraid::Error>) -> Result<T> {
    let format = clip.open()?.spec().format();
    let mut recording =
        FileRecording { clip, format: Format { channels: format.channels.min(MAX_CHANNELS), ..format }, fault: None };
    let result = run(&mut recording);
    match recording.fault {
        Some(fault) => Err(fault.into()),
        None => result.with_context(|| clip.path.display().to_string()),
    }
}
