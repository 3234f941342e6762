//! The order of the passes over a recording.

use std::sync::Arc;

use super::recording::Recording;
use super::talk::{self, Talk};
use super::{Turns, places};
use crate::job::Job;
use crate::learn::ClearTalk;
use crate::model::PresetModel;
use crate::model::source::numbered_name;
use crate::presence::conversation::Conversation;
use crate::presence::speech::is_speech;
use crate::presence::voice::Voice;
use crate::presence::{clusters, mel};
use crate::separator::playable::Playable;
use crate::{Audio, Error, Lesson, MAX_SOURCES, MIN_SOURCES, Preset, Progress};

/// Rounds of self-teaching from a lesson, and after the talkers have been found.
const ROUNDS: [usize; 2] = [4, 2];

/// Bases are learned again if the recording holds this much more of the voices than their lesson did.
const WORTH_RELEARNING: f32 = 0.5;

/// A talker who is clearly alone for less cannot be learned.
const LEAST_SECONDS: f32 = 0.5;

/// Channels are alike when less than this share of their power differs.
const ALIKE: f64 = 3e-3;

/// The progress at the ends of the passes: places, sample, sections, clear stretches and the lesson.
const SHARES: [f32; 6] = [0.0, 0.05, 0.25, 0.45, 0.5, 1.0];

/// What a whole recording has taught.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Survey {
    /// The model for this recording.
    pub preset: Preset,
    /// Who talks when, if at least two sources are voices.
    pub turns: Option<Turns>,
    /// Plain lines on anything that will hurt the separation.
    pub warnings: Vec<String>,
}

/// Whether [`Survey::find_talkers`] suits a recording, or excerpts of it: it is talk, in mono or in channels
/// that are alike.
pub fn is_talk(audio: &Audio) -> bool {
    audio.format().check().is_ok() && audio.unshared_power() <= ALIKE && is_speech(audio)
}

fn pass<'a, 'b>(job: &'a Job<'b>, index: usize) -> (&'a Job<'b>, [f32; 2]) {
    (job, [SHARES[index], SHARES[index + 1]])
}

impl Survey {
    /// Fits a taught preset to a recording. Memory does not grow with its length, but for the [`Turns`].
    pub fn new(recording: &mut dyn Recording, preset: &Preset, progress: Progress) -> Result<Self, Error> {
        let (format, job) = (recording.format(), &Job::new(progress));
        format.check()?;
        let mut model = places::adapted(&preset.0, recording, pass(job, 0))?;
        let Some((talk, voices)) = settle(&model, recording, job)? else {
            return Ok(Self { preset: model.into(), turns: None, warnings: Vec::new() });
        };
        let (rate, count) = (format.sample_rate, voices.len());
        model.set_voices(voices);

        let taught: f32 = model.sources.iter().map(|source| source.seconds_taught).sum();
        let clear: f32 = (0..count).map(|voice| talk.clear_seconds(voice, rate)).sum();
        let can_relearn = count == model.sources.len() && model.can_be_relearned(rate);
        let mut preset = Preset::from(model);
        if can_relearn && clear > WORTH_RELEARNING * taught {
            let mut examples: Vec<ClearTalk> = preset.sources().iter().map(ClearTalk::of).collect();
            talk.gather(&mut examples, recording, pass(job, 3))?;
            // A voice that is saved without its example has only the recording to go by.
            if examples
                .iter()
                .zip(preset.sources())
                .all(|(own, source)| own.taught_seconds() > 0.0 || own.seconds() > source.seconds_taught)
            {
                let mut lesson = Lesson::from_preset(preset);
                examples.into_iter().enumerate().for_each(|(source, own)| lesson.relearn(source, own.into_example()));
                preset = tuned(lesson, job)?.preset;
            }
        }
        Ok(Self { preset, turns: Some(talk.turns), warnings: Vec::new() })
    }

