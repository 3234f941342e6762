//! The last step of `auto`'s mask. Bases judge each frame as a whole, so a small perceptron for each
//! source corrects its share of each band from the neighbouring bands and the recent past.

use super::analysis::Bands;
use super::memory::Past;
use crate::model::network::{CUES, REFINER_ROWS, UNITS};
use crate::signal::TINY;
use crate::signal::kernels::dot_with;
use crate::signal::rows::Rows;
use crate::signal::simd::{LaneSource, Lanes, Simd, WIDEST};

/// The rows of [`Cues::values`]. Each lies between −1 and 1.
pub(crate) mod cue {
    // These four depend on the network.
    pub(crate) const SHARE: usize = 0;
    pub(crate) const NEARBY_SHARE: usize = 1;
    pub(crate) const FRAME_SHARE: usize = 2;
    pub(crate) const MISFIT: usize = 3;

    pub(super) const RECENT_SHARE: usize = 4;
    pub(super) const NEARBY_RECENT_SHARE: usize = 5;
    pub(super) const LASTING_SHARE: usize = 6;
    pub(super) const RECENT_LEVEL: usize = 7;
    pub(super) const LASTING_LEVEL: usize = 8;
    pub(super) const DECAY: usize = 9;
    pub(super) const NEARBY_DECAY: usize = 10;
    pub(super) const PEAK: usize = 11;
    pub(super) const LOUDNESS: usize = 12;
    pub(super) const FREQUENCY: usize = 13;
}

/// The hidden units that are computed together. All of them would not fit in AVX2's registers.
pub(crate) const GROUP: usize = 8;

/// The bands on each side that count as nearby.
const NEARBY: usize = 4;

/// The cues of one source in one frame.
#[derive(Clone, Debug, Default)]
pub(crate) struct Cues {
    /// Cues × bands.
    pub(crate) values: Rows,
    /// All sources' recent and lasting magnitudes.
    past_totals: Rows,
    pub(crate) blur: Blur,
}

/// The mean of the nearby bands, with zeros beyond the ends. It is its own transpose.
#[derive(Clone, Debug, Default)]
pub(crate) struct Blur {
    padded: Vec<f32>,
    bands: usize,
}

impl Blur {
    #[inline(always)]
    pub(crate) fn apply<S: Simd>(&mut self, simd: S, values: &mut [f32]) {
        let bands = self.bands;
        self.padded[WIDEST..][..bands].copy_from_slice(&values[..bands]);
        self.padded[WIDEST + bands..].fill(0.0);
        for at in simd.steps(values.len()) {
            let mut total = simd.splat(0.0);
            for offset in WIDEST - NEARBY..WIDEST + NEARBY + 1 {
                total += simd.load(&self.padded, at + offset);
            }
            (total * simd.splat(1.0 / (2 * NEARBY + 1) as f32)).store(values, at);
        }
    }
}

/// Zero for equal values, and towards ±1 as one outgrows the other.
#[inline(always)]
fn contrast<S: Simd>(first: Lanes<S>, second: Lanes<S>) -> Lanes<S> {
    (first - second) / (first + second)
}

#[inline(always)]
fn centred<S: Simd>(simd: S, share: Lanes<S>) -> Lanes<S> {
    share + share - simd.splat(1.0)
}

impl Cues {
    pub(super) fn reshape(&mut self, bands: usize) {
        self.values.reshape(CUES, bands);
        self.past_totals.reshape(2, bands);
        self.values[cue::FREQUENCY].iter_mut().enumerate().for_each(|(band, cue)| *cue = band as f32 / 250.0 - 1.0);
        self.blur.padded.resize(self.values.width() + 2 * WIDEST, 0.0);
        self.blur.bands = bands;
    }

