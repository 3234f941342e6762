//! When each talker speaks, judged from the power of each tenth of a second.

use std::ops::Range;

use super::meter::BLOCKS_PER_SECOND;

/// In a talker's own speech, at least this share of the track's power is left once it is cleaned.
const LEAST_OWN_SHARE: f32 = 0.2;
/// Speech is at least 6 dB above what the track holds in its quietest tenth.
const ABOVE_FLOOR: f32 = 4.0;
/// Against the talker's loud syllables: the quietest block of speech (-30 dB), and a phrase's loudest (-20 dB).
/// A breath or a rustle stays below the second, and a talker who has leant back does not.
const LEAST_BLOCK: f32 = 1e-3;
const LEAST_PHRASE: f32 = 1e-2;
/// A talker who is 13 dB further below their usual level than another is only hearing the other.
const LEAST_AGAINST_OTHERS: f32 = 0.05;
const LONGEST_PAUSE: usize = BLOCKS_PER_SECOND * 6 / 10;
const SHORTEST_PHRASE: usize = BLOCKS_PER_SECOND * 3 / 10;

/// One talker's power in each block.
#[derive(Clone, Default)]
pub(super) struct Powers {
    pub voice: Vec<f32>,
    /// That of the track before anything was taken out.
    pub track: Vec<f32>,
}

pub(super) fn percentile(values: impl IntoIterator<Item = f32>, percent: usize) -> Option<f32> {
    let mut values = Vec::from_iter(values);
    let index = values.len() * percent / 100;
    (index < values.len()).then(|| *values.select_nth_unstable_by(index, f32::total_cmp).1)
}

/// For each talker, the blocks in which they speak, in order.
pub(super) fn blocks_of_speech(talkers: &[&Powers]) -> Vec<Vec<usize>> {
    let levels: Vec<Vec<f32>> = talkers.iter().map(|powers| relative_levels(powers)).collect();
    let speech = |own: &Vec<f32>| {
        let loudest = |block: usize| levels.iter().map(|other| other[block].min(1.0)).fold(0.0, f32::max);
        let is_speech = |&block: &usize| own[block] > LEAST_BLOCK.max(LEAST_AGAINST_OTHERS * loudest(block));
        let blocks: Vec<usize> = (0..own.len()).filter(is_speech).collect();
        let is_phrase =
            |run: &&[usize]| run.len() >= SHORTEST_PHRASE && run.iter().any(|&block| own[block] > LEAST_PHRASE);
        runs(&blocks).filter(is_phrase).flatten().copied().collect()
    };
    levels.iter().map(speech).collect()
}

/// Each block against the talker's loud syllables, or 0 where it cannot be their speech.
fn relative_levels(Powers { voice, track }: &Powers) -> Vec<f32> {
    let floor = percentile(voice.iter().copied(), 10).unwrap_or(0.0);
    let own = |(&voice, &track): (&f32, &f32)| {
        if voice > (ABOVE_FLOOR * floor).max(LEAST_OWN_SHARE * track) { voice } else { 0.0 }
    };
    let powers: Vec<f32> = voice.iter().zip(track).map(own).collect();
    // Weighted by amplitude, so that an hour of faint sounds does not outvote a minute of talk.
    let mut sorted = powers.clone();
    sorted.sort_by(f32::total_cmp);
    let mut left = 0.8 * sorted.iter().map(|&power| f64::from(power).sqrt()).sum::<f64>();
    let is_reached = |power: &&f32| {
        left -= f64::from(**power).sqrt();
        left < 0.0
    };
    let loud = sorted.iter().find(is_reached).copied().unwrap_or(1.0);
    // A knock or a dropped microphone can outweigh little talk, but does not last for two seconds.
    let lasting = sorted.iter().rev().nth(2 * BLOCKS_PER_SECOND).copied().filter(|&power| power > 0.0);
    let loud = lasting.map_or(loud, |lasting| loud.min(10.0 * lasting));
    powers.iter().map(|power| power / loud).collect()
}

fn runs(blocks: &[usize]) -> impl Iterator<Item = &[usize]> {
    blocks.chunk_by(|earlier, later| later - earlier <= LONGEST_PAUSE + 1)
}

/// The stretches in which a talker has the floor, short pauses included.
pub(super) fn turns(speech: &[usize]) -> impl Iterator<Item = Range<usize>> {
    runs(speech).map(|run| run[0]..run[run.len() - 1] + 1)
}
