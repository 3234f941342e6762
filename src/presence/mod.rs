//! Who is talking: a speaker embedding and a model of the spectral envelope for each voice, and a chain over the sets of voices.
//!
//! Bases know a voice by its pitch, one frame at a time. This knows it by its envelope, over seconds.

pub(crate) mod chain;
pub(crate) mod clusters;
pub(crate) mod conversation;
pub(crate) mod encoder;
pub(crate) mod envelope;
mod envelope_starts;
pub(crate) mod levels;
pub(crate) mod mel;
mod mixture;
pub(crate) mod models;
pub(crate) mod speech;
pub(crate) mod turns;
pub(crate) mod voice;

/// Rises from 0 at `low` to 1 at `high`.
pub(crate) fn ramp(value: f32, low: f32, high: f32) -> f32 {
    ((value - low) / (high - low)).clamp(0.0, 1.0)
}
