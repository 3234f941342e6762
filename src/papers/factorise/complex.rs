//! Complex matrix factorisation: CMF (King, 2.2) and CMFWISA (chapter 4).
//!
//! CMF's updates are CMFWISA's with every basis as a source of its own.

use ndarray::{Array2, ArrayView2, Axis, Zip, s};
use num_complex::Complex32;

use super::factors::complex_data;
use super::rules::{Pull, Sparsity, aim, multiplicative_update, split_lengths, subtract_source};
use super::{Factors, Options, Phases, Stft, flat, flat_mut, require};
use crate::Error;
use crate::signal::matmul::product;

/// The STFT consistency term (King, 4.27): γ times each source's squared distance from the STFT of
/// any real signal.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Consistency<'a> {
    /// The transform that made the data.
    pub stft: &'a Stft,
    /// γ.
    pub weight: f32,
    /// Whether the term also enters the updates of the bases and weights (4.39, 4.40).
    ///
    /// Only then is the cost sure to fall, but King found that it shrinks the weights and separates
    /// worse (4.4.2). [`new`](Self::new) leaves it off.
    pub in_magnitudes: bool,
}

impl<'a> Consistency<'a> {
    /// A term of weight γ on the phases alone.
    pub fn new(stft: &'a Stft, weight: f32) -> Self {
        Self { stft, weight, in_magnitudes: false }
    }
}

/// Fits a model with a phase for each basis, and returns the costs: half the squared error, plus the
/// sparsity penalty. The phases take 8 bytes for each basis, frame and bin.
///
/// ```
/// use ndarray::array;
/// use num_complex::c32;
/// use unbraid::factorise::{Factors, Options, Phases, cmf};
///
/// let data = array![[c32(1.0, 1.0), c32(0.0, -2.0)]];
/// let mut factors = Factors::random(data.dim(), 2, 0);
/// let mut phases = Phases::per_basis(&[(2, data.view())])?;
/// phases.values_mut()[[1, 0, 0]] = c32(0.0, 1.0);
/// assert!(cmf(data.view(), &mut factors, &mut phases, &Options::default())?[0] < 1e-6);
/// # Ok::<(), unbraid::Error>(())
/// ```
///
/// # Errors
/// As [`nmf`](super::nmf), and unless every basis has a phase of its own.
pub fn cmf(
    data: ArrayView2<Complex32>,
    factors: &mut Factors,
    phases: &mut Phases,
    options: &Options,
) -> Result<Vec<f64>, Error> {
    require(phases.groups.iter().all(|(bases, _)| bases.len() == 1), || "CMF needs a phase for each basis".into())?;
    run(data, factors, phases, None, options)
}

/// Fits a model with a phase for each source, and returns the costs: half of King's 4.27.
///
/// ```
/// use ndarray::array;
/// use num_complex::c32;
/// use unbraid::factorise::{Factors, Options, Phases, cmfwisa};
///
/// // Two sources share one bin, a quarter turn apart. Their phases are known.
/// let (first, second) = (array![[c32(3.0, 0.0)]], array![[c32(0.0, 4.0)]]);
/// let mut phases = Phases::per_source(&[(1, first.view()), (1, second.view())])?;
/// let mut factors = Factors::from_bases(array![[1.0], [1.0]], 1);
/// let mut options = Options::default();
/// (options.learn_bases, options.learn_phases) = (false, false);
///
/// cmfwisa((&first + &second).view(), &mut factors, &mut phases, None, &options)?;
/// assert!((factors.weights - array![[3.0, 4.0]]).iter().all(|error| error.abs() < 1e-3));
/// # Ok::<(), unbraid::Error>(())
/// ```
///
/// # Errors
/// As [`nmf`](super::nmf), if the phases are not one for each source, or if the consistency term's
/// weight is negative or its transform has other bins than the data.
pub fn cmfwisa(
    data: ArrayView2<Complex32>,
    factors: &mut Factors,
    phases: &mut Phases,
    consistency: Option<Consistency>,
    options: &Options,
) -> Result<Vec<f64>, Error> {
    let per_source = phases.groups.iter().enumerate().all(|(group, (_, source))| group == *source);
    require(per_source, || "CMFWISA needs one phase for each source".into())?;
    if let Some(Consistency { stft, weight, .. }) = consistency {
        require(weight.is_finite() && weight >= 0.0, || format!("γ must be 0 or more, not {weight}"))?;
        stft.check(data.dim())?;
    }
    run(data, factors, phases, consistency, options)
}

