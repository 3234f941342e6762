//! What each source is tuned on, and how far it may be varied, which depends on the kind of sound.

use std::sync::Arc;

use super::example::mean_power;
use super::stand_in::{sound_of_bases, untaught_sound, with_surprise};
use super::{Lesson, LessonSource, quick};
use crate::job::Job;
use crate::model::free_bases::FREE_BASES;
use crate::signal::bands;
use crate::signal::resample::resample;
use crate::{Audio, Error, SourceKind};

/// Above this [`quick::pitch_fixity`] a sound has notes. A room's resonances give its noise a little.
const FIXED_PITCH: f32 = 1.15;
const FIXED_PITCH_IF_STEADY: f32 = 1.3;

/// Above this [`quick::steadiness`] a sound has no pauses.
const STEADY: f32 = 0.2;

/// How far the speed of a remix may vary. A voice stays the same person within 8%, and a note in tune within 0.5%.
const VOICE_SPEEDS: f32 = 0.08;
const NOTE_SPEEDS: f32 = 0.005;

/// The audio that stands for one source.
#[derive(Clone)]
pub(super) struct Material {
    /// Recordings at unit power, at the rate of learning. They are shared, since two minutes take 23 MB.
    pub(super) takes: Vec<Arc<Audio>>,
    /// The share of the time that goes to the first take, before all share the remainder equally.
    pub(super) first_share: f32,
    /// How far speeds stray from 1. Other speeds make a voice more voices, but put an instrument
    /// out of tune.
    pub(super) speed_range: f32,
    /// How far the tone strays, in dB.
    pub(super) tone_range_db: f32,
    pub(super) is_rest: bool,
    /// Whether it is the noise of a room.
    pub(super) is_steady: bool,
    /// Whether free bases follow it, so that all streams must hear the same sound.
    pub(super) is_followed: bool,
}

impl Material {
    /// The material of the lesson's source number `index`, at `rate`.
    pub(super) fn new(
        lesson: &Lesson,
        index: usize,
        rate: u32,
        random: &mut fastrand::Rng,
        job: &Job,
    ) -> Result<Self, Error> {
        let taught = &lesson.sources[index];
        let is_rest = taught.source.kind == SourceKind::Rest;
        let stored = taught
            .source
            .example
            .as_ref()
            .filter(|_| taught.takes.is_empty())
            .map(|example| Arc::new(example.decode()));
        let mut takes = Vec::new();
        for take in taught.takes.iter().chain(&stored) {
            if take.sample_rate == rate && take.frames() >= rate as usize {
                takes.push(Arc::clone(take));
                continue;
            }
            let convert = |channel: &Vec<f32>| job.check().map(|()| resample(channel, take.sample_rate, rate));
            let channels = take.channels.iter().map(convert).collect::<Result<_, _>>()?;
            takes.push(long_enough(Audio { sample_rate: rate, channels }).into());
        }
        if let (true, Some(origin)) = (takes.is_empty() && !is_rest, &lesson.origin) {
            let bases: Vec<usize> =
                (0..origin.basis_count()).filter(|&basis| origin.0.bases[basis].home == index).collect();
            takes.extend(
                (!bases.is_empty())
                    .then(|| sound_of_bases(&origin.0.spectra, &bases, origin.0.bands, rate, random).into()),
            );
        }
        let varied = |takes, first_share, speed_range, tone_range_db| {
            Ok(Self { takes, first_share, speed_range, tone_range_db, is_rest, is_steady: false, is_followed: is_rest })
        };

        if is_rest || takes.is_empty() {
            for _ in takes.len().min(16)..32 {
                job.check()?;
                takes.push(untaught_sound(rate, random).into());
            }
            return varied(takes, 0.0, 0.3, 8.0);
        }
        if takes.len() > 1 {
            // Several recordings stand for a whole kind of sound.
            return varied(takes, 0.0, 0.25, 5.0);
        }
        let fixity = quick::pitch_fixity(&takes[0], random, job)?;
        if fixity < FIXED_PITCH_IF_STEADY && quick::steadiness(&takes[0]) > STEADY {
            // The noise of a room never stays as it was in the example, so it learns to own surprises.
            for _ in 0..16 {
                job.check()?;
                takes.push(with_surprise(&takes[0], random).into());
            }
            return varied(takes, 0.75, VOICE_SPEEDS, 1.5).map(|material| Self { is_steady: true, ..material });
        }
        varied(takes, 0.0, if fixity > FIXED_PITCH { NOTE_SPEEDS } else { VOICE_SPEEDS }, 0.5)
    }

