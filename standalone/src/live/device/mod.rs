//! Sound devices: the system's own and ASIO through cpal, and JACK.

#[cfg(target_os = "linux")]
mod jack;
#[cfg(target_os = "linux")]
mod jack_latency;
#[cfg(target_os = "linux")]
mod priority;
#[cfg(target_os = "linux")]
mod routing;
mod samples;
mod side;
#[cfg(feature = "window")]
mod silent;
mod stream;
mod system;

use std::collections::BTreeMap;
use std::fmt::{self, Display};
use std::str::FromStr;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, mpsc};
use std::thread;
use std::time::{Duration, Instant};

use anyhow::Result;
use serde::{Deserialize, Serialize};
use unbraid::Format;

use super::processor::Processor;
use super::{Counters, MAX_INPUTS};

pub(super) const RETRY_INTERVAL: Duration = Duration::from_millis(500);
/// A stream that has not called back for this long has died without saying so.
const STALL_TIMEOUT: Duration = Duration::from_secs(3);
const CLOSE_TIMEOUT: Duration = Duration::from_secs(2);

/// Runs on an audio thread, and fills the frames with the output.
#[cfg(feature = "window")]
pub(super) type Callback = Box<dyn FnMut(&mut [super::Frame]) + Send>;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Host {
    /// ALSA, CoreAudio or WASAPI.
    #[default]
    System,
    #[cfg(target_os = "linux")]
    Jack,
    #[cfg(all(windows, feature = "asio"))]
    Asio,
}

impl Host {
    pub const ALL: &[Self] = &[
        Self::System,
        #[cfg(target_os = "linux")]
        Self::Jack,
        #[cfg(all(windows, feature = "asio"))]
        Self::Asio,
    ];

    pub fn list(self) -> Result<Listing> {
        match self {
            Self::System => system::list(self),
            #[cfg(target_os = "linux")]
            Self::Jack => jack::list(),
            #[cfg(all(windows, feature = "asio"))]
            Self::Asio => system::list(self),
        }
    }

    pub fn is_asio(self) -> bool {
        #[cfg(all(windows, feature = "asio"))]
        if self == Self::Asio {
            return true;
        }
        false
    }

    fn through_cpal(self) -> Result<cpal::Host> {
        Ok(if self.is_asio() { cpal::host_from_id("asio".parse()?)? } else { cpal::default_host() })
    }
}

impl Display for Host {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::System if cfg!(target_os = "macos") => "CoreAudio",
            Self::System if cfg!(windows) => "WASAPI",
            Self::System => "ALSA",
            #[cfg(target_os = "linux")]
            Self::Jack => "JACK",
            #[cfg(all(windows, feature = "asio"))]
            Self::Asio => "ASIO",
        })
    }
}

impl FromStr for Host {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let names: Vec<_> = Self::ALL.iter().map(|host| host.to_string().to_lowercase()).collect();
        let index = names.iter().position(|name| name.eq_ignore_ascii_case(text));
        index.map(|index| Self::ALL[index]).ok_or_else(|| format!("the hosts on this system are {}", names.join(", ")))
    }
}

/// The devices that the user asked for. Whatever is left open is the system's default.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Choice {
    pub host: Host,
    pub input: Option<String>,
    pub output: Option<String>,
    /// The input channels for left and right, counted from 0. The same one twice is mono.
    pub channels: Option<[u16; 2]>,
    /// Two or more input channels whose bleed is removed, in place of separating `channels`.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub microphones: Vec<u16>,
    pub sample_rate: Option<u32>,
    pub buffer_frames: Option<u32>,
}

impl Choice {
    pub fn has_microphones(&self) -> bool {
        self.microphones.len() >= 2
    }

    /// The chosen input channels, or the first two of `available`.
    fn channels_of(&self, available: u16) -> Vec<usize> {
        let mut channels = match self.has_microphones() {
            true => self.microphones.clone(),
            false => self.channels.unwrap_or([0, available.clamp(1, 2) - 1]).into(),
        };
        channels.dedup();
        channels.into_iter().take(MAX_INPUTS).map(usize::from).collect()
    }
}

#[derive(Clone, Default)]
pub struct Listing {
    pub inputs: Vec<Device>,
    pub outputs: Vec<Device>,
}

#[derive(Clone)]
pub struct Device {
    /// What [`Choice`] stores. It stays the same when the device is plugged in again.
    pub id: String,
    pub name: String,
    /// Unknown while the device is busy.
    pub channels: Option<u16>,
}

/// What is running.
#[derive(Clone, Debug, PartialEq)]
pub struct Route {
    pub input: Option<String>,
    pub output: Option<String>,
    /// The rate at which the engine runs.
    pub sample_rate: u32,
    /// The latency of everything but the separation.
    pub device_ms: f64,
}

impl Route {
    pub fn separation_ms(&self, latency_frames: usize) -> f64 {
        1e3 * latency_frames as f64 / f64::from(self.sample_rate)
    }
}

