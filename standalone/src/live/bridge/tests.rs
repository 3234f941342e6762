//! Two simulated devices, whose callbacks come up to a millisecond late.

use std::f64::consts::TAU;

use super::*;
use crate::live::Counters;

/// The left channel is a tone of this many frames a cycle, in which a lost frame shows as a kink.
const TONE_PERIOD: usize = 50;
/// The right channel is a ramp of this many frames, which tells which input frame is playing.
const RAMP_PERIOD: usize = 20_000;

struct Devices {
    input_rate: u32,
    output_rate: u32,
    drift_ppm: f64,
    seconds: f64,
    /// When the output stalls for 50 ms, and when the input loses as much.
    faults_at: Option<(f64, f64)>,
}

#[derive(Debug, Default)]
struct Measured {
    dropouts: u64,
    /// The largest second difference of the tone, after allowing for its own curve.
    kink: f32,
    /// The true latency, each second.
    latencies: Vec<f64>,
    reported_latency: f64,
    ends_copied: bool,
}

impl Measured {
    fn wander(&self) -> f64 {
        self.latencies.iter().fold(0.0, |most, latency| most.max((latency - self.latencies[0]).abs()))
    }
}

fn simulate(devices: &Devices) -> Measured {
    let true_input_rate = f64::from(devices.input_rate) * (1.0 + devices.drift_ppm * 1e-6);
    let output_rate = f64::from(devices.output_rate);
    let frame = |n: usize| [(TAU * n as f64 / TONE_PERIOD as f64).sin() as f32, n as f32 / RAMP_PERIOD as f32];
    let signal: Vec<Frame> = (0..RAMP_PERIOD + 441).map(|n| frame(n % RAMP_PERIOD)).collect();
    let curve = 2.0 * (TAU / TONE_PERIOD as f64 * true_input_rate / output_rate).cos() as f32;

    let counters = Arc::new(Counters::default());
    let (mut inlet, outlet) = new(devices.input_rate);
    let mut follower = ClockFollower::new(outlet.lend().unwrap(), devices.output_rate, Arc::clone(&counters)).unwrap();
    let (mut random, mut measured) = (fastrand::Rng::with_seed(1), Measured::default());
    let (mut captured, mut input_lost, mut input_lateness, mut output_time) = (0, 0.0, 0.0, 0.0);
    let (mut stall, mut loss) = devices.faults_at.unzip();
    let mut block = [[0.0; 2]; 2 + 512];
    while output_time < devices.seconds {
        output_time += stall.take_if(|&mut at| output_time > at).map_or(0.0, |_| 0.05);
        input_lost += loss.take_if(|&mut at| output_time > at).map_or(0.0, |_| 0.05);
        let now = output_time + 0.001 * random.f64();
        while let arrival = (captured + 441) as f64 / true_input_rate + input_lost + input_lateness
            && arrival <= now
        {
            inlet.push(&signal[captured % RAMP_PERIOD..][..441]);
            inlet.stamp(arrival, 441);
            (captured, input_lateness) = (captured + 441, 0.001 * random.f64());
        }
        let frames = if output_time < 0.1 { 512 } else { random.usize(64..=512) };
        follower.fill(&mut block[2..2 + frames], now);
        if output_time > 0.5 {
            let kinks = block[..2 + frames].windows(3).map(|w| (w[0][0] + w[2][0] - curve * w[1][0]).abs());
            measured.kink = kinks.fold(measured.kink, f32::max);
            let ramp = f64::from(block[2][1]);
            if output_time > measured.latencies.len() as f64 + 2.0
                && (0.1..0.9).contains(&ramp)
                && (block[3][1] - block[2][1]).abs() < 1e-4
            {
                let age = ((output_time - input_lost) * true_input_rate - ramp * RAMP_PERIOD as f64)
                    .rem_euclid(RAMP_PERIOD as f64);
                measured.latencies.push(age / true_input_rate);
            }
            measured.ends_copied = block[2..2 + frames]
                .iter()
                .zip(&signal[(ramp * RAMP_PERIOD as f64).round() as usize % RAMP_PERIOD..])
                .all(|(a, b)| a == b);
        }
        block.copy_within(frames..frames + 2, 0);
        output_time += frames as f64 / output_rate;
    }
    Measured { dropouts: counters.dropouts.load(Relaxed), reported_latency: follower.latency(), ..measured }
}

fn follows_for_an_hour(input_rate: u32, drift_ppm: f64) {
    let measured = simulate(&Devices { input_rate, output_rate: 48_000, drift_ppm, seconds: 3600.0, faults_at: None });
    let wander_ms = measured.wander() * 1e3;
    println!(
        "{input_rate} Hz at {drift_ppm:+} ppm: latency {:.1} ms, within {wander_ms:.2} ms; kink {:.0e}",
        measured.latencies[0] * 1e3,
        measured.kink
    );
    assert_eq!((measured.dropouts, measured.ends_copied), (0, false));
    // One lost or repeated frame makes a kink of at least 0.008, and typically 0.1.
    assert!(measured.kink < 0.001);
    assert!(measured.latencies.len() > 3590 && wander_ms < 2.0);
    assert!((measured.reported_latency - measured.latencies[0]).abs() < 0.001);
}

#[test]
fn a_fast_clock_is_followed_for_an_hour() {
    follows_for_an_hour(48_000, 200.0);
}

#[test]
fn a_slow_clock_at_another_rate_is_followed_for_an_hour() {
    follows_for_an_hour(44_100, -200.0);
}

#[test]
fn other_pairs_of_clocks_are_followed() {
    for (input_rate, drift_ppm) in [(48_000, -200.0), (44_100, 200.0), (96_000, 0.0), (16_000, 50.0)] {
        let measured =
            simulate(&Devices { input_rate, output_rate: 48_000, drift_ppm, seconds: 120.0, faults_at: None });
        assert!(
            measured.dropouts == 0 && measured.kink < 0.001 && measured.wander() < 0.002,
            "{input_rate}: {measured:?}"
        );
    }
}

#[test]
fn a_shared_clock_is_copied_bit_for_bit() {
    let measured =
        simulate(&Devices { input_rate: 48_000, output_rate: 48_000, drift_ppm: 0.0, seconds: 600.0, faults_at: None });
    assert!(measured.dropouts == 0 && measured.ends_copied && measured.kink < 1e-6 && measured.wander() < 1e-6);
}

#[test]
fn stalls_are_survived_without_piling_up_latency() {
    let measured = simulate(&Devices {
        input_rate: 48_000,
        output_rate: 48_000,
        drift_ppm: 0.0,
        seconds: 20.0,
        faults_at: Some((5.3, 10.3)),
    });
    assert!(measured.dropouts == 1 && measured.ends_copied, "{measured:?}");
    assert!((measured.latencies.last().unwrap() - measured.latencies[0]).abs() < 0.005);
}
