//! Moves one channel's samples to another clock.
//!
//! rubato follows a ratio but not a position, and this has to stay exact to a fraction of a sample for hours.

use std::f64::consts::PI;
use std::sync::LazyLock;

use super::time_map::{Piece, TimeMap};

/// Flat to 90% of the Nyquist frequency.
const TAPS: usize = 64;

/// The nearest phase is off by under -60 dB at the Nyquist frequency.
const PHASES: usize = 2048;

/// A sinc under a Blackman window, for each fraction of a sample.
static KERNELS: LazyLock<Vec<[f32; TAPS]>> = LazyLock::new(|| {
    let tap = |distance: f64| {
        let (sinc, turn) = ((PI * distance).sin() / (PI * distance), 2.0 * PI * distance / TAPS as f64);
        if distance == 0.0 { 1.0 } else { (sinc * (0.42 + 0.5 * turn.cos() + 0.08 * (2.0 * turn).cos())) as f32 }
    };
    let distance = |index: usize, phase: usize| index as f64 - (TAPS / 2 - 1) as f64 - phase as f64 / PHASES as f64;
    (0..PHASES).map(|phase| std::array::from_fn(|index| tap(distance(index, phase)))).collect()
});

/// The signal between its samples. It is silent beyond them, and exact at a whole `position`.
pub fn interpolate(samples: &[f32], position: f64) -> f32 {
    let steps = (position * PHASES as f64 + 0.5f64.copysign(position)) as i64;
    let (whole, phase) = (steps.div_euclid(PHASES as i64), steps.rem_euclid(PHASES as i64) as usize);
    let sample = |index: i64| usize::try_from(index).ok().and_then(|index| samples.get(index)).map_or(0.0, |&x| x);
    if phase == 0 {
        return sample(whole);
    }
    let (first, kernel) = (whole + 1 - TAPS as i64 / 2, &KERNELS[phase]);
    let Some(near) = usize::try_from(first).ok().and_then(|first| samples.get(first..first + TAPS)) else {
        return (first..).zip(kernel).map(|(index, tap)| sample(index) * tap).sum();
    };
    let [a, b, c, d] = partial_sums(near.try_into().expect("it was cut to that length"), kernel);
    (a + c) + (b + d)
}

/// Four parts of the dot product. The compiler uses whole vectors only if it does not see them added up.
#[inline(never)]
fn partial_sums(near: &[f32; TAPS], kernel: &[f32; TAPS]) -> [f32; 4] {
    let mut sums = [0.0; 16];
    for (near, taps) in near.as_chunks::<16>().0.iter().zip(kernel.as_chunks::<16>().0) {
        sums.iter_mut().zip(near).zip(taps).for_each(|((sum, sample), tap)| *sum += sample * tap);
    }
    std::array::from_fn(|lane| (sums[lane] + sums[lane + 4]) + (sums[lane + 8] + sums[lane + 12]))
}

/// A queue. Without drift it moves by whole samples, and so changes none.
pub struct Warp {
    /// From the output's samples to the input's, the last first.
    pieces: Vec<Piece>,
    input: Vec<f32>,
    /// The samples that came before `input`, and those that have gone out.
    dropped: u64,
    produced: u64,
    has_ended: bool,
}

impl Warp {
    /// `map` leads from the output's time to the input's.
    pub fn new(map: &TimeMap, sample_rate: u32) -> Self {
        let rate = f64::from(sample_rate);
        let in_samples = |piece: &Piece| {
            let is_even = (piece.speed - 1.0).abs() < 1e-12;
            let (offset, speed) =
                if is_even { ((piece.offset * rate).round(), 1.0) } else { (piece.offset * rate, piece.speed) };
            Piece { start: (piece.start * rate).round(), end: (piece.end * rate).round(), offset, speed }
        };
        let pieces = map.pieces().iter().rev().map(in_samples).collect();
        Self { pieces, input: Vec::new(), dropped: 0, produced: 0, has_ended: false }
    }

    pub fn push(&mut self, samples: &[f32]) {
        self.input.extend(samples.iter().map(|&sample| if sample.is_finite() { sample } else { 0.0 }));
    }

    /// Lets the last samples out.
    pub fn end(&mut self) {
        self.has_ended = true;
    }

    /// At `most` so many samples. There are none once it needs more input, or is past the input's end.
    pub fn pull(&mut self, most: usize) -> Vec<f32> {
        let mut output = Vec::new();
        let limit = self.input.len() as f64 - if self.has_ended { 0.0 } else { TAPS as f64 };
        let position = loop {
            let time = self.produced as f64;
            while self.pieces.len() > 1 && self.pieces[self.pieces.len() - 1].end <= time {
                self.pieces.pop();
            }
            let piece = &self.pieces[self.pieces.len() - 1];
            let position = piece.at(time.max(piece.start)) - self.dropped as f64;
            if output.len() == most || position >= limit {
                break position;
            }
            if time < piece.start || position < 0.0 {
                let is_missing = time < piece.start || position < -(TAPS as f64);
                output.push(if is_missing { 0.0 } else { interpolate(&self.input, position) });
                self.produced += 1;
                continue;
            }
            let within = (piece.end - time).min((limit - position) / piece.speed);
            let count = (within as usize).clamp(1, most - output.len());
            if piece.speed == 1.0 {
                output.extend_from_slice(&self.input[position as usize..][..count]);
            } else {
                let at = |frame: usize| piece.at(time + frame as f64) - self.dropped as f64;
                output.extend((0..count).map(|frame| interpolate(&self.input, at(frame))));
            }
            self.produced += count as u64;
        };
        let used = ((position - TAPS as f64) as usize).min(self.input.len());
        self.input.drain(..used);
        self.dropped += used as u64;
        output
    }
}
