//! Learning from a whole recording before any of it is separated.
//!
//! A [`Survey`] settles who talks when, teaches the voices again from all that they say alone, and finds the
//! positions. Play its preset through an [`Engine`](crate::Engine) that has been given its turns.
//!
//! ```no_run
//! use std::ops::ControlFlow;
//! use unbraid::offline::Survey;
//! use unbraid::{Audio, Controller, Pace, Settings};
//!
//! # fn main() -> Result<(), unbraid::Error> {
//! # let interview = Audio { sample_rate: 48_000, channels: vec![vec![0.0; 48_000]] };
//! let survey = Survey::find_talkers(&mut &interview, 2, 0, &mut |_| ControlFlow::Continue(()))?;
//! let mut engine = Controller::new(survey.preset).engine(interview.format(), Pace::Offline, Settings::default())?;
//! engine.set_turns(survey.turns);
//! # Ok(())
//! # }
//! ```

mod meter;
mod pieces;
mod positions;
mod recording;
mod survey;
mod talk;

pub use crate::presence::turns::{Turn, Turns};
pub use meter::TurnMeter;
pub use recording::Recording;
pub use survey::{Survey, count_talkers, find_turns, is_talk};
