//! The mixture of Gaussians for all the talk, and the sums from which one voice's model is adapted.

use ndarray::Array2;

use super::envelope::{Cepstrum, WIDTH};
use crate::signal::matmul::product;
use crate::signal::rows::Rows;
use crate::signal::simd::{LaneSource, Simd, dispatch};

pub(super) const COMPONENTS: usize = 16;

/// The most frames that the mixture is fitted to.
const FRAMES: usize = 5000;
const ITERATIONS: usize = 8;

/// With fewer frames, half of the components are used.
const FEW_FRAMES: usize = 1500;

/// A frame, and how much it counts.
pub(super) type Sample = (Cepstrum, f32);

/// How much of a frame each component explains.
pub(super) type Shares = [f32; COMPONENTS];

/// 1, the coefficients, then their squares: what a diagonal Gaussian's logarithm is linear in.
pub(super) fn terms(cepstrum: &Cepstrum, size: usize) -> [f32; 2 * WIDTH] {
    let mut terms = [1.0; 2 * WIDTH];
    for (index, value) in cepstrum[..size].iter().enumerate() {
        (terms[1 + index], terms[1 + size + index]) = (*value, value * value);
    }
    terms
}

/// Turns logarithms into their exponentials against the largest. Returns the largest, and their sum.
#[inline(always)]
pub(super) fn exponentiate<S: Simd>(simd: S, values: &mut [f32]) -> (f32, f32) {
    let (largest, mut sum) = (values.iter().fold(f32::MIN, |largest, &value| largest.max(value)), simd.splat(0.0));
    for at in simd.steps(COMPONENTS) {
        let value = (simd.load(values, at) - simd.splat(largest)).max(simd.splat(-30.0)).exp();
        value.store(values, at);
        sum += value;
    }
    (largest, sum.sum())
}

#[derive(Clone)]
pub(super) struct Sums {
    pub(super) counts: Shares,
    /// Components × coefficients.
    pub(super) firsts: Rows,
    /// Coefficients × coefficients, over all components.
    pub(super) seconds: Rows,
}

impl Sums {
    pub(super) fn new(size: usize) -> Self {
        Self { counts: [0.0; COMPONENTS], firsts: Rows::zeros(COMPONENTS, WIDTH), seconds: Rows::zeros(size, WIDTH) }
    }

    pub(super) fn accumulate(&mut self, cepstrum: &Cepstrum, shares: &Shares, weight: f32) {
        self.counts.iter_mut().zip(shares).for_each(|(count, share)| *count += share * weight);
        add_outer(&mut self.firsts, shares, cepstrum, weight);
        add_outer(&mut self.seconds, cepstrum, cepstrum, weight);
    }

    pub(super) fn add(&mut self, other: &Self) {
        self.counts.iter_mut().zip(other.counts).for_each(|(count, other)| *count += other);
        self.firsts.add(&other.firsts);
        self.seconds.add(&other.seconds);
    }

    pub(super) fn count(&self) -> f32 {
        self.counts.iter().sum()
    }

    /// The sum of one coefficient.
    pub(super) fn first(&self, index: usize) -> f32 {
        (0..COMPONENTS).map(|component| self.firsts[component][index]).sum()
    }
}

fn add_outer(sums: &mut Rows, down: &[f32], across: &Cepstrum, weight: f32) {
    dispatch!(|simd| for (row, factor) in sums.flat_mut().chunks_exact_mut(WIDTH).zip(down) {
        for at in simd.steps(WIDTH) {
            simd.load(across, at).fma(simd.splat(factor * weight), simd.load(row, at)).store(row, at);
        }
    });
}

#[derive(Clone)]
pub(super) struct Mixture {
    /// The number of coefficients.
    pub(super) size: usize,
    pub(super) weights: Shares,
    /// Components × coefficients, both.
    pub(super) means: Rows,
    pub(super) variances: Rows,
    /// The sums of the frames that it was fitted to.
    pub(super) sums: Sums,
    /// Terms × components.
    table: Rows,
}

