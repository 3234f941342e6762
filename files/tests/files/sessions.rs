use std::path::Path;

use unbraid::Latency;
use unbraid_files::session::{MAX_BYTES, Noise, Session, find_input, relative_to};

const CLEAN: &str = r#"version = 1
preset = "models/new.unbraid"   # taught at the café
latency = "studio"
adapt = false

[[take]]
input = "takes/episode-1.wav"
stems = "out/best"
gain = { guest = 3, rest = -inf }

[[take.change]]
at = "1:30.5"
fade = 2
gain = { "zoë ash" = -6.5 }

[[take.change]]
at = 10
preset = "voice-noise"
strength = 0.75
"#;

fn parse(text: impl AsRef<[u8]>) -> Session {
    Session::parse(text.as_ref()).unwrap()
}

#[test]
fn a_session_is_read_and_printed() {
    let mut session = parse(CLEAN);
    assert_eq!((session.settings.latency, session.settings.adapt), (Some(Latency::Studio), Some(false)));
    let take = &mut session.takes[0];
    assert_eq!((take.input.value.as_str(), take.input.line), ("takes/episode-1.wav", 7));
    assert_eq!(take.start.gains, [("guest".to_owned().into(), 3.0), ("rest".to_owned().into(), f32::NEG_INFINITY)]);
    assert_eq!(
        take.changes.iter().map(|change| (change.at, change.fade)).collect::<Vec<_>>(),
        [(10.0, 0.0), (90.5, 2.0)]
    );

    take.input.value = "a \"b\" \\n #.wav".to_owned();
    take.start.gains[0].0.value = "Guest's “input = \"".to_owned();
    assert_eq!(parse(session.to_string()), session);
}

