//! The engine through its public API, on synthesised sounds.

mod adaptation;
mod chain;
mod conversations;
mod learning;
mod lessons;
mod microphones;
mod preset_file;
mod prior;
mod real_time;
mod robustness;
mod sounds;
mod streaming;

use std::sync::LazyLock;

use sounds::Channels;
use unbraid::{Controller, Engine, Example, Format, Lesson, Pace, Preset, Settings};

#[global_allocator]
static ALLOCATOR: assert_no_alloc::AllocDisabler = assert_no_alloc::AllocDisabler;

const RATE: u32 = 16_000;

/// `low` and `high`, taught in mono.
static MONO: LazyLock<Preset> = LazyLock::new(|| {
    lesson(RATE, [vec![sounds::low(RATE, 6.0, 1)], vec![sounds::high(RATE, 6.0, 2)]]).quick().unwrap().preset
});

/// `low` on the left and `high` on the right, taught in place.
static STEREO: LazyLock<Preset> = LazyLock::new(|| lesson(RATE, seated(RATE, 6.0, 1)).quick().unwrap().preset);

/// Two talkers, taught from 5 s of each.
static TALKERS: LazyLock<Preset> =
    LazyLock::new(|| lesson(RATE, [0, 1].map(|who| vec![sounds::talker(RATE, 5.0, 1, who)])).quick().unwrap().preset);

/// Two talkers, taught in place among six microphones.
static SIX_CHANNELS: LazyLock<Preset> = LazyLock::new(|| {
    let heard = |who| sounds::close_microphones(&sounds::talker(RATE, 4.0, 1, who), 6, who);
    lesson(RATE, [0, 1].map(heard)).quick().unwrap().preset
});

fn seated(rate: u32, seconds: f32, seed: u64) -> [Channels; 2] {
    [
        sounds::seat(&sounds::low(rate, seconds, seed), rate, -0.6),
        sounds::seat(&sounds::high(rate, seconds, seed + 1), rate, 0.6),
    ]
}

fn example(rate: u32, audio: &Channels) -> Example {
    let mut example = Example::new();
    example.push(rate, audio).unwrap();
    example
}

fn lesson(rate: u32, examples: [Channels; 2]) -> Lesson {
    let mut lesson = Lesson::new();
    for (name, audio) in ["low", "high"].into_iter().zip(&examples) {
        lesson.teach(name, example(rate, audio)).unwrap();
    }
    lesson
}

fn settings(change: impl FnOnce(&mut Settings)) -> Settings {
    let mut settings = Settings::default();
    change(&mut settings);
    settings
}

fn fixed() -> Settings {
    settings(|settings| settings.adapt = false)
}

fn start(preset: &Preset, sample_rate: u32, channels: usize, settings: Settings) -> (Controller, Engine) {
    let controller = Controller::new(preset.clone());
    let engine = controller.engine(Format { sample_rate, channels }, Pace::Offline, settings).unwrap();
    (controller, engine)
}

#[derive(Debug, PartialEq)]
struct Output {
    stems: Vec<Channels>,
    remix: Channels,
    dry: Channels,
}

/// Plays `input` in blocks of the given sizes, and keeps the delay.
fn play_in_blocks(engine: &mut Engine, input: &Channels, mut size: impl FnMut() -> usize) -> Output {
    let empty = vec![Vec::new(); input.len()];
    // An empty block takes up any new model, and so its number of sources.
    engine.process(&empty, |_| {});
    let mut output = Output { stems: vec![empty.clone(); engine.source_count()], remix: empty.clone(), dry: empty };
    let mut done = 0;
    while done < input[0].len() {
        let end = input[0].len().min(done + size());
        let block: Vec<&[f32]> = input.iter().map(|channel| &channel[done..end]).collect();
        engine.process(&block, |chunk| {
            assert_eq!(done + chunk.range().start, output.remix[0].len());
            for channel in 0..input.len() {
                output.remix[channel].extend(chunk.remix(channel));
                output.dry[channel].extend(chunk.dry(channel));
                for (source, stem) in output.stems.iter_mut().enumerate() {
                    stem[channel].extend(chunk.stem(source, channel));
                }
            }
        });
        done = end;
    }
    output
}

fn play(engine: &mut Engine, input: &Channels) -> Output {
    play_in_blocks(engine, input, || 512)
}

/// The stems, lined up with the input.
fn stems(engine: &mut Engine, input: &Channels) -> Vec<Channels> {
    let delay = engine.latency_frames();
    let padded = input.iter().map(|channel| [&channel[..], &vec![0.0; delay]].concat()).collect();
    play(engine, &padded).stems.iter().map(|stem| sounds::cut(stem, delay..delay + input[0].len())).collect()
}

/// The mean signal-to-error ratio of the stems of the sum of `truth`, in dB.
fn score(preset: &Preset, rate: u32, settings: Settings, truth: &[Channels]) -> f32 {
    let (_, mut engine) = start(preset, rate, truth[0].len(), settings);
    mean_ratio(truth, &stems(&mut engine, &sounds::mix(truth)), 0..truth[0][0].len())
}

#[track_caller]
fn assert_above(decibels: f32, least: f32) {
    assert!(decibels > least, "{decibels} dB is not above {least} dB");
}

fn mean_ratio(truth: &[Channels], stems: &[Channels], frames: std::ops::Range<usize>) -> f32 {
    let ratio =
        |(truth, stem)| sounds::ratio_db(&sounds::cut(truth, frames.clone()), &sounds::cut(stem, frames.clone()));
    truth.iter().zip(stems).map(ratio).sum::<f32>() / truth.len() as f32
}
