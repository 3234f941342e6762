//! From runs of matches to the map between two clocks.
//!
//! A match's lag is the sum of the clocks' offset and of its sound's path through the room. A jump of the offset moves
//! every path at once. A new talker only adds a path.

use super::runs::{Run, find_runs, mean, steady_lag};
use super::search::{Match, ROOM_SECONDS, Search};
use super::time_map::{Piece, TimeMap};

/// Fewer matches may be chance.
const LEAST_MATCHES: usize = 3;

/// A run is on a known path if it is this near in lag and in level ratio.
const PATH_SECONDS: f64 = 0.000_4;
const PATH_DB: f64 = 6.0;

/// A talker who leans moves a lag by up to this. The smallest usual buffer, 64 samples at 48 kHz, is longer.
const LEAST_JUMP_SECONDS: f64 = 0.001;

/// The level ratios of two sources differ by more than this, even between lapels.
const TWO_SOURCES_DB: f64 = 2.5;

/// A clock's wander is followed with a knot this often: it is slow, and talkers' movements must average out.
const KNOT_SECONDS: f64 = 120.0;

pub struct Fit {
    /// From the track's time to the other's.
    pub map: TimeMap,
    pub matches: usize,
    pub drift: f64,
    /// Where each track hears the other's source, the time that sound takes between them. The map lies midway.
    pub flight_seconds: Option<f64>,
    /// The track's level over the other's, for the sound that matched most often.
    pub ratio_db: f64,
}

struct Path {
    /// Beyond the clocks' offset.
    lag: f64,
    ratio_db: f64,
    matches: usize,
}

/// A stretch without a jump, from its first match to its last.
struct Segment {
    start: f64,
    end: f64,
    offset: f64,
}

#[derive(Default)]
struct Model {
    drift: f64,
    paths: Vec<Path>,
    segments: Vec<Segment>,
    /// Each match with its path and its segment.
    points: Vec<(Match, usize, usize)>,
    /// What the offset has wandered at each knot.
    wander: Vec<f64>,
}

pub fn fit(search: &Search, matches: &[Match]) -> Option<Fit> {
    let (runs, drift) = find_runs(matches);
    let mut model = Model { drift, ..Model::default() };
    let mut rest = &runs[..];
    while let Some(first) = rest.first() {
        // No jump lies within runs that overlap.
        let mut end = first.end();
        let overlaps = |run: &&Run| (run.start() <= end).then(|| end = end.max(run.end())).is_some();
        let (overlapping, later) = rest.split_at(rest.iter().take_while(overlaps).count());
        model.add(overlapping, end);
        rest = later;
    }
    let main =
        model.paths.iter().max_by_key(|path| path.matches).filter(|path| path.matches >= LEAST_MATCHES)?.ratio_db;
    model.refine();
    let (middle, flight_seconds) = model.middle_path();
    Some(Fit { map: model.map(search, middle), matches: model.points.len(), drift, flight_seconds, ratio_db: main })
}

impl Model {
    fn path_of(&self, run: &Run, offset: f64) -> Option<usize> {
        let (lag, ratio_db) = (steady_lag(run.head(), self.drift) - offset, run.ratio_db());
        let is_near = |path: &Path| (path.lag - lag).abs() < PATH_SECONDS && (path.ratio_db - ratio_db).abs() < PATH_DB;
        (0..self.paths.len()).filter(|&path| is_near(&self.paths[path])).max_by_key(|&path| self.paths[path].matches)
    }

    /// The offset that puts `runs` on known paths, if it is surely not the `present` one.
    fn jumped_offset(&self, runs: &[Run], present: f64) -> Option<f64> {
        let on_paths = |offset: f64| runs.iter().filter_map(move |run| Some((run, self.path_of(run, offset)?)));
        let explained = |offset: f64| -> usize {
            on_paths(offset).map(|(run, path)| run.matches.len().min(self.paths[path].matches)).sum()
        };
        let offsets = runs.iter().flat_map(|run| {
            let lag = steady_lag(run.head(), self.drift);
            self.paths.iter().map(move |path| (lag - path.lag, run.matches.len() * path.matches))
        });
        let (offset, _) = offsets.max_by_key(|&(offset, size)| (explained(offset), size))?;
        // One path alone may have given way to its reflection, so it needs more matches than two sources do.
        let ratios = || on_paths(offset).map(|(run, _)| run.ratio_db());
        let has_two_sources = ratios().fold(f64::MIN, f64::max) - ratios().fold(f64::MAX, f64::min) > PATH_DB;
        let least = if has_two_sources { LEAST_MATCHES } else { 2 * LEAST_MATCHES };
        let (jump, is_sure) = ((offset - present).abs(), explained(offset) >= 2 * explained(present) + least);
        (jump > ROOM_SECONDS || jump > LEAST_JUMP_SECONDS && is_sure).then_some(offset)
    }

    fn add(&mut self, runs: &[Run], end: f64) {
        let (start, count) = (runs[0].start(), runs.iter().map(|run| run.matches.len()).sum::<usize>());
        let new_offset = match self.segments.last() {
            Some(last) => self.jumped_offset(runs, last.offset),
            None => Some(steady_lag(runs[0].head(), self.drift)),
        };
        match new_offset {
            Some(_) if count < LEAST_MATCHES => return,
            Some(offset) => self.segments.push(Segment { start, end, offset }),
            None => {}
        }
        let segment = self.segments.len() - 1;
        self.segments[segment].end = end;
        for run in runs {
            let (offset, new) = (self.segments[segment].offset, self.paths.len());
            let path = self.path_of(run, offset).unwrap_or(new);
            if path == new {
                self.paths.push(Path { lag: 0.0, ratio_db: run.ratio_db(), matches: 0 });
            }
            self.paths[path].lag = steady_lag(run.tail(), self.drift) - offset;
            self.paths[path].matches += run.matches.len();
            self.points.extend(run.matches.iter().map(|&found| (found, path, segment)));
        }
    }

