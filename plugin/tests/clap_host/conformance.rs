//! What CLAP asks of any plugin's parameters and state. These are the kinds of check that clap-validator makes.

use std::collections::BTreeSet;
use std::ffi::CString;
use std::io::{self, Read, Write};

use clack_extensions::params::{ParamInfoBuffer, ParamInfoFlags, PluginParams};
use clack_extensions::render::RenderMode::Realtime;
use clack_extensions::state::PluginState;
use clack_host::events::event_types::ParamValueEvent;
use clack_host::prelude::*;
use fastrand::Rng;

use crate::host::Host;
use crate::signals::mixture;
use crate::state::TAUGHT;

struct Parameter {
    id: ClapId,
    name: String,
    flags: ParamInfoFlags,
    range: [f64; 2],
    default: f64,
}

impl Parameter {
    fn at(&self, share: f64) -> f64 {
        let value = self.range[0] + share * (self.range[1] - self.range[0]);
        if self.flags.contains(ParamInfoFlags::IS_STEPPED) { value.round() } else { value }
    }
}

fn parameters(host: &mut Host) -> Vec<Parameter> {
    let (params, buffer) = (host.extension::<PluginParams>(), &mut ParamInfoBuffer::new());
    let plugin = host.instance.plugin_handle();
    let count = params.count(&plugin);
    assert!(params.get_info(&plugin, count, buffer).is_none());
    let describe = |index| {
        let info = params.get_info(&plugin, index, buffer).unwrap();
        let (name, range) = (String::from_utf8(info.name.into()).unwrap(), [info.min_value, info.max_value]);
        Parameter { id: info.id, name, flags: info.flags, range, default: info.default_value }
    };
    (0..count).map(describe).collect()
}

fn values(host: &mut Host) -> Vec<f64> {
    let (params, all) = (host.extension::<PluginParams>(), parameters(host));
    all.iter().map(|parameter| params.get_value(&host.instance.plugin_handle(), parameter.id).unwrap()).collect()
}

#[track_caller]
fn assert_close(found: &[f64], expected: &[f64]) {
    let is_close = found.iter().zip(expected).all(|(found, expected)| (found - expected).abs() < 1e-5);
    assert!(is_close && found.len() == expected.len(), "{found:?} is not {expected:?}");
}

/// Sets every parameter, and returns the values.
fn scramble(host: &mut Host, random: &mut Rng) -> Vec<f64> {
    let set = |parameter: Parameter| {
        let value = parameter.at(random.f64());
        host.set_value(parameter.id, value);
        value
    };
    parameters(&mut Host::new()).into_iter().map(set).collect()
}

#[test]
fn every_parameter_is_well_described_and_starts_at_its_default() {
    let host = &mut Host::new();
    let all = parameters(host);
    assert_eq!(BTreeSet::from_iter(all.iter().map(|parameter| parameter.id.get())).len(), all.len());
    for Parameter { name, flags, range: [low, high], default, .. } in &all {
        assert!(low < high && (low..=high).contains(&default), "{name}");
        let is_whole = [low, high, default].iter().all(|value| value.fract() == 0.0);
        assert!(is_whole || !flags.contains(ParamInfoFlags::IS_STEPPED), "{name}");
    }
    let bypasses = Vec::from_iter(all.iter().filter(|parameter| parameter.flags.contains(ParamInfoFlags::IS_BYPASS)));
    assert!(bypasses.len() == 1 && bypasses[0].flags.contains(ParamInfoFlags::IS_STEPPED));
    assert_close(&values(host), &Vec::from_iter(all.iter().map(|parameter| parameter.default)));
}

