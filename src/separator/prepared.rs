//! A model laid out for one sample rate, so that the audio thread only has to read it.

use std::sync::Arc;

use super::cleaning::Roles;
use super::prior::model::PreparedPrior;
use super::unrolled::Unrolled;
use super::voices::PreparedVoices;
use crate::model::{LAGS, PresetModel};
use crate::signal::bands::{self, BandMap};
use crate::signal::packed::Packed;
use crate::signal::rows::Rows;
use crate::signal::transform::{WindowSize, Windows};
use crate::{Format, Latency, Method, Settings, Synthesis};

/// Sources whose H differ by less than this, on average, are taken to be in one position.
const SAME_POSITION: f32 = 0.01;

/// The [`phase_contrast`] of sources well apart at spaced microphones is at least this.
const CLEAR_CONTRAST: f32 = 0.25;

/// Clones share all that is large.
#[derive(Clone, Debug)]
pub(crate) struct PreparedModel {
    pub(crate) unrolled: Arc<Unrolled>,
    /// Bases × bands: the untuned bases.
    pub(crate) spectra: Arc<Rows>,
    pub(crate) packed_spectra: Arc<Packed>,
    /// Bases × bands for each lag of the convolutive bases.
    pub(crate) lags: Arc<[Rows; LAGS]>,
    /// One pair for each [`WindowSize`] and each of [`Latency::ALL`].
    windows: Arc<[[Windows; 2]]>,
    pub(crate) short_bands: BandMap,
    pub(crate) long_bands: BandMap,
    /// [`spatial_rows`], if the sources are in different positions.
    pub(crate) spatial: Option<Arc<Rows>>,
    /// How far stereo separation leans on the tuned masks, from 0 to 1. They are made to stand alone,
    /// so they are too sure of themselves where phase differences can overrule them.
    pub(crate) trust_in_timbre: f32,
    pub(crate) goes_by_position_alone: bool,
    pub(crate) voices: Option<PreparedVoices>,
    pub(crate) prior: Option<Arc<PreparedPrior>>,
    pub(crate) cleaner: Option<Roles>,
    /// 1 for each basis that the user has given to another source, if there are any.
    pub(crate) moved_bases: Option<Vec<f32>>,
}

impl PreparedModel {
    pub(crate) fn new(model: &PresetModel, format: Format) -> Self {
        Self::after(None, model, format)
    }

    /// The same, but sooner if `earlier`, which must have this format, has the same voices.
    pub(crate) fn after(earlier: Option<&Self>, model: &PresetModel, format: Format) -> Self {
        let rate = format.sample_rate;
        let windows = |timing| [Windows::short(model.window_ms, timing, rate), Windows::long(timing, rate)];
        let voices = PreparedVoices::new(model, rate, earlier.and_then(|earlier| earlier.voices.as_ref()));
        let windows = Latency::ALL.iter().map(|latency| windows(latency.timing(rate))).collect();
        Self { voices, ..Self::of_bases(model, rate, windows) }.located(model, format)
    }

    /// For a `model` that adaptation has made of `before`, which is this one's. What it left alone is shared, so that
    /// it is neither built again nor fetched again by the audio thread.
    pub(crate) fn adapted(&self, before: &PresetModel, model: &PresetModel, format: Format) -> Self {
        let has_same_bases = Arc::ptr_eq(&before.network, &model.network)
            && (&before.bases, &before.spectra) == (&model.bases, &model.spectra);
        let has_same_positions = before.sources.iter().zip(&model.sources).all(|(old, new)| old.spatial == new.spatial);
        let (rate, spatial) = (format.sample_rate, self.spatial.clone());
        let bases = if has_same_bases { self.clone() } else { Self::of_bases(model, rate, self.windows.clone()) };
        let voices = PreparedVoices::new(model, rate, self.voices.as_ref());
        let adapted = Self { spatial, trust_in_timbre: self.trust_in_timbre, voices, ..bases };
        if has_same_positions { adapted } else { adapted.located(model, format) }
    }

    /// With no positions and no voices.
    fn of_bases(model: &PresetModel, rate: u32, windows: Arc<[[Windows; 2]]>) -> Self {
        let (count, bands) = (model.bases.len(), model.bands.min(bands::count_at(rate)));
        let (bases, sources): (Vec<_>, Vec<_>) = ((0..count).collect(), (0..model.sources.len()).map(Some).collect());
        let mut network = model.network.select(&bases, &sources, bands);
        let spectra = Rows::from_rows(count, bands, |basis| &model.spectra[basis]);
        let mut lags =
            std::array::from_fn(|lag| Rows::from_rows(count, bands, |basis| &model.lags[basis * LAGS + lag]));
        for basis in model.free_bases() {
            network.shape_free_basis(basis, &model.spectra[basis]);
            for lag in &mut lags {
                lag[basis]
                    .iter_mut()
                    .zip(&spectra[basis])
                    .for_each(|(slot, value)| *slot = value / (LAGS as f32).sqrt());
            }
        }
        let moved: Vec<f32> =
            model.bases.iter().map(|basis| f32::from(basis.pinned && basis.shares[basis.home] < 1.0)).collect();
        Self {
            prior: PreparedPrior::new(model, rate, bands).map(Arc::new),
            cleaner: Roles::new(model),
            moved_bases: moved.contains(&1.0).then_some(moved),
            unrolled: Arc::new(Unrolled::new(network, model.assignments(), bands).packed()),
            packed_spectra: Arc::new(Packed::new(&spectra)),
            spectra: Arc::new(spectra),
            lags: Arc::new(lags),
            windows,
            short_bands: WindowSize::Short.band_map(rate, bands),
            long_bands: WindowSize::Long.band_map(rate, bands),
            goes_by_position_alone: model.sources.iter().all(|source| source.anchored),
            spatial: None,
            trust_in_timbre: 1.0,
            voices: None,
        }
    }

