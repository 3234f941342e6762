//! Moving bases between sources by Sawada's update of z (IS, 25): a basis goes to the source from
//! whose position its sound comes.

use super::frame::AnalysedFrame;
use crate::MAX_SOURCES;
use crate::factorise::rules::Step;
use crate::model::PresetModel;
use crate::separator::prepared::PreparedModel;
use crate::signal::TINY;
use crate::signal::rows::Rows;
use crate::signal::simd::{LaneSource, dispatch};
use crate::spatial::gaussian::for_channels;
use crate::spatial::lanes::Column;

/// The update multiplies, so a share of zero could never grow.
const LEAST_SHARE: f32 = 0.01;

/// A basis is updated once it has explained this much, counted in whole frames.
const ENOUGH_EVIDENCE: f32 = 0.1;

/// How far each update is drawn back to the taught shares, in their logarithm. Sources in much the
/// same position give faint but steady evidence, which would otherwise add up to a move.
const LOYALTY: f32 = 0.06;

/// A basis has left when its taught owners keep less of it than this.
const CLEARLY_LEFT: f32 = 0.25;

pub(super) struct Assignments {
    /// Sources × bases: z as the update has it. The model takes it over only for bases that have
    /// clearly left their source, since the others separate better undivided.
    shares: Rows,
    /// The sums above and below the update's fraction bar, each sources × bases.
    sums: [Rows; 2],
    /// How much of the input each basis has explained since its last update.
    evidence: Vec<f32>,
}

impl Assignments {
    pub(super) fn new(model: &PresetModel) -> Self {
        let zeros = Rows::zeros(model.sources.len(), model.bases.len());
        let mut shares = model.assignments();
        shares.flat_mut().iter_mut().for_each(|share| *share = share.max(LEAST_SHARE));
        Self { shares, sums: [zeros.clone(), zeros], evidence: vec![0.0; model.bases.len()] }
    }

    /// Says whether it changed any basis's shares.
    pub(super) fn round(
        &mut self,
        taught: &PresetModel,
        model: &mut PresetModel,
        prepared: &PreparedModel,
        fresh: &[AnalysedFrame],
    ) -> bool {
        let Some(spatial) = &prepared.spatial else {
            return false;
        };
        fresh.iter().step_by(2).for_each(|frame| self.accumulate(prepared, spatial, frame));
        let (sources, mut changed) = (model.sources.len(), false);
        let may_own = |source: usize| !prepared.unrolled.bases_of(source).is_empty();
        for (index, basis) in model.bases.iter_mut().enumerate() {
            let mut shares = basis.shares;
            if !basis.pinned && !basis.free {
                if self.evidence[index] < ENOUGH_EVIDENCE {
                    continue;
                }
                for source in (0..sources).filter(|&source| may_own(source)) {
                    let [falling, rising] = self.sums.each_ref().map(|sums| sums[source][index] + TINY);
                    let taught = taught.bases[index].shares[source].max(LEAST_SHARE);
                    let updated = Step::Root.apply(self.shares[source][index], falling, rising).max(LEAST_SHARE);
                    shares[source] = updated * (taught / updated).powf(LOYALTY);
                }
                let total: f32 = shares.iter().sum();
                shares = if total.is_normal() { shares.map(|share| share / total) } else { basis.shares };
                let taught = taught.bases[index].shares;
                let kept: f32 = shares.iter().zip(taught).map(|(share, taught)| share.min(taught)).sum();
                let played = if kept < CLEARLY_LEFT { shares } else { taught };
                changed |= played != basis.shares;
                basis.shares = played;
            }
            self.evidence[index] = 0.0;
            for (source, share) in shares.into_iter().enumerate().take(sources) {
                self.shares[source][index] = share;
                self.sums.iter_mut().for_each(|sums| sums[source][index] = 0.0);
            }
        }
        changed
    }

    fn accumulate(&mut self, prepared: &PreparedModel, spatial: &Rows, frame: &AnalysedFrame) {
        let (sources, all, map) = (prepared.source_count(), 0..prepared.basis_count(), &prepared.long_bands);
        let (Some([_, bases]), width) = (&prepared.unrolled.packed, spatial.width()) else { return };
        let (mut models, mut total) = (Rows::zeros(sources, prepared.bands()), Rows::zeros(1, prepared.bands()));
        for source in 0..sources {
            let owned: Vec<f32> =
                frame.weights.iter().zip(&self.shares[source]).map(|(weight, share)| weight * share).collect();
            bases.weighted_sum(all.clone(), &owned, &mut models[source]);
        }
        models.weighted_sum(0..sources, &[1.0; MAX_SOURCES], &mut total[0]);
        dispatch!(|simd| models.normalise_columns(simd, 0, 1));
        let (mut variances, mut terms) = (Rows::zeros(sources, width), Rows::zeros(2 * sources, width));
        (0..sources).for_each(|source| map.spread(&models[source], 1.0, &mut variances[source]));

        variances.flat_mut().iter_mut().for_each(|variance| *variance = variance.max(1e-6));
        for_channels!(frame.spectra.channels(), |simd, bins| for at in simd.steps(width) {
            let spatial = Column::new(spatial.flat(), width, at);
            bins.observe_at_unit_power(&frame.spectra, at);
            bins.solve(sources, Column::new(variances.flat(), width, at), spatial, 0.0);
            // The variances take the scale that is likeliest for the bin.
            let scale = simd.splat(bins.channels() as f32) / (bins.distance() + simd.splat(1e-9));
            for source in 0..sources {
                let [falling, rising] = bins.gradient(spatial, source);
                (falling * scale).store(&mut terms[2 * source], at);
                rising.store(&mut terms[2 * source + 1], at);
            }
        });

        // A band counts by its part of the frame's magnitude, so that near-silent ones do not decide.
        let level: f32 = frame.bands.levels[0];
        let importance: Vec<f32> = frame.bands.magnitudes[0]
            .iter()
            .zip(&total[0])
            .map(|(magnitude, total)| magnitude / level / (total + frame.bands.floor(0)))
            .collect();
        let (mut by_band, mut by_basis) = (total, vec![0.0; all.len()]);
        let mut add = |by_band: &[f32], sums: &mut [f32]| {
            bases.dot_each(all.clone(), by_band, &mut by_basis);
            sums.iter_mut().zip(&by_basis).zip(&frame.weights).for_each(|((sum, dot), weight)| *sum += dot * weight);
        };
        add(&importance, &mut self.evidence);
        for row in 0..2 * sources {
            map.gather(&terms[row], &mut by_band[0]);
            for ((value, importance), inverse_width) in by_band[0].iter_mut().zip(&importance).zip(map.inverse_widths())
            {
                *value *= importance * inverse_width;
            }
            add(&by_band[0], &mut self.sums[row % 2][row / 2]);
        }
    }
}
