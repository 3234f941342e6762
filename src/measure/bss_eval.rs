//! BSS Eval for source images (Vincent and others, 2007), and the scale-invariant SDR.

use ndarray::{Array2, ArrayView3, s};
use rayon::prelude::*;

use super::correlation::correlate;
use super::decibels;
use super::order::best_pairing;
use super::projection::explained_energies;
use crate::{Audio, Error, MAX_CHANNELS};

/// The length of the filters by which an estimate may differ from a source without interference.
const FILTER_TAPS: usize = 512;
const MAX_SIGNALS: usize = 16;

/// How well one estimate matches one true source, in dB. Higher is better.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Scores {
    /// Signal to distortion ratio: the source against all of the error.
    pub sdr: f64,
    /// Image to spatial distortion ratio: the source against the error that is a filtered copy of it.
    pub isr: f64,
    /// Signal to interference ratio: against the error that is a filtered copy of the other sources.
    pub sir: f64,
    /// Signal to artefacts ratio: against the error that no source explains.
    pub sar: f64,
    /// The SDR after the source is scaled to fit the estimate.
    pub si_sdr: f64,
}

/// The scores of every estimate against every true source. [`compare`] makes it.
#[derive(Clone, Debug)]
pub struct Comparison {
    scores: Array2<Scores>,
}

impl Comparison {
    /// The scores of one pair, by their indices in the lists given to [`compare`].
    ///
    /// # Panics
    /// If either index is out of range.
    pub fn scores(&self, truth: usize, estimate: usize) -> Scores {
        self.scores[[truth, estimate]]
    }

    /// Each true source's estimate, in the order with the highest mean SIR, as BSS Eval chooses it.
    ///
    /// A source keeps the estimate that `known` gives it. `None` in the result means that the
    /// estimates ran out.
    pub fn best_order(&self, known: &[Option<usize>]) -> Vec<Option<usize>> {
        let (truths, estimates) = self.scores.dim();
        let mut order = known.to_vec();
        order.resize(truths, None);
        let rows: Vec<_> = (0..truths).filter(|&truth| order[truth].is_none()).collect();
        let columns: Vec<_> = (0..estimates).filter(|&estimate| !order.contains(&Some(estimate))).collect();
        let score = |row: usize, column: usize| {
            let scores = self.scores(rows[row], columns[column]);
            // A lone source meets no interference, so its SIR says nothing.
            if truths == 1 { scores.sdr } else { scores.sir }
        };
        for (&truth, column) in rows.iter().zip(best_pairing(rows.len(), columns.len(), score)) {
            order[truth] = column.map(|column| columns[column]);
        }
        order
    }
}

/// Scores every estimate against every true source, with distortion filters of 512 taps.
///
/// # Errors
/// If either list is empty or longer than 16, if the recordings differ in sample rate, channels or
/// length, if a sample is not finite, or if a true source is silent.
pub fn compare(truths: &[Audio], estimates: &[Audio]) -> Result<Comparison, Error> {
    if ![truths, estimates].iter().all(|list| (1..=MAX_SIGNALS).contains(&list.len())) {
        return Err(Error::Invalid(format!(
            "a comparison takes 1 to {MAX_SIGNALS} true sources and as many estimates, not {} and {}",
            truths.len(),
            estimates.len()
        )));
    }
    check(truths, estimates)?;
    let channels = truths[0].channels.len();
    let signals: Vec<&[f32]> =
        truths.iter().chain(estimates).flat_map(|audio| &audio.channels).map(Vec::as_slice).collect();
    let references = truths.len() * channels;
    let correlations = correlate(&signals[..references], &signals, FILTER_TAPS);

    // The last span holds all the sources.
    let spans = (0..truths.len()).map(|truth| truth * channels..(truth + 1) * channels);
    let spans: Vec<_> = spans.chain(std::iter::once(0..references)).collect();
    let explained: Vec<Array2<f64>> = spans
        .into_par_iter()
        .map(|span| {
            let is_all = span.len() == references;
            let scored = if is_all { 0..truths.len() } else { span.start / channels..span.end / channels };
            let rows = correlations.slice(s![.., span.clone(), ..]);
            explained_errors(rows.slice(s![.., .., span]), rows, scored, truths.len(), channels)
        })
        .collect();

    let pairs = (0..truths.len() * estimates.len()).into_par_iter().map(|pair| {
        let (truth, estimate) = (pair / estimates.len(), pair % estimates.len());
        let sums = Sums::new(&truths[truth], &estimates[estimate]);
        let spatial = explained[truth][[0, estimate]];
        let by_sources = explained[truths.len()][[truth, estimate]];
        let with_truth = sums.truth + 2.0 * sums.truth_by_error;
        Scores {
            sdr: decibels(sums.truth, sums.error),
            isr: decibels(sums.truth, spatial),
            sir: decibels(with_truth + spatial, by_sources - spatial),
            sar: decibels(with_truth + by_sources, sums.error - by_sources),
            si_sdr: sums.si_sdr(),
        }
        .unless_silent(&sums)
    });
    let scores = Array2::from_shape_vec((truths.len(), estimates.len()), pairs.collect());
    Ok(Comparison { scores: scores.expect("a score for each pair") })
}

