//! Where each decoded packet belongs: straight after the last, unless its timestamp says otherwise.

use std::ops::Range;

use symphonia::core::units::TimeBase;

use super::container::Container;
use super::outline::Outline;
use crate::read::decode::{Block, TIMING_TOLERANCE_SECONDS, frame_count, keep_frames};

/// Matroska rounds a time and a codec's delay to a millisecond each.
const MATROSKA_ROUNDING_SECONDS: f64 = 0.00075;

pub(super) fn tick_seconds(base: TimeBase) -> f64 {
    f64::from(base.numer.get()) / f64::from(base.denom.get())
}

pub(super) struct Clock {
    container: Container,
    has_picture: bool,
    /// The time, on the track's own clock, of frame 0.
    origin: Option<f64>,
    next_frame: Option<i64>,
    last_time: f64,
    has_ended: bool,
    pub(super) jumps: usize,
}

impl Clock {
    pub(super) fn new(container: Container, has_picture: bool) -> Self {
        Self { container, has_picture, origin: None, next_frame: None, last_time: f64::NAN, has_ended: false, jumps: 0 }
    }

    /// The next packet starts a new count of time.
    pub(super) fn restart(&mut self) {
        self.origin = None;
    }

    pub(super) fn has_ended(&self) -> bool {
        self.has_ended
    }

    /// The frames that the container means to be heard.
    pub(super) fn audible(&self, rate: f64, outline: &Outline) -> Range<i64> {
        let frame = |time: f64| ((time - outline.origin.unwrap_or(0.0)) * rate).round() as i64;
        frame(outline.audible.start)..frame(outline.audible.end)
    }

    /// Cuts `block` to what is audible and returns its first frame. Its packet was stamped `time`, and has lost
    /// `dropped` frames from its start.
    pub(super) fn place(&mut self, block: &mut Block, time: f64, dropped: u64, rate: f64, outline: &Outline) -> i64 {
        let frames = frame_count(block) as i64;
        if frames == 0 {
            return 0;
        }
        // The packets of one Matroska block may share a timestamp.
        let is_stamped = std::mem::replace(&mut self.last_time, time) != time
            && matches!(self.container, Container::Mp4 | Container::Matroska | Container::Ogg);
        let time = time + dropped as f64 / rate;
        let first = match (self.next_frame, self.origin) {
            (None, _) => self.first_frame(time, frames, dropped, rate, outline.origin),
            (Some(next), Some(origin)) if is_stamped => {
                let late = time - origin - next as f64 / rate;
                // Sound that overlaps is dropped only to stay with a picture.
                let is_astray = if self.has_picture { late.abs() } else { late } > TIMING_TOLERANCE_SECONDS;
                self.jumps += usize::from(is_astray);
                if is_astray { next.saturating_add((late * rate).round() as i64) } else { next }
            }
            (Some(next), _) => next,
        };
        self.origin.get_or_insert(time - first as f64 / rate);
        self.next_frame = Some(first.saturating_add(frames));
        let audible = self.audible(rate, outline);
        self.has_ended = first.saturating_add(frames) >= audible.end;
        if keep_frames(block, first, audible.clone()) == 0 { 0 } else { first.max(audible.start) }
    }

    fn first_frame(&self, time: f64, frames: i64, dropped: u64, rate: f64, origin: Option<f64>) -> i64 {
        if self.container != Container::Matroska {
            return origin.map_or(0, |origin| ((time - origin) * rate).round() as i64);
        }
        // With no picture, only a time before zero means anything: it is the encoder's delay.
        let start = origin.map_or(time.min(0.0), |origin| time - origin) * rate;
        let is_near =
            |exact: i64, roundings: f64| (exact as f64 - start).abs() <= roundings * MATROSKA_ROUNDING_SECONDS * rate;
        // Some writers both state the delay of Opus and move the picture on by it.
        if is_near(0, 2.0) || is_near(-(dropped as i64), 2.0) {
            0
        } else if is_near(-frames, 1.0) {
            -frames
        } else {
            start.round() as i64
        }
    }
}
