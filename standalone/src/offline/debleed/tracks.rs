//! Reads several files as one recording: lined up, at one rate, and as long as the longest.

use std::ops::Range;

use anyhow::{Context, Result, bail, ensure};
use unbraid::debleed::{Finding, Layout, MAX_MICROPHONES, Role};
use unbraid_files::{Error, Metadata, Reader, Spec};

use super::align::{Alignment, Echoes, Origin, Sketch, Sketcher, TimeMap, Warp};
use super::converter::Converter;
use super::gaps::Gap;
use super::timestamps::start_seconds;
use super::{Input, NamedTrack};

const BLOCK_FRAMES: usize = 8192;

/// One source, and one output file.
pub struct Track {
    pub name: String,
    pub file: usize,
    /// Its channels in that file.
    pub channels: Range<usize>,
    pub spec: Spec,
    pub frames: Option<u64>,
    /// From the recording's time to its own.
    pub clock: TimeMap,
    /// It helps to clean the others, and is not changed itself.
    pub is_left: bool,
    pub gap: Gap,
}

/// One channel on its way from a file into the recording.
struct Feed {
    track: usize,
    channel: usize,
    warp: Warp,
    converter: Converter,
    has_ended: bool,
}

pub struct Tracks {
    /// The tracks, and after them the `echoes`.
    pub layout: Layout,
    pub list: Vec<Track>,
    pub alignment: Alignment,
    /// Tracks that are in the recording a second time, later, to meet their echo in another.
    echoes: Vec<usize>,
    readers: Vec<Reader>,
    feeds: Vec<Feed>,
    frames_read: u64,
    timing_warning: Option<String>,
}

impl Tracks {
    /// They lie where their timestamps put them.
    pub fn open(inputs: &[Input]) -> Result<Self> {
        let open = |input: &Input| input.clip.open();
        let readers: Vec<Reader> = inputs.iter().map(open).collect::<Result<_, _>>()?;
        let rate = readers.iter().map(|reader| reader.spec().sample_rate).max().context("there are no tracks")?;
        let (starts, timing_warning) = start_seconds(&readers);
        let mut list = Vec::new();
        for (file, (reader, input)) in readers.iter().zip(inputs).enumerate() {
            match &input.tracks[..] {
                [] if inputs.len() == 1 => list.extend(split(reader)?),
                [] => list.push(whole(reader, file)),
                known => known.iter().try_for_each(|track| named(reader, file, track).map(|track| list.push(track)))?,
            }
        }
        mark_left(&mut list, inputs)?;
        let layout = Layout::new(rate, &list.iter().map(|track| track.channels.len()).collect::<Vec<_>>());
        let layout = layout.map_err(|error| Error::new(&inputs[inputs.len() - 1].clip.path, error))?;
        let origins = list.iter().map(|track| Origin { file: track.file, start: starts[track.file] }).collect();
        let alignment = Alignment::by_timestamps(origins);
        let (echoes, feeds) = (Vec::new(), Vec::new());
        Ok(Self { layout, list, alignment, echoes, readers, feeds, frames_read: 0, timing_warning })
    }

    /// Reads the tracks through, and finds how they line up. `go_on` is told the share that is done.
    pub fn find_alignment(mut self, go_on: &mut dyn FnMut(f32) -> Result<()>) -> Result<Alignment> {
        const READING_SHARE: f32 = 0.7;
        let (mut sketches, files) = (Vec::<Sketch>::new(), self.readers.len() as f32);
        for (file, reader) in self.readers.iter_mut().enumerate() {
            let tracks = || self.list.iter().filter(|track| track.file == file);
            let mut sketchers: Vec<_> =
                tracks().map(|track| Sketcher::new(track.spec.sample_rate)).collect::<Result<_>>()?;
            while let Some(samples) = reader.read()? {
                tracks().zip(&mut sketchers).try_for_each(|(track, to)| to.push(&samples[track.channels.clone()]))?;
                go_on(READING_SHARE * (file as f32 + reader.progress()) / files)?;
            }
            sketches.extend(sketchers.into_iter().map(Sketcher::finish).collect::<Result<Vec<_>>>()?);
        }
        self.alignment.by_sound(&sketches, &mut |done| go_on(READING_SHARE + (1.0 - READING_SHARE) * done))
    }

