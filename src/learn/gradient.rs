//! The error of a pass's masks, and its gradient by back-propagation.

use ndarray::s;

use super::pass::Pass;
use crate::MAX_SOURCES;
use crate::model::network::{CUES, Network, REFINER_ROWS, UNITS, UPDATES};
use crate::separator::memory::Past;
use crate::separator::refiner::{GROUP, Refiner, cue, hidden_units, refiner_of};
use crate::separator::unrolled::{Unrolled, combine, correlate};
use crate::signal::TINY;
use crate::signal::matmul::multiply_add;
use crate::signal::rows::{Rows, sum};
use crate::signal::simd::{LaneSource, Simd, WIDEST, dispatch};

type RefinerSums = [[[f32; WIDEST]; UNITS]; REFINER_ROWS];

/// What is known of the true sources S in a batch of mixtures X.
#[derive(Clone, Debug)]
pub(super) struct Truth {
    /// Σ Re(S X*) over each band, in row `source · batch + frame`.
    pub(super) overlap: Rows,
    /// Each source's Σ|S|² over the batch.
    pub(super) energy: [f64; MAX_SOURCES],
}

impl Truth {
    /// Σ|mask · X − S|² for one source.
    pub(super) fn error(&self, pass: &Pass, source: usize) -> f64 {
        let mut error = self.energy[source];
        dispatch!(|simd| for frame in 0..pass.bands.batch() {
            let row = source * pass.bands.batch() + frame;
            let mut total = simd.splat(0.0);
            for at in simd.steps(pass.masks.values.width()) {
                let (mask, magnitude) =
                    (simd.load(&pass.masks.values[row], at), simd.load(&pass.bands.magnitudes[frame], at));
                let overlap = simd.load(&self.overlap[row], at);
                total += mask * (mask * magnitude * magnitude - overlap - overlap);
            }
            error += f64::from(total.sum());
        });
        error.max(1e-5 * self.energy[source] + 1e-12)
    }
}

/// The gradient of Σ log error over the sources. Each buffer holds the derivative by the value of
/// the same name in [`Pass`].
pub(super) struct Backward {
    pub(super) gradient: Network,
    shares: Rows,
    misfit: Rows,
    cues: Rows,
    logits: Rows,
    /// One [`GROUP`] of a refiner's hidden units, before they are rectified.
    units: Rows,
    weights: Rows,
    by_basis: Rows,
    by_band: Rows,
    denominators: Rows,
    /// The refiners' gradient, with a vector of partial sums for each weight.
    refiner_sums: Rows,
}

impl Backward {
    pub(super) fn new(unrolled: &Unrolled, pass: &Pass) -> Self {
        Self {
            gradient: unrolled.network.zeroed(),
            shares: pass.masks.shares.clone(),
            misfit: pass.masks.totals.clone(),
            cues: Rows::zeros(cue::MISFIT + 1, unrolled.bands),
            logits: Rows::zeros(unrolled.source_count(), unrolled.bands),
            units: Rows::zeros(GROUP, unrolled.bands),
            weights: pass.weights.values.clone(),
            by_basis: pass.weights.values.clone(),
            by_band: pass.masks.totals.clone(),
            denominators: unrolled.scales.clone(),
            refiner_sums: Rows::zeros(unrolled.source_count() * REFINER_ROWS * UNITS, 1),
        }
    }

