//! Removing bleed through the public API, on synthesised microphones.

/// Makes two tests of each function: one at 16 kHz, and one at 48 kHz.
macro_rules! at_both_rates {
    ($($name:ident,)*) => {$(
        mod $name {
            #[test]
            fn at_16_khz() {
                super::$name(crate::Room { rate: 16_000 });
            }

            #[test]
            fn at_48_khz() {
                super::$name(crate::Room { rate: 48_000 });
            }
        }
    )*};
}

mod awkward;
mod no_harm;
mod room;
mod streaming;

use room::*;
use unbraid::debleed::{BleedSurvey, Finding, Layout, Role, Stream};
use unbraid::{Latency, Pace};

#[global_allocator]
static ALLOCATOR: assert_no_alloc::AllocDisabler = assert_no_alloc::AllocDisabler;

struct Cleaned {
    tracks: Vec<Track>,
    findings: Vec<Finding>,
}

impl Room {
    fn mono(self, tracks: usize) -> Layout {
        Layout::new(self.rate, &vec![1; tracks]).unwrap()
    }
}

fn blocks(tracks: &[Track], block: usize) -> impl Iterator<Item = Vec<&[f32]>> {
    let cut = move |start: usize| tracks.iter().map(|track| &track[start..track.len().min(start + block)]).collect();
    (0..tracks[0].len()).step_by(block).map(cut)
}

fn clean_whole(layout: &Layout, tracks: &[Track], block: usize) -> Cleaned {
    let mut survey = BleedSurvey::new(layout);
    blocks(tracks, block).for_each(|block| survey.push(&block));
    let mut cleaner = survey.finish();
    let mut parts: Vec<_> = blocks(tracks, block).map(|block| cleaner.push(&block)).collect();
    let (rest, findings) = cleaner.finish();
    parts.push(rest);
    let clean = |(channel, track): (usize, &Track)| {
        let bleed: Track = parts.iter().flat_map(|part| part[channel].clone()).collect();
        assert_eq!(bleed.len(), track.len());
        sum([track.clone(), scaled(&bleed, -1.0)])
    };
    Cleaned { tracks: tracks.iter().enumerate().map(clean).collect(), findings }
}

/// The result is lined up with the input.
fn clean_streaming(stream: &mut Stream, tracks: &[Track], block: usize) -> Cleaned {
    let (latency, mut cleaned) = (stream.latency_frames(), vec![Vec::new(); tracks.len()]);
    for block in blocks(tracks, block).chain(blocks(&vec![vec![0.0; latency]; tracks.len()], latency)) {
        stream.process(&block, |chunk| {
            cleaned.iter_mut().enumerate().for_each(|(channel, track)| track.extend(chunk.own(channel)));
        });
    }
    let tracks = cleaned.iter().map(|track| track[latency..].to_vec()).collect();
    Cleaned { tracks, findings: stream.monitor().findings().collect() }
}

fn bouncing(layout: &Layout) -> Stream {
    Stream::new(layout, Latency::Balanced, Pace::Offline).unwrap()
}

/// With the whole recording in view, and then streaming.
fn both_ways(layout: &Layout, tracks: &[Track]) -> [Cleaned; 2] {
    [clean_whole(layout, tracks, 5000), clean_streaming(&mut bouncing(layout), tracks, 5000)]
}

fn talkers_who_all_speak_at_once_lose_their_bleed_and_the_fall_is_estimated(room: Room) {
    let sources = [0, 1, 2].map(|talker| room.voice(talker, 12.0));
    let tracks = room.microphones(&sources, -12.0);
    for (cleaned, least_db) in both_ways(&room.mono(3), &tracks).into_iter().zip([14.0, 5.0]) {
        for (track, finding) in cleaned.findings.iter().enumerate() {
            assert_gain(&tracks[track], &cleaned.tracks[track], &sources[track], least_db);
            assert!(finding.role == Role::Close && finding.reduction_db > 0.75 * least_db, "{finding:?}");
            let heard_db = 10.0 * finding.bleed_from[(track + 1) % 3].log10();
            // With nobody ever alone, levels overstate the bleed.
            assert!((-13.0..-4.0).contains(&heard_db) && finding.bleed_from[track] == 0.0, "{finding:?}");
        }
    }
}

fn a_recording_of_several_sections_is_clean_throughout_however_it_is_cut_into_blocks(room: Room) {
    let sources = room.conversation(2, 44.0);
    let tracks = room.microphones(&sources, -10.0);
    let cleaned = clean_whole(&room.mono(2), &tracks, 777).tracks;
    assert!(cleaned == clean_whole(&room.mono(2), &tracks, 1 << 20).tracks);
    for ((before, after), truth) in blocks(&tracks, room.frames(4.0))
        .zip(blocks(&cleaned, room.frames(4.0)))
        .zip(blocks(&sources, room.frames(4.0)))
    {
        assert_gain(before[0], after[0], truth[0], 15.0);
    }
}

fn very_short_silent_and_broken_input_gives_finite_output(room: Room) {
    let mut broken = room.microphones(&room.conversation(2, 4.0), -10.0);
    broken[0][20_000..20_003].copy_from_slice(&[f32::NAN, f32::INFINITY, 1e30]);
    for tracks in [vec![vec![0.5; 1]; 2], vec![vec![0.0; 9000]; 2], broken] {
        for cleaned in both_ways(&room.mono(2), &tracks) {
            let pairs = cleaned.tracks.concat().into_iter().zip(tracks.concat());
            assert!(pairs.into_iter().all(|(after, before)| after.is_finite() || !before.is_finite()));
        }
    }
    assert!([&[1][..], &[1, 0], &[8, 9]].iter().all(|widths| Layout::new(room.rate, widths).is_err()));
}

fn bleed_that_comes_only_by_reflections_is_found(room: Room) {
    let sources = room.conversation(2, 16.0);
    let diffuse = |own: usize| {
        let paths =
            (0..30).map(|path| room.carried(&sources[1 - own], -28.0, 2.0 + 1.3 * path as f32, 50 * own as u64 + path));
        let turned = paths
            .zip(0..)
            .map(|(path, index): (_, u32)| scaled(&path, if index.count_ones() % 2 == 0 { 1.0 } else { -1.0 }));
        sum(turned.chain([sources[own].clone()]))
    };
    let tracks = [0, 1].map(diffuse);
    for cleaned in both_ways(&room.mono(2), &tracks) {
        (0..2).for_each(|track| assert_gain(&tracks[track], &cleaned.tracks[track], &sources[track], 3.0));
    }
}

at_both_rates! {
    talkers_who_all_speak_at_once_lose_their_bleed_and_the_fall_is_estimated,
    a_recording_of_several_sections_is_clean_throughout_however_it_is_cut_into_blocks,
    very_short_silent_and_broken_input_gives_finite_output,
    bleed_that_comes_only_by_reflections_is_found,
}
