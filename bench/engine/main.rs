//! Measurements of the engine from inside a process.
//!
//! `cargo run --release --example engine -- blocks [LATENCY] | silence | stop | soak HOURS RATE CHANNELS`

mod blocks;
mod jobs;
mod silence;
mod soak;
#[path = "../../tests/engine/sounds.rs"]
#[expect(dead_code, reason = "the tests use the rest")]
mod sounds;

use std::time::{Duration, Instant};

use sounds::Channels;
use unbraid::{Activity, Controller, Error, Example, Format, Latency, Lesson, Pace, Preset, Settings};

const RATE: u32 = 48_000;
const FORMAT: Format = Format { sample_rate: RATE, channels: 2 };

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    match arguments.iter().map(String::as_str).collect::<Vec<_>>()[..] {
        ["blocks"] => blocks::run(Latency::Balanced)?,
        ["blocks", latency] => blocks::run(latency.parse()?)?,
        ["silence"] => silence::run()?,
        ["stop"] => stop()?,
        ["soak", hours, rate, channels] => {
            soak::run(hours.parse()?, Format { sample_rate: rate.parse()?, channels: channels.parse()? })?
        }
        _ => return Err("usage: engine blocks [LATENCY] | silence | stop | soak HOURS RATE CHANNELS".into()),
    }
    Ok(())
}

/// Voices of rising pitch, seated from left to right.
fn voices(count: usize, rate: u32, seconds: f32, seed: u64) -> Vec<Channels> {
    let voice = |source: usize| {
        let pitch = 100.0 * 1.4_f32.powi(source as i32);
        let dry = sounds::voice(rate, seconds, seed + source as u64, pitch..1.5 * pitch, 600.0 + 500.0 * source as f32);
        sounds::seat(&dry, rate, 1.6 * source as f32 / (count - 1) as f32 - 0.8)
    };
    (0..count).map(voice).collect()
}

fn example(rate: u32, audio: &Channels) -> Result<Example, Error> {
    let mut example = Example::new();
    example.push(rate, audio)?;
    Ok(example)
}

fn lesson(rate: u32, examples: &[Channels]) -> Result<Lesson, Error> {
    let mut lesson = Lesson::new();
    for (source, audio) in examples.iter().enumerate() {
        lesson.teach(&format!("voice {source}"), example(rate, audio)?)?;
    }
    Ok(lesson)
}

fn quick(sources: usize) -> Result<Preset, Error> {
    Ok(lesson(RATE, &voices(sources, RATE, 10.0, 1))?.quick()?.preset)
}

/// Times a live lesson's quick model, and how long the threads take to end at moments all through it.
fn stop() -> Result<(), Error> {
    let (preset, example) = (quick(2)?, example(RATE, &voices(2, RATE, 30.0, 20)[0])?);
    let begin = || {
        let controller = Controller::new(preset.clone());
        let engine = controller.engine(FORMAT, Pace::Live, Settings::default())?;
        controller.teach(0, example.clone())?;
        Ok::<_, Error>((controller, engine, Instant::now()))
    };
    let (controller, engine, start) = begin()?;
    while controller.revision() == 0 && controller.status().activity != Activity::Idle {
        std::thread::sleep(Duration::from_millis(1));
    }
    println!("the quick model of a 30 s example plays after {:.2} s", start.elapsed().as_secs_f32());
    drop((controller, engine));

    let mut slowest = Duration::ZERO;
    for step in 0..24 {
        let running = begin()?;
        std::thread::sleep(Duration::from_millis(5 + 47 * step));
        let start = Instant::now();
        drop(running);
        slowest = slowest.max(start.elapsed());
    }
    println!("the threads end within {} ms of the engine being dropped", slowest.as_millis());
    Ok(())
}
