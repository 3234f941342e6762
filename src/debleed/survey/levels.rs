//! Each track's level in a few bands, block by block.

use super::strays::Strays;
use super::{Scope, outbursts};
use crate::debleed::Layout;
use crate::debleed::frame::{BANDS, SILENCE, power, sum_bands};
use crate::signal::rows::{Rows, padded};

const BLOCK_SECONDS: f32 = 0.125;

/// Two minutes.
const RECENT_BLOCKS: usize = 1000;

/// Over two hours. A longer recording is sampled, in runs of [`RUN`] blocks.
const MOST_BLOCKS: usize = 1 << 16;
const RUN: usize = 64;

/// The digital silence of a gate or a call is taken for noise this far below the track's mean.
const GATED_FLOOR: f32 = 1e-9;

/// A track that has been silent no more than so often, and has sounded for more blocks than that, was only muted.
const MOST_MUTES: usize = 2;
const LEAST_OPEN_BLOCKS: usize = 80;

/// 35 dB, which is more than a microphone in the same room is below another.
const LOPSIDED: f32 = 3000.0;

/// The quietest of fewer blocks than this is not yet the noise.
const LEAST_NOISE_BLOCKS: usize = 4;

/// The power in each band.
pub(super) type Powers = [f32; BANDS];

pub(super) struct Levels {
    layout: Layout,
    scope: Scope,
    frames_per_block: usize,
    frames: usize,
    /// Where the present block goes, if it is kept.
    place: Option<usize>,
    random: fastrand::Rng,
    power: Vec<f32>,
    pending: Vec<Powers>,
    /// For each track.
    pub(super) blocks: Vec<Vec<Powers>>,
}

/// One track's levels. A cell is one band of one block.
pub(super) struct Cells {
    pub(super) power: Vec<f32>,
    /// Minus infinity where the track is switched off.
    pub(super) decibels: Vec<f32>,
    /// The power above the band's steady noise, from 0 to 1 for the track's loudest cells.
    pub(super) loudness: Vec<f32>,
    pub(super) band_means: [f32; BANDS],
}

impl Levels {
    pub(super) fn new(layout: &Layout, scope: Scope, hop_seconds: f32) -> Self {
        Self {
            layout: layout.clone(),
            scope,
            frames_per_block: (BLOCK_SECONDS / hop_seconds).round() as usize,
            frames: 0,
            place: None,
            random: fastrand::Rng::with_seed(0),
            power: vec![0.0; padded(layout.bins())],
            pending: vec![[0.0; BANDS]; layout.tracks().len()],
            blocks: vec![Vec::new(); layout.tracks().len()],
        }
    }

    pub(super) fn push(&mut self, spectra: &Rows) {
        for (channels, pending) in self.layout.tracks().iter().zip(&mut self.pending) {
            power(spectra, channels.clone(), &mut self.power);
            pending.iter_mut().zip(sum_bands(&self.power)).for_each(|(sum, power)| *sum += power);
        }
        self.frames += 1;
        if !self.frames.is_multiple_of(self.frames_per_block) {
            return;
        }
        let block = self.frames / self.frames_per_block - 1;
        self.place = match self.scope {
            Scope::Recent => Some(block % RECENT_BLOCKS),
            Scope::Whole if block < MOST_BLOCKS => Some(block),
            Scope::Whole if block.is_multiple_of(RUN) => {
                Some(self.random.usize(..=block / RUN) * RUN).filter(|&place| place < MOST_BLOCKS)
            }
            Scope::Whole => self.place.map(|place| place + 1),
        };
        for (blocks, pending) in self.blocks.iter_mut().zip(&mut self.pending) {
            match (self.place, std::mem::take(pending)) {
                (Some(place), levels) if place < blocks.len() => blocks[place] = levels,
                (Some(_), levels) => blocks.push(levels),
                (None, _) => {}
            }
        }
    }

    /// Each track's blocks, unless they no longer follow one another.
    pub(super) fn blocks_in_order(&mut self) -> Option<&mut [Vec<Powers>]> {
        (self.frames / self.frames_per_block == self.blocks[0].len()).then_some(&mut self.blocks)
    }

