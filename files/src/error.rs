use std::fmt::{self, Display, Write};
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};

pub type Result<T> = std::result::Result<T, Error>;

/// A failure that prints as one line: the file, then the cause.
#[derive(Clone, Debug)]
pub struct Error {
    path: PathBuf,
    cause: String,
}

impl Error {
    pub fn new(path: &Path, cause: impl Display) -> Self {
        Self { path: path.to_owned(), cause: cause.to_string() }
    }

    pub fn io(path: &Path, error: &io::Error) -> Self {
        let cause = match error.kind() {
            ErrorKind::NotFound => "no such file or folder",
            ErrorKind::PermissionDenied => "permission denied",
            ErrorKind::StorageFull | ErrorKind::QuotaExceeded => "the disk is full",
            ErrorKind::FileTooLarge => "the file would be larger than this disk or account allows",
            ErrorKind::ReadOnlyFilesystem => "the disk is read-only",
            ErrorKind::IsADirectory => "this is a folder, not a file",
            ErrorKind::NotADirectory => "part of this path is a file, not a folder",
            ErrorKind::UnexpectedEof => "the file ends in the middle of its header",
            // A sharing or lock violation, which has no kind of its own.
            _ if cfg!(windows) && matches!(error.raw_os_error(), Some(32 | 33)) => "another program has the file open",
            _ => return Self::new(path, error),
        };
        Self::new(path, cause)
    }
}

impl Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        // Names and headers may hold line breaks and terminal escapes.
        format!("{}: {}", self.path.display(), self.cause)
            .chars()
            .try_for_each(|c| f.write_char(if c.is_control() { '\u{fffd}' } else { c }))
    }
}

impl std::error::Error for Error {}

/// A fault in a file's content. The caller adds the file's name.
pub(crate) fn invalid(cause: impl Into<String>) -> io::Error {
    io::Error::new(ErrorKind::InvalidData, cause.into())
}
