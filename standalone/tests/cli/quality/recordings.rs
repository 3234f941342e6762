//! Real recordings from the Debian packages that `test.sh` installs, and scenes made from them.

use std::io::Write;
use std::path::Path;
use std::process::{Command, Stdio};

use realfft::RealFftPlanner;

use crate::test_folder::RATE;

/// Two women, a man and a third woman, each reading for about a minute in a studio.
const TALKERS: [&str; 4] = ["en_US_f_Allison", "fr_CA_f_June", "it_IT_m_Carlo", "ru_RU_f_IvrvoiceRU"];
const KIT: &str = "/usr/share/hydrogen/data/drumkits/BJA_Pacific";
/// The RMS level of every source, about -30 dBFS.
pub const LEVEL: f32 = 0.03;

pub fn frames(seconds: f32) -> usize {
    (seconds * RATE as f32) as usize
}

pub fn ffmpeg(arguments: &[&str], input: Vec<u8>) -> Vec<u8> {
    let mut command = Command::new("ffmpeg");
    let mut child =
        command.args(["-v", "error"]).args(arguments).stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
    let mut stdin = child.stdin.take().unwrap();
    std::thread::spawn(move || stdin.write_all(&input));
    let output = child.wait_with_output().unwrap();
    assert!(output.status.success(), "ffmpeg {arguments:?}");
    output.stdout
}

pub fn samples(bytes: &[u8]) -> Vec<f32> {
    bytes.as_chunks().0.iter().map(|&bytes| f32::from_le_bytes(bytes)).collect()
}

pub fn bytes(samples: &[f32]) -> Vec<u8> {
    samples.iter().flat_map(|sample| sample.to_le_bytes()).collect()
}

pub fn decode(path: &str, rate: u32) -> Vec<f32> {
    assert!(Path::new(path).exists(), "{path} is missing; ./test.sh installs it");
    samples(&ffmpeg(&["-i", path, "-ac", "1", "-ar", &rate.to_string(), "-f", "f32le", "-"], Vec::new()))
}

/// Passes audio at the usual rate through an ffmpeg filter, and gives it at `rate`.
pub fn filtered(audio: &[f32], filter: &str, rate: u32) -> Vec<f32> {
    let (from, to) = (RATE.to_string(), rate.to_string());
    samples(&ffmpeg(
        &["-f", "f32le", "-ar", &from, "-i", "-", "-af", filter, "-ar", &to, "-f", "f32le", "-"],
        bytes(audio),
    ))
}

pub fn power(audio: &[f32]) -> f32 {
    (audio.iter().map(|&sample| f64::from(sample).powi(2)).sum::<f64>() / audio.len() as f64) as f32
}

pub fn scaled(audio: &[f32], gain: f32) -> Vec<f32> {
    audio.iter().map(|sample| gain * sample).collect()
}

pub fn at_level(audio: &[f32], rms: f32) -> Vec<f32> {
    scaled(audio, rms / power(audio).sqrt())
}

/// The stretch of a talker's reading from `start`, in seconds.
pub fn speech(talker: usize, start: f32, seconds: f32) -> Vec<f32> {
    let whole = decode(&format!("/usr/share/asterisk/sounds/{}/demo-instruct.g722", TALKERS[talker]), RATE);
    at_level(&whole[frames(start)..][..frames(seconds)], LEVEL)
}

/// The talkers take turns of 2 to 5 s, from their readings' 20th second on.
pub fn conversation(talkers: &[usize], seconds: f32) -> Vec<Vec<f32>> {
    let mut readings: Vec<_> = talkers.iter().map(|&talker| speech(talker, 20.0, 40.0).into_iter()).collect();
    let (mut tracks, mut random) = (vec![Vec::new(); talkers.len()], fastrand::Rng::with_seed(3));
    for turn in (0..talkers.len()).cycle() {
        let (start, length) = (tracks[0].len(), frames(2.0 + 3.0 * random.f32()));
        tracks[turn].extend(readings[turn].by_ref().take(length));
        tracks.iter_mut().for_each(|track| track.resize(frames(seconds).min(start + length), 0.0));
        if start + length >= frames(seconds) {
            break;
        }
    }
    tracks
}

