//! The two-thread engine.
//!
//! [`Engine`] is the audio thread's side. It copies each hop of input into a ring for the worker, and
//! takes finished models out of triple buffers, whose writers free the old ones. [`Controller`] is
//! everyone else's side. It owns the taught model and the worker, which starts a thread for lessons.

mod audio_side;
mod controller;
mod learner;
mod link;
mod remix;
mod state;
mod status;
mod telemetry;
#[cfg(test)]
mod tests;
mod worker;

pub use audio_side::{Chunk, Engine, Pace};
pub use controller::{Controller, Edit};
pub(crate) use link::Start;
pub use status::{Activity, Column, Meters, Status, Tuning, WorkerHealth};
