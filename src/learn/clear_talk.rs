//! The stretches of a recording that clearly hold one voice, gathered as examples.

use super::Example;
use crate::{Audio, Source};

/// Each stretch fades in and out over this share of a second, so that no cut becomes a click.
const FADES_A_SECOND: usize = 100;

/// More of a voice hardly improves its bases, and six voices must fit in memory.
const MOST_SECONDS: usize = 80;

#[derive(Clone)]
pub(crate) struct ClearTalk {
    example: Example,
    /// The length of what came from the lesson.
    taught_seconds: f32,
}

impl ClearTalk {
    pub(crate) fn new() -> Self {
        Self { example: Example::of_at_most(MOST_SECONDS), taught_seconds: 0.0 }
    }

    /// Starts with the example that the source keeps, if any.
    pub(crate) fn of(source: &Source) -> Self {
        let example = Self::new()
            .example
            .with_kept(source, |audio| std::slice::from_ref(&audio.channels[audio.loudest_channel()]));
        Self { taught_seconds: example.seconds(), example }
    }

    /// Takes the loudest channel of a stretch.
    pub(crate) fn push(&mut self, mut stretch: Audio) {
        let (fade, frames) = (stretch.sample_rate as usize / FADES_A_SECOND, stretch.frames());
        let mut samples = stretch.channels.swap_remove(stretch.loudest_channel());
        for (at, sample) in samples.iter_mut().enumerate() {
            *sample *= (at.min(frames - 1 - at) as f32 / fade as f32).min(1.0);
        }
        let _ = self.example.push(stretch.sample_rate, &[samples]);
    }

    /// The length of the lesson's example and the stretches together.
    pub(crate) fn seconds(&self) -> f32 {
        self.example.seconds()
    }

    pub(crate) fn taught_seconds(&self) -> f32 {
        self.taught_seconds
    }

    pub(crate) fn into_example(self) -> Example {
        self.example
    }
}
