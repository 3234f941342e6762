//! Writes the cleaned tracks, their stems and their plot.

use std::path::PathBuf;

use anyhow::Result;
use unbraid::Format;
use unbraid_files::{Finished, Spec, Writer};

use super::Job;
use super::labels::Labels;
use super::timeline::Timeline;
use super::tracks::{Track, Tracks};
use crate::offline::Outputs;
use crate::offline::denoise::{Denoiser, Parts};
use crate::plot::{self, Spectrogram};

pub fn of(job: &Job) -> Outputs {
    Outputs {
        stems: job.folder.clone(),
        remix: None,
        plot: job.plot.clone(),
        encoding: job.encoding,
        turns: job.turns.clone(),
    }
}

/// What is taken out of a track that gets files of its own.
fn stem_names(job: &Job, track: &Track) -> Vec<String> {
    let noises = job.denoise.iter().flat_map(|denoise| denoise.stems(&[])).map(|(_, name)| name);
    let parts = ["bleed".to_owned()].into_iter().chain(noises).filter(|_| job.has_stems && !track.is_left);
    parts.map(|part| format!("{}-{part}", track.name)).collect()
}

/// Those of all files: each track's, and then each track's stems.
pub fn names(job: &Job, tracks: &Tracks) -> Vec<String> {
    tracks.names().into_iter().chain(tracks.list.iter().flat_map(|track| stem_names(job, track))).collect()
}

struct Output {
    writer: Option<Writer>,
    /// For as many as are wanted of the bleed, the noise and the reverb.
    stems: Vec<Writer>,
    denoiser: Option<Denoiser>,
    lane: Option<Spectrogram>,
}

fn write_denoised(parts: &Parts, writer: &mut Option<Writer>, stems: &mut [Writer]) -> Result<()> {
    let stems = stems.iter_mut().skip(1).zip([&parts.noise, &parts.reverb]);
    Ok(writer.iter_mut().zip([&parts.remix]).chain(stems).try_for_each(|(writer, samples)| writer.write(samples))?)
}

/// Nothing appears under its own name until [`finish`](Self::finish).
pub struct TrackWriter {
    outputs: Vec<Output>,
    plot: Option<PathBuf>,
    labels: Option<Labels>,
}

impl TrackWriter {
    /// Without a `timeline`, each track stays on its own clock.
    pub fn create(job: &Job, tracks: &Tracks, timeline: Option<&Timeline>) -> Result<Self> {
        let (paths, mut outputs) = (of(job).stem_paths(&names(job, tracks)), Vec::new());
        let mut stem_paths = paths.iter().skip(tracks.list.len());
        for (index, track) in tracks.list.iter().enumerate() {
            let rate = track.spec.sample_rate;
            let (mut spec, mut metadata, mut frames) = (track.spec, tracks.metadata(track), track.frames);
            if let Some(timeline) = timeline {
                spec = Spec { timestamp: timeline.timestamp(rate), ..spec };
                metadata = metadata.moved(timeline.extents[index][0], [rate; 2], timeline.frames(rate));
                frames = Some(timeline.frames(rate));
            }
            let legend = [track.name.clone(), "removed".to_owned()];
            let create = |path: &PathBuf| Writer::create_keeping(path, spec, job.encoding, &metadata);
            let format = Format { sample_rate: rate, channels: spec.channels };
            let denoise = job.denoise.filter(|_| !track.is_left && job.folder.is_some());
            outputs.push(Output {
                stems: stem_paths.by_ref().take(stem_names(job, track).len()).map(create).collect::<Result<_, _>>()?,
                denoiser: denoise.map(|denoise| Denoiser::new(format, denoise)).transpose()?,
                writer: paths.get(index).map(create).transpose()?,
                lane: job.plot.as_ref().map(|_| Spectrogram::new(&legend, rate, frames)),
            });
        }
        Ok(Self { outputs, plot: job.plot.clone(), labels: Labels::new(job, tracks, timeline.is_some()) })
    }

    pub fn write(&mut self, track: usize, own: &[Vec<f32>], removed: &[Vec<f32>]) -> Result<()> {
        self.labels.iter_mut().for_each(|labels| labels.push(track, own));
        let Output { writer, stems, denoiser, lane } = &mut self.outputs[track];
        if let Some(lane) = lane {
            lane.push(own.len(), |part, channel| &[own, removed][part][channel]);
        }
        stems.first_mut().map_or(Ok(()), |bleed| bleed.write(removed))?;
        match denoiser {
            Some(denoiser) => write_denoised(denoiser.push(own), writer, stems),
            None => Ok(writer.as_mut().map_or(Ok(()), |writer| writer.write(own))?),
        }
    }

    /// Returns warnings about clipping.
    pub fn finish(self) -> Result<Vec<String>> {
        let (mut finished, mut lanes) = (Vec::new(), Vec::new());
        for Output { mut writer, mut stems, denoiser, lane } in self.outputs {
            if let Some(mut denoiser) = denoiser {
                write_denoised(denoiser.flush(), &mut writer, &mut stems)?;
            }
            for writer in writer.into_iter().chain(stems) {
                finished.push(writer.finish()?);
            }
            lanes.extend(lane);
        }
        if let Some(path) = &self.plot {
            finished.push(plot::stage_lanes(path, lanes)?);
        }
        finished.extend(self.labels.map(Labels::finish).transpose()?);
        Ok(Finished::commit_all(finished)?)
    }
}
