//! What the controller, the worker and the learner share. The audio thread touches only the atomics.

use std::collections::VecDeque;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::time::Instant;

use super::link::{Delivery, Outlet, Start};
use super::telemetry::Telemetry;
use super::{Activity, Column, Tuning};
use crate::learn::WholeExample;
use crate::model::source::unused_name;
use crate::separator::prepared::PreparedModel;
use crate::{Audio, Error, Example, Format, MAX_SOURCES, Preset};

const UNDO_DEPTH: usize = 64;

/// A capture shorter than this was a slip of the hand, and must not replace what was taught.
const SHORTEST_EXAMPLE_SECONDS: f32 = 0.25;

pub(super) struct Shared {
    state: Mutex<State>,
    /// Signalled when a round or a lesson ends, or the worker does.
    pub(super) progressed: Condvar,
    pub(super) telemetry: Telemetry,
    pub(super) revision: AtomicU64,
    /// The basis that is being auditioned, or `usize::MAX`.
    pub(super) audition: AtomicUsize,
    /// Whether discovery needs the input.
    pub(super) is_discovering: AtomicBool,
}

/// Audio that is being recorded for the learner.
pub(super) enum Recording {
    Example { source: usize, example: Example },
    Mixture { sources: usize, seconds: f32, audio: Option<Audio> },
}

/// Work for the learner.
pub(super) enum Task {
    Teach { source: usize, example: Example, starts_afresh: bool },
    AddRest,
    Discover { sources: usize, mixture: Audio },
}

/// A taught model, with its tuning if that had not ended.
pub(super) type Checkpoint = (Preset, Option<Tuning>);

pub(super) struct State {
    pub(super) taught: Preset,
    pub(super) adapted: Preset,
    /// `adapted` as playing in real time last left it. A chain's engine starts from here, so a bounce sounds like that.
    pub(super) approved: Preset,
    /// The latest engine's epoch, as far as the worker has heard.
    pub(super) epoch: u64,
    /// Rises with every change that adaptation did not make.
    pub(super) generation: u64,
    /// Rises when adaptation must start afresh from `adapted`.
    pub(super) fresh_starts: u64,
    /// Rises when sources or bases change, which outdates a lesson in progress.
    pub(super) structure: u64,
    pub(super) undo: VecDeque<Checkpoint>,
    pub(super) redo: Vec<Checkpoint>,
    pub(super) outlet: Option<Outlet>,
    pub(super) columns: Option<rtrb::Consumer<Column>>,
    pub(super) message: Option<String>,

    pub(super) recording: Option<Recording>,
    /// Whether the next example starts a new preset.
    pub(super) starts_afresh: bool,
    /// What the learner has yet to finish. It works on the first.
    pub(super) tasks: VecDeque<Arc<Task>>,
    /// Set while `taught` is a quick model that is still to be tuned.
    pub(super) tuning: Option<Tuning>,
    pub(super) learning: Activity,
    pub(super) learner_is_running: bool,
    pub(super) whole_examples: Vec<WholeExample>,

    /// The last round that the worker finished, and its engine.
    pub(super) round_done: (u64, u64),
    /// When the worker last showed signs of life. `None` while it has nothing to watch.
    pub(super) heartbeat: Option<Instant>,
    pub(super) worker_failed: bool,
}

impl Shared {
    pub(super) fn new(preset: Preset) -> Self {
        let state = State {
            taught: preset.clone(),
            approved: preset.clone(),
            adapted: preset,
            epoch: 0,
            generation: 0,
            fresh_starts: 0,
            structure: 0,
            undo: VecDeque::new(),
            redo: Vec::new(),
            outlet: None,
            columns: None,
            message: None,
            recording: None,
            starts_afresh: false,
            tasks: VecDeque::new(),
            tuning: None,
            learning: Activity::Idle,
            learner_is_running: false,
            whole_examples: Vec::new(),
            round_done: (0, 0),
            heartbeat: None,
            worker_failed: false,
        };
        Self {
            state: Mutex::new(state),
            progressed: Condvar::new(),
            telemetry: Telemetry::new(),
            revision: AtomicU64::new(0),
            audition: AtomicUsize::new(usize::MAX),
            is_discovering: AtomicBool::new(false),
        }
    }

    /// Models are replaced whole, so the state is sound even after a thread has panicked.
    pub(super) fn lock(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(super) fn wait_for_round(&self, engine: u64, round: u64) {
        let is_pending =
            |state: &mut State| !state.worker_failed && state.serves(engine) && state.round_done < (engine, round);
        drop(self.progressed.wait_while(self.lock(), is_pending));
    }

    /// Makes `taught` the model, and plays `adapted`, which must have the same sources and bases.
    pub(super) fn change(&self, state: &mut State, taught: Preset, adapted: Preset) {
        (state.taught, state.approved, state.adapted) = (taught, adapted.clone(), adapted);
        self.revision.fetch_add(1, Relaxed);
        state.publish();
    }

    /// Makes a preset with other sources or bases the model.
    pub(super) fn replace(&self, state: &mut State, preset: Preset) {
        state.structure += 1;
        state.fresh_starts += 1;
        self.audition.store(usize::MAX, Relaxed);
        self.change(state, preset.clone(), preset);
    }

    /// Goes back to a checkpoint. If it has tuning to do, the worker must be woken.
    pub(super) fn restore(&self, state: &mut State, (preset, tuning): Checkpoint) {
        self.cancel(state);
        if let Some(mut tuning) = tuning.filter(|_| !preset.is_tuned() && !state.worker_failed) {
            tuning.source = tuning.source.min(preset.sources().len() - 1);
            state.learning = Activity::Learning { source: tuning.source, progress: 0.0 };
            state.tuning = Some(tuning);
        }
        self.replace(state, preset);
    }

    /// Drops every recording and lesson that has not finished.
    pub(super) fn cancel(&self, state: &mut State) {
        self.is_discovering.store(false, Relaxed);
        state.tasks.clear();
        state.starts_afresh = false;
        (state.recording, state.tuning, state.learning) = (None, None, Activity::Idle);
    }
}

impl State {
    pub(super) fn serves(&self, engine: u64) -> bool {
        self.outlet.as_ref().is_some_and(|outlet| outlet.engine == engine)
    }

