//! What the window's buttons do.

use std::path::{Path, PathBuf};
use std::thread;
use std::time::Duration;

use anyhow::{Result, ensure};
use unbraid::{Activity, Controller, Edit, Latency, MAX_SOURCES, Preset, Progress};
use unbraid_editor::Controls;
use unbraid_files::session::{Overrides, Session};
use unbraid_files::{Clip, load_preset};

use super::document::{Document, LAST_TAKE};
use super::file_panel::FilePanel;
use super::marks::Stretches;
use super::memory::LastFile;
use super::recording::Recording;
use super::task::{Completion, Task, notify};
use super::{App, demo, file_name, tracks};
use crate::interrupt;
use crate::offline::{Job, Outputs, Plan, Script, first_unused_number, gain_db, protect_inputs, source_names};

impl App {
    pub(super) fn start(&mut self, label: &str, work: impl FnOnce(Progress) -> Result<Completion> + Send + 'static) {
        self.error = self.task.as_ref().map(|task| format!("{} is not done yet.", task.label));
        self.task.get_or_insert_with(|| Task::start(label.to_owned(), work));
    }

    pub(super) fn finish_task(&mut self) {
        let Some(result) = self.task.as_mut().and_then(Task::poll) else {
            return;
        };
        self.task = None;
        match result {
            Ok(completion) => completion(self),
            Err(error) if interrupt::is_cancellation(&error) => self.editor.notify("Cancelled."),
            Err(error) => self.error = Some(format!("{error:#}")),
        }
    }

    /// Opens a preset, a session, a recording's folder, or audio.
    pub(super) fn open_path(&mut self, path: PathBuf) {
        let has_extension =
            |extension: &str| path.extension().is_some_and(|found| found.eq_ignore_ascii_case(extension));
        if has_extension("unbraid") {
            self.start("Opening", move |_| {
                let preset = load_preset(&path)?;
                Ok(Box::new(move |app| {
                    app.use_model(preset, Controls { settings: app.controls.settings, ..Controls::default() })
                }))
            });
        } else if self.is_recording {
            self.error = Some("Stop the recording before you open a file.".to_owned());
        } else if has_extension("toml") || path.is_dir() {
            self.open_session(Session::file_in(&path), 0);
        } else {
            self.start("Opening", move |_| {
                let is_polyphonic = tracks::is_polyphonic(&path);
                Ok(Box::new(
                    move |app| if is_polyphonic { app.open_tracks(vec![path]) } else { app.open_recording(path) },
                ))
            });
        }
    }

    pub(super) fn open_recording(&mut self, path: PathBuf) {
        self.start("Opening", move |progress| {
            let recording = Recording::load(&path, progress)?;
            Ok(Box::new(move |app| app.show_file(recording, None)))
        });
    }

    pub(super) fn open_session(&mut self, path: PathBuf, take: usize) {
        let wants_tracks = take == LAST_TAKE && self.devices.has_microphones();
        self.start("Opening", move |progress| {
            let Session { takes, debleeds, .. } = Session::load(&path)?;
            if !debleeds.is_empty() && (takes.is_empty() || wants_tracks) {
                return Ok(Box::new(move |app| app.open_tracks_of(path)));
            }
            let (document, Job { input, script, .. }) = Document::open(path, take)?;
            let recording = Recording::load(&input.path, progress)?;
            let mut controls = Controls { settings: script.settings, ..Controls::default() };
            for (name, gain) in &script.gains {
                controls.gains_db[script.preset.source_index(name)?] = gain_db(*gain);
            }
            Ok(Box::new(move |app| {
                app.exports_offline = script.is_offline;
                app.use_model(script.preset, controls);
                app.show_file(recording, Some(document));
            }))
        });
    }

