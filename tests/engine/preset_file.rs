//! The `.unbraid` format, and the factory presets.

use unbraid::{Error, SourceKind};

use super::sounds::{high, low, mix, noise};
use super::*;

/// Written by the first release. It must never be regenerated.
const VERSION_1: &[u8] = include_bytes!("../fixtures/version-1.unbraid");

#[test]
fn the_frozen_version_1_preset_opens_whole_and_separates() {
    let preset = Preset::from_bytes(VERSION_1).unwrap();
    let described: Vec<_> = preset.sources().iter().map(|source| (source.name(), source.kind())).collect();
    assert_eq!(described, [("low", SourceKind::Taught), ("höhe", SourceKind::Taught), ("rest", SourceKind::Rest)]);
    assert!(preset.is_tuned() && preset.is_pinned(5) && preset.assignments(5) == [0.75, 0.25, 0.0]);
    assert!(preset.sources()[0].position().unwrap().pan < -0.2 && preset.sources()[1].quality_db().unwrap() > 6.0);
    let truth = [vec![low(8000, 3.0, 10)], vec![high(8000, 3.0, 11)]];
    assert_above(score(&preset, 8000, fixed(), &truth), 10.5);
    assert_above(score(&Lesson::from_preset(preset.clone()).quick().unwrap().preset, 8000, fixed(), &truth), 6.0);
    assert_eq!(Preset::from_bytes(&preset.to_bytes()).unwrap(), preset);
}

#[test]
fn the_frozen_preset_with_voices_the_prior_and_three_channels_opens_whole() {
    let frozen = include_bytes!("../fixtures/version-1-voices.unbraid");
    let preset = Preset::from_bytes(frozen).unwrap();
    assert!(preset.sources().iter().all(|source| source.is_voice() && source.place_channels() == Some(3)));
    assert!(preset.to_bytes() == frozen);
    let truth = [0, 1].map(|who| sounds::close_microphones(&sounds::talker(8000, 3.0, 9, who), 3, who));
    assert_above(score(&preset, 8000, fixed(), &truth), 12.0);
}

#[test]
fn a_preset_without_its_examples_holds_no_audio_and_separates_the_same() {
    let whole = Preset::from_bytes(VERSION_1).unwrap();
    let bytes = whole.without_examples().to_bytes();
    let names_an_example = |bytes: &[u8]| bytes.windows(8).any(|text| text == b".example");
    assert!(names_an_example(VERSION_1) && !names_an_example(&bytes));
    let (bare, truth) = (Preset::from_bytes(&bytes).unwrap(), [vec![low(8000, 3.0, 10)], vec![high(8000, 3.0, 11)]]);
    assert_eq!(score(&bare, 8000, fixed(), &truth), score(&whole, 8000, fixed(), &truth));
}

#[test]
fn damaged_and_newer_presets_are_refused_with_the_cause() {
    let bytes = STEREO.to_bytes();
    let refusal = |bytes: &[u8]| Preset::from_bytes(bytes).unwrap_err();
    assert!(
        refusal(b"").to_string().contains("empty")
            && refusal(b"RIFF....WAVE").to_string().contains("not an Unbraid preset")
    );
    for place in [13, 20, 900, bytes.len() - 1] {
        let mut changed = bytes.clone();
        changed[place] ^= 1;
        assert!(
            refusal(&changed).to_string().contains("damaged")
                && refusal(&bytes[..place]).to_string().contains("damaged")
        );
    }
    assert_eq!(refusal(&[&bytes[..8], &[2, 0, 0, 0]].concat()), Error::NewerPreset { found: 2, supported: 1 });
}

#[test]
fn long_stereo_examples_stay_within_two_megabytes_a_source() {
    let long = |seed| vec![noise(40 * 48_000, seed, 0.9), noise(40 * 48_000, seed + 9, 0.9)];
    assert!(lesson(48_000, [long(1), long(2)]).quick().unwrap().preset.to_bytes().len() <= 4_000_000);
}

#[test]
fn each_factory_preset_does_what_its_name_says() {
    let factory = |name| Preset::factory(name).unwrap();
    assert_eq!(
        Preset::factory_list().map(|(name, _)| name).collect::<Vec<_>>(),
        ["voice-noise", "drums-rest", "centre-sides", "voice-reverb-noise"]
    );
    assert_eq!(factory("Voice-Noise").source_index("noise"), Ok(1));
    let speech = [vec![low(RATE, 4.0, 10)], vec![noise(64_000, 12, 0.7)]];
    assert_above(score(&factory("voice-noise"), RATE, Settings::default(), &speech), 4.5);

    let hits = noise(64_000, 12, -0.5)
        .iter()
        .enumerate()
        .map(|(frame, sample)| 5.0 * sample * (-((frame % 6000) as f32) / 500.0).exp())
        .collect();
    assert_above(
        score(&factory("drums-rest"), RATE, Settings::default(), &[vec![hits], vec![high(RATE, 4.0, 11)]]),
        7.0,
    );

    let centre = vec![low(RATE, 4.0, 10); 2];
    let sides = mix(&[vec![high(RATE, 4.0, 11), vec![0.0; 64_000]], vec![vec![0.0; 64_000], high(RATE, 4.0, 12)]]);
    let ratio = score(&factory("centre-sides"), RATE, Settings::default(), &[centre, sides]);
    assert!(ratio > 9.0, "{ratio}");
}
