#[path = "../../../../bench/trials/known_bases.rs"]
#[allow(clippy::field_reassign_with_default, reason = "the benchmark cannot build options by name")]
mod known_bases;

use ndarray::{Axis, array, concatenate};
use num_complex::{Complex32, c32};

use super::*;
use crate::{Synthesis, factorise};

const COSTS: [SimplexCost; 3] = [SimplexCost::Kl, SimplexCost::Euclidean, SimplexCost::ItakuraSaito];

/// Two players of three notes each, whose partials lie close enough to beat.
struct Duet {
    stft: Stft,
    sources: [Array2<Complex32>; 2],
    mixture: Array2<Complex32>,
    bases: Array2<f32>,
}

impl Duet {
    fn new() -> Self {
        let stft = Stft::new(128, 32).unwrap();
        let play = |steps: [f32; 3], length: usize| {
            let sample = |at: usize| {
                let (step, swell) =
                    (steps[at / length % 3], ((at % length) as f32 / length as f32 * std::f32::consts::PI).sin());
                swell * (1..5).map(|partial| (step * (partial * at) as f32).sin() / partial as f32).sum::<f32>()
            };
            stft.analyse(&Vec::from_iter((0..3000).map(sample)))
        };
        let sources = [play([0.3, 0.4, 0.5], 500), play([0.41, 0.51, 0.29], 750)];
        let way = Train::Factorise { rank: 3, rule: Nmf::KL };
        let [first, second] =
            sources.each_ref().map(|source| train(source.mapv(Complex32::norm).view(), way, &tracked(100)).unwrap());
        Self { mixture: &sources[0] + &sources[1], bases: concatenate![Axis(0), first, second], sources, stft }
    }

    fn factors(&self) -> Factors {
        Factors::from_bases(self.bases.clone(), self.mixture.nrows())
    }

    fn true_phases(&self) -> Phases {
        Phases::per_source(&[(3, self.sources[0].view()), (3, self.sources[1].view())]).unwrap()
    }

    fn mixture_phases(&self) -> Phases {
        Phases::per_source(&[(3, self.mixture.view()); 2]).unwrap()
    }

    fn scattered_phases_per_basis(&self) -> Phases {
        let mut phases = Phases::per_basis(&[(3, self.mixture.view()); 2]).unwrap();
        let mut random = fastrand::Rng::with_seed(1);
        phases.values_mut().mapv_inplace(|phase| phase * Complex32::cis(2.0 * random.f32() - 1.0));
        phases
    }

    fn sdr(&self, factors: &Factors, phases: &Phases, synthesis: Synthesis) -> f32 {
        let estimates = phases.sources(factors, self.mixture.view(), synthesis).unwrap();
        let ratio =
            |source: usize| energy(&self.sources[source]) / energy(&(&estimates[source] - &self.sources[source]));
        5.0 * (ratio(0) * ratio(1)).log10()
    }
}

fn energy(values: &Array2<Complex32>) -> f32 {
    values.iter().map(Complex32::norm_sqr).sum()
}

fn known(iterations: usize) -> Options {
    Options { learn_bases: false, learn_phases: false, ..tracked(iterations) }
}

#[test]
fn the_costs_of_cmf_and_cmfwisa_fall() {
    let duet = Duet::new();
    let data = duet.mixture.view();
    let full_term = Consistency { in_magnitudes: true, ..Consistency::new(&duet.stft, 2.0) };
    for (learn_bases, learn_phases) in [(true, true), (false, true), (true, false)] {
        for (sparsity, sparsity_exponent) in [(0.0, 1.0), (0.1, 1.0), (0.1, 0.5), (0.01, 1.5)] {
            let options = Options { learn_bases, learn_phases, sparsity, sparsity_exponent, ..tracked(20) };
            let costs = cmf(data, &mut duet.factors(), &mut duet.scattered_phases_per_basis(), &options);
            assert_falls(&costs.unwrap(), 0.3, ("cmf", options));
            for term in [None, Some(full_term)] {
                let costs = cmfwisa(data, &mut duet.factors(), &mut duet.true_phases(), term, &options);
                assert_falls(&costs.unwrap(), 0.3, (term, options));
            }
        }
    }
}

