//! Writes the window's [`Memory`] as it changes, so that even a crash loses nothing.

use std::fs;
use std::io::ErrorKind;
use std::path::PathBuf;
use std::sync::mpsc::{self, Receiver, Sender, TryRecvError};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use unbraid::{Activity, Controller, Preset, Tuning};
use unbraid_files::{Error, save_preset, write_atomically};

use super::memory::{LESSON_FILE, MODEL_FILE, Memory, Setup, save_settings};

/// The model that the last run left, kept when this run first replaces it.
const PREVIOUS_MODEL_FILE: &str = "previous.unbraid";
const SAVE_INTERVAL: Duration = Duration::from_millis(300);
/// How long closing waits for an example to become a quick model, which can be saved.
const QUICK_MODEL_TIMEOUT: Duration = Duration::from_secs(15);

/// Saves from a thread of its own, and once more when dropped.
pub struct Autosave {
    last: Setup,
    changes: Option<Sender<Setup>>,
    problems: Receiver<Error>,
    thread: Option<JoinHandle<()>>,
}

impl Autosave {
    pub fn start(memory: &Memory, controller: Controller) -> Self {
        let ((changes, received), (complain, problems)) = (mpsc::channel(), mpsc::channel());
        let (mut setup, mut seen) = (memory.setup.clone(), (memory.preset.clone(), memory.tuning.clone()));
        let on_disk = memory.tuning.as_ref().map(|tuning| tuning.earlier.clone());
        let mut files = ModelFiles { folder: memory.folder.clone(), finished: on_disk, has_kept_previous: false };
        let thread = thread::spawn(move || {
            let mut is_closing = false;
            while !is_closing {
                thread::sleep(SAVE_INTERVAL);
                let mut has_changed = false;
                is_closing = loop {
                    match received.try_recv() {
                        Ok(newer) => (setup, has_changed) = (newer, true),
                        Err(end) => break end == TryRecvError::Disconnected,
                    }
                };
                if is_closing {
                    wait_for_quick_model(&controller);
                }
                let is_new_model = std::mem::replace(&mut seen, controller.checkpoint()) != seen;
                let (preset, tuning) = (&seen.0, seen.1.as_ref());
                let model = is_new_model.then(|| files.save(preset, tuning));
                let settings =
                    (has_changed || is_new_model).then(|| save_settings(&files.folder, preset, tuning, &setup));
                if let Some(error) = model.into_iter().chain(settings).find_map(Result::err) {
                    let _ = complain.send(error);
                }
            }
        });
        Self { last: memory.setup.clone(), changes: Some(changes), problems, thread: Some(thread) }
    }

    pub fn note(&mut self, setup: Setup) {
        if let Some(changes) = self.changes.as_ref().filter(|_| self.last != setup) {
            self.last = setup.clone();
            let _ = changes.send(setup);
        }
    }

    pub fn take_problem(&self) -> Option<Error> {
        self.problems.try_iter().last()
    }
}

impl Drop for Autosave {
    fn drop(&mut self) {
        self.changes = None;
        if let Some(thread) = self.thread.take() {
            let _ = thread.join();
        }
    }
}

fn wait_for_quick_model(controller: &Controller) {
    let started = Instant::now();
    while matches!(controller.status().activity, Activity::Learning { progress: 0.0, .. })
        && started.elapsed() < QUICK_MODEL_TIMEOUT
    {
        thread::sleep(Duration::from_millis(20));
    }
}

struct ModelFiles {
    folder: PathBuf,
    /// What [`MODEL_FILE`] is known to hold.
    finished: Option<Preset>,
    has_kept_previous: bool,
}

impl ModelFiles {
    /// The finished model is written first, so the files make sense wherever a crash cuts in.
    fn save(&mut self, preset: &Preset, tuning: Option<&Tuning>) -> Result<(), Error> {
        let finished = tuning.map_or(preset, |tuning| &tuning.earlier);
        if self.finished.as_ref() != Some(finished) {
            self.replace_finished(finished)?;
        }
        let lesson = self.folder.join(LESSON_FILE);
        if tuning.is_some() {
            return save_preset(&lesson, preset);
        }
        match fs::remove_file(&lesson) {
            Err(error) if error.kind() != ErrorKind::NotFound => Err(Error::io(&lesson, &error)),
            _ => Ok(()),
        }
    }

    fn replace_finished(&mut self, preset: &Preset) -> Result<(), Error> {
        let path = self.folder.join(MODEL_FILE);
        if !self.has_kept_previous
            && let Ok(previous) = fs::read(&path)
        {
            write_atomically(&self.folder.join(PREVIOUS_MODEL_FILE), &previous)?;
        }
        self.has_kept_previous = true;
        save_preset(&path, preset)?;
        self.finished = Some(preset.clone());
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use unbraid::{Edit, Example};

    use super::*;
    use crate::instruments::Instrument;
    use crate::window::memory::LastFile;

    #[test]
    fn changes_come_back_and_a_model_that_would_not_load_is_kept() {
        let folder = tempfile::tempdir().unwrap();
        fs::write(folder.path().join(MODEL_FILE), "from a newer release").unwrap();
        let memory = Memory::load_from(folder.path().to_owned());
        assert!(memory.problem.is_some());
        let controller = Controller::new(memory.preset.clone());
        let (mut autosave, mut setup) = (Autosave::start(&memory, controller.clone()), memory.setup);
        controller.edit(Edit::Rename { source: 0, name: "host".to_owned() }).unwrap();
        (setup.controls.gains_db[0], setup.devices.sample_rate) = (-4.5, Some(96_000));
        #[cfg(unix)]
        let name = <std::ffi::OsStr as std::os::unix::ffi::OsStrExt>::from_bytes(b"caf\xe9.wav");
        #[cfg(not(unix))]
        let name = "café.wav";
        let path = folder.path().join(name);
        setup.file = Some(LastFile::new(&path, None));
        autosave.note(setup.clone());
        drop(autosave);

        let again = Memory::load_from(folder.path().to_owned());
        assert_eq!((again.preset.sources()[0].name(), &again.setup), ("host", &setup));
        assert_eq!(again.setup.file.unwrap().path(), path);
        assert_eq!(fs::read(folder.path().join(PREVIOUS_MODEL_FILE)).unwrap(), b"from a newer release");
    }

    #[test]
    fn closing_just_after_an_example_keeps_the_lesson() {
        let folder = tempfile::tempdir().unwrap();
        let memory = Memory::load_from(folder.path().to_owned());
        let controller = Controller::new(memory.preset.clone());
        let autosave = Autosave::start(&memory, controller.clone());
        let mut example = Example::new();
        example.push(8000, &Instrument::Guitar.improvise(0.5, 1).channels).unwrap();
        controller.teach(1, example).unwrap();
        drop(autosave);

        let again = Memory::load_from(folder.path().to_owned());
        assert_eq!(
            (again.preset.sources()[1].seconds_taught(), again.tuning),
            (3.0, Some(Tuning::new(1, memory.preset)))
        );
    }
}
