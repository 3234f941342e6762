use std::ops::ControlFlow;

use super::*;

const RATE: u32 = 8000;

fn go_on(_: f32) -> ControlFlow<()> {
    ControlFlow::Continue(())
}

/// Syllables of a buzz whose pitch and loudness jump at random.
fn voice(seed: u64, seconds: usize) -> Vec<f32> {
    let mut random = fastrand::Rng::with_seed(seed);
    let mut samples = Vec::new();
    while samples.len() < seconds * RATE as usize {
        let (length, period, level) = (random.usize(1200..3000), random.usize(25..70), random.f32().powi(2));
        let swell = |at: usize| (std::f32::consts::PI * at as f32 / length as f32).sin() * level;
        samples.extend((0..length).map(|at| swell(at) * (f32::from(at % period == 0) + 0.05 * (random.f32() - 0.5))));
    }
    samples.truncate(seconds * RATE as usize);
    samples
}

/// A voice as each channel hears it, with that channel's gain and delay in frames.
fn placed(seed: u64, seconds: usize, paths: &[(f32, usize)]) -> Audio {
    let dry = voice(seed, seconds);
    let heard = |&(gain, delay): &(f32, usize)| {
        (0..dry.len()).map(|at| at.checked_sub(delay).map_or(0.0, |at| gain * dry[at])).collect()
    };
    Audio { sample_rate: RATE, channels: paths.iter().map(heard).collect() }
}

/// From left to right.
fn spaced_pair(seconds: usize) -> [Audio; 2] {
    [placed(1, seconds, &[(1.0, 0), (0.6, 3)]), placed(2, seconds, &[(0.6, 2), (1.0, 0)])]
}

fn sum(sources: &[Audio]) -> Audio {
    let channel = |m: usize| {
        (0..sources[0].frames()).map(|at| sources.iter().map(|source| source.channels[m][at]).sum()).collect()
    };
    Audio { channels: (0..sources[0].channels.len()).map(channel).collect(), ..sources[0] }
}

/// The signal-to-error ratio in dB of the worst stem.
fn worst_db(sources: &[Audio], stems: &[Audio]) -> f32 {
    let ratio = |(source, stem): (&Audio, &Audio)| {
        let pairs = || source.channels.iter().flatten().zip(stem.channels.iter().flatten());
        10.0 * (pairs().map(|(a, _)| a * a).sum::<f32>() / pairs().map(|(a, b)| (a - b).powi(2)).sum::<f32>()).log10()
    };
    sources.iter().zip(stems).map(ratio).min_by(f32::total_cmp).unwrap()
}

fn assert_sums_to(mixture: &Audio, stems: &[Audio]) {
    let peak = mixture.channels.iter().flatten().fold(0.0, |peak, sample| sample.abs().max(peak));
    assert!(stems.iter().all(|stem| stem.format() == mixture.format() && stem.frames() == mixture.frames()));
    assert!(stems.iter().flat_map(|stem| &stem.channels).flatten().all(|sample| sample.abs() <= 3.0 * peak));
    let total = sum(stems);
    assert!(
        total
            .channels
            .iter()
            .flatten()
            .zip(mixture.channels.iter().flatten())
            .all(|(a, b)| (a - b).abs() <= 1e-5 * peak)
    );
}

fn brief(method: Algorithm, spatial: Spatial) -> Options {
    Options { method, spatial, iterations: Some(12), ..Options::new(2) }
}

#[test]
fn every_method_separates_two_spaced_voices() {
    let sources = spaced_pair(4);
    let mixture = sum(&sources);
    for (method, spatial, least_db) in [
        (Algorithm::Auto, Spatial::Source, 15.0),
        (Algorithm::SawadaIs, Spatial::Source, 15.0),
        (Algorithm::SawadaIs, Spatial::Basis, 15.0),
        (Algorithm::SawadaEu, Spatial::Source, 7.0),
        (Algorithm::SawadaEu, Spatial::Basis, 7.0),
        (Algorithm::OzerovEm, Spatial::Source, 15.0),
        (Algorithm::OzerovMu, Spatial::Source, 7.0),
    ] {
        let stems = separate(&mixture, &brief(method, spatial), &mut go_on).unwrap();
        assert_sums_to(&mixture, &stems);
        assert!(worst_db(&sources, &stems) > least_db, "{method} {spatial}: {} dB", worst_db(&sources, &stems));
    }
}

#[test]
fn three_panned_voices_are_found_in_two_channels() {
    let sources = [(1, 0.95, 0.3), (2, 0.7, 0.7), (3, 0.3, 0.95)]
        .map(|(seed, left, right)| placed(seed, 4, &[(left, 0), (right, 0)]));
    let stems = separate(&sum(&sources), &Options::new(3), &mut go_on).unwrap();
    assert!(worst_db(&sources, &stems) > 10.0, "{} dB", worst_db(&sources, &stems));
}

