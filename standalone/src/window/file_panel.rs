//! The open file: its transport, its waveform, and teaching from a selection.

use std::ops::Range;
use std::sync::Arc;

use eframe::egui::{Align, Button, Key, Label, Layout, Modifiers, RichText, Ui, vec2};
use unbraid::offline::Turn;
use unbraid::{MAX_SOURCES, MIN_SOURCES, Preset};
use unbraid_editor::theme;
use unbraid_files::{Encoding, format_time};

use super::App;
use super::colours::{Colours, Stretch};
use super::dialog::Purpose;
use super::marks::Marks;
use super::recording::Recording;
use super::task::Task;
use super::teaching::Voices;
use super::toolbar::toggle;
use super::waveform::{Gesture, Waveform};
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
    pub marks: Marks,
    /// Who talks when, by the voices that it is `coloured_by`.
    pub turns: Vec<Turn>,
    pub coloured_by: Voices,
    pub colouring: Option<Task>,
    talkers: usize,
}

enum Request {
    /// A stretch for the source in a slot, or for none.
    Mark(Option<usize>, Range<u64>),
    /// A stretch for the first source of a new preset.
    FirstMark(Range<u64>),
    FindTalkers(usize),
}

impl FilePanel {
    pub fn new(recording: Recording) -> Self {
        Self {
            playback: FilePlayback::new(&recording.seekable_path, recording.spec.sample_rate, recording.spec.channels),
            waveform: Waveform::new(&recording),
            recording: Arc::new(recording),
            is_looping: false,
            marks: Marks::default(),
            turns: Vec::new(),
            coloured_by: Voices::new(),
            colouring: None,
            talkers: MIN_SOURCES,
        }
    }

    pub fn playback(&self) -> Arc<FilePlayback> {
        Arc::clone(&self.playback)
    }

    /// The selected frames, and their length in seconds.
    pub fn selection(&self) -> Option<(Range<u64>, f64)> {
        let frames = self.waveform.selection.clone()?;
        Some((frames.clone(), self.recording.seconds_at(frames.end - frames.start)))
    }

