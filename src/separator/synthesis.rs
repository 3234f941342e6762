//! The last steps: from each source's images to windowed frames of its stem, which are overlap-added.

use super::filter::Filter;
use super::prepared::PreparedModel;
use crate::hops::overlap_add::OverlapAdd;
use crate::signal::kernels::{add_scaled, is_zero};
use crate::signal::rows::Rows;
use crate::signal::transform::{Transform, WindowSize};
use crate::{Format, Latency, MAX_SOURCES, Settings, Synthesis};

/// The output after the stems, which carries the basis that is being auditioned.
pub(crate) const AUDITION: usize = MAX_SOURCES;

pub(crate) struct Synthesiser {
    /// The stems, and [`AUDITION`].
    pub(crate) outputs: OverlapAdd,
    transforms: [Transform; 2],
    /// One stem's frame, and what the stems so far leave of the input's.
    frames: Rows,
}

impl Synthesiser {
    pub(super) fn new(format: Format) -> Self {
        Self {
            outputs: OverlapAdd::new(AUDITION + 1, format),
            transforms: WindowSize::ALL.map(|size| Transform::new(size, format.sample_rate)),
            frames: Rows::zeros(2, Latency::Studio.frames(format.sample_rate)),
        }
    }

    /// Adds one stem's frame in one channel. `index` counts the sources of each channel in turn, and `filter` is `None`
    /// for a frame with no sound.
    pub(super) fn add_stem(
        &mut self,
        model: &PreparedModel,
        settings: &Settings,
        history: &[&[f32]],
        filter: Option<&Filter>,
        index: usize,
    ) {
        let (channel, source) = (index / model.source_count(), index % model.source_count());
        let (samples, product) = (history[channel], &model.windows(WindowSize::Short, settings.latency).product);
        if filter.is_none() && is_zero(&samples[samples.len() - product.len()..]) {
            return;
        }
        let [stem, left_over] = self.frames.several_mut(0).map(|frame| &mut frame[..product.len()]);
        if source == 0 {
            let windowed = samples[samples.len() - product.len()..].iter().zip(product);
            left_over.iter_mut().zip(windowed).for_each(|(slot, (sample, weight))| *slot = sample * weight);
        }
        let is_audible = |source: &usize| model.is_audible(*source);
        // The last stem is what the others leave, which is exact and saves a transform.
        let last = (0..model.source_count()).rfind(is_audible).filter(|_| settings.synthesis == Synthesis::Sarmax);
        if Some(source) == last {
            self.outputs.add(source, channel, left_over);
        } else if let Some(filter) = filter.filter(|_| is_audible(&source)) {
            let (windows, image) = (model.windows(filter.size, settings.latency), source * history.len() + channel);
            self.transforms[filter.size as usize].synthesise(windows, filter.images(), image, stem);
            self.outputs.add(source, channel, stem);
            add_scaled(left_over, stem, -1.0);
        }
    }

    /// Sends the first image to [`AUDITION`].
    pub(super) fn audition(&mut self, model: &PreparedModel, latency: Latency, channels: usize, filter: &Filter) {
        let windows = model.windows(filter.size, latency);
        let frame = &mut self.frames[0][..windows.product.len()];
        for channel in 0..channels {
            self.transforms[filter.size as usize].synthesise(windows, filter.images(), channel, frame);
            self.outputs.add(AUDITION, channel, frame);
        }
    }
}
