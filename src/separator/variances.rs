//! The variances that `auto` runs the Wiener filter with. The masks start a first filter, and its
//! images refit the weights, which pools over all bands what place says in each.

use super::masks::Estimate;
use super::playable::Playable;
use super::presence::LEAST_PRESENCE;
use crate::MAX_SOURCES;
use crate::factorise::rules::multiplicative_update;
use crate::model::MAX_BASES;
use crate::signal::TINY;
use crate::signal::bands;
use crate::signal::rows::{Rows, sum};
use crate::signal::simd::{LaneSource, dispatch};
use crate::signal::steps::Steps;
use crate::signal::transform::{Spectra, WindowSize, band_magnitudes};
use crate::spatial::wiener::{self, Output, Run};

/// The first filter, whose images the weights are refitted to.
const FIRST_RUN: Run = Run { refinements: [2, 0], output: Output::Powers };

/// Each of the two that go before the last where there is no spectrum to refit.
const RUN_BY_PLACE: Run = Run { refinements: [3, 1], output: Output::Powers };

/// Each factor is raised to the step, so that three updates go as far as four plain ones.
const REFIT_UPDATES: usize = 3;
const REFIT_STEP: f32 = 1.3;

/// The share of a source's mean weight that each of its bases starts the refit with, so that a basis
/// which timbre ruled out can come back.
const SECOND_CHANCE: f32 = 0.05;

pub(crate) struct Variances {
    /// Sources × bins, relative to each bin's power.
    pub(crate) values: Rows,
    /// Sources × bands: what the variances are spread from.
    shares: Rows,
    /// Sources × bands: the magnitudes of the filtered images, King's |X̄|.
    filtered: Rows,
    /// Sources × bands: King's BW.
    models: Rows,
    /// Sources × bases: each source's weights.
    weights: Rows,
    by_band: Rows,
    by_basis: Rows,
    /// Sources × bins: the power of the first filter's images.
    powers: Rows,
}

impl Variances {
    pub(crate) fn new(sample_rate: u32) -> Self {
        let (bins, bands) = (WindowSize::Long.bins(sample_rate), bands::count_at(sample_rate));
        Self {
            values: Rows::zeros(MAX_SOURCES, bins),
            shares: Rows::zeros(MAX_SOURCES, bands),
            filtered: Rows::zeros(MAX_SOURCES, bands),
            models: Rows::zeros(MAX_SOURCES, bands),
            weights: Rows::zeros(MAX_SOURCES, MAX_BASES),
            by_band: Rows::zeros(2, bands),
            by_basis: Rows::zeros(2, MAX_BASES),
            powers: Rows::zeros(MAX_SOURCES, bins),
        }
    }

    /// Makes the masks, raised to `exponent`, the variances.
    pub(crate) fn start(&mut self, model: &Playable, estimate: Estimate, exponent: f32) {
        let (sources, bands) = (model.source_count(), model.bands());
        if self.values.count() != sources || self.filtered.width() != estimate.masks.width() {
            self.values.reshape(sources, self.powers.width());
            for rows in [&mut self.shares, &mut self.filtered, &mut self.models] {
                rows.reshape(sources, bands);
            }
            self.by_band.reshape(2, bands);
        }
        let (masks, shares) = (estimate.masks.flat(), self.shares.flat_mut());
        dispatch!(|simd| for at in simd.steps(masks.len()) {
            (simd.load(masks, at) + simd.splat(1e-6)).powf(exponent).store(shares, at);
        });
        self.spread(model, estimate);
    }

    /// Leaves the variances for the last filter in `values`. `trust` is
    /// [`Playable::trust_in_timbre`], or less.
    pub(crate) fn estimate(
        &mut self,
        model: &Playable,
        (input, spatial): (&Spectra, &Rows),
        estimate: Estimate,
        trust: f32,
        steps: &mut Steps,
    ) {
        steps.run(|| self.start(model, estimate, 0.4 + 0.6 * trust));
        if model.goes_by_place_alone {
            return (0..2)
                .for_each(|_| wiener::filter(input, spatial, &mut self.values, RUN_BY_PLACE, &mut self.powers, steps));
        }
        wiener::filter(input, spatial, &mut self.values, FIRST_RUN, &mut self.powers, steps);
        steps.run(|| {
            for source in 0..model.source_count() {
                band_magnitudes(&model.long_bands, &self.powers[source], &mut self.filtered[source]);
            }
        });
        steps.run(|| self.start_refit(model, estimate));
        (0..REFIT_UPDATES).for_each(|_| steps.run(|| self.refit(model, estimate.bands.floor(0))));
        // A stereo pair is seldom close to the talkers, so its evidence of who is talking is weaker.
        let say = if input.channels() == 2 { 0.5 } else { 1.0 };
        steps.run(|| self.join_with_masks(model, estimate, trust, say));
    }

