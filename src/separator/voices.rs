//! What presence needs of a preset, laid out for one sample rate.

use std::sync::Arc;

use crate::model::PresetModel;
use crate::presence::mel::{self, MELS};
use crate::presence::models::VoiceModels;
use crate::signal::bands;

#[derive(Clone, Debug)]
pub(crate) struct PreparedVoices {
    /// The source that each voice is.
    pub(crate) sources: Vec<usize>,
    pub(crate) models: Arc<VoiceModels>,
    /// The mel band that is nearest to each band, if there are sources that are not voices.
    pub(super) mel_bands: Option<Vec<usize>>,
}

impl PreparedVoices {
    /// `None` with fewer than two voices. Fitting takes a while, so it takes over what it can of `earlier`.
    pub(super) fn new(model: &PresetModel, sample_rate: u32, earlier: Option<&Self>) -> Option<Self> {
        let (sources, voices) = model.voices()?;
        let models = earlier.map(|earlier| &earlier.models).filter(|models| models.voices == voices).cloned();
        let nearest = |(low, high): (f64, f64)| (mel::position((low + high) as f32 / 2.0) + 0.5) as usize;
        let has_others = model.bases.iter().any(|basis| !sources.contains(&basis.home));
        Some(Self {
            models: models.unwrap_or_else(|| Arc::new(VoiceModels::fit(voices, mel::count_at(sample_rate)))),
            mel_bands: has_others.then(|| bands::edges_hz().map(nearest).take_while(|&band| band < MELS).collect()),
            sources,
        })
    }
}
