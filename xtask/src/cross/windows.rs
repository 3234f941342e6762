//! The Windows tests, under Wine.

use std::process::Command;

use anyhow::Result;

use crate::bundle;
use crate::target::Target;
use crate::wine::{self, Prefix};
use crate::workspace::{SELECTION, Workspace, run};

pub fn test(workspace: &Workspace, arguments: &[&str]) -> Result<()> {
    let (target, prefix) = (Target::of(wine::TRIPLE)?, Prefix::prepare(workspace)?);
    prefix.add_linux_tools(workspace, &["ffmpeg", "ffprobe", "flac"])?;
    target.build(workspace, &["--lib", "--bins", "--tests"])?;
    bundle::plugins(workspace, &target)?;
    let mut cargo = cargo_test(workspace, &prefix)?;
    cargo.env("UNBRAID_BUNDLES", wine::windows_path(&target.folder(workspace).join("bundled")));
    run(cargo.args(["--tests", "--no-fail-fast", "--", "--include-ignored"]).args(arguments))
}

/// `cargo test` for Windows, on a display of its own.
pub fn cargo_test(workspace: &Workspace, prefix: &Prefix) -> Result<Command> {
    let target = Target::of(wine::TRIPLE)?;
    let cargo = target.cargo(workspace, "test")?;
    // A Wine that is still running would keep to its old display.
    prefix.wait()?;
    let mut command = prefix.command("xvfb-run");
    command.args(["--auto-servernum", "--server-args=-screen 0 1280x900x24"]);
    command.arg(cargo.get_program()).args(cargo.get_args()).args(SELECTION).current_dir(&workspace.root);
    for (name, value) in cargo.get_envs() {
        match value {
            Some(value) => command.env(name, value),
            None => command.env_remove(name),
        };
    }
    command.env(target.cargo_variable("RUNNER"), "wine");
    Ok(command)
}
