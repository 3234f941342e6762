//! One Hermitian matrix at a time, in double precision, on its coordinates.

use std::f64::consts::{FRAC_1_SQRT_2, SQRT_2};
use std::ops::{Index, IndexMut, Mul};

use num_complex::Complex64;

use super::two_by_two::TwoByTwo;
use crate::MAX_CHANNELS;
use crate::signal::kernels::scale;

pub(crate) const MAX_COORDINATES: usize = MAX_CHANNELS * MAX_CHANNELS;

/// Each entry (m, n) above the diagonal, with the coordinate of its real part.
#[inline(always)]
pub(crate) fn pairs(channels: usize) -> impl Iterator<Item = (usize, usize, usize)> {
    (1..channels).flat_map(move |n| (0..n).map(move |m| (m, n, coordinate(channels, m, n))))
}

/// The coordinate of the real part of entry (m, n), for m < n.
#[inline(always)]
pub(crate) fn coordinate(channels: usize, m: usize, n: usize) -> usize {
    channels + n * (n - 1) + 2 * m
}

#[inline]
pub(crate) fn trace(coordinates: &[f32]) -> f32 {
    coordinates[..coordinates.len().isqrt()].iter().sum()
}

#[inline]
pub(crate) fn add_diagonal(coordinates: &mut [f32], value: f32) {
    let channels = coordinates.len().isqrt();
    coordinates[..channels].iter_mut().for_each(|entry| *entry += value);
}

/// Scales to the trace of the identity, then adds `spread` times that, so that a source is never held
/// to be exactly a point.
#[inline]
pub(crate) fn normalise(coordinates: &mut [f32], spread: f32) {
    scale(coordinates, coordinates.len().isqrt() as f32 / trace(coordinates));
    add_diagonal(coordinates, spread);
}

#[inline]
pub(crate) fn determinant(coordinates: &[f32]) -> f64 {
    TwoByTwo::load(coordinates).map_or_else(|| Matrix::load(coordinates).inverse().1, TwoByTwo::determinant)
}

/// Inverts a positive definite matrix, and returns its determinant.
pub(crate) fn invert(coordinates: &[f32], inverse: &mut [f32]) -> f64 {
    if let Some(matrix) = TwoByTwo::load(coordinates) {
        matrix.adjugate().scaled(matrix.determinant().recip()).store(inverse);
        return matrix.determinant();
    }
    let (matrix, determinant) = Matrix::load(coordinates).inverse();
    matrix.store(inverse);
    determinant
}

/// Raises the diagonal until no eigenvalue is much below `floor` times the trace.
pub(crate) fn keep_invertible(coordinates: &mut [f32], floor: f32) {
    let mut inverse = [0.0; MAX_COORDINATES];
    let inverse = &mut inverse[..coordinates.len()];
    // 1 / tr(H⁻¹) is a lower bound on the least eigenvalue.
    let least = if invert(coordinates, inverse) > 0.0 { trace(inverse).recip().max(0.0) } else { 0.0 };
    add_diagonal(coordinates, (floor * trace(coordinates) - least).max(0.0));
}

/// Replaces `spatial` by the solution H of H A H = `spatial` · `inner` · `spatial`.
pub(crate) fn riccati_step(spatial: &mut [f32], a: &[f32], inner: &[f32]) {
    if let [Some(h), Some(a), Some(inner)] = [&*spatial, a, inner].map(TwoByTwo::load) {
        return TwoByTwo::solve_riccati(a, h.sandwich(inner)).store(spatial);
    }
    let h = Matrix::load(spatial);
    Matrix::solve_riccati(&Matrix::load(a), &(&(&h * &Matrix::load(inner)) * &h)).store(spatial);
}

/// Takes a stereo `spatial` as far again as it has come from `before`: H · before⁻¹ · H, which stays positive.
pub(crate) fn extrapolate(spatial: &mut [f32], before: &[f32]) {
    if let [Some(h), Some(before)] = [&*spatial, before].map(TwoByTwo::load) {
        h.sandwich(before.adjugate().scaled(before.determinant().recip())).store(spatial);
    }
}

