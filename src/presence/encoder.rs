//! The speaker encoder: a causal network that says, every 48 ms, what the voice of the last quarter second is like, and
//! whether it is talk at all. `training/speaker` at the top of the repository trains it.

use std::sync::LazyLock;

use super::envelope::Envelope;
use super::mel::MELS;
use crate::neural::layers::{Tensor, Whole};
use crate::signal::TINY;
use crate::signal::rows::Rows;

pub(crate) const SIZE: usize = 64;
const STEP_FRAMES: usize = 4;

/// Each layer's outputs, and how many steps of the layer before it reads.
const LAYERS: [(usize, usize); 5] = [(224, 2), (192, 3), (224, 2), (448, 1), (SIZE + 1, 1)];

/// The frames that a step's output depends on.
const MEMORY_FRAMES: usize = 5 * STEP_FRAMES;

/// How many frames the output lags the middle of the sound that it is about, on average.
pub(super) const LAG_FRAMES: usize = MEMORY_FRAMES / 2 + 1;

/// A unit vector's values seldom pass 0.5, so they fill a byte at this scale.
const CODE_SCALE: f32 = 256.0;

static WEIGHTS: LazyLock<[Whole; LAYERS.len()]> = LazyLock::new(|| {
    std::array::from_fn(|layer| {
        Whole::new(&Tensor::read(include_bytes!("weights/encoder.safetensors"), &layer.to_string()))
    })
});

/// What the encoder says of one step.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Encoded {
    codes: [i8; SIZE],
    /// The log odds that it is talk, in quarters.
    talk: i8,
    /// The mean weight of the frames that it is about, in 255ths.
    weight: u8,
}

impl Encoded {
    pub(crate) const NOTHING: Self = Self { codes: [0; SIZE], talk: 0, weight: 0 };

    /// A unit vector, or zeros.
    pub(super) fn embedding(&self) -> Embedding {
        Embedding(self.codes.map(|code| f32::from(code) / CODE_SCALE))
    }

    pub(super) fn talk_odds(&self) -> f32 {
        f32::from(self.talk) / 4.0
    }
}

/// A sum of steps. Its direction stands for a voice, and its length for how much of the voice it holds.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Embedding<const N: usize = SIZE>(pub(crate) [f32; N]);

impl<const N: usize> Embedding<N> {
    pub(crate) const ZERO: Self = Self([0.0; N]);

    pub(super) fn add(&mut self, other: &Self, weight: f32) {
        self.0.iter_mut().zip(other.0).for_each(|(sum, value)| *sum += weight * value);
    }

    pub(super) fn dot(&self, other: &Self) -> f32 {
        crate::signal::kernels::dot(&self.0, &other.0)
    }

    pub(super) fn length(&self) -> f32 {
        self.dot(self).sqrt()
    }

    pub(super) fn unit(&self) -> Self {
        let scale = (self.length() + TINY).recip();
        Self(self.0.map(|value| scale * value))
    }
}

pub(crate) struct Encoder {
    weights: &'static [Whole; LAYERS.len()],
    /// For each layer: the latest steps of the one before it, oldest first, and a 1 for the bias.
    inputs: [Rows; LAYERS.len()],
    output: Rows,
    /// The frames of the step that is being gathered.
    levels: [[f32; MELS]; STEP_FRAMES],
    frames: usize,
    /// Those of the latest frames.
    recent_weights: [u8; MEMORY_FRAMES],
    latest: Encoded,
}

fn input_width(layer: usize) -> usize {
    layer.checked_sub(1).map_or(STEP_FRAMES * MELS, |before| LAYERS[before].0)
}

impl Encoder {
    pub(crate) fn new() -> Self {
        let input = |layer: usize| {
            let width = LAYERS[layer].1 * input_width(layer);
            Rows::from_fn(1, width + 1, |_, column| f32::from(column == width))
        };
        Self {
            weights: &WEIGHTS,
            inputs: std::array::from_fn(input),
            output: Rows::zeros(1, LAYERS.into_iter().fold(0, |widest, (width, _)| width.max(widest))),
            levels: [[0.0; MELS]; STEP_FRAMES],
            frames: 0,
            recent_weights: [0; MEMORY_FRAMES],
            latest: Encoded::NOTHING,
        }
    }

    /// Takes the next frame, and gives the latest step. It rests in a pause, once that has filled its memory.
    pub(crate) fn push(&mut self, frame: &Envelope) -> Encoded {
        self.levels[self.frames] = frame.bands.map(|code| f32::from(code) / 60.0 - 1.5);
        self.frames = (self.frames + 1) % STEP_FRAMES;
        self.recent_weights.rotate_right(1);
        self.recent_weights[0] = frame.weight;
        let weight =
            self.recent_weights.iter().map(|&own| usize::from(own)).sum::<usize>().div_ceil(MEMORY_FRAMES) as u8;
        if self.frames == 0 && (weight > 0 || self.latest.weight > 0) {
            self.step();
            let embedding: Embedding = Embedding(std::array::from_fn(|index| self.output[0][index])).unit();
            let codes = embedding.0.map(|value| (value * CODE_SCALE).round() as i8);
            self.latest = Encoded { codes, talk: (4.0 * self.output[0][SIZE]).round() as i8, weight };
        }
        self.latest
    }

    fn step(&mut self) {
        for (layer, (weights, input)) in self.weights.iter().zip(&mut self.inputs).enumerate() {
            let (width, span) = (input_width(layer), LAYERS[layer].1);
            input[0].copy_within(width..span * width, 0);
            let newest = &mut input[0][(span - 1) * width..][..width];
            match layer {
                0 => newest.copy_from_slice(self.levels.as_flattened()),
                _ => newest.iter_mut().zip(&self.output[0]).for_each(|(slot, value)| *slot = value.max(0.0)),
            }
            weights.set(&input[0], &mut self.output[0]);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_gives_the_outputs_that_the_trainer_froze() {
        let mut encoder = Encoder::new();
        for frame in 0..12 * STEP_FRAMES {
            encoder.push(&Envelope {
                bands: std::array::from_fn(|band| ((frame * MELS + band).pow(2) % 181) as u8),
                weight: 1,
            });
        }
        let frozen = include_bytes!("weights/encoder.f32").as_chunks().0.iter().map(|&bytes| f32::from_le_bytes(bytes));
        let [error, size] = frozen
            .zip(&encoder.output[0])
            .fold([0.0; 2], |[error, size], (frozen, own)| [error + (own - frozen).powi(2), size + frozen * frozen]);
        assert!(error < 1e-8 * size, "{error} of {size}");
    }
}
