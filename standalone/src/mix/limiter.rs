//! A look-ahead limiter of true peaks, which leaves everything below its ceiling untouched.

use std::collections::VecDeque;
use std::f32::consts::PI;

/// Long enough that the gain's fall does not click, and far shorter than a syllable.
const ATTACK_SECONDS: f32 = 0.005;
/// Several periods of the lowest voice, so that the gain does not follow its waveform.
const RELEASE_SECONDS: f32 = 0.06;
/// Points of the waveform between one sample and the next, with the first. Four can miss a peak by 0.5 dB.
const OVERSAMPLING: usize = 8;
/// The samples on each side from which those points are found.
const REACH: usize = 16;
/// The waveform does not reach the ceiling between two samples that are both below this share of it.
const NEAR_CEILING: f32 = 0.35;

pub(super) struct PeakLimiter {
    ceiling: f32,
    attack: usize,
    release: f64,
    phases: [[f32; 2 * REACH]; OVERSAMPLING - 1],
    /// Each channel's latest samples, of which the first `attack + REACH` have been looked at.
    held: Vec<Vec<f32>>,
    frame: usize,
    /// The frames within the attack that need less gain than all after them, and those gains.
    needs: VecDeque<(usize, f32)>,
    /// How far the gain is below 1, at each frame of the attack, and their sum.
    cuts: VecDeque<f64>,
    sum: f64,
    pub least_gain: f32,
    /// About the frame that got it.
    pub least_frame: usize,
}

impl PeakLimiter {
    pub(super) fn new(sample_rate: u32, channels: usize, ceiling: f32) -> Self {
        let attack = (ATTACK_SECONDS * sample_rate as f32) as usize;
        let tap = |phase: usize, tap: usize| {
            let time = tap as f32 + 1.0 - REACH as f32 - (phase + 1) as f32 / OVERSAMPLING as f32;
            (PI * time).sin() / (PI * time) * (0.5 * PI * time / REACH as f32).cos().powi(2)
        };
        Self {
            ceiling,
            attack,
            release: f64::from(-1.0 / (RELEASE_SECONDS * sample_rate as f32)).exp(),
            phases: std::array::from_fn(|phase| std::array::from_fn(|index| tap(phase, index))),
            held: vec![vec![0.0; attack + REACH]; channels],
            frame: 0,
            needs: VecDeque::new(),
            cuts: vec![0.0; attack + 1].into(),
            sum: 0.0,
            least_gain: 1.0,
            least_frame: 0,
        }
    }

    /// Returns the frames that are ready, with no delay: the rest come with later calls.
    pub(super) fn push(&mut self, block: &[Vec<f32>], gain: f32) -> Vec<Vec<f32>> {
        for (held, samples) in self.held.iter_mut().zip(block) {
            held.extend(samples.iter().map(|sample| gain * sample));
        }
        let (first, early) = (self.attack + REACH, self.attack.saturating_sub(self.frame));
        let count = self.held[0].len().saturating_sub(first + REACH);
        let gains: Vec<f32> = (first..first + count).map(|at| self.next_gain(self.peak(at))).collect();
        let limited = |held: &mut Vec<f32>| {
            let samples = held[REACH..].iter().zip(&gains).skip(early).map(|(sample, gain)| sample * gain).collect();
            held.drain(..count);
            samples
        };
        self.held.iter_mut().map(limited).collect()
    }

    pub(super) fn flush(&mut self) -> Vec<Vec<f32>> {
        self.push(&vec![vec![0.0; self.attack + REACH]; self.held.len()], 1.0)
    }

    /// The largest value of any channel from one sample up to the next.
    fn peak(&self, at: usize) -> f32 {
        let peak = |held: &Vec<f32>| {
            let ends = held[at].abs().max(held[at + 1].abs());
            let point = |taps: &[f32; 2 * REACH]| {
                taps.iter().zip(&held[at + 1 - REACH..]).map(|(tap, sample)| tap * sample).sum::<f32>().abs()
            };
            if ends < NEAR_CEILING * self.ceiling { ends } else { self.phases.iter().map(point).fold(ends, f32::max) }
        };
        self.held.iter().map(peak).fold(0.0, f32::max)
    }

    /// The gain for the frame that lies an attack before this peak: the mean of gains that each allow for that frame.
    fn next_gain(&mut self, peak: f32) -> f32 {
        if peak > self.ceiling {
            let need = self.ceiling / peak;
            while self.needs.pop_back_if(|(_, earlier)| *earlier >= need).is_some() {}
            self.needs.push_back((self.frame, need));
        }
        self.needs.pop_front_if(|(frame, _)| *frame + self.attack < self.frame);
        self.frame += 1;
        let released = self.cuts.back().map(|cut| cut * self.release).filter(|&cut| cut > 1e-9).unwrap_or(0.0);
        let cut = self.needs.front().map_or(0.0, |&(_, need)| 1.0 - f64::from(need)).max(released);
        self.sum += cut - self.cuts.pop_front().unwrap_or(0.0);
        self.cuts.push_back(cut);
        let gain = (1.0 - self.sum / self.cuts.len() as f64) as f32;
        if gain < self.least_gain {
            (self.least_gain, self.least_frame) = (gain, self.frame);
        }
        gain
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::mix::meter::LoudnessMeter;

    #[test]
    fn peaks_between_samples_are_held_and_the_rest_is_untouched_for_any_block_size() {
        // At a quarter of the rate, the samples are 3 dB below the waveform.
        let level = |at: usize| if (20_000..21_000).contains(&at) { 1.3 } else { 0.1 };
        let tone: Vec<f32> = (0..96_000).map(|at| level(at) * (PI / 2.0 * (at % 4) as f32 + PI / 4.0).sin()).collect();
        let run = |size: usize| {
            let mut limiter = PeakLimiter::new(48_000, 1, 0.95);
            let mut all: Vec<f32> =
                tone.chunks(size).flat_map(|part| limiter.push(&[part.into()], 1.0).remove(0)).collect();
            all.extend(limiter.flush().remove(0));
            all
        };
        let (limited, mut meter) = (run(4096), LoudnessMeter::with_peaks(48_000, 1).unwrap());
        assert!(limited == run(7) && limited.len() == tone.len());
        assert!(limited[..19_700] == tone[..19_700] && limited[90_000..] == tone[90_000..]);
        meter.push(&[limited]).unwrap();
        assert!((meter.true_peak_db() + 0.45).abs() < 0.15, "{}", meter.true_peak_db());
    }
}
