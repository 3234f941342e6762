//! Following each source's position by Sawada's Riccati update of H (IS, 26 and 27).
//!
//! An H that is right is better than any estimate from a mixture. So a source is searched for only
//! while its position is unknown or the [`MovementDetector`] says that it has moved, and otherwise all this rests.

use std::borrow::Cow;
use std::collections::VecDeque;
use std::ops::Range;
use std::sync::Arc;

use super::frame::{AnalysedFrame, HOP_SECONDS, frames_in};
use super::movement::MovementDetector;
use crate::model::PresetModel;
use crate::model::spatial::Spatial;
use crate::separator::prepared::{PreparedModel, spatial_rows};
use crate::separator::variances::Variances;
use crate::signal::TINY;
use crate::signal::rows::Rows;
use crate::signal::simd::{LaneSource, WIDEST};
use crate::signal::transform::WindowSize;
use crate::spatial::gaussian::for_channels;
use crate::spatial::matrix::{self, MAX_COORDINATES};
use crate::spatial::wiener::FINE_BINS;
use crate::{Format, MAX_SOURCES, SourceKind};

/// How far back the frames go that H is fitted to.
const MEMORY_SECONDS: f32 = 6.0;

/// How long a source must be heard before its new position is trusted.
const SEARCH_SECONDS: f32 = 12.0;

/// What is kept of the past when a source moves. The detector needs about this long to notice.
const KEPT_SECONDS: f32 = 1.25;

/// A round's passes over the frames, while there is up to a second of them. They then fall with this power of that time.
const MOST_PASSES: f32 = 2.0;
const PASS_DECAY: f32 = 1.7;

/// Frames overlap, so beyond this many seconds of them a pass takes every other one.
const DENSE_SECONDS: f32 = 2.0;

/// The updates in a pass, within [`FINE_BINS`] and above them.
const RICCATI_UPDATES: [usize; 2] = [3, 1];

/// Added to the diagonals of A and B, so that a frequency with no sound keeps its H.
const PRIOR: f32 = 0.1;

/// Added to H's diagonal.
const SPREAD: f32 = 0.003;

pub(super) struct Positions {
    format: Format,
    variances: Variances,
    frames: VecDeque<AnalysedFrame>,
    /// Each frame's variances in the last pass. They are kept only so that the next need not allocate.
    frame_variances: Vec<Rows>,
    movement: MovementDetector,
    /// How much longer each source is searched for.
    search_seconds: [f32; MAX_SOURCES],
    passes_owed: f32,
}

impl Positions {
    pub(super) fn new(model: &PresetModel, format: Format) -> Self {
        let is_unlocated =
            |source: &crate::Source| source.spatial_for(format.channels).is_none() && source.kind != SourceKind::Empty;
        let search = |source: usize| {
            if model.sources.get(source).is_some_and(is_unlocated) { SEARCH_SECONDS } else { 0.0 }
        };
        Self {
            format,
            variances: Variances::new(format.sample_rate),
            frames: VecDeque::new(),
            frame_variances: Vec::new(),
            movement: MovementDetector::new(
                model.sources.len(),
                format.channels,
                WindowSize::Long.bins(format.sample_rate),
            ),
            search_seconds: std::array::from_fn(search),
            passes_owed: 0.0,
        }
    }

    pub(super) fn are_known(&self) -> bool {
        self.search_seconds.iter().all(|&seconds| seconds <= 0.0)
    }

    /// Whether no source is searched for, or seems to be moving.
    pub(super) fn are_at_rest(&self) -> bool {
        self.are_known() && self.movement.is_calm()
    }

    /// Says whether it changed any source's H. `rounds` is the number since the last that it heard.
    pub(super) fn round(
        &mut self,
        model: &mut PresetModel,
        prepared: &PreparedModel,
        fresh: Vec<AnalysedFrame>,
        rounds: usize,
    ) -> bool {
        let (sources, seconds) = (model.sources.len(), fresh.len() as f32 * HOP_SECONDS);
        let mut spatial =
            prepared.spatial.as_deref().map_or_else(|| Cow::Owned(spatial_rows(model, self.format)), Cow::Borrowed);
        let (channels, size) = (self.format.channels, self.format.channels.pow(2));
        let moved = self.movement.round(prepared, &spatial, &fresh, rounds);
        self.frames.extend(fresh);
        let mut memory = frames_in(MEMORY_SECONDS);
        let mut changed = [false; MAX_SOURCES];
        for source in (0..sources).filter(|&source| moved[source] && !model.sources[source].anchored) {
            self.search_seconds[source] = SEARCH_SECONDS;
            memory = frames_in(KEPT_SECONDS);
            // Beyond stereo the microphones are close ones, and a source stays nearest to its own.
            if channels == 2 {
                (0..size).for_each(|part| spatial.to_mut()[size * source + part].fill(f32::from(part < channels)));
                changed[source] = true;
            }
        }
        self.frames.drain(..self.frames.len().saturating_sub(memory));

        let sought: Vec<usize> = (0..sources)
            .filter(|&source| self.search_seconds[source] > 0.0 && self.movement.is_present(source))
            .collect();
        let passes = self.passes_due();
        for &source in &sought {
            self.search_seconds[source] -= seconds;
            changed[source] |= passes > 0;
        }
        for _ in 0..if sought.is_empty() { 0 } else { passes } {
            self.fit(prepared, spatial.to_mut(), &sought);
        }
        if self.are_known() {
            self.frame_variances.clear();
        }
        for source in (0..sources).filter(|&source| changed[source]) {
            let found = Spatial::from_bins(channels, self.format.sample_rate, |bin, matrix| {
                read(&spatial, source, bin, matrix)
            });
            model.sources[source].spatial = Some(Arc::new(found));
        }
        changed.contains(&true)
    }

