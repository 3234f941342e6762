//! The top row: files, devices, monitoring and recording.

use eframe::egui::containers::menu::{MenuButton, MenuConfig};
use eframe::egui::{
    Align, Align2, Area, Button, ComboBox, Frame, Id, Key, Label, Layout, Modifiers, Order, PopupCloseBehavior,
    ProgressBar, RichText, Ui,
};
use unbraid::{Latency, Preset};
use unbraid_editor::{Controls, EXAMPLES_NOTICE, theme};
use unbraid_files::format_time;
use unbraid_files::session::Session;

use super::dialog::Purpose;
use super::document::LAST_TAKE;
use super::widgets::{drop_down, shortcut, toggle};
use super::{App, TOOLBAR_HEIGHT, file_name};
use crate::offline::source_names;

const ABOUT_OPENING: &str = "One file, the tracks of an episode, or a session. You can also drop them on the window";
const ABOUT_DEMO: &str = "A guitar and a clarinet, taught and ready to separate. Undo brings your own sources back.";

impl App {
    pub(super) fn toolbar(&mut self, ui: &mut Ui) {
        let export = Purpose::ExportMix(self.export_encoding.extension());
        let keys = [(Key::O, Purpose::Open), (Key::S, Purpose::SaveSession), (Key::E, export)];
        for (key, purpose) in keys.into_iter().take(if self.tracks.is_some() || self.file.is_some() { 3 } else { 1 }) {
            if shortcut(ui, Modifiers::COMMAND, key) && self.task.is_none() {
                self.ask(purpose);
            }
        }
        ui.with_layout(Layout::right_to_left(Align::Center), |ui| {
            if self.task.is_some() {
                self.task_progress(ui)
            } else {
                self.readout(ui)
            }
            ui.with_layout(Layout::left_to_right(Align::Center), |ui| {
                ui.menu_button("File", |ui| self.file_menu(ui));
                self.devices_button(ui);
                ui.add_space(10.0);
                if self.tracks.is_some() || self.file.is_some() {
                    self.recording_title(ui)
                } else {
                    self.microphone_controls(ui)
                }
            });
        });
    }

    fn file_menu(&mut self, ui: &mut Ui) {
        let is_idle = self.task.is_none();
        let item = |ui: &mut Ui, enabled: bool, text: &str| ui.add_enabled(enabled && is_idle, Button::new(text));
        if item(ui, true, "Open a recording or a session…").on_hover_text(ABOUT_OPENING).clicked() {
            self.ask(Purpose::Open);
        }
        if item(ui, self.shows_tracks(), "Add tracks…").clicked() {
            self.ask(Purpose::AddTracks);
        }
        if item(ui, self.last_project.is_some(), "Go back to the last recording").clicked() {
            self.last_project.clone().into_iter().for_each(|project| self.load_tracks(|_| Ok(project)));
        }
        let copy = item(ui, self.shows_tracks() && self.last_project.is_some(), "Copy its faders to this one");
        if copy
            .on_hover_text("Copies the last recording's noise, reverb, bleed and loudness settings, and the gains of talkers with the same names")
            .clicked()
        {
            self.copy_last_settings();
        }
        if item(ui, self.last_recording.is_some() && !self.is_recording, "Open what was just recorded").clicked()
            && let Some(folder) = &self.last_recording
        {
            self.open_session(Session::file_in(folder), Some(LAST_TAKE));
        }
        if item(ui, !self.is_recording, "Open the demo").on_hover_text(ABOUT_DEMO).clicked() {
            self.open_demo();
        }
        ui.separator();
        if item(ui, self.file.is_some() || self.tracks.is_some(), "Save session…")
            .on_hover_text("Saves the list of files and all your settings for them")
            .clicked()
        {
            self.ask(Purpose::SaveSession);
        }
        ui.set_max_width(260.0);
        if !self.shows_tracks() {
            // A menu would justify the text.
            ui.vertical(|ui| ui.label(RichText::new(EXAMPLES_NOTICE).size(11.5).weak()));
        }
        let about = "Writes every take and mix, as the session was last saved";
        for (text, latency) in [("Render session", None), ("Render session at studio quality", Some(Latency::Studio))]
            .into_iter()
            .take(if self.shows_tracks() { 1 } else { 2 })
        {
            if item(ui, self.session_path().is_some(), text).on_hover_text(about).clicked() {
                self.render_session(latency);
            }
        }
        ui.separator();
        if item(ui, !self.is_recording, "Choose the recording folder…").clicked() {
            self.ask(Purpose::RecordingFolder);
        }
    }

    fn devices_button(&mut self, ui: &mut Ui) {
        let before = self.devices.clone();
        let menu = MenuButton::new("Devices")
            .config(MenuConfig::new().close_behavior(PopupCloseBehavior::CloseOnClickOutside));
        if menu.ui(ui, |ui| self.device_menu.ui(ui, &mut self.devices)).0.clicked() {
            self.device_menu.refresh(self.devices.host);
        }
        if self.devices != before {
            // The new pair may be a microphone beside a loudspeaker.
            self.monitor &= (&self.devices.input, &self.devices.output, self.devices.host)
                == (&before.input, &before.output, before.host);
            self.connect();
        }
    }

