//! Asking for a path: the system's dialog, or a field to type in where the system has none.

use std::path::{Path, PathBuf};
use std::pin::Pin;
use std::sync::mpsc::{self, Receiver, TryRecvError};
use std::thread;
use std::time::{Duration, Instant};

use eframe::egui::{Id, Key, Modal, TextEdit, Ui};
use rfd::FileHandle;
use unbraid_editor::ParentWindow;

use super::file_type::FileType;
use super::{App, file_name};
use crate::offline::Outputs;

/// Nobody cancels this fast: an empty answer within this time means that no dialog opened.
const QUICKEST_CANCEL: Duration = Duration::from_millis(400);

#[derive(Clone, Copy)]
pub enum Purpose {
    Open,
    AddTracks,
    /// With this ending, unless the user types another.
    ExportMix(&'static str),
    ExportStems,
    ExportLabels,
    ExportCleanTracks,
    SaveSession,
    RecordingFolder,
}

impl Purpose {
    fn title(self) -> &'static str {
        match self {
            Self::Open => "Open the tracks of a recording, or a session",
            Self::AddTracks => "Add tracks",
            Self::ExportLabels => "Export the labels",
            Self::ExportCleanTracks => "Export the clean tracks into a folder",
            Self::ExportStems => "Export the stems into a folder",
            Self::ExportMix(_) => "Export the mix",
            Self::SaveSession => "Save the session",
            Self::RecordingFolder => "Record into a folder",
        }
    }

    /// Of the one file that is saved.
    fn file_type(self) -> Option<FileType> {
        match self {
            Self::ExportMix(extension) => Some(FileType::Mix(extension)),
            Self::ExportLabels => Some(FileType::Labels),
            Self::SaveSession => Some(FileType::Session),
            _ => None,
        }
    }
}

enum Answer {
    /// One, unless tracks are being opened.
    Paths(Vec<PathBuf>),
    Cancelled,
    NoDialog,
}

pub struct Dialog {
    purpose: Purpose,
    /// While the system's dialog is open.
    answer: Option<Receiver<Answer>>,
    typed: String,
}

impl Dialog {
    /// macOS must open the dialog from the window's thread; only the waiting moves to another.
    fn open(purpose: Purpose, suggestion: &Path, parent: &ParentWindow) -> Self {
        let folder = suggestion.ancestors().find(|path| path.is_dir()).unwrap_or(suggestion);
        let dialog = parent.dialog(purpose.title()).set_directory(folder).set_can_create_directories(true);
        let opened = Instant::now();
        let future: Pin<Box<dyn Future<Output = Option<Vec<FileHandle>>> + Send>> = match (purpose, purpose.file_type())
        {
            (Purpose::Open | Purpose::AddTracks, _) => Box::pin(dialog.pick_files()),
            (_, Some(file_type)) => {
                // With a filter, Windows and macOS add the extension before they ask about replacing a file.
                let dialog = dialog.add_filter(file_type.name(), &file_type.extensions());
                Box::pin(one(dialog.set_file_name(file_name(suggestion)).save_file()))
            }
            (_, None) => Box::pin(one(dialog.pick_folder())),
        };
        let (sender, answer) = mpsc::channel();
        thread::spawn(move || {
            sender.send(match pollster::block_on(future) {
                Some(files) => Answer::Paths(files.iter().map(|file| file.path().to_owned()).collect()),
                None if opened.elapsed() < QUICKEST_CANCEL => Answer::NoDialog,
                None => Answer::Cancelled,
            })
        });
        Self { purpose, answer: Some(answer), typed: suggestion.display().to_string() }
    }

    fn poll(&mut self, ui: &Ui) -> Option<Answer> {
        match self.answer.as_ref().map(Receiver::try_recv) {
            None => return self.prompt(ui),
            Some(Ok(Answer::NoDialog) | Err(TryRecvError::Disconnected)) => self.answer = None,
            Some(Ok(answer)) => return Some(answer),
            Some(Err(TryRecvError::Empty)) => {}
        }
        None
    }

