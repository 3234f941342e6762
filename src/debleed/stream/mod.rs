//! Cleaning in real time. The audio thread applies the canceller and the mask, and a worker fits them.

mod learned;
mod learner;
mod monitor;
mod pipeline;
mod worker;

use std::ops::Range;

pub(crate) use self::learned::Store;
pub use self::monitor::Monitor;
use self::pipeline::{Pipeline, Step};
use self::worker::Link;
use super::Layout;
use crate::hops::HopProcessor;
use crate::hops::framing::Framing;
use crate::hops::gains::{Gains, limited};
use crate::hops::steps::Steps;
use crate::signal::kernels::peak;
use crate::signal::rows::Rows;
use crate::signal::simd::without_denormals;
use crate::signal::transform::Timing;
use crate::{Error, Latency, Pace};

/// The rows of output for each channel.
const PARTS: usize = 4;

#[derive(Clone, Copy, PartialEq)]
enum Phase {
    Frame,
    Preparing,
}

/// Removes the bleed from a stream of audio, and learns as it goes. Until it has heard which tracks share
/// a sound, which takes about half a second, it changes nothing.
///
/// At [`Pace::Live`], no method allocates, frees, locks, waits or panics. Making it and dropping it do.
/// The output does not depend on how the input is cut into blocks.
pub struct Stream {
    layout: Layout,
    latency: Latency,
    pipeline: Pipeline,
    link: Link,
    has_store: bool,
    /// Whether the worker is still to be asked for what the store holds.
    is_start_due: bool,
    /// Those of the frame, and those that prepare for the next.
    steps: [Steps<Step>; 2],
    /// Which of them are being worked on, if any.
    phase: Option<Phase>,
    /// This hop of output, for each channel: the dry signal, the bleed, the rest and the remix.
    output: Rows,
    /// For the dry signal, and for how much the bleed differs from it. So equal gains give the dry signal exactly.
    gains: Gains<2>,
}

/// The output for one part of a block. A channel past the last gives the last.
#[derive(Debug)]
pub struct BleedChunk<'a> {
    stream: &'a Stream,
    range: Range<usize>,
    in_hop: Range<usize>,
}

impl BleedChunk<'_> {
    /// The frames of the block that this is the output for.
    pub fn range(&self) -> Range<usize> {
        self.range.clone()
    }

    /// The input, delayed like the rest. Samples that are not finite become zeros.
    pub fn dry(&self, channel: usize) -> &[f32] {
        self.part(channel, 0)
    }

    /// What the channel holds of the other tracks' sources.
    pub fn bleed(&self, channel: usize) -> &[f32] {
        self.part(channel, 1)
    }

    /// The channel's own source: the dry signal less the bleed.
    pub fn own(&self, channel: usize) -> &[f32] {
        self.part(channel, 2)
    }

    /// The own source and the bleed under the [gains](Stream::set_gains).
    pub fn remix(&self, channel: usize) -> &[f32] {
        self.part(channel, 3)
    }

    fn part(&self, channel: usize, part: usize) -> &[f32] {
        &self.stream.output[PARTS * channel.min(self.stream.layout.channels() - 1) + part][self.in_hop.clone()]
    }
}

impl Stream {
    /// Starts the worker thread, which ends when the stream is dropped.
    pub fn new(layout: &Layout, latency: Latency, pace: Pace) -> Result<Self, Error> {
        Self::with_store(layout, latency, pace, None)
    }

    /// It keeps in `store` what it learns at [`Pace::Live`], and starts from there at first and at every restart.
    pub(crate) fn with_store(
        layout: &Layout,
        latency: Latency,
        pace: Pace,
        store: Option<Store>,
    ) -> Result<Self, Error> {
        let (rate, channels) = (layout.sample_rate(), layout.channels());
        let mut stream = Self {
            layout: layout.clone(),
            latency,
            pipeline: Pipeline::new(layout, latency),
            has_store: store.is_some(),
            is_start_due: false,
            link: Link::new(layout, pace, store)?,
            steps: [Steps::new(), Steps::new()],
            phase: None,
            output: Rows::zeros(PARTS * channels, Latency::Studio.timing(rate).hop),
            gains: Gains::new([1.0, -1.0], rate),
        };
        // This also touches the buffers, so that the audio thread does not wait for their pages.
        stream.restart();
        Ok(stream)
    }

    /// Shows what has been found out so far, to any thread.
    pub fn monitor(&self) -> Monitor {
        self.link.monitor().clone()
    }

    /// The exact delay of the output: [`Latency::frames`].
    pub fn latency_frames(&self) -> usize {
        self.latency.frames(self.layout.sample_rate())
    }

