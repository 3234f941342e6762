//! The stage that removes the bleed between microphones.

use std::sync::Arc;

use crate::chain::stage::{Buffers, Input, PIECE_FRAMES, Stage};
use crate::chain::streams::{self, MODES, Streams};
use crate::chain::{Debleed, Setup, Stem};
use crate::debleed::{MAX_MICROPHONES, Stream};
use crate::hops::delay::Delay;
use crate::{Format, Latency, Pace};

pub(in crate::chain) struct BleedStage {
    source: Arc<Streams>,
    /// A stream stays while its mode is off, with what it has learned.
    streams: [Option<Box<Stream>>; MODES.len()],
    mode: Debleed,
    latency: Latency,
    /// Keeps the latency where there can be no stream, as for a single channel.
    bypass: Delay,
}

impl BleedStage {
    pub(super) fn new(format: Format, source: Arc<Streams>) -> Self {
        let bypass = Delay::new(format.channels, Latency::Studio.frames(format.sample_rate) + PIECE_FRAMES);
        Self { source, streams: Default::default(), mode: Debleed::Off, latency: Latency::default(), bypass }
    }
}

impl Stage for BleedStage {
    fn is_on(&self, setup: &Setup) -> bool {
        setup.debleed != Debleed::Off
    }

    fn latency_frames(&self, setup: &Setup) -> usize {
        setup.settings.latency.frames(self.source.format.sample_rate)
    }

    fn stems(&self) -> &'static [Stem] {
        &[Stem::Bleed]
    }

    fn get_ready(&mut self, setup: &Setup, pace: Pace) -> bool {
        let Some(mode) = streams::index(setup.debleed) else { return true };
        if !self.source.request(mode) && pace == Pace::Offline {
            self.source.prepare();
        }
        let is_made = self.source.request(mode);
        if is_made && self.streams[mode].is_none() {
            self.streams[mode] = self.source.take(mode);
        }
        is_made
    }

    fn configure(&mut self, setup: &Setup, pace: Pace) {
        (self.mode, self.latency) = (setup.debleed, setup.settings.latency);
        for stream in self.streams.iter_mut().flatten() {
            stream.set_pace(pace);
            stream.set_latency(self.latency);
        }
    }

    fn process(&mut self, Input { main, sidechain }: Input, output: &mut Buffers) {
        let Some(stream) = streams::index(self.mode).and_then(|mode| self.streams[mode].as_mut()) else {
            for (channel, samples) in main.iter().enumerate() {
                self.bypass.write(channel, samples);
                self.bypass.read(
                    channel,
                    self.latency.frames(self.source.format.sample_rate),
                    output.passed_mut(channel),
                );
            }
            return self.bypass.advance(output.frames);
        };
        let helpers = if self.mode == Debleed::Sidechain { sidechain } else { &[] };
        let mut tracks = [main[0]; MAX_MICROPHONES];
        let count = tracks.iter_mut().zip(main.iter().chain(helpers)).map(|(slot, samples)| *slot = samples).count();
        stream.process(&tracks[..count], |chunk| {
            for channel in 0..main.len() {
                output.passed_mut(channel)[chunk.range()].copy_from_slice(chunk.own(channel));
                output.stem_mut(Stem::Bleed, channel)[chunk.range()].copy_from_slice(chunk.bleed(channel));
            }
        });
    }

    fn clear(&mut self) {
        self.bypass.clear();
        self.streams.iter_mut().flatten().for_each(|stream| stream.clear());
    }

    fn rewind(&mut self) {
        self.bypass.clear();
        self.streams.iter_mut().flatten().for_each(|stream| stream.restart());
    }
}
