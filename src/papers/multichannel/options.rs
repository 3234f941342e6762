//! What a user can choose about a blind run.

use std::ops::RangeInclusive;

use crate::settings::named_choice;
use crate::{Error, MAX_SOURCES, MIN_SOURCES};

named_choice! {
    /// The updates that fit the model.
    Algorithm, "blind method" {
        /// The chain that has measured best: the consensus of several starts, a short
        /// Itakura-Saito fit, and a Wiener filter whose variances are refined bin by bin.
        #[default]
        Auto = "auto",
        /// Sawada et al.'s multichannel Itakura-Saito NMF.
        SawadaIs = "sawada-is",
        /// Sawada et al.'s multichannel Euclidean NMF.
        SawadaEu = "sawada-eu",
        /// Ozerov and Févotte's expectation-maximisation, with annealed noise.
        OzerovEm = "ozerov-em",
        /// Ozerov and Févotte's multiplicative rules, which see levels but not phases.
        OzerovMu = "ozerov-mu",
    }
}

named_choice! {
    /// What has a spatial covariance of its own in Sawada's methods.
    Spatial, "spatial model" {
        /// Each source. The assignments z_ko tie the bases to the sources.
        #[default]
        Source = "source",
        /// Each basis. The bases are clustered into sources afterwards.
        Basis = "basis",
    }
}

named_choice! {
    /// Where the updates start from.
    Start, "start" {
        /// From clustering each frequency by direction. This separates far better.
        #[default]
        Clustered = "clustered",
        /// From random values, as in the papers.
        Random = "random",
    }
}

const MAX_BASES: usize = 256;
const ITERATIONS: RangeInclusive<usize> = 1..=100_000;
const WINDOW_MS: RangeInclusive<f32> = 8.0..=512.0;

/// The settings of a blind run. Where a field is `None`, the method chooses.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Options {
    /// How many sources to find.
    pub sources: usize,
    /// The updates to run.
    pub method: Algorithm,
    /// [`Spatial::Basis`] needs one of Sawada's methods.
    pub spatial: Spatial,
    /// Where the updates start from.
    pub start: Start,
    /// On one machine, a seed gives the same result on any number of threads.
    pub seed: u64,
    /// How many times each parameter is updated, from 1 to 100,000.
    pub iterations: Option<usize>,
    /// How many bases all the sources have together, from one each to 256.
    pub bases: Option<usize>,
    /// The length of the analysis window, from 8 to 512 ms. The hop is a quarter of it.
    pub window_ms: Option<f32>,
}

impl Options {
    /// The defaults for finding `sources` sources.
    pub fn new(sources: usize) -> Self {
        Self {
            sources,
            method: Algorithm::default(),
            spatial: Spatial::default(),
            start: Start::default(),
            seed: 0,
            iterations: None,
            bases: None,
            window_ms: None,
        }
    }

    /// Names the first field that cannot be used, if any.
    pub fn check(&self) -> Result<(), Error> {
        if !(MIN_SOURCES..=MAX_SOURCES).contains(&self.sources) {
            return Err(Error::SourceCount(self.sources));
        }
        if self.spatial == Spatial::Basis && !self.is_sawada() {
            return Err(Error::Invalid(format!(
                "the basis-wise spatial model needs sawada-is or sawada-eu, not {}",
                self.method
            )));
        }
        let count = |limits: RangeInclusive<usize>| *limits.start() as f32..=*limits.end() as f32;
        within("the number of iterations", self.iterations.map(|own| own as f32), count(ITERATIONS))?;
        within("the number of bases", self.bases.map(|own| own as f32), count(self.sources..=MAX_BASES))?;
        within("the window's length in ms", self.window_ms, WINDOW_MS)
    }

    /// Whether nothing but the seed was chosen, so that talk can be parted by its turns rather than by NMF.
    pub fn may_go_by_turns(&self) -> bool {
        *self == Self { seed: self.seed, ..Self::new(self.sources) }
    }

    pub(crate) fn is_sawada(&self) -> bool {
        matches!(self.method, Algorithm::SawadaIs | Algorithm::SawadaEu)
    }
}

fn within(what: &'static str, value: Option<f32>, limits: RangeInclusive<f32>) -> Result<(), Error> {
    value.filter(|value| !limits.contains(value)).map_or(Ok(()), |value| Err(Error::out_of_range(what, value, limits)))
}
