//! JACK, as one client with inputs and outputs.
//!
//! cpal makes a client for each direction, which the server runs in either order. One client has
//! an exact latency, and ports that keep their names.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use anyhow::{Context, Result, anyhow, ensure};
use jack::contrib::ClosureProcessHandler;
use jack::{
    AudioIn, AudioOut, Client, ClientOptions, ClientStatus, Control, LatencyType, Port, PortFlags, ProcessScope,
};
use unbraid::Format;

use super::jack_latency::DeclaredLatency;
use super::{Choice, Connection, Device, Health, Heartbeat, Listing, Route, Watched};
use crate::live::processor::PIECE_FRAMES;
use crate::live::{Counters, Frame, Inputs};

/// Takes a piece of the inputs, and writes what is heard. It leaves microphones cleaned.
type Callback = Box<dyn FnMut(&mut [Inputs], &mut [Frame]) + Send>;

fn connect(name: &str) -> Result<Client> {
    ensure!(jack::jack_sys::library().is_ok(), "JACK is not installed");
    jack::set_logger(jack::LoggerType::None);
    let (client, _) =
        Client::new(name, ClientOptions::NO_START_SERVER).map_err(|_| anyhow!("the JACK server is not running"))?;
    Ok(client)
}

fn audio_ports(client: &Client, flags: PortFlags) -> Vec<String> {
    client.ports(None, Some(jack::jack_sys::FLOAT_MONO_AUDIO), flags)
}

fn owner(port: &str) -> &str {
    port.split(':').next().unwrap_or(port)
}

/// To JACK's users a device is another client.
pub(super) fn list() -> Result<Listing> {
    let client = connect("unbraid-list")?;
    let devices = |flags| {
        let ports = audio_ports(&client, flags);
        let mut owners: Vec<_> =
            ports.iter().map(|port| owner(port)).filter(|name| !name.starts_with("unbraid")).collect();
        owners.sort_unstable();
        let device = |ports: &[&str]| Device {
            id: ports[0].to_owned(),
            name: ports[0].to_owned(),
            channels: ports.len().try_into().ok(),
        };
        owners.chunk_by(|a, b| a == b).map(device).collect()
    };
    Ok(Listing { inputs: devices(PortFlags::IS_OUTPUT), outputs: devices(PortFlags::IS_INPUT) })
}

/// The ports of the client `wanted`, the one port of that name, or the hardware's.
fn find_ports(client: &Client, wanted: Option<&str>, flags: PortFlags) -> Result<Vec<String>> {
    let Some(wanted) = wanted.filter(|&name| name != "default") else {
        return Ok(audio_ports(client, flags | PortFlags::IS_PHYSICAL));
    };
    let ports: Vec<_> =
        audio_ports(client, flags).into_iter().filter(|port| port == wanted || owner(port) == wanted).collect();
    ensure!(!ports.is_empty(), "JACK has no client or port named \"{wanted}\" (see `unbraid devices`)");
    Ok(ports)
}

struct Notifications {
    heartbeat: Arc<Heartbeat>,
    counters: Arc<Counters>,
    sample_rate: u32,
    /// The client drops its handlers only once it is inactive.
    _latency: Arc<DeclaredLatency>,
}

impl jack::NotificationHandler for Notifications {
    unsafe fn shutdown(&mut self, _: ClientStatus, _: &str) {
        self.heartbeat.failed.store(true, Relaxed);
    }

    fn sample_rate(&mut self, _: &Client, sample_rate: u32) -> Control {
        self.heartbeat.failed.fetch_or(sample_rate != self.sample_rate, Relaxed);
        Control::Continue
    }

    fn xrun(&mut self, _: &Client) -> Control {
        self.counters.dropouts.fetch_add(1, Relaxed);
        Control::Continue
    }
}

struct Jack<T: AsRef<Client> + Send + 'static> {
    client: Watched<T>,
    route: Route,
    latency: Arc<DeclaredLatency>,
    /// The first port on each side that was connected to, with the latency that it reports.
    ends: Vec<(String, LatencyType)>,
}

impl<T: AsRef<Client> + Send + 'static> Connection for Jack<T> {
    fn check(&mut self, latency_frames: usize) -> Result<Health> {
        ensure!(self.client.is_alive(), "the JACK server has stopped");
        let client = self.client.stream.as_ref().context("the JACK client is closed")?.as_ref();
        if self.route.input.is_some() {
            self.latency.set(client, latency_frames as u32);
        }
        let mut frames = 0;
        for (name, side) in &self.ends {
            frames += client
                .port_by_name(name)
                .with_context(|| format!("the JACK port {name} has gone"))?
                .get_latency_range(*side)
                .1;
        }
        let route =
            Route { device_ms: 1e3 * f64::from(frames) / f64::from(self.route.sample_rate), ..self.route.clone() };
        Ok(Health { route, output_problem: None })
    }
}

