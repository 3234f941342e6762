//! What the direction of each bin says of who is talking.

use super::voices::PreparedVoices;
use crate::MAX_SOURCES;
use crate::presence::chain::{MAX_STATES, PerState};
use crate::signal::TINY;
use crate::signal::rows::Rows;
use crate::signal::simd::LaneSource;
use crate::signal::transform::Spectra;
use crate::spatial::gaussian::for_channels;
use crate::spatial::lanes::Column;

/// The bins up to 4 kHz, which every sample rate has.
const BINS: usize = 512;

/// The chance that a bin points at none of a state's voices, as a reflection does.
const STRAY: f32 = 0.05;

/// Adds each state's mean log-likelihood over the bins, each of which comes from one of the state's voices.
pub(super) fn add(voices: &PreparedVoices, input: &Spectra, spatial: &Rows, cues: &mut PerState) {
    let (chain, width) = (&voices.models.chain, spatial.width());
    for_channels!(input.channels(), |simd, bins| {
        let (mut sums, mut total) = ([simd.splat(0.0); MAX_STATES], simd.splat(TINY));
        for at in simd.steps(BINS) {
            let level = bins.observe_at_unit_power(input, at);
            let (mut chances, mut sum) = ([level; MAX_SOURCES], simd.splat(TINY));
            for (chance, &source) in chances.iter_mut().zip(&voices.sources) {
                bins.solve(1, &[1.0][..], Column::new(&spatial.flat()[source * bins.size() * width..], width, at), 0.0);
                // The angular Gaussian: the likelihood of x under H at the scale that suits it best.
                let distance = (bins.distance() + simd.splat(TINY)).ln() * simd.splat(bins.channels() as f32);
                *chance = (-(distance + bins.log_determinant())).exp();
                sum += *chance;
            }
            total += level;
            for (state, slot) in sums[..chain.count()].iter_mut().enumerate() {
                let (mut own, mut members) = (simd.splat(0.0), 0.0);
                for voice in chain.members(state) {
                    (own, members) = (own + chances[voice], members + 1.0);
                }
                *slot += level * (own / (sum * simd.splat(members)) + simd.splat(STRAY)).ln();
            }
        }
        for (cue, sum) in cues.iter_mut().zip(sums) {
            *cue += sum.sum() / total.sum();
        }
    });
}
