//! From raw tracks to a finished episode.
//!
//! The slow steps make an [`Episode`], whose parts wait on the disk. A [`Balance`] of those is then quick to change, to
//! play and to write.

#[cfg(feature = "window")]
mod audition;
mod balance;
mod ducking;
mod episode;
mod inputs;
mod job;
mod level;
mod limiter;
mod line_up;
mod master;
mod measure;
mod meter;
mod mixer;
mod outputs;
mod parts;
mod report;
mod route;
mod scratch;
mod session;
mod speech;
mod tones;
mod track;
mod voices;
mod work;

pub use inputs::find_tracks;
pub use job::{MixJob, MixSteps};
pub use track::MixTrack;
#[cfg(feature = "window")]
pub use {audition::Audition, balance::Balance, episode::Episode, line_up::LEAVE_FLAG, mixer::Mixer, work::part};
