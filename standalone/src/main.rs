//! The `unbraid` program: the command line and the app.

mod commands;
mod instruments;
mod interrupt;
#[cfg(feature = "live")]
mod live;
mod mix;
mod offline;
mod plot;
mod terminal;
#[cfg(feature = "window")]
mod window;

use std::process::ExitCode;

fn main() -> ExitCode {
    interrupt::install();
    let result = commands::run();
    unbraid_files::discard_unfinished();
    match result {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) if interrupt::is_cancellation(&error) => {
            terminal::note("Cancelled.");
            ExitCode::from(interrupt::EXIT_CODE)
        }
        Err(error) => {
            terminal::report(&error);
            ExitCode::FAILURE
        }
    }
}
