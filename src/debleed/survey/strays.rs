//! Finds stray sounds: those in a track that did not reach it as its source does, such as a line-up tone, a jingle or a
//! crackle. They say nothing of the bleed, and a loud one would outweigh all the rest.
//!
//! A track's own source always reaches its neighbours too. So a sound that they should have heard, and did not, is stray.

use super::levels::{Powers, at_share, noise_floor, total};
use super::solos::{Window, shared_windows};
use crate::debleed::frame::{BANDS, SILENCE};

/// A tone changes by less than this from block to block, for so many blocks, and has all but this share in two bands.
const TONE_CHANGE: f32 = 0.01;
const TONE_BLOCKS: usize = 3;
const TONE_IMPURITY: f32 = 0.01;

/// Below this band, at 250 Hz, a steady tone is hum or a bass note.
const LOWEST_TONE_BAND: usize = 2;

/// A band is unheard if every neighbour has less than this share of the least bleed that the source ever gave it.
const UNHEARD: f32 = 0.1;

/// A block is stray with so many unheard bands that are not far below the source's usual power, or with one far above it.
const UNHEARD_BANDS: usize = 3;
const NOTABLE: f32 = 0.1;
const OUTSTANDING: f32 = 30.0;

/// Stray blocks that are no further apart than this are one stretch.
const LONGEST_GAP: usize = 8;

/// What takes up more of a track than this, in more stretches than that, is its own source after all.
const MOST_SHARE: f32 = 0.1;
const MOST_STRETCHES: usize = 3;

/// A sound that was mixed into several tracks has at least this share of their own sources' power.
const LEAST_COPY: f32 = 0.25;

/// A knock is this many times louder than the own sources' loud blocks, in two tracks at once.
const KNOCK: f32 = 10.0;

/// In most seconds, a drum's loudest block is this many times above its typical one.
const DRUM_CREST: f32 = 20.0;

/// What is known of one track's own source, from the seconds in which it was alone.
#[derive(Clone)]
struct Source {
    /// Its usual power in each band, and that of its loud blocks.
    usual: Powers,
    loud: f32,
    is_drum: bool,
    /// Each track that hears it, with the least ratio of that track's power to this one's.
    neighbours: Vec<(usize, Powers)>,
    /// The usual ratio of each track's whole power to this one's.
    leaks: Vec<f32>,
}

#[derive(Clone, Default)]
pub(super) struct Strays {
    sources: Vec<Option<Source>>,
    /// For each track and block.
    pub(super) flags: Vec<Vec<bool>>,
    /// The blocks in which any track has one.
    pub(super) is_spoiled: Vec<bool>,
}

impl Source {
    fn find(track: usize, tracks: &[Vec<Powers>], floors: &[Powers], windows: &[Window]) -> Option<Self> {
        let own: Vec<&Window> = windows.iter().filter(|window| window.owner == Some(track)).collect();
        let neighbour = |other: usize| {
            let shared = || own.iter().filter(|window| window.is_shared(track, other));
            let ratio = |window: &Window, band: usize| {
                (window.powers[other][band] - 2.0 * floors[other][band]).max(0.0)
                    / (window.powers[track][band] + SILENCE)
            };
            let least = |band: usize| at_share(shared().map(|window| ratio(window, band)), 0.1);
            (shared().count() > 2).then(|| (other, std::array::from_fn(least)))
        };
        let neighbours: Vec<(usize, Powers)> = (0..tracks.len()).filter_map(neighbour).collect();
        let leak = |other: usize| {
            at_share(own.iter().map(|window| total(&window.powers[other]) / total(&window.powers[track])), 0.5)
        };
        let blocks = own.iter().flat_map(|window| &tracks[track][window.blocks.clone()]);
        let crest = |window: &&Window| {
            let [typical, peak] =
                [0.5, 0.99].map(|share| at_share(tracks[track][window.blocks.clone()].iter().map(total), share));
            peak / typical
        };
        (!neighbours.is_empty()).then(|| Self {
            usual: std::array::from_fn(|band| at_share(own.iter().map(|window| window.powers[track][band]), 0.7)),
            loud: at_share(blocks.map(total), 0.95),
            is_drum: at_share(own.iter().map(crest), 0.5) > DRUM_CREST,
            neighbours,
            leaks: (0..tracks.len()).map(leak).collect(),
        })
    }

    /// `around` gives another track's power in this block and in the next, where most of the reverberation falls.
    fn is_unheard(&self, own: &Powers, around: impl Fn(usize) -> [Powers; 2]) -> bool {
        let (mut is_heard, mut has_listener) = ([false; BANDS], false);
        for (other, least) in &self.neighbours {
            let [now, next] = around(*other);
            if total(&now).min(total(&next)) > SILENCE {
                has_listener = true;
                (0..BANDS)
                    .for_each(|band| is_heard[band] |= now[band].max(next[band]) >= UNHEARD * least[band] * own[band]);
            }
        }
        let unheard =
            |size: f32| (0..BANDS).filter(|&band| !is_heard[band] && own[band] > size * self.usual[band]).count();
        has_listener && (unheard(NOTABLE) >= UNHEARD_BANDS || unheard(OUTSTANDING) > 0)
    }
}

