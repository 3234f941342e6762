//! Self-teaching: each voice is refitted on the frames that were judged its own, and the frames are judged again.
//!
//! The frames lie in pieces of 5 s, in three folds. A piece is never judged by a model that learned from it,
//! since such a model would only confirm its own mistakes.

use std::ops::Range;
use std::sync::Arc;

use super::chain::{Chain, OverlapRate};
use super::encoder::{Embedding, LAG_FRAMES};
use super::envelope::{Cepstra, Cepstrum, Envelope};
use super::mixture::{Mixture, Sample, Sums};
use super::models::{Observation, StateModels, Trust, overlap_sums, varied};
use super::speech;
use super::voice::Voice;
use crate::MAX_SOURCES;

/// The claim from which a frame clearly holds one voice.
const CLEAR: f32 = 0.8;

pub(crate) const PIECE_FRAMES: usize = 416;
const FOLDS: usize = 3;

/// A piece whose level stays within this holds no talk.
const LEAST_RANGE_DB: f32 = 10.0;

/// The embedding of this many frames, about 3.5 s, is half chance.
const UNSURE_FRAMES: f32 = 290.0;

/// A fold's own frames count as this many in the embedding that judges it. Otherwise a talker who has had one turn, and so
/// is in one fold alone, would lose it.
const OWN_FOLD_FRAMES: f32 = 10.0;

/// Beyond this much talk, about 36 s, the envelope models are well fitted, and judge a trial better than the embeddings do.
const ENOUGH_FRAMES: f32 = 3000.0;

/// What a round is for.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Round {
    /// Comparing starts. It has no overlap, and leans on the chain's memory most.
    Trial,
    /// Choosing frames to learn from. It leans on the chain's memory, so that a few odd frames start nothing.
    Teaching,
    /// The result, which follows short turns too.
    Last,
}

/// Who was found to be talking in one frame.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Judgement {
    /// How likely each voice is to be the only one.
    pub(crate) alone: [f32; MAX_SOURCES],
    pub(crate) presences: [f32; MAX_SOURCES],
    /// The share of overlap in the talk around it.
    pub(crate) overlap: f32,
}

impl Judgement {
    /// How much the frame teaches a voice.
    fn claim(&self, voice: usize) -> f32 {
        self.alone[voice].powi(2) * (1.0 - super::chain::doubt(self.overlap))
    }
}

#[derive(Clone)]
pub(crate) struct Piece {
    /// It starts at frame `index ·` [`PIECE_FRAMES`].
    pub(crate) index: usize,
    pub(crate) observations: Arc<[Observation]>,
    pub(super) cepstra: Arc<[Cepstrum]>,
    pub(crate) judgements: Vec<Judgement>,
}

impl Piece {
    /// The frames of talk in it.
    pub(crate) fn talk(&self) -> f32 {
        self.observations.iter().map(|seen| seen.envelope.weight()).sum()
    }

    /// Each frame, weighted by how much it teaches a voice.
    fn claimed(&self, voice: usize) -> impl Iterator<Item = Envelope> {
        self.observations
            .iter()
            .zip(&self.judgements)
            .map(move |(seen, judged)| seen.envelope.weighted(judged.claim(voice)))
    }

    /// The sum of its frames' embeddings, weighted likewise.
    fn embedding(&self, voice: usize) -> Embedding {
        let mut sum = Embedding::ZERO;
        for (later, frame) in self.observations.iter().skip(LAG_FRAMES).zip(self.claimed(voice)) {
            if frame.weight > 0 {
                sum.add(&later.encoded.embedding(), frame.weight());
            }
        }
        sum
    }

    /// The runs of frames, counted from the recording's start, that clearly hold this voice and no other.
    pub(crate) fn clear_runs(&self, voice: usize) -> Vec<Range<usize>> {
        const MARGIN: usize = 6;
        const SHORTEST: usize = 40;
        let is_clear = |judged: &Judgement| judged.claim(voice) > CLEAR;
        let (mut runs, mut start) = (Vec::new(), 0);
        for run in self.judgements.chunk_by(|a, b| is_clear(a) == is_clear(b)) {
            let end = start + run.len();
            let talk: f32 = self.observations[start..end].iter().map(|seen| seen.envelope.weight()).sum();
            if is_clear(&run[0]) && talk >= (SHORTEST as f32).max(0.3 * run.len() as f32) {
                let first = self.index * PIECE_FRAMES;
                runs.push(
                    first + start + MARGIN * usize::from(start > 0)
                        ..first + end - MARGIN * usize::from(end < PIECE_FRAMES),
                );
            }
            start = end;
        }
        runs
    }
}