fn run(
    data: ArrayView2<Complex32>,
    factors: &mut Factors,
    phases: &mut Phases,
    consistency: Option<Consistency>,
    options: &Options,
) -> Result<Vec<f64>, Error> {
    let data = complex_data(data)?;
    phases.prepare(data.dim(), factors)?;
    let mut fit = ComplexProblem { data: data.view(), factors, phases, consistency, sparsity: options.penalty()? };
    let step = |fit: &mut ComplexProblem| {
        fit.update(Factor::Weights, options.learn_phases);
        if options.learn_bases {
            fit.update(Factor::Bases, false);
        }
    };
    options.iterate(&mut fit, step, |fit| fit.cost())
}

#[derive(Clone, Copy)]
enum Factor {
    Weights,
    Bases,
}

struct ComplexProblem<'a> {
    data: ArrayView2<'a, Complex32>,
    factors: &'a mut Factors,
    phases: &'a mut Phases,
    consistency: Option<Consistency<'a>>,
    sparsity: Sparsity,
}

impl ComplexProblem<'_> {
    /// The data less the model, and the sum of the sources' magnitudes.
    fn residual(&self) -> (Array2<Complex32>, Array2<f32>) {
        let (mut residual, mut total) = (self.data.to_owned(), Array2::zeros(self.data.dim()));
        for ((bases, _), phases) in self.phases.groups.iter().zip(self.phases.values.outer_iter()) {
            let magnitudes = self.factors.part(bases.clone());
            subtract_source(flat(&magnitudes), flat(&phases), flat_mut(&mut residual), flat_mut(&mut total));
        }
        (residual, total)
    }

    /// One majorisation, then the phases if they `turn`, then one factor.
    ///
    /// The inconsistency C of a root-Hann STFT is an orthogonal projection. So a = 1 bounds it, more
    /// tightly than King's 4.43, and his aY - CᴴC(Y) is the nearest consistent STFT.
    fn update(&mut self, factor: Factor, turn: bool) {
        let (residual, total) = self.residual();
        let (mut negative, mut positive) = (total.clone(), total.clone());
        for (group, (range, _)) in self.phases.groups.iter().enumerate() {
            let mut phases = self.phases.values.index_axis_mut(Axis(0), group);
            let term = self.consistency.filter(|term| turn || term.in_magnitudes).map(|term| {
                let magnitudes = self.factors.part(range.clone());
                (term, term.stft.nearest_consistent((&phases * &magnitudes).view()), magnitudes)
            });
            let pull = term.as_ref().map(|(term, nearest, _)| Pull { weight: term.weight, towards: flat(nearest) });
            aim(flat(&total), flat(&residual), pull, turn, flat_mut(&mut phases), flat_mut(&mut negative));
            let term = term.filter(|(term, ..)| term.in_magnitudes);
            if let Some((term, nearest, _)) = &term {
                Zip::from(&mut negative).and(nearest).and(&phases).for_each(|length, nearest, phase| {
                    *length += term.weight * (nearest * phase.conj()).re;
                });
            }
            split_lengths(flat(&total), flat_mut(&mut negative), flat_mut(&mut positive));
            if let Some((term, _, magnitudes)) = &term {
                positive.scaled_add(term.weight, magnitudes);
            }

            let mut weights = self.factors.weights.slice_mut(s![.., range.clone()]);
            let mut bases = self.factors.bases.slice_mut(s![range.clone(), ..]);
            match factor {
                Factor::Weights => {
                    let mut updated = weights.as_standard_layout().into_owned();
                    let mut denominators = product(positive.view(), bases.t());
                    self.sparsity.add_gradient(flat(&updated), flat_mut(&mut denominators));
                    let numerators = product(negative.view(), bases.t());
                    multiplicative_update(flat_mut(&mut updated), flat(&numerators), flat(&denominators), 1.0);
                    weights.assign(&updated);
                }
                Factor::Bases => {
                    let [numerators, denominators] =
                        [&negative, &positive].map(|part| product(weights.t(), part.view()));
                    multiplicative_update(flat_mut(&mut bases), flat(&numerators), flat(&denominators), 1.0);
                }
            }
        }
    }

    fn cost(&self) -> f64 {
        let energy = |values: Array2<Complex32>| values.fold(0.0, |sum, value| sum + f64::from(value.norm_sqr()));
        let mut cost = 0.5 * energy(self.residual().0) + self.sparsity.cost(flat(&self.factors.weights));
        if let Some(term) = self.consistency {
            for ((bases, _), phases) in self.phases.groups.iter().zip(self.phases.values.outer_iter()) {
                let source = &phases * &self.factors.part(bases.clone());
                cost += 0.5 * f64::from(term.weight) * energy(term.stft.nearest_consistent(source.view()) - source);
            }
        }
        cost
    }
}
