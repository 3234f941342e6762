//! Reads several files as one recording: lined up, at one rate, and as long as the longest.

use std::ops::Range;

use anyhow::{Context, Result, ensure};
use unbraid::debleed::Layout;
use unbraid_files::{Error, Reader, Spec};

use super::Input;
use super::converter::Converter;
use super::gaps::Gap;

const BLOCK_FRAMES: usize = 8192;
const DAY_SECONDS: f64 = 86_400.0;

/// One source, and one output file.
pub struct Track {
    pub name: String,
    pub file: usize,
    /// Its channels in that file.
    pub channels: Range<usize>,
    pub spec: Spec,
    pub frames: Option<u64>,
    /// The frames of the recording before it starts.
    pub offset: u64,
    /// It helps to clean the others, and is not changed itself.
    pub is_left: bool,
    pub gap: Gap,
}

struct File {
    reader: Reader,
    silence_left: u64,
    channels: Vec<Converter>,
    has_ended: bool,
}

pub struct Tracks {
    pub layout: Layout,
    pub list: Vec<Track>,
    files: Vec<File>,
    frames_read: u64,
    timing_warning: Option<String>,
}

impl Tracks {
    pub fn open(inputs: &[Input]) -> Result<Self> {
        let open = |input: &Input| input.clip.open();
        let readers: Vec<Reader> = inputs.iter().map(open).collect::<Result<_, _>>()?;
        let rate = readers.iter().map(|reader| reader.spec().sample_rate).max().context("there are no tracks")?;
        let (starts, timing_warning) = start_seconds(&readers);
        let offset = |file: usize| (starts[file] * f64::from(rate)).round() as u64;
        let mut list: Vec<Track> = match &readers[..] {
            [alone] => split(alone)?,
            _ => readers.iter().enumerate().map(|(file, reader)| whole(reader, file, offset(file))).collect(),
        };
        mark_left(&mut list, inputs)?;
        let layout = Layout::new(rate, &list.iter().map(|track| track.channels.len()).collect::<Vec<_>>());
        let layout = layout.map_err(|error| Error::new(&inputs[inputs.len() - 1].clip.path, error))?;
        let file = |(file, reader): (usize, Reader)| {
            let Spec { sample_rate, channels, .. } = reader.spec();
            let channels = (0..channels).map(|_| Converter::new(sample_rate, rate)).collect::<Result<_>>()?;
            Ok(File { reader, silence_left: offset(file), channels, has_ended: false })
        };
        let files = readers.into_iter().enumerate().map(file).collect::<Result<_>>()?;
        Ok(Self { layout, list, files, frames_read: 0, timing_warning })
    }

    pub fn names(&self) -> Vec<String> {
        self.list.iter().map(|track| track.name.clone()).collect()
    }

    /// The next block of every channel, or `None` at the end. `on_read` is shown each file's own samples.
    pub fn read(&mut self, mut on_read: impl FnMut(usize, &[Vec<f32>])) -> Result<Option<Vec<Vec<f32>>>> {
        let mut block = Vec::new();
        for (index, file) in self.files.iter_mut().enumerate() {
            let silence = file.silence_left.min(BLOCK_FRAMES as u64) as usize;
            file.silence_left -= silence as u64;
            while !file.has_ended && silence + file.channels[0].ready.len() < BLOCK_FRAMES {
                if let Some(samples) = file.reader.read()? {
                    on_read(index, samples);
                    file.channels.iter_mut().zip(samples).try_for_each(|(channel, samples)| channel.push(samples))?;
                } else {
                    file.channels.iter_mut().try_for_each(Converter::flush)?;
                    file.has_ended = true;
                }
            }
            for Converter { ready, .. } in &mut file.channels {
                let samples = ready.drain(..ready.len().min(BLOCK_FRAMES - silence));
                block.push(std::iter::repeat_n(0.0, silence).chain(samples).collect::<Vec<f32>>());
            }
        }
        let frames = block.iter().map(Vec::len).max().unwrap_or(0);
        block.iter_mut().for_each(|channel| channel.resize(frames, 0.0));
        let is_silent = |channels: &[Vec<f32>]| channels.iter().flatten().all(|&sample| sample == 0.0);
        if !is_silent(&block) {
            for (track, channels) in self.list.iter_mut().zip(self.layout.tracks()) {
                track.gap.hear(self.frames_read..self.frames_read + frames as u64, is_silent(&block[channels.clone()]));
            }
        }
        self.frames_read += frames as u64;
        Ok((frames > 0).then_some(block))
    }

