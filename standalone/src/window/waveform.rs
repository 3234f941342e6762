//! The waveform: click to seek, drag to select, scroll to zoom.

use std::ops::Range;

use eframe::egui::{Align2, CursorIcon, FontId, Painter, Rect, Response, Sense, Stroke, Ui, Vec2, pos2, vec2};
use unbraid_editor::theme;
use unbraid_files::format_time;

use super::colours::{Colours, Stretch};
use super::recording::{FRAMES_PER_PEAK, Recording};

const RULER_HEIGHT: f32 = 16.0;
const MIN_VISIBLE_SECONDS: f64 = 1.0;
const MIN_TICK_SPACING: f64 = 70.0;
const TICK_SECONDS: [f64; 15] =
    [0.1, 0.2, 0.5, 1.0, 2.0, 5.0, 10.0, 15.0, 30.0, 60.0, 120.0, 300.0, 600.0, 1800.0, 3600.0];

pub enum Gesture {
    Seek(u64),
    /// A drag has ended.
    Selected,
    /// The cross of the mark on these frames was clicked.
    Unmark(Range<u64>),
}

pub struct Waveform {
    pub selection: Option<Range<u64>>,
    /// The frames that are visible.
    view: Range<f64>,
    /// Where the playhead was last drawn.
    playhead: f64,
    anchor: u64,
    loudest: f32,
    /// A peak for each point of the width, and the view that they are of.
    columns: (Vec<f32>, Range<f64>),
}

impl Waveform {
    pub fn new(recording: &Recording) -> Self {
        let loudest = recording.peaks.iter().copied().fold(1e-4, f32::max);
        Self {
            selection: None,
            view: 0.0..recording.frames as f64,
            playhead: 0.0,
            anchor: 0,
            loudest,
            columns: (Vec::new(), 0.0..0.0),
        }
    }

    pub fn ui(
        &mut self,
        ui: &mut Ui,
        size: Vec2,
        recording: &Recording,
        position: u64,
        colours: &Colours,
    ) -> Option<Gesture> {
        let (rect, response) = ui.allocate_exact_size(size, Sense::click_and_drag());
        let response = response.on_hover_cursor(CursorIcon::Text);
        self.follow_playhead(position as f64, recording.frames as f64);
        self.zoom(ui, &response, recording);
        let mut gesture = self.follow_pointer(ui, &response, recording.frames);

        let painter = ui.painter_at(rect);
        painter.rect_filled(rect, 6.0, ui.visuals().extreme_bg_color);
        self.paint_ruler(&painter, rect, recording);
        let wave = rect.with_min_y(rect.top() + RULER_HEIGHT);
        let span = |frames: &Range<u64>| {
            wave.with_min_x(self.x_of(rect, frames.start as f64)).with_max_x(self.x_of(rect, frames.end as f64))
        };
        if let Some(selected) = self.selection.as_ref().map(span) {
            painter.rect_filled(selected, 0.0, theme::TEXT.gamma_multiply(0.16));
        }
        let marked: Vec<Rect> = colours.marks.iter().map(|mark| span(&mark.frames)).collect();
        for (mark, area) in colours.marks.iter().zip(&marked) {
            painter.rect_filled(*area, 0.0, mark.colour.gamma_multiply(0.14));
        }
        self.measure_columns(rect.width() as usize, recording);
        self.paint_columns(&painter, wave, colours);
        for (mark, area) in colours.marks.iter().zip(marked).filter(|(_, area)| area.intersects(wave)) {
            if tag(ui, &painter, area.intersect(wave), mark).clicked() {
                gesture = Some(Gesture::Unmark(mark.frames.clone()));
            }
        }
        if let Some(frame) = response.hover_pos().map(|pointer| self.frame_at(rect, pointer.x) as u64) {
            let time = |frame: u64| format_time((recording.seconds_at(frame) * 10.0).round() / 10.0);
            let line = |own: &&Stretch| format!("{}: {} to {}", own.name, time(own.frames.start), time(own.frames.end));
            let lines: Vec<String> = colours.at(frame).iter().map(line).collect();
            if !lines.is_empty() {
                response.on_hover_text_at_pointer(lines.join("\n"));
            }
        }
        painter.vline(self.x_of(rect, position as f64), rect.y_range(), Stroke::new(1.5, theme::TEXT));
        gesture
    }

    /// Where several talk, they share a column's height.
    fn paint_columns(&self, painter: &Painter, wave: Rect, colours: &Colours) {
        for (column, peak) in self.columns.0.iter().enumerate() {
            let centre = pos2(wave.left() + column as f32 + 0.5, wave.center().y);
            let bar = Rect::from_center_size(centre, vec2(1.0, (peak / self.loudest * (wave.height() - 6.0)).max(2.0)));
            let owners = colours.at(self.frame_at(wave, centre.x) as u64);
            for part in 0..owners.len().max(1) {
                let top = bar.top() + bar.height() * part as f32 / owners.len().max(1) as f32;
                painter.rect_filled(bar.with_min_y(top), 0.0, owners.get(part).map_or(theme::MUTED, |own| own.colour));
            }
        }
    }

