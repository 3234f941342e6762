use std::process::Command;

use unbraid_files::Spec;

use crate::sounds;
use crate::test_folder::*;

const SECONDS: usize = 24;
const LATE_FRAMES: usize = 20_000;
/// These voices are synthesised, so what the network makes of them says nothing.
const PLAIN: &str = "--noise off --reverb off";

fn scaled(samples: &[f32], gain: f32) -> Vec<f32> {
    samples.iter().map(|sample| gain * sample).collect()
}

/// Also holds `host.wav` and `guest.wav`. The guest's recorder starts late, and is 14 dB quieter.
fn two_recorders() -> (TestFolder, [Vec<f32>; 2]) {
    let (folder, truth) = (TestFolder::new(), sounds::turns(RATE, SECONDS as f32, 3).map(|mut own| own.remove(0)));
    let tracks = sounds::mix(&[0, 1].map(|who| sounds::close_microphones(&truth[who], 2, who)));
    folder.write_audio("host.wav", Spec::new(RATE, 1), &tracks[..1]);
    folder.write_audio("guest.wav", Spec::new(RATE, 1), &[scaled(&tracks[1][LATE_FRAMES..], 0.2)]);
    (folder, truth)
}

/// The loudness and the true peak, by a meter that is not ours.
fn metered(folder: &TestFolder, name: &str) -> [f32; 2] {
    let mut ffmpeg = Command::new("ffmpeg");
    ffmpeg.args(["-nostats", "-i"]).arg(folder.path(name)).args(["-af", "ebur128=peak=true", "-f", "null", "-"]);
    let log = String::from_utf8(ffmpeg.output().expect("this test needs ffmpeg").stderr).unwrap();
    ["I:", "Peak:"].map(|key| log.rsplit_once(key).unwrap().1.split_whitespace().next().unwrap().parse().unwrap())
}

/// The error of `found` against `truth` at the level that fits best.
fn shape_error_db(found: &[f32], truth: &[f32]) -> f32 {
    let dot = |other: &[f32]| truth.iter().zip(other).map(|(a, b)| a * b).sum::<f32>();
    error_db(&found[..truth.len()], &scaled(truth, dot(found) / dot(truth)))
}

#[test]
fn two_recorders_become_one_level_episode_that_its_session_repeats() {
    let (folder, truth) = two_recorders();
    let outputs = "-o out/show.wav --stems out/stems --turns out/turns.txt --save-session out/show.toml";
    let (report, _) = folder.succeed(&format!("mix host.wav guest.wav {PLAIN} --gain Guest=-1 {outputs}"));
    assert!(report.contains("guest starts 1.25") && report.contains("bleed down"), "{report}");
    let [lufs, peak] = metered(&folder, "out/show.wav");
    assert!((lufs + 16.0).abs() <= 0.3 && peak <= -1.0, "{lufs} {peak}");
    let [host, guest] = ["host", "guest"].map(|name| metered(&folder, &format!("out/stems/{name}.wav"))[0]);
    assert!((host - guest - 1.0).abs() < 0.7, "{host} {guest}");
    let error = shape_error_db(&folder.samples("out/stems/host.wav"), &truth[0]);
    assert!(error < -15.0, "{error}");
    let labels = String::from_utf8(folder.bytes("out/turns.txt")).unwrap();
    for line in labels.lines() {
        let [start, end, name] = line.split('\t').collect::<Vec<_>>()[..] else { panic!("{line}") };
        let middle = (start.parse::<f32>().unwrap() + end.parse::<f32>().unwrap()) / 2.0;
        assert_eq!(name, ["host", "guest"][(middle / 3.0) as usize % 2], "{labels}");
    }
    assert!(labels.lines().count() >= SECONDS / 3, "{labels}");

    let (tree, first) = (folder.tree(), folder.bytes("out/show.wav"));
    std::fs::remove_file(folder.path("out/show.wav")).unwrap();
    folder.succeed("render out/show.toml");
    assert!(folder.bytes("out/show.wav") == first && folder.tree() == tree);
}

#[test]
fn an_mp3_and_a_video_meet_their_loudness_and_the_picture_stays_in_sync() {
    let (folder, truth) = two_recorders();
    folder.succeed("mix host.wav@0-8 -o show.mp3 --loudness broadcast");
    let [lufs, peak] = metered(&folder, "show.mp3");
    assert!((lufs + 23.0).abs() <= 0.5 && peak <= -1.0, "{lufs} {peak}");

    let mut ffmpeg = Command::new("ffmpeg");
    let words = "-v error -f lavfi -i color=s=32x32:r=5:d=22.75 -i guest.wav -c:v mpeg4 -c:a pcm_s16le camera.mov";
    assert!(ffmpeg.args(words.split(' ')).current_dir(folder.path("")).status().unwrap().success());
    folder.succeed(&format!("mix host.wav camera.mov {PLAIN} --loudness video --gain host=-inf -o show.mov"));
    let [lufs, peak] = metered(&folder, "show.mov");
    assert!((lufs + 14.0).abs() <= 0.5 && peak <= -1.0, "{lufs} {peak}");
    let reader = unbraid_files::Reader::open(&folder.path("show.mov")).unwrap();
    let error = shape_error_db(&folder.samples("show.mov"), &truth[1][LATE_FRAMES..]);
    assert!(reader.metadata().has_picture() && error < -10.0, "{error}");
}

