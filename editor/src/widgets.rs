//! Buttons, panels and text in the editor's own look.

use egui::accesskit::Role;
use egui::text::{LayoutJob, TextWrapping};
use egui::{
    Align, Align2, Color32, FontId, Layout, Painter, Pos2, Rect, Response, Sense, Stroke, StrokeKind, TextEdit, Ui,
    UiBuilder, WidgetInfo, pos2, vec2,
};

use crate::icons::Icon;
use crate::theme;

pub(crate) const CONTROL_HEIGHT: f32 = 26.0;

/// A flat button with text or an icon.
#[must_use]
pub(crate) struct Button<'a> {
    text: &'a str,
    /// What a screen reader says; unique within the parent `Ui`.
    name: &'a str,
    icon: Option<Icon>,
    fill: Color32,
    ink: Color32,
    lit: bool,
    enabled: bool,
    progress: Option<(f32, Color32)>,
}

impl<'a> Button<'a> {
    pub fn new(text: &'a str) -> Self {
        Self {
            text,
            name: text,
            icon: None,
            fill: theme::RAISED,
            ink: theme::TEXT,
            lit: false,
            enabled: true,
            progress: None,
        }
    }

    pub fn icon(icon: Icon, name: &'a str) -> Self {
        Self { name, icon: Some(icon), ..Self::new("") }
    }

    /// A button that opens a menu.
    pub fn menu(text: &'a str) -> Self {
        Self { icon: Some(Icon::Chevron), ..Self::new(text) }
    }

    pub fn named(self, name: &'a str) -> Self {
        Self { name, ..self }
    }

    pub fn colours(self, fill: Color32, ink: Color32) -> Self {
        Self { fill, ink, ..self }
    }

    /// While `on`, the button is filled with `colour`.
    pub fn lit(self, on: bool, colour: Color32) -> Self {
        let ink = if colour.intensity() > 0.4 { theme::WELL } else { theme::TEXT };
        if on { Self { lit: true, ..self.colours(colour, ink) } } else { self }
    }

    pub fn enabled(self, enabled: bool) -> Self {
        Self { enabled, ..self }
    }

    pub fn progress(self, fraction: f32, colour: Color32) -> Self {
        Self { progress: Some((fraction, colour)), ..self }
    }

    /// Shows the button at the cursor, as wide as its content.
    pub fn show(self, ui: &mut Ui) -> Response {
        let text = ui.painter().layout_no_wrap(self.text.into(), theme::font(12.0), self.ink);
        let width = match (self.text.is_empty(), self.icon) {
            (true, _) => 30.0,
            (false, None) => text.size().x + 22.0,
            (false, Some(_)) => text.size().x + 38.0,
        };
        let (_, rect) = ui.allocate_space(vec2(width.round(), CONTROL_HEIGHT.min(ui.max_rect().height())));
        self.show_at(ui, rect)
    }

    pub fn show_at(self, ui: &Ui, rect: Rect) -> Response {
        let sense = if self.enabled { Sense::click() } else { Sense::hover() };
        let response = ui.interact(rect, ui.make_persistent_id(self.name), sense);
        response.widget_info(|| WidgetInfo::selected(Role::Button, self.enabled, self.lit, self.name));

        let painter = ui.painter();
        let lift = if self.enabled && response.hovered() { 0.09 } else { 0.0 };
        painter.rect_filled(rect, 5.0, self.fill.lerp_to_gamma(Color32::WHITE, lift));
        if let Some((fraction, colour)) = self.progress {
            let done = rect.with_max_x(rect.left() + rect.width() * fraction);
            painter.with_clip_rect(done).rect_filled(rect, 5.0, colour.gamma_multiply(0.45));
        }
        if response.has_focus() {
            painter.rect_stroke(rect, 5.0, Stroke::new(1.0, theme::MUTED), StrokeKind::Outside);
        }
        let ink = if self.enabled { self.ink } else { self.ink.gamma_multiply(0.3) };
        let font = if self.lit { theme::strong_font(12.0) } else { theme::font(12.0) };
        match self.icon {
            Some(icon) if self.text.is_empty() => icon.paint(painter, rect.center(), ink),
            Some(icon) => {
                icon.paint(painter, rect.right_center() - vec2(13.0, 0.0), theme::MUTED);
                let start = rect.left_center() + vec2(11.0, 0.0);
                elided(painter, start, Align2::LEFT_CENTER, self.text, font, ink, rect.width() - 32.0);
            }
            None => elided(painter, rect.center(), Align2::CENTER_CENTER, self.text, font, ink, rect.width() - 2.0),
        }
        response
    }
}

