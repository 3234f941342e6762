//! Between a job and its `[[mix]]` table in a session.

use std::path::{Path, PathBuf};

use anyhow::ensure;
use unbraid_files::session::{
    Fault, Located, Mark, Mixdown, Session, TrackTable, find_input, relative_to, resolve_output, same_name,
    unknown_name,
};
use unbraid_files::{Clip, Error};

use super::job::{MixJob, MixSteps};
use super::track::{Correction, MixTrack};
use crate::offline::{Outputs, protect_inputs};

impl MixJob {
    /// Every mix of a `session` that was read from `path`.
    pub fn all_of(path: &Path, session: &Session) -> Result<Vec<Self>, Error> {
        let job = |table| Self::of_table(path.parent().unwrap_or(Path::new("")), table);
        session.mixes.iter().map(job).collect::<Result<_, _>>().map_err(|fault| Error::new(path, fault))
    }

    /// The same, with their outputs checked, so that a mistake shows before anything is written.
    pub fn to_render(path: &Path, session: &Session) -> anyhow::Result<Vec<Self>> {
        let jobs = Self::all_of(path, session)?;
        let inputs = jobs.iter().flat_map(Self::input_paths).map(PathBuf::as_path).chain([path]);
        protect_inputs(inputs, jobs.iter().flat_map(Self::output_paths))?;
        for job in &jobs {
            ensure!(!job.output_paths().is_empty(), Error::new(path, "a mix needs \"output\", \"stems\" or \"turns\""));
            job.prepare()?;
        }
        Ok(jobs)
    }

    /// `folder` holds the session.
    pub fn of_table(folder: &Path, table: &Mixdown) -> Result<Self, Fault> {
        let output = |path: &Option<Located<String>>| {
            let resolve = |path: &Located<String>| {
                resolve_output(folder, &path.value).map_err(|cause| Fault::at(path.line, cause))
            };
            path.as_ref().map(resolve).transpose()
        };
        let usual = MixSteps::default();
        let mut job = Self {
            tracks: table.tracks.iter().map(|own| track(folder, own)).collect::<Result<_, _>>()?,
            steps: MixSteps {
                align: table.align.unwrap_or(usual.align),
                bleed_db: table.bleed_db.unwrap_or(usual.bleed_db),
                noise_db: table.noise_db.unwrap_or(usual.noise_db),
                reverb_db: table.reverb_db.unwrap_or(usual.reverb_db),
                level_db: table.level_db.unwrap_or(usual.level_db),
                loudness: table.loudness.unwrap_or(usual.loudness),
            },
            soundcheck: table.soundcheck.as_ref().map(|name| find_input(folder, &name.value)),
            outputs: Outputs {
                remix: output(&table.output)?,
                stems: output(&table.stems)?,
                turns: output(&table.turns)?,
                encoding: table.encoding.unwrap_or_default(),
                ..Outputs::default()
            },
            session: None,
        };
        job.check_names().map_err(|error| Fault::at(table.tracks[0].input.line, error))?;
        let names = job.names();
        for (name, gain) in &table.gains {
            let talker = job.talkers_mut().find(|talker| same_name(&talker.name, &name.value));
            talker.ok_or_else(|| Fault::at(name.line, unknown_name("talker", &name.value, &names)))?.gain_db = *gain;
        }
        Ok(job)
    }

    /// A session of this mix alone, for a file at `path`. It leaves nothing to a default.
    pub fn to_session(&self, path: &Path) -> Session {
        let name = |file: &Path| Located::from(relative_to(path.parent().unwrap_or(Path::new("")), file));
        let mark = |track: &MixTrack, Correction { talker, seconds }: &Correction| Mark {
            source: track.talkers[*talker].name.clone().into(),
            seconds: seconds.clone(),
        };
        let track = |track: &MixTrack| TrackTable {
            input: name(&track.clip.path),
            region: track.clip.region,
            sound_track: track.clip.track,
            channel: track.channel,
            is_music: !track.is_talk,
            leave: track.leave,
            start_seconds: track.start_seconds,
            names: track.voices.iter().map(|&talker| track.talkers[talker].name.clone()).collect(),
            marks: track.corrections.iter().map(|own| mark(track, own)).collect(),
        };
        let trimmed = self.talkers().filter(|talker| talker.gain_db != 0.0);
        let table = Mixdown {
            tracks: self.tracks.iter().map(track).collect(),
            output: self.outputs.remix.as_deref().map(name),
            stems: self.outputs.stems.as_deref().map(name),
            turns: self.outputs.turns.as_deref().map(name),
            encoding: Some(self.outputs.encoding),
            align: Some(self.steps.align),
            bleed_db: Some(self.steps.bleed_db),
            noise_db: Some(self.steps.noise_db),
            reverb_db: Some(self.steps.reverb_db),
            soundcheck: self.soundcheck.as_deref().map(name),
            level_db: Some(self.steps.level_db),
            loudness: Some(self.steps.loudness),
            gains: trimmed.map(|talker| (talker.name.clone().into(), talker.gain_db)).collect(),
        };
        Session { mixes: vec![table], ..Session::default() }
    }
}

fn track(folder: &Path, table: &TrackTable) -> Result<MixTrack, Fault> {
    let clip = Clip { path: find_input(folder, &table.input.value), region: table.region, track: table.sound_track };
    let title = clip.path.file_stem().unwrap_or_default().to_string_lossy();
    let name = match (&table.names[..], table.channel) {
        ([name], _) => name.clone(),
        (_, Some(channel)) => format!("{title}-{}", channel + 1),
        (_, None) => title.into_owned(),
    };
    let mut track = MixTrack {
        start_seconds: table.start_seconds,
        leave: table.leave,
        ..MixTrack::new(name, clip, table.channel, !table.is_music)
    };
    if table.names.len() > 1 {
        track.set_voices(&table.names);
    }
    for Mark { source, seconds } in &table.marks {
        let names = Vec::from_iter(track.talkers.iter().map(|talker| &talker.name));
        let unknown = || Fault::at(source.line, unknown_name("talker on this track", &source.value, &names));
        let talker = track.talker(&source.value).ok_or_else(unknown)?;
        track.correct(Some(talker), seconds.clone());
    }
    track.channels().map_err(|error| Fault::at(table.input.line, error))?;
    Ok(track)
}
