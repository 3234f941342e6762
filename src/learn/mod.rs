//! Learning a preset from examples: a quick model first, then one tuned for separation.

mod amounts;
mod clear_talk;
mod example;
mod gradient;
mod lags;
mod material;
mod pass;
mod quick;
mod remix;
mod retune;
mod schedule;
mod stand_in;
mod trainer;
mod tune;

use std::ops::ControlFlow;
use std::sync::{Arc, OnceLock};

use crate::job::Job;
use crate::model::source::{same_name, unused_name};
use crate::model::stored_example::StoredExample;
use crate::presence::speech::{LEAST_TALK_SHARE, is_speech, may_be_speech, talk_stretches};
use crate::presence::voice::Voice;
use crate::{Audio, Error, MAX_SOURCES, MIN_SOURCES, Preset, Progress, Source, SourceKind, Training};
pub(crate) use clear_talk::ClearTalk;
pub use example::Example;
use material::Material;
pub(crate) use retune::Retuner;
use trainer::Trainer;

/// An example shorter than this earns a warning.
const SHORT_SECONDS: f32 = 2.0;

/// In less than this, a talker may never raise the pitch.
const BRIEF_SECONDS: f32 = 12.0;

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

impl LessonSource {
    /// The source, with no measure yet. One from an earlier release may turn out to be a voice.
    fn as_taught_today(&self) -> Source {
        let mut source = Source { quality_db: None, ..self.source.clone() };
        if self.takes.is_empty() {
            take_for_a_voice_if(&mut source, is_speech);
        }
        source
    }
}

/// The sources of a lesson, as they start its model.
fn sources_of(lesson: &Lesson) -> Vec<Source> {
    let mut sources: Vec<Source> = lesson.sources.iter().map(LessonSource::as_taught_today).collect();
    if sources.iter().any(Source::is_voice) {
        let brief = sources.iter_mut().filter(|source| source.seconds_taught < BRIEF_SECONDS);
        brief.for_each(|source| take_for_a_voice_if(source, may_be_speech));
    }
    sources
}

/// Puts the example that a source keeps to a `test`, unless it is a voice already.
fn take_for_a_voice_if(source: &mut Source, test: fn(&Audio) -> bool) {
    let stored = source.example.as_ref().filter(|_| !source.is_voice());
    if let Some(audio) = stored.map(|example| example.decode()).filter(test) {
        take_for_a_voice(source, &audio);
    }
}

fn take_for_a_voice(source: &mut Source, example: &Audio) {
    (source.voice, source.has_prior) = (Voice::from_example(example).map(Arc::new), true);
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
    pub(crate) prepared: Prepared,
}

