//! All three stages together.

use assert_no_alloc::{assert_no_alloc, violation_count};
use unbraid::chain::{Chain, Debleed, Handle, Setup, Stem, render};
use unbraid::{Audio, Controller, Error, Format, Latency, Pace};

use crate::sounds::{self, Channels};
use crate::{MONO, RATE};

const FORMAT: Format = Format { sample_rate: RATE, channels: 1 };
const STEMS: [Stem; 5] = [Stem::Source(0), Stem::Source(1), Stem::Bleed, Stem::Noise, Stem::Reverb];

/// Two microphones of talkers who take turns, with some hiss.
fn microphones(seconds: f32) -> Channels {
    let turns = sounds::turns(RATE, seconds, 2);
    let hiss = [1, 2].map(|seed| sounds::noise(turns[0][0].len(), seed, 0.5)).into();
    let picked_up = [0, 1].map(|who| sounds::close_microphones(&turns[who][0], 2, who));
    sounds::mix(&[sounds::mix(&picked_up), sounds::scale(&hiss, 0.01)])
}

fn all_stages() -> Setup {
    let mut setup = Setup::default();
    (setup.debleed, setup.denoise, setup.separate, setup.gains.reverb) = (Debleed::Sidechain, true, true, 0.5);
    setup
}

fn start(pace: Pace, setup: &Setup) -> (Handle, Chain) {
    let handle = Handle::new(Some(Controller::new(MONO.clone())));
    let chain = handle.chain(FORMAT, 1, pace, setup).unwrap();
    (handle, chain)
}

/// The remix, and then the stems.
fn play(chain: &mut Chain, tracks: &Channels, mut size: impl FnMut() -> usize) -> Channels {
    let (mut outputs, mut done) = (vec![Vec::new(); 1 + STEMS.len()], 0);
    while done < tracks[0].len() {
        let block = done..tracks[0].len().min(done + size());
        chain.process(&[&tracks[0][block.clone()]], &[&tracks[1][block.clone()]], |output| {
            outputs[0].extend(output.remix(0));
            outputs[1..].iter_mut().zip(STEMS).for_each(|(samples, stem)| samples.extend(output.stem(stem, 0)));
        });
        done = block.end;
    }
    outputs
}

fn assert_delayed(output: &[f32], input: &[f32], delay: usize) {
    let ratio = sounds::ratio_db(&vec![input[..input.len() - delay].to_vec()], &vec![output[delay..].to_vec()]);
    assert!(ratio > 100.0, "{ratio} dB");
}

#[test]
fn the_latency_is_the_sum_of_the_stages_and_at_unity_the_remix_is_the_input() {
    let tracks = microphones(2.0);
    for (stages, latency) in (0..8).flat_map(|stages| Latency::ALL.iter().map(move |&latency| (stages, latency))) {
        let mut setup = Setup::default();
        setup.debleed = if stages & 1 > 0 { Debleed::Sidechain } else { Debleed::Off };
        (setup.denoise, setup.separate, setup.settings.latency) = (stages & 2 > 0, stages & 4 > 0, latency);
        (setup.gains.bleed, setup.gains.noise) = (1.0, 1.0);
        let (_, mut chain) = start(Pace::Offline, &setup);
        let voice = latency.frames(RATE).min(Latency::Balanced.frames(RATE));
        let others = (stages & 1) + (stages >> 2);
        assert_eq!(chain.latency_frames(), others * latency.frames(RATE) + usize::from(setup.denoise) * voice);
        assert_delayed(&play(&mut chain, &tracks, || 500)[0], &tracks[0], chain.latency_frames());
    }
}

#[test]
fn any_block_size_gives_the_same_bits_and_the_stems_sum_to_the_input() {
    let (tracks, mut random) = (microphones(7.0), fastrand::Rng::with_seed(1));
    let (_, mut chain) = start(Pace::Offline, &all_stages());
    let whole = play(&mut chain, &tracks, || usize::MAX / 2);
    assert!(whole[1..].iter().all(|stem| stem.iter().any(|&sample| sample != 0.0)));
    let stems: Vec<Channels> = whole[1..].iter().map(|stem| vec![stem.clone()]).collect();
    assert_delayed(&sounds::mix(&stems)[0], &tracks[0], chain.latency_frames());
    assert!(whole == play(&mut start(Pace::Offline, &all_stages()).1, &tracks, || 1));
    assert!(whole == play(&mut start(Pace::Offline, &all_stages()).1, &tracks, || random.usize(..900)));
}

