//! The network, one step at a time. `prior/network.py` trains the same.

use std::sync::LazyLock;

use safetensors::SafeTensors;

use super::cells::PATCHES;
use super::layers::{PerPatch, Tensor, Whole, normalise, remember};
use crate::signal::rows::{Rows, padded};
use crate::signal::steps::Steps;

pub(crate) const BLOCKS: usize = 2;
const CHANNELS: usize = 32;
const SQUEEZED: usize = 6 * PATCHES;
const WIDE: usize = 128;

/// The values of all channels.
const BODY: usize = CHANNELS * PATCHES;

/// A cell whose forget gate stays open would grow for ever. Beyond this its output no longer changes.
const LARGEST_CELL: f32 = 30.0;

#[derive(Debug)]
struct Block {
    /// Mixes each patch with its neighbours.
    near: [PerPatch; 2],
    squeeze: PerPatch,
    /// The gates of one LSTM over the whole spectrum, and its way back.
    wide: [Whole; 2],
    expand: PerPatch,
    /// The gates of each patch's LSTM, and its way back.
    along: [PerPatch; 2],
}

pub(crate) struct Network {
    enter: PerPatch,
    places: Vec<f32>,
    blocks: [Block; BLOCKS],
    leave: PerPatch,
}

impl std::fmt::Debug for Network {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.write_str("Network")
    }
}

/// What one block remembers.
#[derive(Clone)]
struct BlockState {
    /// The squeezed body, the hidden values, and a 1.
    wide_input: Rows,
    wide_cells: Rows,
    /// The body, then the hidden values.
    along_input: Rows,
    along_cells: Rows,
}

/// What the network remembers of one voice.
#[derive(Clone)]
pub(crate) struct State([BlockState; BLOCKS]);

impl State {
    pub(crate) fn new() -> Self {
        let row = |width: usize| Rows::zeros(1, width);
        Self(std::array::from_fn(|_| BlockState {
            wide_input: row(SQUEEZED + WIDE + 1),
            wide_cells: row(WIDE),
            along_input: row(2 * BODY),
            along_cells: row(BODY),
        }))
    }

    pub(crate) fn clear(&mut self) {
        for BlockState { wide_input, wide_cells, along_input, along_cells } in &mut self.0 {
            [wide_input, wide_cells, along_input, along_cells].into_iter().for_each(|rows| rows.flat_mut().fill(0.0));
        }
    }
}

/// The values within a step.
pub(crate) struct Scratch {
    body: Rows,
    /// The body, normalised over each patch's channels.
    normed: Rows,
    wider: Rows,
    other: Rows,
}

impl Scratch {
    pub(crate) fn new() -> Self {
        Self {
            body: Rows::zeros(1, BODY),
            normed: Rows::zeros(1, BODY),
            wider: Rows::zeros(1, 4 * BODY),
            other: Rows::zeros(1, BODY),
        }
    }
}

impl Network {
    /// For sources that are all voices. The first call allocates.
    pub(crate) fn between_voices() -> &'static Self {
        static NETWORK: LazyLock<Network> =
            LazyLock::new(|| Network::read(include_bytes!("weights/between-voices.safetensors")));
        &NETWORK
    }

    /// For any others, where those weights would take a voice's own rumble for noise. The first call allocates.
    pub(crate) fn in_noise() -> &'static Self {
        static NETWORK: LazyLock<Network> =
            LazyLock::new(|| Network::read(include_bytes!("weights/in-noise.safetensors")));
        &NETWORK
    }

    fn read(bytes: &[u8]) -> Self {
        let file = SafeTensors::deserialize(bytes).expect("the weights are built in");
        let tensor = |name: &str| {
            let view = file.tensor(name).expect("the weights are built in");
            let values = view.data().as_chunks().0.iter().map(|&bytes| half::bf16::from_le_bytes(bytes).to_f32());
            Tensor { columns: view.shape()[1], values: values.collect() }
        };
        let block = |index: usize| {
            let own = |name: &str| tensor(&format!("{index}.{name}"));
            Block {
                near: ["near", "near_out"].map(|name| PerPatch::new(&own(name))),
                squeeze: PerPatch::new(&own("squeeze")),
                wide: ["wide", "wide_out"].map(|name| Whole::new(&own(name))),
                expand: PerPatch::new(&own("expand")),
                along: ["along", "along_out"].map(|name| PerPatch::new(&own(name))),
            }
        };
        Self {
            enter: PerPatch::new(&tensor("enter")),
            places: tensor("places").values,
            blocks: std::array::from_fn(block),
            leave: PerPatch::new(&tensor("leave")),
        }
    }

    /// From [`CUE_ROWS`](super::CUE_ROWS) rows of cells to [`OUTPUT_ROWS`](super::OUTPUT_ROWS). It does not allocate.
    pub(crate) fn step(
        &self,
        cues: &[f32],
        state: &mut State,
        scratch: &mut Scratch,
        outputs: &mut [f32],
        steps: &mut Steps,
    ) {
        steps.run(|| {
            scratch.body[0].copy_from_slice(&self.places);
            self.enter.add(cues, &mut scratch.body[0]);
        });
        for (block, state) in self.blocks.iter().zip(&mut state.0) {
            steps.run(|| block.mix_neighbours(scratch));
            steps.run(|| block.gate_spectrum(state, scratch));
            steps.run(|| block.remember_spectrum(state, scratch));
            steps.run(|| block.gate_patches(state, scratch));
            steps.run(|| block.remember_patches(state, scratch));
        }
        steps.run(|| self.leave.set(normalise(&scratch.body[0], &mut scratch.normed[0]), outputs));
    }
}