    pub(super) fn checkpoint(&self) -> Checkpoint {
        (self.taught.clone(), self.tuning.clone())
    }

    pub(super) fn remember_for_undo(&mut self) {
        if self.undo.len() == UNDO_DEPTH {
            self.undo.pop_front();
        }
        self.undo.push_back(self.checkpoint());
        self.redo.clear();
    }

    pub(super) fn reset_adaptation(&mut self) {
        self.approved = self.taught.clone();
        self.return_to_approved();
    }

    /// Begins an engine's epoch.
    pub(super) fn start(&mut self, start: Start, epoch: u64) {
        self.epoch = epoch;
        match start {
            Start::Taught => self.reset_adaptation(),
            Start::Approved => self.return_to_approved(),
        }
    }

    pub(super) fn return_to_approved(&mut self) {
        self.adapted = self.approved.clone();
        self.fresh_starts += 1;
    }

    pub(super) fn delivery(&self, format: Format) -> Delivery {
        let latest = self.outlet.as_ref().filter(|outlet| outlet.format == format).map(|outlet| &outlet.latest);
        let prepared = |earlier: Option<&Arc<PreparedModel>>, preset: &Preset| {
            Arc::new(PreparedModel::after(earlier.map(Arc::as_ref), &preset.0, format))
        };
        let taught = prepared(latest.map(|latest| &latest.taught), &self.taught);
        let playing = latest.and_then(|latest| latest.adapted.as_ref()).map_or(&taught, |(_, model)| model);
        let epoch = Some(self.epoch).filter(|_| !Arc::ptr_eq(&self.taught.0, &self.adapted.0));
        Delivery {
            generation: self.generation,
            adapted: epoch.map(|epoch| (epoch, prepared(Some(playing), &self.adapted))),
            taught,
        }
    }

    /// Sends the models to the audio side, which plays them from its next frame.
    pub(super) fn publish(&mut self) {
        self.generation += 1;
        let delivery = self.outlet.as_ref().map(|outlet| self.delivery(outlet.format));
        if let (Some(outlet), Some(delivery)) = (&mut self.outlet, delivery) {
            outlet.changes.write(delivery.clone());
            outlet.latest = delivery;
        }
    }

    pub(super) fn enqueue(&mut self, task: Task) {
        self.message = None;
        self.learning = self.activity_of(&task, 0.0);
        self.tasks.push_back(Arc::new(task));
    }

    pub(super) fn enqueue_example(&mut self, source: usize, example: Example) -> Result<(), Error> {
        let starts_afresh = std::mem::take(&mut self.starts_afresh);
        if source >= MAX_SOURCES {
            return Err(Error::SourceCount(source.saturating_add(1)));
        }
        if self.worker_failed {
            return Err(Error::WorkerFailed);
        }
        if example.is_silent() {
            return Err(Error::SilentExample(name_for(&self.taught, source)));
        }
        if example.seconds() < SHORTEST_EXAMPLE_SECONDS {
            return Err(Error::ShortExample);
        }
        self.enqueue(Task::Teach { source, example, starts_afresh });
        Ok(())
    }

    pub(super) fn finish_example(&mut self) {
        let recording = self.recording.take_if(|recording| matches!(recording, Recording::Example { .. }));
        if let Some(Recording::Example { source, example }) = recording
            && let Err(error) = self.enqueue_example(source, example)
        {
            self.message = Some(error.to_string());
        }
    }

    pub(super) fn activity_of(&self, task: &Task, progress: f32) -> Activity {
        let count = self.taught.sources().len();
        match *task {
            Task::Teach { source, .. } => Activity::Learning { source: source.min(count), progress },
            Task::AddRest => Activity::Learning { source: count, progress },
            Task::Discover { .. } => Activity::Discovering { progress },
        }
    }

    pub(super) fn activity(&self) -> Activity {
        match &self.recording {
            Some(Recording::Example { source, example }) => {
                Activity::Capturing { source: *source, seconds: example.seconds() }
            }
            Some(Recording::Mixture { seconds, audio, .. }) => {
                Activity::Listening { progress: audio.as_ref().map_or(0.0, Audio::seconds) / seconds }
            }
            None => self.learning,
        }
    }
}

pub(super) fn name_for(preset: &Preset, source: usize) -> String {
    let names = preset.sources().iter().map(|source| source.name());
    names.clone().nth(source).map_or_else(|| unused_name(&format!("source {}", names.len() + 1), names), str::to_owned)
}
