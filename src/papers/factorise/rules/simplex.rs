//! CPLCA's transform (King, 5.4) and its weight update.
//!
//! King's V has Helmert columns here: column j is j ones, then -j, over √(j(j + 1)). Both V and its
//! transpose are then running sums, and no matrix is stored.

use bytemuck::{cast_slice, cast_slice_mut};
use num_complex::Complex32;

use super::Beta;
use crate::signal::kernels::dot;
use crate::signal::simd::dispatch;

/// No step takes more than this share of a weight, which keeps every weight above zero.
const LARGEST_CUT: f32 = 0.9;
const LARGEST_GROWTH: f32 = 4.0;

#[inline(always)]
fn column_scale(column: f32) -> f32 {
    (column * (column + 1.0)).sqrt().recip()
}

/// Multiplies the real and imaginary parts by V. `plane` has one more value than those, and sums to 0.
pub(crate) fn to_hyperplane(spectrum: &[Complex32], plane: &mut [f32]) {
    let parts: &[f32] = cast_slice(spectrum);
    dispatch!(|_simd| {
        for ((scaled, part), column) in plane[1..].iter_mut().zip(parts).zip(1..i32::MAX) {
            *scaled = part * column_scale(column as f32);
        }
    });
    let mut later = 0.0;
    for (value, column) in plane[1..].iter_mut().zip(1..parts.len() as i32 + 1).rev() {
        let scaled = *value;
        *value = later - column as f32 * scaled;
        later += scaled;
    }
    plane[0] = later;
}

/// Multiplies by V's transpose, which undoes [`to_hyperplane`] and ignores a constant offset.
pub(crate) fn from_hyperplane(plane: &[f32], spectrum: &mut [Complex32]) {
    let parts: &mut [f32] = cast_slice_mut(spectrum);
    let mut earlier = plane[0];
    for ((part, value), column) in parts.iter_mut().zip(&plane[1..]).zip(1..i32::MAX) {
        *part = earlier - column as f32 * value;
        earlier += value;
    }
    dispatch!(|_simd| parts
        .iter_mut()
        .zip(1..i32::MAX)
        .for_each(|(part, column)| *part *= column_scale(column as f32)));
}

/// One frame's complex bases, known by their products alone.
pub(crate) trait ComplexBases {
    /// Writes the sum of the bases under `weights`, which may be negative.
    fn combine(&mut self, weights: &[f32], spectrum: &mut [Complex32]);
    /// Writes the real part of each basis's inner product with `spectrum`.
    fn correlate(&mut self, spectrum: &[Complex32], products: &mut [f32]);
}

/// Fits one frame's weights on the simplex.
///
/// A point is held as its offset from the simplex's centre, with the centre's coordinates scaled
/// to 1, since the offsets are too small to survive being added to the centre. King's basis of
/// zeros is that centre, and takes whatever weight the others leave.
pub(crate) struct SimplexFit {
    spectrum: Vec<Complex32>,
    data: Vec<f32>,
    model: Vec<f32>,
    descent: Vec<f32>,
    change: Vec<f32>,
    steps: Vec<f32>,
    /// From complex values to offsets.
    scale: f32,
    /// The weights may sum to this: the factor by which King scales the frame down.
    capacity: f32,
    /// How many times longer than EM's own a step is.
    stretch: f32,
}

impl SimplexFit {
    pub(crate) fn new(bins: usize, bases: usize) -> Self {
        let plane = vec![0.0; 2 * bins + 1];
        Self {
            spectrum: vec![Complex32::ZERO; bins],
            data: plane.clone(),
            model: plane.clone(),
            descent: plane.clone(),
            change: plane,
            steps: vec![0.0; bases],
            scale: 1.0,
            capacity: 1.0,
            stretch: 1.0,
        }
    }

