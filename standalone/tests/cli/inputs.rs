//! Pipes, tracks, wide files, and arguments as people type them.

use std::fs::File;

use unbraid_files::{Reader, Spec};

use crate::test_folder::*;

#[test]
fn a_wav_of_unknown_length_is_piped_in_and_the_remix_is_piped_out() {
    let folder = TestFolder::taught();
    folder.succeed("separate mix.wav --preset duo.unbraid --gain low=-9 --remix remix.wav");
    let mut piped = folder.bytes("mix.wav");
    let size = piped.windows(4).position(|id| id == b"data").unwrap() + 4;
    std::fs::create_dir(folder.path("temporary")).unwrap();
    // As ffmpeg and SoX write it.
    for unknown in [u32::MAX, 0x7fff_f000] {
        piped[size..size + 4].copy_from_slice(&unknown.to_le_bytes());
        folder.write("piped.wav", &piped);
        let before = folder.tree();
        let mut command = folder.command("separate - --preset duo.unbraid --gain low=-9 --remix -");
        command.stdin(File::open(folder.path("piped.wav")).unwrap()).env("TMPDIR", folder.path("temporary"));
        let output = command.output().unwrap();
        assert_eq!(String::from_utf8_lossy(&output.stderr), "- -> -\n");
        assert!(output.stdout == folder.bytes("remix.wav") && folder.tree() == before);
    }
    folder.refuse("separate - --preset duo.unbraid -o stems", &["-: the file is empty"]);
    for flags in ["mix.wav -o -", "mix.wav --plot -", "mix.wav low.wav --remix -"] {
        folder.refuse(&format!("separate {flags} --preset duo.unbraid"), &["standard output"]);
    }
    folder.refuse("learn a=low.wav b=high.wav -o -", &["standard output"]);
}

#[test]
fn a_unit_may_follow_its_number_as_a_word_of_its_own() {
    let folder = TestFolder::taught();
    let remix = |name: &str, flags: &str| {
        folder.succeed(&format!("separate --preset duo.unbraid --remix {name} {flags}"));
        folder.bytes(name)
    };
    let plain = remix("a.wav", "mix.wav@0.5-1.5 --gain low=-6.5 --strength 0.7");
    assert!(remix("b.wav", "mix.wav@500ms-1,5s --gain low=-6,5 dB --strength 70%") == plain);
    assert!(remix("c.wav", "--gain=low=-6.5 db --strength 70 % mix.wav@0.5-0m1.5s") == plain);
}

#[cfg(unix)]
#[test]
fn a_tilde_is_the_home_folder_in_a_session_and_in_a_flag() {
    let folder = TestFolder::taught();
    folder.write("home/in.wav", folder.bytes("mix.wav"));
    let take = "input = ~/in.wav\nremix = \"~/out.wav\"\n[[take.change]]\nat = 0:07.5\ngain = { low = -6 dB }";
    folder.write("show.toml", format!("version = 1\npreset = duo\n[[take]]\n{take}"));
    let run = |arguments: &str| folder.command(arguments).env("HOME", folder.path("home")).output().unwrap().stderr;
    let warning = String::from_utf8(run("render show.toml")).unwrap();
    assert!(warning.contains("the take ends at 0:02, so the changes from 0:07.5 on do nothing"), "{warning}");
    run("separate mix.wav --preset duo --remix=~/flag.wav");
    assert!(folder.bytes("home/out.wav") == folder.bytes("home/flag.wav") && !folder.path("~").exists());
}

#[test]
fn more_channels_than_one_engine_takes_are_taught_and_separated() {
    let folder = TestFolder::new();
    let spread = |name: &str| -> Vec<Vec<f32>> {
        let samples = folder.samples(name);
        (1..=17).map(|channel| samples.iter().map(|sample| sample * channel as f32 / 17.0).collect()).collect()
    };
    let (spec, low) = (Spec::new(RATE, 17), spread("low.wav"));
    folder.write_audio("wide-low.wav", spec, &low);
    folder.write_audio("wide.wav", spec, &spread("mix.wav"));
    folder.succeed("learn low=wide-low.wav high=high.wav --quick -o duo.unbraid");
    folder.succeed("separate wide.wav --preset duo.unbraid -o stems --remix remix.wav");
    assert_eq!(Reader::open(&folder.path("stems/low.wav")).unwrap().spec(), spec);
    for (found, expected) in folder.channels("stems/low.wav").iter().zip(&low) {
        assert!(error_db(found, &expected[..2 * RATE as usize]) < -12.0);
    }
    assert!(error_db(&folder.channels("remix.wav").concat(), &spread("mix.wav").concat()) < -90.0);
    folder.refuse("separate wide.wav --blind 2 -o new", &["wide.wav", "17 channels"]);
}

#[cfg(target_os = "linux")]
#[test]
fn a_track_can_be_chosen_and_without_ffmpeg_no_other_stands_in_for_it() {
    let folder = TestFolder::taught();
    let arguments =
        "-v error -i mix.wav -i low.wav -map 0 -map 1 -c:a:0 wavpack -c:a:1 flac -disposition:a:0 default two.mka";
    assert!(
        std::process::Command::new("ffmpeg")
            .args(arguments.split(' '))
            .current_dir(folder.path(""))
            .status()
            .unwrap()
            .success()
    );
    let separate = "separate two.mka --preset duo.unbraid --remix remix.wav";
    let mut alone = folder.command(separate);
    alone.env("PATH", "");
    folder.refuse_command(alone, &["two.mka: WavPack", "ffmpeg would read it"]);
    assert!(folder.succeed(separate).1.contains("sound track 1 of 2"));
    assert_eq!(folder.samples("remix.wav").len(), 2 * RATE as usize);
    assert_eq!(folder.succeed(&format!("{separate} --track 2")).1, "");
    assert_eq!(folder.samples("remix.wav").len(), 3 * RATE as usize);
}
