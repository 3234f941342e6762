//! Lines tracks up by the sound that they share: their offsets, drifts and jumps.
//!
//! Each track is reduced to a `sketch`. For a pair, `search` finds each second of one in the other, `runs` and `fit`
//! turn those matches into a `time_map`, and `link` says what kind of pair it is. The best links join all the tracks.

mod fit;
mod link;
mod runs;
mod search;
mod sketch;
mod time_map;
mod warp;
mod words;

use anyhow::Result;

use self::link::{Kind, Link, Pair};
use self::search::Match;
pub use self::sketch::{Sketch, Sketcher};
pub use self::time_map::TimeMap;
pub use self::warp::Warp;

/// Where less of a track matches than this, the matches may be of a repeated sound, and the true lag elsewhere.
const CONVINCING_SHARE: f64 = 0.1;

/// What is known of a track before it has been read.
#[derive(Clone, Copy)]
pub struct Origin {
    pub file: usize,
    /// The seconds from the earliest timestamp to its own.
    pub start: f64,
}

/// Whether a source that reaches another track late is moved to meet its echo, as the canceller needs it.
#[derive(Clone, Copy, PartialEq)]
pub enum Echoes {
    Met,
    Ignored,
}

#[derive(Clone)]
struct Edge {
    track: usize,
    other: usize,
    link: Link,
}

/// A forest of links. Tracks that no link joins stay where their timestamps put them.
#[derive(Clone)]
pub struct Alignment {
    origins: Vec<Origin>,
    seconds: Vec<f64>,
    edges: Vec<Edge>,
    /// For each track, the first of those that it is joined to.
    groups: Vec<usize>,
}

impl Alignment {
    pub fn by_timestamps(origins: Vec<Origin>) -> Self {
        let count = origins.len();
        Self { origins, seconds: vec![0.0; count], edges: Vec::new(), groups: (0..count).collect() }
    }

    /// `go_on` is told the share that is done.
    pub fn by_sound(self, sketches: &[Sketch], go_on: &mut dyn FnMut(f32) -> Result<()>) -> Result<Self> {
        let (seconds, origins) = (Vec::from_iter(sketches.iter().map(|sketch| sketch.seconds)), self.origins.clone());
        let mut alignment = Self { seconds: seconds.clone(), ..self };
        let pair = |track: usize, other: usize| Pair {
            track: &sketches[track],
            other: &sketches[other],
            expected: origins[track].start - origins[other].start,
            is_one_recorder: (seconds[track] - seconds[other]).abs() < 1e-3,
        };
        // The shorter track is sought in the longer, since more of it can be there.
        let pairs = (0..sketches.len()).flat_map(|later| (0..later).map(move |earlier| (later, earlier)));
        let pairs = Vec::from_iter(pairs.map(|(a, b)| if seconds[a] <= seconds[b] { (a, b) } else { (b, a) }));
        let mut found: Vec<(Edge, Vec<Match>)> = Vec::new();
        for is_nearby in [true, false] {
            for (index, &(track, other)) in pairs.iter().enumerate() {
                go_on((f32::from(!is_nearby) + index as f32 / pairs.len() as f32) / 2.0)?;
                let is_one_file = origins[track].file == origins[other].file;
                let matches = match is_nearby {
                    true => pair(track, other).matches_nearby(),
                    false if is_one_file || alignment.groups[track] == alignment.groups[other] => continue,
                    false => pair(track, other).matches_anywhere(),
                };
                found.extend(pair(track, other).link(&matches).map(|link| (Edge { track, other, link }, matches)));
            }
            let is_weak = |edge: &Edge| (edge.link.matches as f64) < CONVINCING_SHARE * seconds[edge.track];
            found.sort_by_key(|(edge, _)| (is_weak(edge), edge.link.kind, std::cmp::Reverse(edge.link.matches)));
            for (mut edge, matches) in found.extract_if(.., |(edge, _)| !(is_nearby && is_weak(edge))) {
                let pair = pair(edge.track, edge.other);
                if alignment.groups[edge.track] != alignment.groups[edge.other] {
                    if !(pair.is_one_recorder && matches!(edge.link.kind, Kind::SameClock | Kind::Echo)) {
                        let all = pair.with_long_jumps(&matches);
                        edge.link = (all.len() > matches.len()).then(|| pair.link(&all)).flatten().unwrap_or(edge.link);
                    }
                    alignment.join(edge);
                }
            }
        }
        Ok(alignment)
    }

