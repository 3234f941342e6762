use std::io::{Seek, SeekFrom, Write};

use unbraid_files::Reader;

use crate::{decode, refusal};

const SAMPLES: [u8; 8] = [0, 0x40, 0, 0xc0, 0, 0x20, 0, 0];
const DECODED: [[f32; 4]; 1] = [[0.5, -0.5, 0.25, 0.0]];

fn chunk(id: &[u8; 4], size: u32, body: &[u8]) -> Vec<u8> {
    [id, &size.to_le_bytes(), body].concat()
}

fn format(tag: u16, channels: u16, rate: u32, bits: u16) -> Vec<u8> {
    let align = channels * bits / 8;
    let fields = [
        &tag.to_le_bytes()[..],
        &channels.to_le_bytes(),
        &rate.to_le_bytes(),
        &[0; 4],
        &align.to_le_bytes(),
        &bits.to_le_bytes(),
    ];
    chunk(b"fmt ", 16, &fields.concat())
}

fn wav(chunks: &[Vec<u8>]) -> Vec<u8> {
    [b"RIFF\0\0\0\0WAVE".to_vec(), chunks.concat()].concat()
}

fn aiff(codec: &[u8; 4], sound_size: u32, samples: &[u8]) -> Vec<u8> {
    let common = b"COMM\0\0\0\x18\0\x01\0\0\0\x04\0\x10\x40\x0e\xbb\x80\0\0\0\0\0\0";
    // Two bytes of offset precede the samples.
    [
        &b"FORM\0\0\0\0AIFC"[..],
        common,
        codec,
        b"\0\0SSND",
        &sound_size.to_be_bytes(),
        b"\0\0\0\x02\0\0\0\0\x7f\x7f",
        samples,
    ]
    .concat()
}

fn caf(data_size: i64) -> Vec<u8> {
    let fields = [2u32, 2, 1, 1, 16].map(u32::to_be_bytes);
    let description = [&48e3f64.to_be_bytes()[..], b"lpcm", fields.as_flattened()].concat();
    [
        &b"caff\0\x01\0\0desc"[..],
        &32u64.to_be_bytes(),
        &description,
        b"data",
        &data_size.to_be_bytes(),
        &[0; 4],
        &SAMPLES,
    ]
    .concat()
}

/// Mono Microsoft ADPCM: two blocks of 500 frames, whose codes are all `codes`.
fn adpcm(before_data: &[Vec<u8>], codes: u8) -> Vec<u8> {
    let fields =
        [2, 1, 8000, 0, 4096, 0, 256, 4, 32, 500, 7, 256, 0, 512, -256, 0, 0, 192, 64, 240, 0, 460, -208, 392, -232];
    let block = [&[0, 16, 0, 0, 0x20, 0, 0x20][..], &[codes; 249]].concat();
    let format = chunk(b"fmt ", 50, fields.map(i16::to_le_bytes).as_flattened());
    let body = [b"WAVE".to_vec(), format, before_data.concat(), chunk(b"data", 512, &block.repeat(2))].concat();
    chunk(b"RIFF", body.len() as u32, &body)
}

fn mono() -> Vec<u8> {
    format(1, 1, 48_000, 16)
}

#[test]
fn ordinary_layouts_read_without_a_warning() {
    let data = chunk(b"data", 8, &SAMPLES);
    let floats = DECODED[0].map(|sample| f64::from(sample).to_le_bytes());
    for bytes in [
        wav(&[mono(), data.clone()]),
        wav(&[data.clone(), mono()]),
        wav(&[chunk(b"iXML", 3, b"odd\0"), mono(), data.clone()]),
        wav(&[chunk(b"iXML", 3, b"odd"), mono(), data.clone()]),
        wav(&[mono(), data.clone(), chunk(b"LIST", 4, b"INFO"), b"TAG and a title".to_vec()]),
        wav(&[format(1, 1, 48_000, 8), chunk(b"data", 4, &[192, 64, 160, 128])]),
        wav(&[format(3, 1, 48_000, 64), chunk(b"data", 32, floats.as_flattened())]),
        aiff(b"sowt", 18, &SAMPLES),
        aiff(b"NONE", 18, &[0x40, 0, 0xc0, 0, 0x20, 0, 0, 0]),
        aiff(b"sowt", 22, &[&SAMPLES[..], &[9; 4]].concat()),
        caf(12),
        caf(-1),
    ] {
        assert_eq!(decode(&bytes).unwrap(), (vec![DECODED[0].to_vec()], vec![]), "{}", bytes.escape_ascii());
    }
}

