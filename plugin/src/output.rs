//! Writes the engine's or the stream's output to the host's buses.

use std::ops::Range;

use nice_plug::prelude::Buffer;
use unbraid::{Chunk, debleed};

/// The host's buffer is both input and output, so it is copied aside in pieces this long.
pub(crate) const PIECE_FRAMES: usize = 1024;

/// The output for one part of a piece.
pub(crate) trait Separated {
    fn range(&self) -> Range<usize>;
    fn dry(&self, channel: usize) -> &[f32];
    fn remix(&self, channel: usize) -> &[f32];
    fn stem(&self, source: usize, channel: usize) -> &[f32];
}

impl Separated for Chunk<'_> {
    fn range(&self) -> Range<usize> {
        self.range()
    }

    fn dry(&self, channel: usize) -> &[f32] {
        self.dry(channel)
    }

    fn remix(&self, channel: usize) -> &[f32] {
        self.remix(channel)
    }

    fn stem(&self, source: usize, channel: usize) -> &[f32] {
        self.stem(source, channel)
    }
}

pub(crate) struct Cleaned<'a> {
    pub chunk: debleed::Chunk<'a>,
    /// Those of the main bus. The stream's further ones are the sidechain's.
    pub channels: usize,
}

impl Separated for Cleaned<'_> {
    fn range(&self) -> Range<usize> {
        self.chunk.range()
    }

    fn dry(&self, channel: usize) -> &[f32] {
        self.chunk.dry(channel)
    }

    fn remix(&self, channel: usize) -> &[f32] {
        self.chunk.remix(channel)
    }

    fn stem(&self, source: usize, channel: usize) -> &[f32] {
        match source {
            0 => self.chunk.own(channel.min(self.channels - 1)),
            1 => self.chunk.bleed(channel.min(self.channels - 1)),
            _ => &[0.0; PIECE_FRAMES][..self.range().len()],
        }
    }
}

/// A straight line from one share of the dry signal to another.
#[derive(Clone, Copy)]
pub(crate) struct Fade {
    pub from: f32,
    pub to: f32,
    pub step: f32,
}

impl Fade {
    pub fn after(self, frames: usize) -> f32 {
        let reach = self.step * frames as f32;
        self.to.max(self.from - reach).min(self.from + reach)
    }
}

pub(crate) fn write_chunk(
    chunk: &dyn Separated,
    offset: usize,
    fade: Fade,
    main: &mut [&mut [f32]],
    stems: &mut [Buffer],
) {
    let range = offset + chunk.range().start..offset + chunk.range().end;
    let is_all_wet = fade.from == 0.0 && fade.to == 0.0;

    for (channel, output) in main.iter_mut().enumerate() {
        let output = &mut output[range.clone()];
        output.copy_from_slice(chunk.remix(channel));
        if !is_all_wet {
            for (frame, (sample, dry)) in output.iter_mut().zip(chunk.dry(channel)).enumerate() {
                let share = fade.after(frame + 1);
                *sample = *sample * (1.0 - share) + dry * share;
            }
        }
    }
    for (source, bus) in stems.iter_mut().enumerate() {
        for (channel, output) in bus.as_slice().iter_mut().enumerate() {
            // A bus that the host has not connected has empty channels.
            let Some(output) = output.get_mut(range.clone()) else {
                continue;
            };
            output.copy_from_slice(chunk.stem(source, channel));
            if !is_all_wet {
                for (frame, sample) in output.iter_mut().enumerate() {
                    *sample *= 1.0 - fade.after(frame + 1);
                }
            }
        }
    }
}
