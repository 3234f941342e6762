//! The time axis that all lanes share: play, seek, loop, select and zoom.

use std::ops::Range;
use std::sync::Arc;

use eframe::egui::{
    Align2, Button, FontId, Key, Label, Modifiers, Painter, Rect, Response, Sense, Stroke, Ui, Vec2, pos2, vec2,
};
use unbraid_editor::theme;
use unbraid_files::format_time;

use super::widgets::{shortcut, toggle};
use crate::live::FilePlayback;

pub const RULER_HEIGHT: f32 = 20.0;
const MIN_VISIBLE_SECONDS: f64 = 2.0;
const MIN_TICK_SPACING: f64 = 70.0;
const TICK_SECONDS: [f64; 15] =
    [0.1, 0.2, 0.5, 1.0, 2.0, 5.0, 10.0, 15.0, 30.0, 60.0, 120.0, 300.0, 600.0, 1800.0, 3600.0];

pub struct Transport {
    pub playback: Arc<FilePlayback>,
    pub selection: Option<Range<u64>>,
    /// The frames that are visible.
    pub view: Range<f64>,
    sample_rate: f64,
    frames: u64,
    is_looping: bool,
    /// Where the playhead was last drawn.
    playhead: f64,
    /// Where a drag began.
    anchor: u64,
}

impl Transport {
    pub fn new(playback: Arc<FilePlayback>, sample_rate: u32, frames: u64) -> Self {
        let (view, sample_rate) = (0.0..frames.max(1) as f64, f64::from(sample_rate));
        Self { playback, selection: None, view, sample_rate, frames, is_looping: false, playhead: 0.0, anchor: 0 }
    }

    /// Goes on from where an `earlier` one of the same recording was.
    pub fn take_over(&mut self, earlier: &Self) {
        self.is_looping = earlier.is_looping;
        if earlier.frames == self.frames {
            (self.view, self.selection) = (earlier.view.clone(), earlier.selection.clone());
        }
        self.seek(earlier.playback.position().min(self.frames));
        self.playback.set_playing(earlier.playback.is_playing());
    }

    pub fn seconds_at(&self, frame: u64) -> f64 {
        frame as f64 / self.sample_rate
    }

    pub fn seek(&self, frame: u64) {
        self.playback.seek(frame, self.is_looping.then(|| self.selection.clone().unwrap_or(0..self.frames)));
    }

    pub fn buttons(&mut self, ui: &mut Ui) {
        let is_playing = self.playback.is_playing();
        let play = Button::new(if is_playing { "Pause" } else { "Play" }).min_size(vec2(58.0, 0.0));
        if ui.add(play).on_hover_text("Space").clicked() | shortcut(ui, Modifiers::NONE, Key::Space) {
            if self.playback.position() >= self.frames {
                self.seek(0);
            }
            self.playback.set_playing(!is_playing);
        }
        let about = "Repeat the selection, or the whole recording";
        if toggle(ui, "Loop", self.is_looping, theme::TEXT).on_hover_text(about).clicked() {
            self.is_looping ^= true;
            self.seek(self.playback.position());
        }
        let time = |frame| format_time(self.seconds_at(frame).floor());
        ui.add_sized([100.0, 24.0], Label::new(format!("{} / {}", time(self.playback.position()), time(self.frames))));

        let position = self.playback.position() as f64;
        for (text, about, factor) in [("−", "Zoom out", 2.0), ("+", "Zoom in. You can also scroll over a lane", 0.5)]
        {
            if ui.button(text).on_hover_text(about).clicked() {
                let centre =
                    if self.view.contains(&position) { position } else { self.view.start.midpoint(self.view.end) };
                self.show(centre, 0.5, factor * self.visible_frames());
            }
        }
        // The page turns when the playhead leaves it, but not once the user has scrolled elsewhere.
        if self.view.contains(&std::mem::replace(&mut self.playhead, position)) && !self.view.contains(&position) {
            self.show(position, 0.0, self.visible_frames());
        }
        ui.ctx().request_repaint_after_secs(if self.playback.is_playing() { 1.0 / 30.0 } else { 0.1 });
    }