#[test]
fn a_dead_recorder_s_file_is_read_as_far_as_it_goes() {
    let torn = [&SAMPLES[..], &[1]].concat();
    let wavs = [0, 4000, u32::MAX].map(|size| wav(&[mono(), chunk(b"data", size, &torn)]));
    for bytes in wavs.into_iter().chain([aiff(b"sowt", 0, &torn), aiff(b"sowt", 4000, &torn), caf(0), caf(4000)]) {
        let (channels, warnings) = decode(&bytes).unwrap();
        assert_eq!(channels, DECODED);
        assert!(warnings[0].starts_with("take.dat: the file was not closed properly"));
    }
}

#[test]
fn a_size_that_wrapped_around_at_4_gb_is_unwrapped() {
    let file = tempfile::NamedTempFile::new().unwrap();
    let bytes = wav(&[mono(), chunk(b"data", 8, &SAMPLES)]);
    std::fs::write(&file, &bytes).unwrap();
    file.as_file().set_len(bytes.len() as u64 + (1 << 32)).unwrap();
    let frames = Reader::open(file.path()).unwrap().frames();
    assert_eq!(frames, Some((1 << 31) + 4));
}

#[test]
fn a_chunk_past_4_gb_is_sized_by_the_table_and_is_not_taken_for_samples() {
    let long = (1u64 << 32) + 2;
    let sizes = [&[0, 8, 4].map(u64::to_le_bytes).concat()[..], b"\x01\0\0\0axml", &long.to_le_bytes()].concat();
    let start = [b"BW64\xff\xff\xff\xffWAVE".to_vec(), chunk(b"ds64", 40, &sizes), mono()].concat();
    let data = chunk(b"data", u32::MAX, &SAMPLES);
    for (before, after) in [(&data[..], &[0][..]), (&[], &data)] {
        let mut file = tempfile::NamedTempFile::new().unwrap();
        file.write_all(&[&start, before, &chunk(b"axml", u32::MAX, &[])].concat()).unwrap();
        file.seek(SeekFrom::Current(long as i64)).unwrap();
        file.write_all(after).unwrap();
        let mut reader = Reader::open(file.path()).unwrap();
        assert_eq!(reader.frames(), Some(4));
        assert_eq!(reader.read_all().unwrap().channels, DECODED);
    }
}

#[test]
fn an_aiff_with_fewer_frames_than_it_counts_warns() {
    let (channels, warnings) = decode(&aiff(b"sowt", 16, &SAMPLES[..6])).unwrap();
    assert_eq!(channels, [&DECODED[0][..3]]);
    assert!(warnings[0].contains("cut short"));
}

#[test]
fn adpcm_ends_where_a_credible_fact_chunk_says() {
    for (stated, frames) in [(700u32, 700), (1000, 1000), (0, 1000), (500, 1000), (1001, 1000)] {
        let bytes = adpcm(&[chunk(b"fact", 4, &stated.to_le_bytes())], 0);
        assert_eq!(decode(&bytes).unwrap(), (vec![vec![0.25; frames]], vec![]), "{stated}");
    }
}

#[test]
fn adpcm_keeps_its_timestamp() {
    let extension = [&[0; 338][..], &77u64.to_le_bytes(), &[0; 256]].concat();
    let reader = Reader::from_bytes("take.wav".as_ref(), adpcm(&[chunk(b"bext", 602, &extension)], 0)).unwrap();
    assert_eq!(reader.spec().timestamp.unwrap().frames_since_midnight, 77);
}

