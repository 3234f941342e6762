//! The quick half of a mix: an episode's parts under their gains.

use std::ops::Range;

use anyhow::Result;

use super::balance::Balance;
use super::episode::Episode;
use super::meter::block_frames;
use super::parts::{PartsReader, Pieces};
use super::scratch::{Samples, add};

/// Short enough that a fader's move is soon played.
const PASSAGE_FRAMES: u64 = 2048;

/// Reads a stretch of an episode.
pub struct Mixer {
    readers: Vec<PartsReader>,
    block_frames: usize,
    whole: Range<u64>,
    position: u64,
}

/// A moment of every track, which can be mixed under any balance.
pub struct Passage {
    tracks: Vec<Pieces>,
    block_frames: usize,
    position: u64,
}

impl Mixer {
    pub fn new(episode: &Episode, frames: Range<u64>) -> Result<Self> {
        let readers = episode.parts.iter().map(|parts| parts.read_from(frames.start)).collect::<Result<_>>()?;
        let whole = frames.start..frames.end.min(episode.frames);
        Ok(Self { readers, block_frames: block_frames(episode.sample_rate), position: whole.start, whole })
    }

    pub(super) fn progress(&self) -> f32 {
        (self.position - self.whole.start) as f32 / (self.whole.end - self.whole.start).max(1) as f32
    }

    /// `None` at the end.
    pub fn read(&mut self) -> Result<Option<Passage>> {
        let (frames, position) = (PASSAGE_FRAMES.min(self.whole.end.saturating_sub(self.position)), self.position);
        if frames == 0 {
            return Ok(None);
        }
        let tracks = self.readers.iter_mut().map(|reader| reader.take(frames as usize)).collect::<Result<_>>()?;
        self.position += frames;
        Ok(Some(Passage { tracks, block_frames: self.block_frames, position }))
    }
}

impl Passage {
    /// Each talker, with an equal share of what is left of their track's noise, reverb and bleed.
    pub(super) fn stems(&self, balance: &Balance) -> Vec<Samples> {
        let mut stems = Vec::new();
        for (pieces, route) in self.tracks.iter().zip(&balance.routes) {
            for mut stem in route.samples(&pieces.voices, self.position) {
                stem.iter_mut().flatten().for_each(|sample| *sample *= balance.voice);
                let rest =
                    [(&pieces.noise, balance.noise), (&pieces.reverb, balance.reverb), (&pieces.bleed, balance.bleed)];
                rest.into_iter().for_each(|(part, gain)| add(&mut stem, part, gain / route.talkers as f32));
                self.ride(&mut stem, |block| balance.gain(stems.len(), block));
                stems.push(stem);
            }
        }
        stems
    }

    /// Their sum, in so many channels.
    pub fn sum(&self, balance: &Balance, channels: usize) -> Samples {
        let mut sum = vec![vec![0.0; self.tracks[0].noise[0].len()]; channels];
        self.stems(balance).iter().for_each(|stem| add(&mut sum, stem, 1.0));
        sum
    }

    /// Applies a gain that runs in a straight line from the middle of one block to that of the next.
    fn ride(&self, stem: &mut Samples, gain: impl Fn(usize) -> f32) {
        let (length, mut done) = (self.block_frames, 0);
        while done < stem[0].len() {
            let along = self.position + (done + length / 2) as u64;
            let (next, within) = ((along / length as u64) as usize, (along % length as u64) as usize);
            let [from, to] = [next.saturating_sub(1), next].map(&gain);
            let (count, slope) = ((length - within).min(stem[0].len() - done), (to - from) / length as f32);
            for channel in stem.iter_mut() {
                let samples = channel[done..done + count].iter_mut().zip(within as u32..);
                samples.for_each(|(sample, at)| *sample *= from + slope * at as f32);
            }
            done += count;
        }
    }
}
