//! Turns a fitted model into each source's sound.

use num_complex::Complex32;

use super::Algorithm;
use crate::Error;
use crate::papers::multichannel::bin::Bin;
use crate::papers::multichannel::factors::Factors;
use crate::papers::multichannel::spectra::Analysis;
use crate::papers::multichannel::sweep::Sweeper;
use crate::signal::rows::Rows;
use crate::signal::simd::LaneSource;
use crate::spatial::gaussian::for_channels;
use crate::spatial::lanes::Column;
use crate::spatial::matrix;

/// The steps by which `auto` moves each variance from the low-rank model towards what its own bin shows.
const REFINEMENTS: usize = 2;

/// What one source has of one bin.
struct Image {
    /// Its share of the modelled power in each frame.
    mask: Rows,
    /// What the Wiener filter adds to the masked input: real and imaginary rows.
    correction: Option<Rows>,
}

pub(super) struct Renderer<'a> {
    pub(super) analysis: &'a Analysis,
    pub(super) factors: &'a Factors,
    pub(super) method: Algorithm,
    /// For each component, its source.
    pub(super) owners: &'a [usize],
}

impl Renderer<'_> {
    /// The source's image in each of `channels`, whose spectra the sweeper has. If those are of one
    /// channel only, its mask serves them all.
    pub(super) fn source(
        &self,
        sweeper: &mut Sweeper,
        channels: &[Vec<f32>],
        source: usize,
    ) -> Result<Vec<Vec<f32>>, Error> {
        let images = sweeper.bins(self.factors, &|bin| self.image(bin, source))?;
        let (stft, width) = (&self.analysis.stft, sweeper.spectra.width());
        // The bins that are too high to be modelled follow the highest that are.
        let highest = &images[images.len() * 3 / 4..];
        let mut above = Rows::zeros(1, width);
        for image in highest {
            above.view_mut().scaled_add((highest.len() as f32).recip(), &image.mask.view());
        }
        let mut signals = Vec::new();
        for (channel, samples) in channels.iter().enumerate() {
            let mut transform = stft.forward(samples);
            for (bin, mut column) in transform.columns_mut().into_iter().enumerate() {
                sweeper.job.check()?;
                let image = images.get(bin);
                let mask = image.map_or(&above, |image| &image.mask);
                column.iter_mut().zip(&mask[0]).for_each(|(value, mask)| *value *= mask);
                if let Some(rows) = image.and_then(|image| image.correction.as_ref()) {
                    for ((value, &re), &im) in column.iter_mut().zip(&rows[2 * channel]).zip(&rows[2 * channel + 1]) {
                        *value += Complex32::new(re, im) / self.analysis.gain;
                    }
                }
            }
            signals.push(stft.inverse(transform.view(), samples.len()));
            sweeper.job.check()?;
        }
        Ok(signals)
    }

    /// Sawada Euclidean (32), or the Wiener filter of Sawada IS (28) and Ozerov (11) and 3.2.4. What
    /// that leaves to the noise is shared out by the mask, so that the sources sum to the input.
    fn image(&self, bin: &mut Bin, source: usize) -> Image {
        let (width, size) = (bin.width(), bin.size());
        let filters = size > 1 && self.method != Algorithm::SawadaEu;
        let level = |spatial: &[f32]| if filters { matrix::trace(spatial) } else { 1.0 };
        let levels: Vec<f32> = bin.spatial.chunks(size).map(level).collect();
        let mut mask = Rows::zeros(1, width);
        let mut correction = filters.then(|| Rows::zeros(bin.observed.count(), width));
        for_channels!(bin.observed.count() / 2, |simd, frames| {
            let mut variances = vec![simd.splat(0.0); levels.len()];
            for at in simd.steps(width) {
                let steps = if filters && self.method == Algorithm::Auto { REFINEMENTS } else { 0 };
                frames.observe(Column::new(bin.observed.flat(), width, at));
                frames.refine(Column::new(bin.variances, width, at), &mut variances, bin.spatial, bin.noise, steps);
                let [mut own, mut all] = [simd.splat(0.0); 2];
                for ((&variance, &level), &owner) in variances.iter().zip(&levels).zip(self.owners) {
                    own += variance * simd.splat(level * f32::from(owner == source));
                    all += variance * simd.splat(level);
                }
                let share = own / all.max(simd.splat(f32::MIN_POSITIVE));
                share.store(&mut mask[0], at);
                let Some(correction) = &mut correction else { continue };
                for (component, (&variance, &owner)) in variances.iter().zip(self.owners).enumerate() {
                    let owned = simd.splat(f32::from(owner == source));
                    for (row, part) in
                        frames.image(variance * (owned - share), bin.spatial, component).iter().enumerate()
                    {
                        part.add_to(&mut correction[row], at);
                    }
                }
            }
        });
        Image { mask, correction }
    }
}