    fn located(self, model: &PresetModel, format: Format) -> Self {
        let spatial = model.uses_positions(format.channels).then(|| spatial_rows(model, format));
        Self {
            trust_in_timbre: match &spatial {
                None => 1.0,
                Some(spatial) if format.channels == 2 => (1.0 - phase_contrast(spatial) / CLEAR_CONTRAST).max(0.0),
                Some(_) => 0.0,
            },
            spatial: spatial.filter(|spatial| positions_differ(spatial, model.sources.len())).map(Arc::new),
            ..self
        }
    }

    pub(crate) fn windows(&self, size: WindowSize, latency: Latency) -> &Windows {
        &self.windows[latency as usize][size as usize]
    }

    /// Whether the voice cleaner alone separates under these settings, so that the bases neither run nor adapt.
    pub(crate) fn needs_no_bases(&self, settings: &Settings) -> bool {
        (settings.method, settings.synthesis) == (Method::Auto, Synthesis::Sarmax)
            && self.moved_bases.is_none()
            && self.cleaner.as_ref().is_some_and(Roles::are_settled)
    }

    /// Whether a source can have any sound.
    pub(crate) fn is_audible(&self, source: usize) -> bool {
        !self.unrolled.bases_of(source).is_empty()
            || self.cleaner.as_ref().is_some_and(|roles| roles.reverb == Some(source))
    }

    pub(crate) fn source_count(&self) -> usize {
        self.unrolled.source_count()
    }

    pub(crate) fn basis_count(&self) -> usize {
        self.unrolled.basis_count()
    }

    pub(crate) fn bands(&self) -> usize {
        self.unrolled.bands
    }
}

/// The coordinates of each source's H in turn, as rows over the bins of [`WindowSize::Long`].
pub(crate) fn spatial_rows(model: &PresetModel, format: Format) -> Rows {
    let (channels, rate) = (format.channels, format.sample_rate);
    let size = channels * channels;
    let mut rows = Rows::zeros(size * model.sources.len(), WindowSize::Long.bins(rate));
    let width = rows.width();
    for (source, own) in model.sources.iter().zip(rows.flat_mut().chunks_mut(size * width)) {
        match source.spatial_for(channels) {
            Some(spatial) => spatial.sample(WindowSize::Long.bin_hz(rate) as f32, own),
            None => own[..channels * width].fill(1.0),
        }
    }
    rows
}

/// How far the imaginary part of H strays from its mean over the sources, on average up to 4 kHz. It is
/// zero for a mix that was only panned.
fn phase_contrast(spatial: &Rows) -> f32 {
    const BINS: usize = 512;
    let sources = spatial.count() / 4;
    let contrast = |bin: usize| {
        let parts = (0..sources).map(|source| spatial[4 * source + 3][bin] * std::f32::consts::FRAC_1_SQRT_2);
        let mean = parts.clone().sum::<f32>() / sources as f32;
        parts.map(|part| (part - mean).abs()).sum::<f32>()
    };
    (0..BINS).map(contrast).sum::<f32>() / (BINS * sources) as f32
}

fn positions_differ(spatial: &Rows, sources: usize) -> bool {
    let mut sources = spatial.flat().chunks(spatial.flat().len() / sources);
    let first = sources.next().unwrap_or_default();
    sources.any(|other| {
        first.iter().zip(other).map(|(a, b)| (a - b).abs()).sum::<f32>() > SAME_POSITION * first.len() as f32
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Preset;
    use crate::model::spatial::Spatial;

    #[test]
    fn an_adapted_model_plays_as_a_new_one_and_shares_what_did_not_change() {
        let (before, format) = (Preset::factory("voice-noise").unwrap().0, Format { sample_rate: 8000, channels: 2 });
        let (playing, mut moved, mut refitted) =
            (PreparedModel::new(&before, format), (*before).clone(), (*before).clone());
        moved.sources[0].spatial = Some(Arc::new(Spatial::new(2, 4000.0, [1.5, 0.5, 0.2, 0.3].repeat(2))));
        refitted.spectra[before.free_bases()[0]][5] *= 2.0;
        for (model, has_same_bases) in [(moved, true), (refitted, false)] {
            let adapted = playing.adapted(&before, &model, format);
            assert!(format!("{adapted:?}") == format!("{:?}", PreparedModel::new(&model, format)));
            assert_eq!(Arc::ptr_eq(&adapted.unrolled, &playing.unrolled), has_same_bases);
        }
    }
}