    /// Gets ready to [`read`](Self::read) them as `alignment` has them.
    pub fn lined_up(mut self, alignment: Alignment, echoes: Echoes) -> Result<Self> {
        let (rate, maps) = (self.layout.sample_rate(), alignment.cleaning_maps(echoes));
        let mut lanes = Vec::from_iter(maps.iter().cloned().enumerate());
        let width = |lane: &(usize, TimeMap)| self.list[lane.0].channels.len();
        for echo in alignment.return_echoes(&maps).filter(|_| echoes == Echoes::Met) {
            if lanes.iter().map(width).sum::<usize>() + width(&echo) <= MAX_MICROPHONES {
                self.echoes.push(echo.0);
                lanes.push(echo);
            }
        }
        self.layout = Layout::new(rate, &Vec::from_iter(lanes.iter().map(width)))?;
        for (track, clock) in lanes {
            let own_rate = self.list[track].spec.sample_rate;
            for channel in self.list[track].channels.clone() {
                let (warp, converter) = (Warp::new(&clock, own_rate), Converter::new(own_rate, rate)?);
                self.feeds.push(Feed { track, channel, warp, converter, has_ended: false });
            }
        }
        self.list.iter_mut().zip(maps).for_each(|(track, clock)| track.clock = clock);
        self.timing_warning.take_if(|_| alignment.is_complete());
        Ok(Self { alignment, ..self })
    }

    /// One finding for each track, from those for all that the layout has.
    pub fn without_echoes(&self, mut findings: Vec<Finding>) -> Vec<Finding> {
        findings.truncate(self.list.len());
        for (own, finding) in findings.iter_mut().enumerate() {
            for (lane, &track) in (self.list.len()..).zip(&self.echoes) {
                let share = std::mem::take(&mut finding.bleed_from[lane]);
                finding.bleed_from[track] = if track == own { 0.0 } else { share.max(finding.bleed_from[track]) };
                if finding.role == Role::SharesSource(lane) {
                    finding.role = Role::SharesSource(track);
                }
            }
        }
        findings
    }

    pub fn names(&self) -> Vec<String> {
        self.list.iter().map(|track| track.name.clone()).collect()
    }

    /// What the track's output keeps of its file.
    pub fn metadata(&self, track: &Track) -> Metadata {
        let reader = &self.readers[track.file];
        let is_whole = track.channels.len() == reader.spec().channels;
        if is_whole { reader.metadata() } else { reader.metadata().of_channel(track.channels.start) }
    }

    /// The next block of every channel, or `None` at the end. `on_read` is shown each file's own samples.
    pub fn read(&mut self, mut on_read: impl FnMut(usize, &[Vec<f32>])) -> Result<Option<Vec<Vec<f32>>>> {
        let mut block = Vec::new();
        for index in 0..self.feeds.len() {
            self.fill(index, &mut on_read)?;
            let ready = &mut self.feeds[index].converter.ready;
            block.push(Vec::from_iter(ready.drain(..ready.len().min(BLOCK_FRAMES))));
        }
        let frames = block.iter().map(Vec::len).max().unwrap_or(0);
        block.iter_mut().for_each(|channel| channel.resize(frames, 0.0));
        let is_silent = |channels: &[Vec<f32>]| channels.iter().flatten().all(|&sample| sample == 0.0);
        if !is_silent(&block) {
            for (track, channels) in self.list.iter_mut().zip(self.layout.tracks()) {
                let span = self.frames_read..self.frames_read + frames as u64;
                track.gap.push(span, is_silent(&block[channels.clone()]), self.layout.sample_rate());
            }
        }
        self.frames_read += frames as u64;
        Ok((frames > 0).then_some(block))
    }

