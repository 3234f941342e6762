//! Writing what the open tracks have become, and their session.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::Result;
use unbraid_files::session::Session;
use unbraid_files::{NewFolder, write_atomically};

use super::state::Project;
use crate::mix::MixJob;
use crate::offline::{Outputs, debleed, protect_inputs, unused_folder};
use crate::window::actions::spare_existing_stems;
use crate::window::document::{folder_of, moved};
use crate::window::task::notify;
use crate::window::{App, file_name};

impl App {
    pub(in crate::window) fn export_mix(&mut self, outputs: Outputs) {
        let Some(tracks) = &self.tracks else { return };
        let (mut job, earlier) = (MixJob { outputs, ..tracks.project.job.clone() }, Arc::clone(&tracks.episode));
        let (folder, names, first) = (self.memory_folder.clone(), job.names(), tracks.first_path().to_owned());
        self.start("Exporting", move |progress| {
            spare_existing_stems(&mut job.outputs, &names, &first);
            let (episode, report) = job.run(Some(&earlier), &folder, progress)?;
            Ok(Box::new(move |app| {
                app.notify(report.summary.join(". ").replace("Wrote", "Exported") + ".");
                let Some(tracks) = &mut app.tracks else { return };
                tracks.export_warnings = report.warnings;
                // The session renders what was exported.
                let (own, new) = (&mut tracks.project.job.outputs, job.outputs);
                (own.remix, own.stems) = (new.remix.or(own.remix.take()), new.stems.or(own.stems.take()));
                (own.turns, own.encoding) = (new.turns.or(own.turns.take()), new.encoding);
                tracks.project.is_mixed = true;
                tracks.remember();
                if tracks.prepared.is_none() {
                    tracks.adopt(episode, Some(job.steps));
                    app.connect();
                }
            }))
        });
    }

    /// Writes each track less its bleed, with its own length, timing and level.
    pub(in crate::window) fn export_clean_tracks(&mut self, folder: PathBuf) {
        let Some(job) = self.tracks.as_ref().map(|tracks| &tracks.project.job) else { return };
        let (amount_db, encoding) = (job.steps.bleed_db, self.export_encoding);
        let cleaning = job.bleed_job(&Vec::from_iter(0..job.tracks.len()));
        let mut job = debleed::Job { folder: Some(folder.clone()), encoding, amount_db, ..cleaning };
        self.start("Exporting", move |progress| {
            // A folder dialog does not ask before replacing, and the outputs are named as the tracks are.
            let is_taken = job.output_paths()?.iter().any(|path| path.exists());
            let folder = if is_taken { unused_folder(&folder, "clean") } else { folder };
            let done = format!("Exported {}.", folder.display());
            job.folder = Some(folder);
            protect_inputs(job.input_paths(), job.output_paths()?)?;
            Ok(notify([vec![done], job.run(progress)?.warnings].concat().join(" ")))
        });
    }

    pub(in crate::window) fn save_tracks_session(&mut self, path: PathBuf) {
        let Some(project) = self.tracks.as_ref().map(|tracks| tracks.project.clone()) else { return };
        self.start("Saving", move |_| {
            let saved = (project.job.tracks.clone(), project.job.steps);
            save(project, &path)?;
            Ok(Box::new(move |app| {
                app.notify(format!("Saved {}.", file_name(&path)));
                if let Some(tracks) = &mut app.tracks {
                    (tracks.project.session, tracks.saved) = (Some(path), Some(saved));
                    tracks.remember();
                }
            }))
        });
    }
}

/// The mix replaces the one that was opened. The rest of that session stays.
fn save(Project { mut job, session: opened, .. }: Project, path: &Path) -> Result<()> {
    if job.output_paths().is_empty() {
        job.outputs.remix =
            Some(path.with_file_name(format!("{}-mix.wav", path.file_stem().unwrap_or_default().display())));
    }
    protect_inputs(job.input_paths(), [path])?;
    let _folder = NewFolder::for_file(path)?;
    let rest = opened
        .filter(|opened| opened.exists())
        .map(|opened| Session::load(&opened).map(|session| moved(session, folder_of(&opened), folder_of(path))));
    let mut session = rest.transpose()?.unwrap_or_default();
    session.mixes.pop();
    session.mixes.extend(job.to_session(path).mixes);
    Ok(write_atomically(path, session.to_string().as_bytes())?)
}

#[cfg(test)]
mod tests {
    use unbraid_files::{Clip, Encoding, Spec, Writer};

    use super::*;
    use crate::mix::MixTrack;
    use crate::window::memory::LastMix;

    #[test]
    fn names_merges_marks_and_starts_come_back_from_a_session_and_from_the_last_run() {
        let folder = tempfile::tempdir().unwrap();
        let (input, opened) = (folder.path().join("room.wav"), folder.path().join("old.toml"));
        let mut writer = Writer::create(&input, Spec::new(8000, 1), Encoding::Float).unwrap();
        writer.write(&[[0.5; 100]]).unwrap();
        writer.finish().unwrap().commit().unwrap();
        write_atomically(&opened, b"version = 1\npreset = 'voice-noise'\n[[take]]\ninput = 'room.wav'").unwrap();
        let mut track = MixTrack::new("room".into(), Clip::whole(&input), None, true);
        track.set_talkers(3);
        track.rename(0, "Zoë \"Z\" Ash");
        track.rename(2, "zoë \"z\" ash");
        track.correct(Some(1), 0.1 + 0.2..7.0 / 3.0);
        (track.start_seconds, track.leave, track.talkers[1].gain_db) = (Some(-1.25), true, f32::NEG_INFINITY);
        let mut project = Project { job: MixJob::new(vec![track.clone()]), is_mixed: true, session: Some(opened) };
        (project.job.steps.reverb_db, project.job.steps.loudness) = (2.5, None);

        let path = folder.path().join("elsewhere/new.toml");
        save(project.clone(), &path).unwrap();
        let session = Session::load(&path).unwrap();
        assert_eq!(session.takes[0].input.value, "../room.wav");
        for mut job in
            [MixJob::all_of(&path, &session).unwrap().remove(0), LastMix::new(&project).project().unwrap().job]
        {
            assert!(crate::offline::same_file(&std::mem::replace(&mut job.tracks[0].clip.path, input.clone()), &input));
            assert!(job.tracks == [track.clone()] && job.steps == project.job.steps);
        }
    }
}
