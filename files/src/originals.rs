//! Tells a user's own recording from an earlier output, which may be replaced without a thought.

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

/// Enough for the whole header of any output.
const START_BYTES: u64 = 1024;

/// Whether `path` is audio or video that Unbraid did not write.
pub(crate) fn is_original(path: &Path) -> bool {
    let mut start = Vec::new();
    if File::open(path).and_then(|file| file.take(START_BYTES).read_to_end(&mut start)).is_err() || start.len() < 12 {
        return false;
    }
    match (&start[..4], &start[4..8], &start[8..12]) {
        (b"RIFF" | b"RF64", _, b"WAVE") => !is_own_wav(&start[12..]),
        (b"fLaC", ..) => !is_own_flac(&start[4..]),
        (b"RIFF" | b"RIFX" | b"BW64" | b"FORM" | b"caff" | b"OggS" | b"\x1a\x45\xdf\xa3", ..) | (_, b"ftyp", _) => true,
        _ => start.starts_with(b"ID3") || start[0] == 0xff && start[1] >= 0xe0 && start[1] < 0xfe,
    }
}

/// Outputs have just these chunks, in this order.
fn is_own_wav(mut chunks: &[u8]) -> bool {
    let mut ids = Vec::new();
    while let Some((&[a, b, c, d, ref size @ ..], rest)) = chunks.split_first_chunk::<8>() {
        let size = u32::from_le_bytes(*size) as usize;
        match (&[a, b, c, d], size) {
            (b"data", _) => return matches!(&ids[..], b"JUNKfmt " | b"ds64fmt "),
            (b"JUNK" | b"ds64", 28) | (b"fmt ", _) => ids.extend([a, b, c, d]),
            (b"fact", _) => {}
            (b"bext", _) if rest.get(256..).is_some_and(|originator| originator.starts_with(b"Unbraid")) => {}
            _ => return false,
        }
        chunks = rest.get(size..).unwrap_or_default();
    }
    false
}

/// After the stream's description, an output has nothing, or only comments by its encoder.
fn is_own_flac(blocks: &[u8]) -> bool {
    const LAST: u8 = 0x80;
    const COMMENTS: u8 = 4;
    let second = blocks.get(4 + 34..).unwrap_or_default();
    blocks[0] == LAST || second.first() == Some(&(LAST | COMMENTS)) && second.get(8..18) == Some(b"flac-codec")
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
