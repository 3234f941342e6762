//! Under the lanes: the faders of what is removed, the loudness, and what was found.

use eframe::egui::{Label, RichText, ScrollArea, Ui};
use unbraid_editor::theme;
use unbraid_files::session::NAMED_LOUDNESS;

use super::state::TracksPanel;
use crate::mix::LEAVE_FLAG;
use crate::window::sentence;
use crate::window::widgets::{bar, drop_down, fader};

impl TracksPanel {
    /// `problem` is why there is no sound.
    pub(super) fn footer(&mut self, ui: &mut Ui, problem: Option<&str>) {
        bar(ui, self, |ui, tracks| tracks.loudness(ui), |ui, tracks| tracks.faders(ui));
        let hint = match self.prepared {
            None if self.project.is_mixed => "The tracks play as they were recorded until the mix is ready",
            None => {
                "Press Mix to sync, clean and level the tracks. If several people talk on one track, choose their number in the menu under its name"
            }
            Some(_) => "The mix is ready to export. Grey is what was removed",
        };
        let problem = problem
            .map(|problem| format!("{}, so nothing can be heard. You can still mix and export", sentence(problem)));
        let warnings = self.export_warnings.iter().chain(self.episode.warnings());
        let warnings =
            warnings.map(|line| (line.replace(LEAVE_FLAG, "More > Keep its bleed"), theme::source_colour(1)));
        let timing = self.episode.timing().iter().map(|line| format!("Synced and corrected: {line}"));
        let found = problem.into_iter().chain(timing).map(|line| (line, theme::MUTED));
        let (first, colour) =
            self.notice.clone().map_or((format!("{hint}."), theme::TEXT), |done| (done, theme::source_colour(0)));
        ui.spacing_mut().item_spacing.y = 2.0;
        ScrollArea::vertical().min_scrolled_height(0.0).auto_shrink(false).show(ui, |ui| {
            ui.add(Label::new(RichText::new(first).color(colour)).wrap());
            for (line, colour) in warnings.chain(found) {
                ui.add(Label::new(RichText::new(line + ".").size(11.5).color(colour)).wrap());
            }
        });
    }

    fn faders(&mut self, ui: &mut Ui) {
        let (steps, has_several) = (&mut self.project.job.steps, self.project.job.tracks.len() > 1);
        ui.spacing_mut().slider_width = if ui.available_width() < 700.0 { 44.0 } else { 72.0 };
        ui.weak("Left in:")
            .on_hover_text("At the far left, as much as possible is removed. At 0 dB, nothing is removed");
        let faders = [
            ("Noise", &mut steps.noise_db, "How much background noise remains. Raise it if the voices sound watery"),
            ("Reverb", &mut steps.reverb_db, "How much reverb remains. Raise it if the voices sound thin"),
            (
                "Bleed",
                &mut steps.bleed_db,
                "How much bleed from the other microphones remains. Raise it if a voice sounds gated",
            ),
        ];
        for (name, fall_db, about) in faders.into_iter().take(if has_several { 3 } else { 2 }) {
            ui.label(name);
            *fall_db = fader(ui, -*fall_db, -40.0..=0.0, about).map_or(*fall_db, f32::abs);
            ui.add_space(6.0);
        }
    }

    fn loudness(&mut self, ui: &mut Ui) {
        let steps = &mut self.project.job.steps;
        let figure = |lufs: f32| format!("{lufs:.0} LUFS").replace('-', "−");
        let title =
            steps.loudness.map_or("Loudness: as it is".to_owned(), |lufs| format!("Loudness: {}", figure(lufs)));
        let menu = drop_down(ui, &title, |ui| {
            for (name, lufs) in NAMED_LOUDNESS {
                ui.radio_value(&mut steps.loudness, Some(lufs), format!("{}, {}", sentence(name), figure(lufs)));
            }
            ui.radio_value(&mut steps.loudness, None, "As it is");
            ui.separator();
            let mut levels = steps.level_db > 0.0;
            if ui.checkbox(&mut levels, "Bring the talkers to one level").changed() {
                steps.level_db = if levels { f32::INFINITY } else { 0.0 };
            }
            ui.checkbox(&mut steps.align, "Sync the tracks automatically");
        });
        menu.on_hover_text("The exported mix has this loudness, and peaks of at most −1 dBTP");
        let (what, lufs) = match (self.prepared, steps.loudness) {
            (Some(_), None) => ("Now", self.lufs[1]),
            _ => ("Recorded at", self.lufs[0]),
        };
        ui.weak(if lufs.is_finite() { format!("{what} {}", figure(lufs)) } else { "Silent".to_owned() });
    }
}
