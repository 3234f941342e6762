//! What can go wrong, and how long work reports.

use std::ops::ControlFlow;

use crate::{MAX_CHANNELS, MAX_SOURCES, MIN_SOURCES, SAMPLE_RATES};

/// Called with the share of the work that is done, from 0 to 1. Returning `Break` cancels the work,
/// which then fails with [`Error::Cancelled`].
pub type Progress<'a> = &'a mut (dyn FnMut(f32) -> ControlFlow<()> + Send);

/// Why a call failed. Each displays as one plain line, to which the caller can add a file name.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The [`Progress`] callback asked to stop.
    #[error("cancelled")]
    Cancelled,
    /// A sample rate outside [`SAMPLE_RATES`].
    #[error("the sample rate is {0} Hz; the limit is {low} to {high} Hz", low = SAMPLE_RATES.start(), high = SAMPLE_RATES.end())]
    SampleRate(u32),
    /// No channels, or more than [`MAX_CHANNELS`].
    #[error("there are {0} channels; the limit is 1 to {MAX_CHANNELS}")]
    Channels(usize),
    /// Too few or too many sources.
    #[error("Unbraid separates {MIN_SOURCES} to {MAX_SOURCES} sources, not {0}")]
    SourceCount(usize),
    /// A source that the preset does not have.
    #[error("there is no source named \"{name}\"; the sources are {}", known.join(", "))]
    UnknownSource {
        /// The name that was asked for.
        name: String,
        /// The names that exist.
        known: Vec<String>,
    },
    /// The example for the named source holds no sound.
    #[error("the example of \"{0}\" is silent")]
    SilentExample(String),
    /// The bytes are not a whole preset.
    #[error("{0}")]
    DamagedPreset(String),
    /// The preset has a format version that this release does not know.
    #[error("the preset has format version {found}, and this Unbraid reads up to {supported}; update Unbraid")]
    NewerPreset {
        /// The preset's version.
        found: u32,
        /// The newest version that this release reads.
        supported: u32,
    },
    /// The recording does not hold that many voices that each talk alone for a while.
    #[error("{talkers} talkers who take turns were not found; each must talk alone for a few seconds")]
    NoTurns {
        /// How many were sought.
        talkers: usize,
    },
    /// Any other argument that cannot be used, with the reason.
    #[error("{0}")]
    Invalid(String),
}
