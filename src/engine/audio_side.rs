//! The audio thread's side of the engine.

use std::ops::Range;
use std::sync::atomic::Ordering::Relaxed;

use super::Controller;
use super::link::{AudioEnds, Note, Start};
use super::remix::Remix;
use super::telemetry::SpectrogramFeed;
use crate::hops::HopProcessor;
use crate::hops::framing::Framing;
use crate::presence::turns::Turns;
use crate::separator::Separator;
use crate::signal::kernels::peak;
use crate::signal::rows::Rows;
use crate::signal::simd::without_denormals;
use crate::signal::transform::Timing;
use crate::{Format, Latency, MAX_SOURCES, Settings};

/// The time between rounds of adaptation.
const ROUND_SECONDS: f32 = 0.25;

/// A round's result plays from this long after the audio that it has heard.
const DELAY_SECONDS: f32 = 0.06;

/// A lesson ends by itself after this long.
pub(super) const LONGEST_CAPTURE_SECONDS: f32 = 120.0;

/// Whether the engine may wait for its worker.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Pace {
    /// It never waits. A result that is late plays when it comes.
    #[default]
    Live,
    /// It waits for each result, so the same input gives the same bytes under any load.
    Offline,
}

/// Separates a stream of audio. It comes from [`Controller::engine`].
///
/// At [`Pace::Live`], no method allocates, frees, locks, waits or panics. Dropping it does free.
/// The output does not depend on how the input is cut into blocks.
pub struct Engine {
    controller: Controller,
    id: u64,
    format: Format,
    pace: Pace,
    separator: Separator,
    remix: Remix,
    ends: AudioEnds,
    spectrogram: SpectrogramFeed,
    /// Whether a frame is finished, and the editor has not been told of it.
    is_report_due: bool,
    epoch: u64,
    pub(super) start: Start,
    /// Whether the worker is still to be asked for the model that this epoch starts from.
    is_start_due: bool,
    rounds: u64,
    samples_since_round: usize,
    /// Whether the latest round's result is still held back.
    awaiting: bool,
    capture: Option<usize>,
    /// What the worker was last told, if anything.
    capture_told: Option<Option<usize>>,
    samples_captured: usize,
    /// This hop of the teacher. One with more channels than this has room for is mixed to mono.
    teacher: Rows,
}

/// The output for one part of a block.
pub struct Chunk<'a> {
    engine: &'a Engine,
    range: Range<usize>,
    in_hop: Range<usize>,
}

impl Chunk<'_> {
    /// The frames of the block that this is the output for.
    pub fn range(&self) -> Range<usize> {
        self.range.clone()
    }

    /// The sources under their gains. A channel past the last gives the last, here and below.
    pub fn remix(&self, channel: usize) -> &[f32] {
        &self.engine.remix.samples[self.channel(channel)][self.in_hop.clone()]
    }

    /// One source before its gain, or silence if the preset has no such source.
    pub fn stem(&self, source: usize, channel: usize) -> &[f32] {
        &self.engine.separator.stem(source, self.channel(channel))[self.in_hop.clone()]
    }

    /// The input, delayed like the stems, for a bypass. Samples that are not finite become zeros.
    pub fn dry(&self, channel: usize) -> &[f32] {
        &self.engine.separator.delayed_input(self.channel(channel))[self.in_hop.clone()]
    }

    fn channel(&self, channel: usize) -> usize {
        channel.min(self.engine.format.channels - 1)
    }
}

impl Engine {
    pub(super) fn new(
        controller: Controller,
        id: u64,
        format: Format,
        pace: Pace,
        settings: Settings,
        ends: AudioEnds,
        spectrogram: SpectrogramFeed,
    ) -> Self {
        let mut engine = Self {
            controller,
            id,
            format,
            pace,
            separator: Separator::new(format, settings.within_limits()),
            remix: Remix::new(format),
            ends,
            spectrogram,
            is_report_due: false,
            epoch: 0,
            start: Start::Taught,
            is_start_due: false,
            rounds: 0,
            samples_since_round: 0,
            awaiting: false,
            capture: None,
            capture_told: None,
            samples_captured: 0,
            teacher: Rows::zeros(format.channels.max(2), Latency::Studio.timing(format.sample_rate).hop),
        };
        engine.set_settings(settings);
        engine
    }

    /// Takes effect at the next frame. After a change of latency the output fades in again.
    pub fn set_settings(&mut self, settings: Settings) {
        self.separator.set_settings(settings.within_limits());
        self.controller.shared().telemetry.latency_frames.store(self.latency_frames(), Relaxed);
    }

    /// Chooses whether it may wait for the worker.
    pub fn set_pace(&mut self, pace: Pace) {
        self.pace = pace;
    }

    /// Sets each source's gain in the remix, as a factor. They glide there over 20 ms, except before
    /// the first sample, or the first after [`clear`](Self::clear). They start at 1.
    pub fn set_gains(&mut self, linear: [f32; MAX_SOURCES]) {
        self.remix.set_gains(linear);
    }