#[derive(Clone)]
pub(crate) struct Conversation {
    voices: usize,
    /// What was taught of each voice, or nothing.
    anchors: Vec<Arc<Voice>>,
    cepstra: Cepstra,
    /// In order of time.
    pub(crate) pieces: Vec<Piece>,
    /// The mixture for all the talk, with the anchors' sums under it.
    common: Option<(Mixture, Vec<Sums>)>,
    /// Whether music and other sounds that are not talk count for nothing.
    ignores_other_sounds: bool,
}

impl Conversation {
    /// For input that fills `bands` mel bands. `anchors` is empty if nothing was taught.
    pub(crate) fn new(voices: usize, anchors: Vec<Arc<Voice>>, bands: usize) -> Self {
        let cepstra = Cepstra::new(anchors.iter().map(|voice| voice.bands).fold(bands, usize::min));
        Self { voices, anchors, cepstra, pieces: Vec::new(), common: None, ignores_other_sounds: false }
    }

    pub(crate) fn voices(&self) -> usize {
        self.voices
    }

    /// Only before the first round, and with nothing taught.
    pub(super) fn set_voices(&mut self, voices: usize) {
        self.voices = voices;
    }

    /// Whether [`ignore_other_sounds`](Self::ignore_other_sounds) has found enough talk.
    pub(crate) fn is_talk(&self) -> bool {
        self.ignores_other_sounds
    }

    /// From now on, only talk counts. Voices that the encoder mostly does not take for talk are left as they are.
    pub(crate) fn ignore_other_sounds(&mut self) {
        let talk_alone =
            |piece: &Piece| Piece { observations: speech::talk_alone(&piece.observations).into(), ..piece.clone() };
        let pieces: Vec<Piece> = self.pieces.iter().map(talk_alone).collect();
        let [before, after] = [&self.pieces, &pieces].map(|pieces| pieces.iter().map(Piece::talk).sum::<f32>());
        if after > speech::LEAST_TALK_SHARE * before {
            (self.pieces, self.ignores_other_sounds) = (pieces, true);
        }
    }

    /// Adds a piece that has not been judged, unless it is there already.
    pub(crate) fn insert(&mut self, index: usize, mut observations: Vec<Observation>) {
        let Err(slot) = self.pieces.binary_search_by_key(&index, |piece| piece.index) else {
            return;
        };
        let mut peaks: Vec<f32> = observations.iter().map(|seen| seen.envelope.peak_db()).collect();
        peaks.sort_by(f32::total_cmp);
        if peaks.is_empty() || peaks[peaks.len() * 49 / 50] - peaks[peaks.len() / 10] < LEAST_RANGE_DB {
            observations.iter_mut().for_each(|seen| seen.envelope.weight = 0);
        }
        let observations = if self.ignores_other_sounds { speech::talk_alone(&observations) } else { observations };
        let cepstra = observations.iter().map(|seen| self.cepstra.of(&seen.envelope)).collect();
        let judgements = vec![Judgement::default(); observations.len()];
        self.pieces.insert(slot, Piece { index, observations: observations.into(), cepstra, judgements });
    }

    /// Drops the oldest piece of the voice that has the most, so that one who falls silent is not forgotten.
    pub(crate) fn forget_a_piece(&mut self) {
        let owner = |piece: &Piece| {
            let amount = |voice: &usize| piece.claimed(*voice).map(|frame| usize::from(frame.weight)).sum::<usize>();
            (0..self.voices).max_by_key(amount).filter(|voice| amount(voice) > 255 * PIECE_FRAMES / 20)
        };
        let owners: Vec<Option<usize>> = self.pieces.iter().map(owner).collect();
        let plenty =
            |own: Option<usize>| own.map_or(usize::MAX, |_| owners.iter().filter(|&&other| other == own).count());
        if let Some(slot) = (0..owners.len()).rev().max_by_key(|&slot| plenty(owners[slot])) {
            self.pieces.remove(slot);
        }
    }

