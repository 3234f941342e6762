//! Something to try with no microphone and no file: each instrument alone, and then their duet.

use std::ops::Range;
use std::path::Path;

use anyhow::Result;
use unbraid::{Example, Lesson, Preset};
use unbraid_files::{Encoding, NewFolder, Spec, Writer};

use crate::instruments::{Instrument, mix};

pub const SOLO_SECONDS: f32 = 10.0;
const DUET_SECONDS: f32 = 20.0;

/// Writes the audio to `path`. Returns a quick model of the solos, and the frames of each.
pub fn make(path: &Path) -> Result<(Preset, Vec<Range<u64>>)> {
    let _folder = NewFolder::for_file(path)?;
    let duet = mix(&Instrument::Guitar.improvise(DUET_SECONDS, 11), &Instrument::Clarinet.improvise(DUET_SECONDS, 12));
    let mut writer = Writer::create(path, Spec::new(duet.sample_rate, duet.channels.len()), Encoding::Float)?;
    let (mut lesson, mut solos) = (Lesson::new(), Vec::new());
    for (index, instrument) in (0..).zip(Instrument::ALL) {
        let (solo, mut example) = (instrument.improvise(SOLO_SECONDS, index + 1), Example::new());
        writer.write(&solo.channels)?;
        example.push(solo.sample_rate, &solo.channels)?;
        lesson.teach(instrument.name(), example)?;
        solos.push(index * solo.frames() as u64..(index + 1) * solo.frames() as u64);
    }
    writer.write(&duet.channels)?;
    writer.finish()?.commit()?;
    Ok((lesson.quick()?.preset, solos))
}
