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

/// Remove the bleed between close microphones
///
/// Each track belongs to the source that is nearest to it, and comes back with the others removed. Nothing has to be
/// taught, and tracks from several recorders are lined up by their sound. The outputs keep their track's name, rate,
/// length, timing, level and BWF timestamp.
#[derive(clap::Args)]
pub struct Args {
    /// The tracks or their folder, 2 to 16 channels in all. A stereo file among several is one source; a file that comes alone has a
    /// microphone in each channel. FILE@1:30-1:45 takes a region
    #[arg(value_name = "FILE", required = true, value_hint = clap::ValueHint::FilePath)]
    inputs: Vec<OsString>,
    /// Write DIR/NAME.wav for each track
    #[arg(short, long, value_name = "DIR", required_unless_present = "plot")]
    output: Option<PathBuf>,
    /// Let this track help without being changed, as for overheads and room microphones. May be repeated
    #[arg(long, value_name = "FILE", value_hint = clap::ValueHint::FilePath)]
    leave: Vec<OsString>,
    /// The same for a channel, from 1, of a file that comes alone. May be repeated
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..))]
    leave_channel: Vec<u16>,
    #[command(flatten)]
    track: TrackFlag,
    /// Write all tracks on the first one's timeline, with their offsets and drift removed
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
    /// Stream as the plugin does: live (6 ms), balanced (24 ms) or studio (128 ms) [default: see the whole recording]
    #[arg(long)]
    latency: Option<Latency>,
    /// A soundcheck's lesson, taught from files with a channel for each microphone, in the tracks' order
    #[arg(short, long, value_name = "FILE.unbraid")]
    preset: Option<PathBuf>,
    /// Draw each track's spectrogram, with what was removed in another colour
    #[arg(long, value_name = "FILE.png")]
    plot: Option<PathBuf>,
    /// How the samples are stored; the integer formats are dithered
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