    pub(super) fn run(&mut self, unrolled: &Unrolled, pass: &mut Pass, past: Past, truth: &Truth) {
        let sums = [&mut self.misfit, &mut self.denominators, &mut self.refiner_sums];
        for part in self.gradient.parts_mut().into_iter().chain(sums) {
            part.flat_mut().fill(0.0);
        }
        let sources = unrolled.source_count();
        let slopes: Vec<f32> = (0..sources).map(|source| (2.0 / truth.error(pass, source)) as f32).collect();
        dispatch!(|simd| for frame in 0..pass.bands.batch() {
            self.through_masks(simd, pass, truth, &slopes, frame);
            pass.masks.cues.gather_for_frame(simd, &pass.bands, pass.weights.model(), past, frame);
            for source in 0..sources {
                pass.masks.cues.gather_for_source(simd, &pass.bands, &pass.masks.shares, past, frame, source);
                self.through_refiner(simd, unrolled, pass, frame, source);
            }
            self.through_normalisation(simd, pass, frame, sources);
        });
        for (index, slot) in self.gradient.refiners.flat_mut().iter_mut().enumerate() {
            *slot = self.refiner_sums[index].iter().sum();
        }
        self.through_masking(unrolled, pass);
        for update in (0..UPDATES).rev() {
            self.through_pull(past, update + 1);
            self.through_update(unrolled, pass, update);
        }
        self.through_pull(past, 0);
        self.weights.weighted_sum(0..pass.bands.batch(), &pass.bands.levels, &mut self.gradient.start[0]);
        self.through_denominators(unrolled);
    }

    #[inline(always)]
    fn through_masks<S: Simd>(&mut self, simd: S, pass: &Pass, truth: &Truth, slopes: &[f32], frame: usize) {
        for at in simd.steps(pass.masks.values.width()) {
            let magnitude = simd.load(&pass.bands.magnitudes[frame], at);
            let mut mean = simd.splat(0.0);
            for (source, &slope) in slopes.iter().enumerate() {
                let row = source * pass.bands.batch() + frame;
                let mask = simd.load(&pass.masks.values[row], at);
                let by_mask = (mask * magnitude * magnitude - simd.load(&truth.overlap[row], at)) * simd.splat(slope);
                mean += mask * by_mask;
                by_mask.store(&mut self.logits[source], at);
            }
            for source in 0..slopes.len() {
                let mask = simd.load(&pass.masks.values[source * pass.bands.batch() + frame], at);
                (mask * (simd.load(&self.logits[source], at) - mean)).store(&mut self.logits[source], at);
            }
        }
    }

    #[inline(always)]
    fn through_refiner<S: Simd>(&mut self, simd: S, unrolled: &Unrolled, pass: &mut Pass, frame: usize, source: usize) {
        let (row, network) = (source * pass.bands.batch() + frame, &unrolled.network);
        let refiner = refiner_of(&network.refiners, source);
        self.cues.flat_mut().fill(0.0);
        for first in (0..UNITS).step_by(GROUP) {
            self.through_units(simd, refiner, &pass.masks.cues.values, source, first);
            self.through_unit_weights(simd, &pass.masks.cues.values, source, first);
        }
        pass.masks.cues.blur.apply(simd, &mut self.cues[cue::NEARBY_SHARE]);
        let by_frame_share = simd.splat(sum(simd, &self.cues[cue::FRAME_SHARE]) / (pass.bands.levels[frame] + TINY));
        let mut by_exponent = simd.splat(0.0);
        for at in simd.steps(pass.masks.values.width()) {
            let (by_logit, share) = (simd.load(&self.logits[source], at), simd.load(&pass.masks.shares[row], at));
            let direct = simd.load(&self.cues[cue::SHARE], at) + simd.load(&self.cues[cue::NEARBY_SHARE], at);
            let by_cues = by_frame_share.fma(simd.load(&pass.bands.magnitudes[frame], at), direct);
            let by_power = by_logit * simd.splat(network.exponents[0][UPDATES]) / share;
            (by_power + by_cues + by_cues).store(&mut self.shares[row], at);
            by_exponent += by_logit * share.ln();
            simd.load(&self.cues[cue::MISFIT], at).add_to(&mut self.misfit[frame], at);
        }
        self.gradient.exponents[0][UPDATES] += by_exponent.sum();
    }

