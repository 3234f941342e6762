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
