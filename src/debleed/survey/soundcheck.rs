//! What a lesson says about who hears whom.

use super::crosstalk::{Crosstalk, Pair};
use crate::debleed::frame::{BANDS, SILENCE, TILE, band_of};
use crate::debleed::{Layout, Role};
use crate::model::spatial::Spatial;
use crate::signal::transform::WindowSize;
use crate::{Error, Preset};

/// A leak that the survey finds this far from the lesson's means that a gain or a microphone has moved since.
const MOVED_DB: f32 = 6.0;

/// For each track, the level of its source in every track and band, in dB. A track may have no taught source.
#[derive(Clone, Debug, PartialEq)]
pub(in crate::debleed) struct Soundcheck(Vec<Option<Vec<[f32; BANDS]>>>);

fn mean(decibels: &[f32]) -> f32 {
    decibels.iter().sum::<f32>() / decibels.len() as f32
}

/// Each track's level in each band, from the diagonal of H.
fn levels_db(spatial: &Spatial, layout: &Layout) -> Vec<[f32; BANDS]> {
    let bins = layout.bins();
    let mut rows = vec![0.0; spatial.channels.pow(2) * bins];
    spatial.sample(WindowSize::Long.bin_hz(layout.sample_rate()) as f32, &mut rows);
    let track = |channels: &std::ops::Range<usize>| {
        let mut bands = [SILENCE; BANDS];
        for row in rows.chunks(bins).take(channels.end).skip(channels.start) {
            row.iter().enumerate().for_each(|(bin, power)| bands[band_of(bin / TILE)] += power.max(0.0));
        }
        bands.map(|power| 10.0 * power.log10())
    };
    layout.tracks().iter().map(track).collect()
}

impl Soundcheck {
    pub(in crate::debleed) fn new(preset: &Preset, layout: &Layout) -> Result<Self, Error> {
        let places = preset.sources().iter().filter_map(|source| source.spatial.as_deref());
        let fitting = places.filter(|spatial| spatial.channels == layout.channels());
        let mut sources: Vec<_> = fitting.map(|spatial| levels_db(spatial, layout)).collect();
        if sources.len() < 2 {
            return Err(Error::Invalid(format!(
                "this preset was not taught on {} channels; teach it from files with a channel for each microphone, in the tracks' order",
                layout.channels()
            )));
        }
        // A source belongs to the track where it stands out most from the other sources, which no gain changes.
        let mut owners = vec![None; layout.tracks().len()];
        let level = |source: &[[f32; BANDS]], track: usize| mean(&source[track]) - mean(source.as_flattened());
        let usual: Vec<f32> = (0..owners.len())
            .map(|track| mean(&sources.iter().map(|source| level(source, track)).collect::<Vec<_>>()))
            .collect();
        loop {
            let free = (0..owners.len()).filter(|&track| owners[track].is_none());
            let pairs = free.flat_map(|track| (0..sources.len()).map(move |source| (source, track)));
            let lead = |&(source, track): &(usize, usize)| level(&sources[source], track) - usual[track];
            match pairs.max_by(|a, b| lead(a).total_cmp(&lead(b))) {
                Some((source, track)) => owners[track] = Some(sources.remove(source)),
                None => return Ok(Self(owners)),
            }
        }
    }

    /// Replaces what was found of the taught sources, unless that `is_settled` and contradicts the lesson.
    pub(super) fn correct(&self, crosstalk: &mut Crosstalk, is_settled: bool) {
        let taught = || self.0.iter().enumerate().filter_map(|(track, levels)| Some((track, levels.as_ref()?)));
        for (track, own) in taught() {
            for (other, theirs) in taught().filter(|&(other, _)| other != track) {
                let ratios = |source: &[[f32; BANDS]]| -> [f32; BANDS] {
                    std::array::from_fn(|band| source[track][band] - source[other][band])
                };
                let found = *crosstalk.pair(track, other);
                let shift = mean(&found.leak.map(|leak| 10.0 * leak.log10())) - mean(&ratios(theirs));
                if is_settled && found.is_measured && (found.takes_turns || shift.abs() > MOVED_DB) {
                    continue;
                }
                *crosstalk.pair_mut(track, other) = Pair::taught(ratios(theirs), ratios(own), found);
                if crosstalk.roles[track] != Role::Silent {
                    crosstalk.roles[track] = Role::Close;
                }
            }
        }
    }
}
