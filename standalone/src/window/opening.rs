//! Opening and closing recordings, and going between a file's tracks and the model.

use std::ops::Range;
use std::path::{Path, PathBuf};

use anyhow::Result;
use unbraid_editor::Controls;
use unbraid_files::load_preset;
use unbraid_files::session::Session;

use super::document::{Document, LAST_TAKE};
use super::file_panel::FilePanel;
use super::marks::{Marks, Stretches};
use super::memory::{LastFile, LastMix};
use super::recording::Recording;
use super::{App, demo};
use crate::offline::{Denoise, Job, gain_db, same_file};

fn has_extension(path: &Path, extension: &str) -> bool {
    path.extension().is_some_and(|found| found.eq_ignore_ascii_case(extension))
}

fn is_session(path: &Path) -> bool {
    has_extension(path, "toml") || path.is_dir() && Session::file_in(path).exists()
}

impl App {
    /// Opens a preset, a session, or the tracks of a recording.
    pub(super) fn open_paths(&mut self, paths: Vec<PathBuf>) {
        match &paths[..] {
            [] => {}
            [path] if has_extension(path, "unbraid") => self.open_preset(path.clone()),
            _ if self.is_recording => self.error = Some("Stop the recording before you open a file.".to_owned()),
            [path] if is_session(path) => self.open_session(Session::file_in(path), None),
            _ => self.open_tracks(paths),
        }
    }

    /// Plays an audio file through the model that is loaded.
    pub(super) fn open_with_model(&mut self, path: PathBuf) {
        if is_session(&path) || path.is_dir() || has_extension(&path, "unbraid") {
            return self.open_paths(vec![path]);
        }
        self.start("Opening", move |progress| {
            let recording = Recording::load(&path, progress)?;
            Ok(Box::new(move |app| app.show_file(recording, None, &[])))
        });
    }

    fn open_preset(&mut self, path: PathBuf) {
        self.start("Opening", move |_| {
            let preset = load_preset(&path)?;
            Ok(Box::new(move |app| {
                app.use_model(preset, Controls { settings: app.controls.settings, ..Controls::default() });
                match app.tracks.as_ref().filter(|_| app.file.is_none()).map(|tracks| tracks.is_one_file()) {
                    Some(true) => app.play_through_model(),
                    Some(false) => {
                        app.notify("The preset is loaded. It applies to the microphone, or to a single open file.")
                    }
                    None => {}
                }
            }))
        });
    }

    /// With no `take`, it opens the session's mix if there is one.
    pub(super) fn open_session(&mut self, path: PathBuf, take: Option<usize>) {
        let wants_tracks = take == Some(LAST_TAKE) && self.devices.has_microphones();
        self.start("Opening", move |progress| {
            let Session { takes, debleeds, mixes, .. } = Session::load(&path)?;
            if take.is_none() && !mixes.is_empty() || !debleeds.is_empty() && (takes.is_empty() || wants_tracks) {
                return Ok(Box::new(move |app| app.open_tracks_of(path)));
            }
            let (document, Job { input, script, .. }) = Document::open(path, take.unwrap_or(0))?;
            let recording = Recording::load(&input.path, progress)?;
            let mut controls = Controls { settings: script.settings, ..Controls::default() };
            let Denoise { noise_db, reverb_db } = script.denoise.unwrap_or_default();
            (controls.denoise, controls.noise_db, controls.reverb_db) = (script.denoise.is_some(), noise_db, reverb_db);
            let [noise, reverb] = Denoise::names(&script.source_names());
            for (name, gain) in &script.gains {
                *match name {
                    _ if *name == noise => &mut controls.noise_db,
                    _ if *name == reverb => &mut controls.reverb_db,
                    _ => &mut controls.gains_db[script.preset.source_index(name)?],
                } = gain_db(*gain);
            }
            let frame =
                |seconds: f64| ((seconds * f64::from(recording.spec.sample_rate)).round() as u64).min(recording.frames);
            let marks =
                Vec::from_iter(script.marks.iter().map(|(slot, own)| (*slot, frame(own.start)..frame(own.end))));
            Ok(Box::new(move |app| {
                app.exports_offline = script.is_offline;
                app.use_model(script.preset, controls);
                app.show_file(recording, Some(document), &marks);
            }))
        });
    }

