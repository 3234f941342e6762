//! A frame's work as a list of steps, spread over several calls so that no call is much heavier than the others.
//!
//! A step is a plain function and an index. It can capture nothing, and it runs exactly once. The clock decides when a
//! step runs, and never what it gives.

use std::time::Instant;

/// Well above the longest list, which is for six voices in eight channels.
const MOST_STEPS: usize = 512;

/// How far one frame moves the expected time of a step.
const LEARNING_RATE: f32 = 0.1;

/// What is expected of the first frame: so many steps, of these seconds each.
const FIRST_GUESS: (usize, f32) = (48, 5e-6);

pub(crate) struct Steps<Step> {
    list: Vec<(Step, usize)>,
    done: usize,
    /// The expected seconds of each step, and the number of steps that they were learned from.
    costs: Vec<f32>,
    count: usize,
    /// What each took in this frame.
    times: Vec<f32>,
    /// The expected seconds of the whole frame, and what is left of them for this call.
    total: f32,
    allowance: f32,
    share: f32,
}

impl<Step: Copy> Steps<Step> {
    pub(crate) fn new() -> Self {
        let (count, cost) = FIRST_GUESS;
        Self {
            list: Vec::with_capacity(MOST_STEPS),
            done: 0,
            costs: vec![cost; MOST_STEPS],
            count,
            times: vec![0.0; MOST_STEPS],
            total: 0.0,
            allowance: 0.0,
            share: 0.0,
        }
    }

    /// Starts a frame, with an empty list.
    pub(crate) fn begin(&mut self) {
        self.list.clear();
        self.total = self.costs.iter().take(self.count).sum();
        (self.done, self.allowance, self.share) = (0, 0.0, 0.0);
    }

    pub(crate) fn push(&mut self, step: Step) {
        self.repeat(1, step);
    }

    /// Appends `step` once for each index below `count`.
    pub(crate) fn repeat(&mut self, count: usize, step: Step) {
        self.list.extend((0..count).map(|index| (step, index)));
    }

    /// Hands steps to `run` until about this `share` of the frame is done, and at 1 all. Says whether none is left.
    pub(crate) fn run(&mut self, share: f32, mut run: impl FnMut(Step, usize)) -> bool {
        self.allowance += (share - std::mem::replace(&mut self.share, share)) * self.total;
        while let Some(&(step, index)) = self.list.get(self.done) {
            let cost = self.costs.get(self.done).copied().unwrap_or(0.0);
            if share < 1.0 && cost / 2.0 > self.allowance {
                return false;
            }
            let start = Instant::now();
            run(step, index);
            if let Some(time) = self.times.get_mut(self.done) {
                *time = start.elapsed().as_secs_f32();
            }
            (self.done, self.allowance) = (self.done + 1, self.allowance - cost);
        }
        true
    }

    /// Expects later frames to be like the one that is finished. A silent frame is no guide to the next that sounds.
    pub(crate) fn learn(&mut self) {
        let is_alike = std::mem::replace(&mut self.count, self.done) == self.done;
        for (cost, &seconds) in self.costs.iter_mut().zip(&self.times).take(self.done) {
            // A step that the system has interrupted says little of the next frame's.
            *cost += if is_alike { LEARNING_RATE } else { 1.0 } * (seconds.min(3.0 * *cost + 2e-5) - *cost);
        }
    }

    /// The time that the frame has taken.
    pub(crate) fn seconds(&self) -> f32 {
        self.times.iter().take(self.done).sum()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_step_runs_once_and_in_order_within_its_share() {
        let mut steps = Steps { count: 8, costs: vec![1.0; 8], ..Steps::new() };
        steps.begin();
        steps.repeat(8, ());
        let calls = [0.25, 0.3, 0.75, 1.0].map(|share| {
            let mut ran = Vec::new();
            let is_finished = steps.run(share, |(), index| ran.push(index));
            (ran, is_finished)
        });
        assert_eq!(calls, [(vec![0, 1], false), (vec![], false), (vec![2, 3, 4, 5], false), (vec![6, 7], true)]);
    }

    #[test]
    fn a_frame_after_a_silent_one_is_still_spread() {
        let mut steps = Steps { count: 8, costs: vec![1.0; 8], ..Steps::new() };
        let mut ran = 0;
        for (count, share) in [(1, 1.0), (8, 0.5)] {
            steps.begin();
            steps.repeat(count, ());
            steps.run(share, |(), _| ran += 1);
        }
        assert_eq!(ran, 1 + 4);
    }
}