/// A small complex square matrix on the stack. Millions are needed, so none may allocate.
#[derive(Clone, Debug)]
pub(crate) struct Matrix {
    size: usize,
    entries: [Complex64; MAX_COORDINATES],
}

impl Matrix {
    pub(crate) fn from_fn(size: usize, mut entry: impl FnMut(usize, usize) -> Complex64) -> Self {
        let mut matrix = Self { size, entries: [Complex64::ZERO; MAX_COORDINATES] };
        for row in 0..size {
            for column in 0..size {
                matrix[(row, column)] = entry(row, column);
            }
        }
        matrix
    }

    pub(crate) fn load(coordinates: &[f32]) -> Self {
        let size = coordinates.len().isqrt();
        let above = |m, n| {
            let at = coordinate(size, m, n);
            Complex64::new(coordinates[at].into(), coordinates[at + 1].into()) * FRAC_1_SQRT_2
        };
        Self::from_fn(size, |m, n| match m.cmp(&n) {
            std::cmp::Ordering::Less => above(m, n),
            std::cmp::Ordering::Equal => f64::from(coordinates[m]).into(),
            std::cmp::Ordering::Greater => above(n, m).conj(),
        })
    }

    pub(crate) fn store(&self, coordinates: &mut [f32]) {
        for m in 0..self.size {
            coordinates[m] = self[(m, m)].re as f32;
        }
        for (m, n, at) in pairs(self.size) {
            coordinates[at] = (self[(m, n)].re * SQRT_2) as f32;
            coordinates[at + 1] = (self[(m, n)].im * SQRT_2) as f32;
        }
    }

    /// The inverse and determinant of a positive definite matrix, which needs no pivoting.
    pub(crate) fn inverse(mut self) -> (Self, f64) {
        let mut determinant = 1.0;
        for k in 0..self.size {
            let pivot = std::mem::replace(&mut self[(k, k)], Complex64::ONE).re;
            determinant *= pivot.max(0.0);
            (0..self.size).for_each(|column| self[(k, column)] /= pivot);
            for row in (0..self.size).filter(|&row| row != k) {
                let factor = std::mem::take(&mut self[(row, k)]);
                for column in 0..self.size {
                    let step = factor * self[(k, column)];
                    self[(row, column)] -= step;
                }
            }
        }
        (self, determinant)
    }

    /// The eigenvalues of a Hermitian matrix and its eigenvectors as columns, by Jacobi rotations.
    pub(crate) fn eigen(mut self) -> ([f64; MAX_CHANNELS], Self) {
        let size = self.size;
        let mut vectors = Self::from_fn(size, |m, n| f64::from(m == n).into());
        let negligible = 1e-24 * self.entries[..size * size].iter().map(Complex64::norm_sqr).sum::<f64>();
        for _ in 0..30 {
            let mut settled = true;
            for (p, q, _) in pairs(size) {
                if self[(p, q)].norm_sqr() > negligible {
                    settled = false;
                    self.rotate(&mut vectors, p, q);
                }
            }
            if settled {
                break;
            }
        }
        (std::array::from_fn(|m| if m < size { self[(m, m)].re } else { f64::MIN }), vectors)
    }

    fn rotate(&mut self, vectors: &mut Self, p: usize, q: usize) {
        let length = self[(p, q)].norm_sqr().sqrt();
        let spread = (self[(q, q)].re - self[(p, p)].re) / (2.0 * length);
        let tangent = spread.signum() / (spread.abs() + (1.0 + spread * spread).sqrt());
        let cosine = (1.0 + tangent * tangent).sqrt().recip();
        let sine = self[(p, q)] * (tangent * cosine / length);
        for matrix in [&mut *self, vectors] {
            for row in 0..matrix.size {
                let (a, b) = (matrix[(row, p)], matrix[(row, q)]);
                matrix[(row, p)] = a * cosine - b * sine.conj();
                matrix[(row, q)] = a * sine + b * cosine;
            }
        }
        for column in 0..self.size {
            let (a, b) = (self[(p, column)], self[(q, column)]);
            self[(p, column)] = a * cosine - b * sine;
            self[(q, column)] = a * sine.conj() + b * cosine;
        }
    }

