//! What to build for: this machine, another system, or both kinds of Mac.

use std::env::consts::{ARCH, OS};
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Result, bail, ensure};

use crate::workspace::{AS_FOR_TESTS, SELECTION, Workspace, run};
use crate::{files, patch, wine};

pub const MAC_TRIPLES: [&str; 2] = ["aarch64-apple-darwin", "x86_64-apple-darwin"];

#[derive(Clone, Copy, PartialEq)]
pub enum System {
    Linux,
    Mac,
    Windows,
}

pub struct Target {
    pub system: System,
    arch: String,
    /// What cargo's `--target` is given: nothing for this machine.
    pub triples: Vec<String>,
}

impl Target {
    pub fn host() -> Self {
        let system = match OS {
            "macos" => System::Mac,
            "windows" => System::Windows,
            _ => System::Linux,
        };
        Self { system, arch: ARCH.into(), triples: Vec::new() }
    }

    pub fn of(triple: &str) -> Result<Self> {
        let parts: Vec<&str> = triple.split('-').collect();
        let system = match parts[..] {
            [_, _, "linux", ..] => System::Linux,
            [_, "apple", "darwin"] => System::Mac,
            [_, _, "windows", ..] => System::Windows,
            _ => bail!("{triple} is not Linux, macOS or Windows"),
        };
        let arch = if parts[0] == "i686" { "x86" } else { parts[0] };
        Ok(Self { system, arch: arch.into(), triples: vec![triple.into()] })
    }

    pub fn universal() -> Result<Self> {
        ensure!(OS == "macos", "--universal works only on macOS");
        Ok(Self { system: System::Mac, arch: "universal".into(), triples: MAC_TRIPLES.map(String::from).into() })
    }

    /// For file names, such as `linux-x86_64`.
    pub fn name(&self) -> String {
        let system = match self.system {
            System::Linux => "linux",
            System::Mac => "macos",
            System::Windows => "windows",
        };
        format!("{system}-{}", self.arch)
    }

    /// A Mac runs Intel programs too.
    pub fn runs_here(&self) -> bool {
        self.system == Self::host().system && (self.arch == ARCH || self.system == System::Mac)
    }

    pub fn program(&self) -> &'static str {
        if self.system == System::Windows { "unbraid.exe" } else { "unbraid" }
    }

    pub fn library(&self) -> &'static str {
        match self.system {
            System::Linux => "libunbraid_plugin.so",
            System::Mac => "libunbraid_plugin.dylib",
            System::Windows => "unbraid_plugin.dll",
        }
    }

    /// Where the library lies in a VST3 bundle for Linux or Windows.
    pub fn vst3_module(&self) -> String {
        match (self.system, self.arch.as_str()) {
            (System::Windows, "aarch64") => "Contents/arm64-win/Unbraid.vst3".into(),
            (System::Windows, arch) => format!("Contents/{arch}-win/Unbraid.vst3"),
            (_, "x86") => "Contents/i386-linux/Unbraid.so".into(),
            (_, arch) => format!("Contents/{arch}-linux/Unbraid.so"),
        }
    }

    /// The folder that holds `bundled` and `dist`.
    pub fn folder(&self, workspace: &Workspace) -> PathBuf {
        match &self.triples[..] {
            [triple] => workspace.target_dir.join(triple),
            _ => workspace.target_dir.clone(),
        }
    }

    /// Cargo's `command` for this target, with the patched framework.
    pub fn cargo(&self, workspace: &Workspace, command: &str) -> Result<Command> {
        let mut cargo = patch::cargo(workspace)?;
        cargo.arg(command).args(self.triples.iter().flat_map(|triple| ["--target", triple]));
        let linker = self.cargo_variable("LINKER");
        if self.system == System::Linux && !self.runs_here() && std::env::var_os(&linker).is_none() {
            cargo.env(linker, format!("{}-linux-gnu-gcc", self.arch));
        }
        Ok(cargo)
    }

    /// The environment variable for one of cargo's settings for this target.
    pub fn cargo_variable(&self, setting: &str) -> String {
        format!("CARGO_TARGET_{}_{setting}", self.triples.concat().to_uppercase().replace('-', "_"))
    }

    /// `kinds` are cargo's flags, such as `--lib`.
    pub fn build(&self, workspace: &Workspace, kinds: &[&str]) -> Result<()> {
        run(self.cargo(workspace, "build")?.args(SELECTION).args(AS_FOR_TESTS).args(kinds))
    }

    /// What runs another processor's Linux programs, with the libraries of Debian's cross compiler.
    pub fn emulator(&self) -> [String; 3] {
        [format!("qemu-{}", self.arch), "-L".into(), format!("/usr/{}-linux-gnu", self.arch)]
    }

    /// Runs a program of this target, under Wine or qemu if need be.
    pub fn command(&self, workspace: &Workspace, program: &Path) -> Result<Command> {
        let [emulator, flags @ ..] = self.emulator();
        let mut command = match self.system {
            _ if self.runs_here() => return Ok(Command::new(program)),
            System::Windows => wine::Prefix::prepare(workspace)?.command("wine"),
            System::Linux => Command::new(emulator),
            System::Mac => bail!("a program for macOS runs only there"),
        };
        command.args(flags.iter().filter(|_| self.system == System::Linux)).arg(program);
        Ok(command)
    }

    /// Copies the built file called `name` to `destination`.
    pub fn collect(&self, workspace: &Workspace, name: &str, destination: &Path) -> Result<()> {
        if self.triples.len() < 2 {
            return files::copy(&self.folder(workspace).join("release").join(name), destination);
        }
        files::create_parent(destination)?;
        let halves = self.triples.iter().map(|triple| workspace.target_dir.join(triple).join("release").join(name));
        run(Command::new("lipo").arg("-create").args(halves).arg("-output").arg(destination))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_follow_the_target_and_not_this_machine() {
        for (triple, expected) in [
            ("x86_64-pc-windows-gnu", "windows-x86_64 unbraid.exe unbraid_plugin.dll Contents/x86_64-win/Unbraid.vst3"),
            (
                "aarch64-pc-windows-msvc",
                "windows-aarch64 unbraid.exe unbraid_plugin.dll Contents/arm64-win/Unbraid.vst3",
            ),
            (
                "aarch64-unknown-linux-gnu",
                "linux-aarch64 unbraid libunbraid_plugin.so Contents/aarch64-linux/Unbraid.so",
            ),
            ("i686-unknown-linux-gnu", "linux-x86 unbraid libunbraid_plugin.so Contents/i386-linux/Unbraid.so"),
        ] {
            let target = Target::of(triple).unwrap();
            assert_eq!([&target.name(), target.program(), target.library(), &target.vst3_module()].join(" "), expected);
        }
        assert_eq!(Target::of("aarch64-apple-darwin").unwrap().library(), "libunbraid_plugin.dylib");
    }
}
