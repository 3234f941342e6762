//! A file as it plays through the model: its lane, and teaching from a selection.

use std::ops::Range;
use std::sync::Arc;

use eframe::egui::{Rect, Ui};
use unbraid::offline::Turn;
use unbraid::{MAX_SOURCES, MIN_SOURCES, Preset};
use unbraid_editor::theme;
use unbraid_files::format_time;

use super::colours::{Colours, Stretch};
use super::dialog::Purpose;
use super::lane::{Lane, Picture};
use super::marks::Marks;
use super::recording::{FRAMES_PER_PEAK, Recording};
use super::task::Task;
use super::teaching::Voices;
use super::transport::{RULER_HEIGHT, Transport};
use super::widgets::{bar, drop_down, encoding_menu, mix_formats, name_button, toggle};
use super::{App, sentence};
use crate::live::FilePlayback;

/// The least and the usual height of the bar and the lane together, above the model's views. With less room it is hidden.
pub const HEIGHTS: [f32; 2] = [116.0, 170.0];

pub struct FilePanel {
    pub recording: Arc<Recording>,
    pub transport: Transport,
    lane: Lane,
    pub marks: Marks,
    /// Who talks when, by the voices that it is `coloured_by`.
    pub turns: Vec<Turn>,
    pub coloured_by: Voices,
    pub colouring: Option<Task>,
}

impl FilePanel {
    pub fn new(mut recording: Recording) -> Self {
        let playback = FilePlayback::of_file(&recording.seekable_path, recording.spec.format());
        Self {
            transport: Transport::new(playback, recording.spec.sample_rate, recording.frames),
            lane: Lane::new(vec![std::mem::take(&mut recording.peaks)], FRAMES_PER_PEAK as f64),
            recording: Arc::new(recording),
            marks: Marks::default(),
            turns: Vec::new(),
            coloured_by: Voices::new(),
            colouring: None,
        }
    }

    /// The selected frames, and their length in seconds.
    pub fn selection(&self) -> Option<(Range<u64>, f64)> {
        let frames = self.transport.selection.clone()?;
        Some((frames.clone(), self.recording.seconds_at(frames.end - frames.start)))
    }

    /// Returns a mark that is to be removed.
    fn lane(&mut self, ui: &mut Ui, rect: Rect, preset: &Preset, caption: &str) -> Option<Range<u64>> {
        let (sources, rate) = (preset.sources(), f64::from(self.recording.spec.sample_rate));
        let stretch = |slot: usize, frames| {
            Some(Stretch { frames, name: sources.get(slot)?.name(), colour: theme::source_colour(slot) })
        };
        let frames = |turn: &Turn| (turn.start_seconds * rate) as u64..(turn.end_seconds * rate) as u64;
        let colours = Colours {
            turns: self.turns.iter().filter_map(|turn| stretch(turn.source, frames(turn))).collect(),
            marks: self.marks.all(sources).into_iter().filter_map(|(slot, frames)| stretch(slot, frames)).collect(),
        };
        // Where several talk, each further one is drawn inside the last.
        let bars = |frame: u64, peaks: &[f32]| match &colours.at(frame)[..] {
            [] => vec![(peaks[0], theme::MUTED)],
            owners => (0..).zip(owners).map(|(depth, own)| (peaks[0] * 0.25f32.powi(depth), own.colour)).collect(),
        };
        let (ruler, rect) = rect.split_top_bottom_at_y(rect.top() + RULER_HEIGHT);
        self.transport.ruler(ui, ruler);
        let picture = Picture { bars: &bars, marks: &colours.marks, caption };
        let (response, removed) = self.lane.ui(ui, rect, &mut self.transport, &picture);
        if let Some(frame) = response.hover_pos().map(|pointer| self.transport.frame_at(rect, pointer.x) as u64) {
            let time = |frame: u64| format_time((self.recording.seconds_at(frame) * 10.0).round() / 10.0);
            let line = |own: &&Stretch| format!("{}: {} to {}", own.name, time(own.frames.start), time(own.frames.end));
            let lines: Vec<String> = colours.at(frame).iter().map(line).collect();
            if !lines.is_empty() {
                response.on_hover_text_at_pointer(lines.join("\n"));
            }
        }
        removed.map(|index| colours.marks[index].frames.clone())
    }
}