    /// Fits the common mixture to all that is here. It must precede the first round.
    pub(crate) fn fit_common(&mut self) {
        let anchors: Vec<Vec<Sample>> = self.anchors.iter().map(|voice| varied(voice, &self.cepstra)).collect();
        let heard = self.pieces.iter().flat_map(|piece| piece.cepstra.iter().zip(piece.observations.iter()));
        let heard =
            heard.step_by(1 + self.pieces.len() / 30).map(|(cepstrum, seen)| (*cepstrum, seen.envelope.weight()));
        let common = Mixture::fit(anchors.concat().into_iter().chain(heard).collect(), self.cepstra.count());
        let sums = anchors.into_iter().map(|own| common.sums_of(own.into_iter())).collect();
        self.common = Some((common, sums));
    }

    pub(super) fn common(&self) -> Option<&Mixture> {
        self.common.as_ref().map(|(common, _)| common)
    }

    /// Refits the voices and judges every frame again. Returns the logarithm of the likelihood.
    pub(crate) fn round(&mut self, round: Round) -> f64 {
        let chain = Chain::new(self.voices, round != Round::Trial);
        let Some(models) = self.fold_models(&chain) else {
            return 0.0;
        };
        let scarcity = (ENOUGH_FRAMES / self.pieces.iter().map(Piece::talk).sum::<f32>()).min(1.0);
        let trust = match round {
            Round::Trial => Trust { envelope: 0.045, embedding: 0.2 * scarcity.powi(2) },
            Round::Teaching => Trust { envelope: 0.055, embedding: 0.7 },
            Round::Last => Trust { envelope: 0.11, embedding: 1.0 },
        };
        let mut total = 0.0;
        for run in self.pieces.chunk_by_mut(|earlier, later| earlier.index + 1 == later.index) {
            let weights: Vec<f32> =
                run.iter().flat_map(|piece| piece.observations.iter()).map(|seen| seen.envelope.weight()).collect();
            let mut beliefs = vec![0.0; weights.len() * chain.count()];
            let mut frames = beliefs.chunks_mut(chain.count());
            let mut later = run.iter().flat_map(|piece| piece.observations.iter()).skip(LAG_FRAMES);
            for piece in &*run {
                for ((seen, cepstrum), frame) in piece.observations.iter().zip(piece.cepstra.iter()).zip(&mut frames) {
                    let seen = &seen.with_encoded(later.next().unwrap_or(seen).encoded);
                    total += f64::from(models[piece.index % FOLDS].likelihoods(seen, cepstrum, trust, frame));
                }
            }
            total += chain.smooth(&mut beliefs, &weights);
            judge(run, &chain, &beliefs, &weights);
        }
        total
    }

