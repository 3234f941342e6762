//! How much of each part of an episode goes into its mix.

use super::ducking::duck;
use super::episode::Episode;
use super::job::MixJob;
use super::level::{Level, level};
use super::meter::block_frames;
use super::route::Route;
use super::speech::Powers;
use crate::offline::linear_gain;

#[derive(Clone, Default)]
pub struct Balance {
    /// For each talker.
    pub levels: Vec<Level>,
    /// Linear gains: each talker's after levelling, and before it those of the parts of their track.
    pub trims: Vec<f32>,
    pub voice: f32,
    pub noise: f32,
    pub reverb: f32,
    pub bleed: f32,
    pub(super) powers: Vec<Powers>,
    /// For each track.
    pub(super) routes: Vec<Route>,
}

impl Balance {
    pub fn new(episode: &Episode, job: &MixJob) -> Self {
        let (mut routes, mut powers) = (Vec::new(), Vec::new());
        for (index, (track, measures)) in job.tracks.iter().zip(&episode.measures).enumerate() {
            let route = Route::new(track, measures.voices.len(), episode.start(index), episode.sample_rate);
            let voices = Vec::from_iter(measures.voices.iter().map(|voice| &voice.powers[..]));
            let talkers = route.measures(&voices, block_frames(episode.sample_rate) as f64, |a, b| a + b);
            powers.extend(talkers.into_iter().map(|voice| Powers { voice, track: measures.track.powers.clone() }));
            routes.push(route);
        }
        let tones = Vec::from_iter(job.talker_tracks().map(|track| episode.muted_tones(job, track)));
        for (powers, tones) in powers.iter_mut().zip(&tones) {
            tones.iter().for_each(|tone| powers.voice[tone.clone()].fill(0.0));
        }
        let sources = Vec::from_iter(powers.iter().zip(job.talker_tracks().map(|track| job.tracks[track].is_talk)));
        let mut levels = level(&sources, job.steps.level_db);
        let talkers =
            levels.iter_mut().zip(sources).filter(|(level, (_, is_talk))| *is_talk && level.found_lufs.is_some());
        duck(&mut Vec::from_iter(talkers.map(|(level, (powers, _))| (level, powers))), job.steps.level_db);
        for (level, tones) in levels.iter_mut().zip(tones) {
            tones.iter().for_each(|tone| level.curve_db[tone.clone()].fill(f32::NEG_INFINITY));
        }
        let trims = job.talkers().map(|talker| linear_gain(talker.gain_db)).collect();
        let [noise, reverb, bleed] =
            [job.steps.noise_db, job.steps.reverb_db, job.steps.bleed_db].map(|fall| linear_gain(-fall));
        Self { levels, trims, voice: 1.0, noise, reverb, bleed, powers, routes }
    }

    /// The loudness of a talker's own speech in the sum, in LUFS.
    pub fn talker_lufs(&self, talker: usize) -> f32 {
        self.levels[talker].lufs(&self.powers[talker]) + 20.0 * self.trims[talker].log10()
    }

    /// A talker's linear gain in the middle of a block.
    pub(super) fn gain(&self, talker: usize, block: usize) -> f32 {
        let curve = &self.levels[talker].curve_db;
        self.trims[talker] * linear_gain(curve[block.min(curve.len() - 1)])
    }
}
