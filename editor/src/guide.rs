//! What to do next, shown over the spectrogram.

use egui::{Align, Color32, Frame, Layout, Margin, Rect, RichText, Ui, UiBuilder, vec2};
use unbraid::{Activity, SourceKind};

use crate::engine_view::EngineView;
use crate::{Controls, theme};

const STEPS: [&str; 3] = [
    "Play one sound alone, and press Learn on a strip.",
    "Stop after five seconds or more, then teach the other.",
    "Play them together, and pull a fader.",
];

pub(crate) fn ui(ui: &mut Ui, area: Rect, engine: &EngineView, controls: &Controls, warning: Option<&str>) {
    let sources = engine.preset.sources();
    let is_untaught = sources.iter().all(|source| source.kind() != SourceKind::Taught);
    if let Some(warning) = warning {
        let below = area.with_min_y(banner(ui, area, warning, theme::DANGER).bottom());
        if is_untaught && !engine.has_had_input {
            first_steps(ui, below);
        }
    } else if let Some(source) = controls.learn {
        let input = if controls.learn_from_sidechain { " on the sidechain" } else { "" };
        let name = if engine.preset.is_ready_made() { "the sound" } else { engine.name(source) };
        banner(ui, area, &format!("Play {name} alone{input}, then press Stop."), theme::TEXT);
    } else if !matches!(engine.status.activity, Activity::Idle) {
    } else if let Some(empty) = sources.iter().find(|source| source.kind() == SourceKind::Empty) {
        banner(ui, area, &format!("Play {} alone, and press its Learn button.", empty.name()), theme::TEXT);
    } else if is_untaught && engine.has_had_input {
        banner(ui, area, "Pull a fader, or teach your own sounds: play one alone and press Learn.", theme::TEXT);
    } else if is_untaught {
        first_steps(ui, area);
    }
}

fn banner(ui: &mut Ui, area: Rect, text: &str, colour: Color32) -> Rect {
    let area = area.shrink2(vec2(44.0, 12.0));
    let ui = &mut ui.new_child(UiBuilder::new().id_salt("banner").max_rect(area));
    let text = ui.painter().layout(text.into(), theme::font(12.5), colour, area.width() - 24.0);
    let margin = ((area.width() - text.size().x - 24.0) / 2.0).max(0.0);
    ui.horizontal(|ui| {
        ui.add_space(margin);
        let frame = Frame::new().fill(theme::RAISED.gamma_multiply(0.92)).corner_radius(7);
        frame.inner_margin(Margin::symmetric(12, 7)).show(ui, |ui| ui.label(text));
    })
    .response
    .rect
}

fn first_steps(ui: &mut Ui, area: Rect) {
    let width = (area.width() - 90.0).min(380.0);
    let height = if width < 380.0 { 160.0 } else { 108.0 };
    let card = Rect::from_center_size(area.center() + vec2(10.0, 0.0), vec2(width, height));
    if height + 20.0 > area.height() {
        return;
    }
    ui.painter().rect_filled(card.expand2(vec2(18.0, 10.0)), 10.0, theme::WELL);
    let ui = &mut ui.new_child(UiBuilder::new().id_salt("first steps").max_rect(card));
    ui.spacing_mut().item_spacing = vec2(10.0, 10.0);
    ui.label(RichText::new("Teach it your sounds").font(theme::strong_font(18.0)));
    for (index, step) in STEPS.into_iter().enumerate() {
        ui.with_layout(Layout::left_to_right(Align::Min), |ui| {
            let (_, disc) = ui.allocate_space(vec2(20.0, 17.0));
            ui.painter().circle_filled(disc.center(), 10.0, theme::RAISED);
            ui.painter().text(
                disc.center(),
                egui::Align2::CENTER_CENTER,
                index + 1,
                theme::strong_font(11.0),
                theme::TEXT,
            );
            ui.add(egui::Label::new(RichText::new(step).color(theme::MUTED)).wrap());
        });
    }
}