    /// A change of latency [restarts](Self::restart) it.
    pub fn set_latency(&mut self, latency: Latency) {
        if std::mem::replace(&mut self.latency, latency) != latency {
            self.restart();
        }
    }

    /// Sets the linear gains of the own sources and of the bleed in [`BleedChunk::remix`], which start at 1 and 0.
    /// They take 20 ms to arrive.
    pub fn set_gains(&mut self, own: f32, bleed: f32) {
        self.gains.set([own, limited(bleed) - limited(own)]);
    }

    /// Chooses whether it may wait for the worker.
    pub fn set_pace(&mut self, pace: Pace) {
        self.link.pace = pace;
    }

    /// Forgets the audio so far, as after a transport jump. What was learned stays.
    pub fn clear(&mut self) {
        without_denormals(|| self.work(self.timing().hop));
        self.output.flat_mut().fill(0.0);
        self.pipeline.clear();
        self.gains.clear();
    }

    /// Forgets the audio and what was learned, so that it behaves like a new stream.
    pub fn restart(&mut self) {
        self.phase = None;
        self.pipeline.restart(self.latency);
        self.link.restart();
        self.is_start_due = self.has_store;
        self.clear();
    }

    /// Cleans one block of any length, one slice for each channel; a channel that it lacks is silent. `output`
    /// is called with consecutive parts of the result, which lags by [`latency_frames`](Self::latency_frames).
    pub fn process(&mut self, input: &[impl AsRef<[f32]>], mut output: impl FnMut(BleedChunk<'_>)) {
        if self.link.is_outdated() {
            // The audio goes on, and only the learning starts again.
            without_denormals(|| self.work(self.timing().hop));
            self.link.restart();
            self.is_start_due = true;
        }
        if std::mem::take(&mut self.is_start_due) {
            self.link.fetch_start();
        }
        self.process_block(input, |stream, range, in_hop| {
            stream.mix(in_hop.clone());
            output(BleedChunk { stream, range, in_hop });
        });
    }

    fn mix(&mut self, in_hop: Range<usize>) {
        let delay = self.timing().delay;
        for channel in 0..self.layout.channels() {
            let [dry, bleed, own, remix] = self.output.several_mut(PARTS * channel).map(|row| &mut row[in_hop.clone()]);
            dry.copy_from_slice(&self.pipeline.framing.input(channel, delay)[in_hop.clone()]);
            bleed.copy_from_slice(&self.pipeline.overlap.output(0, channel)[in_hop.clone()]);
            own.iter_mut().zip(dry.iter().zip(&*bleed)).for_each(|(own, (dry, bleed))| *own = dry - bleed);
            remix.fill(0.0);
            self.gains.add(0, dry, remix);
            self.gains.add(1, bleed, remix);
        }
        self.gains.advance(in_hop.len());
    }

    /// Works until that share of a phase is done, and says whether all is.
    fn work_on(&mut self, phase: Phase, share: f32) -> bool {
        let Self { steps, pipeline, link, .. } = self;
        self.phase == Some(phase) && steps[phase as usize].run(share, |step, index| step(pipeline, link, index))
    }
}

impl HopProcessor for Stream {
    fn timing(&self) -> Timing {
        self.latency.timing(self.layout.sample_rate())
    }

    fn framing_mut(&mut self) -> &mut Framing {
        &mut self.pipeline.framing
    }

    fn work(&mut self, filled: usize) {
        if self.work_on(Phase::Frame, self.timing().share_due(filled)) {
            self.phase = Some(Phase::Preparing);
        }
        if self.work_on(Phase::Preparing, self.timing().idle_share_due(filled)) {
            self.steps.iter_mut().for_each(Steps::learn);
            self.phase = None;
        }
    }

    fn finish_hop(&mut self) {
        let hop = self.timing().hop;
        for (track, channels) in self.layout.tracks().iter().enumerate() {
            let loudest = |part: usize| {
                channels.clone().map(|channel| peak(&self.output[PARTS * channel + part][..hop])).fold(0.0, f32::max)
            };
            self.link.monitor().show_peaks(
                track,
                [loudest(2), loudest(1)],
                hop as f32 / self.layout.sample_rate() as f32,
            );
        }
        if !self.pipeline.advance(hop) {
            return;
        }
        self.steps.iter_mut().for_each(Steps::begin);
        self.pipeline.plan_frame(&mut self.steps[Phase::Frame as usize]);
        self.pipeline.plan_preparation(&mut self.steps[Phase::Preparing as usize]);
        self.phase = Some(Phase::Frame);
    }
}

impl std::fmt::Debug for Stream {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter
            .debug_struct("Stream")
            .field("layout", &self.layout)
            .field("latency", &self.latency)
            .finish_non_exhaustive()
    }
}
