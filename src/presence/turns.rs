//! Who talks when, through a whole recording.

use std::ops::Range;
use std::sync::Arc;

use super::conversation::Piece;
use super::mel;
use crate::MAX_SOURCES;

/// A pause up to this long stays within a turn.
const LONGEST_PAUSE_SECONDS: f64 = 0.6;
const SHORTEST_TURN_SECONDS: f64 = 0.1;

/// The code of a presence of 90%.
const SURE: u8 = 242;

/// Less doubt than this comes at every change of talker.
const LEAST_DOUBT_SECONDS: f64 = 0.35;

/// A stretch in which one source talks. Those of different sources may overlap.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Turn {
    /// Its index in the preset.
    pub source: usize,
    /// When it starts.
    pub start_seconds: f64,
    /// When it ends.
    pub end_seconds: f64,
}

/// Who talks when, every 12 ms of a recording: a third of a megabyte an hour for each voice. Clones are cheap.
#[derive(Clone, PartialEq)]
pub struct Turns {
    sample_rate: u32,
    /// The source that each voice is.
    sources: Arc<[usize]>,
    /// For each frame, in 255ths: the root of each voice's presence, the frame's weight, and the share of overlap.
    codes: Arc<Vec<u8>>,
}

impl std::fmt::Debug for Turns {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(formatter, "Turns({:.1} s)", self.frames().len() as f64 * self.hop_seconds())
    }
}

impl Turns {
    pub(crate) fn new(sample_rate: u32, sources: &[usize]) -> Self {
        Self { sample_rate, sources: sources.into(), codes: Arc::default() }
    }

    /// Appends the next piece.
    pub(crate) fn push(&mut self, piece: &Piece) {
        for (seen, judged) in piece.observations.iter().zip(&piece.judgements) {
            self.push_frame(&judged.presences, seen.envelope.weight(), judged.overlap);
        }
    }

    pub(crate) fn push_frame(&mut self, presences: &[f32], weight: f32, overlap: f32) {
        let values = presences[..self.sources.len()].iter().map(|presence| presence.sqrt()).chain([weight, overlap]);
        Arc::make_mut(&mut self.codes).extend(values.map(|value| (value * 255.0 + 0.5) as u8));
    }

    /// Gives what a voice had before a frame to the likeliest other.
    pub(crate) fn exclude_before(&mut self, voice: usize, end: usize) {
        let voices = self.sources.len();
        for frame in Arc::make_mut(&mut self.codes).chunks_exact_mut(voices + 2).take(end) {
            if let Some(other) = (0..voices).rev().filter(|&other| other != voice).max_by_key(|&other| frame[other]) {
                frame[other] = frame[other].max(std::mem::take(&mut frame[voice]));
            }
        }
    }

    /// Makes voice `v` the source `sources[v]`.
    pub(crate) fn renumber(&mut self, sources: &[usize]) {
        self.sources = sources.into();
    }

    /// Says that only `source` talks in a stretch, whatever was found there. Nothing changes if it is no voice.
    pub fn assign(&mut self, source: usize, seconds: Range<f64>) {
        let Some(voice) = self.sources.iter().position(|&own| own == source) else { return };
        let [first, end] = [seconds.start, seconds.end].map(|seconds| (seconds / self.hop_seconds() + 0.5) as usize);
        let voices = self.sources.len();
        for frame in Arc::make_mut(&mut self.codes).chunks_exact_mut(voices + 2).take(end).skip(first) {
            frame[..voices].fill(0);
            (frame[voice], frame[voices + 1]) = (u8::MAX, 0);
        }
    }

    fn frames(&self) -> std::slice::ChunksExact<'_, u8> {
        self.codes.chunks_exact(self.sources.len() + 2)
    }

    fn hop_seconds(&self) -> f64 {
        mel::hop(self.sample_rate) as f64 / f64::from(self.sample_rate)
    }

    /// Each source's presence around a moment, and the share of overlap. It does not allocate.
    pub(crate) fn at(&self, seconds: f64) -> ([f32; MAX_SOURCES], f32) {
        let (mut presences, mut overlap) = ([0.0; MAX_SOURCES], 0.0);
        let (centre, last) = ((seconds / self.hop_seconds() + 0.5) as usize, self.frames().len().saturating_sub(1));
        for frame in [centre.saturating_sub(1), centre, centre + 1].map(|frame| self.frames().nth(frame.min(last))) {
            let Some([voices @ .., _, own_overlap]) = frame else { return ([1.0; MAX_SOURCES], 1.0) };
            for (&source, &code) in self.sources.iter().zip(voices) {
                presences[source] += (f32::from(code) / 255.0).powi(2) / 3.0;
            }
            overlap = f32::from(*own_overlap) / 255.0;
        }
        (presences, overlap)
    }

    /// The stretches in which it is unsure who talks, in seconds and in order. The sound there is shared out softly.
    pub fn doubtful(&self) -> Vec<Range<f64>> {
        let (voices, hop, mut stretches) = (self.sources.len(), self.hop_seconds(), Vec::<(Range<f64>, f64)>::new());
        let is_doubtful = |frame: &[u8]| frame[voices] > 100 && frame[..voices].iter().all(|&code| code < SURE);
        for (index, _) in self.frames().enumerate().filter(|(_, frame)| is_doubtful(frame)) {
            let [start, end] = [index, index + 1].map(|frame| frame as f64 * hop);
            match stretches.last_mut().filter(|(last, _)| start - last.end <= LONGEST_PAUSE_SECONDS) {
                Some((last, seconds)) => (last.end, *seconds) = (end, *seconds + hop),
                None => stretches.push((start..end, hop)),
            }
        }
        stretches
            .into_iter()
            .filter(|&(_, seconds)| seconds > LEAST_DOUBT_SECONDS)
            .map(|(stretch, _)| stretch)
            .collect()
    }

    /// The turns, in the order of their starts.
    pub fn list(&self) -> Vec<Turn> {
        let (mut turns, hop): (Vec<Turn>, _) = (Vec::new(), self.hop_seconds());
        for (voice, &source) in self.sources.iter().enumerate() {
            let talks = |frame: &[u8]| frame[voice] > 180 && frame[self.sources.len()] > 100;
            // A pause belongs to a turn only if nobody else has the floor in it.
            let mut is_open = false;
            for (index, frame) in self.frames().enumerate() {
                let (start_seconds, end_seconds) = ((index as f64 - 0.5).max(0.0) * hop, (index as f64 + 0.5) * hop);
                match turns
                    .last_mut()
                    .filter(|last| is_open && start_seconds - last.end_seconds <= LONGEST_PAUSE_SECONDS)
                {
                    Some(last) if talks(frame) => last.end_seconds = end_seconds,
                    None if talks(frame) => turns.push(Turn { source, start_seconds, end_seconds }),
                    _ => {}
                }
                is_open = talks(frame) || is_open && (frame[voice] > 100 || frame[self.sources.len()] <= 100);
            }
        }
        turns.retain(|turn| turn.end_seconds - turn.start_seconds >= SHORTEST_TURN_SECONDS);
        turns.sort_by(|a, b| a.start_seconds.total_cmp(&b.start_seconds));
        turns
    }
}
