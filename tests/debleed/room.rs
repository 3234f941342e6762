//! Synthesised talkers and drums, and what microphones hear of them.

use std::f32::consts::{PI, TAU};

pub type Track = Vec<f32>;

/// Neighbouring seeds give noise that correlates, which would be real bleed.
pub fn unrelated(seed: u64) -> fastrand::Rng {
    fastrand::Rng::with_seed(seed.wrapping_mul(0x9E37_79B9_7F4A_7C15))
}

#[derive(Clone, Copy)]
pub struct Room {
    pub rate: u32,
}

impl Room {
    pub fn frames(self, seconds: f32) -> usize {
        (seconds * self.rate as f32) as usize
    }

    /// Syllables of gliding harmonics and breath, at a pitch of the talker's own.
    pub fn voice(self, talker: usize, seconds: f32) -> Track {
        let (mut random, mut samples) = (unrelated(talker as u64), Vec::new());
        while samples.len() < self.frames(seconds) {
            let (length, hz) =
                (self.frames(0.12 + 0.2 * random.f32()), (100.0 + 35.0 * talker as f32) * (1.0 + 0.4 * random.f32()));
            let (glide, gain, formant) =
                (0.2 * (random.f32() - 0.5), 0.02 + 0.04 * random.f32(), 2.0 + 8.0 * random.f32());
            let levels: Vec<f32> =
                (1..=12).map(|n| 1.0 / n as f32 + 0.5 * (-(n as f32 - formant).powi(2)).exp()).collect();
            let mut phase = 0.0;
            samples.extend((0..length).map(|frame| {
                let along = frame as f32 / length as f32;
                phase = (phase + TAU * hz * (1.0 + glide * along) / self.rate as f32) % TAU;
                let tone: f32 = (1..).zip(&levels).map(|(n, level)| level * (n as f32 * phase).sin()).sum();
                gain * (PI * along).sin() * (tone + 0.5 * (random.f32() - 0.5))
            }));
        }
        samples.truncate(self.frames(seconds));
        samples
    }

    /// Talkers who speak in turn, for two seconds each.
    pub fn conversation(self, talkers: usize, seconds: f32) -> Vec<Track> {
        let turns = |talker: usize| {
            let gate = |(frame, sample): (usize, f32)| {
                let swell = (PI * (frame % self.frames(2.0)) as f32 / self.frames(2.0) as f32).sin();
                sample * f32::from(frame / self.frames(2.0) % talkers == talker) * (20.0 * swell).min(1.0)
            };
            self.voice(talker, seconds).into_iter().enumerate().map(gate).collect()
        };
        (0..talkers).map(turns).collect()
    }

    /// A head that rings at `hz`, with this much of `rattle`, hit at each of `times`.
    pub fn drum(self, hz: f32, rattle: f32, times: impl IntoIterator<Item = f32>, seconds: f32) -> Track {
        let (mut random, mut samples) = (unrelated(hz as u64), vec![0.0; self.frames(seconds)]);
        for time in times {
            let force = 0.2 + 0.1 * random.f32();
            for (frame, sample) in samples[self.frames(time)..].iter_mut().take(self.frames(0.6)).enumerate() {
                let time = frame as f32 / self.rate as f32;
                let head = (TAU * hz * time).sin() * (-time / 0.08).exp();
                *sample += force * (head + rattle * (random.f32() - 0.5) * (-time / 0.04).exp());
            }
        }
        samples
    }

    /// The sound `milliseconds` later and `decibels` louder, with reflections that `seed` picks.
    pub fn carried(self, sound: &[f32], decibels: f32, milliseconds: f32, seed: u64) -> Track {
        let (mut random, mut heard) = (fastrand::Rng::with_seed(seed), vec![0.0; sound.len()]);
        for reflection in 0..12 {
            let (late, size) =
                if reflection == 0 { (0.0, 1.0) } else { (0.04 * random.f32(), 0.4 * (random.f32() - 0.5)) };
            let gain = size * 10f32.powf(decibels / 20.0);
            heard[self.frames(milliseconds / 1e3 + late)..]
                .iter_mut()
                .zip(sound)
                .for_each(|(sum, sample)| *sum += gain * sample);
        }
        heard
    }

    /// A microphone that hears every source but `except` from a distance, and has a little hiss.
    pub fn bleed(self, sources: &[Track], except: Option<usize>, decibels: f32, seed: u64) -> Track {
        let mut random = fastrand::Rng::with_seed(seed);
        let hiss = sources[0].iter().map(|_| 1e-4 * (random.f32() - 0.5)).collect();
        let others = sources.iter().zip(0..).filter(|(_, index)| Some(*index as usize) != except);
        sum(others.map(|(source, index)| self.carried(source, decibels, 3.0, 100 * seed + index)).chain([hiss]))
    }

    /// A microphone for each source, with the others `decibels` louder than its own.
    pub fn microphones(self, sources: &[Track], decibels: f32) -> Vec<Track> {
        let microphone = |own: usize| sum([sources[own].clone(), self.bleed(sources, Some(own), decibels, own as u64)]);
        (0..sources.len()).map(microphone).collect()
    }
}

pub fn sum(tracks: impl IntoIterator<Item = Track>) -> Track {
    tracks.into_iter().reduce(|sum, track| sum.iter().zip(track).map(|(a, b)| a + b).collect()).unwrap()
}

pub fn scaled(track: &[f32], gain: f32) -> Track {
    track.iter().map(|sample| sample * gain).collect()
}

pub fn level_db(track: &[f32]) -> f32 {
    10.0 * (track.iter().map(|&sample| f64::from(sample).powi(2)).sum::<f64>() as f32 + 1e-20).log10()
}

/// How far `truth` lies above the error of `found`.
pub fn fidelity_db(found: &[f32], truth: &[f32]) -> f32 {
    level_db(truth) - level_db(&sum([found.to_vec(), scaled(truth, -1.0)]))
}

/// Fails unless `after` is at least `least_db` nearer to `truth` than `before` is.
#[track_caller]
pub fn assert_gain(before: &[f32], after: &[f32], truth: &[f32], least_db: f32) {
    let gain = fidelity_db(after, truth) - fidelity_db(before, truth);
    assert!(gain > least_db, "it gains {gain:.1} dB, from {:.1}", fidelity_db(before, truth));
}