/// The scale-invariant SDR of `estimate` in dB, with one scale for all channels.
///
/// # Errors
/// As [`compare`].
pub fn si_sdr(truth: &Audio, estimate: &Audio) -> Result<f64, Error> {
    check(std::slice::from_ref(truth), std::slice::from_ref(estimate))?;
    Ok(Sums::new(truth, estimate).si_sdr())
}

/// For each scored truth and each estimate, how much of their difference the references explain.
///
/// Projecting the difference, not the estimate, keeps the precision when the two are close.
fn explained_errors(
    auto: ArrayView3<f64>,
    with_signals: ArrayView3<f64>,
    scored: std::ops::Range<usize>,
    truths: usize,
    channels: usize,
) -> Array2<f64> {
    let (lags, references, signals) = with_signals.dim();
    let estimated = signals - truths * channels;
    let cross = ndarray::Array3::from_shape_fn((lags, references, scored.len() * estimated), |(lag, row, target)| {
        let truth = (scored.start + target / estimated) * channels + target % channels;
        with_signals[[lag, row, truths * channels + target % estimated]] - with_signals[[lag, row, truth]]
    });
    let energies = explained_energies(auto, cross.view());
    Array2::from_shape_fn((scored.len(), estimated / channels), |(truth, estimate)| {
        energies[truth * estimated + estimate * channels..][..channels].iter().sum()
    })
}

fn check(truths: &[Audio], estimates: &[Audio]) -> Result<(), Error> {
    let first = &truths[0];
    let fault = |audio: &Audio| {
        if !(1..=MAX_CHANNELS).contains(&audio.channels.len()) {
            Some(format!("has {} channels, but the limit is 1 to {MAX_CHANNELS}", audio.channels.len()))
        } else if audio.sample_rate != first.sample_rate
            || audio.channels.len() != first.channels.len()
            || audio.channels.iter().any(|channel| channel.len() != first.frames())
        {
            Some("differs from the first true source in sample rate, channels or length".into())
        } else if !audio.channels.iter().flatten().fold(true, |finite, sample| finite & sample.is_finite()) {
            Some("holds a sample that is not a finite number".into())
        } else {
            None
        }
    };
    for (kind, list) in [("true source", truths), ("estimate", estimates)] {
        if let Some((index, fault)) = list.iter().enumerate().find_map(|(index, audio)| Some((index, fault(audio)?))) {
            return Err(Error::Invalid(format!("{kind} {} {fault}", index + 1)));
        }
    }
    match truths.iter().position(|truth| truth.channels.iter().flatten().all(|&sample| sample == 0.0)) {
        Some(index) => Err(Error::Invalid(format!("true source {} is silent", index + 1))),
        None => Ok(()),
    }
}

impl Scores {
    /// What is left of a silent estimate's ratios is rounding over rounding.
    fn unless_silent(self, sums: &Sums) -> Self {
        let lowest = -super::LIMIT_DB;
        if sums.estimate > 0.0 { self } else { Self { sir: lowest, sar: lowest, si_sdr: lowest, ..self } }
    }
}

/// Inner products of a truth, an estimate and the estimate's error.
#[derive(Default)]
struct Sums {
    truth: f64,
    estimate: f64,
    error: f64,
    truth_by_error: f64,
}

impl Sums {
    fn new(truth: &Audio, estimate: &Audio) -> Self {
        let mut sums = Self::default();
        for (truth, estimate) in truth.channels.iter().zip(&estimate.channels) {
            for (&truth, &estimate) in truth.iter().zip(estimate) {
                let (truth, estimate) = (f64::from(truth), f64::from(estimate));
                sums.truth += truth * truth;
                sums.estimate += estimate * estimate;
                sums.error += (estimate - truth) * (estimate - truth);
                sums.truth_by_error += truth * (estimate - truth);
            }
        }
        sums
    }

    fn si_sdr(&self) -> f64 {
        let excess = self.truth_by_error / self.truth;
        decibels((1.0 + excess).powi(2) * self.truth, self.error - excess * self.truth_by_error)
    }
}
