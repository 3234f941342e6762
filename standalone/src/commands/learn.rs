//! `unbraid learn`.

use std::ffi::{OsStr, OsString};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use unbraid::{Example, Lesson, MAX_SOURCES, MIN_SOURCES, SourceKind, Training};
use unbraid_files::session::same_name;
use unbraid_files::{Clip, NewFolder, check_writable, expand_home, find_preset, read_clip_into};

use super::blind::{self, BlindFlags};
use super::flags::TrackFlag;
use super::save::SaveFlags;
use crate::interrupt;
use crate::offline::protect_inputs;
use crate::terminal::{self, Bar};

/// Make a preset from recordings of each sound alone
///
/// Give 5 to 10 seconds of a voice, or 20 to 30 seconds of any other sound. Use the same microphone and position as in
/// the audio that you will separate.
#[derive(clap::Args)]
#[command(group(
    clap::ArgGroup::new("taught")
        .args(["rest", "from", "quick", "train"])
        .multiple(true)
        .conflicts_with("blind")
))]
pub struct Args {
    /// A source's name and a recording of that source alone. You can repeat a NAME, and FILE@1:30-1:45 uses only that
    /// time range. With --blind, give one FILE that contains all the sources
    #[arg(value_name = "NAME=FILE", required_unless_present = "from")]
    examples: Vec<OsString>,
    #[command(flatten)]
    track: TrackFlag,
    #[command(flatten)]
    save: SaveFlags,
    /// Add a source named "rest" for all sounds that you did not teach
    #[arg(long)]
    rest: bool,
    /// Start from this preset: a new NAME adds a source, and a known one reteaches it
    #[arg(long, value_name = "PRESET")]
    from: Option<PathBuf>,
    /// Skip tuning, the slow step of learning. The preset is ready in a second, but separates less well
    #[arg(long)]
    quick: bool,
    /// How to build the bases (learned spectra): factorise the examples, or copy frames from them
    #[arg(long, value_name = "HOW", default_value_t)]
    train: Training,
    /// The same seed and examples give the same preset
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
    /// With --blind: auto, sawada-is, sawada-eu, ozerov-em or ozerov-mu [default: auto]
    #[arg(long, requires = "blind")]
    method: Option<String>,
    /// With --blind: plot the cost curve, the assignment of bases to sources, and the phase differences
    #[arg(long, value_name = "FILE.png", requires = "blind")]
    plot: Option<PathBuf>,
    #[command(flatten)]
    blind: BlindFlags,
}

pub fn run(args: &Args) -> Result<()> {
    if let Some(request) = args.blind.request(args.method.as_deref(), args.seed)? {
        let [input] = &args.examples[..] else {
            bail!("--blind takes one FILE, which must contain all the sources");
        };
        return blind::learn(&args.track.clip(input)?, request, &args.save, args.plot.as_deref());
    }
    if let Some(from) =
        args.from.as_ref().filter(|_| args.save.without_examples && args.examples.is_empty() && !args.rest)
    {
        protect_inputs([from], [&args.save.output])?;
        return args.save.save(&find_preset(from)?, &[]);
    }
    let sources = group_by_name(&args.examples, &args.track)?;
    let clips = || sources.iter().flat_map(|(_, clips)| clips);
    protect_inputs(clips().map(|clip| &clip.path), [&args.save.output])?;
    let mut lesson = start_lesson(args, &sources)?;
    for clip in clips() {
        clip.open()?;
    }
    let _folder = NewFolder::for_file(&args.save.output)?;
    check_writable(&args.save.output)?;

    for (name, clips) in &sources {
        let taught = lesson.teach(name, read_example(clips)?);
        taught.with_context(|| clips[0].path.display().to_string())?;
    }
    if args.rest {
        lesson.add_rest()?;
    }
    let learned = if args.quick {
        lesson.quick()?
    } else {
        let bar = Bar::new("Learning");
        lesson.tuned(&mut |done| bar.update(done))?
    };
    args.save.save(&learned.preset, &learned.warnings)
}

/// Refuses a wrong number of sources before any example is read.
fn start_lesson(args: &Args, sources: &[(String, Vec<Clip>)]) -> Result<Lesson> {
    let base = args.from.as_deref().map(find_preset).transpose()?;
    let known = base.as_ref().map_or(&[][..], |preset| preset.sources());
    let added = sources.iter().filter(|(name, _)| !known.iter().any(|source| same_name(source.name(), name))).count();
    let adds_rest = args.rest && !known.iter().any(|source| source.kind() == SourceKind::Rest);
    match known.len() + added + usize::from(adds_rest) {
        count if count < MIN_SOURCES => {
            bail!("one source is not enough; teach another, or add --rest for everything else")
        }
        count if count > MAX_SOURCES => bail!(unbraid::Error::SourceCount(count)),
        _ => {}
    }
    let mut lesson = base.map_or_else(Lesson::new, Lesson::from_preset);
    lesson.set_seed(args.seed);
    lesson.set_training(args.train);
    Ok(lesson)
}

fn read_example(clips: &[Clip]) -> Result<Example> {
    let mut example = Example::new();
    for clip in clips {
        let bar = Bar::new(format_args!("Reading {}", clip.path.display()));
        let warnings = read_clip_into(&mut example, clip, &mut |done| bar.update(done))?;
        ensure!(!interrupt::requested(), unbraid::Error::Cancelled);
        warnings.iter().for_each(terminal::warn);
    }
    Ok(example)
}

/// The clips of each source, in the order in which the names first appear.
fn group_by_name(arguments: &[OsString], track: &TrackFlag) -> Result<Vec<(String, Vec<Clip>)>> {
    let mut sources: Vec<(String, Vec<Clip>)> = Vec::new();
    for argument in arguments {
        let (name, file) = split_pair(argument)
            .with_context(|| format!("{}: write NAME=FILE, as in host=host.wav", argument.display()))?;
        // Most shells leave the `~` in `host=~/host.wav` alone.
        let clip = track.clip(expand_home(Path::new(file)).as_os_str())?;
        let listed = clip.listed()?;
        match sources.iter_mut().find(|(known, _)| same_name(known, name)) {
            Some((_, clips)) => clips.extend(listed),
            None => sources.push((name.to_owned(), listed)),
        }
    }
    Ok(sources)
}

fn split_pair(argument: &OsStr) -> Option<(&str, &OsStr)> {
    let bytes = argument.as_encoded_bytes();
    let equals = bytes.iter().position(|&byte| byte == b'=')?;
    let name = str::from_utf8(&bytes[..equals]).ok()?.trim();
    // SAFETY: the bytes come from an `OsStr` and are cut just after an ASCII character.
    let file = unsafe { OsStr::from_encoded_bytes_unchecked(&bytes[equals + 1..]) };
    (!name.is_empty() && !file.is_empty()).then_some((name, file))
}