    /// Shows the file of the last run. The model and the faders are newer than its session's, and stay.
    pub(super) fn reopen(&mut self, last: LastFile) {
        self.task = Some(Task::start("Opening".to_owned(), move |progress| {
            let load = |progress| -> Result<_> {
                let (document, job) = last.take.map(|take| Document::open(last.path(), take)).transpose()?.unzip();
                Ok((Recording::load(&job.map_or_else(|| last.path(), |job| job.input.path), progress)?, document))
            };
            let loaded = load(progress);
            Ok(Box::new(move |app| match loaded {
                Ok((recording, document)) => app.show_file(recording, document),
                Err(error) => {
                    app.last_file = None;
                    app.editor.notify(format!("The last file was not opened again: {error:#}"));
                }
            }))
        }));
    }

    pub(super) fn open_demo(&mut self) {
        let path = self.memory_folder.join("demo.wav");
        self.start("Making the demo", move |progress| {
            let (preset, solos) = demo::make(&path)?;
            let recording = Recording::load(&path, progress)?;
            Ok(Box::new(move |app| {
                app.use_model(preset, Controls { settings: app.controls.settings, ..Controls::default() });
                app.show_file(recording, None);
                app.editor
                    .notify("Each instrument was taught from its solo. Press Play for the duet, and pull a fader.");
                if let Some(file) = &mut app.file {
                    file.seek(solos.last().map_or(0, |solo| solo.end));
                    for (slot, frames) in solos.iter().enumerate() {
                        let stretches = Stretches { frames: vec![frames.clone()], ..Stretches::default() };
                        file.marks.remember(slot, demo::SOLO_SECONDS, stretches);
                    }
                }
                // Teaching one again has both tuned while the duet plays.
                app.mark(Some(0), solos[0].clone());
            }))
        });
    }

    pub(super) fn use_model(&mut self, preset: Preset, controls: Controls) {
        match self.controller.edit(Edit::Replace(preset)) {
            Ok(()) => self.controls = controls,
            Err(error) => self.error = Some(error.to_string()),
        }
    }

    fn show_file(&mut self, recording: Recording, document: Option<Document>) {
        if let Some(warning) = recording.warnings.first() {
            self.error = Some(warning.clone());
        }
        (self.file, self.document, self.tracks) = (Some(FilePanel::new(recording)), document, None);
        (self.monitor, self.is_recording) = (false, false);
        self.remember_file();
        self.connect();
    }

    pub(super) fn close_file(&mut self) {
        (self.file, self.document, self.last_file, self.tracks) = (None, None, None, None);
        self.connect();
    }

    fn remember_file(&mut self) {
        let session = self.document.as_ref().map(|document| LastFile::new(&document.path, Some(document.take)));
        self.last_file = session.or(self.file.as_ref().map(|file| LastFile::new(&file.recording.path, None)));
    }

    pub(super) fn export(&mut self, stems: Option<PathBuf>, remix: Option<PathBuf>) {
        let Some(file) = &self.file else { return };
        let (path, is_offline) = (file.recording.path.clone(), self.exports_offline);
        let seconds = |frame: u64| file.recording.seconds_at(frame);
        let marks = file.marks.all(self.controller.preset().sources());
        let marks =
            marks.into_iter().map(|(slot, frames)| (slot, seconds(frames.start)..seconds(frames.end))).collect();
        let mut outputs = Outputs { stems, remix, encoding: self.export_encoding, ..Outputs::default() };
        let (controller, controls) = (self.controller.clone(), self.controls);
        self.start("Exporting", move |progress| {
            let (preset, gains) = finished_model(&controller, &controls, progress)?;
            spare_existing_stems(&mut outputs, &source_names(&preset), &path);
            let place = outputs.stems.as_ref().or(outputs.remix.as_ref()).unwrap_or(&path);
            let done = format!("Exported to {}.", place.display());
            let script = Script { is_offline, marks, ..Script::fixed(preset, controls.settings, gains) };
            let job = Job { input: Clip::whole(path), script, outputs };
            protect_inputs([&job.input.path], job.output_paths())?;
            Ok(notify([vec![done], job.run(progress)?].concat().join(" ")))
        });
    }

