use unbraid_files::stem_file_names;

#[test]
fn any_script_is_kept() {
    assert_eq!(
        stem_file_names(["声", "Zoë Ash", "ضيف", "v1.2"], "wav"),
        ["声.wav", "Zoë Ash.wav", "ضيف.wav", "v1.2.wav"]
    );
}

#[test]
fn names_stay_inside_the_folder_on_every_system() {
    let names = stem_file_names(["../up", "/etc/x", "C:\\a", "..", "nul", "COM1.x", "a\nb", "-rf"], "");
    assert_eq!(names, ["_up", "_etc_x", "C__a", "_", "_nul", "_COM1.x", "a_b", "_-rf"]);
    assert!(stem_file_names(["声".repeat(200)], "flac")[0].len() <= 255);
}

#[test]
fn names_that_would_collide_are_numbered() {
    assert_eq!(stem_file_names(["a/b", "A:B", "a_b-2"], "wav"), ["a_b.wav", "A_B-2.wav", "a_b-2-2.wav"]);
}
