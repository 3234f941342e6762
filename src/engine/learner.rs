//! Lessons, on low-priority threads that exist only while there is something to learn.

use std::ops::ControlFlow;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::thread::JoinHandle;

use thread_priority::{ThreadPriority, set_current_thread_priority};

use super::state::{Shared, State, Task, name_for};
use super::{Activity, Tuning};
use crate::learn::Prepared;
use crate::model::PresetModel;
use crate::model::source::unused_name;
use crate::{Learned, Lesson, MIN_SOURCES, Pace, Preset};

/// On a scale where an ordinary thread has about 50.
const PRIORITY: u8 = 30;

impl State {
    fn lesson(&self) -> Lesson {
        let mut lesson = Lesson::from_preset(self.taught.clone());
        lesson.recall(&self.whole_examples);
        #[cfg(test)]
        lesson.steps.replace(40);
        lesson
    }
}

pub(super) struct Learner {
    shared: Arc<Shared>,
    thread: Option<JoinHandle<()>>,
}

impl Drop for Learner {
    fn drop(&mut self) {
        let _ = self.thread.take().map(JoinHandle::join);
    }
}

impl Learner {
    pub(super) fn new(shared: Arc<Shared>) -> Self {
        Self { shared, thread: None }
    }

    pub(super) fn start_if_needed(&mut self, pace: Pace) {
        let mut state = self.shared.lock();
        if state.learner_is_running || (state.tasks.is_empty() && state.tuning.is_none()) {
            return;
        }
        state.learner_is_running = true;
        drop(state);
        let _ = self.thread.take().map(JoinHandle::join);
        let shared = self.shared.clone();
        let body = move || {
            let in_pool = |thread: rayon::ThreadBuilder| {
                if let (Pace::Live, Ok(priority)) = (pace, PRIORITY.try_into()) {
                    // Where the system refuses, the audio thread still outranks it.
                    let _ = set_current_thread_priority(ThreadPriority::Crossplatform(priority));
                }
                thread.run();
            };
            let work = || rayon::ThreadPoolBuilder::new().build_scoped(in_pool, |pool| pool.install(|| learn(&shared)));
            if !matches!(catch_unwind(AssertUnwindSafe(work)), Ok(Ok(()))) {
                give_up(&shared);
            }
        };
        self.thread = std::thread::Builder::new().name("unbraid learner".into()).spawn(body).ok();
        if self.thread.is_none() {
            give_up(&self.shared);
        }
    }
}

fn give_up(shared: &Shared) {
    let mut state = shared.lock();
    shared.cancel(&mut state);
    state.message = Some("learning failed; the model is as it was".into());
    state.learner_is_running = false;
    shared.progressed.notify_all();
}

/// Works until there is nothing left. Quick models come before tuning.
fn learn(shared: &Shared) {
    // What the last quick model was made from, and the structure that it gave the preset.
    let mut last: Option<(u64, Prepared)> = None;
    loop {
        let mut state = shared.lock();
        let (mut lesson, structure, preset) = (state.lesson(), state.structure, state.taught.clone());
        match (state.tasks.front().cloned(), state.tuning.as_ref().map(|tuning| tuning.source)) {
            (Some(task), _) => {
                drop(state);
                last = run_task(shared, &task, lesson, &preset, structure);
            }
            (None, Some(source)) => {
                drop(state);
                lesson.prepared = last.take().filter(|last| last.0 == structure).unwrap_or_default().1;
                tune(shared, source, &lesson, structure);
            }
            (None, None) => {
                (state.learning, state.learner_is_running) = (Activity::Idle, false);
                return shared.progressed.notify_all();
            }
        }
    }
}

fn run_task(
    shared: &Shared,
    task: &Arc<Task>,
    mut lesson: Lesson,
    preset: &Preset,
    structure: u64,
) -> Option<(u64, Prepared)> {
    let is_wanted = |state: &State| {
        state.structure == structure && state.tasks.front().is_some_and(|first| Arc::ptr_eq(first, task))
    };
    let mut progress = |done: f32| {
        let mut state = shared.lock();
        if !is_wanted(&state) {
            return ControlFlow::Break(());
        }
        state.learning = state.activity_of(task, done);
        ControlFlow::Continue(())
    };
    let result = match &**task {
        Task::Teach { source, example, starts_afresh } => {
            let numbered = |source: usize| format!("source {}", source + 1);
            let name = if *starts_afresh { numbered(*source) } else { name_for(preset, *source) };
            if *starts_afresh {
                lesson = lesson.emptied((0..MIN_SOURCES.max(source + 1)).map(numbered));
            }
            lesson.teach_with(&name, example.clone(), &mut progress).and_then(|()| lesson.quick_with(&mut progress))
        }
        Task::AddRest => lesson.add_rest().and_then(|()| lesson.quick_with(&mut progress)),
        Task::Discover { sources, mixture } => {
            crate::blind::learn(mixture, &crate::blind::Options::new(*sources), &mut progress)
        }
    };

    let state = &mut *shared.lock();
    // A task that was only outdated stays in the queue, and runs again on the new model.
    if !is_wanted(state) {
        return None;
    }
    state.tasks.pop_front();
    match (result, state.activity_of(task, 0.0)) {
        (Err(error), _) => state.message = Some(error.to_string()),
        (Ok(learned), Activity::Learning { source, .. }) => {
            state.remember_for_undo();
            // Lessons in a row are tuned together, so the last finished model is the one before the first.
            let earlier = state.tuning.take().map_or_else(|| state.taught.clone(), |tuning| tuning.earlier);
            (state.tuning, state.whole_examples) = (Some(Tuning { source, earlier }), lesson.whole_examples());
            if matches!(**task, Task::Teach { starts_afresh: true, .. }) {
                state.taught = learned.preset.clone();
            }
            adopt(shared, state, learned);
            return Some((state.structure, lesson.prepared));
        }
        (Ok(learned), _) => {
            state.remember_for_undo();
            (state.tuning, state.message) = (None, sentence(&learned.warnings));
            shared.replace(state, learned.preset);
        }
    }
    None
}

fn tune(shared: &Shared, source: usize, lesson: &Lesson, structure: u64) {
    let is_wanted = |state: &State| state.structure == structure && state.tasks.is_empty() && state.tuning.is_some();
    let result = lesson.tuned(&mut |done| {
        let mut state = shared.lock();
        if !is_wanted(&state) {
            return ControlFlow::Break(());
        }
        state.learning = Activity::Learning { source, progress: done.max(0.01) };
        ControlFlow::Continue(())
    });
    let state = &mut *shared.lock();
    if is_wanted(state) {
        state.tuning = None;
        match result {
            Ok(learned) => adopt(shared, state, learned),
            Err(error) => state.message = Some(error.to_string()),
        }
    }
}

/// Plays what was learned, under the names that the sources have by now.
fn adopt(shared: &Shared, state: &mut State, learned: Learned) {
    let mut model = PresetModel::clone(&learned.preset.0);
    let mut names: Vec<String> = state.taught.sources().iter().map(|source| source.name.clone()).collect();
    for added in model.sources.iter().skip(names.len()) {
        names.push(unused_name(&added.name, names.iter().map(String::as_str)));
    }
    model.sources.iter_mut().zip(names).for_each(|(source, name)| source.name = name);
    state.message = sentence(&learned.warnings).or(state.message.take());
    shared.replace(state, model.into());
}

fn sentence(warnings: &[String]) -> Option<String> {
    (!warnings.is_empty()).then(|| warnings.join("; "))
}
