//! Clusters one bin's frames by direction, with a mixture of complex angular Gaussians: a frame
//! belongs to one source, whose covariance has a free scale in that frame.

use crate::MAX_SOURCES;
use crate::papers::multichannel::planes::{combine, dots, outer};
use crate::papers::multichannel::spectra::Spectra;
use crate::signal::kernels::dot;
use crate::signal::kernels::scale;
use crate::signal::rows::Rows;
use crate::signal::simd::{LaneSource, dispatch};
use crate::spatial::matrix::{self, MAX_COORDINATES, Matrix};

/// Frames this far below their bin's mean power are mostly reverberation and noise.
const QUIET: f32 = 0.03;

/// One bin's clusters.
#[derive(Clone)]
pub(super) struct Clusters {
    /// Each cluster's coordinates, with a trace of 1.
    pub(super) spatial: Vec<f32>,
    /// Each cluster's share of each frame.
    pub(super) shares: Rows,
    /// How far each frame's direction can be trusted, from 0 to 1.
    pub(super) trust: Rows,
}

impl Clusters {
    fn total_trust(&self) -> f32 {
        ndarray::aview1(&self.trust[0]).sum()
    }

    /// A cluster's share of the whole bin.
    pub(super) fn size(&self, source: usize) -> f32 {
        dot(&self.shares[source], &self.trust[0]) / self.total_trust()
    }

    /// Moves each covariance towards the expected one, which counts as a cluster of size `weight`.
    pub(super) fn lean_towards(&mut self, expected: &[f32], weight: f32) {
        let coordinates = expected.len() / self.shares.count();
        for (source, expected) in expected.chunks(coordinates).enumerate() {
            let share = weight / (weight + self.size(source));
            for (value, expected) in self.spatial[source * coordinates..].iter_mut().zip(expected) {
                *value += share * (expected - *value);
            }
        }
    }

    /// Cluster `o` becomes what `order[o]` was.
    pub(super) fn reorder(&mut self, order: &[usize]) {
        if !order.is_sorted() {
            self.spatial = reordered(&self.spatial, order);
            let shares = reordered(self.shares.flat(), order);
            self.shares.flat_mut().copy_from_slice(&shares);
        }
    }
}

fn reordered(rows: &[f32], order: &[usize]) -> Vec<f32> {
    let width = rows.len() / order.len();
    order.iter().map(|&from| &rows[from * width..][..width]).collect::<Vec<_>>().concat()
}

pub(super) struct Clusterer {
    /// The coordinates of each frame's x xᴴ, with a trace of 1.
    directions: Rows,
    /// What each frame adds to each cluster's next covariance.
    pulls: Rows,
    pub(super) clusters: Clusters,
}

impl Clusterer {
    pub(super) fn new(spectra: &Spectra, bin: usize, sources: usize) -> Self {
        let (width, channels, noise) = (spectra.width(), spectra.channels, spectra.noise[bin]);
        let mut directions = Rows::zeros(spectra.coordinates(), width);
        outer(spectra.bins[bin].flat(), width, directions.flat_mut());
        let (mut trust, quiet) = (spectra.power(bin), spectra.levels[bin] * QUIET + noise);
        dispatch!(|simd| for at in simd.steps(width) {
            let power = simd.load(trust.flat(), at);
            let floor = power.fma(simd.splat(1e-5), simd.splat(noise));
            let scale = ((power + floor) * simd.splat(channels as f32)).recip();
            for p in 0..channels * channels {
                let value = simd.load(directions.flat(), p * width + at);
                (if p < channels { value + floor } else { value } * scale).store(directions.flat_mut(), p * width + at);
            }
            (power / (power + simd.splat(quiet))).max(simd.splat(1e-12)).sqrt().store(trust.flat_mut(), at);
        });
        let clusters = Clusters {
            spatial: vec![0.0; sources * spectra.coordinates()],
            shares: Rows::zeros(sources, width),
            trust,
        };
        Self { directions, pulls: Rows::zeros(sources, width), clusters }
    }