#[test]
fn from_the_mixtures_phase_only_consistency_sets_cmfwisa_apart_from_nmf() {
    let duet = Duet::new();
    let options = Options { learn_phases: true, ..known(10) };
    let mut plain = duet.factors();
    nmf(duet.mixture.mapv(Complex32::norm).view(), &mut plain, Nmf::EUCLIDEAN, &options).unwrap();
    let run = |term| {
        let (mut factors, mut phases) = (duet.factors(), duet.mixture_phases());
        cmfwisa(duet.mixture.view(), &mut factors, &mut phases, term, &options).unwrap();
        let source = phases.sources(&factors, duet.mixture.view(), Synthesis::Sirmax).unwrap().remove(0);
        let inconsistency = energy(&(duet.stft.nearest_consistent(source.view()) - source));
        ((factors.weights - &plain.weights).pow2().sum() / plain.weights.pow2().sum(), inconsistency)
    };
    let (bare, consistent) = (run(None), run(Some(Consistency::new(&duet.stft, 10.0))));
    assert!(bare.0 < 1e-8 && consistent.0 > 1e-5, "{bare:?} {consistent:?}");
    assert!(consistent.1 < 0.8 * bare.1, "{bare:?} {consistent:?}");
}

#[test]
fn with_the_true_phases_cmfwisa_and_cplca_beat_nmf() {
    let duet = Duet::new();
    let (mut plain, mut by_cmfwisa, mut by_cplca) = (duet.factors(), duet.factors(), duet.factors());
    let mut phases = duet.true_phases();
    nmf(duet.mixture.mapv(Complex32::norm).view(), &mut plain, Nmf::EUCLIDEAN, &known(100)).unwrap();
    cmfwisa(duet.mixture.view(), &mut by_cmfwisa, &mut phases, None, &known(100)).unwrap();
    cplca(duet.mixture.view(), &mut by_cplca, &mut phases, SimplexCost::Kl, &known(100)).unwrap();
    for (synthesis, margin) in [(Synthesis::Sarmax, 0.5), (Synthesis::Sirmax, 5.0)] {
        let baseline = duet.sdr(&plain, &duet.mixture_phases(), synthesis);
        for factors in [&by_cmfwisa, &by_cplca] {
            let sdr = duet.sdr(factors, &phases, synthesis);
            assert!(sdr > baseline + margin, "{synthesis}: {sdr} against {baseline}");
        }
    }
}

#[test]
fn sarmax_sums_to_the_mixture() {
    let duet = Duet::new();
    let sources = duet.scattered_phases_per_basis().sources(&duet.factors(), duet.mixture.view(), Synthesis::Sarmax);
    let sources = sources.unwrap();
    assert!(energy(&(&sources[0] + &sources[1] - &duet.mixture)) < 1e-12 * energy(&duet.mixture));
}

#[test]
fn kings_worked_example_comes_out() {
    let bases = array![[c32(0.2, 0.4)], [c32(0.2, -0.2)], [c32(0.0, 0.0)]];
    let data = array![[c32(0.2, 0.1)], [c32(0.08, 0.04)], [c32(0.3, 0.0)], [c32(0.15, 0.0)]];
    let simplex = Simplex::around(bases.view()).unwrap();
    let (on_bases, on_data) = (simplex.forward(bases.view()).unwrap(), simplex.forward(data.view()).unwrap());
    let printed_bases = array![[0.6443, 0.3557, 0.0], [0.3943, 0.1057, 0.5], [0.3333, 0.3333, 0.3333]];
    let printed_data =
        array![[0.5193, 0.2307, 0.25], [0.4077, 0.2923, 0.3], [0.5498, 0.1168, 0.3333], [0.4416, 0.2251, 0.3333]];
    assert_close(on_bases.view(), printed_bases.view(), 6e-5);
    assert_close(on_data.view(), printed_data.view(), 6e-5);

    let printed_weights = array![[0.5, 0.5], [0.2, 0.2], [0.5, 1.0], [0.25, 0.5]];
    for cost in COSTS {
        let mut factors = Factors::from_bases(array![[c32(0.2, 0.4)], [c32(0.2, -0.2)]], 4);
        cplca_fixed(data.view(), &mut factors, cost, &known(100)).unwrap();
        assert_close(factors.weights.view(), printed_weights.view(), 1e-4);
    }
}