impl App {
    pub(super) fn file_bar(&mut self, ui: &mut Ui) {
        bar(ui, self, Self::file_buttons, |ui, app| {
            app.file.iter_mut().for_each(|file| file.transport.buttons(ui));
            ui.add_space(8.0);
            ui.add_enabled_ui(app.can_teach(), |ui| app.teach_buttons(ui));
        });
    }

    pub(super) fn file_lane(&mut self, ui: &mut Ui, rect: Rect) {
        let (can_teach, preset) = (self.can_teach(), self.controller.preset());
        let Some(file) = &mut self.file else { return };
        let caption = match (&file.colouring, &self.status.problem) {
            (Some(task), _) => format!("Colouring by talker: {:.0}%", 100.0 * task.progress()),
            (_, Some(problem)) if !self.shows_model_views => sentence(&format!("{problem}, so nothing can be heard.")),
            _ => "To teach a sound, drag over a stretch where it is alone.".to_owned(),
        };
        if let Some(frames) = file.lane(ui, rect, &preset, &caption).filter(|_| can_teach) {
            self.mark(None, frames);
        }
    }

    fn file_buttons(ui: &mut Ui, app: &mut Self) {
        ui.add_enabled_ui(app.task.is_none(), |ui| drop_down(ui, "Export", |ui| app.remix_menu(ui)));
        let about = "The spectrogram, the bases, the positions and the method";
        app.shows_model_views ^= toggle(ui, "Model", app.shows_model_views, theme::TEXT).on_hover_text(about).clicked();
    }

    fn remix_menu(&mut self, ui: &mut Ui) {
        let video = self.file.as_ref().and_then(|file| file.recording.video_extension);
        let remix = mix_formats(ui, "Remix", self.export_encoding, video);
        ui.separator();
        let stems = ui.button("Stems…").on_hover_text("One file for each source, before the faders").clicked();
        let has_turns = self.file.as_ref().is_some_and(|file| file.coloured_by.len() > 1);
        let labels = ui.add_enabled_ui(has_turns, |ui| ui.button("Labels of who talks when…")).inner.clicked();
        ui.separator();
        ui.checkbox(&mut self.exports_offline, "Learn from the whole file first").on_hover_text(
            "This is slower, but cleaner than playback. If it is off, the export sounds the same as playback.",
        );
        encoding_menu(ui, &mut self.export_encoding);
        if let Some(purpose) =
            remix.or(stems.then_some(Purpose::ExportStems)).or(labels.then_some(Purpose::ExportLabels))
        {
            self.ask(purpose);
        }
    }

    fn teach_buttons(&mut self, ui: &mut Ui) {
        let (preset, selection) = (self.controller.preset(), self.file.as_ref().and_then(FilePanel::selection));
        let Some((frames, seconds)) = selection else { return self.find_menu(ui) };
        ui.label(format!("Teach these {seconds:.1} s as"));
        if preset.is_ready_made() {
            if ui.button("your first source").on_hover_text("Starts a preset of your own.").clicked() {
                self.controller.start_afresh();
                self.mark(Some(0), frames);
            }
            return;
        }
        let names = preset.sources().iter().map(|source| source.name()).chain(["a new source"]);
        for (slot, name) in names.take(MAX_SOURCES).enumerate() {
            if name_button(ui, name, theme::source_colour(slot), slot + 1) {
                self.mark(Some(slot), frames.clone());
            }
        }
    }

    fn find_menu(&mut self, ui: &mut Ui) {
        let menu = drop_down(ui, "Find sources", |ui| {
            for count in MIN_SOURCES..=MAX_SOURCES {
                if ui.button(format!("{count} talkers or instruments")).clicked() {
                    self.find_sources(count);
                }
            }
        });
        menu.on_hover_text("Searches the whole file, and replaces your sources with those that it finds.");
    }
}
