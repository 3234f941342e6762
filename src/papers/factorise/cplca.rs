//! Complex probabilistic latent component analysis (King, chapter 5).

use std::ops::Range;

use bytemuck::cast_slice;
use ndarray::{ArrayView2, ArrayViewMut2, Axis, concatenate};
use num_complex::Complex32;
use rayon::prelude::*;

use super::factors::{check_shapes, complex_data, prepare_factor, standardise};
use super::rules::{ComplexBases, SimplexFit, aim, normalise, subtract_source};
use super::{Factors, Nmf, Options, Phases, Plca, Simplex, flat, flat_mut, nmf, plca, require};
use crate::Error;
use crate::signal::kernels::dot;
use crate::signal::rows::Rows;

/// The cost between the data and the model on the simplex (King, 5.4.2).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum SimplexCost {
    /// The Itakura-Saito divergence.
    ItakuraSaito = 0,
    /// The KL divergence, which is PLCA's own.
    #[default]
    Kl = 1,
    /// Half the squared error.
    Euclidean = 2,
}

/// Fits the weights of real bases whose phases change from frame to frame (5.3), and returns the
/// costs on the simplex. `phases` decides whether each basis or each source has its own.
///
/// An iteration updates the phases as [`cmfwisa`](super::cmfwisa) does, then takes an EM step,
/// lengthened by a line search. The cost is sure to fall only while the phases are held.
///
/// ```
/// use ndarray::array;
/// use num_complex::c32;
/// use unbraid::factorise::{Factors, Options, Phases, SimplexCost, cplca};
///
/// let (first, second) = (array![[c32(3.0, 0.0)]], array![[c32(0.0, 4.0)]]);
/// let mut phases = Phases::per_source(&[(1, first.view()), (1, second.view())])?;
/// let mut factors = Factors::from_bases(array![[1.0], [1.0]], 1);
/// let mut options = Options::default();
/// (options.learn_bases, options.learn_phases) = (false, false);
///
/// cplca((&first + &second).view(), &mut factors, &mut phases, SimplexCost::Kl, &options)?;
/// assert!((factors.weights - array![[3.0, 4.0]]).iter().all(|error| error.abs() < 1e-3));
/// # Ok::<(), unbraid::Error>(())
/// ```
///
/// # Errors
/// As [`nmf`], if sparsity is asked for, or if [`Options::learn_bases`] is on: these models are
/// fitted a frame at a time, so they cannot learn bases.
pub fn cplca(
    data: ArrayView2<Complex32>,
    factors: &mut Factors,
    phases: &mut Phases,
    cost: SimplexCost,
    options: &Options,
) -> Result<Vec<f64>, Error> {
    let data = complex_data(data)?;
    phases.prepare(data.dim(), factors)?;
    options.refuse_sparsity("CPLCA")?;
    require(!options.learn_bases, || "CPLCA with changing phases cannot learn bases: turn learn_bases off".into())?;

    let (bases, groups) = (&rows_of(flat(&factors.bases), data.ncols()), &phases.groups);
    let sizes = BasisSizes::new(bases);
    let frames = data.outer_iter().zip(factors.weights.outer_iter_mut()).zip(phases.values.axis_iter_mut(Axis(1)));
    sum_costs(frames, |((frame, mut weights), phases)| {
        let (frame, weights) = (flat(&frame), flat_mut(&mut weights));
        let mut bases = PhasedBases { bases, groups, phases, values: vec![0.0; bases.width()] };
        let fit = sizes.start(frame, &mut bases, weights);
        let step = |(fit, weights): &mut (SimplexFit, &mut [f32])| {
            if options.learn_phases {
                fit.set_model(&bases.turn(frame, weights));
            }
            fit.step(&mut bases, cost as u8, weights);
        };
        options.iterate(&mut (fit, weights), step, |(fit, _)| fit.cost(cost as u8))
    })
}

