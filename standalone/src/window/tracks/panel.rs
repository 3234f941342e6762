//! The open tracks: their transport, what is heard, and a lane for each.

use std::path::PathBuf;
use std::sync::Arc;

use anyhow::Result;
use eframe::egui::{Align, Button, Key, Label, Layout, Modifiers, RichText, ScrollArea, Slider, Ui, vec2};
use tempfile::TempDir;
use unbraid::Progress;
use unbraid_editor::theme;
use unbraid_files::{Error, format_time};

use super::lanes::Lanes;
use crate::live::FilePlayback;
use crate::offline::debleed::{Job, Preview, PreviewTrack, describe};
use crate::offline::linear_gain;
use crate::window::dialog::Purpose;
use crate::window::file_panel::encoding_menu;
use crate::window::toolbar::toggle;
use crate::window::{App, sentence};

const ROW_HEIGHT: f32 = 44.0;
const FOOTER_HEIGHT: f32 = 28.0;
const LEAST_LANE_HEIGHT: f32 = 92.0;

/// The top of the slider, which stands for no limit.
const MOST_AMOUNT_DB: f32 = 40.0;

#[derive(Clone, Copy, PartialEq)]
enum Heard {
    Before,
    After,
    Removed,
}

pub struct TracksPanel {
    pub job: Job,
    pub notice: Option<String>,
    preview: Preview,
    playback: Arc<FilePlayback>,
    lanes: Lanes,
    heard: Heard,
    /// With none, all the tracks are heard.
    solo: Option<usize>,
    _scratch: TempDir,
}

impl TracksPanel {
    pub(super) fn load(job: Job, progress: Progress) -> Result<Self> {
        let scratch = tempfile::Builder::new().prefix("unbraid-").tempdir();
        let scratch = scratch.map_err(|error| Error::io(&std::env::temp_dir(), &error))?;
        let path = scratch.path().join("tracks.wav");
        let preview = job.preview(&path, progress)?;
        Ok(Self {
            playback: FilePlayback::new(&path, preview.spec.sample_rate, preview.spec.channels),
            lanes: Lanes::new(&preview),
            job,
            notice: None,
            preview,
            heard: Heard::After,
            solo: None,
            _scratch: scratch,
        })
    }

    pub fn playback(&self) -> Arc<FilePlayback> {
        Arc::clone(&self.playback)
    }

    pub fn first_path(&self) -> &PathBuf {
        &self.job.inputs[0].clip.path
    }

    pub(super) fn warning(&self) -> Option<&str> {
        self.preview.warnings.first().map(String::as_str)
    }

    /// The share of the track's bleed that is taken out.
    fn depth(&self, track: &PreviewTrack) -> f32 {
        if self.job.inputs[track.input].leave { 0.0 } else { 1.0 - linear_gain(-self.job.amount_db) }
    }

    /// The gains of the preview's channels, on the left and on the right.
    fn mix(&self) -> Vec<[f32; 2]> {
        let channels = self.preview.spec.channels / 2;
        let mut mix = vec![[0.0; 2]; 2 * channels];
        let heard =
            self.preview.tracks.iter().enumerate().filter(|(index, _)| self.solo.is_none_or(|solo| solo == *index));
        for (_, track) in heard {
            let (dry, bleed) = match self.heard {
                Heard::Before => (1.0, 0.0),
                Heard::After => (1.0, -self.depth(track)),
                Heard::Removed => (0.0, self.depth(track)),
            };
            for (index, channel) in track.channels.clone().enumerate() {
                let sides = [0, 1].map(|side| f32::from(track.channels.len() == 1 || index % 2 == side));
                (mix[channel], mix[channels + channel]) =
                    (sides.map(|side| side * dry), sides.map(|side| side * bleed));
            }
        }
        mix
    }

