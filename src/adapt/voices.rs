//! Self-teaching while playing: the stretches that clearly hold one voice improve its presence and its bases.

use std::collections::VecDeque;

use crate::learn::{ClearTalk, Retuner};
use crate::model::PresetModel;
use crate::presence::conversation::{Conversation, PIECE_FRAMES, Round};
use crate::presence::mel;
use crate::presence::models::Observation;
use crate::{Audio, Format};

/// Two and a half minutes.
const MOST_PIECES: usize = 30;

/// Once the memory is full, the voices are refitted after every this many pieces.
const PIECES_APART: usize = 4;

/// A piece with fewer frames of talk is not kept.
const LEAST_TALK: f32 = 20.0;

/// Beyond this, more of a voice hardly improves its bases.
const ENOUGH_SECONDS: f32 = 60.0;

/// The bases are tuned again when there is this many times as much of the voices.
const GROWTH: f32 = 1.6;

/// The work of one round, so that no round takes long.
#[derive(Clone, Copy)]
enum Step {
    FitCommon,
    Judge,
    Publish,
}

pub(super) struct VoiceTeacher {
    format: Format,
    conversation: Conversation,
    /// The piece that is being heard, and its index.
    open: (usize, Vec<Observation>),
    /// How many pieces the common mixture was fitted to.
    common_pieces: usize,
    steps: VecDeque<Step>,
    bases: Option<BasisTeacher>,
}

struct BasisTeacher {
    /// The input from the piece with this index on, whose clear stretches have not been taken.
    pending: (usize, Vec<Vec<f32>>),
    talk: Vec<ClearTalk>,
    /// How much of the voices the bases were last tuned on.
    tuned_seconds: f32,
    retuner: Option<Retuner>,
}

impl VoiceTeacher {
    pub(super) fn new(model: &PresetModel, format: Format) -> Option<Self> {
        let (sources, voices) = model.voices()?;
        let bases = Retuner::suits(model, format.sample_rate).then(|| {
            let talk: Vec<ClearTalk> = model.sources.iter().map(ClearTalk::of).collect();
            let tuned_seconds = model.sources.iter().map(|source| source.seconds_taught.min(ENOUGH_SECONDS)).sum();
            BasisTeacher { pending: (0, vec![Vec::new(); format.channels]), talk, tuned_seconds, retuner: None }
        });
        let conversation = Conversation::new(sources.len(), voices, mel::count_at(format.sample_rate));
        Some(Self { format, conversation, open: (0, Vec::new()), common_pieces: 0, steps: VecDeque::new(), bases })
    }

    /// Takes a hop of each channel, and the frames of presence that ended in it.
    pub(super) fn push<'a>(&mut self, hop: impl Iterator<Item = &'a [f32]>, observations: &[Observation]) {
        if let Some(bases) = &mut self.bases {
            bases.pending.1.iter_mut().zip(hop).for_each(|(channel, samples)| channel.extend_from_slice(samples));
        }
        for &seen in observations {
            self.open.1.push(seen);
            if self.open.1.len() == PIECE_FRAMES {
                self.close_piece();
            }
        }
    }

    fn close_piece(&mut self) {
        let next = (self.open.0 + 1, Vec::new());
        let (index, observations) = std::mem::replace(&mut self.open, next);
        self.conversation.insert(index, observations);
        self.conversation.pieces.pop_if(|piece| piece.talk() < LEAST_TALK);
        let is_new = |piece: &&crate::presence::conversation::Piece| piece.index + PIECES_APART > index;
        let is_due = match self.conversation.pieces.last().filter(is_new) {
            Some(piece) if self.conversation.pieces.len() < MOST_PIECES => piece.index == index,
            last => last.is_some() && index.is_multiple_of(PIECES_APART),
        };
        if is_due && self.steps.is_empty() {
            // The common mixture moves slowly, so it is fitted again only when the talk has doubled or been replaced.
            let count = self.conversation.pieces.len();
            let is_outdated = count >= MOST_PIECES.min(2 * self.common_pieces);
            self.steps.extend(is_outdated.then_some(Step::FitCommon));
            self.steps.extend([Step::Judge, Step::Judge, Step::Publish]);
        }
    }

    /// Says whether it changed the model.
    pub(super) fn round(&mut self, model: &mut PresetModel) -> bool {
        match self.steps.pop_front() {
            Some(Step::FitCommon) => {
                self.conversation.fit_common();
                self.common_pieces = self.conversation.pieces.len();
            }
            Some(Step::Judge) => drop(self.conversation.round(Round::Teaching)),
            Some(Step::Publish) => {
                self.take_clear_stretches();
                (MOST_PIECES..self.conversation.pieces.len()).for_each(|_| self.conversation.forget_a_piece());
                model.set_voices(self.conversation.taught_voices());
                return true;
            }
            None => return self.retune(model),
        }
        false
    }

    fn take_clear_stretches(&mut self) {
        let Some(BasisTeacher { pending: (first, audio), talk, .. }) = &mut self.bases else { return };
        let (sample_rate, hop) = (self.format.sample_rate, mel::hop(self.format.sample_rate));
        for piece in self.conversation.pieces.iter().filter(|piece| piece.index >= *first) {
            for (voice, talk) in talk.iter_mut().enumerate().filter(|(_, talk)| talk.seconds() < ENOUGH_SECONDS) {
                for run in piece.clear_runs(voice) {
                    let [start, end] = [run.start, run.end].map(|frame| (frame - *first * PIECE_FRAMES) * hop);
                    talk.push(Audio {
                        sample_rate,
                        channels: audio.iter().map(|channel| channel[start..end].to_vec()).collect(),
                    });
                }
            }
        }
        self.drop_audio_before(self.open.0);
    }

    fn drop_audio_before(&mut self, piece: usize) {
        if let Some(BasisTeacher { pending: (first, audio), .. }) =
            self.bases.as_mut().filter(|bases| bases.pending.0 < piece)
        {
            let samples = (piece - std::mem::replace(first, piece)) * PIECE_FRAMES * mel::hop(self.format.sample_rate);
            audio.iter_mut().for_each(|channel| drop(channel.drain(..samples)));
        }
    }

    /// Tunes the bases a step further. Runs of steps start ever more rarely, so the cost dies away.
    fn retune(&mut self, model: &mut PresetModel) -> bool {
        self.drop_audio_before(self.open.0.saturating_sub(PIECES_APART));
        // A basis that the user moves from now on must stay as it is.
        self.bases.take_if(|_| !Retuner::suits(model, self.format.sample_rate));
        let Some(bases) = &mut self.bases else { return false };
        let seconds: f32 = bases.talk.iter().map(|talk| talk.seconds().min(ENOUGH_SECONDS)).sum();
        let Some(retuner) = &mut bases.retuner else {
            if seconds > GROWTH * bases.tuned_seconds {
                let examples = bases.talk.iter().cloned().map(ClearTalk::into_example).collect();
                (bases.retuner, bases.tuned_seconds) = (Retuner::new(model, examples, self.open.0 as u64), seconds);
            }
            return false;
        };
        let Some(network) = retuner.step() else { return false };
        (model.network, bases.retuner) = (network, None);
        true
    }
}
