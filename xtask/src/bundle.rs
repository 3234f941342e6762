//! Lays the built plugin out as the bundles that hosts expect.

use std::path::PathBuf;

use anyhow::Result;

use crate::target::{System, Target};
use crate::workspace::Workspace;
use crate::{files, macos};

pub struct Bundles {
    pub vst3: PathBuf,
    pub clap: PathBuf,
}

pub fn plugins(workspace: &Workspace, target: &Target) -> Result<Bundles> {
    let folder = target.folder(workspace).join("bundled");
    let bundles = Bundles { vst3: folder.join("Unbraid.vst3"), clap: folder.join("Unbraid.clap") };
    for bundle in [&bundles.vst3, &bundles.clap] {
        // Writing over a library that a host has loaded would crash the host.
        files::remove(bundle)?;
        if target.system == System::Mac {
            macos::bundle(workspace, target, target.library(), bundle)?;
        } else if *bundle == bundles.clap {
            target.collect(workspace, target.library(), bundle)?;
        } else {
            target.collect(workspace, target.library(), &bundle.join(target.vst3_module()))?;
        }
        println!("Wrote {}", bundle.display());
    }
    Ok(bundles)
}
