//! `unbraid live --headless`.

use std::path::Path;
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use unbraid::chain::{Debleed, Handle, Setup};
use unbraid::{Activity, Controller, Meters};
use unbraid_files::find_preset;

use super::Args;
use crate::interrupt;
use crate::live::{Choice, Live, LiveControls, Route, SILENT_INPUT_HINT, Source, Status};
use crate::offline::{linear_gain, source_names};
use crate::terminal::{self, Bar, Reported};

const REFRESH_INTERVAL: Duration = Duration::from_millis(50);
/// Devices take a moment to report their latency.
const ANNOUNCE_DELAY: Duration = Duration::from_millis(200);
const LESSON_SECONDS: f32 = 3.0;
const METER_CELLS: usize = 10;
const METER_RANGE_DB: f32 = 60.0;

pub fn run(args: &Args) -> Result<()> {
    let preset = find_preset(args.preset.as_deref().unwrap_or(Path::new("voice-noise")))?;
    let (names, mut setup) = (source_names(&preset), Setup::default());
    let (gains_db, denoise) = args.gains_db(&names, args.denoise.is_on())?;
    (setup.settings, setup.gains.sources) = (args.settings.settings()?, gains_db.map(linear_gain));
    match args.devices.microphones {
        Some(_) => (setup.debleed, setup.gains.bleed) = (Debleed::Channels, setup.gains.sources[1]),
        None => setup.separate = true,
    }
    denoise.into_iter().for_each(|denoise| denoise.apply(&mut setup));
    let mut controls = LiveControls { setup, monitor: true, record: args.record.is_some() };
    let taught_source = args.keep_teaching.as_deref().map(|name| preset.source_index(name)).transpose()?;
    let controller = Controller::new(preset);
    let mut live = Live::new(controller.clone(), controls);
    if let Some(folder) = &args.record {
        live.record_into(folder)?;
    }
    live.connect(args.devices.over(Choice::default()), Source::Microphone);

    let (started, line) = (Instant::now(), Bar::line());
    let mut log = Log::default();
    while !interrupt::requested() && args.seconds.is_none_or(|seconds| started.elapsed().as_secs_f32() < seconds) {
        thread::sleep(REFRESH_INTERVAL);
        if let Some(source) = taught_source {
            controls.setup.capture = next_lesson(&controller, source);
            live.set_controls(controls);
        }
        let status = live.status();
        line.set_text(meter_line(&names, &controller.meters(), live.chain(), &status));
        log.update(status);
    }
    drop(line);
    let ran = started.elapsed().as_secs_f32();
    live.stop();
    log.update(Status { route: None, ..live.status() });

    ensure!(log.has_run || log.last.problem.is_none(), Reported);
    terminal::say(format_args!("Stopped after {ran:.1} s; dropouts: {}", log.last.dropouts));
    ensure!(log.last.recording_problem.is_none(), Reported);
    Ok(())
}

/// Captures for a while whenever the last lesson has been tuned.
fn next_lesson(controller: &Controller, source: usize) -> Option<usize> {
    match controller.status().activity {
        Activity::Idle => Some(source),
        Activity::Capturing { seconds, .. } if seconds < LESSON_SECONDS => Some(source),
        _ => None,
    }
}

/// Prints each event once.
#[derive(Default)]
struct Log {
    last: Status,
    has_run: bool,
    has_hinted: bool,
    well_since: Option<Instant>,
    is_announced: bool,
}

impl Log {
    fn update(&mut self, status: Status) {
        if let (None, Some(problem)) = (&self.last.problem, &status.problem) {
            terminal::warn(format_args!("{problem}; waiting for it"));
        }
        if let (None, Some(problem)) = (&self.last.recording_problem, &status.recording_problem) {
            terminal::note(format_args!("error: {problem}"));
        }
        if status.device_has_changed && !self.last.device_has_changed {
            terminal::warn(
                "the input or output device has changed, so the output is muted to prevent feedback; switch back, or restart Unbraid",
            );
        }
        if status.input_is_silent && !std::mem::replace(&mut self.has_hinted, true) {
            terminal::note(format_args!("hint: {SILENT_INPUT_HINT}"));
        }
        self.has_run |= status.route.is_some();
        match status.route.as_ref().filter(|_| status.problem.is_none()) {
            None => (self.well_since, self.is_announced) = (None, false),
            Some(route)
                if !self.is_announced
                    && self.well_since.get_or_insert_with(Instant::now).elapsed() >= ANNOUNCE_DELAY =>
            {
                terminal::say(describe(route, status.latency_frames));
                self.is_announced = true;
            }
            Some(_) => {}
        }
        self.last = status;
    }
}

fn describe(route: &Route, latency_frames: usize) -> String {
    let [input, output] = [&route.input, &route.output].map(|name| name.as_deref().unwrap_or("nothing"));
    let (separation, devices) = (route.separation_ms(latency_frames), route.device_ms);
    format!(
        "{input} -> {output} at {} Hz; latency {:.1} ms (separation {separation:.2} ms, devices {devices:.1} ms)",
        route.sample_rate,
        separation + devices,
    )
}

fn meter_line(names: &[String], meters: &Meters, chain: &Handle, status: &Status) -> String {
    let meter = |(name, level): (&str, f32)| {
        let lit = ((1.0 + 20.0 * level.log10() / METER_RANGE_DB).clamp(0.0, 1.0) * METER_CELLS as f32).round() as usize;
        format!("{name} {}{}  ", "█".repeat(lit), "·".repeat(METER_CELLS - lit))
    };
    let sources = names.iter().map(String::as_str).zip(meters.sources);
    let meters: String = match chain.microphones(Debleed::Channels).and_then(Result::ok) {
        Some(monitor) => {
            (1..).zip(monitor.peaks()).map(|(number, [own, _])| meter((&number.to_string(), own))).collect()
        }
        None => [("in", meters.input)].into_iter().chain(sources).chain([("out", meters.remix)]).map(meter).collect(),
    };
    let recording =
        status.recorded_seconds.map(|seconds| format!("REC {}  ", unbraid_files::format_time(seconds.floor())));
    format!("{}dropouts {}  {meters}", recording.unwrap_or_default(), status.dropouts)
}
