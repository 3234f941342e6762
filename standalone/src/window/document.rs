//! A session in the window. One take is shown, and saving keeps the rest as it was.

use std::path::{Path, PathBuf};

use anyhow::Result;
use unbraid::{Preset, Settings};
use unbraid_files::session::{Located, Mark, Overrides, Session, Take, find_input, relative_to};
use unbraid_files::{Error, NewFolder, load_preset, save_preset, write_atomically};

use crate::offline::{Denoise, Job, Plan, Script, gain_db, protect_inputs};

pub const LAST_TAKE: usize = usize::MAX;

#[derive(Clone)]
pub struct Document {
    pub path: PathBuf,
    pub take: usize,
    session: Session,
    /// The model that the take starts with in the file.
    preset: Preset,
}

impl Document {
    /// A `take` past the end opens the last.
    pub fn open(path: PathBuf, take: usize) -> Result<(Self, Job)> {
        let session = Session::load(&path)?;
        let take = take.min(session.takes.len().saturating_sub(1));
        let job = Plan::new(&path, &session, Overrides::default())?.jobs.into_iter().nth(take);
        let job = job.ok_or_else(|| Error::new(&path, "the session has no take to open"))?;
        Ok((Self { path, take, session, preset: job.script.preset.clone() }, job))
    }

    pub fn take_count(&self) -> usize {
        self.session.takes.len()
    }

    /// Writes `opened`, or a new session for `input`, with the shown take starting as `script` does.
    pub fn save(path: PathBuf, opened: Option<Self>, input: &Path, script: &Script) -> Result<Self> {
        protect_inputs([input], [&path])?;
        let _folder = NewFolder::for_file(&path)?;
        let folder = folder_of(&path);
        let is_new_model = opened.as_ref().is_none_or(|opened| opened.preset != script.preset);
        let (mut session, take) = match opened {
            Some(opened) => (moved(opened.session, folder_of(&opened.path), folder), opened.take),
            None => (new_session(folder, input), 0),
        };
        session.takes[take].offline = Some(script.is_offline).filter(|&own| own != session.offline.unwrap_or(false));
        session.takes[take].noise.denoise = Some(script.denoise.is_some()).filter(|&own| own != session.noise.is_on());
        let mark = |(slot, seconds): &(usize, _)| Mark {
            source: script.preset.sources()[*slot].name().to_owned().into(),
            seconds: Clone::clone(seconds),
        };
        session.takes[take].marks = script.marks.iter().map(mark).collect();
        let start = &mut session.takes[take].start;
        start.gains = script.gains.iter().map(|(name, gain)| (name.clone().into(), gain_db(*gain))).collect();
        if let Some(Denoise { noise_db, reverb_db }) = script.denoise {
            start
                .gains
                .extend(Denoise::names(&script.source_names()).map(Into::into).into_iter().zip([noise_db, reverb_db]));
        }
        start.settings = Overrides::between(session.settings.over(Settings::default()), script.settings);
        if is_new_model {
            let name = relative_to(folder, &save_beside(&path, &script.preset)?).into();
            *if session.preset.is_some() { &mut start.preset } else { &mut session.preset } = Some(name);
        }
        let text = session.to_string();
        // A later fader move may name a source that has since been removed.
        let written = Session::parse(text.as_bytes()).map_err(|fault| Error::new(&path, fault))?;
        Plan::new(&path, &written, Overrides::default())?;
        write_atomically(&path, text.as_bytes())?;
        Ok(Self { path, take, session, preset: script.preset.clone() })
    }
}

pub(super) fn folder_of(path: &Path) -> &Path {
    path.parent().unwrap_or(Path::new(""))
}

fn new_session(folder: &Path, input: &Path) -> Session {
    let title = input.file_stem().unwrap_or_default().display();
    let take = Take {
        input: relative_to(folder, input).into(),
        stems: Some(format!("{title}-stems").into()),
        remix: Some(format!("{title}-remix.wav").into()),
        ..Take::default()
    };
    Session { takes: vec![take], ..Session::default() }
}

