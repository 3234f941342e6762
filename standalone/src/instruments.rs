//! Two instruments that share a register, heard by a pair of microphones in a small room.

use std::f32::consts::{PI, TAU};

use fastrand::Rng;
use unbraid::Audio;

const RATE: f32 = 48_000.0;
const BEAT_SECONDS: f32 = 0.25;
/// A minor pentatonic scale from A3, in semitones.
const SCALE: [f32; 9] = [0.0, 3.0, 5.0, 7.0, 10.0, 12.0, 15.0, 17.0, 19.0];
const LEVEL: f32 = 0.07;

#[derive(Clone, Copy)]
pub enum Instrument {
    Guitar,
    Clarinet,
}

impl Instrument {
    pub const ALL: [Self; 2] = [Self::Guitar, Self::Clarinet];

    pub fn name(self) -> &'static str {
        match self {
            Self::Guitar => "guitar",
            Self::Clarinet => "clarinet",
        }
    }

    /// A random melody in stereo.
    pub fn improvise(self, seconds: f32, seed: u64) -> Audio {
        let mut random = Rng::with_seed(seed);
        let mut dry = vec![0.0; (seconds * RATE) as usize];
        let (mut start, mut degree) = (0, SCALE.len() / 2);
        while start < dry.len() {
            degree = (degree + SCALE.len() + random.usize(..7) - 3) % SCALE.len();
            let hz = 220.0 * (SCALE[degree] / 12.0).exp2();
            let (beats, note) = match self {
                Self::Guitar => (random.usize(1..=2), pluck(hz, &mut random)),
                Self::Clarinet => {
                    let beats = random.usize(2..=4);
                    (beats, blow(hz, beats as f32 * BEAT_SECONDS, &mut random))
                }
            };
            let loudness = 0.6 + 0.4 * random.f32();
            dry[start..].iter_mut().zip(note).for_each(|(out, sample)| *out += loudness * sample);
            start += beats * (BEAT_SECONDS * RATE) as usize;
        }
        let scale = LEVEL / (dry.iter().map(|sample| sample * sample).sum::<f32>() / dry.len() as f32).sqrt();
        Audio { sample_rate: RATE as u32, channels: (0..2).map(|channel| self.pick_up(&dry, scale, channel)).collect() }
    }

    /// The direct sound, earlier and louder on the instrument's own side, and a few reflections.
    fn pick_up(self, dry: &[f32], scale: f32, channel: usize) -> Vec<f32> {
        let mut room = Rng::with_seed(2 * self as u64 + channel as u64);
        let direct = if channel == self as usize { (0, 1.0) } else { (12, 0.7) };
        let reflections =
            (1..=12).map(|order| (order * 150 + room.usize(..150), (room.f32() - 0.5) / (1.0 + order as f32)));
        let mut wet = vec![0.0; dry.len()];
        for (delay, gain) in [direct].into_iter().chain(reflections) {
            wet[delay..].iter_mut().zip(dry).for_each(|(out, sample)| *out += scale * gain * sample);
        }
        wet
    }
}

/// A string plucked near its bridge: the higher a partial, the sooner it dies.
fn pluck(hz: f32, random: &mut Rng) -> Vec<f32> {
    let place = 0.12 + 0.06 * random.f32();
    synthesise(1.0, |time| {
        let partial =
            |n: f32| (PI * n * place).sin() / n * (-time * (3.0 + 0.6 * n)).exp() * (TAU * n * hz * time).sin();
        (1..=20).map(|n| partial(n as f32)).sum::<f32>() * (time / 0.002).min(1.0) * ((1.0 - time) / 0.1).min(1.0)
    })
}

/// A reed: strong odd partials, a little vibrato and breath.
fn blow(hz: f32, seconds: f32, random: &mut Rng) -> Vec<f32> {
    synthesise(seconds, |time| {
        let phase = TAU * hz * time + hz * 0.0008 * (TAU * 5.0 * time).sin();
        let partial =
            |n: u8| (if n % 2 == 1 { 1.0 } else { 0.12 }) * (-0.22 * f32::from(n)).exp() * (f32::from(n) * phase).sin();
        let envelope = (time / 0.05).min(1.0) * ((seconds - time) / 0.08).min(1.0);
        envelope * ((1..=15).map(partial).sum::<f32>() + 0.01 * (random.f32() - 0.5))
    })
}

fn synthesise(seconds: f32, mut sample_at: impl FnMut(f32) -> f32) -> Vec<f32> {
    (0..(seconds * RATE) as usize).map(|frame| sample_at(frame as f32 / RATE)).collect()
}

/// Two parts played together.
pub fn mix(a: &Audio, b: &Audio) -> Audio {
    let sum = |(a, b): (&Vec<f32>, &Vec<f32>)| a.iter().zip(b).map(|(a, b)| a + b).collect();
    Audio { sample_rate: a.sample_rate, channels: a.channels.iter().zip(&b.channels).map(sum).collect() }
}
