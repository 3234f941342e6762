//! The streams that remove bleed. Each is large and has a thread, so it is made only once it is asked for, and off the
//! audio thread. There is at most one for each mode, so the one that an editor watches is always the one that plays.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Mutex, OnceLock, PoisonError};

use super::Debleed;
use crate::debleed::{Layout, Monitor, Store, Stream};
use crate::{Error, Format, Latency, Pace};

/// The modes that have a stream.
pub(super) const MODES: [Debleed; 2] = [Debleed::Sidechain, Debleed::Channels];

pub(super) fn index(mode: Debleed) -> Option<usize> {
    MODES.iter().position(|&own| own == mode)
}

#[derive(Default)]
struct Slot {
    is_wanted: AtomicBool,
    /// Set once the stream has been made, or has turned out to be impossible.
    outcome: OnceLock<Result<Monitor, Error>>,
    /// The stream on its way to the audio thread, which only ever tries the lock.
    stream: Mutex<Option<Box<Stream>>>,
}

pub(super) struct Streams {
    pub(super) format: Format,
    sidechain_channels: usize,
    stores: [Store; MODES.len()],
    slots: [Slot; MODES.len()],
}

impl Streams {
    pub(super) fn new(format: Format, sidechain_channels: usize, stores: [Store; MODES.len()]) -> Self {
        Self { format, sidechain_channels, stores, slots: Default::default() }
    }

    /// Wait-free. Says whether the stream has been made, or is impossible, and otherwise asks for it.
    pub(super) fn request(&self, mode: usize) -> bool {
        self.slots[mode].is_wanted.store(true, Relaxed);
        self.slots[mode].outcome.get().is_some()
    }

    /// Wait-free.
    pub(super) fn take(&self, mode: usize) -> Option<Box<Stream>> {
        self.slots[mode].stream.try_lock().ok()?.take()
    }

    /// Makes the streams that have been asked for. Not for a real-time thread.
    pub(super) fn prepare(&self) {
        for (mode, slot) in self.slots.iter().enumerate().filter(|(_, slot)| slot.is_wanted.load(Relaxed)) {
            slot.outcome.get_or_init(|| {
                let (layout, store) = (self.layout(MODES[mode])?, Some(self.stores[mode].clone()));
                let stream = Stream::with_store(&layout, Latency::default(), Pace::Live, store)?;
                let monitor = stream.monitor();
                *slot.stream.lock().unwrap_or_else(PoisonError::into_inner) = Some(Box::new(stream));
                Ok(monitor)
            });
        }
    }

    pub(super) fn outcome(&self, mode: Debleed) -> Option<Result<Monitor, Error>> {
        self.slots[index(mode)?].outcome.get().cloned()
    }

    fn layout(&self, mode: Debleed) -> Result<Layout, Error> {
        let widths = match mode {
            Debleed::Sidechain => [vec![self.format.channels], vec![1; self.sidechain_channels]].concat(),
            _ => vec![1; self.format.channels],
        };
        Layout::new(self.format.sample_rate, &widths)
    }
}