    fn offset_at(&self, segment: usize, time: f64) -> f64 {
        let place = (time / KNOT_SECONDS).clamp(0.0, self.wander.len().saturating_sub(1) as f64);
        let knot = |index: usize| self.wander.get(index).copied().unwrap_or(0.0);
        let wander = knot(place as usize) * (1.0 - place.fract()) + knot(place as usize + 1) * place.fract();
        self.segments[segment].offset + self.drift * time + wander
    }

    /// Least squares, by fitting the paths, the segments and the wander in turn to what the others leave.
    fn refine(&mut self) {
        let end = self.segments[self.segments.len() - 1].end;
        if self.drift != 0.0 && end > 3.0 * KNOT_SECONDS {
            self.wander = vec![0.0; (end / KNOT_SECONDS).ceil() as usize + 1];
        }
        for _ in 0..40 {
            let moves = self.mean_errors(self.paths.len(), |&(_, path, _)| [(path, 1.0), (path, 0.0)]);
            self.paths.iter_mut().zip(moves).for_each(|(path, moved)| path.lag += moved);
            let moves = self.mean_errors(self.segments.len(), |&(_, _, segment)| [(segment, 1.0), (segment, 0.0)]);
            self.segments.iter_mut().zip(moves).for_each(|(segment, moved)| segment.offset += moved);
            let moves = self.mean_errors(self.wander.len(), |(found, ..)| {
                let place = found.time / KNOT_SECONDS;
                [(place as usize, 1.0 - place.fract()), (place as usize + 1, place.fract())]
            });
            self.wander.iter_mut().zip(moves).for_each(|(knot, moved)| *knot += moved);
        }
    }

    /// The mean error in each of `count` groups. A point may be shared between two, by weights.
    fn mean_errors(&self, count: usize, groups: impl Fn(&(Match, usize, usize)) -> [(usize, f64); 2]) -> Vec<f64> {
        let mut sums = vec![(0.0, f64::MIN_POSITIVE); count];
        for point @ (found, path, segment) in &self.points {
            let error = found.lag - self.offset_at(*segment, found.time) - self.paths[*path].lag;
            for (group, weight) in groups(point).into_iter().filter(|(group, _)| *group < count) {
                sums[group] = (sums[group].0 + weight * error, sums[group].1 + weight);
            }
        }
        sums.iter().map(|(sum, total)| sum / total).collect()
    }

    fn main_paths(&self) -> impl Iterator<Item = &Path> + Clone {
        let most = self.paths.iter().map(|path| path.matches).max().unwrap_or(0);
        self.paths.iter().filter(move |path| 20 * path.matches >= most)
    }

    /// The lag of a sound midway between the microphones, and the flight between them, if each one's source is heard.
    fn middle_path(&self) -> (f64, Option<f64>) {
        let pairs = self.main_paths().flat_map(|own| self.main_paths().map(move |theirs| (own, theirs)));
        // A source is both louder and earlier in its own track.
        let pairs =
            pairs.filter(|(own, theirs)| own.ratio_db - theirs.ratio_db > TWO_SOURCES_DB && own.lag > theirs.lag);
        // A third talker lies between the two in ratio, and a reflection matches less often.
        let merit = |(own, theirs): &(&Path, &Path)| {
            (own.ratio_db - theirs.ratio_db) * ((own.matches * theirs.matches) as f64).powf(0.2)
        };
        match pairs.max_by(|a, b| merit(a).total_cmp(&merit(b))) {
            Some((own, theirs)) => (own.lag.midpoint(theirs.lag), Some((own.lag - theirs.lag) / 2.0)),
            None => (mean(self.paths.iter().max_by_key(|path| path.matches).map(|path| path.lag).into_iter()), None),
        }
    }

    fn map(&self, search: &Search, middle: f64) -> TimeMap {
        let lags = |segment: usize, time: f64| {
            Vec::from_iter(self.main_paths().map(|path| self.offset_at(segment, time) + path.lag))
        };
        let jump_time = |after: usize| {
            let (before, next) = (&self.segments[after - 1], &self.segments[after]);
            let (span, jump) = (before.end - 0.5..next.start + 0.5, next.offset - before.offset);
            search.jump_time(span, jump, [&|time| lags(after - 1, time), &|time| lags(after, time)])
        };
        let jumps = (1..self.segments.len()).map(jump_time);
        let edges = Vec::from_iter([f64::NEG_INFINITY].into_iter().chain(jumps).chain([f64::INFINITY]));
        let mut pieces = Vec::new();
        for (segment, edges) in edges.windows(2).enumerate() {
            let knots = (0..self.wander.len()).map(|knot| knot as f64 * KNOT_SECONDS);
            let knots = knots.filter(|knot| edges[0] < *knot && *knot < edges[1]);
            let times = Vec::from_iter([edges[0]].into_iter().chain(knots).chain([edges[1]]));
            pieces.extend(times.windows(2).map(|times| {
                let (start, end) = (times[0], times[1]);
                let from = if start.is_finite() { start } else { end.min(1.0) - 1.0 };
                let to = if end.is_finite() { end } else { from + 1.0 };
                let slope = (self.offset_at(segment, to) - self.offset_at(segment, from)) / (to - from);
                Piece { start, end, offset: self.offset_at(segment, from) + middle - slope * from, speed: 1.0 + slope }
            }));
        }
        TimeMap::new(pieces)
    }
}
