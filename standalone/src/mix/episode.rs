//! The slow half of a mix: every track lined up and taken apart into its voices, its noise, its reverb and its bleed.

use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::Result;
use unbraid::Progress;

use super::job::MixJob;
use super::line_up::{LinedUp, line_up};
use super::measure::{Measures, measure};
use super::parts::Parts;
use super::work::{part, side_by_side};

/// About the share of the time that lining up and removing bleed take, and that of measuring.
const LINING_UP: f32 = 0.45;
const MEASURING: f32 = 0.05;

pub struct Episode {
    pub sample_rate: u32,
    pub frames: u64,
    /// 2 if any track is in stereo.
    pub channels: usize,
    /// What it was prepared for.
    job: MixJob,
    lined: Arc<LinedUp>,
    /// For each track.
    pub(super) parts: Vec<Parts>,
    pub(super) measures: Vec<Arc<Measures>>,
    /// Where work in progress goes.
    pub(super) folder: PathBuf,
}

impl Episode {
    /// Its parts wait in `folder`, hidden, until it is dropped. What an `earlier` one has done alike is not done again.
    pub fn prepare(job: &MixJob, earlier: Option<&Self>, folder: &Path, progress: Progress) -> Result<Self> {
        let earlier = earlier.filter(|earlier| job.lines_up_as(&earlier.job));
        let share = if job.tracks.len() > 1 && earlier.is_none() { LINING_UP } else { MEASURING };
        let lined = match earlier {
            Some(earlier) => Arc::clone(&earlier.lined),
            None => Arc::new(line_up(job, folder, &mut part(progress, 0.0..share))?),
        };
        let channels = lined.tracks.iter().map(|lined| lined.clean.spec.channels).max().unwrap_or(1);
        let indices = Vec::from_iter(0..job.tracks.len());
        let prepared = side_by_side(&indices, &mut part(progress, share..1.0), |&index, progress| {
            let (track, known) = (&job.tracks[index], earlier.map(|earlier| &earlier.parts[index]));
            let (denoises, own) = (job.denoises(track), Arc::clone(&lined.tracks[index]));
            let parts = Parts::find(own, track, denoises, known, folder, &mut part(progress, 0.0..1.0 - MEASURING))?;
            let measures = match earlier.filter(|earlier| earlier.parts[index].serves(track, denoises)) {
                Some(earlier) => Arc::clone(&earlier.measures[index]),
                None => Arc::new(measure(&parts, channels, &mut part(progress, 1.0 - MEASURING..1.0))?),
            };
            Ok((parts, measures))
        })?;
        let ((parts, measures), first) = (prepared.into_iter().unzip(), &lined.tracks[0].clean);
        let (sample_rate, frames) = (first.spec.sample_rate, first.frames);
        Ok(Self { sample_rate, frames, channels, job: job.clone(), lined, parts, measures, folder: folder.to_owned() })
    }

    /// Whether `job` would be prepared just as this was, whatever its names, gains and outputs.
    pub fn serves(&self, job: &MixJob) -> bool {
        job.lines_up_as(&self.job)
            && self.parts.iter().zip(&job.tracks).all(|(parts, track)| parts.serves(track, job.denoises(track)))
    }

    /// What was found of the tracks' timing, in words.
    pub fn timing(&self) -> &[String] {
        &self.lined.timing
    }

    pub fn warnings(&self) -> impl Iterator<Item = &String> {
        self.lined.warnings.iter().chain(self.parts.iter().flat_map(Parts::warnings))
    }

    /// The blocks in which a track is muted for its line-up tones. That is a part of noise reduction.
    pub(super) fn muted_tones(&self, job: &MixJob, track: usize) -> &[Range<usize>] {
        if job.tracks[track].is_talk && job.steps.noise_db > 0.0 { &self.measures[track].tones } else { &[] }
    }

    /// The frame at which a track's own recording starts.
    pub fn start(&self, track: usize) -> u64 {
        self.lined.tracks[track].start
    }
}
