//! Presence, self-teaching and surveys, on talkers who take turns.

use std::ops::ControlFlow;

use unbraid::offline::{Survey, find_turns, is_talk};
use unbraid::{Audio, Error, Latency};

use super::sounds::{cut, energy, join, mix, noise, talker, turns};
use super::*;

const SECOND: usize = RATE as usize;

fn recording(channels: Channels) -> Audio {
    Audio { sample_rate: RATE, channels }
}

fn go_on(_: f32) -> ControlFlow<()> {
    ControlFlow::Continue(())
}

fn score_survey(survey: Survey, truth: &[Channels]) -> f32 {
    let (_, mut engine) = start(&survey.preset, RATE, 1, settings(|s| s.latency = Latency::Studio));
    engine.set_turns(survey.turns);
    mean_ratio(truth, &stems(&mut engine, &mix(truth)), 0..truth[0][0].len())
}

#[test]
fn a_voice_alone_goes_to_its_stem_and_overlap_is_shared_out() {
    assert!(TALKERS.sources().iter().all(|source| source.is_voice()));
    let truth = turns(RATE, 12.0, 2);
    let found = stems(&mut start(&TALKERS, RATE, 1, fixed()).1, &mix(&truth));
    let middle = 7 * SECOND..9 * SECOND;
    assert_above(sounds::ratio_db(&cut(&truth[0], middle.clone()), &cut(&found[0], middle)), 30.0);
    assert_above(score(&TALKERS, RATE, fixed(), &[0, 1].map(|who| vec![talker(RATE, 8.0, 3, who)])), 6.0);
}

#[test]
fn a_noise_beside_two_voices_is_no_voice_and_keeps_its_stem() {
    let mut lesson = Lesson::from_preset(TALKERS.clone());
    lesson.teach("fan", example(RATE, &vec![noise(5 * SECOND, 1, 0.3)])).unwrap();
    let preset = lesson.quick().unwrap().preset;
    assert!(preset.sources()[1].is_voice() && !preset.sources()[2].is_voice());
    let [first, second] = turns(RATE, 12.0, 2);
    assert_above(score(&preset, RATE, fixed(), &[first, second, vec![noise(12 * SECOND, 2, 0.3)]]), 7.0);
}

#[test]
fn self_teaching_is_causal_repeatable_for_any_blocks_and_can_be_reset() {
    let (input, change_at) = (mix(&turns(RATE, 24.0, 2)), 21 * SECOND + 11);
    let run = |input: &Channels, size: &mut dyn FnMut() -> usize| {
        let (controller, mut engine) = start(&TALKERS, RATE, 1, Settings::default());
        (play_in_blocks(&mut engine, input, size).stems.remove(0), controller, engine)
    };
    let (whole, controller, mut engine) = run(&input, &mut || 1 << 20);
    let (mut random, changed) =
        (fastrand::Rng::with_seed(1), join(&cut(&input, 0..change_at), &cut(&input, 0..SECOND)));
    let other = run(&changed, &mut || random.usize(..700)).0;
    assert!(cut(&whole, 0..change_at) == cut(&other, 0..change_at));
    assert!(whole != play(&mut start(&TALKERS, RATE, 1, fixed()).1, &input).stems[0]);

    assert!(controller.preset() == *TALKERS && controller.adapted() != *TALKERS);
    assert_eq!(Preset::from_bytes(&controller.adapted().to_bytes()).unwrap(), controller.adapted());
    controller.reset_adaptation();
    play(&mut engine, &cut(&input, 0..SECOND));
    assert_eq!(controller.adapted(), *TALKERS);
}

#[test]
fn a_voice_that_was_silent_for_minutes_is_neither_forgotten_nor_swapped() {
    let (_, mut engine) = start(&TALKERS, RATE, 1, Settings::default());
    let monologue = stems(&mut engine, &vec![talker(RATE, 200.0, 5, 0)]);
    assert!(energy(&monologue[1]) < 0.01 * energy(&monologue[0]));
    let truth = turns(RATE, 12.0, 2);
    assert_above(mean_ratio(&truth, &stems(&mut engine, &mix(&truth)), 0..12 * SECOND), 14.0);
}

#[test]
fn a_survey_finds_the_turns_and_the_engine_follows_them() {
    let truth = turns(RATE, 12.0, 2);
    let talk = recording(mix(&truth));
    for turn in find_turns(&mut &talk, &TALKERS, &mut go_on).unwrap().unwrap().list() {
        let index = ((turn.start_seconds + turn.end_seconds) / 6.0).floor();
        assert!(turn.start_seconds > 3.0 * index - 0.3 && turn.end_seconds < 3.0 * index + 3.3, "{turn:?}");
        assert_eq!(turn.source, index as usize % 2, "{turn:?}");
    }
    assert_above(score_survey(Survey::new(&mut &talk, &TALKERS, &mut go_on).unwrap(), &truth), 25.0);
    assert_eq!(Survey::new(&mut &talk, &TALKERS, &mut |_| ControlFlow::Break(())).unwrap_err(), Error::Cancelled);
}

#[test]
fn talkers_are_found_with_nothing_taught_but_not_in_noise() {
    let truth = turns(RATE, 30.0, 2);
    let (talk, hiss) = (recording(mix(&truth)), recording(vec![noise(10 * SECOND, 1, 0.5)]));
    assert!(is_talk(&talk) && !is_talk(&hiss));
    assert_above(score_survey(Survey::find_talkers(&mut &talk, 2, 0, &mut go_on).unwrap(), &truth), 18.0);
    assert_eq!(Survey::find_talkers(&mut &hiss, 2, 0, &mut go_on).unwrap_err(), Error::NoTurns { talkers: 2 });
}
