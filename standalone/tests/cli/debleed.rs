//! `unbraid debleed`: its files, names and timing. The engine's own tests cover what it removes.

use std::f32::consts::{PI, TAU};

use unbraid_files::{Reader, Spec, Timestamp};

use crate::test_folder::*;

const SECONDS: usize = 6;

/// A talker who speaks in every other second, and is the same at any rate.
fn talker(number: u64, rate: u32, late_seconds: f32) -> Vec<f32> {
    let mut samples = vec![0.0; SECONDS * rate as usize];
    for syllable in (0..4 * SECONDS as u64).filter(|syllable| syllable / 4 % 2 == number) {
        let mut random = fastrand::Rng::with_seed(syllable);
        let partials = [(); 60].map(|()| (100.0 + 3500.0 * random.f32().powi(2), TAU * random.f32()));
        let start = ((syllable as f32 / 4.0 + late_seconds) * rate as f32).round() as usize;
        for (frame, sample) in samples[start..].iter_mut().take(rate as usize / 4).enumerate() {
            let time = frame as f32 / rate as f32;
            let tone: f32 = partials.iter().map(|(hz, phase)| (TAU * (hz * time).fract() + phase).sin()).sum();
            *sample = 0.01 * tone * (4.0 * PI * time).sin();
        }
    }
    samples
}

/// It hears the other talker 12 dB down and 2 ms late.
pub fn microphone(number: u64, rate: u32) -> Vec<f32> {
    let bleed: Vec<f32> = talker(1 - number, rate, 0.002).iter().map(|sample| 0.25 * sample).collect();
    sum(&talker(number, rate, 0.0), &bleed)
}

fn podcast() -> TestFolder {
    let folder = TestFolder::new();
    folder.write_audio("host.wav", Spec::new(RATE, 1), &[microphone(0, RATE)]);
    folder.write_audio("guest.wav", Spec::new(RATE, 1), &[microphone(1, RATE)]);
    folder
}

#[test]
fn each_track_comes_back_clean_and_a_stereo_file_alone_is_two_microphones() {
    let folder = podcast();
    let (said, _) = folder.succeed("debleed host.wav guest.wav -o clean --plot clean.png");
    assert!(said.contains("bleed down about") && said.contains("mostly from guest"), "{said}");
    assert!(error_db(&folder.samples("clean/host.wav"), &talker(0, RATE, 0.0)) < -25.0);
    assert!(folder.bytes("clean.png").starts_with(b"\x89PNG"));

    folder.write_audio("both.wav", Spec::new(RATE, 2), &[microphone(0, RATE), microphone(1, RATE)]);
    folder.succeed("debleed both.wav -o split");
    assert!(folder.channels("split/both-2.wav") == folder.channels("clean/guest.wav"));
    folder.succeed("debleed both.wav low.wav -o among --format flac24");
    assert!(error_db(&folder.channels("among/both.flac")[1], &microphone(1, RATE)) < -80.0);
}

#[test]
fn a_field_recorders_channels_get_their_ixml_names() {
    let folder = TestFolder::new();
    folder.write_audio("scene.wav", Spec::new(RATE, 2), &[microphone(0, RATE), microphone(1, RATE)]);
    let track = |index, name| format!("<TRACK><INTERLEAVE_INDEX>{index}</INTERLEAVE_INDEX><NAME>{name}</NAME></TRACK>");
    let xml = format!("<BWFXML><TRACK_LIST>{}{}</TRACK_LIST></BWFXML>", track(1, "Boom"), track(2, "../Zoë"));
    let xml = format!("{xml}{}", " ".repeat(xml.len() % 2));
    let mut bytes =
        [&folder.bytes("scene.wav")[..], b"iXML", &(xml.len() as u32).to_le_bytes(), xml.as_bytes()].concat();
    let size = (bytes.len() as u32 - 8).to_le_bytes();
    bytes[4..8].copy_from_slice(&size);
    folder.write("scene.wav", bytes);
    folder.succeed("debleed scene.wav -o clean");
    let written: Vec<_> =
        folder.tree().into_iter().filter(|path| path.parent() == Some(&folder.path("clean"))).collect();
    assert!(written.len() == 2 && written.contains(&folder.path("clean/Boom.wav")), "{written:?}");
    assert!(written.iter().any(|path| path.to_string_lossy().ends_with("Zoë.wav")), "{written:?}");
}