    /// For each fold, models of the anchors and of the other folds.
    fn fold_models(&self, chain: &Chain) -> Option<Vec<StateModels>> {
        let (common, anchor_sums) = self.common.as_ref()?;
        let mut sums = vec![vec![Sums::new(common.size); self.voices]; FOLDS];
        let mut clear: Vec<Vec<Vec<&Envelope>>> = vec![vec![Vec::new(); self.voices]; FOLDS];
        // Taught voices go without. They gain nothing in turns, and lose where they overlap.
        let mut embeddings = vec![[Embedding::ZERO; FOLDS]; if self.anchors.is_empty() { self.voices } else { 0 }];
        for piece in &self.pieces {
            for (voice, folds) in embeddings.iter_mut().enumerate() {
                folds[piece.index % FOLDS].add(&piece.embedding(voice), 1.0);
            }
            let frames = piece.observations.iter().zip(piece.cepstra.iter()).zip(&piece.judgements);
            for ((seen, cepstrum), judged) in frames.filter(|((seen, _), _)| seen.envelope.weight > 0) {
                let mut shares = None;
                for voice in (0..self.voices).filter(|&voice| judged.claim(voice) > 0.03) {
                    let weight = seen.envelope.weight() * judged.claim(voice);
                    let shares = shares.get_or_insert_with(|| common.shares(cepstrum));
                    sums[piece.index % FOLDS][voice].accumulate(cepstrum, shares, weight);
                    clear[piece.index % FOLDS][voice].extend((weight > 0.4).then_some(&seen.envelope));
                }
            }
        }
        let models = |fold: usize| {
            let mut own: Vec<Sums> = (0..self.voices)
                .map(|voice| anchor_sums.get(voice).cloned().unwrap_or_else(|| Sums::new(common.size)))
                .collect();
            let mut frames: Vec<Vec<&Envelope>> = vec![Vec::new(); self.voices];
            frames.iter_mut().zip(&self.anchors).for_each(|(frames, anchor)| frames.extend(&anchor.frames));
            for other in (0..FOLDS).filter(|&other| other != fold) {
                own.iter_mut().zip(&sums[other]).for_each(|(own, other)| own.add(other));
                frames.iter_mut().zip(&clear[other]).for_each(|(own, other)| own.extend(other));
            }
            own.extend(overlap_sums(chain, &self.cepstra, common, &frames));
            let centre = |folds: &[Embedding; FOLDS]| {
                let mut heard = Embedding::ZERO;
                (0..FOLDS).filter(|&other| other != fold).for_each(|other| heard.add(&folds[other], 1.0));
                heard.add(&folds[fold].unit(), folds[fold].length().min(OWN_FOLD_FRAMES));
                heard.unit()
            };
            StateModels::new(chain, common, &own, &Vec::from_iter(embeddings.iter().map(centre)))
        };
        Some((0..FOLDS).map(models).collect())
    }

    /// How far apart the embeddings of the closest two voices are: 1 less their cosine, discounted for a voice that has
    /// said little.
    pub(super) fn least_gap(&self) -> f32 {
        let gather = |voice: usize| {
            let (mut sum, frames) = (Embedding::ZERO, self.pieces.iter().flat_map(|piece| piece.claimed(voice)));
            self.pieces.iter().for_each(|piece| sum.add(&piece.embedding(voice), 1.0));
            (sum.unit(), frames.map(|frame| frame.weight()).sum::<f32>())
        };
        let voices: Vec<(Embedding, f32)> = (0..self.voices).map(gather).collect();
        let pairs =
            voices.iter().enumerate().flat_map(|(index, own)| voices[..index].iter().map(move |other| (own, other)));
        let gaps = pairs.map(|(own, other)| (1.0 - own.0.dot(&other.0)) / (1.0 + UNSURE_FRAMES / own.1.min(other.1)));
        gaps.fold(f32::INFINITY, f32::min)
    }

    /// Each taught voice, with what has been heard of it.
    pub(crate) fn taught_voices(&self) -> Vec<Arc<Voice>> {
        let grown = |(voice, anchor): (usize, &Arc<Voice>)| {
            Arc::new(anchor.with(self.pieces.iter().flat_map(|piece| piece.claimed(voice)), self.cepstra.bands()))
        };
        self.anchors.iter().enumerate().map(grown).collect()
    }
}

/// Writes the judgements of consecutive pieces from frames × states of beliefs.
fn judge(run: &mut [Piece], chain: &Chain, beliefs: &[f32], weights: &[f32]) {
    let (frames, mut rate) = (beliefs.chunks(chain.count()).zip(weights), OverlapRate::default());
    let update = |rate: &mut OverlapRate, (belief, &weight): (&[f32], &f32)| {
        rate.update(chain.overlap(belief), weight);
        *rate
    };
    let mut later: Vec<OverlapRate> = frames.clone().rev().map(|frame| update(&mut rate, frame)).collect();
    rate = OverlapRate::default();
    for (judged, frame @ (belief, _)) in run.iter_mut().flat_map(|piece| &mut piece.judgements).zip(frames) {
        judged.alone[..chain.voices()].copy_from_slice(&belief[..chain.voices()]);
        judged.presences = chain.presences(belief);
        judged.overlap = update(&mut rate, frame).plus(later.pop().unwrap_or_default()).share();
    }
}
