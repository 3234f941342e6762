//! Takes each track's bleed from it. On its own clock a track is never resampled, so what is not bleed stays as it was.

use std::ops::Range;

use anyhow::Result;

use super::align::Warp;
use super::converter::Converter;
use super::timeline::Timeline;
use super::tracks::Tracks;
use crate::offline::linear_gain;

/// The most frames that are moved at once, so that a late start takes no memory.
const BLOCK_FRAMES: usize = 1 << 16;

/// Is given a track's number, its next samples and what was removed from them, at the track's own rate.
pub type Receiver<'a> = &'a mut dyn FnMut(usize, &[Vec<f32>], &[Vec<f32>]) -> Result<()>;

struct Lane {
    track: usize,
    file: usize,
    channels_in_file: Range<usize>,
    channels_in_recording: Range<usize>,
    /// The share of the bleed that is taken out.
    depth: f32,
    /// The samples that wait for their bleed.
    held: Vec<Vec<f32>>,
    /// It comes to the track's rate, and then to its clock.
    bleed: Vec<(Converter, Warp)>,
    /// For a track that goes on a timeline: the way there of each channel and of its bleed, and the frames still to go.
    moved: Option<(Vec<Warp>, u64)>,
}

pub struct Subtractor<'a> {
    lanes: Vec<Lane>,
    receiver: Receiver<'a>,
}

impl<'a> Subtractor<'a> {
    /// Without a `timeline`, each track stays on its own clock.
    pub fn new(tracks: &Tracks, timeline: Option<&Timeline>, amount_db: f32, receiver: Receiver<'a>) -> Result<Self> {
        let mut lanes = Vec::new();
        for (index, (track, channels)) in tracks.list.iter().zip(tracks.layout.tracks()).enumerate() {
            let rate = track.spec.sample_rate;
            let way_back =
                |_| Ok((Converter::new(tracks.layout.sample_rate(), rate)?, Warp::new(&track.clock.inverse(), rate)));
            let moved = |timeline: &Timeline| {
                let warps = (0..2 * channels.len()).map(|_| Warp::new(&timeline.maps[index], rate));
                (warps.collect(), timeline.frames(rate))
            };
            lanes.push(Lane {
                track: index,
                file: track.file,
                channels_in_file: track.channels.clone(),
                channels_in_recording: channels.clone(),
                depth: if track.is_left { 0.0 } else { 1.0 - linear_gain(-amount_db) },
                held: vec![Vec::new(); channels.len()],
                bleed: channels.clone().map(way_back).collect::<Result<_>>()?,
                moved: timeline.map(moved),
            });
        }
        Ok(Self { lanes, receiver })
    }

    pub fn finish(mut self) -> Result<()> {
        for lane in &mut self.lanes {
            lane.bleed.iter_mut().try_for_each(|queue| queue.0.flush())?;
            lane.pass_on(true, self.receiver)?;
        }
        Ok(())
    }

    /// Takes the next samples of one input file, at its own rate. Their bleed comes well after them.
    pub fn hold_file(&mut self, file: usize, samples: &[Vec<f32>]) {
        for lane in self.lanes.iter_mut().filter(|lane| lane.file == file) {
            for (held, samples) in lane.held.iter_mut().zip(&samples[lane.channels_in_file.clone()]) {
                held.extend(samples.iter().map(|&sample| if sample.is_finite() { sample } else { 0.0 }));
            }
        }
    }

    /// Takes the next bleed of every channel of the recording.
    pub fn subtract(&mut self, bleed: &[Vec<f32>]) -> Result<()> {
        for lane in self.lanes.iter_mut().filter(|_| !bleed[0].is_empty()) {
            let own = &bleed[lane.channels_in_recording.clone()];
            lane.bleed.iter_mut().zip(own).try_for_each(|(queue, bleed)| queue.0.push(bleed))?;
            lane.pass_on(false, self.receiver)?;
        }
        Ok(())
    }
}

impl Lane {
    /// Passes on the samples whose bleed has come, or at the end all of them.
    fn pass_on(&mut self, has_ended: bool, receiver: Receiver) -> Result<()> {
        let (mut own, mut removed) = (Vec::new(), Vec::new());
        for (held, (converter, warp)) in self.held.iter_mut().zip(&mut self.bleed) {
            warp.push(&std::mem::take(&mut converter.ready));
            if has_ended {
                warp.end();
            }
            // A sample is read long before its bleed is found, so bleed with none lies past the track's end.
            let mut bleed = warp.pull(usize::MAX);
            bleed.resize(if has_ended { held.len() } else { held.len().min(bleed.len()) }, 0.0);
            bleed.iter_mut().for_each(|sample| *sample *= self.depth);
            own.push(Vec::from_iter(held.drain(..bleed.len()).zip(&bleed).map(|(sample, bleed)| sample - bleed)));
            removed.push(bleed);
        }
        let Some((warps, frames_left)) = &mut self.moved else { return receiver(self.track, &own, &removed) };
        for (warp, samples) in warps.iter_mut().zip(own.into_iter().chain(removed)) {
            warp.push(&samples);
            if has_ended {
                warp.end();
            }
        }
        loop {
            let most = (*frames_left).min(BLOCK_FRAMES as u64) as usize;
            let pull = |warp: &mut Warp| {
                // What lies past the timeline's end is dropped.
                let mut samples = warp.pull(if most == 0 { usize::MAX } else { most });
                samples.resize(if has_ended { most } else { most.min(samples.len()) }, 0.0);
                samples
            };
            let parts = Vec::from_iter(warps.iter_mut().map(pull));
            if parts[0].is_empty() {
                return Ok(());
            }
            *frames_left -= parts[0].len() as u64;
            let (own, removed) = parts.split_at(self.held.len());
            receiver(self.track, own, removed)?;
        }
    }
}
