//! The editor that Unbraid's plugin and app share. Internal: its API may change in any release.
//!
//! It draws what a [`Controller`] publishes and never touches the audio thread.

mod badge;
mod bases;
mod controls;
mod debleed;
mod dialogs;
mod engine_view;
mod fader;
mod fonts;
pub mod gain;
mod guide;
mod header;
mod icons;
mod mixer;
mod positions;
mod setter;
mod settings_bar;
mod spectrogram;
mod status_line;
mod strip;
pub mod theme;
mod widgets;

use egui::{Rect, Ui, pos2, vec2};
use unbraid::{Activity, Controller};

pub use controls::{Control, Controls, Debleed, Parameters};
pub use debleed::{DEBLEED_SOURCES, Microphones};
use engine_view::EngineView;
use setter::ControlSetter;

/// The smallest size, in points, at which six sources are still usable.
pub const MIN_SIZE: [f32; 2] = [880.0, 560.0];
/// The size of a new window, in points.
pub const DEFAULT_SIZE: [f32; 2] = [1080.0, 680.0];

/// For every place where people save a model.
pub const EXAMPLES_NOTICE: &str =
    "Presets, sessions and projects keep up to 29 seconds of each sound you taught. Whoever gets them can hear it.";

const GAP: f32 = 8.0;

/// One open editor. It owns textures, so make a new one for each [`egui::Context`].
pub struct Editor {
    engine: EngineView,
    header: header::Header,
    spectrogram: spectrogram::Spectrogram,
    bases: bases::Bases,
    dialogs: dialogs::Dialogs,
    warning: Option<String>,
    microphones: Option<Microphones>,
    system_fonts: fonts::SystemFonts,
}

impl Editor {
    /// An editor of the model that `controller` holds. Call [`theme::apply`] before drawing it.
    pub fn new(controller: Controller) -> Self {
        Self {
            engine: EngineView::new(controller),
            header: header::Header::default(),
            spectrogram: spectrogram::Spectrogram::default(),
            bases: bases::Bases::default(),
            dialogs: dialogs::Dialogs::default(),
            warning: None,
            microphones: None,
            system_fonts: fonts::SystemFonts::default(),
        }
    }

    /// Gives Undo and Redo their usual keys. In a plugin those are the host's.
    pub fn with_undo_keys(mut self) -> Self {
        self.header.has_undo_keys = true;
        self
    }

    /// Shows a message in the status line for a few seconds.
    pub fn notify(&mut self, text: impl Into<String>) {
        self.engine.notify(text);
    }

    /// Shows a warning over the spectrogram until it is replaced or removed.
    pub fn set_warning(&mut self, warning: Option<String>) {
        self.warning = warning;
    }

    /// Gives it the microphones to show while [`Controls::debleed`] is on.
    pub fn set_microphones(&mut self, microphones: Option<Microphones>) {
        self.microphones = microphones;
    }

    /// While a stretch of so many seconds is selected, Learn captures nothing, and gives [`Self::take_lesson`].
    pub fn set_selection(&mut self, seconds: Option<f64>) {
        self.engine.selection = seconds.map(|seconds| (seconds, None));
    }

    /// The source that is to learn from the selection, once.
    pub fn take_lesson(&mut self) -> Option<usize> {
        self.engine.selection.as_mut()?.1.take()
    }

    /// Draws the editor over all the space that `ui` has left.
    pub fn ui(&mut self, ui: &mut Ui, parameters: &mut dyn Parameters) {
        let setter = &mut ControlSetter::new(parameters);
        let engine = &mut self.engine;
        engine.refresh(setter);
        self.dialogs.collect(engine, setter);
        self.system_fonts.cover(ui.ctx(), &engine.preset);

        let whole = ui.available_rect_before_wrap();
        ui.painter().rect_filled(whole, 0.0, theme::BACKGROUND);
        let areas = Areas::new(whole, engine.preset.sources().len());
        self.header.ui(ui, areas.header, engine, setter, &mut self.dialogs);
        if setter.values.debleed != Debleed::Off {
            let page = debleed::Page {
                body: areas.mixer.union(areas.positions),
                settings: areas.settings,
                status: areas.status,
            };
            page.ui(ui, self.microphones.as_ref(), engine, setter, self.warning.as_deref());
            ui.advance_cursor_after_rect(whole);
            return ui.ctx().request_repaint_after_secs(1.0 / 30.0);
        }
        mixer::ui(ui, areas.mixer, engine, setter, &mut self.dialogs);
        self.spectrogram.ui(ui, areas.spectrogram, engine);
        guide::ui(ui, areas.spectrogram, engine, &setter.values, self.warning.as_deref());
        self.bases.ui(ui, areas.bases, engine);
        positions::ui(ui, areas.positions, engine, setter);
        settings_bar::ui(ui, areas.settings, setter);
        status_line::ui(ui, areas.status, engine);
        ui.advance_cursor_after_rect(whole);

        let is_moving = engine.hears_input() || !matches!(engine.status.activity, Activity::Idle);
        ui.ctx().request_repaint_after_secs(if is_moving { 1.0 / 30.0 } else { 0.08 });
    }
}

/// Where each part of the editor goes.
struct Areas {
    header: Rect,
    mixer: Rect,
    spectrogram: Rect,
    bases: Rect,
    positions: Rect,
    settings: Rect,
    status: Rect,
}

impl Areas {
    fn new(whole: Rect, sources: usize) -> Self {
        let inner = whole.shrink2(vec2(12.0, 0.0));
        let (header, rest) = inner.split_top_bottom_at_y(inner.top() + 48.0);
        let (rest, status) = rest.split_top_bottom_at_y(rest.bottom() - 28.0);
        let (body, settings) = rest.split_top_bottom_at_y(rest.bottom() - 42.0);
        let body = body.with_max_y(body.bottom() - GAP);
        let lower_height = (body.height() * 0.33).clamp(146.0, 300.0).round();
        let (upper, lower) = body.split_top_bottom_at_y(body.bottom() - lower_height);
        let upper = upper.with_max_y(upper.bottom() - GAP);
        let (mixer, spectrogram) = split_columns(upper, mixer::width(upper.width(), sources));
        let positions_width = (lower.width() * 0.25).clamp(232.0, 420.0).round();
        let (bases, positions) = split_columns(lower, lower.width() - positions_width - GAP);
        Self { header, mixer, spectrogram, bases, positions, settings, status }
    }
}

fn split_columns(area: Rect, left_width: f32) -> (Rect, Rect) {
    let edge = area.left() + left_width;
    (area.with_max_x(edge), Rect::from_min_max(pos2(edge + GAP, area.top()), area.max))
}
