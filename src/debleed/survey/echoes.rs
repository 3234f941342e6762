//! Finds a track whose sound reaches the others far later than the canceller's taps do, as a caller's does from a
//! loudspeaker. A stream then delays what it takes from that track.

use std::collections::VecDeque;

use num_complex::Complex32;

use super::correlation::{Correlator, Peak, silence, whiten};
use crate::debleed::Layout;
use crate::signal::rows::Rows;

/// Every second frame is kept, and each is compared with so many of those: 530 ms.
const FRAME_STEP: usize = 2;
const LAGS: usize = 12;

/// The sums are searched after this many kept frames, and this share of them then stays.
const LOOK_EVERY: usize = 8;
const RETENTION: f32 = 0.8;

/// A peak counts if it is this clear, and as good as in the same place at two looks in a row.
const CLEAR_PEAK: f32 = 8.0;
const SAME_SECONDS: f32 = 0.004;

/// The delayed track stays this far ahead of its echo. A delay that is off by less than that is left as it is.
const LEAD_SECONDS: f32 = 0.004;
const TOLERANCE_SECONDS: std::ops::Range<f32> = -0.008..0.02;

/// A track that is delayed to meet its echo.
#[derive(Clone, Copy, PartialEq, serde::Serialize, serde::Deserialize)]
pub(in crate::debleed) struct Echo {
    pub(in crate::debleed) track: usize,
    pub(in crate::debleed) seconds: f32,
}

impl Echo {
    /// The taps meet a shorter one by themselves.
    pub(in crate::debleed) const SECONDS: std::ops::Range<f32> = 0.04..0.56;
}

pub(in crate::debleed) struct EchoSearch {
    layout: Layout,
    correlator: Correlator,
    frames: usize,
    /// Each track's phases, in the latest frames first.
    history: VecDeque<Vec<Vec<Complex32>>>,
    /// For each track as the source, each track as the listener, and each lag. It is empty for a pair that is not searched.
    sums: Vec<Vec<Vec<Vec<Complex32>>>>,
    /// What the last look suggested.
    suggestion: Option<Echo>,
}

impl EchoSearch {
    pub(in crate::debleed) fn new(layout: &Layout) -> Self {
        let tracks = layout.tracks().len();
        Self {
            layout: layout.clone(),
            correlator: Correlator::new(layout.sample_rate()),
            frames: 0,
            history: VecDeque::new(),
            sums: vec![vec![Vec::new(); tracks]; tracks],
            suggestion: None,
        }
    }

    /// Searches for the echoes of the tracks that `are_apart` from all others, and on both sides of the `present` one.
    pub(in crate::debleed) fn choose_pairs(&mut self, present: Option<Echo>, is_apart: impl Fn(usize) -> bool) {
        for (source, listeners) in self.sums.iter_mut().enumerate() {
            for (listener, sums) in listeners.iter_mut().enumerate().filter(|(listener, _)| *listener != source) {
                let is_searched =
                    present.map_or_else(|| is_apart(source), |echo| [source, listener].contains(&echo.track));
                sums.resize_with(if is_searched { LAGS } else { 0 }, silence);
            }
        }
    }

    /// Takes the next frame, in which the `present` echo's track is already delayed. Gives an echo that should replace it.
    pub(in crate::debleed) fn push(
        &mut self,
        spectra: &Rows,
        frame_seconds: f32,
        present: Option<Echo>,
    ) -> Option<Echo> {
        self.frames += 1;
        if !self.frames.is_multiple_of(FRAME_STEP) || self.sums.iter().flatten().all(Vec::is_empty) {
            return None;
        }
        let oldest = (self.history.len() == LAGS).then(|| self.history.pop_back()).flatten();
        let mut phases = oldest.unwrap_or_else(|| vec![silence(); self.sums.len()]);
        self.layout.tracks().iter().zip(&mut phases).for_each(|(channels, phases)| whiten(spectra, channels, phases));
        self.history.push_front(phases);
        for (source, listeners) in self.sums.iter_mut().enumerate() {
            for (lags, heard) in listeners.iter_mut().zip(&self.history[0]) {
                for (sums, earlier) in lags.iter_mut().zip(&self.history) {
                    sums.iter_mut()
                        .zip(heard.iter().zip(&earlier[source]))
                        .for_each(|(sum, (a, b))| *sum += a * b.conj());
                }
            }
        }
        self.frames.is_multiple_of(FRAME_STEP * LOOK_EVERY).then(|| self.look(frame_seconds, present)).flatten()
    }

    fn look(&mut self, frame_seconds: f32, present: Option<Echo>) -> Option<Echo> {
        let (step_seconds, mut best) = (FRAME_STEP as f32 * frame_seconds, (CLEAR_PEAK, None));
        for (source, listeners) in self.sums.iter_mut().enumerate() {
            for (lag, sums) in listeners.iter_mut().flat_map(|lags| lags.iter_mut().enumerate()) {
                let Peak { clarity, lag_seconds } = self.correlator.peak(sums, 0.6 * step_seconds);
                let late = lag as f32 * step_seconds + lag_seconds;
                let (track, seconds) = match present {
                    Some(Echo { track, seconds }) => {
                        (track, if track == source { seconds + late } else { seconds - late })
                    }
                    None => (source, late),
                };
                if clarity > best.0 {
                    best = (clarity, Some(Echo { track, seconds: seconds - LEAD_SECONDS }));
                }
                sums.iter_mut().for_each(|sum| *sum *= RETENTION);
            }
        }
        let (before, found) = (std::mem::replace(&mut self.suggestion, best.1)?, best.1?);
        let is_steady = before.track == found.track && (before.seconds - found.seconds).abs() < SAME_SECONDS;
        let is_met = present.is_some_and(|echo| TOLERANCE_SECONDS.contains(&(found.seconds - echo.seconds)));
        (is_steady && !is_met && Echo::SECONDS.contains(&found.seconds)).then_some(found)
    }
}
