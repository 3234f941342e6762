//! The wait-free channels between one [`Engine`](super::Engine) and the other threads.

use std::sync::Arc;

use crate::separator::prepared::PreparedModel;
use crate::{Format, Pace};

/// How much audio can wait for the worker before some is dropped.
const BACKLOG_SECONDS: usize = 4;
const MOST_NOTES_A_SECOND: usize = 400;

/// Where an engine's adaptation starts from, at first and at each restart.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) enum Start {
    #[default]
    Taught,
    /// Where playing in real time last left it.
    Approved,
}

/// What the audio side tells the worker after a hop. Each note carries the whole state, so a note
/// that does not fit the ring loses only its audio.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Note {
    /// The ring holds this many samples of each input channel, then of each teacher channel.
    pub(super) samples: usize,
    pub(super) has_input: bool,
    pub(super) teacher_channels: usize,
    pub(super) adapt: bool,
    /// Whether the engine was told who talks when.
    pub(super) has_turns: bool,
    pub(super) capture: Option<usize>,
    /// Rises each time adaptation restarts.
    pub(super) epoch: u64,
    pub(super) start: Start,
    /// The number of a round that is to be run and acknowledged.
    pub(super) round: Option<u64>,
    pub(super) pace: Pace,
}

/// A model for the audio side.
#[derive(Clone)]
pub(super) struct Delivery {
    /// Rises with every change that adaptation did not make.
    pub(super) generation: u64,
    pub(super) taught: Arc<PreparedModel>,
    /// Only for the epoch that it was adapted in.
    pub(super) adapted: Option<(u64, Arc<PreparedModel>)>,
}

/// The audio side's ends.
pub(super) struct AudioEnds {
    pub(super) notes: rtrb::Producer<Note>,
    pub(super) samples: rtrb::Producer<f32>,
    /// Edits and lessons, which play at once.
    pub(super) changes: triple_buffer::Output<Delivery>,
    /// Adaptation's results, which play from a fixed frame.
    pub(super) results: triple_buffer::Output<Delivery>,
}

/// The worker's ends.
pub(super) struct Inlet {
    pub(super) format: Format,
    /// Tells this engine's notes from those of the engines before it.
    pub(super) engine: u64,
    pub(super) notes: rtrb::Consumer<Note>,
    pub(super) samples: rtrb::Consumer<f32>,
}

/// The ends that models are sent from.
pub(super) struct Outlet {
    pub(super) format: Format,
    pub(super) engine: u64,
    pub(super) changes: triple_buffer::Input<Delivery>,
    pub(super) results: triple_buffer::Input<Delivery>,
    pub(super) latest: Delivery,
}

pub(super) fn connect(format: Format, engine: u64, first: Delivery) -> (AudioEnds, Inlet, Outlet) {
    let (notes, note_reader) = resident_ring(BACKLOG_SECONDS * MOST_NOTES_A_SECOND);
    let (samples, sample_reader) =
        resident_ring(BACKLOG_SECONDS * format.sample_rate as usize * (format.channels + format.channels.max(2)));
    let (change_writer, changes) = triple_buffer::triple_buffer(&first);
    let (result_writer, results) = triple_buffer::triple_buffer(&first);
    (
        AudioEnds { notes, samples, changes, results },
        Inlet { format, engine, notes: note_reader, samples: sample_reader },
        Outlet { format, engine, changes: change_writer, results: result_writer, latest: first },
    )
}

/// An empty ring that has been filled once. Otherwise the audio thread would be the first to touch
/// each page, and wait for the system to supply it.
fn resident_ring<T: Default>(capacity: usize) -> (rtrb::Producer<T>, rtrb::Consumer<T>) {
    let (mut writer, mut reader) = rtrb::RingBuffer::new(capacity);
    _ = writer.write_chunk(capacity).map(rtrb::chunks::WriteChunk::commit_all);
    _ = reader.read_chunk(capacity).map(rtrb::chunks::ReadChunk::commit_all);
    (writer, reader)
}

impl AudioEnds {
    /// The newest model that has been taken from either buffer.
    pub(super) fn model(&self, epoch: u64) -> &PreparedModel {
        let (change, result) = (self.changes.output_buffer(), self.results.output_buffer());
        let current = [result, change].into_iter().filter(|delivery| delivery.generation == change.generation);
        let mut adapted = current.filter_map(|delivery| delivery.adapted.as_ref());
        adapted.find(|(own, _)| *own == epoch).map_or(&change.taught, |(_, model)| model)
    }
}
