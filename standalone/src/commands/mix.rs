//! `unbraid mix`.

use std::ffi::OsString;
use std::path::PathBuf;

use anyhow::{Result, anyhow, ensure};
use unbraid::MAX_SOURCES;
use unbraid_files::session::{parse_gain_db, parse_limit_db, parse_loudness, parse_start, same_name, unknown_name};
use unbraid_files::{Error, is_standard_stream};

use super::flags::{FormatFlag, TrackFlag, spare_single_tracks};
use crate::mix::{MixJob, MixSteps, find_tracks};
use crate::offline::{Outputs, same_file};
use crate::terminal::Bar;

/// Make a finished episode from raw tracks
///
/// Syncs the tracks, removes mic bleed, reduces noise and reverb, evens out the speakers' levels, and normalizes the
/// loudness, with a true peak of at most -1 dBTP. In the flags below, a track's NAME is its file name without the
/// extension.
#[derive(clap::Args)]
pub struct Args {
    /// Audio or video files, or their folder. FILE@1:30-1:45 uses only that time range
    #[arg(value_name = "FILE", required = true, value_hint = clap::ValueHint::FilePath)]
    inputs: Vec<OsString>,
    /// The file to write: .wav, .flac, .mp3, .m4a or .opus. To keep a video's picture, use .mp4, .mov, .mkv or .webm
    #[arg(short, long, value_name = "FILE", required_unless_present = "stems")]
    output: Option<PathBuf>,
    /// Also write DIR/NAME.wav for each speaker, synced and processed as in the mix
    #[arg(long, value_name = "DIR")]
    stems: Option<PathBuf>,
    /// Write who speaks when (speaker diarization) as Audacity labels, or as RTTM if FILE ends in .rttm
    #[arg(long, value_name = "FILE")]
    turns: Option<PathBuf>,
    /// Save the settings as a session, which `unbraid render` and the app can open
    #[arg(long, value_name = "FILE.toml")]
    save_session: Option<PathBuf>,
    /// The sample format of WAV and FLAC output. Integer formats are dithered
    #[arg(long, value_enum, ignore_case = true, default_value = "float")]
    format: FormatFlag,
    #[command(flatten)]
    track: TrackFlag,
    #[command(flatten)]
    steps: StepFlags,
    #[command(flatten)]
    tracks: TrackFlags,
}

/// Named, so that clap takes `off` for a value and not for a flag that is missing.
type Loudness = Option<f32>;

