//! How the clocks of two tracks stand to each other, by the sound that they share.

use std::ops::Range;

use super::fit::{Fit, fit};
use super::runs::{find_runs, median};
use super::search::{Match, ROOM_SECONDS, Search};
use super::sketch::{HOP, RATE, Sketch};
use super::time_map::TimeMap;

/// The longest way through a call and a loudspeaker.
const LONGEST_ECHO_SECONDS: f64 = 0.6;

/// A lag of up to this is left to the canceller where only one source shows it. It may be meant, as an amplifier's is.
const LONGEST_LEFT_SECONDS: f64 = 0.021;

/// Microphones are never placed quite alike, so the middle of two paths is uncertain by this.
const ASYMMETRY_SECONDS: f64 = 0.000_7;

/// With less drift, a second's matches are sharp without undoing it.
const BLURRING_DRIFT: f64 = 20e-6;

/// A shorter stretch without matches is not worth a search, and no more searches than this are made.
const LEAST_UNMATCHED_SECONDS: f64 = 5.0;
const MOST_SEARCHES: usize = 24;

/// A track has a source that the other lacks if it is this far above the shared sound, in this share of its loud hops.
const UNSHARED_DB: f64 = 15.0;
const UNSHARED_SHARE: f64 = 0.05;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Kind {
    /// They already line up.
    SameClock,
    /// They are on two clocks, and each hears the other's source.
    BothWays,
    /// The same with one source, so that the offset includes its way through the air.
    OneWay,
    /// They are on one clock, but one's source reaches the other late, through a call or a loudspeaker.
    Echo,
}

#[derive(Clone)]
pub struct Link {
    pub kind: Kind,
    /// From the track's time to the other's.
    pub map: TimeMap,
    pub matches: usize,
    /// Where each source reaches the other track late, the map for the direction that `map` does not follow.
    pub return_echo: Option<TimeMap>,
}

/// What is known of two tracks before they are compared.
#[derive(Clone, Copy)]
pub struct Pair<'a> {
    pub track: &'a Sketch,
    pub other: &'a Sketch,
    /// The lag by their timestamps.
    pub expected: f64,
    /// They are channels of one file, or files of one length.
    pub is_one_recorder: bool,
}

