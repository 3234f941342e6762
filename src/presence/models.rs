//! A model for each state of the chain, and the evidence that a frame gives under them.
//!
//! Each is a blend of two: the common mixture with its means and weights adapted, and one Gaussian with a full
//! covariance. The states of several voices are learned from sums of their frames.

use std::sync::Arc;

use super::chain::{Chain, MAX_STATES, PerState};
use super::encoder::{Embedding, Encoded};
use super::envelope::{Cepstra, Cepstrum, Envelope, WIDTH};
use super::mixture::{COMPONENTS, Mixture, Sample, Sums, exponentiate, terms};
use super::voice::Voice;
use crate::signal::cholesky::inverse_factor;
use crate::signal::kernels::dot_with;
use crate::signal::rows::Rows;
use crate::signal::simd::dispatch;

/// How many frames the common model counts as: in each component, and in the full Gaussian.
const COMPONENT_PRIOR: f32 = 12.0;
const GAUSSIAN_PRIOR: f32 = 100.0;
const GAUSSIAN_SHARE: f32 = 0.4;

/// How far one frame's evidence counts. Neighbouring frames are far from independent, so it is little.
#[derive(Clone, Copy)]
pub(super) struct Trust {
    /// A factor on the envelope's log-likelihood.
    pub(super) envelope: f32,
    /// A factor on the cosine between the frame's embedding and a voice's.
    pub(super) embedding: f32,
}

/// When only the past is known. The embedding would then come too late for the start of a turn.
const STREAMING_TRUST: Trust = Trust { envelope: 0.2, embedding: 0.0 };

/// No frame counts against a state by more than this.
const MOST_EVIDENCE: f32 = 4.0;

/// The sums of frames that the states of several voices share.
const OVERLAP_FRAMES: usize = 3000;

/// The cues in one step of their logarithm.
const CUE_STEPS: f32 = 100.0;

/// All that one frame says of who is talking.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Observation {
    pub(crate) envelope: Envelope,
    /// It is about the sound a few frames earlier.
    pub(crate) encoded: Encoded,
    /// How far the positions speak against each state.
    cues: [u8; MAX_STATES],
}

impl Observation {
    /// `cues` has a log-likelihood for each state, or is empty.
    pub(crate) fn new(envelope: Envelope, encoded: Encoded, cues: &[f32]) -> Self {
        let best = cues.iter().copied().fold(f32::MIN, f32::max);
        let mut observation = Self { envelope, encoded, cues: [0; MAX_STATES] };
        observation.cues.iter_mut().zip(cues).for_each(|(slot, cue)| *slot = ((best - cue) * CUE_STEPS + 0.5) as u8);
        observation
    }

    pub(super) fn with_encoded(self, encoded: Encoded) -> Self {
        Self { encoded, ..self }
    }
}

#[derive(Debug)]
pub(super) struct StateModels {
    states: usize,
    size: usize,
    /// Terms × (states · components).
    mixtures: Rows,
    /// (1 + coefficients) × (states · [`WIDTH`]): what whitens a frame for each Gaussian.
    whitening: Rows,
    log_determinants: PerState,
    /// Each state's embedding, if the voices have any.
    centres: Vec<Embedding>,
}

impl StateModels {
    /// Adapts `common` to each state's sums. `voices` has each voice's embedding, or is empty.
    pub(super) fn new(chain: &Chain, common: &Mixture, states: &[Sums], voices: &[Embedding]) -> Self {
        let centre = |state: usize| {
            let (mut mean, members) = (Embedding::ZERO, chain.members(state));
            members.clone().for_each(|voice| mean.add(&voices[voice], (members.clone().count() as f32).recip()));
            mean
        };
        let size = common.size;
        let mut models = Self {
            states: states.len(),
            size,
            mixtures: Rows::zeros(2 * size + 1, states.len() * COMPONENTS),
            whitening: Rows::zeros(size + 1, states.len() * WIDTH),
            log_determinants: [0.0; MAX_STATES],
            centres: (0..states.len()).filter(|_| !voices.is_empty()).map(centre).collect(),
        };
        for (state, sums) in states.iter().enumerate() {
            let prior = COMPONENT_PRIOR * COMPONENTS as f32;
            let weight = |component: usize| {
                (sums.counts[component] + prior * common.weights[component]) / (sums.count() + prior)
            };
            let means = Rows::from_fn(COMPONENTS, size, |component, index| {
                (sums.firsts[component][index] + COMPONENT_PRIOR * common.means[component][index])
                    / (sums.counts[component] + COMPONENT_PRIOR)
            });
            common.tabulate(&std::array::from_fn(weight), &means, &mut models.mixtures, state * COMPONENTS);
            models.set_gaussian(state, sums, &common.sums);
        }
        models
    }

    fn set_gaussian(&mut self, state: usize, own: &Sums, common: &Sums) {
        let blend = |own_sum: f32, common_sum: f32| {
            f64::from((own_sum + GAUSSIAN_PRIOR * common_sum / common.count()) / (own.count() + GAUSSIAN_PRIOR))
        };
        let mean: Vec<f64> = (0..self.size).map(|index| blend(own.first(index), common.first(index))).collect();
        let factor = inverse_factor(self.size, |m, n| {
            blend(own.seconds[m][n], common.seconds[m][n]) - mean[m] * mean[n] + if m == n { 0.003 } else { 0.0 }
        });
        for ((m, n), &value) in factor.indexed_iter() {
            self.whitening[1 + n][state * WIDTH + m] = value as f32;
            self.whitening[0][state * WIDTH + m] -= (value * mean[n]) as f32;
        }
        self.log_determinants[state] = factor.diag().iter().map(|value| value.ln() as f32).sum();
    }