    /// `say` is the exponent of presence.
    fn join_with_masks(&mut self, model: &Playable, estimate: Estimate, trust: f32, say: f32) {
        self.sum_models(estimate.bands.floor(0));
        dispatch!(|simd| for source in 0..self.models.count() {
            for at in simd.steps(self.models.width()) {
                let refitted = (simd.load(&self.models[source], at) + simd.splat(estimate.bands.floor(0)))
                    / simd.load(&self.by_band[0], at);
                let mask = simd.load(&estimate.masks[source], at) + simd.splat(1e-6);
                let logarithm = refitted.ln().fma(simd.splat(2.0 - trust), mask.ln() * simd.splat(0.05 + 0.65 * trust));
                (logarithm.exp() * simd.splat((estimate.presence[source] + LEAST_PRESENCE).powf(say)))
                    .store(&mut self.shares[source], at);
            }
        });
        self.spread(model, estimate);
    }

    /// Scales `shares` to sum to one, and spreads them over the bins.
    fn spread(&mut self, model: &Playable, estimate: Estimate) {
        dispatch!(|simd| self.shares.normalise_columns(simd, 0, 1));
        for source in 0..model.source_count() {
            let (shares, map) = (&self.shares[source], &model.long_bands);
            map.spread(shares, map.top_mean(shares, &estimate.bands.magnitudes[0]), &mut self.values[source]);
        }
    }

    /// Starts from timbre's weights, but on the untuned bases: tuned ones no longer model a spectrum.
    fn start_refit(&mut self, model: &Playable, estimate: Estimate) {
        for source in 0..model.source_count() {
            let (range, weights) = (model.unrolled.bases_of(source), &mut self.weights[source]);
            let owned = estimate.weights[range.clone()].iter().zip(&model.unrolled.assignments[source][range.clone()]);
            let mean = owned.clone().map(|(weight, share)| weight * share).sum::<f32>() / (range.len() as f32 + TINY);
            for (slot, (weight, share)) in weights[range.clone()].iter_mut().zip(owned) {
                *slot = (weight + SECOND_CHANCE * mean) * share;
            }
            model.packed_spectra.weighted_sum(range.clone(), weights, &mut self.models[source]);
            // The tuned weights have a scale of their own.
            let scale =
                dispatch!(|simd| sum(simd, &self.filtered[source])
                    / (sum(simd, &self.models[source]) + estimate.bands.floor(0)));
            weights[range].iter_mut().for_each(|weight| *weight *= scale);
            self.models[source].iter_mut().for_each(|value| *value *= scale);
        }
    }

    /// Sets the first row of `by_band` to the models' total, which is King's BW / β for any source.
    fn sum_models(&mut self, floor: f32) {
        dispatch!(|simd| for at in simd.steps(self.models.width()) {
            let mut total = simd.splat(floor);
            for source in 0..self.models.count() {
                total += simd.load(&self.models[source], at);
            }
            total.store(&mut self.by_band[0], at);
        });
    }

    /// CMFWISA's weight update (King, 4.19) with no sparsity. The images stand for his X̄, each with the phase
    /// that the filter gave it.
    fn refit(&mut self, model: &Playable, floor: f32) {
        self.sum_models(floor);
        let ([total, target], [denominators, numerators]) = (self.by_band.several_mut(0), self.by_basis.several_mut(0));
        model.packed_spectra.dot_each(0..model.basis_count(), total, denominators);
        for source in 0..model.source_count() {
            let (range, weights) = (model.unrolled.bases_of(source), &mut self.weights[source]);
            dispatch!(|simd| for at in simd.steps(total.len()) {
                let inverse_share = simd.load(total, at) / (simd.load(&self.models[source], at) + simd.splat(floor));
                (simd.load(&self.filtered[source], at) * inverse_share).store(target, at);
            });
            model.packed_spectra.dot_each(range.clone(), target, numerators);
            multiplicative_update(
                &mut weights[range.clone()],
                &numerators[range.clone()],
                &denominators[range.clone()],
                REFIT_STEP,
            );
            model.packed_spectra.weighted_sum(range, weights, &mut self.models[source]);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::separator::analysis::Bands;
    use crate::{Format, Preset};

    #[test]
    fn the_refit_moves_each_model_to_its_filtered_image() {
        let model = Playable::new(&Preset::factory("drums-rest").unwrap().0, Format { sample_rate: 8000, channels: 2 });
        let (weights, masks) = (vec![1.0; model.basis_count()], Rows::from_fn(2, model.bands(), |_, _| 0.5));
        let estimate = Estimate {
            bands: &Bands::new(1, model.bands()),
            weights: &weights,
            masks: &masks,
            presence: [1.0; MAX_SOURCES],
        };
        let mut variances = Variances::new(8000);
        variances.start(&model, estimate, 1.0);
        let sounding = [0, 1].map(|source| model.unrolled.bases_of(source).start + 3);
        (0..2).for_each(|source| variances.filtered[source].copy_from_slice(&model.spectra[sounding[source]]));
        let error = |own: &Variances| {
            own.models.flat().iter().zip(own.filtered.flat()).map(|(a, b)| (a - b).powi(2)).sum::<f32>()
        };
        variances.start_refit(&model, estimate);
        let before = error(&variances);
        (0..40).for_each(|_| variances.refit(&model, 1e-9));
        assert!(error(&variances) < 0.1 * before, "{} from {before}", error(&variances));
    }
}
