//! What `separate --blind N` and `learn --blind N` do.

use std::path::Path;

use anyhow::{Context, Result, ensure};
use unbraid::blind::{Excerpts, Model, Options, Spatial, Start};
use unbraid::offline::{Survey, TurnMeter, count_talkers, is_talk};
use unbraid::{Audio, MAX_SOURCES, Settings};
use unbraid_files::quantity::{MILLISECONDS, parse_quantity};
use unbraid_files::{Clip, NewFolder, Reader, check_writable};

use super::save::SaveFlags;
use crate::offline::{
    Denoise, Denoiser, Job, Outputs, Script, StemWriter, linear_gain, protect_inputs, survey_denoised, turns,
};
use crate::plot;
use crate::terminal::{self, Bar};

#[derive(clap::Args)]
#[command(next_help_heading = "Blind separation (without examples)")]
pub struct BlindFlags {
    /// Find N sources (2 to 6) without a preset, or use `auto` to count 1 to 6 speakers. They are named source-1,
    /// source-2, ... from left to right or, for speech in mono, in the order in which they first speak. With --blind,
    /// --method takes auto, sawada-is, sawada-eu, ozerov-em or ozerov-mu
    #[arg(long, value_name = "N|auto", value_parser = count)]
    blind: Option<Count>,
    /// In Sawada's methods, whether each source or each basis has its own position [default: source]
    #[arg(long, value_name = "source|basis", requires = "blind")]
    spatial: Option<Spatial>,
    /// Initialise the model by clustering the sound by direction, or randomly as in the papers [default: clustered]
    #[arg(long, value_name = "clustered|random", requires = "blind")]
    start: Option<Start>,
    /// How many times the method updates its model
    #[arg(long, value_name = "N", requires = "blind")]
    iterations: Option<usize>,
    /// The total number of bases (learned spectra) for all sources
    #[arg(long, value_name = "K", requires = "blind")]
    bases: Option<usize>,
    /// The length of the analysis window, from 8 to 512 ms
    #[arg(long, value_name = "MS", requires = "blind", value_parser = milliseconds)]
    window_ms: Option<f32>,
}

#[derive(Clone, Copy, PartialEq)]
enum Count {
    Stated(usize),
    Auto,
}

fn count(text: &str) -> Result<Count, &'static str> {
    match text.trim() {
        text if text.eq_ignore_ascii_case("auto") => Ok(Count::Auto),
        text => text.parse().map(Count::Stated).or(Err("give a number from 2 to 6, or auto")),
    }
}

fn milliseconds(text: &str) -> Result<f32, &'static str> {
    parse_quantity(text, MILLISECONDS).map(|length| length as f32).ok_or("give milliseconds, as in 64")
}

impl BlindFlags {
    /// `None` without `--blind`.
    pub fn request(&self, method: Option<&str>, seed: u64) -> Result<Option<Request>> {
        let sources = match self.blind {
            None => return Ok(None),
            Some(Count::Stated(sources)) => sources,
            Some(Count::Auto) => MAX_SOURCES,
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
        Ok(Some(Request {
            options,
            counts_talkers: self.blind == Some(Count::Auto),
            gains: [1.0; MAX_SOURCES],
            denoise: None,
        }))
    }
}

pub fn source_names(options: &Options) -> Vec<String> {
    (0..options.sources).map(unbraid::blind::source_name).collect()
}

/// What `separate --blind` is asked for.
#[derive(Clone, Copy)]
pub struct Request {
    pub options: Options,
    /// Whether the number of sources is only the most that there can be, until the talkers are counted.
    counts_talkers: bool,
    /// Linear.
    pub gains: [f32; MAX_SOURCES],
    pub denoise: Option<Denoise>,
}

impl Request {
    pub fn stem_names(&self) -> Vec<String> {
        let sources = source_names(&self.options);
        let removed = self.denoise.iter().flat_map(|denoise| denoise.stems(&sources)).map(|(_, name)| name);
        sources.iter().cloned().chain(removed).collect()
    }

