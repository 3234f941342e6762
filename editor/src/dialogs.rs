//! File dialogs and file access, each on a thread of its own so that the host never waits.

use std::path::{Path, PathBuf};
use std::sync::mpsc::{self, Receiver, TryRecvError};
use std::time::{Duration, Instant};

use rfd::{AsyncFileDialog, FileHandle};
use unbraid::{Controller, Edit, Example, Preset};

use crate::ParentWindow;
use crate::engine_view::EngineView;
use crate::setter::ControlSetter;

const PRESET_EXTENSION: &str = "unbraid";
const AUDIO_EXTENSIONS: [&str; 18] = [
    "wav", "rf64", "bwf", "aif", "aiff", "aifc", "caf", "flac", "mp3", "ogg", "m4a", "mp4", "mov", "opus", "oga",
    "aac", "webm", "mkv",
];
/// Nobody cancels this fast: an empty answer within this time means that no dialog opened.
const QUICKEST_CANCEL: Duration = Duration::from_millis(300);

enum Outcome {
    Cancelled,
    Done(String),
    Loaded(Preset, String),
}

/// At most one dialog is open at a time.
#[derive(Default)]
pub(crate) struct Dialogs {
    pub parent: ParentWindow,
    pending: Option<Receiver<Result<Outcome, String>>>,
    /// Whether a second was asked for. The first may be hidden behind the host's window.
    has_refused: bool,
}

impl Dialogs {
    pub fn open_preset(&mut self) {
        let dialog = self.preset_dialog("Open a preset");
        self.ask(
            || dialog.pick_file(),
            |path| {
                let preset = unbraid_files::load_preset(&path).map_err(|error| error.to_string())?;
                Ok(Outcome::Loaded(preset, file_name(&path)))
            },
        );
    }

    pub fn save_preset(&mut self, preset: Preset) {
        let dialog = self.preset_dialog("Save the preset").set_file_name(format!("Untitled.{PRESET_EXTENSION}"));
        self.ask(
            || dialog.save_file(),
            move |path| {
                let path = with_extension(path, &[PRESET_EXTENSION])?;
                unbraid_files::save_preset(&path, &preset).map_err(|error| error.to_string())?;
                let examples =
                    if preset == preset.without_examples() { "" } else { ", with the recordings of its examples" };
                Ok(Outcome::Done(format!("Saved {}{examples}.", file_name(&path))))
            },
        );
    }

    pub fn teach(&mut self, engine: &EngineView, source: &str) {
        let (controller, source) = (engine.controller.clone(), source.to_owned());
        // Some systems match extensions by case, and recorders write them in capitals.
        let extensions: Vec<String> =
            AUDIO_EXTENSIONS.iter().flat_map(|&extension| [extension.into(), extension.to_uppercase()]).collect();
        let dialog =
            self.parent.dialog(format!("Choose a recording of {source} alone")).add_filter("Audio", &extensions);
        self.ask(|| dialog.pick_file(), move |path| teach(&controller, &source, &path));
    }

    fn preset_dialog(&self, title: &str) -> AsyncFileDialog {
        self.parent.dialog(title).add_filter("Unbraid preset", &[PRESET_EXTENSION])
    }

    /// macOS must open the dialog from this thread; only the waiting moves to another.
    fn ask<Answer>(
        &mut self,
        open: impl FnOnce() -> Answer,
        work: impl FnOnce(PathBuf) -> Result<Outcome, String> + Send + 'static,
    ) where
        Answer: Future<Output = Option<FileHandle>> + Send + 'static,
    {
        if self.pending.is_some() {
            self.has_refused = true;
            return;
        }
        let (sender, receiver) = mpsc::channel();
        let (opened, answer) = (Instant::now(), open());
        let job = move || {
            let outcome = match pollster::block_on(answer) {
                Some(file) => work(file.path().to_owned()),
                None if cfg!(target_os = "linux") && opened.elapsed() < QUICKEST_CANCEL => {
                    Err("No file dialog could be opened. Install xdg-desktop-portal or zenity.".into())
                }
                None => Ok(Outcome::Cancelled),
            };
            // The editor may have closed meanwhile.
            _ = sender.send(outcome);
        };
        // A thread that fails to start drops the sender, which `collect` reports.
        _ = std::thread::Builder::new().name("unbraid dialog".into()).spawn(job);
        self.pending = Some(receiver);
    }

    /// Acts on a dialog that has finished.
    pub fn collect(&mut self, engine: &mut EngineView, setter: &mut ControlSetter) {
        if std::mem::take(&mut self.has_refused) {
            engine.complain("A file dialog is already open, perhaps behind this window.");
        }
        match self.pending.as_ref().map(Receiver::try_recv) {
            None | Some(Err(TryRecvError::Empty)) => return,
            Some(Err(TryRecvError::Disconnected)) => engine.complain("The file dialog failed."),
            Some(Ok(Err(problem))) => engine.complain(problem),
            Some(Ok(Ok(Outcome::Cancelled))) => {}
            Some(Ok(Ok(Outcome::Done(text)))) => engine.notify(text),
            Some(Ok(Ok(Outcome::Loaded(preset, name)))) => {
                engine.notify(format!("Loaded {name}."));
                engine.rearrange(setter, Edit::Replace(preset));
            }
        }
        self.pending = None;
    }
}

fn teach(controller: &Controller, source: &str, path: &Path) -> Result<Outcome, String> {
    let mut example = Example::new();
    let warnings = unbraid_files::read_example(path, None, &mut example).map_err(|error| error.to_string())?;
    // By name, as sources may have moved while the dialog was open.
    let taught = controller.preset().source_index(source).and_then(|index| controller.teach(index, example));
    taught.map_err(|error| format!("{}: {error}", file_name(path)))?;
    Ok(Outcome::Done(
        warnings.into_iter().next().unwrap_or_else(|| format!("Learning {source} from {}.", file_name(path))),
    ))
}

/// Adds the first of `extensions` to a name that has none of them, such as `Ep. 12`.
///
/// The dialog has asked about replacing only the name as it was typed, so no other file may be replaced.
pub fn with_extension(path: PathBuf, extensions: &[&str]) -> Result<PathBuf, String> {
    let typed = path.extension().unwrap_or_default();
    if extensions.iter().any(|known| typed.eq_ignore_ascii_case(known)) {
        return Ok(path);
    }
    let longer = path.with_added_extension(extensions[0]);
    if longer.exists() {
        let name = file_name(&longer);
        return Err(format!("Nothing was saved, because {name} exists already. To replace it, give its full name."));
    }
    Ok(longer)
}

fn file_name(path: &Path) -> String {
    path.file_name().unwrap_or_default().to_string_lossy().into_owned()
}
