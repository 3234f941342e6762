//! Following each source's place by Sawada's Riccati update of H (IS, 26 and 27).
//!
//! An H that is right is better than any estimate from a mixture. So a source is searched for only
//! while its place is unknown or the [`MovementDetector`] says that it has moved, and otherwise all this rests.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::Arc;

use super::frame::{AnalysedFrame, HOP_SECONDS, frames_in};
use super::movement::MovementDetector;
use crate::model::PresetModel;
use crate::model::spatial::Spatial;
use crate::separator::playable::{Playable, spatial_rows};
use crate::separator::variances::Variances;
use crate::signal::TINY;
use crate::signal::rows::Rows;
use crate::signal::simd::{LaneSource, WIDEST};
use crate::signal::steps::Steps;
use crate::signal::transform::WindowSize;
use crate::spatial::gaussian::for_channels;
use crate::spatial::matrix::{self, MAX_COORDINATES};
use crate::{Format, MAX_SOURCES, SourceKind};

/// How far back the frames go that H is fitted to.
const MEMORY_SECONDS: f32 = 6.0;

/// How long a source must be heard before its new place is trusted.
const SEARCH_SECONDS: f32 = 12.0;

/// What is kept of the past when a source moves. The detector needs about this long to notice.
const KEPT_SECONDS: f32 = 1.25;

/// The audio that one round may fit, counting every pass over it.
const BUDGET_SECONDS: f32 = 4.0;
const MOST_PASSES: usize = 4;
const RICCATI_UPDATES: usize = 3;

/// Added to the diagonals of A and B, so that a frequency with no sound keeps its H.
const PRIOR: f32 = 0.1;

/// Added to H's diagonal.
const SPREAD: f32 = 0.003;

pub(super) struct Places {
    format: Format,
    variances: Variances,
    frames: VecDeque<AnalysedFrame>,
    movement: MovementDetector,
    /// How much longer each source is searched for.
    search_seconds: [f32; MAX_SOURCES],
    rounds: usize,
}

