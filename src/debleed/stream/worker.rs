//! The worker thread, and the audio thread's link to it.

use std::thread::JoinHandle;
use std::time::Duration;

use super::Monitor;
use super::learned::{LAGS, Learned, Store};
use super::learner::{Learner, ROUND_FRAMES};
use crate::debleed::Layout;
use crate::debleed::canceller::Filters;
use crate::debleed::frame::Frame;
use crate::debleed::survey::{Crosstalk, Echo};
use crate::signal::simd::without_denormals;
use crate::{Error, Pace};

/// A round's result plays this many frames after the last that it has heard.
const DELAY_FRAMES: usize = 2;

/// The frames that can wait for the worker before some are dropped.
const BACKLOG_FRAMES: usize = 9 * ROUND_FRAMES;

/// What has been learned is stored after this many frames.
const STORE_FRAMES: usize = 3 * ROUND_FRAMES;

/// The audio thread may not make the system call that wakes a thread, so the worker looks by itself.
const POLL: Duration = Duration::from_millis(10);

/// Counts the restarts, and the frames since the last one.
#[derive(Clone, Copy, Default, PartialEq, PartialOrd)]
struct Stamp {
    epoch: u64,
    frames: usize,
}

#[derive(Clone)]
struct Model {
    stamp: Stamp,
    crosstalk: Crosstalk,
    filters: Filters,
    echo: Option<Echo>,
}

/// What the worker is told with each frame.
#[derive(Clone, Copy)]
struct Note {
    /// A frame with the number 0 holds nothing, and only starts its epoch.
    stamp: Stamp,
    pace: Pace,
    /// The time since the frame before.
    seconds: f32,
}

/// Frames go round between the two threads, so that neither allocates them.
pub(super) struct Link {
    pub(super) pace: Pace,
    stamp: Stamp,
    /// The end of the last round that the worker was sent.
    awaited: Option<Stamp>,
    filled: rtrb::Producer<(Note, Frame)>,
    spare: rtrb::Consumer<Frame>,
    models: triple_buffer::Output<Model>,
    blank: Model,
    /// Where each epoch starts from, and the revision that this one did.
    store: Option<(Store, u64)>,
    monitor: Monitor,
    /// Last, so that the rings are dropped first, which tells the worker to stop.
    worker: Joined,
}

struct Joined(Option<JoinHandle<()>>);

impl Drop for Joined {
    fn drop(&mut self) {
        if let Some(worker) = self.0.take() {
            worker.thread().unpark();
            let _ = worker.join();
        }
    }
}

impl Link {
    pub(super) fn new(layout: &Layout, pace: Pace, store: Option<Store>) -> Result<Self, Error> {
        let tracks = layout.tracks().len();
        let blank = Model {
            stamp: Stamp::default(),
            crosstalk: Crosstalk::initial(layout),
            filters: Filters::new(layout, LAGS),
            echo: None,
        };
        let (filled, inlet) = rtrb::RingBuffer::new(BACKLOG_FRAMES);
        let (mut returns, spare) = rtrb::RingBuffer::new(BACKLOG_FRAMES);
        (0..BACKLOG_FRAMES).for_each(|_| drop(returns.push(Frame::new(layout))));
        let (outlet, models) = triple_buffer::triple_buffer(&blank);
        let (layout, shared) = (layout.clone(), store.clone());
        let thread = std::thread::Builder::new().name("unbraid debleed".into());
        let worker = thread.spawn(move || without_denormals(|| run(&layout, shared, inlet, returns, outlet)));
        let worker = Joined(Some(worker.map_err(|error| Error::NoThread(error.to_string()))?));
        Ok(Self {
            pace,
            stamp: Stamp::default(),
            awaited: None,
            filled,
            spare,
            models,
            blank,
            store: store.map(|store| (store, 0)),
            monitor: Monitor::new(tracks),
            worker,
        })
    }

    pub(super) fn monitor(&self) -> &Monitor {
        &self.monitor
    }

    pub(super) fn model(&self) -> (&Crosstalk, &Filters) {
        (&self.current().crosstalk, &self.current().filters)
    }

    pub(super) fn echo(&self) -> Option<Echo> {
        self.current().echo
    }

    fn current(&self) -> &Model {
        let model = self.models.output_buffer();
        if model.stamp.epoch == self.stamp.epoch { model } else { &self.blank }
    }

