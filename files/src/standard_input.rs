//! Standard input, as a file.

use std::io::{self, IsTerminal};
use std::path::PathBuf;
use std::sync::{Mutex, PoisonError};

use crate::error::invalid;
use crate::staged::Staged;

/// A file that holds all of standard input, since several commands read their input twice. It lasts until
/// [`discard_unfinished`](crate::discard_unfinished).
pub(crate) fn saved_standard_input() -> io::Result<PathBuf> {
    static SAVED: Mutex<Option<Staged>> = Mutex::new(None);
    let mut saved = SAVED.lock().unwrap_or_else(PoisonError::into_inner);
    if let Some(staged) = &*saved {
        return Ok(staged.temporary_path().to_owned());
    }
    if io::stdin().is_terminal() {
        return Err(invalid("this stands for standard input, but nothing is piped in"));
    }
    let (mut file, staged) = Staged::in_temporary_folder()?;
    io::copy(&mut io::stdin().lock(), &mut file)?;
    Ok(saved.insert(staged).temporary_path().to_owned())
}
