//! What the audio thread does to each frame, and the order of its steps.

use super::learned::LAGS;
use super::worker::Link;
use crate::audio::sanitised;
use crate::debleed::findings::Tally;
use crate::debleed::frame::{Frame, spectra};
use crate::debleed::mask::Mask;
use crate::debleed::presence::Evidence;
use crate::debleed::survey::Echo;
use crate::debleed::{Layout, MAX_MICROPHONES};
use crate::hops::delay::Delay;
use crate::hops::framing::Framing;
use crate::hops::overlap_add::OverlapAdd;
use crate::hops::steps::Steps;
use crate::signal::kernels::{add_scaled, is_zero};
use crate::signal::rows::Rows;
use crate::signal::transform::{Transform, WindowSize, Windows};
use crate::{Format, Latency};

pub(super) type Step = fn(&mut Pipeline, &mut Link, usize);

/// The survey's thresholds are lowered to these shares as more of the bleed has been cancelled.
const FIRST_STRICTNESS: f32 = 0.5;
const SECOND_STRICTNESS: f32 = 0.1;

/// How far back the reported reduction looks.
const TALLY_SECONDS: f64 = 30.0;

/// The hops from one of the canceller's lags to the next, which is about 24 ms at every latency.
fn hops_per_lag(latency: Latency) -> usize {
    match latency {
        Latency::Live => 8,
        Latency::Balanced => 2,
        Latency::Studio => 1,
    }
}

/// How far back any sound can still count: the longest echo, the canceller's lags and a window.
fn memory_samples(sample_rate: u32) -> usize {
    ((Echo::SECONDS.end + 0.3) * sample_rate as f32) as usize
}

pub(super) struct Pipeline {
    layout: Layout,
    format: Format,
    latency: Latency,
    pub(super) framing: Framing,
    /// The input of the last half second, and a window of it, for a track that is delayed to meet its echo.
    past: Delay,
    delayed: Vec<f32>,
    /// How many samples all channels have been digitally silent for.
    silent_samples: usize,
    transform: Transform,
    /// For each of [`Latency::ALL`].
    windows: Vec<Windows>,
    mask: Mask,
    frame: Frame,
    /// A ring of the own sources in earlier frames.
    history: Vec<Rows>,
    hops: usize,
    /// What the earlier frames predict of this one's bleed, negated.
    echoes: Rows,
    without_echoes: Rows,
    cancelled: Rows,
    evidence: [Evidence; MAX_MICROPHONES],
    tallies: [Tally; MAX_MICROPHONES],
    synthesised: Vec<f32>,
    /// Its one output is the bleed.
    pub(super) overlap: OverlapAdd,
}

impl Pipeline {
    pub(super) fn new(layout: &Layout, latency: Latency) -> Self {
        let rate = layout.sample_rate();
        let format = Format { sample_rate: rate, channels: layout.channels() };
        let mut pipeline = Self {
            layout: layout.clone(),
            format,
            latency,
            framing: Framing::new(format),
            past: Delay::new(format.channels, memory_samples(rate)),
            delayed: vec![0.0; WindowSize::Long.samples(rate)],
            silent_samples: 0,
            transform: Transform::new(WindowSize::Long, rate),
            windows: Latency::ALL.iter().map(|&latency| Windows::long(latency.timing(rate), rate)).collect(),
            mask: Mask::new(layout, 1.0),
            frame: Frame::new(layout),
            history: vec![spectra(layout); (LAGS.frames.len() - 1) * hops_per_lag(Latency::Live)],
            hops: 0,
            echoes: spectra(layout),
            without_echoes: spectra(layout),
            cancelled: spectra(layout),
            evidence: Default::default(),
            tallies: Default::default(),
            synthesised: vec![0.0; Latency::Studio.frames(rate)],
            overlap: OverlapAdd::new(1, format),
        };
        pipeline.restart(latency);
        pipeline
    }

    fn hop_seconds(&self) -> f32 {
        self.latency.timing(self.format.sample_rate).hop as f32 / self.format.sample_rate as f32
    }

    fn ring_length(&self) -> usize {
        (LAGS.frames.len() - 1) * hops_per_lag(self.latency)
    }

    pub(super) fn clear(&mut self) {
        self.framing.clear();
        self.past.clear();
        self.silent_samples = 0;
        self.overlap.clear(self.latency.timing(self.format.sample_rate));
        let length = self.ring_length();
        self.history[..length].iter_mut().for_each(|own| own.flat_mut().fill(0.0));
        self.echoes.flat_mut().fill(0.0);
        self.mask.clear();
        self.evidence = Default::default();
    }

    pub(super) fn restart(&mut self, latency: Latency) {
        (self.latency, self.hops, self.tallies) = (latency, 0, Default::default());
        self.mask.restart(self.hop_seconds());
    }

