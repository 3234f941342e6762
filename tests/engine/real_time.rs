//! The audio thread's rules.

use assert_no_alloc::{assert_no_alloc, violation_count};
use unbraid::{Edit, Latency, Method, Synthesis};

use super::*;

#[test]
fn the_trap_catches_an_allocation_and_a_free() {
    let kept = assert_no_alloc(|| std::hint::black_box(vec![1]));
    assert_eq!(violation_count(), 1);
    assert_no_alloc(|| drop(kept));
    assert_eq!(violation_count(), 2);
}

#[test]
fn the_audio_side_neither_allocates_nor_frees_across_thousands_of_swaps() {
    let controller = Controller::new(STEREO.clone());
    controller.edit(Edit::AddSource { name: "third".into() }).unwrap();
    let presets = [
        controller.preset(),
        MONO.clone(),
        Preset::factory("voice-noise").unwrap(),
        Preset::factory("centre-sides").unwrap(),
        TALKERS.clone(),
        SIX_CHANNELS.clone(),
    ];
    let (input, mut random, mut counts_seen) =
        (sounds::mix(&seated(RATE, 2.0, 10)), fastrand::Rng::with_seed(1), [0; 4]);
    for channels in [1, 2, 6] {
        let mut engine =
            controller.engine(Format { sample_rate: RATE, channels }, Pace::Live, Settings::default()).unwrap();
        for _ in 0..1500 {
            controller.load(presets[random.usize(..presets.len())].clone());
            controller.audition(Some(random.usize(..400)));
            controller.take_columns();
            let start = random.usize(..30_000);
            let block: Vec<&[f32]> =
                input.iter().cycle().take(channels).map(|channel| &channel[start..start + 600]).collect();
            assert_no_alloc(|| {
                engine.set_gains([random.f32(); 6]);
                match random.usize(..12) {
                    0 => engine.clear(),
                    1 => engine.restart(),
                    2 => engine.set_capture(random.bool().then_some(0)),
                    3..6 => engine.set_settings(settings(|s| {
                        (s.latency, s.method) =
                            (*random.choice(Latency::ALL).unwrap(), *random.choice(Method::ALL).unwrap());
                        (s.synthesis, s.strength) = (*random.choice(Synthesis::ALL).unwrap(), random.f32());
                    })),
                    _ => {}
                }
                engine.process_with_teacher(&block, &block[..random.usize(..=channels)], |chunk| {
                    assert!(chunk.remix(0).iter().chain(chunk.stem(9, 9)).all(|sample| sample.is_finite()));
                });
                counts_seen[engine.source_count()] += 1;
            });
        }
    }
    assert_eq!(violation_count(), 0);
    assert!(counts_seen[2] > 500 && counts_seen[3] > 500);
}

#[test]
fn the_audio_side_does_not_allocate_while_voices_teach_themselves_or_follow_known_turns() {
    let talk = unbraid::Audio { sample_rate: RATE, channels: sounds::mix(&sounds::turns(RATE, 12.0, 2)) };
    let known = unbraid::offline::find_turns(&mut &talk, &TALKERS, &mut |_| std::ops::ControlFlow::Continue(()));
    for turns in [None, known.unwrap()] {
        let controller = Controller::new(TALKERS.clone());
        let mut engine = controller.engine(talk.format(), Pace::Live, Settings::default()).unwrap();
        let is_teaching = turns.is_none();
        engine.set_turns(turns);
        for (index, block) in talk.channels[0].chunks(160).cycle().enumerate() {
            assert_no_alloc(|| engine.process(&[block], |_| {}));
            std::thread::sleep(std::time::Duration::from_micros(500));
            assert!(index < 100_000, "the voices never taught themselves");
            if index % 1200 == 1199 && (!is_teaching || controller.adapted() != *TALKERS) {
                break;
            }
        }
    }
    assert_eq!(violation_count(), 0);
}

#[test]
fn meters_activity_and_the_spectrogram_follow_the_sound() {
    let (controller, mut engine) = start(&MONO, RATE, 1, fixed());
    let tone = vec![(0..8000).map(|frame| 0.5 * (frame as f32 * std::f32::consts::TAU * 125.0 / 16e3).sin()).collect()];
    play(&mut engine, &tone);
    assert!(controller.take_columns().is_empty());
    play(&mut engine, &tone);
    let (meters, columns) = (controller.meters(), controller.take_columns());
    assert!((meters.input - 0.5).abs() < 0.01 && meters.sources[0] > 4.0 * meters.sources[1]);
    assert!(controller.basis_activity().contains(&1.0) && controller.status().cpu_load > 0.0);
    assert!((20..=21).contains(&columns.len()));
    let (row, power) = columns[19].power[0].iter().enumerate().max_by(|a, b| a.1.total_cmp(b.1)).unwrap();
    assert!((unbraid::Column::row_hz(row) - 125.0).abs() < 12.0 && (0.15..0.3).contains(power), "{power}");
}
