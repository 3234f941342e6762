//! Turns down the bleed that the canceller leaves.
//!
//! A bin is turned down as far as the [`Residual`] explains it, and further while the track's own source is absent.

mod residual;
mod room_tone;

use self::residual::Residual;
use self::room_tone::RoomTone;
use super::findings::Tally;
use super::frame::{
    BANDS, Frame, SILENCE, TILE, bins_of, power, smooth, spectra, sum_bands, sum_tiles, tiles, track_rows,
};
use super::presence::{Activity, Detector, Evidence, Levels};
use super::survey::Crosstalk;
use super::{Layout, MAX_MICROPHONES};
use crate::signal::kernels::{dot, is_zero};
use crate::signal::rows::Rows;
use crate::signal::simd::{LaneSource, Lanes, Simd, dispatch};
use crate::signal::transform::apply_mask;

/// The residual's weight against a bin while the source sounds, and the further factors while it is absent,
/// and absent from a conversation.
const OVERSUBTRACTION: f32 = 0.5;
const WHILE_ABSENT: f32 = 8.0;
const WHILE_SPARSE: f32 = 25.0;

/// The same three, for deciding which bins of a track can be the cause of bleed in the others.
const SOURCE_OVERSUBTRACTION: f32 = 0.7;
const SOURCE_WHILE_ABSENT: f32 = 6.0;
const SOURCE_WHILE_SPARSE: f32 = 5.0;

/// The time in which a source's sound in the room falls by 4.3 dB.
const DECAY_SECONDS: f32 = 0.05;

/// A little stays, which hides the bins that come and go.
const LEAST_GAIN: f32 = 0.02;

/// A canceller that is wrong adds sound, and could feed on it. It may at most double a bin's power.
const MOST_GROWTH: f32 = 2.0;

/// The canceller's fit weights a bin by one over its cancelled power, plus these shares of its untouched power
/// and of that power's mean.
const PRESENT_FLOOR: f32 = 0.02;
const MEAN_FLOOR: f32 = 0.01;
const MEAN_SECONDS: f32 = 20.0;

/// How much less the fit listens to a bin that the mask keeps, and to a band where the source is loud.
const KEPT_DISCOUNT: f32 = 0.7;
const LOUD_DISCOUNT: f32 = 0.8;

pub(super) struct Mask {
    layout: Layout,
    hop_seconds: f32,
    detector: Detector,
    residual: Residual,
    room_tone: RoomTone,
    scratch: Rows,
    /// For each track and bin: the power of the cancelled track,
    power: Rows,
    /// that of the untouched track, and its mean over time,
    input_power: Rows,
    mean_power: Rows,
    /// and that of its own source, with the room's decay.
    sources: Rows,
    /// For each track and tile, the power of the cancelled track.
    levels: Rows,
    /// The spectra of the last frame's bleed. Unlike the frame's own sources, they spare the room tone: what is left
    /// under it may be another track's source, which the canceller must not learn from.
    pub(super) bleed: Rows,
    frames_heard: f32,
    /// Those of the last frame.
    pub(super) tallies: [Tally; MAX_MICROPHONES],
}

/// 1 where `power` is far above `bleed`, and 0 where it is far below.
#[inline(always)]
fn dominance<S: Simd>(simd: S, power: Lanes<S>, bleed: Lanes<S>) -> Lanes<S> {
    let ratio = (bleed / (power + simd.splat(SILENCE))).min(simd.splat(1e6));
    ratio.fma(ratio, simd.splat(1.0)).recip()
}

/// Makes each of `highest` at least `factor` times its counterpart in `values`.
#[inline(always)]
fn raise_to<S: Simd>(simd: S, highest: &mut [f32], values: &[f32], factor: Lanes<S>) {
    for (highest, values) in highest.as_chunks_mut::<TILE>().0.iter_mut().zip(values.as_chunks::<TILE>().0) {
        for lane in simd.steps(TILE) {
            simd.load(highest, lane).max(factor * simd.load(values, lane)).store(highest, lane);
        }
    }
}

fn smoothed_powers(layout: &Layout, spectra: &Rows, scratch: &mut Rows, powers: &mut Rows) {
    for (track, channels) in layout.tracks().iter().enumerate() {
        power(spectra, channels.clone(), &mut scratch[0]);
        smooth(&scratch[0], &mut powers[track]);
    }
}

fn oversubtraction(presence: &[Activity; BANDS], [always, absent, sparse]: [f32; 3]) -> [f32; BANDS] {
    presence.map(|presence| always * (absent * sparse.powf(presence.sparse)).powf(1.0 - presence.any))
}

impl Mask {
    pub(super) fn new(layout: &Layout, hop_seconds: f32) -> Self {
        Self {
            layout: layout.clone(),
            hop_seconds,
            detector: Detector::new(layout),
            residual: Residual::new(layout),
            room_tone: RoomTone::new(layout),
            scratch: Rows::zeros(3, layout.bins()),
            power: track_rows(layout),
            input_power: track_rows(layout),
            mean_power: track_rows(layout),
            sources: track_rows(layout),
            levels: Rows::zeros(layout.tracks().len(), tiles(layout)),
            bleed: spectra(layout),
            frames_heard: 0.0,
            tallies: Default::default(),
        }
    }