    /// Forgets the blocks in which one track was far above all the others, though they were switched on, and the
    /// block after each, in which that sound ends.
    pub(super) fn forget_lopsided_blocks(&mut self) {
        let after_latest = self.place.map_or(0, |place| place + 1);
        self.blocks.iter_mut().for_each(|blocks| blocks.rotate_left(after_latest));
        let is_lopsided = |block: usize| {
            let powers: Vec<f32> = self.blocks.iter().map(|blocks| total(&blocks[block])).collect();
            let [second, loudest] = [2, 1].map(|rank| ranked(powers.clone(), powers.len() - rank));
            second > SILENCE && loudest > LOPSIDED * second
        };
        let kept: Vec<usize> =
            (0..self.blocks[0].len()).filter(|&block| !(block.saturating_sub(1)..=block).any(is_lopsided)).collect();
        self.blocks.iter_mut().for_each(|blocks| *blocks = kept.iter().map(|&block| blocks[block]).collect());
        self.frames = kept.len() * self.frames_per_block + self.frames % self.frames_per_block;
        self.place = kept.len().checked_sub(1);
    }

    pub(super) fn frames_per_block(&self) -> usize {
        self.frames_per_block
    }

    pub(super) fn seconds(&self) -> f32 {
        (self.frames / self.frames_per_block) as f32 * BLOCK_SECONDS
    }

    pub(super) fn has_forgotten(&self) -> bool {
        self.scope == Scope::Recent && self.blocks[0].len() == RECENT_BLOCKS
    }

    /// Each track's latest blocks, of which the last is the one that is still being filled.
    pub(super) fn latest(&self, count: usize) -> Vec<Vec<Powers>> {
        let (end, share) = (self.place.map_or(0, |place| place + 1), self.frames % self.frames_per_block);
        let open = |pending: &Powers| {
            (share > 0).then(|| pending.map(|power| power * self.frames_per_block as f32 / share as f32))
        };
        let track = |(blocks, pending): (&Vec<Powers>, &Powers)| {
            blocks[end.saturating_sub(count)..end].iter().copied().chain(open(pending)).collect()
        };
        self.blocks.iter().zip(&self.pending).map(track).collect()
    }

    /// The blocks that no stray sound has spoiled. A track `is_later` if it has some sound after another does.
    pub(super) fn table(&self, strays: &Strays, is_later: &dyn Fn(usize) -> bool) -> Vec<Cells> {
        let kept = |(track, blocks): (usize, &Vec<Powers>)| {
            let kept = blocks.iter().zip(&strays.is_spoiled).filter(|(_, is_spoiled)| !**is_spoiled);
            let mut blocks: Vec<Powers> = kept.map(|(block, _)| *block).collect();
            // A mute says nothing of a track's bleed. The silence of a gate or a call shows that it has none.
            if !strays.hears_others(track) && !is_later(track) && !is_only_muted(&blocks, self.scope) {
                let floor = GATED_FLOOR * blocks.iter().map(total).sum::<f32>() / blocks.len() as f32;
                let floor = if floor > 0.0 { floor.max(2.0 * SILENCE) } else { 0.0 };
                blocks.iter_mut().filter(|block| total(block) <= SILENCE).for_each(|block| block.fill(floor));
            }
            blocks
        };
        let mut tracks: Vec<Vec<Powers>> = self.blocks.iter().enumerate().map(kept).collect();
        outbursts::turn_down(&mut tracks);
        tracks.iter().map(|blocks| Cells::new(blocks)).collect()
    }
}

fn is_only_muted(blocks: &[Powers], scope: Scope) -> bool {
    let is_on: Vec<bool> = blocks.iter().map(|block| total(block) > SILENCE).collect();
    let open = is_on.iter().filter(|&&is_on| is_on).count();
    let silences = is_on.chunk_by(|a, b| a == b).filter(|run| !run[0]).count();
    // A single silence is a late start, or in a whole recording an early end, however long it is.
    silences == 1 && (scope == Scope::Whole || !is_on[0])
        || open > LEAST_OPEN_BLOCKS.max(blocks.len() / 2) && silences <= MOST_MUTES
}

