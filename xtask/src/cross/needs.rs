//! Says what is missing before any long build starts.

use std::collections::BTreeSet;
use std::path::Path;
use std::process::Command;

use anyhow::{Result, ensure};

use crate::workspace::{is_on_path, output};

#[derive(Clone, Copy)]
pub enum Need {
    RustTarget(&'static str),
    /// Its name, and its packages on Debian and Ubuntu.
    Program(&'static str, &'static str),
}

pub fn check(needs: impl Iterator<Item = Need>) -> Result<()> {
    let sysroot = output(Command::new("rustc").args(["--print", "sysroot"]))?;
    let advice: BTreeSet<String> = needs.filter_map(|need| advice(need, sysroot.as_ref())).collect();
    ensure!(advice.is_empty(), "something is missing:\n  {}", Vec::from_iter(advice).join("\n  "));
    Ok(())
}

fn advice(need: Need, sysroot: &Path) -> Option<String> {
    match need {
        Need::RustTarget(triple) => (!sysroot.join("lib/rustlib").join(triple).is_dir())
            .then(|| format!("the Rust target {triple}: rustup target add {triple}")),
        Need::Program(name, packages) => (!is_on_path(name)).then(|| format!("{name}: sudo apt install {packages}")),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn all_that_is_missing_is_listed_once_with_its_remedy() {
        let absent = Need::Program("no-such-program", "its-package");
        let needs = [absent, Need::Program("rustc", "rust"), Need::RustTarget("no-such-target"), absent];
        assert_eq!(
            check(needs.into_iter()).unwrap_err().to_string(),
            "something is missing:\n  no-such-program: sudo apt install its-package\n  \
             the Rust target no-such-target: rustup target add no-such-target"
        );
    }
}
