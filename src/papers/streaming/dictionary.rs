//! The bases that the streaming methods fit.

use std::ops::Range;

use crate::signal::bands::BandMap;
use crate::signal::rows::Rows;

pub(crate) struct Dictionary<'a> {
    /// Bases × bands.
    pub(crate) spectra: &'a Rows,
    /// The same for each lag of the convolutive bases.
    pub(crate) lags: &'a [Rows],
    /// Sources × bases: z.
    pub(crate) assignments: &'a Rows,
    /// For each source, the bases outside which it has no share.
    pub(crate) ranges: &'a [Range<usize>],
    pub(crate) bands: usize,
    /// Between the bands and the bins of the analysis window.
    pub(crate) band_map: &'a BandMap,
    pub(crate) window: &'a [f32],
}

impl Dictionary<'_> {
    pub(super) fn basis_count(&self) -> usize {
        self.spectra.count()
    }

    pub(super) fn source_count(&self) -> usize {
        self.ranges.len()
    }
}
