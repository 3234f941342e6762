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

#[derive(Default)]
pub(crate) struct Steps {
    /// The expected seconds of each step.
    costs: Vec<f32>,
    /// The steps that were asked for in this call, and those that have run in this frame.
    seen: usize,
    done: usize,
    /// The expected seconds of the whole frame, and what is left of them for this call.
    total: f32,
    allowance: f32,
    share: f32,
    seconds: f32,
    is_paused: bool,
}

impl Steps {
    /// Runs every step at once. It does not allocate.
    pub(crate) fn at_once() -> Self {
        Self::default()
    }

    pub(crate) fn spread() -> Self {
        Self { costs: vec![0.0; MOST_STEPS], ..Self::default() }
    }

    /// Starts a frame.
    pub(crate) fn begin(&mut self) {
        self.total = self.costs.iter().take(self.done).sum();
        (self.done, self.allowance, self.share, self.seconds) = (0, 0.0, 0.0, 0.0);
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
        self.seconds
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
            self.record(cost, start.elapsed().as_secs_f32());
        }
    }

    fn record(&mut self, expected: f32, seconds: f32) {
        if let Some(cost) = self.costs.get_mut(self.done) {
            // A step that the system has interrupted says little of the next frame's.
            *cost += LEARNING_RATE * (seconds.min(3.0 * expected + 2e-5) - expected);
        }
        (self.done, self.allowance, self.seconds) = (self.done + 1, self.allowance - expected, self.seconds + seconds);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_step_runs_once_and_in_order_within_its_share() {
        let mut steps = Steps { done: 8, costs: vec![1.0; 8], ..Steps::default() };
        steps.begin();
        let calls = [0.25, 0.3, 0.75, 1.0].map(|share| {
            let mut ran = Vec::new();
            steps.allow(share);
            (0..8).for_each(|index| steps.run(|| ran.push(index)));
            (ran, steps.is_finished())
        });
        assert_eq!(calls, [(vec![0, 1], false), (vec![], false), (vec![2, 3, 4, 5], false), (vec![6, 7], true)]);
    }
}
