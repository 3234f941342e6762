//! Brings the talkers to one loudness, and follows each as they move to and from the microphone.
//!
//! Time is counted in a talker's own speech, so a pause never raises the gain. The level is a median over seconds,
//! which passes over a stressed word and yet keeps the step where someone leans back.

use super::meter::{BLOCKS_PER_SECOND, decibels, loudness};
use super::speech::{Powers, blocks_of_speech, percentile, turns};
use crate::offline::linear_gain;

/// With less speech than this there is no loudness to go by.
const LEAST_SPEECH: usize = BLOCKS_PER_SECOND;
/// How far on each side the level is averaged, its median is taken, and the gain is smoothed.
const MEAN_REACH: usize = BLOCKS_PER_SECOND / 2;
const MEDIAN_REACH: usize = 3 * BLOCKS_PER_SECOND;
const SMOOTHING_REACH: usize = BLOCKS_PER_SECOND / 2;
/// A talker who sits still varies by about this much, and is left alone.
const SLACK_DB: f32 = 2.0;
/// More would bring up too much of the room.
const MOST_RIDE_DB: f32 = 12.0;
/// In a pause, a raised gain sinks back at this rate, so that the noise is not raised with nobody to cover it.
const SINK_DB_PER_BLOCK: f32 = 0.5;
/// How far music stays below the talkers if most of it plays while they speak.
const BED_LU: f32 = 18.0;

/// What levelling does to one talker, or to a track of music.
#[derive(Clone, Default)]
pub struct Level {
    /// The loudness that it came with, in LUFS. `None` if it holds no speech, or as music no sound.
    pub found_lufs: Option<f32>,
    /// Its gain where it is at its usual level.
    pub gain_db: f32,
    /// Its gain in each block.
    pub curve_db: Vec<f32>,
    /// The blocks that it is judged by, in order.
    pub(super) blocks: Vec<usize>,
}

impl Level {
    pub(super) fn steady(gain_db: f32, count: usize) -> Self {
        Self { gain_db, curve_db: vec![gain_db; count], ..Self::default() }
    }

    /// Its loudness once levelled.
    pub(super) fn lufs(&self, powers: &Powers) -> f32 {
        let power = |&block: &usize| powers.voice[block] * linear_gain(2.0 * self.curve_db[block]);
        loudness(&self.blocks.iter().map(power).collect::<Vec<_>>())
    }

    /// How far the gain moves while the talker speaks.
    pub fn ride_db(&self) -> f32 {
        let gains = || self.blocks.iter().map(|&block| self.curve_db[block]);
        gains().reduce(f32::max).zip(gains().reduce(f32::min)).map_or(0.0, |(most, least)| most - least)
    }

    fn raise(&mut self, change_db: f32) {
        self.curve_db.iter_mut().chain([&mut self.gain_db]).for_each(|gain| *gain += change_db);
    }
}

/// A level for each of `sources`, which say whether they are talk. No gain goes beyond `limit_db` either way.
pub(super) fn level(sources: &[(&Powers, bool)], limit_db: f32) -> Vec<Level> {
    let talkers: Vec<&Powers> = sources.iter().filter(|(_, is_talk)| *is_talk).map(|(powers, _)| *powers).collect();
    let mut speech = blocks_of_speech(&talkers).into_iter();
    let mut levels = Vec::new();
    for (powers, is_talk) in sources {
        let blocks = is_talk.then(|| speech.next()).flatten().filter(|blocks| blocks.len() >= LEAST_SPEECH);
        let steady = Level::steady(0.0, powers.voice.len());
        levels.push(blocks.map_or(steady, |blocks| follow(powers, blocks)));
    }
    let found: Vec<f32> = levels.iter().filter_map(|level| level.found_lufs).collect();
    let common = found.iter().sum::<f32>() / found.len().max(1) as f32;
    let (mut is_spoken, mut least_gain) = (vec![false; levels[0].curve_db.len()], 0.0_f32);
    for (level, (powers, _)) in levels.iter_mut().zip(sources).filter(|(level, _)| level.found_lufs.is_some()) {
        level.raise(common - level.lufs(powers));
        least_gain = least_gain.min(level.gain_db);
        turns(&level.blocks).for_each(|turn| is_spoken[turn].fill(true));
    }
    for (level, (powers, is_talk)) in levels.iter_mut().zip(sources) {
        match (is_talk, level.found_lufs) {
            (true, Some(_)) => {}
            (true, None) => level.raise(least_gain),
            (false, _) => *level = hold_down(powers, &is_spoken, (!found.is_empty()).then_some(common)),
        }
        level.curve_db.iter_mut().chain([&mut level.gain_db]).for_each(|gain| *gain = gain.clamp(-limit_db, limit_db));
    }
    levels
}

/// Applies `reduce` to the values within `reach` of each. Near the ends the window keeps its length.
fn sliding(values: &[f32], reach: usize, reduce: impl Fn(&[f32]) -> f32) -> Vec<f32> {
    let length = values.len().min(2 * reach + 1);
    (0..values.len())
        .map(|at| reduce(&values[at.saturating_sub(reach).min(values.len() - length)..][..length]))
        .collect()
}

fn mean(values: &[f32]) -> f32 {
    values.iter().sum::<f32>() / values.len() as f32
}

fn median(values: &[f32]) -> f32 {
    percentile(values.iter().copied(), 50).unwrap_or(0.0)
}

