//! The editor that Unbraid's plugin and app share. Internal: its API may change in any release.
//!
//! It draws what a [`Controller`] publishes and never touches the audio thread.

mod badge;
mod bases;
mod bleed_matrix;
mod controls;
mod dialogs;
mod engine_view;
mod fader;
mod fonts;
pub mod gain;
mod guide;
mod header;
mod icons;
mod microphones;
mod mixer;
mod parent_window;
mod positions;
mod setter;
mod settings_bar;
mod spectrogram;
mod stage_bar;
mod status_line;
mod strip;
pub mod theme;
mod unseparated;
mod widgets;

use egui::{Rect, Ui, pos2, vec2};
use unbraid::chain::Handle;
use unbraid::{Activity, Controller};

pub use controls::{Control, Controls, Parameters, Separate};
pub use dialogs::with_extension;
use engine_view::EngineView;
pub use parent_window::ParentWindow;
use setter::ControlSetter;

/// The smallest size, in points, at which six sources are still usable.
pub const MIN_SIZE: [f32; 2] = [880.0, 560.0];
/// The size of a new window, in points.
pub const DEFAULT_SIZE: [f32; 2] = [1080.0, 680.0];

/// For every place where people save a model.
pub const EXAMPLES_NOTICE: &str =
    "Presets, sessions and projects keep up to 29 seconds of each sound you taught. Whoever gets them can hear it.";

const GAP: f32 = 8.0;

/// How the editor shares the app's window with a file.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum FileView {
    /// The file's lane takes the place of the model's views.
    Folded,
    /// The lane is above the whole editor.
    Unfolded,
}

/// One open editor. It owns textures, so make a new one for each [`egui::Context`].
pub struct Editor {
    engine: EngineView,
    header: header::Header,
    spectrogram: spectrogram::Spectrogram,
    bases: bases::Bases,
    dialogs: dialogs::Dialogs,
    warning: Option<String>,
    is_folded: bool,
    free_area: Option<Rect>,
    system_fonts: fonts::SystemFonts,
}

impl Editor {
    /// An editor of the model that `controller` holds, and of the chain that plays it. Call [`theme::apply`] before drawing it.
    pub fn new(controller: Controller, chain: Handle) -> Self {
        Self {
            engine: EngineView::new(controller, chain),
            header: header::Header::default(),
            spectrogram: spectrogram::Spectrogram::default(),
            bases: bases::Bases::default(),
            dialogs: dialogs::Dialogs::default(),
            warning: None,
            is_folded: false,
            free_area: None,
            system_fonts: fonts::SystemFonts::default(),
        }
    }

    /// Gives Undo and Redo their usual keys. In a plugin those are the host's.
    pub fn with_undo_keys(mut self) -> Self {
        self.header.has_undo_keys = true;
        self
    }

    /// Keeps the editor's file dialogs in front of the window that it is drawn in.
    pub fn set_parent_window(&mut self, window: ParentWindow) {
        self.dialogs.parent = window;
    }

    /// Shows a message in the status line for a few seconds.
    pub fn notify(&mut self, text: impl Into<String>) {
        self.engine.notify(text);
    }

    /// Shows a warning over the spectrogram until it is replaced or removed.
    pub fn set_warning(&mut self, warning: Option<String>) {
        self.warning = warning;
    }

    /// Names the tracks whose bleed is removed, which are otherwise numbered.
    pub fn set_microphone_names(&mut self, names: Vec<String>) {
        self.engine.microphone_names = names;
    }

    /// With a file open the app finds its sources, so Discover is left out.
    pub fn set_file_view(&mut self, view: Option<FileView>) {
        (self.header.has_file, self.is_folded) = (view.is_some(), view == Some(FileView::Folded));
    }

    /// What the last repaint left for the app to draw in, if it was [folded](FileView::Folded).
    pub fn free_area(&self) -> Option<Rect> {
        self.free_area
    }

    /// Loads the system's fonts, if these names need them.
    pub fn load_fonts_for<'a>(&mut self, context: &egui::Context, names: impl Iterator<Item = &'a str>) {
        self.system_fonts.cover(context, names);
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
        self.system_fonts.cover(ui.ctx(), engine.preset.sources().iter().map(|source| source.name()));

        let whole = ui.available_rect_before_wrap();
        ui.painter().rect_filled(whole, 0.0, theme::BACKGROUND);
        let areas = Areas::new(whole, engine.preset.sources().len());
        self.header.ui(ui, areas.header, engine, setter, &mut self.dialogs);
        stage_bar::ui(ui, areas.stages, engine, setter);
        let warning = self.warning.clone().or(engine.microphone_error.clone());
        self.free_area = None;
        if self.is_folded {
            let body = areas.mixer.union(areas.settings);
            let count = engine.preset.sources().len();
            let (left, free) =
                split_columns(body, if setter.values.separates() { mixer::width(0.0, count) + 24.0 } else { 0.0 });
            if setter.values.separates() {
                mixer::ui(ui, left, engine, setter, &mut self.dialogs);
            }
            self.free_area = Some(free);
        } else if setter.values.separates() {
            mixer::ui(ui, areas.mixer, engine, setter, &mut self.dialogs);
            self.spectrogram.ui(ui, areas.spectrogram, engine);
            guide::ui(ui, areas.spectrogram, engine, &setter.values, warning.as_deref());
            self.bases.ui(ui, areas.bases, engine);
            positions::ui(ui, areas.positions, engine, setter);
        } else {
            unseparated::ui(ui, areas.mixer.union(areas.positions), engine, setter, warning.as_deref());
        }
        if !self.is_folded {
            settings_bar::ui(ui, areas.settings, setter);
        }
        status_line::ui(ui, areas.status, engine, &setter.values);
        ui.advance_cursor_after_rect(whole);

        let is_moving = engine.has_input || !matches!(engine.status.activity, Activity::Idle);
        ui.ctx().request_repaint_after_secs(if is_moving { 1.0 / 30.0 } else { 0.08 });
    }
}

/// Where each part of the editor goes.
struct Areas {
    header: Rect,
    stages: Rect,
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
        let (stages, rest) = rest.split_top_bottom_at_y(rest.top() + 36.0);
        let rest = rest.with_min_y(rest.top() + GAP);
        let (rest, status) = rest.split_top_bottom_at_y(rest.bottom() - 28.0);
        let (body, settings) = rest.split_top_bottom_at_y(rest.bottom() - 42.0);
        let body = body.with_max_y(body.bottom() - GAP);
        let lower_height = (body.height() * 0.33).clamp(146.0, 300.0).round();
        let (upper, lower) = body.split_top_bottom_at_y(body.bottom() - lower_height);
        let upper = upper.with_max_y(upper.bottom() - GAP);
        let (mixer, spectrogram) = split_columns(upper, mixer::width(upper.width(), sources));
        let positions_width = (lower.width() * 0.25).clamp(232.0, 420.0).round();
        let (bases, positions) = split_columns(lower, lower.width() - positions_width - GAP);
        Self { header, stages, mixer, spectrogram, bases, positions, settings, status }
    }
}

fn split_columns(area: Rect, left_width: f32) -> (Rect, Rect) {
    let edge = area.left() + left_width;
    (area.with_max_x(edge), Rect::from_min_max(pos2(edge + GAP, area.top()), area.max))
}
