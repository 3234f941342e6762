//! Recording: a thread that empties the audio thread's queue onto the disk.

mod take;
mod tap;
#[cfg(test)]
mod tests;

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use rtrb::Consumer;
use unbraid::Format;
use unbraid_files::Result;

use super::{MAX_INPUTS, Shared, lock};
use take::TakeWriter;
pub use take::check_folder;
use tap::Entry;
pub use tap::Tap;

/// How long the disk may stall before audio is lost.
const QUEUE_SECONDS: usize = 20;
const POLL_INTERVAL: Duration = Duration::from_millis(50);
/// With the polling, about what a crash loses.
const SYNC_INTERVAL: Duration = Duration::from_millis(250);

/// The thread for one input stream. Dropping it writes what is queued and ends the take.
pub struct Recorder {
    running: Option<(Sender<()>, JoinHandle<()>)>,
}

impl Recorder {
    pub(super) fn start(shared: Arc<Shared>, format: Format) -> (Tap, Self) {
        let (tap, entries) = Tap::new(format.sample_rate, QUEUE_SECONDS * format.sample_rate as usize);
        let (alive, ended) = mpsc::channel();
        let thread = thread::spawn(move || {
            let mut disk = Disk { shared, format, entries, take: None, synced: Instant::now() };
            while ended.recv_timeout(POLL_INTERVAL) == Err(RecvTimeoutError::Timeout) {
                disk.attempt(Disk::drain);
            }
            disk.attempt(|disk| disk.drain().and_then(|()| disk.end_take()));
        });
        (tap, Self { running: Some((alive, thread)) })
    }
}

impl Drop for Recorder {
    fn drop(&mut self) {
        if let Some((alive, thread)) = self.running.take() {
            drop(alive);
            let _ = thread.join();
        }
    }
}

struct Disk {
    shared: Arc<Shared>,
    format: Format,
    entries: Consumer<Entry>,
    take: Option<TakeWriter>,
    synced: Instant,
}

impl Disk {
    /// A failure ends the take where it was last synced, and leaves the live audio alone.
    fn attempt(&mut self, work: impl FnOnce(&mut Self) -> Result<()>) {
        let result = work(self);
        let mut status = lock(&self.shared.status);
        if let Err(error) = result {
            self.take = None;
            status.recording_problem = Some(format!("the recording has stopped: {error}"));
        }
        status.recorded_seconds = self.take.as_ref().map(TakeWriter::seconds);
    }

    fn drain(&mut self) -> Result<()> {
        if let Some(take) = &mut self.take {
            take.latency_frames = self.shared.chain.latency_frames();
            take.follow_model(&self.shared.controller)?;
        }
        // Only what is there now, so that a slow disk still gets to sync.
        for _ in 0..self.entries.slots() {
            let Ok(entry) = self.entries.pop() else { break };
            match (entry, &mut self.take) {
                (Entry::Start(controls), _) => {
                    let folder = lock(&self.shared.recording_folder).clone();
                    let controller = controls.setup.separate.then_some(&self.shared.controller);
                    let take = self.take.insert(TakeWriter::start(&folder, self.format, controls, controller)?);
                    take.latency_frames = self.shared.chain.latency_frames();
                }
                (Entry::Stop, _) => self.end_take()?,
                (Entry::Change(controls), Some(take)) => take.change(controls),
                (Entry::Audio { frames, count }, Some(take)) => take.write(&frames[..count])?,
                (Entry::Lost(frames), Some(take)) => {
                    (0..frames)
                        .step_by(4096)
                        .try_for_each(|done| take.write(&[[0.0; MAX_INPUTS]; 4096][..4096.min(frames - done)]))?;
                    self.shared.counters.dropouts.fetch_add(1, Relaxed);
                }
                (_, None) => {}
            }
        }
        if let Some(take) = self.take.as_mut().filter(|_| self.synced.elapsed() >= SYNC_INTERVAL) {
            self.synced = Instant::now();
            take.sync()?;
        }
        Ok(())
    }

    fn end_take(&mut self) -> Result<()> {
        self.take.take().map_or(Ok(()), TakeWriter::finish)
    }
}
