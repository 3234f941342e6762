//! The two kinds of layer, and the cell of an LSTM.

use safetensors::SafeTensors;

use super::PATCHES;
use crate::signal::packed::Packed;
use crate::signal::rows::Rows;
use crate::signal::simd::{LaneSource, Lanes, Simd, dispatch};

/// The outputs and the vectors of patches whose sums stay in registers together.
const TILE: (usize, usize) = (4, 2);

/// Outputs × (inputs + 1), as the weights file has it: the last column is the bias.
pub(crate) struct Tensor {
    pub(super) columns: usize,
    pub(super) values: Vec<f32>,
}

impl Tensor {
    /// `file` must be built in, since it trusts it.
    pub(crate) fn read(file: &[u8], name: &str) -> Self {
        let view = SafeTensors::deserialize(file).and_then(|file| file.tensor(name)).expect("the weights are built in");
        let values = view.data().as_chunks().0.iter().map(|&bytes| half::bf16::from_le_bytes(bytes).to_f32());
        Self { columns: view.shape()[1], values: values.collect() }
    }

    fn at(&self, output: usize, column: usize) -> f32 {
        self.values.get(output * self.columns + column).copied().unwrap_or(0.0)
    }

    fn outputs(&self) -> usize {
        self.values.len() / self.columns
    }
}

/// A layer that is applied to every patch alike. Its inputs and outputs are rows of patches.
#[derive(Debug)]
pub(super) struct PerPatch {
    inputs: usize,
    /// For each tile of outputs: its weights for each input, then its biases.
    tiles: Vec<[f32; TILE.0]>,
}

impl PerPatch {
    pub(super) fn new(tensor: &Tensor) -> Self {
        let tile = |first: usize| {
            (0..tensor.columns).map(move |column| std::array::from_fn(|own| tensor.at(first + own, column)))
        };
        Self { inputs: tensor.columns - 1, tiles: (0..tensor.outputs()).step_by(TILE.0).flat_map(tile).collect() }
    }

    /// It writes whole tiles, so `output` needs a multiple of four rows.
    pub(super) fn set(&self, input: &[f32], output: &mut [f32]) {
        output[..self.tiles.len() / (self.inputs + 1) * TILE.0 * PATCHES].fill(0.0);
        self.add(input, output);
    }

    pub(super) fn add(&self, input: &[f32], output: &mut [f32]) {
        let input = &input.as_chunks::<PATCHES>().0[..self.inputs];
        let outputs = output.as_chunks_mut::<PATCHES>().0.as_chunks_mut::<{ TILE.0 }>().0;
        dispatch!(|simd| for (tile, output) in self.tiles.chunks_exact(self.inputs + 1).zip(outputs) {
            for first in (0..PATCHES).step_by(TILE.1 * simd.lanes()) {
                add_tile(simd, tile, input, output, first);
            }
        });
    }
}

#[inline(always)]
fn add_tile<S: Simd>(
    simd: S,
    tile: &[[f32; TILE.0]],
    input: &[[f32; PATCHES]],
    output: &mut [[f32; PATCHES]; TILE.0],
    first: usize,
) {
    let first = first.min(PATCHES - TILE.1 * simd.lanes());
    let mut sums = [[simd.splat(0.0); TILE.1]; TILE.0];
    for (weights, row) in tile.iter().zip(input) {
        let mut values = sums[0];
        for (vector, value) in values.iter_mut().enumerate() {
            *value = simd.load(row, first + vector * simd.lanes());
        }
        for (sums, &weight) in sums.iter_mut().zip(weights) {
            for (sum, value) in sums.iter_mut().zip(values) {
                *sum = value.fma(simd.splat(weight), *sum);
            }
        }
    }
    for ((sums, row), bias) in sums.into_iter().zip(output).zip(tile[input.len()]) {
        for (vector, sum) in sums.into_iter().enumerate() {
            (sum + simd.splat(bias)).add_to(row, first + vector * simd.lanes());
        }
    }
}

/// A fully connected layer. Its input ends with a 1, for the bias, and then its padding.
#[derive(Debug)]
pub(crate) struct Whole {
    outputs: usize,
    weights: Packed,
}

impl Whole {
    pub(crate) fn new(tensor: &Tensor) -> Self {
        let weights = Rows::from_fn(tensor.outputs(), tensor.columns, |output, column| tensor.at(output, column));
        Self { outputs: tensor.outputs(), weights: Packed::new(&weights) }
    }

    pub(crate) fn set(&self, input: &[f32], output: &mut [f32]) {
        self.weights.dot_each(0..self.outputs, input, output);
    }
}

/// Gives each patch's channels a mean of 0 and a variance of 1.
pub(super) fn normalise<'a>(input: &[f32], output: &'a mut [f32]) -> &'a [f32] {
    let rows = input.as_chunks::<PATCHES>().0;
    dispatch!(|simd| for at in simd.steps(PATCHES) {
        let (mut mean, mut variance, share) =
            (simd.splat(0.0), simd.splat(1e-5), simd.splat((rows.len() as f32).recip()));
        for row in rows {
            mean = simd.load(row, at).fma(share, mean);
        }
        for row in rows {
            let deviation = simd.load(row, at) - mean;
            variance = (deviation * deviation).fma(share, variance);
        }
        let scale = variance.sqrt().recip();
        for (row, output) in rows.iter().zip(output.as_chunks_mut::<PATCHES>().0) {
            ((simd.load(row, at) - mean) * scale).store(output, at);
        }
    });
    output
}

/// One step of an LSTM. `gates` has the input, forget, candidate and output gates, each as long as `cells`.
pub(super) fn remember(gates: &[f32], cells: &mut [f32], hidden: &mut [f32]) {
    let size = cells.len();
    dispatch!(|simd| for at in simd.steps(size) {
        let (input, forget) = (sigmoid(simd, simd.load(gates, at)), sigmoid(simd, simd.load(gates, size + at)));
        let cell = forget.fma(simd.load(cells, at), input * tanh(simd, simd.load(gates, 2 * size + at)));
        cell.store(cells, at);
        (sigmoid(simd, simd.load(gates, 3 * size + at)) * tanh(simd, cell)).store(hidden, at);
    });
}

#[inline(always)]
pub(crate) fn sigmoid<S: Simd>(simd: S, value: Lanes<S>) -> Lanes<S> {
    (simd.splat(1.0) + (-value).exp()).recip()
}

#[inline(always)]
fn tanh<S: Simd>(simd: S, value: Lanes<S>) -> Lanes<S> {
    sigmoid(simd, value + value).fma(simd.splat(2.0), simd.splat(-1.0))
}
