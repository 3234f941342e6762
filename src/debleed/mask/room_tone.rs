//! Follows each track's steady noise. The mask leaves that much in every bin, so that the room tone does not come and go
//! with the neighbours' phrases.

use crate::debleed::frame::{SILENCE, track_rows};
use crate::debleed::{Layout, MAX_MICROPHONES};
use crate::signal::rows::Rows;
use crate::signal::simd::{LaneSource, Lanes, Simd};

/// In nepers of power a second. A bin settles where it is below the estimate for one frame in twenty.
const RISE: f32 = 0.45;
const FALL: f32 = 19.0 * RISE;

/// At first both are this many times faster, and they slow down over as many seconds.
const FIRST_HASTE: f32 = 8.0;

/// Time counts this much less while the track's own source is loud, since that may not pause for seconds.
const LOUD_DISCOUNT: f32 = 0.95;

/// While the window is still filling, the estimate is this share of the bin's power.
const FILLING_SECONDS: f32 = 0.15;
const FIRST_SHARE: f32 = 0.003;

/// What is left over the estimate, which lies well below the noise's mean.
const OVER_ESTIMATE: f32 = 4.0;

pub(super) struct RoomTone {
    estimates: Rows,
    /// How long each track has had any sound, and how much of that counts.
    seconds: [[f32; 2]; MAX_MICROPHONES],
}

/// Follows one frame of one track.
pub(super) struct Follower<'a> {
    estimates: &'a mut [f32],
    /// The factors on an estimate that rises and on one that falls, and the least share of the power.
    factors: [f32; 3],
}

impl RoomTone {
    pub(super) fn new(layout: &Layout) -> Self {
        Self { estimates: track_rows(layout), seconds: Default::default() }
    }

    pub(super) fn restart(&mut self) {
        self.estimates.flat_mut().fill(0.0);
        self.seconds = Default::default();
    }

    /// `hop_seconds` is zero while the track is switched off, which says nothing of its noise.
    pub(super) fn follower(&mut self, track: usize, hop_seconds: f32, loud: f32) -> Follower<'_> {
        let ([seconds, counted], step) = (&mut self.seconds[track], hop_seconds * (1.0 - LOUD_DISCOUNT * loud));
        (*seconds, *counted) = ((*seconds + hop_seconds).min(FILLING_SECONDS), (*counted + step).min(FIRST_HASTE));
        let step = step * (FIRST_HASTE / (1.0 + *counted)).max(1.0);
        let least = if *seconds < FILLING_SECONDS { FIRST_SHARE } else { 0.0 };
        Follower { estimates: &mut self.estimates[track], factors: [(RISE * step).exp(), (-FALL * step).exp(), least] }
    }
}

impl Follower<'_> {
    /// The gain that takes bins of this `power` down to the room tone.
    #[inline(always)]
    pub(super) fn least_gain<S: Simd>(&mut self, simd: S, bin: usize, power: Lanes<S>) -> Lanes<S> {
        let ([rise, fall, least], estimate) = (self.factors, simd.load(self.estimates, bin));
        let factor = simd.splat(rise) + simd.splat(fall - rise).where_positive(estimate - power);
        let estimate = (estimate * factor).max(power.fma(simd.splat(least), simd.splat(SILENCE)));
        estimate.store(self.estimates, bin);
        (estimate * simd.splat(OVER_ESTIMATE) / (power + simd.splat(SILENCE))).min(simd.splat(1.0)).sqrt()
    }
}
