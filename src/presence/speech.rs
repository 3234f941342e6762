//! Tells talk from other sound: by the speaker encoder, or by its pauses and a pitch that glides both up and down.

use num_complex::Complex32;

use super::encoder::Encoder;
use super::levels::Levels;
use super::mel::{self, MelAnalyser};
use super::models::Observation;
use crate::Audio;
use crate::signal::fft::Fft;
use crate::signal::resample::resample;

const RATE: u32 = 8000;
const WINDOW: usize = 512;
const HOP: usize = 160;

/// Periods from 444 Hz down to 62 Hz.
const PERIODS: std::ops::Range<usize> = 18..130;

/// Music and noise stay within about 10 dB; talk in a noisy room still has 18.
const LEAST_SPREAD_DB: f32 = 13.0;

/// Of the loud frames, those that glide, and those that glide the rarer way. A drum only falls.
const LEAST_GLIDING: [f32; 2] = [0.1, 0.02];

/// A few seconds of talk can all fall in pitch, but then many of its frames glide.
const LEAST_GLIDING_ONE_WAY: [f32; 2] = [0.2, 0.0];

/// With less of its sound taken for talk, a recording is not talk, or is a kind that the encoder does not know.
pub(crate) const LEAST_TALK_SHARE: f32 = 0.2;

/// The encoder was trained to judge about a second at once, so its odds are averaged over this many frames either side.
const TALK_RADIUS: usize = 60;

/// The same frames, with no weight where they are not talk.
pub(super) fn talk_alone(frames: &[Observation]) -> Vec<Observation> {
    let weighted = |(index, seen): (usize, &Observation)| {
        let around = &frames[index.saturating_sub(TALK_RADIUS)..frames.len().min(index + TALK_RADIUS)];
        let mut seen = *seen;
        seen.envelope = seen.envelope.weighted(super::ramp(mean_talk_odds(around), -1.5, 0.0));
        seen
    };
    frames.iter().enumerate().map(weighted).collect()
}

fn mean_talk_odds(frames: &[Observation]) -> f32 {
    let sum =
        |value: fn(&Observation) -> f32| frames.iter().map(|seen| seen.envelope.weight() * value(seen)).sum::<f32>();
    sum(|seen| seen.encoded.talk_odds()) / (sum(|_| 1.0) + 1.0)
}

/// The stretches of about a second that the encoder takes for talk, and their share of all.
pub(crate) fn talk_stretches(audio: &Audio) -> (Vec<Audio>, f32) {
    let (mut analyser, mut levels, mut encoder) =
        (MelAnalyser::new(audio.sample_rate), Levels::default(), Encoder::new());
    let (hop, length) = (mel::hop(audio.sample_rate), 3 * TALK_RADIUS / 2);
    let lags = (0..audio.frames().saturating_sub(analyser.window())).rev().step_by(hop);
    let observe = |lag: usize| {
        let mels = analyser.analyse(&audio.channels, lag);
        levels.add(&mels);
        let envelope = levels.envelope(&mels);
        Observation::new(envelope, encoder.push(&envelope), &[])
    };
    let frames: Vec<Observation> = lags.map(observe).collect();
    let odds: Vec<f32> = frames.chunks_exact(length).map(mean_talk_odds).collect();
    let stretch = |index: usize| Audio {
        sample_rate: audio.sample_rate,
        channels: audio
            .channels
            .iter()
            .map(|channel| channel[index * length * hop..][..length * hop].to_vec())
            .collect(),
    };
    let talk: Vec<Audio> = (0..odds.len()).filter(|&index| odds[index] > 1.0).map(stretch).collect();
    let share = talk.len() as f32 / odds.len().max(1) as f32;
    (talk, share)
}

pub(crate) fn is_speech(audio: &Audio) -> bool {
    pauses_and_glides(audio, LEAST_GLIDING)
}

/// A looser test, for an example that is taught beside a voice.
pub(crate) fn may_be_speech(audio: &Audio) -> bool {
    pauses_and_glides(audio, LEAST_GLIDING_ONE_WAY)
}

fn pauses_and_glides(audio: &Audio, least_gliding: [f32; 2]) -> bool {
    let samples = resample(&audio.channels[audio.loudest_channel()], audio.sample_rate, RATE);
    let hann = |at: usize| (std::f32::consts::PI * (at as f32 + 0.5) / WINDOW as f32).sin().powi(2);
    let (window, mut fft): (Vec<f32>, _) = ((0..WINDOW).map(hann).collect(), Fft::new(1024));
    let frames: Vec<_> = samples.windows(WINDOW).step_by(HOP).map(|frame| analyse(&mut fft, frame, &window)).collect();
    let mut levels: Vec<f32> = frames.iter().map(|frame| frame.0).collect();
    levels.sort_by(f32::total_cmp);
    let [Some(&quiet), Some(&loud)] = [15, 90].map(|percent| levels.get(levels.len() * percent / 100)) else {
        return false;
    };
    let (mut count, mut glides) = (0.0, [0.0_f32; 2]);
    for three in frames.windows(3).filter(|three| three[1].0 > loud - 20.0) {
        count += 1.0;
        if let [Some(before), Some(now), Some(after)] = [0, 1, 2].map(|at| three[at].1) {
            let steps = [(now / before).ln(), (after / now).ln()];
            let is_glide = steps[0] * steps[1] > 0.0 && steps.iter().all(|step| (0.005..0.12).contains(&step.abs()));
            glides[usize::from(steps[0] > 0.0)] += f32::from(is_glide);
        }
    }
    loud - quiet > LEAST_SPREAD_DB
        && glides[0] + glides[1] > least_gliding[0] * count
        && glides[0].min(glides[1]) >= least_gliding[1] * count
}

/// The frame's level in dB, and its period if it has a pitch.
fn analyse(fft: &mut Fft, frame: &[f32], window: &[f32]) -> (f32, Option<f32>) {
    fft.time.iter_mut().zip(frame).zip(window).for_each(|((slot, sample), weight)| *slot = sample * weight);
    fft.forward(WINDOW);
    fft.bins[..8].fill(Complex32::ZERO);
    let power: f32 = fft.bins.iter().map(Complex32::norm_sqr).sum();
    // Flattened, so that no strong harmonic decides, and without the high ones, which a room smears.
    for (index, bin) in fft.bins.iter_mut().enumerate() {
        *bin = (bin.norm_sqr().powf(0.2) * (1.0 - index as f32 / 300.0).max(0.0)).into();
    }
    fft.inverse();
    let at = &fft.time;
    let peaks = PERIODS.filter(|&lag| at[lag] > at[lag - 1] && at[lag] >= at[lag + 1] && at[lag] > 0.05 * at[0]);
    let refined =
        |lag: usize| lag as f32 + 0.5 * (at[lag - 1] - at[lag + 1]) / (at[lag - 1] - 2.0 * at[lag] + at[lag + 1]);
    (10.0 * (power + 1e-20).log10(), peaks.max_by(|&a, &b| at[a].total_cmp(&at[b])).map(refined))
}
