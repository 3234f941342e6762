//! The stage that takes the noise and the reverb from the voices.

use std::ops::Range;

use crate::chain::stage::{Buffers, Input, Stage};
use crate::chain::{Debleed, Setup, Stem};
use crate::hops::HopProcessor;
use crate::hops::framing::Framing;
use crate::hops::gains::{Gains, limited};
use crate::hops::overlap_add::OverlapAdd;
use crate::hops::steps::Steps;
use crate::neural::CELLS;
use crate::signal::transform::Timing;
use crate::voice::{Cleaner, Frame, Track};
use crate::{Format, Latency, MAX_CHANNELS, Pace};

/// The outputs of the overlap-add: the voice with its reverb, and that reverb.
const VOICE: usize = 0;
const REVERB: usize = 1;

type Step = fn(&mut Pipeline, usize);

struct Pipeline {
    format: Format,
    is_live: bool,
    /// The channels that share their masks: both of a stereo pair, which keeps its image, and otherwise one.
    linked: usize,
    framing: Framing,
    cleaner: Cleaner,
    tracks: Vec<Track>,
    /// Whether the reverb is being turned down. Otherwise it need not be synthesised.
    finds_reverb: bool,
    synthesised: Vec<f32>,
    overlap: OverlapAdd,
}

impl Pipeline {
    /// A track's masks, and then its sound in each of its channels.
    fn steps_a_track(&self) -> usize {
        Cleaner::STEPS + self.linked
    }

    fn step(&mut self, index: usize) {
        let (track, step) = (index / self.steps_a_track(), index % self.steps_a_track());
        let first = track * self.linked;
        match step.checked_sub(Cleaner::STEPS) {
            None => {
                let history: [&[f32]; MAX_CHANNELS] = std::array::from_fn(|channel| self.framing.history(channel));
                let frame = Frame { history: &history[first..][..self.linked], lag: 0, is_live: self.is_live };
                self.cleaner.step(frame, &mut self.tracks[track], step);
            }
            Some(channel) if self.cleaner.is_sounding => self.synthesise(track, channel),
            Some(_) => {}
        }
    }

    fn synthesise(&mut self, track: usize, channel: usize) {
        let masks = &self.tracks[track].masks;
        let reverb: [f32; CELLS] = std::array::from_fn(|cell| masks[0][cell] * (1.0 - masks[1][cell]));
        let samples = &mut self.synthesised[..self.cleaner.windows(self.is_live).product.len()];
        for (output, gains) in
            [(VOICE, &masks[0]), (REVERB, &reverb)].into_iter().take(1 + usize::from(self.finds_reverb))
        {
            self.cleaner.synthesise(self.is_live, channel, gains, samples);
            self.overlap.add(output, track * self.linked + channel, samples);
        }
    }
}

pub(in crate::chain) struct VoiceStage {
    pipeline: Pipeline,
    steps: Steps<Step>,
    is_working: bool,
    /// The share of the reverb that is taken out.
    removal: Gains<1>,
    wants_reverb: bool,
}

/// The network has no use for the look-ahead of `studio`.
fn timing(is_live: bool, sample_rate: u32) -> Timing {
    if is_live { Latency::Live } else { Latency::Balanced }.timing(sample_rate)
}

impl VoiceStage {
    pub(super) fn new(format: Format) -> Self {
        let pipeline = Pipeline {
            format,
            is_live: false,
            linked: 1,
            framing: Framing::new(format),
            cleaner: Cleaner::new(format),
            tracks: (0..format.channels).map(|_| Track::new()).collect(),
            finds_reverb: false,
            synthesised: vec![0.0; Latency::Balanced.frames(format.sample_rate)],
            overlap: OverlapAdd::new(2, format),
        };
        let removal = Gains::new([0.0], format.sample_rate);
        Self { pipeline, steps: Steps::new(), is_working: false, removal, wants_reverb: false }
    }

    fn write(&mut self, in_block: Range<usize>, in_hop: Range<usize>, output: &mut Buffers) {
        let Pipeline { framing, overlap, format, .. } = &self.pipeline;
        for channel in 0..format.channels {
            let (dry, voice) = (framing.input(channel, self.timing().delay), overlap.output(VOICE, channel));
            let (dry, voice) = (&dry[in_hop.clone()], &voice[in_hop.clone()]);
            let noise = &mut output.stem_mut(Stem::Noise, channel)[in_block.clone()];
            noise.iter_mut().zip(dry.iter().zip(voice)).for_each(|(noise, (dry, voice))| *noise = dry - voice);
            let reverb = &mut output.stem_mut(Stem::Reverb, channel)[in_block.clone()];
            reverb.fill(0.0);
            self.removal.add(0, &overlap.output(REVERB, channel)[in_hop.clone()], reverb);
            let (passed, reverb) = output.passed_and_stem(Stem::Reverb, channel);
            let parts = voice.iter().zip(&reverb[in_block.clone()]);
            passed[in_block.clone()]
                .iter_mut()
                .zip(parts)
                .for_each(|(passed, (voice, reverb))| *passed = voice - reverb);
        }
        self.removal.advance(in_hop.len());
    }
}

impl HopProcessor for VoiceStage {
    fn timing(&self) -> Timing {
        timing(self.pipeline.is_live, self.pipeline.format.sample_rate)
    }

    fn framing_mut(&mut self) -> &mut Framing {
        &mut self.pipeline.framing
    }

    fn work(&mut self, filled: usize) {
        let share = self.timing().share_due(filled);
        if self.is_working && self.steps.run(share, |step, index| step(&mut self.pipeline, index)) {
            self.is_working = false;
            if self.pipeline.cleaner.is_sounding {
                self.steps.learn();
            }
        }
    }

    fn finish_hop(&mut self) {
        let (hop, pipeline) = (self.timing().hop, &mut self.pipeline);
        pipeline.overlap.advance(hop);
        pipeline.framing.advance();
        pipeline.finds_reverb = self.wants_reverb;
        self.steps.begin();
        self.steps.repeat(pipeline.format.channels / pipeline.linked * pipeline.steps_a_track(), Pipeline::step);
        self.is_working = true;
    }
}

impl Stage for VoiceStage {
    fn is_on(&self, setup: &Setup) -> bool {
        setup.denoise
    }

    fn latency_frames(&self, setup: &Setup) -> usize {
        timing(setup.settings.latency == Latency::Live, self.pipeline.format.sample_rate).delay
    }

    fn stems(&self) -> &'static [Stem] {
        &[Stem::Noise, Stem::Reverb]
    }

    fn configure(&mut self, setup: &Setup, _: Pace) {
        let is_pair = self.pipeline.format.channels == 2 && setup.debleed != Debleed::Channels;
        self.pipeline.linked = 1 + usize::from(is_pair);
        self.pipeline.is_live = setup.settings.latency == Latency::Live;
        self.wants_reverb = setup.gains.reverb != 1.0;
        self.removal.set([1.0 - limited(setup.gains.reverb)]);
    }

    fn process(&mut self, input: Input, output: &mut Buffers) {
        self.process_block(input.main, |stage, in_block, in_hop| stage.write(in_block, in_hop, output));
    }

    fn clear(&mut self) {
        let timing = self.timing();
        self.pipeline.framing.clear();
        self.pipeline.overlap.clear(timing);
        self.pipeline.tracks.iter_mut().for_each(Track::clear);
        self.removal.clear();
        self.is_working = false;
    }
}
