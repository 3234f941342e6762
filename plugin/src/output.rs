//! Writes the chain's output to the host's buses.

use nice_plug::prelude::Buffer;
use unbraid::MAX_SOURCES;
use unbraid::chain::{Debleed, Output, Stem};
use unbraid_editor::Controls;

/// The stems of the first two stages take the last buses, so that projects find the buses that they were saved with.
const SPARE_BUSES: [(usize, Stem); 3] = [(3, Stem::Reverb), (4, Stem::Bleed), (5, Stem::Noise)];

/// A bus carries the stem of its fader, and with no fader that of [`SPARE_BUSES`]. No stem comes twice.
pub(crate) fn stems_of_buses(controls: &Controls, source_count: usize) -> [Stem; MAX_SOURCES] {
    let faders = controls.faders(source_count);
    std::array::from_fn(|bus| {
        let spare = SPARE_BUSES.iter().find(|&&(own, stem)| own == bus && !faders.contains(&Some(stem)));
        let is_on =
            |stem: &Stem| if *stem == Stem::Bleed { controls.debleed != Debleed::Off } else { controls.denoise };
        faders[bus].or(spare.map(|spare| spare.1).filter(is_on)).unwrap_or(Stem::Source(bus))
    })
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

pub(crate) struct Buses<'a, 'b, 'c> {
    pub main: &'a mut [&'b mut [f32]],
    pub stems: &'a mut [Buffer<'c>],
    pub routing: [Stem; MAX_SOURCES],
}

impl Buses<'_, '_, '_> {
    /// `offset` is where the piece that `output` belongs to starts in the host's block.
    pub fn write(&mut self, output: &Output, offset: usize, fade: Fade) {
        let range = offset + output.range().start..offset + output.range().end;
        let is_all_wet = fade.from == 0.0 && fade.to == 0.0;

        for (channel, samples) in self.main.iter_mut().enumerate() {
            let samples = &mut samples[range.clone()];
            samples.copy_from_slice(output.remix(channel));
            if !is_all_wet {
                for (frame, (sample, dry)) in samples.iter_mut().zip(output.dry(channel)).enumerate() {
                    let share = fade.after(frame + 1);
                    *sample = *sample * (1.0 - share) + dry * share;
                }
            }
        }
        for (stem, bus) in self.routing.into_iter().zip(&mut *self.stems) {
            for (channel, samples) in bus.as_slice().iter_mut().enumerate() {
                // A bus that the host has not connected has empty channels.
                let Some(samples) = samples.get_mut(range.clone()) else {
                    continue;
                };
                samples.copy_from_slice(output.stem(stem, channel));
                if !is_all_wet {
                    for (frame, sample) in samples.iter_mut().enumerate() {
                        *sample *= 1.0 - fade.after(frame + 1);
                    }
                }
            }
        }
    }
}
