//! Ways to cluster a whole spectrogram, which suit different recordings.

use ndarray::{Array3, Axis};

use super::align::Aligner;
use super::clusters::{Clusterer, Clusters, normalise_odds};
use super::directions::Directions;
use super::order::{Order, UNCHANGED};
use crate::Error;
use crate::job::Job;
use crate::papers::multichannel::spectra::Spectra;
use crate::signal::rows::Rows;

/// What a cluster's odds never fall below when it follows its own frames.
const LEAST_SIZE: f32 = 0.03;

/// The same while the clusters follow a delay, whose misfit would otherwise empty them.
const LEAST_MODELLED_SIZE: f32 = 0.3;

pub(super) struct Clustering<'a, 'w> {
    spectra: &'a Spectra,
    sources: usize,
    emphasis: Vec<f32>,
    even_odds: Rows,
    job: &'a Job<'w>,
}

impl<'a, 'w> Clustering<'a, 'w> {
    pub(super) fn new(spectra: &'a Spectra, sources: usize, job: &'a Job<'w>) -> Self {
        let even_odds = Rows::from_fn(sources, spectra.width(), |_, _| (sources as f32).recip());
        Self { spectra, sources, emphasis: spectra.emphasis(0.25), even_odds, job }
    }

    fn each_bin(&self, work: impl Fn(usize, &mut Clusterer) + Sync) -> Result<Vec<Clusters>, Error> {
        self.job.map(self.spectra.bins.len(), |bin| {
            let mut clusterer = Clusterer::new(self.spectra, bin, self.sources);
            work(bin, &mut clusterer);
            clusterer.clusters
        })
    }

    /// Clusters each bin by itself, so the clusters are in no order.
    pub(super) fn unordered(&self, seed: u64) -> Result<Vec<Clusters>, Error> {
        self.each_bin(|bin, clusterer| {
            let mut random = fastrand::Rng::with_seed(seed.wrapping_add((bin as u64) << 32));
            let mut best = (f32::MIN, clusterer.clusters.clone());
            for _ in 0..2 {
                clusterer.seed(&mut random);
                let mut odds = self.even_odds.clone();
                let mut likelihood = clusterer.expect(&odds);
                for _ in 0..12 {
                    clusterer.fit_odds(&mut odds, LEAST_SIZE);
                    clusterer.maximise();
                    likelihood = clusterer.expect(&odds);
                }
                if likelihood > best.0 {
                    best = (likelihood, clusterer.clusters.clone());
                }
            }
            clusterer.clusters = best.1;
        })
    }

    /// Aligns the clusters across frequency, then clusters again with the neighbours as a guide,
    /// in turns. This is the most exact way where every source sounds in every bin, as talkers do.
    pub(super) fn aligned(&self, unordered: &[Clusters], by_delay: bool) -> Result<Vec<Clusters>, Error> {
        let reorder = |bins: &mut [Clusters], orders: Vec<Order>| {
            bins.iter_mut().zip(orders).for_each(|(clusters, order)| clusters.reorder(&order[..self.sources]));
        };
        let mut bins = self.job.map(unordered.len(), |bin| unordered[bin].clone())?;
        let aligner = Aligner::new(unordered, self.spectra, &self.emphasis, self.job)?;
        let first = if by_delay { aligner.by_delay() } else { aligner.by_activity()? };
        reorder(&mut bins, aligner.improve(first, 10)?);
        drop(aligner);
        for _ in 0..2 {
            bins = self.guided(&bins, false)?;
            let orders =
                Aligner::new(&bins, self.spectra, &self.emphasis, self.job)?.improve(vec![UNCHANGED; bins.len()], 4)?;
            reorder(&mut bins, orders);
        }
        self.guided(&bins, true)
    }

