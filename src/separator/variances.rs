//! The variances that `auto` runs the Wiener filter with. The masks start a first filter, and its
//! images refit the weights, which pools over all bands what position says in each.

use super::masks::Estimate;
use super::prepared::PreparedModel;
use super::presence::LEAST_PRESENCE;
use crate::MAX_SOURCES;
use crate::factorise::rules::multiplicative_update;
use crate::model::MAX_BASES;
use crate::signal::TINY;
use crate::signal::bands;
use crate::signal::kernels::{raise, scale};
use crate::signal::rows::{Rows, sum};
use crate::signal::simd::{LaneSource, dispatch};
use crate::signal::transform::{Spectra, WindowSize};
use crate::spatial::wiener::{self, FINE_BINS, Output, Run};

/// The first filter, whose images the weights are refitted to.
const FIRST_RUN: Run = Run { refinements: [2, 0], output: Output::Powers };

/// Each of the two that go before the last where there is no spectrum to refit.
const RUN_BY_POSITION: Run = Run { refinements: [3, 1], output: Output::Nothing };

/// Each factor is raised to the step, so that two updates go as far as three or four plain ones.
const REFIT_UPDATES: usize = 2;
const REFIT_STEP: f32 = 1.7;

/// A frame is much like the last. So the first filter takes this share of its variances from the last frame, and the
/// refit starts with the last frame's weights so many times as strong as timbre's.
const CARRIED_VARIANCE: f32 = 0.4;
const CARRIED_WEIGHT: f32 = 5.0;

/// The share of a source's mean weight that each of its bases starts the refit with, so that a basis
/// which timbre ruled out can come back.
const SECOND_CHANCE: f32 = 0.05;

