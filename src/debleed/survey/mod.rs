//! Finds who hears whom, from the tracks' levels and arrival times. Nothing here depends on a track's
//! gain, except where only one source has been heard.

mod arrivals;
mod crosstalk;
mod gain_steps;
mod leaks;
mod levels;
mod likeness;
mod relations;
mod soundcheck;

use self::arrivals::Arrivals;
pub(super) use self::crosstalk::Crosstalk;
pub(super) use self::gain_steps::GainStep;
use self::levels::Levels;
pub(super) use self::soundcheck::Soundcheck;
use super::Layout;
use crate::signal::rows::Rows;

/// Whether the recording is all there, or is still arriving.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Scope {
    Whole,
    /// Old levels are forgotten, and a microphone that has been silent may yet be spoken into.
    Recent,
}

/// A stream's survey may contradict a soundcheck, and tell a second microphone from an idle one, once it has heard this much.
const SETTLING_SECONDS: f32 = 10.0;

pub(super) struct Surveyor {
    soundcheck: Option<Soundcheck>,
    scope: Scope,
    levels: Levels,
    arrivals: Arrivals,
    crosstalk: Crosstalk,
    /// Whether `crosstalk` began as that of an earlier run.
    is_resumed: bool,
}

impl Surveyor {
    pub(super) fn new(layout: &Layout, scope: Scope, hop_seconds: f32) -> Self {
        Self {
            soundcheck: layout.soundcheck.clone(),
            scope,
            levels: Levels::new(layout, scope, hop_seconds),
            arrivals: Arrivals::new(layout, hop_seconds),
            crosstalk: Crosstalk::initial(layout),
            is_resumed: false,
        }
    }

    /// Keeps what an earlier run found, until this one has settled and has heard those sources too.
    pub(super) fn resume(&mut self, crosstalk: &Crosstalk) {
        (self.crosstalk, self.is_resumed) = (crosstalk.clone(), true);
    }

    pub(super) fn push(&mut self, spectra: &Rows) {
        self.levels.push(spectra);
        self.arrivals.push(spectra);
    }

    /// Evens out the changes of gain in all that it has heard. Also returns the frames in a [`GainStep::block`].
    pub(super) fn undo_gain_steps(&mut self) -> (Vec<GainStep>, usize) {
        let steps = self.levels.blocks_in_order().map(gain_steps::undo_gain_steps);
        (steps.unwrap_or_default(), self.levels.frames_per_block())
    }

    /// What the last [`update`](Self::update) found.
    pub(super) fn crosstalk(&self) -> &Crosstalk {
        &self.crosstalk
    }

    pub(super) fn update(&mut self) -> &Crosstalk {
        self.arrivals.look();
        let cells = self.levels.table();
        let is_settled = self.scope == Scope::Whole || self.levels.seconds() > SETTLING_SECONDS;
        if self.is_resumed && !is_settled {
            return &self.crosstalk;
        }
        let mut relations = relations::relations(&cells, &self.arrivals);
        if is_settled {
            relations::find_followers(&cells, &self.arrivals, self.scope, &mut relations);
        }
        let mut crosstalk = Crosstalk::find(&cells, &relations, self.scope);
        if self.is_resumed || self.levels.has_forgotten() {
            crosstalk.keep_silent_sources(&self.crosstalk);
        }
        if let Some(soundcheck) = &self.soundcheck {
            soundcheck.correct(&mut crosstalk, is_settled);
        }
        self.crosstalk = crosstalk;
        &self.crosstalk
    }
}