    /// A change to `Some` starts capturing an example of that source, and a source past the last is
    /// added. The next change ends the capture and starts learning, and so do two minutes.
    pub fn set_capture(&mut self, source: Option<usize>) {
        if source != self.capture {
            (self.capture, self.samples_captured) = (source, 0);
            // The hop so far may hold the last capture.
            self.teacher.flat_mut().fill(0.0);
            self.tell_capture();
        }
    }

    /// Tells it who talks when, from a [`Survey`](crate::offline::Survey) of the recording that it has played since
    /// it was made or [cleared](Self::clear). Returns the turns that it had, so that they can be freed elsewhere.
    pub fn set_turns(&mut self, turns: Option<Turns>) -> Option<Turns> {
        std::mem::replace(&mut self.separator.turns, turns)
    }

    /// Tells it how far its input lags the recording that the turns are of.
    pub(crate) fn set_input_delay(&mut self, frames: usize) {
        self.separator.input_delay = frames;
    }

    pub(crate) fn format(&self) -> Format {
        self.format
    }

    /// The exact delay of the output.
    pub fn latency_frames(&self) -> usize {
        self.separator.timing().delay
    }

    /// The number of sources that the last block played with.
    pub fn source_count(&self) -> usize {
        self.ends.model(self.epoch).source_count()
    }

    /// Forgets the audio so far, as after a transport jump. What was adapted stays.
    pub fn clear(&mut self) {
        self.separator.clear();
        self.remix.clear();
    }

    /// Forgets the audio and the adaptation, so that it behaves like a new engine.
    pub fn restart(&mut self) {
        self.clear();
        (self.epoch, self.samples_since_round, self.awaiting) = (self.epoch + 1, 0, false);
        self.is_start_due = self.start == Start::Approved;
    }