    /// Shows the recording of the last run. The model and the faders are newer than its session's, and stay.
    pub(super) fn reopen(&mut self, last: LastFile) {
        if let Some(mix) = last.mix.clone().filter(|mix| !mix.is_hidden) {
            return self.load_tracks(move |_| {
                mix.project().map_err(|error| error.context("The last recording was not opened again"))
            });
        }
        // A problem with the model is still to be read.
        let problem = self.error.take();
        self.start("Opening", move |progress| {
            let load = |progress| -> Result<_> {
                let (document, job) = last.take.map(|take| Document::open(last.path(), take)).transpose()?.unzip();
                Ok((Recording::load(&job.map_or_else(|| last.path(), |job| job.input.path), progress)?, document))
            };
            let (loaded, project) = (load(progress), last.mix.as_ref().and_then(|mix| mix.project().ok()));
            Ok(Box::new(move |app| match loaded {
                Ok((recording, document)) => {
                    app.show_file(recording, document, &last.marks);
                    app.last_project = project;
                }
                Err(error) => {
                    app.last_file = None;
                    app.notify(format!("The last file was not opened again: {error:#}"));
                }
            }))
        });
        self.error = problem;
    }

    pub(super) fn open_demo(&mut self) {
        let path = self.memory_folder.join("demo.wav");
        self.start("Making the demo", move |progress| {
            let (preset, solos) = demo::make(&path)?;
            let recording = Recording::load(&path, progress)?;
            Ok(Box::new(move |app| {
                app.use_model(preset, Controls { settings: app.controls.settings, ..Controls::default() });
                app.show_file(recording, None, &[]);
                app.editor
                    .notify("Each instrument was taught from its solo. Press Play for the duet, and pull a fader.");
                if let Some(file) = &mut app.file {
                    file.transport.seek(solos.last().map_or(0, |solo| solo.end));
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

    pub(super) fn play_through_model(&mut self) {
        let Some(tracks) = &self.tracks else { return };
        tracks.transport.playback.set_playing(false);
        self.file = self.hidden_file.take();
        match self.file {
            Some(_) => self.connect(),
            None => self.open_with_model(tracks.first_path().to_owned()),
        }
    }

    pub(super) fn back_to_tracks(&mut self) {
        let Some(file) = &self.file else { return };
        file.transport.playback.set_playing(false);
        let path = file.recording.path.clone();
        let known = self.last_project.clone().filter(|last| last.job.input_paths().all(|own| same_file(own, &path)));
        match (&self.tracks, known) {
            (Some(_), _) => {
                self.hidden_file = self.file.take();
                self.connect();
            }
            (None, Some(project)) => self.load_tracks(|_| Ok(project)),
            (None, None) => self.open_tracks(vec![path]),
        }
    }

    fn show_file(&mut self, recording: Recording, document: Option<Document>, marks: &[(usize, Range<u64>)]) {
        self.error = recording.warnings.first().cloned().or(self.error.take());
        if !self
            .tracks
            .as_ref()
            .is_some_and(|tracks| tracks.is_one_file() && same_file(tracks.first_path(), &recording.path))
        {
            self.put_tracks_away();
        }
        let marks = Marks::restored(self.controller.preset().sources(), marks, recording.spec.sample_rate);
        let mut file = FilePanel::new(recording);
        file.marks = marks;
        (self.file, self.hidden_file, self.document) = (Some(file), None, document);
        (self.monitor, self.is_recording) = (false, false);
        self.connect();
    }

    pub(super) fn put_tracks_away(&mut self) {
        self.last_project = self.tracks.take().map(|tracks| tracks.project).or(self.last_project.take());
    }

    pub(super) fn close_file(&mut self) {
        self.put_tracks_away();
        (self.file, self.hidden_file, self.document, self.last_file) = (None, None, None, None);
        self.connect();
    }

    /// Until something is open, the last run's recording is still the one for the next.
    pub(super) fn remember_recording(&mut self) {
        let (file, tracks) = (self.file.as_ref(), self.tracks.as_ref());
        let session =
            file.and(self.document.as_ref()).map(|document| LastFile::new(&document.path, Some(document.take)));
        let path = file.map(|file| file.recording.path.as_path()).or(tracks.map(|tracks| tracks.first_path()));
        let Some(mut last) = session.or(path.map(|path| LastFile::new(path, None))) else { return };
        last.marks = file.map(|file| file.marks.all(self.controller.preset().sources())).unwrap_or_default();
        let earlier = || self.last_file.take().filter(|earlier| earlier.path() == last.path())?.mix;
        let mut mix: Option<LastMix> = tracks.map(|tracks| tracks.remembered.clone()).or_else(earlier);
        mix.iter_mut().for_each(|mix| mix.is_hidden = file.is_some());
        last.mix = mix;
        self.last_file = Some(last);
    }
}
