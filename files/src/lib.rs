//! Audio, preset and session files for Unbraid's app and editor.
//!
//! This crate is internal: its interface may change in any release.

mod error;
mod ffmpeg;
mod folder;
mod leftovers;
mod metadata;
mod names;
mod originals;
pub mod quantity;
mod read;
mod region;
pub mod session;
mod speakers;
mod staged;
mod standard_input;
mod taught;
mod write;

use std::fs::File;
use std::io::Read;
use std::path::Path;

pub use error::{Error, Result};
pub use folder::recordings_in;
pub use metadata::Metadata;
pub use names::{expand_home, is_standard_stream, stem_file_names};
pub use quantity::parse_time;
pub use read::Reader;
pub use region::{Clip, Region, format_time};
pub use staged::{NewFolder, check_writable, discard_unfinished, write_atomically};
pub use taught::{find_preset, load_preset, read_clip_into, read_example, read_example_with_progress, save_preset};
pub use write::{Compressed, Encoding, Finished, Writer};

/// The most channels that a file may have. One engine takes [`unbraid::MAX_CHANNELS`] of them.
pub const MAX_FILE_CHANNELS: usize = 32;

/// What a file says about its samples, and passes on to the files made from it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Spec {
    pub sample_rate: u32,
    pub channels: usize,
    /// WAV's speaker positions, or 0 where the file names none.
    pub channel_mask: u32,
    pub timestamp: Option<Timestamp>,
}

impl Spec {
    pub fn new(sample_rate: u32, channels: usize) -> Self {
        Self { sample_rate, channels, channel_mask: 0, timestamp: None }
    }

    pub fn format(self) -> unbraid::Format {
        unbraid::Format { sample_rate: self.sample_rate, channels: self.channels }
    }
}

/// Where a Broadcast Wave file lies on a timeline.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Timestamp {
    pub frames_since_midnight: u64,
    /// The origination date and time as the file spells them: `yyyy-mm-ddhh:mm:ss`.
    pub origination: [u8; 18],
}

impl Timestamp {
    /// Where the origination date starts in a `bext` chunk. The time reference follows it.
    const BEXT_OFFSET: usize = 320;
    /// The comment that holds the time reference in FLAC, as other tools spell it.
    const FLAC_COMMENT: &str = "TIME_REFERENCE";

    /// A time before midnight belongs to the day before.
    pub fn at_seconds(seconds: f64, sample_rate: u32, origination: [u8; 18]) -> Self {
        let seconds = if seconds < 0.0 { seconds.rem_euclid(86_400.0) } else { seconds };
        Self { frames_since_midnight: (seconds * f64::from(sample_rate)).round() as u64, origination }
    }
}

/// Reads a file, stopping one byte past `limit` so that its parser can refuse it.
pub fn read_at_most(path: &Path, limit: usize) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    let read = File::open(path).and_then(|file| file.take(limit as u64 + 1).read_to_end(&mut bytes));
    read.map(|_| bytes).map_err(|error| Error::io(path, &error))
}
