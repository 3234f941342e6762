//! The network of `auto`, ready to run: on one frame by the audio thread, or on a batch by tuning.

use std::ops::Range;

use ndarray::s;

use crate::model::network::{Network, UPDATES};
use crate::signal::matmul::multiply;
use crate::signal::packed::Packed;
use crate::signal::rows::Rows;

/// A network, with what follows from it and from z.
#[derive(Clone, Debug)]
pub(crate) struct Unrolled {
    pub(crate) network: Network,
    pub(crate) bands: usize,
    /// Sources × bases: z.
    pub(crate) assignments: Rows,
    pub(crate) ranges: Vec<Range<usize>>,
    /// Updates × bases: one over each update's denominator.
    pub(crate) scales: Rows,
    /// The analysis and the masking bases, for playing single frames.
    pub(crate) packed: Option<[Packed; 2]>,
}

impl Unrolled {
    pub(crate) fn new(network: Network, assignments: Rows, bands: usize) -> Self {
        let range = |source: usize| {
            let (shares, is_owned) = (&assignments[source], |share: &f32| *share > 0.0);
            shares.iter().position(is_owned).unwrap_or(0)..shares.iter().rposition(is_owned).map_or(0, |last| last + 1)
        };
        let ranges = (0..assignments.count()).map(range).collect();
        let scales = Rows::zeros(UPDATES, network.analysis.count());
        let mut unrolled = Self { network, bands, assignments, ranges, scales, packed: None };
        unrolled.refresh();
        unrolled
    }

    /// Fixes the network for the audio thread, whose passes must not allocate.
    pub(crate) fn packed(self) -> Self {
        Self { packed: Some([&self.network.analysis, &self.network.masking].map(Packed::new)), ..self }
    }

    /// Must follow every change to the network.
    pub(crate) fn refresh(&mut self) {
        let (network, count) = (&self.network, self.basis_count());
        for update in 0..UPDATES {
            let scales = &mut self.scales[update];
            network.analysis.dot_each(0..count, &network.band_weights[update], scales);
            for (scale, sparsity) in scales[..count].iter_mut().zip(&network.sparsity[update]) {
                *scale = (*scale + sparsity + 1e-6).recip();
            }
        }
    }

    /// Bases, sources and bands.
    pub(crate) fn shape(&self) -> [usize; 3] {
        [self.basis_count(), self.source_count(), self.bands]
    }

    pub(crate) fn basis_count(&self) -> usize {
        self.network.analysis.count()
    }

    pub(crate) fn source_count(&self) -> usize {
        self.assignments.count()
    }

    /// The range of bases that holds all of this source's.
    pub(crate) fn bases_of(&self, source: usize) -> Range<usize> {
        self.ranges[source].clone()
    }
}

/// Each frame's weighted sum of the bases in `range`, into the rows of `models` from `first_row`.
pub(crate) fn combine(bases: &Rows, range: Range<usize>, weights: &Rows, models: &mut Rows, first_row: usize) {
    multiply(
        models.view_mut().slice_mut(s![first_row..first_row + weights.count(), ..]),
        weights.view().slice(s![.., range.clone()]),
        bases.view().slice(s![range, ..]),
    );
}

/// The product of the bases in `range` with each row of `spectra` from `first_row`.
pub(crate) fn correlate(bases: &Rows, range: Range<usize>, spectra: &Rows, first_row: usize, dots: &mut Rows) {
    let rows = first_row..first_row + dots.count();
    multiply(
        dots.view_mut().slice_mut(s![.., range.clone()]),
        spectra.view().slice(s![rows, ..]),
        bases.view().slice(s![range, ..]).t(),
    );
}
