//! A chain whose latency is taken out of its output.

use unbraid::chain::{Chain, Stem};
use unbraid::{Format, MAX_CHANNELS};

/// The formats of the chains that a file's channels need, in order.
pub(super) fn channel_groups(format: Format) -> impl Iterator<Item = Format> {
    // Groups are as even as can be: the last two of ten channels would be taken for a stereo pair.
    let size = format.channels.div_ceil(format.channels.div_ceil(MAX_CHANNELS));
    (0..format.channels)
        .step_by(size)
        .map(move |first| Format { channels: size.min(format.channels - first), ..format })
}

/// What one channel has become.
#[derive(Clone)]
pub struct Output {
    pub stems: Vec<Vec<f32>>,
    pub remix: Vec<f32>,
}

pub struct Aligned {
    pub chain: Chain,
    /// For each channel.
    pub outputs: Vec<Output>,
    /// How many frames have gone into the chain.
    pub position: u64,
}

impl Aligned {
    pub fn new(chain: Chain, format: Format, stems: usize) -> Self {
        let output = Output { stems: vec![Vec::new(); stems], remix: Vec::new() };
        Self { chain, outputs: vec![output; format.channels], position: 0 }
    }

    pub fn forget_outputs(&mut self) {
        for Output { stems, remix } in &mut self.outputs {
            stems.iter_mut().chain([remix]).for_each(Vec::clear);
        }
    }

    /// Appends to the outputs. `sources` says which of the chain's stems each of theirs is, if any.
    pub fn process(&mut self, piece: &[&[f32]], sources: &[Option<Stem>]) {
        let delay_left = (self.chain.latency_frames() as u64).saturating_sub(self.position) as usize;
        self.chain.process(piece, &[], |output| {
            let skip = delay_left.saturating_sub(output.range().start).min(output.range().len());
            for (channel, Output { stems, remix }) in self.outputs.iter_mut().enumerate() {
                remix.extend_from_slice(&output.remix(channel)[skip..]);
                for (source, samples) in sources.iter().zip(stems) {
                    match *source {
                        Some(stem) => samples.extend_from_slice(&output.stem(stem, channel)[skip..]),
                        None => samples.resize(remix.len(), 0.0),
                    }
                }
            }
        });
        self.position += piece[0].len() as u64;
    }
}
