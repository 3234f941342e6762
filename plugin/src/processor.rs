//! The audio thread's side: parameters and buses in, remix and stems out.

use std::ops::Range;

use nice_plug::prelude::{AuxiliaryBuffers, Buffer, PluginApi, ProcessContext};
use unbraid::debleed::Stream;
use unbraid::{Engine, Error, Format, Latency, Pace};
use unbraid_editor::{Controls, DEBLEED_SOURCES, Debleed};

use crate::debleed::{Made, Streams, Wiring};
use crate::layouts::WIDEST;
use crate::output::{Cleaned, Fade, PIECE_FRAMES, Separated, write_chunk};
use crate::parameters::UnbraidParams;
use crate::transport::{JumpDetector, is_marked_offline};
use crate::{Task, Unbraid};

const BYPASS_SECONDS: f32 = 0.02;

pub(crate) struct Processor {
    engine: Engine,
    wiring: Wiring,
    /// It stays while Debleed is off, with what it has learned.
    made: Option<Made>,
    is_awaiting_stream: bool,
    is_debleeding: bool,
    /// The pace that it was activated for, and that of the present block.
    usual_pace: Pace,
    pace: Pace,
    latency: Latency,
    has_requested_restart: bool,
    /// The main bus, and then the sidechain.
    input: Box<[[f32; PIECE_FRAMES]; 2 * WIDEST]>,
    teacher: Box<[f32; PIECE_FRAMES]>,
    /// The share of the dry signal in the output; `None` until the first block, where it jumps.
    dry_share: Option<f32>,
    jumps: JumpDetector,
}

impl Processor {
    /// Keeps `previous` if the format allows: hosts reactivate at will, and adaptation should last.
    pub fn activate(
        previous: Option<Self>,
        params: &UnbraidParams,
        format: Format,
        sidechain_channels: usize,
        pace: Pace,
    ) -> Result<Self, Error> {
        let Controls { settings, debleed, .. } = params.controls();
        let wiring = Wiring { debleed, format, sidechain_channels };
        let (mut engine, made) = match previous {
            Some(previous) if previous.wiring.format == format => {
                (previous.engine, previous.made.filter(|_| !previous.is_awaiting_stream))
            }
            _ => (params.project.controller.engine(format, pace, settings)?, None),
        };
        let made = made.filter(|made| made.wiring == wiring);
        engine.set_pace(pace);
        engine.set_settings(settings);
        let mut processor = Self {
            engine,
            wiring,
            made: made.or_else(|| (debleed != Debleed::Off).then(|| params.streams.make(wiring))),
            is_awaiting_stream: false,
            is_debleeding: false,
            usual_pace: pace,
            pace,
            latency: settings.latency,
            has_requested_restart: false,
            input: Box::new([[0.0; PIECE_FRAMES]; 2 * WIDEST]),
            teacher: Box::new([0.0; PIECE_FRAMES]),
            dry_share: None,
            jumps: JumpDetector::default(),
        };
        processor.reset();
        Ok(processor)
    }

    pub fn latency_frames(&self) -> u32 {
        self.latency.frames(self.wiring.format.sample_rate) as u32
    }

    pub fn reset(&mut self) {
        if self.pace == Pace::Offline {
            self.engine.restart();
            stream(&mut self.made).into_iter().for_each(Stream::restart);
        } else {
            self.clear();
        }
        self.dry_share = None;
        self.jumps = JumpDetector::default();
    }

    fn clear(&mut self) {
        self.engine.clear();
        stream(&mut self.made).into_iter().for_each(Stream::clear);
    }

    pub fn process(
        &mut self,
        params: &UnbraidParams,
        main: &mut Buffer,
        aux: &mut AuxiliaryBuffers,
        context: &mut impl ProcessContext<Unbraid>,
    ) {
        let frames = main.samples();
        if frames > 0 {
            self.follow_pace(is_marked_offline(context.transport(), context.plugin_api()));
        }
        // An empty block brings only parameters, and has no position.
        if frames > 0 && self.jumps.has_jumped(context.transport(), frames) {
            self.clear();
        }
        let mut controls = params.controls();
        self.follow_latency(controls.settings.latency, context);
        controls.settings.latency = self.latency;
        self.engine.set_settings(controls.settings);
        self.engine.set_capture(controls.learn.filter(|_| controls.debleed == Debleed::Off));
        // Bypass is a fade to the dry signal, which is exact, so the gains stay where they are.
        let faders = Controls { bypass: false, ..controls };
        self.engine.set_gains(faders.linear_gains(self.engine.source_count()));
        self.follow_debleed(controls.debleed, &params.streams, context);
        if let Some(stream) = stream(&mut self.made) {
            let [own, bleed, ..] = faders.linear_gains(DEBLEED_SOURCES.len());
            stream.set_pace(self.pace);
            stream.set_latency(self.latency);
            stream.set_gains(own, bleed);
        }
        let is_waiting = controls.debleed != Debleed::Off && !self.is_debleeding;
        let is_dry = controls.bypass || is_waiting || params.project.is_unreadable();

        for start in (0..frames).step_by(PIECE_FRAMES) {
            let piece = start..frames.min(start + PIECE_FRAMES);
            self.process_piece(piece, main, aux, controls.learn_from_sidechain, f32::from(is_dry));
        }
    }

