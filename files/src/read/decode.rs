//! What every decoder does, and how one passes a file on to ffmpeg.

use std::fmt::{self, Display};
use std::io;
use std::ops::Range;
use std::panic::{AssertUnwindSafe, catch_unwind};

use crate::Spec;

/// How far a timestamp may stray from the count of frames before it is believed: a frame of film.
/// The clocks of browsers and capture cards jitter by less.
pub(super) const TIMING_TOLERANCE_SECONDS: f64 = 0.04;

pub(super) const CUT_SHORT: &str = "the file was not closed properly or is cut short; reading it as far as it goes";

/// One vector of samples a channel.
pub(super) type Block = Vec<Vec<f32>>;

pub(super) trait Decode: Send {
    fn spec(&self) -> Spec;

    /// The length, which in a compressed file may be an estimate.
    fn frames(&self) -> Option<u64>;

    /// Fills `block`, perhaps with no frames, and returns the frame at which it belongs, or `None` at the end.
    /// The reader fills a gap with silence, and drops what overlaps or lies before frame 0.
    fn read(&mut self, block: &mut Block) -> io::Result<Option<i64>>;

    /// What was wrong with the part read so far.
    fn warnings(&self) -> Vec<String>;

    fn track(&self) -> ChosenTrack {
        ChosenTrack { index: 0, count: 1 }
    }

    /// Whether [`seek`](Self::seek) works, and the length is exact.
    fn is_seekable(&self) -> bool {
        false
    }

    fn seek(&mut self, _frame: u64) -> io::Result<()> {
        Err(io::ErrorKind::NotSeekable.into())
    }
}

/// Which of a file's sound tracks is read.
#[derive(Clone, Copy)]
pub(super) struct ChosenTrack {
    pub index: usize,
    pub count: usize,
}

impl ChosenTrack {
    /// The track numbered `wanted`, from 1, or else the first that is marked as a default.
    pub(super) fn among(defaults: &[bool], wanted: Option<usize>) -> io::Result<Self> {
        let count = defaults.len();
        let missing = |cause: String| Err(crate::error::invalid(cause));
        match wanted {
            _ if count == 0 => missing("the file has no sound track".into()),
            None => Ok(Self { index: defaults.iter().position(|&is_default| is_default).unwrap_or(0), count }),
            Some(number) if (1..=count).contains(&number) => Ok(Self { index: number - 1, count }),
            Some(number) => missing(format!("there is no sound track {number}; the file has {count}")),
        }
    }
}

/// Why a file is left to ffmpeg. It travels inside an [`io::Error`], and prints as the cause.
#[derive(Clone, Debug)]
pub(super) enum NotBuiltIn {
    /// A codec, a container or a feature that no test proves our own decoders on.
    Format(String),
    /// The rate or the channels change. It holds the highest of each, where they are known.
    ChangingFormat(Option<Spec>),
    /// It is cut short in a way that our own readers cannot follow.
    CutShort,
    /// It is damaged, or of a kind that a library takes for damaged.
    Unreadable(String),
    Unknown,
}

impl NotBuiltIn {
    /// The warning for a file that changes its format, and is read as `spec`.
    pub(super) fn conversion_to(Spec { channels, sample_rate, .. }: Spec) -> String {
        format!("{}; all of it is read as {channels}-channel audio at {sample_rate} Hz", Self::ChangingFormat(None))
    }

    pub(super) fn within(error: &io::Error) -> Option<&Self> {
        error.get_ref()?.downcast_ref()
    }
}

impl Display for NotBuiltIn {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Format(name) => write!(f, "{name} is not among the formats that Unbraid decodes itself"),
            Self::ChangingFormat(_) => f.write_str("the sample rate or the number of channels changes within the file"),
            Self::CutShort => f.write_str("the file is cut short"),
            Self::Unreadable(detail) => write!(f, "Unbraid cannot decode this file itself ({detail})"),
            Self::Unknown => f.write_str("this is not an audio file in a known format"),
        }
    }
}

impl std::error::Error for NotBuiltIn {}

impl From<NotBuiltIn> for io::Error {
    fn from(reason: NotBuiltIn) -> Self {
        Self::new(io::ErrorKind::Unsupported, reason)
    }
}

pub(super) fn unsupported(name: &str) -> io::Error {
    NotBuiltIn::Format(name.to_owned()).into()
}

pub(super) fn unreadable(detail: impl Display) -> io::Error {
    NotBuiltIn::Unreadable(detail.to_string()).into()
}

/// A decoder's panic on a damaged file must not take down the other files, or a plugin's host.
pub(super) fn guarded<T>(decode: impl FnOnce() -> io::Result<T>) -> io::Result<T> {
    catch_unwind(AssertUnwindSafe(decode)).unwrap_or_else(|_| Err(unreadable("the decoder failed")))
}

/// The harm that a decoder has met and read past.
#[derive(Default)]
pub(super) struct Damage {
    pub cut_short: bool,
    pub silenced_parts: usize,
}

impl Damage {
    pub(super) fn warnings(&self) -> Vec<String> {
        let silenced =
            format!("damaged parts of the file were replaced with silence ({} in total)", self.silenced_parts);
        self.cut_short
            .then(|| CUT_SHORT.to_owned())
            .into_iter()
            .chain((self.silenced_parts > 0).then_some(silenced))
            .collect()
    }
}

pub(super) fn frame_count(block: &Block) -> usize {
    block.first().map_or(0, Vec::len)
}

/// Cuts a block that starts at frame `first` down to the frames in `wanted`, and counts them.
pub(super) fn keep_frames(block: &mut Block, first: i64, wanted: Range<i64>) -> usize {
    for channel in block.iter_mut() {
        channel.truncate(wanted.end.saturating_sub(first).clamp(0, channel.len() as i64) as usize);
        channel.drain(..wanted.start.saturating_sub(first).clamp(0, channel.len() as i64) as usize);
    }
    frame_count(block)
}
