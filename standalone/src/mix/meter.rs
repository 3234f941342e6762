//! Loudness and true peak, as ITU-R BS.1770 defines them.

use anyhow::Result;
use ebur128::{EbuR128, Mode};

/// The standard's gate: a window counts if it has this share of the mean power.
const RELATIVE_GATE: f32 = 0.1;
const BLOCKS_PER_WINDOW: usize = 4;
pub(super) const BLOCKS_PER_SECOND: usize = 10;

pub(super) fn block_frames(sample_rate: u32) -> usize {
    sample_rate as usize / BLOCKS_PER_SECOND
}

pub(super) fn decibels(power: f32) -> f32 {
    10.0 * power.log10()
}

/// The gated loudness, in LUFS, of blocks with these powers. It is minus infinity for silence.
pub(super) fn loudness(powers: &[f32]) -> f32 {
    let mean = |window: &[f32]| window.iter().sum::<f32>() / window.len() as f32;
    let windows: Vec<f32> = powers.windows(BLOCKS_PER_WINDOW.min(powers.len()).max(1)).map(mean).collect();
    let mean_above = |gate: f32| {
        let loud = || windows.iter().filter(|&&power| power > gate);
        (loud().map(|&power| f64::from(power)).sum::<f64>() / loud().count().max(1) as f64) as f32
    };
    decibels(mean_above(RELATIVE_GATE * mean_above(0.0)))
}

pub(super) struct LoudnessMeter(EbuR128);

impl LoudnessMeter {
    /// Gives only the power of the latest block.
    pub(super) fn of_blocks(sample_rate: u32, channels: usize) -> Result<Self> {
        Ok(Self(EbuR128::new(channels as u32, sample_rate, Mode::M)?))
    }

    pub(super) fn new(sample_rate: u32, channels: usize) -> Result<Self> {
        Ok(Self(EbuR128::new(channels as u32, sample_rate, Mode::I)?))
    }

    pub(super) fn with_peaks(sample_rate: u32, channels: usize) -> Result<Self> {
        Ok(Self(EbuR128::new(channels as u32, sample_rate, Mode::I | Mode::TRUE_PEAK)?))
    }

    pub(super) fn push(&mut self, block: &[Vec<f32>]) -> Result<()> {
        Ok(self.0.add_frames_planar_f32(&block.iter().map(Vec::as_slice).collect::<Vec<_>>())?)
    }

    /// Weighted for the ear, and scaled so that its [`decibels`] are LUFS.
    pub(super) fn block_power(&self) -> f32 {
        self.0.loudness_window(1000 / BLOCKS_PER_SECOND as u32).map_or(0.0, |lufs| 10f64.powf(lufs / 10.0) as f32)
    }

    /// Minus infinity for silence, and for less than 0.4 s.
    pub(super) fn lufs(&self) -> f32 {
        self.0.loudness_global().map_or(f32::NEG_INFINITY, |lufs| lufs as f32)
    }

    pub(super) fn true_peak_db(&self) -> f32 {
        let peaks = (0..self.0.channels()).filter_map(|channel| self.0.true_peak(channel).ok());
        20.0 * peaks.fold(0.0, f64::max).log10() as f32
    }
}
