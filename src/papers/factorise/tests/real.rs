use ndarray::{Axis, array};

use super::*;
use crate::signal::simd::on_each_instruction_set;

const BETAS: [f32; 7] = [-0.5, 0.0, 0.5, 1.0, 1.5, 2.0, 3.0];

#[test]
fn the_beta_divergence_falls_with_and_without_sparsity() {
    let data = noisy_data(40, 33);
    for beta in BETAS {
        for (sparsity, sparsity_exponent) in [(0.0, 1.0), (0.1, 1.0), (0.1, 0.5)] {
            let options = Options { sparsity, sparsity_exponent, ..tracked(60) };
            let costs = nmf(data.view(), &mut Factors::random(data.dim(), 3, 1), Nmf::Beta(beta), &options);
            assert_falls(&costs.unwrap(), 0.3, (beta, sparsity, sparsity_exponent));
        }
    }
}

#[test]
fn an_iteration_matches_the_plain_formulas() {
    for (frames, bins, rank) in [(800, 150, 19), (5, 3, 2)] {
        let (data, start) = (noisy_data(frames, bins), Factors::random((frames, bins), rank, 2));
        for (beta, step) in BETAS.into_iter().zip([0.4, 0.5, 1.0 / 1.5, 1.0, 1.0, 1.0, 0.5]) {
            let Factors { mut bases, mut weights } = start.clone();
            let parts = |model: Array2<f32>| (&data * model.powf(beta - 2.0), model.powf(beta - 1.0));
            let (negative, positive) = parts(weights.dot(&bases));
            weights *= &(negative.dot(&bases.t()) / positive.dot(&bases.t())).powf(step);
            let (negative, positive) = parts(weights.dot(&bases));
            bases *= &(weights.t().dot(&negative) / weights.t().dot(&positive)).powf(step);

            on_each_instruction_set(|| {
                let mut factors = start.clone();
                nmf(data.view(), &mut factors, Nmf::Beta(beta), &tracked(1)).unwrap();
                assert_close(factors.weights.view(), weights.view(), 2e-4);
                assert_close(factors.bases.view(), bases.view(), 2e-4);
            });
        }
    }
}

#[test]
fn least_squares_converge_faster_than_multiplicative_updates() {
    let data = noisy_data(60, 33);
    let cost = |rule| -> f64 {
        let run = |seed| nmf(data.view(), &mut Factors::random(data.dim(), 3, seed), rule, &tracked(6));
        (0..10).map(|seed| run(seed).unwrap()[6]).sum()
    };
    assert!(cost(Nmf::Als) < cost(Nmf::EUCLIDEAN));
    assert!(cost(Nmf::Hybrid) < cost(Nmf::EUCLIDEAN));
}

#[test]
fn plca_raises_the_likelihood_and_returns_distributions() {
    let data = noisy_data(40, 33);
    for (form, summed, priors) in [(Plca::Symmetric, Axis(0), 3), (Plca::Asymmetric, Axis(1), 40)] {
        let mut factors = Factors::random(data.dim(), 3, 1);
        let fit = plca(data.view(), &mut factors, form, &tracked(80)).unwrap();
        assert_falls(&fit.costs, 0.05, form);
        assert_eq!(fit.prior.len(), priors);
        let sums = [factors.bases.sum_axis(Axis(1)), factors.weights.sum_axis(summed), array![fit.prior.sum()]];
        assert!(sums.iter().flatten().all(|sum| (sum - 1.0).abs() < 1e-5), "{form:?}");
    }
}

#[test]
fn trained_bases_explain_their_example_and_untrained_ones_do_not() {
    let example = noisy_data(30, 33);
    let cost = |way| {
        let bases = train(example.view(), way, &Options::default()).unwrap();
        let mut factors = Factors::from_bases(bases.clone(), 30);
        let costs = nmf(example.view(), &mut factors, Nmf::KL, &Options { learn_bases: false, ..tracked(300) });
        assert_eq!(factors.bases, bases);
        costs.unwrap()[300]
    };
    let factorised = cost(Train::Factorise { rank: 3, rule: Nmf::KL });
    assert!(cost(Train::Copy) < factorised && 10.0 * factorised < cost(Train::None { rank: 3 }));
}

#[test]
fn silence_zeros_and_any_layout_give_finite_factors() {
    let mut gappy = noisy_data(20, 9);
    gappy.row_mut(3).fill(0.0);
    gappy.column_mut(5).fill(0.0);
    for data in [gappy.t(), Array2::zeros((9, 20)).view(), (&gappy.t() * 1e-6).view(), (&gappy.t() * 1e6).view()] {
        for rule in [Nmf::ITAKURA_SAITO, Nmf::Beta(0.5), Nmf::KL, Nmf::EUCLIDEAN, Nmf::Als, Nmf::Hybrid] {
            let Factors { bases, weights } = Factors::random((20, 9), 4, 1);
            let mut factors = Factors { bases: weights.reversed_axes(), weights: bases.reversed_axes() };
            nmf(data, &mut factors, rule, &Options::default()).unwrap();
            assert!(factors.model().iter().all(|value| value.is_finite()), "{rule:?}");
        }
    }
}

#[test]
fn bad_input_is_refused_with_its_reason() {
    let refusal = |data: Array2<f32>, rank, rule, sparsity| {
        let options = Options { sparsity, ..Options::default() };
        nmf(data.view(), &mut Factors::random((1, 2), rank, 0), rule, &options).unwrap_err().to_string()
    };
    assert!(refusal(array![[1.0, -1.0]], 1, Nmf::KL, 0.0).contains("not negative"));
    assert!(refusal(array![[1.0, f32::NAN]], 1, Nmf::KL, 0.0).contains("finite"));
    assert!(refusal(array![[1.0, 1.0, 1.0]], 1, Nmf::KL, 0.0).contains("shape (1, 3)"));
    assert!(refusal(array![[]], 1, Nmf::KL, 0.0).contains("empty"));
    assert!(refusal(array![[1.0, 1.0]], 0, Nmf::KL, 0.0).contains("no bases"));
    assert!(refusal(array![[1.0, 1.0]], 1, Nmf::Beta(f32::NAN), 0.0).contains("β"));
    assert!(refusal(array![[1.0, 1.0]], 1, Nmf::KL, -1.0).contains("sparsity"));
    assert!(refusal(array![[1.0, 1.0]], 1, Nmf::Als, 1.0).contains("no sparsity"));
    assert!(Stft::new(0, 0).is_err() && Stft::new(8, 0).is_err() && Stft::new(8, 3).is_err());
}
