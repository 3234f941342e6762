//! `unbraid live --headless` under a real JACK server.

mod microphones;
mod rig;

pub use rig::Process;
use rig::*;
use unbraid_files::Reader;

use crate::test_folder::*;

fn mixture(seconds: f32) -> Vec<f32> {
    let mut noise = fastrand::Rng::with_seed(1);
    // A little noise, so that no shift by whole cycles matches.
    let mixture = sum(&sound(LOW_HZ, JACK_RATE, seconds), &sound(HIGH_HZ, JACK_RATE, seconds));
    mixture.iter().map(|sample| sample + 0.001 * (1.0 + noise.f32())).collect()
}

fn onset(samples: &[f32]) -> usize {
    samples.iter().position(|sample| sample.abs() > 1e-4).unwrap()
}

fn reported_latency_frames(app: &App) -> usize {
    let line = app.lines("stdout", "latency").remove(0);
    let milliseconds: f64 = line.split_once("separation ").unwrap().1.split_once(" ms").unwrap().0.parse().unwrap();
    (milliseconds * f64::from(JACK_RATE) / 1e3).round() as usize
}

#[test]
fn the_output_is_separated_has_no_gap_and_renders_as_it_was_heard() {
    let (_turn, _server, folder) = (take_turn(), start_server(), TestFolder::taught());
    let mut app = App::start(&folder, "--gain high=-inf --record show");
    app.wait_for_audio(1);
    let signal = mixture(3.0);
    let (dry, wet) = play_through(&signal);
    assert_eq!(app.stop(), Some(0));

    let heard = &wet[onset(&dry) + reported_latency_frames(&app)..][..signal.len()];
    let low = sound(LOW_HZ, JACK_RATE, 3.0);
    let errors = heard.chunks(1024).zip(low.chunks(1024)).skip(5).map(|(heard, low)| error_db(heard, low));
    let worst = errors.fold(f32::MIN, f32::max);
    assert!(worst < -10.0, "the worst period is {worst} dB from the low sound");

    folder.succeed("render show/session.toml");
    let (recorded, rendered) = (folder.samples("show/take-1.wav"), folder.samples("show/out/take-1.wav"));
    assert!(recorded[onset(&recorded)..].starts_with(&signal));
    let difference = error_db(&rendered[onset(&recorded)..][..signal.len()], heard);
    println!("worst period {worst:.1} dB; render against what was heard {difference:.1} dB");
    assert!(difference < -80.0);
}

#[test]
fn the_delay_is_the_reported_latency_to_the_sample() {
    let (_turn, _server, folder) = (take_turn(), start_server(), TestFolder::taught());
    for latency in ["live", "studio"] {
        let app = App::start(&folder, &format!("--latency {latency}"));
        app.wait_for_audio(1);
        let signal = mixture(0.3);
        let (dry, wet) = play_through(&signal);
        assert!(error_db(&wet[onset(&dry) + reported_latency_frames(&app)..][..signal.len()], &signal) < -90.0);
        assert_eq!(declared_latencies(), [reported_latency_frames(&app); 2]);
    }
}

#[test]
fn a_run_that_stops_dead_still_renders() {
    let (_turn, _server, folder) = (take_turn(), start_server(), TestFolder::taught());
    let app = App::start(&folder, "--record show");
    app.wait_for_audio(1);
    // Half a second of silence follows the signal, and that is all that may be lost.
    let signal = mixture(1.0);
    play_through(&[&signal[..], &[0.0; JACK_RATE as usize / 2]].concat());
    // This leaves the folder as a crash does. After a killed client, jackd takes 100 s to exit.
    crate::test_folder::signal(&app.process.0, libc::SIGSTOP);

    folder.succeed("render show/session.toml");
    let rendered = folder.samples("show/out/take-1.wav");
    assert!(error_db(&rendered[onset(&rendered)..][..signal.len()], &signal) < -90.0);
}

#[test]
fn a_full_disk_ends_the_recording_but_not_the_sound() {
    let (_turn, _server, folder) = (take_turn(), start_server(), TestFolder::taught());
    let mut command = App::command(&folder, "--record show");
    let room = folder.bytes("duo.unbraid").len().max(500_000) as u64;
    limit_file_size(&mut command, room);
    let mut app = App::spawn(&folder, command);
    wait_until("the disk is full", || !app.lines("stderr", "the recording has stopped").is_empty());
    let signal = mixture(0.3);
    assert!(play_through(&signal).1.iter().any(|sample| sample.abs() > 0.05));
    assert_eq!((app.stop(), app.lines("stderr", "error").len()), (Some(1), 1));

    folder.succeed("render show/session.toml");
    assert!(folder.samples("show/out/take-1.wav").len() as u64 + u64::from(JACK_RATE) > room / 8);
}

#[test]
fn losing_the_server_gives_one_message_and_a_whole_recording_and_the_app_resumes() {
    let (_turn, server, folder) = (take_turn(), start_server(), TestFolder::taught());
    let mut app = App::start(&folder, "--record show");
    let signal = mixture(0.5);
    app.wait_for_audio(1);
    play_through(&signal);
    drop(server);
    wait_until("the app has noticed", || !app.lines("stderr", "JACK").is_empty());
    // Long enough for several attempts to reconnect.
    std::thread::sleep(std::time::Duration::from_secs(2));

    let _server = start_server();
    app.wait_for_audio(2);
    assert!(play_through(&signal).1.iter().any(|sample| sample.abs() > 0.05));
    assert_eq!(app.stop(), Some(0));
    let messages: Vec<_> = app.lines("stderr", "").into_iter().filter(|line| !line.starts_with("hint")).collect();
    assert!(messages.len() == 1 && messages[0].starts_with("warning: the JACK"), "{messages:?}");
    for take in ["show/take-1.wav", "show/take-2.wav"] {
        let recorded = folder.samples(take);
        assert!(
            recorded[onset(&recorded)..].starts_with(&signal)
                && Reader::open(&folder.path(take)).unwrap().warnings().is_empty()
        );
    }
    assert_eq!(folder.succeed("render show").0.lines().count(), 2);
}

#[test]
fn a_run_ends_when_its_time_is_up_and_silence_gets_a_hint() {
    let (_turn, folder) = (take_turn(), TestFolder::taught());
    let mut app = App::start(&folder, "--seconds 1.5");
    assert_eq!(app.process.0.wait().unwrap().code(), Some(1), "with no server it never ran");
    assert_eq!(app.lines("stderr", ""), ["warning: the JACK server is not running; waiting for it"]);

    let _server = start_server();
    assert!(folder.succeed("devices").0.lines().any(|line| line.contains("--input") && line.contains("system")));
    assert!(folder.succeed("live --headless --host jack --seconds 1").0.contains("Stopped after"));
    let app = App::start(&folder, "");
    wait_until("the hint appears", || app.lines("stderr", "permission").len() == 1);
}
