//! The plugin inside a real CLAP host.
//!
//! `test.sh` sets UNBRAID_BUNDLES, and the host then loads the bundle; without it, the library
//! linked into this test.

mod audio;
mod chain;
mod conformance;
mod debleed;
mod host;
mod realtime;
mod routing;
mod signals;
mod state;

#[global_allocator]
static ALLOCATOR: assert_no_alloc::AllocDisabler = assert_no_alloc::AllocDisabler;
