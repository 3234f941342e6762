//! Lessons and cues for training the prior, at 16 kHz in mono.

use std::ops::ControlFlow;
use std::sync::Arc;

use crate::adapt::Adapter;
use crate::model::network::Network;
use crate::model::{Basis, PresetModel};
use crate::presence::voice::Voice;
use crate::prior::cells::{BANDS, SLOTS};
use crate::separator::pipeline::{Input, Pipeline};
use crate::separator::prepared::PreparedModel;
use crate::separator::prior::cues::{Cues, frames_a_step};
use crate::separator::prior::model::PreparedPrior;
use crate::signal::bands;
use crate::signal::rows::Rows;
use crate::signal::transform::{Transform, WindowSize};
use crate::{Error, Format, Latency, Lesson, Preset, Settings};

/// The format of all the audio here.
pub const FORMAT: Format = Format { sample_rate: 16_000, channels: 1 };
const RATE: u32 = FORMAT.sample_rate;

/// The preset of a lesson after so many `steps` of tuning, or the quick one for none. The prior takes its first
/// `voices` sources for voices.
pub fn learn(mut lesson: Lesson, voices: usize, steps: usize) -> Result<Preset, Error> {
    lesson.steps = Some(steps);
    let learned = if steps == 0 { lesson.quick() } else { lesson.tuned(&mut |_| ControlFlow::Continue(())) }?;
    Ok(with_prior(&learned.preset, voices))
}

/// The same preset, using all of the prior for its first `voices` sources.
pub fn with_prior(preset: &Preset, voices: usize) -> Preset {
    let mut model = PresetModel { prior_amount: 1.0, cleaner_amount: 0.0, ..PresetModel::clone(&preset.0) };
    model.sources.iter_mut().enumerate().for_each(|(index, source)| source.has_prior = index < voices);
    model.into()
}

/// The quick preset of one source from each of several presets, as if they had been taught together at `rate`.
pub fn joined(parts: &[(Preset, usize)], rate: u32) -> Preset {
    let own_bases = |(home, (preset, source)): (usize, &(Preset, usize))| {
        let bases = preset.0.bases.iter().enumerate().filter(|(_, basis)| basis.home == *source && !basis.free);
        bases.map(|(basis, _)| (home, basis)).collect::<Vec<_>>()
    };
    let (bases, bands): (Vec<_>, _) = (parts.iter().enumerate().flat_map(own_bases).collect(), bands::count_at(rate));
    let spectra = Rows::from_fn(bases.len(), bands, |row, band| parts[bases[row].0].0.0.spectra[bases[row].1][band]);
    PresetModel {
        sources: parts.iter().map(|(preset, source)| preset.sources()[*source].clone()).collect(),
        bases: bases.iter().map(|&(home, _)| Basis::of(home, false)).collect(),
        bands,
        window_ms: parts[0].0.0.window_ms,
        lags: Arc::new(Rows::zeros(bases.len() * crate::model::LAGS, bands)),
        network: Arc::new(Network::untuned(&spectra, bands, parts.len())),
        spectra,
        tuned: false,
        prior_amount: 1.0,
        cleaner_amount: 0.0,
    }
    .into()
}

/// Where each band's cell lies in a row, then bands × bins of how a mask is spread.
pub fn layout() -> Vec<f32> {
    let (map, bins) = (WindowSize::Short.band_map(RATE, BANDS), WindowSize::Short.bins(RATE));
    let spread = |band: usize| {
        let (unit, mut row): ([f32; BANDS], _) =
            (std::array::from_fn(|other| f32::from(other == band)), vec![0.0; bins]);
        map.spread(&unit, unit[BANDS - 1], &mut row);
        row
    };
    SLOTS.into_iter().map(f32::from).chain((0..BANDS).flat_map(spread)).collect()
}

/// A mixture to be played through a preset.
#[derive(Debug)]
pub struct Episode<'a> {
    /// The voice that the prior is asked for.
    pub source: usize,
    /// The latency that it plays at.
    pub latency: Latency,
    /// What adaptation has heard beforehand.
    pub before: &'a [f32],
    /// The mixture.
    pub mix: &'a [f32],
    /// The voice alone.
    pub truth: &'a [f32],
}

