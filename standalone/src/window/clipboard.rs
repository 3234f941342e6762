//! Joins the window's own clipboard to the system's. eframe's feature for this would bring in all of
//! Wayland, which the window does not use.

use copypasta::{ClipboardContext, ClipboardProvider};
use eframe::egui::{Context, Event, OutputCommand, RawInput};

/// `None` where the system's cannot be reached.
pub struct Clipboard(Option<ClipboardContext>);

impl Clipboard {
    pub fn new() -> Self {
        Self(ClipboardContext::new().ok())
    }

    pub fn paste_into(&mut self, input: &mut RawInput) {
        for event in &mut input.events {
            if let (Event::Paste(text), Some(system)) = (event, &mut self.0) {
                *text = system.get_contents().unwrap_or_default().trim_end_matches(['\r', '\n']).to_owned();
            }
        }
    }

    /// Call it after drawing.
    pub fn copy_from(&mut self, egui: &Context) {
        let Some(system) = &mut self.0 else { return };
        for command in egui.output(|output| output.commands.clone()) {
            if let OutputCommand::CopyText(text) = command {
                let _ = system.set_contents(text);
            }
        }
        // eframe reports a paste only once its own clipboard holds something.
        if egui.cumulative_frame_nr() == 0 {
            egui.copy_text(" ".to_owned());
        }
    }
}
