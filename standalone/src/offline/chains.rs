//! Plays a script through as many chains as a file's channels need.

use anyhow::Result;
use unbraid::chain::Handle;
use unbraid::{Controller, Format, Pace};

use super::StemWriter;
use super::aligned::{Aligned, channel_groups};
use super::timeline::{Script, Timeline};

pub(super) struct Chains<'a> {
    groups: Vec<ChannelGroup<'a>>,
    channels: usize,
}

impl<'a> Chains<'a> {
    pub(super) fn new(script: &'a Script, format: Format) -> Result<Self> {
        let groups = channel_groups(format).map(|format| ChannelGroup::new(script, format)).collect::<Result<_>>()?;
        Ok(Self { groups, channels: format.channels })
    }

    pub(super) fn feed(&mut self, block: &[Vec<f32>], writer: &mut StemWriter) -> Result<()> {
        // Only the last group may have fewer channels.
        let size = self.groups[0].aligned.outputs.len();
        for (group, channels) in self.groups.iter_mut().zip(block.chunks(size)) {
            group.separate(channels)?;
        }
        let output = |channel: usize| &self.groups[channel / size].aligned.outputs[channel % size];
        writer.write(|stem, channel| &output(channel).stems[stem], |channel| &output(channel).remix)
    }

    /// Writes what is still inside the chains.
    pub(super) fn flush(&mut self, writer: &mut StemWriter) -> Result<()> {
        self.feed(&vec![vec![0.0; self.groups[0].aligned.chain.latency_frames()]; self.channels], writer)
    }
}

struct ChannelGroup<'a> {
    aligned: Aligned,
    controller: Controller,
    timeline: Timeline<'a>,
}

impl<'a> ChannelGroup<'a> {
    fn new(script: &'a Script, format: Format) -> Result<Self> {
        let (controller, timeline) =
            (Controller::new(script.preset.clone()), Timeline::new(script, format.sample_rate));
        let mut chain = Handle::new(Some(controller.clone())).chain(format, 0, Pace::Offline, timeline.setup())?;
        chain.set_turns(script.turns.clone());
        Ok(Self { aligned: Aligned::new(chain, format, timeline.stems().len()), controller, timeline })
    }

    /// Replaces the outputs with those for `block`.
    fn separate(&mut self, block: &[Vec<f32>]) -> Result<()> {
        self.aligned.forget_outputs();
        let mut done = 0;
        while done < block[0].len() {
            let unchanged = self.timeline.advance(self.aligned.position, &self.controller, &mut self.aligned.chain)?;
            let frames = unchanged.min((block[0].len() - done) as u64) as usize;
            let piece: Vec<&[f32]> = block.iter().map(|channel| &channel[done..done + frames]).collect();
            self.aligned.process(&piece, self.timeline.stems());
            done += frames;
        }
        Ok(())
    }
}