    /// Through the group of hidden units that starts at `first`, and on to the cues.
    #[inline(always)]
    fn through_units<S: Simd>(&mut self, simd: S, refiner: &Refiner, cues: &Rows, source: usize, first: usize) {
        let sums: &mut RefinerSums = &mut bytemuck::cast_slice_mut(self.refiner_sums.flat_mut())[source];
        let (width, by_logits) = (cues.width(), &self.logits[source]);
        let (by_units, by_cues) = (self.units.flat_mut(), self.cues.flat_mut());
        for at in simd.steps(width) {
            let by_logit = simd.load(by_logits, at);
            let mut units = hidden_units(simd, refiner, cues, first, at);
            for (index, unit) in units.iter_mut().enumerate() {
                (*unit * by_logit).add_to(&mut sums[CUES + 1][first + index], 0);
                *unit = (by_logit * simd.splat(refiner[CUES + 1][first + index])).where_positive(*unit);
                unit.add_to(&mut sums[CUES][first + index], 0);
                unit.store(by_units, index * width + at);
            }
            for (cue, weights) in refiner[..=cue::MISFIT].iter().enumerate() {
                let mut by_cue = simd.load(by_cues, cue * width + at);
                for (unit, &weight) in units.iter().zip(&weights[first..][..GROUP]) {
                    by_cue = unit.fma(simd.splat(weight), by_cue);
                }
                by_cue.store(by_cues, cue * width + at);
            }
        }
    }

    /// The products of those units' derivatives with the cues, two cues by four units at a time.
    #[inline(always)]
    fn through_unit_weights<S: Simd>(&mut self, simd: S, cues: &Rows, source: usize, first: usize) {
        let sums: &mut RefinerSums = &mut bytemuck::cast_slice_mut(self.refiner_sums.flat_mut())[source];
        let vectors = cues.width() / simd.lanes();
        for cue in (0..CUES).step_by(2) {
            for unit in (0..GROUP).step_by(4) {
                let (values, by_units) =
                    (cues.vectors::<S, 2>(cue, vectors), self.units.vectors::<S, 4>(unit, vectors));
                let mut tile = [[simd.splat_f32s(0.0); 4]; 2];
                for at in 0..vectors {
                    for (row, values) in tile.iter_mut().zip(values) {
                        for (sum, by_unit) in row.iter_mut().zip(by_units) {
                            *sum = simd.mul_add_e_f32s(values[at], by_unit[at], *sum);
                        }
                    }
                }
                for (row, sums) in tile.iter().zip(&mut sums[cue..]) {
                    for (&part, sum) in row.iter().zip(&mut sums[first + unit..]) {
                        simd.lanes_of(part).add_to(sum, 0);
                    }
                }
            }
        }
    }

    /// Turns the derivative by each share into that by the source's model.
    #[inline(always)]
    fn through_normalisation<S: Simd>(&mut self, simd: S, pass: &Pass, frame: usize, sources: usize) {
        for at in simd.steps(pass.masks.shares.width()) {
            let mut mean = simd.splat(0.0);
            for row in (0..sources).map(|source| source * pass.bands.batch() + frame) {
                mean += simd.load(&self.shares[row], at) * simd.load(&pass.masks.shares[row], at);
            }
            let scale = simd.load(&pass.masks.totals[frame], at).recip();
            for row in (0..sources).map(|source| source * pass.bands.batch() + frame) {
                ((simd.load(&self.shares[row], at) - mean) * scale).store(&mut self.shares[row], at);
            }
        }
    }

    fn through_masking(&mut self, unrolled: &Unrolled, pass: &mut Pass) {
        let batch = pass.bands.batch();
        self.weights.flat_mut().fill(0.0);
        for source in 0..unrolled.source_count() {
            let (bases, assignments) = (unrolled.bases_of(source), &unrolled.assignments[source]);
            pass.weights.own(assignments);
            multiply_add(
                self.gradient.masking.view_mut().slice_mut(s![bases.clone(), ..]),
                pass.weights.owned.view().slice(s![.., bases.clone()]).t(),
                self.shares.view().slice(s![source * batch..(source + 1) * batch, ..]),
            );
            correlate(&unrolled.network.masking, bases.clone(), &self.shares, source * batch, &mut self.by_basis);
            for frame in 0..batch {
                for basis in bases.clone() {
                    self.weights[frame][basis] += self.by_basis[frame][basis] * assignments[basis];
                }
            }
        }
    }

