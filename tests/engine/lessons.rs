//! Teaching and editing through the controller while audio plays.

use std::time::{Duration, Instant};

use unbraid::{Activity, Edit, Error, SourceKind};

use super::sounds::{energy, high, low, noise};
use super::*;

/// The limit only keeps a broken build from hanging.
fn wait_until(mut holds: impl FnMut() -> bool) {
    let start = Instant::now();
    while !holds() {
        assert!(start.elapsed() < Duration::from_secs(300));
        std::thread::sleep(Duration::from_millis(2));
    }
}

fn names(controller: &Controller) -> Vec<String> {
    controller.preset().sources().iter().map(|source| source.name().to_owned()).collect()
}

#[test]
fn a_capture_from_the_teacher_adds_a_source_across_a_change_of_engine_and_can_be_undone() {
    let controller = Controller::new(MONO.clone());
    for seed in [1, 2] {
        let mut engine = controller.engine(Format { sample_rate: RATE, channels: 1 }, Pace::Live, fixed()).unwrap();
        engine.set_capture(Some(4));
        engine.process_with_teacher(&[low(RATE, 1.5, 5)], &[noise(24_000, seed, 0.0)], |_| {});
        wait_until(
            || matches!(controller.status().activity, Activity::Capturing { seconds, .. } if seconds > 1.49 * seed as f32),
        );
        if seed == 2 {
            engine.set_capture(None);
            wait_until(|| names(&controller).len() == 3);
            controller.cancel();
            let found = stems(&mut engine, &vec![noise(8000, 3, 0.0)]);
            assert!(energy(&found[2]) > 10.0 * energy(&found[0]));
        }
    }
    assert_eq!(names(&controller), ["low", "high", "source 3"]);
    assert!(controller.undo() && controller.preset() == *MONO && !controller.undo());
    assert!(controller.redo() && names(&controller).len() == 3);
}

#[test]
fn lessons_given_at_once_are_all_learned_and_a_rename_survives_them() {
    let controller = Controller::new(MONO.clone());
    controller.teach(0, example(RATE, &vec![high(RATE, 3.0, 5)])).unwrap();
    controller.teach(1, example(RATE, &vec![low(RATE, 4.0, 6)])).unwrap();
    controller.edit(Edit::Rename { source: 0, name: "Zoë".into() }).unwrap();
    wait_until(|| matches!(controller.status().activity, Activity::Learning { progress, .. } if progress > 0.0));
    let preset = controller.preset();
    assert_eq!(
        preset.sources().iter().map(|source| (source.name(), source.seconds_taught())).collect::<Vec<_>>(),
        [("Zoë", 3.0), ("high", 4.0)]
    );
}

#[test]
fn tuning_that_was_cut_off_resumes_and_the_earlier_model_is_kept() {
    let first = Controller::new(MONO.clone());
    first.teach(0, example(RATE, &vec![high(RATE, 3.0, 5)])).unwrap();
    first.teach(1, example(RATE, &vec![low(RATE, 4.0, 6)])).unwrap();
    wait_until(|| first.checkpoint().1.is_some_and(|tuning| tuning.source == 1));
    let (quick, tuning) = first.checkpoint();
    assert!(!quick.is_tuned() && tuning.as_ref().unwrap().earlier == *MONO);
    first.cancel();
    assert_eq!(first.checkpoint(), (quick.clone(), None));

    let second = Controller::new(STEREO.clone());
    second.resume(Preset::from_bytes(&quick.to_bytes()).unwrap(), tuning);
    assert!(second.undo() && second.checkpoint() == (MONO.clone(), None) && second.redo());
    wait_until(|| second.status().activity == Activity::Idle);
    let (tuned, tuning) = second.checkpoint();
    assert!(tuned.is_tuned() && tuning.is_none() && tuned.sources()[1].seconds_taught() == 4.0);
    assert!(second.undo() && second.preset() == *MONO && !second.undo());
}

#[test]
fn a_silent_capture_and_one_cut_off_by_a_load_change_nothing() {
    let (controller, mut engine) = start(&MONO, RATE, 1, fixed());
    engine.set_capture(Some(1));
    play(&mut engine, &vec![vec![0.0; 16_000]]);
    engine.set_capture(None);
    assert_eq!(controller.status().message, Some(Error::SilentExample("high".into()).to_string()));

    engine.set_capture(Some(0));
    play(&mut engine, &vec![noise(16_000, 1, 0.0)]);
    controller.load(STEREO.clone());
    play(&mut engine, &vec![noise(16_000, 1, 0.0)]);
    engine.set_capture(None);
    assert!(controller.preset() == *STEREO && controller.status().activity == Activity::Idle);
}

#[test]
fn edits_are_heard_at_once_and_bad_ones_change_nothing() {
    let (controller, mut engine) = start(&MONO, RATE, 1, fixed());
    let input = vec![high(RATE, 1.0, 11)];
    controller.edit(Edit::AddSource { name: "new".into() }).unwrap();
    assert_eq!(controller.preset().sources()[2].kind(), SourceKind::Empty);
    assert_eq!(energy(&stems(&mut engine, &input)[2]), 0.0);

    for basis in (0..MONO.basis_count()).filter(|&basis| MONO.assignments(basis)[1] == 1.0) {
        controller.edit(Edit::Assign { basis, shares: vec![0.0, 0.0, 2.0] }).unwrap();
    }
    controller.edit(Edit::RemoveSource { source: 1 }).unwrap();
    assert!(names(&controller) == ["low", "new"] && sounds::ratio_db(&input, &stems(&mut engine, &input)[1]) > 10.0);

    let before = controller.preset();
    assert_eq!(Preset::from_bytes(&before.to_bytes()).unwrap(), before);
    for edit in [
        Edit::RemoveSource { source: 0 },
        Edit::Rename { source: 1, name: "LOW".into() },
        Edit::Rename { source: 2, name: "x".into() },
        Edit::Assign { basis: 0, shares: vec![f32::NAN, 1.0] },
        Edit::Pin { basis: 9999, pinned: true },
    ] {
        assert!(controller.edit(edit).is_err() && controller.preset() == before);
    }
}

#[test]
fn a_lesson_that_starts_afresh_leaves_the_factory_preset_and_can_be_undone() {
    let factory = Preset::factory("voice-noise").unwrap();
    let (controller, _engine) = start(&factory, RATE, 1, fixed());
    controller.start_afresh();
    controller.teach(0, example(RATE, &vec![sounds::low(RATE, 3.0, 1)])).unwrap();
    wait_until(|| controller.status().activity == Activity::Idle && controller.revision() > 0);
    let kinds: Vec<_> = controller.preset().sources().iter().map(|source| source.kind()).collect();
    assert_eq!(kinds, [unbraid::SourceKind::Taught, unbraid::SourceKind::Empty]);
    assert!(factory.is_ready_made() && !controller.preset().is_ready_made());
    assert!(controller.undo() && controller.preset() == factory);
}

#[test]
fn an_auditioned_basis_plays_alone() {
    let (controller, mut engine) = start(&MONO, RATE, 1, fixed());
    let input = vec![low(RATE, 1.0, 10)];
    let whole = energy(&play(&mut engine, &input).remix);
    let busiest = controller.basis_activity().iter().enumerate().max_by(|a, b| a.1.total_cmp(b.1)).unwrap().0;
    controller.audition(Some(busiest));
    engine.clear();
    assert!((1e-4 * whole..0.5 * whole).contains(&energy(&play(&mut engine, &input).remix)));
}