    /// One voice, from a recording at unit power.
    pub(super) fn of_voice(take: Audio) -> Self {
        let (takes, speed_range) = (vec![long_enough(take).into()], VOICE_SPEEDS);
        Self {
            takes,
            first_share: 0.0,
            speed_range,
            tone_range_db: 0.5,
            is_rest: false,
            is_steady: false,
            is_followed: false,
        }
    }

    pub(super) fn has_fixed_pitch(&self) -> bool {
        self.speed_range == NOTE_SPEEDS
    }

    pub(super) fn free_bases(&self) -> usize {
        if self.is_followed { FREE_BASES } else { 0 }
    }

    pub(super) fn share_of(&self, take: usize) -> f32 {
        (1.0 - self.first_share) / self.takes.len() as f32 + if take == 0 { self.first_share } else { 0.0 }
    }

    /// Splits each take into what is taught first and what is held back.
    pub(super) fn hold_back(&self) -> (Self, Self) {
        let (taught, held_back) = self.takes.iter().map(|take| split(take)).unzip();
        (Self { takes: taught, ..*self }, Self { takes: held_back, ..*self })
    }
}

/// Gives a steady noise free bases, as the rest has. They fit whatever fills the quiet moments, so
/// they serve only where no other source could be that.
pub(super) fn follow_lone_noise(materials: &mut [Material]) {
    let mut backgrounds = materials.iter_mut().filter(|material| material.is_rest || material.is_steady);
    if let (Some(only), None) = (backgrounds.next(), backgrounds.next()) {
        only.is_followed = true;
    }
}

/// Seven eighths of `take`, and the eighth whose level is most typical, since a pause would measure
/// nothing. An eighth is up to four passages from all along the take, as music changes as it goes.
fn split(take: &Audio) -> (Arc<Audio>, Arc<Audio>) {
    let piece = take.frames().div_ceil(8 * (take.seconds() / 8.0).clamp(1.0, 4.0) as usize);
    let part = |wanted: &dyn Fn(usize) -> bool| {
        let keep = |channel: &Vec<f32>| {
            let pieces = channel.chunks(piece).enumerate().filter(|(index, _)| wanted(index % 8));
            Vec::from_iter(pieces.map(|(_, piece)| piece)).concat()
        };
        long_enough(Audio { sample_rate: take.sample_rate, channels: take.channels.iter().map(keep).collect() })
    };
    let strangeness: [f32; 8] = std::array::from_fn(|eighth| mean_power([&part(&|own| own == eighth)]).ln().abs());
    let typical = (0..8).min_by(|&a, &b| strangeness[a].total_cmp(&strangeness[b])).unwrap_or(0);
    let mut held_back = part(&|own| own == typical);
    let gain = mean_power([&held_back]).sqrt().recip().min(100.0);
    held_back.channels.iter_mut().flatten().for_each(|sample| *sample *= gain);
    (part(&|own| own != typical).into(), held_back.into())
}

impl LessonSource {
    /// The rate that what is known of the source was heard at.
    pub(super) fn sample_rate(&self, lesson: &Lesson, index: usize) -> Option<u32> {
        let from_bands = || {
            let model = &lesson.origin.as_ref().filter(|_| self.source.kind == SourceKind::Factory)?.0;
            let has_bases = model.bases.iter().any(|basis| basis.home == index);
            [48_000, 32_000, 22_050, 16_000, 8_000]
                .into_iter()
                .find(|&rate| has_bases && bands::count_at(rate) <= model.bands)
        };
        let stored = self.source.example.as_ref().map(|example| example.sample_rate);
        self.takes.iter().map(|take| take.sample_rate).min().or(stored).or_else(from_bands)
    }
}

/// Repeats audio that is shorter than a second, so that it fills several windows.
fn long_enough(mut audio: Audio) -> Audio {
    let frames = audio.sample_rate as usize;
    for channel in audio.channels.iter_mut().filter(|channel| channel.len() < frames) {
        channel.push(0.0);
        *channel = channel.iter().copied().cycle().take(frames).collect();
    }
    audio
}
