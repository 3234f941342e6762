//! The streaming separator: it frames the input, takes a frame through the [`Pipeline`] each hop, and
//! overlap-adds the stems. Nothing here allocates after construction.

pub(crate) mod analysis;
pub(crate) mod cleaning;
mod filter;
pub(crate) mod masks;
pub(crate) mod memory;
pub(crate) mod methods;
mod moved;
pub(crate) mod pipeline;
mod plan;
mod position_cues;
pub(crate) mod prepared;
pub(crate) mod presence;
pub(crate) mod prior;
pub(crate) mod refiner;
pub(crate) mod synthesis;
pub(crate) mod unrolled;
pub(crate) mod variances;
pub(crate) mod voices;
pub(crate) mod weights;

use crate::hops::framing::Framing;
use crate::hops::overlap_add::OverlapAdd;
use crate::hops::steps::Steps;
use crate::presence::turns::Turns;
use crate::signal::transform::Timing;
use crate::{Format, Latency, MAX_CHANNELS, MAX_SOURCES, Settings};
use pipeline::{Input, Pipeline};
use prepared::PreparedModel;

pub(crate) struct Separator {
    format: Format,
    settings: Settings,
    pub(crate) framing: Framing,
    pub(crate) pipeline: Pipeline,
    silence: Vec<f32>,
    /// Who talks when, if that is known beforehand.
    pub(crate) turns: Option<Turns>,
    /// How far the input lags the recording that the turns are of.
    pub(crate) input_delay: usize,
    /// The samples that have been separated since it was cleared.
    position: u64,
    /// The settings of the frame that is being worked on, and how far it is planned.
    frame: Option<(Settings, Planned)>,
    pub(crate) steps: Steps<plan::Step>,
}

/// The steps after the analysis depend on what it finds.
#[derive(Clone, Copy, PartialEq)]
enum Planned {
    Nothing,
    Analysis,
    All,
}

impl Separator {
    pub(crate) fn new(format: Format, settings: Settings) -> Self {
        let mut separator = Self {
            format,
            settings,
            framing: Framing::new(format),
            pipeline: Pipeline::new(format),
            silence: vec![0.0; Latency::Studio.timing(format.sample_rate).hop],
            turns: None,
            input_delay: 0,
            position: 0,
            frame: None,
            steps: Steps::new(),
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
        let timing = self.timing();
        self.pipeline.synthesiser.outputs.clear(timing);
        self.pipeline.clear();
    }

    pub(crate) fn timing(&self) -> Timing {
        self.settings.latency.timing(self.format.sample_rate)
    }

    pub(crate) fn outputs(&self) -> &OverlapAdd {
        &self.pipeline.synthesiser.outputs
    }

    /// This hop's input so far, sanitised.
    pub(crate) fn input(&self, channel: usize) -> &[f32] {
        self.framing.input(channel, 0)
    }

    /// This hop of the input, delayed like the stems.
    pub(crate) fn delayed_input(&self, channel: usize) -> &[f32] {
        self.framing.input(channel, self.timing().delay)
    }

    /// This hop of a stem, or silence past the last that there can be.
    pub(crate) fn stem(&self, source: usize, channel: usize) -> &[f32] {
        if source < MAX_SOURCES { self.outputs().output(source, channel) } else { &self.silence }
    }

    /// Starts on the frame that ends with this hop. The last one must be finished.
    pub(crate) fn advance(&mut self, audition: Option<usize>) {
        let Timing { hop, delay, .. } = self.timing();
        self.position += hop as u64;
        self.framing.advance();
        self.pipeline.synthesiser.outputs.advance(hop);
        let centre_seconds = self.position.saturating_sub((self.input_delay + delay / 2) as u64) as f64
            / f64::from(self.format.sample_rate);
        self.pipeline.presence.known = self.turns.as_ref().map(|turns| turns.at(centre_seconds));
        (self.frame, self.pipeline.audition) = (Some((self.settings, Planned::Nothing)), audition);
        self.steps.begin();
    }

    pub(crate) fn is_working(&self) -> bool {
        self.frame.is_some()
    }

    /// Works until that `share` of the frame is done, and says whether this call finished it. Overlap-add fades each
    /// frame into the next, so `model` can be another one for every frame without a click, but not within a frame.
    pub(crate) fn work(&mut self, model: &PreparedModel, share: f32) -> bool {
        let Self { frame: Some((settings, planned)), framing, pipeline, steps, format, .. } = self else {
            return false;
        };
        let history: [&[f32]; MAX_CHANNELS] = std::array::from_fn(|channel| framing.history(channel));
        let hop = settings.latency.timing(format.sample_rate).hop;
        let input = Input { model, settings, hop, history: &history[..format.channels] };
        while steps.run(share, |step, index| step(pipeline, input, index)) {
            match std::mem::replace(planned, Planned::All) {
                Planned::Nothing => {
                    *planned = Planned::Analysis;
                    plan::analysis(input, steps);
                }
                Planned::Analysis => plan::separation(pipeline, input, steps),
                Planned::All => {
                    if pipeline.analysis.is_sounding {
                        steps.learn();
                    }
                    self.frame = None;
                    return true;
                }
            }
        }
        false
    }
}
