//! Learning a preset from examples: a quick model first, then one tuned for separation.

mod example;
mod gradient;
mod lags;
mod material;
mod pass;
mod quick;
mod remix;
mod stand_in;
mod trainer;
mod tune;

use std::ops::ControlFlow;
use std::sync::Arc;

use crate::job::Job;
use crate::model::source::{same_name, unused_name};
use crate::model::stored_example::StoredExample;
use crate::{Audio, Error, MAX_SOURCES, MIN_SOURCES, Preset, Progress, Source, SourceKind, Training};
pub use example::Example;
use trainer::Trainer;

/// An example shorter than this earns a warning.
const SHORT_SECONDS: f32 = 2.0;

/// An example whose peak is below this most likely missed its sound.
const FAINT_DB: f32 = -65.0;

/// Halving every source of a pair gains 3 dB without separating anything, and likewise for more
/// sources. A source that gains less than this on top has not been told apart.
const LEAST_GAIN_DB: f32 = 1.0;

pub(crate) type WholeExample = (Arc<StoredExample>, Arc<Audio>);

/// A source, with what it is to be learned from.
#[derive(Clone)]
struct LessonSource {
    source: Source,
    /// Whole examples. Without any, the source's stored example or its bases stand in.
    takes: Vec<Arc<Audio>>,
    warnings: Vec<String>,
}

/// A set of sources and their examples, from which presets are learned.
///
/// Learning uses the current `rayon` pool. On one machine, the same lesson gives the same preset
/// with any number of threads.
#[derive(Clone, Default)]
pub struct Lesson {
    sources: Vec<LessonSource>,
    origin: Option<Preset>,
    seed: u64,
    training: Training,
    /// Overrides the number of tuning steps.
    pub(crate) steps: Option<usize>,
}

impl std::fmt::Debug for Lesson {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_list().entries(self.sources.iter().map(|taught| &taught.source.name)).finish()
    }
}

/// The result of a [`Lesson`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Learned {
    /// What was learned.
    pub preset: Preset,
    /// Plain lines on anything that will hurt the separation, each naming its sources.
    pub warnings: Vec<String>,
}

impl Lesson {
    /// A lesson with no sources.
    pub fn new() -> Self {
        Self::default()
    }

    /// A lesson with a preset's sources, to which more can be added. All bases are learned anew from
    /// the examples that the preset keeps, so edits of their assignments do not carry over.
    pub fn from_preset(preset: Preset) -> Self {
        let taught = |source: &Source| LessonSource { source: source.clone(), takes: Vec::new(), warnings: Vec::new() };
        Self { sources: preset.sources().iter().map(taught).collect(), origin: Some(preset), ..Self::default() }
    }

    /// Adds a source, or replaces the example of the one with that name.
    pub fn teach(&mut self, name: &str, example: Example) -> Result<(), Error> {
        let mut source = Source::new(name, SourceKind::Taught)?;
        let (name, mut warnings) = (source.name.clone(), Vec::new());
        if example.is_clipped() {
            warnings.push(format!("the example of \"{name}\" is clipped; record it again at a lower level"));
        }
        if let peak @ ..FAINT_DB = example.peak_db() {
            warnings.push(format!(
                "the example of \"{name}\" peaks at only {peak:.0} dBFS; check that the sound was playing"
            ));
        }
        source.seconds_taught = example.seconds();
        let audio = example.into_audio().ok_or_else(|| Error::SilentExample(name.clone()))?;
        if audio.seconds() < SHORT_SECONDS - 0.01 {
            let seconds = audio.seconds();
            warnings.push(format!(
                "the example of \"{name}\" is very short ({seconds:.1} s); 20 s or more separates much better"
            ));
        }
        source.spatial = quick::spatial(&audio).map(Arc::new);
        source.example = Some(Arc::new(StoredExample::encode(&audio)));
        self.enrol(LessonSource { source, takes: vec![Arc::new(audio)], warnings })
    }

    /// Adds a source named `rest` for all that was not taught, unless there is such a source already.
    pub fn add_rest(&mut self) -> Result<(), Error> {
        if self.sources.iter().any(|taught| taught.source.kind == SourceKind::Rest) {
            return Ok(());
        }
        let name = unused_name("rest", self.sources.iter().map(|taught| taught.source.name()));
        self.enrol(LessonSource {
            source: Source::new(&name, SourceKind::Rest)?,
            takes: Vec::new(),
            warnings: Vec::new(),
        })
    }

