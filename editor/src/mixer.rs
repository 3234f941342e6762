//! The row of strips, and the button that adds one.

use egui::{Popup, Rect, Ui, UiBuilder, vec2};
use unbraid::{Edit, MAX_SOURCES, SourceKind};

use crate::dialogs::Dialogs;
use crate::engine_view::EngineView;
use crate::icons::Icon;
use crate::setter::ControlSetter;
use crate::strip::Strip;
use crate::theme;
use crate::widgets::Button;

const STRIP_GAP: f32 = 4.0;
const ADD_WIDTH: f32 = 30.0;

fn add_width(sources: usize) -> f32 {
    if sources < MAX_SOURCES { ADD_WIDTH } else { -STRIP_GAP }
}

/// The mixer's share of a row that is `available` wide.
pub(crate) fn width(available: f32, sources: usize) -> f32 {
    let pitch = (available * 0.58 / sources as f32).clamp(88.0, 126.0).floor();
    pitch * sources as f32 + add_width(sources)
}

pub(crate) fn ui(ui: &mut Ui, rect: Rect, engine: &mut EngineView, setter: &mut ControlSetter, dialogs: &mut Dialogs) {
    let preset = engine.preset.clone();
    let sources = preset.sources();
    let pitch = (rect.width() - add_width(sources.len())) / sources.len() as f32;
    for (index, source) in sources.iter().enumerate() {
        let corner = rect.min + vec2(pitch * index as f32, 0.0);
        let area = Rect::from_min_size(corner, vec2(pitch - STRIP_GAP, rect.height()));
        let ui = &mut ui.new_child(UiBuilder::new().id_salt(("strip", index)).max_rect(area));
        Strip { index, source, engine, setter }.show(ui, area, dialogs);
    }
    if sources.len() < MAX_SOURCES {
        let add = Button::icon(Icon::Plus, "Add a source")
            .colours(theme::PANEL, theme::MUTED)
            .show_at(ui, rect.with_min_x(rect.right() - ADD_WIDTH))
            .on_hover_text("Add a source");
        Popup::menu(&add).at_position(add.rect.center()).show(|ui| {
            if ui.button("A sound to teach").clicked() {
                engine.add_source(setter);
            }
            let has_rest = sources.iter().any(|source| source.kind() == SourceKind::Rest);
            let rest = ui
                .add_enabled(!has_rest, egui::Button::new("Everything else"))
                .on_hover_text(
                    "A source that needs no example. It collects the sound that does not match any other source.",
                )
                .on_disabled_hover_text("There is already a source for everything else.");
            if rest.clicked() {
                engine.edit(Edit::AddRest);
            }
        });
    }
}
