//! Noise removal for files: the user's levels, and the voice stage run by itself.

use anyhow::Result;
use unbraid::chain::{Setup, Stem};
use unbraid::{Format, Pace};
use unbraid_files::session::{Noise, same_name};

use super::aligned::{Aligned, channel_groups};
use super::linear_gain;

/// How much of what `--denoise` takes out stays in the remix.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Denoise {
    pub noise_db: f32,
    pub reverb_db: f32,
}

impl Default for Denoise {
    fn default() -> Self {
        Self { noise_db: f32::NEG_INFINITY, reverb_db: 0.0 }
    }
}

impl Denoise {
    pub fn of_session(noise: Noise) -> Option<Self> {
        let default = Self::default();
        noise.is_on().then(|| Self {
            noise_db: noise.gain_db.unwrap_or(default.noise_db),
            reverb_db: noise.reverb_db.unwrap_or(default.reverb_db),
        })
    }

    /// The names of the noise and of the reverb, beside sources that may already have those names.
    pub fn names(sources: &[String]) -> [String; 2] {
        let is_taken = |name: &str| sources.iter().any(|source| same_name(source, name));
        ["noise", "reverb"].map(|name| if is_taken(name) { format!("removed-{name}") } else { name.to_owned() })
    }

    /// The stems that follow those of `sources`. At 0 dB the reverb stays in the sources, and has none.
    pub fn stems(self, sources: &[String]) -> Vec<(Stem, String)> {
        let stems = [Stem::Noise, Stem::Reverb].into_iter().zip(Self::names(sources));
        stems.take(if self.reverb_db == 0.0 { 1 } else { 2 }).collect()
    }

    pub fn apply(self, setup: &mut Setup) {
        setup.denoise = true;
        (setup.gains.noise, setup.gains.reverb) = (linear_gain(self.noise_db), linear_gain(self.reverb_db));
    }
}

/// The channels of what a block has become. The first three sum to the input.
#[derive(Default)]
pub struct Parts {
    pub voice: Vec<Vec<f32>>,
    pub noise: Vec<Vec<f32>>,
    /// What its gain has taken out of the voice.
    pub reverb: Vec<Vec<f32>>,
    /// The voice, and the noise under its gain.
    pub remix: Vec<Vec<f32>>,
}

/// Cleans any number of channels. Its output is aligned with the input, and has the input's length once it is flushed.
pub struct Denoiser {
    groups: Vec<Aligned>,
    parts: Parts,
}

impl Denoiser {
    pub fn new(format: Format, denoise: Denoise) -> Result<Self> {
        let mut setup = Setup::default();
        denoise.apply(&mut setup);
        let group = |format| {
            Ok(Aligned::new(unbraid::chain::Handle::new(None).chain(format, 0, Pace::Offline, &setup)?, format, 3))
        };
        Ok(Self { groups: channel_groups(format).map(group).collect::<Result<_>>()?, parts: Parts::default() })
    }

    pub fn push(&mut self, block: &[impl AsRef<[f32]>]) -> &Parts {
        let Parts { voice, noise, reverb, remix } = &mut self.parts;
        [&mut *voice, noise, reverb, remix].into_iter().for_each(Vec::clear);
        let mut channels = block.iter().map(AsRef::as_ref);
        for group in &mut self.groups {
            let own: Vec<&[f32]> = channels.by_ref().take(group.outputs.len()).collect();
            group.forget_outputs();
            group.process(&own, &[Some(Stem::Source(0)), Some(Stem::Noise), Some(Stem::Reverb)]);
            for output in &mut group.outputs {
                let samples = output.stems.iter_mut().chain([&mut output.remix]).map(std::mem::take);
                [&mut *voice, noise, reverb, remix].into_iter().zip(samples).for_each(|(part, own)| part.push(own));
            }
        }
        &self.parts
    }

    pub fn flush(&mut self) -> &Parts {
        let channels = self.groups.iter().map(|group| group.outputs.len()).sum();
        self.push(&vec![vec![0.0; self.groups[0].chain.latency_frames()]; channels])
    }
}
