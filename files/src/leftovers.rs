//! Temporary files that a killed run has left. Those of a run that goes on are told by being held open.

use std::fs::{self, File};
use std::io;
use std::path::Path;

pub(crate) const PREFIX: &str = ".unbraid-";
pub(crate) const SUFFIX: &str = ".part";

/// Creates a file that no [`sweep`] removes while it, or a clone of it, is open.
pub(crate) fn create_held(path: &Path) -> io::Result<File> {
    let file = File::create_new(path)?;
    // A lock would keep ffmpeg out on Windows. Where locks fail, sweeping does too.
    if cfg!(unix) && file.lock().is_ok() && !path.exists() {
        // A sweep came between, and this has another name tried.
        return Err(io::ErrorKind::AlreadyExists.into());
    }
    Ok(file)
}

pub(crate) fn sweep(folder: &Path) {
    for entry in fs::read_dir(folder).into_iter().flatten().flatten() {
        let is_ours = entry.file_name().to_str().is_some_and(|name| name.starts_with(PREFIX) && name.ends_with(SUFFIX));
        if is_ours && entry.file_type().is_ok_and(|kind| kind.is_file()) {
            let _ = remove_unless_held(&entry.path());
        }
    }
}

fn remove_unless_held(path: &Path) -> io::Result<()> {
    let file = open_alone(path)?;
    // Windows deletes no file that is open in this way.
    let _lock = cfg!(unix).then_some(file);
    fs::remove_file(path)
}

/// Fails if another holds the file.
#[cfg(not(windows))]
pub(crate) fn open_alone(path: &Path) -> io::Result<File> {
    let file = File::options().write(true).open(path)?;
    file.try_lock()?;
    Ok(file)
}

#[cfg(windows)]
pub(crate) fn open_alone(path: &Path) -> io::Result<File> {
    std::os::windows::fs::OpenOptionsExt::share_mode(File::options().write(true), 0).open(path)
}
