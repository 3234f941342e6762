//! What ffmpeg writes for us, and the damage that it passes over when it reads.

use unbraid_files::{Encoding, Metadata, Reader, Spec, Writer};

use crate::media_folder::{MediaFolder, PICTURE, RATE, error_db, sweeps};
use crate::{decode, write};

#[test]
fn each_format_lines_up_keeps_its_level_repeats_and_replaces_only_itself() {
    let folder = MediaFolder::new();
    for (name, count) in [("-a.mp3", 1), ("b.mp3", 2), ("a.m4a", 2), ("a.opus", 1), ("a.mov", 1), ("a.webm", 2)] {
        let (path, sound) = (folder.path(name), sweeps(count));
        let encode = || write(&path, Spec::new(RATE as u32, count), Encoding::Float.for_file(&path).unwrap(), &sound);
        folder.ffmpeg(&format!("-i 1.wav ./{name}"));
        assert!(encode().is_some_and(|warning| warning.ends_with(".bak")), "{name}");
        let first = folder.bytes(name);
        assert!(encode().is_none() && folder.bytes(name) == first, "{name}");
        // A level that is 0.3 dB off would alone leave -29 dB.
        let error = error_db(&folder.read(name).unwrap().channels, &sound);
        assert!(error < if name.ends_with("mp3") { -35.0 } else { -20.0 }, "{name}: {error} dB");
    }
    let (path, loud) = (folder.path("loud.mp3"), [vec![2.0; 4800]]);
    let warning = write(&path, Spec::new(48_000, 1), Encoding::Float.for_file(&path).unwrap(), &loud);
    assert!(warning.unwrap().contains("6.0 dB above full scale"));
}

#[test]
fn a_video_comes_back_with_its_picture_and_in_sync() {
    let folder = MediaFolder::new();
    folder.ffmpeg(&format!("{PICTURE} -itsoffset 0.3 -i 2.wav -c:v libx264 late.mp4"));
    folder.ffmpeg(&format!("-itsoffset 0.4 {PICTURE} -i 2.wav -c:v libx264 -fps_mode passthrough early.mkv"));
    folder.ffmpeg(&format!("{PICTURE} -i 2.wav -c:v libx264 -c:a aac stream.ts"));
    for (input, output) in [("late.mp4", "a.mkv"), ("early.mkv", "a.mp4"), ("stream.ts", "a.mov")] {
        let (mut reader, path) = (Reader::open(&folder.path(input)).unwrap(), folder.path(output));
        let (encoding, sound) = (Encoding::Float.for_file(&path).unwrap(), reader.read_all().unwrap().channels);
        for _ in 0..2 {
            Writer::try_out(&path, reader.spec(), encoding, &reader.metadata()).unwrap();
            let mut writer = Writer::create_keeping(&path, reader.spec(), encoding, &reader.metadata()).unwrap();
            writer.write(&sound).unwrap();
            assert_eq!(writer.finish().unwrap().commit().unwrap(), None);
        }
        let pictures = |name| folder.ffmpeg(&format!("-i {name} -an -fps_mode passthrough -f rawvideo -"));
        assert!(pictures(input) == pictures(output), "{output}");
        // Matroska counts in milliseconds.
        let found = folder.read(output).unwrap().channels;
        let at_lag = |lag: usize| error_db(&[found[0][lag..].to_vec()], &[sound[0][48..].to_vec()]);
        assert!((0..=96).any(|lag| at_lag(lag) < -20.0), "{output}");
    }
    let (path, reader) = (folder.path("a.webm"), Reader::open(&folder.path("late.mp4")).unwrap());
    let trial = |kept: &Metadata| Writer::try_out(&path, reader.spec(), Encoding::Float.for_file(&path)?, kept);
    let refusal = trial(&reader.metadata()).unwrap_err().to_string();
    assert!(refusal.contains("VP9") && trial(&Metadata::default()).is_ok(), "{refusal}");
}

#[test]
fn damage_that_ffmpeg_conceals_and_samples_that_are_not_finite_get_a_warning() {
    let folder = MediaFolder::new();
    folder.ffmpeg("-i 2.wav -c:a mp2 whole.ts -c:a wmav2 whole.wma");
    let (stream, mut wma) = (folder.bytes("whole.ts"), folder.bytes("whole.wma"));
    folder.write("cut.ts", &[&stream[..stream.len() / 2 + 100]]);
    let middle = wma.len() / 2;
    wma[middle..middle + 7000].fill(0);
    folder.write("broken.wma", &[&wma]);
    let warnings = ["whole.ts", "whole.wma", "cut.ts", "broken.wma"].map(|name| folder.read(name).unwrap().warnings);
    assert_eq!(warnings.each_ref().map(Vec::len), [0, 0, 1, 1], "{warnings:?}");

    write(&folder.path("nan.wav"), Spec::new(8000, 1), Encoding::Float, &[vec![0.1, f32::NAN, f32::INFINITY]]);
    assert!(
        decode(&folder.bytes("nan.wav")).unwrap().1[0].contains("NaN samples were replaced with silence (2 in total)")
    );
}
