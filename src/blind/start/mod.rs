//! The clustered start.
//!
//! Each kind of clustering is polished by a short Itakura-Saito fit. The costs of those fits tell a
//! mix made with pan pots from a room, but rank good starts in a room poorly. So in a room the
//! sources that they separate are pooled, and a higher cost only lowers a start's weight.

mod align;
mod binwise;
mod clusters;
mod directions;
mod order;

use super::Algorithm;
use super::render::Renderer;
use crate::factorise::rules::Step;
use crate::job::Job;
use crate::papers::multichannel::bin::Bin;
use crate::papers::multichannel::factors::Factors;
use crate::papers::multichannel::itakura_saito;
use crate::papers::multichannel::planes::dots;
use crate::papers::multichannel::spectra::{Analysis, Spectra};
use crate::papers::multichannel::sweep::Sweeper;
use crate::papers::multichannel::updates::{EMPHASIS, Updates};
use crate::signal::rows::Rows;
use crate::{Audio, Error};
use binwise::Clustering;
use clusters::{Clusters, normalise_odds};
use order::{Scores, UNCHANGED, best_order};

/// Short enough for bins to be aligned by when they are active.
pub(super) const WINDOW_MS: f32 = 128.0;

/// Each source starts with at least this share of every bin, since a zero could never grow.
const LEAK: f32 = 0.02;

const TRIAL_BASES: usize = 16;
const TRIAL_ITERATIONS: usize = 8;

/// A trial whose cost is higher by this much counts 1/e as much.
const COST_SCALE: f64 = 0.5;

/// A covariance for each bin lowers the cost by about 0.1 by chance, and by 0.6 or more in a room.
const PAN_MARGIN: f64 = 0.3;

/// The calls of [`Job::step`] in [`Trials::run`].
pub(super) const STEPS: usize = 1 + 6 * (2 + TRIAL_ITERATIONS);

struct Trial {
    factors: Factors,
    cost: f64,
}

pub(super) struct Trials<'a> {
    audio: &'a Audio,
    analysis: Analysis,
    spectra: Spectra,
    trials: Vec<Trial>,
    /// Each source's covariance, if pan pots explain the recording.
    pans: Option<Vec<f32>>,
}

impl<'a> Trials<'a> {
    pub(super) fn run(audio: &'a Audio, sources: usize, random: &mut fastrand::Rng, job: &Job) -> Result<Self, Error> {
        let analysis = Analysis::new(audio.sample_rate, WINDOW_MS, &audio.channels);
        let spectra = analysis.spectra(&audio.channels, job)?;
        let clustering = Clustering::new(&spectra, sources, job);
        let unordered = clustering.unordered(random.u64(..))?;
        job.step()?;
        let mut sweeper = Sweeper::new(&spectra, job);
        let panned = try_out(&mut sweeper, clustering.panned(&unordered, random)?, true, random)?;
        let mut trials = vec![
            try_out(&mut sweeper, clustering.aligned(&unordered, false)?, false, random)?,
            try_out(&mut sweeper, clustering.aligned(&unordered, true)?, false, random)?,
            try_out(&mut sweeper, clustering.spaced(&unordered)?, false, random)?,
        ];
        // The luck of the first clustering decides the low bins, so a second draw gets a say.
        let unordered = clustering.unordered(random.u64(..))?;
        trials.push(try_out(&mut sweeper, clustering.aligned(&unordered, true)?, false, random)?);
        trials.push(try_out(&mut sweeper, clustering.spaced(&unordered)?, false, random)?);
        trials.sort_by(|a, b| a.cost.total_cmp(&b.cost));
        let is_panned = panned.cost < trials[0].cost + PAN_MARGIN;
        let pans = is_panned.then(|| panned.factors.spatial_at(0).to_vec());
        if is_panned {
            trials = vec![panned];
        }
        Ok(Self { audio, analysis, spectra, trials, pans })
    }

    pub(super) fn is_panned(&self) -> bool {
        self.pans.is_some()
    }

    /// A model of the same audio under another analysis, fitted to the trials' consensus.
    pub(super) fn start(
        self,
        analysis: &Analysis,
        spectra: &Spectra,
        updates: &Updates,
        bases: usize,
        random: &mut fastrand::Rng,
        job: &Job,
    ) -> Result<Factors, Error> {
        let odds = self.consensus(analysis, spectra, job)?;
        let mut bins = Clustering::new(spectra, odds[0].count(), job).with_odds(&odds)?;
        if let Some(pans) = &self.pans {
            for (clusters, odds) in bins.iter_mut().zip(odds) {
                clusters.spatial = pans.iter().map(|value| value / spectra.channels as f32).collect();
                clusters.shares = odds;
            }
        }
        factorise(&mut Sweeper::new(spectra, job), bins, updates, bases, random)
    }