    /// Forgets the sound that is dying away.
    pub(super) fn clear(&mut self) {
        self.sources.flat_mut().fill(0.0);
        self.detector.clear();
    }

    /// Also forgets what it has learned.
    pub(super) fn restart(&mut self, hop_seconds: f32) {
        (self.hop_seconds, self.frames_heard) = (hop_seconds, 0.0);
        self.clear();
        self.detector.restart();
        self.residual.restart();
        self.room_tone.restart();
        self.mean_power.flat_mut().fill(0.0);
    }

    /// Lets what it has learned give way quickly, after the canceller has changed.
    pub(super) fn loosen(&mut self) {
        self.residual.loosen();
    }

    /// A first guess at each channel's own source: the bins of `spectra` where its track is ahead of the
    /// others. `strictness` scales the survey's thresholds.
    pub(super) fn keep_dominant(&mut self, crosstalk: &Crosstalk, spectra: &Rows, strictness: f32, own: &mut Rows) {
        smoothed_powers(&self.layout, spectra, &mut self.scratch, &mut self.power);
        for (track, channels) in self.layout.tracks().iter().enumerate() {
            let gains = &mut self.scratch[0];
            gains.fill(0.0);
            dispatch!(|simd| {
                for other in (0..self.power.count()).filter(|&other| other != track) {
                    for (band, threshold) in crosstalk.pair(track, other).threshold.iter().enumerate() {
                        let (bins, threshold) = (bins_of(band, gains.len()), simd.splat(strictness * threshold));
                        raise_to(simd, &mut gains[bins.clone()], &self.power[other][bins], threshold);
                    }
                }
                let (power, gains) = (&self.power[track][..gains.len()], &mut *gains);
                for bin in simd.steps(gains.len()) {
                    dominance(simd, simd.load(power, bin), simd.load(gains, bin)).store(gains, bin);
                }
            });
            apply_mask(spectra, channels.clone(), gains, own, channels.start);
        }
    }

    /// Takes in the next frame, and says what it shows of each track's presence.
    pub(super) fn weigh(
        &mut self,
        crosstalk: &Crosstalk,
        input: &Rows,
        cancelled: &Rows,
    ) -> [Evidence; MAX_MICROPHONES] {
        smoothed_powers(&self.layout, cancelled, &mut self.scratch, &mut self.power);
        smoothed_powers(&self.layout, input, &mut self.scratch, &mut self.input_power);
        let mut bands = [[0.0; BANDS]; MAX_MICROPHONES];
        for (track, bands) in bands.iter_mut().enumerate().take(self.power.count()) {
            *bands = sum_bands(&self.input_power[track]);
            sum_tiles(&self.power[track], &mut self.levels[track]);
        }
        let levels = Levels { untouched: &bands, cancelled: &self.levels, residual: self.residual.update(crosstalk) };
        self.detector.weigh(crosstalk, levels, self.hop_seconds)
    }

    /// Finishes the frame that it has weighed: writes its own sources and its weights.
    pub(super) fn apply(
        &mut self,
        crosstalk: &Crosstalk,
        evidence: &[Evidence],
        cancelled: &Rows,
        frame: &mut Frame,
    ) -> [Tally; MAX_MICROPHONES] {
        (0..self.step_count()).for_each(|step| self.step(crosstalk, evidence, cancelled, frame, step));
        self.tallies
    }

    /// Each track's source is followed, and then each track is turned down.
    pub(super) fn step_count(&self) -> usize {
        2 * self.power.count()
    }

    /// One of the steps of [`apply`](Self::apply).
    pub(super) fn step(
        &mut self,
        crosstalk: &Crosstalk,
        evidence: &[Evidence],
        cancelled: &Rows,
        frame: &mut Frame,
        step: usize,
    ) {
        let track = step % self.power.count();
        let presence = &evidence[track].presence();
        if step == 0 {
            self.frames_heard = (self.frames_heard + 1.0).min(MEAN_SECONDS / self.hop_seconds);
        }
        if step < self.power.count() {
            return self.follow_source(track, presence);
        }
        let (power, bleed) = (&self.power[track], &mut self.scratch[0]);
        self.residual.predict(track, &self.sources, bleed);
        self.residual.learn(crosstalk, (track, presence), &self.sources, (power, bleed), self.hop_seconds);
        self.tallies[track] = self.turn_down(track, presence, cancelled, frame);
    }

