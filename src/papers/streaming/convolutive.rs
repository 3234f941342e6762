//! Convolutive NMF (Wang, 11) over a window that slides with the input.
//!
//! A weight is refitted for as long as its basis sounds, against the frames that have arrived by
//! then. The cost is the KL divergence, and the update sums over the lags as in Wang's 19, since the
//! newest weights have met only their first.

use super::dictionary::Dictionary;
use super::frame::{FLOOR, FittedFrame, source_part};
use crate::factorise::rules::{Beta, Sparsity, multiplicative_update};
use crate::model::network::SPARSITY;
use crate::model::{LAGS, MAX_BASES};
use crate::signal::kernels::add_scaled;
use crate::signal::rows::Rows;

/// The time from one lag of a basis to the next. It is part of the preset format.
pub(crate) const LAG_SECONDS: f32 = 0.024;

/// The hops in that time at the lowest latency.
const MOST_HOPS: usize = 8;
const ITERATIONS: usize = 6;
/// A weight starts as the one before it, plus this share of an even start.
const FRESH: f32 = 0.15;
/// The weights that reach a frame in the window.
const AGES: usize = 2 * LAGS - 1;

/// Frames one lag apart, the newest first, in the input's own scale.
#[derive(Clone)]
struct LaggedFrames {
    frames: Rows,
    weights: Rows,
}

pub(crate) struct Convolutive {
    /// A hop is shorter than a lag, so the frames take turns among these.
    interleaved: [LaggedFrames; MOST_HOPS],
    frames_seen: usize,
    /// For each frame: what the weights that have left the window put there.
    settled: Rows,
    /// For each frame: the data over the model.
    ratios: Rows,
    /// For each age: the sums of the lags that have sounded.
    sums: Rows,
    by_band: Rows,
    by_basis: Rows,
}

impl Convolutive {
    pub(crate) fn new(bands: usize) -> Self {
        let frames = Rows::zeros(LAGS, bands);
        Self {
            interleaved: std::array::from_fn(|_| LaggedFrames {
                frames: frames.clone(),
                weights: Rows::zeros(AGES, MAX_BASES),
            }),
            frames_seen: 0,
            settled: frames.clone(),
            ratios: frames,
            sums: Rows::zeros(LAGS, MAX_BASES),
            by_band: Rows::zeros(1, bands),
            by_basis: Rows::zeros(2, MAX_BASES),
        }
    }

    pub(crate) fn restart(&mut self, bases: usize, bands: usize) {
        for lagged in &mut self.interleaved {
            lagged.frames.reshape(LAGS, bands);
            lagged.weights.reshape(AGES, bases);
        }
        self.frames_seen = 0;
        self.settled.reshape(LAGS, bands);
        self.ratios.reshape(LAGS, bands);
        self.sums.reshape(LAGS, bases);
        self.by_band.reshape(1, bands);
        self.by_basis.reshape(2, bases);
    }

    pub(crate) fn run(&mut self, model: &Dictionary, fit: &mut FittedFrame, hop_seconds: f32) {
        let hops = ((LAG_SECONDS / hop_seconds).round() as usize).clamp(1, MOST_HOPS);
        let turn = self.frames_seen % hops;
        self.frames_seen = self.frames_seen.wrapping_add(1);
        self.admit(model, fit, turn);
        for _ in 0..ITERATIONS {
            self.update(model, turn, Beta::with_floor(1.0, FLOOR * fit.level));
        }

        let (weights, part) = (&self.interleaved[turn].weights, &mut self.by_band[0]);
        fit.sources.flat_mut().fill(0.0);
        fit.weights[0].fill(0.0);
        for (lag, bases) in model.lags.iter().enumerate() {
            add_scaled(&mut fit.weights[0], &weights[lag], fit.level.recip() / (LAGS as f32).sqrt());
            for source in 0..model.source_count() {
                source_part(model, bases, source, &weights[lag], &mut fit.owned[0], part);
                add_scaled(&mut fit.sources[source], part, fit.level.recip());
            }
        }
    }

    /// Slides the window on to the new frame, and starts its weights.
    fn admit(&mut self, model: &Dictionary, fit: &FittedFrame, turn: usize) {
        let (LaggedFrames { frames, weights }, all) = (&mut self.interleaved[turn], 0..model.basis_count());
        for rows in [&mut *frames, &mut *weights] {
            let (width, kept) = (rows.width(), rows.flat().len() - rows.width());
            rows.flat_mut().copy_within(..kept, width);
        }
        frames[0].fill(0.0);
        add_scaled(&mut frames[0], &fit.data[0], fit.level);

        let part = &mut self.by_band[0];
        part[..model.bands].fill(1.0);
        for (lag, bases) in model.lags.iter().enumerate() {
            bases.dot_each(all.clone(), part, &mut self.sums[lag]);
            if lag > 0 {
                let [earlier, sums] = self.sums.several_mut(lag - 1);
                add_scaled(sums, earlier, 1.0);
            }
        }
        let even = fit.level * model.bands as f32 / self.sums[LAGS - 1].iter().sum::<f32>();
        let [newest, before] = weights.several_mut(0);
        for (weight, before) in newest[all.clone()].iter_mut().zip(before) {
            *weight = *before + FRESH * even;
        }

        self.settled.flat_mut().fill(0.0);
        for frame in 1..LAGS {
            for lag in LAGS - frame..LAGS {
                model.lags[lag].weighted_sum(all.clone(), &weights[frame + lag], part);
                add_scaled(&mut self.settled[frame], part, 1.0);
            }
        }
    }

    fn update(&mut self, model: &Dictionary, turn: usize, cost: Beta) {
        let (LaggedFrames { frames, weights }, all) = (&mut self.interleaved[turn], 0..model.basis_count());
        for frame in 0..LAGS {
            self.ratios[frame].copy_from_slice(&self.settled[frame]);
            for lag in 0..LAGS - frame {
                model.lags[lag].weighted_sum(all.clone(), &weights[frame + lag], &mut self.by_band[0]);
                add_scaled(&mut self.ratios[frame], &self.by_band[0], 1.0);
            }
            cost.split(&frames[frame], &mut self.ratios[frame], &mut []);
        }
        for age in 0..LAGS {
            let [numerators, scratch] = self.by_basis.several_mut(0);
            numerators.fill(0.0);
            for lag in 0..=age {
                model.lags[lag].dot_each(all.clone(), &self.ratios[age - lag], scratch);
                add_scaled(numerators, scratch, 1.0);
            }
            let (weights, denominators) = (&mut weights[age][all.clone()], scratch);
            denominators.copy_from_slice(&self.sums[age]);
            // A weight pays for the share of its basis that has sounded.
            let penalty = SPARSITY * (age + 1) as f32 / (LAGS as f32).sqrt();
            Sparsity::l1(penalty).add_gradient(weights, denominators);
            multiplicative_update(weights, numerators, denominators, 1.0);
        }
    }
}