    /// Makes a block ready in one feed, or all that it has left.
    fn fill(&mut self, index: usize, on_read: &mut impl FnMut(usize, &[Vec<f32>])) -> Result<()> {
        let (file, mut has_file_ended) = (self.list[self.feeds[index].track].file, false);
        while !self.feeds[index].has_ended && self.feeds[index].converter.ready.len() < BLOCK_FRAMES {
            let feed = &mut self.feeds[index];
            let moved = feed.warp.pull(BLOCK_FRAMES);
            if !moved.is_empty() {
                feed.converter.push(&moved)?;
            } else if has_file_ended {
                feed.converter.flush()?;
                feed.has_ended = true;
            } else {
                let samples = self.readers[file].read()?.inspect(|samples| on_read(file, samples));
                has_file_ended = samples.is_none();
                for feed in self.feeds.iter_mut().filter(|feed| self.list[feed.track].file == file) {
                    match samples {
                        Some(samples) => feed.warp.push(&samples[feed.channel]),
                        None => feed.warp.end(),
                    }
                }
            }
        }
        Ok(())
    }

    /// From 0 to 1.
    pub fn progress(&self) -> f32 {
        let clocks = Vec::from_iter(self.list.iter().map(|track| track.clock.clone()));
        let seconds = self.alignment.extents(&clocks).iter().map(|extent| extent[1]).fold(f64::MIN_POSITIVE, f64::max);
        (self.frames_read as f64 / f64::from(self.layout.sample_rate()) / seconds).min(1.0) as f32
    }

    pub fn warnings(&self) -> Vec<String> {
        let wide = self.list.iter().filter(|track| track.channels.len() > 2 && !track.is_left).map(|track| {
            let cause = "all of this file's channels count as one source, because there are other files; to clean each channel, pass only this file";
            Error::new(self.readers[track.file].path(), cause).to_string()
        });
        let read = self.readers.iter().flat_map(Reader::warnings);
        read.chain(self.timing_warning.clone()).chain(wide).collect()
    }
}

fn mark_left(tracks: &mut [Track], inputs: &[Input]) -> Result<()> {
    for Input { clip, left_channels, .. } in inputs {
        if let Some(channel) = left_channels.iter().max() {
            let refusal = |cause: String| Error::new(&clip.path, cause);
            ensure!(
                inputs.len() == 1,
                refusal(
                    "--leave-channel works only with a single multichannel file; with several files, use --leave"
                        .into()
                )
            );
            ensure!(*channel < tracks.len(), refusal(format!("it has no channel {}", channel + 1)));
        }
    }
    for track in tracks {
        let Input { leave, left_channels, .. } = &inputs[track.file];
        track.is_left |= *leave || left_channels.contains(&track.channels.start);
    }
    Ok(())
}

fn title(reader: &Reader) -> String {
    reader.path().file_stem().unwrap_or_default().to_string_lossy().into_owned()
}

fn whole(reader: &Reader, file: usize) -> Track {
    let spec = reader.spec();
    Track {
        name: title(reader),
        file,
        channels: 0..spec.channels,
        spec,
        frames: reader.frames(),
        clock: TimeMap::shift(0.0),
        is_left: false,
        gap: Gap::default(),
    }
}

fn one_channel(reader: &Reader, file: usize, channel: usize) -> Track {
    let spec = Spec { channels: 1, channel_mask: 0, ..reader.spec() };
    Track { channels: channel..channel + 1, spec, ..whole(reader, file) }
}

fn named(reader: &Reader, file: usize, NamedTrack { name, channel, leave }: &NamedTrack) -> Result<Track> {
    if let Some(channel) = channel.filter(|&channel| channel >= reader.spec().channels) {
        bail!(Error::new(reader.path(), format!("it has no channel {}", channel + 1)));
    }
    let track = channel.map_or_else(|| whole(reader, file), |channel| one_channel(reader, file, channel));
    Ok(Track { name: name.clone(), is_left: *leave, ..track })
}

/// A track for each channel.
fn split(reader: &Reader) -> Result<Vec<Track>> {
    let cause = "this is one microphone; give the other tracks too, or a file with a channel for each";
    ensure!(reader.spec().channels > 1, Error::new(reader.path(), cause));
    let track = |(channel, name): (usize, &Option<String>)| Track {
        name: name.clone().unwrap_or_else(|| format!("{}-{}", title(reader), channel + 1)),
        ..one_channel(reader, 0, channel)
    };
    Ok(reader.channel_names().iter().enumerate().map(track).collect())
}
