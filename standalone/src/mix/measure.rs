//! How loud a track and its voices are, from moment to moment.

use std::ops::Range;

use anyhow::Result;
use unbraid::Progress;

use super::meter::{LoudnessMeter, block_frames};
use super::parts::{Parts, Pieces};
use super::scratch::{Samples, add};
use super::tones::ToneFinder;
use super::work::go_on;

/// The window draws a peak every 10 ms.
pub(super) const PEAKS_PER_BLOCK: usize = 10;

#[derive(Clone, Default)]
pub(super) struct Envelope {
    /// In each block, as it will count in the mix's loudness.
    pub powers: Vec<f32>,
    pub peaks: Vec<f32>,
}

pub(super) struct Measures {
    /// As it was recorded.
    pub track: Envelope,
    pub voices: Vec<Envelope>,
    /// How much of the amplitude in the track's pauses is left in its voices.
    pub noise_left: f32,
    /// The blocks of each line-up tone, if the track is denoised.
    pub tones: Vec<Range<usize>>,
}

/// For a mix of so many `channels`.
pub(super) fn measure(parts: &Parts, channels: usize, progress: Progress) -> Result<Measures> {
    let (spec, count) = (parts.lined.clean.spec, parts.voice_count());
    let (mut reader, frames) = (parts.read_from(0)?, block_frames(spec.sample_rate));
    let meter = |_| LoudnessMeter::of_blocks(spec.sample_rate, spec.channels);
    let mut meters: Vec<LoudnessMeter> = (0..=count).map(meter).collect::<Result<_>>()?;
    let (mut envelopes, scale) = (vec![Envelope::default(); count + 1], (channels / spec.channels) as f32);
    let peak = |block: &Samples, index: usize| {
        let within = frames * index / PEAKS_PER_BLOCK..frames * (index + 1) / PEAKS_PER_BLOCK;
        let samples = block.iter().flat_map(|channel| channel.iter().take(within.end).skip(within.start));
        samples.fold(0.0_f32, |peak, sample| peak.max(sample.abs()))
    };
    let (mut energies, blocks) = (Vec::new(), parts.lined.clean.frames.div_ceil(frames as u64));
    let mut tones = parts.is_denoised().then(|| ToneFinder::new(frames));
    for done in 0..blocks {
        let Pieces { voices, noise: mut track, reverb, bleed } = reader.take(frames)?;
        voices.iter().chain([&reverb]).for_each(|part| add(&mut track, part, 1.0));
        energies.push([energy(&track), voices.iter().map(energy).sum()]);
        add(&mut track, &bleed, 1.0);
        tones.iter_mut().for_each(|tones| tones.push(&track));
        for ((envelope, meter), block) in envelopes.iter_mut().zip(&mut meters).zip([&track].into_iter().chain(&voices))
        {
            meter.push(block)?;
            envelope.powers.push(scale * meter.block_power());
            envelope.peaks.extend((0..PEAKS_PER_BLOCK).map(|index| peak(block, index)));
        }
        go_on(progress, done as f32 / blocks as f32)?;
    }
    Ok(Measures {
        track: envelopes.remove(0),
        voices: envelopes,
        noise_left: left_in_pauses(energies),
        tones: tones.map(ToneFinder::finish).unwrap_or_default(),
    })
}

fn energy(block: &Samples) -> f32 {
    block.iter().flatten().map(|sample| sample * sample).sum()
}

/// From each block's energy before and after. The pauses are the quietest fifth of the blocks that have any sound.
fn left_in_pauses(mut energies: Vec<[f32; 2]>) -> f32 {
    energies.retain(|[before, _]| *before > 0.0);
    energies.sort_by(|a, b| a[0].total_cmp(&b[0]));
    let [before, after] = [0, 1].map(|part| energies[..energies.len() / 5].iter().map(|pair| pair[part]).sum::<f32>());
    if before > 0.0 { (after / before).sqrt().min(1.0) } else { 1.0 }
}
