//! Notices a track that is silent for long while others go on. Its source's bleed cannot be found there.

use std::ops::Range;

/// A pause for breath leaves shorter silences than this.
const LEAST_SECONDS: u64 = 10;

/// An open microphone has no more than this share of its time in shorter silences. A gate or a call has far more.
const GATED_SHARE: f64 = 0.03;

#[derive(Clone, Default)]
pub struct Gap {
    /// In frames: the silence that is going on, and the longest so far.
    open: Option<Range<u64>>,
    longest: Range<u64>,
    /// The frames with sound, and those in silences that ended in it.
    sounding: u64,
    pausing: u64,
}

fn length(range: &Range<u64>) -> u64 {
    range.end - range.start
}

impl Gap {
    /// Takes the next block of the track, in which some track sounds.
    pub fn push(&mut self, frames: Range<u64>, is_silent: bool, sample_rate: u32) {
        if is_silent {
            let open = self.open.insert(self.open.as_ref().map_or(frames.start, |open| open.start)..frames.end);
            if length(open) > length(&self.longest) {
                self.longest = open.clone();
            }
        } else {
            let silence = self.open.take().filter(|open| open.start > 0).as_ref().map_or(0, length);
            self.pausing += if silence < LEAST_SECONDS * u64::from(sample_rate) { silence } else { 0 };
            self.sounding += length(&frames);
        }
    }

    /// The start and end of the longest, to the second, unless it is short or the track is gated or silent throughout.
    pub fn seconds(&self, sample_rate: u32) -> Option<[f64; 2]> {
        let is_open = (self.pausing as f64) < GATED_SHARE * self.sounding as f64;
        let is_notable = is_open && length(&self.longest) >= LEAST_SECONDS * u64::from(sample_rate);
        is_notable.then(|| {
            [self.longest.start, self.longest.end].map(|frame| (frame as f64 / f64::from(sample_rate)).round())
        })
    }
}
