//! The row of engine settings.

use egui::{Popup, Rect, Ui, vec2};
use unbraid::{Latency, Method, Settings};

use crate::setter::ControlSetter;
use crate::widgets::{self, Button};
use crate::{Control, fader, theme};

pub(crate) fn ui(ui: &mut Ui, rect: Rect, setter: &mut ControlSetter) {
    ui.painter().rect_filled(rect, 8.0, theme::PANEL);
    let inner = rect.shrink2(vec2(10.0, 0.0));
    let space = ((rect.width() - 830.0) / 6.0).clamp(14.0, 26.0);
    let left = &mut widgets::row(ui, "settings", inner);
    if !setter.values.separates() {
        return latency(left, setter);
    }
    strength(left, setter);
    left.add_space(space);
    latency(left, setter);
    left.add_space(space);
    method(left, setter);
    if setter.has_sidechain() {
        learn_from(&mut widgets::row_from_right(ui, "learn from", inner), setter);
    }
}

fn strength(ui: &mut Ui, setter: &mut ControlSetter) {
    widgets::caption(ui, "Strength");
    let strength = setter.values.settings.strength;
    let (slider, movement) =
        fader::slider(ui, "Separation strength", strength, Settings::default().strength, theme::MUTED);
    slider.on_hover_text("Higher leaves less bleed; lower leaves fewer artefacts. Double-click to reset.");
    setter.follow(Control::Strength, movement, |values, travel| values.settings.strength = travel);
    widgets::readout(ui, &format!("{:.0}%", strength * 100.0), 34.0);
}

/// One of a row of buttons of which one is chosen.
fn option(ui: &mut Ui, text: &str, is_chosen: bool, hint: &str) -> bool {
    ui.spacing_mut().item_spacing.x = 2.0;
    let button = Button::new(text).colours(theme::RAISED, theme::MUTED).lit(is_chosen, theme::SELECTED);
    let clicked = button.show(ui).on_hover_text(hint).clicked();
    ui.spacing_mut().item_spacing.x = 6.0;
    clicked
}

fn latency(ui: &mut Ui, setter: &mut ControlSetter) {
    widgets::caption(ui, "Latency");
    for (latency, text, hint) in [
        (
            Latency::Live,
            "Live",
            "At most 6 ms per processing stage, for monitoring and live performance. Uses the most CPU.",
        ),
        (Latency::Balanced, "Balanced", "At most 24 ms per processing stage."),
        (Latency::Studio, "Studio", "At most 130 ms per processing stage, for mixing."),
    ] {
        if option(ui, text, setter.values.settings.latency == latency, hint) {
            setter.change(Control::Latency, |values| values.settings.latency = latency);
        }
    }
}

fn method(ui: &mut Ui, setter: &mut ControlSetter) {
    widgets::caption(ui, "Method");
    let chosen = setter.values.settings.method;
    let (_, rect) = ui.allocate_space(vec2(108.0, widgets::CONTROL_HEIGHT));
    let button = Button::menu(&method_name(chosen))
        .named("Separation method")
        .show_at(ui, rect)
        .on_hover_text("Auto suits nearly everything. The others run one published method each.");
    Popup::menu(&button).show(|ui| {
        for &method in Method::ALL {
            if ui.selectable_label(method == chosen, method_name(method)).clicked() {
                setter.change(Control::Method, |values| values.settings.method = method);
            }
        }
    });
}

fn method_name(method: Method) -> String {
    match method {
        Method::Auto => "Auto".into(),
        Method::Convolutive => "Convolutive".into(),
        acronym => acronym.to_string().to_uppercase(),
    }
}

fn learn_from(ui: &mut Ui, setter: &mut ControlSetter) {
    for (sidechain, text, hint) in [
        (
            true,
            "Sidechain",
            "Learn records from the sidechain. Use this to teach a sound that bleeds into this track from that sound's own microphone.",
        ),
        (false, "Input", "Learn records from this track."),
    ] {
        if option(ui, text, setter.values.learn_from_sidechain == sidechain, hint) {
            setter.change(Control::LearnFrom, |values| values.learn_from_sidechain = sidechain);
        }
    }
    ui.add_space(4.0);
    widgets::caption(ui, "Learn from");
}
