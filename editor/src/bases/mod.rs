//! The assignments z_ko: a column for each basis, a row for each source, lit by activity.

mod inspector;
mod spectrum;

use egui::accesskit::Role;
use egui::{
    Align2, Color32, CursorIcon, Mesh, Rangef, Rect, Response, Sense, Stroke, StrokeKind, Ui, WidgetInfo, pos2, vec2,
};
use unbraid::{Edit, Preset};

use crate::engine_view::EngineView;
use crate::{theme, widgets};

const LABEL_WIDTH: f32 = 78.0;
const FEWEST_SHOWN: f32 = 24.0;

#[derive(Default)]
pub(crate) struct Bases {
    inspector: inspector::Inspector,
    dragged: Option<usize>,
    /// How many bases the zoom hides, and how many of those lie to the left.
    hidden: f32,
    first: f32,
}

/// Maps bases and sources to points, and back.
struct Grid {
    rect: Rect,
    first: f32,
    column_width: f32,
    bases: usize,
    sources: usize,
}

impl Grid {
    fn column(&self, basis: usize) -> Rangef {
        let left = self.rect.left() + (basis as f32 - self.first) * self.column_width;
        Rangef::new(left, left + self.column_width)
    }

    fn row(&self, source: usize) -> Rangef {
        let height = self.rect.height() / self.sources as f32;
        let top = self.rect.top() + source as f32 * height;
        Rangef::new(top, top + height - 2.0)
    }

    fn basis_at(&self, x: f32) -> usize {
        ((self.first + (x - self.rect.left()) / self.column_width) as usize).min(self.bases - 1)
    }

    fn source_at(&self, y: f32) -> usize {
        (((y - self.rect.top()) / self.rect.height() * self.sources as f32) as usize).min(self.sources - 1)
    }
}

impl Bases {
    pub fn ui(&mut self, ui: &mut Ui, rect: Rect, engine: &mut EngineView) {
        let (title_row, content) = widgets::panel(ui, rect, "Bases");
        self.inspector.ui(ui, title_row, engine);
        let preset = engine.preset.clone();
        if preset.basis_count() == 0 {
            return;
        }
        let area = content.with_min_x(content.left() + LABEL_WIDTH);
        let response = ui.interact(area, ui.make_persistent_id("bases"), Sense::click_and_drag());
        response.widget_info(|| WidgetInfo::labeled(Role::Grid, true, "Bases by source"));
        let grid = self.zoom(ui, &response, &preset);

        for (index, source) in preset.sources().iter().enumerate() {
            let at = pos2(content.left(), grid.row(index).center());
            ui.painter().circle_filled(at + vec2(3.5, 0.0), 3.0, theme::source_colour(index));
            widgets::elided(
                ui.painter(),
                at + vec2(12.0, 0.0),
                Align2::LEFT_CENTER,
                source.name(),
                theme::font(11.0),
                theme::MUTED,
                LABEL_WIDTH - 16.0,
            );
            ui.painter().rect_filled(Rect::from_x_y_ranges(area.x_range(), grid.row(index)), 2.0, theme::WELL);
        }
        let activity = if engine.has_input { engine.controller.basis_activity() } else { Vec::new() };
        ui.painter_at(area).add(cells(&grid, &preset, &activity));
        if let Some(basis) = self.inspector.selected {
            outline(ui, &grid, basis, theme::TEXT);
        }
        self.interact(ui, response, &grid, engine);
    }

