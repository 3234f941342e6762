//! First guesses at who talks when, from the spectral envelope alone. They find talkers whom the speaker encoder confuses.

use std::ops::Range;

use ndarray::{Array2, ArrayView1, Axis, s};

use super::conversation::{Conversation, PIECE_FRAMES};
use super::mixture::{COMPONENTS, Mixture, Sums};
use crate::signal::cholesky::inverse_factor;
use crate::signal::matmul::product;

/// How many frames the common model counts as in a stretch's means.
const PRIOR_FRAMES: f32 = 6.0;

/// A segment is two steps long: 1.25 s.
pub(super) const STEP: usize = PIECE_FRAMES / 8;

/// A segment with fewer frames of talk says too little.
pub(super) const LEAST_TALK: f32 = 30.0;

/// The directions among which the slowest are sought.
const SLOW_CANDIDATES: usize = 16;

/// How a segment is described.
#[derive(Clone, Copy)]
enum Description {
    /// How far it moves each component's mean.
    AdaptedMeans,
    MeanCepstrum,
    /// Its mean distance from the components, which depends less on what is said.
    MeanResidual,
}

/// A description; how many more directions are kept than the talkers less one; and whether they are those that
/// change least from a segment to the next, rather than the strongest.
const STARTS: [(Description, usize, bool); 8] = [
    (Description::AdaptedMeans, 0, false),
    (Description::AdaptedMeans, 2, false),
    (Description::MeanCepstrum, 1, false),
    (Description::MeanResidual, 1, false),
    (Description::AdaptedMeans, 0, true),
    (Description::AdaptedMeans, 1, true),
    (Description::MeanCepstrum, 0, true),
    (Description::MeanResidual, 0, true),
];

struct Segment {
    /// Counted through all the pieces.
    frames: Range<usize>,
    sums: Sums,
}

pub(super) const COUNT: usize = STARTS.len();

/// Each segment's frames and its talker, by one of the [`COUNT`] ways. Empty if there is too little talk.
pub(super) fn guess(conversation: &Conversation, start: usize, seed: u64) -> (Vec<Range<usize>>, Vec<usize>) {
    let Some(common) = conversation.common() else { return Default::default() };
    let (segments, voices) = (segments(conversation, common), conversation.voices());
    if segments.len() < 2 * voices {
        return Default::default();
    }
    let (description, extra, is_slow) = STARTS[start];
    let mut random = fastrand::Rng::with_seed(seed.wrapping_add(start as u64));
    let mut points = describe(&segments, common, description);
    if is_slow {
        points = against_neighbours(&principal(points, SLOW_CANDIDATES, &mut random), &segments);
    }
    let labels = k_means(&principal(points, voices - 1 + extra, &mut random), voices, &mut random);
    (segments.into_iter().map(|segment| segment.frames).collect(), labels)
}

fn segments(conversation: &Conversation, common: &Mixture) -> Vec<Segment> {
    let (mut segments, mut end) = (Vec::new(), 0);
    for run in conversation.pieces.chunk_by(|earlier, later| earlier.index + 1 == later.index) {
        let mut before: Option<Segment> = None;
        for (cepstra, seen) in
            run.iter().flat_map(|piece| piece.cepstra.chunks(STEP).zip(piece.observations.chunks(STEP)))
        {
            let samples = cepstra.iter().zip(seen).map(|(cepstrum, seen)| (*cepstrum, seen.envelope.weight()));
            let step = Segment { frames: end..end + seen.len(), sums: common.sums_of(samples) };
            end = step.frames.end;
            if let Some(mut segment) = before.take() {
                segment.frames.end = end;
                segment.sums.add(&step.sums);
                segments.extend(Some(segment).filter(|segment| segment.sums.count() >= LEAST_TALK));
            }
            before = Some(step);
        }
    }
    segments
}

