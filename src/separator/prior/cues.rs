//! What the prior sees of a frame. Its training reads the same, through `recipe`, so a change here needs new weights.

use std::f64::consts::TAU;

use super::model::{PreparedPrior, Target};
use crate::model::MAX_BASES;
use crate::neural::{CELLS, PATCHES};
use crate::prior::CUE_ROWS;
use crate::prior::cells::{self, BANDS, FINE_BANDS};
use crate::separator::analysis::{Analysis, Bands};
use crate::separator::masks::Masks;
use crate::separator::memory::Memory;
use crate::separator::prepared::PreparedModel;
use crate::separator::weights::Weights;
use crate::signal::TINY;
use crate::signal::rows::{Rows, padded};
use crate::signal::simd::{LaneSource, Lanes, Simd, dispatch};
use crate::signal::transform::WindowSize;
use crate::{Format, Latency, MAX_SOURCES};

/// The first row of each group of cues. The level's are the magnitude's logarithm, its root, its rise above the
/// floor, and the bases' misfit.
const LEVEL: usize = 0;
/// The cosine and sine of the phase's advance in time, then of its step to the next bin.
const PHASE: usize = 4;
/// The log odds of the quick share and the share times the root, then the same for the tuned mask.
const SHARES: usize = 8;
const CONTRAST: usize = 12;
const CONDITIONS: usize = 13;

/// The running level spans a few syllables, so that a cue tells loud from soft within a phrase.
const LEVEL_SECONDS: f32 = 1.0;

/// How fast a cell's floor follows it down, and up.
const FLOOR_SECONDS: [f32; 2] = [0.2, 3.0];

/// The frames of each latency from one step of the prior to the next, which makes 12 ms, or 24 at `studio`.
pub(crate) const fn frames_a_step(latency: Latency) -> usize {
    if matches!(latency, Latency::Live) { 4 } else { 1 }
}

pub(crate) struct Cues {
    /// [`CUE_ROWS`] × cells.
    pub(crate) values: Rows,
    /// 2 × bands: the target's log odds by the quick bases, and by the tuned masks.
    pub(crate) odds: Rows,
    sample_rate: u32,
    bands: Bands,
    weights: Weights,
    quick: Masks,
    memory: Memory,
    shape: [usize; 3],
    steps: usize,
    level: f32,
    /// Rows of cells: the sum of the magnitudes, their floor, and one over the number of bands.
    cells: Rows,
    /// The low bins of the last step's spectra.
    earlier: Rows,
    /// For each latency, the cosine and sine by which each bin's own frequency turns in a step.
    turns: Rows,
    /// The rows of the phase cues, on bins.
    products: Rows,
}

impl Cues {
    pub(crate) fn new(format: Format) -> Self {
        let rate = format.sample_rate;
        let (bin_hz, bins) =
            (WindowSize::Short.bin_hz(rate), WindowSize::Short.band_map(rate, FINE_BANDS).covered_bins());
        let turn = |row: usize, bin: usize| {
            let latency = Latency::ALL[row / 2];
            let seconds = (frames_a_step(latency) * latency.timing(rate).hop) as f64 / f64::from(rate);
            let (sine, cosine) = (TAU * bin as f64 * bin_hz * seconds).sin_cos();
            [cosine, sine][row % 2] as f32
        };
        let mut cues = Self {
            values: Rows::zeros(CUE_ROWS, CELLS),
            odds: Rows::zeros(2, BANDS),
            sample_rate: rate,
            bands: Bands::new(1, BANDS),
            weights: Weights::default(),
            quick: Masks::default(),
            memory: Memory::for_stream(BANDS),
            shape: [0; 3],
            steps: 0,
            level: 0.0,
            cells: Rows::zeros(3, CELLS),
            earlier: Rows::zeros(2 * format.channels, bins),
            turns: Rows::from_fn(2 * Latency::ALL.len(), padded(bins), turn),
            products: Rows::zeros(4, bins),
        };
        cells::gather(std::iter::repeat(1.0), &mut cues.cells[2]);
        cues.cells[2].iter_mut().for_each(|count| *count = count.recip());
        cues.reshape([MAX_BASES, MAX_SOURCES, BANDS]);
        cues
    }

    /// Forgets the earlier frames.
    pub(crate) fn clear(&mut self) {
        self.reshape(self.shape);
        self.earlier.flat_mut().fill(0.0);
        self.cells[1].fill(0.0);
        (self.steps, self.level) = (0, 0.0);
    }

