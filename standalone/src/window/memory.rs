//! What the window keeps from one start to the next: the model, the faders, the devices and the file.

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::ops::Range;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};
use unbraid::{Preset, Tuning};
use unbraid_editor::Controls;
use unbraid_files::session::{Session, parse_gain_db};
use unbraid_files::{Error, load_preset, read_at_most, write_atomically};

use super::tracks::Project;
use crate::live::Choice;
use crate::mix::MixJob;
use crate::offline::source_names;

/// Version 2 adds `file` and `tuning_source`, and the lesson's file. Version 3 adds `denoise`, and the file's
/// `marks` and `mix`.
const VERSION: u32 = 3;
pub(super) const SETTINGS_FILE: &str = "window.json";
/// The last finished model.
pub(super) const MODEL_FILE: &str = "taught.unbraid";
/// The quick model of a lesson, for as long as it is being tuned.
pub(super) const LESSON_FILE: &str = "lesson.unbraid";
const MAX_SETTINGS_BYTES: usize = 1 << 20;

#[derive(Serialize, Deserialize)]
struct Stored {
    version: u32,
    devices: Choice,
    /// By source name, as text since JSON has no minus infinity.
    gains_db: BTreeMap<String, String>,
    latency: String,
    method: String,
    strength: f32,
    adapt: bool,
    file: Option<LastFile>,
    #[serde(default)]
    tuning_source: usize,
    /// The gains of the noise and of the reverb, while Denoise is on.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    denoise: Option<[String; 2]>,
}

/// An audio file, or with `take` a session.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct LastFile {
    path: StoredPath,
    pub take: Option<usize>,
    /// The frames that each source's slot was taught from.
    #[serde(default)]
    pub marks: Vec<(usize, Range<u64>)>,
    #[serde(default)]
    pub mix: Option<LastMix>,
}

/// Tracks that were open.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct LastMix {
    /// A session of them alone, with absolute paths.
    text: String,
    is_mixed: bool,
    session: Option<StoredPath>,
    /// Whether their file was being played through the model in their place.
    pub is_hidden: bool,
}

/// A session that lies here shares no folder with its files, so it spells their paths in full.
const ROOT_SESSION: &str = "/session.toml";

impl LastMix {
    pub fn new(project: &Project) -> Self {
        let (text, session) = (project.job.to_session(ROOT_SESSION.as_ref()).to_string(), project.session.as_deref());
        Self { text, is_mixed: project.is_mixed, session: session.map(StoredPath::new), is_hidden: false }
    }

    pub fn project(&self) -> anyhow::Result<Project> {
        let session = Session::parse(self.text.as_bytes()).map_err(|fault| anyhow::anyhow!(fault.cause))?;
        let table = session.mixes.first().ok_or_else(|| anyhow::anyhow!("no tracks were remembered"))?;
        let job = MixJob::of_table("/".as_ref(), table).map_err(|fault| anyhow::anyhow!(fault.cause))?;
        Ok(Project { job, is_mixed: self.is_mixed, session: self.session.as_ref().map(StoredPath::path) })
    }
}

/// Not every path is Unicode.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(untagged)]
enum StoredPath {
    Text(String),
    Raw(OsString),
}

impl StoredPath {
    fn new(path: &Path) -> Self {
        let path = std::path::absolute(path).unwrap_or_else(|_| path.to_owned());
        path.into_os_string().into_string().map_or_else(Self::Raw, Self::Text)
    }

    fn path(&self) -> PathBuf {
        match self {
            Self::Text(text) => text.into(),
            Self::Raw(raw) => raw.into(),
        }
    }
}

impl LastFile {
    pub fn new(path: &Path, take: Option<usize>) -> Self {
        Self { path: StoredPath::new(path), take, marks: Vec::new(), mix: None }
    }

    pub fn path(&self) -> PathBuf {
        self.path.path()
    }
}

/// All that is remembered besides the model.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Setup {
    pub controls: Controls,
    pub devices: Choice,
    pub file: Option<LastFile>,
}

pub struct Memory {
    pub preset: Preset,
    pub tuning: Option<Tuning>,
    pub setup: Setup,
    /// Why the last model did not come back.
    pub problem: Option<String>,
    /// Whether the user has named a model, which a file is then played through.
    pub(super) is_model_chosen: bool,
    pub(super) folder: PathBuf,
}

impl Memory {
    pub fn load() -> Self {
        let folders = directories::ProjectDirs::from("", "", "Unbraid");
        Self::load_from(folders.map_or_else(|| ".unbraid".into(), |folders| folders.data_local_dir().to_owned()))
    }

    pub(super) fn load_from(folder: PathBuf) -> Self {
        let mut problem = None;
        let [finished, lesson] = [MODEL_FILE, LESSON_FILE].map(|name| {
            let path = Some(folder.join(name)).filter(|path| path.exists())?;
            load_preset(&path)
                .map_err(|error| problem = Some(format!("What you last taught could not be loaded: {error}")))
                .ok()
        });
        let finished = finished.or_else(|| Preset::factory("voice-noise")).expect("the factory presets are built in");
        let (preset, tuning) = match lesson {
            Some(quick) => (quick, Some(Tuning::new(0, finished))),
            None => (finished, None),
        };
        let mut memory = Self { preset, tuning, setup: Setup::default(), problem, is_model_chosen: false, folder };
        let bytes = read_at_most(&memory.folder.join(SETTINGS_FILE), MAX_SETTINGS_BYTES).unwrap_or_default();
        if let Ok(stored @ Stored { version: 1..=VERSION, .. }) = serde_json::from_slice(&bytes) {
            memory.restore(stored);
        }
        memory
    }

