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

    /// `None` unless the parts have the sizes for this layout, and hold only possible values.
    pub(in crate::debleed) fn from_parts(
        layout: &Layout,
        lags: Lags,
        neighbours: Vec<Neighbours>,
        values: &[f32],
    ) -> Option<Self> {
        let mut taps = Self { neighbours, ..Self::new(layout, lags) };
        let is_possible = |own: &Neighbours| {
            own.iter().flatten().all(|&other| other < layout.channels())
                && own[taps.slots..].iter().all(Option::is_none)
        };
        let fits = (taps.neighbours.len(), taps.values().len()) == (layout.channels(), values.len())
            && taps.neighbours.iter().all(is_possible)
            && values.iter().all(|value| value.is_finite());
        fits.then(|| taps.values.flat_mut().copy_from_slice(values)).map(|()| taps)
    }

    pub(in crate::debleed) fn neighbours(&self) -> &[Neighbours] {
        &self.neighbours
    }

    pub(in crate::debleed) fn values(&self) -> &[f32] {
        self.values.flat()
    }

    pub(super) fn tile(&self, tile: usize) -> &[f32] {
        &self.values[tile]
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

    /// The ranges of tiles that a frame's work is divided into.
    pub(in crate::debleed) const PARTS: usize = 16;

    pub(in crate::debleed) fn part(&self, part: usize) -> Range<usize> {
        let count = self.values.count();
        count * part / Self::PARTS..count * (part + 1) / Self::PARTS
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