impl Places {
    pub(super) fn new(model: &PresetModel, format: Format) -> Self {
        let is_unplaced =
            |source: &crate::Source| source.spatial_for(format.channels).is_none() && source.kind != SourceKind::Empty;
        let search = |source: usize| {
            if model.sources.get(source).is_some_and(is_unplaced) { SEARCH_SECONDS } else { 0.0 }
        };
        Self {
            format,
            variances: Variances::new(format.sample_rate),
            frames: VecDeque::new(),
            movement: MovementDetector::new(
                model.sources.len(),
                format.channels,
                WindowSize::Long.bins(format.sample_rate),
            ),
            search_seconds: std::array::from_fn(search),
            rounds: 0,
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
        playable: &Playable,
        fresh: Vec<AnalysedFrame>,
        rounds: usize,
    ) -> bool {
        let (sources, seconds) = (model.sources.len(), fresh.len() as f32 * HOP_SECONDS);
        let mut spatial = playable.spatial.clone().unwrap_or_else(|| spatial_rows(model, self.format));
        let (channels, size) = (self.format.channels, self.format.channels.pow(2));
        let moved = self.movement.round(playable, &spatial, &fresh, rounds);
        self.frames.extend(fresh);
        let mut memory = frames_in(MEMORY_SECONDS);
        let mut changed = [false; MAX_SOURCES];
        for source in (0..sources).filter(|&source| moved[source] && !model.sources[source].anchored) {
            self.search_seconds[source] = SEARCH_SECONDS;
            memory = frames_in(KEPT_SECONDS);
            // Beyond stereo the microphones are close ones, and a source stays nearest to its own.
            if channels == 2 {
                (0..size).for_each(|part| spatial[size * source + part].fill(f32::from(part < channels)));
                changed[source] = true;
            }
        }
        self.frames.drain(..self.frames.len().saturating_sub(memory));

        let sought: Vec<usize> = (0..sources)
            .filter(|&source| self.search_seconds[source] > 0.0 && self.movement.is_present(source))
            .collect();
        self.rounds += 1;
        // The work is bounded: few frames are fitted several times over, and many in alternate rounds.
        let budget = frames_in(BUDGET_SECONDS);
        let passes = match budget / self.frames.len().max(1) {
            _ if channels > 2 => usize::from(self.rounds.is_multiple_of(size / 2)),
            0 => self.rounds % 2,
            passes => passes.min(MOST_PASSES),
        };
        for &source in &sought {
            self.search_seconds[source] -= seconds;
            changed[source] |= passes > 0;
        }
        for _ in 0..if sought.is_empty() { 0 } else { passes } {
            self.fit(playable, &mut spatial, &sought);
        }
        for source in (0..sources).filter(|&source| changed[source]) {
            let found = Spatial::from_bins(channels, self.format.sample_rate, |bin, matrix| {
                matrix.iter_mut().enumerate().for_each(|(part, value)| *value = spatial[size * source + part][bin]);
            });
            model.sources[source].spatial = Some(Arc::new(found));
        }
        changed.contains(&true)
    }

    /// Estimates every frame's variances under `spatial`, then updates the sought sources' H.
    fn fit(&mut self, playable: &Playable, spatial: &mut Rows, sought: &[usize]) {
        let (sources, channels, width) = (playable.source_count(), self.format.channels, spatial.width());
        let (mut typical, mut images) = (Rows::zeros(1, width), Rows::zeros(2 * channels * sources, width));
        let estimate = |frame: &AnalysedFrame| {
            typical.add(&frame.spectra.power);
            self.variances.estimate(
                playable,
                (&frame.spectra, spatial),
                frame.estimate(),
                0.0,
                &mut images,
                &mut Steps::at_once(),
            );
            self.variances.values.clone()
        };
        let variances: Vec<Rows> = self.frames.iter().map(estimate).collect();
        let (size, mut moments) = (channels * channels, Rows::default());
        // The same bins go through every update while they are still in the cache.
        for_channels!(channels, |simd, bins| for at in simd.steps(width) {
            let typical = simd.load(&typical[0], at) * simd.splat(1.0 / self.frames.len() as f32) + simd.splat(TINY);
            let mut frames = Vec::with_capacity(self.frames.len());
            for (frame, variances) in self.frames.iter().zip(&variances) {
                let (level, mut own) = (bins.observe_at_unit_power(&frame.spectra, at), [typical; MAX_SOURCES]);
                for (source, variance) in own[..sources].iter_mut().enumerate() {
                    *variance = simd.load(&variances[source], at).max(simd.splat(1e-6));
                }
                // Quiet moments hold more of the room than of the source.
                frames.push((bins.observed, own, (level * level / typical).powf(0.35)));
            }
            for _ in 0..RICCATI_UPDATES {
                moments.reshape(2 * size * sources, WIDEST);
                let mut current = Vec::with_capacity(spatial.count());
                for row in 0..spatial.count() {
                    current.push(simd.load(&spatial[row], at));
                }
                for (observed, variances, weight) in &frames {
                    bins.observed = *observed;
                    bins.solve(sources, &variances[..], &current[..], 0.0);
                    for &source in sought {
                        bins.add_moments(variances[source] * *weight, &mut moments, source);
                    }
                }
                for (&source, lane) in
                    sought.iter().flat_map(|source| (0..simd.lanes()).map(move |lane| (source, lane)))
                {
                    update(spatial, &moments, size * source..size * (source + 1), at + lane, lane);
                }
            }
        });
    }
}

/// Solves for the H that lies in `rows` of one bin, from one lane of the moments.
fn update(spatial: &mut Rows, moments: &Rows, rows: Range<usize>, bin: usize, lane: usize) {
    let mut matrices = [[0.0; MAX_COORDINATES]; 3];
    let [h, a, inner] = matrices.each_mut().map(|matrix| &mut matrix[..rows.len()]);
    for (part, row) in rows.clone().enumerate() {
        let first = rows.start + row;
        (h[part], a[part], inner[part]) = (spatial[row][bin], moments[first][lane], moments[first + rows.len()][lane]);
    }
    matrix::add_diagonal(a, PRIOR);
    matrix::add_diagonal(inner, PRIOR);
    matrix::riccati_step(h, a, inner);
    matrix::normalise(h, SPREAD);
    if matrix::invert(h, a) > 0.0 {
        rows.zip(h).for_each(|(row, value)| spatial[row][bin] = *value);
    }
}