#[derive(clap::Args)]
#[command(next_help_heading = "Processing steps")]
struct StepFlags {
    /// The target loudness: a value in LUFS, podcast (-16), video (-14), broadcast (-23) or off [default: -16]
    #[arg(long, value_name = "LUFS", allow_hyphen_values = true, value_parser = parse_loudness)]
    loudness: Option<Loudness>,
    /// The maximum bleed reduction in dB, or off [default: no limit]
    #[arg(long, value_name = "DB", allow_hyphen_values = true, value_parser = parse_limit_db)]
    bleed: Option<f32>,
    /// The maximum noise reduction in dB, or off [default: 20]
    #[arg(long, value_name = "DB", allow_hyphen_values = true, value_parser = parse_limit_db)]
    noise: Option<f32>,
    /// The maximum reverb reduction in dB, or off [default: 6]
    #[arg(long, value_name = "DB", allow_hyphen_values = true, value_parser = parse_limit_db)]
    reverb: Option<f32>,
    /// The most that levelling may raise or lower a speaker, in dB, or off [default: no limit]
    #[arg(long, value_name = "DB", allow_hyphen_values = true, value_parser = parse_limit_db)]
    level: Option<f32>,
    /// Do not sync the tracks: start them all together, and do not correct clock drift
    #[arg(long)]
    no_align: bool,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Tracks (each may be repeated)")]
struct TrackFlags {
    /// Adjust a speaker's level after levelling, in dB; -inf mutes them
    #[arg(long, value_name = "NAME=DB", value_parser = named("guest=-2", parse_gain_db))]
    gain: Vec<(String, f32)>,
    /// Say how many people talk on a track: 0 for music, 1 for one talker, and 2 to 6 to split it into NAME-1, NAME-2...
    #[arg(long, value_name = "NAME=N", value_parser = named("room=2", parse_count))]
    talkers: Vec<(String, usize)>,
    /// Do not remove bleed from this track, such as a room microphone. It is still used to clean the others
    #[arg(long, value_name = "NAME")]
    leave: Vec<String>,
    /// Start a track at this time, without syncing it or removing its bleed. With a negative time it starts before the
    /// others
    #[arg(long, value_name = "NAME=TIME", value_parser = named("intro=-12", parse_start))]
    start: Vec<(String, f64)>,
}

fn named<T>(
    example: &'static str,
    parse: fn(&str) -> Result<T, String>,
) -> impl Fn(&str) -> Result<(String, T), String> + Clone {
    move |text| {
        let (name, value) = text.rsplit_once('=').ok_or(format!("write a name and a value, as in {example}"))?;
        Ok((name.to_owned(), parse(value)?))
    }
}

fn parse_count(text: &str) -> Result<usize, String> {
    let count = text.trim().parse().ok().filter(|&count| count <= MAX_SOURCES);
    count.ok_or(format!("give a number of talkers from 0 to {MAX_SOURCES}"))
}

pub fn run(args: &Args) -> Result<()> {
    let outputs = Outputs {
        remix: args.output.clone(),
        stems: args.stems.clone(),
        turns: args.turns.clone(),
        encoding: args.format.into(),
        ..Outputs::default()
    };
    let mut clips = Vec::new();
    for text in &args.inputs {
        let given = args.track.clip(text)?;
        ensure!(
            args.save_session.is_none() || !is_standard_stream(&given.path),
            "-: a session cannot refer to standard input or output"
        );
        // An earlier episode in the tracks' folder is not one of them.
        let is_listed = given.path.is_dir();
        let is_output =
            |path: &PathBuf| is_listed && args.output.as_ref().is_some_and(|output| same_file(output, path));
        for clip in given.listed()?.into_iter().filter(|clip| !is_output(&clip.path)) {
            ensure!(!clips.contains(&clip), Error::new(&clip.path, "this track is given twice"));
            clips.push(clip);
        }
    }
    ensure!(!clips.is_empty(), "there are no input tracks; the output file does not count as one");
    spare_single_tracks(clips.iter_mut());
    // Before the tracks are read through.
    let _folders = outputs.prepare(&[])?;
    let bar = Bar::new("Reading");
    let tracks = find_tracks(&clips, &[], &mut |done| bar.update(done))?;
    drop(bar);

    let (flags, usual) = (&args.steps, MixSteps::default());
    let steps = MixSteps {
        align: !flags.no_align,
        bleed_db: flags.bleed.unwrap_or(usual.bleed_db),
        noise_db: flags.noise.unwrap_or(usual.noise_db),
        reverb_db: flags.reverb.unwrap_or(usual.reverb_db),
        level_db: flags.level.unwrap_or(usual.level_db),
        loudness: flags.loudness.unwrap_or(usual.loudness),
    };
    let mut job = MixJob { steps, outputs, session: args.save_session.clone(), ..MixJob::new(tracks) };
    args.tracks.apply(&mut job)?;
    job.run_in_terminal()
}

impl TrackFlags {
    fn apply(&self, job: &mut MixJob) -> Result<()> {
        let tracks = Vec::from_iter(job.tracks.iter().map(|track| track.name.clone()));
        for (name, count) in &self.talkers {
            job.tracks[position("track", name, &tracks)?].set_talkers(*count);
        }
        for name in &self.leave {
            job.tracks[position("track", name, &tracks)?].leave = true;
        }
        for (name, seconds) in &self.start {
            job.tracks[position("track", name, &tracks)?].start_seconds = Some(*seconds);
        }
        for (name, gain) in &self.gain {
            let index = position("talker", name, &job.names())?;
            job.talkers_mut().skip(index).take(1).for_each(|talker| talker.gain_db = *gain);
        }
        Ok(())
    }
}

/// A name may be given as its file was.
fn position(what: &str, name: &str, known: &[String]) -> Result<usize> {
    let title = std::path::Path::new(name).file_stem().unwrap_or_default().to_string_lossy();
    let find = |name: &str| known.iter().position(|known| same_name(known, name));
    find(name).or_else(|| find(&title)).ok_or_else(|| anyhow!(unknown_name(what, name, known)))
}