#[test]
fn the_transform_lands_on_the_simplex_and_inverts() {
    let spectra = Duet::new().mixture;
    let simplex = Simplex::around(spectra.view()).unwrap();
    let points = simplex.forward(spectra.view()).unwrap();
    assert!(points.iter().all(|&value| value >= 0.0));
    assert!(points.sum_axis(Axis(1)).iter().all(|sum| (sum - 1.0).abs() < 1e-5));
    assert!(energy(&(simplex.inverse(points.view()).unwrap() - &spectra)) < 1e-10 * energy(&spectra));
}

#[test]
fn with_known_complex_bases_cplca_recovers_the_sources_where_plca_cannot() {
    for (seed, cost) in (0..).zip(COSTS) {
        let [complex, real] = known_bases::errors_db(cost, seed);
        assert!(complex < -83.0 && real > -10.0, "{cost:?}: {complex} and {real}");
    }
}

#[test]
fn every_cost_on_the_simplex_falls() {
    let duet = Duet::new();
    let data = duet.mixture.view();
    for cost in COSTS {
        for mut phases in [duet.true_phases(), duet.scattered_phases_per_basis()] {
            let held = cplca(data, &mut duet.factors(), &mut phases, cost, &known(30)).unwrap();
            assert_falls(&held, 0.5, cost);
            let options = Options { learn_phases: true, ..known(30) };
            let turned = cplca(data, &mut duet.factors(), &mut phases, cost, &options).unwrap();
            assert!(turned[30] < held[30], "{cost:?}");
        }
    }
}

#[test]
fn unsupervised_cplca_finds_complex_bases_for_convex_data() {
    let corners = array![[c32(1.0, 0.5), c32(-1.0, 0.2)], [c32(-0.4, -1.0), c32(0.3, 1.0)]];
    let shares = Array2::from_shape_fn((11, 2), |(frame, basis)| (basis as f32 - frame as f32 / 10.0).abs());
    let data = shares.mapv(Complex32::from).dot(&corners);
    for cost in COSTS {
        let mut factors =
            Factors::from_bases(array![[c32(0.1, 0.0), c32(0.0, 0.0)], [c32(0.0, 0.0), c32(0.0, 0.3)]], 11);
        assert_falls(&cplca_fixed(data.view(), &mut factors, cost, &tracked(1000)).unwrap(), 1e-3, cost);
        let model = factors.weights.mapv(Complex32::from).dot(&factors.bases);
        assert!(energy(&(model - &data)) < 1e-3 * energy(&data), "{cost:?}");
    }
}

#[test]
fn phases_that_do_not_fit_the_method_or_the_data_are_refused() {
    let duet = Duet::new();
    let (data, options) = (duet.mixture.view(), Options::default());
    assert!(cmf(data, &mut duet.factors(), &mut duet.true_phases(), &options).is_err());
    assert!(cmfwisa(data, &mut duet.factors(), &mut duet.scattered_phases_per_basis(), None, &options).is_err());
    assert!(
        cmfwisa(data, &mut duet.factors(), &mut Phases::per_source(&[(5, data)]).unwrap(), None, &options).is_err()
    );
    assert!(cplca(data, &mut duet.factors(), &mut duet.true_phases(), SimplexCost::Kl, &options).is_err());
    let other = Stft::new(64, 32).unwrap();
    let term = Some(Consistency::new(&other, 1.0));
    assert!(cmfwisa(data, &mut duet.factors(), &mut duet.true_phases(), term, &options).is_err());
}
