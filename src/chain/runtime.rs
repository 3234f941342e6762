//! The audio thread's side: it takes each piece of a block through the stages, and lines their stems up.

use std::ops::Range;
use std::sync::Arc;

use super::bridge::{Bridge, LEVEL_SECONDS};
use super::meters::Meters;
use super::stage::{Buffers, Input, PIECE_FRAMES, Stage};
use super::stages::Stages;
use super::{Setup, Stem};
use crate::audio::sanitised;
use crate::debleed::MAX_MICROPHONES;
use crate::hops::delay::Delay;
use crate::hops::frames_in;
use crate::hops::gains::{Gains, limited};
use crate::offline::Turns;
use crate::signal::rows::Rows;
use crate::signal::simd::without_denormals;
use crate::{Format, Latency, MAX_CHANNELS, Pace};

/// The stems that return to the remix under gains of their own.
const RETURNED: [Stem; 2] = [Stem::Bleed, Stem::Noise];

/// Runs the stages on a stream of audio. It comes from [`Handle::chain`](super::Handle::chain).
///
/// At [`Pace::Live`], no method allocates, frees, locks, waits or panics. Dropping it does free.
/// The output does not depend on how the input is cut into blocks.
pub struct Chain {
    format: Format,
    pace: Pace,
    stages: Stages,
    wanted: Setup,
    /// The same, with the stages that are playing.
    playing: Setup,
    /// The latency of each of those.
    latencies: [usize; 2],
    is_ready: bool,
    /// Whether any audio has come since it was cleared. Until then, changes need no bridge.
    has_started: bool,
    bridge: Option<Bridge>,
    /// What enters the next stage, and what a stage writes.
    input: Rows,
    buffers: Buffers,
    /// For each stem: it waits here for the stages after its own.
    stem_delays: Vec<Delay>,
    /// For what the last stage passes on, and for each of [`RETURNED`].
    gains: Gains<{ 1 + RETURNED.len() }>,
    dry: Rows,
    remix: Rows,
    past_input: Delay,
    past_remix: Delay,
    meters: Arc<Meters>,
}

/// The output for one part of a block. A channel past the last gives the last.
#[derive(Debug)]
pub struct Output<'a> {
    chain: &'a Chain,
    range: Range<usize>,
}

impl Output<'_> {
    /// The frames of the block that this is the output for.
    pub fn range(&self) -> Range<usize> {
        self.range.clone()
    }

    /// The stems under their gains.
    pub fn remix(&self, channel: usize) -> &[f32] {
        &self.chain.remix[self.channel(channel)][..self.range.len()]
    }

    /// One stem, before its gain.
    pub fn stem(&self, stem: Stem, channel: usize) -> &[f32] {
        self.chain.buffers.stem(stem, self.channel(channel))
    }

    /// The input, delayed like the stems, for a bypass. Samples that are not finite become zeros.
    pub fn dry(&self, channel: usize) -> &[f32] {
        &self.chain.dry[self.channel(channel)][..self.range.len()]
    }

    fn channel(&self, channel: usize) -> usize {
        channel.min(self.chain.format.channels - 1)
    }
}

impl Chain {
    pub(super) fn new(format: Format, pace: Pace, mut stages: Stages, meters: Arc<Meters>) -> Self {
        let mut slowest = Setup::default();
        slowest.settings.latency = Latency::Studio;
        let (channels, level_frames) = (format.channels, level_frames(format));
        let (mut longest, mut waits) = (0, [0; Stem::COUNT]);
        for stage in stages.list().collect::<Vec<_>>().into_iter().rev() {
            stage.stems().iter().filter_map(|stem| stem.index()).for_each(|stem| waits[stem] = longest);
            longest += stage.latency_frames(&slowest);
        }
        Self {
            format,
            pace,
            stages,
            wanted: Setup::default(),
            playing: Setup::default(),
            latencies: [0; 2],
            is_ready: true,
            has_started: false,
            bridge: None,
            input: Rows::zeros(channels, PIECE_FRAMES),
            buffers: Buffers::new(channels),
            stem_delays: waits.iter().map(|&wait| Delay::new(channels, wait + PIECE_FRAMES)).collect(),
            gains: Gains::new([1.0, 0.0, 0.0], format.sample_rate),
            dry: Rows::zeros(channels, PIECE_FRAMES),
            remix: Rows::zeros(channels, PIECE_FRAMES),
            past_input: Delay::new(channels, longest + level_frames + PIECE_FRAMES),
            past_remix: Delay::new(channels, level_frames + PIECE_FRAMES),
            meters,
        }
    }

