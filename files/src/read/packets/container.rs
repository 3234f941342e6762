//! Opens each container, and finds out what Symphonia does not tell.

use std::io::{self, Read};

use symphonia::core::errors::Error as Fault;
use symphonia::core::formats::probe::Hint;
use symphonia::core::formats::{FormatReader, Track};
use symphonia::core::io::{MediaSource, MediaSourceStream, ReadOnlySource};

use super::outline::Outline;
use super::{bare_frames, matroska, mp4};
use crate::Timestamp;
use crate::read::bytes::Bytes;
use crate::read::bytes::Order::Big;
use crate::read::decode::{unreadable, unsupported};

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

impl Container {
    pub(super) fn open(self, mut bytes: Bytes, track: Option<usize>) -> io::Result<(Box<dyn FormatReader>, Outline)> {
        let mut outline = match self {
            Self::Mp4 => mp4::outline(&mut bytes, track)?,
            Self::Matroska => matroska::outline(&mut bytes, track)?,
            Self::BareFrames => bare_frames::outline(bytes.at(0)?)?,
            Self::Ogg if is_multiplexed_ogg(&mut bytes)? => return Err(unsupported("Ogg with several streams")),
            _ => Outline::default(),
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
            outline.audible.end = seconds_if_in_last_block(track, frames).unwrap_or(f64::INFINITY);
        }
        Ok((format, outline))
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
