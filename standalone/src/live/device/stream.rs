//! One cpal stream: agreeing on a format, and starting it.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use anyhow::{Context, Result, anyhow};
use cpal::traits::{DeviceTrait, StreamTrait};
use cpal::{BufferSize, Data, ErrorKind, SampleFormat, StreamConfig, SupportedBufferSize, SupportedStreamConfigRange};
use unbraid::SAMPLE_RATES;

use super::side::{Side, name};
use super::{Choice, Heartbeat, Watched, samples};
use crate::live::{Counters, Frame, Inputs};

/// Asked for when the user has not chosen: some systems default to tens of milliseconds.
const DEFAULT_BUFFER_FRAMES: u32 = 512;
const OPEN_TIMEOUT: Option<Duration> = Some(Duration::from_secs(3));

/// A device, and the format to open it in.
pub(super) struct Endpoint {
    device: cpal::Device,
    /// As in `the input "Microphone"`.
    pub title: String,
    pub name: String,
    pub config: StreamConfig,
    sample_format: SampleFormat,
}

impl Endpoint {
    /// An output runs at `preferred_rate` where that is harmless, and otherwise at its own.
    pub(super) fn choose(side: Side, choice: &Choice, preferred_rate: Option<u32>) -> Result<Self> {
        let device =
            side.find(choice.host, if side == Side::Input { &choice.input } else { &choice.output }.as_deref())?;
        Self::on(device, side, choice, preferred_rate)
    }

    /// The output that goes with this input. ASIO runs one driver at a time, so there it is the same device.
    pub(super) fn choose_output(&self, choice: &Choice) -> Result<Self> {
        let rate = Some(self.config.sample_rate);
        match choice.host.is_asio() {
            true => Self::on(self.device.clone(), Side::Output, choice, rate),
            false => Self::choose(Side::Output, choice, rate),
        }
    }

    fn on(device: cpal::Device, side: Side, choice: &Choice, preferred_rate: Option<u32>) -> Result<Self> {
        let name = name(&device);
        let title = format!("the {} \"{name}\"", side.name());
        let default = side.default_config(&device).map_err(|error| explain(&title, &error))?;
        let ranges: Result<Vec<_>, _> = match side {
            Side::Input => device.supported_input_configs().map(Iterator::collect),
            Side::Output => device.supported_output_configs().map(Iterator::collect),
        };
        let mut ranges = ranges.map_err(|error| explain(&title, &error))?;
        if let Some(highest) = choice.channels_of(1).into_iter().max().filter(|_| side == Side::Input) {
            ranges.retain(|range| usize::from(range.channels()) > highest);
            anyhow::ensure!(!ranges.is_empty(), "{title} has no channel {}", highest + 1);
        }
        // On macOS a stream's rate becomes the hardware's, for every program.
        let preferred_rate = preferred_rate.filter(|_| !cfg!(target_os = "macos"));
        let rates = match (side, choice.sample_rate) {
            (Side::Input, Some(rate)) => vec![rate],
            _ => preferred_rate.into_iter().chain([default.sample_rate(), 48_000, 44_100]).collect(),
        };
        let best = |&rate: &u32| best_range(&ranges, rate, default.channels()).map(|range| (range, rate));
        let found = rates.iter().filter(|rate| SAMPLE_RATES.contains(rate)).find_map(best);
        let (range, sample_rate) = found.with_context(|| format!("{title} does not run at {} Hz", rates[0]))?;
        let is_wasapi = cfg!(windows) && !choice.host.is_asio();
        let buffer_size = buffer_size(*range.buffer_size(), choice.buffer_frames, is_wasapi);
        let config = StreamConfig { channels: range.channels(), sample_rate, buffer_size };
        let mut endpoint = Self { device, title, name, config, sample_format: range.sample_format() };
        if cfg!(target_os = "linux") && choice.buffer_frames.is_none() && endpoint.is_refused(side) {
            endpoint.config.buffer_size = BufferSize::Default;
        }
        Ok(endpoint)
    }

    /// ALSA states one range of buffer sizes for all rates, so only opening shows whether a size fits this rate.
    fn is_refused(&self, side: Side) -> bool {
        let (config, format) = (self.config, self.sample_format);
        let stopped = match side {
            Side::Input => self.device.build_input_stream_raw(config, format, |_, _| {}, drop, OPEN_TIMEOUT),
            Side::Output => self.device.build_output_stream_raw(config, format, |_, _| {}, drop, OPEN_TIMEOUT),
        };
        stopped.is_err_and(|error| error.kind() == ErrorKind::UnsupportedConfig)
    }

