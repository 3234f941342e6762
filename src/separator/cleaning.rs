//! The voice cleaner's part in a preset: it decides how much of each band belongs to the voices together.

use super::prior::model::audible;
use crate::model::PresetModel;
use crate::signal::bands::{self, BandMap};
use crate::signal::rows::Rows;
use crate::signal::simd::{LaneSource, dispatch};
use crate::voice::{self, Cleaner, Track};
use crate::{Format, Latency, MAX_SOURCES};

/// What each of a preset's sources is to the voice cleaner.
#[derive(Clone, Debug)]
pub(crate) struct Roles {
    amount: f32,
    voices: Vec<usize>,
    others: Vec<usize>,
    pub(super) reverb: Option<usize>,
}

impl Roles {
    /// `None` if the preset does not use the voice cleaner.
    pub(crate) fn new(model: &PresetModel) -> Option<Self> {
        let (voices, others): (Vec<_>, Vec<_>) =
            audible(model).iter().partition(|&&source| model.sources[source].has_prior);
        let reverb = model.sources.iter().position(|source| source.is_reverb);
        let is_used = model.cleaner_amount > 0.0 && !voices.is_empty() && !others.is_empty();
        is_used.then_some(Self { amount: model.cleaner_amount, voices, others, reverb })
    }

    /// Whether the bases have nothing left to decide.
    pub(super) fn are_settled(&self) -> bool {
        (self.amount, self.voices.len(), self.others.len()) == (1.0, 1, 1)
    }
}

pub(super) struct Cleaning {
    cleaner: Cleaner,
    track: Track,
    sample_rate: u32,
    /// Rows of bands: the voice's share of the input, and the dry share of the voice. The last row is scratch.
    shares: Rows,
    /// Sources × all bands, for a frame that the bases have no part in.
    pub(super) masks: Rows,
}

impl Cleaning {
    pub(super) fn new(format: Format) -> Self {
        let bands = bands::count_at(format.sample_rate);
        Self {
            cleaner: Cleaner::new(format),
            track: Track::new(),
            sample_rate: format.sample_rate,
            shares: Rows::zeros(3, bands),
            masks: Rows::zeros(MAX_SOURCES, bands),
        }
    }

    pub(super) fn clear(&mut self) {
        self.track.clear();
    }

    pub(super) fn band_map(&self) -> &BandMap {
        &self.cleaner.band_map
    }

    /// A hop of `studio` holds two of the network's frames.
    fn frames(latency: Latency) -> usize {
        if latency == Latency::Studio { 2 } else { 1 }
    }

    pub(super) fn step_count(latency: Latency) -> usize {
        Self::frames(latency) * Cleaner::STEPS
    }

    pub(super) fn step(&mut self, history: &[&[f32]], latency: Latency, step: usize) {
        let (index, step, frames) = (step / Cleaner::STEPS, step % Cleaner::STEPS, Self::frames(latency));
        // The network's masks are for the sound one of its hops before its frame's end. At `studio` its two frames lie
        // either side of the middle of the separator's.
        let (hop, middle) = (Latency::Balanced.timing(self.sample_rate).hop, latency.frames(self.sample_rate) / 2);
        let lag = if frames == 1 { 0 } else { middle - hop / 2 - index * hop };
        self.cleaner.step(voice::Frame { history, lag, is_live: latency == Latency::Live }, &mut self.track, step);
        if step + 1 == Cleaner::STEPS {
            let [voice, dry, latest] = self.shares.several_mut(0);
            for (row, mean) in [voice, dry].into_iter().enumerate() {
                voice::cells::spread(&self.track.masks[row], latest);
                match index {
                    0 => mean.copy_from_slice(latest),
                    _ => mean.iter_mut().zip(&*latest).for_each(|(mean, value)| *mean = mean.midpoint(*value)),
                }
            }
        }
    }

    /// Sets [`masks`](Self::masks), where the roles [are settled](Roles::are_settled).
    pub(super) fn decide(&mut self, roles: &Roles, sources: usize) {
        self.masks.reshape(sources, self.cleaner.band_map.bands());
        [roles.voices[0], roles.others[0]].into_iter().for_each(|source| self.masks[source].fill(0.5));
        // The last row serves as a share of moved bases that is zero.
        self.shares[2].fill(0.0);
        correct(&self.shares, roles, &self.shares[2], &mut self.masks);
    }

    /// Moves the voices' part of `masks` towards the network's, but for the `moved` share of each band.
    pub(super) fn correct(&self, roles: &Roles, moved: &[f32], masks: &mut Rows) {
        correct(&self.shares, roles, moved, masks);
    }
}

fn correct(shares: &Rows, roles: &Roles, moved: &[f32], masks: &mut Rows) {
    dispatch!(|simd| for at in simd.steps(masks.width()) {
        let (one, least) = (simd.splat(1.0), simd.splat(1e-9));
        let mut totals = [simd.splat(0.0); 2];
        for (total, sources) in totals.iter_mut().zip([&roles.voices, &roles.others]) {
            for &source in sources {
                *total += simd.load(&masks[source], at) + least;
            }
        }
        let amount = simd.splat(roles.amount) * (one - simd.load(moved, at));
        let voice = (simd.load(&shares[0], at) - totals[0]).fma(amount, totals[0]).min(one);
        let dry = if roles.reverb.is_some() { voice * simd.load(&shares[1], at) } else { voice };
        for ((total, wanted), sources) in totals.into_iter().zip([dry, one - voice]).zip([&roles.voices, &roles.others])
        {
            for &source in sources {
                ((simd.load(&masks[source], at) + least) / total * wanted).store(&mut masks[source], at);
            }
        }
        if let Some(reverb) = roles.reverb {
            (voice - dry).store(&mut masks[reverb], at);
        }
    });
}