    /// Each state's log-likelihood. It does not allocate.
    pub(super) fn scores(&self, cepstrum: &Cepstrum) -> PerState {
        let (terms, mut scores) = (terms(cepstrum, self.size), [f32::MIN; MAX_STATES]);
        let (mut components, mut whitened) = ([0.0; MAX_STATES * COMPONENTS], [0.0; MAX_STATES * WIDTH]);
        self.mixtures.weighted_sum(0..self.mixtures.count(), &terms, &mut components);
        self.whitening.weighted_sum(0..self.whitening.count(), &terms, &mut whitened);
        dispatch!(|simd| for (state, score) in scores[..self.states].iter_mut().enumerate() {
            let (largest, sum) = exponentiate(simd, &mut components[state * COMPONENTS..][..COMPONENTS]);
            let whitened = &whitened[state * WIDTH..][..WIDTH];
            let gaussian = self.log_determinants[state] - 0.5 * dot_with(simd, whitened, whitened);
            *score = (1.0 - GAUSSIAN_SHARE) * (largest + sum.ln()) + GAUSSIAN_SHARE * gaussian;
        });
        scores
    }

    /// Writes each state's likelihood for the chain. Returns the logarithm of the factor that all were divided by.
    pub(super) fn likelihoods(&self, seen: &Observation, cepstrum: &Cepstrum, trust: Trust, result: &mut [f32]) -> f32 {
        let weight = seen.envelope.weight();
        if weight == 0.0 {
            result.fill(1.0);
            return 0.0;
        }
        let scores = self.scores(cepstrum);
        let best = scores.into_iter().fold(f32::MIN, f32::max);
        let (embedding, mut cosines) = (seen.encoded.embedding(), [0.0; MAX_STATES]);
        cosines.iter_mut().zip(&self.centres).for_each(|(cosine, centre)| *cosine = centre.dot(&embedding));
        for (((slot, score), cosine), &cue) in result.iter_mut().zip(scores).zip(cosines).zip(&seen.cues) {
            let evidence = trust.envelope * (score - best).max(-MOST_EVIDENCE) + trust.embedding * cosine;
            *slot = (weight * (evidence - f32::from(cue) / CUE_STEPS)).exp();
        }
        weight * trust.envelope * best
    }
}

/// A lesson's frames, and copies a little higher and lower, since nobody talks for long as they did in it.
pub(super) fn varied(voice: &Voice, cepstra: &Cepstra) -> Vec<Sample> {
    let copies =
        [0.94, 1.06].map(|factor| Envelope::warped(&voice.frames[..voice.frames.len().min(600)], voice.bands, factor));
    let frames = voice.frames.iter().copied().chain(copies.into_iter().flatten().map(|frame| frame.weighted(0.5)));
    frames.map(|frame| (cepstra.of(&frame), frame.weight())).collect()
}

/// The sums for the states of several voices. `frames` has some of each voice alone.
pub(super) fn overlap_sums(chain: &Chain, cepstra: &Cepstra, common: &Mixture, frames: &[Vec<&Envelope>]) -> Vec<Sums> {
    let (mut random, states) = (fastrand::Rng::with_seed(1), chain.voices()..chain.count());
    let each = OVERLAP_FRAMES / states.len().clamp(2, 6);
    let sums = |state: usize| {
        let mut draw = || {
            let picks = chain.members(state).filter_map(|voice| random.choice(&frames[voice]));
            picks.map(|frame| **frame).reduce(|sum, frame| sum.plus(&frame))
        };
        common.sums_of((0..each).filter_map(|_| draw()).map(|frame| (cepstra.of(&frame), frame.weight())))
    };
    states.map(sums).collect()
}

/// The chain and its models, for following voices as they come.
#[derive(Debug)]
pub(crate) struct VoiceModels {
    pub(crate) voices: Vec<Arc<Voice>>,
    pub(crate) chain: Chain,
    cepstra: Cepstra,
    states: StateModels,
}

impl VoiceModels {
    /// For input that fills `bands` mel bands.
    pub(crate) fn fit(voices: Vec<Arc<Voice>>, bands: usize) -> Self {
        let cepstra = Cepstra::new(voices.iter().map(|voice| voice.bands).fold(bands, usize::min));
        let samples: Vec<Vec<Sample>> = voices.iter().map(|voice| varied(voice, &cepstra)).collect();
        let (chain, common) = (Chain::new(voices.len(), true), Mixture::fit(samples.concat(), cepstra.count()));
        let mut sums: Vec<Sums> = samples.into_iter().map(|own| common.sums_of(own.into_iter())).collect();
        let frames: Vec<Vec<&Envelope>> = voices.iter().map(|voice| voice.frames.iter().collect()).collect();
        sums.extend(overlap_sums(&chain, &cepstra, &common, &frames));
        Self { states: StateModels::new(&chain, &common, &sums, &[]), voices, chain, cepstra }
    }

    /// Takes `belief` one frame on. It does not allocate.
    pub(crate) fn follow(&self, belief: &mut PerState, seen: &Observation) {
        let (cepstrum, mut likelihoods) = (self.cepstra.of(&seen.envelope), [0.0; MAX_STATES]);
        self.states.likelihoods(seen, &cepstrum, STREAMING_TRUST, &mut likelihoods[..self.chain.count()]);
        self.chain.advance(belief, &likelihoods, seen.envelope.weight());
    }
}