/// The same session, for a file in another folder.
pub(super) fn moved(mut session: Session, from: &Path, to: &Path) -> Session {
    let follow = |path: &mut Located<String>| path.value = relative_to(to, &find_input(from, &path.value));
    let mut presets = vec![&mut session.preset];
    for take in &mut session.takes {
        [Some(&mut take.input), take.stems.as_mut(), take.remix.as_mut()].into_iter().flatten().for_each(follow);
        presets.push(&mut take.start.preset);
        presets.extend(take.changes.iter_mut().map(|change| &mut change.mix.preset));
    }
    for take in &mut session.debleeds {
        take.tracks.iter_mut().chain(&mut take.leave).chain([&mut take.output]).for_each(follow);
        presets.push(&mut take.preset);
    }
    for mix in &mut session.mixes {
        let outputs = [&mut mix.output, &mut mix.stems, &mut mix.turns, &mut mix.soundcheck].into_iter().flatten();
        outputs.chain(mix.tracks.iter_mut().map(|track| &mut track.input)).for_each(follow);
    }
    let is_file = |name: &&mut Located<String>| {
        from.join(&name.value).is_file() || Preset::factory(&name.value.to_lowercase()).is_none()
    };
    presets.into_iter().flatten().filter(is_file).for_each(follow);
    session
}

/// Saves a model under the session's name. Another model of that name may be in use, so it stays.
fn save_beside(session: &Path, preset: &Preset) -> Result<PathBuf> {
    let title = session.file_stem().unwrap_or_default().display();
    let mut path = session.with_file_name(format!("{title}.unbraid"));
    for number in 2.. {
        if !path.exists() || load_preset(&path).is_ok_and(|found| found == *preset) {
            break;
        }
        path = session.with_file_name(format!("{title}-{number}.unbraid"));
    }
    save_preset(&path, preset)?;
    Ok(path)
}

#[cfg(test)]
mod tests {
    use unbraid::{Controller, Edit};
    use unbraid_files::{Encoding, Spec, Writer};

    use super::*;

    #[test]
    fn a_session_saved_elsewhere_keeps_its_files_its_other_takes_and_its_moves() {
        let folder = tempfile::tempdir().unwrap();
        let (input, path) = (folder.path().join("a.wav"), folder.path().join("show.toml"));
        let mut writer = Writer::create(&input, Spec::new(8000, 1), Encoding::Float).unwrap();
        writer.write(&[[0.5; 100]]).unwrap();
        writer.finish().unwrap().commit().unwrap();
        let take = "[[take]]\ninput = 'a.wav'\n[[take.change]]\nat = 1\ngain = { voice = -3 }\n";
        write_atomically(&path, format!("version = 1\npreset = 'voice-noise'\n{take}{take}").as_bytes()).unwrap();

        let (document, job) = Document::open(path, LAST_TAKE).unwrap();
        assert_eq!(document.take, 1);
        let controller = Controller::new(job.script.preset.clone());
        controller.edit(Edit::Rename { source: 1, name: "fan".to_owned() }).unwrap();
        let script = Script::fixed(controller.preset(), Settings::default(), [1.0, 0.0, 1.0, 1.0, 1.0, 1.0]);
        let script = Script { marks: vec![(1, 0.001..0.01)], ..script };
        let copy = Document::save(folder.path().join("copies/new.toml"), Some(document), &input, &script).unwrap();

        let [first, second] = [0, 1].map(|take| Document::open(copy.path.clone(), take).unwrap().1);
        assert!(first.script.preset == job.script.preset && first.script.gains.is_empty());
        assert_eq!((second.script.gains, second.script.cues.len()), (script.gains, 1));
        assert_eq!(second.script.marks, script.marks);
        assert_eq!(second.input.path.canonicalize().unwrap(), input.canonicalize().unwrap());
    }
}
