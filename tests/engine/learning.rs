//! Lessons: tuning, repeatability, warnings and refusals.

use std::ops::ControlFlow;

use unbraid::{Error, SourceKind, Training};

use super::sounds::{high, low, noise, voice};
use super::*;

#[test]
fn tuning_beats_the_quick_model_and_reports_what_it_gained() {
    let pair = |seconds, seed| {
        [
            vec![voice(8000, seconds, seed, 110.0..190.0, 900.0)],
            vec![voice(8000, seconds, seed + 1, 150.0..260.0, 1500.0)],
        ]
    };
    let (lesson, truth, mut reported) = (lesson(8000, pair(24.0, 1)), pair(6.0, 10), Vec::new());
    let learned = lesson
        .tuned(&mut |done| {
            reported.push(done);
            ControlFlow::Continue(())
        })
        .unwrap();
    assert!(reported.is_sorted() && reported.last() == Some(&1.0) && learned.warnings.is_empty());
    let (quick, tuned) =
        (score(&lesson.quick().unwrap().preset, 8000, fixed(), &truth), score(&learned.preset, 8000, fixed(), &truth));
    assert!(tuned > quick + 1.5, "{tuned} against {quick}");
    for source in learned.preset.sources() {
        // It is measured on three seconds, so it is rough. Halving the mixture would gain 3 dB.
        let quality = source.quality_db().unwrap();
        println!("{quality} dB reported, {tuned} dB measured");
        assert!(quality > 4.0 && (quality - tuned).abs() < 7.0);
    }
    assert_eq!(Preset::from_bytes(&learned.preset.to_bytes()).unwrap(), learned.preset);
}

#[test]
fn two_sources_that_sound_alike_earn_a_warning() {
    let learned = lesson(8000, [1, 2].map(|seed| vec![noise(80_000, seed, 0.8)]))
        .tuned(&mut |_| ControlFlow::Continue(()))
        .unwrap();
    assert!(learned.warnings[0].contains("\"low\" and \"high\" sound too alike"), "{:?}", learned.warnings);
}

#[test]
fn the_seed_decides_the_preset_and_tuning_can_be_cancelled() {
    let mut lesson = lesson(RATE, [vec![low(RATE, 6.0, 1)], vec![high(RATE, 6.0, 2)]]);
    assert!(lesson.quick().unwrap().preset.to_bytes() == MONO.to_bytes());
    lesson.set_seed(1);
    assert!(lesson.quick().unwrap().preset != *MONO);
    let mut stop = |done: f32| {
        if done > 0.005 { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    };
    assert_eq!(lesson.tuned(&mut stop).unwrap_err(), Error::Cancelled);
}

#[test]
fn a_cancelled_example_leaves_the_lesson_as_it_was() {
    let (mut lesson, third) = (lesson(RATE, seated(RATE, 3.0, 1)), example(RATE, &vec![sounds::noise(48_000, 1, 0.5)]));
    let cancelled = lesson.teach_with("third", third.clone(), &mut |_| std::ops::ControlFlow::Break(()));
    assert_eq!((cancelled, lesson.quick().unwrap().preset.sources().len()), (Err(unbraid::Error::Cancelled), 2));
    lesson.teach("third", third).unwrap();
    assert_eq!(lesson.quick().unwrap().preset.basis_count(), 3 * 64);
}

#[test]
fn copied_frames_also_separate() {
    let mut lesson = lesson(RATE, [vec![low(RATE, 6.0, 1)], vec![high(RATE, 6.0, 2)]]);
    lesson.set_training(Training::Copy);
    let preset = lesson.quick().unwrap().preset;
    assert!(
        preset != *MONO && score(&preset, RATE, fixed(), &[vec![low(RATE, 3.0, 10)], vec![high(RATE, 3.0, 11)]]) > 8.0
    );
}

#[test]
fn a_source_is_added_to_a_saved_preset_from_an_example_of_another_rate_and_level() {
    let mut lesson = Lesson::from_preset(Preset::from_bytes(&MONO.to_bytes()).unwrap());
    lesson.teach("風", example(44_100, &sounds::scale(&vec![noise(150_000, 3, 0.3); 2], 0.01))).unwrap();
    let preset = lesson.quick().unwrap().preset;
    assert_eq!(preset.source_index("風"), Ok(2));
    assert!(preset.source_index("wind").unwrap_err().to_string().ends_with("low, high, 風"));
    let truth = [vec![low(RATE, 3.0, 10)], vec![high(RATE, 3.0, 11)], vec![noise(48_000, 12, 0.0)]];
    assert_above(score(&preset, RATE, fixed(), &truth), 6.0);
}

#[test]
fn a_factory_source_survives_teaching_the_one_beside_it() {
    let mut lesson = Lesson::from_preset(Preset::factory("voice-noise").unwrap());
    lesson.teach("NOISE", example(RATE, &vec![noise(64_000, 3, 0.5)])).unwrap();
    let preset = lesson.quick().unwrap().preset;
    assert_eq!(
        preset.sources().iter().map(|source| source.kind()).collect::<Vec<_>>(),
        [SourceKind::Factory, SourceKind::Taught]
    );
    assert_above(score(&preset, RATE, fixed(), &[vec![low(RATE, 3.0, 10)], vec![noise(48_000, 12, 0.5)]]), 4.5);
}

#[test]
fn poor_examples_earn_warnings_and_useless_ones_are_refused() {
    let clipped = vec![low(RATE, 3.0, 1).iter().map(|sample| (sample * 40.0).clamp(-1.0, 1.0)).collect()];
    let warnings = lesson(RATE, [clipped, vec![noise(9, 2, 0.0)]]).quick().unwrap().warnings;
    assert!(
        warnings[0].contains("\"low\" is clipped") && warnings[1].contains("\"high\" is very short"),
        "{warnings:?}"
    );

    let faint = [sounds::scale(&vec![noise(48_000, 1, 0.0)], 0.005), vec![low(RATE, 3.0, 1)]];
    let warnings = lesson(RATE, faint).quick().unwrap().warnings;
    assert!(warnings.len() == 1 && warnings[0].contains("\"low\" peaks at only -75 dBFS"), "{warnings:?}");

    let mut lesson = Lesson::new();
    for level in [0.0, 0.3, f32::NAN] {
        assert_eq!(lesson.teach("a", example(RATE, &vec![vec![level; 40_000]])), Err(Error::SilentExample("a".into())));
    }
    for name in ["", " ", "line\nbreak", &"x".repeat(65)] {
        assert!(matches!(lesson.teach(name, example(RATE, &vec![noise(999, 1, 0.0)])), Err(Error::Invalid(_))));
    }
    lesson.teach("a", example(RATE, &vec![noise(999, 1, 0.0)])).unwrap();
    assert_eq!(lesson.quick().unwrap_err(), Error::SourceCount(1));
}
