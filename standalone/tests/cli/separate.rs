use unbraid_files::{Reader, Spec, Timestamp};

use crate::test_folder::*;

#[test]
fn stems_are_separated_line_up_and_sum_to_the_input_at_every_latency() {
    let folder = TestFolder::taught();
    for latency in ["live", "balanced", "studio"] {
        folder.succeed(&format!("separate mix.wav --preset duo.unbraid -o stems --latency {latency}"));
        let (low, high) = (folder.samples("stems/low.wav"), folder.samples("stems/high.wav"));
        assert!(error_db(&sum(&low, &high), &folder.samples("mix.wav")) < -100.0);
        assert!(error_db(&low, &sound(LOW_HZ, RATE, 2.0)) < -12.0, "{latency}");
    }
}

#[test]
fn the_same_input_gives_the_same_bytes_and_each_setting_changes_them() {
    let folder = TestFolder::taught();
    // The bases of `voice-noise` without the voice cleaner, which has nothing to adapt.
    folder.write("bases.unbraid", include_bytes!("../../../presets/voice-noise.unbraid"));
    let run = |flags: &str| {
        folder.succeed(&format!("separate mix.wav --preset bases.unbraid -o stems {flags}"));
        folder.bytes("stems/voice.wav")
    };
    let plain = run("");
    assert!(run("--seed 5") == plain);
    for flags in ["--no-adapt", "--strength 0.9", "--latency Studio"] {
        assert!(run(flags) != plain, "{flags}");
    }
}

#[test]
fn the_remix_follows_the_gains_and_its_own_extension() {
    let folder = TestFolder::taught();
    folder.succeed("separate mix.wav --preset duo --format wav24 -o stems --gain HIGH=-inf --gain low=-6.0206dB --remix mixes/a.flac --plot a.png");
    let half: Vec<f32> = folder.samples("stems/low.wav").iter().map(|sample| sample / 2.0).collect();
    assert!(error_db(&folder.samples("mixes/a.flac"), &half) < -90.0);
    assert!(folder.bytes("mixes/a.flac").starts_with(b"fLaC") && folder.bytes("a.png").starts_with(b"\x89PNG"));
}

#[test]
fn stems_keep_the_input_s_shape_and_timestamp_however_short_it_is() {
    let folder = TestFolder::taught();
    let timestamp = Some(Timestamp { frames_since_midnight: 123_456_789, origination: *b"2026-01-0210:00:00" });
    for (rate, channels, frames) in [(8000, 1, 1), (192_000, 2, 300), (44_100, 8, 5000)] {
        let (spec, input) = (Spec { timestamp, ..Spec::new(rate, channels) }, vec![vec![0.25; frames]; channels]);
        folder.write_audio("in.wav", spec, &input);
        folder.succeed("separate in.wav --preset duo.unbraid -o stems --plot stems/plot.png");
        assert_eq!(Reader::open(&folder.path("stems/low.wav")).unwrap().spec(), spec);
        assert!(
            error_db(
                &sum(&folder.channels("stems/low.wav").concat(), &folder.channels("stems/high.wav").concat()),
                &input.concat()
            ) < -90.0
        );
    }
}

#[test]
fn several_inputs_get_a_folder_each_and_a_bad_one_stops_no_other() {
    let folder = TestFolder::taught();
    folder.write("other/mix.wav", folder.bytes("low.wav"));
    folder.write("notes.wav", "not audio");
    let output = folder
        .command("separate notes.wav mix.wav other/mix.wav@1-2 --preset duo.unbraid -o out --remix remix.wav")
        .output()
        .unwrap();
    let message = String::from_utf8(output.stderr).unwrap();
    assert!(
        !output.status.success() && message.starts_with("error: notes.wav: ") && message.lines().count() == 1,
        "{message}"
    );
    assert_eq!(
        [folder.samples("out/mix/remix.wav").len(), folder.samples("out/mix-2/low.wav").len()],
        [32_000, 16_000]
    );
    assert!(!folder.path("out/notes").exists());
}

#[test]
fn a_file_that_was_cut_short_separates_with_a_warning() {
    let folder = TestFolder::taught();
    folder.write("died.wav", &folder.bytes("mix.wav")[..50_001]);
    let (_, warnings) = folder.succeed("separate died.wav --preset duo.unbraid -o stems");
    assert!(warnings.starts_with("warning: died.wav: "), "{warnings}");
    assert_eq!(folder.samples("stems/low.wav").len(), folder.samples("died.wav").len());
}

#[test]
fn a_folder_is_a_list_of_inputs_and_a_loud_remix_gets_a_warning() {
    let folder = TestFolder::taught();
    ["takes/a.wav", "takes/b.wav"].iter().for_each(|name| folder.write(name, folder.bytes("mix.wav")));
    folder.write("takes/notes.txt", "Two takes.");
    for remix in ["r.mp3", "r.wav"] {
        let (_, said) =
            folder.succeed(&format!("separate takes --preset duo.unbraid --gain low=20 --remix out/{remix}"));
        assert_eq!(said.matches("above full scale").count(), 2, "{said}");
        assert_eq!(folder.samples(&format!("out/b/{remix}")).len(), if remix == "r.mp3" { 88_200 } else { 32_000 });
    }
}
