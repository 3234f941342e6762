//! A recording with a microphone for each source: opening it, exporting it, and its session.

mod lanes;
mod panel;

use std::path::{Path, PathBuf};

use anyhow::Result;
use unbraid_files::session::{Overrides, Session};
use unbraid_files::{Clip, Encoding, Error, NewFolder, Reader, write_atomically};

pub use self::panel::TracksPanel;
use super::actions::unused_folder;
use super::{App, file_name};
use crate::offline::debleed::{Input, Job};
use crate::offline::{Plan, protect_inputs};

/// Whether a file has more channels than a stereo mix.
pub fn is_polyphonic(path: &Path) -> bool {
    Reader::open(path).is_ok_and(|reader| reader.spec().channels > 2)
}

impl App {
    pub(super) fn open_paths(&mut self, paths: Vec<PathBuf>) {
        match <[PathBuf; 1]>::try_from(paths) {
            Ok([path]) => self.open_path(path),
            Err(paths) if paths.is_empty() => {}
            Err(paths) => self.open_tracks(paths),
        }
    }

    pub(super) fn open_tracks(&mut self, paths: Vec<PathBuf>) {
        self.load_tracks(move || {
            let inputs = Input::list(paths.into_iter().map(Clip::whole).collect(), Vec::new())?;
            let (encoding, amount_db) = (Encoding::Float, f32::INFINITY);
            Ok(Job { inputs, folder: None, plot: None, encoding, latency: None, amount_db, preset: None })
        });
    }

    /// Opens the session's last `[[debleed]]`.
    pub(super) fn open_tracks_of(&mut self, session: PathBuf) {
        self.load_tracks(move || {
            let last = Plan::new(&session, &Session::load(&session)?, Overrides::default())?.debleeds.pop();
            Ok(last.ok_or_else(|| Error::new(&session, "the session has no take to open"))?)
        });
    }

    fn load_tracks(&mut self, job: impl FnOnce() -> Result<Job> + Send + 'static) {
        if self.is_recording {
            self.error = Some("Stop the recording before you open a file.".to_owned());
            return;
        }
        self.start("Removing bleed", move |progress| {
            let panel = TracksPanel::load(job()?, progress)?;
            Ok(Box::new(move |app| {
                app.error = panel.warning().map(str::to_owned);
                (app.file, app.document, app.last_file, app.monitor) = (None, None, None, false);
                app.tracks = Some(panel);
                app.connect();
            }))
        });
    }

    pub(super) fn export_tracks(&mut self, folder: PathBuf) {
        let Some(job) = self.tracks.as_ref().map(|tracks| tracks.job.clone()) else { return };
        let mut job = Job { folder: Some(folder.clone()), encoding: self.export_encoding, ..job };
        self.start("Exporting", move |progress| {
            // A folder dialog does not ask before replacing, and the outputs are named as the tracks are.
            let is_taken = job.output_paths()?.iter().any(|path| path.exists());
            let folder = if is_taken { unused_folder(&folder, "clean") } else { folder };
            let done = format!("Exported to {}.", folder.display());
            job.folder = Some(folder);
            protect_inputs(job.input_paths(), job.output_paths()?)?;
            let said = [vec![done], job.run(progress)?.warnings].concat().join(" ");
            Ok(Box::new(move |app| app.notify_of_tracks(said)))
        });
    }

    /// Writes a session of these tracks alone.
    pub(super) fn save_tracks_session(&mut self, path: PathBuf) {
        let Some(job) = self.tracks.as_ref().map(|tracks| tracks.job.clone()) else { return };
        self.start("Saving", move |_| {
            protect_inputs(job.input_paths(), [&path])?;
            let _folder = NewFolder::for_file(&path)?;
            let folder = path.parent().unwrap_or(Path::new(""));
            let output = job.folder.clone().unwrap_or_else(|| folder.join("clean"));
            let session = Session { debleeds: vec![job.to_take(folder, &output)], ..Session::default() };
            write_atomically(&path, session.to_string().as_bytes())?;
            Ok(Box::new(move |app| app.notify_of_tracks(format!("Saved {}.", file_name(&path)))))
        });
    }

    fn notify_of_tracks(&mut self, text: String) {
        match &mut self.tracks {
            Some(tracks) => tracks.notice = Some(text),
            None => self.editor.notify(text),
        }
    }
}
