//! What the audio thread does to each frame.

use super::learner::LAGS;
use super::worker::Link;
use crate::Latency;
use crate::debleed::findings::Tally;
use crate::debleed::frame::{Frame, spectra};
use crate::debleed::mask::Mask;
use crate::debleed::presence::Evidence;
use crate::debleed::{Layout, MAX_MICROPHONES};
use crate::signal::kernels::add_scaled;
use crate::signal::rows::Rows;
use crate::signal::steps::Steps;

/// The survey's thresholds are lowered to these shares as more of the bleed has been cancelled.
const FIRST_STRICTNESS: f32 = 0.5;
const SECOND_STRICTNESS: f32 = 0.1;

/// The hops from one of the canceller's lags to the next, which is about 24 ms at every latency.
fn hops_per_lag(latency: Latency) -> usize {
    match latency {
        Latency::Live => 8,
        Latency::Balanced => 2,
        Latency::Studio => 1,
    }
}

pub(super) struct Stages {
    sample_rate: u32,
    latency: Latency,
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
}

impl Stages {
    pub(super) fn new(layout: &Layout, latency: Latency) -> Self {
        let mut stages = Self {
            sample_rate: layout.sample_rate(),
            latency,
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
        };
        stages.restart(latency);
        stages
    }

    fn hop_seconds(&self) -> f32 {
        self.latency.timing(self.sample_rate).hop as f32 / self.sample_rate as f32
    }

    fn ring_length(&self) -> usize {
        (LAGS.frames.len() - 1) * hops_per_lag(self.latency)
    }

    pub(super) fn clear(&mut self) {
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

    pub(super) fn input_mut(&mut self) -> &mut Rows {
        &mut self.frame.input
    }

    /// Returns the spectra of the input's bleed, which are ready once the steps are.
    pub(super) fn find_bleed(&mut self, link: &Link, steps: &mut Steps) -> &Rows {
        let ((crosstalk, taps), hop_seconds) = (link.model(), self.hop_seconds());
        steps.run(|| {
            self.without_echoes.copy_from(&self.frame.input);
            add_scaled(self.without_echoes.flat_mut(), self.echoes.flat(), -1.0);
        });

        // The present frame's own sources are not known yet, so they are guessed, and the guess is refined.
        steps.run(|| self.mask.keep_dominant(crosstalk, &self.without_echoes, FIRST_STRICTNESS, &mut self.frame.own));
        steps.run(|| taps.subtract(&self.without_echoes, 0..1, &[&self.frame.own], &mut self.cancelled));
        steps.run(|| self.mask.keep_dominant(crosstalk, &self.cancelled, SECOND_STRICTNESS, &mut self.frame.own));
        steps.run(|| taps.subtract(&self.without_echoes, 0..1, &[&self.frame.own], &mut self.cancelled));

        steps.run(|| {
            let evidence = self.mask.listen(crosstalk, &self.frame.input, &self.cancelled);
            self.evidence.iter_mut().zip(evidence).for_each(|(past, now)| *past = now.beside(past));
        });
        let tallies = self.mask.apply(crosstalk, &self.evidence, &self.cancelled, &mut self.frame, steps);
        steps.run(|| {
            let kept = 1.0 - f64::from(hop_seconds) / 30.0;
            self.tallies.iter_mut().zip(tallies).for_each(|(total, tally)| total.add(tally, kept));
            self.frame.bleed(&mut self.bleed);
        });
        &self.bleed
    }

    /// Tells the worker of the frame, and predicts the next one's echoes.
    pub(super) fn prepare_next(&mut self, link: &mut Link, steps: &mut Steps) {
        let (spacing, length) = (hops_per_lag(self.latency), self.ring_length());
        steps.run(|| self.history[self.hops % length].flat_mut().copy_from_slice(self.frame.own.flat()));
        steps.run(|| {
            self.hops += 1;
            if self.hops.is_multiple_of(spacing) {
                link.monitor().show(link.model().0, &self.tallies);
                link.post(&self.frame);
            }
        });
        let past: [&Rows; LAGS.frames.len() - 1] =
            std::array::from_fn(|lag| &self.history[(self.hops + length - (lag + 1) * spacing) % length]);
        let taps = link.model().1;
        for part in taps.parts() {
            steps.run(|| taps.predict(part, 1..LAGS.frames.len(), &past, &mut self.echoes));
        }
    }
}