/// Fits complex bases whose phases never change (5.2), and returns the costs on the simplex.
///
/// With known bases the weights may have any sum. With [`Options::learn_bases`] this is PLCA or NMF
/// of the transformed data, so each frame is a convex combination of the bases.
///
/// ```
/// use ndarray::array;
/// use num_complex::c32;
/// use unbraid::factorise::{Factors, Options, SimplexCost, cplca_fixed};
///
/// // The bases cancel in the first bin, which magnitudes alone could not explain.
/// let bases = array![[c32(1.0, 0.0), c32(0.0, 1.0)], [c32(-1.0, 0.0), c32(1.0, 0.0)]];
/// let data = array![[c32(0.0, 0.0), c32(2.0, 2.0)]];
/// let mut factors = Factors::from_bases(bases, 1);
/// let mut options = Options::default();
/// options.learn_bases = false;
///
/// cplca_fixed(data.view(), &mut factors, SimplexCost::Kl, &options)?;
/// assert!(factors.weights.iter().all(|weight| (weight - 2.0).abs() < 1e-3));
/// # Ok::<(), unbraid::Error>(())
/// ```
///
/// # Errors
/// As [`nmf`], and if sparsity is asked for.
pub fn cplca_fixed(
    data: ArrayView2<Complex32>,
    factors: &mut Factors<Complex32>,
    cost: SimplexCost,
    options: &Options,
) -> Result<Vec<f64>, Error> {
    let data = complex_data(data)?;
    check_shapes(data.dim(), factors.bases.dim(), factors.weights.dim())?;
    complex_data(factors.bases.view())?;
    standardise(&mut factors.bases);
    prepare_factor(&mut factors.weights, "weights")?;
    options.refuse_sparsity("CPLCA")?;
    if options.learn_bases {
        return learn_fixed(data.view(), factors, cost, options);
    }

    let bases = &rows_of(cast_slice(flat(&factors.bases)), 2 * data.ncols());
    let sizes = BasisSizes::new(bases);
    sum_costs(data.outer_iter().zip(factors.weights.outer_iter_mut()), |(frame, mut weights)| {
        let (mut bases, weights) = (FixedBases { bases, parts: vec![0.0; bases.width()] }, flat_mut(&mut weights));
        let mut fit = sizes.start(flat(&frame), &mut bases, weights);
        options.iterate(&mut fit, |fit| fit.step(&mut bases, cost as u8, weights), |fit| fit.cost(cost as u8))
    })
}

fn learn_fixed(
    data: ArrayView2<Complex32>,
    factors: &mut Factors<Complex32>,
    cost: SimplexCost,
    options: &Options,
) -> Result<Vec<f64>, Error> {
    let simplex = Simplex::around(concatenate![Axis(0), data, factors.bases].view())?;
    let points = simplex.forward(data)?;
    let mut real = Factors { bases: simplex.forward(factors.bases.view())?, weights: factors.weights.clone() };
    let costs = match cost {
        SimplexCost::Kl => plca(points.view(), &mut real, Plca::Asymmetric, options)?.costs,
        _ => nmf(points.view(), &mut real, Nmf::Beta((cost as u8).into()), options)?,
    };
    for (mut basis, mut weights) in real.bases.outer_iter_mut().zip(real.weights.columns_mut()) {
        weights *= normalise(flat_mut(&mut basis));
    }
    *factors = Factors { bases: simplex.inverse(real.bases.view())?, weights: real.weights };
    Ok(costs)
}

fn rows_of(values: &[f32], width: usize) -> Rows {
    Rows::from_fn(values.len() / width, width, |row, column| values[row * width + column])
}

/// Fits the frames in parallel and adds their costs, iteration by iteration.
fn sum_costs<T: Send>(
    frames: impl Iterator<Item = T>,
    fit: impl Fn(T) -> Result<Vec<f64>, Error> + Send + Sync,
) -> Result<Vec<f64>, Error> {
    let costs: Vec<Vec<f64>> = Vec::from_iter(frames).into_par_iter().map(fit).collect::<Result<_, _>>()?;
    Ok((0..costs[0].len()).map(|iteration| costs.iter().map(|frame| frame[iteration]).sum()).collect())
}

