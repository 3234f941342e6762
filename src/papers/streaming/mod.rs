//! King's and Wang's methods, a frame at a time and from past frames only.
//!
//! Each fits fixed bases to the frame by the rules in [`super::factorise::rules`], and gives every source a magnitude in
//! each band. Nothing here allocates after construction.

mod bins;
mod cmf;
mod convolutive;
mod dictionary;
mod frame;
mod magnitude;
mod phase_memory;
mod phased;
mod sources;

pub(crate) use convolutive::{Convolutive, LAG_SECONDS};
pub(crate) use dictionary::Dictionary;
pub(crate) use frame::FittedFrame;
pub(crate) use magnitude::Magnitudes;
pub(crate) use phased::Phased;