    fn follow_pace(&mut self, is_marked_offline: bool) {
        let pace = if is_marked_offline { Pace::Offline } else { self.usual_pace };
        if std::mem::replace(&mut self.pace, pace) != pace {
            self.engine.set_pace(pace);
            stream(&mut self.made).into_iter().for_each(|stream| stream.set_pace(pace));
            self.reset();
        }
    }

    fn follow_latency(&mut self, wanted: Latency, context: &impl ProcessContext<Unbraid>) {
        if wanted == self.latency {
            return;
        }
        if context.plugin_api() != PluginApi::Clap {
            self.latency = wanted;
            context.set_latency_samples(self.latency_frames());
        } else if !std::mem::replace(&mut self.has_requested_restart, true) {
            // CLAP lets the latency change only during activation.
            context.request_restart();
        }
    }

    /// Fetches the stream for `debleed`. Live, it takes a moment to come, and the input passes until then.
    fn follow_debleed(&mut self, debleed: Debleed, streams: &Streams, context: &impl ProcessContext<Unbraid>) {
        let wiring = Wiring { debleed, ..self.wiring };
        let is_new = std::mem::replace(&mut self.wiring, wiring) != wiring;
        // Once one has been asked for, only it is the one that the editor shows.
        if debleed != Debleed::Off
            && (self.is_awaiting_stream || self.made.as_ref().is_none_or(|made| made.wiring != wiring))
        {
            if self.pace == Pace::Offline {
                (self.made, self.is_awaiting_stream) = (Some(streams.make(wiring)), false);
            } else if is_new {
                context.execute_background(Task::PrepareStream(wiring));
                self.is_awaiting_stream = true;
            } else if streams.take(wiring, &mut self.made) {
                context.execute_background(Task::TidyStreams(wiring));
                self.is_awaiting_stream = false;
            }
        }
        let has_stream = self.made.as_ref().is_some_and(|made| made.wiring == wiring && made.stream.is_some());
        let is_debleeding = has_stream && !self.is_awaiting_stream;
        if std::mem::replace(&mut self.is_debleeding, is_debleeding) != is_debleeding {
            self.clear();
        }
    }

    fn process_piece(
        &mut self,
        piece: Range<usize>,
        main: &mut Buffer,
        aux: &mut AuxiliaryBuffers,
        from_sidechain: bool,
        dry_target: f32,
    ) {
        let main = main.as_slice();
        let sidechain = aux.inputs.first().map_or(&[][..], Buffer::as_slice_immutable);
        let helpers = if self.is_debleeding && self.wiring.debleed == Debleed::Sidechain { sidechain } else { &[] };
        let channels = main.iter().map(|channel| &**channel).chain(helpers.iter().map(|channel| &**channel));
        for (copy, channel) in self.input.iter_mut().zip(channels) {
            // A bus that the host has not connected has empty channels.
            match channel.get(piece.clone()) {
                Some(samples) => copy[..piece.len()].copy_from_slice(samples),
                None => copy.fill(0.0),
            }
        }
        let input = self.input.each_ref().map(|copy| &copy[..piece.len()]);
        let input = &input[..input.len().min(main.len() + helpers.len())];

        let step = 1.0 / (BYPASS_SECONDS * self.wiring.format.sample_rate as f32);
        let dry_share = self.dry_share.get_or_insert(dry_target);
        let (stems, channels) = (&mut *aux.outputs, main.len());
        let mut write = |chunk: &dyn Separated| {
            let fade = Fade { from: *dry_share, to: dry_target, step };
            write_chunk(chunk, piece.start, fade, main, stems);
            *dry_share = fade.after(chunk.range().len());
        };
        if let Some(stream) = stream(&mut self.made).filter(|_| self.is_debleeding) {
            stream.process(input, |chunk| write(&Cleaned { chunk, channels }));
        } else if from_sidechain && !aux.inputs.is_empty() {
            let teacher = &mut self.teacher[..piece.len()];
            mix_to_mono(sidechain, piece.start, teacher);
            self.engine.process_with_teacher(input, &[teacher], |chunk| write(&chunk));
        } else {
            self.engine.process(input, |chunk| write(&chunk));
        }
    }
}

fn stream(made: &mut Option<Made>) -> Option<&mut Stream> {
    made.as_mut()?.stream.as_deref_mut()
}

/// Where a sound lies in the sidechain says nothing of where it lies in this track.
fn mix_to_mono(channels: &[&mut [f32]], start: usize, mono: &mut [f32]) {
    mono.fill(0.0);
    for channel in channels {
        for (sum, sample) in mono.iter_mut().zip(channel.iter().skip(start)) {
            *sum += sample / channels.len() as f32;
        }
    }
}
