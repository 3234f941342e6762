//! The top row: presets, undo, Discover, the output level and bypass.

use egui::{Align2, Key, Modifiers, Popup, PopupCloseBehavior, Rect, Ui, vec2};
use unbraid::{Activity, Edit, MAX_SOURCES, MIN_SOURCES, Preset, SourceKind};

use crate::dialogs::Dialogs;
use crate::engine_view::EngineView;
use crate::icons::{self, Icon};
use crate::setter::ControlSetter;
use crate::widgets::{self, Button};
use crate::{Control, EXAMPLES_NOTICE, fader, gain, stage_bar, theme};

const LISTEN_SECONDS: [usize; 3] = [10, 20, 40];

pub(crate) struct Header {
    pub has_undo_keys: bool,
    pub has_file: bool,
    discover_sources: usize,
    discover_seconds: usize,
}

impl Default for Header {
    fn default() -> Self {
        Self {
            has_undo_keys: false,
            has_file: false,
            discover_sources: MIN_SOURCES,
            discover_seconds: LISTEN_SECONDS[1],
        }
    }
}

impl Header {
    pub fn ui(
        &mut self,
        ui: &mut Ui,
        rect: Rect,
        engine: &mut EngineView,
        setter: &mut ControlSetter,
        dialogs: &mut Dialogs,
    ) {
        icons::logo(ui.painter(), rect.left_center() + vec2(2.0, 0.0));
        let title_at = rect.left_center() + vec2(45.0, 0.0);
        ui.painter().text(title_at, Align2::LEFT_CENTER, "Unbraid", theme::strong_font(18.0), theme::TEXT);

        let left = &mut widgets::row(ui, "header left", rect.with_min_x(rect.left() + 140.0));
        presets(left, engine, setter, dialogs);
        if setter.values.separates() {
            if !self.has_file {
                self.discover(left, engine);
            }
            left.add_space(8.0);
            self.undo_and_redo(left, engine, setter);
        } else if Button::new("Back to your sources")
            .show(left)
            .on_hover_text("Separate with the model again.")
            .clicked()
        {
            stage_bar::show_sources(setter);
        }
        output(&mut widgets::row_from_right(ui, "header right", rect), setter);
    }

    fn undo_and_redo(&self, ui: &mut Ui, engine: &mut EngineView, setter: &mut ControlSetter) {
        // A text field has an undo of its own.
        let has_keys = self.has_undo_keys && !ui.ctx().text_edit_focused();
        let is_pressed = |modifiers, key| has_keys && ui.input_mut(|input| input.consume_key(modifiers, key));
        // Redo is asked first, since a key without Shift also matches with it.
        let redo_key =
            is_pressed(Modifiers::COMMAND | Modifiers::SHIFT, Key::Z) || is_pressed(Modifiers::COMMAND, Key::Y);
        let undo_key = is_pressed(Modifiers::COMMAND, Key::Z);
        // Until it has finished there is nothing of it to undo, and the change before it should stay.
        let is_unfinished = matches!(
            engine.status.activity,
            Activity::Capturing { .. } | Activity::Listening { .. } | Activity::Discovering { .. }
        );
        let undo = Button::icon(Icon::Undo, "Undo").enabled(is_unfinished || engine.status.can_undo).show(ui);
        if is_unfinished {
            if undo.on_hover_text("Stop, and learn nothing from what was heard").clicked() || undo_key {
                engine.controller.cancel();
            }
        } else if undo.on_hover_text("Undo the last lesson or change to the sources").clicked() || undo_key {
            engine.undo(setter);
        }
        let redo = Button::icon(Icon::Redo, "Redo").enabled(engine.status.can_redo);
        if redo.show(ui).on_hover_text("Redo").clicked() || redo_key {
            engine.redo(setter);
        }
    }

