//! The workspace as cargo describes it, and running programs in it.

use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use anyhow::{Context, Result, ensure};
use serde_json::Value;

pub const PLUGIN: &str = "unbraid-plugin";
pub const APP: &str = "unbraid-standalone";
pub const VERSION: &str = env!("CARGO_PKG_VERSION");

pub struct Workspace {
    pub root: PathBuf,
    pub target_dir: PathBuf,
    /// The output of `cargo metadata`, for this platform.
    pub metadata: Value,
}

impl Workspace {
    pub fn open() -> Result<Self> {
        let json = output(cargo().args(["metadata", "--format-version=1", "--filter-platform=host-tuple"]))?;
        let metadata: Value = serde_json::from_str(&json)?;
        let path = |key: &str| {
            metadata[key].as_str().map(PathBuf::from).with_context(|| format!("cargo metadata lacks {key}"))
        };
        Ok(Self { root: path("workspace_root")?, target_dir: path("target_directory")?, metadata })
    }

    pub fn packages(&self) -> impl Iterator<Item = &Value> {
        list(&self.metadata["packages"])
    }

    pub fn package(&self, name: &str) -> Result<&Value> {
        self.packages()
            .find(|package| package["name"] == name)
            .with_context(|| format!("{name} is not in the workspace"))
    }
}

pub fn cargo() -> Command {
    let mut command = Command::new(std::env::var_os("CARGO").unwrap_or("cargo".into()));
    // `cargo run` sets these for xtask. Build scripts that watch them would otherwise rebuild.
    for (name, _) in std::env::vars_os() {
        if name.to_str().is_some_and(|name| name.starts_with("CARGO_PKG_") || name.starts_with("CARGO_MANIFEST_")) {
            command.env_remove(name);
        }
    }
    command
}

pub fn list(value: &Value) -> impl Iterator<Item = &Value> {
    value.as_array().into_iter().flatten()
}

pub fn folder_of(package: &Value) -> Result<&Path> {
    package["manifest_path"].as_str().and_then(|path| Path::new(path).parent()).context("a package has no folder")
}

pub fn run(command: &mut Command) -> Result<()> {
    output(command.stdout(Stdio::inherit())).map(drop)
}

pub fn output(command: &mut Command) -> Result<String> {
    let program = command.get_program().display().to_string();
    let result = command.stderr(Stdio::inherit()).output().with_context(|| format!("cannot run {program}"))?;
    ensure!(result.status.success(), "{program} failed ({})", result.status);
    Ok(String::from_utf8(result.stdout)?.trim().to_owned())
}
