//! The network, one frame at a time. `training/network.py` trains the same.

use super::PATCHES;
use super::layers::{PerPatch, Tensor, Whole, normalise, remember};
use crate::signal::rows::{Rows, padded};

pub(crate) const BLOCKS: usize = 2;
const CHANNELS: usize = 32;
const SQUEEZED: usize = 6 * PATCHES;
const WIDE: usize = 128;

/// The values of all channels.
const BODY: usize = CHANNELS * PATCHES;

/// A cell whose forget gate stays open would grow for ever. Beyond this its output no longer changes.
const LARGEST_CELL: f32 = 30.0;

const BLOCK_STEPS: [fn(&Block, &mut BlockState, &mut Scratch); 5] = [
    Block::mix_neighbours,
    Block::gate_spectrum,
    Block::remember_spectrum,
    Block::gate_patches,
    Block::remember_patches,
];

/// The steps of one frame: the way in, those of each block, and the way out.
pub(crate) const STEPS: usize = BLOCKS * BLOCK_STEPS.len() + 2;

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
    /// What tells the patches apart.
    embeddings: Vec<f32>,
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
    /// `bytes` must be built in, since it trusts them.
    pub(crate) fn read(bytes: &[u8]) -> Self {
        let tensor = |name: &str| Tensor::read(bytes, name);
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
            embeddings: tensor("places").values,
            blocks: std::array::from_fn(block),
            leave: PerPatch::new(&tensor("leave")),
        }
    }

    /// One of the [`STEPS`] from rows of cells at the input to rows of cells at the output. It does not allocate.
    pub(crate) fn step(
        &self,
        input: &[f32],
        state: &mut State,
        scratch: &mut Scratch,
        output: &mut [f32],
        step: usize,
    ) {
        let Some(step) = step.checked_sub(1) else {
            scratch.body[0].copy_from_slice(&self.embeddings);
            return self.enter.add(input, &mut scratch.body[0]);
        };
        match self.blocks.iter().zip(&mut state.0).nth(step / BLOCK_STEPS.len()) {
            Some((block, state)) => BLOCK_STEPS[step % BLOCK_STEPS.len()](block, state, scratch),
            None => self.leave.set(normalise(&scratch.body[0], &mut scratch.normed[0]), output),
        }
    }
}

impl Block {
    fn mix_neighbours(&self, _: &mut BlockState, Scratch { body, normed, wider, other }: &mut Scratch) {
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
impl Network {
    /// Panics unless it gives the outputs that `training/export.py` froze, for so many rows of cells at its input.
    pub(crate) fn check_frozen(&self, rows: usize, frozen: &[u8]) {
        let frozen = frozen.as_chunks().0.iter().map(|&bytes| f32::from_le_bytes(bytes));
        let input: Vec<f32> = (0..24 * rows * super::CELLS).map(|n| (n * n % 1009) as f32 / 504.5 - 1.0).collect();
        crate::signal::simd::on_each_instruction_set(|| {
            let (mut state, mut scratch, mut outputs) = (State::new(), Scratch::new(), vec![0.0; frozen.len()]);
            for frame in input.chunks(rows * super::CELLS) {
                (0..STEPS).for_each(|step| self.step(frame, &mut state, &mut scratch, &mut outputs, step));
            }
            for (output, frozen) in outputs.iter().zip(frozen.clone()) {
                assert!((output - frozen).abs() < 2e-3, "{output} is not {frozen}");
            }
        });
    }
}
