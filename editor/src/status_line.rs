//! The bottom line: messages on the left; format, latency and CPU load on the right.

use egui::accesskit::Role;
use egui::{Align2, Rect, Sense, Ui, WidgetInfo, vec2};
use unbraid::{Activity, WorkerHealth};

use crate::engine_view::EngineView;
use crate::{theme, widgets};

pub(crate) fn ui(ui: &Ui, rect: Rect, engine: &EngineView) {
    show(ui, rect, &figures(engine), message(engine));
}

pub(crate) fn show(ui: &Ui, rect: Rect, figures: &str, (text, is_problem): (String, bool)) {
    // The corner is left free for the resize handle.
    let end = rect.right_center() - vec2(10.0, 0.0);
    let figures = ui.painter().text(end, Align2::RIGHT_CENTER, figures, theme::font(11.0), theme::MUTED);

    let area = rect.with_max_x(figures.left() - 24.0);
    let colour = if is_problem { theme::DANGER } else { theme::MUTED };
    let start = area.left_center() + vec2(2.0, 0.0);
    widgets::elided(ui.painter(), start, Align2::LEFT_CENTER, &text, theme::font(11.5), colour, area.width());
    let response = ui.interact(area, ui.make_persistent_id("status"), Sense::hover());
    response.widget_info(|| WidgetInfo::labeled(Role::Status, true, &text));
    if is_problem {
        response.on_hover_text(text);
    }
}

fn figures(engine: &EngineView) -> String {
    let Some(format) = engine.status.format else {
        return "Audio is not running".into();
    };
    let kilohertz = format.sample_rate as f32 / 1000.0;
    let layout = match format.channels {
        1 => "mono".into(),
        2 => "stereo".into(),
        channels => format!("in {channels} channels"),
    };
    let latency_ms = engine.status.latency_frames as f32 / kilohertz;
    let load = engine.status.cpu_load * 100.0;
    format!("{kilohertz} kHz {layout}   ·   Latency {latency_ms:.1} ms   ·   CPU {load:.0}%")
}

fn message(engine: &EngineView) -> (String, bool) {
    let text = match (engine.status.worker, &engine.notice, engine.status.activity) {
        (WorkerHealth::Failed, ..) => {
            return (
                "Learning has stopped working. The last model plays on; save it, then reload Unbraid.".into(),
                true,
            );
        }
        (WorkerHealth::Stalled, ..) => {
            return ("Learning is falling behind because the computer is busy. The last model plays on.".into(), true);
        }
        (_, Some(notice), _) => return (sentence(&notice.text), notice.is_problem),
        (.., Activity::Capturing { source, .. }) => format!("Capturing {}.", engine.name(source)),
        (.., Activity::Learning { source, .. }) => {
            format!("Learning {}. You can keep playing.", engine.name(source))
        }
        (.., Activity::Listening { .. }) => "Listening to the mixture. Keep it playing.".into(),
        (.., Activity::Discovering { .. }) => "Searching for sources.".into(),
        _ if engine.hears_input() => "Separating.".into(),
        _ => "Nothing is playing.".into(),
    };
    (text, false)
}

/// The engine's messages are written to follow a file name, so they lack a full stop.
fn sentence(text: &str) -> String {
    if text.ends_with(['.', '!', '?']) { text.into() } else { format!("{text}.") }
}
