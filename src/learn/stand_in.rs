//! Synthetic audio for sources that have no example to tune against.

use std::f32::consts::TAU;

use ndarray::Array2;
use num_complex::Complex32;

use super::example::mean_power;
use crate::Audio;
use crate::signal::bands::BandMap;
use crate::signal::rows::Rows;
use crate::signal::stft::Stft;
use crate::signal::transform::WindowSize;

const TAKE_SECONDS: usize = 4;

fn between(random: &mut fastrand::Rng, low: f32, high: f32) -> f32 {
    low + (high - low) * random.f32()
}

/// A factor between `low` and `high`, uniform in its logarithm.
fn scale_between(random: &mut fastrand::Rng, low: f32, high: f32) -> f32 {
    between(random, low.ln(), high.ln()).exp()
}

fn at_unit_power(sample_rate: u32, samples: Vec<f32>) -> Audio {
    let mut audio = Audio { sample_rate, channels: vec![samples] };
    let gain = mean_power([&audio]).sqrt().recip();
    audio.channels[0].iter_mut().for_each(|sample| *sample *= gain);
    audio
}

/// One of the many things that nobody taught: a bed of noise that may swell, with some of hum,
/// clatter and held notes over it.
pub(super) fn untaught_sound(sample_rate: u32, random: &mut fastrand::Rng) -> Audio {
    let (rate, frames) = (sample_rate as f32, TAKE_SECONDS * sample_rate as usize);
    let mut layers = vec![(1.0, bed(rate, frames, random))];
    if random.f32() < 0.3 {
        layers.push((scale_between(random, 0.2, 1.5), notes(rate, frames, TAKE_SECONDS as f32, [40.0, 400.0], random)));
    }
    if random.f32() < 0.5 {
        layers.push((scale_between(random, 0.3, 3.0), clatter(rate, frames, random)));
    }
    if random.f32() < 0.15 {
        layers.push((scale_between(random, 0.5, 3.0), notes(rate, frames, 0.5, [60.0, 2000.0], random)));
    }
    let mut sum = vec![0.0; frames];
    for (gain, layer) in layers {
        let layer = at_unit_power(sample_rate, layer);
        sum.iter_mut().zip(&layer.channels[0]).for_each(|(slot, sample)| *slot += gain * sample);
    }
    at_unit_power(sample_rate, sum)
}

/// A passage of `audio` with an untaught sound over it.
pub(super) fn with_surprise(audio: &Audio, random: &mut fastrand::Rng) -> Audio {
    let (rate, frames) = (audio.sample_rate, TAKE_SECONDS * audio.sample_rate as usize);
    let surprise = if random.bool() {
        at_unit_power(rate, clatter(rate as f32, frames, random))
    } else {
        untaught_sound(rate, random)
    };
    let (start, gain) = (random.usize(..audio.frames()), scale_between(random, 0.3, 2.0));
    let scale = gain.hypot(1.0).recip();
    let add = |channel: &Vec<f32>| {
        let passage = channel.iter().cycle().skip(start).zip(&surprise.channels[0]);
        passage.map(|(own, added)| (own + gain * added) * scale).collect()
    };
    Audio { sample_rate: rate, channels: audio.channels.iter().map(add).collect() }
}

fn bed(rate: f32, frames: usize, random: &mut fastrand::Rng) -> Vec<f32> {
    let pole = (-TAU * scale_between(random, 60.0, 6000.0) / rate).exp();
    let (depth, speed) = (random.f32().powi(2) * 0.8, TAU * scale_between(random, 0.3, 4.0) / rate);
    let mut state = 0.0;
    let sample = |frame: usize| {
        state = pole * state + random.f32() - 0.5;
        state * (1.0 + depth * (frame as f32 * speed).sin())
    };
    (0..frames).map(sample).collect()
}

