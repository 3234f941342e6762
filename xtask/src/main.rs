//! `cargo xtask`: bundles, installs and packages Unbraid, and tests it for other systems.

mod bundle;
mod cross;
mod deb;
mod dist;
mod files;
mod glibc;
mod install;
mod licences;
mod macos;
mod nsis;
mod options;
mod patch;
mod release;
mod target;
mod wine;
mod workspace;

use anyhow::{Result, bail, ensure};

use options::Options;
use workspace::{Workspace, run};

const USAGE: &str = "\
Usage: cargo xtask COMMAND

  bundle [OPTIONS]    build Unbraid.vst3 and Unbraid.clap in target/bundled
  install [OPTIONS]   bundle, then copy to your own plugin folders
  dist [OPTIONS]      package the app and both plugins in target/dist
  cargo ARGS...       run cargo with the patched plugin framework
  release TAG         check the tag, and write checksums and notes for the packages in target/dist
  cross [STEP...] [-- TEST ARGS...]
                      on Linux, check the builds for other systems. With no step, it runs all:
    lint                clippy for Windows, both kinds of Mac and Linux on ARM
    windows             the tests, under Wine
    installer           install, load the plugins and uninstall, under Wine
    live                live audio through WASAPI, under Wine
    arm                 the kernels' tests under qemu, or the engine's tests that TEST ARGS name
    compare             the output on Windows and on ARM against this machine's

Options:
  --target TRIPLE     build for another system, into target/TRIPLE/bundled and target/TRIPLE/dist
  --universal         build for both Intel and Apple silicon Macs
  --glibc VERSION     fail if a Linux package needs a newer C library than this
  --no-build          use what is already built

Every build is a release build.";

fn main() -> Result<()> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let arguments: Vec<&str> = arguments.iter().map(String::as_str).collect();
    match arguments[..] {
        [] | ["help" | "--help" | "-h", ..] => {
            println!("{USAGE}");
            Ok(())
        }
        ["cargo", ref rest @ ..] => run(patch::cargo(&Workspace::open(&[])?)?.args(rest)),
        ["cross", ref rest @ ..] => cross::run(rest),
        ["release", tag] => release::prepare(&Workspace::open(&[])?, tag),
        ["release", ..] => bail!("release takes one tag\n\n{USAGE}"),
        [command @ ("bundle" | "install" | "dist"), ref flags @ ..] => package(command, &Options::parse(flags)?),
        [unknown, ..] => bail!("there is no command {unknown}\n\n{USAGE}"),
    }
}

fn package(command: &str, options: &Options) -> Result<()> {
    let target = &options.target;
    ensure!(command != "install" || target.runs_here(), "plugins for {} cannot be installed here", target.name());
    let workspace = Workspace::open(&target.triples)?;
    if options.builds {
        target.build(&workspace, if command == "dist" { &["--lib", "--bins"] } else { &["--lib"] })?;
    }
    match command {
        "dist" => dist::run(&workspace, target, options.newest_glibc, nsis::Compression::Best),
        "install" => install::run(&bundle::plugins(&workspace, target)?),
        _ => bundle::plugins(&workspace, target).map(drop),
    }
}