    /// From 0 to 1. It stays 0 where no length is known.
    pub fn progress(&self) -> f32 {
        let end = |track: &Track| {
            let stretch = f64::from(self.layout.sample_rate()) / f64::from(track.spec.sample_rate);
            Some(track.offset as f64 + track.frames? as f64 * stretch)
        };
        let frames = self.list.iter().filter_map(end).reduce(f64::max);
        frames.map_or(0.0, |frames| (self.frames_read as f64 / frames.max(1.0)).min(1.0) as f32)
    }

    pub fn warnings(&self) -> Vec<String> {
        let wide = self.list.iter().filter(|track| track.channels.len() > 2 && !track.is_left).map(|track| {
            let cause = "among other files, all its channels count as one source; give it alone to clean each";
            Error::new(self.files[track.file].reader.path(), cause).to_string()
        });
        let read = self.files.iter().flat_map(|file| file.reader.warnings());
        read.chain(self.timing_warning.clone()).chain(wide).collect()
    }
}

fn mark_left(tracks: &mut [Track], inputs: &[Input]) -> Result<()> {
    for Input { clip, left_channels, .. } in inputs {
        if let Some(channel) = left_channels.iter().max() {
            let refusal = |cause: String| Error::new(&clip.path, cause);
            ensure!(inputs.len() == 1, refusal("--leave-channel is for a file that comes alone; use --leave".into()));
            ensure!(*channel < tracks.len(), refusal(format!("it has no channel {}", channel + 1)));
        }
    }
    for track in tracks {
        let Input { leave, left_channels, .. } = &inputs[track.file];
        track.is_left = *leave || left_channels.contains(&track.channels.start);
    }
    Ok(())
}

fn title(reader: &Reader) -> String {
    reader.path().file_stem().unwrap_or_default().to_string_lossy().into_owned()
}

fn whole(reader: &Reader, file: usize, offset: u64) -> Track {
    let spec = reader.spec();
    Track {
        name: title(reader),
        file,
        channels: 0..spec.channels,
        spec,
        frames: reader.frames(),
        offset,
        is_left: false,
        gap: Gap::default(),
    }
}

/// A track for each channel.
fn split(reader: &Reader) -> Result<Vec<Track>> {
    let cause = "this is one microphone; give the other tracks too, or a file with a channel for each";
    ensure!(reader.spec().channels > 1, Error::new(reader.path(), cause));
    let track = |(channel, name): (usize, &Option<String>)| Track {
        name: name.clone().unwrap_or_else(|| format!("{}-{}", title(reader), channel + 1)),
        channels: channel..channel + 1,
        spec: Spec { channels: 1, channel_mask: 0, ..reader.spec() },
        ..whole(reader, 0, 0)
    };
    Ok(reader.channel_names().iter().enumerate().map(track).collect())
}

/// When each file starts after the first, by their BWF timestamps, and a warning if those cannot all be used.
fn start_seconds(readers: &[Reader]) -> (Vec<f64>, Option<String>) {
    let seconds = |reader: &Reader, frames: u64| frames as f64 / f64::from(reader.spec().sample_rate);
    let stamp = |reader: &Reader| Some(seconds(reader, reader.spec().timestamp?.frames_since_midnight));
    let Some(reference) = readers.iter().find_map(stamp) else {
        return (vec![0.0; readers.len()], None);
    };
    // A recording may run over midnight.
    let near = |stamp: f64| (stamp - reference + DAY_SECONDS / 2.0).rem_euclid(DAY_SECONDS) - DAY_SECONDS / 2.0;
    let first = readers.iter().filter_map(stamp).map(near).fold(0.0, f64::min);
    let starts: Vec<f64> =
        readers.iter().map(|reader| stamp(reader).map_or(0.0, |stamp| near(stamp) - first)).collect();

    let end = |file: usize| {
        starts[file] + readers[file].frames().map_or(f64::INFINITY, |frames| seconds(&readers[file], frames))
    };
    let is_covered = |file: usize| {
        starts[file] == 0.0 || (0..readers.len()).any(|other| starts[other] < starts[file] && starts[file] < end(other))
    };
    let warning = |file: usize, cause: &str| Error::new(readers[file].path(), cause).to_string();
    if let Some(file) = (0..readers.len()).find(|&file| !is_covered(file)) {
        let cause =
            "by its timestamp this track starts after the earlier ones end, so the tracks are taken to start together";
        return (vec![0.0; readers.len()], Some(warning(file, cause)));
    }
    let unstamped =
        readers.iter().position(|reader| stamp(reader).is_none()).filter(|_| starts.iter().any(|&start| start > 0.0));
    (
        starts,
        unstamped.map(|file| warning(file, "this track has no timestamp, so it is taken to start with the earliest")),
    )
}
