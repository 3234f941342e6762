//! The phases of the complex models, and the two ways to make sources from them.

use std::ops::Range;

use ndarray::{Array2, Array3, ArrayView2, ArrayView3, ArrayViewMut3, Axis, Zip};
use num_complex::Complex32;

use super::factors::{check_shapes, complex_data};
use super::rules::{sarmax, unit};
use super::{Factors, require};
use crate::{Error, Synthesis};

/// Which bases belong to which source, and a phase at every frame and bin for each source or basis.
///
/// The mixture's own phase is a fixed point: if every source starts there, the phases stay there and
/// the complex methods are NMF. Give them other phases to start from, or a
/// [`Consistency`](super::Consistency) term.
#[derive(Clone, Debug, PartialEq)]
pub struct Phases {
    pub(super) values: Array3<Complex32>,
    /// The bases that share each phase, and their source.
    pub(super) groups: Vec<(Range<usize>, usize)>,
}

impl Phases {
    /// One phase for each source.
    ///
    /// Each source is given as its number of bases, which follow those of the source before it, and
    /// a spectrogram whose phases it starts from.
    ///
    /// # Errors
    /// If there are no sources, if one has no bases, or if the spectrograms differ in shape or are
    /// not finite.
    pub fn per_source(sources: &[(usize, ArrayView2<Complex32>)]) -> Result<Self, Error> {
        Self::new(sources, usize::MAX)
    }

    /// One phase for each basis, which starts as its source's.
    ///
    /// Bases that start with the same phases keep the same phases, so set them apart through
    /// [`values_mut`](Self::values_mut).
    ///
    /// # Errors
    /// As [`per_source`](Self::per_source).
    pub fn per_basis(sources: &[(usize, ArrayView2<Complex32>)]) -> Result<Self, Error> {
        Self::new(sources, 1)
    }

    fn new(sources: &[(usize, ArrayView2<Complex32>)], largest_group: usize) -> Result<Self, Error> {
        require(!sources.is_empty(), || "there are no sources".into())?;
        let shape = sources[0].1.dim();
        let (mut groups, mut end) = (Vec::new(), 0);
        for (source, (bases, spectrogram)) in sources.iter().enumerate() {
            require(*bases > 0, || format!("source {} has no bases", source + 1))?;
            require(spectrogram.dim() == shape, || "the sources' spectrograms differ in shape".into())?;
            complex_data(spectrogram.view())?;
            let size = largest_group.min(*bases);
            groups.extend((end..end + bases).step_by(size).map(|first| (first..first + size, source)));
            end += bases;
        }
        let values = Array3::from_shape_fn((groups.len(), shape.0, shape.1), |(group, frame, bin)| {
            unit(sources[groups[group].1].1[[frame, bin]], Complex32::ONE)
        });
        Ok(Self { values, groups })
    }

    /// The phases as complex values of length 1: sources or bases × frames × bins.
    pub fn values(&self) -> ArrayView3<'_, Complex32> {
        self.values.view()
    }

    /// The same, to change. A factorisation scales them back to length 1.
    pub fn values_mut(&mut self) -> ArrayViewMut3<'_, Complex32> {
        self.values.view_mut()
    }

    /// Each source's spectrogram: its model (SIRMAX; King, 4.44 to 4.46), or its share of the
    /// mixture (SARMAX, 4.47). Only SARMAX's sources sum to the mixture.
    ///
    /// # Errors
    /// If the shapes disagree.
    pub fn sources(
        &self,
        factors: &Factors,
        mixture: ArrayView2<Complex32>,
        synthesis: Synthesis,
    ) -> Result<Vec<Array2<Complex32>>, Error> {
        check_shapes(mixture.dim(), factors.bases.dim(), factors.weights.dim())?;
        self.check(mixture.dim(), factors.bases.nrows())?;
        let count = self.groups.last().map_or(0, |(_, source)| source + 1);
        let mut sources = vec![Array2::zeros(mixture.dim()); count];
        for ((bases, source), phases) in self.groups.iter().zip(self.values.outer_iter()) {
            sources[*source] += &(&phases * &factors.part(bases.clone()));
        }
        if synthesis == Synthesis::Sarmax {
            let total = sources.iter().fold(Array2::zeros(mixture.dim()), |total, source: &Array2<Complex32>| {
                total + source.mapv(Complex32::norm)
            });
            for source in &mut sources {
                Zip::from(source).and(&total).and(mixture).for_each(|source, &total, mixture| {
                    *source = mixture * sarmax(source.norm(), total, count);
                });
            }
        }
        Ok(sources)
    }

    pub(super) fn prepare(&mut self, data: (usize, usize), factors: &mut Factors) -> Result<(), Error> {
        factors.prepare(data)?;
        self.check(data, factors.bases.nrows())?;
        require(self.values.iter().all(|phase| phase.is_finite()), || "the phases must be finite".into())?;
        self.values.mapv_inplace(|phase| unit(phase, Complex32::ONE));
        Ok(())
    }

    fn check(&self, data: (usize, usize), rank: usize) -> Result<(), Error> {
        let shape = self.values.index_axis(Axis(0), 0).dim();
        let bases = self.groups.last().map_or(0, |(bases, _)| bases.end);
        require((shape, bases) == (data, rank), || {
            format!("the phases are for {bases} bases and data of shape {shape:?}, not {rank} and {data:?}")
        })
    }
}
