//! Outputs that appear whole or not at all.

use std::fs::{self, File};
use std::io::{self, IsTerminal, Write};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};

use tempfile::TempPath;

use crate::error::invalid;
use crate::originals::{Kind, backup_path};
use crate::{Error, Result, is_standard_stream, leftovers};

const NOT_FOR_STANDARD_OUTPUT: &str = "only one audio file can go to standard output, as with --remix -";

static UNFINISHED: Mutex<Vec<PathBuf>> = Mutex::new(Vec::new());

/// Held while a set of files takes its names, so that an exit waits for all of them.
static COMMITTING: Mutex<()> = Mutex::new(());

fn unfinished() -> MutexGuard<'static, Vec<PathBuf>> {
    UNFINISHED.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Deletes every output still being written, for a process about to exit without unwinding.
pub fn discard_unfinished() {
    let _no_commit = COMMITTING.lock();
    for path in unfinished().drain(..) {
        let _ = fs::remove_file(path);
    }
}

/// A temporary file beside its destination. Dropping it deletes it.
pub(crate) struct Staged {
    temporary: TempPath,
    /// `None` for standard output.
    destination: Option<PathBuf>,
    _listed: Listed,
    /// Open for as long as the file is wanted, so that no other run takes it for a leftover.
    _held: File,
}

struct Listed(PathBuf);

impl Drop for Listed {
    fn drop(&mut self) {
        unfinished().retain(|path| *path != self.0);
    }
}

impl Staged {
    pub(crate) fn create(path: &Path) -> io::Result<(File, Self)> {
        if is_standard_stream(path) {
            return Err(invalid(NOT_FOR_STANDARD_OUTPUT));
        }
        // Following a link replaces the file that it points to, and keeps the link.
        let destination = fs::canonicalize(path).or_else(|_| std::path::absolute(path))?;
        let existing = fs::metadata(&destination).ok();
        match &existing {
            Some(found) if found.is_dir() => return Err(io::ErrorKind::IsADirectory.into()),
            Some(found) if !found.is_file() => return Err(invalid("this is not an ordinary file")),
            Some(found) if found.permissions().readonly() => {
                return Err(invalid("the file is read-only"));
            }
            _ => {}
        }
        let folder = destination.parent().ok_or(io::ErrorKind::IsADirectory)?;
        let (file, staged) = Self::in_folder(folder)?;
        if let Some(existing) = existing {
            // Some file systems have no permissions to keep.
            let _ = file.set_permissions(existing.permissions());
        }
        Ok((file, Self { destination: Some(destination), ..staged }))
    }

    /// A file to be sent once it is whole, so that its header is true and a failure sends nothing.
    pub(crate) fn for_standard_output() -> io::Result<(File, Self)> {
        if io::stdout().is_terminal() {
            return Err(invalid("standard output is a terminal; pipe it to a program or a file"));
        }
        Self::in_temporary_folder()
    }

    pub(crate) fn in_temporary_folder() -> io::Result<(File, Self)> {
        Self::private_in(&std::env::temp_dir())
    }

    /// A file with no destination, that only its owner can read.
    pub(crate) fn private_in(folder: &Path) -> io::Result<(File, Self)> {
        let (file, staged) = Self::in_folder(folder)?;
        #[cfg(unix)]
        let _ = file.set_permissions(std::os::unix::fs::PermissionsExt::from_mode(0o600));
        Ok((file, staged))
    }

    fn in_folder(folder: &Path) -> io::Result<(File, Self)> {
        leftovers::sweep(folder);
        // Opened by hand, since a temporary file's own permissions are for its owner alone.
        let (file, temporary) = tempfile::Builder::new()
            .prefix(leftovers::PREFIX)
            .suffix(leftovers::SUFFIX)
            .make_in(folder, leftovers::create_held)?
            .into_parts();
        unfinished().push(temporary.to_path_buf());
        let (_listed, _held) = (Listed(temporary.to_path_buf()), file.try_clone()?);
        Ok((file, Self { temporary, destination: None, _listed, _held }))
    }

    pub(crate) fn temporary_path(&self) -> &Path {
        &self.temporary
    }

    pub(crate) fn commit(mut self) -> io::Result<()> {
        match &self.destination {
            // `persist` calls Windows itself, which then refuses paths of over 260 characters.
            Some(destination) => fs::rename(&self.temporary, destination)
                .map(|()| self.temporary.disable_cleanup(true))
                .map_err(|error| why_not_replaced(destination, error)),
            None => {
                io::copy(&mut File::open(&self.temporary)?, &mut io::stdout().lock())?;
                io::stdout().flush()
            }
        }
    }

    /// Commits in a way that can be undone, by moving the old file aside first: for good, if it has a `backup` name.
    fn commit_keeping_old(self, backup: Option<PathBuf>, replaced: &mut Vec<Replaced>) -> io::Result<()> {
        let Some(destination) = self.destination.clone() else {
            return self.commit();
        };
        if destination.is_dir() {
            return Err(io::ErrorKind::IsADirectory.into());
        }
        let (is_kept, old) = (backup.is_some(), backup.unwrap_or_else(|| self.temporary.with_extension("old")));
        match fs::rename(&destination, &old) {
            Ok(()) => {
                replaced.push(Replaced { destination, old: Some(old), is_kept });
                self.commit()
            }
            Err(error) if error.kind() == io::ErrorKind::NotFound => {
                self.commit().map(|()| replaced.push(Replaced { destination, old: None, is_kept: false }))
            }
            Err(error) => Err(error),
        }
    }
}

