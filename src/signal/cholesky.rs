//! Whitening by a small covariance matrix. `faer`'s would start `rayon`'s global threads, which a plugin cannot end.

use ndarray::Array2;

/// L⁻¹, for the lower triangular L with L Lᵀ = `entry`. A pivot that is not positive is raised.
pub(crate) fn inverse_factor(size: usize, entry: impl Fn(usize, usize) -> f64) -> Array2<f64> {
    let [mut factor, mut inverse] = [(); 2].map(|()| Array2::<f64>::zeros((size, size)));
    for m in 0..size {
        for n in 0..=m {
            let rest = entry(m, n) - (0..n).map(|k| factor[[m, k]] * factor[[n, k]]).sum::<f64>();
            factor[[m, n]] = if n < m { rest / factor[[n, n]] } else { rest.max(1e-9).sqrt() };
        }
        for n in 0..=m {
            let known: f64 = (n..m).map(|k| factor[[m, k]] * inverse[[k, n]]).sum();
            inverse[[m, n]] = (f64::from(m == n) - known) / factor[[m, m]];
        }
    }
    inverse
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_inverse_factor_whitens_its_matrix() {
        let matrix =
            Array2::from_shape_fn((7, 7), |(m, n)| 0.8_f64.powi(m.abs_diff(n) as i32) * ((m + 1) * (n + 1)) as f64);
        let inverse = inverse_factor(7, |m, n| matrix[[m, n]]);
        assert!((inverse.dot(&matrix).dot(&inverse.t()) - Array2::<f64>::eye(7)).iter().all(|miss| miss.abs() < 1e-9));
    }
}
