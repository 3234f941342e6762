//! Puts every track on one timeline and at one rate, with its bleed set apart.

use std::path::Path;
use std::sync::Arc;

use anyhow::Result;
use unbraid::Progress;
use unbraid_files::Spec;

use super::job::MixJob;
use super::scratch::{Blocks, Samples, Scratch, ScratchWriter};
use super::track::MixTrack;
use super::work::{go_on, part};
use crate::offline::debleed::{self, Converter, Input, NamedTrack, Start};

const BLOCK_FRAMES: usize = 8192;
/// About the share of the time that lining up and removing bleed take, against copying the other tracks.
const JOINT_SHARE: f32 = 0.95;

pub const LEAVE_FLAG: &str = "--leave NAME";

/// One track. Its files start with the episode, and are as long.
pub(super) struct Lined {
    pub clean: Scratch,
    pub bleed: Option<Scratch>,
    /// The frame at which its own recording starts.
    pub start: u64,
    /// What became of its bleed, in words.
    pub remark: Option<String>,
}

pub(super) struct LinedUp {
    pub tracks: Vec<Arc<Lined>>,
    /// What was found of their timing, in words.
    pub timing: Vec<String>,
    pub warnings: Vec<String>,
}

/// The first track that comes with a picture.
pub(super) fn picture_track(tracks: &[MixTrack]) -> Option<usize> {
    tracks.iter().position(|track| track.clip.open().is_ok_and(|reader| reader.metadata().has_picture()))
}

/// A stream on its way to the episode's rate.
struct Resampled {
    converters: Vec<Converter>,
    writer: ScratchWriter,
    /// The frames that have come in, and the episode's for each.
    frames: u64,
    stretch: f64,
}

impl Resampled {
    /// It starts with `lead` frames of silence.
    fn new(folder: &Path, own_rate: u32, spec: Spec, lead: u64) -> Result<Self> {
        let converters =
            (0..spec.channels).map(|_| Converter::new(own_rate, spec.sample_rate)).collect::<Result<_>>()?;
        let mut writer = ScratchWriter::create(folder, spec)?;
        writer.pad_to(lead)?;
        Ok(Self { converters, writer, frames: 0, stretch: f64::from(spec.sample_rate) / f64::from(own_rate) })
    }

    fn push(&mut self, block: &[Vec<f32>]) -> Result<()> {
        self.frames += block[0].len() as u64;
        self.converters.iter_mut().zip(block).try_for_each(|(converter, samples)| converter.push(samples))?;
        let ready: Samples = self.converters.iter_mut().map(|converter| std::mem::take(&mut converter.ready)).collect();
        self.writer.write(&ready)
    }

    fn length(&self) -> u64 {
        (self.frames as f64 * self.stretch).round() as u64
    }

    fn finish(mut self, frames: u64) -> Result<Scratch> {
        self.converters.iter_mut().try_for_each(Converter::flush)?;
        let room = frames.saturating_sub(self.writer.frames()) as usize;
        self.writer
            .write(&Vec::from_iter(self.converters.iter().map(|own| &own.ready[..own.ready.len().min(room)])))?;
        self.writer.pad_to(frames)?;
        self.writer.finish()
    }
}

struct Lane {
    lead: u64,
    clean: Resampled,
    bleed: Option<Resampled>,
    /// The seconds from the end of the lead to the start of its recording.
    start_seconds: f64,
    remark: Option<String>,
}