/// One line of text, cut short with an ellipsis if it is wider than `width`.
pub(crate) fn elided(
    painter: &Painter,
    at: Pos2,
    anchor: Align2,
    text: &str,
    font: FontId,
    colour: Color32,
    width: f32,
) {
    let mut job = LayoutJob::simple_singleline(text.into(), font, colour);
    job.wrap = TextWrapping::truncate_at_width(width);
    let galley = painter.layout_job(job);
    painter.galley(anchor.anchor_size(at, galley.size()).min, galley, colour);
}

/// A child `Ui` that lays widgets out from the left of `rect`.
pub(crate) fn row(ui: &mut Ui, name: &str, rect: Rect) -> Ui {
    ui.new_child(UiBuilder::new().id_salt(name).max_rect(rect).layout(Layout::left_to_right(Align::Center)))
}

/// A child `Ui` that lays widgets out from the right of `rect`.
pub(crate) fn row_from_right(ui: &mut Ui, name: &str, rect: Rect) -> Ui {
    ui.new_child(UiBuilder::new().id_salt(name).max_rect(rect).layout(Layout::right_to_left(Align::Center)))
}

pub(crate) fn caption(ui: &mut Ui, text: &str) {
    ui.label(egui::RichText::new(text).size(11.5).color(theme::MUTED));
}

/// Text in a space that does not change with it.
pub(crate) fn readout(ui: &mut Ui, text: &str, width: f32) {
    let (_, rect) = ui.allocate_space(vec2(width, 22.0));
    ui.painter().text(rect.left_center(), Align2::LEFT_CENTER, text, theme::font(12.0), theme::TEXT);
}

/// Paints a titled panel. Returns the rest of its title row, and its content area.
pub(crate) fn panel(ui: &Ui, rect: Rect, title: &str) -> (Rect, Rect) {
    ui.painter().rect_filled(rect, 8.0, theme::PANEL);
    let inner = Rect::from_min_max(rect.min + vec2(10.0, 6.0), rect.max - vec2(10.0, 9.0));
    let (top, content) = inner.split_top_bottom_at_y(inner.top() + 22.0);
    let title = ui.painter().text(top.left_center(), Align2::LEFT_CENTER, title, theme::strong_font(12.0), theme::TEXT);
    (top.with_min_x(title.right() + 12.0), Rect::from_min_max(pos2(content.left(), content.top() + 5.0), content.max))
}

/// Turns `label` into a text field when it is clicked. Returns the text once it is entered.
///
/// `paint` draws the label while it is not being edited.
pub(crate) fn editable(ui: &mut Ui, label: &Response, text: &str, paint: impl FnOnce(&Painter)) -> Option<String> {
    let id = label.id.with("field");
    let Some(mut draft) = ui.data(|data| data.get_temp::<String>(id)) else {
        if label.hovered() {
            ui.painter().rect_filled(label.rect, 4.0, theme::RAISED);
        }
        paint(ui.painter());
        if label.clicked() {
            ui.data_mut(|data| data.insert_temp(id, text.to_owned()));
            ui.data_mut(|data| data.insert_temp(id.with("fresh"), true));
        }
        return None;
    };
    // One repaint after the click, which would otherwise take the focus away again.
    if ui.data_mut(|data| data.remove_temp::<bool>(id.with("fresh"))).is_some() {
        let mut state = egui::text_edit::TextEditState::default();
        let ends = [0, text.chars().count()].map(egui::text::CCursor::new);
        state.cursor.set_char_range(Some(egui::text::CCursorRange::two(ends[0], ends[1])));
        state.store(ui.ctx(), id);
        ui.memory_mut(|memory| memory.request_focus(id));
    }
    let field = TextEdit::singleline(&mut draft).id(id).align(Align2::CENTER_CENTER);
    ui.place(label.rect, field).accessible_name("Typed value");
    if ui.memory(|memory| memory.has_focus(id)) {
        ui.data_mut(|data| data.insert_temp(id, draft));
        return None;
    }
    ui.data_mut(|data| data.remove::<String>(id));
    let cancelled = ui.input(|input| input.key_pressed(egui::Key::Escape));
    (!cancelled && draft != text).then_some(draft)
}
