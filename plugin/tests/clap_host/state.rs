//! Saving and restoring.

use std::sync::LazyLock;
use std::time::{Duration, Instant};

use base64::Engine as _;
use base64::engine::general_purpose::STANDARD;
use clack_extensions::render::RenderMode::{self, Offline, Realtime};
use serde_json::{Value, json};
use unbraid::{Preset, SourceKind};

use crate::host::Host;
use crate::routing::select_mono;
use crate::signals::{self, error_db, high, low, mixture};

pub static TAUGHT: LazyLock<Vec<u8>> = LazyLock::new(|| {
    let fields = json!({ "format": "1", "model": STANDARD.encode(signals::preset().to_bytes()) });
    framed(json!({ "params": {}, "fields": fields }).to_string().as_bytes())
});

/// A CLAP state is its JSON behind a length.
pub fn framed(json: &[u8]) -> Vec<u8> {
    [&(json.len() as u64).to_le_bytes(), json].concat()
}

pub fn parse(state: &[u8]) -> Value {
    serde_json::from_slice(&state[8..]).unwrap()
}

pub fn model_of(state: &[u8]) -> Preset {
    Preset::from_bytes(&STANDARD.decode(parse(state)["fields"]["model"].as_str().unwrap()).unwrap()).unwrap()
}

pub fn taught_host(mode: RenderMode) -> Host {
    let mut host = Host::new();
    host.load(&TAUGHT);
    host.activate(mode);
    host
}

/// Plays at a pace that the worker can follow.
pub fn play_gently(host: &mut Host, input: &[f32]) {
    for piece in input.chunks(1600) {
        host.play(piece);
        std::thread::sleep(Duration::from_millis(10));
    }
}

pub fn wait_until(what: &str, mut is_done: impl FnMut() -> bool) {
    let started = Instant::now();
    while !is_done() {
        assert!(started.elapsed() < Duration::from_secs(300), "gave up waiting for {what}");
        std::thread::sleep(Duration::from_millis(10));
    }
}

pub fn play_until(host: &mut Host, what: &str, is_done: impl Fn(&mut Host) -> bool) {
    wait_until(what, || {
        is_done(host) || {
            play_gently(host, &mixture(0.5));
            false
        }
    });
}

/// Returns as soon as the first source has its quick model.
pub fn teach_first_source(host: &mut Host) {
    let before = model_of(&host.save());
    host.set("Learn", "Source 1");
    play_gently(host, &low(3.0));
    host.set("Learn", "Off");
    play_until(host, "the lesson", |host| model_of(&host.save()) != before);
}

#[test]
fn a_model_loaded_while_active_is_there_for_the_first_sample() {
    let (host, input) = (&mut Host::new(), mixture(1.0));
    host.activate(Offline);
    host.load(&TAUGHT);
    assert!(host.play(&input).stems == taught_host(Offline).play(&input).stems);
}

#[test]
fn the_model_survives_a_change_of_rate_and_layout() {
    let host = &mut taught_host(Realtime);
    host.activate_at(96_000, Realtime);
    host.play(&mixture(0.2));
    select_mono(host);
    host.activate(Realtime);
    assert!(error_db(&host.play(&mixture(2.0)).stems[1], &high(2.0), host.latency()) < -12.0);
    assert!(model_of(&host.save()) == model_of(&TAUGHT));
}

#[test]
fn a_state_saved_during_a_lesson_is_whole_and_starts_none() {
    let first = &mut taught_host(Realtime);
    first.set("Learn", "Source 1");
    first.play(&high(0.5));
    let state = first.save();

    let second = &mut Host::new();
    second.activate(Offline);
    second.load(&state);
    assert_eq!((second.get("Learn").as_str(), &second.save()), ("Source 1", &state));
    // As hosts do that also restore parameters one by one.
    second.play(&high(0.1));
    second.set("Learn", "Source 1");
    second.play(&high(3.0));
    second.set("Learn", "Off");
    second.play(&high(5.0));
    assert!(model_of(&second.save()) == model_of(&TAUGHT));

    second.activate(Realtime);
    teach_first_source(second);
}

#[test]
fn a_state_saved_during_tuning_holds_the_earlier_model_too() {
    let host = &mut taught_host(Realtime);
    teach_first_source(host);
    let fields = &parse(&host.save())["fields"];
    assert_eq!((&fields["format"], &fields["tuning_source"]), (&json!("2"), &json!("0")));
    assert!(fields["earlier_model"] == parse(&TAUGHT)["fields"]["model"]);
}