    pub fn ruler(&mut self, ui: &mut Ui, rect: Rect) {
        let response = ui.interact(rect, ui.make_persistent_id("ruler"), Sense::click_and_drag());
        self.follow_pointer(ui, &response);
        let painter = ui.painter_at(rect);
        for (seconds, x) in self.ticks(rect) {
            painter.vline(x, rect.center().y..=rect.bottom(), Stroke::new(1.0, theme::MUTED));
            let (at, font) = (pos2(x + 4.0, rect.center().y), FontId::proportional(10.5));
            painter.text(at, Align2::LEFT_CENTER, format_time(seconds), font, theme::MUTED);
        }
        self.paint_playhead(&painter, rect);
    }

    /// The times that the ruler shows, and where.
    pub fn ticks(&self, rect: Rect) -> impl Iterator<Item = (f64, f32)> {
        let least = MIN_TICK_SPACING * self.visible_frames() / self.sample_rate / f64::from(rect.width().max(1.0));
        let step = TICK_SECONDS.into_iter().find(|&step| step >= least).unwrap_or((least / 3600.0).ceil() * 3600.0);
        let [first, last] = [self.view.start, self.view.end].map(|frame| (frame / self.sample_rate / step) as u64);
        (first..=last).map(move |tick| (tick as f64 * step, self.x_of(rect, tick as f64 * step * self.sample_rate)))
    }

    pub fn paint_playhead(&self, painter: &Painter, rect: Rect) {
        painter.vline(self.x_of(rect, self.playhead), rect.y_range(), Stroke::new(1.5, theme::TEXT));
    }

    /// The part of `rect` that shows these frames.
    pub fn span(&self, rect: Rect, frames: &Range<u64>) -> Rect {
        rect.with_min_x(self.x_of(rect, frames.start as f64)).with_max_x(self.x_of(rect, frames.end as f64))
    }

    pub fn frame_at(&self, rect: Rect, x: f32) -> f64 {
        self.view.start + f64::from((x - rect.left()) / rect.width()) * self.visible_frames()
    }

    /// A click seeks, a drag selects, and scrolling zooms.
    pub fn follow_pointer(&mut self, ui: &Ui, response: &Response) {
        self.zoom(ui, response);
        let frame = |x| (self.frame_at(response.rect, x) as u64).min(self.frames);
        let (Some(pointer), pressed) = ui.input(|input| (input.pointer.interact_pos(), input.pointer.press_origin()))
        else {
            return;
        };
        let (now, pressed) = (frame(pointer.x), pressed.map(|origin| frame(origin.x)));
        if response.clicked() {
            self.selection.take_if(|selection| !selection.contains(&now));
            self.seek(now);
        }
        if response.drag_started() {
            self.anchor = pressed.unwrap_or(now);
        }
        if response.dragged() || response.drag_stopped() {
            self.selection = Some(self.anchor.min(now)..self.anchor.max(now)).filter(|selection| !selection.is_empty());
        }
        if response.drag_stopped() {
            self.seek(self.anchor.min(now));
        }
    }

    fn zoom(&mut self, ui: &Ui, response: &Response) {
        let Some(pointer) = response.hover_pos() else { return };
        // Taken, so that the list of lanes does not scroll too.
        let (scroll, pinch) =
            ui.input_mut(|input| (std::mem::take(&mut input.smooth_scroll_delta), input.zoom_delta()));
        if scroll != Vec2::ZERO || pinch != 1.0 {
            let along = f64::from((pointer.x + scroll.x - response.rect.left()) / response.rect.width());
            let visible = self.visible_frames() / f64::from(pinch * (scroll.y / 200.0).exp());
            self.show(self.frame_at(response.rect, pointer.x), along, visible);
        }
    }

    /// Shows so many frames, with `frame` at a share of the width.
    fn show(&mut self, frame: f64, along: f64, visible: f64) {
        let all = self.frames.max(1) as f64;
        let visible = visible.clamp(all.min(MIN_VISIBLE_SECONDS * self.sample_rate), all);
        let start = (frame - along * visible).clamp(0.0, all - visible);
        self.view = start..start + visible;
    }

    fn visible_frames(&self) -> f64 {
        self.view.end - self.view.start
    }

    fn x_of(&self, rect: Rect, frame: f64) -> f32 {
        rect.left() + ((frame - self.view.start) / self.visible_frames()) as f32 * rect.width()
    }
}