    /// Starts capturing. `receive` gets a block's length and a way to read frames from an offset in
    /// it.
    pub(super) fn capture(
        &self,
        channels: Vec<usize>,
        counters: &Arc<Counters>,
        mut receive: impl FnMut(usize, &dyn Fn(usize, &mut [Inputs])) + Send + 'static,
    ) -> Result<Watched<cpal::Stream>> {
        let read = samples::reader(self.sample_format).context("the input has no PCM format")?;
        let (width, rate, heartbeat) =
            (usize::from(self.config.channels), f64::from(self.config.sample_rate), Arc::new(Heartbeat::default()));
        let (beating, mut raise_priority) = (Arc::clone(&heartbeat), self.priority_raiser());
        let callback = move |data: &Data, info: &cpal::InputCallbackInfo| {
            raise_priority();
            let (frames, time) = (data.len() / width, info.timestamp());
            receive(frames, &|offset, piece| read(data, width, &channels, offset, piece));
            beating.beat(time.callback.saturating_duration_since(time.capture).as_secs_f64() - frames as f64 / rate);
        };
        let stream = self.device.build_input_stream_raw(
            self.config,
            self.sample_format,
            callback,
            on_error(&heartbeat, counters),
            OPEN_TIMEOUT,
        );
        self.start(stream, heartbeat)
    }

    /// Starts playing. `send` fills a block, and returns the latency that it adds.
    pub(super) fn play(
        &self,
        counters: &Arc<Counters>,
        mut send: impl FnMut(&mut [Frame]) -> f64 + Send + 'static,
    ) -> Result<Watched<cpal::Stream>> {
        let write = samples::writer(self.sample_format).context("the output has no PCM format")?;
        let (width, heartbeat) = (usize::from(self.config.channels), Arc::new(Heartbeat::default()));
        let (beating, mut raise_priority) = (Arc::clone(&heartbeat), self.priority_raiser());
        // A second, since the buffer size that a host states is no bound on its callbacks.
        let mut block = vec![[0.0; 2]; self.config.sample_rate as usize];
        let callback = move |data: &mut Data, info: &cpal::OutputCallbackInfo| {
            raise_priority();
            let (frames, time) = (data.len() / width, info.timestamp());
            let mut delay = 0.0;
            for offset in (0..frames).step_by(block.len()) {
                let count = block.len().min(frames - offset);
                delay = send(&mut block[..count]);
                write(data, width, offset, &block[..count]);
            }
            beating.beat(delay + time.playback.saturating_duration_since(time.callback).as_secs_f64());
        };
        let stream = self.device.build_output_stream_raw(
            self.config,
            self.sample_format,
            callback,
            on_error(&heartbeat, counters),
            OPEN_TIMEOUT,
        );
        self.start(stream, heartbeat)
    }

    /// For the callback to call. On other systems cpal sees to its priority.
    fn priority_raiser(&self) -> Box<dyn FnMut() + Send> {
        // The null device never waits, so it would take a whole core from everything else.
        #[cfg(target_os = "linux")]
        if super::side::id(&self.device) != "null" {
            return Box::new(super::priority::raise_on_first_call());
        }
        Box::new(|| {})
    }

    fn start(
        &self,
        stream: Result<cpal::Stream, cpal::Error>,
        heartbeat: Arc<Heartbeat>,
    ) -> Result<Watched<cpal::Stream>> {
        let playing = stream.and_then(|stream| stream.play().map(|()| stream));
        Ok(Watched::new(playing.map_err(|error| explain(&self.title, &error))?, heartbeat))
    }
}

/// WASAPI advertises only its period, yet takes any larger buffer: that is `may_exceed`.
fn buffer_size(supported: SupportedBufferSize, chosen: Option<u32>, may_exceed: bool) -> BufferSize {
    match (supported, chosen) {
        (SupportedBufferSize::Range { min, max }, Some(frames)) if may_exceed && min == max => {
            BufferSize::Fixed(frames.max(min))
        }
        (SupportedBufferSize::Range { min, max }, _) => {
            BufferSize::Fixed(chosen.unwrap_or(DEFAULT_BUFFER_FRAMES).max(min).min(max))
        }
        _ => chosen.map_or(BufferSize::Default, BufferSize::Fixed),
    }
}

