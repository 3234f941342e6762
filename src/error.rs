//! What can go wrong, and how long work reports.

use std::ops::{ControlFlow, RangeInclusive};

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
    /// An example was too short to learn from.
    #[error("the example was too short to learn from; play the sound for several seconds")]
    ShortExample,
    /// A recording in which sources were to be found holds no sound.
    #[error("the recording is silent, so there are no sources to find")]
    SilentRecording,
    /// A lesson has no example, or a chain that is to separate has no model.
    #[error("no source has been taught")]
    NothingTaught,
    /// The change must wait until a capture or a lesson has ended.
    #[error("finish or cancel the lesson first")]
    LessonInProgress,
    /// The worker thread has crashed. The last model plays on.
    #[error("the worker has failed, so nothing can be taught; save and reopen")]
    WorkerFailed,
    /// The system refused a thread, for this reason.
    #[error("a thread could not be started: {0}")]
    NoThread(String),
    /// Bleed was to be removed from a single track.
    #[error("removing bleed takes at least two microphones")]
    TooFewMicrophones,
    /// More channels than [`MAX_MICROPHONES`](crate::debleed::MAX_MICROPHONES) were to be cleaned together.
    #[error("there are {0} channels; the limit is {limit}", limit = crate::debleed::MAX_MICROPHONES)]
    TooManyMicrophones(usize),
    /// The preset has no source with this index.
    #[error("there is no source {}", .0.saturating_add(1))]
    NoSuchSource(usize),
    /// The preset has no basis with this index.
    #[error("there is no basis {}", .0.saturating_add(1))]
    NoSuchBasis(usize),
    /// The channels of some audio differ in length.
    #[error("the channels differ in length")]
    UnevenChannels,
    /// A word names none of the choices, such as a latency or a method.
    #[error("there is no {what} named \"{name}\"; the choices are {}", known.join(", "))]
    #[non_exhaustive]
    UnknownChoice {
        /// What was being chosen.
        what: &'static str,
        /// The word that was given.
        name: String,
        /// The words that exist.
        known: Vec<&'static str>,
    },
    /// A number lies outside its limits.
    #[error("{what} is {value}; the limit is {} to {}", limits.start(), limits.end())]
    #[non_exhaustive]
    OutOfRange {
        /// What the number is.
        what: &'static str,
        /// The number that was given.
        value: f32,
        /// What it may be.
        limits: RangeInclusive<f32>,
    },
    /// Any other argument that cannot be used, with the reason.
    #[error("{0}")]
    Invalid(String),
}

impl Error {
    pub(crate) fn out_of_range(what: &'static str, value: f32, limits: RangeInclusive<f32>) -> Self {
        Self::OutOfRange { what, value, limits }
    }
}
