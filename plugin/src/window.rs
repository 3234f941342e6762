//! The editor in the host's window.

use std::error::Error;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use nice_plug::context::gui::GuiContext;
use nice_plug::editor::dpi::{LogicalSize, NativeSize};
use nice_plug::editor::{EditorHandle, HostMethods, SpawnedEditor};
use nice_plug::prelude::{AsyncExecutor, AtomicF32, Editor as HostEditor, ParamPtr, ParentWindowHandle, ResizeHint};
use nice_plug_egui::baseview::{HandlerError, WindowSize};
use nice_plug_egui::resizable_window::ResizableWindow;
use nice_plug_egui::{
    EguiEditorHandle, EguiEditorState, EguiNiceSettings, Frame, NiceEguiApp, RepaintNotifier, create_egui_editor,
};
use unbraid_editor::{Control, Controls, DEFAULT_SIZE, Editor, MIN_SIZE, Parameters, ParentWindow, theme};

use crate::keyboard::Keyboard;
use crate::parameters::UnbraidParams;
use crate::{Task, Unbraid};

const RESIZE_HINT: ResizeHint =
    ResizeHint::resizable().with_min_logical_size(LogicalSize::new(MIN_SIZE[0], MIN_SIZE[1]));

/// Builds the egui editor afresh for each opening, so that it takes the size saved in the project.
pub(crate) struct Window {
    params: Arc<UnbraidParams>,
    executor: AsyncExecutor<Unbraid>,
    /// Pixels to a point, as the window last had them.
    scale: Arc<AtomicF32>,
}

impl Window {
    pub fn new(params: Arc<UnbraidParams>, executor: AsyncExecutor<Unbraid>) -> Self {
        Self { params, executor, scale: Arc::new(AtomicF32::new(1.0)) }
    }

    fn saved_size(&self) -> LogicalSize<f32> {
        let [width, height] = self.params.project.window_size().map_or(DEFAULT_SIZE, |size| size.map(f32::from));
        LogicalSize::new(width.max(MIN_SIZE[0]), height.max(MIN_SIZE[1]))
    }
}

impl HostEditor for Window {
    type Handle = EguiEditorHandle;

    fn spawn(
        &self,
        parent: Option<ParentWindowHandle>,
        wait_for_parent: bool,
        fallback_scale_factor: Option<f64>,
        context: GuiContext,
        host: Option<HostMethods>,
    ) -> Result<SpawnedEditor<Self::Handle>, Box<dyn Error>> {
        let state = EguiEditorState::from_size(self.saved_size(), 1.0);
        let settings = EguiNiceSettings::new().with_tile("Unbraid").with_resize_hint(RESIZE_HINT);
        let app = App {
            editor: Editor::new(self.params.project.controller.clone(), self.params.project.chain.clone()),
            host: Host { params: self.params.clone(), context: context.clone(), held: Vec::new() },
            executor: self.executor.clone(),
            scale: self.scale.clone(),
            keyboard: Keyboard::default(),
            was_learn_restored: false,
        };
        let editor = create_egui_editor(state, RepaintNotifier::new(), settings, app).ok_or("no editor")?;
        // On X11, a scale given at creation enlarges the contents but not the window.
        let late_scale = fallback_scale_factor.filter(|_| cfg!(target_os = "linux"));
        let early_scale = fallback_scale_factor.filter(|_| late_scale.is_none());
        let spawned = editor.spawn(parent, wait_for_parent, early_scale, context, host)?;
        if let Some(scale) = late_scale {
            spawned.handle.set_fallback_scale_factor(scale, &spawned.window)?;
        }
        Ok(spawned)
    }

    fn size(&self) -> NativeSize<u32> {
        NativeSize::from_size(self.saved_size().into(), self.scale.load(Relaxed).into())
    }

    fn resize_hint(&self) -> ResizeHint {
        RESIZE_HINT
    }
}

/// Lives as long as the window is open.
struct App {
    editor: Editor,
    host: Host,
    executor: AsyncExecutor<Unbraid>,
    scale: Arc<AtomicF32>,
    keyboard: Keyboard,
    was_learn_restored: bool,
}

impl App {
    /// While Learn keeps a restored value, pressing that source's button would change nothing.
    fn switch_restored_learn_off(&mut self) {
        let is_restored = self.host.params.is_learn_restored();
        if !std::mem::replace(&mut self.was_learn_restored, is_restored) && is_restored {
            self.host.begin_gesture(Control::Learn);
            self.host.set(Control::Learn, &Controls::default());
            self.host.end_gesture(Control::Learn);
        }
    }
}

impl NiceEguiApp for App {
    fn build(&mut self, egui: egui::Context, _: GuiContext, frame: &mut Frame) -> Result<(), HandlerError> {
        self.scale.store(frame.baseview_window().size().scale_factor as f32, Relaxed);
        // It fails on a server without the Present extension, where baseview draws by a timer.
        #[cfg(target_os = "linux")]
        let _ = crate::x11::listen_for_repaints(frame.baseview_window());
        self.editor.set_parent_window(ParentWindow::of(&frame.baseview_window().platform_handle()));
        // The host owns the scale, and its shortcuts should reach it.
        egui.options_mut(|options| options.zoom_with_keyboard = false);
        theme::apply(&egui);
        Ok(())
    }

    fn ui(&mut self, ui: &mut egui::Ui, frame: &mut Frame) {
        self.switch_restored_learn_off();
        self.keyboard.pass_on_host_keys(ui.ctx(), frame);
        self.editor.set_warning(self.host.params.project.warning());
        ResizableWindow::new("window").min_size(MIN_SIZE.into()).show(ui, |ui| self.editor.ui(ui, &mut self.host));
        self.keyboard.follow_focus(ui.ctx(), frame);
        // The audio thread does the same, but it may be asleep.
        if self.host.params.project.take_change() {
            self.executor.execute_gui(Task::ModelChanged);
        }
    }

    fn resized(&mut self, size: WindowSize) {
        self.scale.store(size.scale_factor as f32, Relaxed);
        self.host
            .params
            .project
            .set_window_size([size.logical.width, size.logical.height].map(|side| side.round() as u16));
    }
}

/// The editor's controls as the host's parameters.
struct Host {
    params: Arc<UnbraidParams>,
    context: GuiContext,
    held: Vec<Control>,
}

impl Host {
    fn pointer(&self, control: Control) -> ParamPtr {
        self.params.locate(control, &Controls::default()).0
    }
}

impl Parameters for Host {
    fn controls(&self) -> Controls {
        self.params.controls()
    }

    fn set(&mut self, control: Control, values: &Controls) {
        let (pointer, normalised) = self.params.locate(control, values);
        // SAFETY: the pointer is into `self.params`, which is alive.
        unsafe { self.context.raw_set_parameter_normalized(pointer, normalised) };
    }

    fn begin_gesture(&mut self, control: Control) {
        self.held.push(control);
        // SAFETY: as in `set`.
        unsafe { self.context.raw_begin_set_parameter(self.pointer(control)) };
    }

    fn end_gesture(&mut self, control: Control) {
        self.held.retain(|&held| held != control);
        // SAFETY: as in `set`.
        unsafe { self.context.raw_end_set_parameter(self.pointer(control)) };
    }

    fn has_sidechain(&self) -> bool {
        true
    }

    fn can_switch_separation(&self) -> bool {
        true
    }
}

impl Drop for Host {
    /// A window closed in mid-drag must not leave the host recording automation.
    fn drop(&mut self) {
        while let Some(control) = self.held.pop() {
            self.end_gesture(control);
        }
    }
}
