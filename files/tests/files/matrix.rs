//! Every container, codec, depth and number of channels that is decoded here, and some that are left to ffmpeg.

use unbraid_files::Reader;

use crate::media_folder::*;

/// An extension, ffmpeg's name for a codec with any flags, and the most channels that our own decoders take.
type Case = (&'static str, &'static str, usize);

/// Encodes each case from `{channels}.wav`, and returns the files' names.
fn encode(folder: &MediaFolder, channels: usize, cases: &[Case]) -> Vec<String> {
    let name = |(index, (extension, codec, _)): (usize, &Case)| {
        format!("{index}-{channels}-{}.{extension}", codec.split(' ').next().unwrap())
    };
    let names: Vec<_> = cases.iter().enumerate().map(name).collect();
    let outputs = cases.iter().zip(&names).map(|((_, codec, _), name)| format!(" -strict -2 -c:a {codec} {name}"));
    folder.ffmpeg(&format!("-i {channels}.wav{}", outputs.collect::<String>()));
    names
}

/// What ffmpeg decodes from each file.
fn references(folder: &MediaFolder, names: &[String]) -> Vec<Channels> {
    // ffmpeg's own Opus decoder resamples speech in its own way.
    let decoder = |name: &str| if name.contains("opus") { "-c:a libopus -request_sample_fmt flt" } else { "" };
    let inputs = names.iter().map(|name| format!("{} -i {name} ", decoder(name)));
    let outputs = (0..names.len()).map(|index| format!("-map {index} -c:a pcm_f32le reference-{index}.wav "));
    folder.ffmpeg(&inputs.chain(outputs).collect::<String>());
    let read =
        |index| Reader::open(&folder.path(&format!("reference-{index}.wav"))).unwrap().read_all().unwrap().channels;
    (0..names.len()).map(read).collect()
}

#[test]
fn lossless_files_give_their_samples_and_speakers_exactly() {
    let cases: &[Case] = &[
        ("wav", "pcm_s16le", 8),
        ("wav", "pcm_s24le", 8),
        ("wav", "pcm_s32le", 8),
        ("wav", "pcm_f64le", 8),
        ("aiff", "pcm_s16be", 8),
        ("aiff", "pcm_s24be", 8),
        ("aiff", "pcm_f32be", 8),
        ("caf", "pcm_s24le", 8),
        ("caf", "pcm_f32be", 8),
        ("caf", "alac", 2),
        ("flac", "flac -sample_fmt s16", 8),
        ("flac", "flac -sample_fmt s32", 8),
        ("ogg", "flac -sample_fmt s16", 2),
        ("ogg", "flac -sample_fmt s32", 2),
        ("m4a", "alac -sample_fmt s16p", 2),
        ("m4a", "alac -sample_fmt s32p", 2),
        ("mp4", "flac", 2),
        ("mov", "pcm_s16le", 2),
        ("mov", "pcm_s16be", 2),
        ("mov", "pcm_s24be", 0),
        ("mov", "pcm_f32le", 0),
        ("mka", "flac", 2),
        ("mka", "alac", 2),
        ("mka", "pcm_s16le", 2),
        ("mka", "pcm_s24le", 2),
        ("mka", "pcm_f32le", 2),
        ("mka", "pcm_s24be", 0),
        ("wv", "wavpack", 0),
    ];
    let folder = MediaFolder::new();
    for channels in [1, 2, 6] {
        let expected = sweeps(channels);
        for (name, (extension, codec, most)) in encode(&folder, channels, cases).iter().zip(cases) {
            let found = folder.read_by(name, channels <= *most);
            assert!(found.channels == expected && found.warnings.is_empty(), "{name}: {:?}", found.warnings);
            // ffmpeg records no speakers for PCM in Matroska, or for FLAC in Ogg or MP4.
            let has_speakers =
                channels == 6 && !matches!((*extension, &codec[..3]), ("mka", "pcm") | ("ogg" | "mp4", "fla"));
            assert!(!has_speakers || found.spec.channel_mask == 0x3f, "{name}: {:x}", found.spec.channel_mask);
        }
    }
}

