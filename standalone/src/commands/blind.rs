//! What `separate --blind N` and `learn --blind N` do.

use std::path::Path;

use anyhow::{Context, Result, ensure};
use unbraid::blind::{Excerpts, Model, Options, Spatial, Start};
use unbraid::offline::{Survey, is_talk};
use unbraid::{Audio, MAX_SOURCES, Settings};
use unbraid_files::quantity::{MILLISECONDS, parse_quantity};
use unbraid_files::{Clip, NewFolder, check_writable};

use super::save::SaveFlags;
use crate::offline::{Job, Outputs, Script, StemWriter, protect_inputs, survey};
use crate::plot;
use crate::terminal::{self, Bar};

#[derive(clap::Args)]
#[command(next_help_heading = "With nothing taught")]
pub struct BlindFlags {
    /// Find N sources, from 2 to 6, named source-1, source-2, ... from the left, or for talk in mono as they
    /// enter. --method is then auto, sawada-is, sawada-eu, ozerov-em or ozerov-mu
    #[arg(long, value_name = "N")]
    blind: Option<usize>,
    /// What has a position of its own in Sawada's methods: each source, or each basis [default: source]
    #[arg(long, value_name = "source|basis", requires = "blind")]
    spatial: Option<Spatial>,
    /// Start from clustering by direction, or at random as the papers do [default: clustered]
    #[arg(long, value_name = "clustered|random", requires = "blind")]
    start: Option<Start>,
    /// How many times the method updates its model
    #[arg(long, value_name = "N", requires = "blind")]
    iterations: Option<usize>,
    /// How many bases the sources have in all
    #[arg(long, value_name = "K", requires = "blind")]
    bases: Option<usize>,
    /// The length of the analysis window, from 8 to 512
    #[arg(long, value_name = "MS", requires = "blind", value_parser = milliseconds)]
    window_ms: Option<f32>,
}

fn milliseconds(text: &str) -> Result<f32, &'static str> {
    parse_quantity(text, MILLISECONDS).map(|length| length as f32).ok_or("give milliseconds, as in 64")
}

impl BlindFlags {
    /// `None` without `--blind`.
    pub fn options(&self, method: Option<&str>, seed: u64) -> Result<Option<Options>> {
        let Some(sources) = self.blind else {
            return Ok(None);
        };
        let mut options = Options::new(sources);
        options.method = method.map(str::parse).transpose()?.unwrap_or_default();
        options.spatial = self.spatial.unwrap_or_default();
        options.start = self.start.unwrap_or_default();
        options.seed = seed;
        options.iterations = self.iterations;
        options.bases = self.bases;
        options.window_ms = self.window_ms;
        options.check()?;
        Ok(Some(options))
    }
}

pub fn source_names(options: &Options) -> Vec<String> {
    (0..options.sources).map(unbraid::blind::source_name).collect()
}

/// Reads the input once for the excerpts that are fitted, and again to filter it.
pub fn separate(input: &Clip, options: &Options, gains: &[f32; MAX_SOURCES], outputs: &Outputs) -> Result<()> {
    let names = source_names(options);
    let _folders = outputs.prepare(&names)?;
    let (excerpts, frames) = read_excerpts(input)?;
    if let Some(found) = find_talkers(input, &excerpts, options)? {
        found.warnings.iter().for_each(|warning| terminal::warn(format_args!("{}: {warning}", input.path.display())));
        return play_turns(input, found, *gains, outputs.clone());
    }
    ensure!(
        outputs.turns.is_none(),
        "{}: --turns with --blind needs people who talk in turns, in mono or in channels that are alike, and --method auto",
        input.path.display()
    );
    let model = fit(input, &excerpts, options)?;
    drop(excerpts);

    let mut reader = input.open()?;
    let mut writer = StemWriter::create(outputs, &names, reader.spec(), Some(frames))?;
    let (bar, mut filter, mut done) =
        (Bar::new(format_args!("Separating {}", input.path.display())), model.filter(), 0);
    let planar = |stems: Vec<Audio>| stems.into_iter().map(|stem| stem.channels).collect::<Vec<_>>();
    while let Some(block) = reader.read()? {
        done += block[0].len() as u64;
        let stems = filter.push(block, &mut |_| bar.update(done as f32 / frames as f32))?;
        writer.write_with_gains(&planar(stems), gains)?;
    }
    writer.write_with_gains(&planar(filter.finish(&mut |_| bar.update(1.0))?), gains)?;
    writer
        .finish_with(|path, spectrogram| plot::blind::stage(path, &model, &names, Some(spectrogram)))?
        .iter()
        .for_each(terminal::warn);
    terminal::say_written(&input.path, &outputs.paths(&names));
    Ok(())
}

