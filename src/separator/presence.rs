//! Presence: how likely each voice is to be sounding. One voice alone then gets all of the talk, and
//! the masks share out only what overlaps.

use super::analysis::Analysis;
use super::masks::Estimate;
use super::position_cues;
use super::prepared::PreparedModel;
use super::voices::PreparedVoices;
use crate::presence::chain::{self, MAX_STATES, OverlapRate, PerState};
use crate::presence::encoder::Encoded;
use crate::presence::levels::Levels;
use crate::presence::mel::{self, MELS, MelAnalyser, Mels};
use crate::presence::models::Observation;
use crate::signal::TINY;
use crate::signal::rows::Rows;
use crate::signal::simd::{LaneSource, dispatch};
use crate::signal::transform::WindowSize;
use crate::{Format, MAX_SOURCES};

/// What is added to the mask of a voice that is alone: always, and where people surely take turns.
const LEAST_MASK: [f32; 2] = [0.02, 0.5];

/// A voice that seems absent still wins the bands that are clearly its own.
pub(super) const LEAST_PRESENCE: f32 = 0.003;

/// The most frames of presence that end within one hop of any caller.
const MOST_FRAMES: usize = 4;

pub(crate) struct TalkerPresence {
    /// For each source, from 0 to 1. It is 1 for all that are not voices.
    pub(crate) values: [f32; MAX_SOURCES],
    /// From 0 to 1: how far a voice that is alone overrules the masks.
    boldness: f32,
    /// The frames of presence that ended within the last hop.
    pub(crate) observations: Vec<Observation>,
    /// Each source's presence and the share of overlap, if they are known from the whole recording.
    pub(crate) known: Option<([f32; MAX_SOURCES], f32)>,
    /// Whether the sources' positions count as evidence.
    pub(crate) trusts_positions: bool,
    analyser: MelAnalyser,
    hop: usize,
    /// The samples since the last frame of presence.
    waited: usize,
    levels: Levels,
    /// With the number of voices that it is about.
    belief: (usize, PerState),
    overlap: OverlapRate,
}

impl TalkerPresence {
    pub(super) fn new(format: Format) -> Self {
        Self {
            values: [1.0; MAX_SOURCES],
            boldness: 0.0,
            observations: Vec::with_capacity(MOST_FRAMES),
            known: None,
            trusts_positions: true,
            analyser: MelAnalyser::new(format.sample_rate),
            hop: mel::hop(format.sample_rate),
            waited: 0,
            levels: Levels::default(),
            belief: (0, [0.0; MAX_STATES]),
            overlap: OverlapRate::default(),
        }
    }

    pub(super) fn clear(&mut self) {
        (self.waited, self.belief.0, self.levels, self.overlap) = Default::default();
    }

    /// Follows the voices through the `hop` samples at the end of `history`. `estimate` is `None` in silence.
    pub(super) fn run(
        &mut self,
        model: &PreparedModel,
        history: &[&[f32]],
        hop: usize,
        analysis: &Analysis,
        estimate: Option<Estimate>,
    ) {
        self.values = [1.0; MAX_SOURCES];
        self.observations.clear();
        let Some(voices) = &model.voices else { return };
        let (presences, overlap) = self.known.unwrap_or_else(|| {
            self.observe(model, voices, history, hop, analysis, estimate);
            self.follow(voices)
        });
        let doubt = chain::doubt(overlap);
        self.boldness = chain::boldness(overlap);
        for &source in &voices.sources {
            self.values[source] = presences[source] + (1.0 - presences[source]) * doubt;
        }
    }

    fn observe(
        &mut self,
        model: &PreparedModel,
        voices: &PreparedVoices,
        history: &[&[f32]],
        hop: usize,
        analysis: &Analysis,
        estimate: Option<Estimate>,
    ) {
        self.waited += hop;
        if self.waited < self.hop {
            return;
        }
        let (count, mut cues) = (voices.models.chain.count(), [0.0; MAX_STATES]);
        let shares = estimate.map_or([1.0; MELS], |estimate| voices_share(voices, estimate));
        if let Some(spatial) = model.spatial.as_ref().filter(|_| self.trusts_positions && estimate.is_some()) {
            position_cues::add(voices, analysis.spectra(WindowSize::Long), spatial, &mut cues);
        }
        while self.waited >= self.hop && self.observations.len() < MOST_FRAMES {
            self.waited -= self.hop;
            let mut mels = self.analyser.analyse(history, self.waited);
            mels.iter_mut().zip(shares).for_each(|(power, share)| *power *= share);
            self.levels.add(&mels);
            self.observations.push(Observation::new(self.levels.envelope(&mels), Encoded::NOTHING, &cues[..count]));
        }
    }

    fn follow(&mut self, voices: &PreparedVoices) -> ([f32; MAX_SOURCES], f32) {
        let chain = &voices.models.chain;
        if self.belief.0 != chain.voices() {
            self.belief = (chain.voices(), chain.start());
        }
        for seen in &self.observations {
            voices.models.follow(&mut self.belief.1, seen);
            self.overlap.update(chain.overlap(&self.belief.1), seen.envelope.weight());
        }
        let mut presences = [0.0; MAX_SOURCES];
        voices.sources.iter().zip(chain.presences(&self.belief.1)).for_each(|(&source, own)| presences[source] = own);
        (presences, self.overlap.share())
    }

    /// Shares the voices' part of each band again, by their masks times their presence, but for the `moved` share.
    pub(super) fn weigh(&self, model: &PreparedModel, moved: &[f32], masks: &mut Rows) {
        let Some(voices) = &model.voices else { return };
        // The surer it is that one voice is alone, the less a mask can rule that voice out.
        let alone = (2.0 - voices.sources.iter().map(|&source| self.values[source]).sum::<f32>()).clamp(0.0, 1.0);
        let least = (LEAST_MASK[0] + LEAST_MASK[1] * self.boldness) * alone;
        dispatch!(|simd| for at in simd.steps(masks.width()) {
            let (mut talk, mut sum) = (simd.splat(TINY), simd.splat(TINY));
            let mut claims = [talk; MAX_SOURCES];
            for &source in &voices.sources {
                talk += simd.load(&masks[source], at);
            }
            for (claim, &source) in claims.iter_mut().zip(&voices.sources) {
                *claim = talk.fma(simd.splat(least), simd.load(&masks[source], at))
                    * simd.splat(self.values[source] + LEAST_PRESENCE);
                sum += *claim;
            }
            for (&claim, &source) in claims.iter().zip(&voices.sources) {
                let weighed = claim / sum * talk;
                (simd.load(&masks[source], at) - weighed)
                    .fma(simd.load(moved, at), weighed)
                    .store(&mut masks[source], at);
            }
        });
    }
}

/// The share of each mel band's power that the masks give to voices.
fn voices_share(voices: &PreparedVoices, estimate: Estimate) -> Mels {
    let (mut own, mut all) = ([TINY; MELS], [TINY; MELS]);
    let bands = voices.mel_bands.iter().flatten().zip(&estimate.bands.magnitudes[0]);
    for (band, (&mel, magnitude)) in bands.enumerate() {
        let mask: f32 = voices.sources.iter().map(|&source| estimate.masks[source][band]).sum();
        own[mel] += (mask * magnitude).powi(2);
        all[mel] += magnitude.powi(2);
    }
    std::array::from_fn(|mel| own[mel] / all[mel])
}
