//! The Windows installer and its uninstaller, under Wine.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::process::Stdio;

use anyhow::{Context, Result, ensure};

use super::windows::cargo_test;
use crate::nsis::Compression;
use crate::target::Target;
use crate::wine::{self, Prefix};
use crate::workspace::{VERSION, Workspace, output, run};
use crate::{dist, files};

const UNINSTALL_KEY: &str = r"HKLM\Software\Microsoft\Windows\CurrentVersion\Uninstall\Unbraid";

pub fn test() -> Result<()> {
    let target = Target::of(wine::TRIPLE)?;
    let workspace = &Workspace::open(&target.triples)?;
    target.build(workspace, &["--lib", "--bins"])?;
    dist::run(workspace, &target, None, Compression::Quick)?;
    let (prefix, setup) = (Prefix::prepare(workspace)?, dist::windows_installer(workspace, &target));
    let (drive, folder) = (prefix.drive(), prefix.drive().join("Program Files/Unbraid"));
    let silently = |program: &Path| run(prefix.command("wine").arg(program).arg("/S")).and_then(|()| prefix.wait());
    let is_listed = || -> Result<bool> {
        let mut query = prefix.command("wine");
        Ok(query.args(["reg", "query", UNINSTALL_KEY]).stdout(Stdio::null()).status()?.success())
    };
    // A run that failed may have left its installation.
    if folder.join("Uninstall.exe").exists() {
        silently(&folder.join("Uninstall.exe"))?;
    }
    let presets = presets(&drive)?;
    presets.iter().try_for_each(|preset| files::remove(&drive.join(preset)))?;
    let before = files_on(&drive)?;

    silently(&setup)?;
    presets.iter().try_for_each(|preset| files::write(&drive.join(preset), "mine"))?;
    // As an upgrade does.
    silently(&setup)?;
    println!("Installed {} files", files_on(&drive)?.len() - before.len() - presets.len());
    ensure!(is_listed()?, "Windows does not list the installed program");
    let version = output(prefix.command("wine").arg(folder.join("unbraid.exe")).arg("--version"))?;
    ensure!(version == format!("unbraid {VERSION}"), "the installed program says {version}");
    for (format, test) in [("VST3", "vst3_windows"), ("CLAP", "clap_host")] {
        let mut cargo = cargo_test(workspace, &prefix)?;
        cargo.env("UNBRAID_BUNDLES", format!(r"C:\Program Files\Common Files\{format}"));
        run(cargo.args(["--test", test, "--", "--include-ignored"]).args((format == "CLAP").then_some("routing::")))?;
    }

    silently(&folder.join("Uninstall.exe"))?;
    let left: BTreeSet<PathBuf> = files_on(&drive)?.symmetric_difference(&before).cloned().collect();
    ensure!(left == presets.clone().into(), "only {presets:?} should be left, but these differ: {left:?}");
    ensure!(!is_listed()?, "Windows still lists the program");
    println!("Uninstalled all but the user's presets");
    Ok(())
}

/// The user's own files: the app's memory, and a preset that was saved beside the program.
fn presets(drive: &Path) -> Result<[PathBuf; 2]> {
    let users = files::entries(&drive.join("users"))?;
    let user = users.iter().map(|path| files::name(path)).find(|name| *name != "Public").context("Wine has no user")?;
    let memory = format!("users/{user}/AppData/Local/Unbraid/data/taught.unbraid");
    Ok([memory.into(), "Program Files/Unbraid/presets/mine.unbraid".into()])
}

/// Every file but the temporary ones.
fn files_on(drive: &Path) -> Result<BTreeSet<PathBuf>> {
    let is_temporary = |path: &Path| path.iter().any(|part| part.eq_ignore_ascii_case("temp"));
    Ok(files::walk(drive)?.into_iter().filter(|path| drive.join(path).is_file() && !is_temporary(path)).collect())
}
