use crate::test_folder::*;

const FROZEN: &str = include_str!("../fixtures/session-1.toml");

fn during(samples: &[f32], start: f32, end: f32) -> &[f32] {
    &samples[(start * RATE as f32) as usize..(end * RATE as f32) as usize]
}

fn peak(samples: &[f32]) -> f32 {
    samples.iter().fold(0.0, |peak, sample| peak.max(sample.abs()))
}

#[test]
fn the_frozen_version_1_session_renders_its_moves_and_model_changes() {
    let folder = TestFolder::taught();
    folder.write("show.toml", FROZEN);
    folder.succeed("render show.toml");
    folder.succeed("separate mix.wav --preset duo.unbraid --no-adapt -o stems");
    assert!(folder.bytes("out/one/low.wav") == folder.bytes("stems/low.wav"));

    let [remix, low, high] = ["out/one.wav", "stems/low.wav", "stems/high.wav"].map(|name| folder.samples(name));
    let quiet: Vec<f32> = low.iter().map(|sample| sample * 10f32.powf(-0.3)).collect();
    let halfway: Vec<f32> = quiet.iter().map(|sample| sample / 2.0).collect();
    for (start, end, expected, limit_db) in [
        (0.0, 0.5, &quiet, -80.0),
        (0.7, 1.0, &sum(&quiet, &high), -60.0),
        (1.25, 1.27, &sum(&halfway, &high), -25.0),
        (1.7, 2.0, &high, -60.0),
    ] {
        let error = error_db(during(&remix, start, end), during(expected, start, end));
        assert!(error < limit_db, "{error} dB from {start} s");
    }

    let stems = ["low", "high", "voice", "noise"].map(|name| folder.samples(&format!("out/two/{name}.wav")));
    assert!(
        error_db(&stems.iter().fold(vec![0.0; 32_000], |all, stem| sum(&all, stem)), &folder.samples("mix.wav"))
            < -100.0
    );
    assert!(peak(during(&stems[2], 0.0, 1.0)) == 0.0 && peak(during(&stems[0], 1.0, 2.0)) == 0.0);
}

#[test]
fn a_session_from_windows_renders_from_anywhere_at_the_latency_asked_for() {
    let folder = TestFolder::taught();
    let text = "\u{feff}Version = 1\r\nPreset = \"..\\DUO.unbraid\"\r\nlatency = \"Live\"\r\n[[Take]]\r\nInput = \"..\\Mix.WAV\"\r\nStems = \"new\\take\"\r\ngain = { LOW = 3 }\r\n";
    folder.write("show/session.toml", text.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<u8>>());
    folder.succeed("render show --latency studio");
    folder.succeed("separate mix.wav --preset duo.unbraid --latency studio -o stems");
    assert!(folder.bytes("show/new/take/low.wav") == folder.bytes("stems/low.wav"));
}

#[test]
fn the_whole_session_is_checked_before_anything_is_written() {
    let folder = TestFolder::taught();
    for (right, wrong, message) in [
        ("{ high = 0", "{ hihg = 0", "show.toml: line 15: there is no source \"hihg\"; did you mean \"high\"?"),
        ("strength", "strenght", "line 25: there is no take key \"strenght\"; did you mean \"strength\"?"),
        ("voice-noise", "voice-nose", "line 29: there is no preset \"voice-nose\"; did you mean \"voice-noise\"?"),
        ("mix.wav\"\nstems = \"out/two", "gone.wav\"\nstems = \"out/two", "line 23: gone.wav: no such file"),
        ("out/two", "out/one", "two outputs"),
        ("out/two", "mix.wav/two", "not a folder"),
        ("out/one.wav", "mix.wav", "overwrite an input"),
        ("out/one.wav", "show.toml", "overwrite an input"),
    ] {
        folder.write("show.toml", FROZEN.replace(right, wrong));
        folder.refuse("render show.toml", &[message]);
    }
}
