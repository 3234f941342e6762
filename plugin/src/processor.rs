//! The audio thread's side: parameters and buses in, remix and stems out.

use std::ops::Range;

use nice_plug::prelude::{AuxiliaryBuffers, Buffer, PluginApi, ProcessContext};
use unbraid::chain::{Chain, Setup};
use unbraid::{Error, Format, MAX_SOURCES, Pace};
use unbraid_editor::Controls;

use crate::layouts::WIDEST;
use crate::output::{Buses, Fade, stems_of_buses};
use crate::parameters::UnbraidParams;
use crate::transport::{JumpDetector, is_marked_offline};
use crate::{Task, Unbraid};

const BYPASS_SECONDS: f32 = 0.02;
/// The host's buffer is both input and output, so it is copied aside in pieces this long.
const PIECE_FRAMES: usize = 1024;

pub(crate) struct Processor {
    chain: Chain,
    format: Format,
    sidechain_channels: usize,
    /// What the chain was last given.
    setup: Setup,
    /// The pace that it was activated for, and that of the present block.
    usual_pace: Pace,
    pace: Pace,
    has_requested_restart: bool,
    /// The stages that the background thread has been asked to prepare.
    preparing: Option<Setup>,
    input: Box<[[f32; PIECE_FRAMES]; WIDEST]>,
    /// The share of the dry signal in the output; `None` until the first block, where it jumps.
    dry_share: Option<f32>,
    jumps: JumpDetector,
}

impl Processor {
    /// Keeps the chain of `previous` if the buses allow: hosts reactivate at will.
    pub fn activate(
        previous: Option<Self>,
        params: &UnbraidParams,
        format: Format,
        sidechain_channels: usize,
        pace: Pace,
    ) -> Result<Self, Error> {
        let (handle, setup) = (&params.project.chain, params.controls().setup(MAX_SOURCES));
        let mut chain = match previous {
            Some(own) if (own.format, own.sidechain_channels) == (format, sidechain_channels) => own.chain,
            _ => handle.chain(format, sidechain_channels, pace, &setup)?,
        };
        chain.set_pace(pace);
        chain.set_setup(&setup);
        handle.prepare();
        let mut processor = Self {
            chain,
            format,
            sidechain_channels,
            setup,
            usual_pace: pace,
            pace,
            has_requested_restart: false,
            preparing: None,
            input: Box::new([[0.0; PIECE_FRAMES]; WIDEST]),
            dry_share: None,
            jumps: JumpDetector::default(),
        };
        processor.reset();
        Ok(processor)
    }

    pub fn latency_frames(&self) -> u32 {
        self.chain.latency_frames() as u32
    }

    pub fn reset(&mut self) {
        match self.pace {
            Pace::Offline => self.chain.rewind(),
            Pace::Live => self.chain.clear(),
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
        if frames > 0 {
            self.follow_pace(is_marked_offline(context.transport(), context.plugin_api()));
            if self.jumps.has_jumped(context.transport(), frames) {
                self.chain.clear();
            }
        }
        let (controls, sources) = (params.controls(), self.chain.source_count());
        // Bypass is a fade to the dry signal, which is exact, so the gains stay where they are.
        self.follow_setup(Controls { bypass: false, ..controls }.setup(sources), context);

        let dry_target = f32::from(controls.bypass || params.project.is_unreadable());
        for start in (0..frames).step_by(PIECE_FRAMES) {
            self.process_piece(start..frames.min(start + PIECE_FRAMES), main, aux, &controls, dry_target);
        }
    }

    fn follow_pace(&mut self, is_marked_offline: bool) {
        let pace = if is_marked_offline { Pace::Offline } else { self.usual_pace };
        if std::mem::replace(&mut self.pace, pace) != pace {
            self.chain.set_pace(pace);
            self.reset();
        }
    }

    fn follow_setup(&mut self, mut wanted: Setup, context: &impl ProcessContext<Unbraid>) {
        let latency = self.chain.latency_frames_with(&wanted);
        if latency != self.chain.latency_frames() {
            if context.plugin_api() != PluginApi::Clap {
                context.set_latency_samples(latency as u32);
            } else {
                // CLAP lets the latency change only during activation.
                wanted = wanted.with_stages_of(&self.setup);
                if !std::mem::replace(&mut self.has_requested_restart, true) {
                    context.request_restart();
                }
            }
        }
        self.setup = wanted;
        self.chain.set_setup(&wanted);
        let preparing = self.chain.needs_preparing().then(|| Setup::default().with_stages_of(&wanted));
        if std::mem::replace(&mut self.preparing, preparing) != preparing && preparing.is_some() {
            context.execute_background(Task::Prepare);
        }
    }

    fn process_piece(
        &mut self,
        piece: Range<usize>,
        main: &mut Buffer,
        aux: &mut AuxiliaryBuffers,
        controls: &Controls,
        dry_target: f32,
    ) {
        let main = main.as_slice();
        for (copy, channel) in self.input.iter_mut().zip(&*main) {
            copy[..piece.len()].copy_from_slice(&channel[piece.clone()]);
        }
        let input = self.input.each_ref().map(|copy| &copy[..piece.len()]);
        let bus = aux.inputs.first().map_or(&[][..], Buffer::as_slice_immutable);
        // A bus that the host has not connected has empty channels.
        let sidechain: [&[f32]; WIDEST] =
            std::array::from_fn(|channel| bus.get(channel).and_then(|own| own.get(piece.clone())).unwrap_or_default());

        let (input, sidechain) = (&input[..main.len().min(WIDEST)], &sidechain[..bus.len().min(WIDEST)]);
        let step = 1.0 / (BYPASS_SECONDS * self.format.sample_rate as f32);
        let dry_share = self.dry_share.get_or_insert(dry_target);
        let mut buses =
            Buses { main, stems: aux.outputs, routing: stems_of_buses(controls, self.chain.source_count()) };
        self.chain.process(input, sidechain, |output| {
            let fade = Fade { from: *dry_share, to: dry_target, step };
            buses.write(&output, piece.start, fade);
            *dry_share = fade.after(output.range().len());
        });
    }
}
