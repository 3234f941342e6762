//! The canceller: in each bin, it predicts a channel's bleed from several frames of its neighbours'
//! own sources. The fit is weighted least squares.

mod equations;
mod taps;

use rayon::prelude::*;

use self::equations::{Equations, Prior};
pub(super) use self::taps::Taps;
use super::Layout;
use super::frame::{Frame, band_of, tiles};
use super::survey::Crosstalk;
use crate::signal::simd::without_denormals;

/// The fit's cost grows with the square of this. Further neighbours are left to the mask.
const MOST_NEIGHBOURS: usize = 4;

/// Up to 8 kHz, the taps follow a source that moves.
const ADJUSTED_TILES: usize = 64;

/// The channels that one channel's bleed is predicted from.
pub(super) type Neighbours = [Option<usize>; MOST_NEIGHBOURS];

/// The frames that a prediction is made from.
#[derive(Clone, Copy)]
pub(super) struct Lags {
    /// How far back each frame lies. The most useful come first.
    pub(super) frames: &'static [isize],
}

impl Lags {
    /// Rooms ring for less long at high frequencies, where most of the bins are.
    fn count_in(self, tile: usize) -> usize {
        let count = match tile {
            0..64 => self.frames.len(),
            64..96 => 4,
            _ => 3,
        };
        count.min(self.frames.len())
    }
}

/// What has been heard so far, from which the taps are solved.
#[derive(Clone)]
pub(super) struct Fit {
    layout: Layout,
    lags: Lags,
    neighbours: Vec<Neighbours>,
    /// For each tile and then each channel.
    equations: Vec<Vec<Equations>>,
    /// Taps from an earlier run, where the fit stays while the sums say nothing.
    start: Option<Taps>,
}

/// Frames to add to a [`Fit`].
#[derive(Clone, Copy)]
pub(super) struct Passage<'a> {
    pub(super) frames: &'a [Frame],
    /// The frames before this one serve only as the past of the others.
    pub(super) first: usize,
    /// The share of the earlier sums that stays.
    pub(super) retention: f32,
}

impl Fit {
    pub(super) fn new(layout: &Layout, lags: Lags) -> Self {
        let tile = |tile| vec![Equations::new(slots(layout), lags.count_in(tile)); layout.channels()];
        Self {
            layout: layout.clone(),
            lags,
            neighbours: vec![[None; MOST_NEIGHBOURS]; layout.channels()],
            equations: (0..tiles(layout)).map(tile).collect(),
            start: None,
        }
    }

    /// Goes on from `taps`, whose sums are no longer known.
    pub(super) fn resume(&mut self, taps: &Taps) {
        (self.neighbours, self.start) = (taps.neighbours().to_vec(), Some(taps.clone()));
    }

    /// Gives each channel the neighbours that bleed into it most. One that stays keeps its sums.
    pub(super) fn choose_neighbours(&mut self, crosstalk: &Crosstalk) {
        let layout = &self.layout;
        for (channel, neighbours) in self.neighbours.iter_mut().enumerate() {
            // A neighbour is replaced only by a clearly louder one.
            let bleed = |other: &usize| {
                let bleed = crosstalk.pair(layout.track_of(channel), layout.track_of(*other)).bleed;
                if neighbours.contains(&Some(*other)) { 2.0 * bleed } else { bleed }
            };
            let mut wanted: Vec<usize> = (0..layout.channels()).filter(|other| bleed(other) > 0.0).collect();
            wanted.sort_by(|a, b| bleed(b).total_cmp(&bleed(a)));
            wanted.truncate(slots(layout));
            let mut newcomers = wanted.clone();
            newcomers.retain(|&other| !neighbours.contains(&Some(other)));
            for (slot, neighbour) in neighbours.iter_mut().enumerate().take(slots(layout)) {
                if !neighbour.is_some_and(|other| wanted.contains(&other))
                    && std::mem::replace(neighbour, newcomers.pop()).is_some()
                {
                    self.equations.iter_mut().for_each(|tile| tile[channel].forget(slot));
                    self.start = None;
                }
            }
        }
    }

