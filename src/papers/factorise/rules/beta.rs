//! Multiplicative updates for the β-divergence (King, 2.5 to 2.9; Wang, 3 to 6).
//!
//! A factor is multiplied by the negative part of the cost's gradient over its positive part.

use crate::signal::TINY;
use crate::signal::kernels::raise;
use crate::signal::simd::dispatch;

/// No update takes a value below this, because a zero would never move again and subnormal
/// products are slow.
const LEAST_FACTOR: f32 = 1e-18;

/// A β-divergence, with a floor under the data and the model that keeps it finite.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Beta {
    beta: f32,
    floor: f32,
}

impl Beta {
    /// `level` is a typical value of the data.
    pub(crate) fn new(beta: f32, level: f32) -> Self {
        Self { beta, floor: (1e-9 * level).max(1e-18) }
    }

    pub(crate) fn with_floor(beta: f32, floor: f32) -> Self {
        Self { beta, floor }
    }

    pub(crate) fn floor(self) -> f32 {
        self.floor
    }

    /// Whether the positive part of the gradient is all ones, so that `split` leaves it unwritten.
    pub(crate) fn is_kl(self) -> bool {
        self.beta == 1.0
    }

    /// The power of an update's ratio under which the cost cannot rise (Févotte and Idier, 2011).
    pub(crate) fn step(self) -> f32 {
        match self.beta {
            beta if beta < 1.0 => 1.0 / (2.0 - beta),
            beta if beta > 2.0 => 1.0 / (beta - 1.0),
            _ => 1.0,
        }
    }

    /// Splits the gradient with respect to the model: `model` becomes its negative part,
    /// data · model^(β-2), and `positive` becomes model^(β-1).
    pub(crate) fn split(self, data: &[f32], model: &mut [f32], positive: &mut [f32]) {
        let Self { beta, floor } = self;
        dispatch!(|_simd| {
            if self.is_kl() {
                return model.iter_mut().zip(data).for_each(|(model, data)| *model = data / model.max(floor));
            }
            for ((model, positive), data) in model.iter_mut().zip(&mut *positive).zip(data) {
                let floored = model.max(floor);
                *positive = if beta == 0.0 { floored.recip() } else { floored };
                *model = data.max(floor) / floored;
            }
            if beta != 0.0 {
                raise(positive, beta - 1.0);
            }
            model.iter_mut().zip(&*positive).for_each(|(model, positive)| *model *= positive);
        });
    }

    /// The divergence of `model` from `data`. For β = 2 it is half the squared error.
    pub(crate) fn divergence(self, data: &[f32], model: &[f32]) -> f64 {
        let floored = |value: &f32| f64::from(value.max(self.floor));
        data.iter().zip(model).map(|(data, model)| self.between(floored(data), floored(model))).sum()
    }

    pub(crate) fn between(self, data: f64, model: f64) -> f64 {
        match f64::from(self.beta) {
            0.0 => data / model - (data / model).ln() - 1.0,
            1.0 => data * (data / model).ln() - data + model,
            2.0 => 0.5 * (data - model).powi(2),
            beta => {
                let cross = model.powf(beta - 1.0) * ((beta - 1.0) * model - beta * data);
                (data.powf(beta) + cross) / (beta * (beta - 1.0))
            }
        }
    }
}

/// The penalty `weight` · Σ wᵖ on the weights (King, 2.19; Wang, 20).
#[derive(Clone, Copy, Debug)]
pub(crate) struct Sparsity {
    pub(crate) weight: f32,
    pub(crate) exponent: f32,
}

impl Sparsity {
    pub(crate) fn l1(weight: f32) -> Self {
        Self { weight, exponent: 1.0 }
    }

    /// Adds the penalty's gradient to the denominators of a weight update.
    pub(crate) fn add_gradient(self, weights: &[f32], denominators: &mut [f32]) {
        if self.weight == 0.0 {
            return;
        }
        let slope = self.weight * self.exponent;
        for (denominator, weight) in denominators.iter_mut().zip(weights) {
            *denominator +=
                if self.exponent == 1.0 { slope } else { slope * weight.max(LEAST_FACTOR).powf(self.exponent - 1.0) };
        }
    }

    pub(crate) fn cost(self, weights: &[f32]) -> f64 {
        let sum: f64 = weights.iter().map(|&weight| f64::from(weight).powf(self.exponent.into())).sum();
        f64::from(self.weight) * sum
    }
}

/// The multiplicative update: each value times (numerator / denominator) to the power `step`.
pub(crate) fn multiplicative_update(values: &mut [f32], numerators: &[f32], denominators: &[f32], step: f32) {
    const CHUNK: usize = 256;
    let gradients = numerators.chunks(CHUNK).zip(denominators.chunks(CHUNK));
    dispatch!(|_simd| {
        let mut ratios = [1.0; CHUNK];
        for (values, (numerators, denominators)) in values.chunks_mut(CHUNK).zip(gradients) {
            for ((ratio, numerator), denominator) in ratios.iter_mut().zip(numerators).zip(denominators) {
                *ratio = numerator / denominator.max(TINY);
            }
            raise(&mut ratios[..values.len()], step);
            rescale(values, &ratios);
        }
    });
}

/// PLCA's expected counts (King, 2.36 summed as in 2.42 and 2.43): each probability times the sum
/// of data / model over all that it explains.
#[inline(always)]
pub(crate) fn rescale(probabilities: &mut [f32], ratio_sums: &[f32]) {
    for (probability, sum) in probabilities.iter_mut().zip(ratio_sums) {
        *probability = (*probability * sum).max(LEAST_FACTOR);
    }
}

/// Scales `values` to sum to 1, evenly if they are all zero, and returns their former sum.
pub(crate) fn normalise(values: &mut [f32]) -> f32 {
    let sum: f32 = values.iter().sum();
    if sum > TINY {
        values.iter_mut().for_each(|value| *value /= sum);
    } else {
        values.fill(1.0 / values.len() as f32);
    }
    sum
}
