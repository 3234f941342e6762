//! Which channels make up each track.

use std::ops::Range;

use super::survey::Soundcheck;
use crate::signal::transform::WindowSize;
use crate::{Error, Preset, SAMPLE_RATES};

/// The most channels that can be cleaned together.
pub const MAX_MICROPHONES: usize = 16;

/// The tracks of a recording. A track is one or more consecutive channels that belong to one source,
/// such as a stereo pair. Its channels are never cancelled from each other.
#[derive(Clone, Debug, PartialEq)]
pub struct Layout {
    sample_rate: u32,
    tracks: Vec<Range<usize>>,
    pub(super) soundcheck: Option<Soundcheck>,
}

impl Layout {
    /// `widths` has each track's number of channels: `&[1, 1, 2]` is two microphones and a stereo pair.
    /// There must be at least two tracks, and at most [`MAX_MICROPHONES`] channels.
    pub fn new(sample_rate: u32, widths: &[usize]) -> Result<Self, Error> {
        if !SAMPLE_RATES.contains(&sample_rate) {
            return Err(Error::SampleRate(sample_rate));
        }
        if widths.len() < 2 || widths.contains(&0) {
            return Err(Error::TooFewMicrophones);
        }
        let channels = widths.iter().fold(0, |total: usize, &width| total.saturating_add(width));
        if channels > MAX_MICROPHONES {
            return Err(Error::TooManyMicrophones(channels));
        }
        let after = |end: &mut usize, width: &usize| Some(std::mem::replace(end, *end + width)..*end);
        Ok(Self { sample_rate, tracks: widths.iter().scan(0, after).collect(), soundcheck: None })
    }

    /// Adds what a lesson knows of who hears whom, so that a source is known before it has sounded. At least two
    /// of the preset's sources must have been taught on these channels, in this order.
    pub fn with_soundcheck(self, preset: &Preset) -> Result<Self, Error> {
        Ok(Self { soundcheck: Some(Soundcheck::new(preset, &self)?), ..self })
    }

    /// Frames a second.
    pub fn sample_rate(&self) -> u32 {
        self.sample_rate
    }

    /// The channels of each track.
    pub fn tracks(&self) -> &[Range<usize>] {
        &self.tracks
    }

    /// The channels of all tracks together.
    pub fn channels(&self) -> usize {
        self.tracks.last().map_or(0, |track| track.end)
    }

    pub(super) fn track_of(&self, channel: usize) -> usize {
        self.tracks.partition_point(|track| track.end <= channel)
    }

    pub(super) fn bins(&self) -> usize {
        WindowSize::Long.bins(self.sample_rate)
    }
}
