use std::f32::consts::{PI, TAU};
use std::ops::ControlFlow;
use std::sync::LazyLock;

use crate::{Controller, Edit, Example, Format, Latency, Lesson, Method, Pace, Preset, Settings, Synthesis};

const RATE: u32 = 16_000;

/// Syllables of a gliding, harmonic voice. The two voices share most of the spectrum.
fn voice(which: usize, seconds: usize, seed: u64) -> Vec<f32> {
    let (mut random, mut samples) = (fastrand::Rng::with_seed(seed), Vec::new());
    while samples.len() < seconds * RATE as usize {
        let (length, mut phase) = (random.usize(3000..6000), 0.0);
        let hz = [120.0, 205.0][which] * (1.0 + 0.1 * random.f32());
        samples.extend((0..length).map(|at| {
            let age = at as f32 / length as f32;
            phase = (phase + TAU * hz * (1.0 + 0.03 * age) / RATE as f32) % TAU;
            let partials = (1..14).map(|partial| (phase * partial as f32).sin() / partial as f32);
            0.1 * (PI * age).sin() * partials.sum::<f32>()
        }));
    }
    samples.truncate(seconds * RATE as usize);
    samples
}

static PRESET: LazyLock<Preset> = LazyLock::new(|| {
    let mut lesson = Lesson::new();
    for (which, name) in ["low", "high"].into_iter().enumerate() {
        let mut example = Example::new();
        example.push(RATE, &[voice(which, 5, 1)]).unwrap();
        lesson.teach(name, example).unwrap();
    }
    // The convolutive bases come with tuning, of which these methods need nothing else.
    lesson.steps = Some(1);
    lesson.tuned(&mut |_| ControlFlow::Continue(())).unwrap().preset
});

static TRUTHS: LazyLock<[Vec<f32>; 2]> = LazyLock::new(|| [voice(0, 1, 2), voice(1, 1, 3)]);

fn mixture() -> Vec<f32> {
    TRUTHS[0].iter().zip(&TRUTHS[1]).map(|(low, high)| low + high).collect()
}

fn settings(method: Method, synthesis: Synthesis) -> Settings {
    Settings { method, synthesis, adapt: false, ..Settings::default() }
}

/// The stems' first channel, in line with the input.
fn separate(preset: &Preset, sample_rate: u32, settings: Settings, input: &[Vec<f32>]) -> Vec<Vec<f32>> {
    let format = Format { sample_rate, channels: input.len() };
    let mut engine = Controller::new(preset.clone()).engine(format, Pace::Offline, settings).unwrap();
    let (delay, mut stems) = (engine.latency_frames(), vec![Vec::new(); preset.sources().len()]);
    for block in [input, &vec![vec![0.0; delay]; input.len()]] {
        engine.process(block, |chunk| {
            stems.iter_mut().enumerate().for_each(|(source, stem)| stem.extend_from_slice(chunk.stem(source, 0)));
        });
    }
    stems.iter_mut().map(|stem| stem.split_off(delay)).collect()
}

fn stems(settings: Settings) -> Vec<Vec<f32>> {
    separate(&PRESET, RATE, settings, &[mixture()])
}

fn difference_db(actual: &[Vec<f32>], expected: &[Vec<f32>]) -> f32 {
    let pairs = actual.iter().flatten().zip(expected.iter().flatten());
    let (error, energy) = pairs.fold((0.0, 0.0), |(error, energy), (a, b)| (error + (a - b) * (a - b), energy + b * b));
    10.0 * f32::log10(error / energy)
}

#[test]
fn every_method_separates_at_every_latency_and_only_sarmax_sums_to_the_input() {
    for &method in Method::ALL {
        for &latency in Latency::ALL {
            for &synthesis in Synthesis::ALL {
                let stems = stems(Settings { latency, ..settings(method, synthesis) });
                let error = difference_db(&stems, &*TRUTHS);
                let limit = if synthesis == Synthesis::Sarmax { -6.0 } else { -3.0 };
                assert!(error < limit, "{method}, {latency}, {synthesis}: {error}");
                let sum = [stems[0].iter().zip(&stems[1]).map(|(low, high)| low + high).collect()];
                assert_eq!(difference_db(&sum, &[mixture()]) < -60.0, synthesis == Synthesis::Sarmax, "{method}");
            }
        }
    }
}