    pub(super) fn restart(&mut self) {
        (self.stamp, self.awaited) = (Stamp { epoch: self.stamp.epoch + 1, frames: 0 }, None);
        if let Some((store, revision)) = &mut self.store {
            *revision = store.revision();
        }
    }

    /// Whether the store has been given other contents since the last restart.
    pub(super) fn is_outdated(&self) -> bool {
        self.store.as_ref().is_some_and(|(store, revision)| store.revision() != *revision)
    }

    /// Asks for the model that this epoch starts from. Offline, it waits for it.
    pub(super) fn fetch_start(&mut self) {
        self.wait_until(|link| !link.spare.is_empty());
        if let Ok(frame) = self.spare.pop() {
            let _ = self.filled.push((Note { stamp: self.stamp, pace: self.pace, seconds: 0.0 }, frame));
            self.wait_until(|link| link.models.read().stamp >= link.stamp);
        }
    }

    /// Sends a frame to the worker, and takes a result that is due.
    pub(super) fn post(&mut self, frame: &Frame, seconds: f32) {
        self.stamp.frames += 1;
        self.wait_until(|link| !link.spare.is_empty());
        self.monitor.set_learning(!self.spare.is_empty() && !self.filled.is_abandoned());
        if let Ok(mut copy) = self.spare.pop() {
            copy.copy_from(frame);
            // The ring has room for every frame that there is.
            let _ = self.filled.push((Note { stamp: self.stamp, pace: self.pace, seconds }, copy));
            if self.stamp.frames.is_multiple_of(ROUND_FRAMES) {
                self.awaited = Some(self.stamp);
                self.wake_worker();
            }
        }
        if self.awaited.is_none_or(|awaited| self.stamp.frames >= awaited.frames + DELAY_FRAMES) {
            let awaited = self.awaited.take().unwrap_or_default();
            self.models.update();
            self.wait_until(|link| link.models.read().stamp >= awaited);
        }
    }

    fn wake_worker(&self) {
        if let (Pace::Offline, Some(worker)) = (self.pace, &self.worker.0) {
            worker.thread().unpark();
        }
    }

    fn wait_until(&mut self, is_ready: impl Fn(&mut Self) -> bool) {
        while self.pace == Pace::Offline && !is_ready(self) && !self.filled.is_abandoned() {
            self.wake_worker();
            std::thread::sleep(Duration::from_micros(300));
        }
    }
}

fn run(
    layout: &Layout,
    store: Option<Store>,
    mut inlet: rtrb::Consumer<(Note, Frame)>,
    mut returns: rtrb::Producer<Frame>,
    mut outlet: triple_buffer::Input<Model>,
) {
    let (mut epoch, mut revision, mut learner) = (0, 0, Learner::new(layout, None));
    while !inlet.is_abandoned() {
        let Ok((Note { stamp, pace, seconds }, mut frame)) = inlet.pop() else {
            std::thread::park_timeout(POLL);
            continue;
        };
        let is_start = std::mem::replace(&mut epoch, stamp.epoch) != stamp.epoch;
        if is_start {
            let bytes;
            (bytes, revision) = store.as_ref().map(Store::read).unwrap_or_default();
            learner = Learner::new(layout, Learned::from_bytes(&bytes, layout));
        }
        if stamp.frames > 0 {
            frame = learner.take(frame, seconds);
        }
        let _ = returns.push(frame);
        let is_due = stamp.frames > 0 && stamp.frames.is_multiple_of(ROUND_FRAMES);
        let has_learned = is_due && learner.round();
        if is_start || is_due {
            let model = outlet.input_buffer_mut();
            // The buffer holds an earlier round's filters, most of which are still right.
            let is_this_epoch = !is_start && model.stamp.epoch == stamp.epoch;
            let age =
                if is_this_epoch { (stamp.frames - model.stamp.frames).div_ceil(ROUND_FRAMES) } else { usize::MAX };
            model.filters.set(&learner.learned.taps, learner.tiles_fitted_within(age));
            (model.stamp, model.echo) = (stamp, learner.learned.echo);
            model.crosstalk.clone_from(&learner.learned.crosstalk);
            outlet.publish();
        }
        // What a bounce learns is not kept, so that the next bounce gives the same bytes.
        let is_kept = has_learned && pace == Pace::Live && stamp.frames.is_multiple_of(STORE_FRAMES);
        if let Some(store) = store.as_ref().filter(|_| is_kept) {
            store.update(revision, learner.learned.to_bytes(layout));
        }
    }
}
