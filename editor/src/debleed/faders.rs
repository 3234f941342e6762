//! The two strips: the microphones' own sources, and their bleed.

use egui::{Align2, CornerRadius, Rect, Ui, UiBuilder, vec2};

use super::DEBLEED_SOURCES;
use crate::fader::Fader;
use crate::setter::ControlSetter;
use crate::widgets::Button;
use crate::{Control, gain, theme};

pub(super) fn ui(ui: &mut Ui, rect: Rect, peaks: [f32; 2], setter: &mut ControlSetter) {
    let pitch = (rect.width() + 4.0) / 2.0;
    for (index, peak) in peaks.into_iter().enumerate() {
        let area = Rect::from_min_size(rect.min + vec2(pitch * index as f32, 0.0), vec2(pitch - 4.0, rect.height()));
        strip(&ui.new_child(UiBuilder::new().id_salt(("debleed strip", index)).max_rect(area)), index, peak, setter);
    }
}

fn strip(ui: &Ui, index: usize, peak: f32, setter: &mut ControlSetter) {
    let (rect, name, colour, values) =
        (ui.max_rect(), DEBLEED_SOURCES[index], theme::source_colour(index), setter.values);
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
        is_silenced: values.is_silenced(index, DEBLEED_SOURCES.len()),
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
