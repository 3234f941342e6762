//! The formats that can be written, and which of them a file's name asks for.

use std::path::Path;

use crate::{Error, Result};

/// How an output file stores its samples.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Encoding {
    #[default]
    Float,
    Wav16,
    Wav24,
    Flac16,
    Flac24,
    Compressed(Compressed),
}

/// What ffmpeg writes. The last four take the input's picture, if it has one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Compressed {
    Mp3,
    M4a,
    Opus,
    Mp4,
    Mov,
    Mkv,
    Webm,
}

impl Compressed {
    const ALL: [Self; 7] = [Self::Mp3, Self::M4a, Self::Opus, Self::Mp4, Self::Mov, Self::Mkv, Self::Webm];

    pub(super) fn extension(self) -> &'static str {
        match self {
            Self::Mp3 => "mp3",
            Self::M4a => "m4a",
            Self::Opus => "opus",
            Self::Mp4 => "mp4",
            Self::Mov => "mov",
            Self::Mkv => "mkv",
            Self::Webm => "webm",
        }
    }

    pub fn is_video(self) -> bool {
        !matches!(self, Self::Mp3 | Self::M4a | Self::Opus)
    }
}

impl Encoding {
    /// Those that Unbraid writes itself, by the names that flags and sessions give them.
    pub const NAMED: [(&str, Self); 5] = [
        ("float", Self::Float),
        ("wav16", Self::Wav16),
        ("wav24", Self::Wav24),
        ("flac16", Self::Flac16),
        ("flac24", Self::Flac24),
    ];

    /// A file's extension picks the format. `self` gives the word length, and the format if the name picks none.
    pub fn for_file(self, path: &Path) -> Result<Self> {
        let extension = path.extension().unwrap_or_default().to_string_lossy().to_lowercase();
        let compressed = Compressed::ALL.into_iter().find(|format| format.extension() == extension);
        Ok(match (extension.as_str(), self) {
            ("flac", Self::Wav16 | Self::Flac16) => Self::Flac16,
            ("flac", _) => Self::Flac24,
            ("wav", Self::Flac16) => Self::Wav16,
            ("wav", Self::Flac24) => Self::Wav24,
            ("m4v", _) => Self::Compressed(Compressed::Mp4),
            ("aac" | "ogg" | "aif" | "aiff" | "caf" | "wma" | "avi" | "mts" | "mxf", _) => {
                let known = ".wav, .flac, .mp3, .m4a or .opus, or for a video .mp4, .mov, .mkv or .webm";
                return Err(Error::new(path, format!("Unbraid does not write this format; end the name in {known}")));
            }
            _ => compressed.map_or(self, Self::Compressed),
        })
    }

    pub fn extension(self) -> &'static str {
        match self {
            Self::Float | Self::Wav16 | Self::Wav24 => "wav",
            Self::Flac16 | Self::Flac24 => "flac",
            Self::Compressed(format) => format.extension(),
        }
    }

    pub(super) fn bits(self) -> usize {
        match self {
            Self::Float | Self::Compressed(_) => 32,
            Self::Wav16 | Self::Flac16 => 16,
            Self::Wav24 | Self::Flac24 => 24,
        }
    }
}
