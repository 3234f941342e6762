//! The Debian package, made from the archive's tree.

use std::path::Path;
use std::process::Command;

use anyhow::{Context, Result};

use crate::workspace::{VERSION, Workspace, output, run};
use crate::{files, licences};

pub fn build(workspace: &Workspace, tree: &Path, dist: &Path) -> Result<()> {
    let Ok(architecture) = output(Command::new("dpkg").arg("--print-architecture")) else {
        println!("Skipped the .deb: this system has no dpkg");
        return Ok(());
    };
    let work = dist.join("deb");
    let root = work.join("debian/unbraid");
    lay_out(workspace, tree, &root.join("usr"))?;

    // dpkg-shlibdeps insists on a source package around it.
    files::write(&work.join("debian/control"), "Source: unbraid\n\nPackage: unbraid\nArchitecture: any\n")?;
    let binaries = ["usr/bin/unbraid", "usr/lib/clap/Unbraid.clap"].map(|path| root.join(path));
    files::create_parent(&root.join("DEBIAN/control"))?;
    let libraries =
        output(Command::new("dpkg-shlibdeps").current_dir(&work).args(["-O", "--warnings=0"]).args(binaries))?;
    let size = output(Command::new("du").arg("-sk").arg(&root))?;
    let control = files::read(&workspace.root.join("packaging/linux/control"))?
        .replace("@VERSION@", VERSION)
        .replace("@ARCHITECTURE@", &architecture)
        .replace("@SIZE@", size.split_whitespace().next().context("du printed nothing")?)
        .replace("@LIBRARIES@", libraries.trim_start_matches("shlibs:Depends="));
    files::write(&root.join("DEBIAN/control"), control)?;
    run(Command::new("chmod").args(["-R", "u=rwX,go=rX"]).arg(&root))?;

    let package = dist.join(format!("unbraid_{VERSION}_{architecture}.deb"));
    output(Command::new("dpkg-deb").args(["--root-owner-group", "--build"]).arg(&root).arg(&package))?;
    println!("Wrote {}", package.display());
    files::remove(&work)
}

fn lay_out(workspace: &Workspace, tree: &Path, usr: &Path) -> Result<()> {
    for (from, to) in [
        ("unbraid", "bin/unbraid"),
        ("Unbraid.vst3", "lib/vst3/Unbraid.vst3"),
        ("Unbraid.clap", "lib/clap/Unbraid.clap"),
        ("man", "share/man/man1"),
        ("completions/unbraid.bash", "share/bash-completion/completions/unbraid"),
        ("completions/_unbraid", "share/zsh/vendor-completions/_unbraid"),
        ("completions/unbraid.fish", "share/fish/vendor_completions.d/unbraid.fish"),
        ("LICENSE-MIT", "share/doc/unbraid/copyright"),
    ] {
        files::copy(&tree.join(from), &usr.join(to))?;
    }
    for name in [
        "README.md",
        "CHANGELOG.md",
        "docs",
        "presets",
        "training",
        "LICENSE-APACHE",
        "LICENSE-MIT",
        licences::FILE_NAME,
    ] {
        files::copy(&tree.join(name), &usr.join("share/doc/unbraid").join(name))?;
    }
    for (from, to) in [
        ("linux/unbraid.desktop", "share/applications/unbraid.desktop"),
        ("unbraid.svg", "share/icons/hicolor/scalable/apps/unbraid.svg"),
    ] {
        files::copy(&workspace.root.join("packaging").join(from), &usr.join(to))?;
    }
    run(Command::new("gzip").arg("-9n").args(files::entries(&usr.join("share/man/man1"))?))
}
