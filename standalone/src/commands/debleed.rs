//! `unbraid debleed`.

use std::ffi::OsString;
use std::path::PathBuf;

use anyhow::Result;
use unbraid::Latency;
use unbraid_files::Clip;
use unbraid_files::session::parse_amount_db;

use super::flags::{FormatFlag, GainFlags, TrackFlag, parse_gain};
use crate::offline::debleed::{Input, Job, Start};
use crate::offline::protect_inputs;

/// Remove the bleed (crosstalk, spill) between close microphones
///
/// Keeps the nearest source in each track and removes the others. It needs no examples, and syncs tracks from different
/// recorders automatically. Each output keeps its track's name, sample rate, length, timing, level and BWF timestamp.
#[derive(clap::Args)]
pub struct Args {
    /// The tracks or their folder, with 2 to 16 channels in total. With several files, each file is one source, even if
    /// it is stereo. With a single file, each channel is one microphone. FILE@1:30-1:45 uses only that time range
    #[arg(value_name = "FILE", required = true, value_hint = clap::ValueHint::FilePath)]
    inputs: Vec<OsString>,
    /// Write DIR/NAME.wav for each track
    #[arg(short, long, value_name = "DIR", required_unless_present_any = ["plot", "turns"])]
    output: Option<PathBuf>,
    /// Use this track to clean the others, but leave it unchanged. Suits overheads and room microphones. May be
    /// repeated
    #[arg(long, value_name = "FILE", value_hint = clap::ValueHint::FilePath)]
    leave: Vec<OsString>,
    /// Like --leave, for one channel of a single multichannel file, counted from 1. May be repeated
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..))]
    leave_channel: Vec<u16>,
    #[command(flatten)]
    track: TrackFlag,
    /// Sync all outputs to the first track, correcting their offsets and clock drift
    #[arg(long)]
    align: bool,
    /// Turn the bleed down by at most this much [default: no limit]
    #[arg(long, value_name = "DB", allow_negative_numbers = true, value_parser = parse_amount_db)]
    amount: Option<f32>,
    /// Also take the noise out of each cleaned track. --gain noise=-12 keeps some of it, and --gain reverb=-inf takes
    /// the reverb out too
    #[arg(long)]
    denoise: bool,
    /// With --denoise, the gain of the noise or of the reverb, in dB; -inf removes it. May be repeated
    #[arg(long = "gain", value_name = "NAME=DB", value_parser = parse_gain, requires = "denoise")]
    gains: Vec<(String, f32)>,
    /// Also write what was taken out of each track: DIR/NAME-bleed.wav, and with --denoise DIR/NAME-noise.wav
    #[arg(long, requires = "output")]
    stems: bool,
    /// Process as a stream, like the plugin: live (6 ms), balanced (24 ms) or studio (128 ms) [default: analyse the
    /// whole recording first, which removes more]
    #[arg(long)]
    latency: Option<Latency>,
    /// A preset learned from a soundcheck. Its examples need one channel for each microphone, in the same order as the
    /// tracks
    #[arg(short, long, value_name = "FILE.unbraid")]
    preset: Option<PathBuf>,
    /// Draw each track's spectrogram, with what was removed in another colour
    #[arg(long, value_name = "FILE.png")]
    plot: Option<PathBuf>,
    /// Write who speaks when, on the first track's timeline, as Audacity labels or, for FILE.rttm, as RTTM
    #[arg(long, value_name = "FILE")]
    turns: Option<PathBuf>,
    /// The output format. Integer formats are dithered
    #[arg(long, value_enum, ignore_case = true, default_value = "float")]
    format: FormatFlag,
}

pub fn run(args: &Args) -> Result<()> {
    let mut inputs = Input::list(args.track.clips(&args.inputs)?, args.track.clips(&args.leave)?)?;
    spare_single_tracks(&mut inputs);
    inputs[0].left_channels = args.leave_channel.iter().map(|&number| usize::from(number) - 1).collect();
    let job = Job {
        inputs,
        folder: args.output.clone(),
        plot: args.plot.clone(),
        turns: args.turns.clone(),
        encoding: args.format.into(),
        latency: args.latency,
        amount_db: args.amount.unwrap_or(f32::INFINITY),
        preset: args.preset.clone(),
        denoise: GainFlags { gains: args.gains.clone() }.with_denoise(&[], Default::default(), args.denoise)?.1,
        has_stems: args.stems,
    };
    protect_inputs(job.input_paths(), job.output_paths()?)?;
    match args.align {
        true => Job::in_terminal(|progress| job.run_aligned(Start::First, progress)),
        false => job.run_in_terminal(),
    }
}

/// `--track` is meant for the videos among the inputs. With none, it stays, to be refused.
fn spare_single_tracks(inputs: &mut [Input]) {
    let is_single =
        |input: &Input| input.clip.track.is_some() && Clip { track: Some(2), ..input.clip.clone() }.open().is_err();
    let count = inputs.len();
    let singles = Vec::from_iter(inputs.iter_mut().filter(|input| is_single(input)));
    if singles.len() < count {
        singles.into_iter().for_each(|input| input.clip.track = None);
    }
}