    /// Ends a hop of input, and says whether there is any sound to work on.
    pub(super) fn advance(&mut self, hop: usize) -> bool {
        self.silent_samples = self.silent_samples.saturating_add(hop);
        for channel in 0..self.format.channels {
            let samples = &self.framing.input(channel, 0)[..hop];
            self.past.write(channel, samples);
            if !is_zero(samples) {
                self.silent_samples = 0;
            }
        }
        self.past.advance(hop);
        self.overlap.advance(hop);
        self.framing.advance();
        self.silent_samples < memory_samples(self.format.sample_rate)
    }

    /// The steps from the input to its bleed.
    pub(super) fn plan_frame(&self, steps: &mut Steps<Step>) {
        steps.repeat(self.format.channels, Self::analyse);
        steps.push(|Self { frame, echoes, without_echoes, .. }, _, _| {
            without_echoes.copy_from(&frame.input);
            add_scaled(without_echoes.flat_mut(), echoes.flat(), 1.0);
        });
        // The present frame's own sources are not known yet, so they are guessed, and the guess is refined.
        steps.push(|Self { mask, without_echoes, frame, .. }, link, _| {
            mask.keep_dominant(link.model().0, without_echoes, FIRST_STRICTNESS, &mut frame.own);
        });
        steps.push(Self::cancel);
        steps.push(|Self { mask, cancelled, frame, .. }, link, _| {
            mask.keep_dominant(link.model().0, cancelled, SECOND_STRICTNESS, &mut frame.own);
        });
        steps.push(Self::cancel);
        steps.push(|Self { mask, cancelled, frame, evidence, .. }, link, _| {
            let present = mask.weigh(link.model().0, &frame.input, cancelled);
            evidence.iter_mut().zip(present).for_each(|(past, now)| *past = now.beside(past));
        });
        steps.repeat(self.mask.step_count(), |Self { mask, cancelled, frame, evidence, .. }, link, step| {
            mask.step(link.model().0, evidence, cancelled, frame, step);
        });
        steps.push(Self::tally);
        steps.repeat(self.format.channels, Self::synthesise);
    }

    /// The steps that only the next frame needs: they tell the worker of this one, and predict its echoes.
    pub(super) fn plan_preparation(&self, steps: &mut Steps<Step>) {
        steps.push(|pipeline, _, _| {
            let slot = pipeline.hops % pipeline.ring_length();
            pipeline.history[slot].flat_mut().copy_from_slice(pipeline.frame.own.flat());
        });
        steps.push(Self::post);
        steps.repeat(self.format.channels, Self::predict_echoes);
    }

    /// How many samples a channel is delayed by, to meet its echo.
    fn delay(&self, link: &Link, channel: usize) -> Option<usize> {
        let echo = link.echo().filter(|echo| echo.track == self.layout.track_of(channel))?;
        Some((echo.seconds * self.format.sample_rate as f32) as usize)
    }

    fn analyse(&mut self, link: &mut Link, channel: usize) {
        let samples = match self.delay(link, channel) {
            Some(delay) => {
                self.past.read(channel, delay + self.delayed.len(), &mut self.delayed);
                &self.delayed
            }
            None => self.framing.history(channel),
        };
        self.transform.analyse(&self.windows[self.latency as usize], samples, &mut self.frame.input, channel);
    }

    fn cancel(&mut self, link: &mut Link, _: usize) {
        self.cancelled.copy_from(&self.without_echoes);
        for channel in 0..self.format.channels {
            link.model().1.subtract(channel, 0..1, &[&self.frame.own], &mut self.cancelled);
        }
    }

    fn tally(&mut self, _: &mut Link, _: usize) {
        let kept = 1.0 - f64::from(self.hop_seconds()) / TALLY_SECONDS;
        self.tallies.iter_mut().zip(self.mask.tallies).for_each(|(total, tally)| total.add(tally, kept));
    }

    fn synthesise(&mut self, link: &mut Link, channel: usize) {
        // The bleed of a delayed track would come too late.
        if self.delay(link, channel).is_some() || !link.model().0.has_bleed(self.layout.track_of(channel)) {
            return;
        }
        let windows = &self.windows[self.latency as usize];
        let samples = &mut self.synthesised[..windows.product.len()];
        self.transform.synthesise(windows, &self.mask.bleed, channel, samples);
        samples.iter_mut().for_each(|sample| *sample = sanitised(*sample));
        self.overlap.add(0, channel, samples);
    }

    fn post(&mut self, link: &mut Link, _: usize) {
        self.hops += 1;
        if self.hops.is_multiple_of(hops_per_lag(self.latency)) {
            link.monitor().show(link.model().0, &self.tallies);
            link.post(&self.frame, hops_per_lag(self.latency) as f32 * self.hop_seconds());
        }
    }

    fn predict_echoes(&mut self, link: &mut Link, channel: usize) {
        let (spacing, length, filters) = (hops_per_lag(self.latency), self.ring_length(), link.model().1);
        let past: [&Rows; LAGS.frames.len() - 1] =
            std::array::from_fn(|lag| &self.history[(self.hops + length - (lag + 1) * spacing) % length]);
        self.echoes.several_mut::<2>(2 * channel).into_iter().for_each(|row| row.fill(0.0));
        filters.subtract(channel, 1..LAGS.frames.len(), &past, &mut self.echoes);
    }
}
