//! Finds and counts the talkers with nothing taught, by clustering the embeddings of short segments.
//!
//! The segments start in more clusters than there can be talkers, and the closest two are merged until one is left. So
//! someone who says little keeps a cluster, where k-means would rather split whoever says most.

use std::ops::Range;

use super::conversation::{Conversation, Piece, Round};
use super::encoder::{Embedding, LAG_FRAMES, SIZE};
use super::envelope::{Cepstrum, WIDTH};
use super::envelope_starts::{self, LEAST_TALK, STEP};
use crate::job::Job;
use crate::{Error, MAX_SOURCES};

const FIRST_CLUSTERS: usize = MAX_SOURCES + 4;

/// The direction of a cluster of this many segments is half chance, so its distance from another counts half.
const UNSURE_SEGMENTS: f32 = 8.0;

/// Clusters that are closer than this are one person, and are not worth a trial.
const LEAST_CLUSTER_GAP: f32 = 0.12;

/// After a trial, voices that are further apart than this are different people. It and the gain's two constants were
/// fitted to simulated dialogues.
const COUNTED_GAP: f32 = 0.33;

/// The same where the user has stated the number, which only voices that are clearly one person overrule. The first
/// is for two voices. Among more, the closest two are closer by chance.
const STATED_GAPS: [f32; 2] = [0.2, 0.1];

/// The gap widens by this times the log-likelihood that the last voice gains, for each frame of two voices' talk.
const GAIN_WEIGHT: f32 = 9.0;

/// In little talk, any split gains by fitting the words. So with this many frames, about 36 s, the gain counts half.
const SURE_GAIN_FRAMES: f32 = 3000.0;

/// No gain is so far below zero that it would close a gap this much wider than is needed.
const SURE_MARGIN: f32 = 0.1;

const TRIAL_ROUNDS: usize = 3;

/// How much a segment's mean cepstrum counts beside its embedding, in each way of describing it. The encoder is trained
/// to ignore the microphone and the room, but those often differ between talkers.
const CEPSTRUM_WEIGHTS: [f32; 3] = [0.0, 0.4, 1.2];

/// A segment's embedding and then its cepstrum, as a unit vector.
type Point = Embedding<{ SIZE + WIDTH }>;

/// Each segment's cluster, and how far apart the closest two clusters are.
struct Partition {
    labels: Vec<usize>,
    gap: f32,
}

pub(crate) struct Clusters {
    /// Each segment's frames, counted through all the pieces.
    segments: Vec<Range<usize>>,
    /// For each way of describing them: the points, and their partitions from the most clusters to one.
    ways: [(Vec<Point>, Vec<Partition>); CEPSTRUM_WEIGHTS.len()],
    seed: u64,
}

impl Clusters {
    pub(crate) fn new(conversation: &Conversation, seed: u64) -> Self {
        let (segments, descriptions): (_, Vec<_>) = segments(conversation).into_iter().unzip();
        let ways = CEPSTRUM_WEIGHTS.map(|weight| {
            let scale = |index: usize| if index < SIZE { 1.0 } else { weight };
            let point = |own: &Point| Embedding(std::array::from_fn(|index| own.0[index] * scale(index))).unit();
            let points: Vec<Point> = descriptions.iter().map(point).collect();
            let partitions = merge(&points, seed);
            (points, partitions)
        });
        Self { segments, ways, seed }
    }

    /// The number of talkers, or 0 if there is no talk.
    pub(crate) fn count(&self, conversation: &Conversation, job: &Job) -> Result<usize, Error> {
        let counts =
            self.ways[0].1.iter().filter(|own| own.gap > LEAST_CLUSTER_GAP).map(|own| cluster_count(&own.labels));
        let most = counts.max().unwrap_or(0).min(MAX_SOURCES);
        Ok(self.distinct_voices(conversation, most, ([COUNTED_GAP; 2], 2), job)?.map_or(0, |own| own.voices()))
    }

    /// The conversation with its frames given to at most `talkers` voices. `None` if there is no talk.
    pub(crate) fn assign(
        &self,
        conversation: &Conversation,
        talkers: usize,
        job: &Job,
    ) -> Result<Option<Conversation>, Error> {
        self.distinct_voices(
            conversation,
            talkers.min(self.segments.len().div_ceil(2)),
            (STATED_GAPS, 2 * self.ways.len() + envelope_starts::COUNT),
            job,
        )
    }

