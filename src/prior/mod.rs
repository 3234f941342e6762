//! The prior: a small causal network that has heard hundreds of voices, and corrects one voice's share of a frame.
//! `prior/` at the top of the repository trains it.

pub(crate) mod cells;
pub(crate) mod layers;
pub(crate) mod network;

/// The rows of cells that it reads: 13 cues, then two rows that hold eight conditions, each for every patch.
pub(crate) const CUE_ROWS: usize = 15;

/// The rows of cells that it writes: the gains of the quick and of the tuned log odds, and an offset.
pub(crate) const OUTPUT_ROWS: usize = 3;