    fn reshape(&mut self, shape: [usize; 3]) {
        self.shape = shape;
        self.bands.magnitudes.reshape(1, shape[2]);
        self.odds.reshape(2, shape[2]);
        self.weights.reshape(1, shape);
        self.quick.reshape(1, shape);
        self.memory.reshape(shape);
    }

    /// The bands, the quick weights, the levels and the phases.
    pub(crate) const STEPS: usize = Weights::STEPS + 3;

    /// One of the [`STEPS`](Self::STEPS) that set the cues which all targets share.
    pub(crate) fn measure(
        &mut self,
        model: &PreparedModel,
        prior: &PreparedPrior,
        analysis: &Analysis,
        latency: Latency,
        step: usize,
    ) {
        const LEVELS: usize = Weights::STEPS + 1;
        match step {
            0 => {
                if self.shape != prior.quick.shape() {
                    self.reshape(prior.quick.shape());
                }
                let bands = self.shape[2];
                self.bands.magnitudes[0][..bands].copy_from_slice(&analysis.bands.magnitudes[0][..bands]);
                self.bands.measure();
            }
            1..LEVELS => self.weights.step(&prior.quick, &self.bands, self.memory.past(), step - 1),
            LEVELS => {
                let samples = frames_a_step(latency) * latency.timing(self.sample_rate).hop;
                let seconds = samples as f32 / self.sample_rate as f32;
                self.quick.run_plain(&self.bands, &self.weights);
                self.memory.remember(&self.bands, &self.weights.values, &self.quick.values, seconds);
                self.steps = self.steps.saturating_add(1);
                self.measure_levels(seconds);
            }
            _ => self.measure_phases(prior, analysis, latency, model.windows(WindowSize::Short, latency).centre()),
        }
    }

    fn measure_levels(&mut self, seconds: f32) {
        let (mean, at_first) = (self.bands.levels[0] / BANDS as f32 + TINY, (self.steps as f32).recip());
        self.level = (self.level + (mean - self.level) * at_first.max(seconds / LEVEL_SECONDS)).max(0.15 * mean);
        let ([sums, floors, inverse_counts], [logs, roots, rises, misfits]) =
            (self.cells.several_mut(0), self.values.several_mut(LEVEL));
        cells::gather(self.bands.magnitudes[0].iter().copied(), sums);
        cells::gather(self.quick.totals[0][..self.shape[2]].iter().copied(), misfits);
        let (level, [down, up]) = (self.level, FLOOR_SECONDS.map(|constant| at_first.max(seconds / constant)));
        dispatch!(|simd| for at in simd.steps(CELLS) {
            let (sum, least) = (simd.load(sums, at), simd.splat(1e-3 * level + TINY));
            let magnitude = sum.fma(simd.load(inverse_counts, at), least);
            let (log, log_level) = (magnitude.ln(), simd.splat(level).ln());
            (log - log_level).fma(simd.splat(0.4), simd.splat(0.5)).store(logs, at);
            ((magnitude / simd.splat(2.0 * level)).sqrt().min(simd.splat(5.0))).store(roots, at);
            let floor = simd.load(floors, at);
            let rise = log - floor;
            let floor =
                floor + rise.min(simd.splat(0.0)) * simd.splat(down) + rise.max(simd.splat(0.0)) * simd.splat(up);
            let floor = floor.max(least.ln());
            floor.store(floors, at);
            ((log - floor) * simd.splat(0.5)).max(simd.splat(-2.0)).store(rises, at);
            clamp(simd, ((sum + least) / (simd.load(misfits, at) + least)).ln(), 3.0).store(misfits, at);
        });
    }

