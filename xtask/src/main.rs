//! `cargo xtask`: bundles, installs and packages Unbraid.

mod bundle;
mod deb;
mod dist;
mod files;
mod install;
mod licences;
mod patch;
mod target;
mod workspace;

use anyhow::{Result, bail};

use target::Target;
use workspace::{APP, PLUGIN, Workspace};

const USAGE: &str = "\
Usage: cargo xtask COMMAND [--universal] [--no-build]

  bundle          build Unbraid.vst3 and Unbraid.clap in target/bundled
  install         bundle, then copy to your own plugin folders
  dist            package the app and both plugins in target/dist
  cargo ARGS...   run cargo with the patched plugin framework

  --universal     build for both Intel and Apple silicon Macs
  --no-build      use what is already in target/release

Every build is a release build.";

fn main() -> Result<()> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let arguments: Vec<&str> = arguments.iter().map(String::as_str).collect();
    let (command, flags) = match arguments[..] {
        [] | ["help" | "--help" | "-h", ..] => {
            println!("{USAGE}");
            return Ok(());
        }
        ["cargo", ref rest @ ..] => return patch::cargo(&Workspace::open()?, rest),
        [command @ ("bundle" | "install" | "dist"), ref flags @ ..] => (command, flags),
        [unknown, ..] => bail!("there is no command {unknown}\n\n{USAGE}"),
    };
    let is_known = |flag: &str| matches!(flag, "--universal" | "--no-build" | "--release");
    if let Some(unknown) = flags.iter().find(|flag| !is_known(flag)) {
        bail!("{command} does not take {unknown}\n\n{USAGE}");
    }
    let target = Target::new(flags.contains(&"--universal"))?;
    let workspace = Workspace::open()?;
    if !flags.contains(&"--no-build") {
        target.build(&workspace, if command == "dist" { &[APP, PLUGIN] } else { &[PLUGIN] })?;
    }
    match command {
        "dist" => dist::run(&workspace, target),
        "install" => install::run(&bundle::plugins(&workspace, target)?),
        _ => bundle::plugins(&workspace, target).map(drop),
    }
}
