//! The tracks' waveforms on one time axis, each before and after.

use std::ops::Range;

use eframe::egui::{Rect, Response, Sense, Stroke, Ui, Vec2, pos2, vec2};
use unbraid_editor::theme;

use crate::offline::debleed::Preview;

const MIN_VISIBLE_SECONDS: f64 = 2.0;

pub(super) struct Lanes {
    /// The frames that are visible.
    view: Range<f64>,
    /// Where the playhead was last drawn.
    playhead: f64,
    loudest: Vec<f32>,
    /// For each track, its peaks before and after at each point of the width.
    columns: Vec<Vec<[f32; 2]>>,
}

fn loudest(peaks: &[[f32; 2]]) -> [f32; 2] {
    peaks.iter().fold([0.0; 2], |loudest, peak| [0, 1].map(|part| peak[part].max(loudest[part])))
}

impl Lanes {
    pub(super) fn new(preview: &Preview) -> Self {
        Self {
            view: 0.0..preview.frames.max(1) as f64,
            playhead: 0.0,
            loudest: preview.tracks.iter().map(|track| loudest(&track.peaks)[0].max(1e-4)).collect(),
            columns: vec![Vec::new(); preview.tracks.len()],
        }
    }

    /// Draws one track, from which `depth` of the bleed is removed. Returns the frame that was clicked.
    pub(super) fn ui(
        &mut self,
        ui: &mut Ui,
        size: Vec2,
        preview: &Preview,
        (track, depth): (usize, f32),
        position: u64,
    ) -> Option<u64> {
        let (rect, response) = ui.allocate_exact_size(size, Sense::click());
        let was_visible = self.view.contains(&std::mem::replace(&mut self.playhead, position as f64));
        if was_visible && !self.view.contains(&self.playhead) {
            self.show(self.playhead, self.visible_frames(), preview);
        }
        self.zoom(ui, &response, preview);
        if !ui.is_rect_visible(rect) {
            return None;
        }
        self.measure_columns(track, rect.width() as usize, preview);
        let painter = ui.painter_at(rect);
        painter.rect_filled(rect, 6.0, ui.visuals().extreme_bg_color);
        for (column, &[before, clean]) in self.columns[track].iter().enumerate() {
            let centre = pos2(rect.left() + column as f32 + 0.5, rect.center().y);
            for (peak, colour) in [(before, 1), (before + depth * (clean - before), 0)] {
                // Bleed is too quiet to be seen on a linear scale.
                let height = (peak / self.loudest[track]).sqrt() * (rect.height() - 6.0);
                painter.rect_filled(
                    Rect::from_center_size(centre, vec2(1.0, height.max(1.0))),
                    0.0,
                    theme::source_colour(colour),
                );
            }
        }
        let along = (self.playhead - self.view.start) / self.visible_frames();
        painter.vline(rect.left() + along as f32 * rect.width(), rect.y_range(), Stroke::new(1.5, theme::TEXT));
        let pointer = response.interact_pointer_pos().filter(|_| response.clicked())?;
        Some(self.frame_at(rect, pointer.x) as u64)
    }

    fn visible_frames(&self) -> f64 {
        self.view.end - self.view.start
    }

    fn frame_at(&self, rect: Rect, x: f32) -> f64 {
        self.view.start + f64::from((x - rect.left()) / rect.width()) * self.visible_frames()
    }

    fn show(&mut self, start: f64, visible: f64, preview: &Preview) {
        let start = start.min(preview.frames as f64 - visible).max(0.0);
        self.view = start..start + visible;
        self.columns.iter_mut().for_each(Vec::clear);
    }

    fn zoom(&mut self, ui: &Ui, response: &Response, preview: &Preview) {
        let (sideways, pinch) = ui.input(|input| (input.smooth_scroll_delta().x, input.zoom_delta()));
        let Some(pointer) = response.hover_pos().filter(|_| sideways != 0.0 || pinch != 1.0) else { return };
        let all = preview.frames.max(1) as f64;
        let least = all.min(MIN_VISIBLE_SECONDS * f64::from(preview.spec.sample_rate));
        let visible = (self.visible_frames() / f64::from(pinch)).clamp(least, all);
        let along = f64::from((pointer.x + sideways - response.rect.left()) / response.rect.width());
        self.show(self.frame_at(response.rect, pointer.x) - along * visible, visible, preview);
    }

    fn measure_columns(&mut self, track: usize, width: usize, preview: &Preview) {
        if self.columns[track].len() != width {
            let (peaks, pitch) = (&preview.tracks[track].peaks, self.visible_frames() / width as f64);
            let index = |column: usize| (self.view.start + pitch * column as f64) as usize / Preview::FRAMES_PER_PEAK;
            let within = |column| index(column)..index(column + 1).max(index(column) + 1).min(peaks.len());
            self.columns[track] =
                (0..width).map(|column| loudest(peaks.get(within(column)).unwrap_or_default())).collect();
        }
    }
}
