//! Opening tracks, and keeping their episode prepared.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Result, ensure};
use unbraid::Progress;
use unbraid_files::session::{Overrides, Session};
use unbraid_files::{Clip, Error};

use super::state::{Project, TracksPanel};
use crate::mix::{Episode, MixJob, MixSteps, find_tracks, part};
use crate::offline::{Plan, debleed, same_file};
use crate::window::App;
use crate::window::file_panel::FilePanel;
use crate::window::recording::video_extension;

/// About the share of the time of opening that goes to finding what the files hold.
const FINDING: f32 = 0.5;

impl App {
    /// Opens files, or the recordings in folders, as a new recording.
    pub(in crate::window) fn open_tracks(&mut self, paths: Vec<PathBuf>) {
        self.load_tracks(move |progress| {
            let job = MixJob::new(find_tracks(&clips(paths, &[])?, &[], progress)?);
            Ok(Project { job, is_mixed: false, session: None })
        });
    }

    pub(in crate::window) fn add_tracks(&mut self, paths: Vec<PathBuf>) {
        let Some(mut project) = self.tracks.as_ref().map(|tracks| tracks.project.clone()) else { return };
        self.load_tracks(move |progress| {
            let clips = clips(paths, &Vec::from_iter(project.job.input_paths().cloned()))?;
            project.job.tracks.extend(find_tracks(&clips, &project.job.names(), progress)?);
            Ok(project)
        });
    }

    /// Opens a session's last `[[mix]]`, or else its last `[[debleed]]`.
    pub(in crate::window) fn open_tracks_of(&mut self, path: PathBuf) {
        self.load_tracks(move |progress| {
            let session = Session::load(&path)?;
            let job = match MixJob::all_of(&path, &session)?.pop() {
                Some(job) => job,
                None => {
                    let last = Plan::new(&path, &session, Overrides::default())?.debleeds.pop();
                    only_bleed(last.ok_or_else(|| Error::new(&path, "the session has no take to open"))?, progress)?
                }
            };
            Ok(Project { job, is_mixed: true, session: Some(path) })
        });
    }

    /// Shows the tracks as they were recorded. A mix follows, if the project asks for one.
    pub(in crate::window) fn load_tracks(
        &mut self,
        project: impl FnOnce(Progress) -> Result<Project> + Send + 'static,
    ) {
        if self.is_recording {
            self.error = Some("Stop the recording before you open a file.".to_owned());
            return;
        }
        let folder = self.memory_folder.clone();
        self.start("Opening", move |progress| {
            let project = project(&mut part(progress, 0.0..FINDING))?;
            project.job.check_names()?;
            std::fs::create_dir_all(&folder).map_err(|error| Error::io(&folder, &error))?;
            let episode =
                Episode::prepare(&project.job.as_recorded(), None, &folder, &mut part(progress, FINDING..1.0))?;
            let video = project.job.tracks.iter().find_map(|track| video_extension(&track.clip.open().ok()?));
            let mut panel = TracksPanel::new(project, episode, video);
            let saved = panel
                .project
                .session
                .as_ref()
                .and_then(|path| MixJob::all_of(path, &Session::load(path).ok()?).ok()?.pop());
            panel.saved = saved.map(|job| (job.tracks, job.steps));
            Ok(Box::new(move |app| {
                let is_own =
                    |file: &FilePanel| panel.is_one_file() && same_file(panel.first_path(), &file.recording.path);
                app.hidden_file = app.file.take().or(app.hidden_file.take()).filter(is_own);
                app.document.take_if(|_| app.hidden_file.is_none());
                app.put_tracks_away();
                (app.tracks, app.monitor) = (Some(panel), false);
                app.connect();
            }))
        });
    }

    /// Prepares the episode again whenever it no longer fits what the user has chosen.
    pub(in crate::window) fn follow_tracks(&mut self, is_dragging: bool) {
        let Some(tracks) = self.tracks.as_mut().filter(|_| self.task.is_none() && !is_dragging) else { return };
        if std::mem::take(&mut tracks.is_preparing) {
            (tracks.project.job.tracks, tracks.project.job.steps) = tracks.served.clone();
            tracks.project.is_mixed = tracks.prepared.is_some();
            tracks.remember();
        }
        let (job, is_mixed) = (tracks.wanted(), tracks.project.is_mixed);
        if tracks.episode.serves(&job) && is_mixed == tracks.prepared.is_some() {
            tracks.served = tracks.edits();
            return;
        }
        (tracks.is_preparing, tracks.notice) = (true, None);
        tracks.remember();
        let (earlier, folder) = (Arc::clone(&tracks.episode), self.memory_folder.clone());
        self.start(if is_mixed { "Mixing" } else { "Reading" }, move |progress| {
            let episode = Episode::prepare(&job, Some(&earlier), &folder, progress)?;
            Ok(Box::new(move |app| {
                app.tracks
                    .iter_mut()
                    .zip([episode])
                    .for_each(|(own, new)| own.adopt(new, is_mixed.then_some(job.steps)));
                app.connect();
            }))
        });
    }

    /// Gives the open tracks the faders and the loudness of the last recording, and its talkers' gains by name.
    pub(in crate::window) fn copy_last_settings(&mut self) {
        let (Some(tracks), Some(last)) = (&mut self.tracks, &self.last_project) else { return };
        tracks.project.job.steps = last.job.steps;
        for talker in tracks.project.job.talkers_mut() {
            let known = last.job.talkers().find(|known| unbraid_files::session::same_name(&known.name, &talker.name));
            talker.gain_db = known.map_or(talker.gain_db, |known| known.gain_db);
        }
    }
}

fn clips(paths: Vec<PathBuf>, open: &[PathBuf]) -> Result<Vec<Clip>> {
    let mut clips: Vec<Clip> = Vec::new();
    for path in paths {
        for clip in Clip::whole(std::path::absolute(&path).unwrap_or(path)).listed()? {
            let is_known = |known: &Path| same_file(known, &clip.path);
            let is_twice = clips.iter().any(|known| is_known(&known.path)) || open.iter().any(|known| is_known(known));
            ensure!(!is_twice, Error::new(&clip.path, "this track is open already"));
            clips.push(clip);
        }
    }
    Ok(clips)
}

/// A mix that does no more than remove the bleed.
fn only_bleed(cleaning: debleed::Job, progress: Progress) -> Result<MixJob> {
    let mut tracks =
        find_tracks(&Vec::from_iter(cleaning.inputs.iter().map(|input| input.clip.clone())), &[], progress)?;
    if let [alone] = &tracks[..] {
        tracks = alone.halves().into();
    }
    for track in &mut tracks {
        track.leave = cleaning.inputs.iter().any(|input| input.leave && input.clip == track.clip);
    }
    let steps = MixSteps { align: true, bleed_db: cleaning.amount_db, ..MixSteps::OFF };
    Ok(MixJob { steps, soundcheck: cleaning.preset, ..MixJob::new(tracks) })
}
