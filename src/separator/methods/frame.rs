//! One frame, and the model that the methods fit to it.

use crate::separator::playable::Playable;
use crate::signal::rows::Rows;

/// No band counts as quieter than this share of the frame's mean.
pub(super) const FLOOR: f32 = 1e-5;

/// One frame, scaled so that its bands have a mean of 1, and its model.
pub(super) struct FittedFrame {
    /// 1 × bands.
    pub(super) data: Rows,
    /// The mean that was divided out.
    pub(super) level: f32,
    /// 1 × bases.
    pub(super) weights: Rows,
    /// Sources × bands.
    pub(super) sources: Rows,
    /// 1 × bases: the weights times one source's assignments.
    pub(super) owned: Rows,
}

impl FittedFrame {
    pub(super) fn set_data(&mut self, model: &Playable, magnitudes: &[f32]) {
        let bands = model.bands();
        self.level = magnitudes.iter().sum::<f32>() / bands as f32;
        for (value, magnitude) in self.data[0][..bands].iter_mut().zip(magnitudes) {
            *value = (magnitude / self.level).max(FLOOR);
        }
    }

    /// Sets each source's magnitudes from the weights.
    pub(super) fn split(&mut self, model: &Playable, bases: &Rows) {
        for source in 0..model.source_count() {
            source_part(model, bases, source, &self.weights[0], &mut self.owned[0], &mut self.sources[source]);
        }
    }

    pub(super) fn total(&self, band: usize) -> f32 {
        (0..self.sources.count()).map(|source| self.sources[source][band]).sum()
    }
}

/// Writes one source's share of the weighted bases. `owned` is scratch.
pub(super) fn source_part(
    model: &Playable,
    bases: &Rows,
    source: usize,
    weights: &[f32],
    owned: &mut [f32],
    part: &mut [f32],
) {
    let (range, shares) = (model.unrolled.bases_of(source), &model.unrolled.assignments[source]);
    range.clone().for_each(|basis| owned[basis] = weights[basis] * shares[basis]);
    bases.weighted_sum(range, owned, part);
}
