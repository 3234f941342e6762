//! Spreads a frame's work over several calls, so that no call is much heavier than the others.
//!
//! The code for a frame is entered again at each call, and every piece of it that changes anything is a step. The steps
//! that are done are skipped, and so are those past the call's share of the time. So the code must ask for the same steps
//! in the same order each time, going only by what earlier steps have left. The clock decides when a step runs, and
//! never what it gives.

use std::time::Instant;

/// Steps past this many count as free.
const MOST_STEPS: usize = 256;

/// How far one frame moves the expected time of a step.
const LEARNING_RATE: f32 = 0.1;

/// What is expected of the first frame: so many steps, of these seconds each.
const FIRST_GUESS: (usize, f32) = (48, 5e-6);

#[derive(Default)]
pub(crate) struct Steps {
    /// The expected seconds of each step, and the number of steps that they were learned from.
    costs: Vec<f32>,
    count: usize,
    /// What each took in this frame.
    times: Vec<f32>,
    /// The steps that were asked for in this call, and those that have run in this frame.
    seen: usize,
    done: usize,
    /// The expected seconds of the whole frame, and what is left of them for this call.
    total: f32,
    allowance: f32,
    share: f32,
    is_paused: bool,
}

impl Steps {
    /// Runs every step at once. It does not allocate.
    pub(crate) fn at_once() -> Self {
        Self::default()
    }

    pub(crate) fn spread() -> Self {
        let (count, cost) = FIRST_GUESS;
        Self { costs: vec![cost; MOST_STEPS], count, times: vec![0.0; MOST_STEPS], ..Self::default() }
    }

    /// Starts a frame.
    pub(crate) fn begin(&mut self) {
        self.total = self.costs.iter().take(self.count).sum();
        (self.done, self.allowance, self.share) = (0, 0.0, 0.0);
    }

    /// Expects later frames to be like the one that is finished. A silent frame is no guide to the next that sounds.
    pub(crate) fn learn(&mut self) {
        let is_alike = std::mem::replace(&mut self.count, self.done) == self.done;
        for (cost, &seconds) in self.costs.iter_mut().zip(&self.times).take(self.done) {
            // A step that the system has interrupted says little of the next frame's.
            *cost += if is_alike { LEARNING_RATE } else { 1.0 } * (seconds.min(3.0 * *cost + 2e-5) - *cost);
        }
    }

    /// Must precede each entry. About this `share` of the frame is done after it, and at 1 all.
    pub(crate) fn allow(&mut self, share: f32) {
        self.allowance += (share - std::mem::replace(&mut self.share, share)) * self.total;
        (self.seen, self.is_paused) = (0, false);
    }

    /// Whether the last entry left no step undone.
    pub(crate) fn is_finished(&self) -> bool {
        !self.is_paused
    }

    /// The time that the frame has taken.
    pub(crate) fn seconds(&self) -> f32 {
        self.times.iter().take(self.done).sum()
    }

    #[inline]
    pub(crate) fn run(&mut self, step: impl FnOnce()) {
        if self.costs.is_empty() {
            return step();
        }
        self.seen += 1;
        if self.seen <= self.done || self.is_paused {
            return;
        }
        let cost = self.costs.get(self.done).copied().unwrap_or(0.0);
        self.is_paused = self.share < 1.0 && cost / 2.0 > self.allowance;
        if !self.is_paused {
            let start = Instant::now();
            step();
            if let Some(time) = self.times.get_mut(self.done) {
                *time = start.elapsed().as_secs_f32();
            }
            (self.done, self.allowance) = (self.done + 1, self.allowance - cost);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_step_runs_once_and_in_order_within_its_share() {
        let mut steps = Steps { count: 8, costs: vec![1.0; 8], ..Steps::default() };
        steps.begin();
        let calls = [0.25, 0.3, 0.75, 1.0].map(|share| {
            let mut ran = Vec::new();
            steps.allow(share);
            (0..8).for_each(|index| steps.run(|| ran.push(index)));
            (ran, steps.is_finished())
        });
        assert_eq!(calls, [(vec![0, 1], false), (vec![], false), (vec![2, 3, 4, 5], false), (vec![6, 7], true)]);
    }

    #[test]
    fn a_frame_after_a_silent_one_is_still_spread() {
        let mut steps = Steps { count: 8, costs: vec![1.0; 8], ..Steps::default() };
        let mut ran = 0;
        for (count, share) in [(1, 1.0), (8, 0.5)] {
            steps.begin();
            steps.allow(share);
            (0..count).for_each(|_| steps.run(|| ran += 1));
        }
        assert_eq!(ran, 1 + 4);
    }
}
