//! `eval` and `onsets`.

use std::fs;

use serde_json::Value;
use unbraid_files::Spec;

use crate::test_folder::{HIGH_HZ, LOW_HZ, RATE, TestFolder, sound, sum};

fn write(folder: &TestFolder, name: &str, samples: &[f32]) {
    fs::create_dir_all(folder.path(name).parent().unwrap()).unwrap();
    folder.write_audio(name, Spec::new(RATE, 1), &[samples.to_vec()]);
}

fn json(folder: &TestFolder, arguments: &str) -> Value {
    serde_json::from_str(&folder.succeed(arguments).0).unwrap()
}

/// Noises `a` and `b` in `truth/`, and their estimates, with leaks 20 and 40 dB down.
fn with_truths() -> (TestFolder, [Vec<f32>; 2]) {
    let (folder, mut random) = (TestFolder::new(), fastrand::Rng::with_seed(1));
    let [a, b] = [(); 2].map(|()| Vec::from_iter((0..2 * RATE).map(|_| random.f32() - 0.5)));
    write(&folder, "truth/a.wav", &a);
    write(&folder, "truth/b.wav", &b);
    let leak =
        |own: &[f32], other: &[f32], gain: f32| sum(own, &Vec::from_iter(other.iter().map(|sample| sample * gain)));
    (folder, [leak(&a, &b, 0.1), leak(&b, &a, 0.01)])
}

#[test]
fn eval_pairs_by_name_and_otherwise_in_the_best_order() {
    let (folder, [a, b]) = with_truths();
    for (name, samples) in [("blind/1.wav", &b), ("blind/2.wav", &a), ("swapped/A.wav", &b), ("swapped/b.wav", &a)] {
        write(&folder, name, samples);
    }
    write(&folder, "truth/mixture.wav", &sum(&a, &b));
    folder.write("blind/notes.txt", "not audio");

    let scores = json(&folder, "eval --truth truth --estimate blind --json");
    assert_eq!(scores.as_object().unwrap().len(), 2);
    for (source, expected) in [("a", 20.0), ("b", 40.0)] {
        for metric in ["sdr", "sir", "si_sdr"] {
            assert!((scores[source][metric].as_f64().unwrap() - expected).abs() < 0.2, "{scores}");
        }
        assert!(scores[source]["sar"].as_f64() > Some(100.0) && scores[source]["isr"].as_f64() > Some(expected));
    }
    assert!(json(&folder, "eval --truth truth --estimate swapped --json")["a"]["sdr"].as_f64() < Some(0.0));
    let table = folder.succeed("eval --truth truth --estimate blind").0;
    assert!(table.contains("a (2)") && table.contains("SI-SDR") && table.contains("mean"), "{table}");
}

#[test]
fn eval_names_the_file_that_it_cannot_score() {
    let (folder, [a, b]) = with_truths();
    write(&folder, "short/a.wav", &a);
    write(&folder, "short/b.wav", &b[1..]);
    write(&folder, "lone/x.wav", &a);
    write(&folder, "silent/x.wav", &vec![0.0; a.len()]);
    fs::create_dir(folder.path("empty")).unwrap();
    folder.refuse("eval --truth truth --estimate short", &["b.wav", "31999 frames"]);
    folder.refuse("eval --truth truth --estimate lone", &["lone has 1"]);
    folder.refuse("eval --truth silent --estimate lone", &["x.wav", "silent"]);
    folder.refuse("eval --truth truth --estimate empty", &["empty", "no audio"]);
    folder.refuse("eval --truth absent --estimate lone", &["absent: no such file or folder"]);
}

#[test]
fn onsets_are_labels_or_json_for_the_file_or_for_each_source() {
    let folder = TestFolder::taught();
    let starts = [("low", LOW_HZ, [0.2, 1.4]), ("high", HIGH_HZ, [0.8, 2.0])];
    let mut notes = vec![0.0; 3 * RATE as usize];
    for (hz, start) in starts.iter().flat_map(|(_, hz, starts)| starts.map(|start| (*hz, start))) {
        for (at, sample) in sound(hz, RATE, 0.9).iter().enumerate() {
            let age = at as f32 / RATE as f32;
            notes[(start * f64::from(RATE)) as usize + at] += sample * (age / 0.01).min(1.0) * (-7.0 * age).exp();
        }
    }
    write(&folder, "notes.wav", &notes);
    let assert_near = |found: Vec<f64>, expected: &[f64]| {
        let close = found.iter().zip(expected).all(|(found, expected)| (found - expected).abs() < 0.03);
        assert!(close && found.len() == expected.len(), "{found:?} is not {expected:?}");
    };

    folder.succeed("onsets notes.wav -o labels.txt --plot onsets.png");
    let start = |line: &str| match Vec::from_iter(line.split('\t'))[..] {
        [start, end, "onset"] if start == end => start.parse().unwrap(),
        _ => panic!("not a label: {line}"),
    };
    assert_near(
        String::from_utf8(folder.bytes("labels.txt")).unwrap().lines().map(start).collect(),
        &[0.2, 0.8, 1.4, 2.0],
    );
    assert!(folder.bytes("onsets.png").starts_with(b"\x89PNG"));

    let found = json(&folder, "onsets notes.wav --preset duo.unbraid --difference first-order --json");
    for (name, _, starts) in starts {
        assert_near(serde_json::from_value(found[name].clone()).unwrap(), &starts);
    }
    folder.refuse("onsets notes.wav -o notes.wav", &["overwrite"]);
}
