//! The causal network that the prior and the voice cleaner both are, each with weights of its own. `training/` at the
//! top of the repository trains them.

pub(crate) mod layers;
pub(crate) mod network;

/// The spectrum is divided into cells, and four neighbouring cells make a patch.
pub(crate) const PATCHES: usize = 32;
pub(crate) const CELLS: usize = 4 * PATCHES;

/// Where a cell lies in a row: the first cell of every patch, then the second, and so on. So a row of cells is also four
/// rows of patches.
pub(crate) const fn slot(cell: usize) -> usize {
    cell % 4 * PATCHES + cell / 4
}
