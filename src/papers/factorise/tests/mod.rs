mod complex;
mod convolutive;
mod real;

use ndarray::{Array2, ArrayView2};

use super::*;

fn tracked(iterations: usize) -> Options {
    Options { iterations, track_cost: true, ..Options::default() }
}

/// Data of rank 3 under multiplicative noise, so that no model fits it exactly.
fn noisy_data(frames: usize, bins: usize) -> Array2<f32> {
    let mut truth = Factors::random((frames, bins), 3, 100);
    truth.bases.mapv_inplace(|value| value.powi(4));
    truth.weights.mapv_inplace(|value| value.powi(4));
    truth.model() * Factors::random((0, bins), frames, 101).bases.mapv(|noise| 0.8 + 0.2 * noise)
}

/// The cost never rises by more than rounding, and ends below `share` of where it began.
#[track_caller]
fn assert_falls(costs: &[f64], share: f64, what: impl std::fmt::Debug) {
    for (iteration, pair) in costs.windows(2).enumerate() {
        assert!(pair[1] <= pair[0] * (1.0 + 1e-5) + 1e-9 * costs[0], "{what:?} rose at {iteration}: {pair:?}");
    }
    assert!(costs[costs.len() - 1] < share * costs[0], "{what:?} went from {} to {:?}", costs[0], costs.last());
}

#[track_caller]
fn assert_close(actual: ArrayView2<f32>, expected: ArrayView2<f32>, tolerance: f32) {
    assert_eq!(actual.dim(), expected.dim());
    for (actual, expected) in actual.iter().zip(expected) {
        assert!((actual - expected).abs() <= tolerance * expected.abs().max(1.0), "{actual} is not {expected}");
    }
}