    /// Separates one block of any length, one slice for each channel. `output` is called with
    /// consecutive parts of the result, which lags by [`latency_frames`](Self::latency_frames).
    pub fn process(&mut self, input: &[impl AsRef<[f32]>], output: impl FnMut(Chunk<'_>)) {
        self.process_with_teacher(input, input, output);
    }

    /// Like [`process`](Self::process), but a capture records `teacher`, such as a close microphone.
    pub fn process_with_teacher(
        &mut self,
        input: &[impl AsRef<[f32]>],
        teacher: &[impl AsRef<[f32]>],
        mut output: impl FnMut(Chunk<'_>),
    ) {
        if self.is_start_due {
            self.is_start_due = !self.tell_worker();
        }
        if self.ends.changes.updated() || !self.separator.is_working() {
            self.take_models();
        }
        self.process_block(input, |engine, range, in_hop| {
            if engine.capture.is_some() {
                engine.copy_teacher(teacher, range.clone(), in_hop.clone());
            }
            without_denormals(|| engine.remix.mix(engine.separator.outputs(), in_hop.clone()));
            output(Chunk { engine, range, in_hop });
        });
    }

    fn copy_teacher(&mut self, teacher: &[impl AsRef<[f32]>], range: Range<usize>, in_hop: Range<usize>) {
        let channels = if teacher.len() == 2 || teacher.len() == self.format.channels { teacher.len() } else { 1 };
        if channels != self.teacher.count() {
            self.teacher.reshape(channels, self.teacher.width());
        }
        (0..channels).for_each(|channel| self.teacher[channel][in_hop.clone()].fill(0.0));
        for (index, samples) in teacher.iter().enumerate() {
            let samples = samples.as_ref().get(range.clone()).unwrap_or_default();
            self.teacher[index % channels][in_hop.clone()]
                .iter_mut()
                .zip(samples)
                .for_each(|(sum, sample)| *sum += sample);
        }
    }

    fn samples_in(&self, seconds: f32) -> usize {
        (seconds * self.format.sample_rate as f32) as usize
    }

    /// Works until that share of the frame is done.
    fn work_on_frame(&mut self, share: f32) {
        if self.separator.is_working() {
            self.is_report_due |= without_denormals(|| self.separator.work(self.ends.model(self.epoch), share));
        }
    }

    fn report(&mut self) {
        if std::mem::take(&mut self.is_report_due) {
            let (telemetry, model) = (&self.controller.shared().telemetry, self.ends.model(self.epoch));
            let hop_seconds = self.separator.timing().hop as f32 / self.format.sample_rate as f32;
            self.spectrogram.push(telemetry, &self.separator, model, hop_seconds);
            telemetry.time(self.separator.steps.seconds() / hop_seconds, hop_seconds);
        }
    }

    fn take_models(&mut self) {
        self.work_on_frame(1.0);
        self.ends.changes.update();
        if !self.awaiting {
            self.ends.results.update();
        }
    }

    /// The capture, unless it has run out of time.
    fn live_capture(&self) -> Option<usize> {
        self.capture.filter(|_| self.samples_captured < self.samples_in(LONGEST_CAPTURE_SECONDS))
    }

    fn post_hop(&mut self, samples: usize) {
        self.tell_capture();
        let (settings, capturing) = (self.separator.settings(), self.live_capture().is_some());
        let adapt = settings.adapt && !self.ends.model(self.epoch).needs_no_bases(&settings);
        let has_input = adapt || self.controller.shared().is_discovering.load(Relaxed);
        self.samples_since_round += samples;
        self.samples_captured += if capturing { samples } else { 0 };
        let is_due = self.samples_since_round >= self.samples_in(ROUND_SECONDS);
        if is_due {
            self.samples_since_round = 0;
        }
        if has_input || capturing {
            let teacher_channels = if capturing { self.teacher.count() } else { 0 };
            self.post(Note { samples, has_input, teacher_channels, adapt, ..self.note() }, is_due);
        }
    }

    /// Tells the worker that a capture has begun or ended. Offline, its lesson plays from here.
    fn tell_capture(&mut self) {
        let capture = self.live_capture();
        if self.capture_told != Some(capture) && self.tell_worker() {
            self.capture_told = Some(capture);
        }
    }

    /// Sends a note with no audio, and says whether it fitted the ring. Offline, it waits for what comes of it.
    fn tell_worker(&mut self) -> bool {
        let has_fitted = self.post(self.note(), self.pace == Pace::Offline);
        if has_fitted && self.pace == Pace::Offline {
            self.await_round();
        }
        has_fitted
    }

    /// A note with no audio.
    fn note(&self) -> Note {
        let capture = self.live_capture();
        Note {
            samples: 0,
            has_input: false,
            teacher_channels: 0,
            adapt: false,
            has_turns: self.separator.turns.is_some(),
            capture,
            epoch: self.epoch,
            start: self.start,
            round: None,
            pace: self.pace,
        }
    }

    /// Says whether the note fitted the ring.
    fn post(&mut self, mut note: Note, asks_for_round: bool) -> bool {
        let input_channels = if note.has_input { self.format.channels } else { 0 };
        let needed = note.samples * (input_channels + note.teacher_channels);
        while self.ends.notes.is_full() || self.ends.samples.slots() < needed {
            if self.pace == Pace::Live || self.ends.notes.is_abandoned() {
                return false;
            }
            // Only what was played live can have filled the ring, and a bounce must lose nothing to it.
            std::thread::sleep(std::time::Duration::from_millis(1));
        }
        let AudioEnds { notes, samples, .. } = &mut self.ends;
        let input = (0..input_channels).map(|channel| self.separator.input(channel));
        for channel in input.chain((0..note.teacher_channels).map(|channel| &self.teacher[channel])) {
            let _ = samples.push_entire_slice(&channel[..note.samples]);
        }
        if asks_for_round {
            (self.rounds, self.awaiting) = (self.rounds + 1, true);
            note.round = Some(self.rounds);
        }
        let _ = notes.push(note);
        if asks_for_round && self.pace == Pace::Offline {
            self.controller.wake_worker();
        }
        true
    }

    fn await_round(&mut self) {
        if self.pace == Pace::Offline {
            self.controller.shared().wait_for_round(self.id, self.rounds);
        }
        self.awaiting = false;
        self.take_models();
    }
}

impl HopProcessor for Engine {
    fn timing(&self) -> Timing {
        self.separator.timing()
    }

    fn framing_mut(&mut self) -> &mut Framing {
        &mut self.separator.framing
    }

    fn work(&mut self, filled: usize) {
        self.work_on_frame(self.timing().share_due(filled));
        if filled > 0 && self.timing().idle_share_due(filled) > 0.0 {
            self.report();
        }
    }

    fn finish_hop(&mut self) {
        let (hop, channels) = (self.separator.timing().hop, 0..self.format.channels);
        let hop_seconds = hop as f32 / self.format.sample_rate as f32;
        let peaks = std::array::from_fn(|meter| {
            let samples = |channel: usize| match meter.checked_sub(MAX_SOURCES) {
                None => self.separator.stem(meter, channel),
                Some(0) => self.separator.input(channel),
                Some(_) => &self.remix.samples[channel],
            };
            channels.clone().map(|channel| peak(&samples(channel)[..hop])).fold(0.0, f32::max)
        });
        self.controller.shared().telemetry.meter(peaks, hop_seconds);
        self.post_hop(hop);
        if self.awaiting && self.samples_since_round >= self.samples_in(DELAY_SECONDS) {
            self.await_round();
        }
        self.take_models();

        let (shared, model) = (self.controller.shared(), self.ends.model(self.epoch));
        let audition = Some(shared.audition.load(Relaxed)).filter(|&basis| basis < model.basis_count());
        self.remix.set_auditioning(audition.is_some());
        self.separator.advance(audition);
    }
}

impl std::fmt::Debug for Engine {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_struct("Engine").field("format", &self.format).field("pace", &self.pace).finish_non_exhaustive()
    }
}

impl std::fmt::Debug for Chunk<'_> {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_tuple("Chunk").field(&self.range).finish()
    }
}
