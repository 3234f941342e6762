//! One runtime for every job: a list of stages that remove bleed, clean the voice and separate, in that order.
//!
//! Any stage can be off. Each takes its own [stems](Stem) out of the sound and passes the rest on, so all stems together
//! are the input. [`render`] runs a chain over a buffer. In real time, a [`Handle`] makes a [`Chain`] for the audio thread.

mod bridge;
mod handle;
mod meters;
mod render;
mod runtime;
mod setup;
mod stage;
mod stages;
mod streams;

pub use handle::Handle;
pub use render::{Rendered, render};
pub use runtime::{Chain, Output};
pub use setup::{Debleed, Gains, Setup, Stem};