    fn follow_source(&mut self, track: usize, presence: &[Activity; BANDS]) {
        let factors = oversubtraction(presence, [SOURCE_OVERSUBTRACTION, SOURCE_WHILE_ABSENT, SOURCE_WHILE_SPARSE]);
        let decay = (-self.hop_seconds / DECAY_SECONDS).exp();
        dispatch!(|simd| {
            let bleed = &mut self.scratch[0];
            bleed.fill(0.0);
            for other in (0..self.power.count()).filter(|&other| other != track) {
                let tiles = bleed.as_chunks_mut::<TILE>().0.iter_mut().zip(self.power[other].as_chunks::<TILE>().0);
                for ((bleed, power), &ratio) in tiles.zip(self.residual.ratios(track, other)) {
                    raise_to(simd, bleed, power, simd.splat(ratio));
                }
            }
            for (band, &factor) in factors.iter().enumerate() {
                let bins = bins_of(band, bleed.len());
                let (powers, bleed) = (&self.power[track][bins.clone()], &bleed[bins.clone()]);
                let sources = &mut self.sources[track][bins];
                for bin in simd.steps(sources.len()) {
                    let power = simd.load(powers, bin);
                    let own = power * dominance(simd, power, simd.load(bleed, bin) * simd.splat(factor));
                    own.max(simd.load(sources, bin) * simd.splat(decay)).store(sources, bin);
                }
            }
        });
    }

    /// The first scratch row holds the power of the track's residual.
    fn turn_down(&mut self, track: usize, presence: &[Activity; BANDS], cancelled: &Rows, frame: &mut Frame) -> Tally {
        let (left, channels) = (self.choose_gains(track, presence), self.layout.tracks()[track].clone());
        apply_mask(cancelled, channels.clone(), &self.scratch[1], &mut frame.own, channels.start);
        let mut removed = 0.0;
        for row in 2 * channels.start..2 * channels.end {
            let parts = frame.input[row].iter().zip(&cancelled[row]).zip(&self.scratch[2]);
            dispatch!(|_simd| for (bleed, ((input, cancelled), kept)) in self.bleed[row].iter_mut().zip(parts) {
                *bleed = input - cancelled * kept;
            });
            removed += dot(&self.bleed[row], &self.bleed[row]);
        }
        self.weigh_bins(track, presence, &mut frame.weights[track]);
        Tally { removed: removed.into(), left: left.into() }
    }

    /// Sets the second scratch row to the gains of the track's own source, and the third to those that also spare its
    /// room tone. Returns the power of the bleed that is left.
    fn choose_gains(&mut self, track: usize, presence: &[Activity; BANDS]) -> f32 {
        let factors = oversubtraction(presence, [OVERSUBTRACTION, WHILE_ABSENT, WHILE_SPARSE]);
        let is_on = !is_zero(&self.input_power[track]);
        let loud = presence.iter().fold(1.0, |least: f32, band| least.min(band.loud));
        let room_tone = self.room_tone.follower(track, if is_on { self.hop_seconds } else { 0.0 }, loud);
        dispatch!(|simd| {
            let ([bleeds, gains, kept], mut room_tone) = (self.scratch.several_mut(0), room_tone);
            let (powers, inputs) = (&self.power[track][..gains.len()], &self.input_power[track][..gains.len()]);
            let (mut left, silence) = (simd.splat(0.0), simd.splat(SILENCE));
            for (band, &factor) in factors.iter().enumerate() {
                for bin in bins_of(band, gains.len()).step_by(simd.lanes()) {
                    let (power, input, bleed) =
                        (simd.load(powers, bin), simd.load(inputs, bin), simd.load(bleeds, bin));
                    let gain = dominance(simd, power, bleed * simd.splat(factor)).max(simd.splat(LEAST_GAIN));
                    let inverse = (power + silence).recip();
                    let gain = gain.min(input.fma(simd.splat(MOST_GROWTH), silence) * inverse);
                    let least =
                        room_tone.least_gain(simd, bin, power.min(input)) * (input * inverse).min(simd.splat(1.0));
                    gain.store(gains, bin);
                    gain.max(least).store(kept, bin);
                    left += gain * gain * bleed.min(power);
                }
            }
            left.sum()
        })
    }

    /// Writes how much each bin counts in the canceller's fit.
    fn weigh_bins(&mut self, track: usize, presence: &[Activity; BANDS], weights: &mut [f32]) {
        dispatch!(|simd| for (band, presence) in presence.iter().enumerate() {
            let (bins, step) = (bins_of(band, weights.len()), simd.splat(1.0 / self.frames_heard));
            let (powers, inputs) = (&self.power[track][bins.clone()], &self.input_power[track][bins.clone()]);
            let (gains, means) = (&self.scratch[1][bins.clone()], &mut self.mean_power[track][bins.clone()]);
            let (weights, trust) =
                (&mut weights[bins], (1.0 - LOUD_DISCOUNT * presence.loud) * (1.0 - presence.unheard));
            for bin in simd.steps(weights.len()) {
                let (input, mean) = (simd.load(inputs, bin), simd.load(means, bin));
                let mean = (input - mean).fma(step, mean);
                mean.store(means, bin);
                let floor = mean.fma(simd.splat(MEAN_FLOOR), input.fma(simd.splat(PRESENT_FLOOR), simd.splat(SILENCE)));
                let trust = simd.load(gains, bin).fma(simd.splat(-KEPT_DISCOUNT), simd.splat(1.0)) * simd.splat(trust);
                // A track that is switched off says nothing of its bleed.
                (trust / (simd.load(powers, bin) + floor)).where_positive(input).store(weights, bin);
            }
        });
    }
}