#[test]
fn every_value_has_a_text_that_reads_back_as_itself() {
    let host = &mut Host::new();
    let (params, all) = (host.extension::<PluginParams>(), parameters(host));
    let plugin = host.instance.plugin_handle();
    for parameter in all {
        let text = |value| CString::new(&*params.value_to_text(&plugin, parameter.id, value, &mut [0; 256]).unwrap());
        for step in 0..=500 {
            // The squares reach the quiet end of a fader too.
            let first = text(parameter.at((f64::from(step) / 500.0).powi(2 + step % 2))).unwrap();
            let value = params.text_to_value(&plugin, parameter.id, &first).unwrap();
            assert_eq!(text(value).unwrap(), first, "{}", parameter.name);
        }
    }
}

#[test]
fn an_event_of_another_namespace_changes_nothing() {
    let host = &mut Host::new();
    host.activate(Realtime);
    let before = values(host);
    for parameter in parameters(host) {
        let mut event = ParamValueEvent::new(0, parameter.id, Pckn::match_all(), parameter.at(1.0));
        // SAFETY: the event keeps its size, and only the plugin reads it.
        unsafe { event.as_raw_mut().header.space_id = 0xb33f };
        host.events.push(&event);
    }
    host.play(&mixture(0.05));
    assert_eq!(values(host), before);
}

#[test]
fn random_parameters_give_finite_audio() {
    let (host, random, input) = (&mut Host::new(), &mut Rng::with_seed(1), mixture(0.2));
    host.load(&TAUGHT);
    for round in 0..50 {
        // Latency and the stages take effect at a restart.
        if round % 5 == 0 {
            host.activate(Realtime);
        }
        let set = scramble(host, random);
        let output = host.play_with_sidechain(&input, &input);
        let is_sound = |sample: &f32| sample.is_finite() && !sample.is_subnormal();
        assert!(output.remix.iter().chain(output.stems.iter().flatten()).all(is_sound), "{set:?}");
        assert_close(&values(host), &set);
    }
}

#[test]
fn a_state_restores_every_value_tells_the_host_and_is_saved_the_same() {
    for (seed, is_active) in (0..6).zip([true, false].into_iter().cycle()) {
        let first = &mut Host::new();
        let set = scramble(first, &mut Rng::with_seed(seed));
        if is_active {
            first.activate(Realtime);
            first.play(&mixture(0.02));
        } else {
            first.flush();
        }
        let (state, second) = (first.save(), &mut Host::new());
        second.load(&state);
        second.instance.call_on_main_thread_callback();
        assert_close(&values(second), &set);
        assert!(second.count(|requests| &requests.value_rescans) > 0);
        assert!(second.save() == state, "seed {seed}");
    }
}

#[test]
fn values_that_come_without_audio_are_saved_as_those_that_come_with_it() {
    let [flushed, played] = [Host::flush, |host: &mut Host| drop(host.play(&mixture(0.02)))].map(|deliver| {
        let host = &mut Host::new();
        host.activate(Realtime);
        scramble(host, &mut Rng::with_seed(9));
        deliver(host);
        host.save()
    });
    assert!(flushed == played);
}

#[test]
fn an_empty_state_is_refused() {
    let host = &mut Host::new();
    let before = host.save();
    assert!(host.extension::<PluginState>().load(&host.instance.plugin_handle(), &mut io::empty()).is_err());
    assert!(host.save() == before);
}

/// A stream that moves a few bytes at a time.
struct Trickle<T>(T);

impl<T: Read> Read for Trickle<T> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.by_ref().take(7).read(buffer)
    }
}

impl<T: Write> Write for Trickle<T> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.write(&bytes[..bytes.len().min(5)])
    }

    fn flush(&mut self) -> io::Result<()> {
        self.0.flush()
    }
}

#[test]
fn a_state_passes_through_streams_that_move_a_few_bytes_at_a_time() {
    let (first, second) = (&mut Host::new(), &mut Host::new());
    first.load(&TAUGHT);
    let (state, extension, mut saved) = (first.save(), second.extension::<PluginState>(), Trickle(Vec::new()));
    extension.load(&second.instance.plugin_handle(), &mut Trickle(&state[..])).unwrap();
    extension.save(&second.instance.plugin_handle(), &mut saved).unwrap();
    assert!(saved.0 == state);
}
