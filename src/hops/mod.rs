//! What every real-time stage shares: the loop that cuts blocks into hops, and the buffers around a frame's steps.

pub(crate) mod delay;
pub(crate) mod framing;
pub(crate) mod gains;
pub(crate) mod overlap_add;
pub(crate) mod steps;

use std::ops::Range;

use crate::signal::simd::without_denormals;
use crate::signal::transform::Timing;
use framing::Framing;

/// Turns each hop of input into a frame, and works on it during the next hop.
pub(crate) trait HopProcessor {
    fn timing(&self) -> Timing;

    fn framing_mut(&mut self) -> &mut Framing;

    /// Does the work that is due once so many samples of the hop have come.
    fn work(&mut self, filled: usize);

    /// Ends a whole hop, and starts on its frame.
    fn finish_hop(&mut self);

    /// Takes a block of any length. For each part that lies in one hop, `output` gets its range in the block and in the hop.
    fn process_block(
        &mut self,
        input: &[impl AsRef<[f32]>],
        mut output: impl FnMut(&mut Self, Range<usize>, Range<usize>),
    ) {
        let (frames, hop, mut done) = (frames_in(input), self.timing().hop, 0);
        while done < frames {
            let in_block = done..frames.min(done + hop - self.framing_mut().filled);
            let in_hop = self.framing_mut().push(input, in_block.clone());
            let filled = in_hop.end;
            done = in_block.end;
            without_denormals(|| self.work(filled));
            output(self, in_block, in_hop);
            if filled == hop {
                without_denormals(|| {
                    self.finish_hop();
                    self.work(0);
                });
            }
        }
    }
}

/// The length of a block, which is that of its shortest channel.
pub(crate) fn frames_in(block: &[impl AsRef<[f32]>]) -> usize {
    block.iter().map(|channel| channel.as_ref().len()).min().unwrap_or(0)
}
