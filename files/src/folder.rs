//! A folder as a list of inputs.

use std::fs;
use std::path::{Path, PathBuf};

use crate::{Error, Result};

/// Going by names lets a damaged recording be reported, where going by content would pass it over.
const EXTENSIONS: &str = "wav wave bwf rf64 w64 aif aiff aifc caf flac mp3 mp2 aac m4a m4b ogg oga opus wma wv ape amr \
                          ac3 au mka mp4 m4v mov mkv webm avi mts m2ts ts mpg mxf wmv 3gp";

/// The audio and video files directly in `folder`, but for hidden ones, in the order of their names.
pub fn recordings_in(folder: &Path) -> Result<Vec<PathBuf>> {
    let entries = fs::read_dir(folder).and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect());
    let mut paths: Vec<PathBuf> = entries.map_err(|error| Error::io(folder, &error))?;
    paths.retain(|path| {
        let is_known = |extension| EXTENSIONS.split(' ').any(|known| known.eq_ignore_ascii_case(extension));
        path.extension().and_then(|extension| extension.to_str()).is_some_and(is_known)
            && !path.file_name().unwrap_or_default().as_encoded_bytes().starts_with(b".")
            && !path.is_dir()
    });
    paths.sort();
    if paths.is_empty() { Err(Error::new(folder, "this folder holds no audio or video files")) } else { Ok(paths) }
}
