//! What the window's buttons do.

use std::ops::Range;
use std::path::{Path, PathBuf};
use std::thread;
use std::time::Duration;

use anyhow::{Result, ensure};
use unbraid::{Activity, Controller, Edit, Latency, Preset, Progress};
use unbraid_editor::Controls;
use unbraid_files::Clip;
use unbraid_files::session::{Overrides, Session};

use super::document::Document;
use super::file_panel::FilePanel;
use super::task::{Completion, Task, notify};
use super::{App, file_name};
use crate::interrupt;
use crate::mix::MixJob;
use crate::offline::{Denoise, Job, Outputs, Plan, Script, gain_db, linear_gain, protect_inputs, unused_folder};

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
            Err(error) if interrupt::is_cancellation(&error) => self.notify("Cancelled."),
            Err(error) => self.error = Some(format!("{error:#}.")),
        }
    }

    pub(super) fn use_model(&mut self, preset: Preset, controls: Controls) {
        match self.controller.edit(Edit::Replace(preset)) {
            Ok(()) => self.controls = controls,
            Err(error) => self.error = Some(error.to_string()),
        }
    }

    /// What makes the script of the file that plays through the model. It may have to wait.
    fn file_script(&self, file: &FilePanel) -> impl FnOnce(Progress) -> Result<Script> + use<> {
        let (controller, controls, is_offline) = (self.controller.clone(), self.controls, self.exports_offline);
        let seconds =
            |frames: Range<u64>| file.recording.seconds_at(frames.start)..file.recording.seconds_at(frames.end);
        let marks = file.marks.all(controller.preset().sources());
        let marks = marks.into_iter().map(|(slot, frames)| (slot, seconds(frames))).collect();
        move |progress| Ok(Script { is_offline, marks, ..finished_script(&controller, &controls, progress)? })
    }

    pub(super) fn export(&mut self, mut outputs: Outputs) {
        let Some(file) = &self.file else { return self.export_mix(outputs) };
        let (path, script) = (file.recording.path.clone(), self.file_script(file));
        self.start("Exporting", move |progress| {
            let mut script = script(progress)?;
            script.is_offline |= outputs.turns.is_some();
            spare_existing_stems(&mut outputs, &script.stem_names(), &path);
            let written = [&outputs.stems, &outputs.remix, &outputs.turns].into_iter().flatten().next();
            let done = format!("Exported {}.", written.unwrap_or(&path).display());
            let job = Job { input: Clip::whole(path), script, outputs };
            protect_inputs([&job.input.path], job.output_paths())?;
            Ok(notify([vec![done], job.run(progress)?].concat().join(" ")))
        });
    }

    pub(super) fn save_session(&mut self, path: PathBuf) {
        let Some(file) = &self.file else { return self.save_tracks_session(path) };
        let (input, script, opened) = (file.recording.path.clone(), self.file_script(file), self.document.clone());
        self.start("Saving", move |progress| {
            let document = Document::save(path, opened, &input, &script(progress)?)?;
            Ok(Box::new(move |app| {
                app.notify(format!("Saved {}.", file_name(&document.path)));
                app.document = Some(document);
            }))
        });
    }

    pub(super) fn render_session(&mut self, latency: Option<Latency>) {
        let Some(path) = self.session_path().cloned() else {
            return;
        };
        let folder = self.memory_folder.clone();
        self.start("Rendering", move |progress| {
            let session = Session::load(&path)?;
            let mixes = MixJob::to_render(&path, &session)?;
            let plan = Plan::new(&path, &session, Overrides { latency, ..Overrides::default() })?;
            let _folders = plan.prepare()?;
            let mut report = vec![format!("Rendered {}.", path.display())];
            for (index, job) in plan.jobs.iter().enumerate() {
                report.extend(job.run(&mut |done| progress((index as f32 + done) / plan.jobs.len() as f32))?);
            }
            for job in &plan.debleeds {
                report.extend(job.run(progress)?.warnings);
            }
            for job in &mixes {
                report.extend(job.run(None, &folder, progress)?.1.warnings);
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

/// Waits for a lesson to be tuned, so that what is written is the model that will play.
fn finished_script(controller: &Controller, controls: &Controls, progress: Progress) -> Result<Script> {
    while matches!(controller.status().activity, Activity::Learning { .. } | Activity::Discovering { .. }) {
        ensure!(progress(0.0).is_continue(), unbraid::Error::Cancelled);
        thread::sleep(Duration::from_millis(50));
    }
    let preset = controller.preset();
    let gains = controls.setup(preset.sources().len()).gains;
    let denoise =
        controls.denoise.then(|| Denoise { noise_db: gain_db(gains.noise), reverb_db: gain_db(gains.reverb) });
    // As a session holds them, so that it renders the same bytes.
    let sources = gains.sources.map(|gain| linear_gain(gain_db(gain)));
    Ok(Script { denoise, ..Script::fixed(preset, controls.settings, sources) })
}

/// A folder dialog does not ask before replacing, and examples are often named as their stems are.
pub(super) fn spare_existing_stems(outputs: &mut Outputs, names: &[String], input: &Path) {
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
