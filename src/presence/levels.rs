//! How loud a recording's talk and its pauses are, so that nothing else depends on the level.

use super::envelope::Envelope;
use super::mel::Mels;
use super::ramp;

/// Below the noise of a 24-bit recording.
const LOWEST_DB: f32 = -160.0;
const STEPS: usize = 368;

/// The share of the counts that a frame leaves: a memory of about 40 s.
const KEPT: f32 = 1.0 - 3e-4;

/// A frame this far above the pauses is a sound.
const SOUND_DB: f32 = 8.0;

/// Counts of levels, in steps of 1 dB.
#[derive(Clone)]
struct Histogram([f32; STEPS]);

impl Histogram {
    fn add(&mut self, decibels: f32) {
        self.0.iter_mut().for_each(|count| *count *= KEPT);
        self.0[((decibels - LOWEST_DB) as usize).min(STEPS - 1)] += 1.0;
    }

    /// The level that `share` of the counts lie below, if there are any.
    fn quantile(&self, share: f32) -> Option<f32> {
        let mut left = share * self.0.iter().sum::<f32>();
        for (step, &count) in self.0.iter().enumerate() {
            if count > left {
                return Some(LOWEST_DB + step as f32 + left / count);
            }
            left -= count;
        }
        None
    }
}

#[derive(Clone)]
pub(crate) struct Levels {
    all: Histogram,
    /// Only sounds count here, so that a long pause does not become the talk.
    sounds: Histogram,
    quiet_db: f32,
}

impl Default for Levels {
    fn default() -> Self {
        Self { all: Histogram([0.0; STEPS]), sounds: Histogram([0.0; STEPS]), quiet_db: LOWEST_DB }
    }
}

fn level_db(mels: &Mels) -> f32 {
    (10.0 * mels.iter().sum::<f32>().log10()).max(LOWEST_DB)
}

impl Levels {
    pub(crate) fn add(&mut self, mels: &Mels) {
        let level = level_db(mels);
        self.all.add(level);
        self.quiet_db = self.all.quantile(0.05).unwrap_or(level);
        if level > self.quiet_db + SOUND_DB {
            self.sounds.add(level);
        }
    }

    /// The frame against the loud ones. Its weight rises from 0 to 1 between 35 and 20 dB below them, or
    /// from just above the pauses if those are louder.
    pub(crate) fn envelope(&self, mels: &Mels) -> Envelope {
        let Some(loud) = self.sounds.quantile(0.87) else {
            return Envelope::SILENT;
        };
        let low = (loud - 35.0).max((self.quiet_db + 3.0).min(loud - 15.0));
        let contrast = ramp(loud - self.quiet_db, SOUND_DB, 2.0 * SOUND_DB);
        Envelope::new(mels, loud, contrast * ramp(level_db(mels), low, (loud - 20.0).max(low + 9.0)))
    }
}
