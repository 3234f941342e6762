//! Passes over the spectrogram on all cores, and the multiplicative steps that the methods share.
//!
//! The bins are dealt to a fixed number of workspaces whose sums are added in order, so results do
//! not depend on the number of threads.

use std::ops::Range;

use ndarray::{Array2, Array3, ArrayView2, Axis, Zip, s};

use super::bin::Bin;
use super::factors::Factors;
use super::spectra::Spectra;
use crate::Error;
use crate::factorise::rules::Step;
use crate::job::Job;
use crate::signal::matmul::{multiply, multiply_add};
use crate::signal::rows::Rows;

const WORKSPACES: usize = 16;

/// Bins handled together: enough for an efficient matrix product, few enough to stay in cache.
const BLOCK: usize = 16;

/// Fills a bin's `falling` and `rising` rows.
pub(crate) type Gradient<'a> = &'a (dyn Fn(&mut Bin) + Sync);

/// The rows of a block of bins, bin by bin and within a bin by component.
pub(crate) struct Workspace {
    variances: Rows,
    /// Falling, then rising.
    parts: [Rows; 2],
    scratch: [Rows; 3],
    /// Bases × frames, for each part.
    pub(crate) sums: [Rows; 2],
}

impl Workspace {
    /// Computes the variances of `bins`, and lets `visit` work on each bin.
    pub(crate) fn visit(
        &mut self,
        spectra: &Spectra,
        factors: &Factors,
        bins: Range<usize>,
        visit: &mut dyn FnMut(&mut Bin),
    ) {
        let components = factors.components();
        for (component, span) in factors.spans.iter().enumerate() {
            multiply(
                self.variances.view_mut().slice_mut(s![component..bins.len() * components; components, ..]),
                factors.loadings(bins.clone(), component).view(),
                factors.weights.view().slice(s![span.clone(), ..]),
            );
        }
        let size = components * spectra.width();
        let [falling, rising] = &mut self.parts;
        for (offset, index) in bins.enumerate() {
            let rows = offset * size..(offset + 1) * size;
            visit(&mut Bin {
                index,
                frames: spectra.frames,
                observed: &spectra.bins[index],
                spatial: factors.spatial_at(index),
                noise: factors.noise[index],
                variances: &self.variances.flat()[rows.clone()],
                falling: &mut falling.flat_mut()[rows.clone()],
                rising: &mut rising.flat_mut()[rows],
                scratch: &mut self.scratch,
            });
        }
    }

    /// Σ_j v_kj · part_ijo, as bins × the bases in the component's span.
    pub(crate) fn over_frames(&self, part: usize, factors: &Factors, bins: usize, component: usize) -> Array2<f32> {
        let span = factors.spans[component].clone();
        let mut sums = Array2::zeros((bins, span.len()));
        let rows = component_rows(&self.parts[part], factors, bins, component);
        multiply(sums.view_mut(), rows, factors.weights.view().slice(s![span, ..]).t());
        sums
    }

    /// Adds Σ_i loadings_ik · part_ijo to the part's sums.
    pub(crate) fn add_over_bins(
        &mut self,
        part: usize,
        factors: &Factors,
        loadings: ArrayView2<f32>,
        component: usize,
    ) {
        let rows = component_rows(&self.parts[part], factors, loadings.nrows(), component);
        let span = factors.spans[component].clone();
        multiply_add(self.sums[part].view_mut().slice_mut(s![span, ..]), loadings.t(), rows);
    }
}

fn component_rows<'a>(rows: &'a Rows, factors: &Factors, bins: usize, component: usize) -> ArrayView2<'a, f32> {
    let components = factors.components();
    rows.view().slice_move(s![component..bins * components; components, ..])
}

pub(crate) struct Sweeper<'a, 'w> {
    pub(crate) spectra: &'a Spectra,
    pub(crate) job: &'a Job<'w>,
    workspaces: Vec<Option<Workspace>>,
}

impl<'a, 'w> Sweeper<'a, 'w> {
    /// Serves factors of one shape only.
    pub(crate) fn new(spectra: &'a Spectra, job: &'a Job<'w>) -> Self {
        Self { spectra, job, workspaces: (0..WORKSPACES).map(|_| None).collect() }
    }

    /// Calls `work` for each block of bins, and returns the results in the order of the bins.
    pub(crate) fn blocks<T: Send>(
        &mut self,
        factors: &Factors,
        work: &(dyn Fn(&mut Workspace, Range<usize>) -> T + Sync),
    ) -> Result<Vec<T>, Error> {
        let (spectra, job) = (self.spectra, self.job);
        let (bins, width, components) = (spectra.bins.len(), spectra.width(), factors.components());
        // A component for each basis gains nothing from large blocks, and they would spill the cache.
        let block = if components > crate::MAX_SOURCES { 4 } else { BLOCK };
        let blocks = bins.div_ceil(block);
        let mut tasks: Vec<_> = self.workspaces.iter_mut().map(|workspace| (workspace, Vec::new())).collect();
        job.each(&mut tasks, &|task, (workspace, results)| {
            let rows = || Rows::zeros(block * components, width);
            let workspace = workspace.get_or_insert_with(|| Workspace {
                variances: rows(),
                parts: [rows(), rows()],
                scratch: [spectra.coordinates(), spectra.coordinates(), 2 * spectra.channels]
                    .map(|count| Rows::zeros(count, width)),
                sums: [(); 2].map(|()| Rows::zeros(factors.bases.ncols(), width)),
            });
            for index in task * blocks / WORKSPACES..(task + 1) * blocks / WORKSPACES {
                job.check()?;
                results.push(work(workspace, index * block..bins.min((index + 1) * block)));
            }
            Ok(())
        })?;
        Ok(tasks.into_iter().flat_map(|(_, results)| results).collect())
    }

