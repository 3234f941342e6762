//! The voice cleaner: a causal network that sees the spectrum, and finds the voice's share of each frequency and how
//! much of that is dry. `training/voice` at the top of the repository trains it.

pub(crate) mod cells;
mod features;
#[cfg(test)]
mod tests;

use std::sync::LazyLock;

use crate::neural::CELLS;
use crate::neural::layers::sigmoid;
use crate::neural::network::{self, Network, Scratch, State};
use crate::signal::bands::{self, BandMap};
use crate::signal::kernels::peak;
use crate::signal::rows::Rows;
use crate::signal::simd::{LaneSource, dispatch};
use crate::signal::transform::{OffsetMeter, Transform, WindowSize, Windows, apply_mask, mean_power};
use crate::{Format, Latency};
use features::Features;

/// The analysis window that it was trained with, and the short one, which shows where in the frame a sound lies.
pub(crate) const WINDOW_MS: u32 = 48;
const SHORT_WINDOW_MS: u32 = 20;

/// It was trained on frames 12 ms apart. For the 3 ms hops of `live`, so many copies of its memory take turns.
const LIVE_TURNS: usize = 2;

/// What stays of the noise, 40 dB down. It is steady, and hides the cells that come and go.
const LEAST_MASK: f32 = 0.01;

/// A frame that peaks below this (−160 dBFS) is digital silence, in which the network rests.
const SILENCE: f32 = 1e-8;

static NETWORK: LazyLock<Network> = LazyLock::new(|| Network::read(include_bytes!("weights/voice.safetensors")));

/// What the network knows of one voice: of one channel, or of several that share their masks.
pub(crate) struct Track {
    memories: [(Features, State); LIVE_TURNS],
    hops: usize,
    /// Rows of cells: the voice's share of the input, and the dry share of the voice.
    pub(crate) masks: Rows,
}

impl Track {
    pub(crate) fn new() -> Self {
        Self {
            memories: std::array::from_fn(|_| (Features::new(), State::new())),
            hops: 0,
            masks: Rows::zeros(2, CELLS),
        }
    }

    pub(crate) fn clear(&mut self) {
        if std::mem::take(&mut self.hops) > 0 {
            for (features, state) in &mut self.memories {
                features.clear();
                state.clear();
            }
        }
    }
}

/// One frame's input.
#[derive(Clone, Copy)]
pub(crate) struct Frame<'a> {
    /// Each channel's latest long window.
    pub(crate) history: &'a [&'a [f32]],
    /// The samples from the frame's end to the end of the history.
    pub(crate) lag: usize,
    /// Whether frames are 3 ms apart, and not 12.
    pub(crate) is_live: bool,
}

/// Updates a [`Track`]'s masks. It does not allocate after construction.
pub(crate) struct Cleaner {
    network: &'static Network,
    /// For frames 12 ms apart, and for those of `live`.
    windows: [Windows; 2],
    short_window: Windows,
    transform: Transform,
    pub(crate) band_map: BandMap,
    offset_meter: OffsetMeter,
    offsets: Vec<f32>,
    /// The spectrum of each of the frame's channels.
    spectra: Rows,
    /// The same under the short window. Synthesis uses it for scratch.
    short_spectra: Rows,
    pub(crate) is_sounding: bool,
    /// The memory whose turn it is, if the network runs for this frame.
    turn: Option<usize>,
    by_bin: Rows,
    by_band: Rows,
    /// Rows of cells: the power under each window.
    powers: Rows,
    features: Rows,
    scratch: Scratch,
    outputs: Rows,
}

impl Cleaner {
    /// The two transforms, the features, the network and the masks.
    pub(crate) const STEPS: usize = network::STEPS + 4;