/// Of the ranges that run at `rate`, the one with the device's usual channels and the finest samples.
fn best_range(
    ranges: &[SupportedStreamConfigRange],
    rate: u32,
    usual_channels: u16,
) -> Option<&SupportedStreamConfigRange> {
    use SampleFormat::*;
    let rank = |range: &SupportedStreamConfigRange| {
        [F32, I32, I24, I16, F64, I64, U32, U24, U16, U64, I8, U8]
            .iter()
            .position(|&format| format == range.sample_format())
    };
    let usable =
        ranges.iter().filter(|range| range.contains_rate(rate) && range.channels() > 0 && rank(range).is_some());
    usable.min_by_key(|range| (range.channels().abs_diff(usual_channels), rank(range)))
}

/// A failing device may call this thousands of times a second, so it does next to nothing.
fn on_error(heartbeat: &Arc<Heartbeat>, counters: &Arc<Counters>) -> impl FnMut(cpal::Error) + Send + 'static {
    let (heartbeat, counters) = (Arc::clone(heartbeat), Arc::clone(counters));
    move |error| match error.kind() {
        ErrorKind::Xrun => _ = counters.dropouts.fetch_add(1, Relaxed),
        ErrorKind::RealtimeDenied => {}
        kind => {
            // These may pass, as they do while ALSA's PulseAudio plugin starts. If they last, the callbacks stop.
            // A stream that the system has moved to another device is opened again, under its new name.
            heartbeat.failed.fetch_or(!matches!(kind, ErrorKind::BackendError | ErrorKind::DeviceBusy), Relaxed);
            // ALSA's thread retries at once, and Linux may kill a real-time thread that never rests.
            if cfg!(target_os = "linux") {
                std::thread::sleep(Duration::from_millis(1));
            }
        }
    }
}

fn explain(title: &str, error: &cpal::Error) -> anyhow::Error {
    match error.kind() {
        ErrorKind::DeviceBusy => anyhow!("{title} is in use by another program"),
        ErrorKind::DeviceNotAvailable | ErrorKind::HostUnavailable => {
            anyhow!("{title} is not available")
        }
        ErrorKind::PermissionDenied => {
            anyhow!("the system does not give Unbraid permission to use {title}")
        }
        _ => anyhow!("{title} cannot be opened ({error})"),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_lasting_error_ends_a_stream_and_an_xrun_is_counted() {
        use ErrorKind::*;
        for kind in [Xrun, DeviceBusy, DeviceChanged, RealtimeDenied, DeviceNotAvailable, StreamInvalidated] {
            let (heartbeat, counters) = (Arc::default(), Arc::default());
            on_error(&heartbeat, &counters)(kind.into());
            assert_eq!(
                heartbeat.failed.load(Relaxed),
                matches!(kind, DeviceChanged | DeviceNotAvailable | StreamInvalidated),
                "{kind}"
            );
            assert_eq!(counters.dropouts.load(Relaxed), u64::from(kind == Xrun));
        }
    }

    #[test]
    fn a_larger_buffer_is_granted_where_only_the_period_is_advertised() {
        let period = SupportedBufferSize::Range { min: 480, max: 480 };
        let sizes = [(None, true), (Some(64), true), (Some(2048), true), (Some(2048), false)];
        assert_eq!(
            sizes.map(|(chosen, may_exceed)| buffer_size(period, chosen, may_exceed)),
            [480, 480, 2048, 480].map(BufferSize::Fixed)
        );
    }

    #[test]
    fn the_best_format_at_the_rate_is_chosen() {
        let range = |channels, highest, format| {
            SupportedStreamConfigRange::new(channels, 8000, highest, SupportedBufferSize::Unknown, format)
        };
        let ranges = [
            range(2, 48_000, SampleFormat::I16),
            range(2, 48_000, SampleFormat::I32),
            range(8, 96_000, SampleFormat::F32),
        ];
        assert_eq!(
            [48_000, 96_000, 192_000].map(|rate| best_range(&ranges, rate, 2)),
            [Some(&ranges[1]), Some(&ranges[2]), None]
        );
    }
}