/// The norms of the bases, which decide how far a frame is scaled down.
struct BasisSizes {
    longest: f32,
    mean: f32,
}

impl BasisSizes {
    fn new(bases: &Rows) -> Self {
        let norms: Vec<f32> = bases.flat().chunks(bases.width()).map(|basis| dot(basis, basis).sqrt()).collect();
        let mean = norms.iter().sum::<f32>() / norms.len() as f32;
        Self { longest: norms.into_iter().fold(0.0, f32::max), mean: mean.max(1e-15) }
    }

    /// K orthogonal bases need weights that sum to √K times the frame's norm at most. Bases that
    /// cancel need more, and spare room costs nothing.
    fn start(&self, frame: &[Complex32], bases: &mut impl ComplexBases, weights: &[f32]) -> SimplexFit {
        let norm = dot(cast_slice(frame), cast_slice(frame)).sqrt();
        let needed = (weights.len() as f32).sqrt() * norm / self.mean;
        let mut fit = SimplexFit::new(frame.len(), weights.len());
        fit.set_data(frame, self.longest, 4.0 * needed.max(weights.iter().sum()));
        let mut model = frame.to_vec();
        bases.combine(weights, &mut model);
        fit.set_model(&model);
        fit
    }
}

/// Complex bases as rows of real and imaginary parts.
struct FixedBases<'a> {
    bases: &'a Rows,
    parts: Vec<f32>,
}

impl ComplexBases for FixedBases<'_> {
    fn combine(&mut self, weights: &[f32], spectrum: &mut [Complex32]) {
        self.bases.weighted_sum(0..weights.len(), weights, &mut self.parts);
        spectrum.copy_from_slice(cast_slice(&self.parts[..2 * spectrum.len()]));
    }

    fn correlate(&mut self, spectrum: &[Complex32], products: &mut [f32]) {
        self.parts[..2 * spectrum.len()].copy_from_slice(cast_slice(spectrum));
        self.bases.dot_each(0..products.len(), &self.parts, products);
    }
}

/// Real bases under one frame's phases.
struct PhasedBases<'a> {
    bases: &'a Rows,
    groups: &'a [(Range<usize>, usize)],
    phases: ArrayViewMut2<'a, Complex32>,
    values: Vec<f32>,
}

impl PhasedBases<'_> {
    /// Updates the phases, and returns the new model.
    fn turn(&mut self, frame: &[Complex32], weights: &[f32]) -> Vec<Complex32> {
        let (mut residual, mut total) = (frame.to_vec(), vec![0.0; frame.len()]);
        for ((range, _), phases) in self.groups.iter().zip(self.phases.outer_iter()) {
            self.bases.weighted_sum(range.clone(), weights, &mut self.values);
            subtract_source(&self.values, flat(&phases), &mut residual, &mut total);
        }
        for mut phases in self.phases.outer_iter_mut() {
            aim(&total, &residual, None, true, flat_mut(&mut phases), &mut self.values);
        }
        self.combine(weights, &mut residual);
        residual
    }
}

impl ComplexBases for PhasedBases<'_> {
    fn combine(&mut self, weights: &[f32], spectrum: &mut [Complex32]) {
        spectrum.fill(Complex32::ZERO);
        for ((range, _), phases) in self.groups.iter().zip(self.phases.outer_iter()) {
            self.bases.weighted_sum(range.clone(), weights, &mut self.values);
            for ((sum, phase), magnitude) in spectrum.iter_mut().zip(flat(&phases)).zip(&self.values) {
                *sum += phase * magnitude;
            }
        }
    }

    fn correlate(&mut self, spectrum: &[Complex32], products: &mut [f32]) {
        for ((range, _), phases) in self.groups.iter().zip(self.phases.outer_iter()) {
            for ((along, phase), value) in self.values.iter_mut().zip(flat(&phases)).zip(spectrum) {
                *along = (value * phase.conj()).re;
            }
            self.bases.dot_each(range.clone(), &self.values, products);
        }
    }
}
