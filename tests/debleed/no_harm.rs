//! Recordings that are not one good microphone for each source.

use super::*;

/// At 48 kHz a stream can take a chance likeness for bleed, so there it is not bit for bit.
#[test]
fn tracks_that_never_heard_each_other_come_back_unchanged() {
    let room = Room { rate: 16_000 };
    let beats = || (0..20).map(|beat| beat as f32 / 2.0);
    let in_step = vec![room.drum(60.0, 0.3, beats(), 12.0), room.drum(190.0, 2.0, beats(), 12.0)];
    for tracks in [room.conversation(3, 12.0), vec![room.voice(0, 12.0), room.voice(1, 12.0)], in_step] {
        let [whole, streamed] = both_ways(&room.mono(tracks.len()), &tracks);
        assert!(whole.findings.iter().all(|finding| finding.role == Role::Isolated), "{:?}", whole.findings);
        assert!(whole.tracks == tracks && streamed.tracks == tracks);
    }
}

fn a_stereo_track_is_one_source(room: Room) {
    let sources = room.conversation(3, 12.0);
    let tracks = room.microphones(&sources, -12.0);
    // The first two talkers share the stereo pair, so each side keeps both of them.
    let kept = room.microphones(&sources[..2], -12.0);
    for cleaned in both_ways(&Layout::new(room.rate, &[2, 1]).unwrap(), &tracks) {
        (0..2).for_each(|side| assert_gain(&tracks[side], &cleaned.tracks[side], &kept[side], 6.0));
    }
}

fn two_microphones_on_one_source_do_not_cancel_each_other(room: Room) {
    let drums = vec![
        room.drum(190.0, 2.0, (0..11).map(|beat| beat as f32 + 0.5), 12.0),
        room.drum(60.0, 0.3, (0..11).map(|beat| beat as f32), 12.0),
    ];
    for sources in [room.conversation(2, 12.0), drums] {
        // As under a snare: inverted, duller, a little late and quieter.
        let second = sum([room.carried(&sources[0], -9.0, 0.4, 7), room.carried(&sources[0], -12.0, 0.5, 7)]
            .map(|part| scaled(&part, -1.0)));
        let mut tracks = room.microphones(&sources, -14.0);
        tracks.push(sum([second.clone(), room.bleed(&sources, Some(0), -18.0, 8)]));
        let both = both_ways(&room.mono(3), &tracks);
        assert_eq!(
            (both[0].findings[0].role, both[0].findings[2].role),
            (Role::SharesSource(2), Role::SharesSource(0))
        );
        for cleaned in both {
            assert_gain(&tracks[0], &cleaned.tracks[0], &sources[0], 3.0);
            assert_gain(&tracks[2], &cleaned.tracks[2], &second, 3.0);
        }
    }
}

fn a_microphone_whose_owner_never_speaks_does_not_adopt_a_neighbour(room: Room) {
    for talkers in [1, 2] {
        let sources = &room.conversation(2, 12.0)[..talkers];
        let mut tracks = room.microphones(sources, -12.0);
        tracks.push(room.bleed(sources, None, -11.0, 9));
        for cleaned in both_ways(&room.mono(talkers + 1), &tracks) {
            assert_eq!(cleaned.findings[talkers].role, Role::Distant);
            assert!(level_db(&cleaned.tracks[talkers]) < level_db(&tracks[talkers]) - 8.0);
            assert!(fidelity_db(&cleaned.tracks[0], &sources[0]) > 18.0);
        }
    }
}

#[test]
fn a_tom_that_is_hit_twice_keeps_its_hits_and_loses_the_snare() {
    let room = Room { rate: 16_000 };
    let sources = [
        room.drum(60.0, 0.3, (0..29).map(|beat| beat as f32), 30.0),
        room.drum(190.0, 2.0, (0..29).map(|beat| beat as f32 + 0.5), 30.0),
        room.drum(120.0, 0.5, [11.75, 23.25], 30.0),
    ];
    let tracks = room.microphones(&sources, -10.0);
    // A stream is slow to be sure that the tom is a source of its own, and until then leaves its track nearly alone.
    for (cleaned, start) in both_ways(&room.mono(3), &tracks).into_iter().zip([0, room.frames(25.0)]) {
        for hit in [11.75, 23.25].map(|time| room.frames(time)..room.frames(time + 0.2)) {
            let loss = level_db(&sources[2][hit.clone()]) - level_db(&cleaned.tracks[2][hit]);
            assert!(loss.abs() < 1.0, "{loss}");
        }
        assert_gain(&tracks[2][start..], &cleaned.tracks[2][start..], &sources[2][start..], 10.0);
        assert_gain(&tracks[1], &cleaned.tracks[1], &sources[1], 6.0);
    }
}

fn a_loud_room_microphone_takes_nothing_out_of_a_close_track(room: Room) {
    let sources = room.conversation(2, 12.0);
    let close = room.microphones(&sources, -12.0);
    let with_room = [close.clone(), vec![room.bleed(&sources, None, 6.0, 9)]].concat();
    for (cleaned, alone) in both_ways(&room.mono(3), &with_room).iter().zip(both_ways(&room.mono(2), &close)) {
        for (track, source) in sources.iter().enumerate() {
            let [with, without] = [cleaned, &alone].map(|cleaned| fidelity_db(&cleaned.tracks[track], source));
            assert!(with > without.min(25.0) - 3.0, "{with} against {without}");
        }
    }
}

