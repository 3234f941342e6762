//! What the worker does: it surveys the tracks and fits the canceller, a round at a time.

use super::learned::{LAGS, Learned};
use crate::debleed::Layout;
use crate::debleed::canceller::{Fit, GROUP, Passage};
use crate::debleed::frame::Frame;
use crate::debleed::survey::{EchoSearch, Scope, Surveyor};
use crate::signal::kernels::is_zero;

/// The time between the frames that the worker is sent.
const FRAME_SECONDS: f32 = 0.024;

/// A round follows this many frames.
pub(super) const ROUND_FRAMES: usize = 4;

/// The most rounds that the survey and a fit of all tiles are spread over. It grows to that by one in so many rounds.
const MOST_SPREAD: usize = 12;
const SPREADING_ROUNDS: usize = 20;

/// After this many rounds, only every second frame is fitted.
const DENSE_ROUNDS: usize = 60;

/// The share of the sums that is forgotten in a second.
const FORGETTING: f32 = 0.03;

pub(super) struct Learner {
    layout: Layout,
    rounds: usize,
    /// The rounds in which there has been something to learn.
    experience: usize,
    echoes: EchoSearch,
    surveyor: Surveyor,
    fit: Fit,
    pub(super) learned: Learned,
    /// How many rounds each group of tiles has waited for its fit.
    waited: Vec<usize>,
    /// The latest rounds, and before them the frames that their lags reach back to.
    frames: Vec<Frame>,
}

impl Learner {
    pub(super) fn new(layout: &Layout, start: Option<Learned>) -> Self {
        let (mut surveyor, mut fit) = (Surveyor::new(layout, Scope::Recent, FRAME_SECONDS), Fit::new(layout, LAGS));
        if let Some(start) = &start {
            surveyor.resume(&start.crosstalk);
            fit.resume(&start.taps);
        }
        Self {
            layout: layout.clone(),
            rounds: 0,
            experience: 0,
            echoes: EchoSearch::new(layout),
            surveyor,
            waited: vec![0; fit.groups()],
            fit,
            learned: start.unwrap_or_else(|| Learned::nothing(layout)),
            frames: vec![Frame::new(layout); MOST_SPREAD * ROUND_FRAMES + LAGS.frames.len() - 1],
        }
    }

    /// Gives back its oldest frame in exchange.
    pub(super) fn take(&mut self, frame: Frame, frame_seconds: f32) -> Frame {
        if let Some(echo) = self.echoes.push(&frame.input, frame_seconds, self.learned.echo) {
            // All that was learned is of tracks that lay otherwise.
            *self = Self::new(&self.layout, None);
            self.learned.echo = Some(echo);
            return frame;
        }
        self.frames.push(frame);
        self.frames.remove(0)
    }

    /// Says whether there was any sound to learn from.
    pub(super) fn round(&mut self) -> bool {
        let first = self.frames.len() - ROUND_FRAMES;
        // A stopped transport must not wear away what has been learned.
        let has_sound = self.frames[first..].iter().any(|frame| !is_zero(frame.input.flat()));
        if has_sound {
            self.frames[first..].iter().for_each(|frame| self.surveyor.push(&frame.input));
            if self.surveyor.finds_first_link() {
                self.experience = 0;
            }
            // At first each round brings much that is new. Later the work is spread over several.
            let spread = (1 + self.experience / SPREADING_ROUNDS).min(MOST_SPREAD);
            (self.rounds, self.experience) = (self.rounds + 1, self.experience + 1);
            if self.rounds.is_multiple_of(spread) {
                self.fit.choose_neighbours(self.surveyor.update());
                self.experience = self.experience.min(self.surveyor.usable_frames() / ROUND_FRAMES);
                self.echoes.choose_pairs(self.learned.echo, |track| self.surveyor.is_apart(track));
            }
            if self.surveyor.is_spoiled(ROUND_FRAMES + LAGS.frames.len()) {
                self.frames[first..].iter_mut().for_each(|frame| frame.weights.flat_mut().fill(0.0));
            }
            self.fit_due_groups(spread);
            self.learned.crosstalk.clone_from(self.surveyor.crosstalk());
        }
        has_sound
    }

    /// The tiles whose taps may have changed in the last so many `rounds`.
    pub(super) fn tiles_fitted_within(&self, rounds: usize) -> impl Iterator<Item = usize> {
        let groups = self.waited.iter().enumerate().filter(move |(_, waited)| **waited < rounds);
        groups.flat_map(|(group, _)| group * GROUP..(group + 1) * GROUP)
    }

    /// Each group of tiles is fitted once in `spread` rounds, to all the frames that have come since.
    fn fit_due_groups(&mut self, spread: usize) {
        // The first rounds had the worst guesses at the sources, so they are forgotten sooner.
        let forgotten = (FORGETTING * FRAME_SECONDS * ROUND_FRAMES as f32).max(1.0 / (self.experience + 9) as f32);
        let is_all_due = self.fit.has_outdated(&self.learned.taps);
        let passage = |(group, waited): (usize, &mut usize)| {
            *waited += 1;
            let is_due = is_all_due || *waited == MOST_SPREAD || (group + self.rounds).is_multiple_of(spread);
            let rounds = is_due.then(|| std::mem::take(waited))?;
            let first = LAGS.frames.len() - 1;
            Some(Passage {
                frames: &self.frames[self.frames.len() - rounds * ROUND_FRAMES - first..],
                first,
                stride: if self.experience < DENSE_ROUNDS { 1 } else { 2 },
                retention: (1.0 - forgotten).powi(rounds as i32),
            })
        };
        let passages = Vec::from_iter(self.waited.iter_mut().enumerate().map(passage));
        self.fit.learn(&passages, self.surveyor.crosstalk(), &mut self.learned.taps);
    }
}
