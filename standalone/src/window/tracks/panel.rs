//! The window with tracks open: a bar, a lane for each track, and the faders of the whole mix.

use eframe::egui::{Button, Key, Modifiers, Rect, RichText, ScrollArea, Ui, UiBuilder, vec2};
use unbraid_editor::theme;

use super::heading::{self, Request};
use super::state::TracksPanel;
use crate::mix::Audition;
use crate::offline::linear_gain;
use crate::window::colours::Stretch;
use crate::window::dialog::Purpose;
use crate::window::lane::{Picture, RECORDED};
use crate::window::transport::RULER_HEIGHT;
use crate::window::widgets::{bar, drop_down, encoding_menu, mix_formats, name_button, shortcut, toggle};
use crate::window::{App, sentence};

const FOOTER_HEIGHT: f32 = 92.0;
const GAP: f32 = 6.0;
/// A talker is drawn where they have this share of the loudest one's peak. Below it, it is what the split has left.
const LEAST_DRAWN: f32 = 0.3;

impl App {
    pub(in crate::window) fn tracks_panel(&mut self, ui: &mut Ui) {
        ui.spacing_mut().item_spacing.y = 0.0;
        bar(ui, self, Self::mix_buttons, |ui, app| app.tracks.iter_mut().for_each(|tracks| tracks.play_buttons(ui)));
        let Some(tracks) = &mut self.tracks else { return };
        let whole = ui.available_rect_before_wrap();
        let (body, footer) = whole.split_top_bottom_at_y(whole.bottom() - FOOTER_HEIGHT);
        let request = tracks.lanes(&mut ui.new_child(UiBuilder::new().id_salt("lanes").max_rect(body)));
        tracks.footer(
            &mut ui.new_child(UiBuilder::new().id_salt("footer").max_rect(footer)),
            self.status.problem.as_deref(),
        );
        tracks.undo_keys(ui);
        tracks.follow_edits();
        self.editor.load_fonts_for(ui.ctx(), tracks.project.job.talkers().map(|talker| talker.name.as_str()));
        match request {
            Some((index, Request::Replace(others))) => {
                let mut project = tracks.project.clone();
                project.job.tracks.splice(index..=index, others);
                self.load_tracks(move |_| Ok(project));
            }
            Some((_, Request::Complain(text))) => self.error = Some(sentence(&text) + "."),
            None => {}
        }
    }

    fn mix_buttons(ui: &mut Ui, app: &mut Self) {
        ui.add_enabled_ui(app.task.is_none(), |ui| {
            ui.scope(|ui| {
                if app.tracks.as_ref().is_some_and(|tracks| tracks.prepared.is_some()) {
                    ui.visuals_mut().widgets.inactive.weak_bg_fill =
                        theme::PANEL.lerp_to_gamma(theme::source_colour(0), 0.55);
                }
                drop_down(ui, "Export", |ui| app.export_menu(ui));
            });
            if let Some(tracks) = app.tracks.as_mut().filter(|tracks| tracks.prepared.is_none()) {
                let about = "Syncs the tracks, reduces bleed, noise and reverb, and evens out the talkers' levels";
                let mix = Button::new(RichText::new("Mix").color(theme::BACKGROUND)).fill(theme::source_colour(0));
                tracks.project.is_mixed |= ui.add(mix.min_size(vec2(80.0, 0.0))).on_hover_text(about).clicked();
            }
        });
    }

    fn export_menu(&mut self, ui: &mut Ui) {
        let Some(tracks) = &self.tracks else { return };
        let mut purpose = mix_formats(ui, "Mix", self.export_encoding, tracks.video_extension);
        ui.separator();
        let items = [
            (
                Purpose::ExportStems,
                "Stems, one for each talker…",
                "Lined up, cleaned and levelled, as they are in the mix",
            ),
            (Purpose::ExportLabels, "Labels of who talks when…", "For Audacity, or as RTTM if the name ends in .rttm"),
            (
                Purpose::ExportCleanTracks,
                "Original tracks with bleed removed…",
                "Each keeps its length, timing, noise and level, to replace the original in an edit",
            ),
        ];
        for (own, text, about) in items.into_iter().take(if tracks.project.job.tracks.len() > 1 { 3 } else { 2 }) {
            purpose = purpose.or(ui.button(text).on_hover_text(about).clicked().then_some(own));
        }
        ui.separator();
        encoding_menu(ui, &mut self.export_encoding);
        purpose.into_iter().for_each(|purpose| self.ask(purpose));
    }
}

impl TracksPanel {
    fn play_buttons(&mut self, ui: &mut Ui) {
        self.transport.buttons(ui);
        ui.add_space(8.0);
        for (audition, text, about) in [
            (Audition::Before, "Before", "The tracks as they were recorded, lined up and as loud as the mix"),
            (Audition::After, "After", "The mix"),
            (Audition::Removed, "Removed", "Only what was taken out"),
        ] {
            if self.prepared.is_some()
                && toggle(ui, text, self.audition == audition, theme::TEXT).on_hover_text(about).clicked()
            {
                self.audition = audition;
            }
        }
        ui.add_space(8.0);
        self.correction_buttons(ui);
    }

    fn correction_buttons(&mut self, ui: &mut Ui) {
        let first = self.project.job.talker_tracks().position(|track| track == self.active).unwrap_or(0);
        let (track, start) = (&mut self.project.job.tracks[self.active], self.episode.start(self.active));
        let Some(frames) = self.transport.selection.clone().filter(|_| track.talkers.len() > 1) else { return };
        let [from, to] = [frames.start, frames.end].map(|frame| self.transport.seconds_at(frame.saturating_sub(start)));
        ui.label(format!("These {:.1} s are", to - from));
        for talker in 0..track.talkers.len() {
            if name_button(ui, &track.talkers[talker].name, theme::source_colour(first + talker), talker + 1) {
                track.correct(Some(talker), from..to);
                self.transport.selection = None;
            }
        }
    }

