//! What the worker does: it surveys the tracks and fits the canceller, a round at a time.

use super::learned::{LAGS, Learned};
use crate::debleed::Layout;
use crate::debleed::canceller::{Fit, Passage};
use crate::debleed::frame::Frame;
use crate::debleed::survey::{Scope, Surveyor};

/// The time between the frames that the worker is sent.
const FRAME_SECONDS: f32 = 0.024;

/// A round follows this many frames.
pub(super) const ROUND_FRAMES: usize = 12;

/// The share of the sums that is forgotten in a second.
const FORGETTING: f32 = 0.03;

pub(super) struct Learner {
    rounds: usize,
    surveyor: Surveyor,
    fit: Fit,
    pub(super) learned: Learned,
    /// One round, and before it the frames that its lags reach back to.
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
            rounds: 0,
            surveyor,
            fit,
            learned: start.unwrap_or_else(|| Learned::nothing(layout)),
            frames: vec![Frame::new(layout); ROUND_FRAMES + LAGS.frames.len() - 1],
        }
    }

    /// Gives back its oldest frame in exchange.
    pub(super) fn take(&mut self, frame: Frame) -> Frame {
        self.frames.push(frame);
        self.frames.remove(0)
    }

    /// Says whether there was any sound to learn from.
    pub(super) fn round(&mut self) -> bool {
        let first = self.frames.len() - ROUND_FRAMES;
        // A stopped transport must not wear away what has been learned.
        let has_sound = self.frames.iter().any(|frame| frame.input.flat().iter().any(|&part| part != 0.0));
        if has_sound {
            self.frames[first..].iter().for_each(|frame| self.surveyor.push(&frame.input));
            // At first each round brings much that is new. Later the work is spread over several.
            let spread = (1 + self.rounds / 40).min(4);
            self.rounds += 1;
            if self.rounds.is_multiple_of(spread) {
                self.fit.choose_neighbours(self.surveyor.update());
            }
            // The first rounds had the worst guesses at the sources, so they are forgotten sooner.
            let forgotten = (FORGETTING * FRAME_SECONDS * ROUND_FRAMES as f32).max(1.0 / (self.rounds + 3) as f32);
            let passage = Passage { frames: &self.frames, first, retention: 1.0 - forgotten };
            let is_due = |tile: usize| (tile + self.rounds).is_multiple_of(spread);
            self.fit.learn(passage, self.surveyor.crosstalk(), &mut self.learned.taps, is_due);
            self.learned.crosstalk.clone_from(self.surveyor.crosstalk());
        }
        has_sound
    }
}