#[derive(Clone, Copy)]
pub(super) enum Step {
    Start,
    StartFromLastFrame,
    /// One part of a run of the filter.
    Filter(Run, usize),
    MeasureImages,
    StartRefit,
    Refit,
    Join,
}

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
    /// Sources × [`FINE_BINS`]: the last frame's variances, as shares.
    carried: Rows,
    /// Whether `values` and `weights` are still those of the last frame.
    has_last_frame: bool,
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
            carried: Rows::zeros(MAX_SOURCES, bins.min(FINE_BINS)),
            has_last_frame: false,
        }
    }

    /// Forgets the earlier frames.
    pub(crate) fn clear(&mut self) {
        self.has_last_frame = false;
    }

    /// Makes the masks, raised to `exponent`, the variances.
    pub(crate) fn start(&mut self, model: &PreparedModel, estimate: Estimate, exponent: f32) {
        let (sources, bands) = (model.source_count(), model.bands());
        self.clear();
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

    /// Leaves the variances for the last filter in `values`. `trust` is [`PreparedModel::trust_in_timbre`], or less.
    pub(crate) fn estimate(&mut self, model: &PreparedModel, input: (&Spectra, &Rows), estimate: Estimate, trust: f32) {
        Self::steps(model, input.0.channels()).for_each(|step| self.step(step, model, input, estimate, trust));
    }

    /// What [`estimate`](Self::estimate) does, in order.
    pub(super) fn steps(model: &PreparedModel, channels: usize) -> impl Iterator<Item = Step> + use<> {
        let parts = move |run: Run| (0..run.parts(channels)).map(move |part| Step::Filter(run, part));
        let by_position = [Step::Start].into_iter().chain(parts(RUN_BY_POSITION)).chain(parts(RUN_BY_POSITION));
        let refit = [Step::MeasureImages, Step::StartRefit].into_iter().chain([Step::Refit; REFIT_UPDATES]);
        let by_both = [Step::StartFromLastFrame].into_iter().chain(parts(FIRST_RUN)).chain(refit).chain([Step::Join]);
        let (by_position, by_both) =
            if model.goes_by_position_alone { (Some(by_position), None) } else { (None, Some(by_both)) };
        by_position.into_iter().flatten().chain(by_both.into_iter().flatten())
    }

    pub(super) fn step(
        &mut self,
        step: Step,
        model: &PreparedModel,
        (input, spatial): (&Spectra, &Rows),
        estimate: Estimate,
        trust: f32,
    ) {
        let exponent = 0.4 + 0.6 * trust;
        match step {
            Step::Start => self.start(model, estimate, exponent),
            Step::StartFromLastFrame => self.start_from_last_frame(model, estimate, exponent),
            Step::Filter(run, part) => wiener::filter(input, spatial, &mut self.values, run, part, &mut self.powers),
            Step::MeasureImages => self.measure_images(model, input),
            Step::StartRefit => self.start_refit(model, estimate),
            Step::Refit => self.refit(model, estimate.bands.floor(0)),
            // A stereo pair is seldom close to the talkers, so its evidence of who is talking is weaker.
            Step::Join => self.join_with_masks(model, estimate, trust, if input.channels() == 2 { 0.5 } else { 1.0 }),
        }
    }

    fn start_from_last_frame(&mut self, model: &PreparedModel, estimate: Estimate, exponent: f32) {
        let (sources, fine) = (model.source_count(), self.carried.width());
        let mut carries = self.has_last_frame && self.values.count() == sources;
        if carries {
            self.carried.reshape(sources, fine);
            (0..sources).for_each(|source| self.carried[source].copy_from_slice(&self.values[source][..fine]));
            // A preset with absurd values must not poison later frames.
            carries = dispatch!(|simd| sum(simd, self.carried.flat()) + sum(simd, self.weights.flat())).is_finite();
        }
        self.start(model, estimate, exponent);
        self.has_last_frame = true;
        if !carries {
            return self.weights.flat_mut().fill(0.0);
        }
        dispatch!(|simd| {
            self.carried.normalise_columns(simd, 0, 1);
            for source in 0..sources {
                let (carried, values) = (&self.carried[source], &mut self.values[source]);
                for at in simd.steps(fine) {
                    let own = simd.load(values, at);
                    (simd.load(carried, at) - own).fma(simd.splat(CARRIED_VARIANCE), own).store(values, at);
                }
            }
        });
    }

    /// Sets `filtered`. Above the first filter's bins, each source has its share of the input.
    fn measure_images(&mut self, model: &PreparedModel, input: &Spectra) {
        let map = &model.long_bands;
        let (fine, above) = (map.bands_within(FINE_BINS), &mut self.by_band[0]);
        map.gather_in(fine..map.bands(), &input.power[0], above);
        for source in 0..model.source_count() {
            let (shares, filtered) = (&self.shares[source], &mut self.filtered[source][..map.bands()]);
            map.gather_in(0..fine, &self.powers[source], filtered);
            (fine..map.bands()).for_each(|band| filtered[band] = above[band] * shares[band] * shares[band]);
            raise(filtered, 0.5);
        }
    }

    /// `say` is the exponent of presence.
    fn join_with_masks(&mut self, model: &PreparedModel, estimate: Estimate, trust: f32, say: f32) {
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
    fn spread(&mut self, model: &PreparedModel, estimate: Estimate) {
        dispatch!(|simd| self.shares.normalise_columns(simd, 0, 1));
        for source in 0..model.source_count() {
            let (shares, map) = (&self.shares[source], &model.long_bands);
            map.spread(shares, map.top_mean(shares, &estimate.bands.magnitudes[0]), &mut self.values[source]);
        }
    }

    /// Starts from the last frame's weights and timbre's, but on the untuned bases: tuned ones no longer model a spectrum.
    fn start_refit(&mut self, model: &PreparedModel, estimate: Estimate) {
        for source in 0..model.source_count() {
            let (range, weights) = (model.unrolled.bases_of(source), &mut self.weights[source]);
            let owned = estimate.weights[range.clone()].iter().zip(&model.unrolled.assignments[source][range.clone()]);
            let mean = owned.clone().map(|(weight, share)| weight * share).sum::<f32>() / (range.len() as f32 + TINY);
            let last_total = weights[range.clone()].iter().sum::<f32>() + TINY;
            let carried = CARRIED_WEIGHT * mean * range.len() as f32;
            for (slot, (weight, share)) in weights[range.clone()].iter_mut().zip(owned) {
                *slot = (weight + SECOND_CHANCE * mean) * share + *slot / last_total * carried;
            }
            model.packed_spectra.weighted_sum(range.clone(), weights, &mut self.models[source]);
            // The tuned weights have a scale of their own.
            let factor =
                dispatch!(|simd| sum(simd, &self.filtered[source])
                    / (sum(simd, &self.models[source]) + estimate.bands.floor(0)));
            scale(&mut weights[range], factor);
            scale(&mut self.models[source], factor);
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
    fn refit(&mut self, model: &PreparedModel, floor: f32) {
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
    use crate::signal::transform::mean_power;
    use crate::{Format, Preset};

    #[test]
    fn the_refit_moves_each_model_to_its_filtered_image() {
        let model =
            PreparedModel::new(&Preset::factory("drums-rest").unwrap().0, Format { sample_rate: 8000, channels: 2 });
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

    #[test]
    fn a_frame_starts_from_the_last_unless_that_was_cleared_or_is_not_finite() {
        let model =
            PreparedModel::new(&Preset::factory("drums-rest").unwrap().0, Format { sample_rate: 8000, channels: 2 });
        let (mut random, bins) = (fastrand::Rng::with_seed(3), WindowSize::Long.bins(8000));
        let (weights, masks) = (vec![1.0; model.basis_count()], Rows::from_fn(2, model.bands(), |_, _| 0.5));
        let bands = &Bands::new(1, model.bands());
        let estimate = Estimate { bands, weights: &weights, masks: &masks, presence: [1.0; MAX_SOURCES] };
        let spatial = Rows::from_fn(8, bins, |row, _| [1.8, 0.2, 0.0, 0.0, 0.2, 1.8, 0.0, 0.0][row]);
        let [first, second] = [(); 2].map(|()| {
            let mut input = Spectra::new(2, bins);
            input.rows = Rows::from_fn(4, bins, |_, _| random.f32() - 0.5);
            mean_power(&input.rows, 0, 2, &mut input.power[0]);
            input
        });
        let second_after = |between: fn(&mut Variances)| {
            let mut variances = Variances::new(8000);
            variances.estimate(&model, (&first, &spatial), estimate, 0.0);
            between(&mut variances);
            variances.estimate(&model, (&second, &spatial), estimate, 0.0);
            variances.values
        };
        let alone = second_after(|variances| *variances = Variances::new(8000));
        assert!(second_after(|_| {}) != alone);
        assert!(second_after(Variances::clear) == alone);
        assert!(second_after(|variances| variances.values[0][9] = f32::NAN) == alone);
        assert!(second_after(|variances| variances.weights[1][9] = f32::INFINITY) == alone);
    }
}
