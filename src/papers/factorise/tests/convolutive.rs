#[path = "../../../../bench/trials/sweeps.rs"]
mod sweeps;

use ndarray::Axis;

use super::*;
use crate::measure::relative_estimation_error;

const RULES: [Convolutive; 3] = [Convolutive::Euclidean, Convolutive::Kl, Convolutive::Snmf2d];

#[test]
fn the_cost_falls_with_and_without_sparsity() {
    let mut truth = ConvolutiveFactors::random((60, 17), 2, 4, 7);
    truth.bases.mapv_inplace(|value| value.powi(4));
    truth.weights.mapv_inplace(|value| value.powi(8));
    let data = truth.model();
    for rule in RULES {
        for sparsity in [0.0, 1.0] {
            let mut factors = ConvolutiveFactors::random(data.dim(), 2, 4, 1);
            let costs = convolutive(data.view(), &mut factors, rule, &Options { sparsity, ..tracked(50) });
            assert_falls(&costs.unwrap(), 0.1, (rule, sparsity));
        }
    }
}

#[test]
fn the_recursive_model_stays_equal_to_the_full_product() {
    let data = noisy_data(30, 17);
    let mut factors = ConvolutiveFactors::random(data.dim(), 2, 4, 1);
    let costs = convolutive(data.view(), &mut factors, Convolutive::Euclidean, &tracked(5)).unwrap();
    let direct = 0.5 * f64::from((factors.model() - data).pow2().sum());
    assert!((costs[5] / direct - 1.0).abs() < 1e-4);
}

#[test]
fn one_lag_is_plain_nmf() {
    let data = noisy_data(30, 17);
    for (rule, plain_rule) in RULES.into_iter().zip([Nmf::EUCLIDEAN, Nmf::KL, Nmf::EUCLIDEAN]) {
        let options = Options { sparsity: 0.1, ..tracked(20) };
        let mut plain = Factors::random(data.dim(), 3, 1);
        let mut factors =
            ConvolutiveFactors { bases: plain.bases.clone().insert_axis(Axis(0)), weights: plain.weights.clone() };
        nmf(data.view(), &mut plain, plain_rule, &options).unwrap();
        convolutive(data.view(), &mut factors, rule, &options).unwrap();
        assert_close(factors.weights.view(), plain.weights.view(), 1e-4);
        assert_close(factors.bases.index_axis(Axis(0), 0), plain.bases.view(), 1e-4);
    }
}

#[test]
fn sweeping_patterns_come_apart_where_plain_nmf_fails() {
    let data = sweeps::spectrogram(&sweeps::mixture(), 1024);
    let truths = sweeps::signals().map(|signal| sweeps::spectrogram(&signal, 1024));
    // The worse pattern's error, in the better order. At -3 dB the error is half the pattern.
    let error_db = |parts: [Array2<f32>; 2]| {
        let error = |truth: usize, part: usize| relative_estimation_error(truths[truth].view(), parts[part].view());
        let [straight, crossed] = [0, 1].map(|first| error(0, first).unwrap().max(error(1, 1 - first).unwrap()));
        straight.min(crossed)
    };
    for seed in 0..3 {
        for rule in [Nmf::EUCLIDEAN, Nmf::KL] {
            let mut factors = Factors::random(data.dim(), 2, seed);
            nmf(data.view(), &mut factors, rule, &Options::default()).unwrap();
            let error = error_db([factors.part(0..1), factors.part(1..2)]);
            assert!(error > -1.5, "{rule:?}: {error}");
        }
        for rule in RULES {
            let mut factors = ConvolutiveFactors::random(data.dim(), 2, 6, seed);
            convolutive(data.view(), &mut factors, rule, &Options::default()).unwrap();
            let error = error_db([factors.part(0..1), factors.part(1..2)]);
            assert!(error < -3.0, "{rule:?}: {error}");
        }
    }
}
