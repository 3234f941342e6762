//! Removes the bleed between close microphones, with nothing taught.
//!
//! Each track belongs to the source that is nearest to it. A survey of the tracks' levels and arrival
//! times finds who hears whom. A canceller then predicts each track's bleed from its neighbours and
//! subtracts it, and a mask turns down what is left.
//!
//! [`Stream`] does this in real time. [`BleedSurvey`] and [`Cleaner`] do it better, in two passes over a
//! whole recording.

mod canceller;
mod findings;
mod frame;
mod layout;
mod mask;
mod offline;
mod presence;
mod stream;
mod survey;

pub use findings::{Finding, Role};
pub use layout::{Layout, MAX_MICROPHONES};
// `Survey` and `Chunk` are the names that they were released under.
pub use offline::{BleedSurvey as Survey, BleedSurvey, Cleaner};
pub(crate) use stream::Store;
pub use stream::{BleedChunk as Chunk, BleedChunk, Monitor, Stream};
