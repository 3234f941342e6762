//! What the window needs to draw and to play a mix before it is written.

use super::balance::Balance;
use super::episode::Episode;
use super::job::{MixJob, MixSteps};
use super::level::Level;
use super::measure::PEAKS_PER_BLOCK;
use super::meter::{block_frames, loudness};
use crate::offline::linear_gain;

#[derive(Clone, Copy, PartialEq)]
pub enum Audition {
    Before,
    After,
    Removed,
}

impl MixSteps {
    pub const OFF: Self =
        Self { align: false, bleed_db: 0.0, noise_db: 0.0, reverb_db: 0.0, level_db: 0.0, loudness: None };
}

impl MixJob {
    /// The same tracks with nothing done to them, which is quick to prepare.
    pub fn as_recorded(&self) -> Self {
        let mut job = Self { steps: MixSteps::OFF, ..self.clone() };
        job.tracks.iter_mut().for_each(|track| track.set_talkers(usize::from(track.is_talk)));
        job
    }
}

impl Episode {
    /// How many frames each value of an [`outline`](Balance::outline) stands for.
    pub fn frames_per_peak(&self) -> f64 {
        block_frames(self.sample_rate) as f64 / PEAKS_PER_BLOCK as f64
    }

    /// The frames in which it is unsure who talks on a track.
    pub fn doubtful(&self, track: usize) -> Vec<std::ops::Range<u64>> {
        let frame = |seconds: f64| (seconds * f64::from(self.sample_rate)) as u64;
        let stretches = self.parts[track].split.iter().flat_map(|split| &split.doubtful);
        stretches.map(|seconds| frame(seconds.start)..frame(seconds.end)).collect()
    }

    pub fn is_stereo(&self, track: usize) -> bool {
        self.parts[track].lined.clean.spec.channels == 2
    }

    /// The loudness of the tracks' plain sum.
    pub fn recorded_lufs(&self) -> f32 {
        let power = |block: usize| self.measures.iter().map(|own| own.track.powers[block]).sum();
        loudness(&Vec::from_iter((0..self.measures[0].track.powers.len()).map(power)))
    }
}

impl Balance {
    /// The peaks of a track as it was recorded, and then those of each of its talkers.
    pub fn outline(&self, episode: &Episode, track: usize) -> Vec<Vec<f32>> {
        let measures = &episode.measures[track];
        let voices = Vec::from_iter(measures.voices.iter().map(|voice| &voice.peaks[..]));
        let mut talkers = self.routes[track].measures(&voices, episode.frames_per_peak(), f32::max);
        let first: usize = self.routes[..track].iter().map(|route| route.talkers).sum();
        for (peaks, level) in talkers.iter_mut().zip(&self.levels[first..]) {
            let blocks = peaks.chunks_mut(PEAKS_PER_BLOCK).zip(&level.curve_db);
            blocks.filter(|(_, gain)| **gain == f32::NEG_INFINITY).for_each(|(peaks, _)| peaks.fill(0.0));
        }
        [vec![measures.track.peaks.clone()], talkers].concat()
    }

    /// The loudness of the sum, taking the talkers' sounds to be unrelated.
    pub fn lufs(&self) -> f32 {
        let power = |block: usize| {
            self.powers
                .iter()
                .enumerate()
                .map(|(talker, own)| own.voice[block] * self.gain(talker, block).powi(2))
                .sum()
        };
        loudness(&Vec::from_iter((0..self.powers[0].voice.len()).map(power)))
    }

    /// The balance that plays an `audition` of this one, under a further gain. Only the talkers that are `open` play.
    pub fn auditioned(&self, audition: Audition, gain_db: f32, open: impl Fn(usize) -> bool) -> Self {
        let mut own = self.clone();
        match audition {
            Audition::Before => {
                (own.noise, own.reverb, own.bleed) = (1.0, 1.0, 1.0);
                own.levels.fill(Level::steady(0.0, 1));
                own.trims.fill(1.0);
            }
            Audition::After => {}
            Audition::Removed => {
                [own.voice, own.noise, own.reverb, own.bleed] =
                    [own.voice, own.noise, own.reverb, own.bleed].map(|kept| 1.0 - kept);
            }
        }
        own.trims
            .iter_mut()
            .enumerate()
            .for_each(|(talker, trim)| *trim *= f32::from(open(talker)) * linear_gain(gain_db));
        own
    }
}