    fn prompt(&mut self, ui: &Ui) -> Option<Answer> {
        let modal = Modal::new(Id::unique("path")).show(ui.ctx(), |ui| {
            ui.set_width(520.0);
            ui.heading(self.purpose.title());
            let is_list = matches!(self.purpose, Purpose::Open | Purpose::AddTracks);
            let what = if is_list { "a folder, or the paths with ; between them" } else { "the path" };
            ui.weak(format!("Type {what}. To browse, install xdg-desktop-portal or zenity."));
            let field = ui.add(TextEdit::singleline(&mut self.typed).desired_width(f32::INFINITY).margin(6.0));
            let entered = field.lost_focus() && ui.input(|input| input.key_pressed(Key::Enter));
            if ui.memory(|memory| memory.focused().is_none()) {
                field.request_focus();
            }
            let replaces = !is_list && Path::new(self.typed.trim()).is_file();
            if replaces {
                ui.colored_label(
                    unbraid_editor::theme::source_colour(1),
                    "A file has this name already, and will be replaced.",
                );
            }
            let (accepted, cancelled) = ui
                .horizontal(|ui| {
                    (ui.button(if replaces { "Replace" } else { "OK" }).clicked(), ui.button("Cancel").clicked())
                })
                .inner;
            (accepted || entered)
                .then(|| Answer::Paths(typed_paths(&self.typed, is_list)))
                .or(cancelled.then_some(Answer::Cancelled))
        });
        let closed = modal.should_close();
        modal.inner.or(closed.then_some(Answer::Cancelled))
    }
}

/// A later path may be given by its name alone, if it lies beside the one before.
fn typed_paths(text: &str, is_list: bool) -> Vec<PathBuf> {
    let is_list = is_list && !Path::new(text.trim()).exists();
    let mut paths: Vec<PathBuf> = Vec::new();
    for typed in text.split(|letter| is_list && letter == ';').map(str::trim).filter(|typed| !typed.is_empty()) {
        let path = unbraid_files::expand_home(typed.trim_matches('"').as_ref());
        paths.push(
            paths.last().filter(|_| !path.exists()).map_or(path.clone(), |last| last.with_file_name("").join(path)),
        );
    }
    paths
}

async fn one(file: impl Future<Output = Option<FileHandle>>) -> Option<Vec<FileHandle>> {
    file.await.map(|file| vec![file])
}

impl App {
    pub(super) fn ask(&mut self, purpose: Purpose) {
        if self.dialog.is_some() {
            self.error = Some("A file dialog is open already. It may be behind this window.".to_owned());
            return;
        }
        let here = std::env::current_dir().unwrap_or_default();
        let tracks = self.tracks.as_ref().filter(|_| self.file.is_none());
        let open = self.file.as_ref().map(|file| file.recording.path.as_path()).or(tracks.map(|own| own.first_path()));
        let file = open.map_or_else(|| here.join("untitled"), |path| here.join(path));
        let is_several = tracks.is_some_and(|tracks| !tracks.is_one_file());
        let title = if is_several { "episode".as_ref() } else { file.file_stem().unwrap_or_default() };
        let beside = |suffix: &str| file.with_file_name(format!("{}{suffix}", title.display()));
        let suggestion = match purpose {
            Purpose::Open | Purpose::AddTracks | Purpose::RecordingFolder => file.with_file_name(""),
            Purpose::ExportCleanTracks => file.with_file_name("clean"),
            Purpose::ExportStems => beside("-stems"),
            Purpose::ExportLabels => beside("-labels.txt"),
            Purpose::ExportMix(extension) if is_several => beside(&format!(".{extension}")),
            Purpose::ExportMix(extension) => beside(&format!("-mix.{extension}")),
            Purpose::SaveSession => self.session_path().map_or_else(|| beside(".toml"), |path| here.join(path)),
        };
        self.dialog = Some(Dialog::open(purpose, &suggestion, &self.parent_window));
    }

    pub(super) fn follow_dialog(&mut self, ui: &Ui) {
        let Some((answer, purpose)) = self.dialog.as_mut().and_then(|dialog| dialog.poll(ui).zip(Some(dialog.purpose)))
        else {
            return;
        };
        self.dialog = None;
        let Answer::Paths(paths) = answer else { return };
        let Some(path) = paths.first().cloned() else { return };
        let path = match purpose.file_type().map(|file_type| file_type.complete(path.clone())) {
            Some(Ok(completed)) => completed,
            Some(Err(error)) => {
                self.error = Some(error);
                return;
            }
            None => path,
        };
        let outputs = Outputs { encoding: self.export_encoding, ..Outputs::default() };
        match purpose {
            Purpose::Open => self.open_paths(paths),
            Purpose::AddTracks => self.add_tracks(paths),
            Purpose::ExportMix(_) => self.export(Outputs { remix: Some(path), ..outputs }),
            Purpose::ExportStems => self.export(Outputs { stems: Some(path), ..outputs }),
            Purpose::ExportLabels => self.export(Outputs { turns: Some(path), ..outputs }),
            Purpose::ExportCleanTracks => self.export_clean_tracks(path),
            Purpose::SaveSession => self.save_session(path),
            Purpose::RecordingFolder => self.recording_folder = Some(path),
        }
    }
}
