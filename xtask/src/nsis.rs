//! The Windows installer, made from the archive's tree.

use std::path::Path;
use std::process::Command;

use anyhow::{Result, ensure};

use crate::files;
use crate::target::Target;
use crate::workspace::{VERSION, Workspace, is_on_path, run};

#[derive(Clone, Copy, PartialEq)]
pub enum Compression {
    /// Half the size, after minutes of work.
    Best,
    Quick,
}

pub fn build(
    workspace: &Workspace,
    target: &Target,
    tree: &Path,
    installer: &Path,
    compression: Compression,
) -> Result<()> {
    ensure!(is_on_path("makensis"), "the installer needs NSIS, and its makensis is not on the PATH");
    let (packaging, script) = (workspace.root.join("packaging"), tree.with_file_name("removals.nsh"));
    files::write(&script, removals(tree)?)?;
    let mut makensis = Command::new("makensis");
    makensis.args(["-V2", "-WX", "-INPUTCHARSET", "UTF8"]).arg(format!("-DVERSION={VERSION}"));
    makensis.arg(format!("-DVST3_MODULE={}", target.vst3_module().replace('/', r"\")));
    makensis.arg(if compression == Compression::Best { "-DCOMPRESSOR=lzma" } else { "-DCOMPRESSOR=zlib" });
    let icon = packaging.join("unbraid.ico");
    for (name, path) in [("TREE", tree), ("OUTPUT", installer), ("REMOVALS", &script), ("ICON", &icon)] {
        makensis.arg(format!("-D{name}={}", path.display()));
    }
    run(makensis.arg(packaging.join("windows").join("installer.nsi")))?;
    println!("Wrote {}", installer.display());
    files::remove(&script)
}

/// Deletes what the program's folder was given, and no more. The plugins lie elsewhere.
fn removals(tree: &Path) -> Result<String> {
    let is_plugin = |path: &Path| path.starts_with("Unbraid.vst3") || path.starts_with("Unbraid.clap");
    let line = |path: &Path| {
        let verb = if tree.join(path).is_dir() { "RMDir" } else { "Delete" };
        format!("{verb} \"$INSTDIR\\{}\"\n", path.display().to_string().replace('/', r"\").replace('$', "$$"))
    };
    Ok(files::walk(tree)?.iter().filter(|path| !is_plugin(path)).map(|path| line(path)).collect())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn files_go_by_name_before_their_folders() {
        let tree = std::env::temp_dir().join(format!("unbraid-removals-{}", std::process::id()));
        for name in ["docs/guides/mix.md", "Unbraid.vst3/Contents/module", "Unbraid.clap", "unbraid.exe"] {
            files::write(&tree.join(name), "").unwrap();
        }
        let script = removals(&tree).unwrap();
        files::remove(&tree).unwrap();
        let expected = [
            r#"Delete "$INSTDIR\docs\guides\mix.md""#,
            r#"RMDir "$INSTDIR\docs\guides""#,
            r#"RMDir "$INSTDIR\docs""#,
            r#"Delete "$INSTDIR\unbraid.exe""#,
        ];
        assert_eq!(script.lines().collect::<Vec<_>>(), expected);
    }
}