#[test]
fn all_eight_channels_are_used() {
    // The first two channels are the same, so the cues are only in the others.
    let paths = |step: usize| (0..8usize).map(|m| (1.0, m.saturating_sub(1) * step)).collect::<Vec<_>>();
    let mut sources = [placed(1, 2, &paths(0)), placed(2, 2, &paths(1))];
    let stems = separate(&sum(&sources), &Options::new(2), &mut go_on).unwrap();
    let in_order = worst_db(&sources, &stems);
    sources.reverse();
    assert!(in_order.max(worst_db(&sources, &stems)) > 10.0, "{in_order} dB");
}

#[test]
fn the_phase_of_h12_gives_each_source_its_delay() {
    let model = Model::fit(&sum(&spaced_pair(4)), &Options::new(2), &mut go_on).unwrap();
    for (phases, delay) in model.phases().iter().zip([3.0, -2.0]) {
        let agreement = |&(hz, phase): &(f32, f32)| (phase - std::f32::consts::TAU * hz * delay / RATE as f32).cos();
        assert!(phases.iter().map(agreement).sum::<f32>() > 0.95 * phases.len() as f32);
    }
    assert!(model.warnings().is_empty());
}

#[test]
fn without_spatial_cues_timbre_and_timing_separate_and_a_warning_says_so() {
    let mut random = fastrand::Rng::with_seed(5);
    let hum = (0..32_000).map(|at| (at as f32 * 0.15).sin() * (at as f32 * 0.001).sin().max(0.0)).collect::<Vec<_>>();
    let ticks =
        (0..32_000).map(|at| (random.f32() - 0.5) * 4.0 * (-(at % 2300) as f32 / 200.0).exp()).collect::<Vec<_>>();
    for gains in [&[1.0][..], &[1.0, 1.0], &[0.0, 1.0], &[1.0, -0.5, 0.2]] {
        let spread =
            |dry: &Vec<f32>| gains.iter().map(|gain| dry.iter().map(|sample| sample * gain).collect()).collect();
        let mut sources = [&hum, &ticks].map(|dry| Audio { sample_rate: RATE, channels: spread(dry) });
        let model = Model::fit(&sum(&sources), &Options::new(2), &mut go_on).unwrap();
        assert!(model.warnings()[0].contains("no spatial cues"));
        let stems = apply(&model, &sum(&sources), &mut go_on).unwrap();
        let in_order = worst_db(&sources, &stems);
        sources.reverse();
        assert!(in_order.max(worst_db(&sources, &stems)) > 8.0, "{gains:?}: {in_order} dB");
    }
}

#[test]
fn degenerate_input_keeps_every_cost_finite() {
    let mixture = sum(&spaced_pair(1));
    let changed = |change: &dyn Fn(usize, f32) -> f32| {
        let channel = |samples: &Vec<f32>| samples.iter().enumerate().map(|(at, &sample)| change(at, sample)).collect();
        Audio { channels: mixture.channels.iter().map(channel).collect(), ..mixture }
    };
    let cut = |frames: usize| Audio {
        channels: mixture.channels.iter().map(|channel| channel[500..][..frames].to_vec()).collect(),
        ..mixture
    };
    let inputs = [
        changed(&|_, _| 0.0),
        changed(&|_, _| 0.5),
        changed(&|at, sample| {
            if (2000..7000).contains(&at) { 0.0 } else { sample }
        }),
        changed(&|_, sample| sample * 1e-12),
        changed(&|_, sample| sample * 2e9),
        cut(0),
        cut(1),
        cut(300),
        Audio {
            channels: [&mixture.channels[..], &[mixture.channels[0].clone(), vec![0.0; 8000]]].concat(),
            ..mixture
        },
    ];
    for (index, input) in inputs.iter().enumerate() {
        for &method in Algorithm::ALL {
            let model = Model::fit(
                input,
                &Options { iterations: Some(5), bases: Some(4), ..brief(method, Spatial::Source) },
                &mut go_on,
            )
            .unwrap();
            assert!(model.costs().iter().all(|cost| cost.is_finite()), "input {index}, {method}: {:?}", model.costs());
            assert_sums_to(input, &apply(&model, input, &mut go_on).unwrap());
        }
    }
}

#[test]
fn samples_that_are_not_numbers_count_as_silence() {
    let (mut clean, options) = (sum(&spaced_pair(1)), Options::new(2));
    let mut broken = clean.clone();
    (clean.channels[0][99], broken.channels[0][99]) = (0.0, f32::NAN);
    (clean.channels[1][5], broken.channels[1][5]) = (0.0, f32::INFINITY);
    assert!(separate(&broken, &options, &mut go_on) == separate(&clean, &options, &mut go_on));
}

