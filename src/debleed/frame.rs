//! One frame of every channel's spectrum, and the tiles and bands that its bins are grouped in.

use std::ops::Range;

use super::Layout;
use crate::signal::rows::{self, Rows};
use crate::signal::simd::{LaneSource, Lanes, Simd, WIDEST, dispatch};

/// The bins that are handled together: about 125 Hz at every sample rate.
pub(super) const TILE: usize = WIDEST;

/// The first tile of each band that levels are compared in. Above the lowest, each is under an octave wide.
const BAND_STARTS: [usize; 11] = [0, 1, 2, 3, 5, 8, 12, 20, 32, 56, 96];
pub(super) const BANDS: usize = BAND_STARTS.len();

/// Added to a power before it divides another.
pub(super) const SILENCE: f32 = 1e-14;

#[inline(always)]
pub(super) fn band_of(tile: usize) -> usize {
    const TOP: usize = BAND_STARTS[BANDS - 1];
    const TABLE: [u8; TOP + 1] = {
        let (mut table, mut tile) = ([0; TOP + 1], 1);
        while tile <= TOP {
            table[tile] = table[tile - 1] + (tile == BAND_STARTS[table[tile - 1] as usize + 1]) as u8;
            tile += 1;
        }
        table
    };
    TABLE[tile.min(TOP)].into()
}

/// A spectrum is two rows, real then imaginary.
#[derive(Clone)]
pub(super) struct Frame {
    pub(super) input: Rows,
    /// Each channel's own source, as far as it is known.
    pub(super) own: Rows,
    /// For each track, how much each bin counts in the canceller's fit.
    pub(super) weights: Rows,
}

impl Frame {
    pub(super) fn new(layout: &Layout) -> Self {
        Self { input: spectra(layout), own: spectra(layout), weights: track_rows(layout) }
    }

    /// Becomes like `other`, without allocating.
    pub(super) fn copy_from(&mut self, other: &Self) {
        self.input.flat_mut().copy_from_slice(other.input.flat());
        self.own.flat_mut().copy_from_slice(other.own.flat());
        self.weights.flat_mut().copy_from_slice(other.weights.flat());
    }
}

pub(super) fn spectra(layout: &Layout) -> Rows {
    Rows::zeros(2 * layout.channels(), layout.bins())
}

/// A value for each track and bin.
pub(super) fn track_rows(layout: &Layout) -> Rows {
    Rows::zeros(layout.tracks().len(), layout.bins())
}

pub(super) fn tiles(layout: &Layout) -> usize {
    layout.bins().div_ceil(TILE)
}

/// Each bin's power, summed over `channels`.
pub(super) fn power(spectra: &Rows, channels: Range<usize>, power: &mut [f32]) {
    dispatch!(|_simd| for channel in channels.clone() {
        let parts = power.iter_mut().zip(&spectra[2 * channel]).zip(&spectra[2 * channel + 1]);
        if channel == channels.start {
            parts.for_each(|((power, re), im)| *power = re * re + im * im);
        } else {
            parts.for_each(|((power, re), im)| *power += re * re + im * im);
        }
    });
}

/// Averages each bin with its two neighbours.
pub(super) fn smooth(values: &[f32], smoothed: &mut [f32]) {
    let last = values.len() - 1;
    dispatch!(|_simd| for (((slot, below), at), above) in
        smoothed[1..].iter_mut().zip(values).zip(&values[1..]).zip(&values[2..])
    {
        *slot = (below + at + above) * (1.0 / 3.0);
    });
    (smoothed[0], smoothed[last]) = (values[0], values[last]);
}

pub(super) fn sum_tiles(values: &[f32], sums: &mut [f32]) {
    dispatch!(|simd| for (tile, sum) in values.chunks_exact(TILE).zip(sums.iter_mut()) {
        *sum = rows::sum(simd, tile);
    });
}

/// The bins of a band, in a row of that `width`.
#[inline(always)]
pub(super) fn bins_of(band: usize, width: usize) -> Range<usize> {
    let edge = |band: usize| BAND_STARTS.get(band).map_or(width, |tile| width.min(tile * TILE));
    edge(band)..edge(band + 1)
}

pub(super) fn sum_bands(values: &[f32]) -> [f32; BANDS] {
    std::array::from_fn(|band| dispatch!(|simd| rows::sum(simd, &values[bins_of(band, values.len())])))
}

/// One spectrum's real and imaginary parts, in tiles.
#[inline(always)]
pub(super) fn lines(spectra: &Rows, index: usize) -> [&[[f32; TILE]]; 2] {
    let real = spectra[2 * index].as_chunks().0;
    [real, &spectra[2 * index + 1].as_chunks().0[..real.len()]]
}

/// A vector of complex numbers. Unaligned, every other one in a `Vec` would straddle two cache lines.
#[derive(Clone, Copy)]
#[cfg_attr(target_arch = "x86_64", repr(align(64)))]
pub(super) struct ComplexLanes<S: Simd> {
    pub(super) re: Lanes<S>,
    pub(super) im: Lanes<S>,
}

impl<S: Simd> ComplexLanes<S> {
    #[inline(always)]
    pub(super) fn zero(simd: S) -> Self {
        Self { re: simd.splat(0.0), im: simd.splat(0.0) }
    }

    /// The imaginary parts lie `gap` after the real ones.
    #[inline(always)]
    pub(super) fn load(simd: S, values: &[f32], at: usize, gap: usize) -> Self {
        Self { re: simd.load(values, at), im: simd.load(values, at + gap) }
    }

    #[inline(always)]
    pub(super) fn store(self, values: &mut [f32], at: usize, gap: usize) {
        self.re.store(values, at);
        self.im.store(values, at + gap);
    }

    #[inline(always)]
    pub(super) fn from_spectrum(simd: S, spectra: &Rows, channel: usize, bin: usize) -> Self {
        Self::load(simd, spectra.flat(), 2 * channel * spectra.width() + bin, spectra.width())
    }

    #[inline(always)]
    pub(super) fn scaled(self, factor: Lanes<S>) -> Self {
        Self { re: self.re * factor, im: self.im * factor }
    }

    #[inline(always)]
    pub(super) fn minus(self, other: Self) -> Self {
        Self { re: self.re - other.re, im: self.im - other.im }
    }

    #[inline(always)]
    pub(super) fn power(self) -> Lanes<S> {
        self.re.fma(self.re, self.im * self.im)
    }

    /// `self + a · b`.
    #[inline(always)]
    pub(super) fn plus_product(self, a: Self, b: Self) -> Self {
        Self { re: a.re.fma(b.re, (-a.im).fma(b.im, self.re)), im: a.re.fma(b.im, a.im.fma(b.re, self.im)) }
    }

    /// `self + a · conj(b)`.
    #[inline(always)]
    pub(super) fn plus_correlation(self, a: Self, b: Self) -> Self {
        Self { re: a.re.fma(b.re, a.im.fma(b.im, self.re)), im: a.im.fma(b.re, (-a.re).fma(b.im, self.im)) }
    }
}
