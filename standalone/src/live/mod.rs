//! Live audio: devices in, the remix out, and a recording beside it.
//!
//! A supervisor thread owns the devices, so that nothing they do can hold up the window. The
//! audio thread runs a [`processor::Processor`], and a third thread writes the recording.

mod bridge;
mod device;
mod limiter;
mod monitor_guard;
#[cfg(feature = "window")]
mod playback;
mod processor;
mod record;
mod supervisor;

use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::mpsc::{self, Receiver, Sender};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread;
use std::time::Duration;

use unbraid::Controller;
use unbraid::chain::{Handle, Setup};

pub use device::{Choice, Host, Route};
#[cfg(feature = "window")]
pub use device::{Device, Listing};
#[cfg(feature = "window")]
pub use playback::FilePlayback;

/// How long closing may take before a stuck device is left behind.
const CLOSE_TIMEOUT: Duration = Duration::from_secs(4);

pub const SILENT_INPUT_HINT: &str = "the input is pure silence; check that the microphone is connected, not muted, and that the system gives Unbraid permission to use it";

/// Left and right. Mono is carried in both.
type Frame = [f32; 2];

/// The most microphones that can be cleaned live.
pub const MAX_INPUTS: usize = 6;

/// One sample of each input: left and right, or the microphones. The rest are zero.
type Inputs = [f32; MAX_INPUTS];

/// What the user has set, as the audio thread sees it.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct LiveControls {
    pub setup: Setup,
    /// Whether the remix goes to the output.
    pub monitor: bool,
    /// Whether the input goes to the folder given to [`Live::record_into`].
    pub record: bool,
}

/// What goes into the chain.
#[derive(Clone)]
pub enum Source {
    Microphone,
    #[cfg(feature = "window")]
    File(Arc<FilePlayback>),
}

#[derive(Clone, Default)]
pub struct Status {
    /// Set while audio flows.
    pub route: Option<Route>,
    /// Why a device is not running. It keeps its first wording until the device is back.
    pub problem: Option<String>,
    /// The length of the take that is being recorded.
    pub recorded_seconds: Option<f64>,
    pub recording_problem: Option<String>,
    pub dropouts: u64,
    pub input_is_silent: bool,
    /// The output is muted, as a device has changed since monitoring was turned on.
    pub device_has_changed: bool,
    /// The sum of the stages that are on.
    pub latency_frames: usize,
}

/// What the audio threads share with the others.
#[derive(Default)]
struct Counters {
    dropouts: AtomicU64,
    input_is_silent: AtomicBool,
    device_has_changed: AtomicBool,
}

struct Shared {
    controller: Controller,
    chain: Handle,
    /// The latest values, and the way to the current audio thread.
    controls: Mutex<(LiveControls, Option<triple_buffer::Input<LiveControls>>)>,
    status: Mutex<Status>,
    recording_folder: Mutex<PathBuf>,
    counters: Arc<Counters>,
}

/// An empty ring whose pages are in memory already, so that the audio thread never waits for one.
fn resident_ring<T>(capacity: usize, filler: impl Fn() -> T) -> (rtrb::Producer<T>, rtrb::Consumer<T>) {
    let (mut writer, mut reader) = rtrb::RingBuffer::new(capacity);
    while writer.push(filler()).is_ok() {}
    while reader.pop().is_ok() {}
    (writer, reader)
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Live audio, for as long as this exists. Only dropping it waits for a device.
pub struct Live {
    shared: Arc<Shared>,
    orders: Option<Sender<(Choice, Source)>>,
    closed: Receiver<()>,
}

impl Live {
    /// No device is opened before [`connect`](Self::connect).
    pub fn new(controller: Controller, controls: LiveControls) -> Self {
        let shared = Arc::new(Shared {
            chain: Handle::new(Some(controller.clone())),
            controller,
            controls: Mutex::new((controls, None)),
            status: Mutex::default(),
            recording_folder: Mutex::default(),
            counters: Arc::default(),
        });
        let ((orders, received), (alive, closed)) = (mpsc::channel(), mpsc::channel());
        let theirs = Arc::clone(&shared);
        thread::spawn(move || {
            supervisor::run(&theirs, &received);
            drop(alive);
        });
        Self { shared, orders: Some(orders), closed }
    }

    pub fn chain(&self) -> &Handle {
        &self.shared.chain
    }

    /// Switches to these devices, and keeps trying them until they work.
    pub fn connect(&self, choice: Choice, source: Source) {
        if let Some(orders) = &self.orders {
            let _ = orders.send((choice, source));
        }
    }

    pub fn set_controls(&self, controls: LiveControls) {
        let (current, audio) = &mut *lock(&self.shared.controls);
        *current = controls;
        if let Some(audio) = audio {
            audio.write(controls);
        }
    }

    /// Checks `folder`, and makes it the folder of the next takes.
    pub fn record_into(&self, folder: &Path) -> unbraid_files::Result<()> {
        record::check_folder(folder)?;
        *lock(&self.shared.recording_folder) = folder.to_owned();
        lock(&self.shared.status).recording_problem = None;
        Ok(())
    }

    pub fn status(&self) -> Status {
        let counters = &self.shared.counters;
        let status = lock(&self.shared.status).clone();
        let input_is_silent = status.route.is_some() && counters.input_is_silent.load(Relaxed);
        let device_has_changed = counters.device_has_changed.load(Relaxed);
        let (dropouts, latency_frames) = (counters.dropouts.load(Relaxed), self.shared.chain.latency_frames());
        Status { dropouts, input_is_silent, device_has_changed, latency_frames, ..status }
    }

    /// Closes the devices and completes the recording.
    pub fn stop(&mut self) {
        if self.orders.take().is_some() {
            let _ = self.closed.recv_timeout(CLOSE_TIMEOUT);
        }
    }
}

impl Drop for Live {
    fn drop(&mut self) {
        self.stop();
    }
}
