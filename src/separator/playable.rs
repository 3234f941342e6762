//! A model laid out for one sample rate, so that the audio thread only has to read it.

use super::presence::PlayableVoices;
use super::prior::model::PlayablePrior;
use super::unrolled::Unrolled;
use crate::model::{LAGS, PresetModel};
use crate::signal::bands::{self, BandMap};
use crate::signal::packed::Packed;
use crate::signal::rows::Rows;
use crate::signal::transform::{WindowSize, Windows};
use crate::{Format, Latency};

/// Sources whose H differ by less than this, on average, are taken to be in one place.
const SAME_PLACE: f32 = 0.01;

/// The [`phase_contrast`] of sources well apart at spaced microphones is at least this.
const CLEAR_CONTRAST: f32 = 0.25;

#[derive(Debug)]
pub(crate) struct Playable {
    pub(crate) unrolled: Unrolled,
    /// Bases × bands: the untuned bases.
    pub(crate) spectra: Rows,
    pub(crate) packed_spectra: Packed,
    /// Bases × bands for each lag of the convolutive bases.
    pub(crate) lags: [Rows; LAGS],
    /// One pair for each [`WindowSize`] and each of [`Latency::ALL`].
    windows: Vec<[Windows; 2]>,
    pub(crate) short_bands: BandMap,
    pub(crate) long_bands: BandMap,
    /// [`spatial_rows`], if the sources are in different places.
    pub(crate) spatial: Option<Rows>,
    /// How far stereo separation leans on the tuned masks, from 0 to 1. They are made to stand alone,
    /// so they are too sure of themselves where phase differences can overrule them.
    pub(crate) trust_in_timbre: f32,
    pub(crate) goes_by_place_alone: bool,
    pub(crate) voices: Option<PlayableVoices>,
    pub(crate) prior: Option<PlayablePrior>,
    /// 1 for each basis that the user has given to another source, if there are any.
    pub(crate) moved_bases: Option<Vec<f32>>,
}

impl Playable {
    pub(crate) fn new(model: &PresetModel, format: Format) -> Self {
        Self::after(None, model, format)
    }

    /// The same, but sooner if `earlier`, which must have this format, has the same voices.
    pub(crate) fn after(earlier: Option<&Self>, model: &PresetModel, format: Format) -> Self {
        let (rate, count) = (format.sample_rate, model.bases.len());
        let bands = model.bands.min(bands::count_at(rate));
        let (bases, sources): (Vec<_>, Vec<_>) = ((0..count).collect(), (0..model.sources.len()).map(Some).collect());
        let mut network = model.network.select(&bases, &sources, bands);
        for basis in model.free_bases() {
            network.shape_free_basis(basis, &model.spectra[basis]);
        }
        let spectra = Rows::from_fn(count, bands, |basis, band| model.spectra[basis][band]);
        let spatial = model.uses_places(format.channels).then(|| spatial_rows(model, format));
        let windows = |timing| [Windows::short(model.window_ms, timing, rate), Windows::long(timing, rate)];
        let moved: Vec<f32> =
            model.bases.iter().map(|basis| f32::from(basis.pinned && basis.shares[basis.home] < 1.0)).collect();
        Self {
            prior: PlayablePrior::new(model, rate, bands),
            moved_bases: moved.contains(&1.0).then_some(moved),
            unrolled: Unrolled::new(network, model.assignments(), bands).packed(),
            packed_spectra: Packed::new(&spectra),
            spectra,
            lags: std::array::from_fn(|lag| {
                Rows::from_fn(count, bands, |basis, band| match model.bases[basis].free {
                    true => model.spectra[basis][band] / (LAGS as f32).sqrt(),
                    false => model.lags[basis * LAGS + lag][band],
                })
            }),
            windows: Latency::ALL.iter().map(|latency| windows(latency.timing(rate))).collect(),
            short_bands: WindowSize::Short.band_map(rate, bands),
            long_bands: WindowSize::Long.band_map(rate, bands),
            trust_in_timbre: match &spatial {
                None => 1.0,
                Some(spatial) if format.channels == 2 => (1.0 - phase_contrast(spatial) / CLEAR_CONTRAST).max(0.0),
                Some(_) => 0.0,
            },
            voices: PlayableVoices::new(model, rate, earlier.and_then(|earlier| earlier.voices.as_ref())),
            goes_by_place_alone: model.sources.iter().all(|source| source.anchored),
            spatial: spatial.filter(|spatial| places_differ(spatial, sources.len())),
        }
    }

    pub(crate) fn windows(&self, size: WindowSize, latency: Latency) -> &Windows {
        &self.windows[latency as usize][size as usize]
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

fn places_differ(spatial: &Rows, sources: usize) -> bool {
    let mut sources = spatial.flat().chunks(spatial.flat().len() / sources);
    let first = sources.next().unwrap_or_default();
    sources
        .any(|other| first.iter().zip(other).map(|(a, b)| (a - b).abs()).sum::<f32>() > SAME_PLACE * first.len() as f32)
}
