//! The archive for this platform: app, plugins, manual and licences.

use std::env::consts::{EXE_SUFFIX, OS};
use std::path::Path;
use std::process::Command;

use anyhow::Result;

use crate::target::Target;
use crate::workspace::{self, VERSION, Workspace};
use crate::{bundle, deb, files, licences};

pub fn run(workspace: &Workspace, target: Target) -> Result<()> {
    let dist = workspace.target_dir.join("dist");
    let name = format!("unbraid-{VERSION}-{}", target.name());
    let tree = dist.join(&name);
    files::remove(&dist)?;
    fill(workspace, target, &tree)?;

    // Windows and macOS ship the tar that can also write zip files.
    let archive = format!("{name}.{}", if OS == "linux" { "tar.gz" } else { "zip" });
    let tar = match std::env::var_os("SystemRoot") {
        Some(windows) => Path::new(&windows).join(r"System32\tar.exe"),
        None => "tar".into(),
    };
    workspace::run(Command::new(tar).current_dir(&dist).args(["-a", "-c", "-f", &archive, &name]))?;
    println!("Wrote {}", dist.join(archive).display());
    if OS == "linux" {
        deb::build(workspace, &tree, &dist)?;
    }
    files::remove(&tree)
}

fn fill(workspace: &Workspace, target: Target, tree: &Path) -> Result<()> {
    let binary = format!("unbraid{EXE_SUFFIX}");
    target.collect(workspace, &binary, &tree.join(&binary))?;
    if OS == "macos" {
        bundle::mac_bundle(workspace, target, &binary, &tree.join("Unbraid.app"))?;
    }
    let bundles = bundle::plugins(workspace, target)?;
    let documents = ["README.md", "docs", "LICENSE-APACHE", "LICENSE-MIT"].map(|name| workspace.root.join(name));
    for path in [bundles.vst3, bundles.clap].iter().chain(&documents) {
        files::copy(path, &tree.join(files::name(path)))?;
    }
    for name in ["presets/README.md", "presets/CREDITS.md", "training/presets.rs", "training/README.md"] {
        files::copy(&workspace.root.join(name), &tree.join(name))?;
    }
    files::write(&tree.join(licences::FILE_NAME), licences::of_dependencies(workspace)?)?;
    workspace::run(Command::new(tree.join(binary)).arg("manual").arg(tree))
}
