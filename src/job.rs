//! Progress and cancellation for long work, which may be spread over threads.

use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};

use rayon::prelude::*;

use crate::signal::simd::without_denormals;
use crate::{Error, Progress};

/// How often the callback is asked, within one step, whether to go on.
const PATIENCE: Duration = Duration::from_millis(10);

struct Caller<'a> {
    progress: Progress<'a>,
    asked: Instant,
    done: f32,
    step: f32,
}

pub(crate) struct Job<'a> {
    caller: Mutex<Caller<'a>>,
    cancelled: AtomicBool,
}

impl<'a> Job<'a> {
    pub(crate) fn new(progress: Progress<'a>) -> Self {
        let caller = Caller { progress, asked: Instant::now(), done: 0.0, step: 0.0 };
        Self { caller: Mutex::new(caller), cancelled: AtomicBool::new(false) }
    }

    /// Makes the next `steps` calls of [`Self::step`] bring the progress to `share`.
    pub(crate) fn plan(&self, steps: usize, share: f32) {
        if let Ok(mut caller) = self.caller.lock() {
            caller.step = (share - caller.done).max(0.0) / steps.max(1) as f32;
        }
    }

    pub(crate) fn step(&self) -> Result<(), Error> {
        self.report(self.caller.lock().map_or(0.0, |caller| caller.done + caller.step))
    }

    pub(crate) fn report(&self, done: f32) -> Result<(), Error> {
        if let Ok(mut caller) = self.caller.lock() {
            caller.done = done.min(1.0);
            self.ask(&mut caller);
        }
        self.check()
    }

    /// Cheap enough to call for every bin, from any thread.
    pub(crate) fn check(&self) -> Result<(), Error> {
        if let Ok(mut caller) = self.caller.try_lock()
            && caller.asked.elapsed() > PATIENCE
        {
            self.ask(&mut caller);
        }
        if self.cancelled.load(Relaxed) { Err(Error::Cancelled) } else { Ok(()) }
    }

    fn ask(&self, caller: &mut Caller) {
        if !self.cancelled.load(Relaxed) && (caller.progress)(caller.done).is_break() {
            self.cancelled.store(true, Relaxed);
        }
        caller.asked = Instant::now();
    }

    /// `work` for each index below `count`, on all cores, with the results in order.
    pub(crate) fn map<T: Send>(&self, count: usize, work: impl Fn(usize) -> T + Sync) -> Result<Vec<T>, Error> {
        let mut results: Vec<Option<T>> = (0..count).map(|_| None).collect();
        self.each(&mut results, &|index, slot| {
            *slot = Some(work(index));
            Ok(())
        })?;
        Ok(results.into_iter().flatten().collect())
    }

    /// `work` on each item and its index, on all cores.
    pub(crate) fn each<T: Send>(
        &self,
        items: &mut [T],
        work: &(dyn Fn(usize, &mut T) -> Result<(), Error> + Sync),
    ) -> Result<(), Error> {
        items.par_iter_mut().enumerate().try_for_each(|(index, item)| {
            self.check()?;
            without_denormals(|| work(index, item))
        })
    }
}
