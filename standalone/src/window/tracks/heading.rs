//! The controls beside a lane: its talkers' names and faders, and what the track holds.

use eframe::egui::containers::menu::{MenuButton, MenuConfig};
use eframe::egui::{DragValue, Key, PopupCloseBehavior, RichText, Stroke, TextEdit, Ui};
use unbraid::MAX_SOURCES;
use unbraid_editor::theme;

use super::state::TracksPanel;
use crate::mix::MixTrack;
use crate::window::widgets::{drop_down, fader, toggle};

pub(super) const WIDTH: f32 = 318.0;
const ROW_HEIGHT: f32 = 28.0;
/// As far as a session allows.
const MOST_START_SECONDS: f64 = 6.0 * 3600.0;

const ABOUT_LOUDNESS: &str = "After mixing, these figures measure only this talker's speech. The whole mix keeps its loudness, so raising one talker lowers the others";

/// What a heading asks of the window.
pub(super) enum Request {
    /// These take the track's place.
    Replace(Vec<MixTrack>),
    Complain(String),
}

pub(super) fn height(track: &MixTrack) -> f32 {
    ROW_HEIGHT * (track.talkers.len() + 1) as f32 + 20.0
}

impl TracksPanel {
    /// `first` is the number, among all the talkers, of the track's first.
    pub(super) fn heading(&mut self, ui: &mut Ui, index: usize, first: usize) -> Option<Request> {
        (ui.spacing_mut().item_spacing.y, ui.spacing_mut().slider_width) = (4.0, 88.0);
        let mut renamed = None;
        for (own, talker) in self.project.job.tracks[index].talkers.iter_mut().enumerate() {
            let (number, colour) = (first + own, theme::source_colour(first + own));
            ui.horizontal(|ui| {
                renamed = renamed.take().or(name_field(ui, &talker.name, number).map(|name| (own, name)));
                if toggle(ui, "S", self.solo == Some(number), colour)
                    .on_hover_text("Solo. This does not affect the export")
                    .clicked()
                {
                    self.solo = (self.solo != Some(number)).then_some(number);
                }
                ui.visuals_mut().selection.bg_fill = colour;
                let moved = fader(
                    ui,
                    talker.gain_db,
                    -30.0..=12.0,
                    "Makes this talker louder or quieter than the others. The lowest setting mutes them",
                );
                talker.gain_db = moved.unwrap_or(talker.gain_db);
            });
        }
        let row = ui.horizontal(|ui| {
            self.talkers_menu(ui, index);
            let menu = MenuButton::new("More")
                .config(MenuConfig::new().close_behavior(PopupCloseBehavior::CloseOnClickOutside));
            let request = menu.ui(ui, |ui| self.track_menu(ui, index)).1.and_then(|menu| menu.inner);
            ui.label(RichText::new(self.loudness_of(index, first)).size(11.5).weak()).on_hover_text(ABOUT_LOUDNESS);
            request
        });
        row.inner.or_else(|| renamed.and_then(|(talker, name)| self.rename(index, talker, &name)))
    }

    fn rename(&mut self, index: usize, talker: usize, name: &str) -> Option<Request> {
        let mut job = self.project.job.clone();
        job.tracks[index].rename(talker, name);
        let refusal = job.check_names().err().map(|error| Request::Complain(error.to_string()));
        if refusal.is_none() {
            self.project.job = job;
        }
        refusal
    }

    fn loudness_of(&self, index: usize, first: usize) -> String {
        // The balance follows a moment after an edit.
        let found = self.balance.levels.get(first).and_then(|level| level.found_lufs);
        match found.filter(|_| self.project.job.tracks[index].talkers.len() == 1) {
            Some(found) if self.prepared.is_some() => {
                let now = self.balance.talker_lufs(first) + self.master_db(self.lufs[1]);
                if now.is_finite() { format!("was {found:.0}, now {now:.0} LUFS") } else { "muted".to_owned() }
            }
            Some(found) => format!("{found:.0} LUFS as recorded"),
            None => String::new(),
        }
        .replace('-', "−")
    }

    fn talkers_menu(&mut self, ui: &mut Ui, index: usize) {
        let track = &mut self.project.job.tracks[index];
        let count = if track.is_talk { track.talkers.len() } else { 0 };
        let title = |count| match count {
            0 => "Music".to_owned(),
            1 => "1 talker".to_owned(),
            count => format!("{count} talkers"),
        };
        let menu = drop_down(ui, &title(count), |ui| {
            for other in 0..=MAX_SOURCES {
                let text = if other > 1 { format!("Find {}", title(other)) } else { title(other) };
                if ui.radio(other == count, text).clicked() && (other != count || track.voices.len() > other.max(1)) {
                    track.set_talkers(other);
                    self.project.is_mixed |= other > 1;
                }
            }
        });
        let about = "What this track holds. Several talkers each get a fader. Music is neither denoised nor levelled";
        menu.on_hover_text(about);
    }

    fn track_menu(&mut self, ui: &mut Ui, index: usize) -> Option<Request> {
        let (count, is_stereo) = (self.project.job.tracks.len(), self.episode.is_stereo(index));
        let track = &mut self.project.job.tracks[index];
        ui.visuals_mut().widgets.inactive.bg_stroke = Stroke::new(1.0, theme::MUTED);
        ui.weak(crate::window::file_name(&track.clip.path));
        ui.checkbox(&mut track.leave, "Keep its bleed")
            .on_hover_text("Use this for a room microphone or overheads. The track is still used to clean the others");
        ui.horizontal(|ui| {
            let mut is_set = track.start_seconds.is_some();
            let about =
                "Use this for theme music. The track is not synced and keeps its bleed. With a negative time it starts before the others";
            if ui.checkbox(&mut is_set, "Set its start by hand").on_hover_text(about).changed() {
                track.start_seconds = is_set.then_some(0.0);
            }
            if let Some(seconds) = &mut track.start_seconds {
                let field = DragValue::new(seconds).range(-MOST_START_SECONDS..=MOST_START_SECONDS);
                ui.add(field.speed(0.05).suffix(" s").update_while_editing(false));
            }
        });
        let names = Vec::from_iter(track.talkers.iter().map(|talker| talker.name.clone()));
        for (talker, other) in (0..names.len()).flat_map(|talker| (0..talker).map(move |other| (talker, other))) {
            if ui.button(format!("Merge {} into {}", names[talker], names[other])).clicked() {
                track.rename(talker, &names[other]);
                ui.close();
            }
        }
        let halves = is_stereo && ui.button("Take left and right as two microphones").clicked();
        let none = count > 1 && ui.button("Remove this track").clicked();
        (halves || none).then(|| {
            ui.close();
            Request::Replace(if halves { track.halves().into() } else { Vec::new() })
        })
    }
}

/// Returns a new name once it has been entered.
fn name_field(ui: &mut Ui, name: &str, number: usize) -> Option<String> {
    let id = ui.make_persistent_id(("name", number));
    let mut draft = ui.data(|data| data.get_temp::<String>(id)).unwrap_or_else(|| name.to_owned());
    let field = TextEdit::singleline(&mut draft).id(id).text_color(theme::source_colour(number)).desired_width(92.0);
    let field = ui.add(field.margin(4.0)).on_hover_text(format!("{name}\nClick to rename."));
    if field.has_focus() {
        ui.data_mut(|data| data.insert_temp(id, draft));
        return None;
    }
    ui.data_mut(|data| data.remove::<String>(id));
    (draft.trim() != name && !ui.input(|input| input.key_pressed(Key::Escape))).then(|| draft.trim().to_owned())
}
