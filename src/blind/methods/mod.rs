//! One iteration of each method, and what each needs of its start.

mod euclidean;
mod expectation;
pub(super) mod itakura_saito;
#[cfg(test)]
mod tests;

use super::bin::Bin;
use super::factors::Factors;
use super::spectra::Spectra;
use super::sweep::Sweeper;
use super::{Method, Options, Spatial, Start};
use crate::Error;
use crate::factorise::rules::Step;
use crate::signal::kernels::scale;

/// The default chain weighs each bin by its level to this power.
pub(super) const EMPHASIS: f32 = 0.2;

/// A method's updates, for one spectrogram.
#[derive(Clone)]
pub(super) struct Updates {
    pub(super) method: Method,
    /// Whether all bins share each source's covariance.
    pub(super) shared: bool,
    /// How much each bin's cost counts. The papers' methods count them alike.
    pub(super) emphasis: Vec<f32>,
}

impl Updates {
    pub(super) fn new(method: Method, spectra: &Spectra) -> Self {
        let exponent = if method == Method::Auto { EMPHASIS } else { 0.0 };
        Self { method, shared: false, emphasis: spectra.emphasis(exponent) }
    }

    /// What the variances model: power, or for the Euclidean method its root.
    pub(super) fn modelled(&self, power: f32) -> f32 {
        if self.method == Method::SawadaEu { power.sqrt() } else { power }
    }

    /// Brings a start with partitioned bases and full covariances into the method's form.
    pub(super) fn prepare(
        &self,
        factors: &mut Factors,
        spectra: &Spectra,
        options: &Options,
        random: &mut fastrand::Rng,
    ) {
        let (channels, at_random) = (spectra.channels, options.start == Start::Random);
        match self.method {
            Method::Auto | Method::SawadaIs => {}
            Method::SawadaEu => factors.map_spatial(|spatial| {
                euclidean::normalise(spatial);
            }),
            Method::OzerovEm if at_random => factors.map_spatial(|spatial| expectation::draw_mixing(spatial, random)),
            Method::OzerovEm => factors.map_spatial(expectation::keep_principal),
            Method::OzerovMu => factors.map_spatial(|spatial| {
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
        if self.method == Method::OzerovEm {
            let noise = factors.noise.iter_mut().zip(&spectra.levels);
            noise.for_each(|(noise, level)| *noise += expectation::FINAL_NOISE * level);
        }
    }

    fn rule(&self) -> (fn(&mut Bin), Step) {
        match self.method {
            Method::SawadaEu => (euclidean::gradient, Step::Ratio),
            Method::OzerovMu => (itakura_saito::gradient, Step::Ratio),
            _ => (itakura_saito::gradient, Step::Root),
        }
    }

    /// Updates every parameter once. This is iteration `index` of `count`.
    pub(super) fn iterate(
        &self,
        sweeper: &mut Sweeper,
        factors: &mut Factors,
        index: usize,
        count: usize,
    ) -> Result<(), Error> {
        if self.method == Method::OzerovEm {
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
                Method::SawadaEu => sweeper.update_spatial(factors, &euclidean::update_spatial)?,
                Method::OzerovMu => sweeper.update_spatial(factors, &itakura_saito::channel_gains)?,
                _ => sweeper.update_spatial(factors, &itakura_saito::riccati)?,
            }
        }
        if self.method != Method::SawadaEu {
            factors.normalise_spatial();
        }
        factors.normalise(sweeper.spectra.frames);
        Ok(())
    }

    /// Updates the weights alone, in the longest steps that lower the method's cost.
    pub(super) fn infer(&self, sweeper: &mut Sweeper, factors: &mut Factors) -> Result<(), Error> {
        sweeper.update_weights(factors, &self.rule().0, Step::Ratio, &self.emphasis)
    }

    /// The method's cost, as a mean over bins and frames.
    pub(super) fn cost(&self, sweeper: &mut Sweeper, factors: &Factors) -> Result<f64, Error> {
        let cost = if self.method == Method::SawadaEu { euclidean::cost } else { itakura_saito::cost };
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
