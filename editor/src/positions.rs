//! Where each source is, from its spatial model: pan across, delay up and down.

use egui::{Align2, Rect, Sense, Stroke, Ui, pos2, vec2};
use unbraid::Position;

use crate::engine_view::EngineView;
use crate::setter::ControlSetter;
use crate::widgets::{self, Button};
use crate::{Control, theme};

/// How long a dot takes to reach a new position.
const GLIDE_SECONDS: f32 = 0.4;

pub(crate) fn ui(ui: &mut Ui, rect: Rect, engine: &EngineView, setter: &mut ControlSetter) {
    let (title_row, plot) = widgets::panel(ui, rect, "Position");
    adaptation(&mut widgets::row_from_right(ui, "adaptation", title_row), engine, setter);
    ui.painter().rect_filled(plot, 5.0, theme::WELL);

    let sources = engine.preset.sources().iter().enumerate();
    let placed: Vec<(usize, Position)> =
        sources.filter_map(|(index, source)| Some((index, source.position()?))).collect();
    let is_mono = engine.status.format.is_some_and(|format| format.channels == 1);
    if is_mono || placed.is_empty() {
        let text = if is_mono { "A mono input has no positions." } else { "Teach in stereo to see positions." };
        ui.painter().text(plot.center(), Align2::CENTER_CENTER, text, theme::font(11.0), theme::FAINT);
        return;
    }

    let widest = placed.iter().map(|(_, position)| position.delay_ms.abs()).fold(0.0, f32::max);
    let range_ms = [0.5, 1.0, 2.0, 5.0].into_iter().find(|&range| range >= widest).unwrap_or(widest.ceil());
    axes(ui, plot, range_ms);
    let reach = plot.size() / 2.0 - vec2(22.0, 12.0);
    let painter = ui.painter_at(plot);
    let mut dots = Vec::new();
    for (index, position) in placed {
        let id = ui.make_persistent_id(("position", index));
        let glide = |axis: &str, to: f32| ui.ctx().animate_value_with_time(id.with(axis), to, GLIDE_SECONDS);
        let centre =
            plot.center() + reach * vec2(glide("pan", position.pan), -glide("delay", position.delay_ms / range_ms));
        let colour = theme::source_colour(index);
        painter.circle_filled(centre, 9.0 + 16.0 * (1.0 - position.coherence), colour.gamma_multiply(0.16));
        painter.circle(centre, 5.0, colour, Stroke::new(1.0, theme::WELL));
        dots.push((index, centre));
        ui.interact(Rect::from_center_size(centre, vec2(16.0, 16.0)), id, Sense::hover())
            .on_hover_text(describe(engine.name(index), position));
    }
    names(&painter, &dots, engine);
}

/// Names each dot that has room on one side. The others are named by their tooltips.
fn names(painter: &egui::Painter, dots: &[(usize, egui::Pos2)], engine: &EngineView) {
    let mut taken: Vec<Rect> =
        dots.iter().map(|&(_, centre)| Rect::from_center_size(centre, vec2(10.0, 10.0))).collect();
    for &(index, centre) in dots {
        if dots.iter().any(|&(other, at)| other != index && at.distance(centre) < 5.0) {
            continue;
        }
        for (offset, anchor) in [(9.0, Align2::LEFT_CENTER), (-9.0, Align2::RIGHT_CENTER)] {
            let at = centre + vec2(offset, 0.0);
            let label = anchor.anchor_size(at, vec2(64.0, 11.0));
            if painter.clip_rect().contains_rect(label) && !taken.iter().any(|other| other.intersects(label)) {
                widgets::elided(painter, at, anchor, engine.name(index), theme::font(10.5), theme::TEXT, label.width());
                taken.push(label);
                break;
            }
        }
    }
}

fn axes(ui: &Ui, plot: Rect, range_ms: f32) {
    let painter = ui.painter();
    let line = Stroke::new(1.0, theme::RAISED);
    painter.hline(plot.x_range().shrink(18.0), plot.center().y, line);
    painter.vline(plot.center().x, plot.y_range().shrink(5.0), line);
    let inner = plot.shrink2(vec2(6.0, 4.0));
    for (at, anchor, text) in [
        (inner.left_center(), Align2::LEFT_CENTER, "L".into()),
        (inner.right_center(), Align2::RIGHT_CENTER, "R".into()),
        (pos2(inner.center().x + 5.0, inner.top()), Align2::LEFT_TOP, format!("{range_ms} ms left first")),
        (pos2(inner.center().x + 5.0, inner.bottom()), Align2::LEFT_BOTTOM, format!("{range_ms} ms right first")),
    ] {
        painter.text(at, anchor, text, theme::font(9.5), theme::FAINT);
    }
}

fn describe(name: &str, position: Position) -> String {
    let side = |leftwards: bool| if leftwards { "left" } else { "right" };
    format!(
        "{name}\nPanned {:.0}% {}\nReaches the {} {:.2} ms earlier\n{:.0}% direct; a wider halo is more diffuse",
        position.pan.abs() * 100.0,
        side(position.pan < 0.0),
        side(position.delay_ms > 0.0),
        position.delay_ms.abs(),
        position.coherence * 100.0,
    )
}

fn adaptation(ui: &mut Ui, engine: &EngineView, setter: &mut ControlSetter) {
    ui.spacing_mut().item_spacing.x = 4.0;
    let reset = Button::new("Reset").colours(theme::RAISED, theme::MUTED).show(ui);
    if reset.on_hover_text("Forget what was learned from playing, and return to the sources as taught.").clicked() {
        engine.chain.restore(&[]);
    }
    let adapt =
        Button::new("Adapt").colours(theme::RAISED, theme::MUTED).lit(setter.values.settings.adapt, theme::SELECTED);
    if adapt
        .show(ui)
        .on_hover_text("Follow sources that move and noise that changes. Turn it off to freeze them.")
        .clicked()
    {
        setter.change(Control::Adapt, |values| values.settings.adapt ^= true);
    }
}
