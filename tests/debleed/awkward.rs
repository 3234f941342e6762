//! Recordings with the traits that real ones have: stray sounds, digital silence, room tone and late echoes.

use std::f32::consts::TAU;
use std::ops::Range;

use super::*;

/// What each microphone records, and the part of that which is not bleed.
#[derive(Clone)]
struct Take {
    room: Room,
    tracks: Vec<Track>,
    truths: Vec<Track>,
}

#[derive(Clone, Copy, Debug)]
enum Stray {
    Tone,
    Jingle,
    Crackle,
}

impl Take {
    fn new(room: Room, talkers: usize, seconds: f32, bleed_db: f32) -> Self {
        let truths = room.conversation(talkers, seconds);
        Self { room, tracks: room.microphones(&truths, bleed_db), truths }
    }

    /// Changes a track's own source, and so the track.
    fn change(&mut self, track: usize, change: impl Fn(&mut Track)) {
        change(&mut self.tracks[track]);
        change(&mut self.truths[track]);
    }

    /// The talk stops for a sound that is far louder, on the tracks that `have` it. Returns its frames.
    fn insert(&mut self, stray: Stray, start: f32, have: impl Fn(usize) -> bool) -> Range<usize> {
        let (room, mut random) = (self.room, unrelated(3));
        let sine = |hz: f32, frame: usize| (TAU * (hz * frame as f32 / room.rate as f32).fract()).sin();
        let sound: Track = match stray {
            Stray::Tone => (0..room.frames(4.0)).map(|frame| 0.3 * sine(1000.0, frame)).collect(),
            Stray::Crackle => (0..room.frames(0.05)).map(|_| 1.8 * (random.f32() - 0.5)).collect(),
            Stray::Jingle => {
                let beats = room.drum(90.0, 1.0, (0..14).map(|beat| 0.37 * beat as f32), 5.0);
                sum([scaled(&beats, 2.0), scaled(&room.voice(7, 5.0), 3.0)])
            }
        };
        let (start, hiss) = (room.frames(start), |seed| room.bleed(std::slice::from_ref(&sound), Some(0), 0.0, seed));
        for track in 0..self.tracks.len() {
            let part = sum([scaled(&sound, f32::from(have(track))), hiss(50 + track as u64)]);
            self.change(track, |samples| drop(samples.splice(start..start, part.clone())));
        }
        start..start + sound.len()
    }

    /// Leaves digital silence wherever the track's own source is silent.
    fn gate(&mut self, track: usize) {
        let is_open: Vec<bool> = self.truths[track].chunks(80).map(|part| level_db(part) > -70.0).collect();
        let close = |samples: &mut Track| {
            samples.chunks_mut(80).zip(&is_open).filter(|(_, is_open)| !**is_open).for_each(|(part, _)| part.fill(0.0));
        };
        self.change(track, close);
    }

    /// Makes a track a call's own sound, which the others have from a loudspeaker so much later.
    fn call(&mut self, track: usize, seconds: f32) {
        self.tracks[track] = self.truths[track].clone();
        let late = self.room.frames(seconds);
        self.change(track, |samples| {
            let length = samples.len();
            samples.drain(..late);
            samples.resize(length, 0.0);
        });
    }

    fn add_room_tone(&mut self, size: f32) {
        for track in 0..self.tracks.len() {
            let mut random = unrelated(70 + track as u64);
            let noise: Track = self.tracks[track].iter().map(|_| size * (random.f32() - 0.5)).collect();
            self.change(track, |samples| *samples = sum([samples.clone(), noise.clone()]));
        }
    }

    fn cleaned(&self) -> [Vec<Track>; 2] {
        both_ways(&self.room.mono(self.tracks.len()), &self.tracks).map(|cleaned| cleaned.tracks)
    }

    /// The fidelity of a track of `found`, but for the frames that are `skipped`.
    fn fidelity_db(&self, found: &[Track], track: usize, skipped: &Range<usize>) -> f32 {
        let [found, truth] =
            [found, &self.truths].map(|all| [&all[track][..skipped.start], &all[track][skipped.end..]].concat());
        fidelity_db(&found, &truth)
    }
}

#[test]
fn a_stray_sound_comes_back_as_it_was_and_the_rest_gains_as_it_would_without_it() {
    let tidy = Take::new(Room { rate: 16_000 }, 2, 24.0, -12.0);
    let (room, without) = (tidy.room, tidy.cleaned());
    for stray in [Stray::Tone, Stray::Jingle, Stray::Crackle] {
        for (start, tracks) in [(0.0, 1..2), (0.0, 0..2), (12.0, 0..1), (12.0, 0..2)] {
            let mut take = tidy.clone();
            let stretch = take.insert(stray, start, |track| tracks.contains(&track));
            let both = take.cleaned();
            // A stream knows a sound at its start for stray only once it has heard each source.
            let waits = [0.25, if start == 0.0 { 12.0 } else { 0.25 }].map(|seconds| room.frames(seconds));
            for ((found, without), wait) in both.iter().zip(&without).zip(waits) {
                for track in 0..2 {
                    let fidelity = take.fidelity_db(found, track, &(stretch.start..stretch.end + wait));
                    let expected = tidy.fidelity_db(without, track, &(stretch.start..stretch.start + wait));
                    assert!(
                        fidelity > expected.min(35.0) - 4.0,
                        "{stray:?} at {start} on {tracks:?}: {fidelity} for {expected}"
                    );
                }
            }
            let [before, after] = [&take.tracks, &both[0]].map(|all| &all[tracks.start][stretch.clone()]);
            assert!(
                matches!(stray, Stray::Crackle) || fidelity_db(after, before) > 25.0,
                "{stray:?} at {start} on {tracks:?}"
            );
        }
    }
}

