//! Keeps the editor from staying blank in X11 hosts that map its window late, as Ardour does.

use std::error::Error;

use nice_plug_egui::baseview::WindowContext;
use raw_window_handle::{HasDisplayHandle, HasWindowHandle, RawDisplayHandle, RawWindowHandle};
use x11rb::connection::Connection;
use x11rb::protocol::present::{ConnectionExt, EventMask};
use x11rb::xcb_ffi::XCBConnection;

/// baseview draws when the server answers its request for a repaint, but listens for answers only once
/// the window is mapped. It never repeats a request, so one made earlier would stop all drawing.
pub(crate) fn listen_for_repaints(window: &WindowContext) -> Result<(), Box<dyn Error>> {
    let handle = window.platform_handle();
    let (RawDisplayHandle::Xcb(display), RawWindowHandle::Xcb(window)) =
        (handle.display_handle()?.as_raw(), handle.window_handle()?.as_raw())
    else {
        return Err("the window is not an XCB one".into());
    };
    let pointer = display.connection.ok_or("the window has no connection")?.as_ptr();
    // SAFETY: `handle` keeps the connection open, and `false` leaves closing it to its owner.
    let connection = unsafe { XCBConnection::from_raw_xcb_connection(pointer, false) }?;
    let event = connection.generate_id()?;
    connection.present_select_input(event, window.window.get(), EventMask::COMPLETE_NOTIFY)?.check()?;
    Ok(())
}
