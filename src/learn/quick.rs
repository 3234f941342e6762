//! What one example gives on its own: its bases, its position, and whether its pitch is fixed.

use crate::factorise::sparse::{SparseNmf, scale_to_unit_length};
use crate::job::Job;
use crate::model::network::SPARSITY;
use crate::model::spatial::Spatial;
use crate::signal::bands::BandMap;
use crate::signal::resample::play_loop;
use crate::signal::rows::Rows;
use crate::signal::simd::LaneSource;
use crate::signal::transform::{Transform, WindowSize, Windows, band_magnitudes, mean_power};
use crate::spatial::gaussian::for_channels;
use crate::spatial::lanes::{Column, trace};
use crate::spatial::matrix::{add_diagonal, normalise};
use crate::{Audio, Error, Latency, Training};

const ITERATIONS: usize = 25;

/// Frames more than 50 dB below the loudest hold the room, not the source.
const RANGE: f32 = 1e-5;

/// Added to H's diagonal.
const SPREAD: f32 = 1e-3;

/// The same beyond stereo, where microphones are close, and may hold their neighbours 40 dB down.
const CLOSE_SPREAD: f32 = 2e-5;

/// Turns passages of examples into band magnitudes, as the separator does.
#[derive(Clone)]
pub(super) struct BandAnalyser {
    pub(super) sample_rate: u32,
    pub(super) transform: Transform,
    pub(super) windows: Windows,
    pub(super) live_windows: Windows,
    pub(super) map: BandMap,
}

impl BandAnalyser {
    pub(super) fn new(sample_rate: u32, window_ms: u32, bands: usize) -> Self {
        Self {
            sample_rate,
            transform: Transform::new(WindowSize::Short, sample_rate),
            windows: Windows::short(window_ms, Latency::Balanced.timing(sample_rate), sample_rate),
            live_windows: Windows::short(window_ms, Latency::Live.timing(sample_rate), sample_rate),
            map: WindowSize::Short.band_map(sample_rate, bands),
        }
    }

    /// Frames × bands: up to `most` evenly spaced frames of `audio`, played at `speed`.
    pub(super) fn frames(&mut self, audio: &Audio, most: usize, speed: f64) -> Rows {
        let length = self.windows.analysis.len();
        let hop = (length / 6).max(audio.frames().div_ceil(most));
        self.frames_apart(audio, hop, speed)
    }

    pub(super) fn frames_apart(&mut self, audio: &Audio, hop: usize, speed: f64) -> Rows {
        let (length, channels) = (self.windows.analysis.len(), audio.channels.len());
        let mut frames = Rows::zeros((audio.frames() - length) / hop + 1, self.map.bands());
        let (mut spectra, mut power) = (self.transform.spectra(channels), vec![0.0; self.transform.width()]);
        let mut passage = vec![0.0; length];
        for frame in 0..frames.count() {
            for (index, channel) in audio.channels.iter().enumerate() {
                if speed == 1.0 {
                    passage.copy_from_slice(&channel[frame * hop..][..length]);
                } else {
                    play_loop(channel, (frame * hop) as f64, speed, &mut passage);
                }
                self.transform.analyse(&self.windows, &passage, &mut spectra, index);
            }
            mean_power(&spectra, 0, channels, &mut power);
            band_magnitudes(&self.map, &power, &mut frames[frame]);
        }
        frames
    }
}

/// The frames of all `sets` that are loud enough, scaled so that the loudest has unit power.
pub(super) fn sounding(sets: &[Rows]) -> Rows {
    let frames = sets.iter().flat_map(|set| (0..set.count()).map(move |frame| &set[frame]));
    let powered: Vec<(f32, &[f32])> =
        frames.map(|frame| (frame.iter().map(|value| value * value).sum(), frame)).collect();
    let loudest = powered.iter().fold(0.0, |loudest: f32, frame| loudest.max(frame.0));
    let kept: Vec<&[f32]> = powered.iter().filter(|frame| frame.0 >= RANGE * loudest).map(|frame| frame.1).collect();
    let scale = (loudest + 1e-30).sqrt().recip();
    Rows::from_fn(kept.len(), sets[0].width(), |frame, band| kept[frame][band] * scale)
}

