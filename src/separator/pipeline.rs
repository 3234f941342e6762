//! The stages in their order. Each owns its output, and reads only the outputs before it.

use super::analysis::Analysis;
use super::filter::Filter;
use super::masks::{Estimate, Masks};
use super::memory::Memory;
use super::methods::Methods;
use super::moved::MovedShare;
use super::overlap_add::OverlapAdd;
use super::playable::Playable;
use super::presence::Presence;
use super::prior::Prior;
use super::synthesis::Synthesiser;
use super::weights::Weights;
use crate::model::MAX_BASES;
use crate::signal::bands;
use crate::signal::rows::{Rows, sum};
use crate::signal::simd::dispatch;
use crate::signal::steps::Steps;
use crate::signal::transform::{Spectra, WindowSize};
use crate::{Format, MAX_SOURCES, Method, Settings, Synthesis};

/// One frame's input, which must stay the same until the frame is finished.
#[derive(Clone, Copy)]
pub(crate) struct Input<'a> {
    pub(crate) model: &'a Playable,
    pub(crate) settings: &'a Settings,
    /// The samples since the last frame.
    pub(crate) hop: usize,
    /// Each channel up to the frame's end.
    pub(crate) history: &'a [&'a [f32]],
}

pub(crate) struct Pipeline {
    pub(crate) analysis: Analysis,
    weights: Weights,
    methods: Methods,
    masks: Masks,
    memory: Memory,
    moved: MovedShare,
    prior: Prior,
    pub(crate) presence: Presence,
    filter: Filter,
    synthesiser: Synthesiser,
    /// Bases, sources and bands.
    shape: [usize; 3],
    sample_rate: u32,
}

impl Pipeline {
    pub(crate) fn new(format: Format) -> Self {
        let (rate, bands) = (format.sample_rate, bands::count_at(format.sample_rate));
        let mut pipeline = Self {
            analysis: Analysis::new(format),
            weights: Weights::default(),
            methods: Methods::new(rate),
            masks: Masks::default(),
            memory: Memory::for_stream(bands),
            moved: MovedShare::new(rate),
            prior: Prior::new(format),
            presence: Presence::new(format),
            filter: Filter::new(format),
            synthesiser: Synthesiser::new(rate),
            shape: [0; 3],
            sample_rate: rate,
        };
        pipeline.reshape([MAX_BASES, MAX_SOURCES, bands]);
        pipeline
    }

    /// Takes a frame through the stages, and auditions one basis if asked to. It never allocates.
    pub(super) fn separate(
        &mut self,
        input: Input,
        audition: Option<usize>,
        output: &mut OverlapAdd,
        steps: &mut Steps,
    ) {
        let Input { model, settings, history, .. } = input;
        self.analyse(input, model.spatial.is_some(), steps);
        if self.analysis.is_sounding {
            self.make_masks(input, steps);
            self.apply_prior(input, steps);
        }
        steps.run(|| self.find_presence(input));
        if self.analysis.is_sounding {
            self.apply_filter(input, steps);
        }
        self.synthesiser.run(
            model,
            settings,
            history,
            self.analysis.is_sounding.then_some(&self.filter),
            output,
            steps,
        );
        steps.run(|| self.audition(model, settings, audition, output));
    }

    /// Takes a frame as far as the masks that the bases alone give, and its presence.
    pub(crate) fn listen(&mut self, input: Input) {
        self.analyse(input, input.history.len() > 1, &mut Steps::at_once());
        if self.analysis.is_sounding {
            self.make_masks(input, &mut Steps::at_once());
        }
        self.find_presence(input);
    }

    /// Takes a frame as far as its band magnitudes.
    pub(crate) fn analyse(
        &mut self,
        Input { model, settings, history, .. }: Input,
        needs_places: bool,
        steps: &mut Steps,
    ) {
        if self.shape != model.unrolled.shape() {
            self.reshape(model.unrolled.shape());
        }
        let longest = if needs_places { WindowSize::Long } else { WindowSize::Short };
        self.analysis.run(model, settings.latency, longest, history, steps);
    }

