//! Separating files: what `separate`, `render` and the window's export have in common.

mod aligned;
mod batch;
mod chains;
pub mod debleed;
mod denoise;
mod job;
mod outputs;
mod paths;
mod plan;
mod survey;
mod timeline;
pub mod turns;

use unbraid::Preset;

pub use aligned::Aligned;
pub use batch::run_each;
pub use denoise::{Denoise, Denoiser};
pub use job::Job;
pub use outputs::{Folders, Outputs, StemWriter};
#[cfg(feature = "live")]
pub use paths::first_unused_number;
#[cfg(feature = "window")]
pub use paths::unused_folder;
pub use paths::{protect_inputs, same_file};
pub use plan::Plan;
pub use survey::{survey, survey_denoised};
pub use timeline::Script;
pub use turns::labels;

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