impl Pair<'_> {
    /// The matches from where the timestamps put the tracks.
    pub fn matches_nearby(&self) -> Vec<Match> {
        let search = Search::new(self.track, self.other);
        search.follow(search.windows(), (0, self.expected))
    }

    /// The matches at whatever lag suits best.
    pub fn matches_anywhere(&self) -> Vec<Match> {
        let search = Search::new(self.track, self.other);
        let seed = search.seek(search.windows(), 0.0..self.other.seconds, self.expected);
        seed.map(|seed| search.follow(search.windows(), seed)).unwrap_or_default()
    }

    /// Adds the matches beyond jumps that were too long to follow, as where a recorder was paused.
    pub fn with_long_jumps(&self, matches: &[Match]) -> Vec<Match> {
        let (search, mut searched) = (Search::new(self.track, self.other), Vec::new());
        let mut matches = matches.to_vec();
        while searched.len() < MOST_SEARCHES {
            let Some(gap) = self.unmatched(&matches).into_iter().find(|gap| !searched.contains(gap)) else { break };
            let windows = gap[0].start.ceil() as usize..gap[0].end as usize;
            if let Some(seed) = search.seek(windows.clone(), gap[1].clone(), gap[1].start - gap[0].start) {
                matches.retain(|found| !windows.contains(&(found.time as usize)));
                matches.extend(search.follow(windows, seed));
                matches.sort_by(|a, b| a.time.total_cmp(&b.time));
            }
            searched.push(gap);
        }
        matches
    }

    /// The stretches, on both clocks, before and after all runs and between those that do not agree.
    fn unmatched(&self, matches: &[Match]) -> Vec<[Range<f64>; 2]> {
        let (runs, drift) = find_runs(matches);
        let mut sure = Vec::from_iter(runs.iter().flat_map(|run| &run.matches).map(|at| [at.time, at.time + at.lag]));
        sure.sort_by(|a, b| a[0].total_cmp(&b[0]));
        let places = [&[[0.0; 2]], &sure[..], &[[self.track.seconds, self.other.seconds]]].concat();
        let gaps = places.windows(2).map(|pair| [0, 1].map(|clock| pair[0][clock]..pair[1][clock]));
        let is_worth = |gap: &[Range<f64>; 2]| {
            let [own, theirs] = [0, 1].map(|clock| gap[clock].end - gap[clock].start);
            own.min(theirs) > LEAST_UNMATCHED_SECONDS && (own * (1.0 + drift) - theirs).abs() > 1.0
        };
        gaps.filter(is_worth).collect()
    }

    pub fn link(&self, matches: &[Match]) -> Option<Link> {
        let search = Search::new(self.track, self.other);
        let sharpened = |matches: &[Match]| {
            let first = fit(&search, matches)?;
            if first.drift.abs() < BLURRING_DRIFT {
                return Some(first);
            }
            let again = |found: &Match| search.measure(found.time as usize, found.lag, first.drift);
            fit(&search, &Vec::from_iter(matches.iter().filter_map(again))).or(Some(first))
        };
        if let Some([own, theirs]) = split_echoes(matches)
            && let Some((own, theirs)) = sharpened(&own).zip(sharpened(&theirs))
        {
            let kind = if self.is_one_recorder { Kind::Echo } else { Kind::OneWay };
            return Some(Link { kind, map: own.map, matches: own.matches, return_echo: Some(theirs.map) });
        }
        let fit = sharpened(matches)?;
        let kind = self.kind(&fit);
        let map = if kind == Kind::SameClock { TimeMap::shift(self.expected) } else { fit.map };
        Some(Link { kind, map, matches: fit.matches, return_echo: None })
    }

    fn kind(&self, fit: &Fit) -> Kind {
        let off = |time: f64| fit.map.at(time) - time - self.expected;
        let (start, end) = (off(0.0), off(self.track.seconds));
        let is_steady = fit.drift == 0.0 && fit.map.pieces().len() == 1;
        match fit.flight_seconds {
            Some(flight) if is_steady && start.abs() < flight + ASYMMETRY_SECONDS => Kind::SameClock,
            Some(_) => Kind::BothWays,
            None if is_steady && start.abs() < LONGEST_LEFT_SECONDS => Kind::SameClock,
            None if self.is_one_recorder
                && start.abs().max(end.abs()) < LONGEST_ECHO_SECONDS
                && self.later_has_own_source(fit, start > 0.0) =>
            {
                Kind::Echo
            }
            None => Kind::OneWay,
        }
    }

    /// It tells a microphone that hears a loudspeaker from a second recording of the same talker.
    fn later_has_own_source(&self, fit: &Fit, is_other_later: bool) -> bool {
        let levels = self.track.levels_db.iter().enumerate().filter_map(|(hop, &own)| {
            let theirs = self.other.level_db((fit.map.at((hop * HOP) as f64 / RATE as f64) * RATE as f64) as i64)?;
            let (own, theirs) = (f64::from(own), f64::from(theirs) + fit.ratio_db);
            Some(if is_other_later { (theirs, own) } else { (own, theirs) })
        });
        let levels: Vec<(f64, f64)> = levels.collect();
        let loud = median(levels.iter().map(|levels| levels.0)).unwrap_or(0.0);
        let unshared = levels.iter().filter(|(later, earlier)| *later > loud && later - earlier > UNSHARED_DB);
        unshared.count() as f64 > UNSHARED_SHARE * levels.len() as f64 / 2.0
    }
}

/// The matches of each track's own source, if the two lie further apart in lag than a room allows.
fn split_echoes(matches: &[Match]) -> Option<[Vec<Match>; 2]> {
    let mut ratios = Vec::from_iter(matches.iter().map(|found| found.ratio_db));
    ratios.sort_by(f32::total_cmp);
    let middle = ratios.get(ratios.len() / 20)?.midpoint(ratios[ratios.len() - 1 - ratios.len() / 20]);
    let is_own = |found: &Match| found.ratio_db > middle;
    let turns = matches.windows(2).filter(|pair| is_own(&pair[0]) != is_own(&pair[1]));
    let trips =
        Vec::from_iter(turns.map(|pair| (pair[0].lag - pair[1].lag) * if is_own(&pair[0]) { 1.0 } else { -1.0 }));
    let round_trip = median(trips.iter().copied()).filter(|_| trips.len() >= 3)?;
    (round_trip > 1.5 * ROOM_SECONDS)
        .then(|| [true, false].map(|own| matches.iter().filter(|found| is_own(found) == own).copied().collect()))
}
