//! Finds the line-up tone that a recorder or a mixing desk puts before or after the talk.
//!
//! A tone in the middle of the talk may be a bleep that is meant to be there, so it does not count.

use std::ops::Range;
use std::sync::Arc;

use realfft::{RealFftPlanner, RealToComplex};

use super::meter::BLOCKS_PER_SECOND;
use super::scratch::Samples;
use super::speech::percentile;

/// In the 10 Hz bins of a block. Below 300 Hz, a steady tone is hum.
const LOWEST_BIN: usize = 30;
/// The window spreads a tone over this many bins on each side.
const REACH: usize = 2;
/// A tone has this share of a block's power, and changes by less than that from block to block. No voice does.
const LEAST_PURITY: f32 = 0.95;
const MOST_CHANGE: f32 = 0.03;
const SHORTEST_BLOCKS: usize = BLOCKS_PER_SECOND * 8 / 10;
/// A sound counts within 20 dB of the track's loudest, so a faint whine is left to noise reduction.
const LEAST_SHARE: f32 = 0.01;
/// A click or a cough before the tone is not yet the talk.
const MOST_OTHER_BLOCKS: usize = BLOCKS_PER_SECOND;

struct Block {
    power: f32,
    /// The strongest bin, and the power around it.
    bin: usize,
    peak: f32,
}

impl Block {
    fn is_pure(&self) -> bool {
        self.bin >= LOWEST_BIN && self.peak > LEAST_PURITY * self.power
    }

    fn continues(&self, before: &Self) -> bool {
        let is_steady = self.bin.abs_diff(before.bin) <= 1 && (self.peak - before.peak).abs() < MOST_CHANGE * self.peak;
        is_steady && self.is_pure() && before.is_pure()
    }
}

pub(super) struct ToneFinder {
    fft: Arc<dyn RealToComplex<f32>>,
    window: Vec<f32>,
    blocks: Vec<Block>,
}

impl ToneFinder {
    pub(super) fn new(block_frames: usize) -> Self {
        let hann = |frame: usize| (std::f32::consts::PI * frame as f32 / block_frames as f32).sin().powi(2);
        let fft = RealFftPlanner::new().plan_fft_forward(block_frames);
        Self { fft, window: (0..block_frames).map(hann).collect(), blocks: Vec::new() }
    }

    pub(super) fn push(&mut self, block: &Samples) {
        let (mut windowed, mut spectrum) = (self.fft.make_input_vec(), self.fft.make_output_vec());
        for channel in block {
            windowed
                .iter_mut()
                .zip(channel)
                .zip(&self.window)
                .for_each(|((sum, sample), weight)| *sum += sample * weight);
        }
        self.fft.process(&mut windowed, &mut spectrum).expect("the buffers come from the plan");
        let powers = Vec::from_iter(spectrum.iter().map(|bin| bin.norm_sqr()));
        let bin = (0..powers.len()).max_by(|&a, &b| powers[a].total_cmp(&powers[b])).unwrap_or(0);
        let peak = powers[bin.saturating_sub(REACH)..powers.len().min(bin + REACH + 1)].iter().sum();
        self.blocks.push(Block { power: powers.iter().sum(), bin, peak });
    }

    /// The blocks that must be muted for each tone to be silent.
    pub(super) fn finish(self) -> Vec<Range<usize>> {
        let least = LEAST_SHARE * percentile(self.blocks.iter().map(|block| block.power), 99).unwrap_or(0.0);
        let runs = self.blocks.chunk_by(|before, block| block.continues(before));
        let runs = runs.scan(0, |end, run| Some(std::mem::replace(end, *end + run.len())..*end));
        let (tones, others): (Vec<_>, Vec<_>) =
            runs.filter(|run| self.blocks[run.start].power > least).partition(|run| run.len() >= SHORTEST_BLOCKS);
        let is_outside_the_talk = |tone: &&Range<usize>| {
            let before = others.partition_point(|other| other.start < tone.start);
            before.min(others.len() - before) <= MOST_OTHER_BLOCKS
        };
        tones.iter().filter(is_outside_the_talk).map(|tone| self.with_edges(tone)).collect()
    }

    /// The gain is that of a block only in its middle. So where the tone fills half of a block at its edge, the next is
    /// muted too.
    fn with_edges(&self, tone: &Range<usize>) -> Range<usize> {
        let own = &self.blocks[tone.start];
        let reach = |edge: usize| {
            let is_half_tone = |block: &Block| block.bin.abs_diff(own.bin) <= REACH && block.peak > own.peak / 4.0;
            1 + usize::from(self.blocks.get(edge).is_some_and(is_half_tone))
        };
        tone.start.saturating_sub(reach(tone.start.wrapping_sub(1)))..self.blocks.len().min(tone.end + reach(tone.end))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const RATE: usize = 8000;

    /// The tones in 20 s of noise that stands for talk, with a tone of this amplitude in place of some `seconds`.
    fn tones(hertz: impl Fn(f32) -> f32, amplitude: f32, seconds: Range<f32>) -> Vec<[usize; 2]> {
        let (mut random, mut phase, mut finder) = (fastrand::Rng::with_seed(1), 0.0_f32, ToneFinder::new(RATE / 10));
        let samples = Vec::from_iter((0..20 * RATE).map(|frame| {
            let time = frame as f32 / RATE as f32;
            phase = (phase + hertz(time) / RATE as f32).fract();
            let noise = random.f32() - 0.5;
            if seconds.contains(&time) {
                amplitude * (phase * std::f32::consts::TAU).sin() + 1e-4 * noise
            } else {
                noise
            }
        }));
        samples.chunks(RATE / 10).for_each(|block| finder.push(&vec![block.to_vec()]));
        finder.finish().iter().map(|tone| [tone.start, tone.end]).collect()
    }

    #[test]
    fn a_tone_before_or_after_the_talk_is_found_with_its_edges() {
        assert_eq!(tones(|_| 1000.0, 0.1, 0.0..3.0), [[0, 31]]);
        assert_eq!(tones(|_| 997.0, 0.1, 0.0..3.0), [[0, 31]]);
        assert_eq!(tones(|_| 445.0, 0.1, 17.0..20.0), [[169, 200]]);
    }

    #[test]
    fn a_bleep_a_hum_a_whistle_and_a_faint_whine_are_not_line_up_tones() {
        assert!(tones(|_| 1000.0, 0.1, 8.0..11.0).is_empty());
        assert!(tones(|_| 120.0, 0.1, 0.0..3.0).is_empty());
        assert!(tones(|time| 1500.0 + 40.0 * (9.0 * time).sin(), 0.1, 0.0..3.0).is_empty());
        assert!(tones(|_| 1000.0, 0.01, 0.0..3.0).is_empty());
    }
}
