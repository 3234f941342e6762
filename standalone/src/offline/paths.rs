//! Keeps outputs off the inputs and off each other.

use std::collections::HashSet;
use std::path::{Component, Path, PathBuf};

use unbraid_files::{Error, is_standard_stream};

/// Refuses an output that is also an input or another output, under whatever name.
pub fn protect_inputs(
    inputs: impl IntoIterator<Item = impl AsRef<Path>>,
    outputs: impl IntoIterator<Item = impl AsRef<Path>>,
) -> Result<(), Error> {
    let inputs: HashSet<PathBuf> = inputs.into_iter().map(|path| resolve(path.as_ref())).collect();
    let mut written = HashSet::new();
    for output in outputs {
        let resolved = resolve(output.as_ref());
        if inputs.contains(&resolved) && !is_standard_stream(output.as_ref()) {
            return Err(Error::new(
                output.as_ref(),
                "this output would overwrite an input; choose another name or folder",
            ));
        }
        if !written.insert(resolved) {
            return Err(Error::new(output.as_ref(), "two outputs would have this name"));
        }
    }
    Ok(())
}

/// The lowest number from 1 whose `path` does not exist.
#[cfg(feature = "live")]
pub fn first_unused_number(path: impl Fn(usize) -> PathBuf) -> usize {
    (1..usize::MAX).find(|&number| !path(number).exists()).unwrap_or(1)
}

/// The first of `parent/TITLE-1`, `parent/TITLE-2` and so on that does not exist.
#[cfg(feature = "window")]
pub fn unused_folder(parent: &Path, title: &str) -> PathBuf {
    let folder = |number: usize| parent.join(format!("{title}-{number}"));
    folder(first_unused_number(folder))
}

pub fn same_file(a: &Path, b: &Path) -> bool {
    resolve(a) == resolve(b)
}

/// Like `canonicalize`, for a path that may not exist yet.
fn resolve(path: &Path) -> PathBuf {
    let mut resolved = PathBuf::new();
    for component in std::path::absolute(path).as_deref().unwrap_or(path).components() {
        if component == Component::ParentDir {
            resolved.pop();
        } else {
            resolved.push(component);
        }
        if matches!(component, Component::Normal(_)) {
            resolved = resolved.canonicalize().unwrap_or(resolved);
        }
    }
    resolved
}
