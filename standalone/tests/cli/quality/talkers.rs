//! Finding and counting the talkers, in what an episode also holds.

use unbraid::Audio;
use unbraid::offline::count_talkers;
use unbraid_files::Spec;

use super::recordings::*;
use crate::test_folder::*;

fn counted(mix: Vec<f32>) -> usize {
    let audio = Audio { sample_rate: RATE, channels: vec![mix] };
    count_talkers(&mut &audio, 0, &mut |_| std::ops::ControlFlow::Continue(())).unwrap()
}

/// Drums on one side and a tune on the other.
fn jingle(seconds: f32) -> [Vec<f32>; 2] {
    let note = |frame: usize| {
        let (hz, time) = ([262.0, 330.0, 392.0, 294.0][frame / 4160 % 4], (frame % 4160) as f32 / RATE as f32);
        [1.0, 1.5, 2.0, 3.0]
            .map(|ratio| (std::f32::consts::TAU * hz * ratio * time).sin() * (-6.0 * time).exp())
            .iter()
            .sum()
    };
    let (beat, tune) = (total(&drums(seconds, 5)), at_level(&Vec::from_iter((0..frames(seconds)).map(note)), LEVEL));
    [sum(&beat, &scaled(&tune, 0.3)), sum(&scaled(&beat, 0.3), &tune)]
}

#[test]
fn one_to_four_talkers_are_counted_and_music_has_none() {
    let talks = [&[3][..], &[0, 2], &[1, 3], &[1, 2, 3], &[0, 1, 2, 3]]
        .map(|who| total(&conversation(who, 18.0 * who.len() as f32)));
    assert_eq!(talks.map(|talk| counted(in_room(&talk, 0, 0.4, -10.0, 1))), [1, 2, 2, 3, 4]);
    assert_eq!(counted(total(&jingle(10.0))), 0);
}

#[test]
fn a_few_sentences_by_one_talker_count_as_one() {
    let counts = [0, 1, 2, 3].map(|who| counted(in_room(&speech(who, 20.0, 10.0), 0, 0.4, -10.0, 1)));
    assert_eq!(counts, [1; 4]);
}

#[test]
fn one_talker_is_not_split_to_fill_a_stated_number() {
    let (folder, talk) = (TestFolder::new(), in_room(&speech(2, 20.0, 25.0), 0, 0.5, -8.0, 1));
    folder.write_mono("mix.wav", &talk);
    let (_, warning) = folder.succeed("separate mix.wav --blind 2 -o out");
    assert!(
        warning.contains("1 talker, not 2") && error_db(&folder.samples("out/source-1.wav"), &talk) < -60.0,
        "{warning}"
    );
    folder.succeed("separate mix.wav --blind auto -o auto");
    assert!(
        error_db(&folder.samples("auto/source-1.wav"), &talk) < -60.0 && !folder.path("auto/source-2.wav").exists()
    );
    folder.write_mono("music.wav", &total(&jingle(10.0)));
    folder.refuse("separate music.wav --blind auto -o none", &["music.wav", "no talk"]);
}

#[test]
fn stereo_music_before_and_within_the_talk_does_not_change_how_it_is_split() {
    let (folder, half) = (TestFolder::new(), frames(15.0));
    let truths = Vec::from_iter(conversation(&[0, 2], 30.0).iter().map(|own| in_room(own, 0, 0.5, -10.0, 2)));
    let (talk, [opening, sting]) = (total(&truths), [jingle(20.0), jingle(5.0)]);
    let channels = [0, 1].map(|side| [&opening[side], &talk[..half], &sting[side], &talk[half..]].concat());
    folder.write_audio("show.wav", Spec::new(RATE, 2), &channels);
    folder.succeed("separate show.wav --blind auto -o out");
    let gains = [0, 1].map(|who| {
        let stem = folder.samples(&format!("out/source-{}.wav", who + 1));
        si_sdr(&truths[who], &[&stem[frames(20.0)..frames(35.0)], &stem[frames(40.0)..]].concat())
            - si_sdr(&truths[who], &talk)
    });
    assert!(!folder.path("out/source-3.wav").exists());
    super::hold(&[("beside a jingle", gains[0].midpoint(gains[1]), 14.2)]);
}

#[test]
fn talkers_who_each_have_a_side_get_turns() {
    let (folder, truths) = (TestFolder::new(), conversation(&[1, 2], 16.0));
    let side = |own: usize| sum(&truths[own], &scaled(&in_room(&truths[1 - own], 30, 0.4, -3.0, own as u64), 0.05));
    folder.write_audio("call.wav", Spec::new(RATE, 2), &[side(0), side(1)]);
    folder.succeed("separate call.wav --blind 2 --turns turns.txt");
    let (labels, mut right) = (String::from_utf8(folder.bytes("turns.txt")).unwrap(), 0.0);
    for line in labels.lines() {
        let [start, end, name] = line.split('\t').collect::<Vec<_>>()[..] else { panic!("{line}") };
        let [start, end] = [start, end].map(|time| time.parse::<f32>().unwrap());
        let [first, second] = [0, 1].map(|who| power(&truths[who][frames(start)..frames(end.min(16.0))]));
        right += if (first > second) == (name == "source-1") { end - start } else { start - end };
    }
    assert!(right > 13.0, "{labels}");
}
