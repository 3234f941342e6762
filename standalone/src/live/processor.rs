//! The audio thread's work. Nothing here allocates, locks or waits.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use unbraid::Format;
use unbraid::chain::{Chain, Debleed};

use super::limiter::Limiter;
use super::record::Tap;
use super::{Counters, Frame, Inputs, LiveControls, MAX_INPUTS};

/// The most frames handled at once. Callbacks of any size are cut into such pieces.
pub(super) const PIECE_FRAMES: usize = 256;
/// No working microphone gives exact zeros for this long.
const SILENT_SECONDS: u64 = 2;

pub(super) struct Processor {
    chain: Chain,
    format: Format,
    controls: triple_buffer::Output<LiveControls>,
    /// Present when the input is a microphone. A file cannot howl, so it is always heard.
    tap: Option<Tap>,
    limiter: Limiter,
    planar: [[f32; PIECE_FRAMES]; MAX_INPUTS],
    silent_frames: u64,
    counters: Arc<Counters>,
}

impl Processor {
    pub(super) fn new(
        chain: Chain,
        format: Format,
        mut controls: triple_buffer::Output<LiveControls>,
        tap: Option<Tap>,
        counters: Arc<Counters>,
    ) -> Self {
        let limiter = Limiter::new(format.sample_rate, is_monitoring(controls.read(), &counters) || tap.is_none());
        let planar = [[0.0; PIECE_FRAMES]; MAX_INPUTS];
        Self { chain, format, controls, tap, limiter, planar, silent_frames: 0, counters }
    }

    /// Replaces a stereo input with what should be heard.
    #[cfg(any(test, feature = "window"))]
    pub(super) fn process(&mut self, frames: &mut [Frame]) {
        let mut inputs = [[0.0; MAX_INPUTS]; PIECE_FRAMES];
        for piece in frames.chunks_mut(PIECE_FRAMES) {
            inputs.iter_mut().zip(&*piece).for_each(|(inputs, frame)| inputs[..2].copy_from_slice(frame));
            self.process_piece(&mut inputs[..piece.len()], piece);
        }
    }

    /// Takes the controls while there is no input, so that a lesson can start or end.
    #[cfg(feature = "window")]
    pub(super) fn rest(&mut self) {
        self.chain.set_setup(&self.controls.read().setup);
    }

    /// Writes what should be heard, for at most [`PIECE_FRAMES`]. Each input is replaced by its remix.
    pub(super) fn process_piece(&mut self, inputs: &mut [Inputs], heard: &mut [Frame]) {
        let controls = *self.controls.read();
        if let Some(tap) = &mut self.tap {
            tap.push(&controls, inputs);
            self.watch_for_silence(inputs);
        }
        let channels = self.format.channels;
        for (channel, samples) in self.planar[..channels].iter_mut().enumerate() {
            samples.iter_mut().zip(&*inputs).for_each(|(sample, inputs)| *sample = inputs[channel]);
        }
        let planar = self.planar.each_ref().map(|samples| &samples[..inputs.len()]);
        self.chain.set_setup(&controls.setup);
        self.chain.process(&planar[..channels], &[], |output| {
            for channel in 0..channels {
                let frames = inputs[output.range()].iter_mut();
                frames.zip(output.remix(channel)).for_each(|(frame, &sample)| frame[channel] = sample);
            }
        });
        let are_microphones = controls.setup.debleed == Debleed::Channels;
        for (frame, remix) in heard.iter_mut().zip(inputs.iter().map(|frame| &frame[..channels])) {
            *frame = if are_microphones { [remix.iter().sum(); 2] } else { [remix[0], remix[channels - 1]] };
        }
        self.limiter.process(heard, is_monitoring(&controls, &self.counters) || self.tap.is_none());
    }

    fn watch_for_silence(&mut self, piece: &[Inputs]) {
        let is_silent = piece.iter().all(|inputs| *inputs == [0.0; MAX_INPUTS]);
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
    use unbraid::chain::{Handle, Setup};
    use unbraid::{Controller, Latency, Pace, Preset};

    use super::*;
    use crate::live::bridge;

    #[global_allocator]
    static ALLOCATOR: AllocDisabler = AllocDisabler;

    #[test]
    fn the_path_from_input_to_output_never_allocates() {
        let format = Format { sample_rate: 44_100, channels: 2 };
        let controller = Controller::new(Preset::factory("voice-noise").unwrap());
        let mut controls = LiveControls { setup: Setup::default(), monitor: true, record: true };
        controls.setup.separate = true;
        let (mut send_controls, read_controls) = triple_buffer::triple_buffer(&controls);
        // Nobody empties the tap, so it overflows too.
        let (tap, _entries) = Tap::new(format.sample_rate, 64);
        let chain = Handle::new(Some(controller)).chain(format, 0, Pace::Live, &controls.setup).unwrap();
        let mut processor = Processor::new(chain, format, read_controls, Some(tap), Arc::default());
        let (mut inlet, outlet) = bridge::new(format.sample_rate);
        let mut follower = bridge::ClockFollower::new(outlet.lend().unwrap(), 44_100, Arc::default()).unwrap();

        let (mut random, mut frames, mut now, mut loudest) =
            (fastrand::Rng::with_seed(1), [[0.0; 2]; 700], 0.0, 0.0f32);
        assert_no_alloc(|| {
            for call in 0..400 {
                controls.setup.gains.sources[0] = 8.0 * random.f32();
                controls.setup.denoise = call % 130 > 70;
                controls.setup.capture = (50..100).contains(&call).then_some(0);
                controls.setup.settings.latency = Latency::ALL[call / 100 % 3];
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

    #[test]
    fn cleaning_and_recording_six_microphones_never_allocates() {
        let format = Format { sample_rate: 16_000, channels: MAX_INPUTS };
        let mut controls = LiveControls { setup: Setup::default(), monitor: true, record: true };
        (controls.setup.debleed, controls.setup.gains.bleed) = (Debleed::Channels, 1.0);
        let chain = Handle::new(None).chain(format, 0, Pace::Live, &controls.setup).unwrap();
        let ((tap, _entries), (_, controls)) =
            (Tap::new(format.sample_rate, 64), triple_buffer::triple_buffer(&controls));
        let mut processor = Processor::new(chain, format, controls, Some(tap), Arc::default());
        let mut heard = [[0.0; 2]; PIECE_FRAMES];
        assert_no_alloc(|| {
            (0..50).for_each(|_| processor.process_piece(&mut [[0.125; MAX_INPUTS]; PIECE_FRAMES], &mut heard))
        });
        assert_eq!((violation_count(), heard[0]), (0, [0.75; 2]));
    }
}
