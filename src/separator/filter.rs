//! The filter stage: from the input's spectra to each source's image in every channel.

use super::analysis::Analysis;
use super::masks::{Estimate, sharpen};
use super::playable::Playable;
use super::variances::Variances;
use crate::signal::bands;
use crate::signal::rows::Rows;
use crate::signal::simd::{LaneSource, dispatch};
use crate::signal::steps::Steps;
use crate::signal::transform::{Spectra, WindowSize};
use crate::spatial::wiener::{self, Output, Run};
use crate::{Format, MAX_SOURCES, Method, Settings};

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

    /// The multichannel Wiener filter where the sources' places differ, and otherwise the masks alone.
    pub(super) fn run(
        &mut self,
        model: &Playable,
        settings: &Settings,
        analysis: &Analysis,
        estimate: Estimate,
        steps: &mut Steps,
    ) {
        let Some(spatial) = &model.spatial else {
            return steps.run(|| self.mask(model, settings.strength, analysis, estimate, None));
        };
        let (input, images) = (analysis.spectra(WindowSize::Long), &mut self.images[WindowSize::Long as usize]);
        if settings.method == Method::Auto {
            self.variances.estimate(model, (input, spatial), estimate, model.trust_in_timbre, steps);
        } else {
            steps.run(|| self.variances.start(model, estimate, 1.0));
        }
        steps.run(|| {
            self.size = WindowSize::Long;
            sharpen(&mut self.variances.values, settings.strength);
        });
        wiener::filter(input, spatial, &mut self.variances.values, LAST_RUN, images, steps);
    }

    /// Makes each source's image the input times its mask, and times a gain for each band if any.
    pub(super) fn mask(
        &mut self,
        model: &Playable,
        strength: f32,
        analysis: &Analysis,
        estimate: Estimate,
        gains: Option<&[f32]>,
    ) {
        self.size = WindowSize::Short;
        let ([by_band, by_bin], map) = (&mut self.masks, &model.short_bands);
        by_band.copy_from(estimate.masks);
        sharpen(by_band, strength);
        for source in 0..by_band.count() {
            let above = map.top_mean(&by_band[source], &estimate.bands.magnitudes[0]);
            by_band[source].iter_mut().zip(gains.unwrap_or_default()).for_each(|(mask, gain)| *mask *= gain);
            map.spread(&by_band[source], above, &mut by_bin[0]);
            apply(analysis.spectra(self.size), &by_bin[0], &mut self.images[self.size as usize], source);
        }
    }

    /// Makes one basis's part of the input the image of source 0. The other images are then stale.
    pub(super) fn isolate(&mut self, model: &Playable, analysis: &Analysis, weights: &[f32], basis: usize) {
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
    let rows = input.rows.count();
    dispatch!(|simd| for row in 0..rows {
        let (input, image) = (&input.rows[row], &mut images[source * rows + row]);
        for at in simd.steps(input.len()) {
            (simd.load(input, at) * simd.load(mask, at)).store(image, at);
        }
    });
}
