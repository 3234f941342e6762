use unbraid_files::Spec;

use crate::sounds;
use crate::test_folder::*;

/// Also holds `talk.wav`, in which two people take turns of 3 s.
fn interview(seconds: f32) -> (TestFolder, [Vec<f32>; 2]) {
    let (folder, truth) = (TestFolder::new(), sounds::turns(RATE, seconds, 2));
    folder.write_audio("talk.wav", Spec::new(RATE, 1), &sounds::mix(&truth));
    (folder, truth.map(|mut channels| channels.remove(0)))
}

#[test]
fn blind_talk_in_two_like_channels_is_parted_by_turns_which_are_written_as_labels() {
    let (folder, truth) = interview(24.0);
    folder.write_audio("dual.wav", Spec::new(RATE, 2), &vec![folder.samples("talk.wav"); 2]);
    folder.succeed("separate dual.wav --blind 2 -o stems --turns turns.txt");
    assert!(error_db(&folder.samples("stems/source-1.wav"), &truth[0]) < -15.0);
    let labels = String::from_utf8(folder.bytes("turns.txt")).unwrap();
    assert!(labels.lines().count() >= 8, "{labels}");
    for line in labels.lines() {
        let [start, end, name] = line.split('\t').collect::<Vec<_>>()[..] else { panic!("{line}") };
        let middle = (start.parse::<f32>().unwrap() + end.parse::<f32>().unwrap()) / 2.0;
        assert_eq!(name, ["source-1", "source-2"][(middle / 3.0) as usize % 2], "{labels}");
    }
}

#[test]
fn the_frozen_session_renders_offline_as_the_flag_does_and_turns_can_be_rttm() {
    let (folder, truth) = interview(9.0);
    for (who, name) in ["host.wav", "guest.wav"].into_iter().enumerate() {
        folder.write_audio(name, Spec::new(RATE, 1), &[sounds::talker(RATE, 10.0, 1, who)]);
    }
    folder.succeed("learn host=host.wav guest=guest.wav --quick -o talk.unbraid");
    folder.write("show.toml", include_str!("../fixtures/session-1-offline.toml"));
    folder.succeed("render show.toml");
    folder.succeed("separate talk.wav --preset talk.unbraid --offline -o stems --turns talk.rttm");
    assert!(folder.bytes("whole/host.wav") == folder.bytes("stems/host.wav"));
    let [whole, streamed] =
        ["whole/host.wav", "streamed/host.wav"].map(|name| error_db(&folder.samples(name), &truth[0]));
    assert!(whole < streamed, "{whole} {streamed}");
    let rttm = String::from_utf8(folder.bytes("talk.rttm")).unwrap();
    assert!(rttm.starts_with("SPEAKER talk 1 ") && rttm.contains(" <NA> <NA> guest <NA> <NA>\n"), "{rttm}");
}

#[test]
fn turns_are_refused_without_two_voices() {
    TestFolder::taught().refuse("separate mix.wav --preset duo.unbraid --turns turns.txt", &["--turns", "two voices"]);
}
