//! The spatial model, for any number of channels: x ~ N(0, X̂), with X̂ = Σ v H over the sources
//! (Sawada IS, 7 to 10). Streaming, adaptation and blind separation all run on it.
//!
//! A Hermitian matrix of M channels is stored as M² real *coordinates*: the diagonal, then √2 times
//! the real and imaginary part of each entry above it. The dot product of two is then tr(AB).

pub(crate) mod gaussian;
pub(crate) mod lanes;
pub(crate) mod matrix;
mod stereo;
mod two_by_two;
pub(crate) mod wiener;