#[test]
fn every_ordinary_variant_reads_the_same() {
    let utf16 = |text: &str, bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect::<Vec<u8>>();
    let marked = format!("\u{feff}{}", CLEAN.replace('\n', "\r\n"));
    let latin1 = CLEAN.replace('ë', "\\u00eb").chars().map(|c| c as u8).collect();
    let encoded =
        [utf16(&marked, u16::to_le_bytes), utf16(&marked, u16::to_be_bytes), utf16(CLEAN, u16::to_le_bytes), latin1];
    let typed = [
        marked,
        CLEAN.replace('\n', "\r"),
        CLEAN.replace('/', "\\"),
        CLEAN.replace('/', "\\\\"),
        CLEAN.replace('/', "\\").replace('"', "'"),
        CLEAN.replace("= \"", "= “").replace("\"\n", "”\n"),
        CLEAN.replace(" = ", "\u{a0}=\t").replace("-6.5", "−6.5"),
        CLEAN.replace("[[take]]", "[[Take]]").replace("latency = \"studio", "LATENCY = \"Studio"),
        CLEAN.replace("false", "False").replace("-inf", "-Inf").replace("guest", "Guest"),
        CLEAN.replace('"', "").replace("zoë ash", "'zoë ash'").replace('/', "\\"),
        CLEAN
            .replace("\"1:30.5\"", "1m30,5s")
            .replace("0.75", "75%")
            .replace("-6.5", "-6,5 dB")
            .replace("= 2", "= 2 s"),
        CLEAN.replace("\"1:30.5\"", "00:01:30.5").replace("= 3, rest", "= 3,0,rest"),
        CLEAN.replace("= 3", "= \"+3 dB\"").replace("version = 1", "version = \"1\""),
    ];
    for bytes in encoded.into_iter().chain(typed.map(String::into_bytes)) {
        assert_eq!(parse(&bytes), parse(CLEAN), "{}", bytes.escape_ascii());
    }
    let stems = |text: &str| parse(CLEAN.replace("out/best", text)).takes.remove(0).stems.unwrap().value;
    assert_eq!([stems(r"out\"), stems(r"\\nas\out"), stems(r"\\\\nas\\out")], ["out/", "//nas/out", "//nas/out"]);
}

#[test]
fn a_mistake_gets_its_line_and_the_nearest_name() {
    for (right, wrong, message) in [
        ("stems", "stmes", "line 8: there is no take key \"stmes\"; did you mean \"stems\"?"),
        ("latency", "lattency", "line 3: there is no session key \"lattency\"; did you mean \"latency\"?"),
        ("studio", "stuido", "line 3: there is no latency \"stuido\"; did you mean \"studio\"?"),
        ("version = 1", "version = 3\ncolour = 1", "line 1: \"version\" must be 1 to 2"),
        ("version = 1", "", "line 1: the session has no \"version\""),
        ("input =", "# input =", "line 6: the take has no \"input\""),
        ("at = 10", "", "line 16: the change has no \"at\""),
        ("at = 10", "at = -1", "line 17: \"at\" must be a time"),
        ("= 3", "= nan", "line 9: \"nan\" is not a gain"),
        ("= 3", "= 3,,", "line 9: this is not valid TOML"),
        ("rest", "\"GUEST\"", "line 9: \"GUEST\" is given twice"),
        ("0.75", "75", "line 19: \"strength\" must be a number from 0 to 1"),
    ] {
        let found = Session::parse(CLEAN.replace(right, wrong).as_bytes()).unwrap_err().to_string();
        assert!(found.starts_with(message), "{found}");
    }
    let latin1: Vec<u8> = CLEAN.chars().map(|c| c as u8).collect();
    assert!(Session::parse(&latin1).unwrap_err().to_string().starts_with("line 14: this is not UTF-8"));
    assert!(Session::parse(&vec![b' '; MAX_BYTES + 1]).unwrap_err().cause.contains("8 MB"));
}

#[test]
fn paths_are_found_in_any_letter_case_and_written_relative() {
    let folder = tempfile::tempdir().unwrap();
    let take = folder.path().join("Takes/One.WAV");
    unbraid_files::write_atomically(&take, b"audio").unwrap();
    assert_eq!(std::fs::read(find_input(folder.path(), "takes/one.wav")).unwrap(), b"audio");
    assert_eq!(relative_to(folder.path(), &take), "Takes/One.WAV");
    assert_eq!(relative_to(&folder.path().join("sessions"), &take), "../Takes/One.WAV");
    assert_eq!(relative_to(folder.path(), &folder.path().join("~/a.wav")), "./~/a.wav");
    assert_eq!(relative_to(Path::new(""), Path::new("a/b.wav")), "a/b.wav");
    assert_eq!(relative_to(&folder.path().join("a/../Takes"), &folder.path().join("b/../Takes/One.WAV")), "One.WAV");
}

#[test]
fn the_frozen_version_2_session_is_read_and_only_its_keys_need_that_version() {
    let session = parse(include_str!("fixtures/session-2.toml"));
    let noises = [session.takes[0].noise, session.debleeds[0].noise].map(|own| own.over(session.noise));
    let expected = [(true, -12.0), (false, f32::NEG_INFINITY)];
    assert_eq!(
        noises,
        expected.map(|(denoise, gain)| Noise { denoise: Some(denoise), gain_db: Some(gain), reverb_db: None })
    );
    let mark = &session.takes[0].marks[0];
    assert_eq!((mark.source.value.as_str(), mark.seconds.clone()), ("Zoë", 61.5..64.0));
    assert_eq!(parse(session.to_string()), session);
    assert!(session.to_string().starts_with("version = 2") && parse(CLEAN).to_string().starts_with("version = 1"));
}

#[test]
fn names_in_a_list_need_no_quotes() {
    let tracks = |list: &str| {
        let mut session = parse(format!("version = 1\n[[debleed]]\ntracks = {list}\noutput = out\n"));
        session.debleeds.remove(0).tracks.into_iter().map(|track| track.value).collect::<Vec<_>>()
    };
    for list in [
        r"[Takes\1.wav, Zoë's side.wav, 3]",
        "[ # three\n  Takes/1.wav,\n  Zoë's side.wav, # late\n  3,\n]",
        "['Takes/1.wav', Zoë's side.wav, “3”]",
    ] {
        assert_eq!(tracks(list), ["Takes/1.wav", "Zoë's side.wav", "3"], "{list}");
    }
    assert_eq!(parse("version = 1\ntake = [\n{ input = a.wav, stems = b },\n{ input = c.wav }]").takes.len(), 2);
}

#[test]
fn a_mix_is_printed_as_it_was_read() {
    let session = parse(
        "version = 2\nreverb_gain = -4\n[[mix]]\noutput = show.mp3\nloudness = video\nnoise = off\nreverb = 9 dB\nbleed = inf\n\
         [[mix.track]]\ninput = room.wav\nstart = -0:12.5\nnames = [Zoë, Sam, zoë]\n\
         [[mix.track.mark]]\nsource = Sam\nfrom = 1\nto = 2.25",
    );
    let (mix, track) = (&session.mixes[0], &session.mixes[0].tracks[0]);
    assert_eq!((mix.loudness, mix.noise_db, mix.reverb_db), (Some(Some(-14.0)), Some(0.0), Some(9.0)));
    assert_eq!(session.noise.reverb_db, Some(-4.0));
    assert_eq!((track.start_seconds, track.names.len(), track.marks[0].seconds.clone()), (Some(-12.5), 3, 1.0..2.25));
    assert_eq!(parse(session.to_string()), session);
}
