//! Finds who hears whom, from the tracks' levels and arrival times. Nothing here depends on a track's
//! gain, except where only one source has been heard.

mod arrivals;
mod correlation;
mod crosstalk;
mod echoes;
mod gain_steps;
mod leaks;
mod levels;
mod likeness;
mod outbursts;
mod relations;
mod solos;
mod soundcheck;
mod strays;

use std::ops::Range;

use self::arrivals::Arrivals;
pub(super) use self::crosstalk::Crosstalk;
pub(super) use self::echoes::{Echo, EchoSearch};
pub(super) use self::gain_steps::GainStep;
use self::levels::Levels;
use self::relations::FARTHER_SECONDS;
pub(super) use self::soundcheck::Soundcheck;
use self::strays::Strays;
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

/// A longer lag may be an echo that is longer still, which the transform has wrapped around.
const NEAR_SECONDS: f32 = 0.03;

fn is_through_the_air(lag_seconds: f32) -> bool {
    (FARTHER_SECONDS..NEAR_SECONDS).contains(&lag_seconds)
}

pub(super) struct Surveyor {
    soundcheck: Option<Soundcheck>,
    scope: Scope,
    levels: Levels,
    arrivals: Arrivals,
    strays: Strays,
    crosstalk: Crosstalk,
    /// Whether `crosstalk` began as that of an earlier run.
    is_resumed: bool,
    /// Whether any two tracks have shared a sound yet.
    is_linked: bool,
}

impl Surveyor {
    pub(super) fn new(layout: &Layout, scope: Scope, hop_seconds: f32) -> Self {
        Self {
            soundcheck: layout.soundcheck.clone(),
            scope,
            levels: Levels::new(layout, scope, hop_seconds),
            arrivals: Arrivals::new(layout, hop_seconds),
            strays: Strays::default(),
            crosstalk: Crosstalk::initial(layout),
            is_resumed: false,
            is_linked: false,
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

    /// Each track's stretches of stray sound that the last [`update`](Self::update) found, in the same blocks.
    pub(super) fn stray_stretches(&mut self) -> Vec<Vec<Range<usize>>> {
        let is_in_order = self.levels.blocks_in_order().is_some();
        let stretches = |flags: &Vec<bool>| {
            let runs =
                flags.chunk_by(|a, b| a == b).scan(0, |end, run| Some(std::mem::replace(end, *end + run.len())..*end));
            runs.filter(|run| is_in_order && flags[run.start]).collect()
        };
        self.strays.flags.iter().map(stretches).collect()
    }

    /// The frames that the last [`update`](Self::update) had to go by.
    pub(super) fn usable_frames(&self) -> usize {
        self.strays.is_spoiled.iter().filter(|is_spoiled| !**is_spoiled).count() * self.levels.frames_per_block()
    }

    /// Whether any of the last `frames` held a stray sound.
    pub(super) fn is_spoiled(&self, frames: usize) -> bool {
        let latest = self.levels.latest(frames.div_ceil(self.levels.frames_per_block()));
        (0..latest[0].len()).any(|block| self.strays.spoils(&latest, block))
    }

    /// Whether a track has no sound at about the same time as any other.
    pub(super) fn is_apart(&self, track: usize) -> bool {
        (0..self.levels.blocks.len())
            .all(|other| other == track || self.arrivals.lag(track, other).is_none_or(|lag| lag.abs() > NEAR_SECONDS))
    }

    /// What the last [`update`](Self::update) found.
    pub(super) fn crosstalk(&self) -> &Crosstalk {
        &self.crosstalk
    }

    /// Says whether two tracks have just been found to share a sound, for the first time.
    pub(super) fn finds_first_link(&mut self) -> bool {
        if self.is_linked {
            return false;
        }
        self.arrivals.look();
        self.is_linked = !(0..self.levels.blocks.len()).all(|track| self.is_apart(track));
        // What one track had alone before that was an intro, and a stream cannot wait to learn so from its source.
        if self.is_linked {
            self.levels.forget_lopsided_blocks();
        }
        self.is_linked
    }

    pub(super) fn update(&mut self) -> &Crosstalk {
        self.arrivals.look();
        self.strays = Strays::find(&self.levels.blocks, &|track, other| self.arrivals.share_a_sound(track, other));
        let is_settled = self.scope == Scope::Whole || self.levels.seconds() > SETTLING_SECONDS;
        if self.is_resumed && !is_settled {
            return &self.crosstalk;
        }
        let is_later = |track: usize| {
            let others = (0..self.levels.blocks.len()).filter(|&other| other != track);
            others.filter_map(|other| self.arrivals.lag(track, other)).any(is_through_the_air)
        };
        let cells = self.levels.table(&self.strays, &is_later);
        let mut relations = relations::relations(&cells, &self.arrivals, &self.strays);
        if is_settled {
            relations::find_followers(&cells, &self.arrivals, self.scope, &mut relations);
        }
        let mut crosstalk = Crosstalk::find(&cells, &relations, &self.strays, self.scope);
        if !is_settled {
            crosstalk
                .spare_earlier_tracks(|track, other| self.arrivals.lag(other, track).is_some_and(is_through_the_air));
        }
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
