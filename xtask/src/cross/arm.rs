//! The engine on NEON, under qemu.

use std::process::Command;

use anyhow::Result;

use crate::target::Target;
use crate::workspace::{APP, Workspace, run};

pub const TRIPLE: &str = "aarch64-unknown-linux-gnu";

/// These take minutes to optimise, and here they only hand a WAV file to the engine.
const UNOPTIMISED: [&str; 6] = [APP, "unbraid-files", "clap_builder", "flac-codec", "opus-pure", "ttf-parser"];

/// The tests of the kernels and the networks. qemu emulates floats so slowly that all the engine's tests would take hours.
const QUICK_TESTS: [&str; 10] = [
    "signal::",
    "spatial::",
    "learn::gradient::",
    "tile::",
    "planes::",
    "separator::memory::",
    "separator::variances::",
    "plain_formulas",
    "trainer_froze",
    "trained_on",
];

/// Without its features, the command line needs no sound library for ARM.
fn cargo(workspace: &Workspace, command: &str) -> Result<Command> {
    let target = Target::of(TRIPLE)?;
    let mut cargo = target.cargo(workspace, command)?;
    cargo.args(["--release", "--locked", "--no-default-features", "--package", "unbraid", "--package", APP]);
    cargo.args(UNOPTIMISED.map(|package| format!("--config=profile.release.package.{package}.opt-level=0")));
    cargo.env(target.cargo_variable("RUNNER"), target.emulator().join(" "));
    Ok(cargo)
}

/// Naming a test too gives the dependencies the features that they have in [`test`].
pub fn build(workspace: &Workspace) -> Result<()> {
    run(cargo(workspace, "build")?.args(["--bin", "unbraid", "--test", "engine"]))
}

pub fn test(workspace: &Workspace, arguments: &[&str]) -> Result<()> {
    let tests = ["--no-fail-fast", "--lib", "--test", "engine", "--test", "debleed", "--"];
    run(cargo(workspace, "test")?.args(tests).args(if arguments.is_empty() { &QUICK_TESTS } else { arguments }))
}
