//! Synthesised sources, and arithmetic on audio.

use std::f32::consts::{FRAC_PI_4, PI, TAU};
use std::ops::Range;

pub type Channels = Vec<Vec<f32>>;

/// Syllables of gliding harmonics and breath, with pauses. The same seed gives the same tune at any rate.
pub fn voice(rate: u32, seconds: f32, seed: u64, pitches: Range<f32>, formant_hz: f32) -> Vec<f32> {
    gliding(rate, seconds, seed, pitches, formant_hz, 0.1)
}

/// A voice whose pitch glides as far as in talk, so that a lesson takes it for a person.
pub fn talker(rate: u32, seconds: f32, seed: u64, who: usize) -> Vec<f32> {
    let (pitch, formant_hz) = (110.0 * 1.35_f32.powi(who as i32), 700.0 + 900.0 * who as f32);
    gliding(rate, seconds, 2 * seed + who as u64, pitch..1.4 * pitch, formant_hz, 0.5)
}

/// Two talkers, the first of whom starts, in turns of 3 s.
pub fn turns(rate: u32, seconds: f32, seed: u64) -> [Channels; 2] {
    let turn = |who: usize, index: usize| {
        let words = talker(rate, 3.0, 100 * seed + index as u64, who);
        if index % 2 == who { words } else { vec![0.0; words.len()] }
    };
    [0, 1].map(|who| vec![(0..).flat_map(|index| turn(who, index)).take((seconds * rate as f32) as usize).collect()])
}

fn gliding(rate: u32, seconds: f32, seed: u64, pitches: Range<f32>, formant_hz: f32, glides: f32) -> Vec<f32> {
    let (mut random, mut breath) = (fastrand::Rng::with_seed(seed), fastrand::Rng::with_seed(!seed));
    let mut samples = Vec::new();
    while samples.len() < (seconds * rate as f32) as usize {
        let frames = ((0.15 + 0.25 * random.f32()) * rate as f32) as usize;
        let pitch = pitches.start + (pitches.end - pitches.start) * random.f32();
        let (glide, gain) =
            (glides * (random.f32() - 0.5), if random.f32() < 0.2 { 0.0 } else { 0.02 + 0.03 * random.f32() });
        let levels: Vec<f32> = (1..=(3600.0 / pitch) as usize)
            .map(|harmonic| {
                1.0 / harmonic as f32 + 0.6 * (-((harmonic as f32 * pitch - formant_hz) / 400.0).powi(2)).exp()
            })
            .collect();
        let mut phase = 0.0;
        samples.extend((0..frames).map(|frame| {
            let along = frame as f32 / frames as f32;
            phase = (phase + TAU * pitch * (1.0 + glide * along) / rate as f32) % TAU;
            let (mut before, mut sine, twice_cosine, mut sum) = (0.0, phase.sin(), 2.0 * phase.cos(), 0.0);
            for level in &levels {
                sum += level * sine;
                (before, sine) = (sine, twice_cosine * sine - before);
            }
            gain * (PI * along).sin() * (sum + 0.1 * (breath.f32() - 0.5))
        }));
    }
    samples.truncate((seconds * rate as f32) as usize);
    samples
}

pub fn low(rate: u32, seconds: f32, seed: u64) -> Vec<f32> {
    voice(rate, seconds, seed, 100.0..140.0, 700.0)
}

pub fn high(rate: u32, seconds: f32, seed: u64) -> Vec<f32> {
    voice(rate, seconds, seed, 210.0..300.0, 2000.0)
}

/// Steady noise, darker as `pole` nears 1.
pub fn noise(frames: usize, seed: u64, pole: f32) -> Vec<f32> {
    let (mut random, mut state) = (fastrand::Rng::with_seed(seed), 0.0);
    let sample = |_| {
        state = pole * state + random.f32() - 0.5;
        0.07 * (1.0 - pole * pole).sqrt() * state
    };
    (0..frames).map(sample).collect()
}

/// The sound at two spaced microphones, from −1 (left) to 1 (right).
pub fn seat(mono: &[f32], rate: u32, side: f32) -> Channels {
    let (angle, delay) = (FRAC_PI_4 * (1.0 + 0.5 * side), (side.abs() * 0.0005 * rate as f32).round() as usize);
    let channel = |gain: f32, delay: usize| {
        std::iter::repeat_n(0.0, delay).chain(mono.iter().map(|x| x * gain)).take(mono.len()).collect()
    };
    vec![
        channel(angle.cos(), if side > 0.0 { delay } else { 0 }),
        channel(angle.sin(), if side < 0.0 { delay } else { 0 }),
    ]
}

/// The sound at each of `count` microphones, of which number `nearest` is close to it.
pub fn close_microphones(mono: &[f32], count: usize, nearest: usize) -> Channels {
    let heard = |microphone: usize| {
        let (gain, delay) = if microphone == nearest { (1.0, 0) } else { (0.4, 9 + 7 * microphone + 3 * nearest) };
        std::iter::repeat_n(0.0, delay).chain(mono.iter().map(|x| x * gain)).take(mono.len()).collect()
    };
    (0..count).map(heard).collect()
}

pub fn mix(parts: &[Channels]) -> Channels {
    let channel = |channel: usize| {
        (0..parts[0][0].len()).map(|frame| parts.iter().map(|part| part[channel][frame]).sum()).collect()
    };
    (0..parts[0].len()).map(channel).collect()
}

pub fn scale(audio: &Channels, gain: f32) -> Channels {
    audio.iter().map(|channel| channel.iter().map(|sample| sample * gain).collect()).collect()
}

pub fn cut(audio: &Channels, frames: Range<usize>) -> Channels {
    audio.iter().map(|channel| channel[frames.clone()].to_vec()).collect()
}

pub fn join(first: &Channels, second: &Channels) -> Channels {
    first.iter().zip(second).map(|(first, second)| [&first[..], second].concat()).collect()
}

pub fn energy(audio: &Channels) -> f32 {
    audio.iter().flatten().map(|&sample| f64::from(sample).powi(2)).sum::<f64>() as f32
}

pub fn ratio_db(truth: &Channels, estimate: &Channels) -> f32 {
    10.0 * (energy(truth) / energy(&mix(&[truth.clone(), scale(estimate, -1.0)]))).log10()
}
