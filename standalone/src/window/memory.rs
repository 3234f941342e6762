//! What the window keeps from one start to the next: the model, the faders, the devices and the file.

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};
use unbraid::{Preset, Tuning};
use unbraid_editor::Controls;
use unbraid_files::session::parse_gain_db;
use unbraid_files::{Error, load_preset, read_at_most, write_atomically};

use crate::live::Choice;
use crate::offline::source_names;

/// Version 2 adds `file` and `tuning_source`, and the lesson's file.
const VERSION: u32 = 2;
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
}

/// An audio file, or with `take` a session.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct LastFile {
    path: StoredPath,
    pub take: Option<usize>,
}

/// Not every path is Unicode.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(untagged)]
enum StoredPath {
    Text(String),
    Raw(OsString),
}

impl LastFile {
    pub fn new(path: &Path, take: Option<usize>) -> Self {
        let path = std::path::absolute(path).unwrap_or_else(|_| path.to_owned());
        Self { path: path.into_os_string().into_string().map_or_else(StoredPath::Raw, StoredPath::Text), take }
    }

    pub fn path(&self) -> PathBuf {
        match &self.path {
            StoredPath::Text(text) => text.into(),
            StoredPath::Raw(raw) => raw.into(),
        }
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
        let mut memory = Self { preset, tuning, setup: Setup::default(), problem, folder };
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
        (self.preset, self.tuning) = (preset, None);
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
