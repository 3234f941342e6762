//! Runs the [papers' streaming methods](crate::papers::streaming) on the untuned bases, as the weights step.

#[cfg(test)]
mod tests;

use super::analysis::{Analysis, Bands};
use super::prepared::PreparedModel;
use super::weights::Weights;
use crate::model::MAX_BASES;
use crate::papers::streaming::{Convolutive, Dictionary, FittedFrame, Magnitudes, Phased};
use crate::signal::bands;
use crate::signal::kernels::raise;
use crate::signal::rows::Rows;
use crate::signal::transform::WindowSize;
use crate::{MAX_SOURCES, Method, Settings};

fn dictionary<'a>(model: &'a PreparedModel, settings: &Settings) -> Dictionary<'a> {
    Dictionary {
        spectra: &model.spectra,
        lags: &model.lags[..],
        assignments: &model.unrolled.assignments,
        ranges: &model.unrolled.ranges,
        bands: model.bands(),
        band_map: &model.short_bands,
        window: &model.windows(WindowSize::Short, settings.latency).analysis,
    }
}

pub(crate) struct Methods {
    sample_rate: u32,
    fit: FittedFrame,
    magnitudes: Magnitudes,
    convolutive: Convolutive,
    phased: Phased,
    /// The last frame's method, and its numbers of bases, sources and bands.
    last: (Method, [usize; 3]),
    /// SIRMAX's gain on the input, by band.
    gains: Vec<f32>,
}

impl Methods {
    pub(crate) fn new(sample_rate: u32) -> Self {
        let bands = bands::count_at(sample_rate);
        let by_basis = Rows::zeros(1, MAX_BASES);
        Self {
            sample_rate,
            fit: FittedFrame {
                data: Rows::zeros(1, bands),
                level: 0.0,
                weights: by_basis.clone(),
                sources: Rows::zeros(MAX_SOURCES, bands),
                owned: by_basis,
            },
            magnitudes: Magnitudes::new(bands),
            convolutive: Convolutive::new(bands),
            phased: Phased::new(sample_rate, bands),
            last: (Method::Auto, [0; 3]),
            gains: vec![0.0; bands],
        }
    }

    /// Forgets the earlier frames, when the next one comes.
    pub(crate) fn clear(&mut self) {
        self.last.1 = [0; 3];
    }

    fn begin(&mut self, model: &Dictionary, method: Method, magnitudes: &[f32]) {
        let shape @ [bases, sources, bands] = [model.spectra.count(), model.ranges.len(), model.bands];
        if self.last != (method, shape) {
            self.last = (method, shape);
            self.fit.data.reshape(1, bands);
            self.fit.weights.reshape(1, bases);
            self.fit.sources.reshape(sources, bands);
            self.magnitudes.reshape(bases, bands);
            self.convolutive.restart(bases, bands);
            self.phased.restart(bands);
        }
        self.fit.set_data(model, magnitudes);
    }

    /// The weights stage, by the method that the settings name.
    pub(crate) fn run(
        &mut self,
        model: &PreparedModel,
        settings: &Settings,
        analysis: &Analysis,
        weights: &mut Weights,
    ) {
        let model = &dictionary(model, settings);
        self.begin(model, settings.method, &analysis.bands.magnitudes[0]);
        let hop = settings.latency.timing(self.sample_rate).hop;
        let Self { fit, magnitudes, .. } = self;
        match settings.method {
            Method::Auto | Method::Nmf => magnitudes.nmf(model, fit, settings.beta, settings.exponent),
            Method::Plca => magnitudes.plca(model, fit),
            Method::Convolutive => self.convolutive.run(model, fit, hop as f32 / self.sample_rate as f32),
            Method::Cmf | Method::Cmfwisa | Method::Cplca => {
                // King found the complex methods better for starting from NMF's weights (4.4.3).
                magnitudes.nmf(model, fit, 1.0, 1.0);
                self.phased.run(model, fit, settings, analysis.spectra(WindowSize::Short), hop);
            }
        }
        for (scaled, fitted) in [(&mut weights.values, &fit.weights), (&mut weights.sources, &fit.sources)] {
            scaled.flat_mut().iter_mut().zip(fitted.flat()).for_each(|(scaled, value)| *scaled = value * fit.level);
        }
    }

    /// SIRMAX (King, 4.44 to 4.46): the gain that turns each band of the input into its model. The
    /// masks then share out the model, so that the strength acts here too.
    pub(crate) fn model_over_input(&mut self, model: &PreparedModel, settings: &Settings, bands: &Bands) -> &[f32] {
        let model = &dictionary(model, settings);
        if settings.method == Method::Auto {
            // Tuned bases no longer model a spectrum, so the untuned ones stand in.
            self.begin(model, Method::Auto, &bands.magnitudes[0]);
            self.magnitudes.nmf(model, &mut self.fit, 1.0, 1.0);
        }
        if settings.method == Method::Nmf {
            raise(self.fit.sources.flat_mut(), settings.exponent.recip());
        }
        for (band, gain) in self.gains[..model.bands].iter_mut().enumerate() {
            *gain = Some(self.fit.total(band) / self.fit.data[0][band]).filter(|gain| gain.is_finite()).unwrap_or(0.0);
        }
        &self.gains[..model.bands]
    }

    /// Turns each source's image from the mixture's phases to its own, if it has any.
    pub(crate) fn turn_images(&self, settings: &Settings, channels: usize, images: &mut Rows) {
        // After absurd values the methods have been cleared, and their phases are not to be used.
        if matches!(settings.method, Method::Cmf | Method::Cmfwisa | Method::Cplca) {
            (0..self.last.1[1]).for_each(|source| self.phased.turn_image(source, 2 * channels, images));
        }
    }
}
