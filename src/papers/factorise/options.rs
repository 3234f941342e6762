//! What every factorisation is told.

use super::require;
use super::rules::Sparsity;
use crate::Error;
use crate::signal::simd::without_denormals;

/// Options that all the factorisations share. Start from the default and set its fields.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Options {
    /// How many times each factor is updated. The default is 100.
    pub iterations: usize,
    /// Whether the bases are updated. Turn it off for bases that were trained. The default is true.
    pub learn_bases: bool,
    /// Whether the complex methods update their phases. Turn it off for phases that are known.
    /// The default is true.
    pub learn_phases: bool,
    /// λ in the penalty λ Σ weightᵖ, which is added to the cost. The default is 0.
    ///
    /// As in the papers, nothing stops learned bases from growing to make up for small weights.
    pub sparsity: f32,
    /// The power in that penalty (King's ρ), above 0 and up to 2. The default is 1.
    pub sparsity_exponent: f32,
    /// Whether to return the cost at the start and after every iteration, which takes time.
    /// By default the list holds the final cost alone.
    pub track_cost: bool,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            iterations: 100,
            learn_bases: true,
            learn_phases: true,
            sparsity: 0.0,
            sparsity_exponent: 1.0,
            track_cost: false,
        }
    }
}

impl Options {
    pub(super) fn penalty(&self) -> Result<Sparsity, Error> {
        let (weight, exponent) = (self.sparsity, self.sparsity_exponent);
        require(weight.is_finite() && weight >= 0.0, || format!("the sparsity must be 0 or more, not {weight}"))?;
        require(exponent > 0.0 && exponent <= 2.0, || {
            format!("the sparsity exponent must be above 0 and at most 2, not {exponent}")
        })?;
        Ok(Sparsity { weight, exponent })
    }

    pub(super) fn refuse_sparsity(&self, method: &str) -> Result<(), Error> {
        require(self.sparsity == 0.0, || format!("{method} has no sparsity penalty"))
    }

    /// Steps `state` for every iteration, and returns the costs that were asked for.
    pub(super) fn iterate<S>(
        &self,
        state: &mut S,
        mut step: impl FnMut(&mut S),
        mut cost: impl FnMut(&mut S) -> f64,
    ) -> Result<Vec<f64>, Error> {
        let mut costs = Vec::new();
        for _ in 0..self.iterations {
            if self.track_cost {
                costs.push(cost(state));
            }
            without_denormals(|| step(state));
        }
        let last = cost(state);
        require(last.is_finite(), || "the factorisation overflowed: scale the data nearer to 1".into())?;
        costs.push(last);
        Ok(costs)
    }
}