    /// Takes effect at once, except that a change of stages or of latency fades through the input, with no click or gap.
    pub fn set_setup(&mut self, setup: &Setup) {
        (self.wanted, self.latencies[0]) = (*setup, self.latency_frames_with(setup));
        self.meters.show_latency(self.latencies[0]);
        self.playing = setup.with_stages_of(&self.playing);
        self.follow_stages();
        self.configure();
    }

    /// Whether a stage that has been switched on waits for [`Handle::prepare`](super::Handle::prepare). The stages
    /// before the change play until then. At [`Pace::Offline`] it prepares them itself.
    pub fn needs_preparing(&self) -> bool {
        !self.is_ready
    }

    /// Chooses whether it may wait for its workers. What they learn at [`Pace::Offline`] is not kept.
    pub fn set_pace(&mut self, pace: Pace) {
        self.pace = pace;
        self.configure();
    }

    /// As [`Engine::set_turns`](crate::Engine::set_turns). The times are those of the chain's input.
    pub fn set_turns(&mut self, turns: Option<Turns>) -> Option<Turns> {
        match &mut self.stages.separate.engine {
            Some(engine) => engine.set_turns(turns),
            None => turns,
        }
    }

    /// The exact delay of the output: the sum of the stages that are on.
    pub fn latency_frames(&self) -> usize {
        self.latencies[0]
    }

    /// The delay that it would have under another setup.
    pub fn latency_frames_with(&mut self, setup: &Setup) -> usize {
        self.stages.list().filter(|stage| stage.is_on(setup)).map(|stage| stage.latency_frames(setup)).sum()
    }

    /// The number of sources in the model that the last block played with, or 0 if the chain has none.
    pub fn source_count(&self) -> usize {
        self.stages.separate.engine.as_ref().map_or(0, |engine| engine.source_count())
    }

    /// Forgets the audio so far, as after a transport jump. What was learned stays.
    pub fn clear(&mut self) {
        self.start_again(|stage| stage.clear());
    }

    /// Forgets the audio, and goes back to what was last learned at [`Pace::Live`]. So a bounce that starts here sounds
    /// like the playback, and gives the same bytes each time.
    pub fn rewind(&mut self) {
        self.start_again(|stage| stage.rewind());
    }

