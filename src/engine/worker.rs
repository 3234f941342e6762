//! The worker thread: it empties the audio side's ring, records examples and adapts the model.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use crossbeam_channel::{Receiver, RecvTimeoutError};

use super::audio_side::LONGEST_CAPTURE_SECONDS;
use super::learner::Learner;
use super::link::{Inlet, Note, Start};
use super::state::{Recording, Shared, State, Task};
use crate::adapt::Adapter;
use crate::signal::simd::without_denormals;
use crate::{Audio, Example, Format, Pace};

/// The audio thread may not make the system call that wakes a thread, so the worker looks by itself.
const POLL: Duration = Duration::from_millis(10);

pub(super) enum Command {
    Connect(Inlet),
    Wake,
    Stop,
    #[cfg(test)]
    Run(Box<dyn FnOnce() + Send>),
}

struct Worker {
    shared: Arc<Shared>,
    learner: Learner,
    /// What the audio side last asked to capture. A capture starts only when this changes.
    capture: Option<usize>,
    /// The adapter, with the engine, the epoch and the fresh start that it belongs to.
    adapter: Option<([u64; 3], Adapter)>,
    samples: Vec<f32>,
}

pub(super) fn spawn(shared: Arc<Shared>, commands: Receiver<Command>) -> std::io::Result<JoinHandle<()>> {
    std::thread::Builder::new().name("unbraid worker".into()).spawn(move || {
        let learner = Learner::new(shared.clone());
        let mut worker = Worker { shared, learner, capture: None, adapter: None, samples: Vec::new() };
        if catch_unwind(AssertUnwindSafe(|| worker.run(&commands))).is_err() {
            let mut state = worker.shared.lock();
            state.worker_failed = true;
            worker.shared.cancel(&mut state);
        }
        worker.shared.progressed.notify_all();
    })
}

impl Worker {
    fn run(&mut self, commands: &Receiver<Command>) {
        let mut inlet: Option<Inlet> = None;
        loop {
            self.shared.lock().heartbeat = inlet.is_some().then(Instant::now);
            let command = match inlet {
                Some(_) => commands.recv_timeout(POLL),
                None => commands.recv().map_err(RecvTimeoutError::from),
            };
            if matches!(command, Ok(Command::Stop) | Err(RecvTimeoutError::Disconnected)) {
                return;
            }
            if let Some(current) = &mut inlet {
                let is_last = current.notes.is_abandoned();
                self.drain(current);
                if is_last {
                    (inlet, self.adapter) = (None, None);
                }
            }
            match command {
                Ok(Command::Connect(next)) => inlet = Some(next),
                #[cfg(test)]
                Ok(Command::Run(action)) => action(),
                _ => {}
            }
            self.learner.start_if_needed(Pace::Live);
        }
    }

    fn drain(&mut self, inlet: &mut Inlet) {
        let mut round = None;
        for _ in 0..inlet.notes.slots() {
            let Ok(note) = inlet.notes.pop() else { break };
            self.read(inlet, note);
            round = note.round.map(|_| note).or(round);
            // Live, a worker that has fallen behind runs only the latest round.
            if note.pace == Pace::Offline
                && let Some(note) = round.take()
            {
                self.finish_round(inlet, note);
            }
        }
        if let Some(note) = round {
            self.finish_round(inlet, note);
        }
    }

    fn read(&mut self, inlet: &mut Inlet, note: Note) {
        let (format, shared) = (inlet.format, self.shared.clone());
        let input_channels = if note.has_input { format.channels } else { 0 };
        self.samples.resize(note.samples * (input_channels + note.teacher_channels), 0.0);
        inlet.samples.pop_entire_slice(&mut self.samples).expect("samples are pushed before their note");
        let channels: Vec<&[f32]> = self.samples.chunks(note.samples.max(1)).collect();
        let (input, teacher) = channels.split_at(input_channels);

        let mut state = shared.lock();
        if note.capture != std::mem::replace(&mut self.capture, note.capture) {
            state.finish_example();
            if let Some(source) = note.capture {
                shared.is_discovering.store(false, Relaxed);
                state.message = None;
                state.recording = Some(Recording::Example { source, example: Example::new() });
            }
        }
        record(&shared, &mut state, format, input, teacher);
        if !state.serves(inlet.engine) {
            return;
        }
        if state.epoch != note.epoch {
            state.start(note.start, note.epoch);
            if note.start == Start::Approved {
                state.publish();
            }
        }
        if note.adapt && Adapter::is_needed(&state.taught.0, format) {
            let (key, model) = ([inlet.engine, note.epoch, state.fresh_starts], state.adapted.clone());
            drop(state);
            self.adapter.take_if(|(own, _)| *own != key);
            let (_, adapter) =
                self.adapter.get_or_insert_with(|| (key, Adapter::new(&model.0, format, !note.has_turns)));
            input.iter().enumerate().for_each(|(channel, samples)| adapter.push(channel, samples));
        }
    }

