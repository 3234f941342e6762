//! The CPU time of each job and its workers in digital silence, against that with sound.

use std::hint::black_box;

use unbraid::{Error, Latency, Pace};

use crate::blocks::cpu_time;
use crate::jobs::jobs;
use crate::sounds::{self, Channels};

const BLOCK: usize = 512;
const SECONDS: f32 = 30.0;

pub fn run() -> Result<(), Error> {
    println!("| | with sound, of a core | in silence | share |\n| --- | --- | --- | --- |");
    for job in jobs(SECONDS)? {
        let mut chain = job.chain(Latency::Balanced, Pace::Offline)?;
        let mut load = |input: &Channels| {
            let start = cpu_time(true);
            for first in (0..input[0].len() / BLOCK).map(|block| block * BLOCK) {
                let block: Vec<&[f32]> = input.iter().map(|channel| &channel[first..][..BLOCK]).collect();
                chain.process(&block, &[], |output| _ = black_box(output.remix(0)));
            }
            100.0 * (cpu_time(true) - start).as_secs_f32() / SECONDS
        };
        let silence = sounds::scale(&job.input, 0.0);
        // The workers first finish with the sound.
        let [sound, _, silent] = [&job.input, &silence, &silence].map(&mut load);
        println!("| {} | {sound:.1}% | {silent:.2}% | {:.2} |", job.name, silent / sound);
    }
    Ok(())
}
