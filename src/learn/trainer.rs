//! One run of learning: the sources' audio at a common rate, and the models made from it.

use std::sync::Arc;

use rayon::prelude::*;

use super::Lesson;
use super::amounts;
use super::material::{Material, follow_lone_noise};
use super::quick::{self, BandAnalyser};
use super::schedule::Schedule;
use super::tune::Tuner;
use crate::job::Job;
use crate::model::free_bases::first_free_bases;
use crate::model::network::Network;
use crate::model::{Basis, LAGS, PresetModel, round_as_stored};
use crate::separator::unrolled::Unrolled;
use crate::signal::bands;
use crate::signal::rows::Rows;
use crate::signal::simd::without_denormals;
use crate::{Error, Source, SourceKind};

const BASES: usize = 64;

/// The most frames that a source's bases are fitted to.
const FRAMES: f32 = 1600.0;

/// The share of the steps after which quality is measured. The held-back audio joins in afterwards.
const HELD_BACK_UNTIL: f32 = 0.6;

pub(super) struct Trainer<'a> {
    lesson: &'a Lesson,
    sources: Vec<Source>,
    /// The sources that have anything to learn from, and their materials.
    present: Vec<usize>,
    materials: Vec<Material>,
    analyser: BandAnalyser,
    window_ms: u32,
    random: fastrand::Rng,
}

impl<'a> Trainer<'a> {
    pub(super) fn new(lesson: &'a Lesson, job: &Job) -> Result<Self, Error> {
        let sources = &lesson.sources;
        let present: Vec<usize> =
            (0..sources.len()).filter(|&index| sources[index].source.kind != SourceKind::Empty).collect();
        // A band can be compared only if every source was heard in it.
        let rate =
            present.iter().filter_map(|&index| sources[index].sample_rate(lesson, index)).min().unwrap_or(48_000);
        let mut random = fastrand::Rng::with_seed(lesson.seed);
        let seeded: Vec<_> = present.iter().map(|&index| (index, random.fork())).collect();
        let prepare = |(index, mut random)| without_denormals(|| Material::new(lesson, index, rate, &mut random, job));
        let materials: Vec<Material> = match lesson.prepared.0.get() {
            Some(materials) => materials.clone(),
            None => seeded.into_par_iter().map(prepare).collect::<Result<_, _>>()?,
        };
        lesson.prepared.0.get_or_init(|| materials.clone());
        // Steady notes gain from a longer window, and gliding voices from a shorter one.
        let has_notes = materials.iter().any(|material| material.has_fixed_pitch());
        let window_ms = if has_notes { 85 } else { 64 };
        let analyser = BandAnalyser::new(rate, window_ms, bands::count_at(rate));
        Ok(Self { lesson, sources: super::sources_of(lesson), present, materials, analyser, window_ms, random })
    }

    pub(super) fn quick(mut self, job: &Job) -> Result<PresetModel, Error> {
        if !self.sources.iter().any(|source| source.has_prior) {
            let materials = std::mem::take(&mut self.materials);
            return self.untuned(&materials, job);
        }
        let (taught, held_back): (Vec<_>, Vec<_>) = self.materials.iter().map(Material::hold_back).unzip();
        let model = self.untuned(&taught, job)?;
        let amounts = amounts::choose(&model, &self.present, &held_back, job)?;
        Ok(PresetModel { prior_amount: amounts.prior, cleaner_amount: amounts.cleaner, ..model })
    }