    /// `centre` is the sample of the analysis window that phases are told from.
    fn measure_phases(&mut self, prior: &PreparedPrior, analysis: &Analysis, latency: Latency, centre: usize) {
        let (spectra, width) = (&analysis.spectra(WindowSize::Short).rows, self.products.width());
        let cycles = centre as f64 * WindowSize::Short.bin_hz(self.sample_rate) / f64::from(self.sample_rate);
        let (centre_sine, centre_cosine) = (TAU * cycles).sin_cos();
        let scale = self.level.recip();
        dispatch!(|simd| for at in simd.steps(width) {
            let (mut advance, mut step, scale) = ([simd.splat(0.0); 2], [simd.splat(0.0); 2], simd.splat(scale));
            for row in (0..spectra.count()).step_by(2) {
                let now = [simd.load(&spectra[row], at) * scale, simd.load(&spectra[row + 1], at) * scale];
                let next = [simd.load(&spectra[row], at + 1) * scale, simd.load(&spectra[row + 1], at + 1) * scale];
                let earlier = [simd.load(&self.earlier[row], at), simd.load(&self.earlier[row + 1], at)];
                let (in_time, in_frequency) = (times_conjugate(now, earlier), times_conjugate(next, now));
                for part in 0..2 {
                    advance[part] += in_time[part];
                    step[part] += in_frequency[part];
                    now[part].store(&mut self.earlier[row + part], at);
                }
            }
            let row = 2 * latency as usize;
            let advance =
                times_conjugate(advance, [simd.load(&self.turns[row], at), simd.load(&self.turns[row + 1], at)]);
            let step = times_conjugate(step, [simd.splat(centre_cosine as f32), simd.splat(-centre_sine as f32)]);
            for part in 0..2 {
                advance[part].store(&mut self.products[part], at);
                step[part].store(&mut self.products[2 + part], at);
            }
        });
        let mut by_band = [0.0; FINE_BANDS];
        for row in 0..4 {
            prior.fine_bands.gather(&self.products[row], &mut by_band);
            cells::gather(by_band.into_iter(), &mut self.values[PHASE + row]);
        }
        dispatch!(|simd| for row in [PHASE, PHASE + 2] {
            let [cosines, sines] = self.values.several_mut(row);
            for at in simd.steps(CELLS) {
                let (mut cosine, sine) = (simd.load(cosines, at), simd.load(sines, at));
                if row == PHASE && latency == Latency::Studio {
                    // Its step is twice as long, so this halves the angle.
                    cosine += cosine.fma(cosine, sine * sine).sqrt();
                }
                let scale = cosine.fma(cosine, sine.fma(sine, simd.splat(1e-14))).sqrt().recip();
                (cosine * scale).store(cosines, at);
                (sine * scale).store(sines, at);
            }
        });
    }

    /// Sets the cues about one target. `masks` are the tuned ones.
    pub(crate) fn aim(&mut self, prior: &PreparedPrior, target: &Target, masks: &Rows, latency: Latency) {
        for (index, shares) in [&self.quick.values[target.source], &masks[target.source]].into_iter().enumerate() {
            let counts = f32::from(index == 0 || prior.is_tuned);
            let (odds, row) = (&mut self.odds[index], SHARES + 2 * index);
            let magnitudes = &self.bands.magnitudes[0];
            cells::gather(
                shares.iter().zip(magnitudes).map(|(share, magnitude)| share * magnitude),
                &mut self.values[row],
            );
            dispatch!(|simd| {
                for at in simd.steps(odds.len()) {
                    (log_odds(simd, simd.load(shares, at)) * simd.splat(counts)).store(odds, at);
                }
                for at in simd.steps(CELLS) {
                    let tiny = simd.splat(TINY);
                    let share =
                        (simd.load(&self.values[row], at) + tiny) / (simd.load(&self.cells[0], at) + tiny + tiny);
                    let weighed = (share - simd.splat(0.5)) * simd.load(&self.values[LEVEL + 1], at);
                    (log_odds(simd, share) * simd.splat(0.35 * counts)).store(&mut self.values[row], at);
                    (weighed * simd.splat(2.0 * counts)).store(&mut self.values[row + 1], at);
                }
            });
        }
        self.values[CONTRAST].copy_from_slice(&target.contrast);
        let latencies = [Latency::Live, Latency::Studio].map(|other| f32::from(other == latency));
        let rows = self.values.flat_mut()[CONDITIONS * CELLS..].chunks_mut(PATCHES);
        rows.zip(target.conditions.into_iter().chain(latencies)).for_each(|(row, condition)| row.fill(condition));
    }
}

/// ln(share / (1 − share)), within about ±7.
#[inline(always)]
pub(super) fn log_odds<S: Simd>(simd: S, share: Lanes<S>) -> Lanes<S> {
    ((share + simd.splat(1e-3)) / (simd.splat(1.001) - share).max(simd.splat(1e-3))).ln()
}

#[inline(always)]
fn clamp<S: Simd>(simd: S, value: Lanes<S>, limit: f32) -> Lanes<S> {
    value.max(simd.splat(-limit)).min(simd.splat(limit))
}

#[inline(always)]
fn times_conjugate<S: Simd>(left: [Lanes<S>; 2], right: [Lanes<S>; 2]) -> [Lanes<S>; 2] {
    [left[0].fma(right[0], left[1] * right[1]), left[1] * right[0] - left[0] * right[1]]
}
