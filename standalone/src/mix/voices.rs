//! A track's voices: with the noise and the reverb taken out, and apart from each other.

use std::ops::Range;
use std::path::Path;

use anyhow::Result;
use unbraid::chain::{Chain, Handle, Setup, Stem};
use unbraid::offline::{Recording, Survey};
use unbraid::{Controller, Latency, Pace, Progress};

use super::scratch::{Scratch, ScratchWriter};
use super::work::{go_on, part};
use crate::offline::{Aligned, survey};

const BLOCK_FRAMES: usize = 8192;
/// About the share of a split's time that goes to finding the talkers.
const FINDING: f32 = 0.7;

/// What these leave of the track is noise.
pub(super) struct Denoised {
    pub voice: Scratch,
    pub reverb: Scratch,
}

pub(super) struct Split {
    /// In the order in which they first speak.
    pub voices: Vec<Scratch>,
    /// The seconds of the episode in which it is unsure who talks.
    #[cfg_attr(not(feature = "window"), expect(dead_code, reason = "only the window shows them"))]
    pub doubtful: Vec<Range<f64>>,
    pub warnings: Vec<String>,
}

pub(super) fn denoise(input: &Scratch, folder: &Path, progress: Progress) -> Result<Denoised> {
    let mut setup = Setup::default();
    // All of the reverb is set apart, and the balance says how much of it comes back.
    (setup.denoise, setup.gains.reverb, setup.settings.latency) = (true, 0.0, Latency::Studio);
    let chain = Handle::new(None).chain(input.spec.format(), 0, Pace::Offline, &setup)?;
    let mut stems = run(chain, input, &[Stem::Source(0), Stem::Reverb], folder, progress)?;
    Ok(Denoised { voice: stems.remove(0), reverb: stems.remove(0) })
}

pub(super) fn split(input: &Scratch, count: usize, folder: &Path, progress: Progress) -> Result<Split> {
    let find =
        |recording: &mut dyn Recording| Survey::find_talkers(recording, count, 0, &mut part(progress, 0.0..FINDING));
    let Survey { preset, turns, warnings, .. } = survey(&input.clip(), find)?;
    let mut setup = Setup::default();
    // Without adaptation, since a stereo jingle would give the talkers positions.
    (setup.separate, setup.settings.latency, setup.settings.adapt) = (true, Latency::Studio, false);
    let handle = Handle::new(Some(Controller::new(preset)));
    let mut chain = handle.chain(input.spec.format(), 0, Pace::Offline, &setup)?;
    let doubtful = turns.as_ref().map(|turns| turns.doubtful()).unwrap_or_default();
    chain.set_turns(turns);
    let stems = Vec::from_iter((0..count).map(Stem::Source));
    Ok(Split { voices: run(chain, input, &stems, folder, &mut part(progress, FINDING..1.0))?, doubtful, warnings })
}

/// The `stems`, lined up with the input.
fn run(chain: Chain, input: &Scratch, stems: &[Stem], folder: &Path, progress: Progress) -> Result<Vec<Scratch>> {
    let mut writers: Vec<_> = stems.iter().map(|_| ScratchWriter::create(folder, input.spec)).collect::<Result<_>>()?;
    let mut tail = Some(vec![vec![0.0; chain.latency_frames()]; input.spec.channels]);
    let (mut blocks, mut aligned) = (input.read_from(0)?, Aligned::new(chain, input.spec.format(), stems.len()));
    let sources = Vec::from_iter(stems.iter().copied().map(Some));
    while let Some(block) = blocks.next(BLOCK_FRAMES)?.or_else(|| tail.take()) {
        aligned.forget_outputs();
        aligned.process(&Vec::from_iter(block.iter().map(Vec::as_slice)), &sources);
        for (stem, writer) in writers.iter_mut().enumerate() {
            writer.write(&Vec::from_iter(aligned.outputs.iter().map(|output| &output.stems[stem])))?;
        }
        go_on(progress, blocks.reader.progress())?;
    }
    writers.into_iter().map(ScratchWriter::finish).collect()
}
