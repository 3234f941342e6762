use crate::signal::kernels::scale;
use ndarray::{Array2, Axis, s};

use super::*;
use crate::job::Job;
use crate::papers::multichannel::spectra::Analysis;
use crate::spatial::matrix::{Matrix, trace};

/// Two sources of noise bursts, each reaching the channels with its own gains and delays.
fn mixture(channels: usize) -> Vec<Vec<f32>> {
    let mut random = fastrand::Rng::with_seed(7);
    let sources = [700, 1100].map(|period| {
        let burst = |at: usize| if at % period < period / 2 { 1.0 } else { 0.1 };
        (0..6020).map(|at| burst(at) * (random.f32() - 0.5)).collect::<Vec<f32>>()
    });
    let mut heard = |m: usize, at: usize| {
        sources[0][at + m] / (1 + m) as f32 + sources[1][at + 16 - 2 * m] + 0.02 * (random.f32() - 0.5)
    };
    (0..channels).map(|m| (0..6000).map(|at| heard(m, at)).collect()).collect()
}

/// Calls `test` with a random start in the method's form.
fn with_start(options: Options, channels: usize, test: impl FnOnce(&Updates, &mut Sweeper, &mut Factors)) {
    let (mut go_on, mut random) = (|_| std::ops::ControlFlow::Continue(()), fastrand::Rng::with_seed(1));
    let (job, audio) = (Job::new(&mut go_on), mixture(channels));
    let spectra = Analysis::new(8000, 16.0, &audio).spectra(&audio, &job).unwrap();
    let updates = Updates::new(options.method, &spectra);
    let mut factors = Factors::random(&spectra, &spectra.levels, 6, channels.min(2), &mut random);
    updates.prepare(&mut factors, &spectra, &Options { start: Start::Random, ..options }, &mut random);
    test(&updates, &mut Sweeper::new(&spectra, &job), &mut factors);
}

fn every_variant() -> impl Iterator<Item = Options> {
    let variants = Algorithm::ALL
        .iter()
        .flat_map(|&method| Spatial::ALL.iter().map(move |&spatial| Options { method, spatial, ..Options::new(2) }));
    variants.filter(|options| options.check().is_ok())
}

#[test]
fn each_cost_falls_while_h_stays_positive_and_z_sums_to_one() {
    const COUNT: usize = 40;
    for (options, channels) in every_variant().flat_map(|options| [1, 2, 3, 8].map(|channels| (options, channels))) {
        let case = format!("{} {} with {channels} channels", options.method, options.spatial);
        with_start(options, channels, |updates, sweeper, factors| {
            let mut costs = vec![updates.cost(sweeper, factors).unwrap()];
            for index in 0..COUNT {
                updates.iterate(sweeper, factors, index, COUNT).unwrap();
                costs.push(updates.cost(sweeper, factors).unwrap());
                // The coordinates cannot hold a matrix that is not Hermitian.
                factors.map_spatial(|spatial| {
                    let least = Matrix::load(spatial).eigen().0[..channels].iter().copied().fold(f64::MAX, f64::min);
                    assert!(trace(spatial) > 0.0 && least > -1e-6 * f64::from(trace(spatial)), "{case}");
                });
                assert!(factors.assignments.iter().all(|&share| share >= 0.0), "{case}");
                assert!(factors.assignments.sum_axis(Axis(1)).iter().all(|sum| (sum - 1.0).abs() < 1e-5), "{case}");
            }
            let settled = if options.method == Algorithm::OzerovEm { expectation::annealing(COUNT) } else { 0 };
            assert!(costs[settled..].windows(2).all(|pair| pair[1] < pair[0]), "{case}: {costs:?}");
        });
    }
}

#[test]
fn the_cost_falls_when_all_bins_share_their_covariances() {
    with_start(Options::new(2), 2, |updates, sweeper, factors| {
        let (updates, mut before) = (Updates { shared: true, ..updates.clone() }, f64::MAX);
        for index in 0..20 {
            updates.iterate(sweeper, factors, index, 20).unwrap();
            let cost = updates.cost(sweeper, factors).unwrap();
            assert!(cost < before);
            before = cost;
        }
        assert_eq!(factors.spatial_at(0), factors.spatial_at(30));
    });
}

fn assert_close(found: &Array2<f32>, expected: &Array2<f32>) {
    assert_eq!(found.dim(), expected.dim());
    for (found, expected) in found.iter().zip(expected) {
        assert!((found / expected - 1.0).abs() < 2e-3, "{found} against {expected}");
    }
}

fn weights(factors: &Factors, spectra: &Spectra) -> Array2<f32> {
    factors.weights.view().slice(s![.., ..spectra.frames]).to_owned()
}

