//! Who talks when in the cleaned tracks, on the first track's clock.

use std::path::PathBuf;

use anyhow::Result;
use unbraid::offline::TurnMeter;
use unbraid_files::Finished;

use super::Job;
use super::align::Warp;
use super::timeline::{Start, Timeline};
use super::tracks::Tracks;
use crate::offline::turns;

/// The most frames that are moved at once, so that a late start takes no memory.
const BLOCK_FRAMES: usize = 1 << 16;

struct Lane {
    sample_rate: u32,
    /// The way to the first track's clock, unless the track comes on it.
    warp: Option<Warp>,
}

pub struct Labels {
    path: PathBuf,
    recording: PathBuf,
    names: Vec<String>,
    /// A track that keeps its bleed has none, since it holds every talker.
    lanes: Vec<Option<Lane>>,
    meter: TurnMeter,
}

impl Labels {
    pub fn new(job: &Job, tracks: &Tracks, are_aligned: bool) -> Option<Self> {
        let (path, maps) = (job.turns.clone()?, Timeline::new(tracks, Start::First).maps);
        let lanes = tracks.list.iter().zip(&maps).map(|(track, map)| {
            let sample_rate = track.spec.sample_rate;
            (!track.is_left).then(|| Lane { sample_rate, warp: (!are_aligned).then(|| Warp::new(map, sample_rate)) })
        });
        let recording = job.inputs[0].clip.path.clone();
        Some(Self { path, recording, names: tracks.names(), lanes: lanes.collect(), meter: TurnMeter::default() })
    }

    pub fn push(&mut self, track: usize, channels: &[Vec<f32>]) {
        let Some(Lane { sample_rate, warp }) = &mut self.lanes[track] else { return };
        let Some(warp) = warp else { return self.meter.push(track, *sample_rate, channels) };
        warp.push(&Vec::from_iter((0..channels[0].len()).map(|frame| channels.iter().map(|own| own[frame]).sum())));
        while let moved = warp.pull(BLOCK_FRAMES)
            && !moved.is_empty()
        {
            self.meter.push(track, *sample_rate, &[moved]);
        }
    }

    pub fn finish(self) -> Result<Finished> {
        let text = turns::text(&self.path, &self.recording, &self.meter.turns().list(), &self.names);
        Ok(Finished::from_bytes(&self.path, text.as_bytes())?)
    }
}
