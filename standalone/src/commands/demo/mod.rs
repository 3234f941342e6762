//! `unbraid demo`.

mod episode;
mod microphones;

use std::path::{Path, PathBuf};

use anyhow::Result;
use unbraid::measure::si_sdr;
use unbraid::{Audio, Example, Lesson, MAX_SOURCES, Settings};
use unbraid_files::{Clip, Encoding, NewFolder, Reader, Spec, Writer, save_preset};

use crate::instruments::{self, Instrument};
use crate::offline::{Job, Outputs, Script};
use crate::terminal::{self, Bar};

const EXAMPLE_SECONDS: f32 = 15.0;
const DUET_SECONDS: f32 = 10.0;

/// Synthesise two instruments, teach them, separate their duet, remove their bleed, and mix them
#[derive(clap::Args)]
pub struct Args {
    /// Where to leave the audio, the preset and the plots
    #[arg(short, long, value_name = "DIR", default_value = "unbraid-demo")]
    output: PathBuf,
}

pub fn run(args: &Args) -> Result<()> {
    let folder = &args.output;
    let _folder = NewFolder::create(folder)?;
    terminal::say(format_args!("Teaching a guitar and a clarinet from {EXAMPLE_SECONDS} s of each alone."));
    let mut lesson = Lesson::new();
    for (seed, instrument) in (1..).zip(Instrument::ALL) {
        let audio = instrument.improvise(EXAMPLE_SECONDS, seed);
        write(&folder.join(format!("{}-example.wav", instrument.name())), &audio)?;
        let mut example = Example::new();
        example.push(audio.sample_rate, &audio.channels)?;
        lesson.teach(instrument.name(), example)?;
    }
    let preset = {
        let bar = Bar::new("Learning");
        lesson.tuned(&mut |done| bar.update(done))?.preset
    };
    save_preset(&folder.join("demo.unbraid"), &preset)?;

    terminal::say(format_args!("Separating a new {DUET_SECONDS} s duet."));
    let parts: Vec<Audio> =
        (11..).zip(Instrument::ALL).map(|(seed, instrument)| instrument.improvise(DUET_SECONDS, seed)).collect();
    let duet = instruments::mix(&parts[0], &parts[1]);
    let job = Job {
        input: Clip::whole(folder.join("duet.wav")),
        script: Script::fixed(preset, Settings::default(), [1.0; MAX_SOURCES]),
        outputs: Outputs {
            stems: Some(folder.join("stems")),
            plot: Some(folder.join("duet.png")),
            ..Outputs::default()
        },
    };
    write(&job.input.path, &duet)?;
    job.run_in_terminal()?;

    for ((instrument, truth), stem) in Instrument::ALL.iter().zip(&parts).zip(job.output_paths()) {
        let (before, after) = (si_sdr(truth, &duet)?, si_sdr(truth, &Reader::open(&stem)?.read_all()?)?);
        let name = instrument.name();
        terminal::say(format_args!(
            "{name:>8}: SI-SDR {before:4.1} dB in the duet, {after:4.1} dB in its stem, a gain of {:.1} dB",
            after - before
        ));
    }
    episode::mix(folder, microphones::remove_bleed(folder, &parts)?)
}

fn write(path: &Path, audio: &Audio) -> Result<()> {
    let mut writer = Writer::create(path, Spec::new(audio.sample_rate, audio.channels.len()), Encoding::Float)?;
    writer.write(&audio.channels)?;
    writer.finish()?.commit()?.iter().for_each(terminal::warn);
    Ok(())
}