impl Block {
    fn mix_neighbours(&self, Scratch { body, normed, wider, other }: &mut Scratch) {
        let (body, taps, hidden) = (&mut body[0], &mut wider[0], &mut other[0]);
        let normed = normalise(body, &mut normed[0]);
        taps[1..BODY].copy_from_slice(&normed[..BODY - 1]);
        taps[BODY..2 * BODY].copy_from_slice(normed);
        taps[2 * BODY..3 * BODY - 1].copy_from_slice(&normed[1..]);
        for row in (0..BODY).step_by(PATCHES) {
            (taps[row], taps[2 * BODY + row + PATCHES - 1]) = (0.0, 0.0);
        }
        self.near[0].set(taps, hidden);
        hidden.iter_mut().for_each(|value| *value = value.max(0.0));
        self.near[1].add(hidden, body);
    }

    fn gate_spectrum(&self, state: &mut BlockState, Scratch { body, normed, wider, other }: &mut Scratch) {
        let (input, gates, other) = (&mut state.wide_input[0], &mut wider[0], &mut other[0]);
        self.squeeze.set(normalise(&body[0], &mut normed[0]), other);
        input[..SQUEEZED].copy_from_slice(&other[..SQUEEZED]);
        input[SQUEEZED + WIDE] = 1.0;
        self.wide[0].set(input, gates);
    }

    fn remember_spectrum(&self, state: &mut BlockState, Scratch { body, wider, other, .. }: &mut Scratch) {
        let (input, gates, other) = (&mut state.wide_input[0], &wider[0], &mut other[0]);
        remember(gates, &mut state.wide_cells[0], &mut input[SQUEEZED..]);
        limit(&mut state.wide_cells[0]);
        self.wide[1].set(&input[SQUEEZED..][..padded(WIDE + 1)], other);
        self.expand.add(other, &mut body[0]);
    }

    fn gate_patches(&self, state: &mut BlockState, Scratch { body, wider, .. }: &mut Scratch) {
        let input = &mut state.along_input[0];
        normalise(&body[0], &mut input[..BODY]);
        self.along[0].set(input, &mut wider[0]);
    }

    fn remember_patches(&self, state: &mut BlockState, Scratch { body, wider, .. }: &mut Scratch) {
        let input = &mut state.along_input[0];
        remember(&wider[0], &mut state.along_cells[0], &mut input[BODY..]);
        limit(&mut state.along_cells[0]);
        self.along[1].add(&input[BODY..], &mut body[0]);
    }
}

fn limit(cells: &mut [f32]) {
    cells.iter_mut().for_each(|cell| *cell = cell.clamp(-LARGEST_CELL, LARGEST_CELL));
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::prior::cells::CELLS;
    use crate::prior::{CUE_ROWS, OUTPUT_ROWS};
    use crate::signal::simd::on_each_instruction_set;

    #[test]
    fn it_gives_the_outputs_that_the_trainer_froze() {
        check_frozen(Network::between_voices(), include_bytes!("weights/between-voices.f32"));
        check_frozen(Network::in_noise(), include_bytes!("weights/in-noise.f32"));
    }

    fn check_frozen(network: &Network, frozen: &[u8]) {
        let frozen = frozen.as_chunks().0.iter().map(|&bytes| f32::from_le_bytes(bytes));
        let cues: Vec<f32> = (0..24 * CUE_ROWS * CELLS).map(|n| (n * n % 1009) as f32 / 504.5 - 1.0).collect();
        on_each_instruction_set(|| {
            let (mut state, mut scratch, mut outputs) = (State::new(), Scratch::new(), vec![0.0; OUTPUT_ROWS * CELLS]);
            for step in cues.chunks(CUE_ROWS * CELLS) {
                network.step(step, &mut state, &mut scratch, &mut outputs, &mut Steps::at_once());
            }
            assert_eq!(frozen.len(), outputs.len());
            for (output, frozen) in outputs.iter().zip(frozen.clone()) {
                assert!((output - frozen).abs() < 2e-3, "{output} is not {frozen}");
            }
        });
    }
}
