//! The system's own devices. Input and output are separate streams, joined by a bridge.

use std::sync::Arc;
use std::time::Instant;

use anyhow::{Context, Result, anyhow, ensure};
use unbraid::Format;

use super::side::Side;
use super::stream::Endpoint;
use super::{Choice, Connection, Fingerprint, Health, Host, Listing, RETRY_INTERVAL, Route, Watched};
use crate::live::bridge::{self, ClockFollower, Outlet};
use crate::live::processor::{PIECE_FRAMES, Processor};
use crate::live::{Counters, MAX_INPUTS};

pub(super) fn list(host: Host) -> Result<Listing> {
    Ok(Listing { inputs: Side::Input.list(host)?, outputs: Side::Output.list(host)? })
}

struct Open {
    stream: Watched<cpal::Stream>,
    endpoint: Endpoint,
}

impl Open {
    fn ensure_alive(&mut self) -> Result<()> {
        ensure!(self.stream.is_alive(), "{} has stopped or was unplugged", self.endpoint.title);
        Ok(())
    }
}

/// The engine runs in the input's callback, so the recording is of the untouched input and goes
/// on while the output is away.
struct Duplex {
    input: Open,
    output: Result<Open>,
    next_try: Instant,
    outlet: Outlet,
    choice: Choice,
    counters: Arc<Counters>,
    epoch: Instant,
    #[cfg(target_os = "linux")]
    routing: super::routing::Routing,
}

pub(super) fn open_duplex(
    choice: &Choice,
    counters: &Arc<Counters>,
    make: &mut dyn FnMut(Format) -> Result<Processor>,
) -> Result<Box<dyn Connection>> {
    let endpoint = Endpoint::choose(Side::Input, choice, None)?;
    let channels = choice.channels_of(endpoint.config.channels);
    let mut processor = make(Format { sample_rate: endpoint.config.sample_rate, channels: channels.len() })?;
    let (mut inlet, outlet) = bridge::new(endpoint.config.sample_rate);
    // The streams' own timestamps need not share a clock.
    let epoch = Instant::now();
    let (mut inputs, mut heard) = ([[0.0; MAX_INPUTS]; PIECE_FRAMES], [[0.0; 2]; PIECE_FRAMES]);
    let stream = endpoint.capture(channels, counters, move |frames, read| {
        let now = epoch.elapsed().as_secs_f64();
        for offset in (0..frames).step_by(PIECE_FRAMES) {
            let count = PIECE_FRAMES.min(frames - offset);
            read(offset, &mut inputs[..count]);
            processor.process_piece(&mut inputs[..count], &mut heard[..count]);
            inlet.push(&heard[..count]);
        }
        inlet.stamp(now, frames);
    })?;
    Ok(Box::new(Duplex {
        input: Open { stream, endpoint },
        output: Err(anyhow!("the output is not open yet")),
        next_try: epoch,
        outlet,
        choice: choice.clone(),
        counters: Arc::clone(counters),
        epoch,
        #[cfg(target_os = "linux")]
        routing: super::routing::Routing::watch(),
    }))
}

impl Duplex {
    fn open_output(&self) -> Result<Open> {
        let endpoint = self.input.endpoint.choose_output(&self.choice)?;
        let outlet = self.outlet.lend().with_context(|| format!("{} is not responding", endpoint.title))?;
        let (mut follower, epoch) =
            (ClockFollower::new(outlet, endpoint.config.sample_rate, Arc::clone(&self.counters))?, self.epoch);
        let stream = endpoint.play(&self.counters, move |frames| {
            follower.fill(frames, epoch.elapsed().as_secs_f64());
            follower.latency()
        })?;
        Ok(Open { stream, endpoint })
    }
}

impl Connection for Duplex {
    fn check(&mut self, _: usize) -> Result<Health> {
        self.input.ensure_alive()?;
        if let Ok(Err(error)) = self.output.as_mut().map(Open::ensure_alive) {
            self.output = Err(error);
            self.next_try = Instant::now() + RETRY_INTERVAL;
        } else if self.output.is_err() && Instant::now() >= self.next_try {
            self.output = self.open_output();
            self.next_try = Instant::now() + RETRY_INTERVAL;
        }
        let output = self.output.as_ref();
        let route = Route {
            input: Some(self.input.endpoint.name.clone()),
            output: output.ok().map(|output| output.endpoint.name.clone()),
            sample_rate: self.input.endpoint.config.sample_rate,
            device_ms: self.input.stream.delay_ms() + output.map_or(0.0, |output| output.stream.delay_ms()),
        };
        Ok(Health { route, output_problem: output.err().map(|error| anyhow!("{error:#}")) })
    }

    fn fingerprint(&mut self) -> Fingerprint {
        let mut parts = Fingerprint::from([("input".to_owned(), self.input.endpoint.name.clone())]);
        parts.extend(self.output.iter().map(|output| ("output".to_owned(), output.endpoint.name.clone())));
        #[cfg(target_os = "linux")]
        parts.extend(self.routing.fingerprint());
        parts
    }
}

#[cfg(feature = "window")]
pub(super) fn open_output(
    choice: &Choice,
    sample_rate: u32,
    counters: &Arc<Counters>,
    make: &mut dyn FnMut(u32) -> Result<super::Callback>,
) -> Result<Box<dyn Connection>> {
    let endpoint = Endpoint::choose(Side::Output, choice, Some(sample_rate))?;
    let mut callback = make(endpoint.config.sample_rate)?;
    let stream = endpoint.play(counters, move |frames| {
        callback(frames);
        0.0
    })?;
    Ok(Box::new(Open { stream, endpoint }))
}

/// An output alone.
impl Connection for Open {
    fn check(&mut self, _: usize) -> Result<Health> {
        self.ensure_alive()?;
        let (name, sample_rate) = (self.endpoint.name.clone(), self.endpoint.config.sample_rate);
        Ok(Health {
            route: Route { input: None, output: Some(name), sample_rate, device_ms: self.stream.delay_ms() },
            output_problem: None,
        })
    }
}