    /// The same, for the number of talkers that the input has, if that was left open.
    fn counted(mut self, input: &Clip) -> Result<Self> {
        if self.counts_talkers {
            let (name, seed) = (input.path.display(), self.options.seed);
            let bar = Bar::new(format_args!("Counting the talkers in {name}"));
            let count = survey_denoised(input, self.denoise, |recording| {
                count_talkers(recording, seed, &mut |done| bar.update(done))
            })?;
            drop(bar);
            ensure!(
                count > 0,
                "{name}: no talk was found, and --blind auto counts only talkers; give the number of sources, as in --blind 2"
            );
            terminal::note(format_args!("{name}: {count} {}", if count == 1 { "talker" } else { "talkers" }));
            self.options.sources = count;
        }
        Ok(self)
    }

    /// Reads the input once for the excerpts that are fitted, and again to filter it.
    pub fn separate(&self, input: &Clip, outputs: &Outputs) -> Result<()> {
        let _folders = outputs.prepare(&self.stem_names())?;
        self.counted(input)?.separate_counted(input, outputs)
    }

    fn separate_counted(&self, input: &Clip, outputs: &Outputs) -> Result<()> {
        let (names, name) = (self.stem_names(), input.path.display());
        let (excerpts, frames) = self.read_excerpts(input)?;
        if let Some(found) = self.find_talkers(input, &excerpts)? {
            found.warnings.iter().for_each(|warning| terminal::warn(format_args!("{name}: {warning}")));
            return self.play_turns(input, found, outputs.clone());
        }
        let model = fit(input, &excerpts, &self.options)?;
        drop(excerpts);

        let writer = self.filter(input, &model, outputs, frames)?;
        let warnings =
            writer.finish_with(|path, spectrogram| plot::blind::stage(path, &model, &names, Some(spectrogram)))?;
        warnings.iter().for_each(terminal::warn);
        terminal::say_written(&input.path, &outputs.paths(&names));
        Ok(())
    }

    fn filter(&self, input: &Clip, model: &Model, outputs: &Outputs, frames: u64) -> Result<StemWriter> {
        let (names, mut reader) = (self.stem_names(), input.open()?);
        let mut writer = StemWriter::create(outputs, &names, &reader, Some(frames))?;
        let noise_gain = self.denoise.map_or(0.0, |denoise| linear_gain(denoise.noise_db));
        let gains = [&self.gains[..self.options.sources], &[noise_gain, 0.0]].concat();
        // The noise and the reverb wait here for the filter, which lags.
        let mut waiting = vec![vec![Vec::new(); reader.spec().channels]; names.len() - self.options.sources];
        let mut meter = outputs.turns.as_ref().map(|_| TurnMeter::default());
        let mut write = |sources: Vec<Audio>, removed: &[&[Vec<f32>]]| {
            if let Some(meter) = &mut meter {
                sources.iter().enumerate().for_each(|(source, own)| meter.push(source, own.sample_rate, &own.channels));
            }
            let (length, mut stems) =
                (sources[0].frames(), Vec::from_iter(sources.into_iter().map(|own| own.channels)));
            for (index, channels) in waiting.iter_mut().enumerate() {
                let new = removed.get(index).copied().unwrap_or_default();
                channels.iter_mut().zip(new).for_each(|(channel, new)| channel.extend(new));
                stems.push(channels.iter_mut().map(|channel| channel.drain(..length).collect()).collect());
            }
            writer.write_with_gains(&stems, &gains)
        };
        let (bar, mut filter) = (Bar::new(format_args!("Separating {}", input.path.display())), model.filter());
        self.read(&mut reader, |voice, removed, done| write(filter.push(voice, &mut |_| bar.update(done))?, removed))?;
        write(filter.finish(&mut |_| bar.update(1.0))?, &[])?;
        if let (Some(path), Some(meter)) = (&outputs.turns, meter) {
            writer.add_text(path, &turns::text(path, &input.path, &meter.turns().list(), &names))?;
        }
        Ok(writer)
    }

