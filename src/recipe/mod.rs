//! What `training/presets.rs`, the prior's training and the benchmarks need of the engine's insides. It is not part of
//! the library's API, and may change in any release.

pub mod prior;

use std::ops::ControlFlow;
use std::sync::Arc;

use crate::model::network::Network;
use crate::model::spatial::Spatial;
use crate::model::{Basis, LAGS, PresetModel};
use crate::signal::bands;
use crate::signal::rows::Rows;
use crate::{Error, Example, Lesson, Preset, Settings, Source, SourceKind};

/// A kind of sound.
#[derive(Debug)]
pub struct Kind<'a> {
    /// The source's name.
    pub name: &'a str,
    /// Several of its kind, none of which the preset keeps.
    pub recordings: Vec<Example>,
}

/// A preset that parts a kind of sound from the rest. With `rest_adapts`, the rest is also tuned on
/// synthetic noises and has bases that follow the input.
pub fn kind_and_rest(kind: Kind, rest: Kind, rest_adapts: bool, steps: usize) -> Result<Preset, Error> {
    let mut lesson = Lesson::new();
    lesson.teach_kind(kind.name, SourceKind::Factory, kind.recordings)?;
    lesson.teach_kind(rest.name, if rest_adapts { SourceKind::Rest } else { SourceKind::Factory }, rest.recordings)?;
    lesson.steps = Some(steps);
    Ok(lesson.tuned(&mut |_| ControlFlow::Continue(()))?.preset)
}

/// A preset that goes by position alone, so it needs no recordings: both sources have one flat basis.
pub fn centre_and_sides() -> Result<Preset, Error> {
    let bands = bands::count_at(48_000);
    let source = |name: &str, correlation: f32| {
        let spatial = Spatial::new(2, 1000.0, vec![1.0, 1.0, correlation, 0.0]);
        Ok::<_, Error>(Source {
            spatial: Some(Arc::new(spatial)),
            anchored: true,
            ..Source::new(name, SourceKind::Factory)?
        })
    };
    let flat = |count: usize| Rows::from_fn(count, bands, |_, _| (bands as f32).sqrt().recip());
    Ok(PresetModel {
        sources: vec![source("centre", 0.999)?, source("sides", 0.0)?],
        bases: [0, 1].map(|home| Basis { pinned: true, ..Basis::of(home, false) }).into(),
        bands,
        window_ms: 85,
        spectra: flat(2),
        lags: Arc::new(flat(2 * LAGS)),
        network: Arc::new(Network::untuned(&flat(2), bands, 2)),
        tuned: false,
        prior_amount: 0.0,
        cleaner_amount: 0.0,
    }
    .into())
}

/// The same settings without the complex methods' phase updates, as a control.
pub fn with_frozen_phases(settings: Settings) -> Settings {
    Settings { phases_frozen: true, ..settings }
}
