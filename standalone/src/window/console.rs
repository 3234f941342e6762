//! On Windows, one program is both the command line and the app, so it always starts with a console.

use windows_sys::Win32::System::Console::{FreeConsole, GetConsoleProcessList};

/// Closes a console that was made just for us. A terminal that started us has a shell on it too.
pub fn close_if_ours() {
    let mut processes = [0; 2];
    // SAFETY: the list has room for as many as it is said to.
    unsafe {
        if GetConsoleProcessList(processes.as_mut_ptr(), processes.len() as u32) == 1 {
            FreeConsole();
        }
    }
}