    /// Sets the cues that all sources have in common.
    #[inline(always)]
    pub(crate) fn gather_for_frame<S: Simd>(&mut self, simd: S, bands: &Bands, model: &Rows, past: Past, frame: usize) {
        let (batch, floor) = (bands.batch(), simd.splat(bands.floor(frame)));
        let (magnitudes, model) = (&bands.magnitudes[frame], &model[frame]);
        let Cues { values, past_totals, blur } = self;
        let typical = simd.splat(bands.levels[frame] / 400.0);
        values[cue::PEAK].copy_from_slice(magnitudes);
        blur.apply(simd, &mut values[cue::PEAK]);
        for at in simd.steps(magnitudes.len()) {
            let magnitude = simd.load(magnitudes, at) + floor;
            for (row, memory) in past.into_iter().enumerate() {
                let mut total = floor;
                for source in 0..memory.magnitudes.count() / batch {
                    total += simd.load(&memory.magnitudes[source * batch + frame], at);
                }
                total.store(&mut past_totals[row], at);
            }
            let decay = contrast(simd.load(&past_totals[0], at), magnitude);
            decay.store(&mut values[cue::DECAY], at);
            decay.store(&mut values[cue::NEARBY_DECAY], at);
            contrast(magnitude, simd.load(model, at)).store(&mut values[cue::MISFIT], at);
            contrast(magnitude, simd.load(&values[cue::PEAK], at)).store(&mut values[cue::PEAK], at);
            contrast(magnitude, typical).store(&mut values[cue::LOUDNESS], at);
        }
        blur.apply(simd, &mut values[cue::NEARBY_DECAY]);
    }

    /// Sets the cues of one source, after [`Self::gather_for_frame`].
    #[inline(always)]
    pub(crate) fn gather_for_source<S: Simd>(
        &mut self,
        simd: S,
        bands: &Bands,
        shares: &Rows,
        past: Past,
        frame: usize,
        source: usize,
    ) {
        let (row, floor) = (source * bands.batch() + frame, simd.splat(bands.floor(frame)));
        let (magnitudes, shares) = (&bands.magnitudes[frame], &shares[row]);
        let Cues { values, past_totals, blur } = self;
        let frame_share = centred(simd, simd.splat(dot_with(simd, shares, magnitudes) / (bands.levels[frame] + TINY)));
        for at in simd.steps(magnitudes.len()) {
            let (magnitude, share) = (simd.load(magnitudes, at) + floor, centred(simd, simd.load(shares, at)));
            let recent = simd.load(&past[0].magnitudes[row], at);
            let lasting = simd.load(&past[1].magnitudes[row], at);
            let recent_share = centred(simd, recent / simd.load(&past_totals[0], at));
            share.store(&mut values[cue::SHARE], at);
            share.store(&mut values[cue::NEARBY_SHARE], at);
            frame_share.store(&mut values[cue::FRAME_SHARE], at);
            recent_share.store(&mut values[cue::RECENT_SHARE], at);
            recent_share.store(&mut values[cue::NEARBY_RECENT_SHARE], at);
            centred(simd, lasting / simd.load(&past_totals[1], at)).store(&mut values[cue::LASTING_SHARE], at);
            contrast(recent, magnitude).store(&mut values[cue::RECENT_LEVEL], at);
            contrast(lasting, magnitude).store(&mut values[cue::LASTING_LEVEL], at);
        }
        blur.apply(simd, &mut values[cue::NEARBY_SHARE]);
        blur.apply(simd, &mut values[cue::NEARBY_RECENT_SHARE]);
    }
}

/// One source's rows of the refiners.
pub(crate) type Refiner = [[f32; UNITS]; REFINER_ROWS];

#[inline(always)]
pub(crate) fn refiner_of(refiners: &Rows, source: usize) -> &Refiner {
    &bytemuck::cast_slice(refiners.flat())[source]
}

/// The rectified hidden units for one vector of bands.
#[inline(always)]
pub(crate) fn hidden_units<S: Simd>(
    simd: S,
    refiner: &Refiner,
    cues: &Rows,
    first: usize,
    at: usize,
) -> [Lanes<S>; GROUP] {
    let mut units = [simd.splat(0.0); GROUP];
    for (unit, &bias) in units.iter_mut().zip(&refiner[CUES][first..][..GROUP]) {
        *unit = simd.splat(bias);
    }
    let (width, cues) = (cues.width(), cues.flat());
    for (cue, weights) in refiner[..CUES].iter().enumerate() {
        let value = simd.load(cues, cue * width + at);
        for (unit, &weight) in units.iter_mut().zip(&weights[first..][..GROUP]) {
            *unit = value.fma(simd.splat(weight), *unit);
        }
    }
    for unit in &mut units {
        *unit = unit.max(simd.splat(0.0));
    }
    units
}
