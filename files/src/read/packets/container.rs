//! Opens each container, and finds out what Symphonia does not tell.

use std::io::{self, Read};
use std::ops::Range;

use symphonia::core::errors::Error as Fault;
use symphonia::core::formats::probe::Hint;
use symphonia::core::formats::{FormatReader, Track};
use symphonia::core::io::{MediaSource, MediaSourceStream, ReadOnlySource};

use super::{bare_frames, matroska, mp4};
use crate::Timestamp;
use crate::read::bytes::Bytes;
use crate::read::bytes::Order::Big;
use crate::read::decode::{ChosenTrack, unreadable, unsupported};

const OGG_HEADER_BYTES: u64 = 27;
const OGG_FIRST_PAGE: u64 = 2;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(in crate::read) enum Container {
    /// With the length in its `fact` chunk, which leaves out the padding of the last block.
    Wav {
        frames: Option<u64>,
        timestamp: Option<Timestamp>,
    },
    Caf,
    Ogg,
    Matroska,
    Mp4,
    /// MP3, MP2 or ADTS frames, one after another.
    BareFrames,
}

/// What a look through the container found. Times are in seconds, on the sound track's own clock.
pub(super) struct Survey {
    pub chosen: ChosenTrack,
    /// `None` where there is only one track.
    pub track_id: Option<u32>,
    /// The time of frame 0, which in a video is that of the first picture. `None` starts with the sound.
    pub origin: Option<f64>,
    pub is_video: bool,
    /// The track whose first packet will give the origin.
    pub awaited_picture: Option<u32>,
    pub audible: Range<f64>,
    pub end_padding_seconds: f64,
    pub counted_frames: Option<u64>,
    pub is_cut_short: bool,
    pub has_lost_frames: bool,
}

impl Default for Survey {
    fn default() -> Self {
        Self {
            chosen: ChosenTrack { index: 0, count: 1 },
            track_id: None,
            origin: None,
            is_video: false,
            awaited_picture: None,
            audible: f64::NEG_INFINITY..f64::INFINITY,
            end_padding_seconds: 0.0,
            counted_frames: None,
            is_cut_short: false,
            has_lost_frames: false,
        }
    }
}

impl Survey {
    pub(super) fn sound_track(&self, format: &dyn FormatReader) -> io::Result<Track> {
        let track = format.tracks().iter().find(|track| self.track_id.is_none_or(|id| id == track.id));
        track.cloned().ok_or_else(|| unsupported("this file's codec"))
    }
}

impl Container {
    pub(super) fn open(self, mut bytes: Bytes, track: Option<usize>) -> io::Result<(Box<dyn FormatReader>, Survey)> {
        let mut survey = match self {
            Self::Mp4 => mp4::survey(&mut bytes, track)?,
            Self::Matroska => matroska::survey(&mut bytes, track)?,
            Self::BareFrames => bare_frames::survey(bytes.at(0)?)?,
            Self::Ogg if is_multiplexed_ogg(&mut bytes)? => return Err(unsupported("Ogg with several streams")),
            _ => Survey::default(),
        };
        bytes.at(0)?;
        let source: Box<dyn MediaSource> = match self {
            // Symphonia then never looks for the index, which a file that was cut short has lost.
            Self::Matroska => Box::new(ReadOnlySource::new(bytes.into_source())),
            Self::BareFrames => Box::new(ReadOnlySource::new(bare_frames::Frames::new(bytes.into_source()))),
            _ => bytes.into_source(),
        };
        let stream = MediaSourceStream::new(source, Default::default());
        let format = symphonia::default::get_probe()
            .probe(&Hint::new(), stream, Default::default(), Default::default())
            .map_err(|fault| match fault {
                Fault::IoError(error) if error.kind() != io::ErrorKind::UnexpectedEof => error,
                fault => unreadable(fault),
            })?;
        if let (Self::Wav { frames: Some(frames), .. }, [track]) = (self, format.tracks()) {
            survey.audible.end = seconds_if_in_last_block(track, frames).unwrap_or(f64::INFINITY);
        }
        Ok((format, survey))
    }
}

/// Every stream's first page comes before any other page.
fn is_multiplexed_ogg(bytes: &mut Bytes) -> io::Result<bool> {
    let (count, mut sizes) = (bytes.number::<1>(OGG_HEADER_BYTES - 1, Big)?, Vec::new());
    bytes.at(OGG_HEADER_BYTES)?.take(count).read_to_end(&mut sizes)?;
    let second_page = OGG_HEADER_BYTES + count + sizes.into_iter().map(u64::from).sum::<u64>();
    Ok(bytes.number::<1>(second_page + 5, Big)? & OGG_FIRST_PAGE != 0)
}

/// A stated length that ends anywhere else is stale, and would cut off sound.
fn seconds_if_in_last_block(track: &Track, frames: u64) -> Option<f64> {
    let parameters = track.codec_params.as_ref()?.audio()?;
    let padding = track.num_frames?.checked_sub(frames)?;
    (padding < parameters.frames_per_block?).then_some(frames as f64 / f64::from(parameters.sample_rate?))
}