    fn discover(&mut self, ui: &mut Ui, engine: &mut EngineView) {
        let running = match engine.status.activity {
            Activity::Listening { progress } => Some(("Listening", progress)),
            Activity::Discovering { progress } => Some(("Searching", progress)),
            _ => None,
        };
        let (_, rect) = ui.allocate_space(vec2(104.0, widgets::CONTROL_HEIGHT));
        if let Some((text, progress)) = running {
            let button = Button::new(text).named("Stop discovering").progress(progress, theme::source_colour(0));
            if button.show_at(ui, rect).on_hover_text("Click to stop.").clicked() {
                engine.controller.cancel();
            }
            return;
        }
        let button = Button::menu("Discover")
            .show_at(ui, rect)
            .on_hover_text("Find the sources in a mixture, without examples.");
        Popup::menu(&button).close_behavior(PopupCloseBehavior::CloseOnClickOutside).show(|ui| {
            ui.set_width(250.0);
            ui.spacing_mut().item_spacing.y = 8.0;
            let about =
                "Listens to the mixture, then replaces your sources with the ones it finds. It needs stereo, or people who talk in turns.";
            // A menu would justify the text.
            ui.vertical(|ui| ui.label(about));
            choice(ui, "Sources", MIN_SOURCES..=MAX_SOURCES, "", &mut self.discover_sources);
            choice(ui, "Listen for", LISTEN_SECONDS, " s", &mut self.discover_seconds);
            if Button::new("Start listening").lit(true, theme::TEXT).show(ui).clicked() {
                let result = engine.controller.discover(self.discover_sources, self.discover_seconds as f32);
                engine.report(result);
                ui.close();
            }
        });
    }
}

fn choice(ui: &mut Ui, caption: &str, options: impl IntoIterator<Item = usize>, unit: &str, chosen: &mut usize) {
    ui.horizontal(|ui| {
        widgets::readout(ui, caption, 62.0);
        for option in options {
            if Button::new(&format!("{option}{unit}")).lit(option == *chosen, theme::SELECTED).show(ui).clicked() {
                *chosen = option;
            }
        }
    });
}

fn presets(ui: &mut Ui, engine: &mut EngineView, setter: &mut ControlSetter, dialogs: &mut Dialogs) {
    Popup::menu(&Button::menu("Presets").show(ui).on_hover_text("Load or save the sources.")).show(|ui| {
        widgets::caption(ui, "Factory");
        for (name, about) in Preset::factory_list() {
            if ui.button(name).on_hover_text(about).clicked()
                && let Some(preset) = Preset::factory(name)
            {
                stage_bar::show_sources(setter);
                engine.rearrange(setter, Edit::Replace(preset));
                engine.notify(format!("Loaded {name}."));
            }
        }
        stage_bar::preset_buttons(ui, setter);
        if !setter.values.separates() {
            return;
        }
        ui.separator();
        if ui.button("Open…").clicked() {
            dialogs.open_preset();
        }
        if matches!(engine.status.activity, Activity::Learning { .. }) {
            widgets::caption(ui, "Tuning is still running. Wait for it to finish to save the best model.");
        }
        if ui.button("Save…").on_hover_text("Save the sources as they were taught.").clicked() {
            dialogs.save_preset(engine.controller.preset());
        }
        if ui
            .button("Save as adapted…")
            .on_hover_text("Save the sources, including what they have learned during playback.")
            .clicked()
        {
            dialogs.save_preset(engine.controller.adapted());
        }
        if engine.preset.sources().iter().any(|source| source.kind() == SourceKind::Taught) {
            examples(ui, engine, dialogs);
        }
    });
}

/// Says that what is saved holds recordings, and offers to leave them out.
fn examples(ui: &mut Ui, engine: &mut EngineView, dialogs: &mut Dialogs) {
    let bare = engine.controller.preset().without_examples();
    ui.separator();
    ui.set_max_width(250.0);
    // A menu would justify the text.
    ui.vertical(|ui| widgets::caption(ui, EXAMPLES_NOTICE));
    let cost = "Separation does not change now, but sources that you teach later will separate less well from these.";
    if ui.button("Save without examples…").on_hover_text(cost).clicked() {
        dialogs.save_preset(bare.clone());
    }
    // Tuning needs them.
    let remove = ui.add_enabled(engine.status.activity == Activity::Idle, egui::Button::new("Remove the examples"));
    if remove.on_hover_text(cost).on_disabled_hover_text("Wait until the lesson has ended.").clicked() {
        engine.edit(Edit::Replace(bare));
        engine.notify("Removed the examples. Files that you save from now on will not contain their audio.");
    }
}

fn output(ui: &mut Ui, setter: &mut ControlSetter) {
    let bypass = Button::new("Bypass").lit(setter.values.bypass, theme::TEXT);
    if bypass.show(ui).on_hover_text("Hear the input unchanged, at the same latency.").clicked() {
        setter.change(Control::Bypass, |values| values.bypass ^= true);
    }
    let db = setter.values.output_db;
    widgets::readout(ui, &gain::label(db), 62.0);
    let (slider, movement) = fader::slider(ui, "Output level", gain::to_travel(db), gain::to_travel(0.0), theme::MUTED);
    slider.on_hover_text("The level of the whole remix. Double-click for 0 dB.");
    setter.follow(Control::Output, movement, |values, travel| values.output_db = gain::from_travel(travel));
    widgets::caption(ui, "Output");
}
