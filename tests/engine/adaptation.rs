//! The model follows moving sources, wrongly assigned bases and untaught sound.

use std::f64::consts::TAU;
use std::ops::ControlFlow;

use unbraid::Edit;

use super::sounds::{high, join, low, mix, noise, seat};
use super::*;

const SECOND: usize = RATE as usize;

fn pans(controller: &Controller) -> Vec<f32> {
    controller.adapted().sources().iter().map(|source| source.position().unwrap().pan).collect()
}

#[test]
fn sources_taught_in_mono_are_found_and_the_taught_model_stays() {
    let truth = seated(RATE, 6.0, 10);
    let (controller, mut engine) = start(&MONO, RATE, 2, Settings::default());
    let found = stems(&mut engine, &mix(&truth));
    assert!(mean_ratio(&truth, &found, 3 * SECOND..6 * SECOND) > score(&MONO, RATE, fixed(), &truth) + 5.0);
    let adapted = controller.adapted();
    let place = adapted.sources()[0].position().unwrap();
    assert!(place.pan < -0.15 && (place.delay_ms - 0.31).abs() < 0.05, "{place:?}");
    assert_eq!(Preset::from_bytes(&adapted.to_bytes()).unwrap(), adapted);
    assert_eq!(controller.preset(), *MONO);

    engine.set_settings(fixed());
    play(&mut engine, &mix(&truth));
    let frozen = controller.adapted();
    play(&mut engine, &mix(&truth).into_iter().rev().collect());
    assert!(frozen == controller.adapted() && frozen != *MONO);
    controller.reset_adaptation();
    assert_eq!(controller.adapted(), *MONO);
}

#[test]
fn a_source_that_moves_and_two_that_swap_seats_are_found_again() {
    for sides in [[0.1, 0.6], [0.6, -0.6]] {
        let moved = [seat(&low(RATE, 8.0, 20), RATE, sides[0]), seat(&high(RATE, 8.0, 21), RATE, sides[1])];
        let truth: Vec<_> =
            seated(RATE, 4.0, 10).iter().zip(&moved).map(|(before, after)| join(before, after)).collect();
        let late_ratio = |settings| {
            let (controller, mut engine) = start(&STEREO, RATE, 2, settings);
            (mean_ratio(&truth, &stems(&mut engine, &mix(&truth)), 8 * SECOND..12 * SECOND), pans(&controller))
        };
        let ((adapted, pans), (stuck, _)) = (late_ratio(Settings::default()), late_ratio(fixed()));
        assert!(adapted > 15.0 && adapted > stuck + 5.0, "{sides:?}: {adapted} against {stuck}");
        assert!((pans[0] - sides[0] / 2.0).abs() < 0.15, "{pans:?}");
    }
}

#[test]
fn a_preset_taught_in_place_loses_nothing_and_a_silent_source_is_not_forgotten() {
    let truth = seated(RATE, 8.0, 10);
    let unadapted = score(&STEREO, RATE, fixed(), &truth);
    assert!(score(&STEREO, RATE, Settings::default(), &truth) > unadapted - 0.2);

    for preset in [&*STEREO, &*MONO] {
        let (controller, mut engine) = start(preset, RATE, 2, Settings::default());
        play(&mut engine, &mix(&truth));
        let before = pans(&controller)[1];
        for seed in 0..4 {
            let room = vec![noise(30 * SECOND, seed, 0.9), noise(30 * SECOND, seed + 9, 0.9)];
            play(&mut engine, &mix(&[seat(&low(RATE, 30.0, 30 + seed), RATE, -0.6), sounds::scale(&room, 0.01)]));
        }
        assert!((pans(&controller)[1] - before).abs() < 0.05);
        engine.clear();
        assert!(mean_ratio(&truth, &stems(&mut engine, &mix(&truth)), 0..2 * SECOND) > 15.0);
    }
}

#[test]
fn a_basis_given_to_the_wrong_source_moves_back_unless_it_is_pinned() {
    let (controller, mut engine) = start(&STEREO, RATE, 2, fixed());
    let input = mix(&seated(RATE, 20.0, 10));
    let mut usage = vec![0.0; STEREO.basis_count()];
    for start in (0..10 * SECOND).step_by(2000) {
        play(&mut engine, &sounds::cut(&input, start..start + 2000));
        usage.iter_mut().zip(controller.basis_activity()).for_each(|(sum, now)| *sum += now);
    }
    let mut own: Vec<usize> = (0..usage.len()).filter(|&basis| STEREO.assignments(basis)[0] == 1.0).collect();
    own.sort_by(|&a, &b| usage[b].total_cmp(&usage[a]));
    let (loose, pinned) = (own[0], own[1]);
    for basis in [loose, pinned] {
        controller.edit(Edit::Assign { basis, shares: vec![0.0, 1.0] }).unwrap();
    }
    controller.edit(Edit::Pin { basis: loose, pinned: false }).unwrap();
    engine.set_settings(Settings::default());
    play(&mut engine, &input);
    let adapted = controller.adapted();
    assert!(adapted.assignments(loose)[0] > 0.75, "{:?}", adapted.assignments(loose));
    assert_eq!(adapted.assignments(pinned), [0.0, 1.0]);
    assert!((0..usage.len()).all(|basis| (adapted.assignments(basis).iter().sum::<f32>() - 1.0).abs() < 1e-5));
}

fn whine(rate: u32, seconds: u32) -> Vec<f32> {
    let partial = |hz: f64, frame: u32| 0.012 * (f64::from(frame) * hz * TAU / f64::from(rate)).sin() as f32;
    (0..seconds * rate).map(|frame| [700.0, 1130.0, 1790.0].iter().map(|&hz| partial(hz, frame)).sum()).collect()
}

#[test]
fn a_taught_noise_follows_a_change_that_its_example_did_not_hold() {
    let lesson = lesson(8000, [vec![low(8000, 8.0, 1)], vec![noise(64_000, 2, 0.5)]]);
    let preset = lesson.tuned(&mut |_| ControlFlow::Continue(())).unwrap().preset;
    let room = mix(&[vec![whine(8000, 6)], sounds::scale(&vec![noise(48_000, 3, 0.5)], 0.3)]);
    let truth = [vec![low(8000, 6.0, 10)], room];
    let (controller, mut engine) = start(&preset, 8000, 1, Settings::default());
    assert_above(mean_ratio(&truth, &stems(&mut engine, &mix(&truth)), 0..48_000), 8.0);

    let has_whine = |preset: &Preset| {
        let band = preset.band_centres_hz().partition_point(|&hz| hz < 1125.0);
        let mut of_noise = (0..preset.basis_count()).filter(|&basis| preset.assignments(basis)[1] == 1.0);
        of_noise.any(|basis| preset.basis(basis)[band] > 8.0 * preset.basis(basis)[band + 8])
    };
    assert!(has_whine(&controller.adapted()) && !has_whine(&preset));
}

#[test]
fn the_rest_follows_a_sound_that_nobody_taught() {
    let mut lesson = Lesson::new();
    lesson.teach("voice", example(RATE, &vec![low(RATE, 6.0, 1)])).unwrap();
    lesson.add_rest().unwrap();
    let preset = lesson.quick().unwrap().preset;

    let truth = [vec![low(RATE, 6.0, 10)], vec![whine(RATE, 6)]];
    let (adapted, unadapted) =
        (score(&preset, RATE, Settings::default(), &truth), score(&preset, RATE, fixed(), &truth));
    assert!(adapted > 7.0 && adapted > unadapted + 2.0, "{adapted} against {unadapted}");
}