/// The sources' materials, once they have been made, so that tuning after a quick model does not make them again.
#[derive(Clone, Default)]
pub(crate) struct Prepared(Arc<OnceLock<Vec<Material>>>);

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
        self.teach_with(name, example, &mut |_| ControlFlow::Continue(()))
    }

    /// As [`teach`](Self::teach), but `progress` can cancel it, which leaves the lesson as it was.
    pub fn teach_with(&mut self, name: &str, example: Example, progress: Progress) -> Result<(), Error> {
        let job = Job::new(progress);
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
        job.report(0.0)?;
        source.spatial = quick::spatial(&audio).map(Arc::new);
        job.check()?;
        if is_speech(&audio) {
            job.check()?;
            take_for_a_voice(&mut source, &audio);
        }
        job.check()?;
        let audio = audio.narrowed();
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
        (self.seed, self.prepared) = (seed, Prepared::default());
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

    /// The same way of learning, for sources that are all still to be taught.
    pub(crate) fn emptied(self, names: impl Iterator<Item = String>) -> Self {
        let sources = names.filter_map(|name| Source::new(&name, SourceKind::Empty).ok());
        let sources = sources.map(|source| LessonSource { source, takes: Vec::new(), warnings: Vec::new() }).collect();
        Self { sources, origin: None, prepared: Prepared::default(), ..self }
    }

    /// Adds a source that is learned from several recordings and keeps none of them.
    pub(crate) fn teach_kind(&mut self, name: &str, kind: SourceKind, examples: Vec<Example>) -> Result<(), Error> {
        let seconds_taught = examples.iter().map(Example::seconds).sum();
        let takes = examples.into_iter().filter_map(Example::into_audio).map(Audio::narrowed).map(Arc::new).collect();
        self.enrol(LessonSource {
            source: Source { seconds_taught, ..Source::new(name, kind)? },
            takes,
            warnings: Vec::new(),
        })
    }

    /// Adds a source that stays silent.
    pub(crate) fn add_untaught(&mut self, name: &str) -> Result<(), Error> {
        self.enrol(LessonSource {
            source: Source::new(name, SourceKind::Empty)?,
            takes: Vec::new(),
            warnings: Vec::new(),
        })
    }

    /// Teaches a source that is known to be a voice, however little of it there is.
    pub(crate) fn teach_talker(&mut self, name: &str, example: Example) -> Result<(), Error> {
        self.teach(name, example)?;
        for taught in self.sources.iter_mut().filter(|taught| taught.source.name == name && !taught.source.is_voice()) {
            take_for_a_voice(&mut taught.source, &taught.takes[0]);
            if talk_stretches(&taught.takes[0]).1 < LEAST_TALK_SHARE {
                taught.warnings.push(format!("\"{name}\" does not sound like talk, so it may not be a person"));
            }
        }
        Ok(())
    }

    /// Learns a source's bases from `example` in place of what it had. Its position and its voice stay.
    pub(crate) fn relearn(&mut self, source: usize, example: Example) {
        if let Some(audio) = example.into_audio().map(Audio::narrowed) {
            let taught = &mut self.sources[source];
            taught.source.seconds_taught = audio.seconds();
            taught.source.example = taught.source.example.as_ref().map(|_| Arc::new(StoredExample::encode(&audio)));
            (taught.takes, self.prepared) = (vec![Arc::new(audio)], Prepared::default());
        }
    }

    /// The whole examples that were given, each beside the part of it that a preset keeps.
    pub(crate) fn whole_examples(&self) -> Vec<WholeExample> {
        let whole = |taught: &LessonSource| Some((taught.source.example.clone()?, taught.takes.first()?.clone()));
        self.sources.iter().filter_map(whole).collect()
    }

    /// Learns from these rather than from the parts of them that the preset keeps.
    pub(crate) fn recall(&mut self, wholes: &[WholeExample]) {
        self.prepared = Prepared::default();
        for taught in &mut self.sources {
            let is_own =
                |(part, _): &&WholeExample| taught.source.example.as_ref().is_some_and(|own| Arc::ptr_eq(own, part));
            taught.takes = wholes.iter().filter(is_own).map(|(_, whole)| whole.clone()).collect();
        }
    }

    fn enrol(&mut self, taught: LessonSource) -> Result<(), Error> {
        let count = self.sources.len();
        self.prepared = Prepared::default();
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
            return Err(Error::NothingTaught);
        }
        Ok(())
    }

    fn with_warnings(&self, preset: Preset) -> Learned {
        let mut warnings: Vec<String> = self.sources.iter().flat_map(|taught| taught.warnings.clone()).collect();
        let measured = preset.sources().iter().filter_map(|source| Some((source, source.quality_db?)));
        let chance = 10.0 * (measured.clone().count() as f32).log10();
        // The figure is for sounds that overlap all the time, and people who take turns are told apart by presence.
        let has_talkers = preset.0.voices().is_some();
        let alike: Vec<String> = measured
            .filter(|(source, _)| !(has_talkers && source.is_voice()))
            .filter(|(_, quality)| *quality < chance + LEAST_GAIN_DB)
            .map(|(source, _)| format!("\"{}\"", source.name))
            .collect();
        match &alike[..] {
            [] => {}
            [one] => warnings.push(format!(
                "{one} sounds too much like the others to part by timbre; only its position in stereo can help"
            )),
            several => warnings.push(format!(
                "{} sound too alike to part by timbre; only their positions in stereo can help",
                several.join(" and ")
            )),
        }
        Learned { preset, warnings }
    }
}
