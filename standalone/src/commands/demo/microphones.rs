//! The demo's second part: the same duet with a close microphone on each instrument.

use std::path::{Path, PathBuf};

use anyhow::Result;
use unbraid::Audio;
use unbraid::measure::si_sdr;
use unbraid_files::{Clip, Reader};

use super::write;
use crate::instruments::{self, Instrument};
use crate::offline::debleed::{Input, Job};
use crate::terminal::{self, Bar};

/// How much more quietly a close microphone hears the other instrument than one of the stereo pair does.
const BLEED_GAIN: f32 = 0.45;

/// `parts` has each instrument as the stereo pair picks it up. Returns the microphones' files.
pub fn remove_bleed(folder: &Path, parts: &[Audio]) -> Result<[PathBuf; 2]> {
    terminal::say("Simulating a close microphone on each instrument, and removing the bleed between them.");
    let picked_up = |part: usize, side: usize, gain: f32| Audio {
        sample_rate: parts[part].sample_rate,
        channels: vec![parts[part].channels[side].iter().map(|sample| gain * sample).collect()],
    };
    let own = [0, 1].map(|side| picked_up(side, side, 1.0));
    let tracks = [0, 1].map(|side| instruments::mix(&own[side], &picked_up(1 - side, side, BLEED_GAIN)));
    let paths = Instrument::ALL.map(|instrument| folder.join(format!("{}-microphone.wav", instrument.name())));
    paths.iter().zip(&tracks).try_for_each(|(path, track)| write(path, track))?;

    let job = Job {
        folder: Some(folder.join("clean")),
        plot: Some(folder.join("clean.png")),
        ..Job::new(Input::list(paths.clone().map(Clip::whole).into(), Vec::new())?)
    };
    {
        let bar = Bar::new("Removing bleed");
        job.run(&mut |done| bar.update(done))?.warnings.iter().for_each(terminal::warn);
    }

    for (side, (instrument, clean)) in Instrument::ALL.iter().zip(job.output_paths()?).enumerate() {
        let before = si_sdr(&own[side], &tracks[side])?;
        let after = si_sdr(&own[side], &Reader::open(&clean)?.read_all()?)?;
        terminal::say(format_args!(
            "{:>8}: SI-SDR {before:4.1} dB in its microphone, {after:4.1} dB once cleaned, a gain of {:.1} dB",
            instrument.name(),
            after - before
        ));
    }
    Ok(paths)
}
