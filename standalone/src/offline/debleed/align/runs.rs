//! Sorts matches into runs, each of one sound by one path through the room, and finds the drift that they share.

use super::search::{Match, ROOM_SECONDS};

/// A talker who sways moves a lag by less than this from one match to the next: 8 cm of air.
const SWAY_SECONDS: f64 = 0.000_25;

/// A clock's speed wanders by less than this with its temperature.
const WANDER: f64 = 2e-6;

/// After a longer silence, a lag that is the same may be so by chance.
const LONGEST_PAUSE_SECONDS: f64 = 300.0;

/// One source's level ratio stays within this, even while another talks over it.
const RATIO_SPREAD_DB: f32 = 12.0;

/// A little beyond the 500 ppm that are promised.
const MOST_DRIFT_PPM: i32 = 600;

/// So many matches in a row that are further off than a room allows end a run.
const STRAYS: usize = 3;

#[derive(Clone)]
pub struct Run {
    pub matches: Vec<Match>,
}

pub fn mean(values: impl Iterator<Item = f64>) -> f64 {
    let (sum, count) = values.fold((0.0, 0.0), |(sum, count), value| (sum + value, count + 1.0));
    sum / f64::max(count, 1.0)
}

pub fn median(values: impl Iterator<Item = f64>) -> Option<f64> {
    let mut values: Vec<f64> = values.collect();
    values.sort_by(f64::total_cmp);
    values.get(values.len() / 2).copied()
}

/// The lag that `matches` would have had at time zero.
pub fn steady_lag(matches: &[Match], drift: f64) -> f64 {
    mean(matches.iter().map(|found| found.lag - drift * found.time))
}

impl Run {
    pub fn start(&self) -> f64 {
        self.matches[0].time
    }

    pub fn end(&self) -> f64 {
        self.matches[self.matches.len() - 1].time
    }

    pub fn head(&self) -> &[Match] {
        &self.matches[..self.matches.len().min(8)]
    }

    pub fn tail(&self) -> &[Match] {
        &self.matches[self.matches.len().saturating_sub(8)..]
    }

    pub fn ratio_db(&self) -> f64 {
        median(self.matches.iter().map(|found| found.ratio_db.into())).unwrap_or(0.0)
    }
}

/// The runs in the order of their starts, and the drift. It is zero unless it is beyond what moving talkers explain.
pub fn find_runs(matches: &[Match]) -> (Vec<Run>, f64) {
    let mut drift = rough_drift(matches);
    for _ in 0..2 {
        drift = pooled_drift(&link(matches, drift)).0;
    }
    let runs = link(matches, drift);
    if pooled_drift(&runs).1 { (runs, drift) } else { (link(matches, 0.0), 0.0) }
}

/// The drift that most pairs of nearby matches agree with.
fn rough_drift(matches: &[Match]) -> f64 {
    let pairs = matches.iter().enumerate().flat_map(|(index, first)| {
        matches[index + 1..].iter().take(8).map(move |next| (next.time - first.time, next.lag - first.lag))
    });
    let pairs = Vec::from_iter(pairs.filter(|(_, moved)| moved.abs() < ROOM_SECONDS));
    let votes = |drift: f64| -> f64 {
        pairs.iter().map(|(apart, moved)| (SWAY_SECONDS - (moved - drift * apart).abs()).max(0.0)).sum()
    };
    let drifts = (-MOST_DRIFT_PPM..=MOST_DRIFT_PPM).step_by(5).map(|ppm| f64::from(ppm) * 1e-6);
    drifts.map(|drift| (votes(drift), drift)).fold((0.0, 0.0), |best, next| if next.0 > best.0 { next } else { best }).1
}

fn link(matches: &[Match], drift: f64) -> Vec<Run> {
    let (mut open, mut closed) = (Vec::<(Run, usize)>::new(), Vec::new());
    for found in matches {
        let distance = |run: &Run| (steady_lag(&[*found], drift) - steady_lag(run.tail(), drift)).abs();
        let fits = |run: &Run| {
            let ratio_db = mean(run.tail().iter().map(|found| found.ratio_db.into())) as f32;
            distance(run) < SWAY_SECONDS + WANDER * (found.time - run.end())
                && run.matches[0].score * found.score > 0.0
                && (ratio_db - found.ratio_db).abs() < RATIO_SPREAD_DB
        };
        open.iter_mut().for_each(|(run, strays)| *strays = if distance(run) > ROOM_SECONDS { *strays + 1 } else { 0 });
        match open.iter_mut().filter(|(run, _)| fits(run)).max_by_key(|(run, _)| run.matches.len()) {
            Some((run, _)) => run.matches.push(*found),
            None => open.push((Run { matches: vec![*found] }, 0)),
        }
        closed.extend(
            open.extract_if(.., |(run, strays)| *strays >= STRAYS || found.time - run.end() > LONGEST_PAUSE_SECONDS),
        );
    }
    let mut runs = Vec::from_iter(closed.into_iter().chain(open).map(|(run, _)| run));
    runs.retain(|run| run.matches.len() > 1);
    runs.sort_by(|a, b| a.start().total_cmp(&b.start()));
    runs
}

/// The least-squares slope that the runs share, and whether it is surely a clock's.
fn pooled_drift(runs: &[Run]) -> (f64, bool) {
    let centred = |run: &Run| {
        let (time, lag) = (mean(run.matches.iter().map(|found| found.time)), steady_lag(&run.matches, 0.0));
        Vec::from_iter(run.matches.iter().map(|found| (found.time - time, found.lag - lag)))
    };
    let points: Vec<(f64, f64)> = runs.iter().flat_map(centred).collect();
    let spread = mean(points.iter().map(|(time, _)| time * time)).max(f64::MIN_POSITIVE);
    let drift = mean(points.iter().map(|(time, lag)| time * lag)) / spread;
    let scatter = mean(points.iter().map(|(time, lag)| (lag - drift * time).powi(2)));
    // Talkers move slowly, so the matches are far from independent.
    let independent = (points.len() as f64 / 4.0).min(30.0);
    let moved = drift.abs() * (12.0 * spread).sqrt();
    let is_large = moved > 4.0 * SWAY_SECONDS || moved > 0.4 * SWAY_SECONDS && drift.abs() > WANDER / 2.0;
    (drift, is_large && drift.abs() > 4.0 * (scatter / spread / independent).sqrt())
}
