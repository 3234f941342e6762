//! The order of the passes over a recording.

use std::sync::Arc;

use super::recording::Recording;
use super::talk::{self, Talk};
use super::{Turns, positions};
use crate::job::Job;
use crate::learn::ClearTalk;
use crate::model::PresetModel;
use crate::model::source::numbered_name;
use crate::presence::clusters::Clusters;
use crate::presence::conversation::Conversation;
use crate::presence::mel;
use crate::presence::speech::{LEAST_TALK_SHARE, is_speech, talk_stretches};
use crate::presence::voice::Voice;
use crate::separator::prepared::PreparedModel;
use crate::{Audio, Error, Lesson, MAX_SOURCES, MIN_SOURCES, Preset, Progress};

/// Rounds of self-teaching from a lesson, and after the talkers have been found.
const ROUNDS: [usize; 2] = [4, 2];

/// Bases are learned again if the recording holds this much more of the voices than their lesson did.
const WORTH_RELEARNING: f32 = 0.5;

/// A talker who is clearly alone for less cannot be learned.
const LEAST_SECONDS: f32 = 0.5;

/// Channels are alike when less than this share of their power differs.
const ALIKE: f64 = 3e-3;

/// The progress at the ends of the passes: positions, sample, sections, clear stretches and the lesson.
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
/// that are alike. Music between the talk may differ between the channels.
pub fn is_talk(audio: &Audio) -> bool {
    if audio.format().check().is_err() {
        return false;
    }
    if audio.unshared_power() <= ALIKE && is_speech(audio) {
        return true;
    }
    let (mut stretches, share) = talk_stretches(audio);
    let count = stretches.len();
    stretches.retain(|stretch| stretch.unshared_power() <= ALIKE);
    // Talkers who each have a side are alike within each stretch, but not across them.
    let joined = |channel: usize| stretches.iter().flat_map(|own| own.channels[channel].clone()).collect();
    let talk = Audio { sample_rate: audio.sample_rate, channels: (0..audio.channels.len()).map(joined).collect() };
    let is_mostly_talk = share > 0.6 || share > LEAST_TALK_SHARE && is_speech(&talk);
    is_mostly_talk && 2 * stretches.len() > count && talk.unshared_power() <= ALIKE
}

/// How many people talk in a recording, up to [`MAX_SOURCES`]. It is 0 if the recording is not talk.
pub fn count_talkers(recording: &mut dyn Recording, seed: u64, progress: Progress) -> Result<usize, Error> {
    recording.format().check()?;
    let mut conversation = Conversation::new(0, Vec::new(), mel::count_at(recording.format().sample_rate));
    let job = &Job::new(progress);
    talk::sample(&mut conversation, recording, None, (job, [0.0, 0.8]))?;
    if conversation.is_talk() { Clusters::new(&conversation, seed).count(&conversation, job) } else { Ok(0) }
}

fn pass<'a, 'b>(job: &'a Job<'b>, index: usize) -> (&'a Job<'b>, [f32; 2]) {
    (job, [SHARES[index], SHARES[index + 1]])
}

impl Survey {
    /// Fits a taught preset to a recording. Memory does not grow with its length, but for the [`Turns`].
    pub fn new(recording: &mut dyn Recording, preset: &Preset, progress: Progress) -> Result<Self, Error> {
        let (format, job) = (recording.format(), &Job::new(progress));
        format.check()?;
        let mut model = positions::adapted(&preset.0, recording, pass(job, 0))?;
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
    /// `source-1`, `source-2`, ... in the order in which they are first clearly alone. If there are clearly fewer than
    /// `talkers`, the last sources stay silent, and a warning says so. The preset always has at least two sources.
    pub fn find_talkers(
        recording: &mut dyn Recording,
        talkers: usize,
        seed: u64,
        progress: Progress,
    ) -> Result<Self, Error> {
        let (rate, job) = (recording.format().sample_rate, &Job::new(progress));
        recording.format().check()?;
        if !(1..=MAX_SOURCES).contains(&talkers) {
            return Err(Error::SourceCount(talkers));
        }
        let mut conversation = Conversation::new(talkers, Vec::new(), mel::count_at(rate));
        let is_whole = talk::sample(&mut conversation, recording, None, pass(job, 1))?;
        let clusters = Clusters::new(&conversation, seed);
        let (mut talk, mut found) = (Talk::new(rate, &[]), talkers + 1);
        while (0..found).any(|voice| talk.clear_seconds(voice, rate) < LEAST_SECONDS) {
            // What is not talk is better left to the methods for music than given whole to one source.
            let assigned =
                clusters.assign(&conversation, found - 1, job)?.filter(|own| own.is_talk() || own.voices() == talkers);
            let mut conversation = assigned.ok_or(Error::NoTurns { talkers })?;
            found = conversation.voices();
            talk::teach(&mut conversation, ROUNDS[1], job)?;
            talk = judge(&conversation, is_whole, &Vec::from_iter(0..found), recording, None, job)?;
        }
        talk.number_by_entry(found);
        let counted =
            if conversation.is_talk() && found == talkers { clusters.count(&conversation, job)? } else { found };
        let mut examples = vec![ClearTalk::new(); found];
        talk.gather(&mut examples, recording, pass(job, 3))?;
        let mut lesson = Lesson::new();
        lesson.set_seed(seed);
        for (source, own) in examples.into_iter().enumerate() {
            lesson.teach_talker(&numbered_name(source), own.into_example())?;
        }
        (found..talkers.max(MIN_SOURCES)).try_for_each(|source| lesson.add_untaught(&numbered_name(source)))?;
        let learned = tuned(lesson, job)?;
        let warnings = disagreement(talkers, found, counted).into_iter().chain(learned.warnings).collect();
        Ok(Self { preset: learned.preset, turns: Some(talk.turns), warnings })
    }
}

/// A warning if the recording does not have the `stated` number of talkers. It was split into `found`.
fn disagreement(stated: usize, found: usize, counted: usize) -> Option<String> {
    let talkers = |count: usize| if count == 1 { "1 talker".to_owned() } else { format!("{count} talkers") };
    if found < stated {
        Some(format!(
            "the recording has {}, not {stated}, so there is nothing from {} on",
            talkers(found),
            numbered_name(found)
        ))
    } else if counted < stated {
        Some(format!(
            "the recording seems to have {}, not {stated}, so one voice may have been split",
            talkers(counted)
        ))
    } else {
        (counted > stated)
            .then(|| format!("the recording seems to have {counted} talkers, not {stated}, so some may share a stem"))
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
    let (format, prepared) = (recording.format(), PreparedModel::new(model, recording.format()));
    // The bases are needed only to take other sounds away.
    let prepared = Some(&prepared).filter(|prepared| prepared.spatial.is_some() || sources.len() < model.sources.len());
    let mut conversation = Conversation::new(sources.len(), voices, mel::count_at(format.sample_rate));
    let is_whole = talk::sample(&mut conversation, recording, prepared, pass(job, 1))?;
    conversation.fit_common();
    talk::teach(&mut conversation, ROUNDS[0], job)?;
    let talk = judge(&conversation, is_whole, &sources, recording, prepared, job)?;
    Ok(Some((talk, conversation.taught_voices())))
}

fn judge(
    conversation: &Conversation,
    is_whole: bool,
    sources: &[usize],
    recording: &mut dyn Recording,
    model: Option<&PreparedModel>,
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
