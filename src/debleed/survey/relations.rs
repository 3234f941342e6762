//! Which tracks are in one room, and which of those have the same source.

use super::Scope;
use super::arrivals::Arrivals;
use super::levels::Cells;
use super::likeness::Likeness;
use super::strays::Strays;
use crate::debleed::frame::BANDS;

/// Of two tracks with one source, one holds only bleed if it is both this much quieter and this much later.
/// Quieter alone could be a lower gain, and later alone a wireless link.
const FARTHER_DB: f32 = 4.0;
pub(super) const FARTHER_SECONDS: f32 = 0.0012;

/// Talk falls by at least this much in its pauses.
const PAUSING_DB: f32 = 20.0;

/// How one track stands to another.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Relation {
    Unheard,
    SameSource,
    /// It holds only the other's source, from further away.
    Farther,
    Nearer,
    /// They are close in level. This is its level over the other's in each band, in dB, in each one's turns.
    Turns {
        own: [f32; BANDS],
        theirs: [f32; BANDS],
    },
    Distinct,
}

pub(super) fn relations(cells: &[Cells], arrivals: &Arrivals, strays: &Strays) -> Vec<Vec<Relation>> {
    let rooms = rooms(cells.len(), arrivals);
    let mut relations = vec![vec![Relation::Unheard; cells.len()]; cells.len()];
    for track in 0..cells.len() {
        for other in 0..track {
            let level = 10.0 * (cells[track].mean_power() / cells[other].mean_power()).log10();
            let is_later = |sign: f32| arrivals.lag(track, other).is_some_and(|lag| sign * lag > FARTHER_SECONDS);
            let is_farther = |sign: f32| sign * level < -FARTHER_DB && is_later(sign);
            (relations[track][other], relations[other][track]) = match Likeness::of(&cells[track], &cells[other]) {
                // Levels that follow each other so closely show one room, even where the waveforms do not.
                Likeness::Turns([own, theirs]) => {
                    let negated = |levels: [f32; BANDS]| levels.map(|level| -level);
                    (Relation::Turns { own, theirs }, Relation::Turns { own: negated(theirs), theirs: negated(own) })
                }
                _ if rooms[track] != rooms[other] => continue,
                Likeness::Distinct => (Relation::Distinct, Relation::Distinct),
                // Something louder can hide two sources that have each been heard alone.
                Likeness::Alike if strays.leak_db(track, other).is_some() => (Relation::Distinct, Relation::Distinct),
                Likeness::Alike if is_farther(1.0) => (Relation::Farther, Relation::Nearer),
                Likeness::Alike if is_farther(-1.0) => (Relation::Nearer, Relation::Farther),
                Likeness::Alike => (Relation::SameSource, Relation::SameSource),
            };
        }
    }
    relations
}

/// Finds the tracks that have another's source later and are meant to, as an amplifier's microphone beside its DI.
/// Each keeps that source, and only the earlier track answers for its bleed in the rest.
pub(super) fn find_followers(cells: &[Cells], arrivals: &Arrivals, scope: Scope, relations: &mut [Vec<Relation>]) {
    let (tracks, found) = (0..cells.len(), relations.to_vec());
    for (track, other) in tracks.clone().flat_map(|track| tracks.clone().map(move |other| (track, other))) {
        let is_third = |third: &usize| [track, other].iter().all(|&own| found[own][*third] == Relation::Distinct);
        let follows = match found[track][other] {
            // An idle microphone stands by a talker, who pauses, and it would hear a third source too.
            Relation::Farther => {
                cells[other].range_db(0.05..0.95) < PAUSING_DB || tracks.clone().any(|third| is_third(&third))
            }
            // A stream may find two instruments alike for a few bars.
            Relation::SameSource if scope == Scope::Whole => {
                arrivals.lag(track, other).is_some_and(|lag| lag > FARTHER_SECONDS)
            }
            _ => false,
        };
        if follows {
            (relations[track][other], relations[other][track]) = (Relation::SameSource, Relation::SameSource);
            tracks.clone().filter(is_third).for_each(|third| relations[third][track] = Relation::Unheard);
        }
    }
}

/// Numbers the tracks so that those in one room are alike: two that share a sound, and all that share one with those.
fn rooms(tracks: usize, arrivals: &Arrivals) -> Vec<usize> {
    let mut rooms: Vec<usize> = (0..tracks).collect();
    for track in 0..tracks {
        for other in (0..track).filter(|&other| arrivals.share_a_sound(track, other)) {
            let (from, to) = (rooms[track], rooms[other]);
            rooms.iter_mut().filter(|room| **room == from).for_each(|room| *room = to);
        }
    }
    rooms
}
