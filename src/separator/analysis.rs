//! The first steps: from the latest input to spectra and band magnitudes.

use super::prepared::PreparedModel;
use crate::signal::kernels::is_zero;
use crate::signal::rows::{Rows, padded, sum};
use crate::signal::simd::dispatch;
use crate::signal::transform::{OffsetMeter, Spectra, Transform, WindowSize, band_magnitudes, mean_power};
use crate::signal::{TINY, bands};
use crate::{Format, Latency, MAX_CHANNELS};

/// A frame whose bands sum to less than this (about −240 dBFS) is not worth a model.
const SILENCE: f32 = 1e-9;

/// Models never fall below this share of the frame's level.
const FLOOR: f32 = 2.5e-7;

/// The frames over which a channel's lasting offset is averaged.
const OFFSET_FRAMES: f32 = 100.0;

/// The band magnitudes of a batch of frames. Wherever a matrix has a row for each source and frame,
/// it is row `source · batch + frame`. The audio thread's batch is one frame.
#[derive(Clone, Debug)]
pub(crate) struct Bands {
    /// Frames × bands.
    pub(crate) magnitudes: Rows,
    /// Each frame's sum.
    pub(crate) levels: Vec<f32>,
}

impl Bands {
    pub(crate) fn new(batch: usize, bands: usize) -> Self {
        Self { magnitudes: Rows::zeros(batch, bands), levels: vec![0.0; batch] }
    }

    /// Must follow every change to the magnitudes.
    pub(crate) fn measure(&mut self) {
        dispatch!(|simd| for (frame, level) in self.levels.iter_mut().enumerate() {
            *level = sum(simd, &self.magnitudes[frame]);
        });
    }

    pub(crate) fn batch(&self) -> usize {
        self.levels.len()
    }

    pub(crate) fn floor(&self, frame: usize) -> f32 {
        self.levels[frame] * FLOOR + TINY
    }
}

pub(crate) struct Analysis {
    pub(crate) bands: Bands,
    /// Whether the frame has any sound.
    pub(crate) is_sounding: bool,
    /// One for each [`WindowSize`], like the transforms.
    spectra: [Spectra; 2],
    transforms: [Transform; 2],
    offset_meter: OffsetMeter,
    offsets: [Offset; MAX_CHANNELS],
    /// The frame is analysed on the windows up to this one.
    longest: WindowSize,
    /// The frames in a row that were digital silence. After the first, the spectra and the bands are zero already.
    blank_frames: u8,
}

impl Analysis {
    pub(super) fn new(format: Format) -> Self {
        let rate = format.sample_rate;
        Self {
            is_sounding: false,
            offsets: Default::default(),
            longest: WindowSize::Short,
            blank_frames: 0,
            bands: Bands::new(1, bands::count_at(rate)),
            spectra: WindowSize::ALL.map(|size| Spectra::new(format.channels, size.bins(rate))),
            transforms: WindowSize::ALL.map(|size| Transform::new(size, rate)),
            offset_meter: OffsetMeter::new(rate),
        }
    }

    /// Forgets the earlier frames.
    pub(super) fn clear(&mut self) {
        self.offsets = Default::default();
    }

    pub(crate) fn spectra(&self, size: WindowSize) -> &Spectra {
        &self.spectra[size as usize]
    }

    /// Starts on the end of `history`. The long window is used too if it is the `longest`.
    pub(super) fn begin(&mut self, history: &[&[f32]], longest: WindowSize) {
        let is_blank = |samples: &&[f32]| is_zero(&samples[samples.len() - self.offset_meter.window()..]);
        self.blank_frames = if history.iter().all(is_blank) { self.blank_frames.saturating_add(1) } else { 0 };
        self.longest = longest;
        for (offset, samples) in self.offsets.iter_mut().zip(history) {
            offset.follow(if self.blank_frames > 0 { 0.0 } else { self.offset_meter.measure(samples) });
        }
    }

    pub(super) fn transform_count(channels: usize, longest: WindowSize) -> usize {
        channels * (longest as usize + 1)
    }

    /// Transforms one channel on one window.
    pub(super) fn transform(&mut self, model: &PreparedModel, latency: Latency, history: &[&[f32]], index: usize) {
        if self.blank_frames > 1 {
            return;
        }
        let (channel, size) = (index % history.len(), WindowSize::ALL[index / history.len()]);
        let (transform, spectra) = (&mut self.transforms[size as usize], &mut self.spectra[size as usize].rows);
        let offset = self.offsets[channel].on(size);
        transform.analyse_about(offset, model.windows(size, latency), history[channel], spectra, channel);
    }

    pub(super) fn measure_bands(&mut self, model: &PreparedModel) {
        if self.blank_frames > 1 && self.bands.magnitudes.width() == padded(model.bands()) {
            return;
        }
        for spectra in &mut self.spectra[..=self.longest as usize] {
            mean_power(&spectra.rows, 0, spectra.rows.count() / 2, &mut spectra.power[0]);
        }
        self.bands.magnitudes.reshape(1, model.bands());
        band_magnitudes(&model.short_bands, &self.spectra[0].power[0], &mut self.bands.magnitudes[0]);
        self.bands.measure();
        self.is_sounding = self.bands.levels[0] > SILENCE;
    }
}

/// A channel's mean. It is taken out before the transform, and so is left to the last stem.
#[derive(Clone, Copy, Default)]
struct Offset {
    present: f32,
    lasting: f32,
    frames: f32,
}

impl Offset {
    fn follow(&mut self, present: f32) {
        (self.present, self.frames) = (present, (self.frames + 1.0).min(OFFSET_FRAMES));
        self.lasting += (present - self.lasting) / self.frames;
    }

    fn on(self, size: WindowSize) -> f32 {
        match size {
            // Any of it would drown the frame for the weights.
            WindowSize::Short => self.present,
            // What does not last is a kick drum's lowest sound, and its position tells whose it is.
            WindowSize::Long => self.lasting.max(self.present.min(0.0)).min(self.present.max(0.0)),
        }
    }
}
