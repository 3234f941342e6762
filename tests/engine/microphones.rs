//! Places among more than two channels.

use super::sounds::{close_microphones, low};
use super::*;

/// Sources that sound the same, so that only their places part them.
fn alike(count: usize, seconds: f32, seed: u64) -> Vec<Channels> {
    (0..count).map(|source| close_microphones(&low(RATE, seconds, seed + source as u64), count, source)).collect()
}

#[test]
fn every_channel_counts_in_a_lesson_and_survives_saving() {
    for count in [3, 5] {
        let mut lesson = Lesson::new();
        for (source, audio) in alike(count, 4.0, 1).iter().enumerate() {
            lesson.teach(&format!("source {source}"), example(RATE, audio)).unwrap();
        }
        let preset = Preset::from_bytes(&lesson.quick().unwrap().preset.to_bytes()).unwrap();
        assert!(preset.sources().iter().all(|source| source.place_channels() == Some(count)));
        assert_above(score(&preset, RATE, Settings::default(), &alike(count, 3.0, 20)), 9.0);
    }
}

#[test]
fn places_for_other_channels_leave_timbre_to_go_by() {
    let truth = [0, 1].map(|who| close_microphones(&sounds::talker(RATE, 4.0, 7, who), 3, who));
    assert_above(score(&SIX_CHANNELS, RATE, Settings::default(), &truth), 6.0);
}

#[test]
fn a_kick_drum_keeps_its_lowest_sound() {
    // A thump pushes the air one way first, so a window of it has a mean.
    let thump = |frame: usize| {
        let (hit, seconds) = (frame / (RATE as usize / 2), (frame % (RATE as usize / 2)) as f32 / RATE as f32);
        [0.5, -0.5][hit % 2] * (-seconds / 0.02).exp() * (std::f32::consts::TAU * 30.0 * seconds).sin()
    };
    let kick = Vec::from_iter((0..4 * RATE as usize).map(thump));
    let kit = |seed: u64| [close_microphones(&kick, 3, 0), close_microphones(&sounds::high(RATE, 4.0, seed), 3, 1)];
    let preset = lesson(RATE, kit(1)).quick().unwrap().preset;
    let (truth, mut engine) = (kit(2), start(&preset, RATE, 3, fixed()).1);
    let found = stems(&mut engine, &sounds::mix(&truth));
    assert_above(mean_ratio(&truth[..1], &found[..1], RATE as usize..3 * RATE as usize), 25.0);
}