    /// The trial with the most voices that are all far enough apart.
    fn distinct_voices(
        &self,
        conversation: &Conversation,
        most: usize,
        (gaps, starts): ([f32; 2], usize),
        job: &Job,
    ) -> Result<Option<Conversation>, Error> {
        let mut conversation = conversation.clone();
        conversation.fit_common();
        let talk: f32 = conversation.pieces.iter().map(Piece::talk).sum();
        let trust = GAIN_WEIGHT / (1.0 + (SURE_GAIN_FRAMES / talk).powi(2));
        // The last trial, with its log-likelihood and how much wider its least gap is than is needed.
        let mut with_one_more: Option<(Conversation, f64, f32)> = None;
        for voices in (1..=most).rev() {
            conversation.set_voices(voices);
            let Some((likelihood, best)) = self.best_trial(&conversation, if voices > 1 { starts } else { 1 }, job)?
            else {
                break;
            };
            if let Some((more, own, margin)) = with_one_more {
                let gain = (own - likelihood) as f32 / (2.0 * talk / more.voices() as f32);
                if margin + trust * gain > 0.0 {
                    return Ok(Some(more));
                }
            }
            let mut judged = best.clone();
            judged.round(Round::Last);
            let margin = judged.least_gap() - gaps[usize::from(voices > 2)];
            // The encoder cannot tell whether what it does not take for talk is one voice.
            if margin > SURE_MARGIN || !conversation.is_talk() {
                return Ok(Some(best));
            }
            with_one_more = Some((best, likelihood, margin));
        }
        Ok(None)
    }

    /// Each start teaches itself, and the likeliest stays. Merging can leave a cluster of laughter or overlap beside one
    /// of two people, so k-means gives every other start.
    fn best_trial(
        &self,
        conversation: &Conversation,
        starts: usize,
        job: &Job,
    ) -> Result<Option<(f64, Conversation)>, Error> {
        let trials = job.map(starts, |start| {
            let (segments, labels) = match self.ways.get(start / 2) {
                Some((points, partitions)) => {
                    let count = conversation.voices();
                    let merged = partitions.iter().find(|own| start % 2 == 0 && cluster_count(&own.labels) == count);
                    (
                        self.segments.clone(),
                        merged.map_or_else(|| k_means(points, count, self.seed), |own| own.labels.clone()),
                    )
                }
                None => envelope_starts::guess(conversation, start - 2 * self.ways.len(), self.seed),
            };
            let mut trial = labelled(conversation, &segments, &labels);
            let likelihood = (0..TRIAL_ROUNDS).fold(0.0, |_, _| trial.round(Round::Trial));
            (likelihood, trial)
        })?;
        Ok(trials.into_iter().max_by(|a, b| a.0.total_cmp(&b.0)))
    }
}

/// Each segment's frames, and its embedding with how far its cepstrum lies from that of all the talk.
fn segments(conversation: &Conversation) -> Vec<(Range<usize>, Point)> {
    let [mean, spread] = cepstral_moments(conversation);
    let (mut segments, mut first) = (Vec::new(), 0);
    for run in conversation.pieces.chunk_by(|earlier, later| earlier.index + 1 == later.index) {
        let frames = Vec::from_iter(run.iter().flat_map(|piece| piece.observations.iter().zip(piece.cepstra.iter())));
        for start in (0..frames.len().saturating_sub(STEP)).step_by(STEP) {
            let own = start..frames.len().min(start + 2 * STEP);
            let (mut embedding, mut cepstrum, mut talk) = (Embedding::ZERO, Embedding::ZERO, 0.0);
            for ((seen, own), (later, _)) in frames[own.clone()].iter().zip(&frames[start + LAG_FRAMES..]) {
                embedding.add(&later.encoded.embedding(), seen.envelope.weight());
                cepstrum.add(&Embedding(**own), seen.envelope.weight());
                talk += seen.envelope.weight();
            }
            let embedding = embedding.unit();
            let value = |index: usize| match index.checked_sub(SIZE) {
                None => embedding.0[index],
                Some(index) => (cepstrum.0[index] / talk - mean[index]) / spread[index],
            };
            if talk >= LEAST_TALK {
                segments.push((first + own.start..first + own.end, Embedding(std::array::from_fn(value))));
            }
        }
        first += frames.len();
    }
    segments
}

/// Each coefficient's mean and standard deviation over the talk.
fn cepstral_moments(conversation: &Conversation) -> [Cepstrum; 2] {
    let (mut sums, mut squares, mut talk) = (Embedding::ZERO, Embedding::ZERO, 1e-3);
    for (seen, cepstrum) in conversation.pieces.iter().flat_map(|own| own.observations.iter().zip(own.cepstra.iter())) {
        sums.add(&Embedding(*cepstrum), seen.envelope.weight());
        squares.add(&Embedding(cepstrum.map(|value| value * value)), seen.envelope.weight());
        talk += seen.envelope.weight();
    }
    let mean = sums.0.map(|sum| sum / talk);
    [mean, std::array::from_fn(|index| (squares.0[index] / talk - mean[index].powi(2)).max(1e-3).sqrt())]
}