#[test]
fn no_method_is_another_under_a_new_name() {
    let nmf = |beta, exponent| Settings { beta, exponent, ..settings(Method::Nmf, Synthesis::Sarmax) };
    let mut all = Vec::from_iter(Method::ALL.iter().map(|&method| settings(method, Synthesis::Sarmax)));
    all.extend([nmf(0.0, 1.0), nmf(0.5, 1.0), nmf(2.0, 1.0), nmf(1.0, 0.5), nmf(0.0, 2.0), nmf(2.0, 2.0)]);
    let outputs: Vec<_> = all.iter().map(|&settings| stems(settings)).collect();
    for (index, output) in outputs.iter().enumerate() {
        assert!(difference_db(output, &*TRUTHS) < -5.0, "{:?}", all[index]);
        for (other, settings) in outputs[..index].iter().zip(&all) {
            assert!(difference_db(output, other) > -50.0, "{:?} and {settings:?}", all[index]);
        }
    }
}

/// The control starts from the same phases, and never updates them.
#[test]
fn the_phase_updates_change_the_stems_of_the_complex_methods_alone() {
    for &method in Method::ALL {
        for &synthesis in Synthesis::ALL {
            let settings = settings(method, synthesis);
            let change = difference_db(&stems(settings), &stems(Settings { phases_frozen: true, ..settings }));
            let has_phases = matches!(method, Method::Cmf | Method::Cmfwisa | Method::Cplca);
            assert!(
                if has_phases { change > -90.0 } else { change == f32::NEG_INFINITY },
                "{method}, {synthesis}: {change}"
            );
        }
    }
}

#[test]
fn level_and_a_channel_of_opposite_polarity_change_nothing() {
    let scaled = |signal: &[f32], gain: f32| Vec::from_iter(signal.iter().map(|sample| sample * gain));
    for &method in &Method::ALL[1..] {
        let settings = settings(method, Synthesis::Sarmax);
        let expected = stems(settings);
        for gains in [&[1e-5][..], &[1e6], &[1.0, -1.0]] {
            let input = Vec::from_iter(gains.iter().map(|&gain| scaled(&mixture(), gain)));
            let stems = separate(&PRESET, RATE, settings, &input);
            let restored = Vec::from_iter(stems.iter().map(|stem| scaled(stem, gains[0].recip())));
            assert!(difference_db(&restored, &expected) < -50.0, "{method}, {gains:?}");
        }
    }
}

#[test]
fn a_basis_goes_where_it_is_assigned() {
    let controller = Controller::new(PRESET.clone());
    for basis in 0..PRESET.basis_count() {
        controller.edit(Edit::Assign { basis, shares: vec![0.25, 0.75] }).unwrap();
    }
    let quarter = [mixture().iter().map(|sample| sample / 4.0).collect()];
    for method in [Method::Nmf, Method::Plca, Method::Cmf, Method::Cmfwisa, Method::Cplca, Method::Convolutive] {
        let stems = separate(&controller.preset(), RATE, settings(method, Synthesis::Sarmax), &[mixture()]);
        assert!(difference_db(&stems[..1], &quarter) < -50.0, "{method}");
    }
}

#[test]
fn no_method_allocates_or_leaves_the_numbers_whatever_it_is_given() {
    let mut random = fastrand::Rng::with_seed(5);
    let noise = Vec::from_iter((0..6000).map(|_| random.f32() - 0.5));
    let levels = [1.0, 0.0, 1e-9, 4e9, 1e-12, f32::NAN, 1.0];
    for (sample_rate, channels) in [(8000, 1), (44_100, 2), (192_000, 3)] {
        let controller = Controller::new(PRESET.clone());
        let mut engine = controller.engine(Format { sample_rate, channels }, Pace::Live, Settings::default()).unwrap();
        let blocks = levels.map(|level| vec![Vec::from_iter(noise.iter().map(|sample| sample * level)); channels]);
        for (turn, &method) in Method::ALL.iter().cycle().take(2 * Method::ALL.len()).enumerate() {
            let (latency, synthesis) = (Latency::ALL[turn % 3], Synthesis::ALL[turn % 2]);
            let (beta, exponent) = [(0.0, 2.0), (1.7, 0.6)][turn % 2];
            let mut is_finite = true;
            assert_no_alloc::assert_no_alloc(|| {
                engine.set_settings(Settings { latency, beta, exponent, ..settings(method, synthesis) });
                for block in &blocks {
                    engine.process(block, |chunk| is_finite &= chunk.remix(0).iter().all(|sample| sample.is_finite()));
                }
            });
            assert!(is_finite, "{method} at {sample_rate} Hz");
            assert_eq!(assert_no_alloc::violation_count(), 0, "{method} at {sample_rate} Hz");
        }
    }
    assert_no_alloc::assert_no_alloc(|| drop(std::hint::black_box(vec![1])));
    assert!(assert_no_alloc::violation_count() > 0, "the allocator does not count");
}