/// Adds a sine that decays by `decay` each frame, until it is inaudible.
fn ring(output: &mut [f32], gain: f32, radians: f32, decay: f32, random: &mut fastrand::Rng) {
    let (mut phasor, turn) =
        (Complex32::from_polar(gain, TAU * random.f32()), Complex32::from_polar((-decay).exp(), radians));
    for slot in output.iter_mut().take((7.0 / decay) as usize) {
        *slot += phasor.im;
        phasor *= turn;
    }
}

fn clatter(rate: f32, frames: usize, random: &mut fastrand::Rng) -> Vec<f32> {
    let mut output = vec![0.0; frames];
    let (events, longest) = (scale_between(random, 6.0, 100.0), scale_between(random, 0.004, 0.08));
    for _ in 0..events as usize {
        let (start, gain) = (random.usize(..frames), scale_between(random, 0.1, 1.0));
        for _ in 0..random.usize(..8) {
            let radians = TAU * scale_between(random, 150.0, rate.min(24_000.0) * 0.45) / rate;
            let (gain, decay) = (gain * random.f32(), 1.0 / (rate * longest * between(random, 0.2, 1.0)));
            ring(&mut output[start..], gain, radians, decay, random);
        }
        let (burst, pole, mut state) = ((rate * longest * between(random, 0.2, 2.0)) as usize, random.f32(), 0.0);
        for (age, slot) in output[start..].iter_mut().take(burst).enumerate() {
            state = pole * state + random.f32() - 0.5;
            *slot += 2.0 * gain * state * (1.0 - age as f32 / burst as f32).powi(2);
        }
    }
    output
}

fn notes(rate: f32, frames: usize, seconds: f32, pitches_hz: [f32; 2], random: &mut fastrand::Rng) -> Vec<f32> {
    let mut output = vec![0.0; frames];
    for note in output.chunks_mut((seconds * rate) as usize) {
        let pitch = TAU * scale_between(random, pitches_hz[0], pitches_hz[1]) / rate;
        for harmonic in (1..random.usize(2..12)).map(|number| number as f32).filter(|number| number * pitch < 3.0) {
            ring(note, random.f32() / harmonic, harmonic * pitch, 0.5 / (seconds * rate), random);
        }
    }
    output
}

/// Audio whose spectrum wanders among the listed rows of `spectra`.
pub(super) fn sound_of_bases(
    spectra: &Rows,
    bases: &[usize],
    bands: usize,
    sample_rate: u32,
    random: &mut fastrand::Rng,
) -> Audio {
    const FRAMES_A_NOTE: usize = 6;
    let size = WindowSize::Short.samples(sample_rate).next_multiple_of(256);
    let (stft, samples) = (Stft::new(size, size / 4), 5 * TAKE_SECONDS * sample_rate as usize);
    let map =
        BandMap::new(bands.min(crate::signal::bands::count_at(sample_rate)), f64::from(sample_rate) / size as f64);
    let (mut magnitudes, mut frames) = (vec![0.0; stft.bins()], Array2::zeros((stft.frames(samples), stft.bins())));
    for (index, mut frame) in frames.rows_mut().into_iter().enumerate() {
        if index % FRAMES_A_NOTE == 0 {
            let picks = [1.0, 0.5].map(|gain| (bases[random.usize(..bases.len())], gain * random.f32().powi(2)));
            let magnitude = |(band, inverse_width): (usize, &f32)| {
                picks.iter().map(|&(basis, gain)| gain * spectra[basis][band]).sum::<f32>() * inverse_width.sqrt()
            };
            let by_band: Vec<f32> = map.inverse_widths()[..map.bands()].iter().enumerate().map(magnitude).collect();
            map.spread(&by_band, 0.0, &mut magnitudes);
        }
        for (bin, &magnitude) in frame.iter_mut().zip(&magnitudes) {
            *bin = Complex32::from_polar(magnitude, TAU * random.f32());
        }
    }
    at_unit_power(sample_rate, stft.inverse(frames.view(), samples))
}