    /// Finds the talkers of a recording by their turns, with nothing taught, and learns them. They are named
    /// `source-1`, `source-2`, ... in the order in which they are first clearly alone.
    pub fn find_talkers(
        recording: &mut dyn Recording,
        talkers: usize,
        seed: u64,
        progress: Progress,
    ) -> Result<Self, Error> {
        let (rate, job) = (recording.format().sample_rate, &Job::new(progress));
        recording.format().check()?;
        if !(MIN_SOURCES..=MAX_SOURCES).contains(&talkers) {
            return Err(Error::SourceCount(talkers));
        }
        let mut conversation = Conversation::new(talkers, Vec::new(), mel::count_at(rate));
        let is_whole = talk::sample(&mut conversation, recording, None, pass(job, 1))?;
        if !clusters::find_talkers(&mut conversation, seed, job)? {
            return Err(Error::NoTurns { talkers });
        }
        talk::teach(&mut conversation, ROUNDS[1], job)?;
        let mut talk = judge(&conversation, is_whole, &Vec::from_iter(0..talkers), recording, None, job)?;
        if (0..talkers).any(|voice| talk.clear_seconds(voice, rate) < LEAST_SECONDS) {
            return Err(Error::NoTurns { talkers });
        }
        talk.number_by_entry(talkers);
        let mut examples = vec![ClearTalk::default(); talkers];
        talk.gather(&mut examples, recording, pass(job, 3))?;
        let mut lesson = Lesson::new();
        lesson.set_seed(seed);
        for (source, own) in examples.into_iter().enumerate() {
            lesson.teach_talker(&numbered_name(source), own.into_example())?;
        }
        let learned = tuned(lesson, job)?;
        Ok(Self { preset: learned.preset, turns: Some(talk.turns), warnings: learned.warnings })
    }
}

/// Who talks when by a preset's voices, which is the quick part of a [`Survey`]. `None` with fewer than two voices.
pub fn find_turns(recording: &mut dyn Recording, preset: &Preset, progress: Progress) -> Result<Option<Turns>, Error> {
    recording.format().check()?;
    let mut progress = |done: f32| progress(done / SHARES[3]);
    Ok(settle(&preset.0, recording, &Job::new(&mut progress))?.map(|(talk, _)| talk.turns))
}

/// Who talks when, and the voices with what has been heard of them.
type Settled = (Talk, Vec<Arc<Voice>>);

fn settle(model: &PresetModel, recording: &mut dyn Recording, job: &Job) -> Result<Option<Settled>, Error> {
    let Some((sources, voices)) = model.voices() else { return Ok(None) };
    let (format, playable) = (recording.format(), Playable::new(model, recording.format()));
    // The bases are needed only to take other sounds away.
    let playable = Some(&playable).filter(|playable| playable.spatial.is_some() || sources.len() < model.sources.len());
    let mut conversation = Conversation::new(sources.len(), voices, mel::count_at(format.sample_rate));
    let is_whole = talk::sample(&mut conversation, recording, playable, pass(job, 1))?;
    conversation.fit_common();
    talk::teach(&mut conversation, ROUNDS[0], job)?;
    let talk = judge(&conversation, is_whole, &sources, recording, playable, job)?;
    Ok(Some((talk, conversation.taught_voices())))
}

fn judge(
    conversation: &Conversation,
    is_whole: bool,
    sources: &[usize],
    recording: &mut dyn Recording,
    model: Option<&Playable>,
    job: &Job,
) -> Result<Talk, Error> {
    let mut talk = Talk::new(recording.format().sample_rate, sources);
    if is_whole {
        conversation.pieces.iter().for_each(|piece| talk.push(piece, sources.len()));
    } else {
        talk.judge_sections(conversation, recording, model, (job, [SHARES[2], SHARES[3]]))?;
    }
    Ok(talk)
}

fn tuned(#[cfg_attr(not(test), expect(unused_mut))] mut lesson: Lesson, job: &Job) -> Result<crate::Learned, Error> {
    #[cfg(test)]
    lesson.steps.replace(40);
    lesson.tuned(&mut |done| match job.report(SHARES[4] + (SHARES[5] - SHARES[4]) * done) {
        Ok(()) => std::ops::ControlFlow::Continue(()),
        Err(_) => std::ops::ControlFlow::Break(()),
    })
}
