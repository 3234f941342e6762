//! Finds the seconds in which one sound fills two tracks, so that they rise and fall together, and whose sound that is.

use std::ops::Range;

use super::levels::{Powers, ranked, total};
use crate::debleed::frame::{BANDS, SILENCE};

/// In blocks: a second, every half second.
const WINDOW: usize = 8;
const STRIDE: usize = 4;

/// With one sound in both, the tracks' ratio varies by less than this share of what their levels do, and by less than so many dB.
const SHARED_VARIANCE: f32 = 0.25;
const SHARED_DEVIATION_DB: f32 = 4.5;

/// A room makes the ratio vary by more than this. A sound that was mixed into both tracks does not.
const COPY_DEVIATION_DB: f32 = 0.4;

/// Fewer windows than this may be chance.
const LEAST_WINDOWS: usize = 4;

/// The ratios of two tracks' own sources lie at least this far apart.
const LEAST_MARGIN_DB: f32 = 12.0;

/// Until both sources have been heard the gains are unknown, so a track's own source must be this much louder in it.
const LEAST_LEAD_DB: f32 = 6.0;

pub(super) struct Window {
    pub(super) blocks: Range<usize>,
    /// Each track's mean power in each band.
    pub(super) powers: Vec<Powers>,
    /// For each track, the others that have its sound, as bits.
    partners: Vec<u32>,
    /// Those of them that have an exact copy.
    pub(super) copies: Vec<u32>,
    /// The track whose own source it is.
    pub(super) owner: Option<usize>,
}

impl Window {
    pub(super) fn is_shared(&self, track: usize, other: usize) -> bool {
        self.partners[track] >> other & 1 == 1
    }

    fn lead_db(&self, track: usize, other: usize) -> f32 {
        10.0 * ((total(&self.powers[track]) + SILENCE) / (total(&self.powers[other]) + SILENCE)).log10()
    }
}

/// The windows in which some tracks have one sound. Only the pairs that are `in_one_room` are tried.
pub(super) fn shared_windows(
    tracks: &[Vec<Powers>],
    floors: &[Powers],
    in_one_room: &dyn Fn(usize, usize) -> bool,
) -> Vec<Window> {
    let above_noise = |(blocks, floor): (&Vec<Powers>, &Powers)| {
        let decibels =
            |block: &Powers| std::array::from_fn(|band| 10.0 * (block[band] + floor[band] + SILENCE).log10());
        (blocks.iter().map(decibels).collect::<Vec<Powers>>(), floor.map(|power| 10.0 * (power + SILENCE).log10()))
    };
    let levels: Vec<(Vec<Powers>, Powers)> = tracks.iter().zip(floors).map(above_noise).collect();
    let window = |start: usize| {
        let (blocks, mut partners, mut copies) = (start..start + WINDOW, vec![0; tracks.len()], vec![0; tracks.len()]);
        let is_on = |track: usize| tracks[track][blocks.clone()].iter().all(|block| total(block) > SILENCE);
        for track in (0..tracks.len()).filter(|&track| is_on(track)) {
            for other in (0..track).filter(|&other| in_one_room(track, other) && is_on(other)) {
                let deviation =
                    deviation_db([track, other].map(|own| (&levels[own].0[blocks.clone()], &levels[own].1)));
                for (bits, limit) in [(&mut partners, SHARED_DEVIATION_DB), (&mut copies, COPY_DEVIATION_DB)] {
                    bits[track] |= u32::from(deviation < limit) << other;
                    bits[other] |= u32::from(deviation < limit) << track;
                }
            }
        }
        let mean = |own: &Vec<Powers>| {
            std::array::from_fn(|band| own[blocks.clone()].iter().map(|block| block[band]).sum::<f32>() / WINDOW as f32)
        };
        let powers = partners.iter().any(|&bits| bits != 0).then(|| tracks.iter().map(mean).collect())?;
        Some(Window { blocks, powers, partners, copies, owner: None })
    };
    let mut windows: Vec<Window> =
        (0..(tracks[0].len() + 1).saturating_sub(WINDOW)).step_by(STRIDE).filter_map(window).collect();
    forget_usual_copies(&mut windows, tracks.len());
    find_owners(&mut windows, tracks.len());
    windows
}

/// How far two tracks' ratio varies within each band, or infinity if their levels do not move together.
fn deviation_db([(first, first_floor), (second, second_floor)]: [(&[Powers], &Powers); 2]) -> f32 {
    let (mut ratios, mut levels, mut weights) = (0.0, 0.0, 0.0);
    for band in 0..BANDS {
        let mean = |blocks: &[Powers]| blocks.iter().map(|block| block[band]).sum::<f32>() / WINDOW as f32;
        let means = [mean(first), mean(second)];
        // A band counts as far as both tracks are clear of their noise in it.
        let weight = ((means[0] - first_floor[band]).min(means[1] - second_floor[band]) - 6.0).clamp(0.0, 10.0);
        for (a, b) in first.iter().zip(second).map(|(a, b)| (a[band] - means[0], b[band] - means[1])) {
            (ratios, levels) = (ratios + weight * (a - b).powi(2), levels + weight * (a * a + b * b));
            weights += weight;
        }
    }
    if ratios < SHARED_VARIANCE * levels { (ratios / weights).sqrt() } else { f32::INFINITY }
}

/// Where a pair of tracks mostly has exact copies, that is how their bleed arrives.
fn forget_usual_copies(windows: &mut [Window], tracks: usize) {
    for (track, other) in (0..tracks).flat_map(|track| (0..tracks).map(move |other| (track, other))) {
        let copies = windows.iter().filter(|window| window.copies[track] >> other & 1 == 1).count();
        if 2 * copies > windows.iter().filter(|window| window.is_shared(track, other)).count() {
            windows.iter_mut().for_each(|window| window.copies[track] &= !(1 << other));
        }
    }
}

fn find_owners(windows: &mut [Window], tracks: usize) {
    let least_lead = |track: usize, other: usize| {
        let shared = windows.iter().filter(|window| window.is_shared(track, other) && window.copies[track] == 0);
        let leads: Vec<f32> = shared.map(|window| window.lead_db(track, other)).collect();
        let outliers = (leads.len() / 50).max(LEAST_WINDOWS / 2);
        let [low, high] = [outliers, leads.len().saturating_sub(1 + outliers)].map(|rank| ranked(leads.clone(), rank));
        let has_both = leads.len() >= 2 * LEAST_WINDOWS && high - low > LEAST_MARGIN_DB;
        if has_both { high - (high - low) / 3.0 } else { LEAST_LEAD_DB }
    };
    let least: Vec<Vec<f32>> =
        (0..tracks).map(|track| (0..tracks).map(|other| least_lead(track, other)).collect()).collect();
    for window in windows.iter_mut() {
        let leads = |track: usize| {
            (0..tracks).all(|other| other == track || window.lead_db(track, other) > least[track][other])
        };
        window.owner =
            (0..tracks).find(|&track| window.partners[track] != 0 && window.copies[track] == 0 && leads(track));
    }
    for track in 0..tracks {
        if windows.iter().filter(|window| window.owner == Some(track)).count() < LEAST_WINDOWS {
            windows.iter_mut().for_each(|window| _ = window.owner.take_if(|owner| *owner == track));
        }
    }
}
