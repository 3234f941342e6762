//! The bases of the convolutive method: each plain basis, grown into a sequence of frames.

use std::sync::Arc;

use ndarray::{Array2, Array3, Axis, s};
use rayon::prelude::*;

use super::material::Material;
use super::quick::BandAnalyser;
use crate::factorise::{self, Convolutive, ConvolutiveFactors, Options};
use crate::job::Job;
use crate::model::network::SPARSITY;
use crate::model::{LAGS, PresetModel, round_as_stored};
use crate::papers::streaming::LAG_SECONDS;
use crate::signal::rows::Rows;
use crate::signal::simd::without_denormals;
use crate::{Audio, Error};

const MOST_FRAMES: usize = 1000;
/// After one round that fits only the weights. More make the bases parts of sounds, which separate worse.
const ROUNDS: usize = 2;
const ITERATIONS: usize = 3;

/// Replaces the lags of the bases of each source in `present`, whose audio is in `materials`.
pub(super) fn learn(
    model: &mut PresetModel,
    present: &[usize],
    materials: &[Material],
    analyser: &BandAnalyser,
    job: &Job,
) -> Result<(), Error> {
    let own_bases = |source: usize| {
        let is_own = |&basis: &usize| model.bases[basis].home == source && !model.bases[basis].free;
        Vec::from_iter((0..model.bases.len()).filter(is_own))
    };
    let grow = |(&source, material): (&usize, &Material)| {
        let own = own_bases(source);
        let spectra = Vec::from_iter(own.iter().map(|&basis| &model.spectra[basis]));
        Ok((without_denormals(|| fit(&spectra, &material.takes, &mut analyser.clone(), job))?, own))
    };
    let grown: Vec<_> = present.par_iter().zip(materials).map(grow).collect::<Result<_, Error>>()?;

    let lags = Arc::make_mut(&mut model.lags);
    for (sequences, own) in grown {
        for ((lag, index, band), &value) in sequences.indexed_iter() {
            lags[own[index] * LAGS + lag][band] = value;
        }
    }
    round_as_stored(lags);
    Ok(())
}

/// Runs sparse ConvNMF-KL on `takes`, starting from `spectra` held steady over the lags.
/// Returns lags × bases × bands, each basis of unit length over all its lags.
fn fit(spectra: &[&[f32]], takes: &[Arc<Audio>], analyser: &mut BandAnalyser, job: &Job) -> Result<Array3<f32>, Error> {
    let (bands, data) = (analyser.map.bands(), frames(takes, analyser));
    let bases = Array3::from_shape_fn((LAGS, spectra.len(), bands), |(_, basis, band)| spectra[basis][band]);
    let mut factors = ConvolutiveFactors { bases, weights: Array2::ones((data.nrows(), spectra.len())) };
    let sparsity = SPARSITY * (LAGS as f32).sqrt();
    let mut options = Options { iterations: 2 * ITERATIONS, sparsity, learn_bases: false, ..Options::default() };
    scale_to_unit_length(&mut factors);
    for _ in 0..=ROUNDS {
        job.check()?;
        factorise::convolutive_without_cost(data.view(), &mut factors, Convolutive::Kl, &options)?;
        // Left alone, the bases would grow until the penalty meant nothing.
        scale_to_unit_length(&mut factors);
        options = Options { iterations: ITERATIONS, learn_bases: true, ..options };
    }
    Ok(factors.bases)
}

/// Frames one lag apart from the middle of each take, with a mean of 1.
fn frames(takes: &[Arc<Audio>], analyser: &mut BandAnalyser) -> Array2<f32> {
    let (hop, bands) = ((LAG_SECONDS * analyser.sample_rate as f32) as usize, analyser.map.bands());
    let length = (MOST_FRAMES / takes.len()).max(LAGS) * hop + analyser.windows.analysis.len();
    let mut middle = |take: &Audio| {
        let start = take.frames().saturating_sub(length) / 2;
        let channels = take.channels.iter().map(|channel| channel[start..take.frames() - start].to_vec()).collect();
        analyser.frames_apart(&Audio { sample_rate: take.sample_rate, channels }, hop, 1.0)
    };
    let sets: Vec<Rows> = takes.iter().map(Arc::as_ref).map(&mut middle).collect();
    let views: Vec<_> = sets.iter().map(|set| set.view().slice_move(s![.., ..bands])).collect();
    let data = ndarray::concatenate(Axis(0), &views).expect("one number of bands");
    let mean = data.mean().unwrap_or(0.0).max(f32::MIN_POSITIVE);
    // The floor keeps a silent passage from emptying the bases.
    data.mapv_into(|value| value / mean + 1e-5)
}

fn scale_to_unit_length(factors: &mut ConvolutiveFactors) {
    for (mut basis, mut weights) in factors.bases.axis_iter_mut(Axis(1)).zip(factors.weights.columns_mut()) {
        let length = basis.fold(0.0, |sum, value| sum + value * value).sqrt().max(1e-15);
        basis /= length;
        weights *= length;
    }
}
