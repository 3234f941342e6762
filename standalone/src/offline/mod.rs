//! Separating files: what `separate`, `render` and the window's export have in common.

mod batch;
pub mod debleed;
mod engines;
mod job;
mod outputs;
mod paths;
mod plan;
mod survey;
mod timeline;
mod turns;

use unbraid::Preset;

pub use batch::run_each;
pub use job::Job;
pub use outputs::{Outputs, StemWriter};
#[cfg(feature = "live")]
pub use paths::first_unused_number;
pub use paths::protect_inputs;
pub use plan::Plan;
pub use survey::survey;
pub use timeline::Script;

pub fn linear_gain(decibels: f32) -> f32 {
    10f32.powf(decibels / 20.0)
}

pub fn source_names(preset: &Preset) -> Vec<String> {
    preset.sources().iter().map(|source| source.name().to_owned()).collect()
}

/// To four decimals, which is exact to -100 dB and prints -6 as -6.
#[cfg(feature = "live")]
pub fn gain_db(linear: f32) -> f32 {
    ((2e5 * f64::from(linear).log10()).round() / 1e4) as f32 + 0.0
}
