//! A recording of one track or many, on its way to a finished mix.

mod export;
mod footer;
mod heading;
mod open;
mod panel;
mod state;

pub use state::{Project, TracksPanel};
