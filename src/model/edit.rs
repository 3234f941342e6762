//! Changes to a model that need no learning.

use std::sync::Arc;

use super::source::{Source, SourceKind, checked_name, same_name};
use super::{Basis, LAGS, Preset, PresetModel};
use crate::signal::rows::Rows;
use crate::{Error, MAX_SOURCES, MIN_SOURCES};

impl Preset {
    /// A copy that holds no recordings, and separates just the same. Its [`Taught`](SourceKind::Taught)
    /// sources become [`Factory`](SourceKind::Factory) ones, so a later lesson has only their bases to go by.
    #[must_use]
    pub fn without_examples(&self) -> Self {
        let mut model = PresetModel::clone(&self.0);
        for source in &mut model.sources {
            source.example = None;
            if source.kind == SourceKind::Taught {
                source.kind = SourceKind::Factory;
            }
        }
        model.into()
    }
}

impl PresetModel {
    pub(crate) fn rename(&mut self, source: usize, name: &str) -> Result<(), Error> {
        self.check_source(source)?;
        self.sources[source].name = self.vacant(name, Some(source))?;
        Ok(())
    }

    pub(crate) fn add_source(&mut self, name: &str) -> Result<(), Error> {
        let count = self.sources.len();
        if count == MAX_SOURCES {
            return Err(Error::SourceCount(count + 1));
        }
        self.sources.push(Source::new(&self.vacant(name, None)?, SourceKind::Empty)?);
        let (bases, sources): (Vec<_>, Vec<_>) =
            ((0..self.bases.len()).collect(), (0..count).map(Some).chain([None]).collect());
        self.network = Arc::new(self.network.select(&bases, &sources, self.bands));
        Ok(())
    }

    /// Removes the source and its bases, but for those that the user gave to another.
    pub(crate) fn remove_source(&mut self, source: usize) -> Result<(), Error> {
        self.check_source(source)?;
        let count = self.sources.len();
        if count == MIN_SOURCES {
            return Err(Error::SourceCount(count - 1));
        }
        let without = |basis: &Basis| {
            let mut shares = basis.shares;
            shares[source..].rotate_left(1);
            shares[MAX_SOURCES - 1] = 0.0;
            let total: f32 = shares.iter().sum();
            let home = if basis.home == source {
                shares.iter().position(|&share| share > 0.5 && basis.pinned && !basis.free)?
            } else {
                basis.home - usize::from(basis.home > source)
            };
            let shares = if total > 0.0 { shares.map(|share| share / total) } else { Basis::of(home, false).shares };
            Some(Basis { home, shares, ..*basis })
        };
        let (kept, bases): (Vec<usize>, Vec<Basis>) =
            self.bases.iter().enumerate().filter_map(|(index, basis)| Some((index, without(basis)?))).unzip();
        if kept.is_empty() {
            return Err(Error::Invalid("teach another source before removing the last taught one".into()));
        }
        let sources: Vec<_> = (0..count).filter(|&other| other != source).map(Some).collect();
        self.network = Arc::new(self.network.select(&kept, &sources, self.bands));
        self.spectra = Rows::from_rows(kept.len(), self.bands, |basis| &self.spectra[kept[basis]]);
        let lag = |row: usize| &self.lags[kept[row / LAGS] * LAGS + row % LAGS];
        self.lags = Arc::new(Rows::from_rows(kept.len() * LAGS, self.bands, lag));
        self.bases = bases;
        self.sources.remove(source);
        Ok(())
    }

    /// Sets and pins a basis's shares, scaled to sum to one.
    pub(crate) fn assign(&mut self, basis: usize, shares: &[f32]) -> Result<(), Error> {
        let total: f32 = shares.iter().sum();
        if shares.len() != self.sources.len() || !total.is_normal() || shares.iter().any(|&share| share < 0.0) {
            return Err(Error::Invalid(
                "a basis needs one share for each source, none negative and not all zero".into(),
            ));
        }
        self.pin(basis, true)?;
        self.bases[basis].shares = std::array::from_fn(|source| shares.get(source).map_or(0.0, |share| share / total));
        Ok(())
    }

    pub(crate) fn pin(&mut self, basis: usize, pinned: bool) -> Result<(), Error> {
        self.bases.get_mut(basis).ok_or(Error::NoSuchBasis(basis))?.pinned = pinned;
        Ok(())
    }

    fn check_source(&self, source: usize) -> Result<(), Error> {
        self.sources.get(source).map(drop).ok_or(Error::NoSuchSource(source))
    }

    fn vacant(&self, name: &str, except: Option<usize>) -> Result<String, Error> {
        let name = checked_name(name)?;
        let clashes = |(index, source): (usize, &Source)| Some(index) != except && same_name(&source.name, &name);
        if self.sources.iter().enumerate().any(clashes) {
            return Err(Error::Invalid(format!("there is already a source named \"{name}\"")));
        }
        Ok(name)
    }
}
