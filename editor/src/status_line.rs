//! The bottom line: messages on the left; format, latency and CPU load on the right.

use egui::accesskit::Role;
use egui::{Align2, Rect, Sense, Ui, WidgetInfo, vec2};
use unbraid::chain::Debleed;
use unbraid::{Activity, WorkerHealth};

use crate::engine_view::EngineView;
use crate::microphones::Microphones;
use crate::{Controls, theme, widgets};

pub(crate) fn ui(ui: &Ui, rect: Rect, engine: &EngineView, controls: &Controls) {
    let (figures, (text, is_problem)) = (figures(engine, controls), message(engine, controls));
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

fn figures(engine: &EngineView, controls: &Controls) -> String {
    let Some(format) = engine.chain.format() else {
        return "Audio is not running".into();
    };
    let kilohertz = format.sample_rate as f32 / 1000.0;
    let layout = match format.channels {
        1 => "mono".into(),
        2 => "stereo".into(),
        channels => format!("in {channels} channels"),
    };
    let latency_ms = engine.chain.latency_frames() as f32 / kilohertz;
    let load = controls.separates().then(|| format!("   ·   Separator CPU {:.0}%", engine.status.cpu_load * 100.0));
    format!("{kilohertz} kHz {layout}   ·   Latency {latency_ms:.1} ms{}", load.unwrap_or_default())
}

fn message(engine: &EngineView, controls: &Controls) -> (String, bool) {
    if let Some(problem) = engine.microphones.as_ref().and_then(Microphones::problem) {
        return (problem.into(), true);
    }
    let text = match (engine.status.worker, &engine.notice, engine.status.activity) {
        (WorkerHealth::Failed, ..) => {
            return (
                "Learning has stopped working. The last model is still in use. Save it, then reload Unbraid.".into(),
                true,
            );
        }
        (WorkerHealth::Stalled, ..) => {
            return (
                "Learning is falling behind because the computer is busy. The last model is still in use.".into(),
                true,
            );
        }
        (_, Some(notice), _) => return (sentence(&notice.text), notice.is_problem),
        (.., Activity::Capturing { source, .. }) => format!("Capturing {}.", engine.name(source)),
        (.., Activity::Learning { source, .. }) => {
            format!("Learning {}. You can keep playing.", engine.name(source))
        }
        (.., Activity::Listening { .. }) => "Listening to the mixture. Keep it playing.".into(),
        (.., Activity::Discovering { .. }) => "Searching for sources.".into(),
        _ if engine.has_input => work(controls),
        _ => "Nothing is playing.".into(),
    };
    (text, false)
}

/// What the stages that are on are doing.
fn work(controls: &Controls) -> String {
    let stages = [
        (controls.debleed != Debleed::Off, "Removing bleed. "),
        (controls.denoise, "Cleaning the voice. "),
        (controls.separates(), "Separating."),
    ];
    let work: String = stages.into_iter().filter_map(|(is_on, text)| is_on.then_some(text)).collect();
    if work.is_empty() { "Every stage is off.".into() } else { work.trim_end().into() }
}

/// The engine's messages are written to follow a file name, so they lack a full stop.
fn sentence(text: &str) -> String {
    if text.ends_with(['.', '!', '?']) { text.into() } else { format!("{text}.") }
}
