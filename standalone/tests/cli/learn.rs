use crate::test_folder::*;

fn sources(folder: &TestFolder, preset: &str) -> Vec<(String, f32)> {
    let preset = unbraid_files::load_preset(&folder.path(preset)).unwrap();
    preset.sources().iter().map(|source| (source.name().to_owned(), source.seconds_taught().round())).collect()
}

#[test]
fn names_repeat_and_take_regions_and_a_preset_can_be_extended_in_place() {
    let folder = TestFolder::new();
    folder.succeed("learn low=low.wav@0-0:02 LOW=low.wav@1- --rest --quick -o presets/a.unbraid");
    assert_eq!(sources(&folder, "presets/a.unbraid"), [("low".to_owned(), 4.0), ("rest".to_owned(), 0.0)]);
    let (report, _) = folder.succeed("learn high=high.wav --from presets/a.unbraid --quick -o presets/a.unbraid");
    assert!(sources(&folder, "presets/a.unbraid").contains(&("high".to_owned(), 3.0)));
    assert!(report.contains("3 sources") && report == folder.succeed("inspect presets/a.unbraid").0, "{report}");
}

#[test]
fn a_preset_says_that_it_holds_recordings_and_can_be_saved_without_them() {
    let folder = TestFolder::taught();
    let learn = |flags: &str| folder.succeed(&format!("learn {flags} -o new.unbraid")).0;
    assert!(learn("low=low.wav high=high.wav --quick").contains("holds up to 29 s of each recording"));
    let bare = unbraid_files::load_preset(&folder.path("duo.unbraid")).unwrap().without_examples().to_bytes();
    for flags in ["low=low.wav high=high.wav --quick", "--from duo.unbraid"] {
        assert!(!learn(&format!("{flags} --without-examples")).contains("holds"));
        assert!(folder.bytes("new.unbraid") == bare, "{flags}");
    }
    folder.refuse("learn --from duo.unbraid --without-examples -o duo.unbraid", &["overwrite an input"]);
}

#[test]
fn the_seed_and_the_training_decide_the_preset() {
    let folder = TestFolder::taught();
    let learn = |flags: &str| {
        folder.succeed(&format!("learn low=low.wav high=high.wav --quick -o again.unbraid {flags}"));
        folder.bytes("again.unbraid") == folder.bytes("duo.unbraid")
    };
    assert_eq!(["", "--seed 1", "--train copy"].map(learn), [true, false, false]);
}

#[test]
fn names_in_any_script_stay_inside_the_output_folder() {
    let folder = TestFolder::new();
    folder.succeed("learn 低音=low.wav ../up=high.wav --quick -o odd.unbraid");
    let before = folder.tree();
    folder.succeed("separate mix.wav --preset odd.unbraid -o stems");
    let new: Vec<_> = folder.tree().difference(&before).cloned().collect();
    assert_eq!(new, ["stems", "stems/_up.wav", "stems/低音.wav"].map(|name| folder.path(name)));
}

#[test]
fn the_demo_measures_a_gain_and_leaves_stems_and_a_plot() {
    let folder = TestFolder::new();
    let (report, _) = folder.succeed("demo");
    let gain = |line: &str| line.split_once("a gain of ")?.1.trim_end_matches(" dB").parse::<f32>().ok();
    let gains: Vec<f32> = report.lines().filter_map(gain).collect();
    assert!(gains.len() == 4 && gains.iter().all(|&gain| gain > 8.0), "{report}");
    assert!(report.contains("clarinet starts 1.5") && report.contains("mix.wav: -16.0 LUFS"), "{report}");
    assert!(folder.path("unbraid-demo/stems/guitar.wav").exists() && folder.path("unbraid-demo/duet.png").exists());
    let (description, _) = folder.succeed("inspect unbraid-demo/demo.unbraid --mic-distance 0.2");
    let guitar = description.lines().find(|line| line.contains("guitar")).unwrap();
    assert!(guitar.contains("% left") && guitar.contains("+0.25 ms") && guitar.contains('°'), "{description}");
}

#[test]
fn the_factory_presets_are_listed_and_the_manual_is_written() {
    let folder = TestFolder::new();
    assert!(
        folder.succeed("presets").0.lines().any(|line| line.contains("voice-noise") && line.contains("voice, noise"))
    );
    folder.succeed("manual doc");
    assert!(folder.path("doc/man/unbraid-separate.1").exists() && folder.path("doc/completions/unbraid.bash").exists());
}

#[cfg(target_os = "linux")]
#[test]
fn with_no_display_the_bare_command_prints_its_help() {
    assert!(TestFolder::new().succeed("").0.contains("Usage: unbraid"));
}
