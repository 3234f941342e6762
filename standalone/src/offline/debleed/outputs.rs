//! Writes each track less its bleed. The track itself is never resampled, so what is not bleed stays as it was.

use std::ops::Range;
use std::path::PathBuf;

use anyhow::Result;
use unbraid_files::{Finished, Writer};

use super::converter::Converter;
use super::tracks::Tracks;
use super::{Job, Sink};
use crate::offline::outputs::Folders;
use crate::offline::{Outputs, linear_gain};
use crate::plot::{self, Spectrogram};

pub fn of(job: &Job) -> Outputs {
    Outputs { stems: job.folder.clone(), remix: None, plot: job.plot.clone(), encoding: job.encoding, turns: None }
}

struct Output {
    file: usize,
    channels_in_file: Range<usize>,
    channels_in_recording: Range<usize>,
    /// The frames of bleed still to come before the track starts.
    offset_left: u64,
    /// The share of the bleed that is taken out.
    depth: f32,
    /// The samples that wait for their bleed.
    held: Vec<Vec<f32>>,
    bleed: Vec<Converter>,
    writer: Option<Writer>,
    lane: Option<Spectrogram>,
}

/// Nothing appears under its own name until [`finish`](Self::finish).
pub struct TrackWriter {
    outputs: Vec<Output>,
    plot: Option<PathBuf>,
    _folders: Folders,
}

impl TrackWriter {
    pub fn create(job: &Job, tracks: &Tracks) -> Result<Self> {
        let (folders, paths) = (of(job).prepare(&tracks.names())?, of(job).stem_paths(&tracks.names()));
        let mut outputs = Vec::new();
        for (index, (track, channels)) in tracks.list.iter().zip(tracks.layout.tracks()).enumerate() {
            let converter = |_| Converter::new(tracks.layout.sample_rate(), track.spec.sample_rate);
            let legend = [track.name.clone(), "removed".to_owned()];
            outputs.push(Output {
                file: track.file,
                channels_in_file: track.channels.clone(),
                channels_in_recording: channels.clone(),
                offset_left: track.offset,
                depth: if track.is_left { 0.0 } else { 1.0 - linear_gain(-job.amount_db) },
                held: vec![Vec::new(); channels.len()],
                bleed: channels.clone().map(converter).collect::<Result<_>>()?,
                writer: paths.get(index).map(|path| Writer::create(path, track.spec, job.encoding)).transpose()?,
                lane: job.plot.as_ref().map(|_| Spectrogram::new(&legend, track.spec.sample_rate, track.frames)),
            });
        }
        Ok(Self { outputs, plot: job.plot.clone(), _folders: folders })
    }

    /// Returns warnings about clipping.
    pub fn finish(mut self) -> Result<Vec<String>> {
        let (mut finished, mut lanes) = (Vec::new(), Vec::new());
        for mut output in self.outputs.drain(..) {
            output.bleed.iter_mut().try_for_each(Converter::flush)?;
            output.write_ready()?;
            finished.extend(output.writer.map(Writer::finish).transpose()?);
            lanes.extend(output.lane);
        }
        if let Some(path) = &self.plot {
            finished.push(plot::stage_lanes(path, lanes)?);
        }
        Ok(Finished::commit_all(finished)?)
    }
}

impl Sink for TrackWriter {
    fn hold_file(&mut self, file: usize, samples: &[Vec<f32>]) {
        for output in self.outputs.iter_mut().filter(|output| output.file == file) {
            let own = &samples[output.channels_in_file.clone()];
            for (held, samples) in output.held.iter_mut().zip(own) {
                held.extend(samples.iter().map(|&sample| if sample.is_finite() { sample } else { 0.0 }));
            }
        }
    }

    fn subtract(&mut self, bleed: &[Vec<f32>]) -> Result<()> {
        for output in self.outputs.iter_mut().filter(|_| !bleed[0].is_empty()) {
            let skip = output.offset_left.min(bleed[0].len() as u64) as usize;
            output.offset_left -= skip as u64;
            let own = &bleed[output.channels_in_recording.clone()];
            output.bleed.iter_mut().zip(own).try_for_each(|(queue, bleed)| queue.push(&bleed[skip..]))?;
            output.write_ready()?;
        }
        Ok(())
    }
}

impl Output {
    fn write_ready(&mut self) -> Result<()> {
        let frames = self.held[0].len().min(self.bleed[0].ready.len());
        let (mut own, mut removed) = (Vec::new(), Vec::new());
        for (held, Converter { ready, .. }) in self.held.iter_mut().zip(&mut self.bleed) {
            let bleed: Vec<f32> = ready.drain(..frames).map(|sample| self.depth * sample).collect();
            own.push(held.drain(..frames).zip(&bleed).map(|(sample, bleed)| sample - bleed).collect::<Vec<f32>>());
            removed.push(bleed);
            // A sample is read long before its bleed is found, so bleed with none lies past the track's end.
            if held.is_empty() {
                ready.clear();
            }
        }
        if let Some(lane) = &mut self.lane {
            lane.push(own.len(), |part, channel| &[&own, &removed][part][channel]);
        }
        Ok(self.writer.as_mut().map_or(Ok(()), |writer| writer.write(&own))?)
    }
}
