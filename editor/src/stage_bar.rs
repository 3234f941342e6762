//! The row of stages, in the order that the sound goes through them: a switch for each, and the levels of what it removes.

use egui::{Popup, Rect, Ui, vec2};
use unbraid::chain::Debleed;

use crate::engine_view::EngineView;
use crate::setter::ControlSetter;
use crate::widgets::{self, Button};
use crate::{Control, Controls, Separate, bleed_matrix, fader, gain, theme};

/// Each mode's name in the menu and among the factory presets, and what it does.
const MODES: [(Debleed, &str, &str, &str); 2] = [
    (
        Debleed::Sidechain,
        "Against the sidechain",
        "debleed-sidechain",
        "Removes from this track the microphones that you send to its sidechain.",
    ),
    (
        Debleed::Channels,
        "Between the channels",
        "debleed-channels",
        "Treats each channel as a microphone, and removes the bleed between them.",
    ),
];

pub(crate) fn ui(ui: &mut Ui, rect: Rect, engine: &EngineView, setter: &mut ControlSetter) {
    ui.painter().rect_filled(rect, 8.0, theme::PANEL);
    let inner = rect.shrink2(vec2(10.0, 0.0));
    let row = &mut widgets::row(ui, "stages", inner);
    row.spacing_mut().item_spacing.x = 4.0;
    debleed(row, engine, setter);
    let values = setter.values;
    if values.debleed != Debleed::Off && !values.has_bleed_on_second_fader() {
        level(row, "Bleed", Control::Bleed, |values| &mut values.bleed_db, setter);
    }
    row.add_space(4.0);
    let about = "Reduces noise and reverb on voices before they are separated. It needs no examples.";
    if switch(Button::new("Denoise"), values.denoise).show(row).on_hover_text(about).clicked() {
        setter.change(Control::Denoise, |values| values.denoise ^= true);
    }
    if values.denoise {
        level(row, "Noise", Control::Noise, |values| &mut values.noise_db, setter);
        level(row, "Reverb", Control::Reverb, |values| &mut values.reverb_db, setter);
    }
    row.add_space(4.0);
    let about = "Separates the sources that you taught, after the other stages.";
    if setter.can_switch_separation()
        && switch(Button::new("Separate"), values.separates()).show(row).on_hover_text(about).clicked()
    {
        setter.switch(|values| values.switch_separation(!values.separates()));
    }
}

fn switch(button: Button, is_on: bool) -> Button {
    button.colours(theme::RAISED, theme::MUTED).lit(is_on, theme::TEXT)
}

fn modes(setter: &ControlSetter) -> Vec<(Debleed, &'static str, &'static str, &'static str)> {
    MODES.into_iter().filter(|mode| mode.0 != Debleed::Sidechain || setter.has_sidechain()).collect()
}

fn debleed(ui: &mut Ui, engine: &EngineView, setter: &mut ControlSetter) {
    let chosen = setter.values.debleed;
    let button = switch(Button::menu("Debleed"), chosen != Debleed::Off).show(ui);
    Popup::menu(&button.on_hover_text("Removes the bleed between microphones.")).show(|ui| {
        for (mode, name, _, about) in
            [(Debleed::Off, "Off", "", "Bleed is not removed.")].into_iter().chain(modes(setter))
        {
            if ui.selectable_label(mode == chosen, name).on_hover_text(about).clicked() {
                let keeps_separator = setter.can_switch_separation() && setter.values.separates();
                setter.switch(|values| {
                    if keeps_separator {
                        values.separate = Separate::On;
                    }
                    values.switch_debleed(mode);
                });
            }
        }
        if chosen == Debleed::Off {
            return;
        }
        ui.separator();
        if ui.button("Reset").on_hover_text("Forget all that has been learned from playing.").clicked() {
            engine.chain.restore(&[]);
        }
        // Otherwise the matrix fills the editor.
        if setter.values.separates() {
            let (_, rect) = ui.allocate_space(vec2(620.0, 260.0));
            bleed_matrix::ui(ui, rect, engine.microphones.as_ref(), None);
        }
    });
}

/// The factory presets that remove bleed in place of separating, and so need no model.
pub(crate) fn preset_buttons(ui: &mut Ui, setter: &mut ControlSetter) {
    for (mode, _, name, about) in modes(setter) {
        if ui.button(name).on_hover_text(about).clicked() {
            setter.switch(|values| {
                if values.separate != Separate::UnlessDebleed {
                    (values.separate, values.debleed) = (Separate::UnlessDebleed, Debleed::Off);
                }
                values.switch_debleed(mode);
            });
        }
    }
}

/// Brings the model's sources back. Where bleed removal had taken their place, it ends.
pub(crate) fn show_sources(setter: &mut ControlSetter) {
    setter.switch(|values| match values.separate {
        Separate::UnlessDebleed => values.switch_debleed(Debleed::Off),
        _ => values.switch_separation(true),
    });
}

fn level(ui: &mut Ui, name: &str, control: Control, field: fn(&mut Controls) -> &mut f32, setter: &mut ControlSetter) {
    let (db, default) = (*field(&mut setter.values), *field(&mut Controls::default()));
    ui.add_space(4.0);
    widgets::caption(ui, name);
    let (slider, movement) =
        fader::slider(ui, &format!("{name} level"), gain::to_travel(db), gain::to_travel(default), theme::MUTED);
    slider.on_hover_text(format!("How much of the {} stays. Double-click to reset.", name.to_lowercase()));
    setter.follow(control, movement, |values, travel| *field(values) = gain::from_travel(travel));
    widgets::readout(ui, &gain::label(db), 54.0);
}
