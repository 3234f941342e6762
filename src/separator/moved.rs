//! The part of a frame that lies in bases which the user has moved. The prior and presence leave that part to the
//! bases, so that moving one always moves its sound.

use super::prepared::PreparedModel;
use crate::model::MAX_BASES;
use crate::signal::rows::Rows;
use crate::signal::{TINY, bands};

pub(super) struct MovedShare {
    /// The share of each band, and the model that it is a share of.
    rows: Rows,
    weights: Vec<f32>,
}

impl MovedShare {
    pub(super) fn new(sample_rate: u32) -> Self {
        Self { rows: Rows::zeros(2, bands::count_at(sample_rate)), weights: vec![0.0; MAX_BASES] }
    }

    pub(super) fn measure(&mut self, model: &PreparedModel, weights: &[f32]) {
        let ([moved, whole], all) = (self.rows.several_mut(0), 0..model.basis_count());
        let Some(marks) = &model.moved_bases else { return moved.fill(0.0) };
        self.weights.iter_mut().zip(weights).zip(marks).for_each(|((slot, weight), mark)| *slot = weight * mark);
        model.unrolled.network.masking.weighted_sum(all.clone(), &self.weights, moved);
        model.unrolled.network.masking.weighted_sum(all, weights, whole);
        moved.iter_mut().zip(&*whole).for_each(|(moved, whole)| *moved = (*moved / (whole + TINY)).min(1.0));
    }

    pub(super) fn by_band(&self) -> &[f32] {
        &self.rows[0]
    }
}
