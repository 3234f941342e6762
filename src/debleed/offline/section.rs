//! Cleans one section of a recording in memory, by fitting the canceller to it again and again.

use ndarray::{Array2, ArrayView1};
use num_complex::Complex32;

use super::window;
use crate::debleed::canceller::{ADJUSTED_TILES, CANCELLED_TILES, Filters, Fit, Lags, Passage, Taps};
use crate::debleed::findings::Tally;
use crate::debleed::frame::{Frame, spectra};
use crate::debleed::mask::Mask;
use crate::debleed::presence::Evidence;
use crate::debleed::survey::Crosstalk;
use crate::debleed::{Finding, Layout, MAX_MICROPHONES};
use crate::signal::kernels::add_scaled;
use crate::signal::rows::Rows;
use crate::signal::simd::without_denormals;
use crate::signal::stft::Stft;

/// One frame lies ahead, for a microphone that is late.
const LAGS: Lags = Lags { frames: &[0, 1, -1, 2, 3, 4] };

/// The fits to the whole section, each from the sources that the one before uncovered.
const ROUNDS: usize = 6;

/// Later sections start from the taps of the one before. More rounds gain under 0.1 dB, even after a change of room.
const LATER_ROUNDS: usize = 2;

/// The share of the earlier sections' sums that is carried into the next.
const CARRIED: f32 = 0.5;

/// In the last sweep the taps are adjusted every this many frames, to those and as many on either side.
const ADJUSTMENT_FRAMES: usize = 24;

const LONGEST_SECONDS: usize = 40;

/// What a section's spectra may take.
const SECTION_BYTES: usize = 160 << 20;

pub(super) struct Sections {
    layout: Layout,
    crosstalk: Crosstalk,
    stft: Stft,
    /// Holds the earlier sections, so that a source that is rare in this one is still known.
    fit: Fit,
    taps: Taps,
    filters: Filters,
    mask: Mask,
    frames: Vec<Frame>,
    tallies: Vec<Tally>,
    is_first: bool,
}

pub(super) fn split_parts(bins: ArrayView1<Complex32>, spectra: &mut Rows, channel: usize) {
    let [real, imaginary] = spectra.several_mut(2 * channel);
    bins.iter().zip(real).zip(imaginary).for_each(|((bin, re), im)| (*re, *im) = (bin.re, bin.im));
}

fn hop_seconds(layout: &Layout) -> f32 {
    (window(layout) / 4) as f32 / layout.sample_rate() as f32
}

impl Sections {
    pub(super) fn new(layout: &Layout, crosstalk: Crosstalk) -> Self {
        let mut fit = Fit::new(layout, LAGS);
        fit.choose_neighbours(&crosstalk);
        Self {
            layout: layout.clone(),
            crosstalk,
            stft: Stft::new(window(layout), window(layout) / 4),
            fit,
            taps: Taps::new(layout, LAGS),
            filters: Filters::new(layout, LAGS),
            mask: Mask::new(layout, hop_seconds(layout)),
            frames: Vec::new(),
            tallies: vec![Tally::default(); layout.tracks().len()],
            is_first: true,
        }
    }

    /// The most samples that a section should have.
    pub(super) fn longest(&self) -> usize {
        let frames = SECTION_BYTES / (5 * size_of::<f32>() * self.layout.channels() * self.layout.bins());
        let rate = self.layout.sample_rate() as usize;
        (frames * self.stft.hop()).clamp(6 * rate, LONGEST_SECONDS * rate)
    }

    pub(super) fn findings(&self) -> Vec<Finding> {
        self.tallies.iter().enumerate().map(|(track, &tally)| Finding::new(&self.crosstalk, track, tally)).collect()
    }

    pub(super) fn bleed(&mut self, channels: &[&[f32]]) -> Vec<Vec<f32>> {
        let samples = channels[0].len();
        if !(0..self.layout.tracks().len()).any(|track| self.crosstalk.has_bleed(track)) {
            return vec![vec![0.0; samples]; channels.len()];
        }
        self.frames.resize_with(self.stft.frames(samples), || Frame::new(&self.layout));
        for (channel, samples) in channels.iter().enumerate() {
            for (bins, frame) in self.stft.forward(samples).rows().into_iter().zip(&mut self.frames) {
                split_parts(bins, &mut frame.input, channel);
            }
        }
        without_denormals(|| self.separate());
        (0..channels.len()).map(|channel| self.synthesise(channel, samples)).collect()
    }