    /// Few frames are fitted several times a round. The more there are, the less a round adds, and the longer they wait.
    fn passes_due(&mut self) -> usize {
        let seconds = self.frames.len() as f32 * HOP_SECONDS;
        self.passes_owed += match self.format.channels {
            2 => MOST_PASSES / seconds.max(1.0).powf(PASS_DECAY),
            channels => 2.0 / channels.pow(2) as f32,
        };
        let due = self.passes_owed.floor();
        self.passes_owed -= due;
        due as usize
    }

    /// Estimates every frame's variances under `spatial`, then updates the sought sources' H.
    fn fit(&mut self, prepared: &PreparedModel, spatial: &mut Rows, sought: &[usize]) {
        let (sources, channels, width) = (prepared.source_count(), self.format.channels, spatial.width());
        let stride = if self.frames.len() > frames_in(DENSE_SECONDS) { 2 } else { 1 };
        let chosen = self.frames.iter().skip((self.frames.len() - 1) % stride).step_by(stride);
        let (size, count) = (channels * channels, chosen.len());
        let mut typical = Rows::zeros(1, width);
        self.frame_variances.resize_with(count, Rows::default);
        for (frame, kept) in chosen.clone().zip(&mut self.frame_variances) {
            // They are too far apart for one to start from another.
            self.variances.clear();
            typical.add(&frame.spectra.power);
            self.variances.estimate(prepared, (&frame.spectra, spatial), frame.estimate(), 0.0);
            kept.copy_from(&self.variances.values);
        }
        // In the first second a pass may still be going the wrong way.
        let before = (channels == 2 && self.frames.len() > frames_in(1.0)).then(|| spatial.clone());
        let mut moments = Rows::default();
        // The same bins go through every update while they are still in the cache.
        for_channels!(channels, paired, |simd, bins| {
            let (mut frames, mut current) = (Vec::with_capacity(count), vec![simd.splat(0.0); spatial.count()]);
            for at in simd.steps(width) {
                let typical = simd.load(&typical[0], at) * simd.splat(1.0 / count as f32) + simd.splat(TINY);
                frames.clear();
                for (frame, variances) in chosen.clone().zip(&self.frame_variances) {
                    let (level, mut own) = (bins.observe_at_unit_power(&frame.spectra, at), [typical; MAX_SOURCES]);
                    for (source, variance) in own[..sources].iter_mut().enumerate() {
                        *variance = simd.load(&variances[source], at).max(simd.splat(1e-6));
                    }
                    // Quiet moments hold more of the room than of the source.
                    frames.push((bins.observed, own, (level * level / typical).powf(0.35)));
                }
                for _ in 0..RICCATI_UPDATES[usize::from(at >= FINE_BINS)] {
                    moments.reshape(2 * size * sources, WIDEST);
                    for (row, value) in current.iter_mut().enumerate() {
                        *value = simd.load(&spatial[row], at);
                    }
                    for (observed, variances, weight) in &frames {
                        bins.observed = *observed;
                        bins.solve(sources, &variances[..], &current[..], 0.0);
                        for &source in sought {
                            bins.add_moments(variances[source] * *weight, &mut moments, source);
                        }
                    }
                    update(spatial, &moments, sought, bins.size(), at..at + simd.lanes());
                }
            }
        });
        if let Some(before) = before {
            extrapolate(spatial, &before, sought);
        }
    }
}

/// Solves for each sought H in `bins`, whose moments are in the lanes.
#[inline(always)]
fn update(spatial: &mut Rows, moments: &Rows, sought: &[usize], size: usize, bins: Range<usize>) {
    let mut matrices = [[0.0; MAX_COORDINATES]; 3];
    let [h, a, inner] = matrices.each_mut().map(|matrix| &mut matrix[..size]);
    for &source in sought {
        for (lane, bin) in bins.clone().enumerate() {
            read(spatial, source, bin, h);
            read(moments, 2 * source, lane, a);
            read(moments, 2 * source + 1, lane, inner);
            matrix::add_diagonal(a, PRIOR);
            matrix::add_diagonal(inner, PRIOR);
            matrix::riccati_step(h, a, inner);
            keep(h, spatial, source, bin);
        }
    }
}

/// The variances hold H back, since they were estimated under it. So a pass counts twice, and far fewer are needed.
fn extrapolate(spatial: &mut Rows, before: &Rows, sought: &[usize]) {
    let [mut h, mut old] = [[0.0; 4]; 2];
    for &source in sought {
        for bin in 0..spatial.width() {
            read(spatial, source, bin, &mut h);
            read(before, source, bin, &mut old);
            matrix::extrapolate(&mut h, &old);
            keep(&mut h, spatial, source, bin);
        }
    }
}

#[inline(always)]
fn read(rows: &Rows, index: usize, column: usize, matrix: &mut [f32]) {
    let first = index * matrix.len();
    matrix.iter_mut().enumerate().for_each(|(part, value)| *value = rows[first + part][column]);
}

/// Stores `h` unless rounding has spoilt it.
#[inline(always)]
fn keep(h: &mut [f32], spatial: &mut Rows, source: usize, bin: usize) {
    matrix::normalise(h, SPREAD);
    if matrix::determinant(h) > 0.0 {
        h.iter().enumerate().for_each(|(part, value)| spatial[source * h.len() + part][bin] = *value);
    }
}