    /// What the bases say of the last frame, unless it had no sound.
    pub(crate) fn estimate(&self) -> Option<Estimate<'_>> {
        let (bands, weights) = (&self.analysis.bands, &self.weights.values[0]);
        self.analysis.is_sounding.then_some(Estimate {
            bands,
            weights,
            masks: &self.masks.values,
            presence: self.presence.values,
        })
    }

    pub(crate) fn spectra(&self, size: WindowSize) -> &Spectra {
        self.analysis.spectra(size)
    }

    /// The last frame's images, and the transform that they are on.
    pub(crate) fn images(&self) -> (WindowSize, &Rows) {
        (self.filter.size, self.filter.images())
    }

    /// Forgets the earlier frames.
    pub(crate) fn clear(&mut self) {
        self.reshape(self.shape);
        self.analysis.clear();
        self.prior.clear();
        self.presence.clear();
    }

    fn reshape(&mut self, shape: [usize; 3]) {
        self.shape = shape;
        self.weights.reshape(1, shape);
        self.masks.reshape(1, shape);
        self.memory.reshape(shape);
        self.methods.clear();
        self.filter.clear();
    }

    fn make_masks(&mut self, Input { model, settings, hop, .. }: Input, steps: &mut Steps) {
        match settings.method {
            Method::Auto => {
                self.weights.run(&model.unrolled, &self.analysis.bands, self.memory.past(), steps, |_, _| {})
            }
            _ => steps.run(|| self.methods.run(model, settings, &self.analysis, &mut self.weights)),
        }
        let Self { analysis: Analysis { bands, .. }, weights, masks, memory, .. } = self;
        match settings.method {
            Method::Auto => masks.run(&model.unrolled, bands, weights, memory.past(), steps),
            _ => steps.run(|| masks.run_plain(bands, weights)),
        }
        steps.run(|| self.remember(model, hop as f32 / self.sample_rate as f32));
    }

    fn remember(&mut self, model: &Playable, hop_seconds: f32) {
        let Self { analysis: Analysis { bands, .. }, weights, masks, memory, .. } = self;
        if dispatch!(|simd| sum(simd, masks.values.flat()) + sum(simd, weights.values.flat())).is_finite() {
            return memory.remember(bands, &weights.values, &masks.values, hop_seconds);
        }
        // Only a preset with absurd values gets here. It must not poison later frames.
        self.clear();
        self.masks.values.flat_mut().fill(1.0 / model.source_count() as f32);
    }

    /// The papers' methods run as published, without this and without presence.
    fn apply_prior(&mut self, Input { model, settings, .. }: Input, steps: &mut Steps) {
        if settings.method == Method::Auto {
            steps.run(|| self.moved.measure(model, &self.weights.values[0]));
            self.prior.run(
                model,
                &self.analysis,
                settings.latency,
                self.moved.by_band(),
                &mut self.masks.values,
                steps,
            );
        }
    }

    fn find_presence(&mut self, Input { model, settings, hop, history }: Input) {
        let Self { analysis, weights, masks, presence, .. } = self;
        presence.values = [1.0; MAX_SOURCES];
        if settings.method == Method::Auto {
            let estimate = Estimate {
                bands: &analysis.bands,
                weights: &weights.values[0],
                masks: &masks.values,
                presence: presence.values,
            };
            presence.run(model, history, hop, analysis, analysis.is_sounding.then_some(estimate));
        }
    }

    fn apply_filter(&mut self, Input { model, settings, .. }: Input, steps: &mut Steps) {
        let Self { analysis, weights, masks, moved, presence, filter, methods, .. } = self;
        let is_auto = settings.method == Method::Auto;
        if is_auto {
            steps.run(|| presence.weigh(model, moved.by_band(), &mut masks.values));
        }
        let estimate = Estimate {
            bands: &analysis.bands,
            weights: &weights.values[0],
            masks: &masks.values,
            presence: presence.values,
        };
        match settings.synthesis {
            Synthesis::Sarmax => filter.run(model, settings, analysis, estimate, steps),
            Synthesis::Sirmax => steps.run(|| {
                let gains = methods.model_over_input(model, settings, estimate.bands);
                filter.mask(model, settings.strength, analysis, estimate, Some(gains));
                methods.turn_images(settings, analysis.spectra(WindowSize::Short).channels(), filter.images_mut());
            }),
        }
    }

    fn audition(&mut self, model: &Playable, settings: &Settings, basis: Option<usize>, output: &mut OverlapAdd) {
        if let Some(basis) = basis.filter(|_| self.analysis.is_sounding) {
            let (size, channels) = (self.filter.size, self.analysis.spectra(WindowSize::Short).channels());
            self.filter.isolate(model, &self.analysis, &self.weights.values[0], basis);
            self.synthesiser.audition(model, settings.latency, channels, &self.filter, output);
            self.filter.size = size;
        }
    }
}
