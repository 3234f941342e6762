//! The weights: how much of each basis is in a frame, and so what each source's model is.

use super::analysis::Bands;
use super::memory::Past;
use super::unrolled::{Unrolled, combine, correlate};
use crate::model::network::{Network, UPDATES};
use crate::signal::TINY;
use crate::signal::rows::Rows;
use crate::signal::simd::{LaneSource, dispatch};

/// The values within one update, a row for each frame.
#[derive(Clone, Debug, Default)]
pub(crate) struct Update {
    /// The weights that it starts from.
    pub(crate) weights: Rows,
    /// Their model of the frame.
    pub(crate) model: Rows,
    /// The band weights times the frame over the model.
    pub(crate) ratio: Rows,
    /// The ratio's product with each basis.
    pub(crate) numerator: Rows,
}

impl Update {
    pub(crate) fn copy_from(&mut self, other: &Self) {
        self.weights.copy_from(&other.weights);
        self.model.copy_from(&other.model);
        self.ratio.copy_from(&other.ratio);
        self.numerator.copy_from(&other.numerator);
    }
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Weights {
    /// Frames × bases.
    pub(crate) values: Rows,
    /// Each source's model of each frame.
    pub(crate) sources: Rows,
    last_update: Update,
    /// Scratch: the weights times one source's z.
    pub(crate) owned: Rows,
}

impl Weights {
    /// The start, each update, and the sources' models.
    pub(crate) const STEPS: usize = UPDATES + 2;

    /// Takes a shape. It allocates only to grow past its largest so far.
    pub(crate) fn reshape(&mut self, batch: usize, [bases, sources, bands]: [usize; 3]) {
        let Update { weights, model, ratio, numerator } = &mut self.last_update;
        [weights, numerator, &mut self.values, &mut self.owned].into_iter().for_each(|rows| rows.reshape(batch, bases));
        [model, ratio].into_iter().for_each(|rows| rows.reshape(batch, bands));
        self.sources.reshape(sources * batch, bands);
    }

    /// The model of each frame in the last update.
    pub(crate) fn model(&self) -> &Rows {
        &self.last_update.model
    }

    /// The unrolled updates of `auto`. `record` sees each one, for a gradient.
    pub(crate) fn run(
        &mut self,
        unrolled: &Unrolled,
        bands: &Bands,
        past: Past,
        mut record: impl FnMut(usize, &Update),
    ) {
        for step in 0..Self::STEPS {
            self.step(unrolled, bands, past, step);
            if (1..=UPDATES).contains(&step) {
                record(step - 1, &self.last_update);
            }
        }
    }

    /// One of the [`STEPS`](Self::STEPS). A packed network takes one frame, and does not allocate.
    pub(crate) fn step(&mut self, unrolled: &Unrolled, bands: &Bands, past: Past, step: usize) {
        match step {
            0 => self.start(&unrolled.network, bands, past),
            1..=UPDATES => {
                self.update(unrolled, bands, step - 1);
                pull(&unrolled.network, past, step, &mut self.values);
            }
            _ => self.model_sources(unrolled, bands),
        }
    }

    fn start(&mut self, network: &Network, bands: &Bands, past: Past) {
        dispatch!(|simd| for (frame, &level) in bands.levels.iter().enumerate() {
            for at in simd.steps(self.values.width()) {
                (simd.load(&network.start[0], at) * simd.splat(level)).store(&mut self.values[frame], at);
            }
        });
        pull(network, past, 0, &mut self.values);
    }

    fn model_sources(&mut self, unrolled: &Unrolled, bands: &Bands) {
        let network = &unrolled.network;
        for source in 0..unrolled.source_count() {
            self.own(&unrolled.assignments[source]);
            let bases = unrolled.bases_of(source);
            match &unrolled.packed {
                Some([_, masking]) => masking.weighted_sum(bases, &self.owned[0], &mut self.sources[source]),
                None => combine(&network.masking, bases, &self.owned, &mut self.sources, source * bands.batch()),
            }
        }
    }

    /// One KL update (Wang, 5) with an L1 weight, its factor raised to a power.
    fn update(&mut self, unrolled: &Unrolled, bands: &Bands, update: usize) {
        let (network, all) = (&unrolled.network, 0..unrolled.basis_count());
        let Update { weights, model, ratio, numerator } = &mut self.last_update;
        std::mem::swap(weights, &mut self.values);
        match &unrolled.packed {
            Some([bases, _]) => bases.weighted_sum(all.clone(), &weights[0], &mut model[0]),
            None => combine(&network.analysis, all.clone(), weights, model, 0),
        }
        dispatch!(|simd| for frame in 0..bands.batch() {
            let (floor, band_weights) = (simd.splat(bands.floor(frame)), &network.band_weights[update]);
            let (magnitudes, model, ratio) = (&bands.magnitudes[frame], &mut model[frame], &mut ratio[frame]);
            for at in simd.steps(model.len()) {
                let floored = simd.load(model, at) + floor;
                floored.store(model, at);
                (simd.load(band_weights, at) * simd.load(magnitudes, at) / floored).store(ratio, at);
            }
        });
        match &unrolled.packed {
            Some([bases, _]) => bases.dot_each(all, &ratio[0], &mut numerator[0]),
            None => correlate(&network.analysis, all, ratio, 0, numerator),
        }
        dispatch!(|simd| for frame in 0..bands.batch() {
            let (weights, numerator, next) = (&weights[frame], &numerator[frame], &mut self.values[frame]);
            for at in simd.steps(weights.len()) {
                let factor = simd.load(numerator, at).fma(simd.load(&unrolled.scales[update], at), simd.splat(TINY));
                (simd.load(weights, at) * factor.powf(network.exponents[0][update])).store(next, at);
            }
        });
    }

    /// Sets `owned` to the weights times one source's z.
    pub(crate) fn own(&mut self, assignments: &[f32]) {
        dispatch!(|simd| for frame in 0..self.values.count() {
            let (weights, owned) = (&self.values[frame], &mut self.owned[frame]);
            for at in simd.steps(weights.len()) {
                (simd.load(weights, at) * simd.load(assignments, at)).store(owned, at);
            }
        });
    }
}

/// Adds the shares of the past weights that belong after `updates_done` updates.
fn pull(network: &Network, past: Past, updates_done: usize, weights: &mut Rows) {
    dispatch!(|simd| for (index, memory) in past.into_iter().enumerate() {
        let shares = &network.pull[2 * updates_done + index];
        for frame in 0..weights.count() {
            let (past, weights) = (&memory.weights[frame], &mut weights[frame]);
            for at in simd.steps(shares.len()) {
                (simd.load(shares, at) * simd.load(past, at)).add_to(weights, at);
            }
        }
    });
}