/// Bases × bands, each of unit length. `job` is checked between iterations.
pub(super) fn bases(
    frames: &Rows,
    shape: [usize; 2],
    training: Training,
    random: &mut fastrand::Rng,
    job: &Job,
) -> Result<Rows, Error> {
    let [count, bands] = shape;
    // One frame from each equal part of the summed level, so that loud passages get more bases.
    let mut level = 0.0;
    let levels: Vec<f32> = (0..frames.count())
        .map(|frame| {
            level += frames[frame].iter().sum::<f32>();
            level
        })
        .collect();
    let pick = |basis: usize| levels.partition_point(|&sum| sum < (basis as f32 + random.f32()) / count as f32 * level);
    let picks: Vec<usize> = (0..count).map(pick).map(|frame| frame.min(frames.count() - 1)).collect();
    let offset = level / (frames.count() * bands) as f32 * if training == Training::Copy { 1e-3 } else { 0.1 };
    let mut nmf = SparseNmf::new(
        frames,
        Rows::from_fn(count, bands, |basis, band| frames[picks[basis]][band] + offset + 1e-12),
        SPARSITY,
    );
    if training == Training::Factorise {
        for _ in 0..ITERATIONS {
            job.check()?;
            nmf.update_weights();
            nmf.update_bases();
        }
    }
    for basis in 0..count {
        // Tuning multiplies, so no value may be zero.
        nmf.bases[basis][..bands].iter_mut().for_each(|value| *value += 1e-5);
        scale_to_unit_length(&mut nmf.bases[basis]);
    }
    Ok(nmf.bases)
}

/// How much worse the sound fits its own bases once it is played a quarter tone off, as a ratio of
/// divergences. It is near 1 for speech and noise, and higher for an instrument with fixed notes.
pub(super) fn pitch_fixity(audio: &Audio, random: &mut fastrand::Rng, job: &Job) -> Result<f32, Error> {
    let bands = crate::signal::bands::count_at(8000);
    let mut analyser = BandAnalyser::new(audio.sample_rate, 85, bands);
    let [plain, slower, faster] = [1.0, 0.97, 1.03].map(|speed| analyser.frames(audio, 320, speed));
    // Alternate eighths teach and test, so that the test frames are new to the bases.
    let half = |frames: &Rows, which: usize| {
        let rows: Vec<usize> = (0..frames.count()).filter(|row| row * 8 / frames.count() % 2 == which).collect();
        Rows::from_fn(rows.len(), bands, |row, band| frames[rows[row]][band])
    };
    let taught = bases(&sounding(&[half(&plain, 0)]), [24, bands], Training::Factorise, random, job)?;
    let [plain, slower, faster] = [plain, slower, faster].map(|frames| {
        let frames = half(&frames, 1);
        let mut nmf = SparseNmf::new(&frames, taught.clone(), 0.0);
        (0..15).for_each(|_| nmf.update_weights());
        nmf.divergence() + 1e-6
    });
    Ok((slower + faster) / 2.0 / plain)
}

/// The power of the sound's quietest tenth over that of its middle. Speech and drums have pauses and
/// score near 0, while the noise of a room goes on all the time.
pub(super) fn steadiness(audio: &Audio) -> f32 {
    // Differences, so that hum under a voice does not count as steadiness.
    let power = |passage: &[f32]| passage.windows(2).map(|pair| (pair[1] - pair[0]).powi(2)).sum();
    let mut powers: Vec<f32> = audio.channels[0].chunks_exact(audio.sample_rate as usize / 20).map(power).collect();
    powers.sort_by(f32::total_cmp);
    powers[powers.len() / 10] / (powers[powers.len() / 2] + 1e-20)
}

/// H = Σ xxᴴ / √|x| at each frequency, which weighs loud moments more than reverberant tails.
pub(super) fn spatial(audio: &Audio) -> Option<Spatial> {
    let (channels, rate) = (Some(audio.channels.len()).filter(|&channels| channels > 1)?, audio.sample_rate);
    let mut transform = Transform::new(WindowSize::Long, rate);
    let windows = Windows::long(Latency::Balanced.timing(rate), rate);
    let (length, width) = (windows.analysis.len(), transform.width());
    let (mut spectra, mut sums) = (transform.spectra(channels), Rows::zeros(channels * channels, width));
    for end in (length..=audio.frames()).step_by(length / 4) {
        for (channel, samples) in audio.channels.iter().enumerate() {
            transform.analyse(&windows, &samples[..end], &mut spectra, channel);
        }
        for_channels!(channels, |simd, bins| for at in simd.steps(width) {
            bins.observe(Column::new(spectra.flat(), width, at));
            let outer = bins.observed_outer();
            let power = trace(outer, channels) + simd.splat(1e-20);
            let weight = if channels == 2 { power.sqrt().sqrt().recip() } else { simd.splat(1.0) };
            for (row, &value) in outer.iter().enumerate() {
                (value * weight).add_to(&mut sums[row], at);
            }
        });
    }
    Some(Spatial::from_bins(channels, rate, |bin, matrix| {
        matrix.iter_mut().enumerate().for_each(|(row, value)| *value = sums[row][bin]);
        add_diagonal(matrix, 1e-15);
        normalise(matrix, if channels == 2 { SPREAD } else { CLOSE_SPREAD });
    }))
}