    fn transport(&mut self, ui: &mut Ui) {
        let is_playing = self.playback.is_playing();
        let space = !ui.ctx().egui_wants_keyboard_input()
            && ui.input_mut(|input| input.consume_key(Modifiers::NONE, Key::Space));
        let play = Button::new(if is_playing { "Pause" } else { "Play" }).min_size(vec2(58.0, 0.0));
        if ui.add(play).on_hover_text("Space").clicked() || space {
            if self.playback.position() >= self.preview.frames {
                self.playback.seek(0, None);
            }
            self.playback.set_playing(!is_playing);
        }
        let time = |frame: u64| format_time((frame / u64::from(self.preview.spec.sample_rate)) as f64);
        let times = format!("{} / {}", time(self.playback.position()), time(self.preview.frames));
        ui.add_sized([100.0, 24.0], Label::new(times));
        for (heard, text, colour) in [
            (Heard::Before, "Before", theme::TEXT),
            (Heard::After, "After", theme::source_colour(0)),
            (Heard::Removed, "Removed", theme::source_colour(1)),
        ] {
            if toggle(ui, text, self.heard == heard, colour).clicked() {
                self.heard = heard;
            }
        }
        ui.add_space(14.0);
        ui.weak("Amount");
        let mut amount = self.job.amount_db.min(MOST_AMOUNT_DB);
        let slider = Slider::new(&mut amount, 0.0..=MOST_AMOUNT_DB).step_by(1.0).show_value(false);
        if ui.add(slider).on_hover_text("The most that the bleed is turned down").changed() {
            self.job.amount_db = if amount < MOST_AMOUNT_DB { amount } else { f32::INFINITY };
        }
        ui.label(if self.job.amount_db.is_finite() { format!("{} dB", self.job.amount_db) } else { "No limit".into() });
    }

    fn lane_heading(&mut self, ui: &mut Ui, index: usize) {
        let (track, is_solo) = (&self.preview.tracks[index], self.solo == Some(index));
        if toggle(ui, "Solo", is_solo, theme::TEXT).on_hover_text("Hear this track alone").clicked() {
            self.solo = (!is_solo).then_some(index);
        }
        // The channels of one file are left or cleaned together.
        if self.job.inputs.len() > 1 {
            let leave = &mut self.job.inputs[track.input].leave;
            let about = "Keep this track as it is, as for overheads. It still helps to clean the others";
            *leave ^= toggle(ui, "Leave", *leave, theme::TEXT).on_hover_text(about).clicked();
        }
        ui.add_space(4.0);
        ui.add(Label::new(RichText::new(&track.name).color(theme::TEXT).size(13.5)).truncate());
        let names: Vec<String> = self.preview.tracks.iter().map(|track| track.name.clone()).collect();
        let outcome = match self.job.inputs[track.input].leave {
            true => "unchanged, as asked".to_owned(),
            false => describe(&track.finding, &names, self.job.amount_db),
        };
        ui.add(Label::new(RichText::new(sentence(&outcome)).weak()).truncate());
    }

    fn lanes(&mut self, ui: &mut Ui) {
        let (count, height) = (self.preview.tracks.len(), ui.available_height() - FOOTER_HEIGHT);
        let lane_height = (height / count as f32).floor().max(LEAST_LANE_HEIGHT);
        ScrollArea::vertical().max_height(height).auto_shrink(false).show(ui, |ui| {
            for index in 0..count {
                let heading = vec2(ui.available_width(), 32.0);
                ui.allocate_ui_with_layout(heading, Layout::left_to_right(Align::Center), |ui| {
                    ui.set_min_height(heading.y);
                    self.lane_heading(ui, index);
                });
                let (size, depth) = (vec2(heading.x, lane_height - heading.y), self.depth(&self.preview.tracks[index]));
                if let Some(frame) = self.lanes.ui(ui, size, &self.preview, (index, depth), self.playback.position()) {
                    self.playback.seek(frame, None);
                }
            }
        });
    }
}

impl App {
    pub(in crate::window) fn tracks_title(&mut self, ui: &mut Ui) {
        if ui.button("Back to the microphone").clicked() {
            self.close_file();
        }
        let Some(tracks) = &self.tracks else { return };
        let (path, count) = (tracks.first_path().clone(), tracks.preview.tracks.len());
        let about = "Open it as one recording, to teach sources from and separate";
        if tracks.job.inputs.len() == 1 && ui.button("Separate it instead").on_hover_text(about).clicked() {
            self.open_recording(path);
        }
        ui.add_space(6.0);
        ui.label(format!("{count} tracks"));
    }

