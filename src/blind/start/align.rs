//! Decides which cluster of each bin is which source. A source's clusters are active at the same
//! times, and their phases follow one delay.

use crate::signal::kernels::scale;
use std::ops::Range;

use super::clusters::Clusters;
use super::directions::Directions;
use super::order::{Order, Scores, UNCHANGED, best_order};
use crate::job::Job;
use crate::papers::multichannel::planes::dots;
use crate::papers::multichannel::spectra::Spectra;
use crate::signal::kernels::add_scaled;
use crate::signal::kernels::dot;
use crate::signal::rows::Rows;
use crate::{Error, MAX_SOURCES};

pub(super) struct Aligner<'a, 'w> {
    /// For each bin, when each cluster is active: centred, with a norm of 1.
    activities: Vec<Rows>,
    directions: Directions<'a>,
    /// For each bin, each cluster's share of the power, times the number of clusters.
    loudness: Vec<Vec<f32>>,
    emphasis: &'a [f32],
    sources: usize,
    job: &'a Job<'w>,
}

fn normalise(row: &mut [f32]) {
    scale(row, (dot(row, row) + 1e-12).sqrt().recip());
}

/// Bins whose activities are summed together, since wide neighbourhoods need no finer edges.
const BAND: usize = 8;

/// How much direction counts beside activity.
const DIRECTION_WEIGHT: f32 = 0.5;

impl<'a, 'w> Aligner<'a, 'w> {
    pub(super) fn new(
        bins: &'a [Clusters],
        spectra: &Spectra,
        emphasis: &'a [f32],
        job: &'a Job<'w>,
    ) -> Result<Self, Error> {
        let sources = bins[0].shares.count();
        let activities = job.map(bins.len(), |bin| {
            let (mut rows, trust) = (bins[bin].shares.clone(), &bins[bin].trust[0]);
            let total = ndarray::aview1(trust).sum();
            for source in 0..sources {
                let mean = dot(&rows[source], trust) / total;
                rows[source].iter_mut().zip(trust).for_each(|(share, trust)| *share = (*share - mean) * trust);
                normalise(&mut rows[source]);
            }
            rows
        })?;
        let loudness = job.map(bins.len(), |bin| {
            let (mut shares, power) = (vec![0.0; sources], spectra.power(bin));
            dots(bins[bin].shares.flat(), &power[0], &mut shares);
            let total: f32 = shares.iter().sum();
            shares.iter().map(|share| (share * sources as f32 + 1e-20) / (total + 1e-20)).collect()
        })?;
        Ok(Self {
            loudness,
            activities,
            directions: Directions::new(bins, spectra.bin_hz, emphasis),
            emphasis,
            sources,
            job,
        })
    }

    /// A first alignment by activity alone: neighbours are joined into ever wider bands.
    pub(super) fn by_activity(&self) -> Result<Vec<Order>, Error> {
        let mut orders = vec![UNCHANGED; self.activities.len()];
        self.merge(0..orders.len(), &mut orders)?;
        Ok(orders)
    }

    /// A first alignment by delay alone.
    pub(super) fn by_delay(&self) -> Vec<Order> {
        self.directions.nearest(&self.directions.spaced())
    }

    fn zeros(&self) -> Rows {
        Rows::zeros(self.sources, self.activities[0].width())
    }

    fn correlations(&self, templates: &Rows, activities: &Rows) -> Scores {
        let mut scores = Scores::default();
        for (source, scores) in scores[..self.sources].iter_mut().enumerate() {
            dots(activities.flat(), &templates[source], scores);
        }
        scores
    }

    /// Aligns each half of `bins` within itself, and then one half to the other. Returns their sum.
    fn merge(&self, bins: Range<usize>, orders: &mut [Order]) -> Result<Rows, Error> {
        if bins.len() == 1 {
            self.job.check()?;
            return Ok(self.sum(bins, orders));
        }
        let middle = bins.start + bins.len() / 2;
        let (mut lower, upper) = (self.merge(bins.start..middle, orders)?, self.merge(middle..bins.end, orders)?);
        let change = best_order(&self.correlations(&lower, &upper), self.sources);
        for order in &mut orders[middle..bins.end] {
            *order = change.map(|from| order[from]);
        }
        (0..self.sources).for_each(|source| add_scaled(&mut lower[source], &upper[change[source]], 1.0));
        Ok(lower)
    }

    fn sum(&self, bins: Range<usize>, orders: &[Order]) -> Rows {
        let mut sum = self.zeros();
        for bin in bins {
            for source in 0..self.sources {
                add_scaled(&mut sum[source], &self.activities[bin][orders[bin][source]], self.emphasis[bin]);
            }
        }
        sum
    }

    /// Reorders every bin to suit the others, first the far ones and then the near ones too.
    pub(super) fn improve(&self, mut orders: Vec<Order>, rounds: usize) -> Result<Vec<Order>, Error> {
        for round in 0..rounds {
            let near = round >= rounds / 2;
            let bands = orders.len().div_ceil(BAND);
            let bins_of = |band: usize| band * BAND..self.activities.len().min((band + 1) * BAND);
            let mut below = vec![self.zeros()];
            for mut sum in self.job.map(bands, |band| self.sum(bins_of(band), &orders))? {
                add_scaled(sum.flat_mut(), below[below.len() - 1].flat(), 1.0);
                below.push(sum);
            }
            let expected = self.directions.expected(&orders, if near { 400.0 } else { 2000.0 }, 0.0);
            let results = self.job.map(bands, |band| {
                let reaches = [(bands, 1.0), (2 + band / 2, 1.0), (1, if near { 0.5 } else { 0.0 })];
                let mut templates = self.zeros();
                let mut own = [0.0; MAX_SOURCES];
                for (reach, weight) in reaches {
                    let mut sum = below[bands.min(band + reach + 1)].clone();
                    add_scaled(sum.flat_mut(), below[band.saturating_sub(reach)].flat(), -1.0);
                    for source in 0..self.sources {
                        let scale = weight / (dot(&sum[source], &sum[source]) + 1e-12).sqrt();
                        add_scaled(&mut templates[source], &sum[source], scale);
                        own[source] += scale;
                    }
                }
                let score = |bin: usize| {
                    let mut others = templates.clone();
                    // A bin must not vote for itself.
                    for source in 0..self.sources {
                        add_scaled(
                            &mut others[source],
                            &self.activities[bin][orders[bin][source]],
                            -own[source] * self.emphasis[bin],
                        );
                    }
                    let mut scores = self.correlations(&others, &self.activities[bin]);
                    self.directions.add_scores(bin, &expected, DIRECTION_WEIGHT, &mut scores);
                    // Where one source fills a bin, its cluster must be placed right at the others' cost.
                    for scores in &mut scores {
                        scores.iter_mut().zip(&self.loudness[bin]).for_each(|(score, loudness)| *score *= loudness);
                    }
                    best_order(&scores, self.sources)
                };
                bins_of(band).map(score).collect::<Vec<_>>()
            })?;
            orders = results.concat();
        }
        Ok(orders)
    }
}
