//! The prior: the network corrects each voice's mask.

pub(crate) mod cues;
pub(crate) mod model;

use super::analysis::Analysis;
use super::prepared::PreparedModel;
use crate::neural::CELLS;
use crate::neural::layers::sigmoid;
use crate::neural::network::{self, Scratch, State};
use crate::prior::OUTPUT_ROWS;
use crate::prior::cells::{self, BANDS};
use crate::signal::kernels::dot;
use crate::signal::rows::{Rows, padded};
use crate::signal::simd::{LaneSource, dispatch};
use crate::signal::{TINY, bands};
use crate::{Format, Latency, MAX_SOURCES};
use cues::{Cues, frames_a_step, log_odds};
use model::PreparedPrior;

/// The bands from 5.5 to 8 kHz, which all higher ones follow.
const TOP_BANDS: std::ops::Range<usize> = 300..BANDS;

/// How much a higher band still goes by its own mask.
const OWN_SAY: f32 = 0.7;

/// The scale of the offset, as in `training/prior/loss.py`.
const OFFSET: f32 = 2.0;

/// What is kept for one voice from step to step.
struct Followed {
    state: State,
    /// Rows of bands: the log odds apart from the tuned mask's, and the gain of those.
    correction: Rows,
}

impl Followed {
    /// Takes the network's outputs, which are for these cues.
    fn take(&mut self, outputs: &Rows, cues: &mut Cues) {
        let [held, gains] = self.correction.several_mut(0);
        if !dot(outputs.flat(), outputs.flat()).is_finite() {
            // Only a preset with absurd values gets here. It must not poison later frames.
            cues.clear();
            self.state.clear();
            return [(held, 0.0), (gains, 1.0)].into_iter().for_each(|(row, value)| row.fill(value));
        }
        cells::spread(&outputs[0], held);
        cells::spread(&outputs[2], gains);
        for ((held, offset), odds) in held.iter_mut().zip(&*gains).zip(&cues.odds[0]) {
            *held = *held * odds + OFFSET * offset;
        }
        cells::spread(&outputs[1], gains);
    }
}

pub(crate) struct Prior {
    cues: Cues,
    scratch: Scratch,
    outputs: Rows,
    followed: Vec<Followed>,
    /// The frames since the last step, if there was one.
    waited: Option<usize>,
    /// The source of the first target, and the number of targets, that the states are about.
    targets: (usize, usize),
    /// Sources × bands: the network's masks.
    masks: Rows,
}

impl Prior {
    pub(super) fn new(format: Format) -> Self {
        Self {
            cues: Cues::new(format),
            scratch: Scratch::new(),
            outputs: Rows::zeros(OUTPUT_ROWS, CELLS),
            followed: (0..MAX_SOURCES)
                .map(|_| Followed { state: State::new(), correction: Rows::zeros(2, BANDS) })
                .collect(),
            waited: None,
            targets: (0, 0),
            masks: Rows::zeros(MAX_SOURCES, bands::count_at(format.sample_rate)),
        }
    }

    /// Forgets the earlier frames.
    pub(super) fn clear(&mut self) {
        if self.waited.take().is_some() {
            self.cues.clear();
            self.followed.iter_mut().for_each(|followed| followed.state.clear());
        }
    }

    /// For each target: its cues, the network, and taking its outputs.
    pub(super) const TARGET_STEPS: usize = network::STEPS + 2;

    pub(super) fn begin(&mut self, model: &PreparedModel, latency: Latency) {
        let Some(prior) = &model.prior else { return self.clear() };
        if std::mem::replace(&mut self.targets, (prior.targets[0].source, prior.targets.len())) != self.targets {
            self.clear();
        }
        self.waited = Some(self.waited.map_or(0, |waited| (waited + 1) % frames_a_step(latency)));
    }

