//! What has been taught: sources, their bases, and the file that stores them.
//!
//! The papers disagree on letters, so the code uses words:
//!
//! | here | Sawada | Ozerov | King | Wang |
//! | --- | --- | --- | --- | --- |
//! | bases | T | W | B | W |
//! | weights | V | H | W | H |
//! | assignments, shares | z | | | |
//! | spatial | H | A | | |

mod edit;
mod factory;
mod file;
pub(crate) mod free_bases;
pub(crate) mod network;
pub(crate) mod source;
pub(crate) mod spatial;
pub(crate) mod stored_example;

use std::sync::Arc;

use crate::presence::voice::Voice;
use crate::signal::bands;
use crate::signal::rows::Rows;
use crate::{Error, MAX_SOURCES};
use network::Network;
use source::Source;

/// The most bases that a preset has.
pub(crate) const MAX_BASES: usize = 128 * MAX_SOURCES;

/// The frames that a convolutive basis spans.
pub(crate) const LAGS: usize = 3;

/// Whose a basis is.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Basis {
    /// The source whose example it came from.
    pub(crate) home: usize,
    /// z, which sums to one.
    pub(crate) shares: [f32; MAX_SOURCES],
    /// Adaptation leaves its shares alone.
    pub(crate) pinned: bool,
    /// Its spectrum follows the input, and its rows in the network are gains on that spectrum.
    pub(crate) free: bool,
}

impl Basis {
    pub(crate) fn of(home: usize, free: bool) -> Self {
        let shares = std::array::from_fn(|source| f32::from(source == home));
        Self { home, shares, pinned: false, free }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct PresetModel {
    pub(crate) sources: Vec<Source>,
    pub(crate) bases: Vec<Basis>,
    /// The number of bands, from the lowest, that the examples filled.
    pub(crate) bands: usize,
    /// The length of the analysis window.
    pub(crate) window_ms: u32,
    /// Bases × bands: the untuned bases, each of unit length.
    pub(crate) spectra: Rows,
    /// (bases · [`LAGS`]) × bands: each basis as a sequence of frames.
    pub(crate) lags: Arc<Rows>,
    pub(crate) network: Arc<Network>,
    pub(crate) tuned: bool,
    /// How much of the prior's correction is used, from 0 to 1.
    pub(crate) prior_amount: f32,
    /// How far the voice cleaner decides what is voice and what is not, from 0 to 1. At 1 the bases have no say.
    pub(crate) cleaner_amount: f32,
}

impl PresetModel {
    /// Sources × bases.
    pub(crate) fn assignments(&self) -> Rows {
        Rows::from_fn(self.sources.len(), self.bases.len(), |source, basis| self.bases[basis].shares[source])
    }

    /// The sources that are voices, and their voices, if there are at least two.
    pub(crate) fn voices(&self) -> Option<(Vec<usize>, Vec<Arc<Voice>>)> {
        let voice = |(index, source): (usize, &Source)| Some((index, source.voice.clone()?));
        let (sources, voices): (Vec<_>, _) = self.sources.iter().enumerate().filter_map(voice).unzip();
        (sources.len() > 1).then_some((sources, voices))
    }

    /// Replaces the voices, which are in the order of [`Self::voices`].
    pub(crate) fn set_voices(&mut self, voices: Vec<Arc<Voice>>) {
        let slots = self.sources.iter_mut().filter_map(|source| source.voice.as_mut());
        slots.zip(voices).for_each(|(slot, voice)| *slot = voice);
    }

    /// Whether learning its bases again from audio at this rate would lose neither bands nor the user's edits.
    pub(crate) fn can_be_relearned(&self, sample_rate: u32) -> bool {
        self.tuned && self.bases.iter().all(|basis| !basis.pinned) && bands::count_at(sample_rate) >= self.bands
    }

    /// Stereo positions can be found while playing. With more channels, a lesson must have given them.
    pub(crate) fn uses_positions(&self, channels: usize) -> bool {
        channels == 2 || self.sources.iter().any(|source| source.spatial_for(channels).is_some())
    }

    pub(crate) fn free_bases(&self) -> Vec<usize> {
        (0..self.bases.len()).filter(|&basis| self.bases[basis].free).collect()
    }
}

/// Everything that Unbraid has been taught about a set of sources. It serves every sample rate,
/// channel count, latency and method. Clones are cheap.
#[derive(Clone, PartialEq)]
pub struct Preset(pub(crate) Arc<PresetModel>);

impl From<PresetModel> for Preset {
    fn from(model: PresetModel) -> Self {
        Self(Arc::new(model))
    }
}

impl std::fmt::Debug for Preset {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_tuple("Preset").field(&self.names()).finish()
    }
}

impl Preset {
    /// The sources, in the order of the stems and the gains.
    pub fn sources(&self) -> &[Source] {
        &self.0.sources
    }

    /// Finds a source by its name, in any letter case.
    pub fn source_index(&self, name: &str) -> Result<usize, Error> {
        let found = self.sources().iter().position(|source| source::same_name(&source.name, name));
        found.ok_or_else(|| Error::UnknownSource { name: name.to_owned(), known: self.names() })
    }

    /// Whether it has been tuned for separation, rather than being the quick model.
    pub fn is_tuned(&self) -> bool {
        self.0.tuned
    }

    /// The number of bases, over all sources.
    pub fn basis_count(&self) -> usize {
        self.0.bases.len()
    }

    /// The frequency of each value in a [`basis`](Self::basis).
    pub fn band_centres_hz(&self) -> Vec<f32> {
        let centre = |(low, high): (f64, f64)| ((low + high) / 2.0) as f32;
        bands::edges_hz().take(self.0.bands).map(centre).collect()
    }

    /// A basis's magnitude in each band. Panics if there is no such basis.
    pub fn basis(&self, basis: usize) -> &[f32] {
        &self.0.spectra[basis][..self.0.bands]
    }

    /// Each source's share of a basis (z_ko). They sum to one. Panics if there is no such basis.
    pub fn assignments(&self, basis: usize) -> &[f32] {
        &self.0.bases[basis].shares[..self.0.sources.len()]
    }

    /// Whether adaptation leaves this basis's assignments alone. Panics if there is no such basis.
    pub fn is_pinned(&self, basis: usize) -> bool {
        self.0.bases[basis].pinned
    }

    fn names(&self) -> Vec<String> {
        self.sources().iter().map(|source| source.name.clone()).collect()
    }
}

/// Rounds to the 16 bits that the file keeps, so that a preset plays the same before and after it
/// is saved.
pub(crate) fn round_as_stored(rows: &mut Rows) {
    for value in rows.flat_mut() {
        *value = half::bf16::from_f32(*value).to_f32();
    }
}
