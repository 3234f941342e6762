//! The editor's body while the separator is off: a fader for what the other stages leave, and the microphones.

mod faders;

use egui::{Label, Rect, RichText, Ui};
use unbraid::chain::Debleed;

use crate::engine_view::EngineView;
use crate::setter::ControlSetter;
use crate::{bleed_matrix, split_columns, theme, widgets};

pub(crate) fn ui(ui: &mut Ui, body: Rect, engine: &EngineView, setter: &mut ControlSetter, warning: Option<&str>) {
    let (faders, rest) = split_columns(body, faders::width(&setter.values));
    faders::ui(ui, faders, &engine.chain, setter);
    if setter.values.debleed != Debleed::Off {
        return bleed_matrix::ui(ui, rest, engine.microphones.as_ref(), warning);
    }
    let (_, area) = widgets::panel(ui, rest, "The separator is off");
    let about = RichText::new("Switch Separate on to teach sounds and give each a fader.").color(theme::MUTED);
    ui.place(area, Label::new(warning.map_or(about, |text| RichText::new(text).color(theme::DANGER))).wrap());
}
