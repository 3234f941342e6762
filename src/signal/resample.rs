//! Changing the rate or the speed of a recording.

use std::f32::consts::PI;
use std::sync::LazyLock;

use rubato::audioadapter_buffers::direct::InterleavedSlice;
use rubato::{Fft, FixedSync, Resampler};

use super::kernels::dot_with;
use super::rows::Rows;
use super::simd::dispatch;

/// `signal` at another sample rate.
pub(crate) fn resample(signal: &[f32], from: u32, to: u32) -> Vec<f32> {
    if from == to || signal.is_empty() {
        return signal.to_vec();
    }
    let input = InterleavedSlice::new(signal, 1, signal.len()).expect("the length is the slice's");
    Fft::<f32>::new(from as usize, to as usize, 4096, 1, FixedSync::Both)
        .expect("sample rates are positive")
        .process_all(&input, signal.len(), None)
        .expect("the input has one channel")
        .take_data()
}

const TAPS: usize = 16;
const PHASES: usize = 128;

static SINC: LazyLock<Rows> = LazyLock::new(|| {
    Rows::from_fn(PHASES, TAPS, |phase, tap| {
        let distance = tap as f32 - (TAPS / 2 - 1) as f32 - phase as f32 / PHASES as f32;
        let sinc = if distance == 0.0 { 1.0 } else { (PI * distance).sin() / (PI * distance) };
        sinc * (PI * distance / TAPS as f32).cos().powi(2)
    })
});

/// Plays `signal` as a loop from `position` at `speed`, and returns the position after `output`.
///
/// Tuning plays hundreds of short passages at once, each at its own speed, which needs random access
/// and no state. The quality suits that use only: speeds near 1, and nobody listens.
pub(crate) fn play_loop(signal: &[f32], position: f64, speed: f64, output: &mut [f32]) -> f64 {
    /// Phases are whole numbers of this part of a sample.
    const UNIT: u64 = 1 << 32;
    let sinc: &[[f32; TAPS]; PHASES] = bytemuck::from_bytes(bytemuck::cast_slice(SINC.flat()));
    let (length, step) = ((signal.len() - TAPS) as u64 * UNIT, (speed * UNIT as f64) as u64);
    let mut phase = (position.rem_euclid((signal.len() - TAPS) as f64) * UNIT as f64) as u64;
    dispatch!(|simd| for sample in output.iter_mut() {
        if phase >= length {
            phase %= length;
        }
        let (taps, near) =
            (&sinc[(phase % UNIT * PHASES as u64 / UNIT) as usize], &signal[(phase / UNIT) as usize..][..TAPS]);
        (*sample, phase) = (dot_with(simd, near, taps), phase + step);
    });
    phase as f64 / UNIT as f64
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_tone_keeps_its_pitch_across_rates_and_follows_the_speed() {
        let tone = |cycles: f32, i: usize| (2.0 * PI * cycles * i as f32).sin();
        let signal: Vec<f32> = (0..8820).map(|i| tone(441.0 / 44_100.0, i)).collect();
        let slower = resample(&signal, 44_100, 16_000);
        assert_eq!(slower.len(), 3200);
        assert!((500..2500).all(|i| (slower[i] - tone(441.0 / 16_000.0, i)).abs() < 0.1));
        let mut played = vec![0.0; 1000];
        play_loop(&signal, 93.0, 1.05, &mut played);
        assert!((0..1000).all(|i| (played[i] - tone(0.0105, i)).abs() < 2e-3));
    }
}
