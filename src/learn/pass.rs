//! The weights and the masks of a batch of frames, with the record that their gradient needs.

use crate::model::network::UPDATES;
use crate::separator::analysis::Bands;
use crate::separator::masks::Masks;
use crate::separator::memory::Past;
use crate::separator::unrolled::Unrolled;
use crate::separator::weights::{Update, Weights};

pub(super) struct Pass {
    pub(super) bands: Bands,
    pub(super) weights: Weights,
    pub(super) masks: Masks,
    pub(super) updates: [Update; UPDATES],
}

impl Pass {
    pub(super) fn new(unrolled: &Unrolled, batch: usize) -> Self {
        let (mut weights, mut masks) = (Weights::default(), Masks::default());
        weights.reshape(batch, unrolled.shape());
        masks.reshape(batch, unrolled.shape());
        Self { bands: Bands::new(batch, unrolled.bands), weights, masks, updates: Default::default() }
    }

    pub(super) fn run(&mut self, unrolled: &Unrolled, past: Past) {
        self.bands.measure();
        self.weights.run(unrolled, &self.bands, past, |index, update| self.updates[index].copy_from(update));
        self.masks.run(unrolled, &self.bands, &self.weights, past);
    }
}