#[test]
fn with_one_channel_the_updates_are_plain_itakura_saito_nmf() {
    with_start(Options { method: Algorithm::SawadaIs, ..Options::new(2) }, 1, |updates, sweeper, factors| {
        let spectra = sweeper.spectra;
        let power =
            Array2::from_shape_fn((spectra.bins.len(), spectra.frames), |(bin, frame)| spectra.power(bin)[0][frame]);
        let noise = ndarray::aview1(&spectra.noise).insert_axis(Axis(1));
        let (mut t, mut v) = (factors.bases.clone(), weights(factors, spectra));
        for index in 0..10 {
            updates.iterate(sweeper, factors, index, 10).unwrap();
            // Sawada IS (7).
            let model = t.dot(&v) + noise;
            t *= &((&power / model.pow2()).dot(&v.t()) / model.recip().dot(&v.t())).sqrt();
            let model = t.dot(&v) + noise;
            v *= &(t.t().dot(&(&power / model.pow2())) / t.t().dot(&model.recip())).sqrt();
        }
        assert_close(&factors.bases.dot(&weights(factors, spectra)), &t.dot(&v));
    });
}

#[test]
fn an_em_iteration_is_algorithm_one_as_printed() {
    use num_complex::Complex64 as C;
    with_start(Options { method: Algorithm::OzerovEm, ..Options::new(2) }, 2, |_, sweeper, factors| {
        let (spectra, old) = (sweeper.spectra, factors.clone());
        scale(&mut factors.noise, 100.0);
        expectation::iterate(sweeper, factors).unwrap();
        let (bins, frames, h) = (spectra.bins.len(), spectra.frames, weights(&old, spectra));
        let (mut new_w, mut new_h) = (Array2::zeros((bins, 6)), Array2::zeros((6, frames)));
        let adjoint = |m: &Matrix| Matrix::from_fn(2, |row, column| m[(column, row)].conj());
        let plus = |a: &Matrix, b: &Matrix, sign: f64| Matrix::from_fn(2, |m, n| a[(m, n)] + b[(m, n)] * sign);
        let diagonal =
            |values: [f32; 2]| Matrix::from_fn(2, |m, n| if m == n { f64::from(values[m]).into() } else { C::ZERO });
        for f in 0..bins {
            let vectors = [0, 1].map(|j| Matrix::load(&old.spatial_at(f)[4 * j..][..4]).principal());
            let a = Matrix::from_fn(2, |m, j| vectors[j][m]);
            let (mut xs, mut ss, mut u) = (diagonal([0.0; 2]), diagonal([0.0; 2]), Array2::zeros((6, frames)));
            for n in 0..frames {
                let variance = |k: usize| old.bases[[f, k]] * h[[k, n]];
                let sigma = diagonal([0, 1].map(|j| old.spans[j].clone().map(variance).sum()));
                let mixed = plus(&(&(&a * &sigma) * &adjoint(&a)), &diagonal([factors.noise[f]; 2]), 1.0);
                let back = &adjoint(&a) * &mixed.inverse().0;
                let observed =
                    |m: usize| C::new(spectra.bins[f][2 * m][n].into(), spectra.bins[f][2 * m + 1][n].into());
                let x = Matrix::from_fn(2, |m, column| if column == 0 { observed(m) } else { C::ZERO });
                let (gain, heard, kept) = (&sigma * &back, &back * &x, &back * &a);
                let estimate = &gain * &x;
                xs = plus(&xs, &(&x * &adjoint(&estimate)), 1.0);
                ss = plus(
                    &plus(&ss, &(&estimate * &adjoint(&estimate)), 1.0),
                    &plus(&sigma, &(&(&gain * &a) * &sigma), -1.0),
                    1.0,
                );
                for k in 0..6 {
                    let (c, j) = (f64::from(variance(k)), k / 3);
                    u[[k, n]] = ((heard[(j, 0)] * c).norm_sqr() + c - c * c * kept[(j, j)].re) as f32;
                }
            }
            new_w.row_mut(f).assign(&((&u / &h).sum_axis(Axis(1)) / frames as f32));
            new_h += &(&u / &new_w.row(f).insert_axis(Axis(1)) / bins as f32);
            let a = &xs * &ss.inverse().0;
            for j in 0..2 {
                let found = Matrix::load(&factors.spatial_at(f)[4 * j..][..4]);
                assert!((found[(0, 1)] - a[(0, j)] * a[(1, j)].conj()).norm() < 1e-3, "bin {f}");
            }
        }
        assert_close(&factors.bases, &new_w);
        assert_close(&weights(factors, spectra), &new_h);
    });
}