    fn visible_frames(&self) -> f64 {
        self.view.end - self.view.start
    }

    fn x_of(&self, rect: Rect, frame: f64) -> f32 {
        rect.left() + ((frame - self.view.start) / self.visible_frames()) as f32 * rect.width()
    }

    fn frame_at(&self, rect: Rect, x: f32) -> f64 {
        self.view.start + f64::from((x - rect.left()) / rect.width()) * self.visible_frames()
    }

    /// Turns the page when the playhead leaves it, but not once the user has scrolled elsewhere.
    fn follow_playhead(&mut self, position: f64, frames: f64) {
        let was_visible = self.view.contains(&std::mem::replace(&mut self.playhead, position));
        if was_visible && !self.view.contains(&position) {
            let visible = self.visible_frames();
            let start = position.min(frames - visible).max(0.0);
            self.view = start..start + visible;
        }
    }

    fn zoom(&mut self, ui: &Ui, response: &Response, recording: &Recording) {
        let Some(pointer) = response.hover_pos() else {
            return;
        };
        let (scroll, pinch) = ui.input(|input| (input.smooth_scroll_delta(), input.zoom_delta()));
        let (all, fixed) = (recording.frames as f64, self.frame_at(response.rect, pointer.x));
        let least = all.min(MIN_VISIBLE_SECONDS * f64::from(recording.spec.sample_rate));
        let visible = (self.visible_frames() / f64::from(pinch * (scroll.y / 200.0).exp())).clamp(least, all);
        if scroll.length() > 0.0 || pinch != 1.0 {
            let start =
                fixed - f64::from((pointer.x + scroll.x - response.rect.left()) / response.rect.width()) * visible;
            let start = start.clamp(0.0, all - visible);
            self.view = start..start + visible;
        }
    }

    fn follow_pointer(&mut self, ui: &Ui, response: &Response, frames: u64) -> Option<Gesture> {
        let frame = |x| (self.frame_at(response.rect, x) as u64).min(frames);
        let (pointer, pressed) = ui.input(|input| (input.pointer.interact_pos(), input.pointer.press_origin()));
        let (now, pressed) = (frame(pointer?.x), pressed.map(|origin| frame(origin.x)));
        if response.clicked() {
            self.selection.take_if(|selection| !selection.contains(&now));
            return Some(Gesture::Seek(now));
        }
        if response.drag_started() {
            self.anchor = pressed.unwrap_or(now);
        }
        if response.dragged() || response.drag_stopped() {
            self.selection = Some(self.anchor.min(now)..self.anchor.max(now)).filter(|selection| !selection.is_empty());
        }
        response.drag_stopped().then_some(Gesture::Selected)
    }

    fn measure_columns(&mut self, width: usize, recording: &Recording) {
        if self.columns.0.len() != width || self.columns.1 != self.view {
            let index = |column: usize| {
                (self.view.start + self.visible_frames() * column as f64 / width as f64) as usize / FRAMES_PER_PEAK
            };
            let peak = |column| {
                recording
                    .peaks
                    .iter()
                    .take(index(column + 1).max(index(column) + 1))
                    .skip(index(column))
                    .copied()
                    .fold(0.0, f32::max)
            };
            self.columns = ((0..width).map(peak).collect(), self.view.clone());
        }
    }

    fn paint_ruler(&self, painter: &Painter, rect: Rect, recording: &Recording) {
        let rate = f64::from(recording.spec.sample_rate);
        let least = MIN_TICK_SPACING * self.visible_frames() / rate / f64::from(rect.width());
        let step = TICK_SECONDS.into_iter().find(|&step| step >= least).unwrap_or((least / 3600.0).ceil() * 3600.0);
        for tick in (self.view.start / rate / step) as u64..=(self.view.end / rate / step) as u64 {
            let x = self.x_of(rect, tick as f64 * step * rate);
            painter.vline(x, rect.y_range(), Stroke::new(1.0, theme::PANEL));
            painter.text(
                pos2(x + 4.0, rect.top() + 2.0),
                Align2::LEFT_TOP,
                format_time(tick as f64 * step),
                FontId::proportional(10.5),
                theme::MUTED,
            );
        }
    }
}

/// Draws a mark's name and a cross. Returns the cross.
fn tag(ui: &Ui, painter: &Painter, area: Rect, mark: &Stretch) -> Response {
    let label = painter.layout_no_wrap(format!("{}  ×", mark.name), FontId::proportional(11.0), theme::BACKGROUND);
    let tag = Rect::from_min_size(area.left_top(), label.size() + vec2(8.0, 2.0));
    painter.rect_filled(tag, 3.0, mark.colour);
    painter.galley(tag.min + vec2(4.0, 1.0), label, theme::BACKGROUND);
    let cross = ui.interact(tag.with_min_x(tag.right() - 16.0), ui.make_persistent_id(&mark.frames), Sense::click());
    cross.on_hover_cursor(CursorIcon::PointingHand).on_hover_text("Remove this example")
}
