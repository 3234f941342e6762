//! How much of the prior a lesson should use, by a mixture of its held-back audio.

use super::material::Material;
use crate::job::Job;
use crate::model::PresetModel;
use crate::separator::Separator;
use crate::separator::playable::Playable;
use crate::signal::kernels::dot;
use crate::signal::simd::without_denormals;
use crate::{Error, Format, Settings, Source};

const SECONDS: usize = 5;

/// Held-back audio is closer to the lesson than later talk will be, which flatters the bases.
const ALLOWANCE: f32 = 1.3;

/// The amount that suits voices after a brief lesson, and after a long one. All of it nearly always suits the first.
const USUAL: [f32; 2] = [1.4, 0.7];

/// The amount from 0 to 1, and unless that is 0, each source's gain in signal-to-error ratio with it, in dB.
/// `held_back` has the material of each source that is `present`.
pub(super) fn run(
    model: &PresetModel,
    present: &[usize],
    held_back: &[Material],
    job: &Job,
) -> Result<(f32, Vec<f32>), Error> {
    if present.len() < 2 || !model.sources.iter().any(|source| source.has_prior) {
        return Ok((0.0, Vec::new()));
    }
    let format = Format { sample_rate: held_back[0].takes[0].sample_rate, channels: 1 };
    let truths: Vec<Vec<f32>> = held_back.iter().enumerate().map(|(index, own)| looped(own, index)).collect();
    let mix: Vec<f32> = (0..truths[0].len()).map(|at| truths.iter().map(|truth| truth[at]).sum()).collect();
    let sources: Vec<Source> = model.sources.iter().map(|source| Source { voice: None, ..source.clone() }).collect();
    let stems = job.map(2, |amount| {
        let model = PresetModel { prior_amount: amount as f32, sources: sources.clone(), ..model.clone() };
        without_denormals(|| separate(&Playable::new(&model, format), format, &mix))
    })?;
    // The stems are linear in the amount, so the least error has a closed form.
    let (mut along, mut length) = (0.0, 1e-9);
    for (&source, truth) in present.iter().zip(&truths) {
        let minus_plain = |other: &[f32]| other.iter().zip(&stems[0][source]).map(|(a, b)| a - b).collect::<Vec<f32>>();
        let (error, change) = (minus_plain(truth), minus_plain(&stems[1][source]));
        (along, length) = (along + dot(&error, &change), length + dot(&change, &change));
    }
    let amount = tempered(along / length, model, present).clamp(0.0, 1.0);
    let gain_db = |(&source, truth): (&usize, &Vec<f32>)| {
        let stem = stems[0][source].iter().zip(&stems[1][source]).map(|(plain, full)| plain + amount * (full - plain));
        let errors = stem.zip(truth).zip(&mix).map(|((stem, truth), mix)| [mix - truth, stem - truth]);
        let [before, after] =
            errors.fold([1e-9; 2], |sums, errors| [0, 1].map(|side| sums[side] + errors[side].powi(2)));
        10.0 * (before / after).log10()
    };
    Ok((amount, present.iter().zip(&truths).filter(|_| amount > 0.0).map(gain_db).collect()))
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
fn separate(model: &Playable, format: Format, mix: &[f32]) -> Vec<Vec<f32>> {
    let (mut separator, mut stems) =
        (Separator::new(format, Settings::default()), vec![Vec::new(); model.source_count()]);
    let timing = separator.timing();
    for hop in mix.chunks_exact(timing.hop) {
        separator.push(&[hop], 0..hop.len());
        stems.iter_mut().enumerate().for_each(|(source, stem)| stem.extend(&separator.stem(source, 0)[..hop.len()]));
        separator.advance(None);
        separator.work(model, 1.0);
    }
    stems.iter_mut().for_each(|stem| drop(stem.drain(..timing.delay)));
    stems
}
