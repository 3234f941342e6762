//! One frame, and the model that the methods fit to it.

use super::dictionary::Dictionary;
use crate::signal::rows::Rows;

/// No band counts as quieter than this share of the frame's mean.
pub(crate) const FLOOR: f32 = 1e-5;

/// One frame, scaled so that its bands have a mean of 1, and its model.
pub(crate) struct FittedFrame {
    /// 1 × bands.
    pub(crate) data: Rows,
    /// The mean that was divided out.
    pub(crate) level: f32,
    /// 1 × bases.
    pub(crate) weights: Rows,
    /// Sources × bands.
    pub(crate) sources: Rows,
    /// 1 × bases: the weights times one source's assignments.
    pub(crate) owned: Rows,
}

impl FittedFrame {
    pub(crate) fn set_data(&mut self, model: &Dictionary, magnitudes: &[f32]) {
        let bands = model.bands;
        self.level = magnitudes.iter().sum::<f32>() / bands as f32;
        for (value, magnitude) in self.data[0][..bands].iter_mut().zip(magnitudes) {
            *value = (magnitude / self.level).max(FLOOR);
        }
    }

    /// Sets each source's magnitudes from the weights.
    pub(crate) fn split(&mut self, model: &Dictionary, bases: &Rows) {
        for source in 0..model.source_count() {
            source_part(model, bases, source, &self.weights[0], &mut self.owned[0], &mut self.sources[source]);
        }
    }

    pub(crate) fn total(&self, band: usize) -> f32 {
        (0..self.sources.count()).map(|source| self.sources[source][band]).sum()
    }
}

/// Writes one source's share of the weighted bases. `owned` is scratch.
pub(crate) fn source_part(
    model: &Dictionary,
    bases: &Rows,
    source: usize,
    weights: &[f32],
    owned: &mut [f32],
    part: &mut [f32],
) {
    let (range, shares) = (model.ranges[source].clone(), &model.assignments[source]);
    range.clone().for_each(|basis| owned[basis] = weights[basis] * shares[basis]);
    bases.weighted_sum(range, owned, part);
}
