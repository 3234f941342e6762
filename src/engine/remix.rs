//! The stems summed under their gains, or the basis that is being auditioned.

use std::ops::Range;

use crate::hops::gains::Gains;
use crate::hops::overlap_add::OverlapAdd;
use crate::separator::synthesis::AUDITION;
use crate::signal::rows::Rows;
use crate::{Format, Latency, MAX_SOURCES};

pub(super) struct Remix {
    faders: [f32; MAX_SOURCES],
    auditioning: bool,
    /// One for each of the separator's outputs.
    gains: Gains<{ AUDITION + 1 }>,
    /// Each channel's hop.
    pub(super) samples: Rows,
}

impl Remix {
    pub(super) fn new(format: Format) -> Self {
        Self {
            faders: [1.0; MAX_SOURCES],
            auditioning: false,
            gains: Gains::new(std::array::from_fn(|output| f32::from(output != AUDITION)), format.sample_rate),
            samples: Rows::zeros(format.channels, Latency::Studio.timing(format.sample_rate).hop),
        }
    }

    pub(super) fn set_gains(&mut self, faders: [f32; MAX_SOURCES]) {
        self.faders = faders;
        self.update_gains();
    }

    pub(super) fn set_auditioning(&mut self, auditioning: bool) {
        self.auditioning = auditioning;
        self.update_gains();
    }

    pub(super) fn clear(&mut self) {
        self.gains.clear();
    }

    fn update_gains(&mut self) {
        self.gains.set(std::array::from_fn(|output| match self.faders.get(output) {
            Some(&gain) if !self.auditioning => gain,
            None if self.auditioning => 1.0,
            _ => 0.0,
        }));
    }

    /// Mixes this part of the separator's hop.
    pub(super) fn mix(&mut self, outputs: &OverlapAdd, in_hop: Range<usize>) {
        for channel in 0..self.samples.count() {
            let remix = &mut self.samples[channel][in_hop.clone()];
            remix.fill(0.0);
            for output in (0..=AUDITION).filter(|&output| outputs.is_ringing(output)) {
                self.gains.add(output, &outputs.output(output, channel)[in_hop.clone()], remix);
            }
        }
        self.gains.advance(in_hop.len());
    }
}