impl Mixture {
    /// Fits it to a choice of `samples`, by expectation-maximisation.
    pub(super) fn fit(mut samples: Vec<Sample>, size: usize) -> Self {
        samples.retain(|sample| sample.1 > 0.2);
        fastrand::Rng::with_seed(0).shuffle(&mut samples);
        samples.truncate(FRAMES);
        samples.push(([0.0; WIDTH], 0.01));
        let used = if samples.len() < FEW_FRAMES { COMPONENTS / 2 } else { COMPONENTS };
        let mean_of = |value: &dyn Fn(&Cepstrum) -> f32| {
            samples.iter().map(|sample| value(&sample.0)).sum::<f32>() / samples.len() as f32
        };
        let variance = |index: usize| (mean_of(&|x| x[index].powi(2)) - mean_of(&|x| x[index]).powi(2)).max(0.01);
        let overall: Vec<f32> = (0..size).map(variance).collect();
        let mut mixture = Self {
            size,
            weights: std::array::from_fn(|component| f32::from(component < used) / used as f32),
            means: Rows::from_fn(COMPONENTS, size, |component, index| samples[component % samples.len()].0[index]),
            variances: Rows::from_fn(COMPONENTS, size, |_, index| overall[index]),
            sums: Sums::new(size),
            table: Rows::zeros(2 * size + 1, COMPONENTS),
        };
        mixture.refresh();
        let all_terms = samples.iter().flat_map(|sample| terms(&sample.0, size).into_iter().take(2 * size + 1));
        let all_terms =
            Array2::from_shape_vec((samples.len(), 2 * size + 1), all_terms.collect()).expect("a row a sample");
        (0..ITERATIONS).for_each(|_| mixture.improve(&samples, &all_terms, &overall));
        mixture.sums = mixture.sums_of(samples.into_iter());
        mixture
    }

    /// `terms` has a row for each sample.
    fn improve(&mut self, samples: &[Sample], terms: &Array2<f32>, overall: &[f32]) {
        let mut shares = Rows::zeros(samples.len(), COMPONENTS);
        shares.view_mut().assign(&product(terms.view(), self.table.view()));
        dispatch!(|simd| for (shares, (_, weight)) in shares.flat_mut().chunks_exact_mut(COMPONENTS).zip(samples) {
            let factor = weight / exponentiate(simd, shares).1;
            shares.iter_mut().for_each(|share| *share *= factor);
        });
        let sums = product(shares.view().t(), terms.view());
        let counts: Shares = std::array::from_fn(|component| sums[[component, 0]] + 1e-6);
        let [firsts, squares] = [1, 1 + self.size]
            .map(|first| Rows::from_fn(COMPONENTS, self.size, |component, index| sums[[component, first + index]]));
        let total: f32 = counts.iter().sum();
        self.weights = counts.map(|count| count / total);
        self.means =
            Rows::from_fn(COMPONENTS, self.size, |component, index| firsts[component][index] / counts[component]);
        // The overall variance counts as a few frames, so that no component shrinks to a point.
        self.variances = Rows::from_fn(COMPONENTS, self.size, |component, index| {
            let scatter = squares[component][index] - firsts[component][index] * self.means[component][index];
            (scatter.max(0.0) + 3.0 * overall[index]) / (counts[component] + 3.0) + 0.02 * overall[index]
        });
        self.refresh();
    }

    fn refresh(&mut self) {
        let mut table = std::mem::take(&mut self.table);
        self.tabulate(&self.weights, &self.means, &mut table, 0);
        self.table = table;
    }

    /// Writes the factor of each of the [`terms`] for these weights and means, into the columns from `first`.
    pub(super) fn tabulate(&self, weights: &Shares, means: &Rows, table: &mut Rows, first: usize) {
        for (component, weight) in weights.iter().enumerate() {
            let (column, mut constant) = (first + component, (weight + 1e-30).ln());
            for index in 0..self.size {
                let (mean, variance) = (means[component][index], self.variances[component][index]);
                (table[1 + index][column], table[1 + self.size + index][column]) = (mean / variance, -0.5 / variance);
                constant -= 0.5 * (mean * mean / variance + variance.ln());
            }
            table[0][column] = constant;
        }
    }

    pub(super) fn shares(&self, cepstrum: &Cepstrum) -> Shares {
        let mut shares = [0.0; COMPONENTS];
        self.table.weighted_sum(0..self.table.count(), &terms(cepstrum, self.size), &mut shares);
        let (_, sum) = dispatch!(|simd| exponentiate(simd, &mut shares));
        shares.map(|share| share / sum)
    }

    pub(super) fn sums_of(&self, samples: impl Iterator<Item = Sample>) -> Sums {
        let mut sums = Sums::new(self.size);
        samples.for_each(|(cepstrum, weight)| sums.accumulate(&cepstrum, &self.shares(&cepstrum), weight));
        sums
    }
}
