//! A recording and its bleed in one file, from which any track can be played before and after.

use std::ops::Range;
use std::path::Path;

use anyhow::Result;
use unbraid::Progress;
use unbraid::debleed::Finding;
use unbraid_files::{Encoding, Spec, Writer};

use super::{Job, Sink};

pub struct Preview {
    /// The file has every channel of the recording, and then the bleed in each.
    pub spec: Spec,
    pub frames: u64,
    pub tracks: Vec<PreviewTrack>,
    pub warnings: Vec<String>,
}

pub struct PreviewTrack {
    pub name: String,
    /// Which of the job's inputs it comes from.
    pub input: usize,
    pub channels: Range<usize>,
    pub finding: Finding,
    /// The largest sample of each [`Preview::FRAMES_PER_PEAK`] frames, before and after.
    pub peaks: Vec<[f32; 2]>,
}

impl Preview {
    pub const FRAMES_PER_PEAK: usize = 256;
}

struct PreviewWriter {
    writer: Writer,
    held: Vec<Vec<f32>>,
    frames: usize,
    tracks: Vec<PreviewTrack>,
}

impl Job {
    /// Writes the preview to `path`, and none of the job's own outputs.
    pub fn preview(&self, path: &Path, progress: Progress) -> Result<Preview> {
        let mut tracks = self.open()?;
        let spec = Spec::new(tracks.layout.sample_rate(), 2 * tracks.layout.channels());
        let lanes = tracks.list.iter().zip(tracks.layout.tracks()).map(|(track, channels)| PreviewTrack {
            name: track.name.clone(),
            input: track.file,
            channels: channels.clone(),
            finding: Finding::default(),
            peaks: Vec::new(),
        });
        let mut sink = PreviewWriter {
            writer: Writer::create(path, spec, Encoding::Float)?,
            held: vec![Vec::new(); tracks.layout.channels()],
            frames: 0,
            tracks: lanes.collect(),
        };
        let findings = self.find_bleed(&mut tracks, &mut sink, progress)?;
        sink.tracks.iter_mut().zip(findings).for_each(|(track, finding)| track.finding = finding);
        sink.writer.finish()?.commit()?;
        Ok(Preview { spec, frames: sink.frames as u64, tracks: sink.tracks, warnings: tracks.warnings() })
    }
}

impl Sink for PreviewWriter {
    fn hold_recording(&mut self, block: &[Vec<f32>]) {
        for (held, samples) in self.held.iter_mut().zip(block) {
            held.extend(samples.iter().map(|&sample| if sample.is_finite() { sample } else { 0.0 }));
        }
    }

    fn subtract(&mut self, bleed: &[Vec<f32>]) -> Result<()> {
        let count = bleed[0].len();
        for track in &mut self.tracks {
            track.peaks.resize((self.frames + count).div_ceil(Preview::FRAMES_PER_PEAK), [0.0; 2]);
            let pairs = |channel: usize| (self.frames..).zip(self.held[channel].iter().zip(&bleed[channel]));
            for (frame, (sample, bleed)) in track.channels.clone().flat_map(pairs) {
                let [before, after] = &mut track.peaks[frame / Preview::FRAMES_PER_PEAK];
                (*before, *after) = (before.max(sample.abs()), after.max((sample - bleed).abs()));
            }
        }
        self.writer.write(&self.held.iter().chain(bleed).map(|channel| &channel[..count]).collect::<Vec<_>>())?;
        self.held.iter_mut().for_each(|held| drop(held.drain(..count)));
        self.frames += count;
        Ok(())
    }
}
