//! Who bleeds into whom: a row for each microphone, and a column for each source that it hears.

use egui::accesskit::Role as Widget;
use egui::{Align2, Color32, Label, Rect, RichText, Sense, Ui, WidgetInfo, vec2};
use unbraid::debleed::{Finding, Role};

use crate::microphones::Microphones;
use crate::{theme, widgets};

/// Bleed this far below its track has no colour.
const FLOOR_DB: f32 = -40.0;

const NAME_WIDTH: f32 = 96.0;
const OUTCOME_WIDTH: f32 = 150.0;
const HEADING_HEIGHT: f32 = 26.0;

pub(crate) fn ui(ui: &mut Ui, rect: Rect, microphones: Option<&Microphones>, warning: Option<&str>) {
    let (title, mut area) = widgets::panel(ui, rect, "Who bleeds into whom");
    let about = "Each row is a microphone, with the level of each other source in it.";
    text(ui, title, Align2::LEFT_CENTER, about, theme::MUTED);
    if let Some(warning) = warning {
        let (top, rest) = area.split_top_bottom_at_y(area.top() + 48.0);
        ui.place(top, Label::new(RichText::new(warning).color(theme::DANGER)).wrap());
        area = rest;
    }
    let Some(Microphones { monitor, names, cleaned, .. }) = microphones else { return };
    let (count, margins) = (names.len() as f32, vec2(NAME_WIDTH + OUTCOME_WIDTH, HEADING_HEIGHT));
    let size = ((area.size() - margins) / count).min(vec2(130.0, 84.0));
    let origin = area.center() - (size * count + margins) / 2.0 + vec2(NAME_WIDTH, HEADING_HEIGHT);
    let cell = |row: usize, column: usize| Rect::from_min_size(origin + vec2(column as f32, row as f32) * size, size);
    for (row, (name, finding)) in names.iter().zip(monitor.findings()).enumerate() {
        let heading = cell(0, row).with_min_y(origin.y - HEADING_HEIGHT).with_max_y(origin.y);
        text(ui, heading, Align2::CENTER_CENTER, name, theme::MUTED);
        let left = cell(row, 0).with_min_x(origin.x - NAME_WIDTH).with_max_x(origin.x - 8.0);
        text(ui, left, Align2::RIGHT_CENTER, name, theme::TEXT);
        for (column, other) in names.iter().enumerate() {
            let area = cell(row, column).shrink(2.0);
            if column == row {
                ui.painter().rect_filled(area, 6.0, theme::PANEL.lerp_to_gamma(theme::source_colour(0), 0.2));
                text(ui, area, Align2::CENTER_CENTER, "own", theme::source_colour(0));
            } else {
                bleed(ui, area, finding.bleed_from[column], &format!("{other} in {name}"));
            }
        }
        let right = cell(row, names.len()).translate(vec2(10.0, 0.0));
        let outcome = outcome(&finding, names, row < *cleaned);
        text(ui, right.with_max_x(right.left() + OUTCOME_WIDTH - 10.0), Align2::LEFT_CENTER, &outcome, theme::MUTED);
    }
}

fn text(ui: &Ui, area: Rect, anchor: Align2, text: &str, colour: Color32) {
    widgets::elided(ui.painter(), anchor.pos_in_rect(&area), anchor, text, theme::font(12.0), colour, area.width());
}

fn bleed(ui: &Ui, area: Rect, share: f32, name: &str) {
    let decibels = 10.0 * share.log10();
    let strength = (1.0 - decibels / FLOOR_DB).clamp(0.0, 1.0);
    ui.painter().rect_filled(area, 6.0, theme::WELL.lerp_to_gamma(theme::source_colour(1), strength * strength));
    let level = if strength > 0.0 { format!("{} dB", decibels.round() as i32) } else { "none".to_owned() };
    text(ui, area, Align2::CENTER_CENTER, &level, if strength > 0.8 { theme::BACKGROUND } else { theme::TEXT });
    let label = format!("{name}: {level}");
    let response = ui.interact(area, ui.make_persistent_id(name), Sense::hover()).on_hover_text(&label);
    response.widget_info(|| WidgetInfo::labeled(Widget::Label, true, &label));
}

fn outcome(finding: &Finding, names: &[String], is_cleaned: bool) -> String {
    match finding.role {
        Role::Silent => "silent".into(),
        Role::Isolated => "no bleed found".into(),
        Role::Distant => "only bleed so far".into(),
        Role::SharesSource(other) => format!("same source as {}", names[other]),
        _ if is_cleaned => format!("bleed down {:.0} dB", finding.reduction_db),
        _ => String::new(),
    }
}
