//! The window: the plugin's editor for a live input, and lanes for a recording.

mod actions;
mod autosave;
mod clipboard;
mod colours;
#[cfg(windows)]
mod console;
mod demo;
mod devices;
mod dialog;
mod document;
mod file_panel;
mod file_type;
mod lane;
mod marks;
mod memory;
mod microphones;
mod opening;
mod recording;
mod task;
mod teaching;
mod toolbar;
mod tracks;
mod transport;
mod widgets;

use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Result, anyhow};
use eframe::egui::{self, CentralPanel, Frame, Margin, Panel, ViewportBuilder, ViewportCommand};
use unbraid::Controller;
use unbraid_editor::{Controls, DEFAULT_SIZE, Editor, FileView, MIN_SIZE, ParentWindow, theme};
use unbraid_files::Encoding;

use crate::interrupt;
use crate::live::{Choice, Live, LiveControls, SILENT_INPUT_HINT, Source, Status};
use autosave::Autosave;
use clipboard::Clipboard;
use devices::DeviceMenu;
use dialog::Dialog;
use document::Document;
use file_panel::FilePanel;
pub use memory::Memory;
use memory::{LastFile, Setup};
use task::Task;
use tracks::{Project, TracksPanel};

const TOOLBAR_HEIGHT: f32 = 44.0;
/// With a file open, this fits a screen of 768 points.
const LEAST_HEIGHT: f32 = 660.0;
/// What a title bar and a task bar take of the screen's height.
const DESKTOP_MARGIN: f32 = 100.0;

pub fn has_display() -> bool {
    cfg!(any(windows, target_os = "macos")) || std::env::var_os("DISPLAY").is_some_and(|name| !name.is_empty())
}

/// Runs the window until it is closed. It opens `files`, or starts recording into `record`, or else
/// opens the last file.
pub fn open(memory: Memory, files: Vec<PathBuf>, record: Option<PathBuf>) -> Result<()> {
    #[cfg(windows)]
    console::close_if_ours();
    let viewport = ViewportBuilder::default()
        .with_app_id("unbraid")
        .with_icon(eframe::icon_data::from_png_bytes(include_bytes!("../../../packaging/unbraid.png"))?)
        .with_inner_size([DEFAULT_SIZE[0], DEFAULT_SIZE[1] + TOOLBAR_HEIGHT + 60.0])
        .with_min_inner_size([MIN_SIZE[0], LEAST_HEIGHT]);
    let create: eframe::AppCreator = Box::new(|context| {
        theme::apply(&context.egui_ctx);
        let (is_model_chosen, mut app) = (memory.is_model_chosen, App::new(memory));
        app.parent_window = ParentWindow::of(context);
        app.editor.set_parent_window(app.parent_window.clone());
        if let Some(folder) = record {
            app.recording_folder = Some(folder);
            app.start_recording();
        }
        if let (true, [file]) = (is_model_chosen, &files[..]) {
            app.open_with_model(file.clone());
        } else if !files.is_empty() {
            app.open_paths(files);
        } else if let Some(last) = app.last_file.clone().filter(|_| app.recording_folder.is_none()) {
            app.reopen(last);
        }
        Ok(Box::new(app))
    });
    let options = eframe::NativeOptions { viewport, ..Default::default() };
    eframe::run_native("Unbraid", options, create).map_err(|error| anyhow!("the window cannot be opened: {error}"))
}

struct App {
    // Dropped first, so that a cancelled export is tidied away before anything else ends.
    task: Option<Task>,
    live: Live,
    autosave: Autosave,
    memory_folder: PathBuf,
    clipboard: Clipboard,
    has_fitted_screen: bool,
    controller: Controller,
    editor: Editor,
    controls: Controls,
    devices: Choice,
    device_menu: DeviceMenu,
    status: Status,
    monitor: bool,
    is_recording: bool,
    recording_folder: Option<PathBuf>,
    /// The folder that last got a take.
    last_recording: Option<PathBuf>,
    /// The open recording, which takes the place of the microphone and of the editor.
    tracks: Option<TracksPanel>,
    /// A file that plays through the model. It hides the tracks, which are then its own.
    file: Option<FilePanel>,
    /// The same, while its tracks are shown.
    hidden_file: Option<FilePanel>,
    document: Option<Document>,
    shows_model_views: bool,
    /// The recording before the open one.
    last_project: Option<Project>,
    /// What to open at the next start.
    last_file: Option<LastFile>,
    export_encoding: Encoding,
    /// Whether an export learns from the whole file first.
    exports_offline: bool,
    dialog: Option<Dialog>,
    parent_window: ParentWindow,
    /// Shown until it is dismissed or the next action starts.
    error: Option<String>,
}