#[test]
fn channels_have_the_names_of_their_ixml_tracks() {
    let track = |place: u32, name: &str| {
        format!(
            "<TRACK><CHANNEL_INDEX>7</CHANNEL_INDEX><INTERLEAVE_INDEX>{place}</INTERLEAVE_INDEX><NAME>{name}</NAME></TRACK>"
        )
    };
    let tracks =
        [track(4, "Zoë &amp; Al"), track(1, " Boom "), track(2, ""), track(0, "none"), track(5, "none")].concat();
    let whole = format!("<?xml version=\"1.0\"?>\n<BWFXML><TRACK_LIST>{tracks}</TRACK_LIST></BWFXML>  \0\0");
    for (text, names) in [(&whole[..], [Some("Boom"), None, None, Some("Zoë & Al")]), (&whole[..60], [None; 4])] {
        let ixml = chunk(b"iXML", text.len() as u32, text.as_bytes());
        let bytes = wav(&[format(1, 4, 48_000, 16), chunk(b"data", 8, &SAMPLES), ixml]);
        let reader = Reader::from_bytes("take.wav".as_ref(), bytes).unwrap();
        assert_eq!(reader.channel_names(), names.map(|name| name.map(str::to_owned)));
    }
}

/// Code 8 triples the step size, and Symphonia's decoder lets it overflow: a panic where overflow is checked.
#[test]
fn adpcm_whose_step_overflows_is_refused_or_stays_in_range() {
    match decode(&adpcm(&[], 0x88)) {
        Ok((channels, _)) => assert!(channels[0].len() == 1000 && channels[0].iter().all(|sample| sample.abs() <= 1.0)),
        Err(error) => assert!(error.to_string().contains("the decoder failed")),
    }
}

#[test]
fn refusals_give_the_cause() {
    let with = |format| wav(&[format, chunk(b"data", 8, &SAMPLES)]);
    let mut noise = fastrand::Rng::with_seed(1);
    for (bytes, cause) in [
        (vec![], "is empty"),
        (b"Dear guest,\nthank you for coming.".to_vec(), "not an audio file"),
        ((0..200_000).map(|_| noise.u8(..)).collect(), "not an audio file"),
        (wav(&[mono(), chunk(b"data", 0, &[]), chunk(b"LIST", 4, b"INFO")]), "holds no audio"),
        (aiff(b"sowt", 10, b"(c) \0\0\0\x042026"), "holds no audio"),
        (with(format(0xfffe, 1, 48_000, 16)), "format is too short"),
        (wav(&[mono()])[..24].to_vec(), "middle of its header"),
        (wav(&vec![chunk(b"JUNK", 0, &[]); 10_001]), "more than 10000 chunks"),
        (with(format(1, 33, 48_000, 16)), "33 channels; the limit is 1 to 32"),
        (with(format(1, 0, 48_000, 16)), "0 channels"),
        (with(format(1, 1, 384_000, 16)), "384000 Hz; the limit is 8000 to 192000"),
        (with(format(1, 1, 48_000, 0)), "0-bit"),
        (with(format(0x31, 1, 8000, 0)), "GSM"),
        (aiff(b"ima4", 18, &SAMPLES), "ima4"),
    ] {
        let message = refusal(&bytes);
        assert!(message.contains(cause), "{message}");
    }
}

#[test]
fn a_header_with_any_byte_changed_gives_no_more_samples_than_the_file_has_bytes() {
    for original in [wav(&[mono(), chunk(b"data", 8, &SAMPLES)]), aiff(b"sowt", 18, &SAMPLES), caf(12)] {
        for (index, value) in (0..original.len()).flat_map(|index| [0, 1, 0x7f, 0xff].map(|value| (index, value))) {
            let mut bytes = original.clone();
            bytes[index] = value;
            assert!(decode(&bytes).map_or(0, |(channels, _)| channels.concat().len()) < bytes.len());
        }
    }
}
