//! The filter: from the input's spectra to each source's image in every channel.

use super::analysis::Analysis;
use super::masks::{Estimate, sharpen};
use super::prepared::PreparedModel;
use super::variances::Variances;
use crate::signal::bands::{self, BandMap};
use crate::signal::rows::Rows;
use crate::signal::transform::{Spectra, WindowSize, apply_mask};
use crate::spatial::wiener::{self, Output, Run};
use crate::{Format, MAX_SOURCES};

const LAST_RUN: Run = Run { refinements: [2, 1], output: Output::Images };

pub(crate) struct Filter {
    /// The transform that the last frame's images are on.
    pub(crate) size: WindowSize,
    /// For each [`WindowSize`], spectrum number `source · channels + channel`.
    images: [Rows; 2],
    variances: Variances,
    /// Sources × bands, and 1 × bins.
    masks: [Rows; 2],
}

impl Filter {
    pub(super) fn new(format: Format) -> Self {
        let rate = format.sample_rate;
        Self {
            size: WindowSize::Short,
            images: WindowSize::ALL.map(|size| Rows::zeros(2 * MAX_SOURCES * format.channels, size.bins(rate))),
            variances: Variances::new(rate),
            masks: [Rows::zeros(MAX_SOURCES, bands::count_at(rate)), Rows::zeros(1, WindowSize::Short.bins(rate))],
        }
    }

    /// Forgets the earlier frames.
    pub(super) fn clear(&mut self) {
        self.variances.clear();
    }

    pub(crate) fn images(&self) -> &Rows {
        &self.images[self.size as usize]
    }

    pub(super) fn images_mut(&mut self) -> &mut Rows {
        &mut self.images[self.size as usize]
    }

    /// One of the steps in which `auto` estimates the variances for the Wiener filter.
    pub(super) fn estimate_variances(
        &mut self,
        model: &PreparedModel,
        analysis: &Analysis,
        estimate: Estimate,
        step: usize,
    ) {
        let input = analysis.spectra(WindowSize::Long);
        if let (Some(spatial), Some(step)) = (&model.spatial, Variances::steps(model, input.channels()).nth(step)) {
            self.variances.step(step, model, (input, spatial), estimate, model.trust_in_timbre);
        }
    }

    /// The papers' filter takes the masks for its variances.
    pub(super) fn take_masks_as_variances(&mut self, model: &PreparedModel, estimate: Estimate) {
        self.variances.start(model, estimate, 1.0);
    }

    pub(super) fn wiener_parts(channels: usize) -> usize {
        LAST_RUN.parts(channels)
    }

    /// One part of the multichannel Wiener filter.
    pub(super) fn wiener(&mut self, model: &PreparedModel, strength: f32, analysis: &Analysis, part: usize) {
        let Some(spatial) = &model.spatial else { return };
        if part == 0 {
            self.size = WindowSize::Long;
            sharpen(&mut self.variances.values, strength);
        }
        let (input, images) = (analysis.spectra(WindowSize::Long), &mut self.images[WindowSize::Long as usize]);
        wiener::filter(input, spatial, &mut self.variances.values, LAST_RUN, part, images);
    }

    /// Makes each source's image the input times its mask, and times a gain for each band if any.
    pub(super) fn mask(
        &mut self,
        model: &PreparedModel,
        strength: f32,
        analysis: &Analysis,
        estimate: Estimate,
        gains: Option<&[f32]>,
    ) {
        let magnitudes = Some(&estimate.bands.magnitudes[0]);
        self.mask_bands(&model.short_bands, estimate.masks, magnitudes, strength, analysis, gains.unwrap_or_default());
    }

    /// The same for masks on the bands of `map`. Bins above those follow the top bands by their `magnitudes`, or else
    /// the very top one.
    pub(super) fn mask_bands(
        &mut self,
        map: &BandMap,
        masks: &Rows,
        magnitudes: Option<&[f32]>,
        strength: f32,
        analysis: &Analysis,
        gains: &[f32],
    ) {
        self.size = WindowSize::Short;
        let [by_band, by_bin] = &mut self.masks;
        by_band.copy_from(masks);
        sharpen(by_band, strength);
        for source in 0..by_band.count() {
            let top = by_band[source][map.bands() - 1];
            let above = magnitudes.map_or(top, |magnitudes| map.top_mean(&by_band[source], magnitudes));
            by_band[source].iter_mut().zip(gains).for_each(|(mask, gain)| *mask *= gain);
            map.spread(&by_band[source], above, &mut by_bin[0]);
            apply(analysis.spectra(self.size), &by_bin[0], &mut self.images[self.size as usize], source);
        }
    }

    /// Makes one basis's part of the input the image of source 0. The other images are then stale.
    pub(super) fn isolate(&mut self, model: &PreparedModel, analysis: &Analysis, weights: &[f32], basis: usize) {
        self.size = WindowSize::Short;
        let ([by_band, by_bin], masking) = (&mut self.masks, &model.unrolled.network.masking);
        by_band.reshape(1, model.bands());
        masking.weighted_sum(0..model.basis_count(), weights, &mut by_band[0]);
        for (total, value) in by_band[0].iter_mut().zip(&masking[basis]) {
            *total = weights[basis] * value / (*total + analysis.bands.floor(0));
        }
        model.short_bands.spread(&by_band[0], 0.0, &mut by_bin[0]);
        apply(analysis.spectra(self.size), &by_bin[0], &mut self.images[self.size as usize], 0);
    }
}

fn apply(input: &Spectra, mask: &[f32], images: &mut Rows, source: usize) {
    apply_mask(&input.rows, 0..input.channels(), mask, images, source * input.channels());
}
