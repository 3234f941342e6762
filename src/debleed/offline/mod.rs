//! Cleaning a whole recording in two passes, in memory that does not grow with its length.

mod gains;
mod section;

use self::gains::Gains;
use self::section::Sections;
use super::frame::spectra;
use super::survey::{Scope, Surveyor};
use super::{Finding, Layout};
use crate::audio::sanitised;
use crate::signal::stft::Stft;

/// The first pass, which finds who hears whom.
///
/// ```
/// use unbraid::debleed::{Layout, BleedSurvey};
///
/// let tracks = vec![vec![0.0; 48_000]; 2];
/// let mut survey = BleedSurvey::new(&Layout::new(48_000, &[1, 1])?);
/// survey.push(&tracks);
/// let mut cleaner = survey.finish();
/// let first = cleaner.push(&tracks);
/// let (rest, _findings) = cleaner.finish();
/// // A clean track is the track less its bleed.
/// assert_eq!(first[0].len() + rest[0].len(), 48_000);
/// # Ok::<(), unbraid::Error>(())
/// ```
pub struct BleedSurvey {
    layout: Layout,
    stft: Stft,
    surveyor: Surveyor,
    pending: Vec<Vec<f32>>,
    frames: u64,
}

/// The second pass, which finds each channel's bleed. It comes from [`BleedSurvey::finish`].
pub struct Cleaner {
    sections: Sections,
    gains: Gains,
    /// The frames of the recording before `pending`.
    first: u64,
    pending: Vec<Vec<f32>>,
    /// The frames that one section adds to the output.
    stride: usize,
    /// The frames that a section also sees on either side.
    margin: usize,
    /// The frames at the start of `pending` whose bleed has been returned.
    done: usize,
    /// The bleed that the last section found beyond its end, which fades into the next one's.
    overhang: Vec<Vec<f32>>,
}

fn window(layout: &Layout) -> usize {
    2 * (layout.bins() - 1)
}

/// Appends a block. A channel that it lacks is silent.
fn append(pending: &mut [Vec<f32>], block: &[impl AsRef<[f32]>]) -> usize {
    let frames = block.iter().map(|channel| channel.as_ref().len()).min().unwrap_or(0);
    for (channel, pending) in pending.iter_mut().enumerate() {
        let (samples, length) =
            (block.get(channel).map_or(&[][..], |samples| &samples.as_ref()[..frames]), pending.len());
        pending.extend(samples.iter().map(|&sample| sanitised(sample)));
        pending.resize(length + frames, 0.0);
    }
    frames
}

impl BleedSurvey {
    /// Starts with nothing heard.
    pub fn new(layout: &Layout) -> Self {
        let hop = window(layout) / 2;
        Self {
            layout: layout.clone(),
            stft: Stft::new(window(layout), hop),
            surveyor: Surveyor::new(layout, Scope::Whole, hop as f32 / layout.sample_rate() as f32),
            pending: vec![Vec::new(); layout.channels()],
            frames: 0,
        }
    }

    /// Takes the next block of any length, one slice for each channel.
    pub fn push(&mut self, block: &[impl AsRef<[f32]>]) {
        self.frames += append(&mut self.pending, block) as u64;
        while self.pending[0].len() >= 32 * self.stft.hop() {
            self.analyse(32);
        }
    }

    /// Only frames that lie wholly within the audio count, since a cut is a click that all tracks share.
    fn analyse(&mut self, hops: usize) {
        let (hop, mut frame) = (self.stft.hop(), spectra(&self.layout));
        let channels: Vec<_> = self.pending.iter().map(|samples| self.stft.forward(&samples[..hops * hop])).collect();
        for time in 1..hops {
            channels
                .iter()
                .enumerate()
                .for_each(|(channel, all)| section::split_parts(all.row(time), &mut frame, channel));
            self.surveyor.push(&frame);
        }
        self.pending.iter_mut().for_each(|samples| drop(samples.drain(..hops.saturating_sub(1) * hop)));
    }

    /// Ends the first pass. The cleaner must be given the same audio again.
    pub fn finish(mut self) -> Cleaner {
        self.analyse(self.pending[0].len() / self.stft.hop());
        let (steps, block) = self.surveyor.undo_gain_steps();
        let sections = Sections::new(&self.layout, self.surveyor.update().clone());
        let gains = Gains::new(&self.layout, &steps, &self.surveyor.stray_stretches(), block * self.stft.hop());
        let count = self.frames.div_ceil(sections.longest() as u64).max(1);
        let (margin, empty) = (4 * window(&self.layout), vec![Vec::new(); self.layout.channels()]);
        let stride = (self.frames.div_ceil(count) as usize).max(margin);
        Cleaner { sections, gains, first: 0, pending: empty.clone(), stride, margin, done: 0, overhang: empty }
    }
}

impl Cleaner {
    /// Takes the next block, and returns as much more of each channel's bleed as is ready: mostly nothing,
    /// and now and then many seconds. The bleed lines up with the input, and is to be subtracted from it.
    pub fn push(&mut self, block: &[impl AsRef<[f32]>]) -> Vec<Vec<f32>> {
        let held = self.pending[0].len();
        append(&mut self.pending, block);
        for (channel, pending) in self.pending.iter_mut().enumerate() {
            self.gains.apply(channel, self.first + held as u64, &mut pending[held..]);
        }
        let mut bleed = vec![Vec::new(); self.pending.len()];
        while self.pending[0].len() >= self.done + self.stride + self.margin {
            self.clean(self.done + self.stride, &mut bleed);
        }
        bleed
    }

    /// Returns the rest of the bleed, and what was found out about each track.
    pub fn finish(mut self) -> (Vec<Vec<f32>>, Vec<Finding>) {
        let mut bleed = vec![Vec::new(); self.pending.len()];
        if self.pending[0].len() > self.done {
            self.clean(self.pending[0].len(), &mut bleed);
        }
        (bleed, self.sections.findings())
    }

    fn clean(&mut self, end: usize, bleed: &mut [Vec<f32>]) {
        let seen = self.pending[0].len().min(end + self.margin);
        let found = self.sections.bleed(&self.pending.iter().map(|samples| &samples[..seen]).collect::<Vec<_>>());
        for (channel, ((mut found, bleed), overhang)) in
            found.into_iter().zip(bleed).zip(&mut self.overhang).enumerate()
        {
            self.gains.restore(channel, self.first, &mut found);
            for (index, (sample, before)) in found[self.done..].iter_mut().zip(&*overhang).enumerate() {
                *sample = before + (*sample - before) * index as f32 / overhang.len() as f32;
            }
            bleed.extend_from_slice(&found[self.done..end]);
            *overhang = found[end..seen.min(end + self.margin / 4)].to_vec();
        }
        self.done = end.min(self.margin);
        self.first += (end - self.done) as u64;
        self.pending.iter_mut().for_each(|samples| drop(samples.drain(..end - self.done)));
    }
}

impl std::fmt::Debug for BleedSurvey {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_struct("BleedSurvey").field("layout", &self.layout).finish_non_exhaustive()
    }
}

impl std::fmt::Debug for Cleaner {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_struct("Cleaner").finish_non_exhaustive()
    }
}
