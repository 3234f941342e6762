//! A track reduced to what lining it up needs: the phases of its low band, at a byte a sample.

use std::f32::consts::PI;
use std::ops::Range;
use std::sync::Arc;

use anyhow::Result;
use realfft::num_complex::Complex32;
use realfft::{ComplexToReal, RealFftPlanner, RealToComplex};

use crate::offline::debleed::converter::Converter;

/// An hour takes 15 MB, and every codec and loudspeaker passes most of this band.
pub const RATE: usize = 4000;

/// 32 ms. Frames of twice that are short enough for each bin to belong to one source.
pub const HOP: usize = 128;

/// From above rumble and mains hum, to where the resampler starts to fall.
const BINS: Range<usize> = 7..113;

/// The byte for one standard deviation. Clipping at 2.6 of them keeps two unrelated clicks from matching.
const UNIT: f32 = 48.0;

/// Far below a frame's level there is only the window's leakage, which all tracks have alike.
const LEAKAGE: f32 = 1e-7;

const SILENCE: f32 = 1e-14;

/// Every bin of every frame is equally loud in it, as in the phase transform, so that neither a tone nor a gain counts.
#[derive(Default)]
pub struct Sketch {
    samples: Vec<i8>,
    /// The track's own level in each hop.
    pub levels_db: Vec<f32>,
    pub seconds: f64,
}

impl Sketch {
    pub fn len(&self) -> usize {
        self.samples.len()
    }

    /// With a variance of up to 1, and silence beyond the track.
    pub fn excerpt(&self, start: i64, length: usize) -> Vec<f32> {
        let sample = |index: i64| self.samples.get(index as usize).map_or(0.0, |&byte| f32::from(byte) / UNIT);
        (start..start + length as i64).map(sample).collect()
    }

    pub fn level_db(&self, sample: i64) -> Option<f32> {
        self.levels_db.get(usize::try_from(sample).ok()? / HOP).copied()
    }
}

pub struct Sketcher {
    sketch: Sketch,
    converter: Converter,
    sample_rate: u32,
    frames: u64,
    window: Vec<f32>,
    /// The second half of the last frame. There is none before the first, which starts a hop before the track.
    overlap: Option<Vec<f32>>,
    forward: Arc<dyn RealToComplex<f32>>,
    inverse: Arc<dyn ComplexToReal<f32>>,
}

impl Sketcher {
    pub fn new(sample_rate: u32) -> Result<Self> {
        let (mut converter, mut planner) = (Converter::new(sample_rate, RATE as u32)?, RealFftPlanner::new());
        converter.ready.resize(HOP, 0.0);
        Ok(Self {
            sketch: Sketch::default(),
            converter,
            sample_rate,
            frames: 0,
            window: (0..2 * HOP).map(|index| (PI * (index as f32 + 0.5) / (2 * HOP) as f32).sin()).collect(),
            overlap: None,
            forward: planner.plan_fft_forward(2 * HOP),
            inverse: planner.plan_fft_inverse(2 * HOP),
        })
    }

    pub fn push(&mut self, channels: &[Vec<f32>]) -> Result<()> {
        let mut mono = channels[0].clone();
        // Unequal weights, so that a side with the opposite polarity does not cancel the other.
        for channel in &channels[1..] {
            mono.iter_mut().zip(channel).for_each(|(sum, sample)| *sum += 0.5 * sample);
        }
        self.frames += mono.len() as u64;
        self.converter.push(&mono)?;
        self.whiten()
    }

    pub fn finish(mut self) -> Result<Sketch> {
        self.converter.flush()?;
        self.whiten()?;
        self.sketch.seconds = self.frames as f64 / f64::from(self.sample_rate);
        self.sketch.samples.truncate((self.sketch.seconds * RATE as f64) as usize);
        self.sketch.samples.shrink_to_fit();
        Ok(self.sketch)
    }

    fn whiten(&mut self) -> Result<()> {
        let (mut bins, scale) = (self.forward.make_output_vec(), UNIT / (2.0 * BINS.len() as f32).sqrt());
        let hops = (self.converter.ready.len() / HOP).saturating_sub(1);
        for frame in self.converter.ready.windows(2 * HOP).step_by(HOP) {
            let mut time: Vec<f32> = frame.iter().zip(&self.window).map(|(sample, weight)| sample * weight).collect();
            self.forward.process(&mut time, &mut bins)?;
            let power = bins[BINS].iter().map(Complex32::norm_sqr).sum::<f32>() + SILENCE;
            for (index, bin) in bins.iter_mut().enumerate() {
                let size = (bin.norm_sqr() + LEAKAGE * power + SILENCE).sqrt();
                *bin = if BINS.contains(&index) && size.is_finite() { *bin * (scale / size) } else { Complex32::ZERO };
            }
            self.inverse.process(&mut bins, &mut time)?;
            time.iter_mut().zip(&self.window).for_each(|(sample, weight)| *sample *= weight);
            if let Some(overlap) = self.overlap.replace(time.split_off(HOP)) {
                self.sketch.samples.extend(overlap.iter().zip(&time).map(|(a, b)| (a + b).round() as i8));
            }
            self.sketch.levels_db.push(10.0 * power.min(f32::MAX).log10());
        }
        self.converter.ready.drain(..hops * HOP);
        Ok(())
    }
}
