//! Finds each second of one track in another, by cross-correlating their sketches.

use std::ops::Range;
use std::sync::Arc;

use realfft::num_complex::Complex32;
use realfft::{ComplexToReal, RealFftPlanner, RealToComplex};

use super::sketch::{HOP, RATE, Sketch};
use super::warp::interpolate;

/// A second, over which 500 ppm of drift blurs a peak by only two samples.
const WINDOW: usize = RATE;

/// It holds a window and 1.5 s of lag either way.
const BLOCK: usize = 1 << 14;
const LAGS: usize = BLOCK - WINDOW;

/// In standard deviations. Among a block's lags, chance reaches about 4.5.
const LEAST_SCORE: f32 = 6.0;

/// Lags within this of each other can be paths through one room: ten metres of air.
pub const ROOM_SECONDS: f64 = 0.03;

/// A loop in music matches at many lags. The expected one stays while it has this share of the best score.
const EXPECTED_SHARE: f32 = 0.7;

/// The furthest that a track is sought from where it is expected: half an hour, with its drift.
const FURTHEST_SECONDS: f64 = 1810.0;

/// The windows that are sought in the whole of the other track, and how many of them at a time.
const PROBES: usize = 64;
const BATCH: usize = 16;

/// So many of a batch's best places are tried, each on so many windows on either side.
const CANDIDATES: usize = 24;
const TRIAL_WINDOWS: usize = 20;

/// One second of the track, found in the other.
#[derive(Clone, Copy, Debug)]
pub struct Match {
    /// The middle of that second.
    pub time: f64,
    /// How much later that is on the other's clock.
    pub lag: f64,
    /// In standard deviations, and negative for the opposite polarity.
    pub score: f32,
    /// The track's level over the other's, which tells whose sound it is.
    pub ratio_db: f32,
}

pub struct Search<'a> {
    pub track: &'a Sketch,
    pub other: &'a Sketch,
    forward: Arc<dyn RealToComplex<f32>>,
    inverse: Arc<dyn ComplexToReal<f32>>,
}

fn samples(seconds: f64) -> f64 {
    seconds * RATE as f64
}

fn highest(scores: &[f32], range: Range<usize>) -> usize {
    let size = scores[range.clone()].iter().fold(0.0, |size: f32, score| size.max(score.abs()));
    range.start + scores[range].iter().position(|score| score.abs() == size).unwrap_or(0)
}

/// The place and height of the peak beside sample `near`.
fn peak_between_samples(scores: &[f32], near: usize) -> (f64, f32) {
    let at = |step: i32| near as f64 + f64::from(step) / 64.0;
    let heights = (-48..=48).map(|step| (at(step), interpolate(scores, at(step))));
    heights.max_by(|a, b| a.1.abs().total_cmp(&b.1.abs())).unwrap_or_default()
}

impl<'a> Search<'a> {
    pub fn new(track: &'a Sketch, other: &'a Sketch) -> Self {
        let mut planner = RealFftPlanner::new();
        Self { track, other, forward: planner.plan_fft_forward(BLOCK), inverse: planner.plan_fft_inverse(BLOCK) }
    }

    pub fn windows(&self) -> Range<usize> {
        0..self.track.len().div_ceil(WINDOW)
    }

    fn spectrum(&self, mut samples: Vec<f32>) -> Vec<Complex32> {
        let mut bins = self.forward.make_output_vec();
        samples.resize(BLOCK, 0.0);
        self.forward.process(&mut samples, &mut bins).expect("the lengths are the plan's");
        bins
    }

    /// A window as the other's clock would have it, scaled to give scores. There is none of near silence.
    fn probe(&self, window: usize, drift: f64) -> Option<Vec<f32>> {
        let (sound, middle) = (self.track.excerpt((window * WINDOW) as i64, WINDOW), WINDOW as f64 / 2.0);
        let energy: f32 = sound.iter().map(|sample| sample * sample).sum();
        let scale = (energy.sqrt() * BLOCK as f32).recip();
        let sample = |index: usize| scale * interpolate(&sound, middle + (index as f64 - middle) / (1.0 + drift));
        (energy > 0.05 * WINDOW as f32).then(|| (0..WINDOW).map(sample).collect())
    }

