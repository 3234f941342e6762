//! `unbraid debleed` on tracks from several recorders.

use unbraid_files::Spec;

use crate::room::{Room, Track, assert_gain, fidelity_db, scaled, sum};
use crate::test_folder::{RATE, TestFolder};

const ROOM: Room = Room { rate: RATE };

/// What a recorder that has `sound` from `start` seconds on, with a clock `ppm` fast, makes of it.
fn recorded(sound: &[f32], start: f64, ppm: f64) -> Track {
    let sample = |frame: usize| {
        let position = start * f64::from(RATE) + frame as f64 / (1.0 + ppm * 1e-6);
        let term = |index: i64| {
            let turn = std::f64::consts::PI * (index as f64 - position);
            let weight = if turn == 0.0 { 1.0 } else { turn.sin() / turn * (turn / 32.0).cos().powi(2) };
            sound.get(index as usize).map_or(0.0, |sample| sample * weight as f32)
        };
        (-15..=16).map(|offset| term(position.floor() as i64 + offset)).sum()
    };
    (0..(sound.len() as f64 - start * f64::from(RATE)) as usize).map(sample).collect()
}

fn folder_with(host: &[f32], guest: &[f32]) -> TestFolder {
    let folder = TestFolder::new();
    folder.write_audio("host.wav", Spec::new(RATE, 1), &[host.to_vec()]);
    folder.write_audio("guest.wav", Spec::new(RATE, 1), &[guest.to_vec()]);
    folder
}

/// The number that comes before `words`.
fn number_before(said: &str, words: &str) -> f32 {
    let before = said.split_once(words).unwrap_or_else(|| panic!("no \"{words}\" in {said}")).0;
    before.split_whitespace().last().unwrap().parse().unwrap()
}

#[test]
fn a_recorder_that_starts_late_and_drifts_is_cleaned_on_its_own_clock_or_put_on_the_first() {
    let sources = ROOM.conversation(2, 24.0);
    let tracks = ROOM.microphones(&sources, -10.0);
    for (start, ppm, pace) in [(1.0, 0.0, None), (5.3, 400.0, Some("ppm fast")), (0.0, -120.0, Some("ppm slow"))] {
        let (guest, truth) = (recorded(&tracks[1], start, ppm), recorded(&sources[1], start, ppm));
        let folder = folder_with(&tracks[0], &guest);
        let (said, warned) = folder.succeed("debleed host.wav guest.wav -o clean");
        assert!(start == 0.0 || (number_before(&said, "s after host") - start as f32).abs() < 0.0015, "{said}");
        assert!(pace.is_none_or(|pace| (number_before(&said, pace) - ppm.abs() as f32).abs() < 5.0), "{said}");
        assert_eq!(warned, "");
        assert_gain(&guest, &folder.samples("clean/guest.wav"), &truth, 15.0);
        let both = ROOM.frames(start as f32 + 0.5)..ROOM.frames(23.5);
        let host = folder.samples("clean/host.wav");
        assert_gain(&tracks[0][both.clone()], &host[both.clone()], &sources[0][both.clone()], 15.0);

        folder.succeed("debleed host.wav guest.wav --align -o aligned");
        let aligned = folder.samples("aligned/guest.wav");
        assert_eq!(aligned.len(), host.len());
        // Half a millisecond off, it would be no nearer to the truth than silence is.
        assert!(fidelity_db(&aligned[both.clone()], &sources[1][both]) > 12.0);
    }
}

#[test]
fn samples_that_a_recorder_lost_are_found() {
    let sources = ROOM.conversation(2, 30.0);
    let tracks = ROOM.microphones(&sources, -10.0);
    for lost in [0.02, 0.5] {
        let without = |track: &Track| [&track[..ROOM.frames(15.0)], &track[ROOM.frames(15.0 + lost)..]].concat();
        let folder = folder_with(&tracks[0], &without(&tracks[1]));
        let (said, _) = folder.succeed("debleed host.wav guest.wav -o clean");
        assert!((number_before(&said, "ms at 0:15") - 1000.0 * lost).abs() < 0.5, "{said}");
        assert_gain(&without(&tracks[1]), &folder.samples("clean/guest.wav"), &without(&sources[1]), 15.0);
    }
}

#[test]
fn tracks_that_share_no_sound_are_not_moved() {
    let (host, guest) = (ROOM.voice(0, 12.0), ROOM.voice(1, 10.0));
    let folder = folder_with(&host, &guest);
    let (_, warned) = folder.succeed("debleed host.wav guest.wav --align -o aligned");
    assert!(warned.contains("guest shares no sound with host, so it was not moved"), "{warned}");
    assert!(folder.samples("aligned/guest.wav")[..guest.len()] == guest && folder.samples("aligned/host.wav") == host);
}

#[test]
fn a_remote_guest_is_removed_from_a_microphone_that_has_them_from_a_loudspeaker() {
    let sources = ROOM.conversation(2, 20.0);
    for milliseconds in [60.0, 300.0] {
        let echo = ROOM.carried(&scaled(&sources[1], 0.4), 0.0, milliseconds, 3);
        let host = sum([ROOM.microphones(&sources[..1], 0.0).remove(0), echo]);
        let folder = folder_with(&host, &sources[1]);
        let (said, warned) = folder.succeed("debleed host.wav guest.wav -o clean");
        assert!((number_before(&said, "ms later") - milliseconds).abs() < 0.5 && warned.is_empty(), "{said}{warned}");
        assert_gain(&host, &folder.samples("clean/host.wav"), &sources[0], 15.0);
        assert!(fidelity_db(&folder.samples("clean/guest.wav"), &sources[1]) > 20.0);
    }
}

#[test]
fn turns_are_on_the_first_tracks_clock_whether_or_not_the_outputs_are() {
    let tracks = ROOM.microphones(&ROOM.conversation(2, 16.0), -10.0);
    let folder = folder_with(&tracks[0], &tracks[1][ROOM.frames(1.3)..]);
    for flags in ["", "--align"] {
        folder.succeed(&format!("debleed host.wav guest.wav --turns turns.txt {flags}"));
        let labels = String::from_utf8(folder.bytes("turns.txt")).unwrap();
        assert_eq!(labels.lines().count(), 8, "{labels}");
        for (turn, line) in labels.lines().enumerate() {
            let [start, end, name] = line.split('\t').collect::<Vec<_>>()[..] else { panic!("{line}") };
            let is_near = |time: &str, turn: usize| (time.parse::<f32>().unwrap() - 2.0 * turn as f32).abs() < 0.2;
            assert!(is_near(start, turn) && is_near(end, turn + 1) && name == ["host", "guest"][turn % 2], "{labels}");
        }
    }
}