pub(super) fn line_up(job: &MixJob, folder: &Path, progress: Progress) -> Result<LinedUp> {
    let MixJob { tracks, steps, .. } = job;
    let rates: Vec<u32> =
        tracks.iter().map(|track| Ok(track.clip.open()?.spec().sample_rate)).collect::<Result<_>>()?;
    let rate = rates.iter().copied().max().unwrap_or_default();
    let to_frames = |seconds: f64| (seconds * f64::from(rate)).round() as u64;
    let joint = joint_tracks(job);
    let earliest = tracks.iter().map(|track| track.start_seconds.unwrap_or(0.0)).fold(0.0, f64::min);
    let mut lanes = Vec::new();
    for (index, track) in tracks.iter().enumerate() {
        let (spec, lead) =
            (Spec::new(rate, track.channels()?), to_frames(track.start_seconds.unwrap_or(0.0) - earliest));
        let stream = || Resampled::new(folder, rates[index], spec, lead);
        let bleed = (joint.contains(&index) && !track.leave && steps.bleed_db > 0.0).then(stream).transpose()?;
        lanes.push(Lane { lead, clean: stream()?, bleed, start_seconds: 0.0, remark: None });
    }

    let (mut timing, mut warnings, share) = (Vec::new(), Vec::new(), if joint.is_empty() { 0.0 } else { JOINT_SHARE });
    if !joint.is_empty() {
        let mut take = |track: usize, own: &[Vec<f32>], removed: &[Vec<f32>]| {
            let Lane { clean, bleed, .. } = &mut lanes[joint[track]];
            bleed.as_mut().map_or(Ok(()), |bleed| bleed.push(removed)).and_then(|()| clean.push(own))
        };
        let start = steps.align.then_some(Start::Earliest);
        let report = job.bleed_job(&joint).run_into(start, &mut take, &mut part(progress, 0.0..share))?;
        for (order, (&index, mut row)) in joint.iter().zip(report.rows).enumerate() {
            let lane = &mut lanes[index];
            lane.remark = row.pop().filter(|_| lane.bleed.is_some());
            lane.start_seconds = report.starts.get(order).copied().unwrap_or(0.0);
        }
        // Here a track is left by its name, whichever file or channel it is.
        let advise = |warning: String| {
            warning
                .split_once("--leave")
                .map_or(warning.clone(), |(cause, _)| format!("{cause}{LEAVE_FLAG} to keep it"))
        };
        (warnings, timing) = (report.warnings.into_iter().map(advise).collect(), report.timing);
    }
    for (index, (track, lane)) in tracks.iter().zip(&mut lanes).enumerate().filter(|(index, _)| !joint.contains(index))
    {
        let mut blocks = Blocks::new(track.clip.open()?);
        while let Some(block) = blocks.next(BLOCK_FRAMES)? {
            lane.clean.push(track.channel.map_or(&block, |channel| &block[channel..=channel]))?;
            go_on(progress, share + (1.0 - share) * (index as f32 + blocks.reader.progress()) / tracks.len() as f32)?;
        }
        warnings.extend(blocks.reader.warnings());
    }

    let frames = lanes.iter().map(|lane| lane.lead + lane.clean.length()).max().unwrap_or(0);
    let finish = |lane: Lane| {
        let (start, bleed) = (lane.lead + to_frames(lane.start_seconds), lane.bleed.map(|bleed| bleed.finish(frames)));
        Ok(Arc::new(Lined { clean: lane.clean.finish(frames)?, bleed: bleed.transpose()?, start, remark: lane.remark }))
    };
    Ok(LinedUp { tracks: lanes.into_iter().map(finish).collect::<Result<_>>()?, timing, warnings })
}

/// The tracks that are lined up and cleaned together, file by file. The first gives the clock.
fn joint_tracks(MixJob { tracks, steps, .. }: &MixJob) -> Vec<usize> {
    let mut joint = Vec::from_iter((0..tracks.len()).filter(|&index| tracks[index].start_seconds.is_none()));
    if joint.len() < 2 || !steps.align && steps.bleed_db == 0.0 {
        return Vec::new();
    }
    // A picture cannot be stretched, and a channel that shares no sound with any other stays by the first track.
    let (video, all) = (picture_track(tracks).map(|index| &tracks[index].clip), joint.clone());
    joint.sort_by_key(|&index| {
        let mut siblings = all.iter().filter(|&&other| tracks[other].clip == tracks[index].clip);
        let is_left = siblings.clone().all(|&other| tracks[other].leave);
        (video != Some(&tracks[index].clip), is_left, siblings.clone().count() == 1, siblings.next().copied())
    });
    joint
}

impl MixJob {
    /// The removal of the bleed between some of the tracks.
    pub fn bleed_job(&self, joint: &[usize]) -> debleed::Job {
        let mut inputs: Vec<Input> = Vec::new();
        for track in joint.iter().map(|&index| &self.tracks[index]) {
            let named = NamedTrack { name: track.name.clone(), channel: track.channel, leave: track.leave };
            match inputs.last_mut().filter(|input| input.clip == track.clip) {
                Some(input) => input.tracks.push(named),
                None => inputs.push(Input { tracks: vec![named], ..Input::new(track.clip.clone()) }),
            }
        }
        // All of the bleed is set apart, and the balance says how much of it comes back.
        let (amount_db, preset) =
            (if self.steps.bleed_db > 0.0 { f32::INFINITY } else { 0.0 }, self.soundcheck.clone());
        debleed::Job { amount_db, preset, ..debleed::Job::new(inputs) }
    }
}