#[test]
fn it_allocates_nothing_while_stages_and_latencies_change() {
    let (tracks, mut setup, mut random) = (microphones(12.0), all_stages(), fastrand::Rng::with_seed(2));
    let (handle, mut chain) = start(Pace::Live, &setup);
    let before = violation_count();
    for (index, (own, other)) in tracks[0].chunks(400).zip(tracks[1].chunks(400)).enumerate() {
        if index > 100 && index % 15 == 0 {
            setup.debleed = [Debleed::Off, Debleed::Sidechain, Debleed::Channels][random.usize(..3)];
            (setup.denoise, setup.separate, setup.capture) = (random.bool(), random.bool(), random.bool().then_some(0));
            (setup.settings.latency, setup.gains.reverb) = (Latency::ALL[random.usize(..3)], random.f32());
        }
        assert_no_alloc(|| {
            chain.set_setup(&setup);
            chain.process(&[own], &[other], |output| assert!(output.remix(0).iter().all(|sample| sample.is_finite())));
            if index % 111 == 110 {
                chain.clear();
            }
        });
        handle.prepare();
    }
    assert_eq!(violation_count(), before);
}

#[test]
fn switching_a_stage_or_the_latency_leaves_no_click_and_no_gap() {
    // Every latency is a whole number of its periods, so the delays cannot cancel as they cross.
    let tone =
        Vec::from_iter((0..RATE / 2).map(|frame| 0.5 * (std::f32::consts::TAU * (frame % 32) as f32 / 32.0).sin()));
    let (tracks, mut setup) = (vec![tone.clone(), vec![0.0; tone.len()]], Setup::default());
    (setup.gains.bleed, setup.gains.noise) = (1.0, 1.0);
    let (_, mut chain) = start(Pace::Offline, &setup);
    let mut remix = play(&mut chain, &tracks, || 333).remove(0);
    let changes: [fn(&mut Setup); 7] = [
        |setup| setup.separate = true,
        |setup| setup.debleed = Debleed::Sidechain,
        |setup| setup.denoise = true,
        |setup| setup.settings.latency = Latency::Studio,
        |setup| setup.debleed = Debleed::Off,
        |setup| setup.settings.latency = Latency::Live,
        |setup| (setup.denoise, setup.separate) = (false, false),
    ];
    for change in changes {
        change(&mut setup);
        chain.set_setup(&setup);
        remix.extend(play(&mut chain, &tracks, || 333).remove(0));
    }
    let worst = remix.iter().zip(tone.iter().cycle()).map(|(remix, tone)| (remix - tone).abs()).fold(0.0, f32::max);
    assert!(worst < 1e-3, "{worst}");
}

#[test]
fn the_microphones_that_are_shown_are_those_that_play_after_quick_switching() {
    let (tracks, mut setup) = (microphones(1.0), Setup::default());
    let (handle, mut chain) = start(Pace::Live, &setup);
    for debleed in [Debleed::Sidechain, Debleed::Off, Debleed::Sidechain] {
        setup.debleed = debleed;
        chain.set_setup(&setup);
        play(&mut chain, &sounds::cut(&tracks, 0..10), || 10);
    }
    assert!(chain.needs_preparing());
    handle.prepare();
    play(&mut chain, &tracks, || 256);
    let monitor = handle.microphones(Debleed::Sidechain).unwrap().unwrap();
    assert!(!chain.needs_preparing() && monitor.peaks().all(|[own, bleed]| own + bleed > 0.0));
}

#[test]
fn one_call_renders_aligned_stems_and_its_errors_can_be_matched() {
    let (audio, mut setup) = (Audio { sample_rate: RATE, channels: microphones(2.0) }, all_stages());
    setup.debleed = Debleed::Channels;
    let rendered = render(&audio, Some(&MONO), &setup).unwrap();
    let (names, stems): (Vec<_>, Vec<_>) = rendered.stems.into_iter().map(|(name, stem)| (name, stem.channels)).unzip();
    assert!(names == STEMS && sounds::ratio_db(&audio.channels, &sounds::mix(&stems)) > 100.0);

    assert!(matches!(render(&audio, None, &setup), Err(Error::NothingTaught)));
    let alone = Audio { channels: audio.channels[..1].to_vec(), ..audio };
    assert!(matches!(render(&alone, Some(&MONO), &setup), Err(Error::TooFewMicrophones)));
}
