//! `--denoise`, and its session key.

use unbraid_files::Spec;

use crate::sounds;
use crate::test_folder::*;

fn add_noise(folder: &TestFolder) -> Vec<f32> {
    let hiss: Vec<f32> = sounds::noise(2 * RATE as usize, 1, 0.5).iter().map(|sample| 0.3 * sample).collect();
    let noisy = sum(&folder.samples("mix.wav"), &hiss);
    folder.write_audio("mix.wav", Spec::new(RATE, 1), std::slice::from_ref(&noisy));
    noisy
}

fn total(folder: &TestFolder, names: &[&str]) -> Vec<f32> {
    names.iter().map(|name| folder.samples(&format!("out/{name}.wav"))).reduce(|all, stem| sum(&all, &stem)).unwrap()
}

#[test]
fn the_noise_has_a_stem_and_a_gain_and_a_session_does_the_same() {
    let folder = TestFolder::taught();
    let input = add_noise(&folder);
    folder.succeed("separate mix.wav --preset duo.unbraid --denoise -o out --remix quiet.wav");
    assert!(error_db(&total(&folder, &["low", "high", "noise"]), &input) < -100.0);
    assert!(error_db(&folder.samples("quiet.wav"), &total(&folder, &["low", "high"])) < -100.0);
    assert!(error_db(&folder.samples("quiet.wav"), &input) > -20.0 && !folder.path("out/reverb.wav").exists());

    folder.succeed(
        "separate mix.wav --preset duo.unbraid --denoise --gain noise=-6 --gain reverb=-inf -o out --remix some.wav",
    );
    assert!(error_db(&total(&folder, &["low", "high", "noise", "reverb"]), &input) < -100.0);
    let take = "preset = 'duo.unbraid'\n[[take]]\ninput = 'mix.wav'\nremix = 'take.wav'\n";
    folder
        .write("keys.toml", format!("version = 2\n{take}denoise = true\nnoise_gain = -6\ngain = {{ reverb = -inf }}"));
    folder.succeed("render keys.toml");
    assert!(folder.samples("take.wav") == folder.samples("some.wav"));
    folder.write("plain.toml", format!("version = 1\n{take}"));
    folder.succeed("render plain.toml --denoise");
    assert!(folder.samples("take.wav") == folder.samples("quiet.wav"));
    folder.refuse("separate mix.wav --preset duo.unbraid --gain noise=-6 --remix no.wav", &["noise"]);
}

#[test]
fn a_source_named_noise_keeps_its_name() {
    let folder = TestFolder::new();
    let input = add_noise(&folder);
    folder.succeed("separate mix.wav --preset voice-noise --denoise -o out");
    assert!(error_db(&total(&folder, &["voice", "noise", "removed-noise"]), &input) < -100.0);
}

#[test]
fn blind_stems_and_the_noise_sum_to_the_input() {
    let (folder, input) = (TestFolder::new(), add_noise(&TestFolder::new()));
    folder.write_audio("wide.wav", Spec::new(RATE, 2), &[input.clone(), sum(&input, &folder.samples("low.wav"))]);
    folder.succeed("separate wide.wav --blind 2 --iterations 5 --denoise -o out");
    assert!(error_db(&total(&folder, &["source-1", "source-2", "noise"]), &input) < -80.0);
}
