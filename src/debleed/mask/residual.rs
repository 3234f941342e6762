//! How much of each source the canceller leaves in each other track, tile by tile.

use std::ops::Range;

use super::dominance;
use crate::debleed::Layout;
use crate::debleed::frame::{BANDS, SILENCE, TILE, band_of, tiles};
use crate::debleed::presence::Activity;
use crate::debleed::survey::Crosstalk;
use crate::signal::kernels::dot_with;
use crate::signal::rows::Rows;
use crate::signal::simd::{LaneSource, dispatch};

/// It follows about this much bleed.
const MEMORY_SECONDS: f32 = 0.5;

/// The estimate settles where (power − estimate) / (power + estimate) has a mean of zero while the track's own
/// source is loud, of minus the first of these while it is not, and of minus both if it is also sparse. Loud
/// bins are then surely bleed, and it is they that are heard.
const LEAN_WHILE_QUIET: f32 = 0.25;
const LEAN_WHILE_SPARSE: f32 = 0.35;

/// How much less a frame counts while the track's own source is loud.
const LOUD_DISCOUNT: f32 = 0.8;

/// A bin counts if it is below this share of the survey's threshold.
const SURELY_BLEED: f32 = 0.25;

/// A tile learns from frames that are this far apart, and above 8 kHz from so many times fewer.
const SPACING_SECONDS: f32 = 0.024;
const FINE_TILES: usize = 64;
const COARSE_SPACING: usize = 3;

const LEAST_LEFT: f32 = 1e-4;

/// Each has a row for each pair of tracks, and a value for each tile.
pub(super) struct Residual {
    tracks: usize,
    tiles: usize,
    frames: usize,
    /// The share of the leak that is left.
    left: Rows,
    /// How many bins that rests on.
    support: Rows,
    /// The leak times that share.
    ratios: Rows,
}

impl Residual {
    pub(super) fn new(layout: &Layout) -> Self {
        let (tracks, tiles) = (layout.tracks().len(), tiles(layout));
        let zeros = Rows::zeros(tracks * tracks, tiles);
        let mut residual =
            Self { tracks, tiles, frames: 0, left: zeros.clone(), support: zeros.clone(), ratios: zeros };
        residual.restart();
        residual
    }

    pub(super) fn restart(&mut self) {
        self.frames = 0;
        self.left.flat_mut().fill(1.0);
        self.support.flat_mut().fill(0.0);
    }

    pub(super) fn loosen(&mut self) {
        self.support.flat_mut().iter_mut().for_each(|support| *support *= 0.05);
    }

    /// Sets the ratios for the next frame.
    pub(super) fn update(&mut self, crosstalk: &Crosstalk) -> &Rows {
        self.frames += 1;
        for pair in 0..self.ratios.count() {
            let leak = &crosstalk.pair(pair / self.tracks, pair % self.tracks).leak;
            for (tile, (ratio, left)) in self.ratios[pair][..self.tiles].iter_mut().zip(&self.left[pair]).enumerate() {
                *ratio = left * leak[band_of(tile)];
            }
        }
        &self.ratios
    }

    /// In each tile, the power left in `track` over that of `other`'s source.
    #[inline(always)]
    pub(super) fn ratios(&self, track: usize, other: usize) -> &[f32] {
        &self.ratios[track * self.tracks + other]
    }

    /// The power that `sources` leave in each bin of `track`.
    pub(super) fn predict(&self, track: usize, sources: &Rows, bleed: &mut [f32]) {
        bleed.fill(0.0);
        dispatch!(|simd| for other in (0..self.tracks).filter(|&other| other != track) {
            let tiles = bleed.as_chunks_mut::<TILE>().0.iter_mut().zip(sources[other].as_chunks::<TILE>().0);
            for ((bleed, source), &ratio) in tiles.zip(self.ratios(track, other)) {
                for lane in simd.steps(TILE) {
                    (simd.load(source, lane) * simd.splat(ratio)).add_to(bleed, lane);
                }
            }
        });
    }

    /// Compares the track's cancelled `power` with the `bleed` that was predicted. Each source answers for the
    /// error by its share of the prediction.
    pub(super) fn learn(
        &mut self,
        crosstalk: &Crosstalk,
        (track, presence): (usize, &[Activity; BANDS]),
        sources: &Rows,
        (power, bleed): (&[f32], &[f32]),
        hop_seconds: f32,
    ) {
        let spacing = (SPACING_SECONDS / hop_seconds).round().max(1.0) as usize;
        let leans = presence.map(|band| (LEAN_WHILE_QUIET + LEAN_WHILE_SPARSE * band.sparse) * (1.0 - band.loud));
        let neighbours = || (0..self.tracks).filter(|&other| other != track);
        // Each tile has its turn, so that every frame takes about as long.
        let due = |tiles: Range<usize>, spacing: usize| {
            let first = (tiles.start + self.frames).next_multiple_of(spacing) - self.frames;
            (first..tiles.end.min(self.tiles)).step_by(spacing).map(move |tile| (tile, spacing))
        };
        dispatch!(paired, |simd| {
            for (tile, spacing) in
                due(0..FINE_TILES, spacing).chain(due(FINE_TILES..self.tiles, COARSE_SPACING * spacing))
            {
                let (band, first) = (band_of(tile), tile * TILE);
                // For each bin, how far it counts over the power that was predicted, and that times its error.
                let [mut weights, mut errors] = [[0.0; TILE]; 2];
                for lane in simd.steps(TILE) {
                    let (bin, mut limit) = (first + lane, simd.splat(0.0));
                    for other in neighbours() {
                        let threshold = SURELY_BLEED * crosstalk.pair(track, other).threshold[band];
                        limit = simd.load(&sources[other], bin).fma(simd.splat(threshold), limit);
                    }
                    let (power, bleed) = (simd.load(power, bin), simd.load(bleed, bin) + simd.splat(SILENCE));
                    let weight = (simd.splat(1.0) - dominance(simd, power, limit)).where_positive(power) / bleed;
                    weight.store(&mut weights, lane);
                    (weight * ((power - bleed) / (power + bleed) + simd.splat(leans[band]))).store(&mut errors, lane);
                }
                let memory = MEMORY_SECONDS * TILE as f32 / (spacing as f32 * hop_seconds);
                let trust = (1.0 - LOUD_DISCOUNT * presence[band].loud) * (1.0 - presence[band].unheard);
                for other in neighbours() {
                    let (index, pair) = (track * self.tracks + other, crosstalk.pair(track, other));
                    if pair.bleed > 0.0 {
                        let (source, share) = (&sources[other][first..][..TILE], trust * self.ratios[index][tile]);
                        let (left, support) = (&mut self.left[index][tile], &mut self.support[index][tile]);
                        *support = (*support + share * dot_with(simd, source, &weights)).min(memory);
                        let step = 2.0 * share * dot_with(simd, source, &errors) / (*support + TILE as f32);
                        *left = (*left * (1.0 + step.max(-0.5)))
                            .min(pair.threshold[band] / pair.leak[band])
                            .max(LEAST_LEFT);
                    }
                }
            }
        });
    }
}
