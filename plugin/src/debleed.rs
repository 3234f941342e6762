//! The stream that removes bleed. It is large and has a thread, so it is made only once it is asked for.

use std::sync::{Mutex, MutexGuard, PoisonError};

use unbraid::debleed::{Layout, Stream};
use unbraid::{Format, Latency, Pace};
use unbraid_editor::{Debleed, Microphones};

/// All that a stream is made from.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Wiring {
    pub debleed: Debleed,
    pub format: Format,
    pub sidechain_channels: usize,
}

impl Wiring {
    /// Each track's name and channels.
    fn tracks(self) -> Vec<(String, usize)> {
        let numbered =
            |name: &'static str, count: usize| (1..=count).map(move |number| (format!("{name} {number}"), 1));
        let input = [("This track".to_owned(), self.format.channels)];
        match self.debleed {
            Debleed::Sidechain => input.into_iter().chain(numbered("Sidechain", self.sidechain_channels)).collect(),
            _ => numbered("Channel", self.format.channels).collect(),
        }
    }
}

/// A wiring's stream, or none if it cannot have one.
pub(crate) struct Made {
    pub wiring: Wiring,
    pub stream: Option<Box<Stream>>,
}

/// Passes streams between the audio thread and those that may allocate.
#[derive(Default)]
pub(crate) struct Streams {
    /// A new stream on its way in, or an old one on its way out. The audio thread only ever tries the lock.
    spare: Mutex<Option<Made>>,
    /// The newest stream as the editor shows it, or why there is none.
    shown: Mutex<Option<Result<Microphones, String>>>,
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Streams {
    /// Not for a real-time thread.
    pub fn make(&self, wiring: Wiring) -> Made {
        let ((names, widths), sample_rate): ((Vec<_>, Vec<_>), _) =
            (wiring.tracks().into_iter().unzip(), wiring.format.sample_rate);
        let cleaned = if wiring.debleed == Debleed::Sidechain { 1 } else { names.len() };
        let stream =
            Layout::new(sample_rate, &widths).and_then(|layout| Stream::new(&layout, Latency::default(), Pace::Live));
        *lock(&self.shown) = Some(match &stream {
            Ok(stream) => Ok(Microphones { monitor: stream.monitor(), names, cleaned, sample_rate }),
            Err(error) => Err(format!("Audio passes unchanged: {error}.")),
        });
        Made { wiring, stream: stream.ok().map(Box::new) }
    }

    /// Makes a stream for the audio thread to [`take`](Self::take), and frees the one that it left.
    pub fn prepare(&self, wiring: Wiring) {
        let made = self.make(wiring);
        let old = lock(&self.spare).replace(made);
        drop(old);
    }

    /// Frees a stream that the audio thread has left, unless it is the one for `current`.
    pub fn tidy(&self, current: Wiring) {
        let old = lock(&self.spare).take_if(|made| made.wiring != current);
        drop(old);
    }

    /// Exchanges `current` for the prepared stream, if that is the one for `wiring`. Wait-free.
    pub fn take(&self, wiring: Wiring, current: &mut Option<Made>) -> bool {
        let spare = self.spare.try_lock().ok().filter(|spare| spare.as_ref().is_some_and(|made| made.wiring == wiring));
        spare.map(|mut spare| std::mem::swap(&mut *spare, current)).is_some()
    }

    pub fn shown(&self) -> Option<Result<Microphones, String>> {
        lock(&self.shown).clone()
    }
}