    pub(in crate::window) fn tracks_panel(&mut self, ui: &mut Ui) {
        let Some(tracks) = &mut self.tracks else { return };
        let mut wants_export = false;
        ui.spacing_mut().item_spacing.y = 0.0;
        ui.allocate_ui_with_layout(
            vec2(ui.available_width(), ROW_HEIGHT),
            Layout::right_to_left(Align::Center),
            |ui| {
                ui.set_min_height(ROW_HEIGHT);
                let export = ui.add_enabled(self.task.is_none(), Button::new("Export…"));
                wants_export = export.on_hover_text("A clean file for each track").clicked();
                encoding_menu(ui, &mut self.export_encoding);
                ui.with_layout(Layout::left_to_right(Align::Center), |ui| tracks.transport(ui));
            },
        );
        tracks.lanes(ui);
        tracks.playback.set_mix(tracks.mix());

        let unheard =
            self.status.problem.as_ref().map(|problem| sentence(&format!("{problem}, so the tracks play unheard.")));
        let hint = "Blue is what stays, and orange what is removed. Click to seek; hold Ctrl and scroll to zoom.";
        ui.add_space(7.0);
        let text = RichText::new(tracks.notice.as_deref().or(unheard.as_deref()).unwrap_or(hint));
        ui.add(Label::new(text.size(11.5).weak()).truncate());
        ui.ctx().request_repaint_after_secs(if tracks.playback.is_playing() { 1.0 / 30.0 } else { 0.1 });
        if wants_export {
            self.ask(Purpose::ExportTracks);
        }
    }
}

#[cfg(test)]
mod tests {
    use std::ops::ControlFlow;

    use unbraid_files::{Clip, Encoding, Reader, Spec, Writer};

    use super::*;
    use crate::offline::debleed::Input;

    #[test]
    fn what_is_heard_of_a_track_is_its_file_before_and_its_export_after() {
        let (folder, mut random) = (tempfile::tempdir().unwrap(), fastrand::Rng::with_seed(1));
        let mut bursts =
            |turn| Vec::from_iter((0..48_000).map(|at| f32::from(at / 8000 % 2 == turn) * (random.f32() - 0.5)));
        let (a, b) = (bursts(0), bursts(1));
        let hear =
            |own: &[f32], other: &[f32]| Vec::from_iter(own.iter().zip(other).map(|(own, other)| own + 0.2 * other));
        let (path, channels) = (folder.path().join("two.wav"), [hear(&a, &b), hear(&b, &a)]);
        let mut writer = Writer::create(&path, Spec::new(8000, 2), Encoding::Float).unwrap();
        writer.write(&channels).unwrap();
        writer.finish().unwrap().commit().unwrap();
        let inputs = vec![Input { clip: Clip::whole(path), leave: false, left_channels: Vec::new() }];
        let (out, encoding) = (Some(folder.path().to_owned()), Encoding::Float);
        let job = Job { inputs, folder: out, plot: None, encoding, latency: None, amount_db: 12.0, preset: None };
        job.run(&mut |_| ControlFlow::Continue(())).unwrap();
        let mut panel = TracksPanel::load(job, &mut |_| ControlFlow::Continue(())).unwrap();

        let read = |path: PathBuf| Reader::open(&path).unwrap().read_all().unwrap().channels;
        let (preview, exported) =
            (read(panel._scratch.path().join("tracks.wav")), read(folder.path().join("two-2.wav")));
        assert!(exported[0] != channels[1]);
        for (heard, expected) in [(Heard::Before, &channels[1]), (Heard::After, &exported[0])] {
            (panel.heard, panel.solo) = (heard, Some(1));
            let mix = panel.mix();
            let sample =
                |at: usize| preview.iter().zip(&mix).map(|(channel, gains)| channel[at] * gains[0]).sum::<f32>();
            assert!(expected.iter().enumerate().all(|(at, expected)| (sample(at) - expected).abs() < 1e-6));
        }
    }
}
