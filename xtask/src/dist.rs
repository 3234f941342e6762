//! The archive for one system, with the app, the plugins, the manual and the licences; and its installer.

use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::Result;

use crate::nsis::Compression;
use crate::target::{System, Target};
use crate::workspace::{self, VERSION, Workspace};
use crate::{bundle, deb, files, glibc, licences, macos, nsis};

/// Folders are copied with all that they hold.
const DOCUMENTS: [&str; 9] = [
    "README.md",
    "CHANGELOG.md",
    "docs",
    "LICENSE-APACHE",
    "LICENSE-MIT",
    "presets/README.md",
    "presets/CREDITS.md",
    "training/presets.rs",
    "training/README.md",
];

pub fn run(
    workspace: &Workspace,
    target: &Target,
    newest_glibc: Option<glibc::Version>,
    compression: Compression,
) -> Result<()> {
    let (dist, tree) = (target.folder(workspace).join("dist"), named(workspace, target, ""));
    files::remove(&dist)?;
    fill(workspace, target, &tree)?;
    if let Some(newest) = newest_glibc.filter(|_| target.system == System::Linux) {
        ["unbraid", "Unbraid.clap"].iter().try_for_each(|name| glibc::check(&tree.join(name), newest))?;
    }
    archive(target, &dist, files::name(&tree))?;
    match target.system {
        System::Linux if target.runs_here() => deb::build(workspace, &tree, &dist)?,
        System::Linux => println!("Skipped the .deb: its dependencies can be found only on its own processor"),
        System::Mac => macos::package(workspace, &tree, &named(workspace, target, ".pkg"))?,
        System::Windows => nsis::build(workspace, target, &tree, &windows_installer(workspace, target), compression)?,
    }
    files::remove(&tree)
}

pub fn windows_installer(workspace: &Workspace, target: &Target) -> PathBuf {
    named(workspace, target, "-setup.exe")
}

fn named(workspace: &Workspace, target: &Target, ending: &str) -> PathBuf {
    target.folder(workspace).join("dist").join(format!("unbraid-{VERSION}-{}{ending}", target.name()))
}

fn fill(workspace: &Workspace, target: &Target, tree: &Path) -> Result<()> {
    let program = tree.join(target.program());
    target.collect(workspace, target.program(), &program)?;
    if target.system == System::Mac {
        macos::sign(workspace, &program)?;
        macos::bundle(workspace, target, target.program(), &tree.join("Unbraid.app"))?;
    }
    let bundles = bundle::plugins(workspace, target)?;
    for path in [bundles.vst3, bundles.clap] {
        files::copy(&path, &tree.join(files::name(&path)))?;
    }
    for name in DOCUMENTS {
        files::copy(&workspace.root.join(name), &tree.join(name))?;
    }
    files::write(&tree.join(licences::FILE_NAME), licences::of_dependencies(workspace)?)?;
    workspace::run(target.command(workspace, &program)?.current_dir(tree).args(["manual", "."]))?;
    if target.system == System::Windows {
        files::remove(&tree.join("man"))?;
    }
    Ok(())
}

fn archive(target: &Target, dist: &Path, folder: &str) -> Result<()> {
    let archive = format!("{folder}.{}", if target.system == System::Linux { "tar.gz" } else { "zip" });
    // Windows and macOS ship a tar that can also write zip files. Linux's cannot.
    let (program, flags): (PathBuf, &[&str]) = match std::env::var_os("SystemRoot") {
        Some(windows) => (Path::new(&windows).join(r"System32\tar.exe"), &["-a", "-c", "-f"]),
        None if cfg!(target_os = "linux") && target.system != System::Linux => ("zip".into(), &["-q", "-r"]),
        None => ("tar".into(), &["-a", "-c", "-f"]),
    };
    workspace::run(Command::new(program).current_dir(dist).args(flags).args([&archive, folder]))?;
    println!("Wrote {}", dist.join(archive).display());
    Ok(())
}