impl App {
    fn new(memory: Memory) -> Self {
        let controller = Controller::new(memory.preset.clone());
        controller.resume(memory.preset.clone(), memory.tuning.clone());
        let live = Live::new(controller.clone(), LiveControls::default());
        let mut app = Self {
            task: None,
            autosave: Autosave::start(&memory, controller.clone()),
            memory_folder: memory.folder,
            clipboard: Clipboard::new(),
            has_fitted_screen: false,
            editor: Editor::new(controller.clone(), live.chain().clone()).with_undo_keys(),
            live,
            controller,
            controls: memory.setup.controls,
            devices: memory.setup.devices,
            device_menu: DeviceMenu::default(),
            status: Status::default(),
            monitor: false,
            is_recording: false,
            recording_folder: None,
            last_recording: None,
            file: None,
            document: None,
            tracks: None,
            hidden_file: None,
            shows_model_views: false,
            last_project: None,
            last_file: memory.setup.file,
            export_encoding: Encoding::Float,
            exports_offline: true,
            dialog: None,
            parent_window: ParentWindow::default(),
            error: memory.problem,
        };
        app.controls.debleed = app.debleed();
        app.connect();
        app
    }

    fn shows_tracks(&self) -> bool {
        self.tracks.is_some() && self.file.is_none()
    }

    /// The session of what is shown.
    fn session_path(&self) -> Option<&PathBuf> {
        match &self.file {
            Some(_) => self.document.as_ref().map(|document| &document.path),
            None => self.tracks.as_ref()?.project.session.as_ref(),
        }
    }

    fn notify(&mut self, text: impl Into<String>) {
        match self.tracks.as_mut().filter(|_| self.file.is_none()) {
            Some(tracks) => tracks.notice = Some(text.into()),
            None => self.editor.notify(text),
        }
    }

    fn file_ui(&mut self, ui: &mut egui::Ui, frame: Frame) {
        let [least, usual] = file_panel::HEIGHTS;
        let (room, is_folded) = (ui.available_height() - MIN_SIZE[1], !self.shows_model_views);
        let holds_lane = !is_folded && room >= least;
        let panel =
            Panel::top("file").frame(frame).exact_size(if holds_lane { room.min(usual) } else { widgets::BAR_HEIGHT });
        panel.resizable(false).show(ui, |ui| {
            ui.spacing_mut().item_spacing.y = 0.0;
            self.file_bar(ui);
            if holds_lane {
                self.file_lane(ui, ui.available_rect_before_wrap().shrink2(egui::vec2(0.0, 2.0)));
            }
        });
        CentralPanel::no_frame().show(ui, |ui| {
            self.editor.set_file_view(Some(if is_folded { FileView::Folded } else { FileView::Unfolded }));
            self.editor_ui(ui);
            self.editor.free_area().into_iter().for_each(|area| self.file_lane(ui, area));
        });
    }

    fn connect(&self) {
        let file = self.file.as_ref().map(|file| Source::File(Arc::clone(&file.transport.playback)));
        let tracks = self.tracks.as_ref().map(|tracks| Source::File(Arc::clone(&tracks.transport.playback)));
        let source = file.or(tracks).unwrap_or(Source::Microphone);
        self.live.set_controls(self.live_controls());
        self.live.connect(self.devices.clone(), source);
    }

    fn live_controls(&self) -> LiveControls {
        // Tracks are cleaned before they play.
        let mut setup = unbraid::chain::Setup::default();
        if !self.shows_tracks() {
            let mut controls = self.controls;
            controls.switch_debleed(self.debleed());
            setup = controls.setup(self.controller.preset().sources().len());
        }
        LiveControls { setup, monitor: self.monitor, record: self.is_recording }
    }

