//! What the user chooses: which stages run, and how loud each stem is.

use crate::{MAX_SOURCES, Settings};

/// Whether the bleed between microphones is removed, and where the other microphones are.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Debleed {
    /// The bleed stays.
    #[default]
    Off,
    /// The input is one source's, and each channel of the sidechain is another's microphone.
    Sidechain,
    /// Each channel of the input is a microphone.
    Channels,
}

/// One part of the input. Those of a stage that is off are silent.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Stem {
    /// A source of the preset. Without separation, source 0 is all that the other stages leave.
    Source(usize),
    /// What came from the other microphones' sources.
    Bleed,
    /// All that is not a voice.
    Noise,
    /// The reverb that [`Gains::reverb`] has taken out of the sources.
    Reverb,
}

impl Stem {
    pub(super) const COUNT: usize = MAX_SOURCES + 3;

    /// `None` for a source past the last that there can be.
    pub(super) fn index(self) -> Option<usize> {
        match self {
            Self::Source(source) => Some(source).filter(|&source| source < MAX_SOURCES),
            Self::Bleed => Some(MAX_SOURCES),
            Self::Noise => Some(MAX_SOURCES + 1),
            Self::Reverb => Some(MAX_SOURCES + 2),
        }
    }
}

/// The remix's gains, as factors. They glide over 20 ms. With all at 1, the remix is the input.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Gains {
    /// One for each [`Stem::Source`]. The default is 1.
    pub sources: [f32; MAX_SOURCES],
    /// The default is 0.
    pub bleed: f32,
    /// The default is 0.
    pub noise: f32,
    /// How much of the voices' reverb stays in the sources, so that it follows their faders. The default is 1.
    pub reverb: f32,
}

impl Default for Gains {
    fn default() -> Self {
        Self { sources: [1.0; MAX_SOURCES], bleed: 0.0, noise: 0.0, reverb: 1.0 }
    }
}

/// Everything that can be changed while a chain plays. Start from the default, which has every stage off.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Setup {
    /// The first stage.
    pub debleed: Debleed,
    /// The second stage, which takes the noise and the reverb from the voices.
    pub denoise: bool,
    /// The third stage, which separates with the model.
    pub separate: bool,
    /// The separator's settings. The latency is that of every stage.
    pub settings: Settings,
    /// The remix's gains.
    pub gains: Gains,
    /// The source whose example is being captured, as in [`Engine::set_capture`](crate::Engine::set_capture).
    pub capture: Option<usize>,
    /// Whether a capture records the sidechain, if there is one, in place of what reaches the separator.
    pub captures_sidechain: bool,
}

impl Setup {
    /// The same, with the stages and the latency of `other`.
    #[must_use]
    pub fn with_stages_of(mut self, other: &Self) -> Self {
        self.settings.latency = other.settings.latency;
        Self { debleed: other.debleed, denoise: other.denoise, separate: other.separate, ..self }
    }

    pub(super) fn has_stages_of(&self, other: &Self) -> bool {
        let staged = |setup: &Self| Self::default().with_stages_of(setup);
        staged(self) == staged(other)
    }
}
