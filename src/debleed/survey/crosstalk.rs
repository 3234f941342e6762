//! How loudly each track's source arrives in the other tracks.

use super::Scope;
use super::leaks::{Leaks, headroom_db};
use super::levels::Cells;
use super::relations::Relation;
use super::strays::Strays;
use crate::debleed::frame::{BANDS, SILENCE};
use crate::debleed::{Layout, Role};

/// Stands in for the margin of a source that has not been heard.
const LEAST_ASSUMED_MARGIN_DB: f32 = 16.0;

/// Where neither has been heard, the bleed is taken to be this much weaker still.
const CAUTION_DB: f32 = 2.0;

/// A track whose level moves by less than this is sustained, and wholly so at 4 dB less.
const SUSTAINED_RANGE_DB: f32 = 12.0;

/// One sentence can be as even as that, so it counts in full only after this many blocks.
const SUSTAINED_BLOCKS: usize = 56;

/// A track with a smaller share of another's source does not hear it, and is left as it is.
const LEAST_BLEED: f32 = 1e-6;

/// What one track hears of another's source. All are ratios of power, and zero where nothing is to be removed.
#[derive(Clone, Copy, Default, serde::Serialize, serde::Deserialize)]
#[serde(default)]
pub(in crate::debleed) struct Pair {
    /// This track over the other, while only the other's source sounds.
    pub(in crate::debleed) leak: [f32; BANDS],
    /// Above this ratio, this track is taken to hold its own source.
    pub(in crate::debleed) threshold: [f32; BANDS],
    /// The bleed over all that this track holds.
    pub(in crate::debleed) bleed: f32,
    /// The two are so close in level that only a turn of talk tells them apart.
    pub(in crate::debleed) takes_turns: bool,
    /// Both sources have been heard.
    pub(super) is_measured: bool,
}

/// Projects store it under these names, so a new field needs a default.
#[derive(Clone, serde::Serialize, serde::Deserialize)]
pub(in crate::debleed) struct Crosstalk {
    pub(in crate::debleed) roles: Vec<Role>,
    /// From 0 for a track that falls quiet, as talk and drums do, to 1 for one that never does.
    pub(in crate::debleed) sustained: Vec<f32>,
    pairs: Vec<Pair>,
}

impl Crosstalk {
    fn unheard(tracks: usize) -> Self {
        let pairs = vec![Pair::default(); tracks * tracks];
        Self { roles: vec![Role::Isolated; tracks], sustained: vec![0.0; tracks], pairs }
    }

    pub(in crate::debleed) fn initial(layout: &Layout) -> Self {
        let mut crosstalk = Self::unheard(layout.tracks().len());
        if let Some(soundcheck) = &layout.soundcheck {
            soundcheck.correct(&mut crosstalk, false);
        }
        crosstalk
    }

    /// Whether it is about so many tracks, and holds only possible values.
    pub(in crate::debleed) fn is_sound(&self, tracks: usize) -> bool {
        let ratios = self.pairs.iter().flat_map(|pair| pair.leak.iter().chain(&pair.threshold).chain([&pair.bleed]));
        [self.roles.len(), self.sustained.len(), self.pairs.len()] == [tracks, tracks, tracks * tracks]
            && self.roles.iter().all(|&role| !matches!(role, Role::SharesSource(other) if other >= tracks))
            && self.sustained.iter().all(|share| (0.0..=1.0).contains(share))
            && ratios.into_iter().all(|ratio| (0.0..1e20).contains(ratio))
    }

    pub(super) fn pair_mut(&mut self, track: usize, other: usize) -> &mut Pair {
        &mut self.pairs[track * self.roles.len() + other]
    }

    #[inline(always)]
    pub(in crate::debleed) fn pair(&self, track: usize, other: usize) -> &Pair {
        &self.pairs[track * self.roles.len() + other]
    }

    pub(in crate::debleed) fn has_bleed(&self, track: usize) -> bool {
        (0..self.roles.len()).any(|other| self.pair(track, other).bleed > 0.0)
    }

    pub(super) fn find(cells: &[Cells], relations: &[Vec<Relation>], strays: &Strays, scope: Scope) -> Self {
        let (tracks, leaks) = (cells.len(), Leaks::measure(cells, relations, strays));
        let mut crosstalk = Self::unheard(tracks);
        for (track, relations) in relations.iter().enumerate() {
            for (other, &relation) in relations.iter().enumerate() {
                let pair = Pair::find(cells, &leaks, (track, other), relation, scope);
                crosstalk.pairs[track * tracks + other] = pair.unwrap_or_default();
            }
            let sustained = ((SUSTAINED_RANGE_DB - cells[track].range_db(0.15..0.95)) / 4.0).clamp(0.0, 1.0);
            let heard = (cells[track].power.len() as f32 / (BANDS * SUSTAINED_BLOCKS) as f32).min(1.0);
            crosstalk.sustained[track] = if leaks.has_source[track] { sustained * heard } else { 0.0 };
            crosstalk.roles[track] = match relations.iter().position(|&relation| relation == Relation::SameSource) {
                _ if cells[track].mean_power() <= SILENCE => Role::Silent,
                _ if !leaks.has_source[track] && crosstalk.has_bleed(track) => Role::Distant,
                Some(twin) => Role::SharesSource(twin),
                None if crosstalk.has_bleed(track) => Role::Close,
                None => Role::Isolated,
            };
        }
        crosstalk
    }

