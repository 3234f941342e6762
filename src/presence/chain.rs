//! The Markov chain over which voices are sounding: each alone, each pair, and all.
//!
//! A pause has no state. It gives no evidence, and the chain forgets faster in it.

use super::ramp;
use crate::MAX_SOURCES;

pub(crate) const MAX_STATES: usize = MAX_SOURCES * (MAX_SOURCES + 1) / 2 + 1;

/// A number for each state. The first states are the voices alone, in their order.
pub(crate) type PerState = [f32; MAX_STATES];

#[derive(Clone, Debug)]
pub(crate) struct Chain {
    voices: usize,
    /// Each state's voices, as bits.
    states: Vec<u8>,
    /// The chances of going from each state to each, in a pause and in talk.
    steps: Vec<[PerState; 2]>,
}

impl Chain {
    pub(crate) fn new(voices: usize, has_overlap: bool) -> Self {
        let all = (1_u8 << voices) - 1;
        let is_state = |set: &u8| set.count_ones() == 1 || has_overlap && (set.count_ones() == 2 || *set == all);
        let mut states: Vec<u8> = (1..=all).filter(is_state).collect();
        states.sort_by_key(|set| set.count_ones());
        let others = (voices - 1).max(1) as f32;
        let chances = |from: u8, to: u8| match (from.count_ones(), to.count_ones()) {
            _ if from == to => [0.0; 2],
            (1, 1) => [0.01 / others, 0.001 / others],
            (1, 2) | (2, _) if from & to == from => [0.002 / others; 2],
            (2, 1) | (3.., 2) if from & to == to => [0.02, 0.01],
            _ => [0.0; 2],
        };
        let steps_from = |(index, &from): (usize, &u8)| {
            [0, 1].map(|kind| {
                let mut row: PerState =
                    std::array::from_fn(|to| states.get(to).map_or(0.0, |&to| chances(from, to)[kind]));
                row[index] = 1.0 - row.iter().sum::<f32>();
                row
            })
        };
        Self { voices, steps: states.iter().enumerate().map(steps_from).collect(), states }
    }

    pub(crate) fn voices(&self) -> usize {
        self.voices
    }

    pub(crate) fn count(&self) -> usize {
        self.states.len()
    }

    /// The voices of a state.
    pub(crate) fn members(&self, state: usize) -> impl Iterator<Item = usize> + Clone + use<> {
        let set = self.states[state];
        (0..self.voices).filter(move |voice| set >> voice & 1 == 1)
    }

    /// The belief when nothing has been heard.
    pub(crate) fn start(&self) -> PerState {
        std::array::from_fn(|state| if state < self.count() { (self.count() as f32).recip() } else { 0.0 })
    }

    fn step(&self, from: usize, to: usize, weight: f32) -> f32 {
        let [pause, talk] = &self.steps[from];
        pause[to] + weight * (talk[to] - pause[to])
    }

    /// Takes `belief` one frame on, and returns the frame's likelihood.
    pub(crate) fn advance(&self, belief: &mut PerState, likelihoods: &[f32], weight: f32) -> f32 {
        let before = *belief;
        for (to, (slot, likelihood)) in belief.iter_mut().zip(&likelihoods[..self.count()]).enumerate() {
            *slot = likelihood * (0..self.count()).map(|from| before[from] * self.step(from, to, weight)).sum::<f32>();
        }
        normalise(&mut belief[..self.count()])
    }

    /// Turns frames × states of likelihoods into beliefs that have seen every frame, and returns the
    /// logarithm of the whole run's likelihood.
    pub(crate) fn smooth(&self, frames: &mut [f32], weights: &[f32]) -> f64 {
        let (count, mut belief, mut total) = (self.count(), self.start(), 0.0);
        let mut forward = Vec::with_capacity(frames.len());
        for (likelihoods, &weight) in frames.chunks(count).zip(weights) {
            total += f64::from(self.advance(&mut belief, likelihoods, weight).ln());
            forward.extend_from_slice(&belief[..count]);
        }
        let mut later = self.start();
        for ((frame, forward), &weight) in frames.chunks_mut(count).zip(forward.chunks(count)).zip(weights).rev() {
            let mut ahead = later;
            for state in 0..count {
                ahead[state] *= std::mem::replace(&mut frame[state], forward[state] * later[state]);
            }
            normalise(frame);
            for (from, slot) in later[..count].iter_mut().enumerate() {
                *slot = (0..count).map(|to| self.step(from, to, weight) * ahead[to]).sum();
            }
            normalise(&mut later[..count]);
        }
        total
    }

    /// How likely each voice is to be sounding.
    pub(crate) fn presences(&self, belief: &[f32]) -> [f32; MAX_SOURCES] {
        let mut presences = [0.0; MAX_SOURCES];
        for (state, chance) in belief[..self.count()].iter().enumerate() {
            self.members(state).for_each(|voice| presences[voice] += chance);
        }
        presences
    }

    /// How likely several voices are.
    pub(crate) fn overlap(&self, belief: &[f32]) -> f32 {
        belief[self.voices..self.count()].iter().sum()
    }
}

fn normalise(values: &mut [f32]) -> f32 {
    let total = values.iter().sum::<f32>() + crate::signal::TINY;
    values.iter_mut().for_each(|value| *value /= total);
    total
}

/// In frames of talk.
const OVERLAP_MEMORY: f32 = 1000.0;

/// The share of overlap before anything is heard, and the frames that it counts as.
const FIRST_GUESS: (f32, f32) = (0.6, 120.0);

/// How much of the recent talk was overlap. Where voices always sound together, the chain is often wrong that one
/// has stopped, and the bases do better without it.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct OverlapRate {
    overlap: f32,
    talk: f32,
}

impl OverlapRate {
    pub(crate) fn update(&mut self, overlap: f32, weight: f32) {
        let kept = 1.0 - weight / OVERLAP_MEMORY;
        *self = Self { overlap: self.overlap * kept + weight * overlap, talk: self.talk * kept + weight };
    }

    pub(crate) fn plus(self, other: Self) -> Self {
        Self { overlap: self.overlap + other.overlap, talk: self.talk + other.talk }
    }

    /// From 0 to 1. It starts high, until there has been talk enough to tell.
    pub(crate) fn share(self) -> f32 {
        let (share, frames) = FIRST_GUESS;
        (self.overlap + share * frames) / (self.talk + frames)
    }
}

/// How far to take every voice as sounding, from 0 to 1, at this share of overlap.
pub(crate) fn doubt(overlap: f32) -> f32 {
    ramp(overlap, 0.3, 0.55).powi(2)
}

/// How surely people take turns, from 0 to 1, at this share of overlap.
pub(crate) fn boldness(overlap: f32) -> f32 {
    (1.0 - ramp(overlap, 0.1, 0.28)).powi(2)
}
