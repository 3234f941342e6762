//! Notices that a source has moved.
//!
//! Timbre says which bins are a source's, whatever its H. A rival H is the running mean of those
//! bins. The source has moved when the rival foretells new bins clearly better than its own H does.

use super::frame::{AnalysedFrame, HOP_SECONDS};
use crate::MAX_SOURCES;
use crate::separator::prepared::PreparedModel;
use crate::signal::rows::Rows;
use crate::signal::simd::{LaneSource, dispatch};
use crate::spatial::gaussian::for_channels;
use crate::spatial::lanes::{Column, trace_with};

/// The time constant of the rivals and of the scores.
const SECONDS: f32 = 1.0;

/// How far a rival must lead, as the mean logarithm of the ratio of the misses.
const MARGIN: f32 = 0.25;

/// How long it must lead. A mistake of timbre or an odd note lets it lead for less.
const PATIENCE_SECONDS: f32 = 1.2;

/// Added to every miss, so that no single bin decides.
const SLACK: f32 = 0.02;

/// A source with less than this part of an equal share of the energy is taken to be silent.
const LEAK: f32 = 0.1;

/// The bins up to 8 kHz, which are enough to go by.
const BINS: usize = 1024;

pub(super) struct MovementDetector {
    channels: usize,
    /// The coordinates of each source's rival, unscaled.
    rivals: Rows,
    /// `misses[s][o]` sums how badly source `o`'s H foretold the bins of source `s`. The entry after
    /// the last source is the rival's, and the one after that is the total weight.
    misses: [[f32; MAX_SOURCES + 2]; MAX_SOURCES],
    energies: [f32; MAX_SOURCES],
    /// How long each source's rival has been leading.
    seconds_led: [f32; MAX_SOURCES],
    mask: Rows,
}

impl MovementDetector {
    pub(super) fn new(sources: usize, channels: usize, bins: usize) -> Self {
        Self {
            channels,
            rivals: Rows::zeros(channels * channels * sources, bins.min(BINS)),
            misses: Default::default(),
            energies: Default::default(),
            seconds_led: Default::default(),
            mask: Rows::zeros(1, bins),
        }
    }

    /// Whether timbre has lately given the source more than leaks to a silent one.
    pub(super) fn is_present(&self, source: usize) -> bool {
        let sources = self.rivals.count() / self.channels.pow(2);
        self.energies[source] * sources as f32 > LEAK * self.energies.iter().sum::<f32>()
    }

    /// Whether no rival has been leading.
    pub(super) fn is_calm(&self) -> bool {
        self.seconds_led == [0.0; MAX_SOURCES]
    }

    /// Says which sources have moved. `rounds` is the number since the last that it heard.
    pub(super) fn round(
        &mut self,
        prepared: &PreparedModel,
        spatial: &Rows,
        fresh: &[AnalysedFrame],
        rounds: usize,
    ) -> [bool; MAX_SOURCES] {
        let (sources, seconds) = (prepared.source_count(), fresh.len() as f32 * HOP_SECONDS);
        let kept = (-seconds * rounds as f32 / SECONDS).exp();
        for value in self.misses.iter_mut().flatten().chain(&mut self.energies).chain(self.rivals.flat_mut()) {
            *value *= kept;
        }
        let mut low = Rows::zeros(spatial.count(), self.rivals.width());
        (0..low.count()).for_each(|row| low[row].copy_from_slice(&spatial[row][..self.rivals.width()]));
        let (own, rivals) = (directions(low, self.channels), directions(self.rivals.clone(), self.channels));
        for (index, frame) in fresh.iter().enumerate() {
            // The first frames overlap those that the rivals were made from.
            self.accumulate(prepared, frame, (index >= 2).then_some([&own, &rivals]));
        }

        let (rival, weight) = (sources, sources + 1);
        let lead = |source: usize, of: usize| {
            (self.misses[source][of] - self.misses[source][rival]) / (self.misses[source][weight] + 1e-30)
        };

        let stays = |source: usize| lead(source, source) < MARGIN;
        // Bins that lie where another source still is are that source's, leaked.
        let is_leak = |source: usize| {
            (0..sources)
                .any(|other| other != source && stays(other) && self.is_present(other) && lead(source, other) < MARGIN)
        };
        let leads: Vec<bool> =
            (0..sources).map(|source| self.is_present(source) && !stays(source) && !is_leak(source)).collect();
        let mut moved = [false; MAX_SOURCES];
        for (source, leads) in leads.into_iter().enumerate() {
            let led = &mut self.seconds_led[source];
            *led = (*led + if leads { seconds } else { -seconds }).max(0.0);
            moved[source] = *led > PATIENCE_SECONDS;
            if moved[source] {
                (*led, self.misses[source]) = Default::default();
            }
        }
        moved
    }

    fn accumulate(&mut self, prepared: &PreparedModel, frame: &AnalysedFrame, directions: Option<[&Rows; 2]>) {
        let (sources, width) = (prepared.source_count(), self.rivals.width());

        for source in 0..sources {
            self.energies[source] += frame.energy(source);
            prepared.long_bands.spread(&frame.masks[source], 0.0, &mut self.mask[0]);
            for_channels!(self.channels, |simd, bins| {
                // The length of the traceless part of x xᴴ.
                let (size, length) = (bins.size(), ((bins.size() - bins.channels()) as f32).sqrt());
                let mut sums = [simd.splat(0.0); MAX_SOURCES + 2];
                for at in simd.steps(prepared.long_bands.covered_bins().next_multiple_of(16).min(BINS)) {
                    let (mask, level) = (simd.load(&self.mask[0], at), bins.observe_at_unit_power(&frame.spectra, at));
                    let (outer, weight) = (bins.observed_outer(), mask * mask * mask * mask * level.sqrt());
                    for (part, &value) in outer.iter().enumerate() {
                        (value * weight).add_to(&mut self.rivals[size * source + part], at);
                    }
                    let Some([own, rivals]) = directions else {
                        continue;
                    };
                    for (of, sum) in sums[..=sources].iter_mut().enumerate() {
                        let (rows, row) = if of < sources { (own, of) } else { (rivals, source) };
                        let agreement = trace_with(simd, outer, Column::new(rows.flat(), width, at), size * row);
                        // The logarithm rewards exact hits, so bleed from other sources counts for little.
                        *sum += weight * (simd.splat(1.0 + SLACK) - agreement * simd.splat(length.recip())).ln();
                    }
                    sums[sources + 1] += weight;
                }
                for (miss, sum) in self.misses[source].iter_mut().zip(sums) {
                    *miss += sum.sum();
                }
            });
        }
    }
}

/// Each H's direction: its traceless part at unit length. Two directions agree by their product's trace.
fn directions(mut rows: Rows, channels: usize) -> Rows {
    let size = channels * channels;
    dispatch!(|simd| for first in (0..rows.count()).step_by(size) {
        for at in simd.steps(rows.width()) {
            let (mut trace, mut length) = (simd.splat(1e-30), simd.splat(1e-6));
            for row in first..first + channels {
                trace += simd.load(&rows[row], at);
            }
            for part in 0..size {
                let mean = simd.splat(f32::from(part < channels) / channels as f32);
                let traceless = simd.load(&rows[first + part], at) / trace - mean;
                traceless.store(&mut rows[first + part], at);
                length += traceless * traceless;
            }
            for row in first..first + size {
                (simd.load(&rows[row], at) / length.sqrt()).store(&mut rows[row], at);
            }
        }
    });
    rows
}
