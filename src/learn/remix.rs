//! Endless random mixtures of the examples, whose true sources are known.
//!
//! Each frame of a batch belongs to a stream that plays on from step to step, so the network's
//! memory is filled as it is in use. Every stream has its own passages, levels, speeds and tone.

use super::gradient::Truth;
use super::material::Material;
use super::quick::BandAnalyser;
use crate::MAX_SOURCES;
use crate::model::free_bases::{first_free_bases, fit_free_bases};
use crate::separator::memory::RECENT_SECONDS;
use crate::signal::kernels::dot_with;
use crate::signal::resample::play_loop;
use crate::signal::rows::Rows;
use crate::signal::simd::{LaneSource, dispatch};
use crate::signal::transform::{WindowSize, band_magnitudes, mean_power};

/// How far a source's level strays.
const LEVEL_RANGE_DB: f32 = 6.0;

/// How often a source is all but missing from a stream, as when talkers take turns.
const ABSENCE: f32 = 0.05;

/// One stream in this many is heard through the window of the lowest latency, since one model serves
/// every latency.
const LIVE_EVERY: usize = 3;

/// One source in one stream.
#[derive(Clone)]
struct Player {
    take: usize,
    position: f64,
    speed: f64,
    gain: f32,
    /// 1 × bins.
    tone: Rows,
    /// Each channel's latest window.
    recent: Vec<Vec<f32>>,
}

pub(super) struct Remixer {
    analyser: BandAnalyser,
    random: fastrand::Rng,
    channels: usize,
    /// Whether the streams were started for measuring: at equal levels and the default latency.
    even: bool,
    /// `players[stream][source]`.
    players: Vec<Vec<Player>>,
    /// The streams that have started afresh, and whose memory is still to be cleared.
    pub(super) restarted: Vec<usize>,
    /// Cosines over log frequency, which tones are made of.
    ripples: Rows,
    sources: Rows,
    mixture: Rows,
    by_bin: Rows,
}

impl Remixer {
    pub(super) fn new(analyser: BandAnalyser, materials: &[Material], streams: usize, seed: u64) -> Self {
        let takes = materials.iter().flat_map(|material| &material.takes);
        let (channels, width) = (takes.map(|take| take.channels.len()).max().unwrap_or(1), analyser.transform.width());
        let player = Player {
            take: 0,
            position: 0.0,
            speed: 1.0,
            gain: 1.0,
            tone: Rows::zeros(1, width),
            recent: vec![vec![0.0; analyser.windows.analysis.len()]; channels],
        };
        let bin_hz = WindowSize::Short.bin_hz(analyser.sample_rate) as f32;
        let ripple = |row: usize, bin: usize| {
            let angle = (row / 2 + 1) as f32 * 0.7 * (1.0 + bin as f32 * bin_hz / 150.0).ln();
            (angle + (row % 2) as f32 * std::f32::consts::FRAC_PI_2).cos()
        };
        Self {
            random: fastrand::Rng::with_seed(seed),
            channels,
            even: false,
            players: vec![vec![player; materials.len()]; streams],
            restarted: Vec::new(),
            ripples: Rows::from_fn(16, width, ripple),
            sources: analyser.transform.spectra(materials.len() * channels),
            mixture: analyser.transform.spectra(channels),
            by_bin: Rows::zeros(1, width),
            analyser,
        }
    }

    pub(super) fn chance(&mut self, probability: f32) -> bool {
        self.random.f32() < probability
    }

    fn signed(&mut self) -> f32 {
        2.0 * self.random.f32() - 1.0
    }

    /// Gives a player another take, speed and tone.
    fn recast(&mut self, material: &Material, stream: usize, source: usize) {
        let speed = 1.0 + material.speed_range * (self.signed() + self.signed()) / 2.0;
        let depth = material.tone_range_db / 8.686;
        let weights: Vec<f32> = (0..16).map(|row| self.signed() * depth / (1 + row / 2) as f32).collect();
        let player = &mut self.players[stream][source];
        player.take =
            if self.random.f32() < material.first_share { 0 } else { self.random.usize(..material.takes.len()) };
        player.speed = f64::from(speed);
        self.ripples.weighted_sum(0..16, &weights, &mut player.tone[0]);
        dispatch!(|simd| for at in simd.steps(player.tone.width()) {
            simd.load(&player.tone[0], at).exp().store(&mut player.tone[0], at);
        });
    }