    pub(super) fn save_session(&mut self, path: PathBuf) {
        let Some(input) = self.file.as_ref().map(|file| file.recording.path.clone()) else {
            return;
        };
        let (controller, controls, opened) = (self.controller.clone(), self.controls, self.document.clone());
        let is_offline = self.exports_offline;
        self.start("Saving", move |progress| {
            let (preset, gains) = finished_model(&controller, &controls, progress)?;
            let script = Script { is_offline, ..Script::fixed(preset, controls.settings, gains) };
            let document = Document::save(path, opened, &input, &script)?;
            Ok(Box::new(move |app| {
                app.editor.notify(format!("Saved {}.", file_name(&document.path)));
                app.document = Some(document);
                app.remember_file();
            }))
        });
    }

    pub(super) fn render_session(&mut self, latency: Option<Latency>) {
        let Some(path) = self.document.as_ref().map(|document| document.path.clone()) else {
            return;
        };
        self.start("Rendering", move |progress| {
            let plan = Plan::new(&path, &Session::load(&path)?, Overrides { latency, ..Overrides::default() })?;
            let _folders = plan.prepare()?;
            let mut report = vec![format!("Rendered {}.", path.display())];
            for (index, job) in plan.jobs.iter().enumerate() {
                report.extend(job.run(&mut |done| progress((index as f32 + done) / plan.jobs.len() as f32))?);
            }
            for job in &plan.debleeds {
                report.extend(job.run(progress)?.warnings);
            }
            Ok(notify(report.join(" ")))
        });
    }

    pub(super) fn start_recording(&mut self) {
        let folder = self.recording_folder.get_or_insert_with(new_recording_folder);
        self.error = self.live.record_into(folder).err().map(|error| error.to_string());
        self.is_recording = self.error.is_none();
        if self.is_recording {
            self.editor.notify(format!("Recording into {}.", folder.display()));
        }
    }

    pub(super) fn stop_recording(&mut self) {
        self.is_recording = false;
        if let Some(folder) = self.recording_folder.as_ref().filter(|_| self.status.recorded_seconds.is_some()) {
            self.editor.notify(format!("Recorded into {}. The File menu opens and renders it.", folder.display()));
        }
    }
}

/// Waits for a lesson to be tuned, so that what is written is the model that will be heard.
fn finished_model(
    controller: &Controller,
    controls: &Controls,
    progress: Progress,
) -> Result<(Preset, [f32; MAX_SOURCES])> {
    while matches!(controller.status().activity, Activity::Learning { .. } | Activity::Discovering { .. }) {
        ensure!(progress(0.0).is_continue(), unbraid::Error::Cancelled);
        thread::sleep(Duration::from_millis(50));
    }
    let preset = controller.preset();
    let gains = controls.linear_gains(preset.sources().len());
    Ok((preset, gains))
}

/// A folder dialog does not ask before replacing, and examples are often named as their stems are.
fn spare_existing_stems(outputs: &mut Outputs, names: &[String], input: &Path) {
    if outputs.stem_paths(names).iter().any(|path| path.exists())
        && let Some(folder) = &mut outputs.stems
    {
        *folder = unused_folder(folder, &format!("{}-stems", input.file_stem().unwrap_or_default().display()));
    }
}

fn new_recording_folder() -> PathBuf {
    let user = directories::UserDirs::new();
    let music = user.as_ref().map_or(Path::new(""), |user| user.audio_dir().unwrap_or(user.home_dir()));
    unused_folder(&music.join("Unbraid"), "recording")
}

pub(super) fn unused_folder(parent: &Path, title: &str) -> PathBuf {
    let folder = |number: usize| parent.join(format!("{title}-{number}"));
    folder(first_unused_number(folder))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn stems_that_would_replace_a_file_go_into_a_new_folder() {
        let folder = tempfile::tempdir().unwrap();
        std::fs::write(folder.path().join("host.wav"), "an example").unwrap();
        let place = |names: [&str; 2]| {
            let mut outputs = Outputs { stems: Some(folder.path().to_owned()), ..Outputs::default() };
            spare_existing_stems(&mut outputs, &names.map(str::to_owned), Path::new("show.wav"));
            outputs.stems.unwrap()
        };
        assert_eq!(place(["voice", "noise"]), folder.path());
        assert_eq!(place(["guest", "host"]), folder.path().join("show-stems-1"));
    }
}
