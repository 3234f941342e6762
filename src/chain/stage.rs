//! What a stage of the chain is.

use super::{Setup, Stem};
use crate::Pace;
use crate::signal::rows::Rows;

/// The most frames that a stage is given at once.
pub(super) const PIECE_FRAMES: usize = 512;

/// No method may allocate, free, lock, wait or panic at [`Pace::Live`], and the output must not depend on how the input
/// is cut into pieces.
pub(super) trait Stage: Send {
    fn is_on(&self, setup: &Setup) -> bool;

    /// Writes what it passes on, and its [`stems`](Self::stems), for every channel of the input. All lag by its latency.
    fn process(&mut self, input: Input, output: &mut Buffers);

    /// The exact delay that it adds while it is on.
    fn latency_frames(&self, _setup: &Setup) -> usize {
        0
    }

    /// The stems that it takes out of the sound.
    fn stems(&self) -> &'static [Stem] {
        &[]
    }

    /// Whether it can play under this setup yet. Until it can, the chain keeps the stages that it has.
    fn get_ready(&mut self, _setup: &Setup, _pace: Pace) -> bool {
        true
    }

    /// Comes with every setup, also while it is off. Where the stages or the latency change, [`clear`](Self::clear) follows.
    fn configure(&mut self, _setup: &Setup, _pace: Pace) {}

    /// Forgets the audio so far. What it has learned stays.
    fn clear(&mut self) {}

    /// Also goes back to what it last learned in real time.
    fn rewind(&mut self) {
        self.clear();
    }
}

/// One piece, as a slice for each channel.
#[derive(Clone, Copy)]
pub(super) struct Input<'a> {
    /// What the stage before has passed on. There is at least one channel.
    pub(super) main: &'a [&'a [f32]],
    pub(super) sidechain: &'a [&'a [f32]],
}

/// Where a stage writes one piece.
pub(super) struct Buffers {
    pub(super) frames: usize,
    /// A row for each channel.
    pub(super) passed: Rows,
    /// A row for each stem and channel. The last stem is always silent.
    stems: Rows,
}

impl Buffers {
    pub(super) fn new(channels: usize) -> Self {
        let stems = Rows::zeros((Stem::COUNT + 1) * channels, PIECE_FRAMES);
        Self { frames: 0, passed: Rows::zeros(channels, PIECE_FRAMES), stems }
    }

    pub(super) fn passed_mut(&mut self, channel: usize) -> &mut [f32] {
        &mut self.passed[channel][..self.frames]
    }

    pub(super) fn stem(&self, stem: Stem, channel: usize) -> &[f32] {
        &self.stems[self.row(stem, channel)][..self.frames]
    }

    pub(super) fn stem_mut(&mut self, stem: Stem, channel: usize) -> &mut [f32] {
        let row = self.row(stem, channel);
        &mut self.stems[row][..self.frames]
    }

    pub(super) fn passed_and_stem(&mut self, stem: Stem, channel: usize) -> (&mut [f32], &mut [f32]) {
        let row = self.row(stem, channel);
        (&mut self.passed[channel][..self.frames], &mut self.stems[row][..self.frames])
    }

    /// Each stem's samples in each channel.
    pub(super) fn all_stems_mut(&mut self) -> impl Iterator<Item = &mut [f32]> {
        self.stems.flat_mut().chunks_exact_mut(PIECE_FRAMES)
    }

    fn row(&self, stem: Stem, channel: usize) -> usize {
        stem.index().unwrap_or(Stem::COUNT) * self.passed.count() + channel
    }
}