    /// The model's prior, if the network runs in this frame.
    fn due<'a>(&self, model: &'a PreparedModel) -> Option<&'a PreparedPrior> {
        model.prior.as_deref().filter(|_| self.waited == Some(0))
    }

    pub(super) fn measure_cues(&mut self, model: &PreparedModel, analysis: &Analysis, latency: Latency, step: usize) {
        if let Some(prior) = self.due(model) {
            self.cues.measure(model, prior, analysis, latency, step);
        }
    }

    /// `step` counts the [`TARGET_STEPS`](Self::TARGET_STEPS) of each target in turn.
    pub(super) fn run_network(&mut self, model: &PreparedModel, latency: Latency, masks: &Rows, step: usize) {
        let Some(prior) = self.due(model) else { return };
        let (target, step) = (step / Self::TARGET_STEPS, step % Self::TARGET_STEPS);
        let Self { cues, scratch, outputs, followed, .. } = self;
        match step {
            0 => cues.aim(prior, &prior.targets[target], masks, latency),
            1..=network::STEPS => prior.network.step(
                cues.values.flat(),
                &mut followed[target].state,
                scratch,
                outputs.flat_mut(),
                step - 1,
            ),
            _ => followed[target].take(outputs, cues),
        }
    }

    /// Corrects the masks, but for the `moved` share of each band.
    pub(super) fn correct(&mut self, model: &PreparedModel, analysis: &Analysis, moved: &[f32], masks: &mut Rows) {
        let Some(prior) = &model.prior else { return };
        self.make_masks(prior, &analysis.bands.magnitudes[0][..model.bands()], masks);
        self.share_the_remainder(prior, masks);
        dispatch!(|simd| for source in 0..masks.count() {
            for at in simd.steps(masks.width()) {
                let (amount, mask) = (
                    simd.splat(prior.amount) * (simd.splat(1.0) - simd.load(moved, at)),
                    simd.load(&masks[source], at),
                );
                (simd.load(&self.masks[source], at) - mask).fma(amount, mask).store(&mut masks[source], at);
            }
        });
    }

    /// Sets the targets' masks, from their corrections and this frame's `tuned` masks.
    fn make_masks(&mut self, prior: &PreparedPrior, magnitudes: &[f32], tuned: &Rows) {
        self.masks.reshape(tuned.count(), tuned.width());
        let seen = magnitudes.len().min(BANDS);
        for (target, Followed { correction, .. }) in prior.targets.iter().zip(&self.followed) {
            let (tuned, masks) = (&tuned[target.source], &mut self.masks[target.source]);
            dispatch!(|simd| for at in simd.steps(padded(seen)) {
                let odds = log_odds(simd, simd.load(tuned, at)) * simd.splat(f32::from(prior.is_tuned));
                sigmoid(simd, odds.fma(simd.load(&correction[1], at), simd.load(&correction[0], at))).store(masks, at);
            });
            if magnitudes.len() > BANDS {
                follow_the_top(magnitudes, tuned, masks);
            }
        }
    }

    /// The other sources share what the targets leave as their `tuned` masks do.
    fn share_the_remainder(&mut self, prior: &PreparedPrior, tuned: &Rows) {
        dispatch!(|simd| {
            for at in simd.steps(tuned.width()) {
                let (mut taken, mut others) = (simd.splat(0.0), simd.splat(0.0));
                for target in &prior.targets {
                    taken += simd.load(&self.masks[target.source], at);
                }
                for &source in &prior.others {
                    others += simd.load(&tuned[source], at) + simd.splat(1e-9);
                }
                for &source in &prior.others {
                    let share = (simd.load(&tuned[source], at) + simd.splat(1e-9)) / others;
                    (share * (simd.splat(1.0) - taken).max(simd.splat(0.0))).store(&mut self.masks[source], at);
                }
            }
            self.masks.normalise_columns(simd, 0, 1);
        });
    }
}

/// Moves the masks above 8 kHz, where the network sees nothing, as it has moved those just below.
fn follow_the_top(magnitudes: &[f32], tuned: &[f32], masks: &mut [f32]) {
    let total = magnitudes[TOP_BANDS].iter().sum::<f32>() + TINY;
    let [before, after] = [tuned, masks].map(|masks| dot(&masks[TOP_BANDS], &magnitudes[TOP_BANDS]) / total);
    // The first vector overlaps bands that the network has set.
    let start = BANDS / 16 * 16;
    let kept: [f32; BANDS % 16] = std::array::from_fn(|band| masks[start + band]);
    dispatch!(|simd| for at in (start..masks.len()).step_by(simd.lanes()) {
        let own = log_odds(simd, simd.load(tuned, at)) - log_odds(simd, simd.splat(before));
        sigmoid(simd, own.fma(simd.splat(OWN_SAY), log_odds(simd, simd.splat(after)))).store(masks, at);
    });
    masks[start..BANDS].copy_from_slice(&kept);
}
