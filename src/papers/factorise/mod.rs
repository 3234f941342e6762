//! Matrix factorisations of whole spectrograms, from Wang's chapter on convolutive NMF and King's
//! dissertation on complex matrix factorisation.
//!
//! Every method has one form: it takes the data, improves some [`Factors`] in place for
//! [`Options::iterations`] rounds, and returns its costs.
//!
//! | function | model | from |
//! | --- | --- | --- |
//! | [`nmf`] | any β-divergence, alternating least squares, or their hybrid | Wang 3-10, King 2.1 |
//! | [`plca`] | symmetric or asymmetric probabilistic latent components | King 2.3 |
//! | [`convolutive`] | bases that span several frames | Wang 11-21 |
//! | [`cmf`] | a phase for each basis | King 2.2 |
//! | [`cmfwisa`] | a phase for each source, with STFT consistency | King 4 |
//! | [`cplca`] | the same two models, fitted on a [`Simplex`] | King 5.3 |
//! | [`cplca_fixed`] | complex bases whose phases never change | King 5.2 |
//!
//! A row of the data is a frame and a row of the bases is a basis, so the model is
//! `weights.dot(&bases)`. That is the transpose of both papers. `bases` is Wang's W and King's B;
//! `weights` is Wang's H and King's W.
//!
//! # Separating two sounds
//!
//! ```
//! use ndarray::{Axis, concatenate};
//! use unbraid::factorise::{self, Factors, Nmf, Options, Stft, Train};
//!
//! let tone = |step: f32| -> Vec<f32> { (0..4000).map(|frame| (step * frame as f32).sin()).collect() };
//! let (low, high) = (tone(0.2), tone(1.1));
//! let mixture: Vec<f32> = low.iter().zip(&high).map(|(low, high)| low + high).collect();
//!
//! let stft = Stft::new(256, 128)?;
//! let mut options = Options::default();
//! let teach = |example: &[f32]| {
//!     let magnitudes = stft.analyse(example).mapv(|value| value.norm());
//!     factorise::train(magnitudes.view(), Train::Factorise { rank: 2, rule: Nmf::KL }, &options)
//! };
//! let bases = concatenate![Axis(0), teach(&low)?, teach(&high)?];
//!
//! let spectrogram = stft.analyse(&mixture);
//! let mut factors = Factors::from_bases(bases, spectrogram.nrows());
//! options.learn_bases = false;
//! factorise::nmf(spectrogram.mapv(|value| value.norm()).view(), &mut factors, Nmf::KL, &options)?;
//!
//! let mask = factors.part(0..2) / factors.model();
//! let estimate = stft.synthesise((spectrogram * mask).view(), mixture.len())?;
//! assert!((estimate[2000] - low[2000]).abs() < 0.01);
//! # Ok::<(), unbraid::Error>(())
//! ```

mod complex;
mod convolutive;
mod cplca;
mod factors;
mod least_squares;
mod multiplicative;
mod nmf;
mod options;
mod phases;
mod plca;
pub(crate) mod rules;
mod simplex;
pub(crate) mod sparse;
mod stft;
#[cfg(test)]
mod tests;
mod tile;
mod train;

pub use complex::{Consistency, cmf, cmfwisa};
pub(crate) use convolutive::convolutive_without_cost;
pub use convolutive::{Convolutive, ConvolutiveFactors, convolutive};
pub use cplca::{SimplexCost, cplca, cplca_fixed};
pub use factors::Factors;
pub use nmf::{Nmf, nmf};
pub use options::Options;
pub use phases::Phases;
pub use plca::{Plca, PlcaFit, plca};
pub use simplex::Simplex;
pub use stft::Stft;
pub use train::{Train, train};
pub use {ndarray, num_complex};

use ndarray::{ArrayBase, Data, DataMut, Dimension};

use crate::Error;

fn require(holds: bool, fault: impl FnOnce() -> String) -> Result<(), Error> {
    if holds { Ok(()) } else { Err(Error::Invalid(fault())) }
}

/// The values of an array that this module made, or has put in standard layout.
fn flat<S: Data, D: Dimension>(array: &ArrayBase<S, D>) -> &[S::Elem] {
    array.as_slice().expect("standard layout")
}

fn flat_mut<S: DataMut, D: Dimension>(array: &mut ArrayBase<S, D>) -> &mut [S::Elem] {
    array.as_slice_mut().expect("standard layout")
}
