//! What an output keeps of the recording whose place it takes.

use unbraid_files::{Clip, Encoding, Metadata, Reader, Spec, Writer};

use crate::media_folder::{MediaFolder, PICTURE, RATE};

fn chunk(id: &[u8], body: &[u8]) -> Vec<u8> {
    [id, &(body.len() as u32).to_le_bytes(), body, &[0][..body.len() % 2]].concat()
}

fn holds(bytes: &[u8], part: &[u8]) -> bool {
    bytes.windows(part.len()).any(|window| window == part)
}

fn cues(points: &[(u32, u32)]) -> Vec<u8> {
    let point = |&(id, frame): &(u32, u32)| [id, frame, u32::from_le_bytes(*b"data"), 0, 0, frame];
    let numbers = [points.len() as u32].into_iter().chain(points.iter().flat_map(point));
    chunk(b"cue ", &numbers.flat_map(u32::to_le_bytes).collect::<Vec<_>>())
}

/// Returns the copy's warning.
fn copy(folder: &MediaFolder, input: &str, output: &str, change: fn(Metadata) -> Metadata) -> Option<String> {
    let (mut reader, path) =
        (Clip::parse(folder.path(input).as_os_str()).unwrap().open().unwrap(), folder.path(output));
    let encoding = Encoding::Float.for_file(&path).unwrap();
    let mut writer = Writer::create_keeping(&path, reader.spec(), encoding, &change(reader.metadata())).unwrap();
    writer.write(&reader.read_all().unwrap().channels).unwrap();
    writer.finish().unwrap().commit().unwrap()
}

#[test]
fn markers_ixml_and_bext_are_kept_and_follow_a_region_and_a_channel() {
    let folder = MediaFolder::new();
    let mut bext = b"Scene 12, take 3".to_vec();
    bext.resize(602, 0);
    bext.extend(b"A=PCM,T=recorder\r\n");
    let ixml = "<BWFXML><SCENE>12</SCENE><BEXT><BWF_TIME_REFERENCE_LOW>0</BWF_TIME_REFERENCE_LOW></BEXT><TRACK_LIST>\
                <TRACK_COUNT>2</TRACK_COUNT><TRACK><NAME>Boom</NAME></TRACK>\
                <TRACK><INTERLEAVE_INDEX>2</INTERLEAVE_INDEX><NAME>Zoë</NAME></TRACK></TRACK_LIST></BWFXML>";
    let labels = [chunk(b"labl", b"\x01\0\0\0cough\0"), chunk(b"labl", b"\x02\0\0\0laughter\0")];
    let chunks = [
        chunk(b"bext", &bext),
        chunk(b"iXML", ixml.as_bytes()),
        cues(&[(1, 100), (2, 60_000)]),
        chunk(b"LIST", &[&b"adtl"[..], &labels.concat()].concat()),
    ];
    folder.write("take.wav", &[&folder.bytes("2.wav"), &chunks.concat()]);

    assert_eq!(copy(&folder, "take.wav", "whole.wav", |all| all), None);
    assert!(chunks.iter().all(|chunk| holds(&folder.bytes("whole.wav"), chunk)));
    assert_eq!(folder.read("whole.wav").unwrap().channels, folder.read("2.wav").unwrap().channels);

    copy(&folder, "take.wav@1-", "late.wav", |all| all.of_channel(1));
    let late = folder.bytes("late.wav");
    assert!(holds(&late, &cues(&[(2, 12_000)])) && holds(&late, &labels[1]) && !holds(&late, b"cough"));
    assert!(holds(&late, b"_LOW>48000<") && holds(&late, b"Scene 12") && holds(&late, b"T=recorder"));
    assert_eq!(Reader::open(&folder.path("late.wav")).unwrap().channel_names(), [Some("Zoë".to_owned()), None]);
    assert!(copy(&folder, "take.wav", "take.flac", |all| all).unwrap().contains("markers are left out"));
}

#[test]
fn tags_go_from_any_format_to_any_other() {
    let folder = MediaFolder::new();
    for (input, output) in
        [("a.wav", "b.flac"), ("a.flac", "b.mp3"), ("a.mp3", "b.opus"), ("a.opus", "b.m4a"), ("a.m4a", "b.wav")]
    {
        folder.ffmpeg(&format!("-i 1.wav -metadata title=-i;Zoë=$HOME -metadata replaygain_track_gain=3 {input}"));
        copy(&folder, input, output, |all| all);
        let tags = folder.run(&format!("ffprobe -v error -show_entries format_tags:stream_tags {output}"));
        let tags = String::from_utf8(tags).unwrap().to_lowercase();
        assert!(tags.contains("title=-i;zoë=$home") && !tags.contains("replaygain"), "{output}: {tags}");
    }
}

#[test]
fn a_video_s_timecode_becomes_the_time_reference() {
    let folder = MediaFolder::new();
    let dropping = PICTURE.replace("r=25", "r=30000/1001");
    for (picture, timecode, seconds) in [(PICTURE, "01:00:00:05", 3600.2), (&dropping, "01:00:00;00", 3599.9964)] {
        folder.ffmpeg(&format!("{picture} -i 1.wav -c:v mpeg4 -timecode {timecode} a.mov"));
        copy(&folder, "a.mov@0.5-", "a.wav", |all| all);
        let Spec { timestamp, .. } = folder.read("a.wav").unwrap().spec;
        assert_eq!(timestamp.unwrap().frames_since_midnight, ((seconds + 0.5) * RATE as f64).round() as u64);
    }
}