    /// Finds each frame's own sources.
    fn separate(&mut self) {
        for frame in &mut self.frames {
            self.mask.keep_dominant(&self.crosstalk, &frame.input, 1.0, &mut frame.own);
        }
        let mut evidence = vec![[Evidence::default(); MAX_MICROPHONES]; self.frames.len()];
        let rounds = if std::mem::replace(&mut self.is_first, false) { ROUNDS } else { LATER_ROUNDS };
        for round in 1..=rounds {
            self.sweep(&mut evidence, Sweep::Fixed);
            let passage = Passage { frames: &self.frames, first: round % 2, stride: 2, retention: CARRIED };
            if round < rounds {
                // The high tiles have few lags, and need fewer rounds.
                let tiles = if round + 1 < rounds { ADJUSTED_TILES } else { CANCELLED_TILES };
                self.fit.try_out(passage, tiles, &self.crosstalk, &mut self.taps);
            } else {
                self.fit.learn_in_parallel(passage, &self.crosstalk, &mut self.taps);
            }
            self.mask.loosen();
        }
        let tallies = self.sweep(&mut evidence, Sweep::Following);
        self.tallies.iter_mut().zip(tallies).for_each(|(total, tally)| total.add(tally, 1.0));
    }

    /// Cancels and masks each frame in turn. `evidence` holds the last sweep's, which shows what lies ahead.
    fn sweep(&mut self, evidence: &mut [[Evidence; MAX_MICROPHONES]], sweep: Sweep) -> [Tally; MAX_MICROPHONES] {
        let (silence, mut cancelled, mut taps) = (spectra(&self.layout), spectra(&self.layout), self.taps.clone());
        let beside = |own: &[Evidence; MAX_MICROPHONES], neighbour: &[Evidence; MAX_MICROPHONES]| {
            std::array::from_fn(|track| own[track].beside(&neighbour[track]))
        };
        for time in (1..evidence.len()).rev() {
            evidence[time - 1] = beside(&evidence[time - 1], &evidence[time]);
        }
        let (mut past, mut totals) = ([Evidence::default(); MAX_MICROPHONES], [Tally::default(); MAX_MICROPHONES]);
        self.mask.clear();
        self.filters.set(&taps, 0..CANCELLED_TILES);
        for time in 0..self.frames.len() {
            if sweep == Sweep::Following && time.is_multiple_of(ADJUSTMENT_FRAMES) {
                self.adjust(time, &mut taps);
            }
            let own_at =
                |lag: &isize| self.frames.get(time.wrapping_add_signed(-lag)).map_or(&silence, |frame| &frame.own);
            let own: Vec<&Rows> = LAGS.frames.iter().map(own_at).collect();
            cancelled.copy_from(&self.frames[time].input);
            (0..self.layout.channels())
                .for_each(|channel| self.filters.subtract(channel, 0..own.len(), &own, &mut cancelled));
            evidence[time] = self.mask.weigh(&self.crosstalk, &self.frames[time].input, &cancelled);
            past = beside(&evidence[time], &past);
            let around = evidence.get(time + 1).map_or(past, |ahead| beside(&past, ahead));
            let tallies = self.mask.apply(&self.crosstalk, &around, &cancelled, &mut self.frames[time]);
            totals.iter_mut().zip(tallies).for_each(|(total, tally)| total.add(tally, 1.0));
            // With every source known, the room tone can do the fit no harm, and it keeps more of a sustained sound.
            let Frame { input, own, .. } = &mut self.frames[time];
            own.copy_from(input);
            add_scaled(own.flat_mut(), self.mask.bleed.flat(), -1.0);
        }
        totals
    }

    fn adjust(&mut self, time: usize, taps: &mut Taps) {
        let first = time.saturating_sub(ADJUSTMENT_FRAMES);
        let start = first.saturating_sub(LAGS.frames.len());
        let frames = &self.frames[start..self.frames.len().min(time + 2 * ADJUSTMENT_FRAMES)];
        taps.copy_from(&self.taps, ADJUSTED_TILES);
        self.fit.adjust(Passage { frames, first: first - start, stride: 2, retention: 0.0 }, &self.crosstalk, taps);
        self.filters.set(taps, 0..ADJUSTED_TILES);
    }

    /// The channel's bleed.
    fn synthesise(&self, channel: usize, samples: usize) -> Vec<f32> {
        if !self.crosstalk.has_bleed(self.layout.track_of(channel)) {
            return vec![0.0; samples];
        }
        let mut bins = Array2::zeros((self.frames.len(), self.stft.bins()));
        for (mut bins, frame) in bins.rows_mut().into_iter().zip(&self.frames) {
            let part = |row: usize| frame.input[row].iter().zip(&frame.own[row]).map(|(input, own)| input - own);
            let parts = part(2 * channel).zip(part(2 * channel + 1));
            bins.iter_mut().zip(parts).for_each(|(bin, (re, im))| *bin = Complex32::new(re, im));
        }
        self.stft.inverse(bins.view(), samples)
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Sweep {
    /// The same for the whole section.
    Fixed,
    /// Adjusted along the way, for a source that moves or a delay that changes.
    Following,
}
