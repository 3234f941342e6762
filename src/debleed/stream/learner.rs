//! What the worker does: it surveys the tracks and fits the canceller, a round at a time.

use crate::debleed::Layout;
use crate::debleed::canceller::{Fit, Lags, Passage, Taps};
use crate::debleed::frame::Frame;
use crate::debleed::survey::{Crosstalk, Scope, Surveyor};

pub(super) const LAGS: Lags = Lags { frames: &[0, 1, 2, 3, 4, 5, 6] };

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
    taps: Taps,
    /// One round, and before it the frames that its lags reach back to.
    frames: Vec<Frame>,
}

impl Learner {
    pub(super) fn new(layout: &Layout) -> Self {
        Self {
            rounds: 0,
            surveyor: Surveyor::new(layout, Scope::Recent, FRAME_SECONDS),
            fit: Fit::new(layout, LAGS),
            taps: Taps::new(layout, LAGS),
            frames: vec![Frame::new(layout); ROUND_FRAMES + LAGS.frames.len() - 1],
        }
    }

    /// Gives back its oldest frame in exchange.
    pub(super) fn take(&mut self, frame: Frame) -> Frame {
        self.frames.push(frame);
        self.frames.remove(0)
    }

    pub(super) fn round(&mut self) -> (&Crosstalk, &Taps) {
        let first = self.frames.len() - ROUND_FRAMES;
        // A stopped transport must not wear away what has been learned.
        if self.frames.iter().any(|frame| frame.input.flat().iter().any(|&part| part != 0.0)) {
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
            self.fit.learn(passage, self.surveyor.crosstalk(), &mut self.taps, is_due);
        }
        (self.surveyor.crosstalk(), &self.taps)
    }
}