    /// Clusters each bin again, expecting a source in the frames where the bins around have it.
    /// Unless `last`, the shares then rest on the bin alone, so that it can still be realigned.
    fn guided(&self, bins: &[Clusters], last: bool) -> Result<Vec<Clusters>, Error> {
        let mut below = vec![Rows::zeros(self.sources, self.spectra.width())];
        for (clusters, emphasis) in bins.iter().zip(&self.emphasis) {
            self.job.check()?;
            let mut sum = below[below.len() - 1].clone();
            for source in 0..self.sources {
                for ((sum, share), trust) in
                    sum[source].iter_mut().zip(&clusters.shares[source]).zip(&clusters.trust[0])
                {
                    *sum += share * trust * emphasis;
                }
            }
            below.push(sum);
        }
        self.each_bin(|bin, clusterer| {
            let mut odds = self.even_odds.clone();
            for reach in [3, 24 + bin / 4] {
                let [low, before, after, high] =
                    [bin.saturating_sub(reach), bin, bin + 1, bins.len().min(bin + reach + 1)]
                        .map(|edge| below[edge].flat());
                for ((((odds, low), high), before), after) in
                    odds.flat_mut().iter_mut().zip(low).zip(high).zip(before).zip(after)
                {
                    *odds *= (high - after + (before - low)).max(0.0) + 1e-4;
                }
            }
            normalise_odds(&mut odds);
            clusterer.seed_from(&odds);
            for _ in 0..5 {
                clusterer.expect(&odds);
                clusterer.fit_odds(&mut odds, LEAST_SIZE);
                clusterer.maximise();
            }
            clusterer.expect(if last { &odds } else { &self.even_odds });
        })
    }

    /// Gives each source a delay, and lets its covariance stray from that only by degrees. This
    /// does not split a source that has a bin to itself, as instruments often do.
    pub(super) fn spaced(&self, unordered: &[Clusters]) -> Result<Vec<Clusters>, Error> {
        let mut expected = Directions::new(unordered, self.spectra.bin_hz, &self.emphasis).spaced();
        for _ in 0..2 {
            let bins = self.modelled(&expected, LEAST_MODELLED_SIZE)?;
            expected = Directions::new(&bins, self.spectra.bin_hz, &self.emphasis).expected(
                &vec![UNCHANGED; bins.len()],
                300.0,
                0.5,
            );
        }
        self.each_bin(|bin, clusterer| {
            let (mut odds, expected) = (self.even_odds.clone(), row(&expected, bin));
            clusterer.clusters.spatial.copy_from_slice(expected);
            for _ in 0..3 {
                clusterer.expect(&odds);
                clusterer.fit_odds(&mut odds, LEAST_MODELLED_SIZE);
                clusterer.maximise();
                clusterer.clusters.lean_towards(expected, 0.02);
            }
            clusterer.expect(&odds);
        })
    }

    /// Gives each source one covariance for all bins, as a pan pot does.
    pub(super) fn panned(&self, unordered: &[Clusters], random: &mut fastrand::Rng) -> Result<Vec<Clusters>, Error> {
        // A kick drum has few bins, so here the loud ones must count for more.
        let emphasis = self.spectra.emphasis(0.5);
        let mut expected = Directions::new(unordered, self.spectra.bin_hz, &emphasis).panned(random);
        for _ in 0..4 {
            expected = Directions::new(&self.modelled(&expected, LEAST_SIZE)?, self.spectra.bin_hz, &emphasis).mean();
        }
        let mut bins = self.modelled(&expected, LEAST_SIZE)?;
        bins.iter_mut().for_each(|clusters| clusters.spatial.copy_from_slice(row(&expected, 0)));
        Ok(bins)
    }

    /// Shares out each bin by the expected covariances, and measures those of the shares.
    fn modelled(&self, expected: &Array3<f32>, least_size: f32) -> Result<Vec<Clusters>, Error> {
        self.each_bin(|bin, clusterer| {
            let mut odds = self.even_odds.clone();
            clusterer.clusters.spatial.copy_from_slice(row(expected, bin));
            for _ in 0..3 {
                clusterer.expect(&odds);
                clusterer.fit_odds(&mut odds, least_size);
            }
            clusterer.expect(&odds);
            clusterer.maximise();
        })
    }

    /// Clusters each bin with the given odds for each source in each frame.
    pub(super) fn with_odds(&self, odds: &[Rows]) -> Result<Vec<Clusters>, Error> {
        self.each_bin(|bin, clusterer| {
            clusterer.seed_from(&odds[bin]);
            for _ in 0..3 {
                clusterer.expect(&odds[bin]);
                clusterer.maximise();
            }
            clusterer.expect(&odds[bin]);
        })
    }
}

fn row(expected: &Array3<f32>, bin: usize) -> &[f32] {
    expected.index_axis(Axis(0), bin).to_slice().expect("bins are contiguous")
}
