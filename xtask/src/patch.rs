//! Applies the patches in plugin/ to copies of the published crates.

use std::fs;
use std::path::PathBuf;
use std::process::Command;

use anyhow::{Context, Result};
use diffy::patch_set::{ParseOptions, PatchSet};

use crate::files;
use crate::workspace::{self, Workspace, folder_of};

/// Cargo, set to use the patched framework.
pub fn cargo(workspace: &Workspace) -> Result<Command> {
    let mut cargo = workspace::cargo();
    cargo.current_dir(&workspace.root).arg(flag(workspace)?);
    Ok(cargo)
}

/// Clippy, set likewise. It is a program of its own, and sees only the flags that follow its name.
pub fn clippy(workspace: &Workspace) -> Result<Command> {
    let mut clippy = workspace::cargo();
    clippy.current_dir(&workspace.root).arg("clippy").arg(flag(workspace)?);
    Ok(clippy)
}

/// A path override leaves Cargo.lock as it is.
fn flag(workspace: &Workspace) -> Result<String> {
    let patched = [patched_copy(workspace, "baseview")?, patched_copy(workspace, "nice-plug")?];
    Ok(format!("--config=paths={}", serde_json::to_string(&patched)?))
}

/// A copy that is up to date is left alone, so that cargo does not rebuild it.
fn patched_copy(workspace: &Workspace, name: &str) -> Result<PathBuf> {
    let patch = files::read(&workspace.root.join(format!("plugin/{name}.patch")))?;
    let package = workspace.package(name)?;
    let copy = workspace.target_dir.join("patched").join(name);
    let stamp_path = copy.join("applied.patch");
    let stamp = format!("{}\n{patch}", package["version"]);
    if fs::read_to_string(&stamp_path).is_ok_and(|applied| applied == stamp) {
        return Ok(copy);
    }

    files::remove(&copy)?;
    files::copy(folder_of(package)?, &copy)?;
    for file in PatchSet::parse(&patch, ParseOptions::unidiff()) {
        let file = file?;
        let changes = file.patch().as_text().context("the patch is not text")?;
        let name = changes.modified().and_then(|name| name.strip_prefix("b/")).context("the patch names no file")?;
        let path = copy.join(name);
        let patched =
            diffy::apply(&files::read(&path)?, changes).with_context(|| format!("the patch does not fit {name}"))?;
        files::write(&path, patched)?;
    }
    files::write(&stamp_path, stamp)?;
    Ok(copy)
}
