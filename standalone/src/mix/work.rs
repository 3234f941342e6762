//! Progress through the steps of a mix, and tracks side by side.

use std::num::NonZero;
use std::ops::{ControlFlow, Range};
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, AtomicU32, AtomicUsize, Ordering::Relaxed};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread;
use std::time::Duration;

use anyhow::{Result, ensure};
use unbraid::Progress;

use crate::interrupt::is_cancellation;

const POLL_INTERVAL: Duration = Duration::from_millis(50);

pub(super) fn go_on(progress: Progress, done: f32) -> Result<()> {
    ensure!(progress(done).is_continue(), unbraid::Error::Cancelled);
    Ok(())
}

/// The progress of a step that fills `span` of the whole.
pub fn part(progress: Progress, span: Range<f32>) -> impl FnMut(f32) -> ControlFlow<()> {
    move |done| progress(span.start + done * (span.end - span.start))
}

/// Runs `work` on every item. One failure stops the others.
///
/// These are plain threads, since an offline engine waits for work that may need rayon's pool. There are two a core,
/// so that three tracks keep two cores busy to the end.
pub(super) fn side_by_side<T: Sync, R: Send>(
    items: &[T],
    progress: Progress,
    work: impl Fn(&T, Progress) -> Result<R> + Sync,
) -> Result<Vec<R>> {
    let (next, must_stop, results) = (AtomicUsize::new(0), AtomicBool::new(false), Mutex::new(Vec::new()));
    let shares: Vec<AtomicU32> = items.iter().map(|_| AtomicU32::new(0)).collect();
    let drain = || {
        while let index = next.fetch_add(1, Relaxed)
            && let Some(item) = items.get(index)
        {
            let result = work(item, &mut |done| {
                shares[index].store(done.to_bits(), Relaxed);
                if must_stop.load(Relaxed) { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
            });
            shares[index].store(1f32.to_bits(), Relaxed);
            must_stop.fetch_or(result.is_err(), Relaxed);
            results.lock().expect("no thread panics while it holds the lock").push((index, result));
        }
    };
    thread::scope(|scope| {
        let (running, ended) = mpsc::channel::<()>();
        for _ in 0..items.len().min(2 * thread::available_parallelism().map_or(1, NonZero::get)) {
            let running = running.clone();
            scope.spawn(|| {
                drain();
                drop(running);
            });
        }
        drop(running);
        while ended.recv_timeout(POLL_INTERVAL) == Err(RecvTimeoutError::Timeout) {
            let done = shares.iter().map(|share| f32::from_bits(share.load(Relaxed))).sum::<f32>();
            must_stop.fetch_or(progress(done / items.len() as f32).is_break(), Relaxed);
        }
    });
    let mut results = results.into_inner().expect("as above");
    // A cause comes before the cancellations that it has led to.
    results.sort_by_key(|(index, result)| (result.as_ref().is_err_and(is_cancellation), *index));
    results.into_iter().map(|(_, result)| result).collect()
}