    /// Calls `work` for each bin, and returns the results in order.
    pub(crate) fn bins<T: Send>(
        &mut self,
        factors: &Factors,
        work: &(dyn Fn(&mut Bin) -> T + Sync),
    ) -> Result<Vec<T>, Error> {
        let spectra = self.spectra;
        let blocks = self.blocks(factors, &|workspace, bins| {
            let mut results = Vec::with_capacity(bins.len());
            workspace.visit(spectra, factors, bins, &mut |bin| results.push(work(bin)));
            results
        })?;
        Ok(blocks.into_iter().flatten().collect())
    }

    /// The total of one part's sums, which start again from zero.
    pub(crate) fn take_sums(&mut self, part: usize, factors: &Factors) -> Array2<f32> {
        let mut total = Array2::zeros(factors.weights.view().dim());
        for workspace in self.workspaces.iter_mut().flatten() {
            total += &workspace.sums[part].view();
            workspace.sums[part].flat_mut().fill(0.0);
        }
        total
    }

    /// Sawada IS (23), Sawada Euclidean (28), Ozerov (18).
    pub(crate) fn update_bases(&mut self, factors: &mut Factors, gradient: Gradient, step: Step) -> Result<(), Error> {
        let (spectra, old) = (self.spectra, &*factors);
        let blocks = self.blocks(old, &|workspace, bins| {
            workspace.visit(spectra, old, bins.clone(), &mut |bin| gradient(bin));
            let [falling, rising] = [0, 1].map(|part| {
                let mut sums = Array2::zeros((bins.len(), old.bases.ncols()));
                for (component, span) in old.spans.iter().enumerate() {
                    Zip::from(sums.slice_mut(s![.., span.clone()]))
                        .and(&workspace.over_frames(part, old, bins.len(), component))
                        .and_broadcast(old.assignments.slice(s![span.clone(), component]))
                        .for_each(|sum: &mut f32, value, share| *sum += value * share);
                }
                sums
            });
            let bases = Zip::from(old.bases.slice(s![bins.clone(), ..])).and(&falling).and(&rising);
            (bins, bases.map_collect(|&value, &falling, &rising| step.apply(value, falling, rising)))
        })?;
        for (bins, bases) in blocks {
            factors.bases.slice_mut(s![bins, ..]).assign(&bases);
        }
        Ok(())
    }

    /// Sawada IS (24), Sawada Euclidean (29), Ozerov (19). Each bin's cost counts `emphasis` times.
    pub(crate) fn update_weights(
        &mut self,
        factors: &mut Factors,
        gradient: Gradient,
        step: Step,
        emphasis: &[f32],
    ) -> Result<(), Error> {
        let (spectra, old) = (self.spectra, &*factors);
        self.blocks(old, &|workspace, bins| {
            workspace.visit(spectra, old, bins.clone(), &mut |bin| gradient(bin));
            let emphasis = ndarray::aview1(&emphasis[bins.clone()]).insert_axis(Axis(1));
            for component in 0..old.components() {
                let loadings = old.loadings(bins.clone(), component) * emphasis;
                (0..2).for_each(|part| workspace.add_over_bins(part, old, loadings.view(), component));
            }
        })?;
        let [falling, rising] = [0, 1].map(|part| self.take_sums(part, factors));
        let frames = s![.., ..spectra.frames];
        Zip::from(factors.weights.view_mut().slice_mut(frames))
            .and(falling.slice(frames))
            .and(rising.slice(frames))
            .for_each(|value, &falling, &rising| *value = step.apply(*value, falling, rising));
        Ok(())
    }

    /// Sawada IS (25), Sawada Euclidean (30). [`Factors::normalise`] must follow.
    pub(crate) fn update_assignments(
        &mut self,
        factors: &mut Factors,
        gradient: Gradient,
        step: Step,
    ) -> Result<(), Error> {
        let (spectra, old) = (self.spectra, &*factors);
        let shape = (2, old.bases.ncols(), old.components());
        let blocks = self.blocks(old, &|workspace, bins| {
            workspace.visit(spectra, old, bins.clone(), &mut |bin| gradient(bin));
            let mut sums = Array3::zeros(shape);
            for (component, span) in old.spans.iter().enumerate() {
                for part in 0..2 {
                    let products = workspace.over_frames(part, old, bins.len(), component)
                        * old.bases.slice(s![bins.clone(), span.clone()]);
                    sums.slice_mut(s![part, span.clone(), component]).assign(&products.sum_axis(Axis(0)));
                }
            }
            sums
        })?;
        let sums = blocks.iter().fold(Array3::<f32>::zeros(shape), |total, sums| total + sums);
        for ((k, component), share) in factors.assignments.indexed_iter_mut() {
            *share = step.apply(*share, sums[[0, k, component]], sums[[1, k, component]]);
        }
        Ok(())
    }

    /// Lets `update` change a copy of each bin's covariances.
    pub(crate) fn update_spatial(
        &mut self,
        factors: &mut Factors,
        update: &(dyn Fn(&mut Bin, &mut [f32]) + Sync),
    ) -> Result<(), Error> {
        let results = self.bins(factors, &|bin| {
            let mut spatial = bin.spatial.to_vec();
            update(bin, &mut spatial);
            spatial
        })?;
        factors.spatial.as_slice_mut().expect("it is contiguous").copy_from_slice(&results.concat());
        Ok(())
    }
}
