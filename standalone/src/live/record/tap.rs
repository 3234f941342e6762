//! The audio thread's side of a recording. Audio and fader moves share one queue, so each move
//! is recorded at the very frame where it was heard.

use rtrb::{Consumer, Producer};

use crate::live::{Inputs, LiveControls, MAX_INPUTS, resident_ring};

const BLOCK_FRAMES: usize = 64;

#[expect(clippy::large_enum_variant, reason = "the audio thread cannot box")]
pub enum Entry {
    Start(LiveControls),
    Change(LiveControls),
    Audio {
        frames: [Inputs; BLOCK_FRAMES],
        count: usize,
    },
    /// Frames for which the queue had no room.
    Lost(usize),
    Stop,
}

pub struct Tap {
    queue: Producer<Entry>,
    sample_rate: u32,
    /// Frames since the engine started.
    position: u64,
    /// What the recorder has been told, while a take runs.
    told: Option<LiveControls>,
    lost: usize,
}

impl Tap {
    pub fn new(sample_rate: u32, capacity_frames: usize) -> (Self, Consumer<Entry>) {
        let (queue, entries) = resident_ring(capacity_frames.div_ceil(BLOCK_FRAMES), || Entry::Stop);
        (Self { queue, sample_rate, position: 0, told: None, lost: 0 }, entries)
    }

    pub fn push(&mut self, controls: &LiveControls, mut input: &[Inputs]) {
        let start = self.position;
        self.position += input.len() as u64;
        match self.told {
            None if controls.record => {
                // Starting on the engine's grid of frames lets a render cut the audio as it was cut live.
                let early = (start.next_multiple_of(controls.setup.settings.latency.frames(self.sample_rate) as u64)
                    - start) as usize;
                if early >= input.len() || !self.tell(Entry::Start(*controls), Some(*controls)) {
                    return;
                }
                input = &input[early..];
                self.lost = 0;
            }
            None => return,
            Some(_) if !controls.record => {
                self.tell(Entry::Stop, None);
                return;
            }
            Some(told) if told != *controls => _ = self.tell(Entry::Change(*controls), Some(*controls)),
            Some(_) => {}
        }
        for block in input.chunks(BLOCK_FRAMES) {
            if self.lost > 0 && self.queue.push(Entry::Lost(self.lost)).is_ok() {
                self.lost = 0;
            }
            let mut frames = [[0.0; MAX_INPUTS]; BLOCK_FRAMES];
            frames[..block.len()].copy_from_slice(block);
            if self.lost > 0 || self.queue.push(Entry::Audio { frames, count: block.len() }).is_err() {
                self.lost += block.len();
            }
        }
    }

    /// A full queue leaves `told` as it was, so the entry is tried again with the next block.
    fn tell(&mut self, entry: Entry, told: Option<LiveControls>) -> bool {
        let sent = self.queue.push(entry).is_ok();
        if sent {
            self.told = told;
        }
        sent
    }
}
