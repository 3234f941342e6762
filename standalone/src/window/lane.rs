//! One track's waveform, with its marks.

use std::ops::Range;

use eframe::egui::{
    Color32, CursorIcon, FontId, Id, Label, Painter, Rect, Response, RichText, Sense, Stroke, Ui, UiBuilder, pos2, vec2,
};
use unbraid_editor::theme;

use super::colours::Stretch;
use super::transport::Transport;

const CAPTION_HEIGHT: f32 = 20.0;
/// The track as it was recorded, behind what is kept of it.
pub const RECORDED: Color32 = Color32::from_rgb(0x4c, 0x54, 0x64);

pub struct Lane {
    /// The peaks of the track, and then of any parts of it.
    rows: Vec<Vec<f32>>,
    frames_per_peak: f64,
    loudest: f32,
    /// For each point of the width, each row's peak, and the view that they are of.
    columns: (Vec<Vec<f32>>, Range<f64>),
}

/// What a lane shows.
pub struct Picture<'a> {
    /// From a frame and each row's peak there, the bars to paint, the hindmost first.
    #[expect(clippy::type_complexity, reason = "it is used once")]
    pub bars: &'a dyn Fn(u64, &[f32]) -> Vec<(f32, Color32)>,
    pub marks: &'a [Stretch<'a>],
    pub caption: &'a str,
}

impl Lane {
    pub fn new(rows: Vec<Vec<f32>>, frames_per_peak: f64) -> Self {
        let loudest = rows[0].iter().copied().fold(1e-4, f32::max);
        Self { rows, frames_per_peak, loudest, columns: (Vec::new(), 0.0..0.0) }
    }

    /// Also returns the mark whose cross was clicked.
    pub fn ui(
        &mut self,
        ui: &mut Ui,
        rect: Rect,
        transport: &mut Transport,
        picture: &Picture,
    ) -> (Response, Option<usize>) {
        let response = ui.interact(rect, ui.make_persistent_id("lane"), Sense::click_and_drag());
        transport.follow_pointer(ui, &response);
        let (painter, wave) = (ui.painter_at(rect), rect.with_max_y(rect.bottom() - CAPTION_HEIGHT));
        painter.rect_filled(rect, 6.0, ui.visuals().extreme_bg_color);
        transport.ticks(rect).for_each(|(_, x)| _ = painter.vline(x, wave.y_range(), Stroke::new(1.0, theme::PANEL)));
        if let Some(selection) = &transport.selection {
            painter.rect_filled(transport.span(wave, selection), 0.0, theme::TEXT.gamma_multiply(0.16));
        }
        for mark in picture.marks {
            painter.rect_filled(transport.span(wave, &mark.frames), 0.0, mark.colour.gamma_multiply(0.14));
        }
        self.measure_columns(rect.width() as usize, &transport.view);
        for (column, peaks) in self.columns.0.iter().enumerate() {
            let centre = pos2(wave.left() + column as f32 + 0.5, wave.center().y);
            for (peak, colour) in (picture.bars)(transport.frame_at(wave, centre.x) as u64, peaks) {
                // Bleed and noise are too quiet to be seen on a linear scale.
                let height = (peak / self.loudest).min(1.0).sqrt() * (wave.height() - 6.0);
                painter.rect_filled(Rect::from_center_size(centre, vec2(1.0, height.max(1.0))), 0.0, colour);
            }
        }
        let mut removed = None;
        for (index, mark) in picture.marks.iter().enumerate() {
            let (area, id) = (transport.span(wave, &mark.frames), response.id.with(index));
            if area.intersects(wave) && tag(ui, id, &painter, area.intersect(wave), mark).clicked() {
                removed = Some(index);
            }
        }
        transport.paint_playhead(&painter, wave);
        let below = UiBuilder::new().max_rect(rect.with_min_y(wave.bottom()).shrink2(vec2(8.0, 1.0)));
        ui.new_child(below).add(Label::new(RichText::new(picture.caption).size(11.5).weak()).truncate());
        (response.on_hover_cursor(CursorIcon::Text), removed)
    }

    fn measure_columns(&mut self, width: usize, view: &Range<f64>) {
        if self.columns.0.len() != width || self.columns.1 != *view {
            let frame = |column: usize| view.start + (view.end - view.start) * column as f64 / width as f64;
            let column = |column: usize| {
                let [first, end] = [column, column + 1].map(|column| (frame(column) / self.frames_per_peak) as usize);
                let peak =
                    |row: &Vec<f32>| row.iter().take(end.max(first + 1)).skip(first).copied().fold(0.0, f32::max);
                self.rows.iter().map(peak).collect()
            };
            self.columns = ((0..width).map(column).collect(), view.clone());
        }
    }
}

/// Draws a mark's name and a cross. Returns the cross.
fn tag(ui: &Ui, id: Id, painter: &Painter, area: Rect, mark: &Stretch) -> Response {
    let label = painter.layout_no_wrap(format!("{}  ×", mark.name), FontId::proportional(11.0), theme::BACKGROUND);
    let tag = Rect::from_min_size(area.left_top(), label.size() + vec2(8.0, 2.0));
    painter.rect_filled(tag, 3.0, mark.colour);
    painter.galley(tag.min + vec2(4.0, 1.0), label, theme::BACKGROUND);
    let cross = ui.interact(tag.with_min_x(tag.right() - 16.0), id, Sense::click());
    cross.on_hover_cursor(CursorIcon::PointingHand).on_hover_text("Remove this mark")
}
