//! What only Windows does: shells that leave wildcards alone, and files that cannot be replaced while they are open.

use std::fs::File;
use std::os::windows::fs::OpenOptionsExt;

use unbraid_files::Spec;

use crate::test_folder::*;

/// As DAWs and players open a file: others may read it, and not delete it.
const FILE_SHARE_READ: u32 = 1;

#[test]
fn wildcards_are_expanded() {
    let folder = TestFolder::taught();
    ["one", "два"].iter().for_each(|name| folder.write(&format!("takes/{name}.wav"), folder.bytes("mix.wav")));
    folder.succeed(r"separate takes\*.wav --preset duo.unbraid -o stems");
    assert!(folder.bytes("stems/one/low.wav") == folder.bytes("stems/два/low.wav"));
    folder.refuse("separate none*.wav --preset duo.unbraid -o stems", &["none*.wav"]);
}

#[test]
fn an_output_that_another_program_has_open_leaves_all_the_old_ones() {
    let (folder, names) = (TestFolder::taught(), ["stems/low.wav", "stems/high.wav"]);
    let again = "separate mix.wav@0-1 --preset duo.unbraid -o stems";
    folder.succeed("separate mix.wav --preset duo.unbraid -o stems");
    let old = names.map(|name| folder.bytes(name));
    for name in names {
        let _held = File::options().read(true).share_mode(FILE_SHARE_READ).open(folder.path(name)).unwrap();
        folder.refuse(again, &[&name["stems/".len()..], "another program has the file open"]);
        assert!(names.map(|name| folder.bytes(name)) == old);
    }
    folder.succeed(again);
    assert_eq!(folder.samples(names[1]).len(), RATE as usize);
}

#[test]
fn temporary_files_stay_while_their_run_lasts_and_go_after_it_is_killed() {
    let folder = TestFolder::taught();
    folder.write_audio("long.wav", Spec::new(RATE, 1), &[folder.samples("mix.wav").repeat(900)]);
    let parts = || folder.tree().iter().filter(|path| path.extension().is_some_and(|ending| ending == "part")).count();
    let mut long = folder.command("separate long.wav --preset duo.unbraid -o stems").spawn().unwrap();
    wait_until("both stems are being written", || parts() == 2);
    let short = "separate mix.wav@0-0.5 --preset duo.unbraid -o stems";
    folder.succeed(short);
    assert_eq!(parts(), 2);
    long.kill().and_then(|()| long.wait()).unwrap();
    folder.succeed(short);
    assert_eq!(parts(), 0);
}