    /// The Hermitian matrix with `function` applied to its eigenvalues.
    pub(crate) fn map_eigenvalues(self, function: impl Fn(f64) -> f64) -> Self {
        let (values, vectors) = self.eigen();
        let values = values.map(function);
        Self::from_fn(vectors.size, |m, n| {
            (0..vectors.size).map(|k| vectors[(m, k)] * vectors[(n, k)].conj() * values[k]).sum()
        })
    }

    /// The vector a for which a aᴴ is nearest to this Hermitian matrix.
    pub(crate) fn principal(self) -> [Complex64; MAX_CHANNELS] {
        let (values, vectors) = self.eigen();
        let top = (0..vectors.size).max_by(|&a, &b| values[a].total_cmp(&values[b])).unwrap_or(0);
        let length = values[top].max(0.0).sqrt();
        std::array::from_fn(|m| if m < vectors.size { vectors[(m, top)] * length } else { Complex64::ZERO })
    }

    /// The positive solution of H A H = B: A^-½ (A^½ B A^½)^½ A^-½.
    fn solve_riccati(a: &Self, b: &Self) -> Self {
        let root = |value: f64| value.max(0.0).sqrt();
        let half = a.clone().map_eigenvalues(root);
        let middle = (&(&half * b) * &half).map_eigenvalues(root);
        let inverse_half = half.inverse().0;
        &(&inverse_half * &middle) * &inverse_half
    }
}

impl Mul for &Matrix {
    type Output = Matrix;
    fn mul(self, other: Self) -> Matrix {
        Matrix::from_fn(self.size, |m, n| (0..self.size).map(|k| self[(m, k)] * other[(k, n)]).sum())
    }
}

impl Index<(usize, usize)> for Matrix {
    type Output = Complex64;
    fn index(&self, (row, column): (usize, usize)) -> &Complex64 {
        &self.entries[row * self.size + column]
    }
}

impl IndexMut<(usize, usize)> for Matrix {
    fn index_mut(&mut self, (row, column): (usize, usize)) -> &mut Complex64 {
        &mut self.entries[row * self.size + column]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn positive(size: usize, random: &mut fastrand::Rng) -> Vec<f32> {
        let root = Matrix::from_fn(size, |_, _| Complex64::new(random.f64() - 0.5, random.f64() - 0.5));
        let mut coordinates = vec![0.0; size * size];
        (&root * &Matrix::from_fn(size, |m, n| root[(n, m)].conj())).store(&mut coordinates);
        add_diagonal(&mut coordinates, 0.01);
        coordinates
    }

    #[test]
    fn extrapolation_repeats_a_step() {
        let mut spatial = [2.0, 0.5, 0.0, 0.0];
        extrapolate(&mut spatial, &[1.0, 2.0, 0.0, 0.0]);
        assert_eq!(spatial, [4.0, 0.125, 0.0, 0.0]);
    }

    #[test]
    fn the_riccati_step_satisfies_hah_equals_b_for_every_channel_count() {
        let mut random = fastrand::Rng::with_seed(1);
        for size in 1..=MAX_CHANNELS {
            let [old, a, inner] = [(); 3].map(|()| positive(size, &mut random));
            let mut new = old.clone();
            riccati_step(&mut new, &a, &inner);
            let [old, a, inner, new] = [old, a, inner, new].map(|h| Matrix::load(&h));
            let (left, right) = (&(&new * &a) * &new, &(&old * &inner) * &old);
            for (left, right) in left.entries.iter().zip(right.entries) {
                assert!((left - right).norm() < 1e-5, "{size}: {left} against {right}");
            }
            assert!(new.eigen().0[..size].iter().all(|&value| value > 0.0));
        }
    }
}
