//! Settles who talks when through a recording of any length, and gathers what each voice says alone.
//!
//! The voices are learned from a sample of at most ten minutes. A longer recording is then judged five minutes
//! at a time, together with that sample.

use std::ops::{ControlFlow, Range};

use super::pieces::read_pieces;
use super::recording::{Recording, read_hops};
use crate::job::Job;
use crate::learn::ClearTalk;
use crate::presence::conversation::{Conversation, PIECE_FRAMES, Piece, Round};
use crate::presence::mel;
use crate::presence::turns::Turns;
use crate::separator::prepared::PreparedModel;
use crate::{Audio, Error};

const SAMPLE_PIECES: usize = 120;
const SECTION_PIECES: usize = 60;

/// The sample is thinned in runs of this many pieces, in which the chain still has something to go on.
const RUN_PIECES: usize = 4;

/// A talker may put in a few words this long before first being clearly alone: a minute.
const ENTRY_FRAMES: usize = 5000;

/// Who talks when, and where each voice is clearly alone.
pub(super) struct Talk {
    pub(super) turns: Turns,
    /// A voice and its frames, in order of time.
    clear_runs: Vec<(usize, Range<usize>)>,
}

/// Fills `conversation` with pieces from all over the recording. Says whether those are all of it.
pub(super) fn sample(
    conversation: &mut Conversation,
    recording: &mut dyn Recording,
    model: Option<&PreparedModel>,
    progress: (&Job, [f32; 2]),
) -> Result<bool, Error> {
    let mut is_whole = true;
    read_pieces(recording, model, progress, &mut |index, observations| {
        conversation.insert(index, observations);
        if conversation.pieces.len() > SAMPLE_PIECES {
            // Each run has a fixed random rank, so that every part of the recording is as likely to stay.
            let rank = |piece: &Piece| {
                if piece.talk() == 0.0 {
                    0
                } else {
                    fastrand::Rng::with_seed((piece.index / RUN_PIECES) as u64).u32(1..)
                }
            };
            let lowest = (0..conversation.pieces.len()).min_by_key(|&slot| rank(&conversation.pieces[slot]));
            conversation.pieces.remove(lowest.unwrap_or(0));
            is_whole = false;
        }
        Ok(())
    })?;
    conversation.ignore_other_sounds();
    Ok(is_whole)
}

/// Self-teaches, and leaves the pieces with their last judgements.
pub(super) fn teach(conversation: &mut Conversation, rounds: usize, job: &Job) -> Result<(), Error> {
    for round in std::iter::repeat_n(Round::Teaching, rounds).chain([Round::Last]) {
        job.check()?;
        crate::signal::simd::without_denormals(|| conversation.round(round));
    }
    Ok(())
}

impl Talk {
    pub(super) fn new(sample_rate: u32, sources: &[usize]) -> Self {
        Self { turns: Turns::new(sample_rate, sources), clear_runs: Vec::new() }
    }

    /// Appends the next piece.
    pub(super) fn push(&mut self, piece: &Piece, voices: usize) {
        self.turns.push(piece);
        let first = self.clear_runs.len();
        self.clear_runs
            .extend((0..voices).flat_map(|voice| piece.clear_runs(voice).into_iter().map(move |run| (voice, run))));
        self.clear_runs[first..].sort_by_key(|(_, run)| run.start);
    }

    /// Judges the whole recording a section at a time, with the voices that `sample` has found.
    pub(super) fn judge_sections(
        &mut self,
        sample: &Conversation,
        recording: &mut dyn Recording,
        model: Option<&PreparedModel>,
        progress: (&Job, [f32; 2]),
    ) -> Result<(), Error> {
        let (mut section, mut first) = (sample.clone(), 0);
        let mut finish = |section: &mut Conversation, pieces: Range<usize>| {
            teach(section, 1, progress.0)?;
            section
                .pieces
                .iter()
                .filter(|piece| pieces.contains(&piece.index))
                .for_each(|piece| self.push(piece, sample.voices()));
            // The last piece and the one after it give the next section's chain its start.
            let is_border = |piece: &&Piece| piece.index + 1 == pieces.end || piece.index == pieces.end;
            let border: Vec<Piece> = section.pieces.iter().filter(is_border).cloned().collect();
            *section = sample.clone();
            border.into_iter().for_each(|piece| section.insert(piece.index, piece.observations.to_vec()));
            Ok(())
        };
        read_pieces(recording, model, progress, &mut |index, observations| {
            section.insert(index, observations);
            if index == first + SECTION_PIECES {
                finish(&mut section, std::mem::replace(&mut first, index)..index)?;
            }
            Ok(())
        })?;
        finish(&mut section, first..usize::MAX)
    }

    /// Numbers the voices in the order in which they are first clearly alone. Long before that, a voice gets nothing.
    pub(super) fn number_by_entry(&mut self, voices: usize) {
        let entry = |voice: usize| self.clear_runs.iter().position(|(own, _)| *own == voice);
        let numbers: Vec<usize> =
            (0..voices).map(|voice| (0..voices).filter(|&other| entry(other) < entry(voice)).count()).collect();
        for voice in 0..voices {
            let first = entry(voice).map_or(0, |run| self.clear_runs[run].1.start);
            self.turns.exclude_before(voice, first.saturating_sub(ENTRY_FRAMES));
        }
        self.clear_runs.iter_mut().for_each(|(voice, _)| *voice = numbers[*voice]);
        self.turns.renumber(&numbers);
    }

    /// How long each voice is clearly alone.
    pub(super) fn clear_seconds(&self, voice: usize, sample_rate: u32) -> f32 {
        let frames: usize = self.clear_runs.iter().filter(|(own, _)| *own == voice).map(|(_, run)| run.len()).sum();
        (frames * mel::hop(sample_rate)) as f32 / sample_rate as f32
    }

    /// Adds each voice's clear stretches to its `talk`.
    pub(super) fn gather(
        &self,
        talk: &mut [ClearTalk],
        recording: &mut dyn Recording,
        progress: (&Job, [f32; 2]),
    ) -> Result<(), Error> {
        let sample_rate = recording.format().sample_rate;
        let (hop, mut runs) = (mel::hop(sample_rate), self.clear_runs.iter().peekable());
        read_hops(recording, [PIECE_FRAMES * hop, 0], progress, &mut |piece| {
            while let Some((voice, run)) = runs.next_if(|(_, run)| run.end * hop <= piece.end) {
                let cut = |channel: &&[f32]| {
                    channel[channel.len() + run.start * hop - piece.end..][..run.len() * hop].to_vec()
                };
                talk[*voice].push(Audio { sample_rate, channels: piece.history.iter().map(cut).collect() });
            }
            Ok(if runs.peek().is_some() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) })
        })
    }
}
