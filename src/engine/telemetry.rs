//! The audio thread's reports: atomics for the latest values, and a ring for the spectrogram.

use std::ops::Range;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use atomic_float::AtomicF32;

use super::{Column, Meters};
use crate::MAX_SOURCES;
use crate::model::MAX_BASES;
use crate::separator::Separator;
use crate::separator::prepared::PreparedModel;
use crate::signal::kernels::peak;
use crate::signal::transform::WindowSize;

/// How long a level takes to fall to 37%.
const RELEASE_SECONDS: f32 = 0.25;

/// The columns that the audio thread makes after the last request for them.
pub(super) const COLUMNS_AHEAD: usize = 48;

pub(super) struct Telemetry {
    /// The sources, then the input, then the remix.
    peaks: [AtomicF32; MAX_SOURCES + 2],
    pub(super) activity: Vec<AtomicF32>,
    pub(super) cpu_load: AtomicF32,
    pub(super) latency_frames: AtomicUsize,
    /// Counts down, so that a closed editor costs nothing.
    pub(super) columns_wanted: AtomicUsize,
}

impl Telemetry {
    pub(super) fn new() -> Self {
        Self {
            peaks: Default::default(),
            activity: (0..MAX_BASES).map(|_| AtomicF32::default()).collect(),
            cpu_load: AtomicF32::default(),
            latency_frames: AtomicUsize::new(0),
            columns_wanted: AtomicUsize::new(0),
        }
    }

    pub(super) fn meters(&self) -> Meters {
        let [sources @ .., input, remix] = self.peaks.each_ref().map(|peak| peak.load(Relaxed));
        Meters { input, remix, sources }
    }

    /// Takes one hop's peaks, in the order of `peaks`.
    pub(super) fn meter(&self, peaks: [f32; MAX_SOURCES + 2], hop_seconds: f32) {
        let kept = (-hop_seconds / RELEASE_SECONDS).exp();
        for (meter, peak) in self.peaks.iter().zip(peaks) {
            meter.store(peak.max(meter.load(Relaxed) * kept), Relaxed);
        }
    }

    /// Takes the time that one hop's frame took, over the hop's length.
    pub(super) fn time(&self, load: f32, hop_seconds: f32) {
        let before = self.cpu_load.load(Relaxed);
        self.cpu_load.store(before + (load.min(1.0) - before) * 2.0 * hop_seconds, Relaxed);
    }
}

/// Makes the spectrogram's columns and the bases' activity.
pub(super) struct SpectrogramFeed {
    columns: rtrb::Producer<Column>,
    /// The bins of each row, for each [`WindowSize`].
    rows: [Vec<Range<usize>>; 2],
    seconds_waited: f32,
}

impl SpectrogramFeed {
    pub(super) fn new(sample_rate: u32) -> (Self, rtrb::Consumer<Column>) {
        let rows = WindowSize::ALL.map(|size| {
            let half_row = (Column::row_hz(1) / Column::row_hz(0)).sqrt();
            let bin = |hz: f32| (f64::from(hz) / size.bin_hz(sample_rate)).round() as usize;
            let bins = |row: usize| {
                let (first, end) = (bin(Column::row_hz(row) / half_row), bin(Column::row_hz(row) * half_row));
                first.min(size.bins(sample_rate))..end.max(first + 1).min(size.bins(sample_rate))
            };
            (0..Column::ROWS).map(bins).collect()
        });
        let (columns, reader) = rtrb::RingBuffer::new(COLUMNS_AHEAD);
        (Self { columns, rows, seconds_waited: 0.0 }, reader)
    }

    /// Follows each frame.
    pub(super) fn push(
        &mut self,
        telemetry: &Telemetry,
        separator: &Separator,
        model: &PreparedModel,
        hop_seconds: f32,
    ) {
        self.seconds_waited += hop_seconds;
        if self.seconds_waited < Column::SECONDS - hop_seconds / 2.0 {
            return;
        }
        self.seconds_waited = 0.0;
        let estimate = separator.pipeline.estimate();
        let weights = estimate.map_or(&[][..], |estimate| estimate.weights);
        let scale = (peak(weights) + 1e-30).recip();
        for (basis, activity) in telemetry.activity[..model.basis_count()].iter().enumerate() {
            let now = weights.get(basis).map_or(0.0, |weight| weight * scale);
            activity.store(now.max(0.85 * activity.load(Relaxed)), Relaxed);
        }
        let wanted = telemetry.columns_wanted.load(Relaxed);
        if wanted == 0 {
            return;
        }
        telemetry.columns_wanted.store(wanted - 1, Relaxed);
        let mut column = Column { power: [[0.0; Column::ROWS]; MAX_SOURCES] };
        if estimate.is_some() {
            let (size, images) = separator.pipeline.images();
            let windows = model.windows(size, separator.settings().latency);
            // A root-Hann window of n samples gives a full-scale sine a magnitude of n / π.
            let parts = images.count() / MAX_SOURCES;
            let scale = (std::f32::consts::PI / windows.analysis.len() as f32).powi(2) * 2.0 / parts as f32;
            for (source, rows) in column.power.iter_mut().enumerate().take(model.source_count()) {
                let power = |bin: usize| (0..parts).map(|part| images[source * parts + part][bin].powi(2)).sum::<f32>();
                for (row, bins) in rows.iter_mut().zip(&self.rows[size as usize]) {
                    *row = scale * bins.clone().map(power).fold(0.0, f32::max);
                }
            }
        }
        // A full ring means that nobody is drawing.
        let _ = self.columns.push(column);
    }
}