    /// Takes one block of any length, one slice for each channel. A channel that it lacks is silent. `output` is called
    /// with consecutive parts of the result, which lags by [`latency_frames`](Self::latency_frames).
    pub fn process(&mut self, input: &[impl AsRef<[f32]>], sidechain: &[&[f32]], mut output: impl FnMut(Output<'_>)) {
        let (frames, mut done) = (frames_in(input), 0);
        while done < frames {
            self.follow_stages();
            let until_change = self.bridge.as_ref().and_then(Bridge::frames_until_change).filter(|&frames| frames > 0);
            let room = until_change.or(self.bridge.as_ref().map(Bridge::frames_left)).unwrap_or(PIECE_FRAMES);
            let range = done..frames.min(done + room.min(PIECE_FRAMES));
            (done, self.has_started, self.buffers.frames) = (range.end, true, range.len());
            for channel in 0..self.format.channels {
                let (slots, samples) = (&mut self.input[channel][..range.len()], input.get(channel).map(AsRef::as_ref));
                slots.iter_mut().zip(piece_of(samples, &range)).for_each(|(slot, &sample)| *slot = sanitised(sample));
                self.past_input.write(channel, slots);
            }
            let helpers: [&[f32]; MAX_MICROPHONES] =
                std::array::from_fn(|channel| piece_of(sidechain.get(channel).copied(), &range));
            without_denormals(|| {
                self.run_stages(&helpers[..sidechain.len().min(MAX_MICROPHONES)]);
                self.mix();
            });
            output(Output { chain: self, range });
        }
    }

    fn start_again(&mut self, forget: fn(&mut dyn Stage)) {
        (self.has_started, self.bridge) = (false, None);
        self.follow_stages();
        self.past_input.clear();
        self.past_remix.clear();
        self.empty_stages(forget);
    }

    fn empty_stages(&mut self, forget: fn(&mut dyn Stage)) {
        self.stages.list().for_each(forget);
        self.stem_delays.iter_mut().for_each(Delay::clear);
        self.buffers.all_stems_mut().for_each(|samples| samples.fill(0.0));
        self.gains.clear();
    }

    fn configure(&mut self) {
        self.stages.list().for_each(|stage| stage.configure(&self.playing, self.pace));
        let (gains, is_separating) = (self.playing.gains, self.stages.separate.is_on(&self.playing));
        // The separator applies the sources' gains itself.
        self.gains.set([if is_separating { 1.0 } else { gains.sources[0] }, gains.bleed, gains.noise]);
        if let Some(engine) = self.stages.separate.engine.as_mut().filter(|_| is_separating) {
            engine.set_input_delay(self.latencies[1].saturating_sub(engine.latency_frames()));
        }
    }

    /// Moves a change of stages on, as far as it can go now.
    fn follow_stages(&mut self) {
        self.bridge.take_if(|bridge| bridge.frames_left() == 0);
        let is_change_due = match &self.bridge {
            Some(bridge) => bridge.frames_until_change() == Some(0),
            None => !self.has_started,
        };
        if self.wanted.has_stages_of(&self.playing) {
            self.is_ready = true;
            return;
        }
        self.is_ready = self.stages.list().all(|stage| stage.get_ready(&self.wanted, self.pace));
        if self.is_ready && is_change_due {
            (self.playing, self.latencies[1]) = (self.wanted, self.latencies[0]);
            self.configure();
            self.empty_stages(|stage| stage.clear());
            self.bridge.iter_mut().for_each(|bridge| bridge.set_new_delay(self.latencies[1]));
        } else if self.is_ready && self.bridge.is_none() {
            self.bridge = Some(Bridge::new(self.format.sample_rate, self.latencies[1], self.remix_level()));
        }
    }

    /// The remix's recent level against the input's. After silence it is the loudest fader's.
    fn remix_level(&self) -> f32 {
        let (length, gains) = (level_frames(self.format), self.playing.gains);
        let loudest = gains
            .sources
            .iter()
            .chain([&gains.bleed, &gains.noise])
            .fold(0.0, |top: f32, &gain| top.max(limited(gain).abs()));
        let ratio = self.past_remix.energy(0, length) / self.past_input.energy(self.latencies[1], length);
        if ratio.is_finite() { ratio.sqrt().min(loudest) } else { loudest }
    }

    fn run_stages(&mut self, sidechain: &[&[f32]]) {
        let (frames, channels, mut wait) = (self.buffers.frames, self.format.channels, self.latencies[1]);
        for stage in self.stages.list().filter(|stage| stage.is_on(&self.playing)) {
            let main: [&[f32]; MAX_CHANNELS] =
                std::array::from_fn(|channel| &self.input[channel.min(channels - 1)][..frames]);
            stage.process(Input { main: &main[..channels], sidechain }, &mut self.buffers);
            std::mem::swap(&mut self.input, &mut self.buffers.passed);
            wait -= stage.latency_frames(&self.playing);
            for (&stem, index) in
                stage.stems().iter().filter(|_| wait > 0).filter_map(|stem| Some((stem, stem.index()?)))
            {
                for channel in 0..channels {
                    let samples = self.buffers.stem_mut(stem, channel);
                    self.stem_delays[index].write(channel, samples);
                    self.stem_delays[index].read(channel, wait, samples);
                }
                self.stem_delays[index].advance(frames);
            }
        }
    }

    fn mix(&mut self) {
        let (frames, is_separating) = (self.buffers.frames, self.stages.separate.is_on(&self.playing));
        for channel in 0..self.format.channels {
            let (passed, dry, remix) =
                (&self.input[channel][..frames], &mut self.dry[channel][..frames], &mut self.remix[channel][..frames]);
            if !is_separating {
                self.buffers.stem_mut(Stem::Source(0), channel).copy_from_slice(passed);
            }
            remix.fill(0.0);
            self.gains.add(0, passed, remix);
            (1..).zip(RETURNED).for_each(|(gain, stem)| self.gains.add(gain, self.buffers.stem(stem, channel), remix));
            match &self.bridge {
                Some(bridge) => bridge.cover(&self.past_input, channel, dry, remix),
                None => self.past_input.read(channel, self.latencies[1], dry),
            }
            self.past_remix.write(channel, remix);
        }
        if let Some(bridge) = &mut self.bridge {
            self.buffers.all_stems_mut().for_each(|samples| bridge.fade_stem(&mut samples[..frames]));
            bridge.advance(frames);
        }
        self.meters.measure(&self.buffers, self.format);
        self.gains.advance(frames);
        self.past_input.advance(frames);
        self.past_remix.advance(frames);
    }
}

fn level_frames(format: Format) -> usize {
    (LEVEL_SECONDS * format.sample_rate as f32) as usize
}

/// A channel that is missing or too short, as that of a bus which a host has not connected, is silent.
fn piece_of<'a>(samples: Option<&'a [f32]>, range: &Range<usize>) -> &'a [f32] {
    samples.and_then(|samples| samples.get(range.clone())).unwrap_or(&[0.0; PIECE_FRAMES][..range.len()])
}

impl std::fmt::Debug for Chain {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter
            .debug_struct("Chain")
            .field("format", &self.format)
            .field("setup", &self.wanted)
            .finish_non_exhaustive()
    }
}
