//! The time of every 64-frame call, with the worker running, by the calling thread's own CPU clock.

use std::hint::black_box;
use std::ops::ControlFlow;
use std::time::{Duration, Instant};

use unbraid::debleed::{Layout, Stream};
use unbraid::{Controller, Error, Format, Latency, Pace, Settings};

use crate::sounds::{self, Channels};
use crate::{RATE, lesson, voices};

const BLOCK: usize = 64;
const SECONDS: f32 = 20.0;

#[cfg(unix)]
fn thread_time() -> Duration {
    let mut time = libc::timespec { tv_sec: 0, tv_nsec: 0 };
    // SAFETY: `time` is a valid struct to write to.
    unsafe { libc::clock_gettime(libc::CLOCK_THREAD_CPUTIME_ID, &mut time) };
    Duration::new(time.tv_sec as u64, time.tv_nsec as u32)
}

/// Windows counts a thread's time in ticks longer than a block, so the wall clock stands in.
#[cfg(not(unix))]
fn thread_time() -> Duration {
    static START: std::sync::LazyLock<Instant> = std::sync::LazyLock::new(Instant::now);
    START.elapsed()
}

pub fn run(latency: Latency) -> Result<(), Error> {
    let mut settings = Settings::default();
    settings.latency = latency;
    let separate = |name: &str, examples: &[Channels], input: &Channels| {
        let preset = lesson(RATE, examples)?.tuned(&mut |_| ControlFlow::Continue(()))?.preset;
        let (controller, format) = (Controller::new(preset), Format { sample_rate: RATE, channels: input.len() });
        let mut engine = controller.engine(format, Pace::Live, settings)?;
        time_calls(name, input, &mut |block| engine.process(block, |chunk| _ = black_box(chunk.remix(0))));
        Ok::<_, Error>(())
    };
    println!("| at `{latency}` | mean | 99.9% of calls | over the mean | slowest |\n| --- | --- | --- | --- | --- |");
    separate("four instruments in stereo", &voices(4, RATE, 10.0, 1), &sounds::mix(&voices(4, RATE, SECONDS, 10)))?;
    let talkers = [0, 1].map(|who| vec![sounds::talker(RATE, 10.0, 1, who)]);
    separate("two voices in mono", &talkers, &sounds::mix(&sounds::turns(RATE, SECONDS, 2)))?;

    let heard = [0, 1, 2, 3].map(|who| sounds::close_microphones(&sounds::talker(RATE, SECONDS, 3, who), 4, who));
    let mut stream = Stream::new(&Layout::new(RATE, &[1; 4])?, latency, Pace::Live)?;
    let mut debleed = |block: &[&[f32]]| stream.process(block, |chunk| _ = black_box(chunk.remix(0)));
    time_calls("four close microphones", &sounds::mix(&heard), &mut debleed);

    // The same work in every call shows how much of the spread is the machine's.
    let table = vec![1_u32; 100_000];
    let mut control = |_: &[&[f32]]| (0..3).for_each(|_| _ = black_box(black_box(&table).iter().sum::<u32>()));
    time_calls("control: an even load", &heard[0], &mut control);
    Ok(())
}

/// Prints the calls' times as shares of a block's length.
fn time_calls(name: &str, input: &Channels, process: &mut dyn FnMut(&[&[f32]])) {
    let (started, length) = (Instant::now(), Duration::from_secs(BLOCK as u64) / RATE);
    let time = |index: usize| {
        // Each block comes when a sound card would bring it.
        std::thread::sleep((length * index as u32).saturating_sub(started.elapsed()));
        let block: Vec<&[f32]> = input.iter().map(|channel| &channel[index * BLOCK..][..BLOCK]).collect();
        let start = thread_time();
        process(&block);
        100.0 * (thread_time() - start).div_duration_f32(length)
    };
    let mut shares: Vec<f32> = (0..input[0].len() / BLOCK).map(time).collect();
    shares.sort_by(f32::total_cmp);
    let (count, mean) = (shares.len(), shares.iter().sum::<f32>() / shares.len() as f32);
    let (high, slowest) = (shares[count * 999 / 1000], shares[count - 1]);
    println!("| {name} | {mean:.1}% | {high:.1}% | {:.1} | {slowest:.0}% |", high / mean);
}
