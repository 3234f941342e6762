//! What the audio thread does to each frame, and the order of its steps.

use super::learned::LAGS;
use super::worker::Link;
use crate::audio::sanitised;
use crate::debleed::canceller::Taps;
use crate::debleed::findings::Tally;
use crate::debleed::frame::{Frame, spectra};
use crate::debleed::mask::Mask;
use crate::debleed::presence::Evidence;
use crate::debleed::{Layout, MAX_MICROPHONES};
use crate::hops::framing::Framing;
use crate::hops::overlap_add::OverlapAdd;
use crate::hops::steps::Steps;
use crate::signal::kernels::add_scaled;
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

pub(super) struct Pipeline {
    format: Format,
    latency: Latency,
    pub(super) framing: Framing,
    transform: Transform,
    /// For each of [`Latency::ALL`].
    windows: Vec<Windows>,
    mask: Mask,
    frame: Frame,
    /// A ring of the own sources in earlier frames.
    history: Vec<Rows>,
    hops: usize,
    /// What the earlier frames predict of this one's bleed.
    echoes: Rows,
    without_echoes: Rows,
    cancelled: Rows,
    bleed: Rows,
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
            format,
            latency,
            framing: Framing::new(format),
            transform: Transform::new(WindowSize::Long, rate),
            windows: Latency::ALL.iter().map(|&latency| Windows::long(latency.timing(rate), rate)).collect(),
            mask: Mask::new(layout, 1.0),
            frame: Frame::new(layout),
            history: vec![spectra(layout); (LAGS.frames.len() - 1) * hops_per_lag(Latency::Live)],
            hops: 0,
            echoes: spectra(layout),
            without_echoes: spectra(layout),
            cancelled: spectra(layout),
            bleed: spectra(layout),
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

    /// The steps from the input to its bleed.
    pub(super) fn plan_frame(&self, steps: &mut Steps<Step>) {
        steps.repeat(self.format.channels, |Self { framing, transform, windows, latency, frame, .. }, _, channel| {
            transform.analyse(&windows[*latency as usize], framing.history(channel), &mut frame.input, channel);
        });
        steps.push(|Self { frame, echoes, without_echoes, .. }, _, _| {
            without_echoes.copy_from(&frame.input);
            add_scaled(without_echoes.flat_mut(), echoes.flat(), -1.0);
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
        steps.push(Self::find_bleed);
        steps.repeat(self.format.channels, Self::synthesise);
    }

    /// The steps that only the next frame needs: they tell the worker of this one, and predict its echoes.
    pub(super) fn plan_preparation(steps: &mut Steps<Step>) {
        steps.push(|pipeline, _, _| {
            let slot = pipeline.hops % pipeline.ring_length();
            pipeline.history[slot].flat_mut().copy_from_slice(pipeline.frame.own.flat());
        });
        steps.push(Self::post);
        steps.repeat(Taps::PARTS, Self::predict_echoes);
    }

    fn cancel(&mut self, link: &mut Link, _: usize) {
        link.model().1.subtract(&self.without_echoes, 0..1, &[&self.frame.own], &mut self.cancelled);
    }

    fn find_bleed(&mut self, _: &mut Link, _: usize) {
        let kept = 1.0 - f64::from(self.hop_seconds()) / TALLY_SECONDS;
        self.tallies.iter_mut().zip(self.mask.tallies).for_each(|(total, tally)| total.add(tally, kept));
        self.frame.bleed(&mut self.bleed);
    }

    fn synthesise(&mut self, _: &mut Link, channel: usize) {
        let windows = &self.windows[self.latency as usize];
        let samples = &mut self.synthesised[..windows.product.len()];
        self.transform.synthesise(windows, &self.bleed, channel, samples);
        samples.iter_mut().for_each(|sample| *sample = sanitised(*sample));
        self.overlap.add(0, channel, samples);
    }

    fn post(&mut self, link: &mut Link, _: usize) {
        self.hops += 1;
        if self.hops.is_multiple_of(hops_per_lag(self.latency)) {
            link.monitor().show(link.model().0, &self.tallies);
            link.post(&self.frame);
        }
    }

    fn predict_echoes(&mut self, link: &mut Link, part: usize) {
        let (spacing, length, taps) = (hops_per_lag(self.latency), self.ring_length(), link.model().1);
        let past: [&Rows; LAGS.frames.len() - 1] =
            std::array::from_fn(|lag| &self.history[(self.hops + length - (lag + 1) * spacing) % length]);
        taps.predict(taps.part(part), 1..LAGS.frames.len(), &past, &mut self.echoes);
    }
}
