//! The microphones whose bleed is being removed.

use unbraid::chain::{Debleed, Handle};
use unbraid::debleed::Monitor;

pub(crate) struct Microphones {
    pub monitor: Monitor,
    /// A name for each track.
    pub names: Vec<String>,
    /// How many tracks, from the first, are cleaned and heard. The others only help.
    pub cleaned: usize,
}

impl Microphones {
    /// `None` until the chain runs in that mode. The error is a sentence. Tracks are numbered unless `names` fits them.
    pub fn of(chain: &Handle, mode: Debleed, names: &[String]) -> Option<Result<Self, String>> {
        let microphones = chain.microphones(mode)?.map(|monitor| {
            let count = monitor.findings().len();
            let name = |track: usize| match (mode, track) {
                _ if names.len() == count => names[track].clone(),
                (Debleed::Sidechain, 0) => "This track".to_owned(),
                (Debleed::Sidechain, _) => format!("Sidechain {track}"),
                _ => format!("Channel {}", track + 1),
            };
            let cleaned = if mode == Debleed::Sidechain { 1 } else { count };
            Self { monitor, names: (0..count).map(name).collect(), cleaned }
        });
        Some(microphones.map_err(|error| format!("No bleed is removed: {error}.")))
    }

    /// What the user must mend, if anything.
    pub fn problem(&self) -> Option<&'static str> {
        let sounding: Vec<bool> = self.monitor.peaks().map(|[own, bleed]| own + bleed > 1e-5).collect();
        let (cleaned, helpers) = sounding.split_at(self.cleaned);
        if !self.monitor.is_learning() {
            Some(
                "Learning is falling behind because the computer is busy. Bleed is still removed, using what was learned so far.",
            )
        } else if cleaned.contains(&true) && !helpers.is_empty() && !helpers.contains(&true) {
            Some("The sidechain is silent. Send the other microphones to it, each to a channel of its own.")
        } else {
            None
        }
    }
}
