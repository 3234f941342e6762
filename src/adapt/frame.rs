//! The frames that adaptation keeps.

use crate::separator::analysis::Bands;
use crate::separator::masks::Estimate;
use crate::signal::rows::Rows;
use crate::signal::transform::Spectra;

/// The time between the frames that adaptation looks at.
pub(crate) const HOP_SECONDS: f32 = 0.032;

pub(super) fn frames_in(seconds: f32) -> usize {
    (seconds / HOP_SECONDS) as usize
}

/// One frame on the long window, with what the bases alone say of it.
pub(super) struct AnalysedFrame {
    pub(super) spectra: Spectra,
    pub(super) bands: Bands,
    pub(super) weights: Vec<f32>,
    pub(super) masks: Rows,
}

impl AnalysedFrame {
    pub(super) fn new(spectra: &Spectra, Estimate { bands, weights, masks, .. }: Estimate) -> Self {
        Self { spectra: spectra.clone(), bands: bands.clone(), weights: weights.to_vec(), masks: masks.clone() }
    }

    pub(super) fn estimate(&self) -> Estimate<'_> {
        Estimate { bands: &self.bands, weights: &self.weights, masks: &self.masks, presence: [1.0; crate::MAX_SOURCES] }
    }

    /// The energy that the masks give a source.
    pub(super) fn energy(&self, source: usize) -> f32 {
        self.masks[source]
            .iter()
            .zip(&self.bands.magnitudes[0])
            .map(|(mask, magnitude)| (mask * magnitude).powi(2))
            .sum()
    }
}
