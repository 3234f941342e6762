//! A source's spatial covariance at each frequency (Sawada's H), and the position that it implies.

use std::f32::consts::{SQRT_2, TAU};
use std::sync::OnceLock;

use num_complex::Complex32;

use crate::signal::transform::WindowSize;
use crate::spatial::matrix::invert;

const SPEED_OF_SOUND: f32 = 343.0;

/// Where a source lies between two channels.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Position {
    /// The setting of an equal-power pan pot that gives its levels: −1 is left, 1 is right.
    pub pan: f32,
    /// How much sooner it reaches the left channel than the right one.
    pub delay_ms: f32,
    /// How well that one delay explains it, from 0 (diffuse) to 1 (a point with no room).
    pub coherence: f32,
}

impl Position {
    /// The direction of a distant source from two microphones this far apart: 0 is straight ahead
    /// and 90 is right. `None` if the delay is too long for that distance.
    pub fn angle_degrees(self, mic_distance_m: f32) -> Option<f32> {
        let sine = -self.delay_ms / 1000.0 * SPEED_OF_SOUND / mic_distance_m;
        // Reflections can push a source at the side a little past the limit.
        (mic_distance_m > 0.0 && sine.abs() <= 1.1).then(|| sine.clamp(-1.0, 1.0).asin().to_degrees())
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Spatial {
    pub(crate) channels: usize,
    pub(crate) step_hz: f32,
    /// From 0 Hz up, matrices that are positive definite, with a diagonal of about 1. They are in the order
    /// of [`crate::spatial`]'s coordinates, but as the file has them, without the √2. Never empty.
    pub(crate) values: Vec<f32>,
    position: OnceLock<Position>,
}

impl PartialEq for Spatial {
    fn eq(&self, other: &Self) -> bool {
        (self.channels, self.step_hz, &self.values) == (other.channels, other.step_hz, &other.values)
    }
}

impl Spatial {
    pub(crate) fn new(channels: usize, step_hz: f32, values: Vec<f32>) -> Self {
        Self { channels, step_hz, values, position: OnceLock::new() }
    }

    /// From `coordinates(bin, matrix)` on the bins of [`WindowSize::Long`].
    pub(crate) fn from_bins(channels: usize, sample_rate: u32, mut coordinates: impl FnMut(usize, &mut [f32])) -> Self {
        let mut values = vec![0.0; WindowSize::Long.bins(sample_rate) * channels * channels];
        for (bin, matrix) in values.chunks_mut(channels * channels).enumerate() {
            coordinates(bin, matrix);
            matrix[channels..].iter_mut().for_each(|value| *value /= SQRT_2);
        }
        Self::new(channels, WindowSize::Long.bin_hz(sample_rate) as f32, values)
    }

    pub(crate) fn bins(&self) -> usize {
        self.values.len() / self.channels.pow(2)
    }

    pub(crate) fn is_definite(&self) -> bool {
        self.values.chunks(self.channels.pow(2)).all(|stored| {
            let mut matrix = stored.to_vec();
            matrix[self.channels..].iter_mut().for_each(|value| *value *= SQRT_2);
            let mut inverse = matrix.clone();
            invert(&matrix, &mut inverse) > 0.0 && inverse.iter().all(|value| value.abs() < 1e7)
        })
    }

    /// Writes a row for each coordinate, on another grid. Above the known range H is the mean of the
    /// top octave, in which a level difference survives and a delay averages out.
    pub(crate) fn sample(&self, step_hz: f32, rows: &mut [f32]) {
        let (size, bins, ratio) = (self.channels.pow(2), self.bins(), f64::from(step_hz) / f64::from(self.step_hz));
        for (part, row) in rows.chunks_mut(rows.len() / size).enumerate() {
            let value = |bin: usize| {
                self.values[bin.min(bins - 1) * size + part] * if part < self.channels { 1.0 } else { SQRT_2 }
            };
            let above = (bins / 2..bins).map(value).sum::<f32>() / (bins - bins / 2) as f32;
            for (bin, slot) in row.iter_mut().enumerate() {
                let row = bin as f64 * ratio;
                let (below, beyond) = (row as usize, (row - row as usize as f64) as f32);
                *slot = if below < bins { value(below) + beyond * (value(below + 1) - value(below)) } else { above };
            }
        }
    }

    pub(crate) fn position(&self) -> Option<Position> {
        (self.channels == 2).then(|| *self.position.get_or_init(|| self.locate()))
    }

    fn locate(&self) -> Position {
        const LONGEST_DELAY_MS: f32 = 4.0;
        const DELAY_STEP_MS: f32 = 0.01;
        let first = ((100.0 / self.step_hz) as usize).min(self.bins() - 1);
        let values =
            &self.values.as_chunks::<4>().0[first..((6000.0 / self.step_hz) as usize).clamp(first + 1, self.bins())];
        let level = |channel: usize| values.iter().map(|value| value[channel]).sum::<f32>().sqrt();
        let pan = level(1).atan2(level(0)) * 8.0 / TAU - 1.0;

        let agreement = |delay_ms: f32| {
            let turn = Complex32::cis(-TAU * self.step_hz * delay_ms / 1000.0);
            let mut rotation = turn.powu(first as u32);
            values.iter().fold(0.0, |total, value| {
                let aligned = (Complex32::new(value[2], value[3]) * rotation).re;
                rotation *= turn;
                total + aligned
            })
        };
        let best_of = |centre: f32, step: f32, reach: i32| {
            let delays = (-reach..=reach).map(|index| centre + index as f32 * step);
            let scored = delays.map(|delay| (delay, agreement(delay)));
            scored.fold((centre, agreement(centre)), |best, next| if next.1 > best.1 { next } else { best })
        };
        let (rough, _) = best_of(0.0, 4.0 * DELAY_STEP_MS, (LONGEST_DELAY_MS / DELAY_STEP_MS / 4.0) as i32);
        let (delay_ms, agreement) = best_of(rough, DELAY_STEP_MS / 2.0, 6);
        let most: f32 = values.iter().map(|value| (value[0] * value[1]).sqrt()).sum();
        Position { pan, delay_ms, coherence: (agreement / most).clamp(0.0, 1.0) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_panned_and_delayed_source_is_located() {
        let values = (0..1025).flat_map(|bin| {
            // The right channel is weaker, and 0.3 ms late.
            let cross = Complex32::from_polar(0.75_f32.sqrt(), TAU * bin as f32 * 7.8125 * 0.0003);
            [1.5, 0.5, cross.re, cross.im]
        });
        let position = Spatial::new(2, 7.8125, values.collect()).position().unwrap();
        assert!((position.pan + 1.0 / 3.0).abs() < 0.01);
        assert!((position.delay_ms - 0.3).abs() < 0.006 && position.coherence > 0.99);
        assert!((position.angle_degrees(0.2058).unwrap() + 30.0).abs() < 1.0);
        assert_eq!(position.angle_degrees(0.04), None);
    }
}
