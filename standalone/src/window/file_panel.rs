//! The open file: its transport, its waveform, and teaching from a selection.

use std::ops::Range;
use std::sync::Arc;

use eframe::egui::{Align, Button, Key, Label, Layout, Modifiers, RichText, Ui, vec2};
use unbraid::{MAX_SOURCES, Preset, SourceKind};
use unbraid_editor::theme;
use unbraid_files::{Encoding, format_time};

use super::App;
use super::dialog::Purpose;
use super::recording::Recording;
use super::toolbar::toggle;
use super::waveform::{Gesture, Mark, Waveform};
use crate::live::FilePlayback;

/// The least and the usual.
pub const HEIGHTS: [f32; 2] = [96.0, 132.0];
const ROW_HEIGHT: f32 = 40.0;
const MAX_NAME_LETTERS: usize = 12;

const ENCODINGS: [(Encoding, &str); 5] = [
    (Encoding::Float, "WAV, 32-bit float"),
    (Encoding::Wav24, "WAV, 24-bit"),
    (Encoding::Wav16, "WAV, 16-bit"),
    (Encoding::Flac24, "FLAC, 24-bit"),
    (Encoding::Flac16, "FLAC, 16-bit"),
];

pub struct FilePanel {
    pub recording: Arc<Recording>,
    playback: Arc<FilePlayback>,
    waveform: Waveform,
    is_looping: bool,
    /// The stretch that each source was last taught from.
    taught: [Option<Range<u64>>; MAX_SOURCES],
    source_count: usize,
}

impl FilePanel {
    pub fn new(recording: Recording) -> Self {
        Self {
            playback: FilePlayback::new(&recording.seekable_path, recording.spec.sample_rate, recording.spec.channels),
            waveform: Waveform::new(&recording),
            recording: Arc::new(recording),
            is_looping: false,
            taught: Default::default(),
            source_count: 0,
        }
    }

    pub fn playback(&self) -> Arc<FilePlayback> {
        Arc::clone(&self.playback)
    }

    pub fn mark_taught(&mut self, source: usize, frames: Range<u64>) {
        self.taught[source] = Some(frames);
    }

    pub fn seek(&self, frame: u64) {
        let whole = 0..self.recording.frames;
        self.playback.seek(frame, self.is_looping.then(|| self.waveform.selection.clone().unwrap_or(whole)));
    }

    fn transport(&mut self, ui: &mut Ui, can_play: bool) {
        let is_playing = self.playback.is_playing();
        let space = !ui.ctx().egui_wants_keyboard_input()
            && ui.input_mut(|input| input.consume_key(Modifiers::NONE, Key::Space));
        let play = Button::new(if is_playing { "Pause" } else { "Play" }).min_size(vec2(58.0, 0.0));
        if ui.add_enabled(can_play, play).on_hover_text("Space").clicked() || (space && can_play) {
            if self.playback.position() >= self.recording.frames {
                self.seek(0);
            }
            self.playback.set_playing(!is_playing);
        }
        if toggle(ui, "Loop", self.is_looping, theme::TEXT)
            .on_hover_text("Repeat the selection, or the whole file")
            .clicked()
        {
            self.is_looping ^= true;
            self.seek(self.playback.position());
        }
        let time = |frame| format_time(self.recording.seconds_at(frame).floor());
        ui.add_sized(
            [84.0, 24.0],
            Label::new(format!("{} / {}", time(self.playback.position()), time(self.recording.frames))),
        );
    }

    /// Returns the source that the selection is to teach.
    fn teach_buttons(&self, ui: &mut Ui, preset: &Preset) -> Option<(usize, Range<u64>)> {
        let Some(selection) = self.waveform.selection.clone() else {
            ui.weak("Drag over a stretch where one sound is alone, to teach a source from it.");
            return None;
        };
        ui.label(format!("Teach these {:.1} s as", self.recording.seconds_at(selection.end - selection.start)));
        let mut chosen = None;
        for (index, source) in preset.sources().iter().enumerate() {
            let mut name: String = source.name().chars().take(MAX_NAME_LETTERS).collect();
            if name.len() < source.name().len() {
                name.push('…');
            }
            let button = ui.button(RichText::new(name).color(theme::source_colour(index)));
            if button
                .on_hover_text("Replaces what this source knew. Click its name on its strip to rename it.")
                .clicked()
            {
                chosen = Some(index);
            }
        }
        let count = preset.sources().len();
        if count < MAX_SOURCES && ui.button("a new source").clicked() {
            chosen = Some(count);
        }
        chosen.map(|source| (source, selection))
    }

    fn waveform(&mut self, ui: &mut Ui, preset: &Preset) {
        let sources = preset.sources();
        // Removing a source moves the later ones to other slots.
        if sources.len() < std::mem::replace(&mut self.source_count, sources.len()) {
            self.taught = Default::default();
        }
        let marks = sources.iter().zip(&self.taught).enumerate().filter_map(|(index, (source, frames))| {
            let frames = frames.clone().filter(|_| source.kind() == SourceKind::Taught)?;
            Some(Mark { frames, name: source.name(), colour: theme::source_colour(index) })
        });
        let size = ui.available_size() - vec2(0.0, 8.0);
        match self.waveform.ui(ui, size, &self.recording, self.playback.position(), &marks.collect::<Vec<_>>()) {
            Some(Gesture::Seek(frame)) => self.seek(frame),
            Some(Gesture::Selected) => {
                self.seek(self.waveform.selection.as_ref().map_or(0, |selection| selection.start))
            }
            None => {}
        }
    }
}

impl App {
    pub(super) fn file_panel(&mut self, ui: &mut Ui) {
        let Some(file) = &mut self.file else { return };
        let preset = self.controller.preset();
        let (mut lesson, mut export) = (None, None);
        ui.spacing_mut().item_spacing.y = 0.0;
        ui.allocate_ui_with_layout(
            vec2(ui.available_width(), ROW_HEIGHT),
            Layout::right_to_left(Align::Center),
            |ui| {
                ui.set_min_height(ROW_HEIGHT);
                ui.add_enabled_ui(self.task.is_none(), |ui| {
                    ui.menu_button("Export", |ui| export = export_menu(ui, &mut self.export_encoding))
                });
                ui.with_layout(Layout::left_to_right(Align::Center), |ui| {
                    file.transport(ui, self.status.route.is_some());
                    lesson = ui.add_enabled_ui(self.task.is_none(), |ui| file.teach_buttons(ui, &preset)).inner;
                });
            },
        );
        file.waveform(ui, &preset);
        if let Some((source, frames)) = lesson {
            self.teach(source, frames);
        }
        if let Some(purpose) = export {
            self.ask(purpose);
        }
    }
}

fn export_menu(ui: &mut Ui, encoding: &mut Encoding) -> Option<Purpose> {
    let stems = ui.button("Stems…").on_hover_text("One file for each source, before the faders").clicked();
    let remix = ui.button("Remix…").on_hover_text("What you hear, as one file").clicked();
    ui.separator();
    encoding_menu(ui, encoding);
    stems.then_some(Purpose::ExportStems).or(remix.then_some(Purpose::ExportRemix))
}

pub fn encoding_menu(ui: &mut Ui, encoding: &mut Encoding) {
    let current = ENCODINGS.iter().find(|(known, _)| known == encoding).map_or("", |(_, name)| name);
    ui.menu_button(current, |ui| ENCODINGS.map(|(value, name)| ui.radio_value(encoding, value, name)));
}