pub fn learn(input: &Clip, options: &Options, save: &SaveFlags, plot: Option<&Path>) -> Result<()> {
    let output = save.output.as_path();
    let (names, extras) = (source_names(options), Outputs { plot: plot.map(Path::to_owned), ..Outputs::default() });
    protect_inputs([&input.path], [output].into_iter().chain(plot))?;
    let _folder = NewFolder::for_file(output)?;
    let _plot_folder = extras.prepare(&names)?;
    check_writable(output)?;

    let (excerpts, _) = read_excerpts(input)?;
    let name = input.path.display();
    ensure!(excerpts.frames() > 0, "{name}: the recording is silent, so there are no sources to find");
    if let Some(found) = find_talkers(input, &excerpts, options)? {
        save.save(&found.preset, &found.warnings)?;
        // There is no fit to draw, so the plot is the spectrogram, coloured by talker.
        return plot.map_or(Ok(()), |_| play_turns(input, found, [1.0; MAX_SOURCES], extras));
    }
    let model = fit(input, &excerpts, options)?;
    let bar = Bar::new("Learning");
    let learned = model.learn(&excerpts, &mut |done| bar.update(done)).with_context(|| name.to_string())?;
    drop(bar);
    save.save(&learned.preset, &learned.warnings)?;
    if let Some(path) = plot {
        plot::blind::stage(path, &model, &names, None)?.commit()?;
    }
    Ok(())
}

fn play_turns(input: &Clip, found: Survey, gains: [f32; MAX_SOURCES], outputs: Outputs) -> Result<()> {
    let script = Script::fixed(found.preset.clone(), Settings::default(), gains).with_survey(found);
    Job { input: input.clone(), script, outputs }.run_in_terminal()
}

/// Also returns the input's length in frames.
fn read_excerpts(input: &Clip) -> Result<(Audio, u64)> {
    let name = input.path.display();
    let mut reader = input.open()?;
    let excerpts = Excerpts::new(reader.spec().format()).with_context(|| name.to_string())?;
    let (bar, mut excerpts, mut frames) = (Bar::new(format_args!("Reading {name}")), excerpts, 0);
    while let Some(block) = reader.read()? {
        frames += block[0].len() as u64;
        excerpts.push(block)?;
        ensure!(bar.update(reader.progress()).is_continue(), unbraid::Error::Cancelled);
    }
    reader.warnings().iter().for_each(terminal::warn);
    Ok((excerpts.finish(), frames))
}

/// `None` if the input is not talk that turns can part.
fn find_talkers(input: &Clip, excerpts: &Audio, options: &Options) -> Result<Option<Survey>> {
    if !options.may_go_by_turns() || !is_talk(excerpts) {
        return Ok(None);
    }
    let bar = Bar::new(format_args!("Finding {} talkers in {}", options.sources, input.path.display()));
    let found = survey(input, |recording| {
        Survey::find_talkers(recording, options.sources, options.seed, &mut |done| bar.update(done))
    });
    drop(bar);
    match found {
        Err(error) if matches!(error.downcast_ref(), Some(unbraid::Error::NoTurns { .. })) => {
            terminal::warn(format_args!("{error:#}"));
            Ok(None)
        }
        found => found.map(Some),
    }
}

fn fit(input: &Clip, excerpts: &Audio, options: &Options) -> Result<Model> {
    let name = input.path.display();
    let bar = Bar::new(format_args!("Finding {} sources in {name}", options.sources));
    let model = Model::fit(excerpts, options, &mut |done| bar.update(done))?;
    drop(bar);
    model.warnings().iter().for_each(|warning| terminal::warn(format_args!("{name}: {warning}")));
    if let Some(cost) = model.costs().last() {
        let (count, seconds) = (model.costs().len(), model.iteration_time().as_secs_f32());
        terminal::note(format_args!("{name}: cost {cost:.5} after {count} iterations, {seconds:.4} s each"));
    }
    Ok(model)
}
