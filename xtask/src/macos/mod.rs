//! Bundles and the installer package for macOS.

mod signing;

use std::path::Path;
use std::process::Command;

use anyhow::Result;

use crate::files;
use crate::target::Target;
use crate::workspace::{VERSION, Workspace, run};
use signing::Signer;

const INFO: &str = include_str!("../../../packaging/macos/Info.plist");
const APP_KEYS: &str = "  <key>CFBundleIconFile</key><string>Unbraid</string>
  <key>NSMicrophoneUsageDescription</key>
  <string>Unbraid listens to the microphone to separate its sounds. The audio stays on this Mac.</string>
";
/// The app's sound library needs this. The plugins do not use it.
const OLDEST_FOR_APP: &str = "14.2";
const OLDEST_FOR_PLUGINS: &str = "11.0";

/// Where the package puts each part of the archive's tree.
const PLACES: [(&str, &str); 5] = [
    ("Unbraid.app", "Applications/Unbraid.app"),
    ("Unbraid.vst3", "Library/Audio/Plug-Ins/VST3/Unbraid.vst3"),
    ("Unbraid.clap", "Library/Audio/Plug-Ins/CLAP/Unbraid.clap"),
    ("unbraid", "usr/local/bin/unbraid"),
    ("man", "usr/local/share/man/man1"),
];

/// Makes `bundle`, a .vst3, .clap or .app, around the built file called `name`.
pub fn bundle(workspace: &Workspace, target: &Target, name: &str, bundle: &Path) -> Result<()> {
    let kind = bundle.extension().unwrap_or_default().to_string_lossy();
    files::write(&bundle.join("Contents/Info.plist"), info(&kind))?;
    files::write(&bundle.join("Contents/PkgInfo"), format!("{}????", package_type(&kind)))?;
    if kind == "app" {
        files::copy(&workspace.root.join("packaging/unbraid.icns"), &bundle.join("Contents/Resources/Unbraid.icns"))?;
    }
    target.collect(workspace, name, &bundle.join("Contents/MacOS/Unbraid"))?;
    sign(workspace, bundle)
}

pub fn sign(workspace: &Workspace, code: &Path) -> Result<()> {
    run(&mut Signer::from_environment()?.codesign(code, &workspace.root.join("packaging/macos/entitlements.plist")))
}

fn package_type(kind: &str) -> &'static str {
    if kind == "app" { "APPL" } else { "BNDL" }
}

fn info(kind: &str) -> String {
    let (oldest, keys) = if kind == "app" { (OLDEST_FOR_APP, APP_KEYS) } else { (OLDEST_FOR_PLUGINS, "") };
    INFO.replace("@KIND@", kind)
        .replace("@PACKAGE_TYPE@", package_type(kind))
        .replace("@VERSION@", VERSION)
        .replace("@OLDEST_SYSTEM@", oldest)
        .replace("@APP_KEYS@", keys)
}

/// Makes the installer from the archive's tree. Notarising it also covers the same signed files in the archive.
pub fn package(workspace: &Workspace, tree: &Path, package: &Path) -> Result<()> {
    let (root, signer) = (tree.with_file_name("root"), Signer::from_environment()?);
    for entry in files::entries(tree)? {
        let name = files::name(&entry);
        let place = PLACES.iter().find(|(part, _)| *part == name).map(|(_, place)| root.join(place));
        files::copy(&entry, &place.unwrap_or_else(|| root.join("usr/local/share/doc/unbraid").join(name)))?;
    }
    let mut pkgbuild = Command::new("pkgbuild");
    pkgbuild.args(["--identifier", "unbraid.separator", "--version", VERSION, "--install-location", "/"]);
    pkgbuild
        .arg("--root")
        .arg(&root)
        .arg("--component-plist")
        .arg(workspace.root.join("packaging/macos/components.plist"));
    run(pkgbuild.args(signer.installer_flags()).arg(package))?;
    signer.notarisation(package).iter_mut().try_for_each(run)?;
    println!("Wrote {}", package.display());
    files::remove(&root)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_app_needs_a_recent_system_and_the_microphone() {
        for (kind, oldest) in [("app", "14.2"), ("vst3", "11.0"), ("clap", "11.0")] {
            let info = info(kind);
            assert!(info.contains(&format!("<key>LSMinimumSystemVersion</key><string>{oldest}<")), "{info}");
            assert_eq!([info.contains("Microphone"), info.contains("CFBundleIconFile")], [kind == "app"; 2]);
            assert!(!info.contains('@'), "{info}");
        }
    }

    #[test]
    fn every_bundle_is_pinned_to_its_place() {
        let components = include_str!("../../../packaging/macos/components.plist");
        assert!(PLACES[..3].iter().all(|(_, place)| components.contains(&format!("<string>{place}</string>"))));
    }
}
