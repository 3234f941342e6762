//! The transform between complex spectra and the unit simplex (King, 5.1).

use ndarray::{Array2, ArrayView2};
use num_complex::Complex32;

use super::factors::{complex_data, standardise};
use super::rules::{from_hyperplane, to_hyperplane};
use super::{flat, flat_mut, require};
use crate::Error;

/// King's operator S (5.4). It maps a row of F complex values to 2F + 1 real ones that sum to 1,
/// and keeps convex combinations.
///
/// ```
/// use ndarray::array;
/// use num_complex::c32;
/// use unbraid::factorise::Simplex;
///
/// let bases = array![[c32(0.2, 0.4)], [c32(0.2, -0.2)]];
/// let simplex = Simplex::around(bases.view())?;
/// let points = simplex.forward(bases.view())?;
/// assert!((points[[0, 0]] - 0.6443).abs() < 1e-4);
/// assert!((simplex.inverse(points.view())?[[1, 0]] - bases[[1, 0]]).norm() < 1e-6);
/// # Ok::<(), unbraid::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Simplex {
    /// What lifts the lowest coordinate to zero.
    offset: f32,
}

impl Simplex {
    /// The smallest simplex that holds every row of `points` (King's P).
    ///
    /// # Errors
    /// If the points are all zero, or a value is not finite.
    pub fn around(points: ArrayView2<Complex32>) -> Result<Self, Error> {
        let offset = -on_hyperplane(points)?.fold(0.0, |lowest, value| value.min(lowest));
        require(offset > 0.0, || "the points are all zero".into())?;
        Ok(Self { offset })
    }

    /// Transforms each row. One that lies outside the simplex gets negative values.
    ///
    /// # Errors
    /// If there are no values, or one is not finite.
    pub fn forward(&self, spectra: ArrayView2<Complex32>) -> Result<Array2<f32>, Error> {
        let plane = on_hyperplane(spectra)?;
        let sum = self.offset * plane.ncols() as f32;
        Ok(plane.mapv_into(|value| (value + self.offset) / sum))
    }

    /// Undoes [`forward`](Self::forward).
    ///
    /// # Errors
    /// Unless the rows have an odd number of values.
    pub fn inverse(&self, points: ArrayView2<f32>) -> Result<Array2<Complex32>, Error> {
        let size = points.ncols();
        require(size % 2 == 1, || format!("a point on the simplex has an odd number of values, not {size}"))?;
        let mut plane = points.mapv(|value| (value * size as f32 - 1.0) * self.offset);
        standardise(&mut plane);
        let mut spectra = Array2::zeros((points.nrows(), size / 2));
        for (point, mut spectrum) in plane.outer_iter().zip(spectra.outer_iter_mut()) {
            from_hyperplane(flat(&point), flat_mut(&mut spectrum));
        }
        Ok(spectra)
    }
}

fn on_hyperplane(spectra: ArrayView2<Complex32>) -> Result<Array2<f32>, Error> {
    let spectra = complex_data(spectra)?;
    let mut plane = Array2::zeros((spectra.nrows(), 2 * spectra.ncols() + 1));
    for (spectrum, mut point) in spectra.outer_iter().zip(plane.outer_iter_mut()) {
        to_hyperplane(flat(&spectrum), flat_mut(&mut point));
    }
    Ok(plane)
}
