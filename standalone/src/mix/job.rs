//! What is to be mixed, how, and where it goes.

use std::path::PathBuf;

use anyhow::{Result, bail, ensure};
use unbraid_files::session::same_name;

use super::track::{MixTrack, Talker};
use crate::offline::Outputs;

/// How far each step may go. One with a limit of 0 is off.
#[derive(Clone, Copy, PartialEq)]
pub struct MixSteps {
    /// Whether the tracks are lined up by their sound.
    pub align: bool,
    /// The most that bleed, noise and reverb are turned down, in dB.
    pub bleed_db: f32,
    pub noise_db: f32,
    pub reverb_db: f32,
    /// The most that levelling turns a talker up or down.
    pub level_db: f32,
    /// In LUFS. With none, the sum is only limited.
    pub loudness: Option<f32>,
}

impl Default for MixSteps {
    /// Some room is left, since voices with none sound gated, and what the network gets wrong is then in the open.
    fn default() -> Self {
        Self {
            align: true,
            bleed_db: f32::INFINITY,
            noise_db: 20.0,
            reverb_db: 6.0,
            level_db: f32::INFINITY,
            loudness: Some(-16.0),
        }
    }
}

#[derive(Clone)]
pub struct MixJob {
    /// Never empty.
    pub tracks: Vec<MixTrack>,
    pub steps: MixSteps,
    /// A preset that was taught from all the microphones, to tell their bleed by.
    pub soundcheck: Option<PathBuf>,
    /// The remix is the episode.
    pub outputs: Outputs,
    /// Where to write every decision.
    pub session: Option<PathBuf>,
}

impl MixJob {
    /// With the usual steps, and no outputs.
    pub fn new(tracks: Vec<MixTrack>) -> Self {
        Self { tracks, steps: MixSteps::default(), soundcheck: None, outputs: Outputs::default(), session: None }
    }

    /// The track of each talker.
    pub fn talker_tracks(&self) -> impl Iterator<Item = usize> {
        self.tracks.iter().enumerate().flat_map(|(index, track)| track.talkers.iter().map(move |_| index))
    }

    pub fn talkers(&self) -> impl Iterator<Item = &Talker> {
        self.tracks.iter().flat_map(|track| &track.talkers)
    }

    pub fn talkers_mut(&mut self) -> impl Iterator<Item = &mut Talker> {
        self.tracks.iter_mut().flat_map(|track| &mut track.talkers)
    }

    pub fn names(&self) -> Vec<String> {
        self.talkers().map(|talker| talker.name.clone()).collect()
    }

    pub fn input_paths(&self) -> impl Iterator<Item = &PathBuf> {
        self.tracks.iter().map(|track| &track.clip.path).chain(&self.soundcheck)
    }

    pub fn output_paths(&self) -> Vec<PathBuf> {
        self.outputs.paths(&self.names()).into_iter().chain(self.session.clone()).collect()
    }

    pub(super) fn denoises(&self, track: &MixTrack) -> bool {
        track.is_talk && (self.steps.noise_db > 0.0 || self.steps.reverb_db > 0.0)
    }

    /// Whether both have the same timing and the same bleed.
    pub(super) fn lines_up_as(&self, other: &Self) -> bool {
        let whole = |job: &Self| (job.steps.align, job.steps.bleed_db > 0.0, job.soundcheck.clone());
        let each = |track: &MixTrack| (track.clip.clone(), track.channel, track.leave, track.start_seconds);
        whole(self) == whole(other) && self.tracks.iter().map(each).eq(other.tracks.iter().map(each))
    }

    /// Gains and labels go by name.
    pub fn check_names(&self) -> Result<()> {
        let names = self.names();
        for (index, name) in names.iter().enumerate() {
            ensure!(!name.trim().is_empty(), "a talker has no name");
            if names[..index].iter().any(|earlier| same_name(earlier, name)) {
                bail!("two talkers are named \"{name}\"; give one another name");
            }
        }
        Ok(())
    }
}
