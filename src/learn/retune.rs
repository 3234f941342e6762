//! Tuning that goes on from a finished model, a step at a time, on more of each voice than its lesson had.

use std::sync::Arc;

use super::Example;
use super::material::Material;
use super::quick::BandAnalyser;
use super::schedule::Schedule;
use super::tune::Tuner;
use crate::model::PresetModel;
use crate::model::network::Network;
use crate::separator::unrolled::Unrolled;
use crate::signal::bands;

const SCHEDULE: Schedule = Schedule::for_voices(160);

pub(crate) struct Retuner {
    tuner: Tuner,
    materials: Vec<Material>,
    steps_done: usize,
}

impl Retuner {
    /// Whether a model can be retuned on audio at this rate. Every source must be a voice that keeps its
    /// example, since anything else would be in the clear stretches too.
    pub(crate) fn suits(model: &PresetModel, sample_rate: u32) -> bool {
        let is_whole = model.sources.iter().all(|source| source.is_voice() && source.example.is_some());
        is_whole && model.can_be_relearned(sample_rate)
    }

    /// `examples` has one for each source.
    pub(crate) fn new(model: &PresetModel, examples: Vec<Example>, seed: u64) -> Option<Self> {
        let takes: Vec<_> = examples.into_iter().map(Example::into_audio).collect::<Option<_>>()?;
        let rate =
            takes.iter().map(|take| take.sample_rate).min().filter(|&rate| bands::count_at(rate) >= model.bands)?;
        let materials: Vec<_> = takes.into_iter().map(|take| Material::of_voice(take.resampled(rate))).collect();
        let owners = crate::signal::rows::Rows::from_fn(materials.len(), model.bases.len(), |source, basis| {
            f32::from(model.bases[basis].home == source)
        });
        let unrolled = Unrolled::new(Network::clone(&model.network), owners, model.bands);
        let tuner = Tuner::resume(
            &unrolled,
            &BandAnalyser::new(rate, model.window_ms, model.bands),
            &materials,
            SCHEDULE,
            seed,
        );
        Some(Self { tuner, materials, steps_done: 0 })
    }

    /// Returns the network after the last step.
    pub(crate) fn step(&mut self) -> Option<Arc<Network>> {
        self.tuner.step(&self.materials, self.steps_done as f32 / SCHEDULE.steps as f32);
        self.steps_done += 1;
        (self.steps_done == SCHEDULE.steps).then(|| Arc::new(self.tuner.network.clone().rounded_as_stored()))
    }
}