    /// Each source's share of the power in each bin and frame, pooled over the trials.
    fn consensus(&self, analysis: &Analysis, spectra: &Spectra, job: &Job) -> Result<Vec<Rows>, Error> {
        let sources = self.trials[0].factors.components();
        let mut sweeper = Sweeper::new(&self.spectra, job);
        let zeros = || job.map(spectra.bins.len(), |_| Rows::zeros(sources, spectra.width()));
        let (mut pooled, emphasis) = (zeros()?, spectra.emphasis(-0.75));
        for trial in &self.trials {
            let renderer = Renderer {
                analysis: &self.analysis,
                factors: &trial.factors,
                method: Algorithm::Auto,
                owners: &UNCHANGED,
            };
            let mut amplitudes = zeros()?;
            for source in 0..sources {
                let image = analysis.spectra(&renderer.source(&mut sweeper, &self.audio.channels, source)?, job)?;
                job.each(&mut amplitudes, &|bin, rows| {
                    rows[source].iter_mut().zip(&image.power(bin)[0]).for_each(|(slot, power)| *slot = power.sqrt());
                    Ok(())
                })?;
            }
            // The trials number their sources differently.
            let mut scores = Scores::default();
            for ((pooled, amplitudes), emphasis) in pooled.iter().zip(&amplitudes).zip(&emphasis) {
                for (source, scores) in scores[..sources].iter_mut().enumerate() {
                    let mut overlaps = [0.0; crate::MAX_SOURCES];
                    dots(amplitudes.flat(), &pooled[source], &mut overlaps);
                    scores.iter_mut().zip(overlaps).for_each(|(score, overlap)| *score += overlap * emphasis);
                }
            }
            let order = best_order(&scores, sources);
            let weight = ((self.trials[0].cost - trial.cost) / COST_SCALE).exp() as f32;
            job.each(&mut pooled, &|bin, pooled| {
                for source in 0..sources {
                    pooled[source]
                        .iter_mut()
                        .zip(&amplitudes[bin][order[source]])
                        .for_each(|(sum, value)| *sum += weight * value);
                }
                Ok(())
            })?;
        }
        job.each(&mut pooled, &|_, odds| {
            odds.flat_mut().iter_mut().for_each(|value| *value = *value * *value + 1e-20);
            normalise_odds(odds);
            odds.flat_mut().iter_mut().for_each(|value| *value += 1e-3);
            Ok(())
        })?;
        Ok(pooled)
    }
}

fn try_out(
    sweeper: &mut Sweeper,
    bins: Vec<Clusters>,
    shared: bool,
    random: &mut fastrand::Rng,
) -> Result<Trial, Error> {
    sweeper.job.step()?;
    let updates = Updates::new(Algorithm::Auto, sweeper.spectra);
    let bases = TRIAL_BASES * bins[0].shares.count();
    let mut factors = factorise(sweeper, bins, &updates, bases, random)?;
    sweeper.job.step()?;
    for _ in 0..TRIAL_ITERATIONS {
        // Steps twice as long as majorisation gives: a trial needs speed more than a guarantee.
        sweeper.update_bases(&mut factors, &itakura_saito::gradient, Step::Ratio)?;
        sweeper.update_weights(&mut factors, &itakura_saito::gradient, Step::Ratio, &updates.emphasis)?;
        if shared {
            itakura_saito::shared_riccati(sweeper, &mut factors, &updates.emphasis)?;
        } else {
            sweeper.update_spatial(&mut factors, &itakura_saito::riccati)?;
        }
        factors.normalise_spatial();
        sweeper.job.step()?;
    }
    Ok(Trial { cost: updates.cost(sweeper, &factors)?, factors })
}

/// Factorises each cluster's part of the spectrogram by plain Itakura-Saito NMF.
fn factorise(
    sweeper: &mut Sweeper,
    mut bins: Vec<Clusters>,
    updates: &Updates,
    bases: usize,
    random: &mut fastrand::Rng,
) -> Result<Factors, Error> {
    let (spectra, sources) = (sweeper.spectra, bins[0].shares.count());
    let levels: Vec<f32> = spectra.levels.iter().map(|&level| updates.modelled(level)).collect();
    let mut factors = Factors::random(spectra, &levels, bases, sources, random);
    let covariances = bins.iter().flat_map(|clusters| &clusters.spatial);
    factors.spatial.iter_mut().zip(covariances).for_each(|(slot, value)| *slot = value * spectra.channels as f32);
    sweeper.job.each(&mut bins, &|bin, clusters| {
        let power = spectra.power(bin);
        for source in 0..sources {
            for (share, power) in clusters.shares[source].iter_mut().zip(&power[0]) {
                *share = updates.modelled((*share + LEAK) * power + spectra.noise[bin]);
            }
        }
        Ok(())
    })?;
    let gradient = |bin: &mut Bin| {
        let targets = bins[bin.index].shares.flat();
        for (((falling, rising), variance), target) in
            bin.falling.iter_mut().zip(&mut *bin.rising).zip(bin.variances).zip(targets)
        {
            *rising = (variance + bin.noise).recip();
            *falling = target * *rising * *rising;
        }
    };
    let emphasis = spectra.emphasis(EMPHASIS);
    for _ in 0..10 {
        sweeper.update_weights(&mut factors, &gradient, Step::Ratio, &emphasis)?;
        sweeper.update_bases(&mut factors, &gradient, Step::Ratio)?;
    }
    Ok(factors)
}
