//! The worker thread, and the audio thread's link to it.

use std::thread::JoinHandle;
use std::time::Duration;

use super::Monitor;
use super::learner::{LAGS, Learner, ROUND_FRAMES};
use crate::debleed::Layout;
use crate::debleed::canceller::Taps;
use crate::debleed::frame::Frame;
use crate::debleed::survey::Crosstalk;
use crate::signal::simd::without_denormals;
use crate::{Error, Pace};

/// A round's result plays this many frames after the last that it has heard.
const DELAY_FRAMES: usize = 4;

/// The frames that can wait for the worker before some are dropped.
const BACKLOG_FRAMES: usize = 3 * ROUND_FRAMES;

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
    taps: Taps,
}

/// Frames go round between the two threads, so that neither allocates them.
pub(super) struct Link {
    pub(super) pace: Pace,
    stamp: Stamp,
    /// The end of the last round that the worker was sent.
    awaited: Option<Stamp>,
    filled: rtrb::Producer<(Stamp, Frame)>,
    spare: rtrb::Consumer<Frame>,
    models: triple_buffer::Output<Model>,
    blank: Model,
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
    pub(super) fn new(layout: &Layout, pace: Pace) -> Result<Self, Error> {
        let tracks = layout.tracks().len();
        let blank = Model {
            stamp: Stamp::default(),
            crosstalk: Crosstalk::before_listening(layout),
            taps: Taps::new(layout, LAGS),
        };
        let (filled, inlet) = rtrb::RingBuffer::new(BACKLOG_FRAMES);
        let (mut returns, spare) = rtrb::RingBuffer::new(BACKLOG_FRAMES);
        (0..BACKLOG_FRAMES).for_each(|_| drop(returns.push(Frame::new(layout))));
        let (outlet, models) = triple_buffer::triple_buffer(&blank);
        let layout = layout.clone();
        let thread = std::thread::Builder::new().name("unbraid debleed".into());
        let worker = thread.spawn(move || without_denormals(|| run(&layout, inlet, returns, outlet)));
        let worker =
            Joined(Some(worker.map_err(|error| Error::Invalid(format!("a thread could not be started: {error}")))?));
        Ok(Self {
            pace,
            stamp: Stamp::default(),
            awaited: None,
            filled,
            spare,
            models,
            blank,
            monitor: Monitor::new(tracks),
            worker,
        })
    }

    pub(super) fn monitor(&self) -> &Monitor {
        &self.monitor
    }

    pub(super) fn model(&self) -> (&Crosstalk, &Taps) {
        let model = Some(self.models.output_buffer())
            .filter(|model| model.stamp.epoch == self.stamp.epoch)
            .unwrap_or(&self.blank);
        (&model.crosstalk, &model.taps)
    }

    pub(super) fn restart(&mut self) {
        (self.stamp, self.awaited) = (Stamp { epoch: self.stamp.epoch + 1, frames: 0 }, None);
    }

    /// Sends a frame to the worker, and takes a result that is due.
    pub(super) fn post(&mut self, frame: &Frame) {
        self.stamp.frames += 1;
        self.wait_until(|link| !link.spare.is_empty());
        self.monitor.set_learning(!self.spare.is_empty() && !self.filled.is_abandoned());
        if let Ok(mut copy) = self.spare.pop() {
            copy.copy_from(frame);
            // The ring has room for every frame that there is.
            let _ = self.filled.push((self.stamp, copy));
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
    mut inlet: rtrb::Consumer<(Stamp, Frame)>,
    mut returns: rtrb::Producer<Frame>,
    mut outlet: triple_buffer::Input<Model>,
) {
    let (mut epoch, mut learner) = (0, Learner::new(layout));
    while !inlet.is_abandoned() {
        let Ok((stamp, frame)) = inlet.pop() else {
            std::thread::park_timeout(POLL);
            continue;
        };
        if stamp.epoch != epoch {
            (epoch, learner) = (stamp.epoch, Learner::new(layout));
        }
        let _ = returns.push(learner.take(frame));
        if stamp.frames.is_multiple_of(ROUND_FRAMES) {
            let (crosstalk, taps) = learner.round();
            let model = outlet.input_buffer_mut();
            (model.stamp, model.crosstalk) = (stamp, crosstalk.clone());
            model.taps.copy_from(taps);
            outlet.publish();
        }
    }
}
