use std::fs;

use unbraid_files::{Encoding, Finished, NewFolder, Reader, Spec, Timestamp, Writer, write_atomically};

use crate::{decode, tone, write};

#[test]
fn every_encoding_reads_back_within_its_dither() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("out");
    let (step_16, step_24) = (0.5f32.powi(15), 0.5f32.powi(23));
    let steps = [
        (Encoding::Float, 0.0),
        (Encoding::Wav16, step_16),
        (Encoding::Wav24, step_24),
        (Encoding::Flac16, step_16),
        (Encoding::Flac24, step_24),
    ];
    for (encoding, step) in steps {
        for (rate, count, frames) in [(8000, 1, 1), (44_100, 2, 9001), (192_000, 5, 4099)] {
            let channels: Vec<_> = (1..=count).map(|channel| tone(frames, 0.01 * channel as f32)).collect();
            assert_eq!(write(&path, Spec::new(rate, count), encoding, &channels), None);
            let audio = Reader::open(&path).unwrap().read_all().unwrap();
            assert_eq!((audio.sample_rate, audio.channels.len(), audio.frames()), (rate, count, frames));
            assert!(audio.channels.concat().iter().zip(channels.concat()).all(|(a, b)| (a - b).abs() <= 1.5 * step));
        }
    }
}

#[test]
fn dither_keeps_a_level_below_one_step_and_leaves_silence_silent() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("out.wav");
    write(&path, Spec::new(8000, 2), Encoding::Wav16, &[vec![0.25 / 32_768.0; 20_000], vec![0.0; 20_000]]);
    let channels = Reader::open(&path).unwrap().read_all().unwrap().channels;
    assert!((channels[0].iter().sum::<f32>() * 32_768.0 / 20_000.0 - 0.25).abs() < 0.02);
    assert!(channels[1].iter().all(|&sample| sample == 0.0));
}

#[test]
fn clipping_warns() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("loud.wav");
    let warning = write(&path, Spec::new(8000, 1), Encoding::Wav16, &[vec![2.0, -1.5, 0.1]]).unwrap();
    assert!(warning.contains("loud.wav: 2 samples clipped, by up to 6.0 dB"), "{warning}");
    assert_eq!(Reader::open(&path).unwrap().read_all().unwrap().channels[0][..2], [32_767.0 / 32_768.0, -1.0]);
}

#[test]
fn the_timestamp_and_speakers_are_kept_and_a_region_moves_the_timestamp() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("scene.wav");
    let timestamp = Timestamp { frames_since_midnight: 5_000_000_000, origination: *b"2026-01-0210:00:00" };
    let spec = Spec { timestamp: Some(timestamp), channel_mask: 7, ..Spec::new(8000, 3) };
    write(&path, spec, Encoding::Wav24, &vec![tone(9001, 0.1); 3]);
    assert_eq!(Reader::open(&path).unwrap().spec(), spec);
    let later = Reader::open_region(&path, "1-".parse().ok()).unwrap().spec().timestamp.unwrap();
    assert_eq!(later.frames_since_midnight, 5_000_008_000);
}

#[test]
fn an_abandoned_output_leaves_the_old_file_and_no_folder() {
    let folder = tempfile::tempdir().unwrap();
    let old = folder.path().join("old.wav");
    write_atomically(&old, b"precious").unwrap();
    for path in [old.clone(), folder.path().join("new/deep/stem.wav")] {
        let _folder = NewFolder::for_file(&path).unwrap();
        let mut writer = Writer::create(&path, Spec::new(8000, 1), Encoding::Float).unwrap();
        writer.write(&[tone(100_000, 0.1)]).unwrap();
    }
    assert_eq!(fs::read(&old).unwrap(), b"precious");
    assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 1);
}

#[test]
fn a_set_of_files_is_all_old_or_all_new_whichever_cannot_be_replaced() {
    for blocked in [Some("b"), Some("c"), Some("d"), None] {
        let folder = tempfile::tempdir().unwrap();
        let paths = ["a", "new", "b", "c", "d"].map(|name| folder.path().join(name));
        paths.iter().filter(|path| !path.ends_with("new")).for_each(|path| fs::write(path, "old").unwrap());
        let files = paths.each_ref().map(|path| Finished::from_bytes(path, b"new").unwrap());
        if let Some(path) = blocked.map(|name| folder.path().join(name)) {
            fs::remove_file(&path).and_then(|()| fs::create_dir(&path)).unwrap();
        }
        let failure = Finished::commit_all(files).err().map(|error| error.to_string());
        assert_eq!(failure.is_some(), blocked.is_some(), "{failure:?}");
        let found = fs::read_dir(folder.path()).unwrap().flat_map(|entry| fs::read_to_string(entry.unwrap().path()));
        assert_eq!(found.collect::<Vec<_>>(), if blocked.is_some() { vec!["old"; 3] } else { vec!["new"; 5] });
    }
}

#[test]
fn a_wav_holds_32_channels_and_flac_says_that_it_cannot() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("wide");
    let channels: Vec<_> = (1..=32).map(|channel| tone(100, 0.01 * channel as f32)).collect();
    write(&path, Spec::new(8000, 32), Encoding::Float, &channels);
    assert_eq!(Reader::open(&path).unwrap().read_all().unwrap().channels, channels);
    let refusal = Writer::create(&path, Spec::new(8000, 9), Encoding::Flac24).err().unwrap();
    assert!(refusal.to_string().contains("FLAC holds 8 channels at most"));
}

#[test]
fn a_recording_is_valid_after_every_sync() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("take.wav");
    let mut writer = Writer::record(&path, Spec::new(8000, 1)).unwrap();
    for count in 1..=2 {
        writer.write(&[tone(500, 0.1)]).unwrap();
        writer.sync().unwrap();
        assert_eq!(decode(&fs::read(&path).unwrap()).unwrap(), (vec![tone(500, 0.1).repeat(count)], vec![]));
    }
    assert!(Writer::record(&path, Spec::new(8000, 1)).is_err(), "a recording is never replaced");
}

#[cfg(unix)]
#[test]
fn a_link_is_written_through() {
    let folder = tempfile::tempdir().unwrap();
    let (target, link) = (folder.path().join("target"), folder.path().join("link"));
    fs::write(&target, "old").unwrap();
    std::os::unix::fs::symlink(&target, &link).unwrap();
    write_atomically(&link, b"new").unwrap();
    assert_eq!((fs::read(&target).unwrap(), link.is_symlink()), (b"new".to_vec(), true));
}