    fn correlate(&self, probe: &[Complex32], block: &[Complex32]) -> Vec<f32> {
        let mut product: Vec<Complex32> = probe.iter().zip(block).map(|(probe, block)| probe.conj() * block).collect();
        let mut scores = self.inverse.make_output_vec();
        self.inverse.process(&mut product, &mut scores).expect("the outer bins are real");
        scores
    }

    /// Looks for one window around the `expected` lag.
    pub fn measure(&self, window: usize, expected: f64, drift: f64) -> Option<Match> {
        let start = (window * WINDOW) as i64;
        let first = start + samples(expected).round() as i64 - LAGS as i64 / 2;
        if first > self.other.len() as i64 || first < -(BLOCK as i64) {
            return None;
        }
        let (probe, block) = (self.probe(window, drift)?, self.other.excerpt(first, BLOCK));
        let scores = self.correlate(&self.spectrum(probe.clone()), &self.spectrum(block.clone()));
        let reach = samples(ROOM_SECONDS) as usize;
        let (best, near) = (highest(&scores, 0..LAGS), highest(&scores, LAGS / 2 - reach..LAGS / 2 + reach));
        let whole = if scores[near].abs() > EXPECTED_SHARE * scores[best].abs() { near } else { best };
        let (place, score) = peak_between_samples(&scores, whole);
        if score.abs() < LEAST_SCORE {
            return None;
        }
        // Each hop counts by its part in the match.
        let (mut sum, mut total) = (0.0, f32::MIN_POSITIVE);
        for (at, (own, theirs)) in (0..).step_by(HOP).zip(probe.chunks(HOP).zip(block[whole..].chunks(HOP))) {
            let part: f32 = own.iter().zip(theirs).map(|(a, b)| a * b).sum();
            let levels = self.track.level_db(start + at).zip(self.other.level_db(first + whole as i64 + at));
            if let Some((own, theirs)) = levels.filter(|_| part * score > 0.0) {
                (sum, total) = (sum + part * part * (own - theirs), total + part * part);
            }
        }
        let lag = ((first - start) as f64 + place) / RATE as f64;
        Some(Match { time: window as f64 + 0.5, lag, score, ratio_db: sum / total })
    }

    /// Measures `windows` outwards from `seed`, expecting each where the last two that agreed were.
    pub fn follow(&self, windows: Range<usize>, (seed, lag): (usize, f64)) -> Vec<Match> {
        let outwards = |windows: &mut dyn Iterator<Item = usize>| {
            let (mut expected, mut matches) = (lag, Vec::<Match>::new());
            for window in windows {
                let Some(found) = self.measure(window, expected, 0.0) else { continue };
                if matches.last().is_some_and(|last| (last.lag - found.lag).abs() < ROOM_SECONDS) {
                    expected = found.lag;
                }
                matches.push(found);
            }
            matches
        };
        let before = outwards(&mut (windows.start..seed).rev());
        before.into_iter().rev().chain(outwards(&mut (seed..windows.end))).collect()
    }

    /// Seeks some of `windows` anywhere `within` the other's seconds. It gives a window and its lag to follow from.
    pub fn seek(&self, windows: Range<usize>, within: Range<f64>, expected: f64) -> Option<(usize, f64)> {
        let sounding = Vec::from_iter(windows.clone().filter(|&window| self.probe(window, 0.0).is_some()));
        let count = sounding.len().min(PROBES);
        let batches = count.div_ceil(BATCH);
        (0..batches).find_map(|batch| {
            let chosen = (batch..count).step_by(batches).map(|index| sounding[index * sounding.len() / count]);
            let mut places = self.places(chosen, &within, expected);
            places.sort_by(|a, b| b.2.total_cmp(&a.2));
            let mut tried: Vec<(usize, f64, f32)> = Vec::new();
            for (window, lag, _) in places {
                if tried.len() < CANDIDATES && tried.iter().all(|known| (known.1 - lag).abs() > ROOM_SECONDS) {
                    tried.push((window, lag, self.support(&windows, window, lag)));
                }
            }
            // Of lags that are about as good, as in a loop, the smallest move is the likeliest.
            let best = tried.iter().map(|place| place.2).fold(0.0, f32::max);
            tried.retain(|place| place.2 > 0.0 && place.2 > 0.9 * best);
            let nearest = tried.iter().min_by(|a, b| (a.1 - expected).abs().total_cmp(&(b.1 - expected).abs()))?;
            Some((nearest.0, nearest.1))
        })
    }

