//! Carries audio from an input's clock to an output's.
//!
//! The output side measures how long audio waits between the two. While that holds still the
//! clocks are one, and frames are copied. Once it wanders, a resampler follows the drift.

mod converter;
mod follower;
#[cfg(test)]
mod tests;

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering::Relaxed};
use std::sync::mpsc::{self, Receiver, SyncSender};

use rtrb::{Consumer, Producer};

use super::{Frame, resident_ring};
pub use converter::Converter;
pub use follower::ClockFollower;

const RING_SECONDS: usize = 2;

struct Clock {
    sample_rate: u32,
    /// When frame 0 would have arrived, judging by the latest block: seconds, as `f64` bits.
    /// One number, so that a count and a time are never read out of step.
    origin: AtomicU64,
    largest_block: AtomicUsize,
}

pub fn new(sample_rate: u32) -> (Inlet, Outlet) {
    let (ring, consumer) = resident_ring(RING_SECONDS * sample_rate as usize, Frame::default);
    let clock = Arc::new(Clock { sample_rate, origin: f64::NAN.to_bits().into(), largest_block: 0.into() });
    let (home, returned) = mpsc::sync_channel(1);
    let _ = home.send((consumer, 0));
    (Inlet { ring, written: 0, clock: Arc::clone(&clock) }, Outlet { clock, home, returned })
}

/// The input callback's end.
pub struct Inlet {
    ring: Producer<Frame>,
    written: u64,
    clock: Arc<Clock>,
}

impl Inlet {
    /// The ring is full only while no output is running, and then nobody misses the frames.
    pub fn push(&mut self, frames: &[Frame]) {
        if let Ok(chunk) = self.ring.write_chunk_uninit(frames.len().min(self.ring.slots())) {
            self.written += chunk.fill_from_iter(frames.iter().copied()) as u64;
        }
    }

    /// Ends a callback of `frames` that began at `now` seconds.
    pub fn stamp(&mut self, now: f64, frames: usize) {
        self.clock.largest_block.fetch_max(frames, Relaxed);
        self.clock.origin.store((now - self.written as f64 / f64::from(self.clock.sample_rate)).to_bits(), Relaxed);
    }
}

/// The output's end. It is lent to one stream at a time, so the input outlives a lost output.
pub struct Outlet {
    clock: Arc<Clock>,
    home: SyncSender<(Consumer<Frame>, u64)>,
    returned: Receiver<(Consumer<Frame>, u64)>,
}

impl Outlet {
    /// `None` until the last borrower has dropped it.
    pub fn lend(&self) -> Option<BorrowedOutlet> {
        let (ring, read) = self.returned.try_recv().ok()?;
        Some(BorrowedOutlet { ring: Some(ring), read, clock: Arc::clone(&self.clock), home: self.home.clone() })
    }
}

pub struct BorrowedOutlet {
    ring: Option<Consumer<Frame>>,
    read: u64,
    clock: Arc<Clock>,
    home: SyncSender<(Consumer<Frame>, u64)>,
}

impl BorrowedOutlet {
    /// Hands up to `count` frames to `take`, and returns whether there were that many.
    fn pop(&mut self, count: usize, take: impl FnOnce(&[Frame], &[Frame])) -> bool {
        let Some(Ok(chunk)) = self.ring.as_mut().map(|ring| ring.read_chunk(count.min(ring.slots()))) else {
            return false;
        };
        let ((first, second), found) = (chunk.as_slices(), chunk.len());
        take(first, second);
        chunk.commit_all();
        self.read += found as u64;
        found == count
    }
}

impl Drop for BorrowedOutlet {
    fn drop(&mut self) {
        if let Some(ring) = self.ring.take() {
            let _ = self.home.try_send((ring, self.read));
        }
    }
}