    fn microphone_controls(&mut self, ui: &mut Ui) {
        let open = ui.add_enabled(self.task.is_none() && !self.is_recording, Button::new("Open a recording…"));
        if open.on_hover_text(ABOUT_OPENING).clicked() {
            self.ask(Purpose::Open);
        }
        let monitor = toggle(ui, "Monitor", self.monitor, theme::TEXT);
        self.monitor ^=
            monitor.on_hover_text("Send the remix to the output. Wear headphones to avoid feedback.").clicked();
        let text = match (self.is_recording, self.status.recorded_seconds) {
            (false, _) => "Record".to_owned(),
            (true, None) => "Waiting for the input".to_owned(),
            (true, Some(seconds)) => format!("Stop  {}", format_time(seconds.floor())),
        };
        let record = toggle(ui, &text, self.is_recording, theme::DANGER);
        if record
            .on_hover_text(format!(
                "Saves the untouched input, the model and your fader moves, to render again later. {EXAMPLES_NOTICE}"
            ))
            .clicked()
        {
            if self.is_recording { self.stop_recording() } else { self.start_recording() }
        }
        ui.add_space(6.0);
        let input = self.status.route.as_ref().and_then(|route| route.input.as_deref());
        ui.add(Label::new(RichText::new(input.unwrap_or("No input")).weak()).truncate());
        let has_no_input = self.status.input_is_silent || (input.is_none() && self.status.problem.is_some());
        if has_no_input && !self.is_recording && self.task.is_none() {
            let demo = toggle(ui, "Try the demo", true, theme::source_colour(0));
            if demo.on_hover_text(ABOUT_DEMO).clicked() {
                self.open_demo();
            }
        }
    }

    /// A model is used only when the user asks, so that no recording gets the last one's sources unawares.
    fn model_menu(&mut self, ui: &mut Ui) {
        let preset = self.controller.preset();
        if ui.button(format!("With {}", source_names(&preset).join(", "))).clicked() {
            self.play_through_model();
        }
        if !preset.is_ready_made()
            && ui.button("With new sounds").on_hover_text("Undo brings the others back").clicked()
        {
            let fresh = Controls { settings: self.controls.settings, ..Controls::default() };
            Preset::factory("voice-noise").into_iter().for_each(|preset| self.use_model(preset, fresh));
            self.play_through_model();
        }
    }

    fn recording_title(&mut self, ui: &mut Ui) {
        if ui
            .button("Close")
            .on_hover_text("Shows the microphone. File > Go back to the last recording undoes it")
            .clicked()
        {
            self.close_file();
        }
        ui.add_enabled_ui(self.task.is_none(), |ui| {
            if self.file.is_some() && ui.button("Mix it as an episode").clicked() {
                self.back_to_tracks();
            } else if self.shows_tracks() && self.tracks.as_ref().is_some_and(|tracks| tracks.is_one_file()) {
                let menu = drop_down(ui, "Teach and separate", |ui| self.model_menu(ui));
                menu.on_hover_text("For instruments, or any sounds that you teach it from examples");
            }
        });
        ui.add_space(6.0);
        if let Some(document) =
            self.document.as_ref().filter(|document| self.file.is_some() && document.take_count() > 1)
        {
            let mut take = document.take;
            ComboBox::from_id_salt("take")
                .show_index(ui, &mut take, document.take_count(), |take| format!("Take {}", take + 1));
            if take != document.take {
                self.open_session(document.path.clone(), Some(take));
            }
        }
        let tracks = self.tracks.iter().flat_map(|tracks| tracks.project.job.input_paths());
        let files = self.file.as_ref().map_or_else(|| tracks.collect(), |file| vec![&file.recording.path]);
        let mut names = Vec::from_iter(files.into_iter().map(|path| file_name(path)));
        names.dedup();
        let is_changed = self.shows_tracks() && self.tracks.as_ref().is_some_and(|tracks| !tracks.is_saved());
        let state = if is_changed { " (changed): " } else { ": " };
        let session = self.session_path().map(|path| file_name(path) + state).unwrap_or_default();
        ui.add(Label::new(session + &names.join(", ")).truncate())
            .on_hover_text("Your changes are restored at the next start, even if you do not save them");
    }

    fn readout(&self, ui: &mut Ui) {
        let Some(route) = &self.status.route else {
            return;
        };
        let dropouts = self.status.dropouts;
        if dropouts == 0 && self.shows_tracks() {
            return;
        }
        let text = RichText::new(format!("{dropouts} dropout{}", if dropouts == 1 { "" } else { "s" }));
        ui.label(if dropouts > 0 { text.color(theme::DANGER) } else { text.weak() })
            .on_hover_text("If dropouts keep occurring, choose a larger buffer under Devices.");
        ui.add_space(10.0);
        if self.shows_tracks() {
            return;
        }
        let separation = route.separation_ms(self.status.latency_frames);
        ui.weak(format!("{:.0} ms from input to output", separation + route.device_ms))
            .on_hover_text(format!("Separation {separation:.1} ms, devices {:.1} ms", route.device_ms));
    }

    fn task_progress(&self, ui: &mut Ui) {
        let Some(task) = &self.task else { return };
        if ui.button("Cancel").clicked() {
            task.cancel();
        }
        ui.add(
            ProgressBar::new(task.progress()).desired_width(140.0).desired_height(8.0).fill(theme::source_colour(0)),
        );
        ui.label(&task.label);
    }

    /// Floats over the editor, so that nothing moves under the pointer.
    pub(super) fn show_error(&mut self, ui: &Ui) {
        let Some(error) = self.error.clone() else {
            return;
        };
        Area::new(Id::unique("error"))
            .order(Order::Foreground)
            .anchor(Align2::CENTER_TOP, [0.0, TOOLBAR_HEIGHT + 8.0])
            .show(ui.ctx(), |ui| {
                Frame::popup(ui.style()).inner_margin(12).show(ui, |ui| {
                    ui.set_max_width(620.0);
                    ui.colored_label(theme::DANGER, error);
                    if ui.button("Dismiss").clicked() {
                        self.error = None;
                    }
                });
            });
    }
}
