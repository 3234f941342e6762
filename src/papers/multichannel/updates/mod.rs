//! One iteration of each method, and what each needs of its start.

#[cfg(test)]
mod tests;

use super::bin::Bin;
use super::factors::Factors;
use super::options::{Algorithm, Options, Spatial, Start};
use super::spectra::Spectra;
use super::sweep::Sweeper;
use super::{euclidean, expectation, itakura_saito};
use crate::Error;
use crate::factorise::rules::Step;
use crate::signal::kernels::scale;

/// The default chain weighs each bin by its level to this power.
pub(crate) const EMPHASIS: f32 = 0.2;

/// A method's updates, for one spectrogram.
#[derive(Clone)]
pub(crate) struct Updates {
    pub(crate) method: Algorithm,
    /// Whether all bins share each source's covariance.
    pub(crate) shared: bool,
    /// How much each bin's cost counts. The papers' methods count them alike.
    pub(crate) emphasis: Vec<f32>,
}

impl Updates {
    pub(crate) fn new(method: Algorithm, spectra: &Spectra) -> Self {
        let exponent = if method == Algorithm::Auto { EMPHASIS } else { 0.0 };
        Self { method, shared: false, emphasis: spectra.emphasis(exponent) }
    }

    /// What the variances model: power, or for the Euclidean method its root.
    pub(crate) fn modelled(&self, power: f32) -> f32 {
        if self.method == Algorithm::SawadaEu { power.sqrt() } else { power }
    }

    /// Brings a start with partitioned bases and full covariances into the method's form.
    pub(crate) fn prepare(
        &self,
        factors: &mut Factors,
        spectra: &Spectra,
        options: &Options,
        random: &mut fastrand::Rng,
    ) {
        let (channels, at_random) = (spectra.channels, options.start == Start::Random);
        match self.method {
            Algorithm::Auto | Algorithm::SawadaIs => {}
            Algorithm::SawadaEu => factors.map_spatial(|spatial| {
                euclidean::normalise(spatial);
            }),
            Algorithm::OzerovEm if at_random => {
                factors.map_spatial(|spatial| expectation::draw_mixing(spatial, random))
            }
            Algorithm::OzerovEm => factors.map_spatial(expectation::keep_principal),
            Algorithm::OzerovMu => factors.map_spatial(|spatial| {
                spatial[channels..].fill(0.0);
                if at_random {
                    spatial[..channels].fill_with(|| 0.5 + random.f32());
                }
            }),
        }
        if options.is_sawada() && channels > 1 {
            match options.spatial {
                Spatial::Basis => factors.split_into_bases(),
                Spatial::Source if at_random => factors.loosen(|| 10.0 * random.f32()),
                Spatial::Source => factors.loosen(|| 0.001),
            }
        }
        if self.method == Algorithm::OzerovEm {
            let noise = factors.noise.iter_mut().zip(&spectra.levels);
            noise.for_each(|(noise, level)| *noise += expectation::FINAL_NOISE * level);
        }
    }

    fn rule(&self) -> (fn(&mut Bin), Step) {
        match self.method {
            Algorithm::SawadaEu => (euclidean::gradient, Step::Ratio),
            Algorithm::OzerovMu => (itakura_saito::gradient, Step::Ratio),
            _ => (itakura_saito::gradient, Step::Root),
        }
    }

    /// Updates every parameter once. This is iteration `index` of `count`.
    pub(crate) fn iterate(
        &self,
        sweeper: &mut Sweeper,
        factors: &mut Factors,
        index: usize,
        count: usize,
    ) -> Result<(), Error> {
        if self.method == Algorithm::OzerovEm {
            let noise = factors.noise.clone();
            scale(&mut factors.noise, expectation::noise_factor(index, count));
            expectation::iterate(sweeper, factors)?;
            factors.noise = noise;
        } else {
            let (gradient, step) = self.rule();
            sweeper.update_bases(factors, &gradient, step)?;
            sweeper.update_weights(factors, &gradient, step, &self.emphasis)?;
            if factors.components() > 1 && factors.spans[0] == factors.spans[1] {
                sweeper.update_assignments(factors, &gradient, step)?;
            }
            match self.method {
                // One channel has H = 1, and every method is then plain NMF.
                _ if sweeper.spectra.channels == 1 => {}
                _ if self.shared => itakura_saito::shared_riccati(sweeper, factors, &self.emphasis)?,
                Algorithm::SawadaEu => sweeper.update_spatial(factors, &euclidean::update_spatial)?,
                Algorithm::OzerovMu => sweeper.update_spatial(factors, &itakura_saito::channel_gains)?,
                _ => sweeper.update_spatial(factors, &itakura_saito::riccati)?,
            }
        }
        if self.method != Algorithm::SawadaEu {
            factors.normalise_spatial();
        }
        factors.normalise(sweeper.spectra.frames);
        Ok(())
    }

    /// Updates the weights alone, in the longest steps that lower the method's cost.
    pub(crate) fn infer(&self, sweeper: &mut Sweeper, factors: &mut Factors) -> Result<(), Error> {
        sweeper.update_weights(factors, &self.rule().0, Step::Ratio, &self.emphasis)
    }

    /// The method's cost, as a mean over bins and frames.
    pub(crate) fn cost(&self, sweeper: &mut Sweeper, factors: &Factors) -> Result<f64, Error> {
        let cost = if self.method == Algorithm::SawadaEu { euclidean::cost } else { itakura_saito::cost };
        let weights = || self.emphasis.iter().map(|&weight| f64::from(weight));
        let total: f64 = sweeper
            .bins(factors, &cost)?
            .into_iter()
            .zip(weights())
            .map(|(cost, weight)| f64::from(cost) * weight)
            .sum();
        Ok(total / weights().sum::<f64>() / sweeper.spectra.frames as f64)
    }
}