#[test]
fn tracks_keep_their_own_rate_length_and_timestamp_and_are_lined_up_by_it() {
    let folder = TestFolder::new();
    let spec = |rate: u32, seconds: u64| {
        let timestamp =
            Timestamp { frames_since_midnight: seconds * u64::from(rate), origination: *b"2024-05-0610:00:00" };
        Spec { timestamp: Some(timestamp), ..Spec::new(rate, 1) }
    };
    let tracks = [
        ("host.wav", spec(RATE, 36_000), 0..5 * RATE as usize + 7),
        ("guest.wav", spec(22_000, 36_001), 22_000..132_000),
    ];
    for (number, (name, spec, kept)) in (0..).zip(tracks.clone()) {
        folder.write_audio(name, spec, &[microphone(number, spec.sample_rate)[kept].to_vec()]);
    }
    for (flags, most_db) in [("", -22.0), ("--latency balanced", -15.0)] {
        folder.succeed(&format!("debleed host.wav guest.wav -o clean {flags}"));
        for (number, (name, spec, kept)) in (0..).zip(tracks.clone()) {
            let path = format!("clean/{name}");
            assert_eq!(Reader::open(&folder.path(&path)).unwrap().spec().timestamp, spec.timestamp);
            let error = error_db(&folder.samples(&path), &talker(number, spec.sample_rate, 0.0)[kept]);
            assert!(error < most_db, "{name} {flags}: {error}");
        }
    }
}

#[test]
fn tracks_that_never_heard_each_other_are_unchanged_and_it_says_so() {
    let folder = podcast();
    let (said, _) = folder.succeed("debleed host.wav high.wav -o clean");
    assert_eq!(said.matches("unchanged: no bleed").count(), 2, "{said}");
    assert!(
        ["host.wav", "high.wav"].iter().all(|name| folder.samples(name) == folder.samples(&format!("clean/{name}")))
    );
}

#[test]
fn the_amount_limits_the_fall_a_left_track_stays_and_the_frozen_session_does_the_same() {
    let folder = podcast();
    let (said, _) = folder.succeed("debleed host.wav --leave guest.wav -o clean --amount 12 --latency balanced");
    assert!(folder.samples("clean/guest.wav") == folder.samples("guest.wav") && said.contains("as asked"));
    let turn =
        |name: &str| folder.samples(name)[3 * RATE as usize + 2000..][..12_000].iter().map(|x| x * x).sum::<f32>();
    let fall_db = 10.0 * (turn("host.wav") / turn("clean/host.wav")).log10();
    assert!((10.5..12.5).contains(&fall_db), "{fall_db}");

    folder.write("show.toml", include_str!("../fixtures/session-1-debleed.toml"));
    folder.succeed("render show.toml");
    assert!(folder.bytes("out/show/host.wav") == folder.bytes("clean/host.wav"));
    folder.write(
        "typed.toml",
        "version = 1\n[[Debleed]]\ntracks = [\n \".\\host.wav\",\n '.\\gest.wav',\n]\noutput = out2",
    );
    folder.refuse("render typed.toml", &["typed.toml", "line 5", "gest.wav"]);
}

#[test]
fn a_bad_track_stops_the_run_before_anything_is_written() {
    let folder = podcast();
    folder.write("notes.wav", "not audio");
    folder.write_audio("wide.wav", Spec::new(RATE, 16), &vec![vec![0.0; 100]; 16]);
    for (arguments, words) in [
        ("host.wav guest.wav missing.wav -o clean", &["missing.wav"][..]),
        ("host.wav notes.wav -o clean", &["notes.wav"]),
        ("host.wav -o clean", &["host.wav", "one microphone"]),
        ("host.wav ./host.wav -o clean", &["host.wav", "twice"]),
        ("host.wav wide.wav -o clean", &["wide.wav", "the limit is 16"]),
        ("host.wav guest.wav -o .", &["host.wav", "overwrite an input"]),
        ("host.wav guest.wav -o clean --preset voice-noise", &["voice-noise", "2 channels"]),
    ] {
        folder.refuse(&format!("debleed {arguments}"), words);
    }
}

