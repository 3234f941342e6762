//! The taps laid out for use on a frame: a spectrum for each channel, neighbour and lag, so that memory is read in order.

use std::ops::Range;

use super::taps::{TAP, Taps};
use super::{CANCELLED_TILES, Lags, MOST_NEIGHBOURS, Neighbours, slots};
use crate::debleed::Layout;
use crate::debleed::frame::{TILE, tiles};
use crate::signal::rows::Rows;
use crate::signal::simd::{LaneSource, dispatch};

#[derive(Clone)]
pub(in crate::debleed) struct Filters {
    lags: Lags,
    slots: usize,
    neighbours: Vec<Neighbours>,
    /// The bins that each lag reaches.
    widths: Vec<usize>,
    spectra: Rows,
}

impl Filters {
    pub(in crate::debleed) fn new(layout: &Layout, lags: Lags) -> Self {
        let (slots, tiles) = (slots(layout), tiles(layout).min(CANCELLED_TILES));
        let width = |lag: usize| TILE * (0..tiles).filter(|&tile| lag < lags.count_in(tile)).count();
        Self {
            lags,
            slots,
            neighbours: vec![[None; MOST_NEIGHBOURS]; layout.channels()],
            widths: (0..lags.frames.len()).map(width).collect(),
            spectra: Rows::zeros(2 * layout.channels() * slots * lags.frames.len(), tiles * TILE),
        }
    }

    /// Takes the first so many `tiles` of `taps`.
    pub(in crate::debleed) fn set(&mut self, taps: &Taps, tiles: usize) {
        self.neighbours.copy_from_slice(taps.neighbours());
        for tile in 0..tiles.min(self.spectra.width() / TILE) {
            let count = self.lags.count_in(tile);
            for (index, tap) in
                taps.tile(tile).chunks_exact(TAP).take(self.neighbours.len() * self.slots * count).enumerate()
            {
                let rows = self.spectra.several_mut::<2>(2 * (index / count * self.widths.len() + index % count));
                rows.into_iter()
                    .zip(tap.chunks_exact(TILE))
                    .for_each(|(row, part)| row[tile * TILE..][..TILE].copy_from_slice(part));
            }
        }
    }

    /// Takes from one channel of `output` what the lags numbered `lags` predict. `own` has the spectra at those lags.
    pub(in crate::debleed) fn subtract(&self, channel: usize, lags: Range<usize>, own: &[&Rows], output: &mut Rows) {
        let [out_re, out_im] = output.several_mut(2 * channel);
        dispatch!(|simd| for (slot, neighbour) in self.neighbours[channel].iter().enumerate() {
            let &Some(neighbour) = neighbour else { continue };
            for (lag, own) in lags.clone().zip(own) {
                let (row, width) = (2 * ((channel * self.slots + slot) * self.widths.len() + lag), self.widths[lag]);
                let (tap_re, tap_im) = (&self.spectra[row][..width], &self.spectra[row + 1][..width]);
                let (own_re, own_im) = (&own[2 * neighbour][..width], &own[2 * neighbour + 1][..width]);
                let (out_re, out_im) = (&mut out_re[..width], &mut out_im[..width]);
                for at in simd.steps(width) {
                    let (a, b) = (simd.load(tap_re, at), simd.load(tap_im, at));
                    let (c, d) = (simd.load(own_re, at), simd.load(own_im, at));
                    (-a).fma(c, b.fma(d, simd.load(out_re, at))).store(out_re, at);
                    (-a).fma(d, (-b).fma(c, simd.load(out_im, at))).store(out_im, at);
                }
            }
        });
    }
}
