//! How much of the prior and of the voice cleaner a lesson should use, by a mixture of its held-back audio.

use super::material::Material;
use crate::job::Job;
use crate::model::PresetModel;
use crate::separator::Separator;
use crate::separator::prepared::PreparedModel;
use crate::signal::kernels::dot;
use crate::signal::simd::without_denormals;
use crate::{Error, Format, Settings, Source, SourceKind};

const SECONDS: usize = 5;

/// Held-back audio is closer to the lesson than later talk will be, which flatters the bases.
const ALLOWANCE: f32 = 1.3;

/// The amount that suits voices after a brief lesson, and after a long one. All of it nearly always suits the first.
const USUAL: [f32; 2] = [1.4, 0.7];

/// A smaller amount of the voice cleaner is not worth its CPU. The bases always keep a say, so that moving one is heard.
const CLEANER_AMOUNTS: [f32; 2] = [0.2, 0.95];

/// The rest is stood in for by synthetic noise like that which the voice cleaner was trained on, which flatters it.
const MOST_CLEANER_WITH_REST: f32 = 0.35;

/// Each is from 0 to 1.
#[derive(Default)]
pub(super) struct Amounts {
    pub(super) prior: f32,
    pub(super) cleaner: f32,
    /// Each source's gain in signal-to-error ratio with them, in dB. Empty if both are 0.
    pub(super) gains_db: Vec<f32>,
}

/// `held_back` has the material of each source that is `present`.
pub(super) fn choose(
    model: &PresetModel,
    present: &[usize],
    held_back: &[Material],
    job: &Job,
) -> Result<Amounts, Error> {
    if present.len() < 2 || !model.sources.iter().any(|source| source.has_prior) {
        return Ok(Amounts::default());
    }
    let format = Format { sample_rate: held_back[0].takes[0].sample_rate, channels: 1 };
    let truths: Vec<Vec<f32>> = held_back.iter().enumerate().map(|(index, own)| looped(own, index)).collect();
    let mix: Vec<f32> = (0..truths[0].len()).map(|at| truths.iter().map(|truth| truth[at]).sum()).collect();
    let sources: Vec<Source> = model.sources.iter().map(|source| Source { voice: None, ..source.clone() }).collect();
    let stems_with = |prior_amount: f32, cleaner_amount: f32| {
        let model = PresetModel { prior_amount, cleaner_amount, sources: sources.clone(), ..model.clone() };
        let stems = without_denormals(|| separate(&PreparedModel::new(&model, format), format, &mix));
        Vec::from_iter(present.iter().map(|&source| stems[source].clone()))
    };
    let mut ends = job.map(2, |amount| stems_with(amount as f32, 0.0))?;
    let (full, mut stems) = (ends.swap_remove(1), ends.swap_remove(0));
    let prior = tempered(best_amount(&stems, &full, &truths), model, present).clamp(0.0, 1.0);
    blend(&mut stems, &full, prior);

    let mut cleaner = 0.0;
    if present.iter().any(|&source| !model.sources[source].has_prior) {
        let (full, [least, most]) = (stems_with(prior, 1.0), CLEANER_AMOUNTS);
        let best = best_amount(&stems, &full, &truths);
        let has_rest = model.sources.iter().any(|source| source.kind == SourceKind::Rest);
        let most = if has_rest { MOST_CLEANER_WITH_REST } else { most };
        cleaner = if best < least { 0.0 } else { (ALLOWANCE * best).min(most) };
        blend(&mut stems, &full, cleaner);
    }
    let gain_db = |(stem, truth): (&Vec<f32>, &Vec<f32>)| {
        let errors = stem.iter().zip(truth).zip(&mix).map(|((stem, truth), mix)| [mix - truth, stem - truth]);
        let [before, after] =
            errors.fold([1e-9; 2], |sums, errors| [0, 1].map(|side| sums[side] + errors[side].powi(2)));
        10.0 * (before / after).log10()
    };
    Ok(Amounts {
        prior,
        cleaner,
        gains_db: stems.iter().zip(&truths).filter(|_| prior + cleaner > 0.0).map(gain_db).collect(),
    })
}

/// The stems are linear in an amount, so the one with the least error has a closed form.
fn best_amount(without: &[Vec<f32>], with: &[Vec<f32>], truths: &[Vec<f32>]) -> f32 {
    let (mut along, mut length) = (0.0, 1e-9);
    for ((without, with), truth) in without.iter().zip(with).zip(truths) {
        let from_plain = |other: &[f32]| other.iter().zip(without).map(|(a, b)| a - b).collect::<Vec<f32>>();
        let (error, change) = (from_plain(truth), from_plain(with));
        (along, length) = (along + dot(&error, &change), length + dot(&change, &change));
    }
    along / length
}

fn blend(stems: &mut [Vec<f32>], with: &[Vec<f32>], amount: f32) {
    stems
        .iter_mut()
        .flatten()
        .zip(with.iter().flatten())
        .for_each(|(sample, with)| *sample += amount * (with - *sample));
}

/// So little audio is held back that its `best` amount is a rough guess. Between voices the usual one counts as much.
fn tempered(best: f32, model: &PresetModel, present: &[usize]) -> f32 {
    let sources = || present.iter().map(|&source| &model.sources[source]);
    if !sources().all(|source| source.has_prior) {
        return ALLOWANCE * best;
    }
    best.midpoint(USUAL[usize::from(sources().all(|source| source.seconds_taught >= super::BRIEF_SECONDS))])
}

/// Each pass starts a little further on, so that other sounds meet each time.
fn looped(material: &Material, index: usize) -> Vec<f32> {
    let samples = &material.takes[0].channels[0];
    let skipped = samples.len() * index / 7;
    samples[skipped..].iter().copied().cycle().take(SECONDS * material.takes[0].sample_rate as usize).collect()
}

/// Each source's stem, in time with `mix` and a little shorter.
fn separate(model: &PreparedModel, format: Format, mix: &[f32]) -> Vec<Vec<f32>> {
    let (mut separator, mut stems) =
        (Separator::new(format, Settings::default()), vec![Vec::new(); model.source_count()]);
    let timing = separator.timing();
    for hop in mix.chunks_exact(timing.hop) {
        separator.framing.push(&[hop], 0..hop.len());
        stems.iter_mut().enumerate().for_each(|(source, stem)| stem.extend(&separator.stem(source, 0)[..hop.len()]));
        separator.advance(None);
        separator.work(model, 1.0);
    }
    stems.iter_mut().for_each(|stem| drop(stem.drain(..timing.delay)));
    stems
}