    /// Gives each block of what is to be separated, of the noise and the reverb that were taken from it, and the progress.
    fn read(
        &self,
        reader: &mut Reader,
        mut take: impl FnMut(&[Vec<f32>], &[&[Vec<f32>]], f32) -> Result<()>,
    ) -> Result<()> {
        let mut denoiser = self.denoise.map(|denoise| Denoiser::new(reader.spec().format(), denoise)).transpose()?;
        while let (done, Some(block)) = (reader.progress(), reader.read()?) {
            match denoiser.as_mut().map(|denoiser| denoiser.push(block)) {
                Some(parts) => take(&parts.voice, &[&parts.noise, &parts.reverb], done)?,
                None => take(block, &[], done)?,
            }
        }
        let last = denoiser.as_mut().map(Denoiser::flush);
        last.map_or(Ok(()), |parts| take(&parts.voice, &[&parts.noise, &parts.reverb], 1.0))
    }

    fn play_turns(&self, input: &Clip, found: Survey, outputs: Outputs) -> Result<()> {
        let mut script = Script::fixed(found.preset.clone(), Settings::default(), self.gains).with_survey(found);
        // The talk is alike in all channels, so only music could give the talkers positions.
        (script.denoise, script.settings.adapt, script.stem_limit) = (self.denoise, false, self.options.sources);
        Job { input: input.clone(), script, outputs }.run_in_terminal()
    }

    /// Also returns the input's length in frames.
    fn read_excerpts(&self, input: &Clip) -> Result<(Audio, u64)> {
        let (name, mut reader) = (input.path.display(), input.open()?);
        let mut excerpts = Excerpts::new(reader.spec().format()).with_context(|| name.to_string())?;
        let (bar, mut frames) = (Bar::new(format_args!("Reading {name}")), 0);
        self.read(&mut reader, |voice, _, done| {
            frames += voice[0].len() as u64;
            ensure!(bar.update(done).is_continue(), unbraid::Error::Cancelled);
            Ok(excerpts.push(voice)?)
        })?;
        reader.warnings().iter().for_each(terminal::warn);
        Ok((excerpts.finish(), frames))
    }

    /// `None` if the input is not talk that turns can part.
    fn find_talkers(&self, input: &Clip, excerpts: &Audio) -> Result<Option<Survey>> {
        let options = &self.options;
        if options.sources > 1 && !(options.may_go_by_turns() && is_talk(excerpts)) {
            return Ok(None);
        }
        let bar = Bar::new(format_args!("Finding {} talkers in {}", options.sources, input.path.display()));
        let found = survey_denoised(input, self.denoise, |recording| {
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
}

pub fn learn(input: &Clip, request: Request, save: &SaveFlags, plot: Option<&Path>) -> Result<()> {
    let output = save.output.as_path();
    let (names, extras) = (request.stem_names(), Outputs { plot: plot.map(Path::to_owned), ..Outputs::default() });
    protect_inputs([&input.path], [output].into_iter().chain(plot))?;
    let _folder = NewFolder::for_file(output)?;
    let _plot_folder = extras.prepare(&names)?;
    check_writable(output)?;

    let request = request.counted(input)?;
    let (excerpts, _) = request.read_excerpts(input)?;
    let name = input.path.display();
    ensure!(excerpts.frames() > 0, "{name}: the recording is silent, so there are no sources to find");
    if let Some(found) = request.find_talkers(input, &excerpts)? {
        save.save(&found.preset, &found.warnings)?;
        // There is no fit to draw, so the plot is the spectrogram, coloured by talker.
        return plot.map_or(Ok(()), |_| request.play_turns(input, found, extras));
    }
    let (model, names) = (fit(input, &excerpts, &request.options)?, request.stem_names());
    let bar = Bar::new("Learning");
    let learned = model.learn(&excerpts, &mut |done| bar.update(done)).with_context(|| name.to_string())?;
    drop(bar);
    save.save(&learned.preset, &learned.warnings)?;
    if let Some(path) = plot {
        plot::blind::stage(path, &model, &names, None)?.commit()?.iter().for_each(terminal::warn);
    }
    Ok(())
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