pub(super) fn total(powers: &Powers) -> f32 {
    powers.iter().sum()
}

/// Each band's steady noise, while the track is switched on.
pub(super) fn noise_floor(blocks: &[Powers]) -> Powers {
    let on: Vec<&Powers> = blocks.iter().filter(|block| total(block) > SILENCE).collect();
    std::array::from_fn(|band| ranked(on.iter().map(|block| block[band]).collect(), on.len() / 20))
}

impl Cells {
    fn new(blocks: &[Powers]) -> Self {
        let band = |band: usize| blocks.iter().map(move |block| block[band]);
        let floors = if blocks.len() < LEAST_NOISE_BLOCKS { [0.0; BANDS] } else { noise_floor(blocks) };
        let power = blocks.as_flattened().to_vec();
        let above: Vec<f32> =
            power.iter().zip(floors.iter().cycle()).map(|(power, floor)| (power - floor).max(0.0)).collect();
        // Not the very loudest, which may be a knock on the microphone.
        let top = ranked(above.clone(), above.len().saturating_sub(3 + blocks.len() / 400)) + SILENCE;
        let decibels = |&power: &f32| if power > SILENCE { 10.0 * power.log10() } else { f32::NEG_INFINITY };
        Self {
            decibels: power.iter().map(decibels).collect(),
            loudness: above.iter().map(|power| (power / top).min(1.0)).collect(),
            band_means: std::array::from_fn(|index| band(index).sum::<f32>() / blocks.len().max(1) as f32),
            power,
        }
    }

    pub(super) fn block_powers(&self) -> Vec<f32> {
        self.power.chunks(BANDS).map(|block| block.iter().sum()).collect()
    }

    /// The distance between two quantiles of the blocks' power.
    pub(super) fn range_db(&self, shares: std::ops::Range<f32>) -> f32 {
        let blocks = self.block_powers();
        let level = |share: f32| at_share(blocks.iter().copied(), share) + SILENCE;
        10.0 * (level(shares.end) / level(shares.start)).log10()
    }

    pub(super) fn mean_power(&self) -> f32 {
        self.band_means.iter().sum()
    }
}

/// The value with `rank` others below it, or zero if there is none.
pub(super) fn ranked(mut values: Vec<f32>, rank: usize) -> f32 {
    if rank < values.len() { *values.select_nth_unstable_by(rank, f32::total_cmp).1 } else { 0.0 }
}

/// The value with that `share` of them below it, or zero if there is none.
pub(super) fn at_share(values: impl Iterator<Item = f32>, share: f32) -> f32 {
    let values: Vec<f32> = values.collect();
    let rank = (share * values.len() as f32) as usize;
    ranked(values, rank)
}

/// The level difference below which lies `share` of the weight. Differences that are not finite do not count.
pub(super) fn quantile(decibels_and_weights: impl Iterator<Item = (f32, f32)>, share: f32) -> Option<f32> {
    const LIMIT_DB: f32 = 100.0;
    const STEPS_PER_DB: f32 = 4.0;
    let mut histogram = [0.0; (2.0 * LIMIT_DB * STEPS_PER_DB) as usize + 1];
    let (mut lowest, mut highest) = (histogram.len() - 1, 0);
    for (decibels, weight) in decibels_and_weights.filter(|(decibels, _)| decibels.is_finite()) {
        let step = ((decibels.clamp(-LIMIT_DB, LIMIT_DB) + LIMIT_DB) * STEPS_PER_DB + 0.5) as i32 as usize;
        (histogram[step], lowest, highest) = (histogram[step] + weight, lowest.min(step), highest.max(step));
    }
    let used = histogram.get(lowest..=highest)?;
    let mut left = share * used.iter().sum::<f32>();
    let step = used.iter().position(|weight| {
        left -= weight;
        left < 0.0
    })?;
    Some((lowest + step) as f32 / STEPS_PER_DB - LIMIT_DB)
}
