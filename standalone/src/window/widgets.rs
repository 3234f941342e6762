//! Controls that several panels use.

use std::ops::RangeInclusive;

use eframe::egui::{
    Align, Button, Color32, Key, Layout, Modifiers, Response, RichText, Slider, SliderClamping, Stroke, Ui, vec2,
};
use unbraid_editor::{gain, theme};
use unbraid_files::Encoding;

use super::dialog::Purpose;

pub const BAR_HEIGHT: f32 = 40.0;
const MAX_NAME_LETTERS: usize = 12;

const ENCODINGS: [(Encoding, &str); 5] = [
    (Encoding::Float, "WAV, 32-bit float"),
    (Encoding::Wav24, "WAV, 24-bit"),
    (Encoding::Wav16, "WAV, 16-bit"),
    (Encoding::Flac24, "FLAC, 24-bit"),
    (Encoding::Flac16, "FLAC, 16-bit"),
];

/// A button that is filled with `colour` while it is on.
pub fn toggle(ui: &mut Ui, text: &str, is_on: bool, colour: Color32) -> Response {
    let lit = Button::new(RichText::new(text).color(theme::BACKGROUND)).fill(colour);
    ui.add(if is_on { lit } else { Button::new(text) })
}

/// A menu's button, with a chevron that is drawn because the typeface has none.
pub fn drop_down(ui: &mut Ui, text: &str, contents: impl FnOnce(&mut Ui)) -> Response {
    let button = ui.menu_button(format!("{text}    "), contents).response;
    let points = [(-3.5, -1.5), (0.0, 2.0), (3.5, -1.5)].map(|(x, y)| button.rect.right_center() + vec2(x - 12.0, y));
    ui.painter().line(points.into(), Stroke::new(1.5, theme::MUTED));
    button
}

/// Whether a key was pressed, other than in a text field.
pub fn shortcut(ui: &Ui, modifiers: Modifiers, key: Key) -> bool {
    ui.is_enabled() && !ui.ctx().text_edit_focused() && ui.input_mut(|input| input.consume_key(modifiers, key))
}

/// A row that `right` fills from its right end, and `left` from its left.
pub fn bar<T>(ui: &mut Ui, state: &mut T, right: impl FnOnce(&mut Ui, &mut T), left: impl FnOnce(&mut Ui, &mut T)) {
    ui.allocate_ui_with_layout(vec2(ui.available_width(), BAR_HEIGHT), Layout::right_to_left(Align::Center), |ui| {
        ui.set_min_height(BAR_HEIGHT);
        right(ui, state);
        ui.with_layout(Layout::left_to_right(Align::Center), |ui| left(ui, state));
    });
}

/// A button for the source or talker that is `number` in a list, which its digit presses too.
pub fn name_button(ui: &mut Ui, name: &str, colour: Color32, number: usize) -> bool {
    let mut short: String = name.chars().take(MAX_NAME_LETTERS).collect();
    short.extend((short.len() < name.len()).then_some('…'));
    let is_pressed = Key::from_name(&number.to_string()).is_some_and(|key| shortcut(ui, Modifiers::NONE, key));
    ui.button(RichText::new(short).color(colour)).on_hover_text(format!("Or press {number}")).clicked() || is_pressed
}

/// A gain in dB, whose lowest step stands for silence. Returns the gain that it was moved to.
pub fn fader(ui: &mut Ui, gain_db: f32, range: RangeInclusive<f32>, about: &str) -> Option<f32> {
    let floor = *range.start();
    let (mut shown, silenced) = (gain_db.max(floor), move |db: f32| if db <= floor { f32::NEG_INFINITY } else { db });
    let slider = Slider::new(&mut shown, range)
        .clamping(SliderClamping::Edits)
        .step_by(0.5)
        .custom_formatter(move |db, _| gain::format(silenced(db as f32)).replace('-', "−").replace("inf", "∞"))
        .custom_parser(move |text| gain::parse(text).map(|db| db.max(floor).into()))
        .suffix(" dB");
    ui.add(slider).on_hover_text(about).changed().then(|| silenced(shown))
}

/// The items of an Export menu that write one file. `video` is the ending for a recording that has a picture.
pub fn mix_formats(ui: &mut Ui, what: &str, encoding: Encoding, video: Option<&'static str>) -> Option<Purpose> {
    let mut chosen = None;
    for extension in ["mp3", "m4a", "opus", encoding.extension()].into_iter().chain(video) {
        let picture = if Some(extension) == video { ", with the picture" } else { "" };
        let name = extension.to_uppercase().replace("OPUS", "Opus");
        let is_clicked = ui.button(format!("{what} as {name}{picture}…")).clicked();
        chosen = chosen.or(is_clicked.then_some(Purpose::ExportMix(extension)));
    }
    chosen
}

pub fn encoding_menu(ui: &mut Ui, encoding: &mut Encoding) {
    let current = ENCODINGS.iter().find(|(known, _)| known == encoding).map_or("", |(_, name)| name);
    ui.menu_button(format!("Lossless files: {current}"), |ui| {
        ENCODINGS.map(|(value, name)| ui.radio_value(encoding, value, name))
    });
}
