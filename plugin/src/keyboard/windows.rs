//! On Windows, keys go only to the window that has the focus.

use std::ffi::c_void;

use egui::Modifiers;
use nice_plug_egui::baseview::WindowContext;
use raw_window_handle::{HasWindowHandle, RawWindowHandle};
use windows_sys::Win32::UI::Input::KeyboardAndMouse::{MAPVK_VK_TO_VSC, MapVirtualKeyW, SetFocus};
use windows_sys::Win32::UI::WindowsAndMessaging::{GetParent, PostMessageW, WM_KEYDOWN, WM_KEYUP};

/// The bits of a key message that say: it was down, and is going up.
const RELEASED: u32 = 0b11 << 30;

fn parent(window: &WindowContext) -> Option<*mut c_void> {
    let RawWindowHandle::Win32(own) = window.platform_handle().window_handle().ok()?.as_raw() else { return None };
    // SAFETY: Windows checks window handles itself.
    Some(unsafe { GetParent(own.hwnd.get() as *mut c_void) }).filter(|parent| !parent.is_null())
}

pub(super) fn receive_keys(_: &WindowContext, _: bool) {}

pub(super) fn return_focus(window: &WindowContext) {
    if let Some(parent) = parent(window) {
        // SAFETY: as in `parent`.
        unsafe { SetFocus(parent) };
    }
}

/// The host reads the modifiers from the keyboard. These characters are their own virtual keys.
pub(super) fn send_to_host(window: &WindowContext, character: u8, _: Modifiers) {
    let Some(parent) = parent(window) else { return };
    // SAFETY: as in `parent`, and the messages carry no pointer.
    unsafe {
        let details = 1 | MapVirtualKeyW(character.into(), MAPVK_VK_TO_VSC) << 16;
        PostMessageW(parent, WM_KEYDOWN, character.into(), details as isize);
        PostMessageW(parent, WM_KEYUP, character.into(), (details | RELEASED) as isize);
    }
}
