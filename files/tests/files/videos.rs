//! A video's sound keeps its place against the picture, and the right track is read.

use crate::media_folder::*;

/// An extension, the codecs, and whether our own decoders take it.
const KINDS: [(&str, &str, bool); 9] = [
    ("mp4", "-c:v libx264 -c:a aac", true),
    ("mov", "-c:v mpeg4 -c:a aac", true),
    ("mkv", "-c:v libx264 -c:a aac", true),
    ("mkv", "-c:v mpeg4 -c:a flac", true),
    ("webm", "-c:v libvpx -c:a libopus", true),
    ("webm", "-c:v libvpx -c:a libvorbis", true),
    ("mp4", "-c:v libx264 -c:a ac3", false),
    ("mkv", "-c:v mpeg4 -c:a ac3", false),
    ("ts", "-c:v mpeg2video -c:a aac", false),
];

/// Checks that the sweep's `seconds` lie `delay` seconds later in `found`, to the millisecond and a bit.
fn assert_placed(found: &Decoded, seconds: std::ops::Range<f64>, delay: f64, what: &str) {
    let frame = |seconds: f64| (seconds * RATE as f64).round() as usize;
    let expected = [sweeps(1)[0][frame(seconds.start)..frame(seconds.end)].to_vec()];
    let start = frame(seconds.start + delay);
    let error = |first: usize| error_db(&[found.channels[0][first..][..expected[0].len()].to_vec()], &expected);
    // Where it does not start with the picture, ffmpeg 5 stamps Opus too early by the encoder's delay.
    let early = if what.contains("opus") && delay != 0.0 { 312 } else { 0 };
    let best = (start - early - 60..=start + 60).map(error).fold(f32::INFINITY, f32::min);
    assert!(best < -20.0 && found.warnings.is_empty(), "{what}: {best} dB, {:?}", found.warnings);
}

fn each_kind(inputs: &str, flags: &str, check: impl Fn(&Decoded, &str)) {
    let folder = MediaFolder::new();
    let names: Vec<_> = KINDS
        .iter()
        .enumerate()
        .map(|(index, (extension, codecs, _))| format!("{index}-{}.{extension}", codecs.rsplit(' ').next().unwrap()))
        .collect();
    let outputs = KINDS.iter().zip(&names).map(|((_, codecs, _), name)| format!(" {flags} {codecs} {name}"));
    folder.ffmpeg(&format!("{inputs}{}", outputs.collect::<String>()));
    for (name, (.., is_built_in)) in names.iter().zip(KINDS) {
        check(&folder.read_by(name, is_built_in), name);
    }
}

#[test]
fn sound_that_starts_with_the_picture_loses_its_encoder_delay() {
    each_kind(&format!("{PICTURE} -i 2.wav"), "", |found, name| assert_placed(found, 0.1..0.6, 0.0, name));
}

#[test]
fn sound_that_starts_late_gets_silence_before_it() {
    each_kind(&format!("{PICTURE} -itsoffset 0.5 -i 2.wav"), "", |found, name| {
        assert_placed(found, 0.1..0.6, 0.5, name);
        assert!(found.channels[0][..RATE * 4 / 10].iter().all(|&sample| sample == 0.0), "{name}");
    });
}

#[test]
fn sound_before_the_first_picture_is_left_out() {
    each_kind(&format!("-itsoffset 0.4 {PICTURE} -i 2.wav"), "-vsync passthrough", |found, name| {
        assert_placed(found, 0.5..1.0, -0.4, name);
    });
}

#[test]
fn a_gap_in_the_sound_stays() {
    each_kind(&format!("{PICTURE} -i 2.wav"), "-af asetpts=PTS+gte(T\\,0.8)*0.5/TB", |found, name| {
        assert_placed(found, 0.1..0.6, 0.0, name);
        assert_placed(found, 1.4..1.9, 0.5, name);
    });
}

#[test]
fn less_common_containers_line_up_too() {
    let folder = MediaFolder::new();
    folder.ffmpeg(&format!(
        "{PICTURE} -i 2.wav -c:v mpeg2video -c:a mp2 dvd.mpg -c:v mpeg4 -c:a pcm_s16le old.avi \
         -c:v libtheora -c:a flac free.ogv -c:v mpeg2video -c:a ac3 camcorder.m2ts"
    ));
    for name in ["dvd.mpg", "old.avi", "free.ogv", "camcorder.m2ts"] {
        assert_placed(&folder.read_by(name, false), 0.1..0.6, 0.0, name);
    }
}

#[test]
fn the_default_track_is_read_and_named_and_any_other_can_be_asked_for() {
    let folder = MediaFolder::new();
    for (name, codecs, is_built_in) in
        [("a.mp4", "aac", true), ("a.mkv", "flac", true), ("b.mkv", "aac -c:a:1 ac3", false)]
    {
        folder.ffmpeg(&format!(
            "{PICTURE} -i 1.wav -i 2.wav -map 0 -map 1 -map 2 -c:v mpeg4 -c:a {codecs} \
             -disposition:a:0 0 -disposition:a:1 default {name}"
        ));
        let default = folder.read_by(name, is_built_in);
        assert!(default.spec.channels == 2 && default.warnings[0].contains("sound track 2 of 2"), "{name}");
        for track in [1, 2] {
            let asked = folder.read_track(name, Some(track)).unwrap();
            assert_eq!((asked.spec.channels, asked.warnings), (track, vec![]), "{name}");
        }
        assert!(folder.read_track(name, Some(3)).unwrap_err().contains("no sound track 3; the file has 2"));
    }
    assert!(folder.read_track("2.wav", Some(2)).unwrap_err().contains("no sound track 2; the file has 1"));
    folder.ffmpeg(&format!("{PICTURE} mute.mp4 mute.mkv mute.ts"));
    for name in ["mute.mp4", "mute.mkv", "mute.ts"] {
        assert!(folder.read(name).unwrap_err().contains("has no sound track"), "{name}");
    }
}
