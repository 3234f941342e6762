//! Convolutive NMF (Wang, 11 to 21).

use std::ops::Range;

use ndarray::{Array2, Array3, ArrayView2, Axis, s};

use super::factors::{around_one, check_shapes, prepare_factor, real_data};
use super::rules::{Beta, Sparsity, multiplicative_update};
use super::{Options, flat, flat_mut, require};
use crate::Error;
use crate::signal::matmul;
use crate::signal::matmul::product;

/// How [`convolutive`] updates its factors.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Convolutive {
    /// ConvNMF-ED (14 to 18): half the squared error. Each lag updates the weights, and the results
    /// are averaged. With [`Options::sparsity`] it is sparse ConvNMF (20, 21).
    Euclidean,
    /// ConvNMF-KL (12, 13): the same with the KL divergence.
    Kl,
    /// SNMF2D-LS as Wang gives it (19), with shifts in time alone: half the squared error, and one
    /// weight update that sums over the lags. Only this rule's cost can never rise.
    Snmf2d,
}

/// The factors of a model whose bases span several frames.
#[derive(Clone, Debug, PartialEq)]
pub struct ConvolutiveFactors {
    /// Lags × bases × bins. Lag `p` of a basis sounds `p` frames after its weight.
    pub bases: Array3<f32>,
    /// How strongly each basis starts in each frame: frames × bases.
    pub weights: Array2<f32>,
}

impl ConvolutiveFactors {
    /// A start for data of shape `(frames, bins)`, with random values around 1.
    pub fn random((frames, bins): (usize, usize), rank: usize, lags: usize, seed: u64) -> Self {
        let mut draw = around_one(seed);
        Self {
            bases: Array3::from_shape_simple_fn((lags, rank, bins), &mut draw),
            weights: Array2::from_shape_simple_fn((frames, rank), &mut draw),
        }
    }

    /// The model of the data (11): frames × bins.
    ///
    /// # Panics
    /// If the weights have fewer columns than there are bases.
    pub fn model(&self) -> Array2<f32> {
        self.part(0..self.bases.dim().1)
    }

    /// What some of the bases add to the model.
    ///
    /// # Panics
    /// If the range runs past the last basis.
    pub fn part(&self, bases: Range<usize>) -> Array2<f32> {
        let frames = self.weights.nrows();
        let mut model = Array2::zeros((frames, self.bases.dim().2));
        for (lag, lag_bases) in self.bases.outer_iter().enumerate().take(frames) {
            let weights = self.weights.slice(s![..frames - lag, bases.clone()]);
            matmul::multiply_add(model.slice_mut(s![lag.., ..]), weights, lag_bases.slice(s![bases.clone(), ..]));
        }
        model
    }
}

/// Factorises non-negative data into patterns that span several frames, and returns the costs.
///
/// ```
/// use ndarray::Array2;
/// use unbraid::factorise::{Convolutive, ConvolutiveFactors, Options, convolutive};
///
/// // One pattern that climbs through three bins, again and again.
/// let data = Array2::from_shape_fn((20, 3), |(frame, bin)| f32::from(frame % 5 == bin));
/// let mut factors = ConvolutiveFactors::random(data.dim(), 1, 3, 0);
/// let costs = convolutive(data.view(), &mut factors, Convolutive::Snmf2d, &Options::default())?;
/// assert!(costs[0] < 0.01);
/// # Ok::<(), unbraid::Error>(())
/// ```
///
/// # Errors
/// As [`nmf`](super::nmf), and if there are no lags or more lags than frames.
pub fn convolutive(
    data: ArrayView2<f32>,
    factors: &mut ConvolutiveFactors,
    rule: Convolutive,
    options: &Options,
) -> Result<Vec<f64>, Error> {
    let cost = |fit: &mut ConvolutiveProblem| {
        fit.beta.divergence(flat(&fit.data), flat(&fit.model)) + fit.sparsity.cost(flat(&fit.factors.weights))
    };
    run(data, factors, rule, options, cost)
}

/// The same without the cost, which takes as long as several iterations.
pub(crate) fn convolutive_without_cost(
    data: ArrayView2<f32>,
    factors: &mut ConvolutiveFactors,
    rule: Convolutive,
    options: &Options,
) -> Result<(), Error> {
    // The model's sum still shows an overflow.
    run(data, factors, rule, options, |fit| fit.model.sum().into()).map(drop)
}