pub(super) fn open(
    choice: &Choice,
    has_input: bool,
    counters: &Arc<Counters>,
    make: &mut dyn FnMut(Format) -> Result<Callback>,
) -> Result<Box<dyn Connection>> {
    let client = connect("unbraid")?;
    if let Some(frames) = choice.buffer_frames.filter(|&frames| frames != client.buffer_size()) {
        client.set_buffer_size(frames).map_err(|_| anyhow!("the JACK server refuses a buffer of {frames} frames"))?;
    }
    let sources =
        if has_input { find_ports(&client, choice.input.as_deref(), PortFlags::IS_OUTPUT)? } else { Vec::new() };
    let sinks = find_ports(&client, choice.output.as_deref(), PortFlags::IS_INPUT)?;
    // With no hardware to connect to, the user patches both inputs by hand.
    let channels = choice.channels_of(if sources.len() == 1 { 1 } else { 2 });
    let highest = channels.iter().copied().max().unwrap_or(0);
    ensure!(sources.is_empty() || highest < sources.len(), "the JACK input has no channel {}", highest + 1);
    let format = Format { sample_rate: client.sample_rate(), channels: channels.len() };

    let register_input = |number| client.register_port(&format!("in_{number}"), AudioIn::default());
    let inputs: Vec<_> =
        (1..=if has_input { format.channels } else { 0 }).map(register_input).collect::<Result<_, _>>()?;
    let mut outputs =
        [client.register_port("out_1", AudioOut::default())?, client.register_port("out_2", AudioOut::default())?];
    let register_cleaned = |number| client.register_port(&format!("clean_{number}"), AudioOut::default());
    let mut cleaned: Vec<_> =
        (1..=inputs.len()).filter(|_| choice.has_microphones()).map(register_cleaned).collect::<Result<_, _>>()?;
    let mut patches = Vec::new();
    for (port, source) in inputs.iter().zip(channels.iter().filter_map(|&channel| sources.get(channel))) {
        patches.push((source.clone(), port.name()?));
    }
    for (port, sink) in outputs.iter().zip(&sinks) {
        patches.push((port.name()?, sink.clone()));
    }

    let (heartbeat, mut callback) = (Arc::new(Heartbeat::default()), make(format)?);
    let (own_inputs, own_outputs) =
        (inputs.iter().map(Port::clone_unowned), outputs.iter().chain(&cleaned).map(Port::clone_unowned));
    // SAFETY: the notification handler keeps it.
    let latency = unsafe { DeclaredLatency::install(&client, own_inputs.collect(), own_outputs.collect()) }?;
    let notifications = Notifications {
        heartbeat: Arc::clone(&heartbeat),
        counters: Arc::clone(counters),
        sample_rate: format.sample_rate,
        _latency: Arc::clone(&latency),
    };
    let beating = Arc::clone(&heartbeat);
    let process = move |_: &Client, scope: &ProcessScope| {
        let [left, right] = outputs.each_mut().map(|port| port.as_mut_slice(scope));
        for (piece, (left, right)) in left.chunks_mut(PIECE_FRAMES).zip(right.chunks_mut(PIECE_FRAMES)).enumerate() {
            let (mut frames, mut heard) = ([Inputs::default(); PIECE_FRAMES], [[0.0; 2]; PIECE_FRAMES]);
            for (input, port) in inputs.iter().enumerate() {
                let samples = port.as_slice(scope).iter().skip(piece * PIECE_FRAMES);
                frames.iter_mut().zip(samples).for_each(|(frame, &sample)| frame[input] = sample);
            }
            callback(&mut frames[..left.len()], &mut heard[..left.len()]);
            for ((left, right), frame) in left.iter_mut().zip(right).zip(heard) {
                [*left, *right] = frame;
            }
            for (input, port) in cleaned.iter_mut().enumerate() {
                let samples = port.as_mut_slice(scope).iter_mut().skip(piece * PIECE_FRAMES);
                samples.zip(&frames).for_each(|(sample, frame)| *sample = frame[input]);
            }
        }
        beating.beat(0.0);
        Control::Continue
    };
    let active = client.activate_async(notifications, ClosureProcessHandler::new(process))?;
    for (from, to) in &patches {
        match active.as_client().connect_ports_by_name(from, to) {
            // A patchbay may have been quicker.
            Ok(()) | Err(jack::Error::PortAlreadyConnected(..)) => {}
            Err(_) => return Err(anyhow!("JACK could not connect {from} to {to}")),
        }
    }
    let name = |ports: &[String]| format!("JACK {}", ports.first().map_or("(not connected)", |port| owner(port)));
    let route = Route {
        input: has_input.then(|| name(&sources)),
        output: Some(name(&sinks)),
        sample_rate: format.sample_rate,
        device_ms: 0.0,
    };
    let ends = [(sources.get(channels[0]), LatencyType::Capture), (sinks.first(), LatencyType::Playback)];
    let ends = ends.into_iter().filter_map(|(port, side)| Some((port?.clone(), side))).collect();
    Ok(Box::new(Jack { client: Watched::new(active, heartbeat), route, latency, ends }))
}
