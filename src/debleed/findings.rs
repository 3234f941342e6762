//! What was found out about each track.

use super::MAX_MICROPHONES;
use super::survey::Crosstalk;

/// How a track stands to the others.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
#[non_exhaustive]
pub enum Role {
    /// It has a source of its own, and hears others.
    Close,
    /// It hears no other track's source, and is left unchanged.
    #[default]
    Isolated,
    /// It holds no sound.
    Silent,
    /// It holds only other tracks' sources: a room microphone, or one whose owner has not spoken.
    Distant,
    /// It has the same source as this other track. Neither is cancelled from the other.
    SharesSource(usize),
}

/// What is known of one track. The figures are estimates.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Finding {
    /// How it stands to the others.
    pub role: Role,
    /// The bleed from each track, as a share of all the power in this one: from 0 for none to 1.
    pub bleed_from: [f32; MAX_MICROPHONES],
    /// How far its bleed has fallen, in dB.
    pub reduction_db: f32,
}

impl Default for Finding {
    fn default() -> Self {
        Self { role: Role::default(), bleed_from: [0.0; MAX_MICROPHONES], reduction_db: 0.0 }
    }
}

/// The energy of one track's bleed.
#[derive(Clone, Copy, Default)]
pub(super) struct Tally {
    pub(super) removed: f64,
    pub(super) left: f64,
}

impl Tally {
    pub(super) fn add(&mut self, other: Self, retention: f64) {
        *self = Self { removed: self.removed * retention + other.removed, left: self.left * retention + other.left };
    }
}

impl Finding {
    pub(super) fn new(crosstalk: &Crosstalk, track: usize, tally: Tally) -> Self {
        let mut bleed_from = [0.0; MAX_MICROPHONES];
        for (other, share) in bleed_from.iter_mut().enumerate().take(crosstalk.roles.len()) {
            *share = crosstalk.pair(track, other).bleed.min(1.0);
        }
        let reduction_db = 10.0 * (1.0 + tally.removed / (tally.left + 1e-4 * tally.removed + 1e-20)).log10() as f32;
        Self { role: crosstalk.roles[track], bleed_from, reduction_db }
    }
}
