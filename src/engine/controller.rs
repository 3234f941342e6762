//! The side of the engine that every thread but the audio thread uses.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::thread::JoinHandle;
use std::time::Duration;

use super::state::{Recording, Shared, Task};
use super::telemetry::{COLUMNS_AHEAD, SpectrogramFeed};
use super::worker::{self, Command};
use super::{Column, Engine, Meters, Pace, Start, Status, Tuning, WorkerHealth, link};
use crate::model::PresetModel;
use crate::{Error, Example, Format, MAX_SOURCES, MIN_SOURCES, Preset, Settings, SourceKind};

const STALLED_AFTER: Duration = Duration::from_secs(1);

/// A change to the taught model.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Edit {
    /// Takes another preset.
    Replace(Preset),
    /// Renames a source.
    Rename {
        /// Its index in the preset.
        source: usize,
        /// Its new name.
        name: String,
    },
    /// Appends a source, which is silent until it is taught.
    AddSource {
        /// Its name.
        name: String,
    },
    /// Appends a source for all that was not taught. It appears once its quick model is ready.
    AddRest,
    /// Removes a source and its bases. The sources after it move up.
    RemoveSource {
        /// Its index in the preset.
        source: usize,
    },
    /// Shares a basis among the sources, and pins it.
    Assign {
        /// Its index in the preset.
        basis: usize,
        /// One for each source. They are scaled to sum to one.
        shares: Vec<f32>,
    },
    /// Keeps adaptation away from a basis's assignments, or lets it back.
    Pin {
        /// Its index in the preset.
        basis: usize,
        /// Whether they stay as they are now.
        pinned: bool,
    },
}

/// Owns the taught model and the worker thread, and makes [`Engine`]s.
///
/// Clones share one model. Its methods lock and allocate, so only [`revision`](Self::revision) is for
/// the audio thread. The threads end when the last clone and the last engine are dropped.
#[derive(Clone)]
pub struct Controller(Arc<Owner>);

struct Owner {
    shared: Arc<Shared>,
    commands: crossbeam_channel::Sender<Command>,
    worker: Option<JoinHandle<()>>,
}

impl Drop for Owner {
    fn drop(&mut self) {
        self.shared.cancel(&mut self.shared.lock());
        let _ = self.commands.send(Command::Stop);
        // A host may unload the plugin's code right after this, so no thread may outlive it.
        let _ = self.worker.take().map(JoinHandle::join);
    }
}

impl std::fmt::Debug for Controller {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_tuple("Controller").field(&self.preset()).finish()
    }
}

impl Controller {
    /// Starts the worker, which sleeps until there is an engine or a lesson.
    pub fn new(preset: Preset) -> Self {
        let (shared, (commands, inbox)) = (Arc::new(Shared::new(preset)), crossbeam_channel::unbounded());
        let worker = worker::spawn(shared.clone(), inbox).ok();
        shared.lock().worker_failed |= worker.is_none();
        Self(Arc::new(Owner { shared, commands, worker }))
    }

    /// Makes the audio side. Adaptation starts from the taught model. Any earlier engine plays on
    /// with the model that it has, but gets no more.
    pub fn engine(&self, format: Format, pace: Pace, settings: Settings) -> Result<Engine, Error> {
        self.engine_from(Start::Taught, format, pace, settings)
    }

    pub(crate) fn engine_from(
        &self,
        start: Start,
        format: Format,
        pace: Pace,
        settings: Settings,
    ) -> Result<Engine, Error> {
        format.check()?;
        let (spectrogram, columns) = SpectrogramFeed::new(format.sample_rate);
        let mut state = self.shared().lock();
        state.start(start, 0);
        let id = state.outlet.as_ref().map_or(1, |outlet| outlet.engine + 1);
        let (ends, inlet, outlet) = link::connect(format, id, state.delivery(format));
        (state.outlet, state.columns) = (Some(outlet), Some(columns));
        self.send(Command::Connect(inlet));
        drop(state);
        self.shared().progressed.notify_all();
        let mut engine = Engine::new(self.clone(), id, format, pace, settings, ends, spectrogram);
        engine.start = start;
        Ok(engine)
    }

    /// Restores a saved model. It is in place for the engine's next sample. Lessons in progress and
    /// the undo history are dropped.
    pub fn load(&self, preset: Preset) {
        self.resume(preset, None);
    }

