//! What needs a hand inside the worker.

use std::time::Duration;

use super::worker::Command;
use crate::{Activity, Controller, Engine, Format, Pace, Preset, Settings, SourceKind, WorkerHealth};

const FORMAT: Format = Format { sample_rate: 8000, channels: 1 };

/// With the bases of `voice-noise` and not the voice cleaner, so that there is something to adapt.
fn start(pace: Pace) -> (Controller, Engine) {
    let controller = Controller::new(Preset::from_bytes(include_bytes!("../../presets/voice-noise.unbraid")).unwrap());
    let engine = controller.engine(FORMAT, pace, Settings::default()).unwrap();
    (controller, engine)
}

/// Plays noise, checks that it passes, and returns the first stem.
fn play(engine: &mut Engine, seconds: usize) -> Vec<f32> {
    let mut random = fastrand::Rng::with_seed(1);
    let (input, mut stem): (Vec<f32>, Vec<f32>) =
        ((0..8000 * seconds).map(|_| random.f32() - 0.5).collect(), Vec::new());
    engine.process(&[input], |chunk| {
        assert!(chunk.remix(0).iter().zip(chunk.dry(0)).all(|(remix, dry)| (remix - dry).abs() < 1e-5));
        stem.extend(chunk.stem(0, 0));
    });
    assert!(stem.len() == 8000 * seconds && stem.iter().any(|&sample| sample != 0.0));
    stem
}

fn wait_for(controller: &Controller, health: WorkerHealth) {
    let found = (0..60_000).any(|_| {
        std::thread::sleep(Duration::from_millis(1));
        controller.status().worker == health
    });
    assert!(found, "the worker never became {health:?}");
}

#[test]
fn audio_goes_on_while_the_worker_is_stalled_and_adaptation_resumes_after() {
    let (controller, mut engine) = start(Pace::Live);
    let (release, released) = crossbeam_channel::bounded::<()>(0);
    controller.send(Command::Run(Box::new(move || released.recv().unwrap_or(()))));
    wait_for(&controller, WorkerHealth::Stalled);
    play(&mut engine, 30);
    assert_eq!(controller.adapted(), controller.preset());
    drop(release);
    wait_for(&controller, WorkerHealth::Running);
    engine.set_pace(Pace::Offline);
    play(&mut engine, 2);
    assert_ne!(controller.adapted(), controller.preset());
}

#[test]
fn audio_goes_on_after_the_worker_has_panicked_even_offline() {
    let (controller, mut engine) = start(Pace::Offline);
    controller.send(Command::Run(Box::new(|| panic!("on purpose"))));
    wait_for(&controller, WorkerHealth::Failed);
    play(&mut engine, 30);
}

#[test]
fn offline_results_and_lessons_come_at_the_same_frames_however_slow_the_worker_is() {
    let run = |delay_ms: u64| {
        let (controller, mut engine) = start(Pace::Offline);
        let mut stem = Vec::new();
        for capture in [None, Some(0), None] {
            controller.send(Command::Run(Box::new(move || std::thread::sleep(Duration::from_millis(delay_ms)))));
            engine.set_capture(capture);
            stem.extend(play(&mut engine, 2));
        }
        assert!(controller.preset().is_tuned() && controller.preset().sources()[0].kind() == SourceKind::Taught);
        stem
    };
    assert!(run(0) == run(150));
}

#[test]
fn a_capture_ends_by_itself_after_two_minutes_and_does_not_start_again() {
    let (controller, mut engine) = start(Pace::Offline);
    engine.set_capture(Some(1));
    play(&mut engine, 122);
    engine.set_capture(Some(1));
    play(&mut engine, 1);
    assert!((controller.preset().sources()[1].seconds_taught() - 120.0).abs() < 0.1);
    assert_eq!(controller.status().activity, Activity::Idle);
}
