//! The stream's promises to a host.

use assert_no_alloc::{assert_no_alloc, violation_count};
use unbraid::{Example, Lesson, Preset};

use super::*;

fn the_output_does_not_depend_on_the_blocks_and_a_restart_is_a_new_stream(room: Room) {
    let tracks = room.microphones(&room.conversation(2, 5.0), -10.0);
    for &latency in Latency::ALL {
        let stream = &mut Stream::new(&room.mono(2), latency, Pace::Offline).unwrap();
        let first = clean_streaming(stream, &tracks, 1 << 20).tracks;
        assert!(fidelity_db(&first[1], &tracks[1]) < 20.0, "nothing was removed at {latency}");
        for block in [1, 333] {
            stream.restart();
            assert!(clean_streaming(stream, &tracks, block).tracks == first, "{latency}, {block}");
        }
    }
}

fn six_channels_neither_allocate_nor_free_while_models_arrive(room: Room) {
    assert_no_alloc(|| drop(std::hint::black_box(Box::new(1))));
    let trapped = violation_count();
    assert!(trapped > 0, "the trap itself must work");

    let tracks = room.microphones(&[0, 1, 2, 3, 4, 5].map(|talker| room.voice(talker, 3.0)), -14.0);
    let mut stream = Stream::new(&room.mono(6), Latency::Balanced, Pace::Live).unwrap();
    for &latency in Latency::ALL {
        assert_no_alloc(|| stream.set_latency(latency));
        let mut loudest_bleed = 0.0f32;
        // However busy the machine is, the worker's model comes in the end.
        for block in std::iter::repeat_with(|| blocks(&tracks, 500)).take(100).flatten() {
            assert_no_alloc(|| {
                stream.set_gains(1.0, loudest_bleed);
                stream.process(&block, |chunk| {
                    loudest_bleed = chunk.bleed(5).iter().copied().fold(loudest_bleed, f32::max)
                });
            });
            if loudest_bleed > 0.02 {
                break;
            }
            std::thread::sleep(std::time::Duration::from_millis(5));
        }
        assert!(loudest_bleed > 0.02);
        assert_no_alloc(|| (stream.clear(), stream.restart()));
    }
    assert_eq!(violation_count(), trapped);
}

fn the_remix_follows_the_gains_and_at_unity_is_the_input(room: Room) {
    let tracks = room.microphones(&room.conversation(2, 3.0), -10.0);
    let mut stream = bouncing(&room.mono(2));
    for (block, [own, bleed]) in blocks(&tracks, room.frames(1.0)).zip([[1.0, 1.0], [1.0, 1.0], [0.5, 2.0]]) {
        stream.set_gains(own, bleed);
        let [mut remix, mut expected, mut dry] = [const { Vec::new() }; 3];
        stream.process(&block, |chunk| {
            remix.extend(chunk.remix(0));
            dry.extend(chunk.dry(0));
            expected.extend(sum([scaled(chunk.own(0), own), scaled(chunk.bleed(0), bleed)]));
        });
        assert_eq!(remix == dry, own == bleed);
        assert!(fidelity_db(&remix[room.frames(0.02)..], &expected[room.frames(0.02)..]) > 100.0);
    }
}

#[test]
fn a_soundcheck_cleans_the_first_words_and_gives_way_when_a_gain_has_moved() {
    let room = Room { rate: 16_000 };
    let sources = room.conversation(2, 20.0);
    let mut lesson = Lesson::new();
    // Taught in the other order, and with the first microphone turned up.
    for talker in [1, 0] {
        let mut alone = vec![vec![0.0; room.frames(4.0)]; 2];
        alone[talker] = room.voice(talker, 4.0);
        let (mut example, heard) = (Example::new(), room.microphones(&alone, -10.0));
        example.push(room.rate, &[scaled(&heard[0], 4.0), heard[1].clone()]).unwrap();
        lesson.teach(&format!("talker {talker}"), example).unwrap();
    }
    let layout = room.mono(2).with_soundcheck(&lesson.quick().unwrap().preset).unwrap();
    for (gain, heard) in [
        (4.0, 0..room.frames(0.5)),
        (4.0, room.frames(2.0)..room.frames(2.5)),
        (0.5, room.frames(14.0)..room.frames(20.0)),
    ] {
        let mut tracks: Vec<Track> =
            room.microphones(&sources, -10.0).iter().map(|track| track[..heard.end].to_vec()).collect();
        tracks[0] = scaled(&tracks[0], gain);
        let cleaned = clean_streaming(&mut bouncing(&layout), &tracks, 500).tracks;
        let both = |tracks: &[Track], gain: f32| {
            [scaled(&tracks[0][heard.clone()], 1.0 / gain), tracks[1][heard.clone()].to_vec()].concat()
        };
        assert_gain(&both(&tracks, gain), &both(&cleaned, gain), &both(&sources, 1.0), 3.0);
    }
    assert!(room.mono(2).with_soundcheck(&Preset::factory("voice-noise").unwrap()).is_err());
}

at_both_rates! {
    the_output_does_not_depend_on_the_blocks_and_a_restart_is_a_new_stream,
    six_channels_neither_allocate_nor_free_while_models_arrive,
    the_remix_follows_the_gains_and_at_unity_is_the_input,
}
