//! The presets that ship inside the binaries.

use std::sync::{Arc, OnceLock};

use super::{Basis, Preset, PresetModel};
use crate::{Source, SourceKind, voice};

type Make = fn() -> Option<PresetModel>;

static FACTORY: [(&str, &str, Make); 4] = [
    ("voice-noise", "any voice, and the noise around it", voice_and_noise),
    ("drums-rest", "drums, and the rest of the music", || read(include_bytes!("../../presets/drums-rest.unbraid"))),
    ("centre-sides", "the centre of a stereo mix, and its sides", || {
        read(include_bytes!("../../presets/centre-sides.unbraid"))
    }),
    ("voice-reverb-noise", "any voice, its room's reverb, and the noise", voice_reverb_and_noise),
];

fn read(bytes: &[u8]) -> Option<PresetModel> {
    Preset::from_bytes(bytes).ok().map(|preset| Arc::unwrap_or_clone(preset.0))
}

/// The voice cleaner does the work. The bases serve the papers' methods, and sources that are taught beside these.
fn voice_and_noise() -> Option<PresetModel> {
    let model = read(include_bytes!("../../presets/voice-noise.unbraid"))?;
    Some(PresetModel { cleaner_amount: 1.0, window_ms: voice::WINDOW_MS, ..model })
}

fn voice_reverb_and_noise() -> Option<PresetModel> {
    let mut model = voice_and_noise()?;
    let all = Vec::from_iter(0..model.bases.len());
    model.network = Arc::new(model.network.select(&all, &[Some(0), None, Some(1)], model.bands));
    model.bases.iter_mut().for_each(|basis| *basis = Basis::of(2 * basis.home, basis.free));
    model.sources.insert(1, Source { is_reverb: true, ..Source::new("reverb", SourceKind::Empty).ok()? });
    Some(model)
}

impl Preset {
    /// The factory preset of that name, in any letter case.
    pub fn factory(name: &str) -> Option<Self> {
        static READ: [OnceLock<Option<Preset>>; 4] = [const { OnceLock::new() }; _];
        let index = FACTORY.iter().position(|(known, ..)| known.eq_ignore_ascii_case(name))?;
        READ[index].get_or_init(|| FACTORY[index].2().map(Self::from)).clone()
    }

    /// Whether nothing in it was taught by its user: it is a factory preset, perhaps with other names or assignments.
    pub fn is_ready_made(&self) -> bool {
        let is_own = |source: &Source| matches!(source.kind(), SourceKind::Taught | SourceKind::Empty);
        let has_these_bases =
            |(name, _)| Self::factory(name).is_some_and(|factory| factory.0.network == self.0.network);
        !self.sources().iter().any(is_own) && Self::factory_list().any(has_these_bases)
    }

    /// Each factory preset's name, and what it separates.
    pub fn factory_list() -> impl Iterator<Item = (&'static str, &'static str)> {
        FACTORY.iter().map(|&(name, about, _)| (name, about))
    }
}
