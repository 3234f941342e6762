//! The last stage: from each source's images to windowed frames of its stem.

use super::filter::Filter;
use super::overlap_add::{AUDITION, OverlapAdd};
use super::playable::Playable;
use crate::signal::kernels::add_scaled;
use crate::signal::rows::Rows;
use crate::signal::steps::Steps;
use crate::signal::transform::{Transform, WindowSize};
use crate::{Latency, Settings, Synthesis};

pub(super) struct Synthesiser {
    transforms: [Transform; 2],
    /// One stem's frame, and what the stems so far leave of the input's.
    frames: Rows,
}

impl Synthesiser {
    pub(super) fn new(sample_rate: u32) -> Self {
        let transforms = WindowSize::ALL.map(|size| Transform::new(size, sample_rate));
        Self { transforms, frames: Rows::zeros(2, Latency::Studio.timing(sample_rate).delay) }
    }

    /// `filter` is `None` for a frame with no sound.
    pub(super) fn run(
        &mut self,
        model: &Playable,
        settings: &Settings,
        history: &[&[f32]],
        filter: Option<&Filter>,
        output: &mut OverlapAdd,
        steps: &mut Steps,
    ) {
        let audible = (0..model.source_count()).filter(|&source| !model.unrolled.bases_of(source).is_empty());
        // The last stem is what the others leave, which is exact and saves a transform.
        let last = audible.clone().next_back().filter(|_| settings.synthesis == Synthesis::Sarmax);
        let product = &model.windows(WindowSize::Short, settings.latency).product;
        let [stem, left_over] = self.frames.several_mut(0).map(|frame| &mut frame[..product.len()]);
        for (channel, samples) in history.iter().enumerate() {
            let windowed = samples[samples.len() - product.len()..].iter().zip(product);
            steps.run(|| {
                left_over.iter_mut().zip(windowed).for_each(|(slot, (sample, weight))| *slot = sample * weight)
            });
            for source in audible.clone() {
                if Some(source) == last {
                    steps.run(|| output.add(source, channel, left_over));
                } else if let Some(filter) = filter {
                    let (windows, image) =
                        (model.windows(filter.size, settings.latency), source * history.len() + channel);
                    steps.run(|| {
                        self.transforms[filter.size as usize].synthesise(windows, filter.images(), image, stem);
                        output.add(source, channel, stem);
                        add_scaled(left_over, stem, -1.0);
                    });
                }
            }
        }
    }

    /// Sends the first image to [`AUDITION`].
    pub(super) fn audition(
        &mut self,
        model: &Playable,
        latency: Latency,
        channels: usize,
        filter: &Filter,
        output: &mut OverlapAdd,
    ) {
        let windows = model.windows(filter.size, latency);
        let frame = &mut self.frames[0][..windows.product.len()];
        for channel in 0..channels {
            self.transforms[filter.size as usize].synthesise(windows, filter.images(), channel, frame);
            output.add(AUDITION, channel, frame);
        }
    }
}