    fn untuned(&mut self, materials: &[Material], job: &Job) -> Result<PresetModel, Error> {
        let (bands, training) = (self.analyser.map.bands(), self.lesson.training);
        let seeded: Vec<_> =
            materials.iter().map(|material| (material, self.analyser.clone(), self.random.fork())).collect();
        let fit = |(material, mut analyser, mut random): (&Material, BandAnalyser, fastrand::Rng)| {
            without_denormals(|| {
                let mut sets = Vec::new();
                for (index, take) in material.takes.iter().enumerate() {
                    job.check()?;
                    sets.push(analyser.frames(take, (FRAMES * material.share_of(index)).ceil() as usize, 1.0));
                }
                let count = if material.is_rest { BASES / 2 } else { BASES } - material.free_bases();
                quick::bases(&quick::sounding(&sets), [count, bands], training, &mut random, job)
            })
        };
        let fitted: Vec<Rows> = seeded.into_par_iter().map(fit).collect::<Result<_, _>>()?;

        let free = first_free_bases(bands);
        let mut rows: Vec<(Basis, &[f32])> = Vec::new();
        for ((&source, material), fitted) in self.present.iter().zip(materials).zip(&fitted) {
            rows.extend((0..fitted.count()).map(|row| (Basis::of(source, false), &fitted[row])));
            rows.extend((0..material.free_bases()).map(|row| (Basis::of(source, true), &free[row])));
        }
        let mut spectra = Rows::from_fn(rows.len(), bands, |basis, band| rows[basis].1[band]);
        round_as_stored(&mut spectra);
        let mut lags =
            Rows::from_fn(rows.len() * LAGS, bands, |row, band| spectra[row / LAGS][band] / (LAGS as f32).sqrt());
        round_as_stored(&mut lags);
        let mut model = PresetModel {
            sources: self.sources.clone(),
            bases: rows.iter().map(|row| row.0).collect(),
            bands,
            window_ms: self.window_ms,
            network: Arc::new(Network::untuned(&spectra, bands, self.lesson.sources.len())),
            spectra,
            lags: Arc::new(lags),
            tuned: false,
            prior_amount: 0.0,
            cleaner_amount: 0.0,
        };
        for basis in model.free_bases() {
            let network = Arc::make_mut(&mut model.network);
            network.analysis[basis][..bands].fill(1.0);
            network.masking[basis][..bands].fill(1.0);
            network.make_cheap(basis);
        }
        Ok(model)
    }

    pub(super) fn tuned(&mut self, job: &Job) -> Result<PresetModel, Error> {
        // Untuned, the free bases can take too much of a voice, so the quick model goes without.
        follow_lone_noise(&mut self.materials);
        let (taught, held_back): (Vec<_>, Vec<_>) = self.materials.iter().map(Material::hold_back).unzip();
        let mut model = self.untuned(&taught, job)?;
        super::lags::learn(&mut model, &self.present, &self.materials, &self.analyser, job)?;
        if self.present.len() < 2 {
            return Ok(model);
        }
        let bases: Vec<usize> = (0..model.bases.len()).collect();
        let present: Vec<_> = self.present.iter().copied().map(Some).collect();
        let shares =
            Rows::from_fn(present.len(), bases.len(), |row, basis| model.bases[basis].shares[self.present[row]]);
        let unrolled = Unrolled::new(model.network.select(&bases, &present, model.bands), shares, model.bands);
        let followed =
            taught.iter().position(|material| material.is_followed).map(|source| (source, model.free_bases()));
        let sources: Vec<&Source> = self.present.iter().map(|&source| &self.sources[source]).collect();
        let schedule = Schedule::new(&sources, &taught, self.analyser.sample_rate);
        let mut tuner = Tuner::new(&unrolled, &self.analyser, &taught, followed, schedule, &mut self.random);

        let steps = self.lesson.steps.unwrap_or(schedule.steps);
        let measured_at = (steps as f32 * HELD_BACK_UNTIL) as usize;
        for step in 0..steps {
            let done = step as f32 / steps as f32;
            job.report(done)?;
            if step == measured_at {
                let amounts = amounts::choose(&self.with_network(&model, &tuner), &self.present, &held_back, job)?;
                let gains =
                    if amounts.gains_db.is_empty() { tuner.measure(&held_back, job)? } else { amounts.gains_db };
                for (&source, quality) in self.present.iter().zip(gains) {
                    model.sources[source].quality_db = Some(quality).filter(|quality| quality.is_finite());
                }
                (model.prior_amount, model.cleaner_amount) = (amounts.prior, amounts.cleaner);
                tuner.restart();
            }
            tuner.step(if step < measured_at { &taught } else { &self.materials }, done);
        }
        job.report(1.0)?;
        Ok(self.with_network(&model, &tuner))
    }

    fn with_network(&self, model: &PresetModel, tuner: &Tuner) -> PresetModel {
        let sources: Vec<_> =
            (0..model.sources.len()).map(|source| self.present.iter().position(|&other| other == source)).collect();
        let network = tuner.network.select(&Vec::from_iter(0..model.bases.len()), &sources, model.bands);
        PresetModel { network: Arc::new(network.rounded_as_stored()), tuned: true, ..model.clone() }
    }
}