/// Windows says only "access denied" when a file that is open cannot be replaced. Opening it gives the reason.
fn why_not_replaced(destination: &Path, error: io::Error) -> io::Error {
    let is_vague = cfg!(windows) && error.kind() == io::ErrorKind::PermissionDenied && destination.is_file();
    if is_vague { leftovers::open_alone(destination).err().unwrap_or(error) } else { error }
}

/// A name that has been given to a new file, and where its old file waits.
struct Replaced {
    destination: PathBuf,
    old: Option<PathBuf>,
    is_kept: bool,
}

impl Replaced {
    fn undo(&self) -> io::Result<()> {
        match &self.old {
            Some(old) => fs::rename(old, &self.destination),
            None => fs::remove_file(&self.destination),
        }
    }
}

/// Gives every file its name or, if one cannot have it, puts the old files back. Each comes with its path for messages.
/// Returns a warning for each file that was in the way, and is kept.
pub(crate) fn commit_together(files: Vec<(PathBuf, Staged)>) -> Result<Vec<String>> {
    // Standard output goes first, and outside the lock, since its reader may fail or keep us waiting.
    let (sent, files): (Vec<_>, Vec<_>) = files.into_iter().partition(|(_, staged)| staged.destination.is_none());
    for (path, staged) in sent {
        staged.commit().map_err(|error| Error::io(&path, &error))?;
    }
    let _committing = COMMITTING.lock();
    let (count, mut replaced, mut warnings) = (files.len(), Vec::new(), Vec::new());
    for (index, (path, staged)) in files.into_iter().enumerate() {
        let is_kept = |old: &&Path| !Kind::of(&staged.temporary).replaces(Kind::of(old));
        let backup = staged.destination.as_deref().filter(is_kept).map(backup_path);
        if let Some(name) = backup.as_deref().and_then(Path::file_name) {
            let cause = format!("an existing file had this name, and was renamed to {}", name.display());
            warnings.push(Error::new(&path, cause).to_string());
        }
        // Nothing can fail after the last, so it replaces its old file in one step.
        let is_last = index + 1 == count && backup.is_none();
        let committed = if is_last { staged.commit() } else { staged.commit_keeping_old(backup, &mut replaced) };
        if let Err(error) = committed {
            let stuck: Vec<_> = replaced.iter().rev().filter(|file| file.undo().is_err()).collect();
            let failure = Error::io(&path, &error);
            return Err(match stuck.first() {
                None => failure,
                Some(Replaced { destination, old, .. }) => {
                    let kept = old.as_ref().map(|old| format!("; the old file is {}", old.display()));
                    Error::new(destination, format!("could not be put back ({failure}){}", kept.unwrap_or_default()))
                }
            });
        }
    }
    for old in replaced.into_iter().filter(|file| !file.is_kept).filter_map(|file| file.old) {
        let _ = fs::remove_file(old);
    }
    Ok(warnings)
}

/// Tries `path`, whose folder must exist, so that long work does not end in a refusal.
pub fn check_writable(path: &Path) -> Result<()> {
    Staged::create(path).map(drop).map_err(|error| Error::io(path, &error))
}

/// Replaces `path` with `bytes`, creating its folder. A crash leaves the old file or the new one. It refuses to
/// replace a recording.
pub fn write_atomically(path: &Path, bytes: &[u8]) -> Result<()> {
    if path.is_file() && Kind::of(path) == Kind::Recording {
        return Err(Error::new(path, "this would overwrite a recording; choose another name"));
    }
    let _folder = NewFolder::for_file(path)?;
    let write = || {
        let (mut file, staged) = Staged::create(path)?;
        file.write_all(bytes)?;
        file.sync_all()?;
        drop(file);
        staged.commit()?;
        sync_folder_of(path);
        Ok(())
    };
    write().map_err(|error| Error::io(path, &error))
}

/// Makes a new name survive a power cut, on the systems that can open a folder.
pub(crate) fn sync_folder_of(path: &Path) {
    if let Ok(path) = std::path::absolute(path)
        && let Some(Ok(folder)) = path.parent().map(File::open)
    {
        let _ = folder.sync_all();
    }
}

/// An output folder. Dropping it removes the folders that it created if they are still empty.
pub struct NewFolder {
    /// Innermost first.
    created: Vec<PathBuf>,
}

impl NewFolder {
    pub fn create(folder: &Path) -> Result<Self> {
        if is_standard_stream(folder) {
            return Err(Error::new(folder, NOT_FOR_STANDARD_OUTPUT));
        }
        let missing = |path: &&Path| !path.as_os_str().is_empty() && !path.exists();
        let guard = Self { created: folder.ancestors().take_while(missing).map(Path::to_owned).collect() };
        fs::create_dir_all(folder).map_err(|error| match error.kind() {
            io::ErrorKind::AlreadyExists => Error::new(folder, "this is a file, not a folder"),
            _ => Error::io(folder, &error),
        })?;
        Ok(guard)
    }

    /// The folder that `file` goes in.
    pub fn for_file(file: &Path) -> Result<Self> {
        Self::create(file.parent().unwrap_or(Path::new("")))
    }
}

impl Drop for NewFolder {
    fn drop(&mut self) {
        for folder in &self.created {
            let _ = fs::remove_dir(folder);
        }
    }
}
