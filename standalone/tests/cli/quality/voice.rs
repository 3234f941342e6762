//! The voice cleaner must do no harm: whatever the voice, it loses at most 3 dB in any second.

use std::f32::consts::{PI, TAU};

use unbraid::chain::{Setup, render};
use unbraid::{Audio, Latency, Preset};

use super::recordings::*;
use crate::test_folder::{RATE, error_db, sum};

const MOST_LOSS_DB: f32 = 3.0;

fn stems(preset: &str, channels: &[Vec<f32>], rate: u32, latency: Latency) -> Vec<Vec<Vec<f32>>> {
    let mut setup = Setup::default();
    (setup.separate, setup.settings.latency) = (true, latency);
    let audio = Audio { sample_rate: rate, channels: channels.to_vec() };
    let rendered = render(&audio, Preset::factory(preset).as_ref(), &setup).unwrap();
    rendered.stems.into_iter().map(|(_, stem)| stem.channels).collect()
}

fn cleaned(audio: &[f32], rate: u32) -> Vec<f32> {
    stems("voice-noise", &[audio.to_vec()], rate, Latency::Balanced).remove(0).remove(0)
}

/// Over every second that has the voice in it, in steps of a quarter.
fn worst_loss_db(voice: &[f32], output: &[f32], rate: u32) -> f32 {
    let (second, least) = (rate as usize, 0.03 * power(voice));
    let seconds = voice.windows(second).zip(output.windows(second)).step_by(second / 4);
    seconds
        .filter(|(voice, _)| power(voice) > least)
        .map(|(voice, output)| 10.0 * (power(voice) / power(output)).log10())
        .fold(0.0, f32::max)
}

/// Each voice is tried alone, and over a hiss 25 dB below it.
#[track_caller]
fn assert_unharmed(voices: &[(&str, Vec<f32>, u32)]) {
    let loss = |(name, voice, rate): &(&str, Vec<f32>, u32)| {
        let hiss = at_level(&crate::sounds::noise(voice.len(), 1, 0.7), 0.056 * power(voice).sqrt());
        (
            name.to_string(),
            [voice.clone(), sum(voice, &hiss)].map(|input| worst_loss_db(voice, &cleaned(&input, *rate), *rate)),
        )
    };
    let losses: Vec<_> = voices.iter().map(loss).collect();
    println!("{losses:.1?}");
    assert!(losses.iter().flat_map(|(_, losses)| losses).all(|&loss| loss < MOST_LOSS_DB), "{losses:.1?}");
}

#[test]
fn clean_speech_comes_back_nearly_untouched_at_every_latency() {
    let errors = [0, 1, 2, 3].map(|talker| {
        let voice = speech(talker, 5.0, 8.0);
        [Latency::Live, Latency::Balanced, Latency::Studio]
            .map(|latency| error_db(&stems("voice-noise", std::slice::from_ref(&voice), RATE, latency)[0][0], &voice))
    });
    println!("{errors:.1?}");
    assert!(errors.as_flattened().iter().all(|&error| error < -20.0), "{errors:.1?}");
}

#[test]
fn every_bandwidth_at_every_rate_and_after_lossy_coding() {
    let (voice, telephone) = (speech(2, 10.0, 6.0), "highpass=300,highpass=300,lowpass=3400,aresample=8000");
    let coded = |codec: &str, container: &str, bits: &str| {
        let input = ["-f", "f32le", "-ar", "16000", "-i", "-"];
        let file = ffmpeg(&[&input[..], &["-c:a", codec, "-b:a", bits, "-f", container, "-"]].concat(), bytes(&voice));
        samples(&ffmpeg(&["-i", "-", "-ar", "48000", "-f", "f32le", "-"], file))
    };
    assert_unharmed(&[
        ("telephone", filtered(&voice, telephone, 8_000), 8_000),
        ("telephone at 48 kHz", filtered(&voice, telephone, 48_000), 48_000),
        ("wide band at 44.1 kHz", filtered(&voice, "anull", 44_100), 44_100),
        ("wide band at 96 kHz", filtered(&voice, "anull", 96_000), 96_000),
        ("MP3", coded("libmp3lame", "mp3", "24k"), 48_000),
        ("Opus", coded("libopus", "ogg", "12k"), 48_000),
    ]);
}

#[test]
fn every_level_and_after_a_long_silence() {
    let voice = speech(0, 10.0, 6.0);
    let peak = voice.iter().fold(0.0, |peak: f32, sample| peak.max(sample.abs()));
    assert_unharmed(&[
        ("-60 dBFS", scaled(&voice, 0.001 / peak), RATE),
        ("0 dBFS", scaled(&voice, 1.0 / peak), RATE),
        (
            "40 dB quieter than before",
            [scaled(&voice, 1.0 / peak), vec![0.0; frames(1.0)], scaled(&voice, 0.01 / peak)].concat(),
            RATE,
        ),
        ("after a minute", [&voice[..], &vec![0.0; frames(60.0)], &voice].concat(), RATE),
    ]);
}

/// An open vowel at the pitch and under the envelope that `at` gives for each time, with some breath in it.
fn vowel(seconds: f32, breath: f32, at: impl Fn(f32) -> (f32, f32)) -> Vec<f32> {
    let (mut phase, air) = (0.0, at_level(&crate::sounds::noise(frames(seconds), 5, 0.5), breath));
    let sample = |(frame, air): (usize, f32)| {
        let (hz, level) = at(frame as f32 / RATE as f32);
        phase = (phase + hz / RATE as f32).fract();
        let harmonics: f32 = (1..=(7000.0 / hz) as usize).map(|n| (TAU * n as f32 * phase).sin() / n as f32).sum();
        level * (harmonics + air)
    };
    let formants = "equalizer=f=750:w=5:g=14,equalizer=f=1200:w=6:g=12,equalizer=f=2800:w=8:g=10,lowpass=4000:p=1";
    at_level(&filtered(&air.into_iter().enumerate().map(sample).collect::<Vec<_>>(), formants, RATE), LEVEL)
}

