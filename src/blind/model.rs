//! Fits a model to a recording.

use std::time::{Duration, Instant};

use ndarray::{Array2, Array3};

use super::render::Renderer;
use super::start::{self, Trials};
use super::{Algorithm, Excerpts, Filter, Options, Spatial, Start, grouping};
use crate::job::Job;
use crate::papers::multichannel::factors::Factors;
use crate::papers::multichannel::spectra::{Analysis, Spectra};
use crate::papers::multichannel::sweep::Sweeper;
use crate::papers::multichannel::updates::Updates;
use crate::{Audio, Error, Format, Progress};

/// Channels count as copies of one signal when less than this share of their power differs.
const LEAST_DIFFERENCE: f64 = 3e-5;

/// The updates that find the weights of audio that is being filtered.
const INFERENCE_STEPS: usize = 20;

/// The sources that were found in a recording: their bases, and where each is.
#[derive(Clone)]
pub struct Model {
    pub(super) format: Format,
    pub(super) sources: usize,
    pub(super) seed: u64,
    pub(super) analysis: Analysis,
    pub(super) factors: Factors,
    /// For each component, its source.
    pub(super) owners: Vec<usize>,
    updates: Updates,
    /// The one channel that is modelled, if the others add nothing to it.
    only_channel: Option<usize>,
    costs: Vec<f64>,
    iteration_time: Duration,
    warnings: Vec<String>,
}

impl Model {
    /// Fits a model to `audio`, or to [`Excerpts`] of it if it is long. It uses every core of the
    /// current `rayon` pool.
    pub fn fit(audio: &Audio, options: &Options, progress: Progress) -> Result<Self, Error> {
        options.check()?;
        let job = Job::new(progress);
        let mut audio = excerpts(audio, &job)?;
        let (format, mut random) = (audio.format(), fastrand::Rng::with_seed(options.seed));
        let mut warnings = Vec::new();
        let only_channel = (audio.unshared_power() <= LEAST_DIFFERENCE).then(|| audio.loudest_channel());
        if let Some(channel) = only_channel {
            audio.channels = vec![audio.channels.swap_remove(channel)];
            let cause = match (audio.frames(), format.channels) {
                (0, _) => "the recording is silent",
                (_, 1) => "the recording is mono",
                _ => "every channel carries the same signal",
            };
            warnings.push(format!("{cause}, so there are no spatial cues; sources are told apart only by timbre and timing, which is far less reliable"));
        }
        let mono = only_channel.is_some();
        let clustered = !mono && options.start == Start::Clustered;
        let (iterations, bases) = sizes(options, clustered, mono);

        job.plan(start::STEPS, if options.method == Algorithm::Auto { 0.7 } else { 0.4 });
        let trials = clustered.then(|| Trials::run(&audio, options.sources, &mut random, &job)).transpose()?;
        let panned = trials.as_ref().is_some_and(Trials::is_panned);
        // A room's echoes must fit in the window. Without echoes, a shorter one follows notes better.
        let window_ms = options.window_ms.unwrap_or(match (mono, clustered && !panned) {
            (true, _) => 64.0,
            (_, true) => 224.0,
            _ => 128.0,
        });
        let analysis = Analysis::new(format.sample_rate, window_ms, &audio.channels);
        let spectra = analysis.spectra(&audio.channels, &job)?;
        let mut updates = Updates::new(options.method, &spectra);
        updates.shared = panned && options.method == Algorithm::Auto;
        let mut factors = match trials {
            Some(trials) => trials.start(&analysis, &spectra, &updates, bases, &mut random, &job)?,
            None => {
                let levels: Vec<f32> = spectra.levels.iter().map(|&level| updates.modelled(level)).collect();
                Factors::random(&spectra, &levels, bases, if mono { 1 } else { options.sources }, &mut random)
            }
        };
        updates.prepare(&mut factors, &spectra, options, &mut random);

        job.plan(iterations, 1.0);
        let (mut sweeper, mut costs, began) = (Sweeper::new(&spectra, &job), Vec::new(), Instant::now());
        for index in 0..iterations {
            updates.iterate(&mut sweeper, &mut factors, index, iterations)?;
            costs.push(updates.cost(&mut sweeper, &factors)?);
            job.step()?;
        }
        let iteration_time = began.elapsed() / iterations as u32;

        let owners = group(&mut factors, &spectra, options, &mut random);
        let mut model = Self {
            format,
            sources: options.sources,
            seed: options.seed,
            analysis,
            factors,
            owners,
            updates,
            only_channel,
            costs,
            iteration_time,
            warnings,
        };
        model.number_from_the_left();
        Ok(model)
    }

