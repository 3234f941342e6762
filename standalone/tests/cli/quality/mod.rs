//! Each job on real speech and drums, held to within half a decibel of what it gained when its figure was last set.
//!
//! Raise a figure when a change improves it. None of these recordings is used for training.

mod recordings;
mod talkers;
mod voice;

use unbraid_files::Spec;

use crate::test_folder::*;
use recordings::*;

const TOLERANCE_DB: f32 = 0.5;

impl TestFolder {
    fn write_mono(&self, name: &str, samples: &[f32]) {
        self.write_audio(name, Spec::new(RATE, 1), &[samples.to_vec()]);
    }

    /// Writes `taught.unbraid`, whose sources are `0`, `1` and so on.
    fn teach(&self, examples: &[Vec<f32>], flags: &str) {
        examples.iter().enumerate().for_each(|(index, example)| self.write_mono(&format!("{index}.wav"), example));
        let pairs: Vec<_> = (0..examples.len()).map(|index| format!("{index}={index}.wav")).collect();
        self.succeed(&format!("learn {} {flags} -o taught.unbraid", pairs.join(" ")));
    }

    /// The mean gain in SI-SDR of the stems `out/PREFIX<n>.wav`, counted from `first`, over what each was in `inputs`.
    fn gain_db(&self, prefix: &str, first: usize, truths: &[Vec<f32>], inputs: &[Vec<f32>]) -> f32 {
        let gain = |(index, (truth, input)): (usize, (&Vec<f32>, &Vec<f32>))| {
            si_sdr(truth, &self.samples(&format!("out/{prefix}{}.wav", first + index))) - si_sdr(truth, input)
        };
        truths.iter().zip(inputs.iter().cycle()).enumerate().map(gain).sum::<f32>() / truths.len() as f32
    }

    fn separate(&self, truths: &[Vec<f32>], mix: &[f32], flags: &str) -> f32 {
        self.write_mono("mix.wav", mix);
        self.succeed(&format!("separate mix.wav --preset taught.unbraid {flags} -o out"));
        self.gain_db("", 0, truths, &[mix.to_vec()])
    }
}

/// Each job's name, its gain and its figure.
#[track_caller]
fn hold(jobs: &[(&str, f32, f32)]) {
    println!("{jobs:.2?}");
    assert!(jobs.iter().all(|&(_, gain, figure)| gain > figure - TOLERANCE_DB), "{jobs:.2?}");
}

#[test]
fn two_talkers_at_once_in_turns_and_in_noise() {
    let (folder, talkers) = (TestFolder::new(), [0, 2]);
    folder.teach(&talkers.map(|talker| speech(talker, 0.0, 10.0)), "");
    let (together, turns) = (talkers.map(|talker| speech(talker, 20.0, 12.0)), conversation(&talkers, 24.0));
    let noisy = sum(&total(&turns), &at_level(&noise(24.0, 1), 0.5 * power(&total(&turns)).sqrt()));
    let [plain, denoised] = ["", "--denoise"].map(|flags| folder.separate(&turns, &noisy, flags));
    hold(&[
        ("overlap", folder.separate(&together, &total(&together), ""), 2.9),
        ("overlap at the live latency", folder.separate(&together, &total(&together), "--latency live"), 2.2),
        ("turns", folder.separate(&turns, &total(&turns), ""), 8.3),
        ("turns offline", folder.separate(&turns, &total(&turns), "--offline"), 17.0),
        ("in noise", plain, 3.6),
        ("in noise with --denoise", denoised, 5.2),
    ]);
    assert!(denoised > plain + 1.5);
}

#[test]
fn a_conversation_with_nothing_taught() {
    let (folder, turns) = (TestFolder::new(), conversation(&[1, 2], 40.0));
    folder.write_mono("mix.wav", &total(&turns));
    folder.succeed("separate mix.wav --blind 2 -o out");
    hold(&[("blind turns", folder.gain_db("source-", 1, &turns, &[total(&turns)]), 19.1)]);
}

#[test]
fn panned_sources_with_nothing_taught() {
    let (folder, sources) = (TestFolder::new(), [speech(3, 20.0, 8.0), total(&drums(8.0, 1))]);
    let side = |gains: [f32; 2]| sum(&scaled(&sources[0], gains[0]), &scaled(&sources[1], gains[1]));
    let channels = [side([0.9, 0.4]), side([0.4, 0.9])];
    folder.write_audio("mix.wav", Spec::new(RATE, 2), &channels);
    folder.succeed("separate mix.wav --blind 2 -o out");
    hold(&[("blind stereo", folder.gain_db("source-", 1, &sources, &channels[..1]), 47.3)]);
}

#[test]
fn a_taught_drum_kit() {
    let (folder, kit) = (TestFolder::new(), drums(10.0, 2));
    folder.teach(&drums(8.0, 1), "--quick");
    hold(&[("kit", folder.separate(&kit, &total(&kit), ""), 14.2)]);
}

#[test]
fn a_voice_in_noise_and_a_lesson_of_both() {
    let (folder, voice) = (TestFolder::new(), [speech(1, 20.0, 12.0)]);
    let mix = [sum(&voice[0], &scaled(&noise(12.0, 2), 0.7))];
    folder.teach(&[speech(1, 0.0, 10.0), noise(10.0, 3)], "");
    let taught = folder.separate(&voice, &mix[0], "");
    let [factory, live] = ["balanced", "live"].map(|latency| {
        folder.succeed(&format!("separate mix.wav --preset voice-noise --latency {latency} -o out"));
        si_sdr(&voice[0], &folder.samples("out/voice.wav")) - si_sdr(&voice[0], &mix[0])
    });
    hold(&[("voice-noise", factory, 7.2), ("voice-noise at the live latency", live, 5.1), ("taught", taught, 7.6)]);
    assert!(taught > factory, "a lesson must help");
}

#[test]
fn bleed_between_talkers_and_between_drums() {
    let folder = TestFolder::new();
    let gains = |sources: &[Vec<f32>]| {
        let microphone = |own: usize| {
            let bleed = |other: usize| {
                scaled(&in_room(&sources[other], 40 + 9 * other, 0.25, -6.0, (3 * own + other) as u64), 0.22)
            };
            total(&Vec::from_iter((0..3).map(|other| if other == own { sources[own].clone() } else { bleed(other) })))
        };
        let tracks = [0, 1, 2].map(microphone);
        tracks.iter().enumerate().for_each(|(index, track)| folder.write_mono(&format!("{index}.wav"), track));
        ["", "--latency balanced"].map(|flags| {
            folder.succeed(&format!("debleed 0.wav 1.wav 2.wav {flags} -o out"));
            folder.gain_db("", 0, sources, &tracks)
        })
    };
    let (talk, kit) = (gains(&conversation(&[0, 2, 3], 30.0)), gains(&drums(30.0, 4)));
    hold(&[
        ("talk", talk[0], 40.3),
        ("talk, streaming", talk[1], 17.1),
        ("kit", kit[0], 25.5),
        ("kit, streaming", kit[1], 10.8),
    ]);
}
