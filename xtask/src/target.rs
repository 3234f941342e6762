//! What to build for: this machine, or both kinds of Mac.

use std::env::consts::{ARCH, OS};
use std::path::Path;
use std::process::Command;

use anyhow::{Result, ensure};

use crate::files;
use crate::workspace::{Workspace, run};

const MAC_TRIPLES: [&str; 2] = ["aarch64-apple-darwin", "x86_64-apple-darwin"];

#[derive(Clone, Copy)]
pub struct Target {
    is_universal: bool,
}

impl Target {
    pub fn new(is_universal: bool) -> Result<Self> {
        ensure!(!is_universal || OS == "macos", "--universal works only on macOS");
        Ok(Self { is_universal })
    }

    /// For file names, such as `linux-x86_64`.
    pub fn name(self) -> String {
        format!("{OS}-{}", if self.is_universal { "universal" } else { ARCH })
    }

    pub fn build(self, workspace: &Workspace, packages: &[&str]) -> Result<()> {
        let mut arguments = vec!["build", "--release", "--locked"];
        arguments.extend(packages.iter().flat_map(|&package| ["--package", package]));
        if self.is_universal {
            arguments.extend(MAC_TRIPLES.iter().flat_map(|&triple| ["--target", triple]));
        }
        crate::patch::cargo(workspace, &arguments)
    }

    /// Copies the built file called `name` to `destination`.
    pub fn collect(self, workspace: &Workspace, name: &str, destination: &Path) -> Result<()> {
        if !self.is_universal {
            return files::copy(&workspace.target_dir.join("release").join(name), destination);
        }
        files::create_parent(destination)?;
        let halves = MAC_TRIPLES.map(|triple| workspace.target_dir.join(triple).join("release").join(name));
        run(Command::new("lipo").arg("-create").args(halves).arg("-output").arg(destination))
    }
}
