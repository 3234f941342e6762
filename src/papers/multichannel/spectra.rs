//! The observations: a multichannel spectrogram, stored bin by bin.

use super::planes::FRAME_STEP;
use crate::Error;
use crate::job::Job;
use crate::signal::kernels::dot;
use crate::signal::rows::Rows;
use crate::signal::stft::Stft;

/// Bins above this are not modelled, which bounds the work at high sample rates.
const HIGHEST_HZ: f32 = 20_000.0;

/// How audio becomes [`Spectra`].
#[derive(Clone)]
pub(crate) struct Analysis {
    pub(crate) stft: Stft,
    /// How many of the lowest bins are modelled.
    pub(crate) bins: usize,
    pub(crate) bin_hz: f32,
    /// Brings the mean power of the fitted spectra near 1, whatever the recording's level.
    pub(crate) gain: f32,
}

impl Analysis {
    pub(crate) fn new(sample_rate: u32, window_ms: f32, channels: &[Vec<f32>]) -> Self {
        let hop = fast_length(sample_rate as f32 * window_ms / 4000.0);
        let stft = Stft::new(4 * hop, hop);
        let bin_hz = sample_rate as f32 / stft.size() as f32;
        let power = mean_square(channels) * stft.size() as f64 / 2.0;
        let gain = if power > 1e-60 { power.sqrt().recip() as f32 } else { 1.0 };
        Self { bins: stft.bins().min((HIGHEST_HZ / bin_hz) as usize), stft, bin_hz, gain }
    }

    pub(crate) fn spectra(&self, channels: &[Vec<f32>], job: &Job) -> Result<Spectra, Error> {
        let frames = self.stft.frames(channels[0].len());
        let mut bins = job.map(self.bins, |_| Rows::zeros(2 * channels.len(), frames.next_multiple_of(FRAME_STEP)))?;
        for (channel, samples) in channels.iter().enumerate() {
            let transform = self.stft.forward(samples);
            job.each(&mut bins, &|bin, rows| {
                let [re, im] = rows.several_mut(2 * channel);
                for ((re, im), value) in re.iter_mut().zip(im).zip(transform.column(bin)) {
                    (*re, *im) = (value.re * self.gain, value.im * self.gain);
                }
                Ok(())
            })?;
        }
        let levels =
            job.map(self.bins, |bin| dot(bins[bin].flat(), bins[bin].flat()) / (frames * channels.len()) as f32)?;
        let noise = levels.iter().map(|level| 1e-5 * level + 1e-7).collect();
        Ok(Spectra { bins, channels: channels.len(), frames, bin_hz: self.bin_hz, levels, noise })
    }
}

pub(crate) fn mean_square(channels: &[Vec<f32>]) -> f64 {
    let total: f64 = channels.iter().flatten().map(|&sample| f64::from(sample).powi(2)).sum();
    total / channels.iter().map(Vec::len).sum::<usize>().max(1) as f64
}

/// The nearest length whose only prime factors are 2, 3, 5 and 7.
fn fast_length(wanted: f32) -> usize {
    let is_fast = |&length: &usize| {
        let strip = |rest: usize, prime| {
            std::iter::successors(Some(rest), |rest| (rest % prime == 0).then_some(rest / prime)).last()
        };
        [2, 3, 5, 7].into_iter().try_fold(length, strip) == Some(1)
    };
    let lengths = (1..2 * wanted as usize + 2).filter(is_fast);
    lengths.min_by_key(|length| length.abs_diff(wanted.round() as usize)).unwrap_or(1)
}

pub(crate) struct Spectra {
    /// For each bin, each channel's real row and then its imaginary row.
    pub(crate) bins: Vec<Rows>,
    pub(crate) channels: usize,
    pub(crate) frames: usize,
    pub(crate) bin_hz: f32,
    /// Each bin's mean power.
    pub(crate) levels: Vec<f32>,
    /// The variance that a model adds to each bin, so that silence is never singular.
    pub(crate) noise: Vec<f32>,
}

impl Spectra {
    /// The length of a row with its padding, which is silent.
    pub(crate) fn width(&self) -> usize {
        self.frames.next_multiple_of(FRAME_STEP)
    }

    pub(crate) fn coordinates(&self) -> usize {
        self.channels * self.channels
    }

    /// A weight for each bin that rises with its level. Unweighted, the many quiet high bins would
    /// outvote the few that carry the sound.
    pub(crate) fn emphasis(&self, exponent: f32) -> Vec<f32> {
        self.levels.iter().map(|level| (level + 1e-12).powf(exponent)).collect()
    }

    /// Each frame's power, averaged over channels.
    pub(crate) fn power(&self, bin: usize) -> Rows {
        let mut power = Rows::zeros(1, self.width());
        let share = (self.channels as f32).recip();
        for row in self.bins[bin].flat().chunks_exact(self.width()) {
            for (sum, value) in power[0].iter_mut().zip(row) {
                *sum += value * value * share;
            }
        }
        power
    }
}
