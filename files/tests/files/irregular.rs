//! Files that were joined, cut short, recorded live or oddly named.

use crate::media_folder::*;

fn assert_seconds(found: &Decoded, seconds: f32, name: &str) {
    let length = found.frames() as f32 / found.spec.sample_rate as f32;
    assert!((length - seconds).abs() < 0.15, "{name}: {length} s");
    // The sweeps have a power of 0.067, so any stretch of silence shows.
    let tenths = found.channels[0].chunks_exact(found.spec.sample_rate as usize / 5);
    assert!(
        tenths.map(|part| part.iter().map(|x| x * x).sum::<f32>() / part.len() as f32).all(|power| power > 0.01),
        "{name}"
    );
}

#[test]
fn joined_files_are_read_whole_and_a_change_of_format_is_said() {
    let folder = MediaFolder::new();
    for extension in ["mp3", "aac", "flac", "ogg"] {
        folder.ffmpeg(&format!("-i 2.wav same.{extension} -ac 1 mono.{extension} -ar 32000 slow.{extension}"));
        for second in ["same", "mono", "slow"] {
            let name = format!("{second}-joined.{extension}");
            let parts = ["same", second].map(|part| folder.bytes(&format!("{part}.{extension}")));
            folder.write(&name, &[&parts[0], &parts[1]]);
            let found = folder.read_by(&name, second == "same" || (extension, second) == ("ogg", "mono"));
            assert_seconds(&found, 4.0, &name);
            let is_said = found.warnings.first().is_some_and(|warning| warning.contains("changes within the file"));
            assert!(if second == "same" { found.warnings.is_empty() } else { is_said }, "{name}: {:?}", found.warnings);
        }
    }
}

#[test]
fn a_mono_jingle_does_not_make_a_joined_mp3_mono_and_a_cover_between_the_parts_is_no_sound() {
    let folder = MediaFolder::new();
    folder.ffmpeg("-i 2.wav stereo.mp3 -ac 1 mono.mp3");
    let (mono, stereo) = (folder.bytes("mono.mp3"), folder.bytes("stereo.mp3"));
    folder.write("jingle.mp3", &[&mono, &stereo]);
    assert_eq!(folder.read("jingle.mp3").unwrap().spec.channels, 2);

    let mut random = fastrand::Rng::with_seed(1);
    let cover: Vec<u8> = (0..1 << 18).map(|_| random.u8(..)).collect();
    folder.write("plain.mp3", &[&stereo, &stereo]);
    folder.write("covered.mp3", &[&stereo, b"ID3\x03\0\0\0\x10\0\0", &cover, &stereo, b"APETAGEX", &cover]);
    let (plain, covered) = (folder.read_by("plain.mp3", true), folder.read_by("covered.mp3", true));
    assert!(covered.channels == plain.channels && covered.warnings.is_empty());
}

#[test]
fn a_flac_whose_depth_changes_is_exact() {
    let folder = MediaFolder::new();
    folder.ffmpeg("-i 1.wav -sample_fmt s16 16.flac -sample_fmt s32 24.flac");
    folder.write("both.flac", &[&folder.bytes("16.flac"), &folder.bytes("24.flac")]);
    assert!(folder.read_by("both.flac", true).channels == [sweeps(1)[0].repeat(2)]);
}

#[test]
fn a_file_that_is_cut_short_is_read_as_far_as_it_goes_with_a_warning() {
    let folder = MediaFolder::new();
    folder.ffmpeg(&format!(
        "{PICTURE} -i 2.wav -c:v mpeg4 -c:a pcm_s16le a.mkv -c:v mpeg4 -c:a ac3 b.mkv -vn -c:a libopus -vbr off c.webm \
         -vn -movflags faststart -c:a pcm_s16le d.mov -vn e.mp3 -vn -c:a libopus -vbr off -page_duration 100000 f.opus \
         -vn -movflags empty_moov -frag_duration 100000 g.m4a"
    ));
    for name in ["a.mkv", "b.mkv", "c.webm", "d.mov", "e.mp3", "f.opus", "g.m4a"] {
        let bytes = folder.bytes(name);
        folder.write(name, &[&bytes[..bytes.len() * 2 / 3]]);
        let found = folder.read_by(name, !["b.mkv", "d.mov"].contains(&name));
        assert_seconds(&found, 1.3, name);
        assert!(found.warnings.iter().any(|warning| warning.contains("cut short")), "{name}: {:?}", found.warnings);
    }
}

