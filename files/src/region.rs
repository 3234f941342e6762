//! Stretches of a file, as in `take.wav@1:30-1:45`.

use std::ffi::OsStr;
use std::fmt::{self, Display};
use std::path::{Path, PathBuf};
use std::str::FromStr;

use crate::{Error, Reader, Result, parse_time};

/// A stretch of a file in seconds. With no `end` it runs to the end of the file.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Region {
    pub start: f64,
    pub end: Option<f64>,
}

impl FromStr for Region {
    type Err = String;

    fn from_str(text: &str) -> std::result::Result<Self, String> {
        let malformed = || format!("\"{text}\" is not a region; write START-END, as in 1:30-1:45");
        let (start, end) = text.split_once(['-', '–']).ok_or_else(malformed)?;
        let time = |text: &str| match text.trim() {
            "" => Ok(None),
            text => parse_time(text).map(Some).ok_or_else(malformed),
        };
        let (start, end) = (time(start)?.unwrap_or(0.0), time(end)?);
        if end.is_some_and(|end| end <= start) {
            return Err(format!("the region {text} must end after it starts"));
        }
        Ok(Self { start, end })
    }
}

impl Display for Region {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}-{}", format_time(self.start), self.end.map(format_time).unwrap_or_default())
    }
}

/// Writes seconds as `1:30`, `1:30.25` or `1:02:03`, to the hundredth.
pub fn format_time(seconds: f64) -> String {
    let hundredths = (seconds * 100.0).round() as u64;
    let whole = hundredths / 100;
    let fraction = format!(".{:02}", hundredths % 100);
    let fraction = fraction.trim_end_matches('0').trim_end_matches('.');
    match whole / 3600 {
        0 => format!("{}:{:02}{fraction}", whole / 60, whole % 60),
        hours => format!("{hours}:{:02}:{:02}{fraction}", whole / 60 % 60, whole % 60),
    }
}

/// A file, or a region of one.
#[derive(Clone, Debug, PartialEq)]
pub struct Clip {
    pub path: PathBuf,
    pub region: Option<Region>,
    /// Which sound track, from 1, in place of the default.
    pub track: Option<usize>,
}

impl Clip {
    pub fn whole(path: impl Into<PathBuf>) -> Self {
        Self { path: path.into(), region: None, track: None }
    }

    pub fn open(&self) -> Result<Reader> {
        Reader::open_clip(self)
    }

    /// Itself, or if it is a folder, the same part of each recording in it.
    pub fn listed(self) -> Result<Vec<Self>> {
        if crate::is_standard_stream(&self.path) || !self.path.is_dir() {
            return Ok(vec![self]);
        }
        Ok(crate::recordings_in(&self.path)?.into_iter().map(|path| Self { path, ..self.clone() }).collect())
    }

    /// Reads `FILE` or `FILE@START-END`. A file that exists under the whole name wins.
    pub fn parse(text: &OsStr) -> Result<Self> {
        let whole = Self::whole(text);
        let bytes = text.as_encoded_bytes();
        let Some(at) = bytes.iter().rposition(|&byte| byte == b'@').filter(|_| !whole.path.exists()) else {
            return Ok(whole);
        };
        // SAFETY: the bytes come from an `OsStr` and are cut just before an ASCII character.
        let path = Path::new(unsafe { OsStr::from_encoded_bytes_unchecked(&bytes[..at]) });
        match String::from_utf8_lossy(&bytes[at + 1..]).parse() {
            Ok(region) => Ok(Self { region: Some(region), ..Self::whole(path) }),
            Err(cause) if path.is_file() || crate::is_standard_stream(path) => Err(Error::new(path, cause)),
            Err(_) => Ok(whole),
        }
    }
}
