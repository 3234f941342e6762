//! The window that file dialogs belong to. Without one, a dialog can open behind it.

use raw_window_handle::{HasDisplayHandle, HasWindowHandle};
use rfd::AsyncFileDialog;

/// Makes file dialogs that stay in front of a window.
#[derive(Clone, Default)]
pub struct ParentWindow(AsyncFileDialog);

impl ParentWindow {
    /// No dialog may be opened after `window` has closed.
    pub fn of(window: &(impl HasWindowHandle + HasDisplayHandle)) -> Self {
        Self(AsyncFileDialog::new().set_parent(window))
    }

    /// A dialog that has yet to be opened.
    pub fn dialog(&self, title: impl Into<String>) -> AsyncFileDialog {
        self.0.clone().set_title(title)
    }
}
