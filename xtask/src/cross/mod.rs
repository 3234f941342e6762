//! `cargo xtask cross`: checks the builds for Windows, macOS and ARM from an x86 Linux machine.

mod arm;
mod compare;
mod installer;
mod lint;
mod live;
mod needs;
mod wav;
mod windows;

use std::time::Instant;

use anyhow::{Context, Result, ensure};

use crate::wine;
use crate::workspace::Workspace;
use needs::Need::{self, Program, RustTarget};

const MINGW: [Need; 2] = [RustTarget(wine::TRIPLE), Program(wine::COMPILER, "gcc-mingw-w64-x86-64")];
const WINE: [Need; 2] = [Program("wine", "wine wine64"), Program("xvfb-run", "xvfb xauth libgl1 libgl1-mesa-dri")];
const QEMU: [Need; 3] = [
    RustTarget(arm::TRIPLE),
    Program("aarch64-linux-gnu-gcc", "gcc-aarch64-linux-gnu libc6-dev-arm64-cross"),
    Program("qemu-aarch64", "qemu-user"),
];

struct Step {
    name: &'static str,
    needs: &'static [&'static [Need]],
    /// It gets the arguments for the test programs.
    run: fn(&Workspace, &[&str]) -> Result<()>,
}

const STEPS: [Step; 6] = [
    Step { name: "lint", needs: &[&MINGW, &lint::NEEDS], run: |workspace, _| lint::run(workspace) },
    Step {
        name: "windows",
        needs: &[&MINGW, &WINE, &[Program("ffmpeg", "ffmpeg"), Program("flac", "flac")]],
        run: windows::test,
    },
    Step {
        name: "installer",
        needs: &[&MINGW, &WINE, &[Program("makensis", "nsis"), Program("zip", "zip")]],
        run: |_, _| installer::test(),
    },
    Step {
        name: "live",
        needs: &[&MINGW, &WINE, &[Program("pulseaudio", "pulseaudio"), Program("pacat", "pulseaudio-utils")]],
        run: |workspace, _| live::test(workspace),
    },
    Step { name: "arm", needs: &[&QEMU], run: arm::test },
    Step { name: "compare", needs: &[&MINGW, &WINE, &QEMU], run: |workspace, _| compare::run(workspace) },
];

pub fn run(arguments: &[&str]) -> Result<()> {
    ensure!(cfg!(all(target_os = "linux", target_arch = "x86_64")), "cross runs only on x86-64 Linux");
    let (steps, for_tests) = chosen(arguments)?;
    needs::check(steps.iter().flat_map(|step| step.needs.concat()))?;
    let (workspace, mut failed) = (Workspace::open(&[])?, Vec::new());
    for step in steps {
        println!("\n== {}", step.name);
        let started = Instant::now();
        match (step.run)(&workspace, for_tests) {
            Ok(()) => println!("== {} passed in {} s", step.name, started.elapsed().as_secs()),
            Err(error) => failed.push(format!("{}: {error:#}", step.name)),
        }
    }
    ensure!(failed.is_empty(), "these steps failed:\n  {}", failed.join("\n  "));
    Ok(())
}

/// The steps that are named, or else all, and what follows `--`.
fn chosen<'a>(arguments: &'a [&'a str]) -> Result<(Vec<&'static Step>, &'a [&'a str])> {
    let (names, rest) = arguments.split_at(arguments.iter().take_while(|word| **word != "--").count());
    let find = |name: &&str| {
        STEPS
            .iter()
            .find(|step| step.name == *name)
            .with_context(|| format!("cross has no step {name}; see `cargo xtask help`"))
    };
    let steps =
        if names.is_empty() { STEPS.iter().collect() } else { names.iter().map(find).collect::<Result<_>>()? };
    Ok((steps, rest.get(1..).unwrap_or_default()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn steps_are_chosen_by_name_and_the_rest_goes_to_the_tests() {
        let (steps, rest) = chosen(&["arm", "--", "signal::", "--nocapture"]).unwrap();
        assert_eq!((steps.len(), steps[0].name, rest), (1, "arm", &["signal::", "--nocapture"][..]));
        assert_eq!(chosen(&[]).unwrap().0.len(), STEPS.len());
        assert!(chosen(&["mac"]).err().unwrap().to_string().contains("no step mac"));
    }
}