    pub(crate) fn new(format: Format) -> Self {
        let (rate, bands) = (format.sample_rate, bands::count_at(format.sample_rate));
        let transform = Transform::new(WindowSize::Short, rate);
        Self {
            network: &NETWORK,
            windows: [Latency::Balanced, Latency::Live]
                .map(|latency| Windows::short(WINDOW_MS, latency.timing(rate), rate)),
            short_window: Windows::for_analysis((SHORT_WINDOW_MS * rate / 1000) as usize),
            band_map: WindowSize::Short.band_map(rate, bands),
            offset_meter: OffsetMeter::new(rate),
            offsets: vec![0.0; format.channels],
            spectra: transform.spectra(format.channels),
            short_spectra: transform.spectra(format.channels),
            is_sounding: false,
            turn: None,
            by_bin: Rows::zeros(1, transform.width()),
            by_band: Rows::zeros(1, bands),
            powers: Rows::zeros(2, CELLS),
            features: Rows::zeros(features::ROWS, CELLS),
            scratch: Scratch::new(),
            outputs: Rows::zeros(2, CELLS),
            transform,
        }
    }

    pub(crate) fn windows(&self, is_live: bool) -> &Windows {
        &self.windows[usize::from(is_live)]
    }

    /// One of the [`STEPS`](Self::STEPS).
    pub(crate) fn step(&mut self, frame: Frame, track: &mut Track, step: usize) {
        const LAST: usize = Cleaner::STEPS - 1;
        if step == 0 {
            return self.begin(frame, track);
        }
        let Some((features, state)) = self.turn.map(|turn| &mut track.memories[turn]) else { return };
        match step {
            1 => self.analyse(frame, true),
            2 => {
                let [power, short_power] = self.powers.several_mut(0);
                features.update(power, short_power, &mut self.features);
            }
            3..LAST => {
                self.network.step(self.features.flat(), state, &mut self.scratch, self.outputs.flat_mut(), step - 3)
            }
            _ => dispatch!(|simd| for at in simd.steps(CELLS) {
                let voice = sigmoid(simd, simd.load(&self.outputs[0], at));
                voice.max(simd.splat(LEAST_MASK)).store(&mut track.masks[0], at);
                sigmoid(simd, simd.load(&self.outputs[1], at)).store(&mut track.masks[1], at);
            }),
        }
    }

    fn begin(&mut self, frame: Frame, track: &mut Track) {
        let is_silent = |samples: &&[f32]| {
            let length = self.windows(frame.is_live).analysis.len();
            peak(&samples[samples.len() - frame.lag - length..]) < SILENCE
        };
        (self.is_sounding, self.turn) = (!frame.history.iter().all(is_silent), None);
        if self.is_sounding {
            for (offset, samples) in self.offsets.iter_mut().zip(frame.history) {
                *offset = self.offset_meter.measure(samples);
            }
            self.analyse(frame, false);
            let hops_a_turn = 4 / LIVE_TURNS;
            self.turn = match frame.is_live {
                true => track.hops.is_multiple_of(hops_a_turn).then_some(track.hops / hops_a_turn % LIVE_TURNS),
                false => Some(0),
            };
            track.hops += 1;
        }
    }

    fn analyse(&mut self, frame: Frame, is_short: bool) {
        let (windows, spectra) = match is_short {
            true => (&self.short_window, &mut self.short_spectra),
            false => (&self.windows[usize::from(frame.is_live)], &mut self.spectra),
        };
        for (channel, (samples, &offset)) in frame.history.iter().zip(&self.offsets).enumerate() {
            self.transform.analyse_about(offset, windows, &samples[..samples.len() - frame.lag], spectra, channel);
        }
        mean_power(spectra, 0, frame.history.len(), &mut self.by_bin[0]);
        self.band_map.gather(&self.by_bin[0], &mut self.by_band[0]);
        cells::gather(&self.by_band[0], &mut self.powers[usize::from(is_short)]);
    }

    /// Writes the last `delay` samples of one of the frame's channels under a gain for each cell, windowed for
    /// overlap-add.
    pub(crate) fn synthesise(&mut self, is_live: bool, channel: usize, gains: &[f32], output: &mut [f32]) {
        cells::spread(gains, &mut self.by_band[0]);
        self.band_map.spread(&self.by_band[0], self.by_band[0][self.band_map.bands() - 1], &mut self.by_bin[0]);
        let masked = &mut self.short_spectra;
        apply_mask(&self.spectra, channel..channel + 1, &self.by_bin[0], masked, 0);
        self.transform.synthesise(&self.windows[usize::from(is_live)], masked, 0, output);
    }
}