/// For each step of the prior: its cues, its two rows of odds, and the real and imaginary parts of the mixture's
/// spectrum and then of the truth's.
pub fn play(preset: &Preset, episode: &Episode) -> Result<Vec<f32>, Error> {
    let mut model = PresetModel::clone(&preset.0);
    let voices: Vec<Option<Arc<Voice>>> = model.sources.iter_mut().map(|source| source.voice.take()).collect();
    if !model.free_bases().is_empty() && !episode.before.is_empty() {
        let (mut adapter, prepared) = (Adapter::new(&model, FORMAT, false), PreparedModel::new(&model, FORMAT));
        adapter.push(0, episode.before);
        (0..2).for_each(|_| model = adapter.round(&preset.0, &model, &prepared).unwrap_or_else(|| model.clone()));
    }
    let prepared = PreparedModel::new(&PresetModel { prior_amount: 0.0, ..model.clone() }, FORMAT);
    model.sources.iter_mut().zip(voices).for_each(|(source, voice)| source.voice = voice);
    let no_voice = || Error::Invalid("the prior does not take that source for a voice".into());
    let prior = PreparedPrior::for_voices(&model, RATE, prepared.bands(), &[episode.source]).ok_or_else(no_voice)?;

    let (latency, bins, start) = (episode.latency, WindowSize::Short.bins(RATE), WindowSize::Long.samples(RATE));
    let (windows, hop) =
        (prepared.windows(WindowSize::Short, latency), frames_a_step(latency) * latency.timing(RATE).hop);
    let (mut pipeline, mut cues, mut transform) =
        (Pipeline::new(FORMAT), Cues::new(FORMAT), Transform::new(WindowSize::Short, RATE));
    let (mut spectrum, mut result) = (transform.spectra(1), Vec::new());
    let settings = Settings { latency, ..Settings::default() };
    for end in (start..=episode.mix.len()).step_by(hop) {
        pipeline.estimate_frame(Input { model: &prepared, settings: &settings, hop, history: &[&episode.mix[..end]] });
        let estimate = pipeline.estimate().ok_or_else(|| Error::Invalid("the mixture has digital silence".into()))?;
        (0..Cues::STEPS).for_each(|step| cues.measure(&prepared, &prior, &pipeline.analysis, latency, step));
        cues.aim(&prior, &prior.targets[0], estimate.masks, latency);
        result.extend(cues.values.flat());
        for row in 0..2 {
            result.extend(cues.odds[row][..prepared.bands()].iter().copied().chain(std::iter::repeat(0.0)).take(BANDS));
        }
        transform.analyse(windows, &episode.truth[..end], &mut spectrum, 0);
        for rows in [&pipeline.spectra(WindowSize::Short).rows, &spectrum] {
            result.extend(rows[0][..bins].iter().chain(&rows[1][..bins]));
        }
    }
    Ok(result)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::neural::CELLS;
    use crate::prior::CUE_ROWS;

    /// The weights were trained on these cues, so a change that moves them needs new weights.
    #[test]
    fn the_cues_are_those_that_the_weights_were_trained_on() {
        let mut random = fastrand::Rng::with_seed(1);
        let voice = Vec::from_iter((0..RATE / 2).map(|frame| {
            let time = f64::from(frame) / f64::from(RATE);
            let harmonic =
                |n: u8| (std::f64::consts::TAU * f64::from(n) * (140.0 + 60.0 * time) * time).sin() / f64::from(n);
            0.05 * (1..20).map(harmonic).sum::<f64>() as f32
        }));
        let mix: Vec<f32> = voice.iter().map(|sample| sample + 0.02 * (random.f32() - 0.5)).collect();
        let released = Preset::from_bytes(include_bytes!("../../presets/voice-noise.unbraid")).unwrap();
        let episode = Episode { source: 0, latency: Latency::Balanced, before: &[], mix: &mix, truth: &voice };
        let played = play(&with_prior(&released, 1), &episode).unwrap();
        let step = CUE_ROWS * CELLS + 2 * BANDS + 4 * WindowSize::Short.bins(RATE);
        let last = &played[played.len() - step..][..CUE_ROWS * CELLS];
        let frozen =
            include_bytes!("../prior/weights/cues.f32").as_chunks().0.iter().map(|&bytes| f32::from_le_bytes(bytes));
        let worst = last.iter().zip(frozen.clone()).map(|(cue, frozen)| (cue - frozen).abs()).fold(0.0, f32::max);
        assert!(frozen.len() == last.len() && worst < 0.01, "{worst}");
    }
}
