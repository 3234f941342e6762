//! What a release needs beside its packages: a tag that fits, checksums and notes.

use std::process::Command;

use anyhow::{Context, Result, ensure};

use crate::files;
use crate::workspace::{VERSION, Workspace, output};

const CHECKSUMS: &str = "SHA256SUMS";

pub fn prepare(workspace: &Workspace, tag: &str) -> Result<()> {
    let changelog = files::read(&workspace.root.join("CHANGELOG.md"))?;
    let (dist, notes_path) = (workspace.target_dir.join("dist"), workspace.target_dir.join("release-notes.md"));
    files::write(&notes_path, notes(&changelog, tag, VERSION)?)?;

    let packages = files::entries(&dist)?;
    let names: Vec<&str> = packages.iter().map(|path| files::name(path)).filter(|name| *name != CHECKSUMS).collect();
    ensure!(!names.is_empty(), "{} holds no packages", dist.display());
    files::write(&dist.join(CHECKSUMS), output(Command::new("sha256sum").current_dir(&dist).args(names))? + "\n")?;
    println!("Wrote {} and {}", dist.join(CHECKSUMS).display(), notes_path.display());
    Ok(())
}

/// The changelog's section for `version`.
fn notes(changelog: &str, tag: &str, version: &str) -> Result<String> {
    ensure!(tag.strip_prefix('v') == Some(version), "the tag is {tag}, but Cargo.toml has version {version}");
    let mut sections = changelog.split("\n## ").filter_map(|section| section.split_once('\n'));
    let section = sections.find(|(title, _)| title.split(' ').next() == Some(version));
    Ok(section.with_context(|| format!("CHANGELOG.md has no section for {version}"))?.1.trim().to_owned() + "\n")
}

#[cfg(test)]
mod tests {
    use super::*;

    const CHANGELOG: &str =
        "# Changes\n\n## 1.0.10\n\nLater.\n\n## 1.0.1 (May)\n\n### New\n\nThis.\n\n## 1.0.0\n\nOld.\n";

    #[test]
    fn the_notes_are_the_version_s_own_section() {
        assert_eq!(notes(CHANGELOG, "v1.0.1", "1.0.1").unwrap(), "### New\n\nThis.\n");
    }

    #[test]
    fn a_tag_must_match_the_version_and_have_notes() {
        assert!(notes(CHANGELOG, "v1.0.0", "1.0.1").unwrap_err().to_string().contains("Cargo.toml"));
        assert!(notes(CHANGELOG, "v2.0.0", "2.0.0").unwrap_err().to_string().contains("no section"));
    }

    #[test]
    fn the_present_version_has_notes() {
        assert!(notes(include_str!("../../CHANGELOG.md"), &format!("v{VERSION}"), VERSION).unwrap().len() > 1);
    }
}
