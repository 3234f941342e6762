//! Adaptation, on the worker: the model follows the input, one round every quarter second.

mod assignments;
pub(crate) mod frame;
mod movement;
mod positions;
mod voices;

use std::collections::VecDeque;

use crate::model::PresetModel;
use crate::model::free_bases::fit_free_bases;
use crate::model::round_as_stored;
use crate::separator::pipeline::{Input, Pipeline};
use crate::separator::prepared::PreparedModel;
use crate::signal::rows::Rows;
use crate::signal::transform::WindowSize;
use crate::{Format, Settings};
use assignments::Assignments;
use frame::{AnalysedFrame, HOP_SECONDS, frames_in};
use positions::Positions;
use voices::VoiceTeacher;

/// How far back free bases are fitted.
const FREE_SECONDS: f32 = 5.0;

/// While there is nothing to do but watch for a source that moves, one round in this many listens.
const WATCH_EVERY: usize = 3;

/// All these listen, since a source is likeliest to have moved between the lesson and the playing.
const FIRST_ROUNDS: usize = 12;

pub(crate) struct Adapter {
    format: Format,
    /// Each channel's latest window, and the input that has come since.
    input: Vec<Vec<f32>>,
    pipeline: Pipeline,
    /// The band magnitudes of the latest frames.
    magnitudes: VecDeque<Vec<f32>>,
    spatial: Option<(Positions, Assignments)>,
    voices: Option<VoiceTeacher>,
    rounds: usize,
}

impl Adapter {
    /// `teaches_voices` is false where they have been taught from the whole recording.
    pub(crate) fn new(model: &PresetModel, format: Format, teaches_voices: bool) -> Self {
        let moves = model.uses_positions(format.channels) && !model.sources.iter().all(|source| source.anchored);
        Self {
            format,
            input: vec![vec![0.0; WindowSize::Long.samples(format.sample_rate)]; format.channels],
            pipeline: Pipeline::new(format),
            magnitudes: VecDeque::new(),
            spatial: moves.then(|| (Positions::new(model, format), Assignments::new(model))),
            voices: teaches_voices.then(|| VoiceTeacher::new(model, format)).flatten(),
            rounds: 0,
        }
    }

    /// Whether there is anything in the model that could follow such input.
    pub(crate) fn is_needed(model: &PresetModel, format: Format) -> bool {
        model.uses_positions(format.channels) || model.bases.iter().any(|basis| basis.free) || model.voices().is_some()
    }

    /// Whether no position is being searched for.
    pub(crate) fn is_settled(&self) -> bool {
        self.spatial.as_ref().is_none_or(|(positions, _)| positions.are_known())
    }

    pub(crate) fn push(&mut self, channel: usize, samples: &[f32]) {
        let (input, most) = (&mut self.input[channel], 10 * self.format.sample_rate as usize);
        if input.len() > most {
            // The worker has fallen far behind, and only the latest audio matters.
            input.drain(..most / 2);
        }
        input.extend_from_slice(samples);
    }

    /// Listens to all that was pushed, and returns the model if it has changed. `prepared` must be
    /// `model`'s.
    pub(crate) fn round(
        &mut self,
        taught: &PresetModel,
        model: &PresetModel,
        prepared: &PreparedModel,
    ) -> Option<PresetModel> {
        let free = model.free_bases();
        self.rounds += 1;
        let is_watching = self.rounds > FIRST_ROUNDS
            && prepared.moved_bases.is_none()
            && free.is_empty()
            && self.voices.is_none()
            && self.spatial.as_ref().is_none_or(|(positions, _)| positions.are_at_rest());
        if is_watching && !self.rounds.is_multiple_of(WATCH_EVERY) {
            let window = WindowSize::Long.samples(self.format.sample_rate);
            self.input.iter_mut().for_each(|channel| drop(channel.drain(..channel.len() - window)));
            return None;
        }
        let (fresh, is_silent) = self.analyse_input(prepared);
        let mut model = model.clone();
        let mut changed = self.voices.as_mut().is_some_and(|voices| voices.round(&mut model));
        if is_silent {
            return changed.then_some(model);
        }
        if let Some((positions, assignments)) = &mut self.spatial {
            if positions.are_known() {
                changed |= assignments.round(taught, &mut model, prepared, &fresh);
            }
            changed |= positions.round(&mut model, prepared, fresh, if is_watching { WATCH_EVERY } else { 1 });
        }
        if !free.is_empty() {
            let bands = prepared.bands();
            let bases = Rows::from_rows(free.len(), bands, |row| &model.spectra[free[row]]);
            let frames: Vec<&[f32]> = self.magnitudes.iter().map(Vec::as_slice).collect();
            let mut bases = fit_free_bases(bases, bands, &frames, 6);
            round_as_stored(&mut bases);
            if bases.flat().iter().all(|value| value.is_finite()) {
                for (row, &basis) in free.iter().enumerate() {
                    model.spectra[basis][..bands].copy_from_slice(&bases[row][..bands]);
                }
                changed = true;
            }
        }
        changed.then_some(model)
    }

    /// Analyses every whole hop of the input, and returns the frames that the spatial model can follow, and whether
    /// the bases had nothing to follow.
    fn analyse_input(&mut self, prepared: &PreparedModel) -> (Vec<AnalysedFrame>, bool) {
        let rate = self.format.sample_rate;
        let (window, hop) = (WindowSize::Long.samples(rate), (HOP_SECONDS * rate as f32) as usize);
        let (hops, mut fresh, mut is_silent) = ((self.input[0].len() - window) / hop, Vec::new(), true);
        // A position that is being searched for must not teach a voice.
        self.pipeline.presence.trusts_positions = self.is_settled();
        let has_only_voices = self.spatial.is_none()
            && prepared.spatial.is_none()
            && prepared.voices.as_ref().is_some_and(|voices| voices.sources.len() == prepared.source_count());
        for end in (1..=hops).map(|count| window + count * hop) {
            let history: Vec<&[f32]> = self.input.iter().map(|channel| &channel[..end]).collect();
            let input = Input { model: prepared, settings: &Settings::default(), hop, history: &history };
            if has_only_voices {
                self.pipeline.observe_frame(input);
            } else if self.spatial.is_some() || self.voices.is_some() {
                self.pipeline.estimate_frame(input);
            } else {
                self.pipeline.analyse_frame(input, WindowSize::Short);
            }
            if let Some(voices) = &mut self.voices {
                voices.push(history.iter().map(|channel| &channel[end - hop..]), &self.pipeline.presence.observations);
            }
            let Some(estimate) = self.pipeline.estimate().filter(|_| !has_only_voices) else { continue };
            is_silent = false;
            if self.magnitudes.len() == frames_in(FREE_SECONDS) {
                self.magnitudes.pop_front();
            }
            self.magnitudes.push_back(estimate.bands.magnitudes[0].to_vec());
            if self.spatial.is_some() {
                fresh.push(AnalysedFrame::new(self.pipeline.spectra(WindowSize::Long), estimate));
            }
        }
        self.input.iter_mut().for_each(|channel| drop(channel.drain(..hops * hop)));
        (fresh, is_silent)
    }
}
