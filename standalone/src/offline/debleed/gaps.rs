//! Notices a track that is silent for long while others go on. Its source's bleed cannot be found there.

use std::ops::Range;

/// A gate or an edit leaves shorter silences than this.
const LEAST_SECONDS: u64 = 10;

#[derive(Clone, Default)]
pub struct Gap {
    /// In frames: the silence that is going on, and the longest so far.
    open: Option<Range<u64>>,
    longest: Range<u64>,
    has_sounded: bool,
}

impl Gap {
    /// Takes the next block of the track, in which some track sounds.
    pub fn hear(&mut self, frames: Range<u64>, is_silent: bool) {
        self.has_sounded |= !is_silent;
        self.open = is_silent.then(|| self.open.as_ref().map_or(frames.start, |open| open.start)..frames.end);
        let length = |range: &Range<u64>| range.end - range.start;
        if let Some(open) = self.open.as_ref().filter(|open| length(open) > length(&self.longest)) {
            self.longest = open.clone();
        }
    }

    /// The start and end of the longest, to the second, unless it is short or the track is silent throughout.
    pub fn seconds(&self, sample_rate: u32) -> Option<[f64; 2]> {
        let Range { start, end } = self.longest;
        let is_notable = self.has_sounded && end - start >= LEAST_SECONDS * u64::from(sample_rate);
        is_notable.then(|| [start, end].map(|frame| (frame as f64 / f64::from(sample_rate)).round()))
    }
}