    pub fn deselect(&mut self) {
        self.waveform.selection = None;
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

    fn find_buttons(&mut self, ui: &mut Ui) -> Option<Request> {
        let about = "Finds who talks when in the whole file, and replaces your sources with the talkers.";
        let is_clicked = ui.button(format!("Find {} talkers", self.talkers)).on_hover_text(about).clicked();
        ui.menu_button("How many", |ui| {
            (MIN_SOURCES..=MAX_SOURCES)
                .for_each(|count| _ = ui.radio_value(&mut self.talkers, count, count.to_string()));
        });
        match &self.colouring {
            Some(task) => ui.weak(format!("Colouring by talker: {:.0}%", 100.0 * task.progress())),
            None => ui.weak("Or drag over a stretch where one sound is alone."),
        };
        is_clicked.then_some(Request::FindTalkers(self.talkers))
    }

    fn teach_buttons(&mut self, ui: &mut Ui, preset: &Preset) -> Option<Request> {
        let Some((selection, seconds)) = self.selection() else { return self.find_buttons(ui) };
        ui.label(format!("Teach these {seconds:.1} s as"));
        if preset.is_ready_made() {
            let button = ui.button("your first source").on_hover_text("Starts a preset of your own.");
            return button.clicked().then_some(Request::FirstMark(selection));
        }
        let mut chosen = None;
        for (index, source) in preset.sources().iter().enumerate() {
            let mut name: String = source.name().chars().take(MAX_NAME_LETTERS).collect();
            if name.len() < source.name().len() {
                name.push('…');
            }
            let button = ui.button(RichText::new(name).color(theme::source_colour(index)));
            if button
                .on_hover_text("Adds to this source's examples. Click its name on its strip to rename it.")
                .clicked()
            {
                chosen = Some(index);
            }
        }
        let count = preset.sources().len();
        if count < MAX_SOURCES && ui.button("a new source").clicked() {
            chosen = Some(count);
        }
        chosen.map(|slot| Request::Mark(Some(slot), selection))
    }

    /// Returns a mark that is to be removed.
    fn waveform(&mut self, ui: &mut Ui, preset: &Preset) -> Option<Range<u64>> {
        let (sources, rate) = (preset.sources(), f64::from(self.recording.spec.sample_rate));
        let stretch = |slot: usize, frames| {
            Some(Stretch { frames, name: sources.get(slot)?.name(), colour: theme::source_colour(slot) })
        };
        let frames = |turn: &Turn| (turn.start_seconds * rate) as u64..(turn.end_seconds * rate) as u64;
        let colours = Colours {
            turns: self.turns.iter().filter_map(|turn| stretch(turn.source, frames(turn))).collect(),
            marks: self.marks.all(sources).into_iter().filter_map(|(slot, frames)| stretch(slot, frames)).collect(),
        };
        let size = ui.available_size() - vec2(0.0, 8.0);
        match self.waveform.ui(ui, size, &self.recording, self.playback.position(), &colours) {
            Some(Gesture::Unmark(frames)) => return Some(frames),
            Some(Gesture::Seek(frame)) => self.seek(frame),
            Some(Gesture::Selected) => {
                self.seek(self.waveform.selection.as_ref().map_or(0, |selection| selection.start))
            }
            None => {}
        }
        None
    }
}

impl App {
    pub(super) fn file_panel(&mut self, ui: &mut Ui) {
        let can_teach = self.can_teach();
        let Some(file) = &mut self.file else { return };
        let preset = self.controller.preset();
        let (mut request, mut export) = (None, None);
        ui.spacing_mut().item_spacing.y = 0.0;
        ui.allocate_ui_with_layout(
            vec2(ui.available_width(), ROW_HEIGHT),
            Layout::right_to_left(Align::Center),
            |ui| {
                ui.set_min_height(ROW_HEIGHT);
                ui.add_enabled_ui(self.task.is_none(), |ui| {
                    ui.menu_button("Export", |ui| {
                        export = export_menu(ui, &mut self.export_encoding, &mut self.exports_offline)
                    })
                });
                ui.with_layout(Layout::left_to_right(Align::Center), |ui| {
                    file.transport(ui, self.status.route.is_some());
                    request = ui.add_enabled_ui(can_teach, |ui| file.teach_buttons(ui, &preset)).inner;
                });
            },
        );
        let unmarked = file.waveform(ui, &preset).filter(|_| can_teach);
        match request.or(unmarked.map(|frames| Request::Mark(None, frames))) {
            Some(Request::Mark(slot, frames)) => self.mark(slot, frames),
            Some(Request::FirstMark(frames)) => {
                self.controller.start_afresh();
                self.mark(Some(0), frames);
            }
            Some(Request::FindTalkers(talkers)) => self.find_talkers(talkers),
            None => {}
        }
        if let Some(purpose) = export {
            self.ask(purpose);
        }
    }
}

fn export_menu(ui: &mut Ui, encoding: &mut Encoding, is_offline: &mut bool) -> Option<Purpose> {
    let stems = ui.button("Stems…").on_hover_text("One file for each source, before the faders").clicked();
    let remix = ui.button("Remix…").on_hover_text("What you hear, as one file").clicked();
    ui.separator();
    ui.checkbox(is_offline, "Learn from the whole file first")
        .on_hover_text("Slower, and cleaner than what you hear. Without it the export is just what you hear.");
    encoding_menu(ui, encoding);
    stems.then_some(Purpose::ExportStems).or(remix.then_some(Purpose::ExportRemix))
}

pub fn encoding_menu(ui: &mut Ui, encoding: &mut Encoding) {
    let current = ENCODINGS.iter().find(|(known, _)| known == encoding).map_or("", |(_, name)| name);
    ui.menu_button(current, |ui| ENCODINGS.map(|(value, name)| ui.radio_value(encoding, value, name)));
}
