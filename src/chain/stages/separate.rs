//! The stage that separates with a model. It passes on the sources under their gains.

use crate::chain::stage::{Buffers, Input, PIECE_FRAMES, Stage};
use crate::chain::{Setup, Stem};
use crate::{Chunk, Engine, MAX_SOURCES, Pace};

const SOURCES: [Stem; MAX_SOURCES] =
    [Stem::Source(0), Stem::Source(1), Stem::Source(2), Stem::Source(3), Stem::Source(4), Stem::Source(5)];

pub(in crate::chain) struct SeparateStage {
    /// A chain with no model has none.
    pub(in crate::chain) engine: Option<Engine>,
    captures_sidechain: bool,
}

impl SeparateStage {
    pub(super) fn new(engine: Option<Engine>) -> Self {
        Self { engine, captures_sidechain: false }
    }
}

impl Stage for SeparateStage {
    fn is_on(&self, setup: &Setup) -> bool {
        setup.separate && self.engine.is_some()
    }

    fn latency_frames(&self, setup: &Setup) -> usize {
        self.engine.as_ref().map_or(0, |engine| setup.settings.latency.frames(engine.format().sample_rate))
    }

    fn stems(&self) -> &'static [Stem] {
        &SOURCES
    }

    fn configure(&mut self, setup: &Setup, pace: Pace) {
        let Some(engine) = &mut self.engine else { return };
        let capture = setup.capture.filter(|_| setup.separate);
        self.captures_sidechain = setup.captures_sidechain && capture.is_some();
        engine.set_pace(pace);
        engine.set_settings(setup.settings);
        engine.set_capture(capture);
        engine.set_gains(setup.gains.sources);
    }

    fn process(&mut self, Input { main, sidechain }: Input, output: &mut Buffers) {
        let (Some(engine), frames) = (&mut self.engine, output.frames) else { return };
        let write = |chunk: Chunk| {
            for channel in 0..main.len() {
                output.passed_mut(channel)[chunk.range()].copy_from_slice(chunk.remix(channel));
                for (source, stem) in SOURCES.into_iter().enumerate() {
                    output.stem_mut(stem, channel)[chunk.range()].copy_from_slice(chunk.stem(source, channel));
                }
            }
        };
        if !self.captures_sidechain || sidechain.is_empty() {
            return engine.process(main, write);
        }
        // Where a sound lies in the sidechain says nothing of where it lies in this track, so the teacher is mono.
        let mut teacher = [0.0; PIECE_FRAMES];
        for samples in sidechain {
            teacher.iter_mut().zip(*samples).for_each(|(sum, sample)| *sum += sample / sidechain.len() as f32);
        }
        engine.process_with_teacher(main, &[&teacher[..frames]], write);
    }

    fn clear(&mut self) {
        self.engine.iter_mut().for_each(Engine::clear);
    }

    fn rewind(&mut self) {
        self.engine.iter_mut().for_each(Engine::restart);
    }
}