pub(super) struct Health {
    pub route: Route,
    /// The input, and so the recording, goes on without an output.
    pub output_problem: Option<anyhow::Error>,
}

/// What each part of the route is, such as the output and the socket that it plays through.
pub(super) type Fingerprint = BTreeMap<String, String>;

pub(super) trait Connection {
    /// An error means that the connection is dead. The chain's latency is for hosts that can be told of it.
    fn check(&mut self, latency_frames: usize) -> Result<Health>;

    /// Empty where the route never changes unless the user changes it.
    fn fingerprint(&mut self) -> Fingerprint {
        Fingerprint::new()
    }
}

/// Connects a microphone through a processor to an output.
pub(super) fn open_duplex(
    choice: &Choice,
    counters: &Arc<Counters>,
    make: &mut dyn FnMut(Format) -> Result<Processor>,
) -> Result<Box<dyn Connection>> {
    match choice.host {
        Host::System => system::open_duplex(choice, counters, make),
        #[cfg(all(windows, feature = "asio"))]
        Host::Asio => system::open_duplex(choice, counters, make),
        #[cfg(target_os = "linux")]
        Host::Jack => jack::open(choice, true, counters, &mut |format| {
            let mut processor = make(format)?;
            Ok(Box::new(move |inputs, heard| processor.process_piece(inputs, heard)))
        }),
    }
}

/// Opens only an output, at `sample_rate` if it can. `make` is told the rate that it got. While
/// there is no output, the audio runs unheard.
#[cfg(feature = "window")]
pub(super) fn open_output(
    choice: &Choice,
    sample_rate: u32,
    counters: &Arc<Counters>,
    make: &mut dyn FnMut(u32) -> Result<Callback>,
) -> Result<Box<dyn Connection>> {
    open_output_device(choice, sample_rate, counters, make).or_else(|problem| {
        let choice = choice.clone();
        let is_back = move || {
            let silence = &mut |_| Ok(Box::new(|frames: &mut [super::Frame]| frames.fill([0.0; 2])) as Callback);
            open_output_device(&choice, sample_rate, &Arc::default(), silence).is_ok()
        };
        Ok(Box::new(silent::SilentOutput::start(make(sample_rate)?, sample_rate, problem, is_back))
            as Box<dyn Connection>)
    })
}

#[cfg(feature = "window")]
fn open_output_device(
    choice: &Choice,
    sample_rate: u32,
    counters: &Arc<Counters>,
    make: &mut dyn FnMut(u32) -> Result<Callback>,
) -> Result<Box<dyn Connection>> {
    match choice.host {
        Host::System => system::open_output(choice, sample_rate, counters, make),
        #[cfg(all(windows, feature = "asio"))]
        Host::Asio => system::open_output(choice, sample_rate, counters, make),
        #[cfg(target_os = "linux")]
        Host::Jack => jack::open(choice, false, counters, &mut |format| {
            let mut callback = make(format.sample_rate)?;
            Ok(Box::new(move |_, heard| callback(heard)))
        }),
    }
}

/// Signs of life from a stream's callbacks, which may only touch atomics.
#[derive(Default)]
struct Heartbeat {
    beats: AtomicU64,
    failed: AtomicBool,
    /// The latency that this stream adds.
    delay_micros: AtomicU64,
}

impl Heartbeat {
    fn beat(&self, delay_seconds: f64) {
        self.beats.fetch_add(1, Relaxed);
        self.delay_micros.store((delay_seconds * 1e6) as u64, Relaxed);
    }
}

/// An open stream, watched for death. Dropping it does not wait long for one that is stuck.
struct Watched<T: Send + 'static> {
    stream: Option<T>,
    heartbeat: Arc<Heartbeat>,
    last_beat: (u64, Instant),
}

impl<T: Send + 'static> Watched<T> {
    fn new(stream: T, heartbeat: Arc<Heartbeat>) -> Self {
        Self { stream: Some(stream), heartbeat, last_beat: (0, Instant::now()) }
    }

    fn is_alive(&mut self) -> bool {
        let beats = self.heartbeat.beats.load(Relaxed);
        if beats != self.last_beat.0 {
            self.last_beat = (beats, Instant::now());
        }
        !self.heartbeat.failed.load(Relaxed) && self.last_beat.1.elapsed() < STALL_TIMEOUT
    }

    fn delay_ms(&self) -> f64 {
        self.heartbeat.delay_micros.load(Relaxed) as f64 / 1e3
    }
}

impl<T: Send + 'static> Drop for Watched<T> {
    fn drop(&mut self) {
        let (stream, (closing, closed)) = (self.stream.take(), mpsc::channel::<()>());
        thread::spawn(move || {
            side::quieten();
            drop((stream, closing));
        });
        let _ = closed.recv_timeout(CLOSE_TIMEOUT);
    }
}
