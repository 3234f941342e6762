//! The canceller's filters, and their use on a frame.

use std::ops::Range;

use super::{Lags, MOST_NEIGHBOURS, Neighbours, slots};
use crate::debleed::Layout;
use crate::debleed::frame::{ComplexLanes, TILE, tiles};
use crate::signal::rows::Rows;
use crate::signal::simd::{LaneSource, Simd, dispatch};

/// The floats in one tap of one tile: the real parts, then the imaginary ones.
pub(super) const TAP: usize = 2 * TILE;

#[derive(Clone)]
pub(in crate::debleed) struct Taps {
    lags: Lags,
    slots: usize,
    neighbours: Vec<Neighbours>,
    /// A row for each tile, which holds a tap for each channel, neighbour and lag.
    values: Rows,
}

impl Taps {
    pub(in crate::debleed) fn new(layout: &Layout, lags: Lags) -> Self {
        let (channels, slots) = (layout.channels(), slots(layout));
        let values = Rows::zeros(tiles(layout), channels * slots * lags.frames.len() * TAP);
        Self { lags, slots, neighbours: vec![[None; MOST_NEIGHBOURS]; channels], values }
    }

    /// Becomes like `other`, which has the same layout.
    pub(in crate::debleed) fn copy_from(&mut self, other: &Self) {
        self.neighbours.copy_from_slice(&other.neighbours);
        self.values.flat_mut().copy_from_slice(other.values.flat());
    }

    /// Says whether they changed.
    pub(super) fn set_neighbours(&mut self, neighbours: &[Neighbours]) -> bool {
        let is_new = self.neighbours != neighbours;
        self.neighbours.copy_from_slice(neighbours);
        is_new
    }

    pub(super) fn tiles_mut(&mut self) -> impl Iterator<Item = &mut [f32]> {
        let width = self.values.width();
        self.values.flat_mut().chunks_exact_mut(width)
    }

    /// `output` is `input` less what the lags numbered `lags` predict. `own` has the spectra at those lags.
    pub(in crate::debleed) fn subtract(&self, input: &Rows, lags: Range<usize>, own: &[&Rows], output: &mut Rows) {
        dispatch!(|simd| self.each_prediction(
            simd,
            0..self.values.count(),
            lags,
            own,
            #[inline(always)]
            |channel, bin, bleed| {
                ComplexLanes::from_spectrum(simd, input, channel, bin)
                    .minus(bleed)
                    .store_in_spectrum(output, channel, bin);
            }
        ));
    }

    /// Ranges of tiles that make up a frame.
    pub(in crate::debleed) fn parts(&self) -> impl Iterator<Item = Range<usize>> + use<> {
        const PARTS: usize = 16;
        let count = self.values.count();
        (0..PARTS).map(move |part| count * part / PARTS..count * (part + 1) / PARTS)
    }

    /// Writes what the lags numbered `lags` predict in some tiles.
    pub(in crate::debleed) fn predict(
        &self,
        tiles: Range<usize>,
        lags: Range<usize>,
        own: &[&Rows],
        output: &mut Rows,
    ) {
        dispatch!(|simd| self.each_prediction(
            simd,
            tiles,
            lags,
            own,
            #[inline(always)]
            |channel, bin, bleed| {
                bleed.store_in_spectrum(output, channel, bin);
            }
        ));
    }

    /// Gives `take` each channel, first bin and vector of predicted bleed.
    #[inline(always)]
    fn each_prediction<S: Simd>(
        &self,
        simd: S,
        tiles: Range<usize>,
        lags: Range<usize>,
        own: &[&Rows],
        mut take: impl FnMut(usize, usize, ComplexLanes<S>),
    ) {
        for tile in tiles {
            let (taps, count) = (&self.values[tile], self.lags.count_in(tile));
            for (channel, neighbours) in self.neighbours.iter().enumerate() {
                for lane in simd.steps(TILE) {
                    let (bin, mut bleed) = (tile * TILE + lane, ComplexLanes::zero(simd));
                    for (slot, neighbour) in neighbours.iter().enumerate() {
                        let &Some(neighbour) = neighbour else { continue };
                        let first = (channel * self.slots + slot) * count;
                        for (lag, own) in (lags.start..lags.end.min(count)).zip(own) {
                            let tap = ComplexLanes::load(simd, taps, (first + lag) * TAP + lane, TILE);
                            bleed = bleed.plus_product(tap, ComplexLanes::from_spectrum(simd, own, neighbour, bin));
                        }
                    }
                    take(channel, bin, bleed);
                }
            }
        }
    }
}
