//! Ports, parameters and latency.

use clack_extensions::audio_ports::{AudioPortInfoBuffer, PluginAudioPorts};
use clack_extensions::audio_ports_config::PluginAudioPortsConfig;
use clack_extensions::render::RenderMode::Realtime;
use clack_host::prelude::ClapId;
use unbraid::Latency;

use crate::host::Host;
use crate::signals::{RATE, error_db, mixture};

fn ports(host: &mut Host, is_input: bool) -> Vec<String> {
    let (ports, buffer) = (host.extension::<PluginAudioPorts>(), &mut AudioPortInfoBuffer::new());
    let plugin = host.instance.plugin_handle();
    let describe = |index| {
        ports
            .get(&plugin, index, is_input, buffer)
            .map(|port| format!("{}/{}", String::from_utf8_lossy(port.name), port.channel_count))
    };
    (0..ports.count(&plugin, is_input)).filter_map(describe).collect()
}

pub fn select_mono(host: &mut Host) {
    host.deactivate();
    host.extension::<PluginAudioPortsConfig>().select(&host.instance.plugin_handle(), ClapId::new(1)).unwrap();
    host.channels = 1;
}

#[test]
fn there_are_a_sidechain_and_six_stems_in_stereo_and_mono() {
    let host = &mut Host::new();
    assert_eq!(ports(host, true), ["Input/2", "Sidechain/2"]);
    assert_eq!(
        ports(host, false),
        ["Output/2", "Stem 1/2", "Stem 2/2", "Stem 3/2", "Stem 4/2", "Stem 5/2", "Stem 6/2"]
    );
    select_mono(host);
    assert_eq!(ports(host, true), ["Input/1", "Sidechain/1"]);
    assert!(ports(host, false).iter().all(|port| port.ends_with("/1")));
}

#[test]
fn parameter_ids_never_change() {
    let listed: Vec<String> =
        Host::new().parameters().iter().map(|(name, id)| format!("{} {name}\n", id.get())).collect();
    let frozen = [include_str!("../fixtures/parameter-ids.txt"), include_str!("../fixtures/parameter-ids-chain.txt")];
    assert_eq!(listed.concat(), frozen.concat());
}

#[test]
fn a_new_instance_is_a_pure_delay_of_the_reported_latency() {
    let (host, input) = (&mut Host::new(), mixture(1.0));
    for (block, rate) in [(1, 8_000), (333, 44_100), (4096, 192_000)] {
        host.block = block;
        host.activate_at(rate, Realtime);
        assert_eq!(host.latency(), Latency::Balanced.frames(rate));
        assert!(error_db(&host.play(&input).remix, &input, host.latency()) < -100.0);
    }
}

#[test]
fn audio_passes_at_a_rate_beyond_the_limit() {
    let (host, input) = (&mut Host::new(), mixture(0.1));
    host.activate_at(384_000, Realtime);
    assert_eq!((host.latency(), host.play(&input).remix), (0, input));
}

#[test]
fn latency_changes_only_when_the_host_restarts_the_plugin() {
    let (host, input) = (&mut Host::new(), mixture(0.5));
    host.activate(Realtime);
    let restarts = host.count(|requests| &requests.restarts);
    host.set("Latency", "studio");
    assert!(error_db(&host.play(&input).remix, &input, Latency::Balanced.frames(RATE)) < -100.0);
    assert_eq!(
        (host.latency(), host.count(|requests| &requests.restarts)),
        (Latency::Balanced.frames(RATE), restarts + 1)
    );

    host.activate(Realtime);
    assert_eq!(host.latency(), Latency::Studio.frames(RATE));
    assert!(error_db(&host.play(&input).remix, &input, host.latency()) < -100.0);
}

#[test]
fn activation_announces_the_latency_without_asking_for_a_restart() {
    let host = &mut Host::new();
    host.activate(Realtime);
    assert_eq!((host.count(|requests| &requests.latency_changes), host.count(|requests| &requests.restarts)), (1, 0));
}

#[test]
fn auxiliary_buses_may_be_left_out() {
    let (host, input) = (&mut Host::new(), mixture(0.5));
    (host.connected_inputs, host.connected_outputs) = (1, 1);
    host.activate(Realtime);
    host.set("Learn from", "Sidechain");
    assert!(error_db(&host.play(&input).remix, &input, host.latency()) < -100.0);
}