    fn finish_round(&mut self, inlet: &Inlet, note: Note) {
        if note.adapt {
            self.adapt(inlet, note);
        }
        if note.pace == Pace::Offline {
            self.learner.start_if_needed(Pace::Offline);
        }
        let mut state = self.shared.lock();
        while note.pace == Pace::Offline && state.learner_is_running {
            state.heartbeat = Some(Instant::now());
            state =
                self.shared.progressed.wait_timeout(state, POLL).unwrap_or_else(std::sync::PoisonError::into_inner).0;
        }
        state.round_done = (inlet.engine, note.round.unwrap_or(0));
        self.shared.progressed.notify_all();
    }

    fn adapt(&mut self, inlet: &Inlet, Note { epoch, pace, .. }: Note) -> Option<()> {
        let state = self.shared.lock();
        let key = [inlet.engine, epoch, state.fresh_starts];
        let (_, adapter) = self.adapter.as_mut().filter(|(own, _)| *own == key)?;
        let mut delivery = state.outlet.as_ref().filter(|outlet| outlet.engine == inlet.engine)?.latest.clone();
        let (taught, adapted) = (state.taught.clone(), state.adapted.clone());
        drop(state);

        let playing =
            delivery.adapted.as_ref().filter(|(own, _)| *own == epoch).map_or(&delivery.taught, |(_, model)| model);
        let model = without_denormals(|| adapter.round(&taught.0, &adapted.0, playing))?;
        delivery.adapted = Some((epoch, Arc::new(playing.adapted(&adapted.0, &model, inlet.format))));

        let mut state = self.shared.lock();
        // An edit that came in the meantime wins.
        if state.generation == delivery.generation && state.serves(inlet.engine) {
            state.adapted = model.into();
            // What a bounce learns is not kept, so that the next bounce gives the same bytes.
            if pace == Pace::Live {
                state.approved = state.adapted.clone();
            }
            let outlet = state.outlet.as_mut()?;
            outlet.results.write(delivery.clone());
            outlet.latest = delivery;
        }
        Some(())
    }
}

/// Adds a hop to whatever is being recorded, and hands it to the learner once it is long enough.
fn record(shared: &Shared, state: &mut State, format: Format, input: &[&[f32]], teacher: &[&[f32]]) {
    match &mut state.recording {
        Some(Recording::Example { example, .. }) if !teacher.is_empty() => {
            example.push(format.sample_rate, teacher).expect("the engine's format was checked");
            // The audio side also counts, but each new engine starts from zero.
            if example.seconds() > LONGEST_CAPTURE_SECONDS + 1.0 {
                state.finish_example();
            }
        }
        Some(Recording::Mixture { sources, seconds, audio }) if !input.is_empty() => {
            audio.take_if(|audio| audio.format() != format);
            let heard = audio.get_or_insert_with(|| Audio {
                sample_rate: format.sample_rate,
                channels: vec![Vec::new(); format.channels],
            });
            heard.channels.iter_mut().zip(input).for_each(|(channel, samples)| channel.extend_from_slice(samples));
            if let Some(mixture) = audio.take_if(|audio| audio.seconds() >= *seconds) {
                let task = Task::Discover { sources: *sources, mixture };
                shared.is_discovering.store(false, Relaxed);
                state.recording = None;
                state.enqueue(task);
            }
        }
        _ => {}
    }
}