/// A kick, a snare and a hi-hat, with hits of any strength on a grid of eighths.
pub fn drums(seconds: f32, seed: u64) -> Vec<Vec<f32>> {
    let mut random = fastrand::Rng::with_seed(seed);
    let play = |(name, chance): (&str, f32)| {
        let (hits, mut track) =
            ([3, 5, 7].map(|layer| decode(&format!("{KIT}/{name}_0{layer}.aiff"), RATE)), vec![0.0; frames(seconds)]);
        for start in (0..track.len()).step_by(frames(0.26)) {
            if random.f32() < chance {
                track[start..].iter_mut().zip(&hits[random.usize(..3)]).for_each(|(sum, sample)| *sum += sample);
            }
        }
        at_level(&track, LEVEL)
    };
    [("BD", 0.4), ("SN", 0.3), ("HH", 0.8)].map(play).into()
}

/// A steady rumble and hiss, with the clatter of a cowbell and a cymbal in it.
pub fn noise(seconds: f32, seed: u64) -> Vec<f32> {
    let mut noise = at_level(&crate::sounds::noise(frames(seconds), seed, 0.9), LEVEL);
    let (hits, mut random) =
        (["CB_02", "RD_03"].map(|name| decode(&format!("{KIT}/{name}.aiff"), RATE)), fastrand::Rng::with_seed(seed));
    for index in 0..seconds as usize {
        let hit = at_level(&hits[index % 2][..frames(0.4)], LEVEL);
        noise[random.usize(..frames(seconds))..].iter_mut().zip(hit).for_each(|(sum, sample)| *sum += sample);
    }
    at_level(&noise, LEVEL)
}

/// A source as a microphone picks it up: `delay` frames late, with a tail of so many seconds at `tail_db`.
pub fn in_room(source: &[f32], delay: usize, seconds: f32, tail_db: f32, seed: u64) -> Vec<f32> {
    let decay = |(frame, sample): (usize, f32)| sample * 1e-3f32.powf(frame as f32 / frames(seconds) as f32);
    let tail: Vec<f32> = crate::sounds::noise(frames(seconds), seed, 0.3).into_iter().enumerate().map(decay).collect();
    let tail = at_level(&tail, 10f32.powf(tail_db / 20.0) / (tail.len() as f32).sqrt());
    let response = [vec![0.0; delay], vec![1.0], vec![0.0; frames(0.004)], tail].concat();

    let (size, mut planner) = ((source.len() + response.len()).next_power_of_two(), RealFftPlanner::<f32>::new());
    let [mut spectrum, other] = [source, &response].map(|samples| {
        let forward = planner.plan_fft_forward(size);
        let mut spectrum = forward.make_output_vec();
        forward.process(&mut [samples, &vec![0.0; size - samples.len()]].concat(), &mut spectrum).unwrap();
        spectrum
    });
    spectrum.iter_mut().zip(other).for_each(|(bin, other)| *bin *= other / size as f32);
    let mut wet = vec![0.0; size];
    planner.plan_fft_inverse(size).process(&mut spectrum, &mut wet).unwrap();
    wet[..source.len()].to_vec()
}

pub fn total(parts: &[Vec<f32>]) -> Vec<f32> {
    (0..parts[0].len()).map(|frame| parts.iter().map(|part| part[frame]).sum()).collect()
}

/// The scale-invariant signal-to-distortion ratio, in dB.
pub fn si_sdr(truth: &[f32], estimate: &[f32]) -> f32 {
    let product: f64 = truth.iter().zip(estimate).map(|(&a, &b)| f64::from(a * b)).sum();
    let target = scaled(truth, product as f32 / truth.len() as f32 / power(truth));
    -crate::test_folder::error_db(estimate, &target)
}
