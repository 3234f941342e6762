//! The window: the plugin's editor, with devices, files and recording around it.

mod actions;
mod devices;
mod dialog;
mod document;
mod file_panel;
mod memory;
mod recording;
mod task;
mod toolbar;
mod waveform;

use std::path::PathBuf;

use anyhow::{Result, anyhow};
use eframe::egui::{self, CentralPanel, Frame, Margin, Panel, ViewportBuilder, ViewportCommand};
use unbraid::Controller;
use unbraid_editor::{Controls, DEFAULT_SIZE, Editor, MIN_SIZE, theme};
use unbraid_files::Encoding;

use crate::interrupt;
use crate::live::{Choice, Live, LiveControls, SILENT_INPUT_HINT, Source, Status};
use devices::DeviceMenu;
use dialog::Dialog;
use document::Document;
use file_panel::FilePanel;
use memory::Autosave;
pub use memory::Memory;
use task::Task;

const TOOLBAR_HEIGHT: f32 = 44.0;

pub fn has_display() -> bool {
    cfg!(any(windows, target_os = "macos")) || std::env::var_os("DISPLAY").is_some_and(|name| !name.is_empty())
}

/// Runs the window until it is closed. It opens `file`, or starts recording into `record`.
pub fn open(memory: Memory, file: Option<PathBuf>, record: Option<PathBuf>) -> Result<()> {
    let viewport = ViewportBuilder::default()
        .with_app_id("unbraid")
        .with_inner_size([DEFAULT_SIZE[0], DEFAULT_SIZE[1] + TOOLBAR_HEIGHT + 60.0])
        .with_min_inner_size([MIN_SIZE[0], MIN_SIZE[1] + TOOLBAR_HEIGHT + file_panel::HEIGHT]);
    let create: eframe::AppCreator = Box::new(|context| {
        theme::apply(&context.egui_ctx);
        let mut app = App::new(memory);
        if let Some(folder) = record {
            app.recording_folder = Some(folder);
            app.start_recording();
        }
        if let Some(file) = file {
            app.open_path(file);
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
    /// While a file is open it is the input, in place of the microphone.
    file: Option<FilePanel>,
    document: Option<Document>,
    export_encoding: Encoding,
    dialog: Option<Dialog>,
    /// Shown until it is dismissed or the next action starts.
    error: Option<String>,
}

impl App {
    fn new(memory: Memory) -> Self {
        let controller = Controller::new(memory.preset.clone());
        let app = Self {
            task: None,
            live: Live::new(controller.clone(), live_controls(&memory.controls, &controller, false, false)),
            autosave: Autosave::start(&memory, controller.clone()),
            editor: Editor::new(controller.clone()),
            controller,
            controls: memory.controls,
            devices: memory.devices,
            device_menu: DeviceMenu::default(),
            status: Status::default(),
            monitor: false,
            is_recording: false,
            recording_folder: None,
            last_recording: None,
            file: None,
            document: None,
            export_encoding: Encoding::Float,
            dialog: None,
            error: memory.problem,
        };
        app.connect();
        app
    }

    fn connect(&self) {
        let source = self.file.as_ref().map_or(Source::Microphone, |file| Source::File(file.playback()));
        self.live.connect(self.devices.clone(), source);
    }

    fn follow_devices(&mut self) {
        self.status = self.live.status();
        if self.is_recording && self.status.recorded_seconds.is_some() {
            self.last_recording.clone_from(&self.recording_folder);
        }
        if self.is_recording && self.status.recording_problem.is_some() {
            self.is_recording = false;
            self.error = self.status.recording_problem.clone();
        }
        let problem = self.status.problem.as_ref().map(|problem| match self.file {
            Some(_) => format!("{problem}, so the file cannot play. You can still teach and export"),
            None => format!("{problem}. Unbraid keeps trying; you can also pick another under Devices, or open a file"),
        });
        let hint = self.status.input_is_silent.then(|| SILENT_INPUT_HINT.to_owned());
        self.editor.set_warning(problem.or(hint).map(|text| sentence(&text) + "."));
    }
}

impl eframe::App for App {
    fn logic(&mut self, context: &egui::Context, _: &mut eframe::Frame) {
        if interrupt::requested() {
            context.send_viewport_cmd(ViewportCommand::Close);
        }
        self.follow_devices();
        self.finish_task();
        if let Some(problem) = self.autosave.take_problem() {
            self.error = Some(format!("What you taught could not be saved automatically: {problem}"));
        }
    }

    fn ui(&mut self, ui: &mut egui::Ui, _: &mut eframe::Frame) {
        if let Some(path) = ui.input(|input| input.raw.dropped_files.first().map(|file| file.path().to_owned())) {
            self.open_path(path);
        }
        let frame = Frame::new().fill(theme::PANEL).inner_margin(Margin::symmetric(12, 0));
        Panel::top("toolbar").frame(frame).exact_size(TOOLBAR_HEIGHT).resizable(false).show(ui, |ui| self.toolbar(ui));
        if self.file.is_some() {
            Panel::top("file")
                .frame(frame)
                .exact_size(file_panel::HEIGHT)
                .resizable(false)
                .show(ui, |ui| self.file_panel(ui));
        }
        CentralPanel::no_frame().show(ui, |ui| self.editor.ui(ui, &mut self.controls));
        self.show_error(ui);
        self.follow_dialog(ui);

        self.live.set_controls(live_controls(&self.controls, &self.controller, self.monitor, self.is_recording));
        self.autosave.note(&self.controls, &self.devices);
    }
}

fn live_controls(controls: &Controls, controller: &Controller, monitor: bool, record: bool) -> LiveControls {
    let gains = controls.linear_gains(controller.preset().sources().len());
    LiveControls { gains, settings: controls.settings, learn: controls.learn, monitor, record }
}

/// The command line's messages start in lower case.
fn sentence(text: &str) -> String {
    let mut letters = text.chars();
    letters.next().into_iter().flat_map(char::to_uppercase).chain(letters).collect()
}

fn file_name(path: &std::path::Path) -> String {
    path.file_name().unwrap_or(path.as_os_str()).to_string_lossy().into_owned()
}
