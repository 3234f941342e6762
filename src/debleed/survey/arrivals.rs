//! Whether two tracks hold the same sound, and which has it first, by cross-correlation with the phase transform.

use num_complex::Complex32;

use super::correlation::{BINS, Correlator, Peak, silence, whiten};
use super::levels::ranked;
use crate::debleed::Layout;
use crate::signal::rows::Rows;

/// Short enough for a drifting delay to stand still.
const STRETCH_SECONDS: f32 = 2.0;

/// A late wireless microphone, and ten metres of air.
const LONGEST_LAG_SECONDS: f32 = 0.05;

/// In standard deviations.
const CLEAR_PEAK: f32 = 6.5;

/// Among many tracks, chance now and then passes that. So a lone peak below this counts only in the first stretches.
const SURE_PEAK: f32 = 8.0;
const FIRST_STRETCHES: usize = 3;

/// The bins below 250 Hz, where instruments that play in time hold their phases together without hearing each other.
const LOW_BINS: usize = 32;

/// Frames this far apart are about independent.
const INDEPENDENT_SECONDS: f32 = 0.064;

/// Half of the bins must hold their phase difference this many times better than chance, and with this squared coherence.
/// In 10 s, dry stems of one song reach 1.2, most pairs of drums 2, and the weakest pair on a concert stage 7.
const STEADY_OVER_CHANCE: f32 = 1.7;
const LEAST_COHERENCE: f32 = 0.011;

#[derive(Clone, Default)]
struct Correlation {
    spectrum: Vec<Complex32>,
    /// For each bin: the sum of `spectrum` over the finished stretches, and the power of all its terms.
    lasting: Vec<Complex32>,
    powers: Vec<f32>,
    /// Whether those have shown a shared sound. One that comes mostly by reflections has no clear peak.
    is_coherent: bool,
    /// The stretches with a clear peak.
    clear_stretches: usize,
    is_clear_now: bool,
    has_sure_peak: bool,
    /// The clearest peak so far. Its lag is how late the first track was.
    best: Peak,
}

impl Correlation {
    /// The median of the bins' squared coherence times the number of frames.
    fn steadiness(&self) -> f32 {
        let of_bin = |bin: usize| self.lasting[bin].norm_sqr() / (self.powers[bin] + 1.0);
        ranked((LOW_BINS..BINS).map(of_bin).collect(), (BINS - LOW_BINS) / 2)
    }
}

pub(super) struct Arrivals {
    layout: Layout,
    correlator: Correlator,
    frames_per_stretch: usize,
    frames: usize,
    /// The frames that count as one independent one.
    overlap: f32,
    phases: Vec<Vec<Complex32>>,
    /// For each track, against each track before it.
    pairs: Vec<Vec<Correlation>>,
}

impl Arrivals {
    pub(super) fn new(layout: &Layout, hop_seconds: f32) -> Self {
        let (tracks, silence) = (layout.tracks().len(), silence());
        let empty = Correlation {
            spectrum: silence.clone(),
            lasting: silence.clone(),
            powers: vec![0.0; BINS + 1],
            ..Correlation::default()
        };
        Self {
            layout: layout.clone(),
            correlator: Correlator::new(layout.sample_rate()),
            frames_per_stretch: (STRETCH_SECONDS / hop_seconds) as usize,
            frames: 0,
            overlap: (INDEPENDENT_SECONDS / hop_seconds).max(1.0),
            phases: vec![silence; tracks],
            pairs: (0..tracks).map(|track| vec![empty.clone(); track]).collect(),
        }
    }

    pub(super) fn push(&mut self, spectra: &Rows) {
        for (channels, phases) in self.layout.tracks().iter().zip(&mut self.phases) {
            whiten(spectra, channels, phases);
        }
        for (phases, pairs) in self.phases.iter().zip(&mut self.pairs) {
            for (others, pair) in self.phases.iter().zip(pairs) {
                for ((sum, power), (a, b)) in
                    pair.spectrum.iter_mut().zip(&mut pair.powers).zip(phases.iter().zip(others))
                {
                    let product = a * b.conj();
                    (*sum, *power) = (*sum + product, *power + product.norm_sqr());
                }
            }
        }
        self.frames += 1;
        if self.frames.is_multiple_of(self.frames_per_stretch) {
            self.look();
            let least = (STEADY_OVER_CHANCE * self.overlap).max(LEAST_COHERENCE * self.frames as f32);
            for pair in self.pairs.iter_mut().flatten() {
                pair.clear_stretches += usize::from(std::mem::take(&mut pair.is_clear_now));
                pair.lasting.iter_mut().zip(&mut pair.spectrum).for_each(|(sum, own)| *sum += std::mem::take(own));
                pair.is_coherent = pair.is_coherent || pair.steadiness() > least;
            }
        }
    }

    /// Looks for a peak in the present stretch.
    pub(super) fn look(&mut self) {
        // In a few frames, two onsets that happen to coincide make a high peak.
        let is_early = (1..self.frames_per_stretch / 2).contains(&(self.frames % self.frames_per_stretch));
        for pair in self.pairs.iter_mut().flatten() {
            let peak @ Peak { clarity, .. } = self.correlator.peak(&pair.spectrum, LONGEST_LAG_SECONDS);
            pair.is_clear_now |= clarity > CLEAR_PEAK;
            pair.has_sure_peak |= clarity > SURE_PEAK && !is_early;
            if clarity > pair.best.clarity {
                pair.best = peak;
            }
        }
    }

    pub(super) fn share_a_sound(&self, track: usize, other: usize) -> bool {
        self.pairs[track.max(other)][track.min(other)].is_coherent || self.lag(track, other).is_some()
    }

    /// How many seconds later `track` has the sound that it shares with `other`, if it has a clear peak.
    pub(super) fn lag(&self, track: usize, other: usize) -> Option<f32> {
        let pair = &self.pairs[track.max(other)][track.min(other)];
        let clear = pair.clear_stretches + usize::from(pair.is_clear_now);
        let stretches = self.frames / self.frames_per_stretch;
        let is_chance = clear == 1 && !pair.has_sure_peak && stretches >= FIRST_STRETCHES;
        (clear > stretches / 25 && !is_chance).then_some(if track > other {
            pair.best.lag_seconds
        } else {
            -pair.best.lag_seconds
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Whether two tracks of noise count as sharing a sound after each stretch. They have one only in `shared` frames.
    fn links(shared: std::ops::Range<usize>) -> Vec<bool> {
        let layout = Layout::new(8000, &[1, 1]).unwrap();
        let (mut arrivals, mut random) = (Arrivals::new(&layout, 0.024), fastrand::Rng::with_seed(1));
        let mut links = Vec::new();
        for frame in 0..5 * arrivals.frames_per_stretch {
            let mut spectra = Rows::from_fn(4, layout.bins(), |_, _| random.f32() - 0.5);
            if shared.contains(&frame) {
                spectra = Rows::from_rows(4, layout.bins(), |row| &spectra[row % 2]);
            }
            arrivals.push(&spectra);
            arrivals.look();
            if arrivals.frames.is_multiple_of(arrivals.frames_per_stretch) {
                links.push(arrivals.share_a_sound(0, 1));
            }
        }
        links
    }

    #[test]
    fn a_passing_coincidence_expires_and_a_brief_shared_sound_stays() {
        assert_eq!(links(0..0), [false; 5]);
        assert_eq!(links(0..1), [true, true, false, false, false]);
        assert_eq!(links(0..5), [true; 5]);
    }
}