impl Strays {
    pub(super) fn find(tracks: &[Vec<Powers>], in_one_room: &dyn Fn(usize, usize) -> bool) -> Self {
        let floors: Vec<Powers> = tracks.iter().map(|blocks| noise_floor(blocks)).collect();
        let (windows, count) = (shared_windows(tracks, &floors, in_one_room), tracks[0].len());
        let sources = (0..tracks.len()).map(|track| Source::find(track, tracks, &floors, &windows)).collect();
        let mut strays = Self { sources, ..Self::default() };
        for track in 0..tracks.len() {
            let mut flags: Vec<bool> = (0..count).map(|block| strays.is_unheard(tracks, track, block)).collect();
            for window in windows.iter().filter(|window| strays.is_copy(window, track)) {
                flags[window.blocks.clone()].fill(true);
            }
            join(&mut flags);
            let lengths =
                || flags.chunk_by(|a, b| a == b).filter(|run| run[0] && run.len() > LONGEST_GAP).map(<[bool]>::len);
            if lengths().count() > MOST_STRETCHES && lengths().sum::<usize>() as f32 > MOST_SHARE * count as f32 {
                flags.fill(false);
                strays.sources[track] = None;
            }
            (0..count).filter(|&block| strays.is_knock(tracks, block)).for_each(|block| flags[block] = true);
            mark_tones(&tracks[track], &mut flags);
            strays.flags.push(flags);
        }
        let is_spoiled = |block: usize| strays.flags.iter().any(|flags| flags[block]);
        strays.is_spoiled = (0..count).map(is_spoiled).collect();
        strays
    }

    /// Whether a block that has come since would spoil what is learned.
    pub(super) fn spoils(&self, tracks: &[Vec<Powers>], block: usize) -> bool {
        let is_tone = |own: &Vec<Powers>| block > 0 && is_steady_tone(&own[block - 1], &own[block]);
        self.is_knock(tracks, block)
            || tracks.iter().any(is_tone)
            || (0..self.sources.len()).any(|track| self.is_unheard(tracks, track, block))
    }

    /// Whether a track has been seen to hear another's source.
    pub(super) fn hears_others(&self, track: usize) -> bool {
        self.sources.iter().flatten().any(|source| source.neighbours.iter().any(|(other, _)| *other == track))
    }

    /// `track`'s level over `other`'s while the other's source is alone, if both sources have been heard alone.
    /// Drums give none, since two microphones on one drum also differ on the rest of the kit.
    pub(super) fn leak_db(&self, track: usize, other: usize) -> Option<f32> {
        let source = |track: usize| self.sources[track].as_ref().filter(|source| !source.is_drum);
        let source = source(track).and(source(other))?;
        Some(10.0 * (source.leaks[track] + SILENCE).log10())
    }

    fn is_unheard(&self, tracks: &[Vec<Powers>], track: usize, block: usize) -> bool {
        let around = |other: usize| [block, (block + 1).min(tracks[other].len() - 1)].map(|block| tracks[other][block]);
        self.sources[track].as_ref().is_some_and(|source| source.is_unheard(&tracks[track][block], around))
    }

    fn is_knock(&self, tracks: &[Vec<Powers>], block: usize) -> bool {
        let is_over = |(source, own): &(&Option<Source>, &Vec<Powers>)| {
            source.as_ref().is_some_and(|source| total(&own[block]) > KNOCK * source.loud)
        };
        self.sources.iter().zip(tracks).filter(is_over).count() > 1
    }

    /// Whether a sound was mixed into this track and another, about as loudly as their sources.
    fn is_copy(&self, window: &Window, track: usize) -> bool {
        let is_loud = |own: usize| {
            self.sources[own].as_ref().map(|source| total(&window.powers[own]) > LEAST_COPY * total(&source.usual))
        };
        let is_loud_in_both = |other: usize| [track, other].into_iter().filter_map(is_loud).min() == Some(true);
        (0..self.sources.len()).any(|other| window.copies[track] >> other & 1 == 1 && is_loud_in_both(other))
    }
}

fn is_steady_tone(before: &Powers, now: &Powers) -> bool {
    let change: f32 = before.iter().zip(now).map(|(before, now)| (before - now).abs()).sum();
    let is_pure = |pair: &[f32]| pair[0] + pair[1] > (1.0 - TONE_IMPURITY) * total(now);
    change < TONE_CHANGE * total(now) && now[LOWEST_TONE_BAND..].windows(2).any(is_pure)
}

fn mark_tones(blocks: &[Powers], flags: &mut [bool]) {
    let mut steady = 0;
    for block in 1..blocks.len() {
        steady = if is_steady_tone(&blocks[block - 1], &blocks[block]) { steady + 1 } else { 0 };
        if steady >= TONE_BLOCKS {
            // It starts and ends within the two blocks on either side.
            flags[block.saturating_sub(TONE_BLOCKS + 2)..blocks.len().min(block + 3)].fill(true);
        }
    }
}

fn join(flags: &mut [bool]) {
    let marked: Vec<usize> = (0..flags.len()).filter(|&block| flags[block]).collect();
    for pair in marked.windows(2).filter(|pair| pair[1] - pair[0] <= LONGEST_GAP) {
        flags[pair[0]..pair[1]].fill(true);
    }
}
