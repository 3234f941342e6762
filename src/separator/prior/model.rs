//! What the prior needs of a preset, laid out for one sample rate.

use crate::SourceKind;
use crate::factorise::sparse::scale_to_unit_length;
use crate::model::PresetModel;
use crate::model::network::Network;
use crate::neural::{self, CELLS};
use crate::prior;
use crate::prior::cells::{self, BANDS, FINE_BANDS};
use crate::separator::unrolled::Unrolled;
use crate::signal::bands::BandMap;
use crate::signal::rows::Rows;
use crate::signal::transform::WindowSize;

/// A voice that the network is run for, against all the other sources.
#[derive(Debug)]
pub(crate) struct Target {
    pub(crate) source: usize,
    /// What is known of both sides, apart from the latency.
    pub(super) conditions: [f32; 6],
    /// How its mean basis differs from the others'. It is 0 once tuned: training has few tuned lessons, and the
    /// network would know each by it.
    pub(super) contrast: [f32; CELLS],
}

#[derive(Debug)]
pub(crate) struct PreparedPrior {
    pub(super) network: &'static neural::network::Network,
    /// Never empty.
    pub(crate) targets: Vec<Target>,
    /// The other sources that have bases.
    pub(super) others: Vec<usize>,
    /// How much of its correction is used, from 0 to 1.
    pub(super) amount: f32,
    /// The untuned bases, which still model a spectrum and mean the same in every lesson.
    pub(super) quick: Unrolled,
    pub(super) fine_bands: BandMap,
    pub(super) is_tuned: bool,
}

impl PreparedPrior {
    /// `None` if the preset does not use the prior.
    pub(crate) fn new(model: &PresetModel, sample_rate: u32, bands: usize) -> Option<Self> {
        let audible = audible(model);
        let voices = audible.iter().copied().filter(|&source| model.sources[source].has_prior);
        // Of two sources, each is what the other leaves.
        let voices: Vec<usize> = voices.take(if audible.len() == 2 { 1 } else { audible.len() }).collect();
        Self::for_voices(model, sample_rate, bands, &voices)
    }

    pub(crate) fn for_voices(model: &PresetModel, sample_rate: u32, bands: usize, voices: &[usize]) -> Option<Self> {
        let (bands, assignments, audible) = (bands.min(BANDS), model.assignments(), audible(model));
        if model.prior_amount == 0.0 || voices.is_empty() || audible.len() < 2 {
            return None;
        }
        let mut spectra = Rows::from_fn(model.bases.len(), bands, |basis, band| model.spectra[basis][band] + 1e-6);
        (0..spectra.count()).for_each(|basis| scale_to_unit_length(&mut spectra[basis]));
        let mut network = Network::untuned(&spectra, bands, model.sources.len());
        model.free_bases().into_iter().for_each(|basis| network.make_cheap(basis));
        let target = |source: usize| Target {
            source,
            conditions: conditions(model, source, &audible),
            contrast: if model.tuned { [0.0; CELLS] } else { contrast(&spectra, bands, &assignments[source]) },
        };
        let has_noise = audible.iter().any(|&source| !model.sources[source].has_prior);
        Some(Self {
            network: if has_noise { prior::in_noise() } else { prior::between_voices() },
            others: audible.iter().copied().filter(|source| !voices.contains(source)).collect(),
            targets: voices.iter().copied().map(target).collect(),
            amount: model.prior_amount,
            fine_bands: WindowSize::Short.band_map(sample_rate, FINE_BANDS),
            quick: Unrolled::new(network, assignments, bands).packed(),
            is_tuned: model.tuned,
        })
    }
}

pub(crate) fn audible(model: &PresetModel) -> Vec<usize> {
    (0..model.sources.len()).filter(|&source| model.bases.iter().any(|basis| basis.shares[source] > 0.0)).collect()
}

fn conditions(model: &PresetModel, source: usize, audible: &[usize]) -> [f32; 6] {
    let others = audible.iter().filter(|&&other| other != source).map(|&other| &model.sources[other]);
    let own = &model.sources[source];
    let is_general = own.kind == SourceKind::Factory && !own.is_voice();
    [
        f32::from(others.clone().any(|other| other.has_prior)),
        f32::from(others.clone().any(|other| !other.has_prior)),
        f32::from(is_general),
        f32::from(others.clone().any(|other| other.kind == SourceKind::Rest)),
        f32::from(model.tuned),
        (own.seconds_taught.clamp(2.0, 30.0) / 10.0).ln(),
    ]
}

fn contrast(spectra: &Rows, bands: usize, shares: &[f32]) -> [f32; CELLS] {
    let mean = |weight: &dyn Fn(f32) -> f32| {
        let (mut sums, mut cells) = (vec![0.0; spectra.width()], [0.0; CELLS]);
        let weights: Vec<f32> = shares[..spectra.count()].iter().map(|&share| weight(share)).collect();
        spectra.weighted_sum(0..spectra.count(), &weights, &mut sums);
        let total = weights.iter().sum::<f32>() + 1e-6;
        cells::gather(sums[..bands].iter().map(|sum| sum / total), &mut cells);
        cells.map(|value| (value + 1e-4).ln())
    };
    let (own, others) = (mean(&|share| share), mean(&|share| 1.0 - share));
    std::array::from_fn(|cell| (own[cell] - others[cell]).clamp(-3.0, 3.0))
}