#[test]
fn lossy_files_match_the_reference() {
    let cases: &[Case] = &[
        ("wav", "pcm_u8", 2),
        ("wav", "pcm_alaw", 2),
        ("wav", "pcm_mulaw", 2),
        ("wav", "adpcm_ms", 2),
        ("wav", "adpcm_ima_wav", 2),
        ("mp3", "libmp3lame", 2),
        ("mp3", "libmp3lame -ar 22050 -q:a 4", 2),
        ("mp3", "libmp3lame -ar 8000", 2),
        ("mp2", "mp2 -b:a 192k", 2),
        ("mp2", "mp2 -ar 24000 -b:a 96k", 2),
        ("aac", "aac -aac_pns 0", 2),
        ("aac", "aac -aac_pns 0 -ar 22050", 2),
        ("m4a", "aac -aac_pns 0 -ar 44100", 2),
        ("m4a", "aac -aac_pns 0 -movflags frag_keyframe+empty_moov", 2),
        ("mka", "aac -aac_pns 0", 2),
        ("mp4", "libmp3lame", 2),
        ("mka", "libmp3lame", 2),
        ("ogg", "libvorbis", 2),
        ("webm", "libvorbis", 2),
        ("opus", "libopus", 2),
        ("opus", "libopus -application voip -b:a 10k -frame_duration 60", 2),
        ("opus", "libopus -application voip -b:a 24k", 2),
        ("opus", "libopus -frame_duration 2.5", 2),
        ("webm", "libopus", 2),
        ("mp4", "libopus", 2),
        ("wma", "wmav2", 0),
    ];
    let folder = MediaFolder::new();
    for channels in [1, 2] {
        let names = encode(&folder, channels, cases);
        for ((name, reference), (_, codec, most)) in names.iter().zip(references(&folder, &names)).zip(cases) {
            let found = folder.read_by(name, channels <= *most);
            // Decoders of ADPCM round in different ways.
            let limit = if codec.starts_with("adpcm") { -45.0 } else { -70.0 };
            let error = error_db(&found.channels, &reference);
            assert!(error < limit && found.warnings.is_empty(), "{name}: {error} dB, {:?}", found.warnings);
            // The reference keeps the padding of the last block in several containers.
            assert!(found.frames().abs_diff(reference[0].len()) <= 2048, "{name}: {} frames", found.frames());
        }
    }
}

#[test]
fn lossy_files_line_up_with_their_source_and_keep_each_channel_in_its_place() {
    let cases: &[Case] = &[
        ("opus", "libopus", 8),
        ("webm", "libopus", 8),
        ("mp4", "libopus", 8),
        ("ogg", "libvorbis -q:a 6", 2),
        ("m4a", "aac", 2),
    ];
    let folder = MediaFolder::new();
    for (channels, mask) in [(1, 0), (2, 0), (6, 0x3f), (8, 0x63f)] {
        for (name, (_, codec, most)) in encode(&folder, channels, cases).iter().zip(cases) {
            let found = folder.read_by(name, channels <= *most);
            let error = error_db(&found.channels, &sweeps(channels));
            assert!(error < -15.0 && found.warnings.is_empty(), "{name}: {error} dB, {:?}", found.warnings);
            assert_eq!(found.spec.channel_mask, mask, "{name}");
            let padding = if *codec == "aac" && channels > 2 { 1024 } else { 0 };
            assert!((2 * RATE..=2 * RATE + padding).contains(&found.frames()), "{name}: {} frames", found.frames());
        }
    }
}

#[test]
fn flac_is_exact_at_32_bits_and_with_any_predictor() {
    let folder = MediaFolder::new();
    let mut random = fastrand::Rng::with_seed(1);
    // Loud and alike, so that the encoder takes the channels' difference, which needs 33 bits.
    let left: Vec<i32> =
        (0..20_000).map(|frame| ((frame as f32 * 0.01).sin() * 2e9) as i32 + random.i32(..) / 4096).collect();
    for factor in [0.9, -0.9, 1.0] {
        let right: Vec<i32> = left.iter().map(|&sample| (f64::from(sample) * factor) as i32).collect();
        let raw: Vec<u8> =
            left.iter().zip(&right).flat_map(|(a, b)| [a.to_le_bytes(), b.to_le_bytes()].concat()).collect();
        folder.write("deep.raw", &[&raw]);
        let expected =
            [&left, &right].map(|side| side.iter().map(|&sample| sample as f32 / 2f32.powi(31)).collect::<Vec<_>>());
        for flags in ["-0 -m", "-8", "--lax -l 32 -b 1000"] {
            folder.run(&format!(
                "flac -sf {flags} --endian=little --sign=signed --channels=2 --bps=32 --sample-rate=96001 --lax deep.raw"
            ));
            assert!(folder.read_by("deep.flac", true).channels == expected, "{factor} {flags}");
        }
    }
}

#[test]
fn our_flac_of_loud_noise_is_no_larger_than_the_wav_and_passes_the_reference_decoder() {
    use unbraid_files::{Encoding, Spec};
    let (folder, mut random) = (MediaFolder::new(), fastrand::Rng::with_seed(1));
    for (flac, wav) in [(Encoding::Flac24, Encoding::Wav24), (Encoding::Flac16, Encoding::Wav16)] {
        // Noise that fills every bit cannot shrink, and then each frame's header counts.
        for (level, most) in [(0.03, 0.9), (0.5, 1.0), (1.0, 1.002)] {
            let noise: Channels =
                (0..2).map(|_| (0..RATE).map(|_| level * (2.0 * random.f32() - 1.0)).collect()).collect();
            for (name, encoding) in [("noise.flac", flac), ("noise.wav", wav)] {
                crate::write(&folder.path(name), Spec::new(192_000, 2), encoding, &noise);
            }
            let ratio = folder.bytes("noise.flac").len() as f32 / folder.bytes("noise.wav").len() as f32;
            assert!(ratio < most, "{flac:?} at {level}: {ratio}");
            folder.run("flac -st noise.flac");
        }
    }
}
