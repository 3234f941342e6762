//! Faders and sliders: relative drag, fine drag with Shift, double-click to reset, arrow keys.

use egui::{Align2, Color32, Key, Rect, Response, Sense, Stroke, Ui, Vec2, WidgetInfo, lerp, pos2, vec2};

use crate::{gain, theme};

const FINE: f32 = 0.1;
const KEY_STEP: f32 = 0.02;
const CAP: Vec2 = vec2(24.0, 14.0);

/// What a fader did in one repaint. Travel runs from 0 to 1.
#[derive(Clone, Copy)]
pub(crate) enum Movement {
    None,
    Grabbed,
    Dragged(f32),
    Released,
    Jumped(f32),
}

/// `axis` is the pointer's motion over the whole travel.
fn movement(ui: &Ui, response: &Response, travel: f32, default: f32, axis: Vec2) -> Movement {
    let scale = if ui.input(|input| input.modifiers.shift) { FINE } else { 1.0 };
    let step = response.drag_delta().dot(axis) / axis.length_sq() * scale;
    // The hand's position is kept here: the host reports values late, and rounds them.
    let held = ui.data(|data| data.get_temp::<f32>(response.id));
    let hold = |travel: f32| _ = ui.data_mut(|data| data.insert_temp(response.id, travel));
    match held {
        None if response.dragged() => {
            hold(travel + step);
            Movement::Grabbed
        }
        Some(held) if response.dragged() => {
            let moved = (held + step).clamp(0.0, 1.0);
            hold(moved);
            if moved == travel { Movement::None } else { Movement::Dragged(moved) }
        }
        Some(_) => {
            ui.data_mut(|data| data.remove::<f32>(response.id));
            Movement::Released
        }
        None if response.double_clicked() => Movement::Jumped(default),
        None if response.has_focus() => match key_presses(ui, response) {
            0.0 => Movement::None,
            presses => Movement::Jumped((travel + presses * KEY_STEP * scale).clamp(0.0, 1.0)),
        },
        None => Movement::None,
    }
}

fn key_presses(ui: &Ui, response: &Response) -> f32 {
    let filter = egui::EventFilter { vertical_arrows: true, horizontal_arrows: true, ..Default::default() };
    ui.memory_mut(|memory| memory.set_focus_lock_filter(response.id, filter));
    let count = |keys: [Key; 2]| ui.input(|input| keys.map(|key| input.num_presses(key) as f32).iter().sum::<f32>());
    count([Key::ArrowUp, Key::ArrowRight]) - count([Key::ArrowDown, Key::ArrowLeft])
}

fn cap_colour(response: &Response) -> Color32 {
    let is_active = response.hovered() || response.dragged() || response.has_focus();
    if is_active { Color32::WHITE } else { Color32::from_rgb(0xcf, 0xd4, 0xdf) }
}

/// A source's fader, with a scale on its left and a meter on its right.
pub(crate) struct Fader<'a> {
    pub name: &'a str,
    pub gain_db: f32,
    /// The source's linear peak before the fader.
    pub peak: f32,
    pub is_silenced: bool,
    pub colour: Color32,
}

impl Fader<'_> {
    pub fn show(&self, ui: &Ui, rect: Rect) -> Movement {
        let response = ui
            .interact(rect, ui.make_persistent_id("fader"), Sense::click_and_drag())
            .on_hover_text("Drag to set the level. Hold Shift for fine steps; double-click for 0 dB.");
        response.widget_info(|| WidgetInfo::slider(true, self.gain_db.max(gain::FLOOR_DB).into(), self.name));
        let span = rect.shrink2(vec2(0.0, CAP.y / 2.0));
        self.paint(ui, span, cap_colour(&response));
        movement(ui, &response, gain::to_travel(self.gain_db), gain::to_travel(0.0), vec2(0.0, -span.height()))
    }

    fn paint(&self, ui: &Ui, span: Rect, cap_colour: Color32) {
        let painter = ui.painter();
        let x = span.center().x.round() + 1.0;
        let height_of = |db: f32| lerp(span.bottom()..=span.top(), gain::to_travel(db));
        let column = |x: f32, width: f32, top: f32| {
            Rect::from_min_max(pos2(x - width / 2.0, top), pos2(x + width / 2.0, span.bottom()))
        };

        let marks: &[f32] = if span.height() > 150.0 {
            &[12.0, 6.0, 0.0, -6.0, -12.0, -24.0, -36.0, -48.0]
        } else {
            &[12.0, 0.0, -12.0, -36.0]
        };
        for &db in marks.iter().chain(&[gain::FLOOR_DB]) {
            let ink = if db == 0.0 { theme::MUTED } else { theme::FAINT };
            let text = if db == gain::FLOOR_DB { "∞".into() } else { format!("{}", db.abs()) };
            painter.text(pos2(x - 16.0, height_of(db)), Align2::RIGHT_CENTER, text, theme::font(9.5), ink);
            painter.hline(
                x - 9.0..=x + 9.0,
                height_of(db),
                Stroke::new(1.0, if db == 0.0 { theme::FAINT } else { theme::RAISED }),
            );
        }
        painter.rect_filled(column(x, 4.0, span.top()), 2.0, theme::WELL);

        // The dim bar is the source as it arrives, the bright one as it leaves.
        let peak_db = 20.0 * self.peak.log10();
        let out_db = if self.is_silenced { f32::NEG_INFINITY } else { peak_db + self.gain_db };
        let meter = |db: f32| column(x + 21.0, 7.0, height_of(db));
        painter.rect_filled(meter(gain::MAX_DB), 2.0, theme::WELL);
        for (db, colour) in [(peak_db, self.colour.gamma_multiply(0.28)), (out_db, self.colour)] {
            if db > gain::FLOOR_DB {
                painter.rect_filled(meter(db), 2.0, colour);
            }
        }
        if out_db > 0.0 {
            painter.rect_filled(meter(out_db).with_max_y(height_of(0.0)), 2.0, theme::DANGER);
        }

        let cap = Rect::from_center_size(pos2(x, height_of(self.gain_db)), CAP);
        painter.rect_filled(cap.translate(vec2(0.0, 2.0)).expand(1.0), 5.0, Color32::from_black_alpha(90));
        painter.rect_filled(cap, 4.0, cap_colour);
        painter.hline(cap.x_range().shrink(5.0), cap.center().y, Stroke::new(2.0, theme::PANEL));
    }
}

/// A short horizontal slider at the cursor.
pub(crate) fn slider(ui: &mut Ui, name: &str, travel: f32, default: f32, colour: Color32) -> (Response, Movement) {
    let (_, rect) = ui.allocate_space(vec2(92.0, 22.0));
    let response = ui.interact(rect, ui.make_persistent_id(name), Sense::click_and_drag());
    response.widget_info(|| WidgetInfo::slider(true, travel.into(), name));
    let slot = Rect::from_center_size(rect.center(), vec2(rect.width() - 12.0, 4.0));
    let x = lerp(slot.x_range(), travel);
    ui.painter().rect_filled(slot, 2.0, theme::HOVERED);
    ui.painter().rect_filled(slot.with_max_x(x), 2.0, colour);
    ui.painter().circle_filled(pos2(x, slot.center().y), 6.0, cap_colour(&response));
    let movement = movement(ui, &response, travel, default, vec2(slot.width(), 0.0));
    (response, movement)
}
