//! A clock in place of a missing output, so that a file still moves the meters and can be taught from.

use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Result, anyhow, ensure};

use super::{Callback, Connection, Health, RETRY_INTERVAL, Route};

const BLOCK_FRAMES: usize = 1024;

pub(super) struct SilentOutput<F> {
    /// The clock stops when this is dropped.
    _running: Sender<()>,
    sample_rate: u32,
    problem: anyhow::Error,
    is_back: F,
    last_try: Instant,
}

impl<F: FnMut() -> bool> SilentOutput<F> {
    /// `problem` is why there is no output, and `is_back` tries it again.
    pub(super) fn start(mut callback: Callback, sample_rate: u32, problem: anyhow::Error, is_back: F) -> Self {
        let (running, stopped) = mpsc::channel();
        let period = Duration::from_secs_f64(BLOCK_FRAMES as f64 / f64::from(sample_rate));
        thread::spawn(move || {
            let mut due = Instant::now();
            while stopped.recv_timeout(due.saturating_duration_since(Instant::now())) == Err(RecvTimeoutError::Timeout)
            {
                callback(&mut [[0.0; 2]; BLOCK_FRAMES]);
                due = (due + period).max(Instant::now());
            }
        });
        Self { _running: running, sample_rate, problem, is_back, last_try: Instant::now() }
    }
}

impl<F: FnMut() -> bool> Connection for SilentOutput<F> {
    fn check(&mut self, _: usize) -> Result<Health> {
        if self.last_try.elapsed() > RETRY_INTERVAL {
            ensure!(!(self.is_back)(), "the output is being opened");
            self.last_try = Instant::now();
        }
        let route = Route { input: None, output: None, sample_rate: self.sample_rate, device_ms: 0.0 };
        Ok(Health { route, output_problem: Some(anyhow!("{:#}", self.problem)) })
    }
}
