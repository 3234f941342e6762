//! Cleaning in real time. The audio thread applies the canceller and the mask, and a worker fits them.

mod learner;
mod monitor;
mod remix;
mod stages;
mod worker;

use std::ops::Range;

pub use self::monitor::Monitor;
use self::remix::Remix;
use self::stages::Stages;
use self::worker::Link;
use super::Layout;
use crate::audio::playable;
use crate::separator::framing::Framing;
use crate::signal::kernels::peak;
use crate::signal::rows::Rows;
use crate::signal::simd::without_denormals;
use crate::signal::steps::Steps;
use crate::signal::transform::{Timing, Transform, WindowSize, Windows};
use crate::{Error, Format, Latency, Pace};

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
    transform: Transform,
    /// For each of [`Latency::ALL`].
    windows: Vec<Windows>,
    stages: Stages,
    link: Link,
    framing: Framing,
    /// The overlap-add of the bleed. Its first hop is being played.
    overlap: Rows,
    /// Those of the frame, and those that prepare for the next.
    steps: [Steps; 2],
    /// Which of them are being worked on, if any.
    phase: Option<Phase>,
    /// This hop of output, for each channel: the dry signal, the bleed, the rest and the remix.
    output: Rows,
    remix: Remix,
    synthesised: Vec<f32>,
}

/// The output for one part of a block. A channel past the last gives the last.
#[derive(Debug)]
pub struct Chunk<'a> {
    stream: &'a Stream,
    range: Range<usize>,
    place: Range<usize>,
}

impl Chunk<'_> {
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
        &self.stream.output[PARTS * channel.min(self.stream.layout.channels() - 1) + part][self.place.clone()]
    }
}

impl Stream {
    /// Starts the worker thread, which ends when the stream is dropped.
    pub fn new(layout: &Layout, latency: Latency, pace: Pace) -> Result<Self, Error> {
        let (rate, channels) = (layout.sample_rate(), layout.channels());
        let longest = Latency::Studio.frames(rate);
        let mut stream = Self {
            layout: layout.clone(),
            latency,
            transform: Transform::new(WindowSize::Long, rate),
            windows: Latency::ALL.iter().map(|&latency| Windows::long(latency.timing(rate), rate)).collect(),
            stages: Stages::new(layout, latency),
            link: Link::new(layout, pace)?,
            framing: Framing::new(Format { sample_rate: rate, channels }, Latency::Studio.timing(rate).hop),
            steps: [Steps::spread(), Steps::spread()],
            phase: None,
            overlap: Rows::zeros(channels, longest),
            output: Rows::zeros(PARTS * channels, Latency::Studio.timing(rate).hop),
            remix: Remix::new(rate),
            synthesised: vec![0.0; longest],
        };
        // This also touches the buffers, so that the audio thread does not wait for their pages.
        stream.clear();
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

    /// Sets the linear gains of the own sources and of the bleed in [`Chunk::remix`], which start at 1 and 0.
    /// They take 20 ms to arrive.
    pub fn set_gains(&mut self, own: f32, bleed: f32) {
        self.remix.set([own, bleed]);
    }

    /// Chooses whether it may wait for the worker.
    pub fn set_pace(&mut self, pace: Pace) {
        self.link.pace = pace;
    }

    /// Forgets the audio so far, as after a transport jump. What was learned stays.
    pub fn clear(&mut self) {
        self.work(self.latency.timing(self.layout.sample_rate()).hop);
        self.framing.clear();
        self.overlap.flat_mut().fill(0.0);
        self.output.flat_mut().fill(0.0);
        self.stages.clear();
        self.remix.clear();
    }

    /// Forgets the audio and what was learned, so that it behaves like a new stream.
    pub fn restart(&mut self) {
        self.phase = None;
        self.stages.restart(self.latency);
        self.link.restart();
        self.clear();
    }

    /// Cleans one block of any length, one slice for each channel; a channel that it lacks is silent. `output`
    /// is called with consecutive parts of the result, which lags by [`latency_frames`](Self::latency_frames).
    pub fn process(&mut self, input: &[impl AsRef<[f32]>], mut output: impl FnMut(Chunk<'_>)) {
        let frames = input.iter().map(|channel| channel.as_ref().len()).min().unwrap_or(0);
        let (timing, mut done) = (self.latency.timing(self.layout.sample_rate()), 0);
        while done < frames {
            let range = done..frames.min(done + timing.hop - self.framing.filled);
            let place = self.framing.push(input, range.clone());
            done = range.end;
            self.work(place.end);
            for channel in 0..self.layout.channels() {
                let [dry, bleed, own, remix] =
                    self.output.several_mut(PARTS * channel).map(|row| &mut row[place.clone()]);
                dry.copy_from_slice(&self.framing.input(channel, timing.delay)[place.clone()]);
                bleed.copy_from_slice(&self.overlap[channel][place.clone()]);
                own.iter_mut().zip(dry.iter().zip(&*bleed)).for_each(|(own, (dry, bleed))| *own = dry - bleed);
                self.remix.write(dry, bleed, remix);
            }
            self.remix.advance(range.len());
            output(Chunk { stream: self, range, place });
            if self.framing.filled == timing.hop {
                self.finish_hop(timing);
                self.work(0);
            }
        }
    }

    fn finish_hop(&mut self, Timing { hop, delay, .. }: Timing) {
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
        for channel in 0..self.layout.channels() {
            let overlap = &mut self.overlap[channel][..delay];
            overlap.copy_within(hop.., 0);
            overlap[delay - hop..].fill(0.0);
        }
        self.framing.advance();
        self.steps.iter_mut().for_each(Steps::begin);
        self.phase = Some(Phase::Frame);
    }

    /// Does the work that is due once so many samples of the hop have come.
    fn work(&mut self, filled: usize) {
        let timing = self.latency.timing(self.layout.sample_rate());
        if self.phase == Some(Phase::Frame) && self.work_on_frame(timing.share_due(filled)) {
            self.phase = Some(Phase::Preparing);
        }
        if self.phase == Some(Phase::Preparing) {
            let steps = &mut self.steps[Phase::Preparing as usize];
            steps.allow(timing.idle_share_due(filled));
            without_denormals(|| self.stages.prepare_next(&mut self.link, steps));
            if steps.is_finished() {
                self.steps.iter_mut().for_each(Steps::learn);
                self.phase = None;
            }
        }
    }

    /// Works until that share of the frame is done, and says whether all is.
    fn work_on_frame(&mut self, share: f32) -> bool {
        let (windows, steps) = (&self.windows[self.latency as usize], &mut self.steps[Phase::Frame as usize]);
        steps.allow(share);
        without_denormals(|| {
            for channel in 0..self.layout.channels() {
                steps.run(|| {
                    self.transform.analyse(windows, self.framing.history(channel), self.stages.input_mut(), channel)
                });
            }
            let bleed = self.stages.find_bleed(&self.link, steps);
            for channel in 0..self.layout.channels() {
                steps.run(|| {
                    self.transform.synthesise(windows, bleed, channel, &mut self.synthesised);
                    let overlap = &mut self.overlap[channel][..windows.product.len()];
                    overlap.iter_mut().zip(&self.synthesised).for_each(|(sum, sample)| *sum += playable(*sample));
                });
            }
        });
        steps.is_finished()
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
