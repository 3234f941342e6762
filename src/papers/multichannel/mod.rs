//! Multichannel NMF of a whole recording, by Sawada and others and by Ozerov and Févotte.

pub(crate) mod bin;
mod euclidean;
mod expectation;
pub(crate) mod factors;
pub(crate) mod itakura_saito;
pub(crate) mod options;
pub(crate) mod planes;
pub(crate) mod spectra;
pub(crate) mod sweep;
pub(crate) mod updates;