/// Segments × values.
fn describe(segments: &[Segment], common: &Mixture, description: Description) -> Array2<f32> {
    let size = common.size;
    let residual = |sums: &Sums, component: usize, index: usize| {
        (sums.firsts[component][index] - sums.counts[component] * common.means[component][index])
            / common.variances[component][index].sqrt()
    };
    let spread = |index: usize| {
        let (all, count) = (&common.sums, common.sums.count());
        (all.seconds[index][index] / count - (all.first(index) / count).powi(2)).max(1e-3).sqrt()
    };
    let width = if matches!(description, Description::AdaptedMeans) { COMPONENTS * size } else { size };
    Array2::from_shape_fn((segments.len(), width), |(segment, column)| {
        let (sums, component, index) = (&segments[segment].sums, column / size, column % size);
        match description {
            Description::AdaptedMeans => {
                common.weights[component].sqrt() * residual(sums, component, index)
                    / (sums.counts[component] + PRIOR_FRAMES)
            }
            Description::MeanCepstrum => sums.first(index) / sums.count() / spread(index),
            Description::MeanResidual => {
                (0..COMPONENTS).map(|component| residual(sums, component, index)).sum::<f32>() / sums.count()
            }
        }
    })
}

/// The points in their `count` strongest directions, by subspace iteration.
fn principal(mut points: Array2<f32>, count: usize, random: &mut fastrand::Rng) -> Array2<f32> {
    points -= &points.mean_axis(Axis(0)).unwrap_or_default();
    let mut directions = Array2::from_shape_fn((points.ncols(), count.min(points.ncols())), |_| random.f32() - 0.5);
    for _ in 0..40 {
        directions = product(points.t(), product(points.view(), directions.view()).view());
        for column in 0..directions.ncols() {
            let (earlier, mut own) = directions.multi_slice_mut((s![.., ..column], s![.., column]));
            for other in earlier.columns() {
                let shared = other.dot(&own);
                own.scaled_add(-shared, &other);
            }
            own /= own.dot(&own).sqrt() + 1e-20;
        }
    }
    product(points.view(), directions.view())
}

/// Whitens the points by how segments differ from the next, which mostly has the same talker and other words.
fn against_neighbours(points: &Array2<f32>, segments: &[Segment]) -> Array2<f32> {
    let (size, mut scatter) = (points.ncols(), Array2::<f32>::zeros((points.ncols(), points.ncols())));
    for (index, pair) in segments.windows(3).enumerate() {
        if pair[0].frames.end == pair[2].frames.start {
            let step = (&points.row(index + 2) - &points.row(index)).insert_axis(Axis(0));
            scatter += &product(step.t(), step.view());
        }
    }
    let ridge = 0.3 * scatter.diag().sum() / size as f32 + 1e-6;
    let whitening = inverse_factor(size, |m, n| f64::from(scatter[[m, n]] + if m == n { ridge } else { 0.0 }));
    product(points.view(), whitening.mapv(|value| value as f32).t())
}

/// Each point's cluster, from the best of several random starts.
fn k_means(points: &Array2<f32>, clusters: usize, random: &mut fastrand::Rng) -> Vec<usize> {
    let distance = |a: ArrayView1<f32>, b: ArrayView1<f32>| a.iter().zip(b).map(|(a, b)| (a - b).powi(2)).sum::<f32>();
    let attempt = |_| {
        let mut centres = points.select(Axis(0), &random.choose_multiple(0..points.nrows(), clusters));
        let mut nearest: Vec<(usize, f32)> = Vec::new();
        for _ in 0..15 {
            let closest = |point| {
                centres
                    .rows()
                    .into_iter()
                    .map(|centre| distance(point, centre))
                    .enumerate()
                    .min_by(|a, b| a.1.total_cmp(&b.1))
            };
            nearest = points.rows().into_iter().filter_map(closest).collect();
            for (cluster, mut centre) in centres.rows_mut().into_iter().enumerate() {
                let members: Vec<usize> = (0..nearest.len()).filter(|&point| nearest[point].0 == cluster).collect();
                points.select(Axis(0), &members).mean_axis(Axis(0)).inspect(|mean| centre.assign(mean));
            }
        }
        nearest.into_iter().unzip::<_, _, Vec<usize>, Vec<f32>>()
    };
    let best = (0..8).map(attempt).min_by(|a, b| a.1.iter().sum::<f32>().total_cmp(&b.1.iter().sum()));
    best.unwrap_or_default().0
}
