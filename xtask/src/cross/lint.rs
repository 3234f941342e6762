//! Clippy for every other system that has a download.

use anyhow::Result;

use super::arm;
use super::needs::Need::{self, RustTarget};
use crate::target::MAC_TRIPLES;
use crate::workspace::{self, APP, Workspace};
use crate::{patch, wine};

const TRIPLES: [&str; 4] = [wine::TRIPLE, MAC_TRIPLES[0], MAC_TRIPLES[1], arm::TRIPLE];
pub const NEEDS: [Need; 3] = [RustTarget(MAC_TRIPLES[0]), RustTarget(MAC_TRIPLES[1]), RustTarget(arm::TRIPLE)];

pub fn run(workspace: &Workspace) -> Result<()> {
    // Nothing else that runs on Linux compiles the framework's patches for macOS.
    let mut clippy = patch::clippy(workspace)?;
    clippy.args(["--release", "--locked", "--workspace", "--all-targets", "--keep-going"]);
    clippy.args(TRIPLES.map(|triple| format!("--target={triple}")));
    // As on docs.rs, the ASIO bindings are then stubs that need no SDK.
    clippy.arg(format!("--features={APP}/asio")).env("DOCS_RS", "1");
    // Nothing is linked, so this machine's sound libraries can stand in for ARM's.
    clippy.env("PKG_CONFIG_ALLOW_CROSS", "1");
    workspace::run(clippy.args(["--", "--deny", "warnings"]))
}
