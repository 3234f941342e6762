//! The streaming separator: it frames the input, takes a frame through the [`Pipeline`] each hop, and
//! overlap-adds the stems. Nothing here allocates after construction.

pub(crate) mod analysis;
mod filter;
pub(crate) mod framing;
pub(crate) mod masks;
pub(crate) mod memory;
pub(crate) mod methods;
mod moved;
pub(crate) mod overlap_add;
pub(crate) mod pipeline;
mod place_cues;
pub(crate) mod playable;
pub(crate) mod presence;
pub(crate) mod prior;
pub(crate) mod refiner;
mod synthesis;
pub(crate) mod unrolled;
pub(crate) mod variances;
pub(crate) mod weights;

use std::ops::Range;

use crate::presence::turns::Turns;
use crate::signal::steps::Steps;
use crate::signal::transform::Timing;
use crate::{Format, Latency, MAX_CHANNELS, MAX_SOURCES, Settings};
use framing::Framing;
use overlap_add::OverlapAdd;
use pipeline::{Input, Pipeline};
use playable::Playable;

pub(crate) struct Separator {
    format: Format,
    settings: Settings,
    framing: Framing,
    pub(crate) pipeline: Pipeline,
    pub(crate) outputs: OverlapAdd,
    silence: Vec<f32>,
    /// Who talks when, if that is known beforehand.
    pub(crate) turns: Option<Turns>,
    /// The samples that have been separated since it was cleared.
    position: u64,
    /// The settings and the auditioned basis of the frame that is being worked on.
    frame: Option<(Settings, Option<usize>)>,
    pub(crate) steps: Steps,
}

impl Separator {
    pub(crate) fn new(format: Format, settings: Settings) -> Self {
        let mut separator = Self {
            format,
            settings,
            framing: Framing::new(format, Latency::Studio.timing(format.sample_rate).hop),
            pipeline: Pipeline::new(format),
            outputs: OverlapAdd::new(format),
            silence: vec![0.0; Latency::Studio.timing(format.sample_rate).hop],
            turns: None,
            position: 0,
            frame: None,
            steps: Steps::spread(),
        };
        separator.clear();
        separator
    }

    pub(crate) fn settings(&self) -> Settings {
        self.settings
    }

    pub(crate) fn set_settings(&mut self, settings: Settings) {
        if std::mem::replace(&mut self.settings, settings).latency != settings.latency {
            self.position += self.framing.filled as u64;
            self.framing.advance();
            self.clear_outputs();
        }
    }

    pub(crate) fn clear(&mut self) {
        self.position = 0;
        self.framing.clear();
        self.clear_outputs();
    }

    fn clear_outputs(&mut self) {
        self.frame = None;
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

    /// Starts on the frame that ends with this hop. The last one must be finished.
    pub(crate) fn advance(&mut self, audition: Option<usize>) {
        let Timing { hop, delay, .. } = self.timing();
        self.position += hop as u64;
        self.framing.advance();
        self.outputs.advance(hop);
        let centre_seconds = self.position.saturating_sub(delay as u64 / 2) as f64 / f64::from(self.format.sample_rate);
        self.pipeline.presence.known = self.turns.as_ref().map(|turns| turns.at(centre_seconds));
        self.frame = Some((self.settings, audition));
        self.steps.begin();
    }

    pub(crate) fn is_working(&self) -> bool {
        self.frame.is_some()
    }

    /// The share of the frame that must be done before the latest input's output is read.
    pub(crate) fn share_due(&self) -> f32 {
        self.timing().share_due(self.framing.filled)
    }

    /// Works until that `share` of the frame is done, and says whether this call finished it. Overlap-add fades each
    /// frame into the next, so `model` can be another one for every frame without a click, but not within a frame.
    pub(crate) fn work(&mut self, model: &Playable, share: f32) -> bool {
        let Some((settings, audition)) = &self.frame else { return false };
        let history: [&[f32]; MAX_CHANNELS] = std::array::from_fn(|channel| self.framing.history(channel));
        let input = Input { model, settings, hop: self.timing().hop, history: &history[..self.format.channels] };
        self.steps.allow(share);
        self.pipeline.separate(input, *audition, &mut self.outputs, &mut self.steps);
        if self.steps.is_finished() && self.pipeline.analysis.is_sounding {
            self.steps.learn();
        }
        self.frame.take_if(|_| self.steps.is_finished()).is_some()
    }
}