    fn restore(&mut self, stored: Stored) {
        (self.setup.devices, self.setup.file) = (stored.devices, stored.file);
        if let Some(tuning) = &mut self.tuning {
            tuning.source = stored.tuning_source;
        }
        if let Some([Ok(noise_db), Ok(reverb_db)]) = stored.denoise.map(|gains| gains.map(|gain| parse_gain_db(&gain)))
        {
            self.setup.controls = Controls { denoise: true, noise_db, reverb_db, ..self.setup.controls };
        }
        let settings = &mut self.setup.controls.settings;
        settings.latency = stored.latency.parse().unwrap_or_default();
        settings.method = stored.method.parse().unwrap_or_default();
        (settings.strength, settings.adapt) = (stored.strength.clamp(0.0, 1.0), stored.adapt);
        for (name, gain) in &stored.gains_db {
            if let (Ok(source), Ok(gain)) = (self.preset.source_index(name), parse_gain_db(gain)) {
                self.setup.controls.gains_db[source] = gain;
            }
        }
    }

    /// Starts from another model. The saved one stays until something is taught.
    pub fn replace_model(&mut self, preset: Preset) {
        (self.preset, self.tuning, self.is_model_chosen) = (preset, None, true);
        self.setup.controls.gains_db = Default::default();
    }
}

pub(super) fn save_settings(
    folder: &Path,
    preset: &Preset,
    tuning: Option<&Tuning>,
    setup: &Setup,
) -> Result<(), Error> {
    let Setup { controls, devices, file } = setup;
    let stored = Stored {
        version: VERSION,
        devices: devices.clone(),
        gains_db: source_names(preset).into_iter().zip(controls.gains_db.map(|gain| gain.to_string())).collect(),
        latency: controls.settings.latency.to_string(),
        method: controls.settings.method.to_string(),
        strength: controls.settings.strength,
        adapt: controls.settings.adapt,
        file: file.clone(),
        tuning_source: tuning.map_or(0, |tuning| tuning.source),
        denoise: controls.denoise.then(|| [controls.noise_db, controls.reverb_db].map(|gain| gain.to_string())),
    };
    let path = folder.join(SETTINGS_FILE);
    write_atomically(&path, &serde_json::to_vec_pretty(&stored).map_err(|error| Error::new(&path, error))?)
}

#[cfg(test)]
mod tests {
    use std::fs;

    use unbraid::Latency;

    use super::*;

    #[test]
    fn frozen_version_1_settings_load() {
        let folder = tempfile::tempdir().unwrap();
        fs::write(folder.path().join(SETTINGS_FILE), include_str!("../../tests/fixtures/window-1.json")).unwrap();
        let Setup { controls, devices, .. } = Memory::load_from(folder.path().to_owned()).setup;
        assert_eq!(
            (controls.gains_db[1], controls.settings.latency, controls.settings.adapt),
            (f32::NEG_INFINITY, Latency::Live, false)
        );
        assert_eq!(
            (devices.input.as_deref(), devices.channels, devices.buffer_frames),
            (Some("hw:CARD=USB,DEV=0"), Some([2, 3]), Some(128))
        );
    }

    #[test]
    fn denoise_and_its_levels_come_back() {
        let folder = tempfile::tempdir().unwrap();
        let controls = Controls { denoise: true, reverb_db: -9.0, ..Controls::default() };
        let setup = Setup { controls, ..Setup::default() };
        save_settings(folder.path(), &Preset::factory("voice-noise").unwrap(), None, &setup).unwrap();
        assert_eq!(Memory::load_from(folder.path().to_owned()).setup, setup);
    }

    #[test]
    fn frozen_version_3_settings_load() {
        let folder = tempfile::tempdir().unwrap();
        fs::write(folder.path().join(SETTINGS_FILE), include_str!("../../tests/fixtures/window-3.json")).unwrap();
        let Setup { controls, file, .. } = Memory::load_from(folder.path().to_owned()).setup;
        let LastFile { marks, mix, .. } = file.unwrap();
        assert_eq!((controls.denoise, controls.reverb_db, marks), (true, -6.0, vec![(1, 48_000..96_000)]));
        let mix = mix.unwrap();
        assert_eq!((mix.is_mixed, mix.is_hidden, mix.session.unwrap().path()), (true, true, "/show/show.toml".into()));
        assert_eq!(Session::parse(mix.text.as_bytes()).unwrap().mixes[0].tracks[0].names, ["Zoë", "Sam"]);
    }

    #[test]
    fn frozen_version_2_settings_load() {
        let folder = tempfile::tempdir().unwrap();
        fs::write(folder.path().join(SETTINGS_FILE), include_str!("../../tests/fixtures/window-2.json")).unwrap();
        fs::write(folder.path().join(LESSON_FILE), Preset::factory("voice-noise").unwrap().to_bytes()).unwrap();
        let Memory { tuning, setup, .. } = Memory::load_from(folder.path().to_owned());
        let file = setup.file.unwrap();
        assert_eq!((file.path(), file.take), ("/home/zoë/show/session.toml".into(), Some(2)));
        assert_eq!((tuning.unwrap().source, setup.controls.gains_db[1]), (1, -12.0));
    }
}
