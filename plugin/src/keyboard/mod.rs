//! Leaves the keyboard to the host, except while text is typed or a control was reached with Tab.
//!
//! The window library takes the keyboard at every click, and on Linux and Windows it drops the keys
//! that nothing uses.

#[cfg_attr(target_os = "linux", path = "x11.rs")]
#[cfg_attr(windows, path = "windows.rs")]
#[cfg_attr(not(any(target_os = "linux", windows)), path = "macos.rs")]
mod system;

use egui::{Context, Event, Key, Modifiers};
use nice_plug_egui::{Frame, KeyCapture};

#[derive(Default)]
pub(crate) struct Keyboard {
    /// Whether the editor has it. `None` before the first repaint.
    is_taken: Option<bool>,
}

impl Keyboard {
    /// Takes the host's shortcuts out of the input, and sends them there. Call it before drawing.
    pub fn pass_on_host_keys(&self, egui: &Context, frame: &Frame) {
        let (is_typing, mut for_host) = (egui.text_edit_focused(), Vec::new());
        egui.input_mut(|input| {
            input.events.retain(|event| {
                let &Event::Key { key, modifiers, pressed, .. } = event else { return true };
                let character = host_character(key, modifiers, is_typing);
                for_host.extend(character.filter(|_| pressed).map(|character| (character, modifiers)));
                character.is_none()
            });
        });
        for (character, modifiers) in for_host {
            system::send_to_host(frame.baseview_window(), character, modifiers);
        }
    }

    /// Takes or returns the keyboard. Call it after drawing.
    pub fn follow_focus(&mut self, egui: &Context, frame: &mut Frame) {
        let is_wanted = egui.egui_wants_keyboard_input();
        if self.is_taken.replace(is_wanted) != Some(is_wanted) {
            system::receive_keys(frame.baseview_window(), is_wanted);
            if is_wanted {
                let _ = frame.baseview_window().focus();
            }
        }
        if !is_wanted && frame.baseview_window().has_focus() {
            system::return_focus(frame.baseview_window());
        }
        // Only macOS heeds this.
        frame.set_key_capture(if egui.text_edit_focused() {
            KeyCapture::CaptureAll
        } else {
            KeyCapture::IgnoreKeys(vec![nice_plug_egui::Key::Character(" ".into())])
        });
    }
}

/// A key that is the host's, as a space, a digit or a capital letter in ASCII.
fn host_character(key: Key, modifiers: Modifiers, is_typing: bool) -> Option<u8> {
    // Windows reports AltGr, which types, as Ctrl and Alt.
    let is_shortcut = modifiers.command && !modifiers.alt;
    let edits_text = matches!(key, Key::A | Key::C | Key::V | Key::X | Key::Y | Key::Z);
    match key.name().as_bytes() {
        _ if is_typing && (edits_text || !is_shortcut) => None,
        b"Space" => Some(b' '),
        &[character] => Some(character),
        _ => None,
    }
}
