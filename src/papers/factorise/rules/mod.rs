//! The update rules, each written once. They work on slices and never allocate, so the batch
//! factorisations and the audio thread call the same code.

mod beta;
mod phase;
mod simplex;
mod step;

pub(crate) use beta::{Beta, Sparsity, multiplicative_update, normalise, rescale};
pub(crate) use phase::{Pull, aim, sarmax, split_lengths, subtract_source, unit};
pub(crate) use simplex::{ComplexBases, SimplexFit, from_hyperplane, to_hyperplane};
pub(crate) use step::{LEAST_VALUE, Step};
