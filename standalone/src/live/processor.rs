//! The audio thread's work. Nothing here allocates, locks or waits.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use unbraid::debleed::Stream;
use unbraid::{Engine, Format};

use super::limiter::Limiter;
use super::record::Tap;
use super::{Counters, Frame, Inputs, LiveControls, MAX_INPUTS};

/// The most frames handled at once. Callbacks of any size are cut into such pieces.
pub(super) const PIECE_FRAMES: usize = 256;
/// No working microphone gives exact zeros for this long.
const SILENT_SECONDS: u64 = 2;

/// What is done to the input.
pub(super) enum Work {
    Separate(Box<Engine>),
    /// Each input is a microphone. The first two gains are those of their own sources and of the bleed.
    Debleed(Box<Stream>),
    #[cfg(feature = "window")]
    Nothing,
}

pub(super) struct Processor {
    work: Work,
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
        work: Work,
        format: Format,
        mut controls: triple_buffer::Output<LiveControls>,
        tap: Option<Tap>,
        counters: Arc<Counters>,
    ) -> Self {
        let limiter = Limiter::new(format.sample_rate, is_monitoring(controls.read(), &counters) || tap.is_none());
        let planar = [[0.0; PIECE_FRAMES]; MAX_INPUTS];
        Self { work, format, controls, tap, limiter, planar, silent_frames: 0, counters }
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
        if let Work::Separate(engine) = &mut self.work {
            separate(engine, self.controls.read(), &[], &mut []);
        }
    }

    /// Writes what should be heard, for at most [`PIECE_FRAMES`]. Microphones are left cleaned in `inputs`.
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
        match &mut self.work {
            Work::Separate(engine) => separate(engine, &controls, &planar[..channels], heard),
            Work::Debleed(stream) => {
                debleed(stream, &controls, &planar[..channels], inputs);
                heard.iter_mut().zip(inputs).for_each(|(frame, cleaned)| *frame = [cleaned.iter().sum(); 2]);
            }
            #[cfg(feature = "window")]
            Work::Nothing => heard.iter_mut().zip(inputs).for_each(|(frame, inputs)| *frame = [inputs[0], inputs[1]]),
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

fn separate(engine: &mut Engine, controls: &LiveControls, input: &[&[f32]], heard: &mut [Frame]) {
    engine.set_settings(controls.settings);
    engine.set_gains(controls.gains);
    engine.set_capture(controls.learn);
    engine.process(input, |chunk| {
        let remix = chunk.remix(0).iter().zip(chunk.remix(input.len() - 1));
        for (frame, (&left, &right)) in heard[chunk.range()].iter_mut().zip(remix) {
            *frame = [left, right];
        }
    });
}

fn debleed(stream: &mut Stream, controls: &LiveControls, input: &[&[f32]], cleaned: &mut [Inputs]) {
    stream.set_latency(controls.settings.latency);
    stream.set_gains(controls.gains[0], controls.gains[1]);
    stream.process(input, |chunk| {
        for channel in 0..input.len() {
            let frames = cleaned[chunk.range()].iter_mut();
            frames.zip(chunk.remix(channel)).for_each(|(frame, &sample)| frame[channel] = sample);
        }
    });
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
        let mut processor =
            Processor::new(Work::Separate(engine.into()), format, read_controls, Some(tap), Arc::default());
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

    #[test]
    fn cleaning_and_recording_six_microphones_never_allocates() {
        let format = Format { sample_rate: 16_000, channels: MAX_INPUTS };
        let controls = LiveControls {
            gains: [1.0; MAX_SOURCES],
            settings: Settings::default(),
            learn: None,
            monitor: true,
            record: true,
        };
        let layout = unbraid::debleed::Layout::new(format.sample_rate, &[1; MAX_INPUTS]).unwrap();
        let work = Work::Debleed(Stream::new(&layout, Latency::Live, Pace::Live).unwrap().into());
        let ((tap, _entries), (_, controls)) =
            (Tap::new(format.sample_rate, 64), triple_buffer::triple_buffer(&controls));
        let mut processor = Processor::new(work, format, controls, Some(tap), Arc::default());
        let mut heard = [[0.0; 2]; PIECE_FRAMES];
        assert_no_alloc(|| {
            (0..50).for_each(|_| processor.process_piece(&mut [[0.125; MAX_INPUTS]; PIECE_FRAMES], &mut heard))
        });
        assert_eq!((violation_count(), heard[0]), (0, [0.75; 2]));
    }
}