#[test]
fn a_channel_of_a_recorders_file_can_be_left() {
    let folder = podcast();
    let channels = [microphone(0, RATE), microphone(1, RATE)];
    let mix = sum(&channels[0], &channels[1]);
    folder.write_audio("rec.wav", Spec::new(RATE, 3), &[channels[0].clone(), channels[1].clone(), mix.clone()]);
    assert!(folder.succeed("debleed rec.wav -o clean").1.contains("--leave-channel 3 to keep it"));
    assert_eq!(folder.succeed("debleed rec.wav --leave-channel 3 -o clean").1, "");
    assert!(folder.samples("clean/rec-3.wav") == mix);
    assert!(error_db(&folder.samples("clean/rec-1.wav"), &talker(0, RATE, 0.0)) < -25.0);
    assert!(folder.succeed("debleed rec.wav --leave high.wav -o among").1.contains("count as one source"));
    folder.refuse("debleed rec.wav --leave-channel 4 -o clean", &["rec.wav", "no channel 4"]);
}

#[test]
fn it_names_a_track_that_ends_early_and_tells_two_files_of_one_name_apart() {
    let folder = TestFolder::new();
    for (number, repeats, name) in [(0, 3, "a"), (1, 1, "b")] {
        std::fs::create_dir(folder.path(name)).unwrap();
        folder.write_audio(
            &format!("{name}/audio.wav"),
            Spec::new(RATE, 1),
            &[microphone(number, RATE).repeat(repeats)],
        );
    }
    let (said, warned) = folder.succeed("debleed a/audio.wav b/audio.wav -o clean");
    assert!(said.contains("audio-2.wav (from b/audio.wav)") && said.contains("mostly from a/audio.wav"), "{said}");
    assert!(warned.contains("b/audio.wav: audio has no sound from 0:06 to 0:18"), "{warned}");
}

#[test]
fn denoising_follows_the_bleed_and_the_stems_sum_to_the_track() {
    let (folder, mut random) = (podcast(), fastrand::Rng::with_seed(1));
    let hiss = Vec::from_iter((0..SECONDS * RATE as usize).map(|_| 0.01 * (random.f32() - 0.5)));
    folder.write_audio("host.wav", Spec::new(RATE, 1), &[sum(&microphone(0, RATE), &hiss)]);
    folder.succeed("debleed host.wav guest.wav -o plain");
    folder.succeed("debleed host.wav --leave guest.wav -o clean --denoise --stems");
    let [voice, bleed, noise] = ["", "-bleed", "-noise"].map(|part| folder.samples(&format!("clean/host{part}.wav")));
    assert!(error_db(&sum(&voice, &noise), &folder.samples("plain/host.wav")) < -80.0);
    assert!(error_db(&sum(&sum(&voice, &noise), &bleed), &folder.samples("host.wav")) < -80.0);
    let pause = |samples: &[f32]| samples[3 * RATE as usize + 4000..][..8000].iter().map(|x| x * x).sum::<f32>();
    assert!(pause(&voice) < 0.25 * pause(&hiss));
    assert!(folder.samples("clean/guest.wav") == folder.samples("guest.wav"));
    assert!(!folder.path("clean/guest-noise.wav").exists() && !folder.path("plain/host-bleed.wav").exists());

    folder.succeed("debleed host.wav guest.wav -o kept --denoise --gain noise=0");
    assert!(error_db(&folder.samples("kept/host.wav"), &folder.samples("plain/host.wav")) < -80.0);
    folder.refuse("debleed host.wav guest.wav -o kept --denoise --gain host=0", &["host", "noise"]);
}
