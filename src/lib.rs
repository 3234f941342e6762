//! Real-time audio source separation, taught from a few seconds of each sound.
#![warn(missing_docs)]

mod adapt;
mod audio;
pub mod blind;
pub mod chain;
pub mod debleed;
mod engine;
mod error;
mod hops;
mod job;
mod learn;
pub mod measure;
mod model;
mod neural;
pub mod offline;
pub mod onsets;
mod papers;
mod presence;
mod prior;
#[doc(hidden)]
pub mod recipe;
mod separator;
mod settings;
mod signal;
mod spatial;
mod voice;

pub use audio::{Audio, Format, MAX_CHANNELS, SAMPLE_RATES};
pub use engine::{Activity, Chunk, Column, Controller, Edit, Engine, Meters, Pace, Status, Tuning, WorkerHealth};
pub use error::{Error, Progress};
pub use learn::{Example, Learned, Lesson};
pub use model::Preset;
pub use model::source::{Source, SourceKind};
pub use model::spatial::Position;
pub use papers::factorise;
pub use settings::{Latency, Method, Settings, Synthesis, Training};

/// The fewest sources that a preset has.
pub const MIN_SOURCES: usize = 2;

/// The most sources that a preset has.
pub const MAX_SOURCES: usize = 6;

#[cfg(test)]
#[global_allocator]
static ALLOCATOR: assert_no_alloc::AllocDisabler = assert_no_alloc::AllocDisabler;
