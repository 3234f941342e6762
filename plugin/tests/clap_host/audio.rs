//! Stems, gains, bypass, teaching, bounces and jumps.

use clack_extensions::render::RenderMode::{Offline, Realtime};
use clack_host::events::event_types::{TransportEvent, TransportFlags};
use clack_host::events::{EventFlags, EventHeader};
use clack_host::utils::{BeatTime, SecondsTime};
use unbraid::SourceKind;

use crate::host::Host;
use crate::signals::{RATE, error_db, high, low, mixture};
use crate::state::{model_of, play_until, taught_host};

#[test]
fn the_auxiliary_outputs_carry_the_stems_before_their_faders() {
    let (host, input) = (&mut taught_host(Realtime), mixture(2.0));
    host.set("Gain 1", "-inf");
    let (output, latency) = (host.play(&input), host.latency());
    assert!(error_db(&output.stems[0], &low(2.0), latency) < -12.0);
    assert!(error_db(&output.stems[1], &high(2.0), latency) < -12.0);
    assert!(output.stems[2..].iter().flatten().all(|&sample| sample == 0.0));
    let sum: Vec<f32> = output.stems[0].iter().zip(&output.stems[1]).map(|(a, b)| a + b).collect();
    assert!(error_db(&sum, &input, latency) < -100.0);
    assert!(error_db(&output.remix, &output.stems[1], 0) < -100.0);
}

#[test]
fn mute_solo_and_output_shape_the_remix() {
    for (name, text, gains) in [
        ("Mute 2", "On", [1.0, 0.0]),
        ("Solo 2", "On", [0.0, 1.0]),
        ("Solo 5", "On", [1.0; 2]),
        ("Output", "-20 dB", [0.1; 2]),
    ] {
        let host = &mut taught_host(Realtime);
        host.set(name, text);
        let output = host.play(&mixture(0.5));
        let expected: Vec<f32> =
            output.stems[0].iter().zip(&output.stems[1]).map(|(a, b)| a * gains[0] + b * gains[1]).collect();
        assert!(error_db(&output.remix, &expected, 0) < -100.0, "{name}");
    }
}

#[test]
fn bypass_fades_to_the_delayed_input() {
    let host = &mut Host::new();
    host.activate(Realtime);
    host.set("Output", "-inf");
    let steady = vec![0.5; 4000];
    let mut output = host.play(&steady).remix;
    host.set("Bypass", "On");
    output.extend(host.play(&steady).remix);
    assert_eq!([output[3999], output[7999]], [0.0, 0.5]);
    assert!(output.windows(2).all(|pair| (pair[1] - pair[0]).abs() < 0.002));

    let input = mixture(0.5);
    assert_eq!(error_db(&host.play(&input).remix, &input, host.latency()), f32::NEG_INFINITY);
}

#[test]
fn the_sidechain_teaches_while_the_track_plays_the_mixture() {
    let host = &mut Host::new();
    host.activate(Offline);
    host.set("Learn from", "Sidechain");
    for (source, example) in [("1", low(3.0)), ("2", high(3.0))] {
        host.set("Learn", source);
        host.play_with_sidechain(&mixture(3.0), &example);
    }
    host.set("Learn", "Off");
    play_until(host, "both lessons", |host| {
        model_of(&host.save()).sources().iter().all(|source| source.kind() == SourceKind::Taught)
    });
    host.reset();
    let (output, latency) = (host.play(&mixture(2.0)), host.latency());
    assert!(error_db(&output.stems[0], &low(2.0), latency) < -12.0);
    assert!(error_db(&output.stems[1], &high(2.0), latency) < -12.0);
}

#[test]
fn every_bounce_gives_the_same_bytes() {
    // The voice cleaner has a memory, so what came before would show.
    let (host, input) = (&mut Host::new(), mixture(3.0));
    host.activate(Offline);
    host.set("Gain 2", "-30");
    let first = host.play(&input).remix;
    host.activate(Realtime);
    host.play(&high(2.0));
    host.activate(Offline);
    host.block = 1500;
    assert!(host.play(&input).remix == first);
    host.reset();
    assert!(host.play(&input).remix == first);
}

fn playing_at(seconds: f64, flags: TransportFlags) -> TransportEvent {
    let (beats, time) = (BeatTime::from_int(0), SecondsTime::from_int(0));
    TransportEvent {
        header: EventHeader::new_core(0, EventFlags::empty()),
        flags: flags
            | TransportFlags::IS_PLAYING
            | TransportFlags::HAS_SECONDS_TIMELINE
            | TransportFlags::HAS_BEATS_TIMELINE,
        song_pos_beats: beats,
        song_pos_seconds: SecondsTime::from_float(seconds),
        tempo: 120.0,
        tempo_inc: 0.0,
        loop_start_beats: beats,
        loop_end_beats: beats,
        loop_start_seconds: time,
        loop_end_seconds: time,
        bar_start: beats,
        bar_number: 0,
        time_signature_numerator: 4,
        time_signature_denominator: 4,
    }
}

#[test]
fn a_jump_empties_the_buffers_but_a_loop_does_not() {
    for (flags, has_tail) in [(TransportFlags::empty(), false), (TransportFlags::IS_LOOP_ACTIVE, true)] {
        let host = &mut taught_host(Realtime);
        let state = host.save();
        for (index, block) in mixture(0.5).chunks_exact(host.block).enumerate() {
            host.transport = Some(playing_at(10.0 + (index * host.block) as f64 / f64::from(RATE), flags));
            host.play(block);
        }
        host.transport = Some(playing_at(0.0, flags));
        assert_eq!(host.play(&[0.0; 300]).remix.iter().any(|&sample| sample != 0.0), has_tail);
        assert!(host.save() == state);
    }
}