    fn join(&mut self, edge: Edge) {
        let both = [self.groups[edge.track], self.groups[edge.other]];
        self.groups.iter_mut().filter(|group| both.contains(group)).for_each(|group| *group = both[0].min(both[1]));
        self.edges.push(edge);
    }

    /// Whether every track was placed by its sound.
    pub fn is_complete(&self) -> bool {
        self.groups.iter().all(|&group| group == 0)
    }

    /// From the time of `root` to that of each track.
    pub fn maps_from(&self, root: usize, echoes: Echoes) -> Vec<TimeMap> {
        let stamped =
            |track: usize, other: usize| TimeMap::shift(self.origins[track].start - self.origins[other].start);
        let linked = self.edges.iter().map(|Edge { track, other, link }| match (link.kind, echoes) {
            (Kind::Echo, Echoes::Ignored) => (*track, *other, stamped(*track, *other)),
            _ => (*track, *other, link.map.clone()),
        });
        let firsts = (1..self.groups.len()).filter(|&track| self.groups[track] == track);
        let steps = Vec::from_iter(linked.chain(firsts.map(|track| (track, 0, stamped(track, 0)))));
        let mut maps = vec![None; self.groups.len()];
        maps[root] = Some(TimeMap::shift(0.0));
        for (track, other, map) in steps.iter().cycle().take(steps.len() * steps.len()) {
            match (&maps[*track], &maps[*other]) {
                (Some(known), None) => maps[*other] = Some(known.then(map)),
                (None, Some(known)) => maps[*track] = Some(known.then(&map.inverse())),
                _ => {}
            }
        }
        maps.into_iter().flatten().collect()
    }

    /// From the timeline that the tracks are cleaned on to each track. It starts with the earliest, and follows the
    /// track that lost least, since the others' samples have no place where it lost its own.
    pub fn cleaning_maps(&self, echoes: Echoes) -> Vec<TimeMap> {
        let lost = |maps: &[TimeMap]| -> f64 {
            maps.iter().map(|map| map.inverse().losses().map(|loss| loss.1).sum::<f64>()).sum()
        };
        let candidates = (0..self.groups.len()).map(|root| self.maps_from(root, echoes));
        from_earliest(candidates.min_by(|a, b| lost(a).total_cmp(&lost(b))).unwrap_or_default())
    }

    /// Each track whose echo in another is not met by `maps`, with the map that meets it.
    pub fn return_echoes(&self, maps: &[TimeMap]) -> impl Iterator<Item = (usize, TimeMap)> {
        self.edges.iter().filter_map(|edge| Some((edge.other, maps[edge.track].then(edge.link.return_echo.as_ref()?))))
    }

    /// The time at which each track starts and ends, by `maps` that lead to them.
    pub fn extents(&self, maps: &[TimeMap]) -> Vec<[f64; 2]> {
        maps.iter()
            .zip(&self.seconds)
            .map(|(map, &seconds)| [0.0, seconds].map(|time| map.inverse().at(time)))
            .collect()
    }
}

/// The same maps, from a timeline that starts with the earliest track.
pub fn from_earliest(maps: Vec<TimeMap>) -> Vec<TimeMap> {
    let earliest = maps.iter().map(|map| map.inverse().at(0.0)).fold(0.0, f64::min);
    maps.iter().map(|map| TimeMap::shift(earliest).then(map)).collect()
}