#[test]
fn children_shouts_whispers_laughter_song_and_breaths() {
    let (woman, man) = (speech(3, 10.0, 7.0), speech(2, 30.0, 6.0));
    let whisper = "afftfilt=win_size=128:real='hypot(re,im)*cos(6.283*random(0))':imag='hypot(re,im)*sin(6.283*random(1))',highpass=400";
    let laugh = vowel(2.0, 0.15, |time| {
        (330.0 - 50.0 * time - 60.0 * (time * 5.0).fract(), (PI * (time * 5.0).fract()).sin().powi(4))
    });
    let note = vowel(6.0, 0.02, |time| (262.0 * (1.0 + 0.02 * (TAU * 5.5 * time).sin()), (10.0 * time).min(1.0)));
    let air = filtered(
        &crate::sounds::noise(frames(0.5), 2, 0.3),
        "bandpass=f=1600:w=1,afade=in:d=0.2,afade=out:st=0.3:d=0.2",
        RATE,
    );
    let breath = at_level(&air, 0.1 * LEVEL);
    assert_unharmed(&[
        ("child", filtered(&woman, "asetrate=22000", RATE), RATE),
        ("shout", filtered(&man, "asetrate=20000,treble=g=12:f=1500,volume=12,asoftclip,atempo=0.7", RATE), RATE),
        ("whisper", at_level(&filtered(&woman, whisper, RATE), 0.3 * LEVEL), RATE),
        ("laughter", [&woman[..], &laugh].concat(), RATE),
        ("drawn-out words", filtered(&woman[..frames(3.0)], "atempo=0.5,atempo=0.6", RATE), RATE),
        ("a held note", note, RATE),
        ("breaths", [&man[..frames(2.0)], &breath, &woman[..frames(2.0)], &breath, &man[frames(2.0)..]].concat(), RATE),
    ]);
}

#[test]
fn the_sibilants_of_a_full_band_voice_stay() {
    for name in ["Side_Left", "Side_Right", "Front_Center", "Rear_Center"] {
        let voice = decode(&format!("/usr/share/sounds/alsa/{name}.wav"), 48_000);
        let (output, loudest) = (cleaned(&voice, 48_000), voice.chunks(1920).map(power).fold(0.0, f32::max));
        let stretches = voice.chunks(1920).zip(output.chunks(1920)).filter(|(voice, _)| power(voice) > 0.01 * loudest);
        let loss_db =
            stretches.map(|(voice, output)| 10.0 * (power(voice) / power(output)).log10()).fold(0.0, f32::max);
        println!("{name}: {loss_db:.1}");
        assert!(loss_db < MOST_LOSS_DB, "{name} loses {loss_db} dB in 40 ms");
    }
}

#[test]
fn it_recovers_from_garbage_within_a_second() {
    let (voice, later) = (speech(1, 10.0, 8.0), frames(3.01));
    let input = sum(&voice, &scaled(&noise(8.0, 1), 0.3));
    let undisturbed = si_sdr(&voice[later..], &cleaned(&input, RATE)[later..]);
    for garbage in [[3e38, -1e30], [f32::NAN, f32::INFINITY], [1e4, -2e4]] {
        let (mut input, mut random) = (input.clone(), fastrand::Rng::with_seed(1));
        input[frames(2.0)..frames(2.01)].fill_with(|| garbage[random.usize(..2)]);
        let output = cleaned(&input, RATE);
        assert!(output.iter().all(|sample| sample.is_finite()));
        assert!(worst_loss_db(&voice[later..], &output[later..], RATE) < MOST_LOSS_DB, "{garbage:?}");
        assert!(si_sdr(&voice[later..], &output[later..]) > undisturbed - 1.0, "{garbage:?}");
    }
}

#[test]
fn a_stereo_image_stays_where_it_is() {
    let mix = sum(&speech(0, 10.0, 4.0), &scaled(&noise(4.0, 1), 0.3));
    let voice = stems("voice-noise", &[mix.clone(), scaled(&mix, -0.4)], RATE, Latency::Balanced).remove(0);
    assert!(error_db(&voice[1], &scaled(&voice[0], -0.4)) < -80.0);
}

#[test]
fn reverb_has_a_stem_of_its_own_and_a_dry_voice_keeps_out_of_it() {
    let dry = speech(3, 10.0, 8.0);
    let wet = in_room(&dry, 0, 0.7, -2.0, 1);
    let parts = |input: &Vec<f32>| -> Vec<_> {
        stems("voice-reverb-noise", std::slice::from_ref(input), RATE, Latency::Balanced)
            .into_iter()
            .flatten()
            .collect()
    };
    let (of_wet, of_dry) = (parts(&wet), parts(&dry));
    let (gain_db, change_db) = (si_sdr(&dry, &of_wet[0]) - si_sdr(&dry, &wet), error_db(&of_dry[0], &dry));
    println!("{gain_db:.1} {change_db:.1}");
    assert!(of_wet.len() == 3 && error_db(&total(&of_wet), &wet) < -100.0);
    assert!(gain_db > 0.6 && change_db < -20.0, "{gain_db} {change_db}");
}
