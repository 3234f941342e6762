//! The strip for what the stages leave, and the bleed's if that has the second fader.

use egui::{Align2, CornerRadius, Rect, Ui, UiBuilder, vec2};
use unbraid::chain::{Debleed, Handle, Stem};

use crate::fader::Fader;
use crate::setter::ControlSetter;
use crate::widgets::Button;
use crate::{Control, Controls, gain, theme};

const PITCH: f32 = 128.0;
const STRIP_GAP: f32 = 4.0;

fn stems(values: &Controls) -> impl Iterator<Item = Stem> + use<> {
    values.faders(1).into_iter().flatten()
}

pub(super) fn width(values: &Controls) -> f32 {
    PITCH * stems(values).count() as f32 - STRIP_GAP
}

pub(super) fn ui(ui: &mut Ui, rect: Rect, chain: &Handle, setter: &mut ControlSetter) {
    for (index, stem) in stems(&setter.values).enumerate() {
        let corner = rect.min + vec2(PITCH * index as f32, 0.0);
        let area = Rect::from_min_size(corner, vec2(PITCH - STRIP_GAP, rect.height()));
        let name = match stem {
            Stem::Bleed => "bleed",
            _ if setter.values.debleed != Debleed::Off => "own",
            _ if setter.values.denoise => "voice",
            _ => "input",
        };
        let ui = ui.new_child(UiBuilder::new().id_salt(("unseparated strip", index)).max_rect(area));
        strip(&ui, index, name, chain.peak(stem), setter);
    }
}

fn strip(ui: &Ui, index: usize, name: &str, peak: f32, setter: &mut ControlSetter) {
    let (rect, colour, values) = (ui.max_rect(), theme::source_colour(index), setter.values);
    let (painter, band) = (ui.painter(), CornerRadius { nw: 8, ne: 8, sw: 0, se: 0 });
    painter.rect_filled(rect, 8.0, theme::PANEL);
    painter.with_clip_rect(rect.with_max_y(rect.top() + 3.0)).rect_filled(rect, band, colour);
    let from_top = |offset: f32| rect.center_top() + vec2(0.0, offset);
    painter.text(from_top(19.0), Align2::CENTER_CENTER, name, theme::strong_font(13.0), theme::TEXT);
    painter.text(from_top(40.0), Align2::CENTER_CENTER, gain::label(values.gains_db[index]), theme::font(12.0), colour);

    let inner = rect.shrink(6.0);
    let fader = Fader {
        name: &format!("Level of {name}"),
        gain_db: values.gains_db[index],
        peak,
        is_silenced: values.is_silenced(index, 1),
        colour,
    };
    let movement = fader.show(ui, inner.with_min_y(rect.top() + 54.0).with_max_y(inner.bottom() - 30.0));
    setter.follow(Control::Gain(index), movement, |values, travel| values.gains_db[index] = gain::from_travel(travel));

    let (left, right) = inner.with_min_y(inner.bottom() - 22.0).split_left_right_at_fraction(0.5);
    let label = format!("Mute {name}");
    let mute = Button::new("M").named(&label).lit(values.mutes[index], theme::TEXT);
    if mute.show_at(ui, left.with_max_x(left.right() - 1.5)).on_hover_text("Mute").clicked() {
        setter.change(Control::Mute(index), |values| values.mutes[index] ^= true);
    }
    let label = format!("Solo {name}");
    let solo = Button::new("S").named(&label).lit(values.solos[index], colour);
    if solo.show_at(ui, right.with_min_x(right.left() + 1.5)).on_hover_text("Solo").clicked() {
        setter.change(Control::Solo(index), |values| values.solos[index] ^= true);
    }
}