#[test]
fn the_frozen_version_2_state_opens_and_its_tuning_is_finished() {
    let (host, frozen) = (&mut Host::new(), framed(include_bytes!("../fixtures/state-v2.json")));
    host.load(&frozen);
    assert!(!model_of(&frozen).is_tuned() && parse(&host.save())["fields"]["format"] == "2");
    host.activate(Offline);
    assert!(error_db(&host.play(&mixture(2.0)).stems[1], &high(2.0), host.latency()) < -12.0);
    let finished = host.save();
    assert!(model_of(&finished).is_tuned() && parse(&finished)["fields"]["format"] == "1");
}

#[test]
fn loading_a_state_drops_a_running_lesson() {
    let host = &mut taught_host(Offline);
    host.set("Learn", "Source 1");
    host.play(&high(3.0));
    host.load(&TAUGHT);
    host.play(&high(5.0));
    assert!(model_of(&host.save()) == model_of(&TAUGHT));
}

#[test]
fn a_lesson_marks_the_project_as_changed_and_a_load_does_not() {
    let host = &mut taught_host(Realtime);
    host.load(&TAUGHT);
    host.play(&mixture(0.5));
    assert_eq!(host.count(|requests| &requests.dirty_marks), 0);
    teach_first_source(host);
    host.play(&mixture(0.1));
    assert!(host.count(|requests| &requests.dirty_marks) > 0);
}

#[test]
fn a_lesson_can_be_stopped_while_no_audio_plays() {
    let host = &mut taught_host(Realtime);
    host.set("Learn", "Source 1");
    play_gently(host, &high(3.0));
    host.set("Learn", "Off");
    host.flush();
    wait_until("the lesson", || model_of(&host.save()) != model_of(&TAUGHT));
}

#[test]
fn an_unreadable_model_passes_audio_and_is_saved_untouched_until_replaced() {
    let model = parse(&TAUGHT)["fields"]["model"].as_str().unwrap().to_owned();
    let (host, input) = (&mut Host::new(), mixture(0.5));
    for fields in [
        json!({ "format": "3", "model": model, "future": "kept" }),
        json!({ "format": "2", "model": model, "tuning_source": "0" }),
        json!({ "format": "1", "model": model[..model.len() / 8 * 4] }),
        json!({ "format": "1", "model": "not base64" }),
        json!({}),
    ] {
        host.load(&framed(
            json!({ "params": { "gain_1": { "f32": -80.0 } }, "fields": fields }).to_string().as_bytes(),
        ));
        host.activate(Realtime);
        assert!(error_db(&host.play(&input).remix, &input, host.latency()) < -100.0);
        assert_eq!(parse(&host.save())["fields"], fields);
    }
    host.set("Learn", "Source 1");
    play_gently(host, &low(3.0));
    host.set("Learn", "Off");
    play_until(host, "a new model", |host| parse(&host.save())["fields"]["format"] == "2");
    assert_eq!(model_of(&host.save()).sources()[0].kind(), SourceKind::Taught);
}

#[test]
fn a_state_that_is_not_json_is_saved_byte_for_byte() {
    let (host, input) = (&mut Host::new(), mixture(0.5));
    let damaged = framed(&[&TAUGHT[8..200], &[0xff, 0x00, 0x80]].concat());
    host.load(&damaged);
    host.activate(Realtime);
    assert!(error_db(&host.play(&input).remix, &input, host.latency()) < -100.0);
    assert_eq!(host.save(), damaged);
}

#[test]
fn the_frozen_version_1_state_opens() {
    let host = &mut Host::new();
    host.load(&framed(include_bytes!("../fixtures/state-v1.json")));
    let values = ["Gain 1", "Gain 2", "Mute 3", "Strength", "Adapt", "Latency", "Method", "Learn from"]
        .map(|name| host.get(name));
    assert_eq!(values, ["-inf dB", "0.0 dB", "On", "60%", "Off", "Live", "NMF", "Sidechain"]);
    assert_eq!(parse(&host.save())["fields"]["window"], "900x600");
    host.activate(Realtime);
    assert!(error_db(&host.play(&mixture(2.0)).remix, &high(2.0), host.latency()) < -12.0);
}
