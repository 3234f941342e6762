//! One of the sounds that a preset tells apart.

use std::sync::Arc;

use super::spatial::{Position, Spatial};
use super::stored_example::StoredExample;
use crate::Error;
use crate::presence::voice::Voice;

const MAX_NAME_CHARACTERS: usize = 64;

/// Where a source's bases came from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum SourceKind {
    /// From an example, part of which the preset keeps.
    Taught,
    /// It takes all that was not taught, and some of its bases follow the input.
    Rest,
    /// From examples that the preset does not keep.
    Factory,
    /// It has been added but not yet taught, so it is silent.
    Empty,
}

/// One of the sounds that a [`Preset`](crate::Preset) tells apart.
#[derive(Clone, Debug, PartialEq)]
pub struct Source {
    pub(crate) name: String,
    pub(crate) kind: SourceKind,
    pub(crate) seconds_taught: f32,
    pub(crate) quality_db: Option<f32>,
    /// `None` stands for the identity: sound from no direction in particular.
    pub(crate) spatial: Option<Arc<Spatial>>,
    /// Its position is what defines it, so adaptation must not move it.
    pub(crate) anchored: bool,
    pub(crate) example: Option<Arc<StoredExample>>,
    /// What presence knows it by, if its example was talk.
    pub(crate) voice: Option<Arc<Voice>>,
    /// Whether the prior takes it for a voice.
    pub(crate) has_prior: bool,
    /// It has no bases, and takes what the voice cleaner finds to be the voices' reverb.
    pub(crate) is_reverb: bool,
}

impl Source {
    pub(crate) fn new(name: &str, kind: SourceKind) -> Result<Self, Error> {
        let name = checked_name(name)?;
        Ok(Self {
            name,
            kind,
            seconds_taught: 0.0,
            quality_db: None,
            spatial: None,
            anchored: false,
            example: None,
            voice: None,
            has_prior: false,
            is_reverb: false,
        })
    }

    /// Any text of up to 64 characters. No two sources of a preset differ by letter case alone.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Where its bases came from.
    pub fn kind(&self) -> SourceKind {
        if self.is_reverb { SourceKind::Factory } else { self.kind }
    }

    /// The length of the example that it was taught with.
    pub fn seconds_taught(&self) -> f32 {
        self.seconds_taught
    }

    /// How much separation raised its signal-to-error ratio, in dB, on remixes of audio that was
    /// held back from tuning. It counts timbre only, not position. `None` until it is tuned, and
    /// for a source that was found by its position. Splitting N sources evenly already gives 10·log₁₀N.
    pub fn quality_db(&self) -> Option<f32> {
        self.quality_db
    }

    /// Whether it was taught with talk. Where two sources were, Unbraid follows who is talking.
    pub fn is_voice(&self) -> bool {
        self.voice.is_some()
    }

    /// The number of channels that its position is known for, if it is.
    pub fn place_channels(&self) -> Option<usize> {
        self.spatial.as_ref().map(|spatial| spatial.channels)
    }

    pub(crate) fn spatial_for(&self, channels: usize) -> Option<&Spatial> {
        self.spatial.as_deref().filter(|spatial| spatial.channels == channels)
    }

    /// Where it is, if it was taught in stereo or adaptation has found it.
    pub fn position(&self) -> Option<Position> {
        self.spatial.as_ref().and_then(|spatial| spatial.position())
    }
}

pub(crate) fn same_name(first: &str, second: &str) -> bool {
    first.trim().to_lowercase() == second.trim().to_lowercase()
}

pub(crate) fn checked_name(name: &str) -> Result<String, Error> {
    let name = name.trim();
    let problem = if name.is_empty() {
        "a source needs a name".to_owned()
    } else if name.chars().count() > MAX_NAME_CHARACTERS {
        format!("a source's name has at most {MAX_NAME_CHARACTERS} characters")
    } else if name.chars().any(char::is_control) {
        format!("the name {name:?} holds a control character")
    } else {
        return Ok(name.to_owned());
    };
    Err(Error::Invalid(problem))
}

/// `stem`, or `stem 2`, `stem 3`... whichever is the first that no source has.
pub(crate) fn unused_name<'a>(stem: &str, taken: impl Iterator<Item = &'a str> + Clone) -> String {
    let mut names = std::iter::once(stem.to_owned()).chain((2..).map(|number| format!("{stem} {number}")));
    names.find(|name| !taken.clone().any(|other| same_name(other, name))).unwrap_or_default()
}

/// The name of a source that was found, not taught: `source-1` for index 0.
pub(crate) fn numbered_name(index: usize) -> String {
    format!("source-{}", index + 1)
}
