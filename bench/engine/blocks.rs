//! The time of every 64-frame call, with the worker running, by the calling thread's own CPU clock.

use std::hint::black_box;
use std::time::{Duration, Instant};

use unbraid::{Error, Latency, Pace};

use crate::RATE;
use crate::jobs::jobs;
use crate::sounds::Channels;

const BLOCK: usize = 64;
const SECONDS: f32 = 20.0;

/// That of the calling thread, or of the whole process.
#[cfg(unix)]
pub fn cpu_time(is_whole_process: bool) -> Duration {
    let mut time = libc::timespec { tv_sec: 0, tv_nsec: 0 };
    let clock = if is_whole_process { libc::CLOCK_PROCESS_CPUTIME_ID } else { libc::CLOCK_THREAD_CPUTIME_ID };
    // SAFETY: `time` is a valid struct to write to.
    unsafe { libc::clock_gettime(clock, &mut time) };
    Duration::new(time.tv_sec as u64, time.tv_nsec as u32)
}

/// Windows counts a thread's time in ticks longer than a block, so the wall clock stands in.
#[cfg(not(unix))]
pub fn cpu_time(_: bool) -> Duration {
    static START: std::sync::LazyLock<Instant> = std::sync::LazyLock::new(Instant::now);
    START.elapsed()
}

pub fn run(latency: Latency) -> Result<(), Error> {
    println!("| at `{latency}` | mean | 99.9% of calls | over the mean | slowest |\n| --- | --- | --- | --- | --- |");
    let jobs = jobs(SECONDS)?;
    for job in &jobs {
        let mut chain = job.chain(latency, Pace::Live)?;
        time_calls(job.name, &job.input, &mut |block| {
            chain.process(block, &[], |output| _ = black_box(output.remix(0)))
        });
    }

    // The same work in every call shows how much of the spread is the machine's.
    let table = vec![1_u32; 100_000];
    let mut control = |_: &[&[f32]]| (0..3).for_each(|_| _ = black_box(black_box(&table).iter().sum::<u32>()));
    time_calls("control: an even load", &jobs[0].input, &mut control);
    Ok(())
}

/// Prints the calls' times as shares of a block's length.
fn time_calls(name: &str, input: &Channels, process: &mut dyn FnMut(&[&[f32]])) {
    let (started, length) = (Instant::now(), Duration::from_secs(BLOCK as u64) / RATE);
    let time = |index: usize| {
        // Each block comes when a sound card would bring it.
        std::thread::sleep((length * index as u32).saturating_sub(started.elapsed()));
        let block: Vec<&[f32]> = input.iter().map(|channel| &channel[index * BLOCK..][..BLOCK]).collect();
        let start = cpu_time(false);
        process(&block);
        100.0 * (cpu_time(false) - start).div_duration_f32(length)
    };
    let mut shares: Vec<f32> = (0..input[0].len() / BLOCK).map(time).collect();
    shares.sort_by(f32::total_cmp);
    let (count, mean) = (shares.len(), shares.iter().sum::<f32>() / shares.len() as f32);
    let (high, slowest) = (shares[count * 999 / 1000], shares[count - 1]);
    println!("| {name} | {mean:.1}% | {high:.1}% | {:.1} | {slowest:.0}% |", high / mean);
}
