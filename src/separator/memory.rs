//! What the weights and the masks know of earlier frames.

use crate::MAX_SOURCES;
use crate::model::MAX_BASES;
use crate::signal::rows::{Rows, sum};
use crate::signal::simd::{LaneSource, dispatch};

use super::analysis::Bands;

/// How long ago the recent memory is from. It is the same at every latency, and in tuning.
pub(crate) const RECENT_SECONDS: f32 = 0.024;

/// The time constant of the lasting averages.
const LASTING_SECONDS: f32 = 0.5;

/// The most that a frame's weights may sum to, against its level and the lasting one.
const MOST_WEIGHT: f32 = 3.0;

/// The weights of a batch of frames, and each source's band magnitudes in them.
#[derive(Clone, Debug)]
pub(crate) struct Remembered {
    pub(crate) weights: Rows,
    pub(crate) magnitudes: Rows,
}

impl Remembered {
    /// The rows that belong to one frame.
    fn rows(&mut self, frame: usize) -> impl Iterator<Item = &mut [f32]> {
        let (batch, width) = (self.weights.count(), self.magnitudes.width());
        let magnitudes = self.magnitudes.flat_mut().chunks_mut(width).skip(frame).step_by(batch);
        std::iter::once(&mut self.weights[frame]).chain(magnitudes)
    }
}

/// The frames of 24 ms ago, and the lasting average.
pub(crate) type Past<'a> = [&'a Remembered; 2];

#[derive(Clone, Debug)]
pub(crate) struct Memory {
    /// Where a hop is shorter than [`RECENT_SECONDS`], the frames take turns among several.
    recent: Vec<Remembered>,
    turn: usize,
    lasting: Remembered,
    /// How many frames each row of the batch has seen.
    ages: Vec<usize>,
}

impl Memory {
    /// For a stream, of any shape and at any latency.
    pub(super) fn for_stream(bands: usize) -> Self {
        let mut memory = Self::new(1, MAX_BASES, MAX_SOURCES, bands);
        memory.recent.resize(8, memory.lasting.clone());
        memory
    }

    pub(crate) fn new(batch: usize, bases: usize, sources: usize, bands: usize) -> Self {
        let lasting =
            Remembered { weights: Rows::zeros(batch, bases), magnitudes: Rows::zeros(sources * batch, bands) };
        Self { recent: vec![lasting.clone()], turn: 0, lasting, ages: vec![0; batch] }
    }

    /// Forgets a stream's frames, and takes another shape.
    pub(super) fn reshape(&mut self, [bases, sources, bands]: [usize; 3]) {
        for remembered in self.recent.iter_mut().chain([&mut self.lasting]) {
            remembered.weights.reshape(1, bases);
            remembered.magnitudes.reshape(sources, bands);
        }
        (self.turn, self.ages[0]) = (0, 0);
    }

    pub(crate) fn forget(&mut self, frame: usize) {
        let all = self.recent.iter_mut().chain([&mut self.lasting]);
        all.flat_map(|remembered| remembered.rows(frame)).for_each(|row| row.fill(0.0));
        self.ages[frame] = 0;
    }

    pub(crate) fn past(&self) -> Past<'_> {
        [&self.recent[self.turn], &self.lasting]
    }

    /// Makes these frames the recent memory, and moves the lasting one towards them.
    pub(crate) fn remember(&mut self, bands: &Bands, weights: &Rows, masks: &Rows, hop_seconds: f32) {
        let (recent, total_of) = (&mut self.recent[self.turn], |values: &[f32]| dispatch!(|simd| sum(simd, values)));
        for (frame, age) in self.ages.iter_mut().enumerate() {
            let rows = (frame..masks.count()).step_by(bands.batch());
            // A frame unlike any example, such as the first sliver of a sound, can get enormous weights,
            // which the memory would otherwise hold on to for many seconds.
            let lasting_level: f32 = rows.clone().map(|row| total_of(&self.lasting.magnitudes[row])).sum();
            let bound = (MOST_WEIGHT * (bands.levels[frame] + lasting_level) / total_of(&weights[frame])).min(1.0);
            recent.weights[frame].iter_mut().zip(&weights[frame]).for_each(|(kept, weight)| *kept = weight * bound);
            dispatch!(|simd| for row in rows {
                let (mask, kept) = (&masks[row], &mut recent.magnitudes[row]);
                for at in simd.steps(mask.len()) {
                    (simd.load(mask, at) * simd.load(&bands.magnitudes[frame], at)).store(kept, at);
                }
            });
            *age = age.saturating_add(1);
            // The average is a plain mean at first.
            let rate = (hop_seconds / LASTING_SECONDS).max(1.0 / *age as f32);
            for (lasting, recent) in self.lasting.rows(frame).zip(recent.rows(frame)) {
                dispatch!(|simd| for at in simd.steps(lasting.len()) {
                    let kept = simd.load(lasting, at) * simd.splat(1.0 - rate);
                    simd.load(recent, at).fma(simd.splat(rate), kept).store(lasting, at);
                });
            }
        }
        self.turn = (self.turn + 1) % ((RECENT_SECONDS / hop_seconds).round() as usize).clamp(1, self.recent.len());
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn enormous_weights_are_bounded_in_memory_and_ordinary_ones_are_kept() {
        let (bands, mut memory) = (Bands { levels: vec![1.0; 2], ..Bands::new(2, 8) }, Memory::new(2, 4, 2, 8));
        memory.remember(&bands, &Rows::from_fn(2, 4, |frame, _| [0.5, 1048576.0][frame]), &Rows::zeros(4, 8), 0.024);
        for remembered in memory.past() {
            assert_eq!(remembered.weights[0][..4], [0.5; 4]);
            assert_eq!(remembered.weights[1][..4], [MOST_WEIGHT / 4.0; 4]);
        }
    }
}
