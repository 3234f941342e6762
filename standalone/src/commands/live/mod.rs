//! `unbraid live`, which is also what bare `unbraid` runs.

mod headless;

use std::path::PathBuf;

use anyhow::Result;
use unbraid::{MAX_SOURCES, SAMPLE_RATES};

use super::flags::{DenoiseFlag, GainFlags, SettingsFlags};
use crate::live::{Choice, Host, MAX_INPUTS};
use crate::offline::Denoise;

/// Process a microphone in real time, in a window or (with --headless) in the terminal
#[derive(clap::Parser)]
pub struct Args {
    /// A .unbraid file, or a name from `unbraid presets` [default: voice-noise, or what the window last had]
    #[arg(short, long)]
    preset: Option<PathBuf>,
    /// Run without a window: start playing the microphone immediately, and show meters in the terminal
    #[arg(long)]
    headless: bool,
    /// Stop after this long
    #[arg(long, value_name = "N", requires = "headless", value_parser = super::flags::seconds)]
    seconds: Option<f32>,
    /// Record the input, the model and the fader moves into this folder, for `unbraid render`
    #[arg(long, value_name = "DIR")]
    record: Option<PathBuf>,
    #[command(flatten)]
    gains: GainFlags,
    #[command(flatten)]
    denoise: DenoiseFlag,
    /// Files to open in the window: a recording, several tracks to mix, a session or a preset
    #[arg(value_name = "FILE", conflicts_with = "headless")]
    files: Vec<PathBuf>,
    /// Accepted as by `separate`; live separation needs no seed
    #[arg(long, value_name = "N", hide = true)]
    seed: Option<u64>,
    /// For bench/live.py: teach this source from the input, over and over
    #[arg(long, value_name = "NAME", hide = true, requires = "headless")]
    keep_teaching: Option<String>,
    #[command(flatten)]
    devices: DeviceFlags,
    #[command(flatten)]
    settings: SettingsFlags,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Devices")]
struct DeviceFlags {
    /// The audio system: alsa or jack on Linux, coreaudio on macOS, wasapi on Windows
    #[arg(long)]
    host: Option<Host>,
    /// An input from `unbraid devices`, or part of its name
    #[arg(long, value_name = "DEVICE")]
    input: Option<String>,
    /// An output from `unbraid devices`, or part of its name
    #[arg(long, value_name = "DEVICE")]
    output: Option<String>,
    /// One input channel, or a left and a right one [default: 1,2]
    #[arg(long, value_name = "N[,N]", value_parser = parse_channels)]
    channels: Option<[u16; 2]>,
    /// Remove the bleed between these 2 to 6 input channels instead of separating sources. --gain then takes the names
    /// `own` and `bleed`
    #[arg(long, value_name = "N,N...", conflicts_with_all = ["channels", "preset"], value_parser = parse_microphones)]
    microphones: Option<MicrophoneList>,
    /// The input's sample rate; under JACK the server sets it
    #[arg(long, value_name = "HZ", value_parser = clap::value_parser!(u32).range(i64::from(*SAMPLE_RATES.start())..=i64::from(*SAMPLE_RATES.end())))]
    rate: Option<u32>,
    /// The devices' buffer size: smaller has less latency, larger fewer dropouts
    #[arg(long, value_name = "FRAMES", value_parser = clap::value_parser!(u32).range(16..=8192))]
    buffer: Option<u32>,
}

/// Under its own name, clap would take a `Vec` for a repeated flag.
type MicrophoneList = Vec<u16>;

impl DeviceFlags {
    fn over(&self, remembered: Choice) -> Choice {
        // Another host has other devices.
        let base = self
            .host
            .filter(|&host| host != remembered.host)
            .map_or(remembered, |host| Choice { host, ..Choice::default() });
        let kept = Some(base.microphones).filter(|_| self.input.is_none() && self.channels.is_none());
        Choice {
            host: base.host,
            microphones: self.microphones.clone().or(kept).unwrap_or_default(),
            channels: self.channels.or(base.channels.filter(|_| self.input.is_none())),
            input: self.input.clone().or(base.input),
            output: self.output.clone().or(base.output),
            sample_rate: self.rate.or(base.sample_rate),
            buffer_frames: self.buffer.or(base.buffer_frames),
        }
    }
}

fn parse_channels(text: &str) -> Result<[u16; 2], &'static str> {
    let channel = |text: &str| text.trim().parse::<u16>().ok()?.checked_sub(1);
    let (left, right) = text.split_once(',').unwrap_or((text, text));
    channel(left).zip(channel(right)).map(Into::into).ok_or("give one channel or two, counted from 1, as in 3,4")
}

fn parse_microphones(text: &str) -> Result<MicrophoneList, String> {
    let channels: Option<Vec<u16>> =
        text.split(',').map(|text| text.trim().parse::<u16>().ok()?.checked_sub(1)).collect();
    let are_distinct =
        |channels: &[u16]| (1..channels.len()).all(|index| !channels[..index].contains(&channels[index]));
    channels
        .filter(|channels| (2..=MAX_INPUTS).contains(&channels.len()) && are_distinct(channels))
        .ok_or_else(|| format!("give 2 to {MAX_INPUTS} different channels, counted from 1, as in 1,2,3"))
}

impl Args {
    /// With microphones, the bleed is silent unless it is given a gain.
    fn gains_db(&self, sources: &[String], denoise: bool) -> Result<([f32; MAX_SOURCES], Option<Denoise>)> {
        if self.devices.microphones.is_none() {
            return self.gains.with_denoise(sources, [0.0; MAX_SOURCES], denoise);
        }
        let gains = std::array::from_fn(|source| if source == 1 { f32::NEG_INFINITY } else { 0.0 });
        self.gains.with_denoise(&["own", "bleed"].map(String::from), gains, denoise)
    }
}

pub fn run(args: &Args) -> Result<()> {
    if args.headless { headless::run(args) } else { open_window(args) }
}

#[cfg(feature = "window")]
fn open_window(args: &Args) -> Result<()> {
    use crate::offline::source_names;
    use crate::window::{self, Memory};

    anyhow::ensure!(window::has_display(), "there is no display for the window; add --headless to run in the terminal");
    let mut memory = Memory::load();
    if let Some(name) = &args.preset {
        memory.replace_model(unbraid_files::find_preset(name)?);
    }
    if args.preset.is_some() && !std::mem::take(&mut memory.setup.devices.microphones).is_empty() {
        memory.setup.controls.gains_db = Default::default();
    }
    let controls = &mut memory.setup.controls;
    controls.denoise |= args.denoise.is_on();
    if args.devices.microphones.is_some() || !args.gains.is_empty() {
        let (gains_db, denoise) = args.gains_db(&source_names(&memory.preset), controls.denoise)?;
        let Denoise { noise_db, reverb_db } = denoise.unwrap_or_default();
        (controls.gains_db, controls.noise_db, controls.reverb_db) = (gains_db, noise_db, reverb_db);
    }
    memory.setup.controls.settings = args.settings.overrides()?.over(memory.setup.controls.settings);
    memory.setup.devices = args.devices.over(memory.setup.devices);
    // Whoever names an input wants to hear it, not the last file.
    memory.setup.file.take_if(|_| args.devices.input.is_some() || args.devices.microphones.is_some());
    window::open(memory, args.files.clone(), args.record.clone())
}

#[cfg(not(feature = "window"))]
fn open_window(_: &Args) -> Result<()> {
    anyhow::bail!("this build has no window; add --headless to run in the terminal")
}
