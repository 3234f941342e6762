//! Removing bleed, against the sidechain and between the channels of a bus.

use assert_no_alloc::violation_count;
use clack_extensions::audio_ports_config::PluginAudioPortsConfig;
use clack_extensions::render::RenderMode::{Offline, Realtime};
use clack_host::prelude::ClapId;
use unbraid::debleed::{Layout, Stream};
use unbraid::{Latency, Pace};

use crate::host::Host;
use crate::signals::{RATE, error_db};

/// Bursts of noise in turn, each heard by the other microphones 12 dB down and a little late.
pub fn microphones(count: usize) -> Vec<Vec<f32>> {
    let mut state = 1u32;
    let noise = Vec::from_iter((0..4 * RATE).map(|_| {
        state = state.wrapping_mul(1_664_525).wrapping_add(1_013_904_223);
        0.3 * (state as f32 / u32::MAX as f32 - 0.5)
    }));
    let is_own = |microphone: usize, frame: usize| frame / 5000 % count == microphone;
    let sample = |microphone: usize, frame: usize| {
        let bleed = frame.checked_sub(30 + 7 * microphone).filter(|&then| !is_own(microphone, then));
        f32::from(is_own(microphone, frame)) * noise[frame] + bleed.map_or(0.0, |then| 0.25 * noise[then])
    };
    (0..count).map(|microphone| (0..noise.len()).map(|frame| sample(microphone, frame)).collect()).collect()
}

pub fn select(host: &mut Host, layout: u32, channels: usize) {
    host.extension::<PluginAudioPortsConfig>().select(&host.instance.plugin_handle(), ClapId::new(layout)).unwrap();
    host.channels = channels;
}

/// The own source of each channel, as the engine gives it.
fn streamed(channels: &[Vec<f32>]) -> Vec<Vec<f32>> {
    let layout = Layout::new(RATE, &vec![1; channels.len()]).unwrap();
    let mut own = vec![Vec::new(); channels.len()];
    Stream::new(&layout, Latency::Balanced, Pace::Offline).unwrap().process(channels, |chunk| {
        own.iter_mut().enumerate().for_each(|(channel, own)| own.extend(chunk.own(channel)));
    });
    own
}

#[test]
fn a_wide_sidechain_and_a_wide_bus_give_what_the_engine_gives() {
    for (layout, debleed, main, sidechain) in [(12, "Sidechain", 1, 4), (6, "Channels", 4, 0), (7, "Channels", 6, 0)] {
        let (host, tracks) = (&mut Host::new(), microphones(main + sidechain));
        select(host, layout, main);
        host.activate(Offline);
        host.set("Debleed", debleed);
        host.set("Gain 2", "-inf");
        let unused = vec![vec![0.0; tracks[0].len()]; main];
        let buses = host.play_buses(&tracks[..main], if sidechain > 0 { &tracks[main..] } else { &unused });
        let expected = streamed(&tracks);
        assert!(buses[0] == expected[..main] && buses[1] == expected[..main], "layout {layout}");
        assert!(error_db(&buses[0][0], &tracks[0], host.latency()) > -15.0, "nothing was removed");
        let whole: Vec<f32> = buses[1][0].iter().zip(&buses[2][0]).map(|(own, bleed)| own + bleed).collect();
        assert!(error_db(&whole, &tracks[0], host.latency()) < -100.0 && buses[3] == unused);
    }
}

#[test]
fn switching_it_on_while_six_channels_play_allocates_nothing() {
    let (host, tracks) = (&mut Host::linked(), microphones(6));
    select(host, 7, 6);
    host.activate(Realtime);
    let start: Vec<Vec<f32>> = tracks.iter().map(|track| track[..RATE as usize].to_vec()).collect();
    for debleed in ["Sidechain", "Off", "Channels"] {
        host.set("Debleed", debleed);
        (0..3).for_each(|_| drop(host.play_buses(&start, &start)));
    }
    // What the worker learns depends on timing, so the bounces check that. Here it only has to deliver something.
    crate::state::wait_until("the stream", || {
        host.play_buses(&start, &start)[2][0].iter().any(|&sample| sample != 0.0)
    });
    assert_eq!(violation_count(), 0);
}

#[test]
fn one_channel_alone_passes_unchanged_and_an_older_state_switches_it_off() {
    let (host, tracks) = (&mut Host::new(), microphones(2));
    select(host, 1, 1);
    host.activate(Offline);
    host.set("Debleed", "Channels");
    host.set("Gain 2", "-inf");
    assert!(error_db(&host.play(&tracks[0]).remix, &tracks[0], host.latency()) < -100.0);

    let other = &mut Host::new();
    other.load(&host.save());
    assert_eq!(other.get("Debleed"), "Channels");
    other.load(&crate::state::framed(include_bytes!("../fixtures/state-v1.json")));
    assert_eq!(other.get("Debleed"), "Off");
}
