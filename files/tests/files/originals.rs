use std::fs;

use unbraid_files::{Encoding, Finished, Reader, Spec, Timestamp, Writer, recordings_in, write_atomically};

use crate::media_folder::MediaFolder;
use crate::{tone, write};

#[test]
fn an_earlier_output_is_replaced_and_another_programs_recording_is_kept() {
    let folder = tempfile::tempdir().unwrap();
    let (path, audio) = (folder.path().join("host.wav"), [tone(100, 0.1)]);
    let timestamp = Timestamp { frames_since_midnight: 5, origination: *b"2026-01-0210:00:00" };
    for encoding in [Encoding::Float, Encoding::Wav16, Encoding::Flac24, Encoding::Float] {
        for timestamp in [None, Some(timestamp)] {
            assert_eq!(write(&path, Spec { timestamp, ..Spec::new(8000, 1) }, encoding, &audio), None);
        }
    }
    assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 1);

    let plain = b"RIFF\x26\0\0\0WAVEfmt \x10\0\0\0\x01\0\x01\0\x40\x1f\0\0\x80\x3e\0\0\x02\0\x10\0data\x02\0\0\0\x01\0";
    for backup in ["host.wav.bak", "host.wav.bak2"] {
        fs::write(&path, plain).unwrap();
        assert!(
            write_atomically(&path, b"a preset").unwrap_err().to_string().contains("this would overwrite a recording")
        );
        assert!(write(&path, Spec::new(8000, 1), Encoding::Float, &audio).unwrap().ends_with(backup));
        assert_eq!(fs::read(folder.path().join(backup)).unwrap(), plain);
        assert_eq!(Reader::open(&path).unwrap().read_all().unwrap().channels, audio);
    }
}

#[test]
fn whatever_is_not_marked_as_an_output_is_kept() {
    let folder = MediaFolder::new();
    folder.ffmpeg("-i 1.wav -rf64 always -bitexact rf64.wav -f w64 w64.wav -f flac flac.wav -f wv wv.wav");
    // JUCE lays a file out as we do, with a JUNK chunk where RF64 has its sizes.
    folder.ffmpeg("-i 6.wav -rf64 auto -bitexact juce.wav");
    folder.write("notes.wav", &[b"Dear guest"]);
    folder.write("edited.wav", &[&folder.bytes("1.wav"), b"LIST\x04\0\0\0INFO"]);
    Writer::record(&folder.path("take.wav"), Spec::new(8000, 1)).unwrap().finish().unwrap().commit().unwrap();
    for name in ["rf64", "w64", "flac", "wv", "juce", "notes", "edited", "take"].map(|name| format!("{name}.wav")) {
        let before = folder.bytes(&name);
        let warning = write(&folder.path(&name), Spec::new(8000, 1), Encoding::Float, &[tone(100, 0.1)]);
        assert!(warning.is_some_and(|warning| warning.ends_with(".bak")), "{name}");
        assert!(folder.bytes(&format!("{name}.bak")) == before, "{name}");
    }
    assert!(write_atomically(&folder.path("w64.wav.bak"), b"a preset").is_err());
    let label = |name| Finished::from_bytes(&folder.path(name), b"0\t1\thost").unwrap().commit().unwrap().is_some();
    assert_eq!(["notes.wav.bak", "w64.wav.bak"].map(label), [false, true]);
}

#[test]
fn a_killed_run_s_file_is_removed_and_a_running_one_s_is_not() {
    let folder = tempfile::tempdir().unwrap();
    let create = |name| Writer::create(&folder.path().join(name), Spec::new(8000, 1), Encoding::Float).unwrap();
    let (running, finished) = (create("a.wav"), create("b.wav").finish().unwrap());
    let [stale, theirs] = [".unbraid-x1.part", "download.part"].map(|name| folder.path().join(name));
    [&stale, &theirs].iter().for_each(|path| fs::write(path, "half").unwrap());
    drop(create("c.wav"));
    assert_eq!((stale.exists(), theirs.exists()), (false, true));
    Finished::commit_all([running.finish().unwrap(), finished]).unwrap();
}

#[test]
fn a_folder_lists_its_recordings_and_nothing_else() {
    let folder = tempfile::tempdir().unwrap();
    assert!(recordings_in(folder.path()).unwrap_err().to_string().contains("holds no audio"));
    for name in ["b.WAV", "a.m4a", "._b.WAV", "notes.txt", "b.wav.bak", "old.wav/c.wav"] {
        write_atomically(&folder.path().join(name), b"").unwrap();
    }
    assert_eq!(recordings_in(folder.path()).unwrap(), ["a.m4a", "b.WAV"].map(|name| folder.path().join(name)));
}