#[test]
fn music_keeps_its_sound_and_starts_where_it_is_told() {
    let (folder, _) = two_recorders();
    let (report, _) = folder.succeed("mix host.wav@0-8 low.wav --start low=-2 --loudness off --stems stems");
    assert!(report.contains("not speech"), "{report}");
    let (music, talk) = (folder.samples("stems/low.wav"), folder.samples("stems/host.wav"));
    assert!(shape_error_db(&music, &folder.samples("low.wav")) < -80.0);
    assert!(talk.len() == 10 * RATE as usize && talk[..RATE as usize].iter().all(|&sample| sample == 0.0));
}

#[test]
fn a_line_up_tone_is_muted_and_reported_unless_noise_reduction_is_off() {
    let (folder, _) = two_recorders();
    for frames in [RATE as usize * 303 / 100, RATE as usize * 308 / 100] {
        let tone = (0..frames).map(|frame| 0.125 * (std::f32::consts::TAU * (frame % 16) as f32 / 16.0).sin());
        let host = tone.chain([0.0; RATE as usize / 2]).chain(folder.samples("host.wav")).collect();
        folder.write_audio("toned.wav", Spec::new(RATE, 1), &[host]);
        let loudest = || folder.samples("show.wav")[..frames].iter().fold(0.0, |peak, sample| sample.abs().max(peak));
        let (report, _) = folder.succeed("mix toned.wav@0-12 --talkers toned=1 -o show.wav");
        assert!(report.contains("a line-up tone from 0:00 to 0:03") && loudest() < 1e-3, "{report}{}", loudest());
        assert!((metered(&folder, "show.wav")[0] + 16.0).abs() <= 0.3);
        let (report, _) = folder.succeed(&format!("mix toned.wav@0-12 --talkers toned=1 {PLAIN} -o show.wav"));
        assert!(!report.contains("line-up") && loudest() > 0.01, "{report}");
    }
}

#[test]
fn the_frozen_session_splits_a_track_and_follows_its_mark() {
    let (folder, truth) = two_recorders();
    folder.write_audio("room.wav", Spec::new(RATE, 1), &[sum(&truth[0], &truth[1])]);
    folder.write("show.toml", include_str!("../fixtures/session-2-mix.toml"));
    folder.succeed("render show.toml");
    let second = |samples: &[f32], from: usize| samples[from * RATE as usize..][..RATE as usize].to_vec();
    let (zoe, sam) = (folder.samples("out/stems/Zoë.wav"), folder.samples("out/stems/Sam.wav"));
    // The theme puts the talk a second later. Sam's second turn is marked as Zoë's.
    for (stem, who, from) in [(&zoe, 0, 1), (&sam, 1, 4), (&zoe, 1, 10)] {
        let error = shape_error_db(&second(stem, from + 1), &second(&truth[who], from));
        assert!(error < -15.0, "{error} dB at {from} s");
    }
    assert!(second(&sam, 11).iter().all(|sample| sample.abs() < 1e-4));
    assert!((metered(&folder, "out/show.flac")[0] + 19.0).abs() <= 0.3);
}

#[test]
fn mistakes_are_refused_before_anything_is_written() {
    let folder = TestFolder::new();
    for (arguments, words) in [
        ("low.wav gone.wav -o out/a.wav", "gone.wav: no such file"),
        ("low.wav low.wav -o a.wav", "given twice"),
        ("low.wav high.wav -o low.wav", "overwrite an input"),
        ("low.wav high.wav --stems .", "overwrite an input"),
        ("low.wav -o a.aiff", "does not write this format"),
        ("low.wav high.wav -o a.wav --gain hihg=3", "did you mean \"high\""),
        ("low.wav -o a.wav --talkers low=2", "low.wav: 2 talkers who take turns were not found"),
    ] {
        folder.refuse(&format!("mix {arguments}"), &[words]);
    }
    let mut command = folder.command("mix low.wav -o a.mp3");
    command.env("PATH", "");
    folder.refuse_command(command, &["a.mp3", "needs ffmpeg"]);
}

#[cfg(unix)]
#[test]
fn ctrl_c_leaves_an_earlier_episode_as_it_was() {
    let (folder, truth) = two_recorders();
    folder.write_audio("long.wav", Spec::new(RATE, 1), &[truth[0].repeat(25)]);
    folder.succeed("mix low.wav -o show.wav");
    let (tree, earlier) = (folder.tree(), folder.bytes("show.wav"));
    let mut child = folder.command("mix long.wav -o show.wav").stderr(std::process::Stdio::null()).spawn().unwrap();
    wait_until("the work has begun", || folder.tree().len() > tree.len() + 1);
    signal(&child, libc::SIGINT);
    assert_eq!(child.wait().unwrap().code(), Some(130));
    assert!(folder.tree() == tree && folder.bytes("show.wav") == earlier);
}
