//! The plugin inside a real CLAP host.
//!
//! `test.sh` sets UNBRAID_BUNDLES, and the host then loads the bundle; without it, the library
//! linked into this test. The ignored tests need the patched framework, and `test.sh` runs them.

mod audio;
mod chain;
mod debleed;
mod host;
mod realtime;
mod routing;
mod signals;
mod state;

#[global_allocator]
static ALLOCATOR: assert_no_alloc::AllocDisabler = assert_no_alloc::AllocDisabler;