    /// Adds `passage` to the sums, and solves the tiles that are `due`. It runs on the calling thread.
    pub(super) fn learn(
        &mut self,
        passage: Passage,
        crosstalk: &Crosstalk,
        taps: &mut Taps,
        due: impl Fn(usize) -> bool,
    ) {
        let is_new = taps.set_neighbours(&self.neighbours);
        let task = Task {
            layout: &self.layout,
            lags: self.lags,
            neighbours: &self.neighbours,
            passage,
            crosstalk,
            prior: if self.start.is_some() { Prior::PresentTaps } else { Prior::Zero },
        };
        for (tile, (equations, taps)) in self.equations.iter_mut().zip(taps.tiles_mut()).enumerate() {
            let mut taps = (is_new || due(tile)).then_some(taps);
            if let (Some(taps), Some(start)) = (&mut taps, &self.start) {
                taps.copy_from_slice(start.tile(tile));
            }
            task.run(tile, equations, taps);
        }
    }

    /// Moves `taps` towards what suits `passage` alone, as far as it gives reason to.
    pub(super) fn adjust(&self, passage: Passage, crosstalk: &Crosstalk, taps: &mut Taps) {
        let task = Task {
            layout: &self.layout,
            lags: self.lags,
            neighbours: &self.neighbours,
            passage,
            crosstalk,
            prior: Prior::PresentTaps,
        };
        let tiles: Vec<_> = taps.tiles_mut().take(ADJUSTED_TILES).collect();
        tiles
            .into_par_iter()
            .enumerate()
            .for_each(|(tile, taps)| task.run(tile, &mut self.equations[tile].clone(), Some(taps)));
    }

    /// Solves every tile from the sums and `passage`, on all cores. The sums take it in only if it is to `keep`.
    pub(super) fn learn_in_parallel(&mut self, passage: Passage, crosstalk: &Crosstalk, taps: &mut Taps, keep: bool) {
        taps.set_neighbours(&self.neighbours);
        let task = Task {
            layout: &self.layout,
            lags: self.lags,
            neighbours: &self.neighbours,
            passage,
            crosstalk,
            prior: Prior::Zero,
        };
        let tiles: Vec<_> = self.equations.iter_mut().zip(taps.tiles_mut()).collect();
        tiles.into_par_iter().enumerate().for_each(|(tile, (equations, taps))| match keep {
            true => task.run(tile, equations, Some(taps)),
            false => task.run(tile, &mut equations.clone(), Some(taps)),
        });
    }
}

/// How many neighbours each channel has room for.
fn slots(layout: &Layout) -> usize {
    (layout.channels() - 1).min(MOST_NEIGHBOURS)
}

struct Task<'a> {
    layout: &'a Layout,
    lags: Lags,
    neighbours: &'a [Neighbours],
    passage: Passage<'a>,
    crosstalk: &'a Crosstalk,
    prior: Prior,
}

impl Task<'_> {
    fn run(&self, tile: usize, equations: &mut [Equations], mut taps: Option<&mut [f32]>) {
        let lags = &self.lags.frames[..self.lags.count_in(tile)];
        without_denormals(|| {
            let heard = equations::Excerpt::new(self.passage.frames, tile);
            for (channel, (equations, neighbours)) in equations.iter_mut().zip(self.neighbours).enumerate() {
                if neighbours.iter().all(Option::is_none) {
                    continue;
                }
                let track = self.layout.track_of(channel);
                equations.add(&heard, self.passage, (track, channel), neighbours, lags);
                if let Some(taps) = &mut taps {
                    let leak = |other| self.crosstalk.pair(track, self.layout.track_of(other)).leak[band_of(tile)];
                    let leaks = neighbours.map(|other| other.map_or(1.0, leak));
                    let size = equations.unknowns() * taps::TAP;
                    equations.solve(&leaks, lags, self.prior, &mut taps[channel * size..][..size]);
                }
            }
        });
    }
}