#[test]
fn a_seed_gives_the_same_stems_on_any_number_of_threads() {
    let mixture = sum(&spaced_pair(2));
    let run = |threads: usize, seed: u64| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        pool.install(|| separate(&mixture, &Options { seed, ..Options::new(2) }, &mut go_on).unwrap())
    };
    assert!(run(1, 3) == run(5, 3));
    assert!(run(1, 3) != run(1, 4));
}

#[test]
fn a_long_stream_is_separated_alike_however_it_is_cut_and_lags_by_seconds_only() {
    let sources = spaced_pair(50);
    let mixture = sum(&sources);
    let model = Model::fit(&mixture, &Options::new(2), &mut go_on).unwrap();
    let whole = apply(&model, &mixture, &mut go_on).unwrap();
    assert!(worst_db(&sources, &whole) > 15.0);
    let (mut filter, mut left) = (model.filter(), Vec::<f32>::new());
    for start in (0..mixture.frames()).step_by(1000) {
        let block: Vec<&[f32]> = mixture.channels.iter().map(|channel| &channel[start..start + 1000]).collect();
        left.extend(&filter.push(&block, &mut go_on).unwrap()[0].channels[0]);
        assert!(start + 1000 - left.len() < 10 * RATE as usize);
    }
    left.extend(&filter.finish(&mut go_on).unwrap()[0].channels[0]);
    assert!(whole[0].channels[0] == left);
}

#[test]
fn progress_rises_to_one_and_every_stage_can_be_cancelled() {
    let (mixture, mut shares) = (sum(&spaced_pair(1)), Vec::new());
    separate(&mixture, &Options::new(2), &mut |done| {
        shares.push(done);
        ControlFlow::Continue(())
    })
    .unwrap();
    assert!(shares.is_sorted() && shares[shares.len() - 1] > 0.999, "{shares:?}");
    for limit in [0.0, 0.3, 0.7, 0.95] {
        let mut refusals = 0;
        let result = separate(&mixture, &Options::new(2), &mut |done| {
            refusals += usize::from(done >= limit);
            if done >= limit { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        });
        assert!(result == Err(Error::Cancelled) && refusals == 1);
    }
}

#[test]
fn bad_options_and_shapes_are_refused_by_name() {
    let (good, options) = (sum(&spaced_pair(1)), Options::new(2));
    let refusal = |audio: &Audio, options: Options| separate(audio, &options, &mut go_on).unwrap_err().to_string();
    assert!(refusal(&good, Options::new(7)).contains("2 to 6 sources"));
    assert!(refusal(&good, Options { bases: Some(1), ..options }).contains("bases is 1"));
    assert!(refusal(&good, Options { window_ms: Some(f32::NAN), ..options }).contains("window"));
    assert!(refusal(&good, Options { spatial: Spatial::Basis, ..options }).contains("sawada-is"));
    assert!(refusal(&Audio { channels: vec![vec![0.0]; 9], ..good }, options).contains("9 channels"));
    assert!(refusal(&Audio { channels: vec![vec![0.0], vec![]], ..good }, options).contains("length"));
}

#[test]
fn a_preset_learned_blindly_separates_other_audio_live() {
    let learned = learn(&sum(&spaced_pair(5)), &Options::new(2), &mut go_on).unwrap();
    assert_eq!(learned.preset.source_index("source-2"), Ok(1));
    let sources = [placed(8, 3, &[(1.0, 0), (0.6, 3)]), placed(9, 3, &[(0.6, 2), (1.0, 0)])];
    let mut mixture = sum(&sources);
    let controller = crate::Controller::new(learned.preset);
    let mut engine = controller.engine(mixture.format(), crate::Pace::Offline, crate::Settings::default()).unwrap();
    let latency = engine.latency_frames();
    mixture.channels.iter_mut().for_each(|channel| channel.extend(vec![0.0; latency]));
    let mut stems = vec![Audio { sample_rate: RATE, channels: vec![Vec::new(); 2] }; 2];
    engine.process(&mixture.channels, |chunk| {
        for (source, stem) in stems.iter_mut().enumerate() {
            (0..2).for_each(|channel| stem.channels[channel].extend(chunk.stem(source, channel)));
        }
    });
    stems.iter_mut().flat_map(|stem| &mut stem.channels).for_each(|channel| drop(channel.drain(..latency)));
    assert!(worst_db(&sources, &stems) > 10.0, "{} dB", worst_db(&sources, &stems));

    let silence = Audio { sample_rate: RATE, channels: vec![vec![0.0; 8000]; 2] };
    assert!(learn(&silence, &Options::new(2), &mut go_on).unwrap_err().to_string().contains("silent"));
}