fn gains_20_db_apart_an_inverted_channel_and_a_dead_one_all_work(room: Room) {
    let (sources, gains) = (room.conversation(3, 18.0), [3.0, 0.3, -1.0]);
    let mut tracks: Vec<Track> =
        room.microphones(&sources, -12.0).iter().zip(gains).map(|(track, gain)| scaled(track, gain)).collect();
    tracks.push(vec![0.0; tracks[0].len()]);
    let [whole, streamed] = both_ways(&room.mono(4), &tracks);
    // A stream cannot know the gains until everyone has spoken.
    for (cleaned, start) in [(whole, 0), (streamed, room.frames(6.0))] {
        for (track, gain) in gains.into_iter().enumerate() {
            assert_gain(
                &tracks[track][start..],
                &cleaned.tracks[track][start..],
                &scaled(&sources[track][start..], gain),
                12.0,
            );
        }
        assert!(cleaned.tracks[3] == tracks[3] && cleaned.findings[3].role == Role::Silent);
    }
}

#[test]
fn a_wireless_microphone_may_be_late_by_a_delay_that_jumps_or_drifts() {
    let room = Room { rate: 16_000 };
    let delays: [fn(f32) -> f32; 2] = [|time| if time < 9.0 { 0.004 } else { 0.02 }, |time| 0.02 - 0.0005 * time];
    for delay in delays {
        let late = |track: &[f32]| -> Track {
            let then = |frame: usize| frame.checked_sub(room.frames(delay(frame as f32 / room.rate as f32)));
            (0..track.len()).map(|frame| then(frame).map_or(0.0, |then| track[then])).collect()
        };
        let mut sources = room.conversation(2, 16.0);
        let mut tracks = room.microphones(&sources, -10.0);
        (sources[1], tracks[1]) = (late(&sources[1]), late(&tracks[1]));
        for (cleaned, least_db) in both_ways(&room.mono(2), &tracks).into_iter().zip([12.0, 6.0]) {
            (0..2).for_each(|track| assert_gain(&tracks[track], &cleaned.tracks[track], &sources[track], least_db));
        }
    }
}

fn lapels_within_3_db_of_each_other_are_told_apart_by_their_turns(room: Room) {
    let sources = room.conversation(2, 24.0);
    let tracks = room.microphones(&sources, -3.0);
    for (cleaned, least_db) in both_ways(&room.mono(2), &tracks).into_iter().zip([8.0, 3.0]) {
        (0..2).for_each(|track| assert_gain(&tracks[track], &cleaned.tracks[track], &sources[track], least_db));
    }
}

fn an_amplifiers_microphone_is_not_taken_for_the_bleed_of_its_di(room: Room) {
    for sources in [vec![room.voice(0, 12.0)], room.conversation(2, 12.0)] {
        let amplifier = room.carried(&sources[0], -10.0, 2.0, 7);
        let mut tracks = vec![sources[0].clone(), sum([amplifier.clone(), room.bleed(&sources, Some(0), -24.0, 8)])];
        tracks.extend(room.microphones(&sources, -12.0).into_iter().skip(1));
        let cleaned = clean_whole(&room.mono(tracks.len()), &tracks, 5000);
        assert_eq!(cleaned.findings[1].role, Role::SharesSource(0));
        assert!(fidelity_db(&cleaned.tracks[1], &amplifier) > 20.0);
    }
}

fn a_gain_that_is_changed_during_the_recording_is_followed(room: Room) {
    for (talkers, gain) in [(2, 0.2), (3, 2.5)] {
        let mut sources = room.conversation(talkers, 44.0);
        let mut tracks = room.microphones(&sources, -10.0);
        for track in [&mut sources[1], &mut tracks[1]] {
            track[room.frames(25.0)..].iter_mut().for_each(|sample| *sample *= gain);
        }
        let cleaned = clean_whole(&room.mono(talkers), &tracks, 5000).tracks;
        for part in [0..room.frames(24.0), room.frames(26.0)..room.frames(44.0)] {
            for track in 0..talkers {
                let [before, after, truth] = [&tracks, &cleaned, &sources].map(|all| &all[track][part.clone()]);
                assert_gain(before, after, truth, 15.0);
            }
        }
    }
}

at_both_rates! {
    a_stereo_track_is_one_source,
    two_microphones_on_one_source_do_not_cancel_each_other,
    a_microphone_whose_owner_never_speaks_does_not_adopt_a_neighbour,
    a_loud_room_microphone_takes_nothing_out_of_a_close_track,
    gains_20_db_apart_an_inverted_channel_and_a_dead_one_all_work,
    lapels_within_3_db_of_each_other_are_told_apart_by_their_turns,
    an_amplifiers_microphone_is_not_taken_for_the_bleed_of_its_di,
    a_gain_that_is_changed_during_the_recording_is_followed,
}