fn merge(points: &[Point], seed: u64) -> Vec<Partition> {
    let (mut labels, mut partitions) = (k_means(points, (points.len() / 4).clamp(2, FIRST_CLUSTERS), seed), Vec::new());
    while !points.is_empty() {
        let closest = closest_pair(points, &labels);
        partitions.push(Partition { labels: labels.clone(), gap: closest.map_or(f32::INFINITY, |(gap, _)| gap) });
        let Some((_, [kept, merged])) = closest else { break };
        labels.iter_mut().filter(|label| **label == merged).for_each(|label| *label = kept);
        labels = refined(points, labels, 2);
    }
    partitions
}

fn cluster_count(labels: &[usize]) -> usize {
    labels.iter().max().map_or(0, |last| last + 1)
}

/// The sum of each cluster's points. Clusters with no point are left out.
fn sums(points: &[Point], labels: &[usize]) -> Vec<Point> {
    let mut sums = vec![Point::ZERO; cluster_count(labels)];
    points.iter().zip(labels).for_each(|(point, &label)| sums[label].add(point, 1.0));
    sums.into_iter().enumerate().filter(|(label, _)| labels.contains(label)).map(|(_, sum)| sum).collect()
}

/// The index of the closest of some unit vectors, and its cosine.
fn nearest(point: &Point, centres: &[Point]) -> (usize, f32) {
    let cosines = centres.iter().map(|centre| centre.dot(point));
    cosines.enumerate().max_by(|a, b| a.1.total_cmp(&b.1)).unwrap_or_default()
}

/// Moves each point to its nearest cluster so many times, and numbers the clusters without gaps.
fn refined(points: &[Point], mut labels: Vec<usize>, rounds: usize) -> Vec<usize> {
    for _ in 0..rounds {
        let centres: Vec<Point> = sums(points, &labels).iter().map(Point::unit).collect();
        labels = points.iter().map(|point| nearest(point, &centres).0).collect();
    }
    let used: Vec<usize> = (0..cluster_count(&labels)).filter(|label| labels.contains(label)).collect();
    labels.iter().map(|label| used.partition_point(|other| other < label)).collect()
}

/// Spherical k-means, from the best of several starts that are drawn far apart.
fn k_means(points: &[Point], clusters: usize, seed: u64) -> Vec<usize> {
    let mut random = fastrand::Rng::with_seed(seed);
    let attempt = |_| {
        let mut centres = Vec::new();
        for _ in 0..clusters {
            let draws = points.iter().map(|own| (random.f32().ln() / (1.001 - nearest(own, &centres).1).powi(2), *own));
            let drawn = draws.max_by(|a, b| a.0.total_cmp(&b.0));
            centres.extend(drawn.map(|(_, point)| point));
        }
        let labels = refined(points, points.iter().map(|point| nearest(point, &centres).0).collect(), 10);
        (sums(points, &labels).iter().map(Point::length).sum::<f32>(), labels)
    };
    (0..8).map(attempt).max_by(|a, b| a.0.total_cmp(&b.0)).unwrap_or_default().1
}

fn closest_pair(points: &[Point], labels: &[usize]) -> Option<(f32, [usize; 2])> {
    let centres: Vec<Point> = sums(points, labels).iter().map(Point::unit).collect();
    let size = |cluster: usize| labels.iter().filter(|&&label| label == cluster).count() as f32;
    let gap = |[first, second]: [usize; 2]| {
        let smaller = size(first).min(size(second));
        ((1.0 - centres[first].dot(&centres[second])) * smaller / (smaller + UNSURE_SEGMENTS), [first, second])
    };
    let pairs = (0..centres.len()).flat_map(|second| (0..second).map(move |first| [first, second]));
    pairs.map(gap).min_by(|a, b| a.0.total_cmp(&b.0))
}

fn labelled(conversation: &Conversation, segments: &[Range<usize>], labels: &[usize]) -> Conversation {
    let mut labelled = conversation.clone();
    let mut judgements: Vec<_> = labelled.pieces.iter_mut().flat_map(|piece| &mut piece.judgements).collect();
    for (frames, &label) in segments.iter().zip(labels) {
        // A frame lies in two segments.
        judgements[frames.clone()].iter_mut().for_each(|judged| judged.alone[label] += 0.5);
    }
    labelled
}