    fn through_pull(&mut self, past: Past, updates_done: usize) {
        dispatch!(|simd| for (index, memory) in past.into_iter().enumerate() {
            let by_pull = &mut self.gradient.pull[2 * updates_done + index];
            for frame in 0..self.weights.count() {
                for at in simd.steps(by_pull.len()) {
                    (simd.load(&self.weights[frame], at) * simd.load(&memory.weights[frame], at)).add_to(by_pull, at);
                }
            }
        });
    }

    fn through_update(&mut self, unrolled: &Unrolled, pass: &Pass, update: usize) {
        let (network, stage, bases) = (&unrolled.network, &pass.updates[update], 0..unrolled.basis_count());
        dispatch!(|simd| for frame in 0..pass.bands.batch() {
            let (exponent, mut by_exponent) = (simd.splat(network.exponents[0][update]), simd.splat(0.0));
            for at in simd.steps(self.weights.width()) {
                let scale = simd.load(&unrolled.scales[update], at);
                let unfloored = simd.load(&stage.numerator[frame], at) * scale;
                let factor = unfloored + simd.splat(TINY);
                let logarithm = factor.ln();
                let by_weight = simd.load(&self.weights[frame], at) * (logarithm * exponent).exp();
                by_weight.store(&mut self.weights[frame], at);
                let by_logarithm = by_weight * simd.load(&stage.weights[frame], at);
                by_exponent += by_logarithm * logarithm;
                let by_numerator = by_logarithm * exponent * scale / factor;
                by_numerator.store(&mut self.by_basis[frame], at);
                (-by_numerator * unfloored).add_to(&mut self.denominators[update], at);
            }
            self.gradient.exponents[0][update] += by_exponent.sum();
        });
        let by_numerator = self.by_basis.view();
        multiply_add(
            self.gradient.analysis.view_mut(),
            by_numerator.slice(s![.., bases.clone()]).t(),
            stage.ratio.view(),
        );
        combine(&network.analysis, bases.clone(), &self.by_basis, &mut self.by_band, 0);

        dispatch!(|simd| for frame in 0..pass.bands.batch() {
            let floor = simd.splat(pass.bands.floor(frame));
            for at in simd.steps(self.by_band.width()) {
                let (magnitude, model) =
                    (simd.load(&pass.bands.magnitudes[frame], at), simd.load(&stage.model[frame], at));
                let scaled = simd.load(&self.by_band[frame], at) / model;
                (scaled * magnitude).add_to(&mut self.gradient.band_weights[update], at);
                let mut by_model = -scaled * simd.load(&stage.ratio[frame], at);
                if update == UPDATES - 1 {
                    let scale = (magnitude + floor + model).recip();
                    let slope = (magnitude + floor) * scale * scale * simd.splat(-2.0);
                    by_model += simd.load(&self.misfit[frame], at) * slope;
                }
                by_model.store(&mut self.by_band[frame], at);
            }
        });
        let weights = stage.weights.view();
        multiply_add(self.gradient.analysis.view_mut(), weights.slice(s![.., bases.clone()]).t(), self.by_band.view());
        correlate(&network.analysis, bases, &self.by_band, 0, &mut self.by_basis);
        self.weights.add(&self.by_basis);
    }