    /// Starts a stream afresh. With `even`, it is for measuring.
    pub(super) fn restart(&mut self, materials: &[Material], stream: usize, even: bool) {
        for (source, material) in materials.iter().enumerate() {
            if !material.is_followed {
                self.recast(material, stream, source);
            }
            let absent = self.chance(ABSENCE);
            let decibels = if even { 0.0 } else { LEVEL_RANGE_DB * self.signed() - if absent { 25.0 } else { 0.0 } };
            let player = &mut self.players[stream][source];
            player.gain = 10_f32.powf(decibels / 20.0);
            player.position = self.random.f64() * material.takes[player.take].frames() as f64;
            player.play(material, usize::MAX);
        }
        self.restarted.push(stream);
        self.even = even;
    }

    /// Gives all streams the same new take of a source, restarts them, and returns the free bases that the
    /// worker would have fitted to such a mixture.
    pub(super) fn change_background(&mut self, materials: &[Material], followed: usize, even: bool) -> Rows {
        const FRAMES_HEARD: usize = 40;
        self.recast(&materials[followed], 0, followed);
        let cast = self.players[0][followed].clone();
        self.players.iter_mut().for_each(|players| players[followed].clone_from(&cast));
        let (bands, mut heard) = (self.analyser.map.bands(), Rows::zeros(FRAMES_HEARD, self.analyser.map.bands()));
        self.restart(materials, 0, even);
        for frame in 0..FRAMES_HEARD {
            for (player, material) in self.players[0].iter_mut().zip(materials) {
                player.position += f64::from(self.analyser.sample_rate) * 0.04;
                player.play(material, usize::MAX);
            }
            self.mix(0, &mut heard[frame]);
        }
        (0..self.players.len()).for_each(|stream| self.restart(materials, stream, even));
        let frames: Vec<&[f32]> = (0..FRAMES_HEARD).map(|frame| &heard[frame]).collect();
        fit_free_bases(first_free_bases(bands), bands, &frames, 20)
    }

    /// Plays every stream one step further, and writes the batch.
    pub(super) fn step(&mut self, materials: &[Material], magnitudes: &mut Rows, truth: &mut Truth) {
        let (streams, hop) = (self.players.len(), (RECENT_SECONDS * self.analyser.sample_rate as f32) as usize);
        let (rows, covered) = (2 * self.channels, self.analyser.map.covered_bins());
        truth.energy = [0.0; MAX_SOURCES];
        for stream in 0..streams {
            self.players[stream].iter_mut().zip(materials).for_each(|(player, material)| player.play(material, hop));
            self.mix(stream, &mut magnitudes[stream]);
            for source in 0..materials.len() {
                let by_bin = &mut self.by_bin[0];
                by_bin.fill(0.0);
                dispatch!(|simd| for row in 0..rows {
                    let (own, scale) = (&mut self.sources[source * rows + row], 1.0 / self.channels as f32);
                    own[covered..].fill(0.0);
                    truth.energy[source] += f64::from(dot_with(simd, own, own) * scale);
                    for at in simd.steps(own.len()) {
                        (simd.load(own, at) * simd.load(&self.mixture[row], at) * simd.splat(scale)).add_to(by_bin, at);
                    }
                });
                self.analyser.map.gather(by_bin, &mut truth.overlap[source * streams + stream]);
            }
        }
    }

    /// Sets `sources` and `mixture` from one stream's latest windows.
    fn mix(&mut self, stream: usize, magnitudes: &mut [f32]) {
        self.mixture.flat_mut().fill(0.0);
        let is_live = !self.even && stream % LIVE_EVERY == LIVE_EVERY - 1;
        let windows = if is_live { &self.analyser.live_windows } else { &self.analyser.windows };
        for (source, player) in self.players[stream].iter().enumerate() {
            for (channel, samples) in player.recent.iter().enumerate() {
                let index = source * self.channels + channel;
                self.analyser.transform.analyse(windows, samples, &mut self.sources, index);
                dispatch!(|simd| for part in 0..2 {
                    let (own, mixture) = (&mut self.sources[2 * index + part], &mut self.mixture[2 * channel + part]);
                    for at in simd.steps(own.len()) {
                        let value = simd.load(own, at) * simd.load(&player.tone[0], at) * simd.splat(player.gain);
                        value.store(own, at);
                        value.add_to(mixture, at);
                    }
                });
            }
        }
        mean_power(&self.mixture, 0, self.channels, &mut self.by_bin[0]);
        band_magnitudes(&self.analyser.map, &self.by_bin[0], magnitudes);
    }
}

impl Player {
    /// Plays up to a whole window further.
    fn play(&mut self, material: &Material, frames: usize) {
        let (take, start) = (&material.takes[self.take], self.position);
        for (channel, recent) in self.recent.iter_mut().enumerate() {
            let (length, frames) = (recent.len(), frames.min(recent.len()));
            recent.copy_within(frames.., 0);
            let signal = &take.channels[channel % take.channels.len()];
            self.position = play_loop(signal, start, self.speed, &mut recent[length - frames..]);
        }
    }
}
