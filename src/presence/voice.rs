//! What a preset keeps of a voice for presence: frames, from which models are fitted for any sample rate.

use super::envelope::Envelope;
use super::levels::Levels;
use super::mel::{self, MelAnalyser};
use crate::Audio;

/// The most frames from an example, and from self-teaching: 36 s of sound each.
pub(crate) const MAX_FRAMES: usize = 3000;

#[derive(Clone, PartialEq)]
pub(crate) struct Voice {
    /// How many mel bands the frames fill.
    pub(crate) bands: usize,
    /// In random order, so that no words can be recovered from them. Never empty.
    pub(crate) frames: Vec<Envelope>,
}

impl std::fmt::Debug for Voice {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(formatter, "{} frames of {} bands", self.frames.len(), self.bands)
    }
}

impl Voice {
    /// `None` if nothing in the example stands out from its pauses.
    pub(crate) fn from_example(audio: &Audio) -> Option<Self> {
        let (mut analyser, mut levels) = (MelAnalyser::new(audio.sample_rate), Levels::default());
        let lags = (0..audio.frames().saturating_sub(analyser.window())).step_by(mel::hop(audio.sample_rate));
        let spectra: Vec<_> = lags.map(|lag| analyser.analyse(&audio.channels, lag)).collect();
        spectra.iter().for_each(|mels| levels.add(mels));
        let frames = shuffled(spectra.iter().map(|mels| levels.envelope(mels)));
        (!frames.is_empty()).then(|| Self::new(mel::count_at(audio.sample_rate), frames))
    }

    fn new(bands: usize, mut frames: Vec<Envelope>) -> Self {
        // A file keeps only the filled bands.
        frames.iter_mut().for_each(|frame| frame.bands[bands..].fill(0));
        Self { bands, frames }
    }

    /// This voice with frames that were heard of it, which fill `bands` bands.
    pub(crate) fn with(&self, heard: impl Iterator<Item = Envelope>, bands: usize) -> Self {
        // The example's frames come first, so they stay the anchor however often this is saved and loaded.
        let frames = self.frames.iter().copied().take(MAX_FRAMES).chain(shuffled(heard)).collect();
        Self::new(self.bands.min(bands), frames)
    }
}

fn shuffled(frames: impl Iterator<Item = Envelope>) -> Vec<Envelope> {
    let mut frames: Vec<Envelope> = frames.filter(|frame| frame.weight() > 0.2).collect();
    fastrand::Rng::with_seed(0).shuffle(&mut frames);
    frames.truncate(MAX_FRAMES);
    frames
}
