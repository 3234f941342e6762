//! The taps laid out for use on a frame: a spectrum for each channel, neighbour and lag, so that memory is read in order.

use std::ops::Range;

use super::taps::{TAP, Taps};
use super::{CANCELLED_TILES, Lags, MOST_NEIGHBOURS, Neighbours, slots};
use crate::debleed::Layout;
use crate::debleed::frame::{TILE, lines, tiles};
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

    /// Takes those of these `tiles` that `taps` has.
    pub(in crate::debleed) fn set(&mut self, taps: &Taps, tiles: impl Iterator<Item = usize>) {
        self.neighbours.copy_from_slice(taps.neighbours());
        let end = self.spectra.width() / TILE;
        for tile in tiles.filter(|&tile| tile < end) {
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
        dispatch!(|simd| for (slot, neighbour) in self.neighbours[channel].iter().enumerate() {
            let &Some(neighbour) = neighbour else { continue };
            for (lag, own) in lags.clone().zip(own) {
                let (filter, count) =
                    ((channel * self.slots + slot) * self.widths.len() + lag, self.widths[lag] / TILE);
                let ([tap_re, tap_im], [own_re, own_im]) = (lines(&self.spectra, filter), lines(own, neighbour));
                let (tap_re, tap_im, own_re, own_im) =
                    (&tap_re[..count], &tap_im[..count], &own_re[..count], &own_im[..count]);
                let [out_re, out_im] = output.several_mut(2 * channel);
                let (out_re, out_im) =
                    (&mut out_re.as_chunks_mut::<TILE>().0[..count], &mut out_im.as_chunks_mut::<TILE>().0[..count]);
                for tile in 0..count {
                    for at in simd.steps(TILE) {
                        let (a, b) = (simd.load(&tap_re[tile], at), simd.load(&tap_im[tile], at));
                        let (c, d) = (simd.load(&own_re[tile], at), simd.load(&own_im[tile], at));
                        (-a).fma(c, b.fma(d, simd.load(&out_re[tile], at))).store(&mut out_re[tile], at);
                        (-a).fma(d, (-b).fma(c, simd.load(&out_im[tile], at))).store(&mut out_im[tile], at);
                    }
                }
            }
        });
    }
}
