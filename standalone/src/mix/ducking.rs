//! Turns a talker's track down while others have the floor, since what is left in it then is only noise and bleed.
//!
//! The last to speak stays up through a pause, so that the room sounds the same throughout.

use super::level::Level;
use super::speech::{Powers, turns};
use crate::offline::linear_gain;

/// Enough to hide what the other steps leave, and little enough that a sound which is missed can still be heard.
const DEPTH_DB: f32 = 10.0;
/// Any sound within this much of the talker's speech keeps their track up, such as a laugh or an "mm-hm".
const AUDIBLE_DB: f32 = 20.0;
/// The blocks on each side of a sound that stay up, for its breath and its decay. The gain then takes as many to fall.
const HOLD_BLOCKS: usize = 2;

/// `talkers` are those with speech. None is turned down by more than `limit_db`.
pub(super) fn duck(talkers: &mut [(&mut Level, &Powers)], limit_db: f32) {
    let count = talkers.first().map_or(0, |(level, _)| level.curve_db.len());
    let mut floor = vec![None; count];
    for (talker, (level, _)) in talkers.iter().enumerate() {
        turns(&level.blocks).for_each(|turn| floor[turn].fill(Some(talker)));
    }
    let mut last = floor.iter().find_map(|holder| *holder);
    for holder in &mut floor {
        last = holder.or(last);
        *holder = last;
    }
    for (talker, (level, powers)) in talkers.iter_mut().enumerate() {
        let least = linear_gain(2.0 * (level.found_lufs.unwrap_or(0.0) - AUDIBLE_DB));
        let mut is_up =
            Vec::from_iter((0..count).map(|block| floor[block] == Some(talker) || powers.voice[block] > least));
        turns(&level.blocks).for_each(|turn| is_up[turn].fill(true));
        for (block, gain) in level.curve_db.iter_mut().enumerate() {
            let is_near = |&reach: &usize| is_up[block.saturating_sub(reach)] || is_up[(block + reach).min(count - 1)];
            let distance = (0..2 * HOLD_BLOCKS).find(is_near).unwrap_or(2 * HOLD_BLOCKS);
            let fall = DEPTH_DB * distance.saturating_sub(HOLD_BLOCKS) as f32 / HOLD_BLOCKS as f32;
            *gain = (*gain - fall).max(-limit_db);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_listener_is_turned_down_but_for_an_interjection_and_the_last_talker_holds_a_pause() {
        let talker = |speech: std::ops::Range<usize>| {
            let voice = Vec::from_iter((0..300).map(|block| if speech.contains(&block) { 1e-2 } else { 1e-6 }));
            let level =
                Level { found_lufs: Some(-20.0), gain_db: 0.0, curve_db: vec![0.0; 300], blocks: speech.collect() };
            (level, Powers { track: voice.clone(), voice })
        };
        let [(mut host, host_powers), (mut guest, mut guest_powers)] = [10..100, 200..290].map(talker);
        guest_powers.voice[50] = 3e-4;
        duck(&mut [(&mut host, &host_powers), (&mut guest, &guest_powers)], f32::INFINITY);
        assert_eq!([0, 50, 150, 250].map(|block| host.curve_db[block]), [0.0, 0.0, 0.0, -DEPTH_DB]);
        assert_eq!(
            [20, 48, 52, 150, 198, 299].map(|block| guest.curve_db[block] / DEPTH_DB),
            [-1.0, 0.0, 0.0, -1.0, 0.0, 0.0]
        );
    }
}
