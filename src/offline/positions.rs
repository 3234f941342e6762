//! Adapts a model to the start of a recording before that is played.

use std::ops::ControlFlow;

use super::recording::{Recording, read_hops};
use crate::Error;
use crate::adapt::Adapter;
use crate::job::Job;
use crate::model::PresetModel;
use crate::separator::prepared::PreparedModel;

/// Long enough to fit the free bases, and to notice that a source is not where it was taught.
const SHORTEST_SECONDS: usize = 5;

/// A source that is first heard later is searched for while playing.
const LONGEST_SECONDS: usize = 120;

/// The model with the positions and the free bases of the recording's start.
pub(super) fn adapted(
    taught: &PresetModel,
    recording: &mut dyn Recording,
    progress: (&Job, [f32; 2]),
) -> Result<PresetModel, Error> {
    let (format, mut model) = (recording.format(), taught.clone());
    if !model.uses_positions(format.channels) && model.free_bases().is_empty() {
        return Ok(model);
    }
    let (mut adapter, mut prepared) = (Adapter::new(taught, format, false), PreparedModel::new(taught, format));
    let (rate, round) = (format.sample_rate as usize, format.sample_rate as usize / 4);
    read_hops(recording, [round, 0], progress, &mut |hop| {
        for (channel, samples) in hop.history.iter().enumerate() {
            adapter.push(channel, &samples[samples.len() - round..]);
        }
        if let Some(next) = adapter.round(taught, &model, &prepared) {
            (prepared, model) = (PreparedModel::after(Some(&prepared), &next, format), next);
        }
        let is_done = hop.end >= rate * if adapter.is_settled() { SHORTEST_SECONDS } else { LONGEST_SECONDS };
        Ok(if is_done { ControlFlow::Break(()) } else { ControlFlow::Continue(()) })
    })?;
    // Adaptation finds a basis that has left its source again, against what was taught.
    model.bases.clone_from(&taught.bases);
    Ok(model)
}
