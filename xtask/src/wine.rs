//! A Wine prefix of our own, under `target/`.

use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::Result;

use crate::files;
use crate::workspace::{Workspace, run};

pub const TRIPLE: &str = "x86_64-pc-windows-gnu";
pub const COMPILER: &str = "x86_64-w64-mingw32-gcc";

pub struct Prefix(PathBuf);

impl Prefix {
    pub fn prepare(workspace: &Workspace) -> Result<Self> {
        let prefix = Self(workspace.target_dir.join("wine"));
        let random = prefix.drive().join("windows/system32/bcryptprimitives.dll");
        if !random.exists() {
            run(prefix.command("wine").args(["wineboot", "--init"]).env_remove("DISPLAY"))?;
            prefix.wait()?;
        }
        if !random.exists() {
            let source = workspace.root.join("xtask/wine/bcryptprimitives.c");
            run(Command::new(COMPILER).args(["-shared", "-o"]).arg(&random).arg(source))?;
        }
        Ok(prefix)
    }

    /// `C:\`.
    pub fn drive(&self) -> PathBuf {
        self.0.join("drive_c")
    }

    pub fn command(&self, program: &str) -> Command {
        let mut command = Command::new(program);
        self.enter(&mut command);
        command
    }

    /// Makes any Wine that `command` starts use this prefix.
    pub fn enter(&self, command: &mut Command) {
        command.env("WINEPREFIX", &self.0).env("UNBRAID_WINE_PREFIX", &self.0).env("WINEPATH", r"C:\tools");
        // No offers to download .NET or a browser, and no entries in the user's Linux menus.
        command.env("WINEDLLOVERRIDES", "mscoree,mshtml,winemenubuilder.exe=").env("WINEDEBUG", "-all");
        // Wine takes the encoding of file names from the locale.
        command.env("LC_ALL", "C.UTF-8");
    }

    /// Waits until every Windows program has ended.
    pub fn wait(&self) -> Result<()> {
        run(self.command("wineserver").arg("--wait"))
    }

    /// Puts these Linux programs on the Windows PATH.
    pub fn add_linux_tools(&self, workspace: &Workspace, names: &[&str]) -> Result<()> {
        let (tools, source) = (self.drive().join("tools"), workspace.root.join("xtask/examples/linux-tool.rs"));
        let stand_in = tools.join("linux-tool.exe");
        files::create_parent(&stand_in)?;
        run(Command::new("rustc").args(["--edition=2024", "-O", "--target", TRIPLE, "-o"]).arg(&stand_in).arg(source))?;
        names.iter().try_for_each(|name| files::copy(&stand_in, &tools.join(name).with_extension("exe")))
    }
}

/// A Linux path as Windows programs see it.
pub fn windows_path(path: &Path) -> String {
    format!("Z:{}", path.display()).replace('/', r"\")
}
