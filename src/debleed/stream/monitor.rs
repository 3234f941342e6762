//! What a stream has found out, for other threads to read.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicUsize};

use atomic_float::AtomicF32;

use crate::debleed::findings::Tally;
use crate::debleed::survey::Crosstalk;
use crate::debleed::{Finding, MAX_MICROPHONES, Role};

/// The roles that name no other track. The numbers after theirs stand for [`Role::SharesSource`].
const PLAIN_ROLES: [Role; 4] = [Role::Isolated, Role::Close, Role::Silent, Role::Distant];

/// The time in which a meter falls by 8.7 dB.
const FALL_SECONDS: f32 = 0.3;

/// A view of a [`Stream`](super::Stream). Reading it takes no lock, and never holds up the audio.
#[derive(Clone, Debug)]
pub struct Monitor(Arc<Readings>);

#[derive(Debug)]
struct Readings {
    tracks: Vec<Track>,
    is_learning: AtomicBool,
}

#[derive(Debug, Default)]
struct Track {
    role: AtomicUsize,
    bleed_from: [AtomicF32; MAX_MICROPHONES],
    reduction_db: AtomicF32,
    peaks: [AtomicF32; 2],
}

impl Monitor {
    pub(super) fn new(tracks: usize) -> Self {
        let tracks = (0..tracks).map(|_| Track::default()).collect();
        Self(Arc::new(Readings { tracks, is_learning: AtomicBool::new(true) }))
    }

    /// What is known of each track now. The reduction is that of about the last half minute.
    pub fn findings(&self) -> impl ExactSizeIterator<Item = Finding> + '_ {
        self.0.tracks.iter().map(|track| {
            let role = track.role.load(Relaxed);
            Finding {
                role: role.checked_sub(PLAIN_ROLES.len()).map_or_else(|| PLAIN_ROLES[role], Role::SharesSource),
                bleed_from: track.bleed_from.each_ref().map(|share| share.load(Relaxed)),
                reduction_db: track.reduction_db.load(Relaxed),
            }
        })
    }

    /// For each track, the recent peaks of its own source and of its bleed, for meters.
    pub fn peaks(&self) -> impl ExactSizeIterator<Item = [f32; 2]> + '_ {
        self.0.tracks.iter().map(|track| track.peaks.each_ref().map(|peak| peak.load(Relaxed)))
    }

    pub(super) fn show_peaks(&self, track: usize, peaks: [f32; 2], hop_seconds: f32) {
        for (shown, peak) in self.0.tracks[track].peaks.iter().zip(peaks) {
            shown.store(peak.max(shown.load(Relaxed) * (1.0 - hop_seconds / FALL_SECONDS)), Relaxed);
        }
    }

    /// False while the worker has stalled or failed. What was learned before then plays on.
    pub fn is_learning(&self) -> bool {
        self.0.is_learning.load(Relaxed)
    }

    pub(super) fn set_learning(&self, is_learning: bool) {
        self.0.is_learning.store(is_learning, Relaxed);
    }

    pub(super) fn show(&self, crosstalk: &Crosstalk, tallies: &[Tally]) {
        for (index, (track, &tally)) in self.0.tracks.iter().zip(tallies).enumerate() {
            let finding = Finding::new(crosstalk, index, tally);
            let role = match finding.role {
                Role::SharesSource(other) => PLAIN_ROLES.len() + other,
                role => PLAIN_ROLES.iter().position(|&plain| plain == role).unwrap_or(0),
            };
            track.role.store(role, Relaxed);
            track.bleed_from.iter().zip(finding.bleed_from).for_each(|(slot, share)| slot.store(share, Relaxed));
            track.reduction_db.store(finding.reduction_db, Relaxed);
        }
    }
}
