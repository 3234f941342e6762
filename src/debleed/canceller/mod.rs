//! The canceller: in each bin, it predicts a channel's bleed from several frames of its neighbours'
//! own sources. The fit is weighted least squares.

mod equations;
mod filters;
mod taps;

use rayon::prelude::*;

use self::equations::{Equations, Excerpt, Prior};
pub(super) use self::filters::Filters;
pub(super) use self::taps::Taps;
use super::Layout;
use super::frame::{Frame, band_of, tiles};
use super::survey::Crosstalk;
use crate::signal::simd::without_denormals;

/// The fit's cost grows with the square of this. Further neighbours are left to the mask.
const MOST_NEIGHBOURS: usize = 4;

/// Up to 8 kHz, the taps follow a source that moves.
pub(super) const ADJUSTED_TILES: usize = 64;

/// Above 16 kHz there is little bleed, and the smallest movement spoils the taps. It is left to the mask.
pub(super) const CANCELLED_TILES: usize = 128;

/// The tiles that are fitted together.
pub(super) const GROUP: usize = 8;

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
            64..72 => 4,
            72..96 => 3,
            _ => 2,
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
    /// Frames overlap so far that fitting every second one, at twice the weight, loses little.
    pub(super) stride: usize,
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
            equations: (0..tiles(layout).min(CANCELLED_TILES)).map(tile).collect(),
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

    /// How many groups of tiles there are.
    pub(super) fn groups(&self) -> usize {
        self.equations.len().div_ceil(GROUP)
    }

    /// Whether `taps` were solved for other neighbours, so that every group is due.
    pub(super) fn has_outdated(&self, taps: &Taps) -> bool {
        taps.neighbours() != self.neighbours
    }

    /// Adds its passage to the sums of each group that is given one, and solves that group. It runs on the calling thread.
    pub(super) fn learn(&mut self, passages: &[Option<Passage>], crosstalk: &Crosstalk, taps: &mut Taps) {
        taps.set_neighbours(&self.neighbours);
        let prior = if self.start.is_some() { Prior::PresentTaps } else { Prior::Zero };
        let task = Task { layout: &self.layout, lags: self.lags, neighbours: &self.neighbours, crosstalk, prior };
        let mut scratch = Scratch::default();
        for (group, (equations, mut taps)) in self.equations.chunks_mut(GROUP).zip(taps.groups_mut()).enumerate() {
            let Some(passage) = passages[group] else { continue };
            if let Some(start) = &self.start {
                (group * GROUP..).zip(&mut taps).for_each(|(tile, taps)| taps.copy_from_slice(start.tile(tile)));
            }
            task.run(passage, group, GroupSums::Kept(equations), taps, &mut scratch);
        }
    }

    /// Moves `taps` towards what suits `passage` alone, as far as it gives reason to.
    pub(super) fn adjust(&self, passage: Passage, crosstalk: &Crosstalk, taps: &mut Taps) {
        self.solve_in_parallel(passage, Prior::PresentTaps, ADJUSTED_TILES, crosstalk, taps);
    }

    /// Solves the first so many `tiles` from the sums and `passage`, on all cores. The sums stay as they are.
    pub(super) fn try_out(&self, passage: Passage, tiles: usize, crosstalk: &Crosstalk, taps: &mut Taps) {
        self.solve_in_parallel(passage, Prior::Zero, tiles, crosstalk, taps);
    }

    /// Adds `passage` to the sums, and solves every tile, on all cores.
    pub(super) fn learn_in_parallel(&mut self, passage: Passage, crosstalk: &Crosstalk, taps: &mut Taps) {
        let task =
            Task { layout: &self.layout, lags: self.lags, neighbours: &self.neighbours, crosstalk, prior: Prior::Zero };
        task.run_in_parallel(passage, self.equations.chunks_mut(GROUP).map(GroupSums::Kept), taps);
    }

    fn solve_in_parallel(&self, passage: Passage, prior: Prior, tiles: usize, crosstalk: &Crosstalk, taps: &mut Taps) {
        let task = Task { layout: &self.layout, lags: self.lags, neighbours: &self.neighbours, crosstalk, prior };
        task.run_in_parallel(passage, self.equations.chunks(GROUP).take(tiles / GROUP).map(GroupSums::Tried), taps);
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
    crosstalk: &'a Crosstalk,
    prior: Prior,
}

/// One group's equations, and whether a passage stays in them.
enum GroupSums<'a> {
    Kept(&'a mut [Vec<Equations>]),
    Tried(&'a [Vec<Equations>]),
}

/// Memory that a thread uses for one group after another.
#[derive(Default)]
struct Scratch {
    excerpts: [Excerpt; GROUP],
    equations: Equations,
}

impl Task<'_> {
    fn run_in_parallel<'a>(&self, passage: Passage, groups: impl Iterator<Item = GroupSums<'a>>, taps: &mut Taps) {
        taps.set_neighbours(self.neighbours);
        let groups = Vec::from_iter(groups.zip(taps.groups_mut()).enumerate());
        groups.into_par_iter().for_each_init(Scratch::default, |scratch, (group, (sums, taps))| {
            self.run(passage, group, sums, taps, scratch);
        });
    }

    fn run(&self, passage: Passage, group: usize, mut sums: GroupSums, taps: Vec<&mut [f32]>, scratch: &mut Scratch) {
        if self.neighbours.iter().flatten().all(Option::is_none) {
            return;
        }
        let excerpts = &mut scratch.excerpts[..taps.len()];
        Excerpt::fill(excerpts, passage, group * GROUP);
        for (index, (heard, taps)) in excerpts.iter().zip(taps).enumerate() {
            let tile = group * GROUP + index;
            let lags = &self.lags.frames[..self.lags.count_in(tile)];
            for (channel, neighbours) in self.neighbours.iter().enumerate() {
                if neighbours.iter().all(Option::is_none) {
                    continue;
                }
                let equations = match &mut sums {
                    GroupSums::Kept(kept) => &mut kept[index][channel],
                    GroupSums::Tried(earlier) => {
                        scratch.equations.start_from(&earlier[index][channel], passage.retention);
                        &mut scratch.equations
                    }
                };
                let track = self.layout.track_of(channel);
                let leak = |other| self.crosstalk.pair(track, self.layout.track_of(other)).leak[band_of(tile)];
                let (leaks, size) = (neighbours.map(|other| other.map_or(1.0, leak)), equations.unknowns() * taps::TAP);
                without_denormals(|| {
                    equations.add(heard, passage, (track, channel), neighbours, lags);
                    equations.solve(&leaks, lags, self.prior, &mut taps[channel * size..][..size]);
                });
            }
        }
    }
}