    /// Restores a [`checkpoint`](Self::checkpoint), as [`load`](Self::load) does a model. Tuning starts
    /// again from the examples that the preset keeps, and undo goes back to the earlier model.
    pub fn resume(&self, preset: Preset, tuning: Option<Tuning>) {
        let (shared, state) = (self.shared(), &mut *self.shared().lock());
        (state.undo, state.redo, state.whole_examples, state.message) = Default::default();
        state.undo.extend(tuning.as_ref().map(|tuning| (tuning.earlier.clone(), None)));
        shared.restore(state, (preset, tuning));
        self.wake_worker();
    }

    /// Changes the taught model, in a way that can be undone. It is heard at once.
    pub fn edit(&self, edit: Edit) -> Result<(), Error> {
        let (shared, state) = (self.shared(), &mut *self.shared().lock());
        let (mut taught, mut adapted) = (PresetModel::clone(&state.taught.0), PresetModel::clone(&state.adapted.0));
        let sources = taught.sources.len();
        let mut on_both = |change: &dyn Fn(&mut PresetModel) -> Result<(), Error>| {
            change(&mut taught).and_then(|()| change(&mut adapted))
        };
        match edit {
            Edit::Replace(preset) => {
                shared.cancel(state);
                state.remember_for_undo();
                state.message = None;
                shared.replace(state, preset);
                return Ok(());
            }
            Edit::AddRest if state.taught.sources().iter().any(|source| source.kind == SourceKind::Rest) => {
                return Err(Error::Invalid("one source already takes the rest".into()));
            }
            Edit::AddRest if sources == MAX_SOURCES => return Err(Error::SourceCount(sources + 1)),
            Edit::AddRest => {
                state.enqueue(Task::AddRest);
                self.wake_worker();
                return Ok(());
            }
            // A lesson knows its source by its index.
            Edit::RemoveSource { .. } if state.recording.is_some() || !state.tasks.is_empty() => {
                return Err(Error::LessonInProgress);
            }
            Edit::RemoveSource { source } => {
                on_both(&|model| model.remove_source(source))?;
                if let Some(tuning) = &mut state.tuning {
                    tuning.source -= usize::from(tuning.source >= source && tuning.source > 0);
                }
            }
            Edit::Rename { source, name } => on_both(&|model| model.rename(source, &name))?,
            Edit::AddSource { name } => on_both(&|model| model.add_source(&name))?,
            Edit::Assign { basis, shares } => on_both(&|model| model.assign(basis, &shares))?,
            Edit::Pin { basis, pinned } => {
                on_both(&|model| model.pin(basis, pinned))?;
                // What is pinned is what the user sees.
                taught.bases[basis].shares = adapted.bases[basis].shares;
            }
        }
        state.remember_for_undo();
        if taught.sources.len() != sources {
            state.structure += 1;
            state.fresh_starts += 1;
        }
        let (taught, is_adapted) = (Preset::from(taught), !Arc::ptr_eq(&state.taught.0, &state.adapted.0));
        shared.change(state, taught.clone(), if is_adapted { adapted.into() } else { taught });
        Ok(())
    }

    /// Takes back the last edit or lesson, and says whether there was one. A model that was still being
    /// tuned is tuned again.
    pub fn undo(&self) -> bool {
        let (shared, state) = (self.shared(), &mut *self.shared().lock());
        let Some(earlier) = state.undo.pop_back() else {
            return false;
        };
        state.redo.push(state.checkpoint());
        shared.restore(state, earlier);
        self.wake_worker();
        true
    }

    /// Makes the last undone change again, and says whether there was one.
    pub fn redo(&self) -> bool {
        let (shared, state) = (self.shared(), &mut *self.shared().lock());
        let Some(later) = state.redo.pop() else {
            return false;
        };
        state.undo.push_back(state.checkpoint());
        shared.restore(state, later);
        self.wake_worker();
        true
    }

    /// The taught model, which is what to save. It is whole at any moment, and adaptation never
    /// changes it.
    pub fn preset(&self) -> Preset {
        self.shared().lock().taught.clone()
    }

    /// The taught model and its unfinished tuning, at one moment. Save both to lose nothing.
    pub fn checkpoint(&self) -> (Preset, Option<Tuning>) {
        self.shared().lock().checkpoint()
    }

    /// The model as adaptation has it now, to draw or to save as a new preset.
    pub fn adapted(&self) -> Preset {
        self.shared().lock().adapted.clone()
    }

    /// What playing in real time has made of the taught model, without the examples. `None` if it has changed nothing.
    pub(crate) fn approved(&self) -> Option<Preset> {
        let state = self.shared().lock();
        (state.approved != state.taught).then(|| state.approved.without_examples())
    }

