//! Instantaneous non-negative matrix factorisation.

use ndarray::ArrayView2;

use super::factors::real_data;
use super::multiplicative::Updates;
use super::{Factors, Options, least_squares, require};
use crate::Error;

/// How [`nmf`] updates its factors.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Nmf {
    /// Multiplicative updates for the β-divergence with this β (King, 2.5). The cost never rises.
    Beta(f32),
    /// Alternating least squares (Wang, 7 and 8). It converges fast, but the cost may rise.
    Als,
    /// Multiplicative weights and least-squares bases (Wang, 9 and 10). Steadier than ALS.
    Hybrid,
}

impl Nmf {
    /// The Itakura-Saito divergence.
    pub const ITAKURA_SAITO: Self = Self::Beta(0.0);
    /// The Kullback-Leibler divergence (Wang, 5 and 6).
    pub const KL: Self = Self::Beta(1.0);
    /// Half the squared error (Wang, 3 and 4), which is also the cost of ALS and the hybrid.
    pub const EUCLIDEAN: Self = Self::Beta(2.0);
}

/// Factorises non-negative data, and returns the costs.
///
/// ```
/// use ndarray::array;
/// use unbraid::factorise::{Factors, Nmf, Options, nmf};
///
/// let data = array![[1.0, 2.0, 0.0], [2.0, 4.0, 0.0], [0.0, 1.0, 3.0], [1.0, 3.0, 3.0]];
/// let mut factors = Factors::random(data.dim(), 2, 0);
/// let costs = nmf(data.view(), &mut factors, Nmf::KL, &Options::default())?;
/// assert!(costs[0] < 0.01);
/// assert!((factors.model()[[1, 1]] - 4.0).abs() < 0.05);
/// # Ok::<(), unbraid::Error>(())
/// ```
///
/// # Errors
/// If the shapes disagree, if a value is negative or not finite, if an option is out of range, or
/// if ALS is asked for sparsity.
pub fn nmf(data: ArrayView2<f32>, factors: &mut Factors, rule: Nmf, options: &Options) -> Result<Vec<f64>, Error> {
    let data = real_data(data)?;
    factors.prepare(data.dim())?;
    let beta = if let Nmf::Beta(beta) = rule { beta } else { 2.0 };
    require(beta.is_finite(), || format!("β must be a finite number, not {beta}"))?;
    if rule == Nmf::Als {
        options.refuse_sparsity("ALS")?;
    }

    let updates = Updates::new(data.view(), beta, options.penalty()?);
    let step = |(updates, factors): &mut (Updates, &mut Factors)| {
        if rule != Nmf::Als {
            updates.update_weights(factors);
        } else if let Some(weights) = least_squares::solve(factors.bases.view(), data.t()) {
            factors.weights.assign(&weights.t());
        }
        if !options.learn_bases {
            return;
        }
        if let Nmf::Beta(_) = rule {
            updates.update_bases(factors);
        } else if let Some(bases) = least_squares::solve(factors.weights.t(), data.view()) {
            factors.bases = bases;
        }
    };
    options.iterate(&mut (updates, factors), step, |(updates, factors)| updates.cost(factors))
}
