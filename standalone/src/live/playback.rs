//! A file as the live input: streamed from the disk, with play, seek and loop.

use std::ops::{ControlFlow, Range};
use std::path::Path;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::SeqCst};
use std::sync::{Arc, Mutex};
use std::thread;
use std::time::Duration;

use anyhow::Result;
use rtrb::{Consumer, Producer, RingBuffer};
use unbraid::Format;
use unbraid_files::{Reader, Region};

use super::bridge::Converter;
use super::device::Callback;
use super::processor::Processor;
use super::{Frame, lock};

const BLOCK_FRAMES: usize = 256;
/// After a pause, this much silence pushes out what the engine still holds.
const TAIL_SECONDS: f32 = 0.16;
const POLL_INTERVAL: Duration = Duration::from_millis(10);

/// Covers a slow disk.
const FILE_LEAD_SECONDS: f32 = 1.0;

/// Takes the next samples of each channel, and says whether it wants more.
type Take<'a> = &'a mut dyn FnMut(&[Vec<f32>]) -> ControlFlow<()>;
/// Gives the samples of some frames, which may reach past the end.
type Feed = dyn Fn(Range<u64>, Take) -> Result<()> + Send + Sync;

/// The transport, which outlives changes of device.
pub struct FilePlayback {
    feed: Box<Feed>,
    /// How many blocks are read ahead.
    lead_blocks: usize,
    format: Format,
    playing: AtomicBool,
    position: AtomicU64,
    /// Rises with every jump, so that blocks read before it are skipped.
    generation: AtomicU64,
    /// Where the last jump went, and what repeats.
    cue: Mutex<(u64, Option<Range<u64>>)>,
}

struct Block {
    generation: u64,
    start: u64,
    /// Zero marks the end of the file.
    count: usize,
    frames: [Frame; BLOCK_FRAMES],
}

impl FilePlayback {
    /// `feed` is read `lead_seconds` ahead. Of more than two channels, the first two play.
    pub fn new(
        format: Format,
        lead_seconds: f32,
        feed: impl Fn(Range<u64>, Take) -> Result<()> + Send + Sync + 'static,
    ) -> Arc<Self> {
        Arc::new(Self {
            feed: Box::new(feed),
            lead_blocks: (lead_seconds * format.sample_rate as f32) as usize / BLOCK_FRAMES,
            format: Format { channels: format.channels.min(2), ..format },
            playing: false.into(),
            position: 0.into(),
            generation: 0.into(),
            cue: Mutex::default(),
        })
    }

    /// For a file that seeks directly.
    pub fn of_file(path: &Path, format: Format) -> Arc<Self> {
        let (path, seconds) = (path.to_owned(), move |frame: u64| frame as f64 / f64::from(format.sample_rate));
        Self::new(format, FILE_LEAD_SECONDS, move |frames, take| {
            let end = (frames.end < u64::MAX).then(|| seconds(frames.end));
            let mut reader = Reader::open_region(&path, Some(Region { start: seconds(frames.start), end }))?;
            while reader.read()?.is_some_and(|channels| take(channels).is_continue()) {}
            Ok(())
        })
    }

    pub(super) fn format(&self) -> Format {
        self.format
    }

    pub fn is_playing(&self) -> bool {
        self.playing.load(SeqCst)
    }

    pub fn set_playing(&self, playing: bool) {
        self.playing.store(playing, SeqCst);
    }

    pub fn position(&self) -> u64 {
        self.position.load(SeqCst)
    }

    /// Goes to `frame`. Playback then stays within `repeat`.
    pub fn seek(&self, frame: u64, repeat: Option<Range<u64>>) {
        let repeat = repeat.filter(|range| !range.is_empty());
        let frame = repeat.as_ref().filter(|range| !range.contains(&frame)).map_or(frame, |range| range.start);
        let mut cue = lock(&self.cue);
        *cue = (frame, repeat);
        self.generation.fetch_add(1, SeqCst);
        self.position.store(frame, SeqCst);
    }

    fn read_again(&self) {
        let repeat = lock(&self.cue).1.clone();
        self.seek(self.position(), repeat);
    }

    /// An output callback that plays the file through `processor`. Its disk thread ends with it.
    pub(super) fn player(self: &Arc<Self>, mut processor: Processor, output_rate: u32) -> Result<Callback> {
        let mut converter = Converter::new(self.format.sample_rate, output_rate)?;
        let mut block_reader = self.block_reader();
        let tail = (TAIL_SECONDS * self.format.sample_rate as f32) as usize;
        let mut paused = tail;
        Ok(Box::new(move |output| {
            converter.fill(output, |frames| {
                paused = if block_reader.playback.is_playing() { 0 } else { paused.saturating_add(frames.len()) };
                block_reader.read(frames);
                // A pause does not reach the engine, nor so a lesson or a discovery.
                if paused <= tail { processor.process(frames) } else { processor.rest() }
            });
        }))
    }