    fn through_denominators(&mut self, unrolled: &Unrolled) {
        let (network, denominators) = (&unrolled.network, self.denominators.view());
        let denominators = denominators.slice(s![.., ..unrolled.basis_count()]);
        self.gradient.sparsity.add(&self.denominators);
        multiply_add(self.gradient.analysis.view_mut(), denominators.t(), network.band_weights.view());
        multiply_add(self.gradient.band_weights.view_mut(), denominators, network.analysis.view());
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::network::PARTS;
    use crate::separator::memory::Remembered;
    use crate::signal::simd::on_each_instruction_set;

    const BATCH: usize = 6;
    const BASES: usize = 9;
    const BANDS: usize = 37;

    fn problem(batch: usize) -> (Unrolled, Pass, [Remembered; 2], Truth) {
        let mut random = fastrand::Rng::with_seed(5);
        let bases =
            Rows::from_fn(BASES, BANDS, |_, _| half::bf16::from_f32(0.02 + 0.4 * random.f32().powi(3)).to_f32());
        let mut network = Network::untuned(&bases, BANDS, 3);
        network.refiners = Rows::from_fn(3 * REFINER_ROWS, UNITS, |_, _| 0.6 * (random.f32() - 0.5));
        let shares = |source, basis| if basis % 3 == source { 0.8 } else { 0.1 };
        let unrolled = Unrolled::new(network, Rows::from_fn(3, BASES, shares), BANDS);
        // A frame's values depend on its index in the batch only, not on the size of the batch.
        let value = |kind: usize, row: usize, column: usize| {
            let seed = ((kind * 10 + row / batch) * 10 + row % batch) * 100 + column;
            fastrand::Rng::with_seed(seed as u64 * 7919).f32()
        };
        let mut pass = Pass::new(&unrolled, batch);
        pass.bands.magnitudes = Rows::from_fn(batch, BANDS, |frame, band| 0.1 + value(0, frame, band));
        let memories = [1, 3].map(|kind| Remembered {
            weights: Rows::from_fn(batch, BASES, |frame, basis| value(kind, frame, basis)),
            magnitudes: Rows::from_fn(3 * batch, BANDS, |row, band| value(kind + 1, row, band)),
        });
        let overlap = Rows::from_fn(3 * batch, BANDS, |row, band| 0.3 * value(5, row, band));
        (unrolled, pass, memories, Truth { overlap, energy: [40.0; MAX_SOURCES] })
    }

    #[test]
    fn the_gradient_matches_finite_differences() {
        on_each_instruction_set(|| {
            let (unrolled, mut pass, [recent, lasting], truth) = problem(BATCH);
            let past = [&recent, &lasting];
            pass.run(&unrolled, past);
            let mut backward = Backward::new(&unrolled, &pass);
            backward.run(&unrolled, &mut pass, past, &truth);

            let mut random = fastrand::Rng::with_seed(6);
            for (index, (name, ..)) in PARTS.iter().enumerate().cycle().take(3 * PARTS.len()) {
                let (values, gradient) =
                    (unrolled.network.parts()[index].flat(), backward.gradient.parts()[index].flat());
                // Uphill in every entry, so that errors cannot cancel, by a random share of its size.
                let direction: Vec<f32> =
                    values.iter().zip(gradient).map(|(v, g)| v.abs() * g.signum() * random.f32()).collect();
                let predicted: f32 = direction.iter().zip(gradient).map(|(d, g)| d * g).sum();
                let step = (2e-3 / predicted).min(0.05);
                let mut loss_at = |distance: f32| -> f64 {
                    let mut moved = unrolled.clone();
                    for (value, change) in moved.network.parts_mut()[index].flat_mut().iter_mut().zip(&direction) {
                        *value += distance * change;
                    }
                    moved.refresh();
                    pass.run(&moved, past);
                    (0..3).map(|source| truth.error(&pass, source).ln()).sum()
                };
                let measured = (loss_at(step) - loss_at(-step)) as f32 / (2.0 * step);
                assert!((measured / predicted - 1.0).abs() < 0.02, "{name}: {measured} against {predicted}");
            }
        });
    }

    #[test]
    fn a_single_frame_on_any_instruction_set_matches_the_batch() {
        let masks_of_first_frame = |batch: usize| -> Vec<f32> {
            let (unrolled, mut pass, [recent, lasting], _) = problem(batch);
            let unrolled = if batch == 1 { unrolled.packed() } else { unrolled };
            pass.run(&unrolled, [&recent, &lasting]);
            (0..3).flat_map(|source| pass.masks.values[source * batch][..BANDS].to_vec()).collect()
        };
        let batched = masks_of_first_frame(BATCH);
        on_each_instruction_set(|| {
            assert!(masks_of_first_frame(1).iter().zip(&batched).all(|(a, b)| (a - b).abs() < 1e-4));
        });
    }
}
