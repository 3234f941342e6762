//! The output callback's side of the bridge: it holds the wait between the two clocks steady.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use anyhow::Result;

use super::converter::MAX_CORRECTION;
use super::{BorrowedOutlet, Converter};
use crate::live::{Counters, Frame};

// All times are in seconds.
/// Streams start with bursts of callbacks, which say nothing of their clocks.
const WARM_UP: f64 = 0.25;
/// How long the wait is averaged to find where it has settled.
const SETTLING: f64 = 1.0;
/// Room for late callbacks. It grows with each dropout.
const MARGIN: f64 = 0.003;
const MAX_MARGIN: f64 = 0.1;
const SMOOTHING: f64 = 1.0;
/// The most that one late callback counts for.
const OUTLIER: f64 = 0.002;
/// How far the wait may wander before the clocks count as two.
const SHARED_CLOCK_TOLERANCE: f64 = 0.00075;
/// A wait that stays this much too long for [`WARM_UP`] comes from a stall, not from drift.
const STALL: f64 = 0.01;
/// The loop is critically damped at this many radians a second: slow enough for its changes of
/// pitch to stay far below a cent, fast enough for 200 ppm to move the wait by under 1 ms.
const LOOP_SPEED: f64 = 0.1;

enum State {
    /// Silent, until enough input has gathered.
    Gathering {
        not_before: Option<f64>,
    },
    Settling {
        since: f64,
        sum: f64,
        count: f64,
    },
    Following {
        settled: f64,
        error: f64,
        last_near: f64,
    },
}

pub struct ClockFollower {
    outlet: BorrowedOutlet,
    converter: Converter,
    input_rate: f64,
    output_rate: f64,
    state: State,
    margin: f64,
    largest_block: usize,
    /// How much faster the input's clock runs, as far as the loop has learned.
    drift: f64,
    counters: Arc<Counters>,
}

impl ClockFollower {
    pub(in crate::live) fn new(outlet: BorrowedOutlet, output_rate: u32, counters: Arc<Counters>) -> Result<Self> {
        Ok(Self {
            converter: Converter::new(outlet.clock.sample_rate, output_rate)?,
            input_rate: outlet.clock.sample_rate.into(),
            output_rate: output_rate.into(),
            outlet,
            state: State::Gathering { not_before: None },
            margin: MARGIN,
            largest_block: 0,
            drift: 0.0,
            counters,
        })
    }

    /// How long a frame takes from the input's callback to the output's.
    pub fn latency(&self) -> f64 {
        match self.state {
            State::Following { settled, .. } => settled,
            _ => self.wait_needed(),
        }
    }

    /// Fills the block of an output callback that began at `now`.
    pub fn fill(&mut self, output: &mut [Frame], now: f64) {
        self.largest_block = self.largest_block.max(output.len());
        self.steer(now, output.len() as f64 / self.output_rate);
        if matches!(self.state, State::Gathering { .. }) {
            return output.fill([0.0; 2]);
        }
        let mut ran_dry = false;
        self.converter.fill(output, |input| {
            input.fill([0.0; 2]);
            ran_dry |= !self.outlet.pop(input.len(), |first, second| {
                input[..first.len()].copy_from_slice(first);
                input[first.len()..][..second.len()].copy_from_slice(second);
            });
        });
        if ran_dry {
            self.counters.dropouts.fetch_add(1, Relaxed);
            self.margin = (self.margin * 1.5).min(MAX_MARGIN);
            self.state = State::Gathering { not_before: Some(now) };
        }
    }

    /// The age of the next frame to be played. Unlike the ring's fill, it does not jump with each block.
    fn wait(&self, now: f64) -> f64 {
        now - f64::from_bits(self.outlet.clock.origin.load(Relaxed))
            - (self.outlet.read as f64 - self.converter.held()) / self.input_rate
    }

    fn wait_needed(&self) -> f64 {
        // Separating an input block may take half as long again as gathering it.
        let input = 1.5 * self.outlet.clock.largest_block.load(Relaxed) as f64 + self.converter.most_held();
        input / self.input_rate + self.largest_block as f64 / self.output_rate + self.margin
    }

    fn steer(&mut self, now: f64, duration: f64) {
        let (wait, needed) = (self.wait(now), self.wait_needed());
        match &mut self.state {
            State::Gathering { not_before } => {
                let is_due = now >= *not_before.get_or_insert(now + WARM_UP);
                let excess = ((wait - needed) * self.input_rate) as usize;
                // An input that has stopped seems to wait ever longer, but has no frames to show for it.
                if wait >= needed && self.outlet.pop(excess, |_, _| {}) && is_due {
                    self.state = State::Settling { since: now, sum: 0.0, count: 0.0 };
                }
            }
            State::Settling { since, sum, count } => {
                *sum += wait;
                *count += 1.0;
                if now - *since >= SETTLING {
                    self.state = State::Following { settled: *sum / *count, error: 0.0, last_near: now };
                }
            }
            State::Following { settled, error, last_near } => {
                if wait - *settled < STALL {
                    *last_near = now;
                }
                *error += ((wait - *settled).clamp(-OUTLIER, OUTLIER) - *error) * (duration / SMOOTHING).min(1.0);
                if now - *last_near > WARM_UP {
                    self.state = State::Gathering { not_before: Some(now) };
                } else if !self.converter.is_copying() || error.abs() > SHARED_CLOCK_TOLERANCE {
                    self.drift = (self.drift + LOOP_SPEED * LOOP_SPEED * *error * duration)
                        .clamp(-MAX_CORRECTION, MAX_CORRECTION);
                    self.converter
                        .correct((self.drift + 2.0 * LOOP_SPEED * *error).clamp(-MAX_CORRECTION, MAX_CORRECTION));
                }
            }
        }
    }
}
