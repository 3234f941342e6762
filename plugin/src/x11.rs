//! Reaches the editor's X11 window, for what the window library leaves undone.

use std::error::Error;

use nice_plug_egui::baseview::WindowContext;
use raw_window_handle::{HasDisplayHandle, HasWindowHandle, RawDisplayHandle, RawWindowHandle};
use x11rb::connection::Connection;
use x11rb::protocol::present::{ConnectionExt, EventMask};
use x11rb::protocol::xproto::Window;
use x11rb::xcb_ffi::XCBConnection;

pub(crate) type Outcome<T = ()> = Result<T, Box<dyn Error>>;

/// Runs `requests` on the window library's own connection, since a choice of events belongs to one.
pub(crate) fn with_window(window: &WindowContext, requests: impl FnOnce(&XCBConnection, Window) -> Outcome) -> Outcome {
    let handle = window.platform_handle();
    let (RawDisplayHandle::Xcb(display), RawWindowHandle::Xcb(window)) =
        (handle.display_handle()?.as_raw(), handle.window_handle()?.as_raw())
    else {
        return Err("the window is not an XCB one".into());
    };
    let pointer = display.connection.ok_or("the window has no connection")?.as_ptr();
    // SAFETY: `handle` keeps the connection open, and `false` leaves closing it to its owner.
    let connection = unsafe { XCBConnection::from_raw_xcb_connection(pointer, false) }?;
    requests(&connection, window.window.get())
}

/// Keeps the editor from staying blank in hosts that map its window late, as Ardour does.
///
/// baseview draws when the server answers its request for a repaint, but listens for answers only once
/// the window is mapped. It never repeats a request, so one made earlier would stop all drawing.
pub(crate) fn listen_for_repaints(window: &WindowContext) -> Outcome {
    with_window(window, |connection, window| {
        Ok(connection.present_select_input(connection.generate_id()?, window, EventMask::COMPLETE_NOTIFY)?.check()?)
    })
}
