//! What the engine publishes for an editor to show.

use crate::{Format, MAX_SOURCES, Preset};

/// What the engine is doing besides separating.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum Activity {
    /// Nothing.
    #[default]
    Idle,
    /// Recording an example.
    Capturing {
        /// The source that it is for.
        source: usize,
        /// Its length so far.
        seconds: f32,
    },
    /// Learning from an example. The quick model is already playing once `progress` is above zero.
    Learning {
        /// The source that was taught last.
        source: usize,
        /// From 0 to 1.
        progress: f32,
    },
    /// Recording a mixture in which to discover sources.
    Listening {
        /// From 0 to 1.
        progress: f32,
    },
    /// Discovering sources.
    Discovering {
        /// From 0 to 1.
        progress: f32,
    },
}

/// A lesson that has its quick model, and whose tuning has not ended.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Tuning {
    /// The source that was taught last.
    pub source: usize,
    /// The last finished model, which the quick one has replaced.
    pub earlier: Preset,
}

impl Tuning {
    /// Rebuilds one that was saved, for [`Controller::resume`](crate::Controller::resume).
    pub fn new(source: usize, earlier: Preset) -> Self {
        Self { source, earlier }
    }
}

/// Whether the worker keeps up. Whatever it does, the last model plays on.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum WorkerHealth {
    /// All is well.
    #[default]
    Running,
    /// It has not answered for a second or more.
    Stalled,
    /// It has crashed, so nothing adapts and nothing is captured.
    Failed,
}

/// The state of a [`Controller`](crate::Controller) at one moment.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Status {
    /// What it is doing besides separating.
    pub activity: Activity,
    /// Whether the worker keeps up.
    pub worker: WorkerHealth,
    /// The last lesson's error or warnings, in plain words.
    pub message: Option<String>,
    /// Rises whenever the taught model changes.
    pub revision: u64,
    /// Whether there is a change to undo.
    pub can_undo: bool,
    /// Whether there is an undone change to make again.
    pub can_redo: bool,
    /// The share of real time that the audio thread spends separating.
    pub cpu_load: f32,
    /// The latest engine's format.
    pub format: Option<Format>,
    /// The latest engine's delay.
    pub latency_frames: usize,
}

/// Peak levels that fall back by themselves. Full scale is 1.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Meters {
    /// The input.
    pub input: f32,
    /// The remix.
    pub remix: f32,
    /// Each source, before its gain.
    pub sources: [f32; MAX_SOURCES],
}

/// One moment of the spectrogram.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Column {
    /// Each source's strongest bin in each row, lowest first. A full-scale sine gives about 1.
    pub power: [[f32; Column::ROWS]; MAX_SOURCES],
}

impl Column {
    /// The rows in a column.
    pub const ROWS: usize = 192;

    /// The time from one column to the next, to the nearest frame.
    pub const SECONDS: f32 = 0.024;

    /// The frequency of a row. They are evenly spaced in pitch, from 40 Hz to 20 kHz.
    pub fn row_hz(row: usize) -> f32 {
        40.0 * 500_f32.powf(row as f32 / (Self::ROWS - 1) as f32)
    }
}