    /// Chooses the random numbers. The default is 0.
    pub fn set_seed(&mut self, seed: u64) {
        self.seed = seed;
    }

    /// Chooses how bases are made from the examples.
    pub fn set_training(&mut self, training: Training) {
        self.training = training;
    }

    /// Learns each source on its own, in about a second.
    pub fn quick(&self) -> Result<Learned, Error> {
        self.quick_with(&mut |_| ControlFlow::Continue(()))
    }

    pub(crate) fn quick_with(&self, progress: Progress) -> Result<Learned, Error> {
        self.check()?;
        let job = &Job::new(progress);
        Ok(self.with_warnings(Trainer::new(self, job)?.quick(job)?.into()))
    }

    /// Learns each source, then tunes them all to be told apart, which takes several seconds and
    /// gains several dB.
    pub fn tuned(&self, progress: Progress) -> Result<Learned, Error> {
        self.check()?;
        let job = &Job::new(progress);
        Ok(self.with_warnings(Trainer::new(self, job)?.tuned(job)?.into()))
    }

    /// Adds a source that is learned from several recordings and keeps none of them.
    pub(crate) fn teach_kind(&mut self, name: &str, kind: SourceKind, examples: Vec<Example>) -> Result<(), Error> {
        let seconds_taught = examples.iter().map(Example::seconds).sum();
        let takes = examples.into_iter().filter_map(Example::into_audio).map(Arc::new).collect();
        self.enrol(LessonSource {
            source: Source { seconds_taught, ..Source::new(name, kind)? },
            takes,
            warnings: Vec::new(),
        })
    }

    /// The whole examples that were given, each beside the part of it that a preset keeps.
    pub(crate) fn whole_examples(&self) -> Vec<WholeExample> {
        let whole = |taught: &LessonSource| Some((taught.source.example.clone()?, taught.takes.first()?.clone()));
        self.sources.iter().filter_map(whole).collect()
    }

    /// Learns from these rather than from the parts of them that the preset keeps.
    pub(crate) fn recall(&mut self, wholes: &[WholeExample]) {
        for taught in &mut self.sources {
            let is_own =
                |(part, _): &&WholeExample| taught.source.example.as_ref().is_some_and(|own| Arc::ptr_eq(own, part));
            taught.takes = wholes.iter().filter(is_own).map(|(_, whole)| whole.clone()).collect();
        }
    }

    fn enrol(&mut self, taught: LessonSource) -> Result<(), Error> {
        let count = self.sources.len();
        match self.sources.iter_mut().find(|other| same_name(&other.source.name, &taught.source.name)) {
            Some(other) => *other = taught,
            None if count == MAX_SOURCES => return Err(Error::SourceCount(count + 1)),
            None => self.sources.push(taught),
        }
        Ok(())
    }

    fn check(&self) -> Result<(), Error> {
        if self.sources.len() < MIN_SOURCES {
            return Err(Error::SourceCount(self.sources.len()));
        }
        if self.sources.iter().all(|taught| taught.source.kind == SourceKind::Empty) {
            return Err(Error::Invalid("no source has been taught".into()));
        }
        Ok(())
    }

    fn with_warnings(&self, preset: Preset) -> Learned {
        let mut warnings: Vec<String> = self.sources.iter().flat_map(|taught| taught.warnings.clone()).collect();
        let measured = preset.sources().iter().filter_map(|source| Some((source, source.quality_db?)));
        let chance = 10.0 * (measured.clone().count() as f32).log10();
        let alike: Vec<String> = measured
            .filter(|(_, quality)| *quality < chance + LEAST_GAIN_DB)
            .map(|(source, _)| format!("\"{}\"", source.name))
            .collect();
        match &alike[..] {
            [] => {}
            [one] => warnings.push(format!(
                "{one} sounds too much like the others to part by timbre; only its place in stereo can help"
            )),
            several => warnings.push(format!(
                "{} sound too alike to part by timbre; only their places in stereo can help",
                several.join(" and ")
            )),
        }
        Learned { preset, warnings }
    }
}
