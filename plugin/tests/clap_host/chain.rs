//! Several stages in one instance, and what a project keeps of its playback.

use assert_no_alloc::violation_count;
use clack_extensions::render::RenderMode::{self, Offline, Realtime};
use unbraid::Latency;

use crate::debleed::{microphones, select};
use crate::host::Host;
use crate::signals::{RATE, error_db};
use crate::state::{TAUGHT, framed, parse, wait_until};

const MONO: u32 = 1;

fn all_stages(mut host: Host, mode: RenderMode) -> Host {
    select(&mut host, MONO, 1);
    host.load(&TAUGHT);
    host.activate(mode);
    for (name, value) in [("Debleed", "Sidechain"), ("Denoise", "On"), ("Separate", "On")] {
        host.set(name, value);
    }
    host.play(&[0.0; 64]);
    host.activate(mode);
    host
}

#[test]
fn three_stages_report_their_latency_null_at_0_db_and_have_stems() {
    let (host, tracks) = (&mut all_stages(Host::new(), Offline), microphones(2));
    ["Bleed", "Noise"].into_iter().for_each(|name| host.set(name, "0"));
    let buses = host.play_buses(&tracks[..1], &tracks[1..]);
    assert_eq!(host.latency(), 3 * Latency::Balanced.frames(RATE));
    assert!(error_db(&buses[0][0], &tracks[0], host.latency()) < -100.0);
    let whole =
        Vec::from_iter((0..tracks[0].len()).map(|frame| buses[1..].iter().map(|bus| bus[0][frame]).sum::<f32>()));
    assert!(error_db(&whole, &tracks[0], host.latency()) < -100.0);
    let is_sounding = Vec::from_iter(buses[1..].iter().map(|bus| bus[0].iter().any(|&sample| sample != 0.0)));
    assert_eq!(is_sounding, [true, true, false, false, true, true]);
}

#[test]
fn three_stages_allocate_nothing() {
    let (host, tracks) = (&mut all_stages(Host::linked(), Realtime), microphones(2));
    host.set("Reverb", "-12");
    host.play_buses(&tracks[..1], &tracks[1..]);
    assert_eq!(violation_count(), 0);
}

/// How far the bleed is down in the other microphone's first turn, and in its last, in dB.
fn bounce(state: &[u8]) -> (Vec<f32>, [f32; 2]) {
    let (host, tracks) = (&mut Host::new(), microphones(2));
    select(host, MONO, 1);
    host.load(state);
    host.activate(Offline);
    let own = host.play_buses(&tracks[..1], &tracks[1..]).remove(1).remove(0);
    host.reset();
    assert!(own == host.play_buses(&tracks[..1], &tracks[1..])[1][0], "a second bounce differs");
    let (power, latency) = (|samples: &[f32]| samples[..4000].iter().map(|own| own * own).sum::<f32>(), host.latency());
    let falls =
        [5500, 55_500].map(|start| 10.0 * (power(&tracks[0][start..]) / power(&own[start + latency..])).log10());
    (own, falls)
}

#[test]
fn a_bounce_of_a_reopened_project_starts_from_what_playback_learned() {
    let (host, tracks) = (&mut Host::new(), microphones(2));
    select(host, MONO, 1);
    host.activate(Realtime);
    host.set("Debleed", "Sidechain");
    host.play(&[0.0; 64]);
    let (_, [cold, _]) = bounce(&host.save());
    wait_until("a first turn as clean as the last", || {
        for start in (0..tracks[0].len()).step_by(1600) {
            let [own, other] = [0, 1].map(|track| vec![tracks[track][start..start + 1600].to_vec()]);
            host.play_buses(&own, &other);
            std::thread::sleep(std::time::Duration::from_millis(10));
        }
        let (_, [first, last]) = bounce(&host.save());
        first > cold + 6.0 && first > last - 3.0
    });
    let state = host.save();
    assert!(bounce(&state).0 == bounce(&state).0);

    host.load(&TAUGHT);
    assert!(parse(&host.save())["fields"].get("learned").is_none());
}

#[test]
fn the_frozen_state_with_what_was_learned_opens_and_damage_to_that_part_is_harmless() {
    let frozen = framed(include_bytes!("../fixtures/state-learned-v1.json"));
    let (_, [first, _]) = bounce(&frozen);
    let mut damaged = parse(&frozen);
    damaged["fields"]["learned"] = damaged["fields"]["learned"].as_str().unwrap().replacen("AAAA", "AAAB", 2).into();
    let (_, [cold, last]) = bounce(&framed(damaged.to_string().as_bytes()));
    assert!(first > cold + 6.0 && last > 10.0, "{first} {cold} {last}");
}