fn run(
    data: ArrayView2<f32>,
    factors: &mut ConvolutiveFactors,
    rule: Convolutive,
    options: &Options,
    cost: fn(&mut ConvolutiveProblem) -> f64,
) -> Result<Vec<f64>, Error> {
    let data = real_data(data)?;
    let (lags, rank, bins) = factors.bases.dim();
    check_shapes(data.dim(), (rank, bins), factors.weights.dim())?;
    require((1..=data.nrows()).contains(&lags), || {
        format!("the bases must span 1 to {} frames, not {lags}", data.nrows())
    })?;
    prepare_factor(&mut factors.bases, "bases")?;
    prepare_factor(&mut factors.weights, "weights")?;

    let beta = if rule == Convolutive::Kl { 1.0 } else { 2.0 };
    let mut fit = ConvolutiveProblem {
        data: data.view(),
        beta: Beta::new(beta, data.mean().unwrap_or(0.0)),
        sparsity: options.penalty()?,
        model: factors.model(),
        negative: Array2::zeros(data.dim()),
        positive: Array2::ones(data.dim()),
        factors,
    };
    let step = |fit: &mut ConvolutiveProblem| {
        fit.update_weights(rule != Convolutive::Snmf2d);
        if options.learn_bases {
            (0..lags).for_each(|lag| fit.update_bases(lag));
        }
    };
    options.iterate(&mut fit, step, cost)
}

struct ConvolutiveProblem<'a> {
    data: ArrayView2<'a, f32>,
    beta: Beta,
    sparsity: Sparsity,
    factors: &'a mut ConvolutiveFactors,
    model: Array2<f32>,
    /// The two parts of the gradient with respect to the model.
    negative: Array2<f32>,
    positive: Array2<f32>,
}

impl ConvolutiveProblem<'_> {
    /// The split floors the model, which is Wang's projection (18).
    fn split(&mut self) {
        self.negative.assign(&self.model);
        self.beta.split(flat(&self.data), flat_mut(&mut self.negative), flat_mut(&mut self.positive));
    }

    fn update_weights(&mut self, average: bool) {
        self.split();
        let ConvolutiveFactors { bases, weights } = &mut *self.factors;
        let frames = weights.nrows();
        let gradients = bases.outer_iter().enumerate().map(|(lag, bases)| {
            let numerators = product(self.negative.slice(s![lag.., ..]), bases.t());
            let denominators = if self.beta.is_kl() {
                Array2::zeros(numerators.dim()) + bases.sum_axis(Axis(1))
            } else {
                product(self.positive.slice(s![lag.., ..]), bases.t())
            };
            (numerators, denominators)
        });
        let update = |weights: &mut Array2<f32>, numerators: &Array2<f32>, mut denominators: Array2<f32>| {
            self.sparsity.add_gradient(flat(weights), flat_mut(&mut denominators));
            multiplicative_update(flat_mut(weights), flat(numerators), flat(&denominators), 1.0);
        };
        let add =
            |sum: &mut Array2<f32>, term: &Array2<f32>| sum.slice_mut(s![..term.nrows(), ..]).scaled_add(1.0, term);

        let mut sum = Array2::zeros(weights.dim());
        if average {
            for (numerators, denominators) in gradients {
                let mut proposal = weights.slice(s![..numerators.nrows(), ..]).to_owned();
                update(&mut proposal, &numerators, denominators);
                add(&mut sum, &proposal);
            }
            // The last frames' later lags fall past the end of the data.
            for (frame, mut row) in sum.outer_iter_mut().enumerate() {
                row /= bases.dim().0.min(frames - frame) as f32;
            }
            *weights = sum;
        } else {
            let mut denominator_sum = sum.clone();
            for (numerators, denominators) in gradients {
                add(&mut sum, &numerators);
                add(&mut denominator_sum, &denominators);
            }
            update(weights, &sum, denominator_sum);
        }
        self.model = self.factors.model();
    }

    /// Updates one lag's bases (13, 14), and the model by their change alone (17).
    fn update_bases(&mut self, lag: usize) {
        self.split();
        let weights = self.factors.weights.slice(s![..self.data.nrows() - lag, ..]);
        let mut bases = self.factors.bases.index_axis_mut(Axis(0), lag);
        let numerators = product(weights.t(), self.negative.slice(s![lag.., ..]));
        let denominators = if self.beta.is_kl() {
            Array2::zeros(bases.dim()) + weights.sum_axis(Axis(0)).insert_axis(Axis(1))
        } else {
            product(weights.t(), self.positive.slice(s![lag.., ..]))
        };
        let before = bases.to_owned();
        multiplicative_update(flat_mut(&mut bases), flat(&numerators), flat(&denominators), 1.0);
        matmul::multiply_add(self.model.slice_mut(s![lag.., ..]), weights, (&bases - &before).view());
    }
}
