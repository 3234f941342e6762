//! Tells an earlier output, which may be replaced without a thought, from every other file.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};

use crate::metadata::split_chunks;
use crate::read::{START_BYTES, is_recording};

/// A WAV output has a `JUNK` chunk of this and the file's length, so that an edit elsewhere takes the mark away.
const WAV_MARK: &[u8; 16] = b"Unbraid output\0\0";
/// A FLAC output's vendor, which any other encoder replaces.
pub(crate) const FLAC_VENDOR: &str = "Unbraid, with flac-codec";
/// The tag that says who encoded a compressed output.
pub(crate) const ENCODED_BY: &str = "Unbraid, through FFmpeg";
/// How far that tag may be from the start of a file, or from the end of an MP4's index.
const TAG_REACH: u64 = 1 << 16;

pub(crate) fn wav_mark(file_bytes: u64) -> Vec<u8> {
    [&WAV_MARK[..], &file_bytes.to_le_bytes()].concat()
}

/// What a file is, as far as replacing it goes.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Kind {
    /// Missing or empty.
    Nothing,
    /// Audio or video that Unbraid made from a recording.
    Output,
    /// Any other audio or video.
    Recording,
    Image,
    Text,
    Other,
}

impl Kind {
    pub(crate) fn of(path: &Path) -> Self {
        match File::open(path).and_then(|mut file| Self::read(&mut file)) {
            Err(error) if matches!(error.kind(), io::ErrorKind::NotFound) || path.is_dir() => Self::Nothing,
            kind => kind.unwrap_or(Self::Other),
        }
    }

    fn read(file: &mut File) -> io::Result<Self> {
        let (head, length) = (bytes_at(file, 0)?, file.metadata()?.len());
        let start: [u8; START_BYTES] = std::array::from_fn(|at| head.get(at).copied().unwrap_or(0));
        let is_marked = match (&start[..4], &start[4..8]) {
            (b"RIFF" | b"RF64", _) => split_chunks(&start[12..]).any(|(_, body)| body == wav_mark(length)),
            (b"fLaC", _) => holds(&start[..128], FLAC_VENDOR),
            (_, b"ftyp") => holds(&end_of_index(file, &start)?, ENCODED_BY),
            _ => holds(&head, ENCODED_BY),
        };
        Ok(match is_recording(&start) {
            _ if length == 0 => Self::Nothing,
            true if is_marked => Self::Output,
            true => Self::Recording,
            false if start.starts_with(b"\x89PNG") => Self::Image,
            false if head.contains(&0) => Self::Other,
            false => Self::Text,
        })
    }

    /// Whether a new file of this kind may take the place of the `old`. Labels and plots bear no mark.
    pub(crate) fn replaces(self, old: Self) -> bool {
        matches!(old, Self::Nothing | Self::Output) || old == self && matches!(old, Self::Image | Self::Text)
    }
}

fn bytes_at(file: &mut File, offset: u64) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    file.seek(SeekFrom::Start(offset))?;
    file.take(TAG_REACH).read_to_end(&mut bytes).map(|_| bytes)
}

/// In our MP4s the index follows the first atom, and ends in the tags.
fn end_of_index(file: &mut File, start: &[u8]) -> io::Result<Vec<u8>> {
    let size = |atom: &[u8]| atom.first_chunk().map_or(0, |size| u64::from(u32::from_be_bytes(*size)));
    let end = size(start) + size(start.get(size(start) as usize..).unwrap_or_default());
    bytes_at(file, end.saturating_sub(TAG_REACH))
}

fn holds(bytes: &[u8], text: &str) -> bool {
    bytes.windows(text.len()).any(|window| window == text.as_bytes())
}

/// The first free name among `NAME.bak`, `NAME.bak2` and so on.
pub(crate) fn backup_path(path: &Path) -> PathBuf {
    let (mut backup, mut number) = (path.with_added_extension("bak"), 1);
    while backup.symlink_metadata().is_ok() {
        number += 1;
        backup = path.with_added_extension(format!("bak{number}"));
    }
    backup
}
