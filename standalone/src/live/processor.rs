//! The audio thread's work. Nothing here allocates, locks or waits.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use unbraid::{Engine, Format};

use super::limiter::Limiter;
use super::record::Tap;
use super::{Counters, Frame, LiveControls};

/// The most frames handled at once. Callbacks of any size are cut into such pieces.
pub(super) const PIECE_FRAMES: usize = 256;
/// No working microphone gives exact zeros for this long.
const SILENT_SECONDS: u64 = 2;

pub(super) struct Processor {
    engine: Engine,
    format: Format,
    controls: triple_buffer::Output<LiveControls>,
    /// Present when the input is a microphone. A file cannot howl, so it is always heard.
    tap: Option<Tap>,
    limiter: Limiter,
    planar: [[f32; PIECE_FRAMES]; 2],
    silent_frames: u64,
    counters: Arc<Counters>,
}

impl Processor {
    pub(super) fn new(
        engine: Engine,
        format: Format,
        mut controls: triple_buffer::Output<LiveControls>,
        tap: Option<Tap>,
        counters: Arc<Counters>,
    ) -> Self {
        let limiter = Limiter::new(format.sample_rate, is_monitoring(controls.read(), &counters) || tap.is_none());
        Self { engine, format, controls, tap, limiter, planar: [[0.0; PIECE_FRAMES]; 2], silent_frames: 0, counters }
    }

    /// Replaces the input with what should be heard.
    pub(super) fn process(&mut self, frames: &mut [Frame]) {
        for piece in frames.chunks_mut(PIECE_FRAMES) {
            let controls = *self.controls.read();
            if let Some(tap) = &mut self.tap {
                tap.push(&controls, piece);
                self.watch_for_silence(piece);
            }
            self.separate(&controls, piece);
            self.limiter.process(piece, is_monitoring(&controls, &self.counters) || self.tap.is_none());
        }
    }

    fn separate(&mut self, controls: &LiveControls, piece: &mut [Frame]) {
        self.engine.set_settings(controls.settings);
        self.engine.set_gains(controls.gains);
        self.engine.set_capture(controls.learn);
        let [left, right] = &mut self.planar;
        for ((frame, left), right) in piece.iter().zip(left.iter_mut()).zip(right.iter_mut()) {
            [*left, *right] = *frame;
        }
        let channels = self.format.channels;
        self.engine.process(&[&left[..piece.len()], &right[..piece.len()]][..channels], |chunk| {
            let remix = chunk.remix(0).iter().zip(chunk.remix(channels - 1));
            for (frame, (&left, &right)) in piece[chunk.range()].iter_mut().zip(remix) {
                *frame = [left, right];
            }
        });
    }

    fn watch_for_silence(&mut self, piece: &[Frame]) {
        let is_silent = piece.iter().all(|frame| *frame == [0.0; 2]);
        self.silent_frames = if is_silent { self.silent_frames + piece.len() as u64 } else { 0 };
        self.counters
            .input_is_silent
            .store(self.silent_frames > SILENT_SECONDS * u64::from(self.format.sample_rate), Relaxed);
    }
}

fn is_monitoring(controls: &LiveControls, counters: &Counters) -> bool {
    controls.monitor && !counters.device_has_changed.load(Relaxed)
}

#[cfg(test)]
mod tests {
    use assert_no_alloc::{AllocDisabler, assert_no_alloc, violation_count};
    use unbraid::{Controller, Latency, MAX_SOURCES, Pace, Preset, Settings};

    use super::*;
    use crate::live::bridge;

    #[global_allocator]
    static ALLOCATOR: AllocDisabler = AllocDisabler;

    #[test]
    fn the_path_from_input_to_output_never_allocates() {
        let format = Format { sample_rate: 44_100, channels: 2 };
        let controller = Controller::new(Preset::factory("voice-noise").unwrap());
        let mut controls = LiveControls {
            gains: [1.0; MAX_SOURCES],
            settings: Settings::default(),
            learn: None,
            monitor: true,
            record: true,
        };
        let (mut send_controls, read_controls) = triple_buffer::triple_buffer(&controls);
        // Nobody empties the tap, so it overflows too.
        let (tap, _entries) = Tap::new(format.sample_rate, 64);
        let engine = controller.engine(format, Pace::Live, controls.settings).unwrap();
        let mut processor = Processor::new(engine, format, read_controls, Some(tap), Arc::default());
        let (mut inlet, outlet) = bridge::new(format.sample_rate);
        let mut follower = bridge::ClockFollower::new(outlet.lend().unwrap(), 44_100, Arc::default()).unwrap();

        let (mut random, mut frames, mut now, mut loudest) =
            (fastrand::Rng::with_seed(1), [[0.0; 2]; 700], 0.0, 0.0f32);
        assert_no_alloc(|| {
            for call in 0..400 {
                controls.gains[0] = 8.0 * random.f32();
                controls.learn = (50..100).contains(&call).then_some(0);
                controls.settings.latency = Latency::ALL[call / 100 % 3];
                send_controls.write(controls);
                let block = &mut frames[..random.usize(..=700)];
                block.fill_with(|| [random.f32() - 0.5, random.f32() - 0.5]);
                processor.process(block);
                // The input runs fast, so the resampler takes over on the way.
                now += block.len() as f64 / 44_150.0;
                inlet.push(block);
                inlet.stamp(now, block.len());
                follower.fill(block, now - block.len() as f64 / 44_150.0);
                loudest = block.as_flattened().iter().fold(loudest, |loudest, sample| loudest.max(sample.abs()));
            }
        });
        assert_eq!(violation_count(), 0);
        assert!(loudest > 0.5);
    }
}
