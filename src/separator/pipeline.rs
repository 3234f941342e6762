//! The stages in their order. Each owns its output, and reads only the outputs before it.

use super::analysis::Analysis;
use super::filter::Filter;
use super::framing::OverlapAdd;
use super::masks::{Estimate, Masks};
use super::memory::Memory;
use super::methods::Methods;
use super::playable::Playable;
use super::synthesis::Synthesiser;
use super::weights::Weights;
use crate::model::MAX_BASES;
use crate::signal::bands;
use crate::signal::rows::{Rows, sum};
use crate::signal::simd::dispatch;
use crate::signal::transform::{Spectra, WindowSize};
use crate::{Format, MAX_SOURCES, Method, Settings, Synthesis};

/// How far a caller takes a frame.
pub(crate) enum Until<'a> {
    /// To its band magnitudes.
    Analysis,
    /// To its masks, and its spectra on the long window.
    Masks,
    /// To the stems, with one basis auditioned if any.
    Output(&'a mut OverlapAdd, Option<usize>),
}

pub(crate) struct Pipeline {
    analysis: Analysis,
    weights: Weights,
    methods: Methods,
    masks: Masks,
    memory: Memory,
    filter: Filter,
    synthesiser: Synthesiser,
    /// Bases, sources and bands.
    shape: [usize; 3],
    is_sounding: bool,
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
            filter: Filter::new(format),
            synthesiser: Synthesiser::new(rate),
            shape: [0; 3],
            is_sounding: false,
        };
        pipeline.reshape([MAX_BASES, MAX_SOURCES, bands]);
        pipeline
    }

    /// Takes the frame at the end of `history` through the stages. It never allocates.
    pub(crate) fn run(
        &mut self,
        model: &Playable,
        settings: &Settings,
        hop_seconds: f32,
        history: &[&[f32]],
        until: Until,
    ) {
        self.analyse(model, settings, history, &until);
        if self.is_sounding && !matches!(until, Until::Analysis) {
            self.fit_weights(model, settings);
            self.make_masks(model, settings, hop_seconds);
        }
        if let Until::Output(output, audition) = until {
            let filter = self.apply_filter(model, settings).then_some(&self.filter);
            self.synthesiser.run(model, settings, history, filter, output);
            self.audition(model, settings, audition, output);
        }
    }

    /// What the bases say of the last frame, unless it had no sound.
    pub(crate) fn estimate(&self) -> Option<Estimate<'_>> {
        let (bands, weights) = (&self.analysis.bands, &self.weights.values[0]);
        self.is_sounding.then_some(Estimate { bands, weights, masks: &self.masks.values })
    }

    pub(crate) fn spectra(&self, size: WindowSize) -> &Spectra {
        self.analysis.spectra(size)
    }

    /// The last frame's images, and the transform that they are on.
    pub(crate) fn images(&self) -> (WindowSize, &Rows) {
        (self.filter.size, self.filter.images())
    }

    /// Forgets the earlier frames.
    pub(super) fn clear(&mut self) {
        self.reshape(self.shape);
    }

    fn reshape(&mut self, shape: [usize; 3]) {
        self.shape = shape;
        self.weights.reshape(1, shape);
        self.masks.reshape(1, shape);
        self.memory.reshape(shape);
        self.methods.clear();
    }

    fn analyse(&mut self, model: &Playable, settings: &Settings, history: &[&[f32]], until: &Until) {
        if self.shape != model.unrolled.shape() {
            self.reshape(model.unrolled.shape());
        }
        let longest = match until {
            Until::Output(..) if model.spatial.is_some() && settings.synthesis == Synthesis::Sarmax => WindowSize::Long,
            Until::Masks => WindowSize::Long,
            _ => WindowSize::Short,
        };
        self.is_sounding = self.analysis.run(model, settings.latency, longest, history);
    }

    fn fit_weights(&mut self, model: &Playable, settings: &Settings) {
        match settings.method {
            Method::Auto => self.weights.run(&model.unrolled, &self.analysis.bands, self.memory.past(), |_, _| {}),
            _ => self.methods.run(model, settings, &self.analysis, &mut self.weights),
        }
    }

    fn make_masks(&mut self, model: &Playable, settings: &Settings, hop_seconds: f32) {
        let Self { analysis: Analysis { bands, .. }, weights, masks, memory, .. } = self;
        match settings.method {
            Method::Auto => masks.run(&model.unrolled, bands, weights, memory.past()),
            _ => masks.run_plain(bands, weights),
        }
        if dispatch!(|simd| sum(simd, masks.values.flat()) + sum(simd, weights.values.flat())).is_finite() {
            return memory.remember(bands, &weights.values, &masks.values, hop_seconds);
        }
        // Only a preset with absurd values gets here. It must not poison later frames.
        self.clear();
        self.masks.values.flat_mut().fill(1.0 / model.source_count() as f32);
    }

    /// Says whether there was anything to filter.
    fn apply_filter(&mut self, model: &Playable, settings: &Settings) -> bool {
        let Self { analysis, filter, methods, .. } = self;
        let estimate = Estimate { bands: &analysis.bands, weights: &self.weights.values[0], masks: &self.masks.values };
        match settings.synthesis {
            _ if !self.is_sounding => return false,
            Synthesis::Sarmax => filter.run(model, settings, analysis, estimate),
            Synthesis::Sirmax => {
                let gains = methods.model_over_input(model, settings, estimate.bands);
                filter.mask(model, settings.strength, analysis, estimate, Some(gains));
                methods.turn_images(settings, analysis.spectra(WindowSize::Short).channels(), filter.images_mut());
            }
        }
        true
    }

    fn audition(&mut self, model: &Playable, settings: &Settings, basis: Option<usize>, output: &mut OverlapAdd) {
        if let Some(basis) = basis.filter(|_| self.is_sounding) {
            let (size, channels) = (self.filter.size, self.analysis.spectra(WindowSize::Short).channels());
            self.filter.isolate(model, &self.analysis, &self.weights.values[0], basis);
            self.synthesiser.audition(model, settings.latency, channels, &self.filter, output);
            self.filter.size = size;
        }
    }
}