    /// Starts each cluster at a loud frame's direction, favouring those far from the clusters so far.
    pub(super) fn seed(&mut self, random: &mut fastrand::Rng) {
        let (size, width) = (self.directions.count(), self.directions.width());
        let trust = &self.clusters.trust[0];
        let (mut mean, mut inverse) = ([0.0; MAX_COORDINATES], [0.0; MAX_COORDINATES]);
        let (mean, inverse) = (&mut mean[..size], &mut inverse[..size]);
        dots(self.directions.flat(), trust, mean);
        scale(mean, matrix::trace(mean).recip());
        matrix::invert(mean, inverse);
        // Distances are measured after whitening, where close microphones tell as much as wide ones.
        let mut lengths = Rows::zeros(2, width);
        let [lengths, overlaps] = lengths.several_mut(0);
        combine(self.directions.flat(), width, lengths, |_, p| inverse[p]);
        let (whitener, mut distances) = (Matrix::load(inverse), vec![1.0f32; width]);
        for spatial in self.clusters.spatial.chunks_mut(size) {
            let odds = || distances.iter().zip(trust).map(|(distance, trust)| distance * trust * trust);
            let mut left = random.f32() * odds().sum::<f32>();
            let frame = odds()
                .position(|odds| {
                    left -= odds;
                    left <= 0.0
                })
                .unwrap_or(0);
            for (p, slot) in spatial.iter_mut().enumerate() {
                *slot = self.directions[p][frame] / lengths[frame];
            }
            (&(&whitener * &Matrix::load(spatial)) * &whitener).store(inverse);
            combine(self.directions.flat(), width, overlaps, |_, p| inverse[p]);
            for ((distance, overlap), length) in distances.iter_mut().zip(&*overlaps).zip(&*lengths) {
                *distance = distance.min(1.0 - overlap / length).max(1e-6);
            }
            spatial.iter_mut().zip(&*mean).for_each(|(slot, mean)| *slot += 0.1 * mean);
            scale(spatial, matrix::trace(spatial).recip());
        }
    }

    /// Starts each cluster from the frames that `shares` gives it.
    pub(super) fn seed_from(&mut self, shares: &Rows) {
        let trust = &self.clusters.trust[0];
        for source in 0..shares.count() {
            for ((pull, share), trust) in self.pulls[source].iter_mut().zip(&shares[source]).zip(trust) {
                *pull = share * share * trust;
            }
        }
        self.maximise();
    }

    /// Shares out each frame, given each cluster's odds in each frame. Returns the log-likelihood.
    pub(super) fn expect(&mut self, priors: &Rows) -> f32 {
        let (size, width, sources) = (self.directions.count(), self.directions.width(), self.pulls.count());
        let channels = size.isqrt();
        let mut inverse = [0.0; MAX_COORDINATES];
        for (source, spatial) in self.clusters.spatial.chunks(size).enumerate() {
            // With a determinant of 1, the likelihood is (xᴴH⁻¹x)^-M.
            let scale = matrix::invert(spatial, &mut inverse[..size]).powf(1.0 / channels as f64) as f32;
            combine(self.directions.flat(), width, &mut self.pulls[source], |_, p| inverse[p] * scale);
        }
        let (pulls, shares, trust) =
            (self.pulls.flat_mut(), self.clusters.shares.flat_mut(), self.clusters.trust.flat());
        let priors = priors.flat();
        dispatch!(|simd| {
            let mut likelihood = simd.splat(0.0);
            let (mut odds, mut nearness) = ([likelihood; MAX_SOURCES], [likelihood; MAX_SOURCES]);
            for at in simd.steps(width) {
                let (mut total, trust) = (simd.splat(1e-36), simd.load(trust, at));
                for source in 0..sources {
                    nearness[source] = simd.load(pulls, source * width + at).max(simd.splat(1e-4)).recip();
                    odds[source] = simd.load(priors, source * width + at);
                    for _ in 0..channels {
                        odds[source] = odds[source] * nearness[source];
                    }
                    total += odds[source];
                }
                likelihood = total.ln().fma(trust, likelihood);
                let scale = total.recip();
                for source in 0..sources {
                    let share = odds[source] * scale;
                    share.store(shares, source * width + at);
                    (share * trust * nearness[source]).store(pulls, source * width + at);
                }
            }
            likelihood.sum()
        })
    }

    pub(super) fn maximise(&mut self) {
        for (source, spatial) in self.clusters.spatial.chunks_mut(self.directions.count()).enumerate() {
            dots(self.directions.flat(), &self.pulls[source], spatial);
            matrix::add_diagonal(spatial, 1e-5 * matrix::trace(spatial) + 1e-30);
            scale(spatial, matrix::trace(spatial).recip());
        }
    }

    /// Scales each cluster's odds so that its expected share of the bin is the share that it has,
    /// plus `least`.
    pub(super) fn fit_odds(&self, priors: &mut Rows, least: f32) {
        for source in 0..priors.count() {
            let expected = dot(&priors[source], &self.clusters.trust[0]) / self.clusters.total_trust();
            scale(&mut priors[source], (self.clusters.size(source) + least) / (expected + 1e-6));
        }
        normalise_odds(priors);
    }
}

/// Makes each frame's odds sum to 1.
pub(super) fn normalise_odds(odds: &mut Rows) {
    dispatch!(|simd| odds.normalise_columns(simd, 0, 1));
}