    fn follow_devices(&mut self) {
        let was_well = std::mem::replace(&mut self.status, self.live.status()).problem.is_none();
        // What comes back after a failure may be another device under the same name.
        if self.monitor && (self.status.device_has_changed || (was_well && self.status.problem.is_some())) {
            self.monitor = false;
            self.editor.notify("Monitor was turned off to prevent feedback, because a device changed. Put on headphones and turn it on again.");
        }
        if self.is_recording && self.status.recorded_seconds.is_some() {
            self.last_recording.clone_from(&self.recording_folder);
        }
        if self.is_recording && self.status.recording_problem.is_some() {
            self.is_recording = false;
            self.error = self.status.recording_problem.clone();
        }
        let problem = self.status.problem.as_ref().map(|problem| match self.file {
            Some(_) => format!("{problem}, so the file plays without sound. You can still teach and export"),
            None => format!(
                "{problem}. Unbraid keeps trying; you can also pick another under Devices, open a file, or try the demo"
            ),
        });
        let hint = self.status.input_is_silent.then(|| SILENT_INPUT_HINT.to_owned());
        self.editor.set_warning(problem.or(hint).map(|text| sentence(&text) + "."));
    }

    fn fit_screen(&mut self, context: &egui::Context) {
        let (Some(screen), false) = (context.input(|input| input.viewport().monitor_size), self.has_fitted_screen)
        else {
            return;
        };
        self.has_fitted_screen = true;
        let (size, height) = (context.content_rect().size(), (screen.y - DESKTOP_MARGIN).max(LEAST_HEIGHT));
        if size.y > height {
            context.send_viewport_cmd(ViewportCommand::InnerSize(egui::vec2(size.x, height)));
        }
    }

    fn publish(&mut self) {
        self.remember_recording();
        self.live.set_controls(self.live_controls());
        self.autosave.note(Setup {
            controls: self.controls,
            devices: self.devices.clone(),
            file: self.last_file.clone(),
        });
    }
}

impl eframe::App for App {
    fn raw_input_hook(&mut self, _: &egui::Context, input: &mut egui::RawInput) {
        self.clipboard.paste_into(input);
    }

    fn logic(&mut self, context: &egui::Context, _: &mut eframe::Frame) {
        if interrupt::requested() {
            context.send_viewport_cmd(ViewportCommand::Close);
        }
        self.follow_devices();
        self.finish_task();
        self.follow_voices();
        self.follow_tracks(context.input(|input| input.pointer.any_down()));
        if let Some(problem) = self.autosave.take_problem() {
            self.error = Some(format!("What you taught could not be saved automatically: {problem}"));
        }
        // A hidden window is not drawn.
        self.publish();
    }

    fn ui(&mut self, ui: &mut egui::Ui, _: &mut eframe::Frame) {
        self.open_paths(ui.input(|input| input.raw.dropped_files.iter().map(|file| file.path().to_owned()).collect()));
        self.fit_screen(ui.ctx());
        let frame = Frame::new().fill(theme::PANEL).inner_margin(Margin::symmetric(12, 0));
        Panel::top("toolbar").frame(frame).exact_size(TOOLBAR_HEIGHT).resizable(false).show(ui, |ui| self.toolbar(ui));
        if self.file.is_some() {
            self.file_ui(ui, frame);
        } else if self.tracks.is_some() {
            CentralPanel::no_frame().frame(frame.fill(theme::BACKGROUND)).show(ui, |ui| self.tracks_panel(ui));
        } else {
            self.editor.set_file_view(None);
            CentralPanel::no_frame().show(ui, |ui| self.editor_ui(ui));
        }
        self.show_error(ui);
        self.follow_dialog(ui);
        self.clipboard.copy_from(ui.ctx());
        self.publish();
    }
}

/// The command line's messages start in lower case.
fn sentence(text: &str) -> String {
    let mut letters = text.chars();
    letters.next().into_iter().flat_map(char::to_uppercase).chain(letters).collect()
}

fn file_name(path: &Path) -> String {
    path.file_name().unwrap_or(path.as_os_str()).to_string_lossy().into_owned()
}