/// The gains that keep a talker at their usual level through these `blocks` of speech.
fn follow(powers: &Powers, blocks: Vec<usize>) -> Level {
    let speech: Vec<f32> = blocks.iter().map(|&block| powers.voice[block]).collect();
    let levels = sliding(&sliding(&speech, MEAN_REACH, |powers| decibels(mean(powers))), MEDIAN_REACH, median);
    let usual = median(&levels);
    // The slack is given up as the change grows, so that a real move is made good in full.
    let ride = |level: &f32| {
        let change = usual - level;
        (change * (change.abs() / SLACK_DB - 1.0).clamp(0.0, 1.0)).clamp(-MOST_RIDE_DB, MOST_RIDE_DB)
    };
    let rides = sliding(&levels.iter().map(ride).collect::<Vec<_>>(), SMOOTHING_REACH, mean);
    let at = |block: usize| {
        let next = blocks.partition_point(|&spoken| spoken < block).min(blocks.len() - 1);
        let last = if blocks[next] > block { next.saturating_sub(1) } else { next };
        let [since, until] = [last, next].map(|index| block.abs_diff(blocks[index]) as f32);
        let ride = rides[last] + (rides[next] - rides[last]) * since / (since + until).max(1.0);
        let sunk = SINK_DB_PER_BLOCK * (since.min(until) - MEAN_REACH as f32).max(0.0);
        ride.min((ride - sunk).max(0.0))
    };
    let curve_db = (0..powers.voice.len()).map(at).collect();
    Level { found_lufs: Some(loudness(&speech)), gain_db: 0.0, curve_db, blocks }
}

/// Music gets one gain, which only keeps it from being louder than the talkers or from covering them.
fn hold_down(powers: &Powers, is_spoken: &[bool], talk_lufs: Option<f32>) -> Level {
    let (lufs, count) = (loudness(&powers.voice), powers.voice.len());
    let blocks: Vec<usize> = (0..count).filter(|&block| decibels(powers.voice[block]) > lufs - 30.0).collect();
    // Music that has been faded under the talk already is judged there by its faded level.
    let under: Vec<f32> = blocks.iter().filter(|&&block| is_spoken[block]).map(|&block| powers.voice[block]).collect();
    let as_bed = (2 * under.len() > blocks.len()).then(|| decibels(median(&under)) + BED_LU);
    let gain = talk_lufs.map_or(0.0, |talk| (talk - as_bed.unwrap_or(lufs).max(lufs)).min(0.0));
    Level { found_lufs: lufs.is_finite().then_some(lufs), blocks, ..Level::steady(gain, count) }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Three minutes of turns of 10 s, with syllables that vary by 16 dB, over a floor.
    fn talker(turn: usize, level_db: impl Fn(usize) -> f32) -> Powers {
        let mut random = fastrand::Rng::with_seed(turn as u64);
        let mut power = |block: usize| {
            let speaks = block / 100 % 2 == turn && block % 20 < 17;
            1e-8 + f32::from(speaks) * linear_gain(2.0 * (level_db(block) + 16.0 * (random.f32() - 0.5)))
        };
        let voice: Vec<f32> = (0..1800).map(&mut power).collect();
        Powers { track: voice.clone(), voice }
    }

    #[test]
    fn one_who_leans_back_is_followed_and_one_who_sits_still_is_not_ridden() {
        let still = talker(0, |_| -40.0);
        let moving = talker(1, |block| if (950..1400).contains(&block) { -29.0 } else { -20.0 });
        let listener = talker(2, |_| 0.0);
        let levels = level(&[(&still, true), (&moving, true), (&listener, true)], f32::INFINITY);
        assert!((levels[0].lufs(&still) - levels[1].lufs(&moving)).abs() < 0.01);
        assert!(levels[0].ride_db() < 0.5, "{}", levels[0].ride_db());
        let raised = |block: usize| levels[1].curve_db[block] - levels[1].curve_db[500];
        assert!([980, 1150, 1380].iter().all(|&block| (raised(block) - 9.0).abs() < 2.0), "{}", raised(980));
        assert!([920, 1050, 1530].iter().all(|&block| raised(block).abs() < 1.0));
        assert!(levels[2].found_lufs.is_none() && levels[2].gain_db < -8.0);
        let limited = level(&[(&still, true), (&moving, true)], 3.0);
        assert!(limited.iter().flat_map(|level| &level.curve_db).all(|gain| gain.abs() <= 3.0));
    }

    #[test]
    fn music_is_never_raised_and_keeps_under_the_talk() {
        let talkers = [0, 1].map(|turn| talker(turn, |_| -30.0));
        let music_lufs = |power: f32, blocks: std::ops::Range<usize>| {
            let voice: Vec<f32> = (0..1800).map(|block| f32::from(blocks.contains(&block)) * power).collect();
            let music = Powers { track: voice.clone(), voice };
            let mut sources = vec![(&music, false), (&talkers[0], true)];
            sources.extend((blocks.len() > 100).then_some((&talkers[1], true)));
            let levels = level(&sources, f32::INFINITY);
            assert_eq!(levels[0].ride_db(), 0.0);
            (levels[0].lufs(&music) - levels[1].lufs(&talkers[0]), levels[0].gain_db)
        };
        assert!(music_lufs(0.1, 100..200).0.abs() < 0.5);
        assert!((music_lufs(0.1, 0..1800).0 + BED_LU).abs() < 0.5);
        assert_eq!(music_lufs(1e-6, 0..1800).1, 0.0);
    }
}
