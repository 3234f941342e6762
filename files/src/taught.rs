//! Presets, and the examples that they are taught from.

use std::ops::ControlFlow;
use std::path::Path;

use unbraid::{Example, MAX_CHANNELS, Preset, Progress};

use crate::{Clip, Error, Region, Result, read_at_most, write_atomically};

pub fn load_preset(path: &Path) -> Result<Preset> {
    Preset::from_bytes(&read_at_most(path, Preset::MAX_BYTES)?).map_err(|error| Error::new(path, error))
}

pub fn save_preset(path: &Path, preset: &Preset) -> Result<()> {
    write_atomically(path, &preset.to_bytes())
}

/// The preset file at `path`, or if there is none, the factory preset of that name.
pub fn find_preset(path: &Path) -> Result<Preset> {
    let with_extension = path.with_added_extension("unbraid");
    let name = path.to_string_lossy().to_lowercase();
    if path.is_file() {
        load_preset(path)
    } else if let Some(preset) = Preset::factory(&name) {
        Ok(preset)
    } else if with_extension.is_file() {
        load_preset(&with_extension)
    } else {
        let names: Vec<_> = Preset::factory_list().map(|(name, _)| name).collect();
        Err(Error::new(path, format!("no such preset file; the factory presets are {}", names.join(", "))))
    }
}

/// Adds a file, or a region of it, to `example`. Returns warnings.
pub fn read_example(path: &Path, region: Option<Region>, example: &mut Example) -> Result<Vec<String>> {
    read_example_with_progress(path, region, example, &mut |_| ControlFlow::Continue(()))
}

/// As [`read_example`]. A cancelled read returns with part of the file added.
pub fn read_example_with_progress(
    path: &Path,
    region: Option<Region>,
    example: &mut Example,
    progress: Progress,
) -> Result<Vec<String>> {
    read_clip_into(example, &Clip { region, ..Clip::whole(path) }, progress)
}

/// The same for any clip.
pub fn read_clip_into(example: &mut Example, clip: &Clip, progress: Progress) -> Result<Vec<String>> {
    let (mut reader, path, region) = (clip.open()?, &clip.path, clip.region);
    let sample_rate = reader.spec().sample_rate;
    example.begin_recording();
    let mut is_silent = true;
    while let Some(block) = reader.read()? {
        is_silent = is_silent && block.iter().flatten().all(|sample| !sample.is_normal());
        let pushed = if block.len() > MAX_CHANNELS {
            example.push(sample_rate, &[mean(block)])
        } else {
            example.push(sample_rate, block)
        };
        pushed.map_err(|error| Error::new(path, error))?;
        if progress(reader.progress()).is_break() {
            return Ok(Vec::new());
        }
    }
    if is_silent || example.is_silent() {
        let part = region.map_or("the file".to_owned(), |region| format!("the region {region}"));
        return Err(Error::new(path, format!("{part} is silent, so there is nothing to learn from it")));
    }
    Ok(reader.warnings())
}

/// No places are kept for so many channels.
fn mean(channels: &[Vec<f32>]) -> Vec<f32> {
    let sum = |frame: usize| channels.iter().map(|channel| channel[frame]).sum::<f32>();
    (0..channels[0].len()).map(|frame| sum(frame) / channels.len() as f32).collect()
}
