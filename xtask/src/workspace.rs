//! The workspace as cargo describes it, and running programs in it.

use std::env::consts::EXE_SUFFIX;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use anyhow::{Context, Result, ensure};
use serde_json::Value;

pub const PLUGIN: &str = "unbraid-plugin";
pub const APP: &str = "unbraid-standalone";
pub const VERSION: &str = env!("CARGO_PKG_VERSION");

/// What `test.sh` and `demo.sh` select too. Other packages would turn on other features, and so build the dependencies again.
pub const SELECTION: [&str; 5] = ["--release", "--locked", "--workspace", "--exclude", "xtask"];
/// Building this small example turns on the features that the tests do, for the same reason.
pub const AS_FOR_TESTS: [&str; 2] = ["--example", "convert"];

pub struct Workspace {
    pub root: PathBuf,
    pub target_dir: PathBuf,
    /// The output of `cargo metadata`, for the platforms that it was opened for.
    pub metadata: Value,
}

impl Workspace {
    /// For these target triples, or else for this machine.
    pub fn open(triples: &[String]) -> Result<Self> {
        let platforms = if triples.is_empty() { &["host-tuple".to_owned()] } else { triples };
        let filters = platforms.iter().map(|platform| format!("--filter-platform={platform}"));
        let json = output(cargo().args(["metadata", "--format-version=1"]).args(filters))?;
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

pub fn is_on_path(program: &str) -> bool {
    let (folders, name) = (std::env::var_os("PATH").unwrap_or_default(), format!("{program}{EXE_SUFFIX}"));
    std::env::split_paths(&folders).any(|folder| folder.join(&name).is_file())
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
