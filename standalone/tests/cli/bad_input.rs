//! Each refusal is one line, names the file and the cause, and leaves nothing behind.

use unbraid_files::Spec;

use crate::test_folder::*;

#[test]
fn files_that_are_not_usable_audio() {
    let folder = TestFolder::taught();
    folder.write("empty.wav", "");
    folder.write("notes.wav", "Dear guest, thank you for coming.");
    folder.write("notes/guest.txt", "Likes tea.");
    folder.write("song.wv", "wvpk, as WavPack files begin");
    folder.write_audio("wide.wav", Spec::new(RATE, 33), &vec![vec![0.1; 9]; 33]);
    folder.write_audio("fast.wav", Spec::new(384_000, 1), &[vec![0.1; 9]]);
    for (input, cause) in [
        ("missing.wav", "missing.wav: no such file"),
        ("empty.wav", "empty.wav: the file is empty"),
        ("notes.wav", "notes.wav: this is not an audio file"),
        ("song.wv", "song.wv: WavPack"),
        ("wide.wav", "wide.wav: the file has 33 channels; the limit is 1 to 32"),
        ("fast.wav", "fast.wav: the sample rate is 384000 Hz"),
        ("notes", "folder"),
        ("mix.wav@1:30-1:45", "mix.wav: the region 1:30-1:45 goes past the end"),
        ("mix.wav@2-1", "mix.wav: the region 2-1 must end after it starts"),
    ] {
        folder.refuse(&format!("separate {input} --preset duo.unbraid -o new/stems"), &[cause]);
        folder.refuse(&format!("learn a=low.wav b={input} -o new/a.unbraid"), &[cause]);
    }
}

#[test]
fn lessons_that_cannot_work() {
    let folder = TestFolder::new();
    folder.write_audio("quiet.wav", Spec::new(RATE, 1), &[vec![0.0; 48_000]]);
    folder.refuse("learn a=low.wav b=quiet.wav -o new/a.unbraid", &["quiet.wav", "silent"]);
    folder.refuse("learn a=low.wav -o a.unbraid", &["--rest"]);
    folder.refuse("learn low.wav high.wav -o a.unbraid", &["low.wav", "NAME=FILE"]);
    folder.refuse(
        "learn a=low.wav b=low.wav c=low.wav d=low.wav e=low.wav f=low.wav --rest -o a.unbraid",
        &["2 to 6 sources, not 7"],
    );
}

#[test]
fn damaged_presets_and_unknown_names() {
    let folder = TestFolder::taught();
    let mut bytes = folder.bytes("duo.unbraid");
    let middle = bytes.len() / 2;
    folder.write("cut.unbraid", &bytes[..middle]);
    bytes[middle] ^= 1;
    folder.write("flipped.unbraid", bytes);
    for preset in ["cut.unbraid", "flipped.unbraid", "low.wav"] {
        folder.refuse(&format!("separate mix.wav --preset {preset} -o stems"), &[preset, "preset"]);
        folder.refuse(&format!("inspect {preset}"), &[preset]);
    }
    folder.refuse("separate mix.wav --preset vocals -o stems", &["vocals", "voice-noise"]);
    folder.refuse("separate mix.wav --preset duo.unbraid -o stems --gain mid=3 --remix a.wav", &["mid", "low, high"]);
    folder.refuse("separate mix.wav --preset duo.unbraid -o stems --method magic", &["magic", "cmfwisa"]);
}

#[test]
fn outputs_that_would_do_harm() {
    let folder = TestFolder::taught();
    let low = folder.bytes("low.wav");
    folder.refuse("separate low.wav --preset duo.unbraid -o .", &["low.wav", "overwrite an input"]);
    folder.refuse("separate low.wav --preset duo.unbraid -o stems --remix stems/../low.wav", &["overwrite an input"]);
    folder.refuse("separate low.wav --preset duo.unbraid --plot duo.unbraid", &["overwrite an input"]);
    folder.refuse("learn a=low.wav b=high.wav -o ./low.wav", &["overwrite an input"]);
    folder.refuse("separate mix.wav --preset duo.unbraid -o stems --remix stems/low.wav", &["two outputs"]);
    folder.refuse("separate mix.wav --preset duo.unbraid -o low.wav", &["low.wav", "not a folder"]);
    folder.refuse("separate mix.wav --preset duo.unbraid -o stems --remix a.aiff", &["a.aiff", ".wav, .flac, .mp3"]);
    let mut without_ffmpeg = folder.command("separate mix.wav --preset duo.unbraid --offline -o stems --remix a.mp3");
    without_ffmpeg.env("PATH", "");
    folder.refuse_command(without_ffmpeg, &["a.mp3", "needs ffmpeg"]);
    assert!(folder.bytes("low.wav") == low);
}

#[cfg(unix)]
#[test]
fn a_disk_that_fills_up_leaves_the_earlier_files() {
    let folder = TestFolder::taught();
    folder.write("stems/low.wav", "an earlier stem");
    let preset = folder.bytes("duo.unbraid");
    for (arguments, file) in [
        ("separate mix.wav --preset duo.unbraid -o stems", "low.wav"),
        ("learn a=low.wav b=high.wav --quick -o duo.unbraid", "duo.unbraid"),
    ] {
        let mut command = folder.command(arguments);
        limit_file_size(&mut command, 10_000);
        folder.refuse_command(command, &[file, "disk"]);
    }
    assert!(folder.bytes("stems/low.wav") == b"an earlier stem" && folder.bytes("duo.unbraid") == preset);
}

#[cfg(unix)]
#[test]
fn ctrl_c_leaves_nothing() {
    let folder = TestFolder::taught();
    // Four hours, as a hole in a file whose header states no length.
    let mut header = folder.bytes("mix.wav");
    let size = header.windows(4).position(|id| id == b"data").unwrap() + 4;
    header[size..size + 4].fill(0xff);
    folder.write("long.wav", header);
    std::fs::File::options()
        .append(true)
        .open(folder.path("long.wav"))
        .unwrap()
        .set_len(4 * 3600 * 4 * u64::from(RATE))
        .unwrap();
    let before = folder.tree();
    for arguments in ["separate long.wav --preset duo.unbraid -o new", "learn a=low.wav b=high.wav -o new/a.unbraid"] {
        let child = folder.command(arguments).stderr(std::process::Stdio::piped()).spawn().unwrap();
        wait_until("the work has started", || folder.path("new").exists());
        signal(&child, libc::SIGINT);
        let output = child.wait_with_output().unwrap();
        assert_eq!((output.status.code(), output.stderr.as_slice()), (Some(130), &b"Cancelled.\n"[..]));
        assert_eq!(folder.tree(), before);
    }
}
