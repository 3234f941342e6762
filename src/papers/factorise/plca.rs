//! Probabilistic latent component analysis (King, 2.3).

use ndarray::{Array1, Array2, ArrayView2, Axis};

use super::factors::real_data;
use super::rules::{Beta, normalise, rescale};
use super::{Factors, Options, flat, flat_mut, require};
use crate::Error;
use crate::signal::matmul::product;

/// PLCA's two generative models. In both, a basis is a distribution P(f | k) over the bins.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Plca {
    /// P(f, t) = Σ P(k) P(f | k) P(t | k) (2.33). Each column of the weights sums to 1.
    Symmetric,
    /// P(f, t) = P(t) Σ P(f | k) P(k | t) (2.34). Each row of the weights sums to 1.
    Asymmetric,
}

/// What [`plca`] finds besides the factors.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct PlcaFit {
    /// P(k) for the symmetric model, and P(t) for the asymmetric one.
    pub prior: Array1<f32>,
    /// The model's KL divergence from the data scaled to sum to 1: the negative log-likelihood,
    /// less a constant.
    pub costs: Vec<f64>,
}

/// Fits a distribution to non-negative data by EM. The factors come back as probabilities.
///
/// ```
/// use ndarray::array;
/// use unbraid::factorise::{Factors, Options, Plca, plca};
///
/// let data = array![[3.0, 0.0], [0.0, 1.0]];
/// let mut factors = Factors::random(data.dim(), 2, 0);
/// let fit = plca(data.view(), &mut factors, Plca::Asymmetric, &Options::default())?;
/// assert!((fit.prior[0] - 0.75).abs() < 1e-6);
/// assert!((factors.model()[[0, 0]] - 1.0).abs() < 1e-3);
/// # Ok::<(), unbraid::Error>(())
/// ```
///
/// # Errors
/// As [`nmf`](super::nmf), and if the data is all zeros or sparsity is asked for.
pub fn plca(data: ArrayView2<f32>, factors: &mut Factors, form: Plca, options: &Options) -> Result<PlcaFit, Error> {
    let data = real_data(data)?;
    factors.prepare(data.dim())?;
    options.refuse_sparsity("PLCA")?;
    let total = data.fold(0.0, |sum, &value| sum + f64::from(value));
    require(total > 0.0, || "the data is all zeros".into())?;
    let observed = data.mapv(|value| (f64::from(value) / total) as f32);
    let cost = Beta::new(1.0, 1.0 / observed.len() as f32);

    let basis_sums = normalise_rows(&mut factors.bases);
    let counts = &factors.weights * &basis_sums;
    let mut model = Distributions { factors, form, prior: observed.sum_axis(Axis(1)) };
    model.set_counts(counts);

    let step = |model: &mut Distributions| {
        let mut counts = model.joint();
        let bases = &mut model.factors.bases;
        let mut ratios = product(counts.view(), bases.view());
        cost.split(flat(&observed), flat_mut(&mut ratios), &mut []);
        // Both factors take the same posterior, so the weights' sums come before the bases change.
        let weight_sums = product(ratios.view(), bases.t());
        if options.learn_bases {
            rescale(flat_mut(bases), flat(&product(counts.t(), ratios.view())));
            normalise_rows(bases);
        }
        rescale(flat_mut(&mut counts), flat(&weight_sums));
        model.set_counts(counts);
    };
    let costs = options.iterate(&mut model, step, |model| {
        cost.divergence(flat(&observed), flat(&product(model.joint().view(), model.factors.bases.view())))
    })?;
    Ok(PlcaFit { prior: model.prior, costs })
}

struct Distributions<'a> {
    factors: &'a mut Factors,
    form: Plca,
    prior: Array1<f32>,
}

impl Distributions<'_> {
    /// P(t, k).
    fn joint(&self) -> Array2<f32> {
        let across = if self.form == Plca::Symmetric { Axis(0) } else { Axis(1) };
        &self.factors.weights * &self.prior.view().insert_axis(across)
    }

    /// The M step for the weights, from the expected count of each basis in each frame.
    fn set_counts(&mut self, mut counts: Array2<f32>) {
        if self.form == Plca::Symmetric {
            let mut by_basis = counts.t().as_standard_layout().into_owned();
            self.prior = normalise_rows(&mut by_basis);
            normalise(flat_mut(&mut self.prior));
            counts.assign(&by_basis.t());
        } else {
            normalise_rows(&mut counts);
        }
        self.factors.weights = counts;
    }
}

fn normalise_rows(rows: &mut Array2<f32>) -> Array1<f32> {
    rows.outer_iter_mut().map(|mut row| normalise(flat_mut(&mut row))).collect()
}
