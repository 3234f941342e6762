//! Plays a script through as many engines as a file's channels need, and takes out their latency.

use anyhow::Result;
use unbraid::{Controller, Engine, Format, MAX_CHANNELS, Pace};

use super::StemWriter;
use super::timeline::{Script, Timeline};

pub(super) struct Engines<'a> {
    groups: Vec<ChannelGroup<'a>>,
    channels: usize,
    /// The channels of every group but the last, which may have fewer.
    group_size: usize,
}

impl<'a> Engines<'a> {
    pub(super) fn new(script: &'a Script, format: Format) -> Result<Self> {
        // Groups are as even as can be: the last two of ten channels would be taken for a stereo pair.
        let group_size = format.channels.div_ceil(format.channels.div_ceil(MAX_CHANNELS));
        let group = |first: usize| {
            ChannelGroup::new(script, Format { channels: group_size.min(format.channels - first), ..format })
        };
        let groups = (0..format.channels).step_by(group_size).map(group).collect::<Result<_>>()?;
        Ok(Self { groups, channels: format.channels, group_size })
    }

    pub(super) fn feed(&mut self, block: &[Vec<f32>], writer: &mut StemWriter) -> Result<()> {
        for (group, channels) in self.groups.iter_mut().zip(block.chunks(self.group_size)) {
            group.separate(channels)?;
        }
        let output = |channel: usize| &self.groups[channel / self.group_size].outputs[channel % self.group_size];
        writer.write(|stem, channel| &output(channel).stems[stem], |channel| &output(channel).remix)
    }

    /// Writes what is still inside the engines.
    pub(super) fn flush(&mut self, writer: &mut StemWriter) -> Result<()> {
        self.feed(&vec![vec![0.0; self.groups[0].engine.latency_frames()]; self.channels], writer)
    }
}

/// What one channel of a block has become.
#[derive(Clone)]
struct Output {
    stems: Vec<Vec<f32>>,
    remix: Vec<f32>,
}

struct ChannelGroup<'a> {
    engine: Engine,
    controller: Controller,
    timeline: Timeline<'a>,
    outputs: Vec<Output>,
    /// How many frames have gone into the engine.
    position: u64,
}

impl<'a> ChannelGroup<'a> {
    fn new(script: &'a Script, format: Format) -> Result<Self> {
        let controller = Controller::new(script.preset.clone());
        let output = Output { stems: vec![Vec::new(); script.stem_names().len()], remix: Vec::new() };
        let mut engine = controller.engine(format, Pace::Offline, script.settings)?;
        engine.set_turns(script.turns.clone());
        Ok(Self {
            engine,
            controller,
            timeline: Timeline::new(script, format.sample_rate),
            outputs: vec![output; format.channels],
            position: 0,
        })
    }

    /// Replaces the outputs with those for `block`.
    fn separate(&mut self, block: &[Vec<f32>]) -> Result<()> {
        for Output { stems, remix } in &mut self.outputs {
            stems.iter_mut().chain([remix]).for_each(Vec::clear);
        }
        let mut done = 0;
        while done < block[0].len() {
            let unchanged = self.timeline.advance(self.position, &self.controller, &mut self.engine)?;
            let frames = unchanged.min((block[0].len() - done) as u64) as usize;
            let piece: Vec<&[f32]> = block.iter().map(|channel| &channel[done..done + frames]).collect();
            self.process(&piece);
            self.position += frames as u64;
            done += frames;
        }
        Ok(())
    }

    fn process(&mut self, piece: &[&[f32]]) {
        let delay_left = (self.engine.latency_frames() as u64).saturating_sub(self.position) as usize;
        self.engine.process(piece, |chunk| {
            let skip = delay_left.saturating_sub(chunk.range().start).min(chunk.range().len());
            for (channel, Output { stems, remix }) in self.outputs.iter_mut().enumerate() {
                remix.extend_from_slice(&chunk.remix(channel)[skip..]);
                for (stem, samples) in stems.iter_mut().enumerate() {
                    match self.timeline.slot(stem) {
                        Some(slot) => samples.extend_from_slice(&chunk.stem(slot, channel)[skip..]),
                        None => samples.resize(remix.len(), 0.0),
                    }
                }
            }
        });
    }
}