    /// Puts a frame on the simplex, with room for weights that sum to `capacity`. It allocates
    /// only for a frame of more bins than [`Self::new`] was given.
    ///
    /// No coordinate of a transformed vector exceeds the vector's norm. So `longest_basis`, the
    /// greatest norm of a basis, serves as the minimum in 5.4 whatever the phases are.
    pub(crate) fn set_data(&mut self, frame: &[Complex32], longest_basis: f32, capacity: f32) {
        let parts: &[f32] = cast_slice(frame);
        self.spectrum.resize(frame.len(), Complex32::ZERO);
        for plane in [&mut self.data, &mut self.model, &mut self.descent, &mut self.change] {
            plane.resize(parts.len() + 1, 0.0);
        }
        let norm = dot(parts, parts).sqrt().max(1e-15);
        let longest_basis = longest_basis.max(1e-15);
        self.capacity = capacity.max(2.0 * norm / longest_basis);
        self.scale = 1.0 / (longest_basis * self.capacity);
        self.stretch = 1.0 / (self.scale * norm * longest_basis);
        to_hyperplane(frame, &mut self.data);
        self.data.iter_mut().for_each(|value| *value *= self.scale);
    }

    /// Puts the model on the simplex. Call it again whenever the bases' phases change.
    pub(crate) fn set_model(&mut self, model: &[Complex32]) {
        to_hyperplane(model, &mut self.model);
        self.model.iter_mut().for_each(|value| *value *= self.scale);
    }

    /// One EM step (2.43) for `beta` = 1, or the same step along the gradient of another cost.
    ///
    /// The centre dominates every point, so EM's own step is tiny. It is lengthened to where the
    /// cost is least.
    pub(crate) fn step(&mut self, bases: &mut impl ComplexBases, beta: u8, weights: &mut [f32]) {
        let curvature = |model: f32| {
            let inverse = 1.0 / (1.0 + model).max(1e-3);
            if beta == 2 {
                1.0
            } else if beta == 1 {
                inverse
            } else {
                inverse * inverse
            }
        };
        dispatch!(|_simd| {
            for ((descent, data), &model) in self.descent.iter_mut().zip(&self.data).zip(&self.model) {
                *descent = (data - model) * curvature(model);
            }
        });
        from_hyperplane(&self.descent, &mut self.spectrum);
        let steps = &mut self.steps[..weights.len()];
        bases.correlate(&self.spectrum, steps);
        let mean = dot(steps, weights) / self.capacity;
        for (step, weight) in steps.iter_mut().zip(&*weights) {
            *step = weight * (self.stretch * (*step - mean)).clamp(-LARGEST_CUT, LARGEST_GROWTH);
        }

        bases.combine(steps, &mut self.spectrum);
        to_hyperplane(&self.spectrum, &mut self.change);
        self.change.iter_mut().for_each(|change| *change *= self.scale);
        let slope = dot(&self.descent, &self.change);
        dispatch!(|_simd| {
            for ((bent, change), &model) in self.descent.iter_mut().zip(&self.change).zip(&self.model) {
                *bent = change * curvature(model);
            }
        });
        let best = slope / dot(&self.descent, &self.change).max(f32::MIN_POSITIVE);
        let spare = (self.capacity - weights.iter().sum::<f32>()).max(0.0);
        let room = spare / steps.iter().sum::<f32>().max(f32::MIN_POSITIVE);
        let length = best.max(0.0).min(room.min(1.0));

        weights.iter_mut().zip(&*steps).for_each(|(weight, step)| *weight = (*weight + length * step).max(1e-18));
        self.model.iter_mut().zip(&self.change).for_each(|(model, change)| *model += length * change);
        // Aiming at twice the best length lets the next search land inside its range.
        if best > 0.0 {
            self.stretch = (self.stretch * (2.0 * best).clamp(0.1, 4.0)).min(1e30);
        }
    }

    /// The divergence between the data and the model on the unit simplex.
    pub(crate) fn cost(&self, beta: u8) -> f64 {
        let cost = Beta::new(beta.into(), 1.0);
        let on_simplex = |offset: f32| (1.0 + f64::from(offset)).max(1e-9) / self.data.len() as f64;
        self.data.iter().zip(&self.model).map(|(&data, &model)| cost.between(on_simplex(data), on_simplex(model))).sum()
    }
}
