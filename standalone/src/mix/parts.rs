//! One track, taken apart.

use std::path::Path;
use std::sync::Arc;

use anyhow::{Result, anyhow};
use unbraid::Progress;
use unbraid_files::Error;

use super::line_up::Lined;
use super::scratch::{Blocks, Samples, Scratch, add};
use super::track::MixTrack;
use super::voices::{self, Denoised, Split};
use super::work::part;

/// About the share of the time that denoising takes, on a track that is also split.
const DENOISING: f32 = 0.25;

pub(super) struct Parts {
    pub lined: Arc<Lined>,
    denoised: Option<Arc<Denoised>>,
    pub split: Option<Arc<Split>>,
}

/// A stretch of one track. The parts sum to what was recorded.
pub(super) struct Pieces {
    pub voices: Vec<Samples>,
    pub noise: Samples,
    pub reverb: Samples,
    pub bleed: Samples,
}

pub(super) struct PartsReader {
    clean: Blocks,
    bleed: Option<Blocks>,
    reverb: Option<Blocks>,
    /// With none, the track is its own voice.
    voices: Vec<Blocks>,
}

impl Parts {
    /// `known` has the same `lined` track, and lends what it can.
    pub(super) fn find(
        lined: Arc<Lined>,
        track: &MixTrack,
        denoises: bool,
        known: Option<&Self>,
        folder: &Path,
        progress: Progress,
    ) -> Result<Self> {
        let (known, count) = (known.filter(|known| known.is_denoised() == denoises), track.voices.len());
        let share = if count > 1 { DENOISING } else { 1.0 };
        let denoised = match known {
            Some(known) => known.denoised.clone(),
            None if denoises => Some(voices::denoise(&lined.clean, folder, &mut part(progress, 0.0..share))?.into()),
            None => None,
        };
        let split = match known.filter(|known| known.voice_count() == count) {
            Some(known) => known.split.clone(),
            None if count > 1 => {
                let input = denoised.as_ref().map_or(&lined.clean, |denoised| &denoised.voice);
                let split = voices::split(input, count, folder, &mut part(progress, share..1.0));
                // The messages would name the scratch file.
                let mut split = split.map_err(|error| match error.downcast_ref() {
                    Some(cause @ unbraid::Error::NoTurns { .. }) => anyhow!(Error::new(&track.clip.path, cause)),
                    _ => error,
                })?;
                split.warnings.iter_mut().for_each(|cause| *cause = Error::new(&track.clip.path, &cause).to_string());
                Some(split.into())
            }
            None => None,
        };
        Ok(Self { lined, denoised, split })
    }

    pub(super) fn is_denoised(&self) -> bool {
        self.denoised.is_some()
    }

    pub(super) fn serves(&self, track: &MixTrack, denoises: bool) -> bool {
        (self.is_denoised(), self.voice_count()) == (denoises, track.voices.len())
    }

    pub(super) fn voice_count(&self) -> usize {
        self.split.as_ref().map_or(1, |split| split.voices.len())
    }

    pub(super) fn warnings(&self) -> impl Iterator<Item = &String> {
        self.split.iter().flat_map(|split| &split.warnings)
    }

    pub(super) fn read_from(&self, frame: u64) -> Result<PartsReader> {
        let read = |scratch: &Scratch| scratch.read_from(frame);
        let voices = match (&self.split, &self.denoised) {
            (Some(split), _) => split.voices.iter().map(read).collect::<Result<_>>()?,
            (None, denoised) => denoised.iter().map(|denoised| read(&denoised.voice)).collect::<Result<_>>()?,
        };
        Ok(PartsReader {
            clean: read(&self.lined.clean)?,
            bleed: self.lined.bleed.as_ref().map(read).transpose()?,
            reverb: self.denoised.as_ref().map(|denoised| read(&denoised.reverb)).transpose()?,
            voices,
        })
    }
}

impl PartsReader {
    pub(super) fn take(&mut self, frames: usize) -> Result<Pieces> {
        let mut noise = self.clean.take(frames)?;
        let mut voices: Vec<Samples> = self.voices.iter_mut().map(|voice| voice.take(frames)).collect::<Result<_>>()?;
        if voices.is_empty() {
            voices.push(noise.clone());
        }
        let or_silence = |blocks: &mut Option<Blocks>| {
            blocks.as_mut().map_or_else(|| Ok(vec![vec![0.0; noise[0].len()]; noise.len()]), |own| own.take(frames))
        };
        let (reverb, bleed) = (or_silence(&mut self.reverb)?, or_silence(&mut self.bleed)?);
        voices.iter().chain([&reverb]).for_each(|part| add(&mut noise, part, -1.0));
        Ok(Pieces { voices, noise, reverb, bleed })
    }
}
