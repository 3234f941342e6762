//! The parts of the frame path. Each owns its output, and reads only the outputs before it. `plan` has their order.

use super::analysis::Analysis;
use super::cleaning::Cleaning;
use super::filter::Filter;
use super::masks::{Estimate, Masks};
use super::memory::Memory;
use super::methods::Methods;
use super::moved::MovedShare;
use super::prepared::PreparedModel;
use super::presence::TalkerPresence;
use super::prior::Prior;
use super::synthesis::Synthesiser;
use super::weights::Weights;
use crate::model::MAX_BASES;
use crate::signal::bands;
use crate::signal::rows::{Rows, sum};
use crate::signal::simd::dispatch;
use crate::signal::transform::{Spectra, WindowSize};
use crate::{Format, MAX_SOURCES, Settings};

/// One frame's input, which must stay the same until the frame is finished.
#[derive(Clone, Copy)]
pub(crate) struct Input<'a> {
    pub(crate) model: &'a PreparedModel,
    pub(crate) settings: &'a Settings,
    /// The samples since the last frame.
    pub(crate) hop: usize,
    /// Each channel up to the frame's end.
    pub(crate) history: &'a [&'a [f32]],
}

pub(crate) struct Pipeline {
    pub(crate) analysis: Analysis,
    pub(super) weights: Weights,
    pub(super) methods: Methods,
    pub(super) masks: Masks,
    pub(super) memory: Memory,
    pub(super) moved: MovedShare,
    pub(super) prior: Prior,
    pub(super) cleaning: Cleaning,
    pub(crate) presence: TalkerPresence,
    pub(super) filter: Filter,
    pub(crate) synthesiser: Synthesiser,
    /// The basis that is being auditioned.
    pub(super) audition: Option<usize>,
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
            cleaning: Cleaning::new(format),
            presence: TalkerPresence::new(format),
            filter: Filter::new(format),
            synthesiser: Synthesiser::new(format),
            audition: None,
            shape: [0; 3],
            sample_rate: rate,
        };
        pipeline.reshape([MAX_BASES, MAX_SOURCES, bands]);
        pipeline
    }

    /// Takes a frame at once as far as the masks that the tuned bases give, and its presence.
    pub(crate) fn estimate_frame(&mut self, input: Input) {
        self.analyse_frame(input, if input.history.len() > 1 { WindowSize::Long } else { WindowSize::Short });
        if self.analysis.is_sounding {
            let (unrolled, bands) = (&input.model.unrolled, &self.analysis.bands);
            self.weights.run(unrolled, bands, self.memory.past(), |_, _| {});
            self.masks.run(unrolled, bands, &self.weights, self.memory.past());
            self.remember(input);
        }
        self.find_presence(input);
    }

    /// Finds only a frame's presence, which needs no bases where every source is a voice and none has a position.
    pub(crate) fn observe_frame(&mut self, Input { model, hop, history, .. }: Input) {
        self.presence.run(model, history, hop, &self.analysis, None);
    }

    /// Takes a frame at once as far as its band magnitudes.
    pub(crate) fn analyse_frame(&mut self, input: Input, longest: WindowSize) {
        self.begin(input, longest);
        for index in 0..Analysis::transform_count(input.history.len(), longest) {
            self.analysis.transform(input.model, input.settings.latency, input.history, index);
        }
        self.analysis.measure_bands(input.model);
    }

    pub(super) fn begin(&mut self, Input { model, history, .. }: Input, longest: WindowSize) {
        if self.shape != model.unrolled.shape() {
            self.reshape(model.unrolled.shape());
        }
        self.presence.values = [1.0; MAX_SOURCES];
        self.analysis.begin(history, longest);
    }

    /// What the bases say of the last frame, unless it had no sound.
    pub(crate) fn estimate(&self) -> Option<Estimate<'_>> {
        self.analysis.is_sounding.then(|| estimate(&self.analysis, &self.weights, &self.masks, self.presence.values))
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
        self.cleaning.clear();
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

    pub(super) fn remember(&mut self, Input { model, hop, .. }: Input) {
        let Self { analysis: Analysis { bands, .. }, weights, masks, memory, .. } = self;
        if dispatch!(|simd| sum(simd, masks.values.flat()) + sum(simd, weights.values.flat())).is_finite() {
            return memory.remember(bands, &weights.values, &masks.values, hop as f32 / self.sample_rate as f32);
        }
        // Only a preset with absurd values gets here. It must not poison later frames.
        self.clear();
        self.masks.values.flat_mut().fill(1.0 / model.source_count() as f32);
    }

    pub(super) fn find_presence(&mut self, Input { model, hop, history, .. }: Input) {
        let Self { analysis, weights, masks, presence, .. } = self;
        let estimate = analysis.is_sounding.then(|| estimate(analysis, weights, masks, [1.0; MAX_SOURCES]));
        presence.run(model, history, hop, analysis, estimate);
    }

    /// The filter, and all that it reads.
    pub(super) fn filter_parts(&mut self) -> (&mut Filter, &Analysis, Estimate<'_>) {
        (&mut self.filter, &self.analysis, estimate(&self.analysis, &self.weights, &self.masks, self.presence.values))
    }

    /// Makes each source's image its model, with the phases that the method has for it.
    pub(super) fn play_models(&mut self, Input { model, settings, history, .. }: Input) {
        let Self { analysis, weights, masks, presence, filter, methods, .. } = self;
        let gains = methods.model_over_input(model, settings, &analysis.bands);
        filter.mask(
            model,
            settings.strength,
            analysis,
            estimate(analysis, weights, masks, presence.values),
            Some(gains),
        );
        methods.turn_images(settings, history.len(), filter.images_mut());
    }

    pub(super) fn audition(&mut self, Input { model, settings, history, .. }: Input) {
        if let Some(basis) = self.audition {
            let size = self.filter.size;
            self.filter.isolate(model, &self.analysis, &self.weights.values[0], basis);
            self.synthesiser.audition(model, settings.latency, history.len(), &self.filter);
            self.filter.size = size;
        }
    }
}

fn estimate<'a>(
    analysis: &'a Analysis,
    weights: &'a Weights,
    masks: &'a Masks,
    presence: [f32; MAX_SOURCES],
) -> Estimate<'a> {
    Estimate { bands: &analysis.bands, weights: &weights.values[0], masks: &masks.values, presence }
}
