//! Each stage alone and all three together, with input that gives them work.

use std::ops::ControlFlow;

use unbraid::chain::{Chain, Debleed, Handle, Setup};
use unbraid::{Controller, Error, Format, Latency, Pace, Preset};

use crate::sounds::{self, Channels};
use crate::{RATE, lesson, voices};

pub struct Job {
    pub name: &'static str,
    pub input: Channels,
    preset: Option<Preset>,
    debleed: Debleed,
    denoise: bool,
}

impl Job {
    pub fn chain(&self, latency: Latency, pace: Pace) -> Result<Chain, Error> {
        let mut setup = Setup::default();
        (setup.debleed, setup.denoise, setup.separate) = (self.debleed, self.denoise, self.preset.is_some());
        setup.settings.latency = latency;
        let format = Format { sample_rate: RATE, channels: self.input.len() };
        Handle::new(self.preset.clone().map(Controller::new)).chain(format, 0, pace, &setup)
    }
}

pub fn jobs(seconds: f32) -> Result<Vec<Job>, Error> {
    let taught =
        |examples: &[Channels]| Ok(Some(lesson(RATE, examples)?.tuned(&mut |_| ControlFlow::Continue(()))?.preset));
    let (band, talkers) =
        (taught(&voices(4, RATE, 10.0, 1))?, taught(&[0, 1].map(|who| vec![sounds::talker(RATE, 10.0, 1, who)]))?);
    let microphones = |count: usize| {
        let heard = |who: usize| sounds::close_microphones(&sounds::talker(RATE, seconds, 3, who), count, who);
        sounds::mix(&Vec::from_iter((0..count).map(heard)))
    };
    let talk = sounds::mix(&sounds::turns(RATE, seconds, 2));
    let job = |name, input, preset, debleed, denoise| Job { name, input, preset, debleed, denoise };
    Ok(vec![
        job("four instruments in stereo", sounds::mix(&voices(4, RATE, seconds, 10)), band, Debleed::Off, false),
        job("two voices in mono", talk.clone(), talkers.clone(), Debleed::Off, false),
        job("the voice cleaner", talk, None, Debleed::Off, true),
        job("four close microphones", microphones(4), None, Debleed::Channels, false),
        job("all three stages, on two microphones", microphones(2), talkers, Debleed::Channels, true),
    ])
}
