//! The presets that ship inside the binaries.

use std::sync::OnceLock;

use super::Preset;
use crate::{Source, SourceKind};

const FACTORY: [(&str, &str, &[u8]); 3] = [
    ("voice-noise", "any voice, and the noise around it", include_bytes!("../../presets/voice-noise.unbraid")),
    ("drums-rest", "drums, and the rest of the music", include_bytes!("../../presets/drums-rest.unbraid")),
    ("centre-sides", "the centre of a stereo mix, and its sides", include_bytes!("../../presets/centre-sides.unbraid")),
];

impl Preset {
    /// The factory preset of that name, in any letter case.
    pub fn factory(name: &str) -> Option<Self> {
        static READ: [OnceLock<Option<Preset>>; FACTORY.len()] = [const { OnceLock::new() }; FACTORY.len()];
        let index = FACTORY.iter().position(|(known, ..)| known.eq_ignore_ascii_case(name))?;
        READ[index].get_or_init(|| Self::from_bytes(FACTORY[index].2).ok()).clone()
    }

    /// Whether nothing in it was taught by its user: it is a factory preset, perhaps with other names or assignments.
    pub fn is_ready_made(&self) -> bool {
        let is_own = |source: &Source| matches!(source.kind, SourceKind::Taught | SourceKind::Empty);
        let has_these_bases =
            |(name, _)| Self::factory(name).is_some_and(|factory| factory.0.network == self.0.network);
        !self.sources().iter().any(is_own) && Self::factory_list().any(has_these_bases)
    }

    /// Each factory preset's name, and what it separates.
    pub fn factory_list() -> impl Iterator<Item = (&'static str, &'static str)> {
        FACTORY.iter().map(|&(name, about, _)| (name, about))
    }
}
