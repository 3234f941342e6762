//! The published methods, each running its paper's updates. `docs/internals/methods.md` cites them.

pub mod factorise;
pub(crate) mod multichannel;
pub(crate) mod streaming;