    /// Starts to separate a stream that has the fitted audio's format.
    pub fn filter(&self) -> Filter<'_> {
        Filter::new(self)
    }

    /// What the user should know about the fit, one plain line each.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// The method's cost after each iteration, as a mean over the bins and frames of a spectrogram
    /// scaled to unit power.
    pub fn costs(&self) -> &[f64] {
        &self.costs
    }

    /// The mean time that an iteration took, with the evaluation of its cost.
    pub fn iteration_time(&self) -> Duration {
        self.iteration_time
    }

    /// Each source's image in each channel of a few seconds of audio.
    pub(super) fn images(&self, channels: &[Vec<f32>], job: &Job) -> Result<Vec<Vec<Vec<f32>>>, Error> {
        let modelled = self.only_channel.map_or(channels, |channel| &channels[channel..=channel]);
        let spectra = self.analysis.spectra(modelled, job)?;
        let (mut sweeper, mut factors) = (Sweeper::new(&spectra, job), self.factors.for_frames(&spectra));
        for _ in 0..INFERENCE_STEPS {
            self.updates.infer(&mut sweeper, &mut factors)?;
        }
        let renderer =
            Renderer { analysis: &self.analysis, factors: &factors, method: self.updates.method, owners: &self.owners };
        (0..self.sources).map(|source| renderer.source(&mut sweeper, channels, source)).collect()
    }
}

/// The number of iterations and of bases.
fn sizes(options: &Options, clustered: bool, mono: bool) -> (usize, usize) {
    let (iterations, bases_each) = match options.method {
        _ if mono => (100, 8),
        // Further iterations fit the reverberation at the sources' expense.
        Algorithm::Auto if clustered => (20, 32),
        Algorithm::OzerovEm => (200, 12),
        _ if options.spatial == Spatial::Basis => (50, 8),
        _ => (100, 12),
    };
    (options.iterations.unwrap_or(iterations), options.bases.unwrap_or(bases_each * options.sources))
}

pub(super) fn excerpts(audio: &Audio, job: &Job) -> Result<Audio, Error> {
    const BLOCK: usize = 1 << 16;
    let mut excerpts = Excerpts::new(audio.format())?;
    let frames = super::excerpts::block_length(&audio.channels, audio.format())?;
    for start in (0..frames).step_by(BLOCK) {
        job.check()?;
        let block: Vec<&[f32]> =
            audio.channels.iter().map(|channel| &channel[start..frames.min(start + BLOCK)]).collect();
        excerpts.push(&block)?;
    }
    Ok(excerpts.finish())
}

/// Settles which source each component belongs to.
fn group(factors: &mut Factors, spectra: &Spectra, options: &Options, random: &mut fastrand::Rng) -> Vec<usize> {
    let sources = options.sources;
    if spectra.channels == 1 {
        let owners = grouping::by_timbre_and_timing(factors, spectra, sources, random);
        factors.assignments =
            Array2::from_shape_fn((owners.len(), sources), |(basis, source)| (owners[basis] == source).into());
        factors.spans = vec![0..owners.len(); sources];
        factors.spatial = Array3::ones((spectra.bins.len(), sources, 1));
    } else if options.spatial == Spatial::Basis {
        return grouping::by_position(factors, spectra, options, random);
    }
    (0..sources).collect()
}
