//! The fixtures are FFmpeg's encodings of `aevalsrc=0.5*sin(2*PI*(200+900*t)*t):s=16000:d=1`.

use std::f64::consts::TAU;

use unbraid_files::{Encoding, Reader, Spec};

use crate::{decode, refusal, tone, write};

const MP3: &[u8] = include_bytes!("fixtures/chirp.mp3");
const M4A: &[u8] = include_bytes!("fixtures/chirp.m4a");
const OPUS: &[u8] = include_bytes!("fixtures/opus.ogg");
const OGG: &[u8] = include_bytes!("fixtures/chirp.ogg");

fn error_against_chirp(samples: &[f32]) -> f64 {
    let chirp = (0..16_000).map(|frame| f64::from(frame) / 16e3).map(|t| 0.5 * (TAU * (200.0 + 900.0 * t) * t).sin());
    chirp.zip(samples).map(|(expected, &found)| (expected - f64::from(found)).powi(2)).sum::<f64>() / 2000.0
}

#[test]
fn lossy_files_lose_their_encoder_delay_and_padding() {
    for bytes in [MP3, M4A, OGG] {
        let (channels, warnings) = decode(bytes).unwrap();
        assert_eq!((channels[0].len(), warnings), (16_000, vec![]));
        assert!(error_against_chirp(&channels[0]) < 0.01);
    }
}

#[test]
fn an_mp3_with_no_header_is_read_whole() {
    let (channels, warnings) = decode(include_bytes!("fixtures/headerless.mp3")).unwrap();
    assert!(channels[0].len() >= 16_000 + 1105 && warnings.is_empty());
    assert!(error_against_chirp(&channels[0][1105..]) < 0.01);
}

#[test]
fn joined_mp3_files_are_read_to_the_end() {
    assert!(decode(&[MP3, MP3].concat()).unwrap().0[0].len() >= 32_000);
}

#[test]
fn opus_is_decoded_at_48_khz() {
    let mut reader = Reader::from_bytes("note.ogg".as_ref(), OPUS.to_vec()).unwrap();
    let audio = reader.read_all().unwrap();
    assert!(audio.sample_rate == 48_000 && audio.channels[0].iter().any(|&sample| sample > 0.05));
}

#[test]
fn a_missing_codec_is_named() {
    assert!(refusal(b"wvpk and so on").contains("WavPack"));
}

#[test]
fn a_video_that_was_never_finished_says_so() {
    assert!(refusal(&M4A[..M4A.len() / 2]).contains("never finished"));
}

#[test]
fn a_damaged_flac_warns_and_keeps_its_timing() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("a.flac");
    write(&path, Spec::new(48_000, 1), Encoding::Flac24, &[tone(48_000, 0.1)]);
    let mut bytes = std::fs::read(path).unwrap();
    let whole = decode(&bytes).unwrap().0.remove(0);
    let middle = bytes.len() / 2;

    let (cut, warnings) = decode(&bytes[..middle]).unwrap();
    assert!(cut[0].len() > 16_000 && whole.starts_with(&cut[0]));
    assert!(warnings[0].contains("cut short"));

    bytes[middle] ^= 0xff;
    let (mended, warnings) = decode(&bytes).unwrap();
    assert_eq!(mended[0].len(), whole.len());
    assert_eq!(mended[0][40_000..], whole[40_000..]);
    assert!(warnings[0].contains("damaged"));
}
