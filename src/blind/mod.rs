//! Separation with nothing taught, by multichannel NMF.
//!
//! [`separate`] returns the stems of audio in memory, and [`learn`] a preset that plays live. For a
//! stream of any length, gather [`Excerpts`], fit a [`Model`] to them, and pass the whole stream
//! through its [`Filter`].
//!
//! ```no_run
//! use std::ops::ControlFlow;
//! use unbraid::{Audio, blind};
//!
//! # fn main() -> Result<(), unbraid::Error> {
//! # let mixture = Audio { sample_rate: 48_000, channels: vec![vec![0.0; 48_000]; 2] };
//! let stems = blind::separate(&mixture, &blind::Options::new(3), &mut |_| ControlFlow::Continue(()))?;
//! assert_eq!(stems.len(), 3);
//! # Ok(())
//! # }
//! ```

mod excerpts;
mod filter;
mod findings;
mod grouping;
mod model;
mod render;
mod start;
mod teach;
#[cfg(test)]
mod tests;

pub use excerpts::Excerpts;
pub use filter::Filter;
pub use model::Model;
// `Method` is the name that it was released under.
pub use crate::papers::multichannel::options::{Algorithm, Algorithm as Method, Options, Spatial, Start};
pub use teach::learn;

use crate::{Audio, Error, Progress};

/// The name of the source with this index: `source-1`, `source-2`, ...
pub fn source_name(index: usize) -> String {
    crate::model::source::numbered_name(index)
}

/// Finds the sources in `mixture` and returns each one's sound, numbered from the left. They have
/// the mixture's format and length, and sum to it. For the warnings, use [`Model::fit`].
pub fn separate(mixture: &Audio, options: &Options, progress: Progress) -> Result<Vec<Audio>, Error> {
    // The fit's work stops growing with the length, and the filter's does not.
    let fitting = (200.0 / (200.0 + mixture.seconds())).min(0.85);
    let model = Model::fit(mixture, options, &mut |done| progress(done * fitting))?;
    apply(&model, mixture, &mut |done| progress(fitting + done * (1.0 - fitting)))
}

fn apply(model: &Model, mixture: &Audio, progress: Progress) -> Result<Vec<Audio>, Error> {
    let mut filter = model.filter();
    let mut stems = filter.push(&mixture.channels, progress)?;
    for (stem, rest) in stems.iter_mut().zip(filter.finish(&mut |_| progress(1.0))?) {
        stem.channels.iter_mut().zip(rest.channels).for_each(|(channel, rest)| channel.extend(rest));
    }
    Ok(stems)
}
