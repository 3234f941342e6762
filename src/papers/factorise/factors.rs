//! Bases and weights, their starting values, and the checks on them.

use std::ops::Range;

use ndarray::{Array, Array2, ArrayView, ArrayView2, CowArray, Dimension, Ix2, s};
use num_complex::Complex32;

use super::require;
use crate::Error;
use crate::signal::matmul::product;

/// The two factors of a model. The bases are complex only for [`cplca_fixed`](super::cplca_fixed).
#[derive(Clone, Debug, PartialEq)]
pub struct Factors<T = f32> {
    /// One spectrum a row: bases × bins.
    pub bases: Array2<T>,
    /// How much of each basis is in each frame: frames × bases.
    pub weights: Array2<f32>,
}

impl<T> Factors<T> {
    /// Known bases, with every weight of `frames` frames at 1.
    pub fn from_bases(bases: Array2<T>, frames: usize) -> Self {
        Self { weights: Array2::ones((frames, bases.nrows())), bases }
    }
}

impl Factors {
    /// A start for data of shape `(frames, bins)`, with random values around 1.
    pub fn random((frames, bins): (usize, usize), rank: usize, seed: u64) -> Self {
        let mut draw = around_one(seed);
        Self {
            bases: Array2::from_shape_simple_fn((rank, bins), &mut draw),
            weights: Array2::from_shape_simple_fn((frames, rank), &mut draw),
        }
    }

    /// The model of the data: frames × bins.
    ///
    /// # Panics
    /// If the weights and the bases disagree on the number of bases.
    pub fn model(&self) -> Array2<f32> {
        product(self.weights.view(), self.bases.view())
    }

    /// What some of the bases, such as one source's, add to the model.
    ///
    /// # Panics
    /// If the range runs past the last basis.
    pub fn part(&self, bases: Range<usize>) -> Array2<f32> {
        product(self.weights.slice(s![.., bases.clone()]), self.bases.slice(s![bases, ..]))
    }

    /// Checks the factors against the data's shape, and puts them in standard layout.
    pub(super) fn prepare(&mut self, data: (usize, usize)) -> Result<(), Error> {
        check_shapes(data, self.bases.dim(), self.weights.dim())?;
        prepare_factor(&mut self.bases, "bases")?;
        prepare_factor(&mut self.weights, "weights")
    }
}

pub(super) fn around_one(seed: u64) -> impl FnMut() -> f32 {
    let mut random = fastrand::Rng::with_seed(seed);
    move || 0.1 + 1.8 * random.f32()
}

pub(super) fn check_shapes(data: (usize, usize), bases: (usize, usize), weights: (usize, usize)) -> Result<(), Error> {
    require(bases.0 > 0, || "there are no bases".into())?;
    require(weights == (data.0, bases.0) && bases.1 == data.1, || {
        format!("weights of shape {weights:?} times bases of shape {bases:?} cannot model data of shape {data:?}")
    })
}

pub(super) fn prepare_factor<D: Dimension>(factor: &mut Array<f32, D>, name: &str) -> Result<(), Error> {
    check_nonnegative(factor.view(), name)?;
    standardise(factor);
    Ok(())
}

pub(super) fn standardise<T: Clone, D: Dimension>(array: &mut Array<T, D>) {
    if !array.is_standard_layout() {
        *array = array.as_standard_layout().into_owned();
    }
}

fn check_nonnegative<D: Dimension>(values: ArrayView<f32, D>, name: &str) -> Result<(), Error> {
    let valid = values.fold(true, |valid, value| valid & (0.0..f32::INFINITY).contains(value));
    require(valid, || format!("the {name} must be finite and not negative"))
}

/// Checked data in standard layout.
pub(super) fn real_data(data: ArrayView2<'_, f32>) -> Result<CowArray<'_, f32, Ix2>, Error> {
    check_nonnegative(data, "data")?;
    standard_data(data)
}

pub(super) fn complex_data(data: ArrayView2<'_, Complex32>) -> Result<CowArray<'_, Complex32, Ix2>, Error> {
    require(data.iter().all(|value| value.is_finite()), || "complex values must be finite".into())?;
    standard_data(data)
}

fn standard_data<T: Clone>(data: ArrayView2<'_, T>) -> Result<CowArray<'_, T, Ix2>, Error> {
    require(!data.is_empty(), || "the data is empty".into())?;
    Ok(if data.is_standard_layout() { data.into() } else { data.as_standard_layout().into_owned().into() })
}