    /// Goes on from what [`approved`](Self::approved) gave, unless that is of another model.
    pub(crate) fn resume_adaptation(&self, approved: &Preset) {
        let mut state = self.shared().lock();
        let shape = |model: &PresetModel| (model.sources.len(), model.bases.len(), model.bands, model.window_ms);
        if shape(&approved.0) == shape(&state.taught.0) {
            let mut model = PresetModel::clone(&approved.0);
            for (source, taught) in model.sources.iter_mut().zip(state.taught.sources()) {
                (source.kind, source.example) = (taught.kind, taught.example.clone());
            }
            state.approved = model.into();
            state.return_to_approved();
            state.publish();
        }
    }

    /// Goes back to the taught model.
    pub fn reset_adaptation(&self) {
        let mut state = self.shared().lock();
        state.reset_adaptation();
        state.publish();
    }

    /// Teaches a source in the background: the quick model plays first, then the tuned one. A source
    /// past the last is added. [`status`](Self::status) follows the work.
    pub fn teach(&self, source: usize, example: Example) -> Result<(), Error> {
        self.shared().lock().enqueue_example(source, example)?;
        self.wake_worker();
        Ok(())
    }

    /// Makes the next lesson start a new preset, whose other sources are still to be taught. Until then the model
    /// stays, and [`cancel`](Self::cancel) takes this back.
    pub fn start_afresh(&self) {
        self.shared().lock().starts_afresh = true;
    }

    /// Listens to the input for up to two minutes, then finds sources in it blindly and makes them
    /// the model.
    pub fn discover(&self, sources: usize, listen_seconds: f32) -> Result<(), Error> {
        if !(MIN_SOURCES..=MAX_SOURCES).contains(&sources) {
            return Err(Error::SourceCount(sources));
        }
        if !(1.0..=120.0).contains(&listen_seconds) {
            return Err(Error::out_of_range("the time to listen, in seconds,", listen_seconds, 1.0..=120.0));
        }
        let mut state = self.shared().lock();
        if state.recording.is_some() {
            return Err(Error::LessonInProgress);
        }
        state.message = None;
        state.recording = Some(Recording::Mixture { sources, seconds: listen_seconds, audio: None });
        self.shared().is_discovering.store(true, Relaxed);
        Ok(())
    }

    /// Stops any capture, lesson or discovery. A quick model that is already playing stays.
    pub fn cancel(&self) {
        self.shared().cancel(&mut self.shared().lock());
    }

    /// Makes the remix play one basis alone, or the sources again.
    pub fn audition(&self, basis: Option<usize>) {
        self.shared().audition.store(basis.unwrap_or(usize::MAX), Relaxed);
    }

    /// Rises whenever [`preset`](Self::preset) changes. It is one atomic load.
    pub fn revision(&self) -> u64 {
        self.shared().revision.load(Relaxed)
    }

    /// What it is doing now.
    pub fn status(&self) -> Status {
        let (telemetry, state) = (&self.shared().telemetry, self.shared().lock());
        Status {
            activity: state.activity(),
            worker: match state.heartbeat {
                _ if state.worker_failed => WorkerHealth::Failed,
                Some(beat) if beat.elapsed() > STALLED_AFTER => WorkerHealth::Stalled,
                _ => WorkerHealth::Running,
            },
            message: state.message.clone(),
            revision: self.revision(),
            can_undo: !state.undo.is_empty(),
            can_redo: !state.redo.is_empty(),
            cpu_load: telemetry.cpu_load.load(Relaxed),
            format: state.outlet.as_ref().map(|outlet| outlet.format),
            latency_frames: telemetry.latency_frames.load(Relaxed),
        }
    }

    /// The levels now.
    pub fn meters(&self) -> Meters {
        self.shared().telemetry.meters()
    }

    /// Each basis's weight against the largest, from 0 to 1.
    pub fn basis_activity(&self) -> Vec<f32> {
        let activity = &self.shared().telemetry.activity[..self.preset().basis_count()];
        activity.iter().map(|value| value.load(Relaxed)).collect()
    }

    /// The spectrogram since the last call. It is made only while this is called about once a second.
    pub fn take_columns(&self) -> Vec<Column> {
        self.shared().telemetry.columns_wanted.store(COLUMNS_AHEAD, Relaxed);
        let mut state = self.shared().lock();
        std::iter::from_fn(|| state.columns.as_mut()?.pop().ok()).collect()
    }

    pub(super) fn shared(&self) -> &Shared {
        &self.0.shared
    }

    pub(super) fn wake_worker(&self) {
        self.send(Command::Wake);
    }

    /// A worker that has failed takes no commands, and the status says so.
    pub(super) fn send(&self, command: Command) {
        let _ = self.0.commands.send(command);
    }
}
