use unbraid_files::Spec;

use crate::test_folder::*;

/// Also holds `stereo.wav`: the low sound on the left, then both, then the high one on the right.
fn panned() -> (TestFolder, [Vec<f32>; 2]) {
    let (mut low, mut high) = (sound(LOW_HZ, RATE, 3.0), sound(HIGH_HZ, RATE, 3.0));
    low[2 * RATE as usize..].fill(0.0);
    high[..RATE as usize].fill(0.0);
    let quiet = |samples: &[f32]| samples.iter().map(|sample| 0.3 * sample).collect::<Vec<_>>();
    let folder = TestFolder::new();
    folder.write_audio("stereo.wav", Spec::new(RATE, 2), &[sum(&low, &quiet(&high)), sum(&quiet(&low), &high)]);
    (folder, [low, high])
}

#[test]
fn stems_are_numbered_from_the_left_and_remixed() {
    let (folder, [low, high]) = panned();
    let (written, notes) =
        folder.succeed("separate stereo.wav --blind 2 -o stems --gain source-2=-inf --remix solo.wav --plot fit.png");
    let [left, right] = ["stems/source-1.wav", "stems/source-2.wav"].map(|name| folder.channels(name));
    assert!(error_db(&left[0], &low) < -20.0 && error_db(&right[1], &high) < -20.0);
    assert!(error_db(&sum(&left[0], &right[0]), &folder.samples("stereo.wav")) < -100.0);
    assert!(folder.channels("solo.wav") == left);
    assert!(folder.bytes("fit.png").starts_with(b"\x89PNG"));
    assert!(!notes.contains("warning"), "{notes}");
    assert!(
        written.starts_with("stereo.wav -> ") && written.ends_with("source-2.wav, solo.wav, fit.png\n"),
        "{written}"
    );
}

#[test]
fn each_flag_changes_the_result_and_the_same_flags_repeat_it() {
    let (folder, _) = panned();
    let run = |flags: &str| {
        folder
            .succeed(&format!("separate stereo.wav@0.5-2.5 --blind 2 --start random --iterations 3 -o stems {flags}"));
        folder.bytes("stems/source-1.wav")
    };
    let flags = [
        "",
        "--seed 1",
        "--bases 5",
        "--window-ms 32",
        "--method sawada-is",
        "--method sawada-is --spatial basis",
        "--method sawada-eu",
        "--method ozerov-em",
        "--method ozerov-mu",
    ];
    let results: std::collections::BTreeSet<_> = flags.into_iter().chain([""]).map(run).collect();
    assert_eq!(results.len(), flags.len());
}

#[test]
fn mono_input_is_separated_with_a_warning() {
    let folder = TestFolder::new();
    let (_, notes) = folder.succeed("separate mix.wav --blind 3 -o stems --format flac --plot fit.png");
    assert!(notes.contains("warning: mix.wav") && notes.contains("no spatial cues"), "{notes}");
    assert_eq!(folder.samples("stems/source-3.flac").len(), folder.samples("mix.wav").len());
}

#[test]
fn a_blindly_learned_preset_separates_by_streaming() {
    let (folder, [low, _]) = panned();
    folder.succeed("learn --blind 2 stereo.wav -o found.unbraid --plot fit.png");
    folder.succeed("separate stereo.wav --preset found.unbraid -o stems");
    assert!(error_db(&folder.samples("stems/source-1.wav"), &low) < -15.0);
    assert!(folder.bytes("fit.png").starts_with(b"\x89PNG"));
}

#[test]
fn mistakes_are_refused_before_the_work() {
    let folder = TestFolder::new();
    folder.write_audio("silence.wav", Spec::new(RATE, 2), &[vec![0.0; 999], vec![0.0; 999]]);
    folder.refuse("separate mix.wav --blind 7 -o stems", &["2 to 6"]);
    folder.refuse("separate mix.wav --blind 2 --method nmf -o stems", &["sawada-is"]);
    folder.refuse("separate mix.wav --blind 2 --gain low=3 --remix r.wav", &["source-2"]);
    folder.refuse("separate gone.wav --blind 2 -o stems", &["gone.wav"]);
    folder.refuse("learn --blind 2 low.wav high.wav -o new/p.unbraid", &["one FILE"]);
    folder.refuse("learn --blind 2 mix.wav -o mix.wav", &["overwrite"]);
    folder.refuse("learn --blind 2 silence.wav -o new/p.unbraid", &["silence.wav", "silent"]);
    for flags in ["--preset voice-noise", "--latency live"] {
        let output = folder.command(&format!("separate mix.wav --blind 2 -o stems {flags}")).output().unwrap();
        assert!(String::from_utf8_lossy(&output.stderr).contains("cannot be used with"));
    }
}