    /// The wheel zooms about the pointer, and scrolls sideways.
    fn zoom(&mut self, ui: &Ui, response: &Response, preset: &Preset) -> Grid {
        let (rect, count) = (response.rect, preset.basis_count() as f32);
        let most_hidden = (count - FEWEST_SHOWN).max(0.0);
        self.hidden = self.hidden.min(most_hidden);
        if let Some(pointer) = response.hover_pos() {
            let wheel = ui.input(|input| input.smooth_scroll_delta);
            let shown = count - self.hidden;
            let hidden = (count - shown * (-wheel.y / 200.0).exp()).clamp(0.0, most_hidden);
            self.first += ((hidden - self.hidden) * (pointer.x - rect.left()) - wheel.x * shown) / rect.width();
            self.hidden = hidden;
        }
        self.first = self.first.clamp(0.0, self.hidden);
        if self.hidden > 0.5 {
            let x = |basis: f32| rect.left() + rect.width() * basis / count;
            ui.painter().hline(
                x(self.first)..=x(self.first + count - self.hidden),
                rect.bottom() + 2.0,
                Stroke::new(2.0, theme::FAINT),
            );
        }
        let column_width = rect.width() / (count - self.hidden);
        Grid { rect, first: self.first, column_width, bases: preset.basis_count(), sources: preset.sources().len() }
    }

    fn interact(&mut self, ui: &Ui, response: Response, grid: &Grid, engine: &mut EngineView) {
        let pointer = response.interact_pointer_pos();
        if response.drag_started() {
            self.dragged = ui.input(|input| input.pointer.press_origin()).map(|origin| grid.basis_at(origin.x));
            self.inspector.select(self.dragged, engine);
        } else if let Some(pointer) = pointer.filter(|_| response.clicked()) {
            let basis = Some(grid.basis_at(pointer.x));
            self.inspector.select(basis.filter(|_| basis != self.inspector.selected), engine);
        }
        if let (Some(basis), Some(pointer)) = (self.dragged.filter(|&basis| basis < grid.bases), pointer) {
            let target = grid.source_at(pointer.y);
            let cell = Rect::from_x_y_ranges(grid.column(basis).expand(2.0), grid.row(target));
            ui.painter().rect_filled(cell, 2.0, theme::source_colour(target));
            ui.ctx().set_cursor_icon(CursorIcon::Grabbing);
            if response.drag_stopped() {
                let kept = if ui.input(|input| input.modifiers.shift) { 0.5 } else { 0.0 };
                let before = engine.preset.assignments(basis);
                let shares = inspector::blend(before, target, kept);
                if shares != before {
                    engine.edit(Edit::Assign { basis, shares });
                }
            }
        } else if let Some(pointer) = response.hover_pos() {
            let basis = grid.basis_at(pointer.x);
            outline(ui, grid, basis, theme::FAINT);
            egui::Tooltip::for_widget(&response)
                .at_pointer()
                .gap(16.0)
                .show(|ui| spectrum::ui(ui, &engine.preset, basis));
        }
        if !response.dragged() {
            self.dragged = None;
        }
    }
}

/// Each cell's height is the source's share of the basis; its brightness is the basis's activity.
fn cells(grid: &Grid, preset: &Preset, activity: &[f32]) -> Mesh {
    let mut mesh = Mesh::default();
    let gap = if grid.column_width >= 4.0 { 1.0 } else { 0.0 };
    for basis in grid.basis_at(grid.rect.left())..=grid.basis_at(grid.rect.right()) {
        let column = grid.column(basis);
        let column = Rangef::new(column.min, column.max - gap);
        let light = 0.22 + 0.78 * activity.get(basis).map_or(0.0, |activity| activity.sqrt());
        for (source, &share) in preset.assignments(basis).iter().enumerate().filter(|(_, share)| **share > 0.01) {
            let row = grid.row(source);
            let cell = Rect::from_x_y_ranges(column, row.max - row.span() * share..=row.max);
            mesh.add_colored_rect(cell, theme::WELL.lerp_to_gamma(theme::source_colour(source), light));
            if preset.is_pinned(basis) {
                mesh.add_colored_rect(cell.with_max_y(cell.top() + 3.0), Color32::WHITE);
            }
        }
    }
    mesh
}

fn outline(ui: &Ui, grid: &Grid, basis: usize, colour: Color32) {
    let column = Rect::from_x_y_ranges(grid.column(basis), grid.rect.y_range());
    ui.painter_at(grid.rect.expand(2.0)).rect_stroke(column, 1.0, Stroke::new(1.0, colour), StrokeKind::Outside);
}
