//! The canceller's taps, tile by tile, as they are solved and stored.

use super::{GROUP, Lags, MOST_NEIGHBOURS, Neighbours, slots};
use crate::debleed::Layout;
use crate::debleed::frame::{TILE, tiles};
use crate::signal::rows::Rows;

/// The floats in one tap of one tile: the real parts, then the imaginary ones.
pub(super) const TAP: usize = 2 * TILE;

#[derive(Clone)]
pub(in crate::debleed) struct Taps {
    slots: usize,
    neighbours: Vec<Neighbours>,
    /// A row for each tile, which holds a tap for each channel, neighbour and lag.
    values: Rows,
}

impl Taps {
    pub(in crate::debleed) fn new(layout: &Layout, lags: Lags) -> Self {
        let (channels, slots) = (layout.channels(), slots(layout));
        let values = Rows::zeros(tiles(layout), channels * slots * lags.frames.len() * TAP);
        Self { slots, neighbours: vec![[None; MOST_NEIGHBOURS]; channels], values }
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

    /// The first so many `tiles` become those of `other`, which has the same layout.
    pub(in crate::debleed) fn copy_from(&mut self, other: &Self, tiles: usize) {
        let length = tiles.min(self.values.count()) * self.values.width();
        self.values.flat_mut()[..length].copy_from_slice(&other.values.flat()[..length]);
    }

    pub(super) fn set_neighbours(&mut self, neighbours: &[Neighbours]) {
        self.neighbours.copy_from_slice(neighbours);
    }

    /// The tiles of each group.
    pub(super) fn groups_mut(&mut self) -> impl Iterator<Item = Vec<&mut [f32]>> {
        let width = self.values.width();
        self.values.flat_mut().chunks_mut(GROUP * width).map(move |group| group.chunks_exact_mut(width).collect())
    }
}
