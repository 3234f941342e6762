//! Turns down the stretches that are loud in several tracks at once, such as music or applause in the room. They then
//! count in the survey by their length, and not by their power. The ratios between the tracks stay as they are.

use super::levels::{Powers, at_share, noise_floor, ranked, total};
use crate::debleed::frame::SILENCE;
use crate::signal::kernels::scale;

/// A block's peak is that of the blocks within a second of it.
const RADIUS: usize = 8;

/// A track's usual peak lies above this share of its peaks, where some track is so far above its noise.
const USUAL_SHARE: f32 = 0.65;
const ACTIVE: f32 = 30.0;

/// Two tracks may both be this many times above their usual peaks.
const HEADROOM: f32 = 2.0;

pub(super) fn turn_down(tracks: &mut [Vec<Powers>]) {
    let count = tracks[0].len();
    let peaks_of = |blocks: &Vec<Powers>| {
        let totals: Vec<f32> = blocks.iter().map(total).collect();
        let around = |block: usize| &totals[block.saturating_sub(RADIUS)..count.min(block + RADIUS + 1)];
        Vec::from_iter((0..count).map(|block| around(block).iter().copied().fold(0.0, f32::max)))
    };
    let peaks: Vec<Vec<f32>> = tracks.iter().map(peaks_of).collect();
    let floors: Vec<f32> = tracks.iter().map(|blocks| total(&noise_floor(blocks))).collect();
    let is_active = |block: &usize| peaks.iter().zip(&floors).any(|(peaks, floor)| peaks[*block] > ACTIVE * floor);
    let active: Vec<usize> = (0..count).filter(is_active).collect();
    let usual = |peaks: &Vec<f32>| at_share(active.iter().map(|&block| peaks[block]), USUAL_SHARE) + SILENCE;
    let usuals: Vec<f32> = peaks.iter().map(usual).collect();
    for block in active {
        let excesses = peaks.iter().zip(&usuals).map(|(peaks, usual)| peaks[block] / usual).collect();
        let factor = (HEADROOM / ranked(excesses, tracks.len() - 2)).min(1.0);
        tracks.iter_mut().for_each(|blocks| scale(&mut blocks[block], factor));
    }
}