    /// Each window with the lag and score of its best match in each block of the other.
    fn places(
        &self,
        windows: impl Iterator<Item = usize>,
        within: &Range<f64>,
        expected: f64,
    ) -> Vec<(usize, f64, f32)> {
        let probes =
            Vec::from_iter(windows.filter_map(|window| Some((window, self.spectrum(self.probe(window, 0.0)?)))));
        let mut places = Vec::new();
        for first in (samples(within.start) as i64..samples(within.end) as i64).step_by(LAGS) {
            let block = self.spectrum(self.other.excerpt(first, BLOCK));
            for (window, probe) in &probes {
                let lag = |place: usize| (first + place as i64) as f64 / RATE as f64 - *window as f64;
                // A timestamp may be wrong, so the tracks' own starts are a second guess.
                let is_near = |guess: f64| lag(0) < guess + FURTHEST_SECONDS && lag(LAGS) > guess - FURTHEST_SECONDS;
                if is_near(expected) || is_near(0.0) {
                    let scores = self.correlate(probe, &block);
                    let best = highest(&scores, 0..LAGS);
                    places.extend(Some((*window, lag(best), scores[best].abs())).filter(|place| place.2 > LEAST_SCORE));
                }
            }
        }
        places
    }

    /// The scores of the windows around `seed` that match at about its lag, if at least three do.
    fn support(&self, windows: &Range<usize>, seed: usize, lag: f64) -> f32 {
        let start = seed.saturating_sub(TRIAL_WINDOWS).min(windows.end.saturating_sub(2 * TRIAL_WINDOWS));
        let around = (start.max(windows.start)..windows.end).take(2 * TRIAL_WINDOWS);
        let found = around.filter_map(|window| self.measure(window, lag, 0.0));
        let scores =
            Vec::from_iter(found.filter(|found| (found.lag - lag).abs() < ROOM_SECONDS).map(|found| found.score.abs()));
        if scores.len() < 3 { 0.0 } else { scores.iter().sum() }
    }

    /// When, in `span`, the lags `before` give way to those `after`. Each is a lag for each path at a time.
    pub fn jump_time(&self, span: Range<f64>, jump: f64, [before, after]: [&dyn Fn(f64) -> Vec<f64>; 2]) -> f64 {
        const STEP: usize = 2 * HOP;
        const MARGIN: usize = 32;
        let starts = Vec::from_iter((samples(span.start) as i64..samples(span.end) as i64).step_by(STEP));
        let fit = |start: i64, lags: &dyn Fn(f64) -> Vec<f64>| {
            let own = self.track.excerpt(start, STEP);
            let at_lag = |lag: f64| {
                let first = start + samples(lag).floor() as i64 - MARGIN as i64;
                let (theirs, place) = (self.other.excerpt(first, STEP + 2 * MARGIN), samples(lag).rem_euclid(1.0));
                let theirs = (MARGIN..).map(|index| interpolate(&theirs, index as f64 + place));
                own.iter().zip(theirs).map(|(a, b)| a * b).sum::<f32>().abs()
            };
            lags(start as f64 / RATE as f64).into_iter().map(at_lag).fold(0.0, f32::max)
        };
        // What the other lost matches at neither lag.
        let lost = (samples(-jump) / STEP as f64).round() as usize;
        let (mut total, mut best) = (0.0, (0.0, span.start));
        for (&start, &later) in starts.iter().zip(starts.iter().skip(lost)) {
            total += fit(start, before) - fit(later, after);
            if total > best.0 {
                best = (total, (start + STEP as i64) as f64 / RATE as f64);
            }
        }
        best.1
    }
}