    /// Returns what a track's heading asks for.
    fn lanes(&mut self, ui: &mut Ui) -> Option<(usize, Request)> {
        // A correction changes the colours, and a lane must have a row for each of its talkers.
        self.follow_edits();
        let (_, ruler) = ui.allocate_space(vec2(ui.available_width(), RULER_HEIGHT));
        self.transport.ruler(ui, ruler.with_min_x(ruler.left() + heading::WIDTH + GAP));
        let least = Vec::from_iter(self.project.job.tracks.iter().map(heading::height));
        let spare = ((ui.available_height() - least.iter().sum::<f32>()) / least.len() as f32).floor().max(0.0);
        let (mut request, mut headings, mut first) = (None, Vec::new(), 0);
        ScrollArea::vertical().auto_shrink(false).show(ui, |ui| {
            for (index, least) in least.into_iter().enumerate() {
                let (_, rect) = ui.allocate_space(vec2(ruler.width(), least + spare));
                let (left, right) =
                    rect.with_max_y(rect.bottom() - GAP).split_left_right_at_x(rect.left() + heading::WIDTH);
                if ui.is_rect_visible(rect) {
                    ui.painter().rect_filled(left, 6.0, theme::PANEL);
                    let right = right.with_min_x(right.left() + GAP);
                    self.lane(
                        &mut ui.new_child(UiBuilder::new().id_salt(("lane", index)).max_rect(right)),
                        right,
                        index,
                        first,
                    );
                    headings.push((index, first, left.shrink(8.0)));
                }
                first += self.project.job.tracks[index].talkers.len();
            }
            // After all the lanes, since a heading may change how many talkers there are.
            for (index, first, rect) in headings {
                let ui = &mut ui.new_child(UiBuilder::new().id_salt(("heading", index)).max_rect(rect));
                request = request.take().or(self.heading(ui, index, first).map(|request| (index, request)));
            }
        });
        request
    }

    fn lane(&mut self, ui: &mut Ui, rect: Rect, index: usize, first: usize) {
        let (track, start) = (&self.project.job.tracks[index], self.episode.start(index));
        let frame = |seconds: f64| start + (seconds * f64::from(self.episode.sample_rate)) as u64;
        let marks = Vec::from_iter(track.corrections.iter().map(|own| Stretch {
            frames: frame(own.seconds.start)..frame(own.seconds.end),
            name: &track.talkers[own.talker].name,
            colour: theme::source_colour(first + own.talker),
        }));
        let gains = Vec::from_iter(track.talkers.iter().map(|talker| linear_gain(talker.gain_db)));
        let audition = self.audition;
        let bars = |_, peaks: &[f32]| {
            let loudest = peaks[1..].iter().copied().fold(0.0, f32::max);
            match audition {
                Audition::Before => return vec![(peaks[0], theme::MUTED)],
                // Only an estimate, since peaks do not subtract.
                Audition::Removed => return vec![((peaks[0] - loudest).max(0.0), theme::MUTED)],
                Audition::After => {}
            }
            let drawn =
                peaks[1..].iter().zip(&gains).zip(first..).filter(|((peak, _), _)| **peak >= LEAST_DRAWN * loudest);
            let mut bars =
                Vec::from_iter(drawn.map(|((peak, gain), talker)| (peak * gain, theme::source_colour(talker))));
            bars.sort_by(|a, b| b.0.total_cmp(&a.0));
            bars.insert(0, (peaks[0], RECORDED));
            bars
        };
        let caption = self.caption(index, first);
        let picture = Picture { bars: &bars, marks: &marks, caption: &caption };
        let (response, removed) = self.lanes[index].ui(ui, rect, &mut self.transport, &picture);
        for frames in self.episode.doubtful(index) {
            let bar = self.transport.span(rect.with_max_y(rect.top() + 3.0), &frames);
            ui.painter_at(rect).rect_filled(bar, 0.0, theme::DANGER);
        }
        if response.is_pointer_button_down_on() {
            self.active = index;
        }
        if let Some(removed) = removed {
            self.project.job.tracks[index].corrections.remove(removed);
        }
    }

    fn caption(&self, index: usize, first: usize) -> String {
        let (job, track) = (&self.project.job, &self.project.job.tracks[index]);
        let mut lines = self.prepared.map_or(Vec::new(), |_| self.episode.describe(job, &self.balance, first));
        if track.talkers.len() > 1 && self.prepared.is_some() {
            lines.insert(
                0,
                "where a colour is wrong, drag over it and click the right name. A red line marks where Unbraid is unsure"
                    .to_owned(),
            );
        }
        lines.iter().map(|line| sentence(line) + ".  ").collect()
    }

    fn undo_keys(&mut self, ui: &Ui) {
        let edits = self.edits();
        // Redo is asked first, since a key without Shift also matches with it.
        let redo =
            shortcut(ui, Modifiers::COMMAND | Modifiers::SHIFT, Key::Z) || shortcut(ui, Modifiers::COMMAND, Key::Y);
        let restored = match (redo, shortcut(ui, Modifiers::COMMAND, Key::Z)) {
            (true, _) => self.undoer.redo(&edits),
            (_, true) => self.undoer.undo(&edits),
            _ => None,
        };
        match restored.cloned() {
            Some(edits) => (self.project.job.tracks, self.project.job.steps) = edits,
            None if ui.input(|input| input.pointer.any_down()) => {}
            None => self.undoer.feed_state(ui.input(|input| input.time), &edits),
        }
    }
}