#[test]
fn damage_amid_a_file_gets_a_warning_and_a_late_start_gets_none() {
    let folder = MediaFolder::new();
    folder.ffmpeg("-i 2.wav a.mp3 a.aac a.m4a -page_duration 100000 a.opus -output_ts_offset 100 radio.opus");
    for name in ["a.mp3", "a.aac", "a.m4a", "a.opus"] {
        let mut bytes = folder.bytes(name);
        let middle = bytes.len() / 2;
        bytes[middle..middle + 1500].fill(0x55);
        folder.write(name, &[&bytes]);
        let warnings = folder.read_by(name, true).warnings;
        assert!(
            !warnings.is_empty() && warnings.iter().all(|warning| warning.contains("damaged")),
            "{name}: {warnings:?}"
        );
    }
    let radio = folder.read_by("radio.opus", true);
    assert_eq!((radio.frames(), radio.warnings), (2 * RATE, vec![]));
}

#[test]
fn a_live_recording_of_unknown_length_is_whole_and_gets_no_warning() {
    let folder = MediaFolder::new();
    let piped = folder.ffmpeg("-i 2.wav -c:a libopus -cluster_time_limit 500 -f webm -");
    // A browser leaves the size of each cluster open too.
    let mut browser = piped.clone();
    for (at, _) in piped.windows(4).enumerate().filter(|(_, id)| id == b"\x1f\x43\xb6\x75") {
        let length = piped[at + 4].leading_zeros() as usize + 1;
        browser[at + 4..][..length].fill(0xff);
        browser[at + 4] >>= length - 1;
    }
    for (name, bytes) in [("piped.webm", piped), ("browser.webm", browser)] {
        folder.write(name, &[&bytes]);
        let found = folder.read_by(name, true);
        assert!(
            error_db(&found.channels, &sweeps(2)) < -15.0 && found.warnings.is_empty(),
            "{name}: {:?}",
            found.warnings
        );
        assert_seconds(&found, 2.0, name);
    }
}

#[test]
fn aac_with_band_replication_that_its_header_does_not_mention_is_left_to_ffmpeg() {
    let folder = MediaFolder::new();
    let plain = folder.ffmpeg("-i 1.wav -ar 22050 -f adts -");
    let (mut rest, mut replicated) = (&plain[..], Vec::new());
    while let [_, _, _, a, b, c, ..] = *rest {
        let (frame, later) = rest.split_at(usize::from(a & 3) << 11 | usize::from(b) << 3 | usize::from(c >> 5));
        // Before the end element go a fill element of two bytes of that kind, and one of padding.
        let bits: String = frame.iter().map(|byte| format!("{byte:08b}")).collect();
        let mut bits = bits.trim_end_matches('0').strip_suffix("111").unwrap().to_owned();
        bits += &["110", "0010", "1101", "010101010101", "110", "0001", "00000000", "111"].concat();
        bits += &"0".repeat(bits.len().next_multiple_of(8) - bits.len());
        bits.replace_range(30..43, &format!("{:013b}", bits.len() / 8));
        replicated.extend((0..bits.len()).step_by(8).map(|at| u8::from_str_radix(&bits[at..at + 8], 2).unwrap()));
        rest = later;
    }
    folder.write("radio.aac", &[&replicated]);
    assert!(folder.read_without_ffmpeg("radio.aac").unwrap_err().contains("HE-AAC"));
    assert_eq!(folder.read("radio.aac").unwrap().spec.sample_rate, 44_100);
}

#[test]
fn ffmpeg_takes_any_name_as_a_file_and_opens_no_other() {
    let folder = MediaFolder::new();
    folder.ffmpeg("-i 1.wav a.wv");
    let names = ["-i.wv", "a b;$(c)'.wv", "100%d.wv", "ü.txt", "concat:a.wv|a.wv", "pipe:0"];
    for name in names.into_iter().filter(|name| cfg!(unix) || !name.contains(':')) {
        folder.write(name, &[&folder.bytes("a.wv")]);
        assert!(folder.read(name).unwrap().channels == sweeps(1), "{name}");
    }
    folder.write("list.wav", &[b"ffconcat version 1.0\nfile a.wv\n"]);
    assert!(folder.read("list.wav").unwrap_err().contains("playlist"));
    let mut random = fastrand::Rng::with_seed(1);
    for name in ["noise.mp3", "noise.wav", "noise.aac"] {
        folder.write(name, &[&(0..200_000).map(|_| random.u8(..)).collect::<Vec<_>>()]);
        assert!(folder.read(name).unwrap_err().contains("not an audio file"), "{name}");
    }
}
