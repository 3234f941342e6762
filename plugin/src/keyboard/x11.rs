//! On X11, keys go to the window that has the focus, or to one inside it that is under the pointer.
//!
//! These requests fail only when the host's window is going away, so errors are dropped.

use egui::Modifiers;
use nice_plug_egui::baseview::WindowContext;
use x11rb::connection::Connection;
use x11rb::protocol::xproto::{
    AtomEnum, ChangeWindowAttributesAux, ConnectionExt, EventMask, InputFocus, KEY_PRESS_EVENT, KEY_RELEASE_EVENT,
    KeyButMask, KeyPressEvent, Window,
};
use x11rb::xcb_ffi::XCBConnection;
use x11rb::{CURRENT_TIME, NONE};

use crate::x11::{Outcome, with_window};

/// A window that does not ask for keys lets them rise to the host's.
pub(super) fn receive_keys(window: &WindowContext, is_wanted: bool) {
    let _ = with_window(window, |connection, window| {
        let keys = u32::from(EventMask::KEY_PRESS | EventMask::KEY_RELEASE);
        let others = u32::from(connection.get_window_attributes(window)?.reply()?.your_event_mask) & !keys;
        let mask = EventMask::from(if is_wanted { others | keys } else { others });
        Ok(connection.change_window_attributes(window, &ChangeWindowAttributesAux::new().event_mask(mask))?.check()?)
    });
}

pub(super) fn return_focus(window: &WindowContext) {
    let _ = with_window(window, |connection, window| {
        if connection.get_input_focus()?.reply()?.focus == window {
            connection.set_input_focus(InputFocus::PARENT, host_window(connection, window)?, CURRENT_TIME)?.check()?;
        }
        Ok(())
    });
}

pub(super) fn send_to_host(window: &WindowContext, character: u8, modifiers: Modifiers) {
    let _ = with_window(window, |connection, window| {
        let held = [
            (modifiers.shift, KeyButMask::SHIFT),
            (modifiers.ctrl, KeyButMask::CONTROL),
            (modifiers.alt, KeyButMask::MOD1),
        ];
        let press = KeyPressEvent {
            detail: key_code(connection, character)?,
            root: connection.query_tree(window)?.reply()?.root,
            event: host_window(connection, window)?,
            state: held
                .iter()
                .filter(|(is_held, _)| *is_held)
                .fold(KeyButMask::default(), |all, (_, mask)| all | *mask),
            same_screen: true,
            ..KeyPressEvent::default()
        };
        for response_type in [KEY_PRESS_EVENT, KEY_RELEASE_EVENT] {
            // With no mask, the event goes to whoever made the window.
            connection
                .send_event(false, press.event, EventMask::NO_EVENT, KeyPressEvent { response_type, ..press })?
                .check()?;
        }
        Ok(())
    });
}

/// The host's outermost window around ours. Any further out are the window manager's.
fn host_window(connection: &XCBConnection, mut window: Window) -> Outcome<Window> {
    let managed = connection.intern_atom(false, b"WM_STATE")?.reply()?.atom;
    loop {
        let tree = connection.query_tree(window)?.reply()?;
        let is_managed = connection.get_property(false, window, managed, AtomEnum::ANY, 0, 0)?.reply()?.type_ != NONE;
        if is_managed || tree.parent == tree.root {
            return Ok(window);
        }
        window = tree.parent;
    }
}

fn key_code(connection: &XCBConnection, character: u8) -> Outcome<u8> {
    let (first, last) = (connection.setup().min_keycode, connection.setup().max_keycode);
    let mapping = connection.get_keyboard_mapping(first, last - first + 1)?.reply()?;
    let mut keys = (first..=last).zip(mapping.keysyms.chunks(mapping.keysyms_per_keycode.max(1).into()));
    // The symbols of ASCII characters are their codes.
    Ok(keys.find(|(_, symbols)| symbols.contains(&character.into())).ok_or("no key has that character")?.0)
}
