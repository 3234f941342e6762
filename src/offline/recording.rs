//! A recording that can be read several times, and need not fit in memory.

use std::ops::ControlFlow;

use crate::audio::sanitised;
use crate::job::Job;
use crate::{Audio, Error, Format};

/// A recording that can be read from its start several times.
pub trait Recording {
    /// Its sample rate and channels.
    fn format(&self) -> Format;

    /// Gives `take` each block in turn, a slice for each channel, with the share of the recording that has then
    /// been read. It stops early, and without an error, when `take` returns `Break`.
    #[expect(clippy::type_complexity, reason = "an alias would be one more public item")]
    fn read(&mut self, take: &mut dyn FnMut(&[&[f32]], f32) -> ControlFlow<()>) -> Result<(), Error>;
}

impl Recording for &Audio {
    fn format(&self) -> Format {
        Audio::format(self)
    }

    fn read(&mut self, take: &mut dyn FnMut(&[&[f32]], f32) -> ControlFlow<()>) -> Result<(), Error> {
        const BLOCK: usize = 1 << 14;
        let _ = (0..self.frames()).step_by(BLOCK).try_for_each(|start| {
            let end = self.frames().min(start + BLOCK);
            let block: Vec<&[f32]> = self.channels.iter().map(|channel| &channel[start..end]).collect();
            take(&block, end as f32 / self.frames() as f32)
        });
        Ok(())
    }
}

/// The latest input, as a reading goes by in equal hops.
pub(super) struct Hop<'a> {
    /// Each channel up to the hop's end. Before the recording there is silence.
    pub(super) history: &'a [&'a [f32]],
    /// How much of the recording lies before the hop's end.
    pub(super) end: usize,
}

/// Reads the recording in hops, each with at least `kept` samples of history, while the progress goes from
/// `shares[0]` to `shares[1]`. Silence fills the last hop.
pub(super) fn read_hops(
    recording: &mut dyn Recording,
    [hop, kept]: [usize; 2],
    (job, shares): (&Job, [f32; 2]),
    take: &mut dyn FnMut(Hop) -> Result<ControlFlow<()>, Error>,
) -> Result<(), Error> {
    let (mut input, mut end) = (vec![vec![0.0; kept]; recording.format().channels], 0);
    let mut feed = |block: &[&[f32]], done: f32| {
        let frames = block.iter().map(|channel| channel.len()).min().unwrap_or(0);
        for (index, channel) in input.iter_mut().enumerate() {
            let length = channel.len() + frames;
            channel.extend(
                block.get(index).into_iter().flat_map(|samples| &samples[..frames]).map(|&sample| sanitised(sample)),
            );
            channel.resize(length, 0.0);
        }
        let hops = (input[0].len() - kept) / hop;
        for count in 1..=hops {
            end += hop;
            let history: Vec<&[f32]> = input.iter().map(|channel| &channel[..kept + count * hop]).collect();
            if crate::signal::simd::without_denormals(|| take(Hop { history: &history, end }))?.is_break() {
                return Ok(ControlFlow::Break(()));
            }
        }
        input.iter_mut().for_each(|channel| drop(channel.drain(..hops * hop)));
        job.report(shares[0] + (shares[1] - shares[0]) * done).map(ControlFlow::Continue)
    };
    let mut outcome = Ok(ControlFlow::Continue(()));
    recording.read(&mut |block, done| {
        outcome = feed(block, done);
        outcome.clone().unwrap_or(ControlFlow::Break(()))
    })?;
    if outcome?.is_continue() {
        let _ = feed(&vec![&vec![0.0; hop - 1][..]; recording.format().channels], 1.0)?;
    }
    Ok(())
}