    fn block_reader(self: &Arc<Self>) -> BlockReader {
        self.read_again();
        let (mut queue, blocks) = RingBuffer::new(self.lead_blocks);
        let playback = Arc::clone(self);
        thread::spawn(move || {
            while !queue.is_abandoned() {
                playback.stream(&mut queue);
            }
        });
        BlockReader { playback: Arc::clone(self), blocks, played: 0 }
    }

    /// Reads from the last jump until the next.
    fn stream(&self, queue: &mut Producer<Block>) {
        let (generation, (mut start, repeat)) = {
            let cue = lock(&self.cue);
            (self.generation.load(SeqCst), cue.clone())
        };
        let is_stale = |queue: &Producer<Block>| queue.is_abandoned() || self.generation.load(SeqCst) != generation;
        let send = |queue: &mut Producer<Block>, block| {
            while queue.is_full() && !is_stale(queue) {
                thread::sleep(POLL_INTERVAL);
            }
            !is_stale(queue) && queue.push(block).is_ok()
        };
        loop {
            let first = start;
            let fed = (self.feed)(first..repeat.as_ref().map_or(u64::MAX, |range| range.end), &mut |channels| {
                for offset in (0..channels[0].len()).step_by(BLOCK_FRAMES) {
                    let count = BLOCK_FRAMES.min(channels[0].len() - offset);
                    if !send(queue, Block { generation, start, count, frames: stereo(channels, offset) }) {
                        return ControlFlow::Break(());
                    }
                    start += count as u64;
                }
                ControlFlow::Continue(())
            });
            // A file that can no longer be read ends here.
            match &repeat {
                Some(range) if fed.is_ok() && start > first && !is_stale(queue) => start = range.start,
                _ => break,
            }
        }
        send(queue, Block { generation, start, count: 0, frames: [[0.0; 2]; BLOCK_FRAMES] });
        while !is_stale(queue) {
            thread::sleep(POLL_INTERVAL);
        }
    }
}

fn stereo(channels: &[Vec<f32>], offset: usize) -> [Frame; BLOCK_FRAMES] {
    let sample = |side: usize, at| channels[side.min(channels.len() - 1)].get(offset + at).copied();
    std::array::from_fn(|at| {
        [0, 1].map(|side| sample(side, at).filter(|sample: &f32| sample.is_finite()).unwrap_or(0.0))
    })
}

/// The audio thread's side.
struct BlockReader {
    playback: Arc<FilePlayback>,
    blocks: Consumer<Block>,
    /// Frames of the first block that have been played.
    played: usize,
}

impl BlockReader {
    /// Silence stands in while playback is stopped or the disk is late.
    fn read(&mut self, mut output: &mut [Frame]) {
        while let Ok(block) = self.blocks.peek() {
            if block.generation == self.playback.generation.load(SeqCst) {
                if block.count == 0 {
                    self.playback.set_playing(false);
                }
                if output.is_empty() || !self.playback.is_playing() {
                    break;
                }
                let count = output.len().min(block.count - self.played);
                let (now, later) = output.split_at_mut(count);
                now.copy_from_slice(&block.frames[self.played..][..count]);
                output = later;
                self.played += count;
                self.playback.position.store(block.start + self.played as u64, SeqCst);
                if self.played < block.count {
                    break;
                }
            }
            let _ = self.blocks.pop();
            self.played = 0;
        }
        output.fill([0.0; 2]);
    }
}

#[cfg(test)]
mod tests {
    use std::time::Instant;

    use unbraid_files::{Encoding, Spec, Writer};

    use super::*;

    #[test]
    fn a_file_seeks_loops_without_a_seam_and_stops_at_its_end() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("count.wav");
        let mut writer = Writer::create(&path, Spec::new(8000, 1), Encoding::Float).unwrap();
        writer.write(&[(0..20_000).map(|frame| frame as f32).collect::<Vec<_>>()]).unwrap();
        writer.finish().unwrap().commit().unwrap();
        let playback = FilePlayback::of_file(&path, Format { sample_rate: 8000, channels: 1 });
        let mut block_reader = playback.block_reader();
        let mut play = |most: usize| {
            let (mut played, deadline) = (Vec::new(), Instant::now() + Duration::from_secs(60));
            playback.set_playing(true);
            while played.len() < most && playback.is_playing() && Instant::now() < deadline {
                let mut frames = [[0.0; 2]; 100];
                block_reader.read(&mut frames);
                played.extend(frames.iter().map(|frame| frame[1] as u64).filter(|&frame| frame > 0));
                thread::yield_now();
            }
            played.truncate(most);
            played
        };
        playback.seek(1500, Some(1000..1777));
        assert!(play(3000).into_iter().eq((1000..1777).cycle().skip(500).take(3000)));
        playback.seek(19_000, None);
        assert!(play(3000).into_iter().eq(19_000..20_000));
        assert_eq!((playback.is_playing(), playback.position()), (false, 20_000));
    }
}