fn a_calls_own_sound_is_left_alone_and_its_echo_is_removed_however_late(room: Room) {
    for seconds in [0.0, 0.07, 0.48] {
        let mut take = Take::new(room, 2, 20.0, -10.0);
        take.call(1, seconds);
        // The library's offline pass takes tracks that are lined up, and a stream needs the caller's first turn.
        let [whole, streamed] = take.cleaned();
        for (found, skipped) in
            [(streamed, 0..room.frames(8.0))].into_iter().chain((seconds == 0.0).then_some((whole, 0..0)))
        {
            let gain = take.fidelity_db(&found, 0, &skipped) - take.fidelity_db(&take.tracks, 0, &skipped);
            assert!(gain > 12.0 && take.fidelity_db(&found, 1, &(0..0)) > 30.0, "{seconds}: {gain}");
        }
    }
}

#[test]
fn a_gate_or_a_mute_costs_no_track_its_own_source() {
    let room = Room { rate: 16_000 };
    let [mut gated, mut muted] = [(); 2].map(|()| Take::new(room, 2, 28.0, -10.0));
    gated.gate(1);
    let mute = room.frames(12.0)..room.frames(20.0);
    muted.change(1, |samples| samples[mute.clone()].fill(0.0));
    for (take, skipped) in [(gated, 0..0), (muted, mute)] {
        for (found, least_db) in take.cleaned().iter().zip([25.0, 18.0]) {
            let fidelities = [0, 1].map(|track| take.fidelity_db(found, track, &skipped));
            assert!(fidelities.iter().all(|&fidelity| fidelity > least_db), "{fidelities:?}");
        }
    }
}

fn a_listening_tracks_room_tone_stays_steady(room: Room) {
    let mut take = Take::new(room, 2, 16.0, -12.0);
    take.add_room_tone(3e-3);
    for found in take.cleaned() {
        for start in [10.2, 14.2] {
            let listening = room.frames(start)..room.frames(start + 1.6);
            let parts = [&found, &take.truths].map(|all| all[0][listening.clone()].chunks(room.frames(0.1)));
            let [found, truth] = parts.map(|parts| Vec::from_iter(parts.map(level_db)));
            let changes = Vec::from_iter(found.iter().zip(truth).map(|(found, truth)| found - truth));
            assert!(changes[..15].iter().all(|change| change.abs() < 4.0), "{changes:?}");
        }
    }
}

#[test]
fn no_mix_of_traits_takes_from_a_tracks_own_source_or_leaves_it_worse() {
    for seed in 0..16 {
        let mut random = unrelated(seed);
        let talkers = random.usize(2..4);
        let mut take = Take::new(Room { rate: 16_000 }, talkers, 16.0 + 8.0 * random.f32(), -9.0 - 12.0 * random.f32());
        let (mut traits, mut strays) = (Vec::new(), Vec::new());
        for kind in random.clone().choose_multiple(0..8, random.usize(1..4)) {
            let (track, start, is_on_all) = (random.usize(..talkers), 2.0 * random.u8(..6) as f32, random.bool());
            match kind {
                0..3 => {
                    let stretch = take.insert([Stray::Tone, Stray::Jingle, Stray::Crackle][kind], start, |own| {
                        is_on_all || own == track
                    });
                    strays.push((stretch, (!is_on_all).then_some(track)));
                }
                3 => take.gate(track),
                4 => take.call(track, 0.0),
                5 => take.add_room_tone(5e-3 * random.f32()),
                6 => take.change(track, |samples| *samples = scaled(samples, if is_on_all { 0.3 } else { 3.0 })),
                _ => take.change(track, |samples| samples[16_000 * start as usize..][..64_000].fill(0.0)),
            }
            traits.push((kind, track, start, is_on_all));
        }
        // A stray sound is no part of its track's own source, and would outweigh it.
        let scored = |tracks: &[Track]| {
            let without_strays = |(track, samples): (usize, &Track)| {
                let mut counts =
                    vec![1.0; samples.len() - strays.iter().map(|(stretch, _)| stretch.len()).sum::<usize>()];
                for (stretch, only) in &strays {
                    let count = f32::from(only.is_some_and(|only| only != track));
                    counts.splice(stretch.start..stretch.start, vec![count; stretch.len()]);
                }
                Track::from_iter(samples.iter().zip(counts).map(|(sample, count)| sample * count))
            };
            Vec::from_iter(tracks.iter().enumerate().map(without_strays))
        };
        let (tracks, truths) = (scored(&take.tracks), scored(&take.truths));
        for (way, found) in take.cleaned().map(|found| scored(&found)).iter().enumerate() {
            for (track, truth) in truths.iter().enumerate() {
                let kept: f32 = found[track].iter().zip(truth).map(|(found, truth)| found * truth).sum();
                let loss_db = 2.0 * (level_db(truth) - 10.0 * kept.log10());
                let [before, after] = [&tracks, found].map(|all| fidelity_db(&all[track], truth));
                // A track with no bleed has nothing to gain.
                let is_better = after > before.min(30.0) - 0.1;
                assert!(
                    loss_db < 1.0 && is_better,
                    "{seed} {traits:?}, way {way}, track {track}: {loss_db}, {before} to {after}"
                );
            }
        }
    }
}

at_both_rates! {
    a_calls_own_sound_is_left_alone_and_its_echo_is_removed_however_late,
    a_listening_tracks_room_tone_stays_steady,
}
