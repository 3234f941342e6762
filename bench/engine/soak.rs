//! Hours of audio through the whole chain, while everything that can change does.

use std::ops::ControlFlow;

use unbraid::chain::{Chain, Debleed, Handle, Setup, Stem};
use unbraid::{Controller, Format, Latency, Method, Pace, Preset, Settings};

use crate::lesson;
use crate::sounds::{self, Channels};

const EPISODE_SECONDS: f32 = 30.0;
const REPORT_MINUTES: u64 = 10;

struct Soak {
    chain: Chain,
    setup: Setup,
    random: fastrand::Rng,
    frames: u64,
    not_finite: u64,
}

impl Soak {
    /// Plays in random blocks under random gains, and returns the first stem.
    fn play(&mut self, input: &Channels) -> Channels {
        let (mut stem, mut done) = (vec![Vec::new(); input.len()], 0);
        while done < input[0].len() {
            let largest = 1 << self.random.usize(4..13);
            let end = input[0].len().min(done + self.random.usize(..largest));
            if self.random.f32() < 0.05 {
                let (gains, mut gain) = (&mut self.setup.gains, || (5.0 * self.random.f32() - 1.0).max(0.0));
                (gains.sources, gains.bleed, gains.noise) = (std::array::from_fn(|_| gain()), gain(), gain());
            }
            self.chain.set_setup(&self.setup);
            let block: Vec<&[f32]> = input.iter().map(|channel| &channel[done..end]).collect();
            self.chain.process(&block, &[], |chunk| {
                for (channel, stem) in stem.iter_mut().enumerate() {
                    let outputs = [
                        chunk.remix(channel),
                        chunk.stem(Stem::Source(0), channel),
                        chunk.stem(Stem::Source(1), channel),
                    ];
                    self.not_finite +=
                        outputs.into_iter().flatten().filter(|sample| !sample.is_finite()).count() as u64;
                    stem.extend_from_slice(chunk.stem(Stem::Source(0), channel));
                }
            });
            done = end;
        }
        self.frames += done as u64;
        stem
    }
}

/// The process's resident memory in MB, where the system tells.
fn resident_mb() -> Option<u64> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let kilobytes: u64 = status.split("VmRSS:").nth(1)?.split_whitespace().next()?.parse().ok()?;
    Some(kilobytes / 1024)
}

/// Two people who take turns, so that presence, self-teaching and the prior all have work.
pub fn run(hours: u64, format: Format) -> Result<(), Box<dyn std::error::Error>> {
    let (rate, heard) = (format.sample_rate, |dry: &[f32], who| sounds::close_microphones(dry, format.channels, who));
    let talk = |seed: u64| {
        let dry = sounds::turns(rate, EPISODE_SECONDS, seed);
        [0, 1].map(|who| heard(&dry[who][0], who))
    };
    let examples = [0, 1].map(|who| heard(&sounds::talker(rate, 10.0, 1, who), who));
    let taught = lesson(rate, &examples)?.tuned(&mut |_| ControlFlow::Continue(()))?.preset;
    let (saved, controller) = (taught.to_bytes(), Controller::new(taught));
    let mut all_on = Setup::default();
    (all_on.debleed, all_on.denoise, all_on.separate) = (Debleed::Channels, true, true);
    let chain = Handle::new(Some(controller.clone())).chain(format, 0, Pace::Offline, &all_on)?;
    let mut soak = Soak { chain, setup: all_on, random: fastrand::Rng::with_seed(1), frames: 0, not_finite: 0 };
    let mixtures: Vec<Channels> = (0..4).map(|seed| sounds::mix(&talk(3 + seed))).collect();
    let probe = [0, 1].map(|who| heard(&sounds::talker(rate, EPISODE_SECONDS, 2, who), who));
    let silence = sounds::scale(&mixtures[0], 0.0);
    let (mut lessons, mut loads, mut changes, mut ratios) = (0, 0, 0, Vec::new());

    let mut measure = |soak: &mut Soak, minute: u64| {
        // The other stages take their own part of the talker, so the separator is measured alone.
        soak.setup = Setup::default();
        soak.setup.separate = true;
        // Without bleed removal the sources have other positions, which it must first find again.
        soak.play(&mixtures[0]);
        let (stem, delay, frames) = (soak.play(&sounds::mix(&probe)), soak.chain.latency_frames(), probe[0][0].len());
        let ratio = sounds::ratio_db(&sounds::cut(&probe[0], 0..frames - delay), &sounds::cut(&stem, delay..frames));
        ratios.push(ratio);
        let memory = resident_mb().map_or("unknown".into(), |size| format!("{size} MB"));
        println!("| {minute} | {ratio:.1} dB | {memory} |");
    };

    println!("| minute | signal-to-error ratio | resident memory |\n| --- | --- | --- |");
    measure(&mut soak, 0);
    for minute in (1..=hours * 60 / REPORT_MINUTES).map(|report| report * REPORT_MINUTES) {
        while soak.frames < (minute * 60 - 2 * EPISODE_SECONDS as u64) * u64::from(rate) {
            soak.setup = all_on;
            let mut settings = Settings::default();
            match soak.random.usize(..300) {
                0 => {
                    let source = soak.random.usize(..2);
                    soak.setup.capture = Some(source);
                    soak.play(&examples[source]);
                    soak.setup.capture = None;
                    lessons += 1;
                }
                1..5 => {
                    controller.load(Preset::factory("voice-noise").ok_or("no factory preset")?);
                    soak.play(&mixtures[0]);
                    controller.load(Preset::from_bytes(&saved)?);
                    loads += 2;
                }
                5..35 => {
                    settings.latency = Latency::ALL[soak.random.usize(..Latency::ALL.len())];
                    settings.method = [Method::Auto, Method::Nmf][soak.random.usize(..2)];
                    soak.setup.denoise = soak.random.bool();
                    soak.setup.debleed = [Debleed::Channels, Debleed::Off][soak.random.usize(..2)];
                    changes += 1;
                }
                35..70 => drop(soak.play(&silence)),
                _ => {}
            }
            soak.setup.settings = settings;
            let (choice, gain) = (soak.random.usize(..mixtures.len()), 0.01_f32.powf(soak.random.f32()));
            soak.play(&sounds::scale(&mixtures[choice], gain));
        }
        // The same passage ends every stretch, with the model and the adaptation as that left them.
        measure(&mut soak, minute);
    }
    let hours = soak.frames as f64 / f64::from(rate) / 3600.0;
    println!(
        "{hours:.1} hours, {lessons} lessons, {loads} loads, {changes} changes of setting, {} samples not finite",
        soak.not_finite
    );
    if soak.not_finite > 0 {
        return Err("the output was not finite".into());
    }
    match ratios[..] {
        // At minute 0 the positions are still the taught ones, which no later search matches.
        [_, first, .., last] if last < first - 1.0 => Err("the end separated worse than the tenth minute".into()),
        _ => Ok(()),
    }
}
