//! The audio thread's side: parameters and buses in, remix and stems out.

use std::ops::Range;

use nice_plug::prelude::{AuxiliaryBuffers, Buffer, PluginApi, ProcessContext};
use unbraid::{Chunk, Engine, Error, Format, Latency, Pace};
use unbraid_editor::Controls;

use crate::Unbraid;
use crate::parameters::UnbraidParams;
use crate::transport::JumpDetector;

/// The host's buffer is both input and output, so it is copied aside in pieces this long.
const PIECE_FRAMES: usize = 1024;
const BYPASS_SECONDS: f32 = 0.02;

pub(crate) struct Processor {
    engine: Engine,
    format: Format,
    pace: Pace,
    latency: Latency,
    has_requested_restart: bool,
    input: Box<[[f32; PIECE_FRAMES]; 2]>,
    teacher: Box<[f32; PIECE_FRAMES]>,
    /// The share of the dry signal in the output; `None` until the first block, where it jumps.
    dry_share: Option<f32>,
    jumps: JumpDetector,
}

impl Processor {
    /// Keeps `previous` if the format allows: hosts reactivate at will, and adaptation should last.
    pub fn activate(previous: Option<Self>, params: &UnbraidParams, format: Format, pace: Pace) -> Result<Self, Error> {
        let settings = params.controls().settings;
        let mut engine = match previous {
            Some(previous) if previous.format == format => previous.engine,
            _ => params.project.controller.engine(format, pace, settings)?,
        };
        engine.set_pace(pace);
        engine.set_settings(settings);
        let mut processor = Self {
            engine,
            format,
            pace,
            latency: settings.latency,
            has_requested_restart: false,
            input: Box::new([[0.0; PIECE_FRAMES]; 2]),
            teacher: Box::new([0.0; PIECE_FRAMES]),
            dry_share: None,
            jumps: JumpDetector::default(),
        };
        processor.reset();
        Ok(processor)
    }

    pub fn latency_frames(&self) -> u32 {
        self.latency.frames(self.format.sample_rate) as u32
    }

    pub fn reset(&mut self) {
        if self.pace == Pace::Offline {
            self.engine.restart();
        } else {
            self.engine.clear();
        }
        self.dry_share = None;
        self.jumps = JumpDetector::default();
    }

    pub fn process(
        &mut self,
        params: &UnbraidParams,
        main: &mut Buffer,
        aux: &mut AuxiliaryBuffers,
        context: &mut impl ProcessContext<Unbraid>,
    ) {
        let frames = main.samples();
        // An empty block brings only parameters, and has no position.
        if frames > 0 && self.jumps.has_jumped(context.transport(), frames) {
            self.engine.clear();
        }
        let mut controls = params.controls();
        self.follow_latency(controls.settings.latency, context);
        controls.settings.latency = self.latency;
        self.engine.set_settings(controls.settings);
        self.engine.set_capture(controls.learn);
        // Bypass is a fade to the dry signal, which is exact, so the gains stay where they are.
        self.engine.set_gains(Controls { bypass: false, ..controls }.linear_gains(self.engine.source_count()));
        let is_dry = controls.bypass || params.project.is_unreadable();

        for start in (0..frames).step_by(PIECE_FRAMES) {
            let piece = start..frames.min(start + PIECE_FRAMES);
            self.process_piece(piece, main, aux, controls.learn_from_sidechain, f32::from(is_dry));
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

    fn process_piece(
        &mut self,
        piece: Range<usize>,
        main: &mut Buffer,
        aux: &mut AuxiliaryBuffers,
        from_sidechain: bool,
        dry_target: f32,
    ) {
        let main = main.as_slice();
        for (copy, channel) in self.input.iter_mut().zip(main.iter()) {
            copy[..piece.len()].copy_from_slice(&channel[piece.clone()]);
        }
        let input = self.input.each_ref().map(|copy| &copy[..piece.len()]);
        let input = &input[..main.len()];

        let step = 1.0 / (BYPASS_SECONDS * self.format.sample_rate as f32);
        let dry_share = self.dry_share.get_or_insert(dry_target);
        let stems = &mut *aux.outputs;
        let write = |chunk: Chunk<'_>| {
            let fade = Fade { from: *dry_share, to: dry_target, step };
            write_chunk(&chunk, piece.start, fade, main, stems);
            *dry_share = fade.after(chunk.range().len());
        };
        match aux.inputs.first().filter(|_| from_sidechain) {
            Some(sidechain) => {
                let teacher = &mut self.teacher[..piece.len()];
                mix_to_mono(sidechain.as_slice_immutable(), piece.start, teacher);
                self.engine.process_with_teacher(input, &[teacher], write);
            }
            None => self.engine.process(input, write),
        }
    }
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

/// A straight line from one share of the dry signal to another.
#[derive(Clone, Copy)]
struct Fade {
    from: f32,
    to: f32,
    step: f32,
}

impl Fade {
    fn after(self, frames: usize) -> f32 {
        let reach = self.step * frames as f32;
        self.to.max(self.from - reach).min(self.from + reach)
    }
}

fn write_chunk(chunk: &Chunk<'_>, offset: usize, fade: Fade, main: &mut [&mut [f32]], stems: &mut [Buffer]) {
    let range = offset + chunk.range().start..offset + chunk.range().end;
    let is_all_wet = fade.from == 0.0 && fade.to == 0.0;

    for (channel, output) in main.iter_mut().enumerate() {
        let output = &mut output[range.clone()];
        output.copy_from_slice(chunk.remix(channel));
        if !is_all_wet {
            for (frame, (sample, dry)) in output.iter_mut().zip(chunk.dry(channel)).enumerate() {
                let share = fade.after(frame + 1);
                *sample = *sample * (1.0 - share) + dry * share;
            }
        }
    }
    for (source, bus) in stems.iter_mut().enumerate() {
        for (channel, output) in bus.as_slice().iter_mut().enumerate() {
            // A bus that the host has not connected has empty channels.
            let Some(output) = output.get_mut(range.clone()) else {
                continue;
            };
            output.copy_from_slice(chunk.stem(source, channel));
            if !is_all_wet {
                for (frame, sample) in output.iter_mut().enumerate() {
                    *sample *= 1.0 - fade.after(frame + 1);
                }
            }
        }
    }
}
