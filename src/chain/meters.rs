//! What a chain shows to other threads.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicU64, AtomicUsize};

use atomic_float::AtomicF32;

use super::Stem;
use super::stage::Buffers;
use crate::Format;
use crate::signal::kernels::peak;

/// How long a level takes to fall to 37%, as on the separator's meters.
const RELEASE_SECONDS: f32 = 0.25;

/// The separator meters its other sources itself.
const METERED: [Stem; 4] = [Stem::Source(0), Stem::Bleed, Stem::Noise, Stem::Reverb];

#[derive(Default)]
pub(super) struct Meters {
    peaks: [AtomicF32; METERED.len()],
    latency_frames: AtomicUsize,
    played_frames: AtomicU64,
}

impl Meters {
    pub(super) fn measure(&self, buffers: &Buffers, format: Format) {
        self.played_frames.fetch_add(buffers.frames as u64, Relaxed);
        let kept = 1.0 - buffers.frames as f32 / format.sample_rate as f32 / RELEASE_SECONDS;
        for (meter, stem) in self.peaks.iter().zip(METERED) {
            let peaks = (0..format.channels).map(|channel| peak(buffers.stem(stem, channel)));
            meter.store(peaks.fold(meter.load(Relaxed) * kept, f32::max), Relaxed);
        }
    }

    pub(super) fn peak(&self, stem: Stem) -> Option<f32> {
        METERED.iter().position(|&own| own == stem).map(|index| self.peaks[index].load(Relaxed))
    }

    pub(super) fn played_frames(&self) -> u64 {
        self.played_frames.load(Relaxed)
    }

    pub(super) fn show_latency(&self, frames: usize) {
        self.latency_frames.store(frames, Relaxed);
    }

    pub(super) fn latency_frames(&self) -> usize {
        self.latency_frames.load(Relaxed)
    }
}
