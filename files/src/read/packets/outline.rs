//! What a container says of its sound, before any of it is decoded.

use std::io;
use std::ops::Range;

use symphonia::core::formats::{FormatReader, Track};

use crate::read::decode::{ChosenTrack, unsupported};

/// What a look through the container found. Times are in seconds, on the sound track's own clock.
pub(super) struct Outline {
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

impl Default for Outline {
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

impl Outline {
    pub(super) fn sound_track(&self, format: &dyn FormatReader) -> io::Result<Track> {
        let track = format.tracks().iter().find(|track| self.track_id.is_none_or(|id| id == track.id));
        track.cloned().ok_or_else(|| unsupported("this file's codec"))
    }
}