    /// Leaves alone a track that seems to hold only another's source, but `is_earlier` with it. Its gain may just be low.
    pub(super) fn spare_earlier_tracks(&mut self, is_earlier: impl Fn(usize, usize) -> bool) {
        let (tracks, roles) = (0..self.roles.len(), self.roles.clone());
        for track in tracks.clone().filter(|&track| roles[track] == Role::Distant) {
            let mut sources = tracks
                .clone()
                .filter(|&other| roles[other] != Role::Distant && self.pair(track, other).bleed > 0.0)
                .peekable();
            if sources.peek().is_some() && sources.all(|other| is_earlier(track, other)) {
                tracks.clone().for_each(|other| *self.pair_mut(track, other) = Pair::default());
                self.roles[track] = Role::Isolated;
            }
        }
    }

    /// Keeps what `earlier` measured of sources that have not sounded since.
    pub(super) fn keep_silent_sources(&mut self, earlier: &Self) {
        for (index, (pair, before)) in self.pairs.iter_mut().zip(&earlier.pairs).enumerate() {
            if before.is_measured && !pair.is_measured {
                let track = index / self.roles.len();
                (*pair, self.roles[track]) = (*before, earlier.roles[track]);
            }
        }
    }
}

pub(super) fn ratio(decibels: f32) -> f32 {
    10f32.powf(decibels / 10.0)
}

impl Pair {
    /// From this track's level over the other's while the other's source sounds, and while its own does.
    pub(super) fn taught(leak_db: [f32; BANDS], own_db: [f32; BANDS], found: Self) -> Self {
        let threshold = |band: usize| ratio(leak_db[band] + headroom_db(own_db[band] - leak_db[band]));
        let leak = leak_db.map(ratio);
        let bleed = if found.is_measured { found.bleed } else { ratio(leak_db.iter().sum::<f32>() / BANDS as f32) };
        Self { leak, threshold: std::array::from_fn(threshold), bleed, takes_turns: false, is_measured: true }
    }

    fn find(
        cells: &[Cells],
        leaks: &Leaks,
        (track, other): (usize, usize),
        relation: Relation,
        scope: Scope,
    ) -> Option<Self> {
        let (has_own, has_other) = (leaks.has_source[track], leaks.has_source[other]);
        let (leak, back, colour) =
            (leaks.level_db[track][other], leaks.level_db[other][track], leaks.colour_db[track][other]);
        // With one source unheard, it is taken to bleed as the heard one does.
        let assumed_margin = |heard_leak: f32| (-2.0 * heard_leak).max(LEAST_ASSUMED_MARGIN_DB);
        let (leak_db, threshold_db) = match relation {
            Relation::Unheard => return None,
            // Both hold only a third source so far. It shows their gains, so that the first words of either are not missed.
            _ if !has_own && !has_other && scope == Scope::Recent && leaks.has_source.contains(&true) => {
                let leak = (leak - back) / 2.0 - LEAST_ASSUMED_MARGIN_DB / 2.0 - CAUTION_DB;
                ([leak; BANDS], [leak + headroom_db(LEAST_ASSUMED_MARGIN_DB); BANDS])
            }
            Relation::SameSource => return None,
            Relation::Turns { theirs, own } if has_own && has_other => {
                (theirs, std::array::from_fn(|band| theirs[band].midpoint(own[band].max(theirs[band] + 1.0))))
            }
            _ if has_other => {
                let headroom = headroom_db(if has_own { -leak - back } else { assumed_margin(leak) });
                (
                    colour.map(|colour| leak + colour),
                    colour.map(|colour| leak + (colour / 2.0 + headroom).max(colour + 0.5)),
                )
            }
            _ if has_own && scope == Scope::Recent => {
                let leak = -back - assumed_margin(back);
                ([leak; BANDS], [leak + headroom_db(assumed_margin(back)); BANDS])
            }
            _ => return None,
        };
        let (leak, is_measured) = (leak_db.map(ratio), has_own && has_other);
        let bleed: f32 = leak.iter().zip(cells[other].band_means).map(|(leak, mean)| leak * mean).sum();
        let bleed = bleed / (cells[track].mean_power() + SILENCE);
        (!has_other || bleed > LEAST_BLEED).then(|| Self {
            leak,
            threshold: threshold_db.map(ratio),
            bleed: bleed * if has_other { 1.0 } else { 1e-3 },
            takes_turns: is_measured && matches!(relation, Relation::Turns { .. }),
            is_measured,
        })
    }
}
