//! The streaming separator: it frames the input, takes a frame through the [`Pipeline`] each hop, and
//! overlap-adds the stems. Nothing here allocates after construction.

pub(crate) mod analysis;
mod filter;
pub(crate) mod framing;
pub(crate) mod masks;
pub(crate) mod memory;
pub(crate) mod methods;
pub(crate) mod pipeline;
pub(crate) mod playable;
pub(crate) mod refiner;
mod synthesis;
pub(crate) mod unrolled;
pub(crate) mod variances;
pub(crate) mod weights;

use std::ops::Range;

use crate::signal::transform::Timing;
use crate::{Format, Latency, MAX_CHANNELS, MAX_SOURCES, Settings};
use framing::{Framing, OverlapAdd};
use pipeline::{Pipeline, Until};
use playable::Playable;

pub(crate) struct Separator {
    format: Format,
    settings: Settings,
    framing: Framing,
    pub(crate) pipeline: Pipeline,
    pub(crate) outputs: OverlapAdd,
    silence: Vec<f32>,
}

impl Separator {
    pub(crate) fn new(format: Format, settings: Settings) -> Self {
        let mut separator = Self {
            format,
            settings,
            framing: Framing::new(format),
            pipeline: Pipeline::new(format),
            outputs: OverlapAdd::new(format),
            silence: vec![0.0; Latency::Studio.timing(format.sample_rate).hop],
        };
        separator.clear();
        separator
    }

    pub(crate) fn settings(&self) -> Settings {
        self.settings
    }

    pub(crate) fn set_settings(&mut self, settings: Settings) {
        if std::mem::replace(&mut self.settings, settings).latency != settings.latency {
            self.framing.advance();
            self.clear_outputs();
        }
    }

    pub(crate) fn clear(&mut self) {
        self.framing.clear();
        self.clear_outputs();
    }

    fn clear_outputs(&mut self) {
        self.outputs.clear(self.timing());
        self.pipeline.clear();
    }

    pub(crate) fn timing(&self) -> Timing {
        self.settings.latency.timing(self.format.sample_rate)
    }

    /// The samples that can be pushed before [`Self::advance`] is due.
    pub(crate) fn room(&self) -> usize {
        self.timing().hop - self.framing.filled
    }

    /// Takes `range` of each channel, and returns where in the hop it lies.
    pub(crate) fn push(&mut self, input: &[impl AsRef<[f32]>], range: Range<usize>) -> Range<usize> {
        self.framing.push(input, range)
    }

    /// This hop's input so far, made playable.
    pub(crate) fn input(&self, channel: usize) -> &[f32] {
        self.framing.input(channel, 0)
    }

    /// This hop of the input, delayed like the stems.
    pub(crate) fn delayed_input(&self, channel: usize) -> &[f32] {
        self.framing.input(channel, self.timing().delay)
    }

    /// This hop of a stem, or silence past the last that there can be.
    pub(crate) fn stem(&self, source: usize, channel: usize) -> &[f32] {
        if source < MAX_SOURCES { self.outputs.output(source, channel) } else { &self.silence }
    }

    /// Separates the frame that ends with this hop. Overlap-add fades each frame into the next, so
    /// `model` can be another one at every call without a click.
    pub(crate) fn advance(&mut self, model: &Playable, audition: Option<usize>) {
        let hop = self.timing().hop;
        self.framing.advance();
        self.outputs.advance(hop);
        let history: [&[f32]; MAX_CHANNELS] = std::array::from_fn(|channel| self.framing.history(channel));
        let (hop_seconds, until) =
            (hop as f32 / self.format.sample_rate as f32, Until::Output(&mut self.outputs, audition));
        self.pipeline.run(model, &self.settings, hop_seconds, &history[..self.format.channels], until);
    }
}
