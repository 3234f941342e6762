//! The numbers that turn a frame into masks: bases, and the settings of each unrolled update.

use super::round_as_stored;
use crate::signal::rows::Rows;

/// Weight updates in each frame.
pub(crate) const UPDATES: usize = 5;

/// What the refiner sees of one source in one band.
pub(crate) const CUES: usize = 14;

/// The refiner's hidden units.
pub(crate) const UNITS: usize = 16;

/// A source's rows in [`Network::refiners`]: one for each cue, then the biases and the outputs.
pub(crate) const REFINER_ROWS: usize = CUES + 2;

/// The L1 weight under which bases are learned, and at which tuning starts.
pub(crate) const SPARSITY: f32 = 2.0;

/// Everything that tuning adjusts. A gradient has the same shape.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Network {
    /// Bases × bands: what the weights are fitted with.
    pub(crate) analysis: Rows,
    /// Bases × bands: what the masks are built from.
    pub(crate) masking: Rows,
    /// Updates × bands: how much each band counts in the divergence.
    pub(crate) band_weights: Rows,
    /// Updates × bases: the L1 weights.
    pub(crate) sparsity: Rows,
    /// 1 × bases: the first weights, for a frame whose bands sum to one.
    pub(crate) start: Rows,
    /// 2 (updates + 1) × bases: the shares of the recent and of the lasting weights that are added
    /// at the start and after each update.
    pub(crate) pull: Rows,
    /// 1 × (updates + 1): the power of each update's factor, then that of the mask.
    pub(crate) exponents: Rows,
    /// (sources · [`REFINER_ROWS`]) × [`UNITS`]: each source's correction of its mask.
    pub(crate) refiners: Rows,
}

/// What a part's rows and columns stand for.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Axis {
    Bases,
    Bands,
    Refiners,
    Fixed(usize),
}

impl Axis {
    pub(crate) fn size(self, bases: usize, sources: usize, bands: usize) -> usize {
        match self {
            Self::Bases => bases,
            Self::Bands => bands,
            Self::Refiners => sources * REFINER_ROWS,
            Self::Fixed(size) => size,
        }
    }
}

/// The parts in the order of [`Network::parts`]: the name in a preset, the rows, the columns.
pub(crate) const PARTS: [(&str, Axis, Axis); 8] = [
    ("analysis", Axis::Bases, Axis::Bands),
    ("masking", Axis::Bases, Axis::Bands),
    ("band_weights", Axis::Fixed(UPDATES), Axis::Bands),
    ("sparsity", Axis::Fixed(UPDATES), Axis::Bases),
    ("start", Axis::Fixed(1), Axis::Bases),
    ("pull", Axis::Fixed(2 * UPDATES + 2), Axis::Bases),
    ("exponents", Axis::Fixed(1), Axis::Fixed(UPDATES + 1)),
    ("refiners", Axis::Refiners, Axis::Fixed(UNITS)),
];

impl Network {
    /// Sparse KL-NMF on `bases` with a soft mask.
    pub(crate) fn untuned(bases: &Rows, bands: usize, sources: usize) -> Self {
        let count = bases.count();
        let start = bases.flat().iter().sum::<f32>().recip();
        Self {
            analysis: bases.clone(),
            masking: bases.clone(),
            band_weights: Rows::from_fn(UPDATES, bands, |_, _| 1.0),
            sparsity: Rows::from_fn(UPDATES, count, |_, _| SPARSITY),
            start: Rows::from_fn(1, count, |_, _| start),
            pull: Rows::from_fn(2 * UPDATES + 2, count, |row, _| if row < 2 { 0.2 } else { 0.01 }),
            exponents: Rows::from_fn(1, UPDATES + 1, |_, _| 1.5),
            refiners: Rows::zeros(sources * REFINER_ROWS, UNITS),
        }
    }

    pub(crate) fn parts(&self) -> [&Rows; PARTS.len()] {
        let Self { analysis, masking, band_weights, sparsity, start, pull, exponents, refiners } = self;
        [analysis, masking, band_weights, sparsity, start, pull, exponents, refiners]
    }

    pub(crate) fn parts_mut(&mut self) -> [&mut Rows; PARTS.len()] {
        let Self { analysis, masking, band_weights, sparsity, start, pull, exponents, refiners } = self;
        [analysis, masking, band_weights, sparsity, start, pull, exponents, refiners]
    }

    pub(crate) fn from_parts(parts: [Rows; PARTS.len()]) -> Self {
        let [analysis, masking, band_weights, sparsity, start, pull, exponents, refiners] = parts;
        Self { analysis, masking, band_weights, sparsity, start, pull, exponents, refiners }
    }

    /// Few free bases must explain all that is new, so they cannot afford the others' sparsity.
    pub(crate) fn make_cheap(&mut self, basis: usize) {
        (0..UPDATES).for_each(|update| self.sparsity[update][basis] = 0.1);
    }

    /// Turns a free basis's gains into a basis, by multiplying them with its present spectrum.
    pub(crate) fn shape_free_basis(&mut self, basis: usize, spectrum: &[f32]) {
        for gains in [&mut self.analysis[basis], &mut self.masking[basis]] {
            gains.iter_mut().zip(spectrum).for_each(|(gain, value)| *gain *= value);
        }
    }

    /// So that it plays the same before and after it is saved.
    pub(crate) fn rounded_as_stored(mut self) -> Self {
        round_as_stored(&mut self.analysis);
        round_as_stored(&mut self.masking);
        self
    }

    pub(crate) fn zeroed(&self) -> Self {
        Self::from_parts(self.parts().map(|part| Rows::zeros(part.count(), part.width())))
    }

    /// The network for the listed bases and sources, on the lowest `bands` bands. A source that is
    /// `None` gets no correction.
    pub(crate) fn select(&self, bases: &[usize], sources: &[Option<usize>], bands: usize) -> Self {
        let picks = |axis: Axis| -> Vec<Option<usize>> {
            match axis {
                Axis::Bases => bases.iter().copied().map(Some).collect(),
                Axis::Bands => (0..bands).map(Some).collect(),
                Axis::Fixed(count) => (0..count).map(Some).collect(),
                Axis::Refiners => (0..sources.len() * REFINER_ROWS)
                    .map(|row| Some(sources[row / REFINER_ROWS]? * REFINER_ROWS + row % REFINER_ROWS))
                    .collect(),
            }
        };
        Self::from_parts(std::array::from_fn(|index| {
            let (part, rows, columns) = (self.parts()[index], picks(PARTS[index].1), picks(PARTS[index].2));
            if let (Axis::Bands, Some(rows)) = (PARTS[index].2, rows.iter().copied().collect::<Option<Vec<_>>>()) {
                return Rows::from_rows(rows.len(), bands, |row| &part[rows[row]]);
            }
            Rows::from_fn(rows.len(), columns.len(), |row, column| {
                rows[row].zip(columns[column]).map_or(0.0, |(row, column)| part[row][column])
            })
        }))
    }
}
