//! One frame as presence knows it, and the cepstrum that its models work on.

use std::sync::LazyLock;

use super::mel::{MELS, Mels, centre_hz, position};
use crate::signal::rows::Rows;

/// A byte then spans 85 dB.
const STEPS_A_DB: f32 = 3.0;

/// Bands never fall further below a loud frame's sum.
const RANGE_DB: f32 = 60.0;

/// Room for the coefficients, as a whole number of vectors.
pub(super) const WIDTH: usize = 32;

/// The coefficients from the first on, then zeros. Without the zeroth, the level plays no part.
pub(super) type Cepstrum = [f32; WIDTH];

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Envelope {
    /// Each mel band in thirds of a dB, from 60 dB below the recording's loud frames.
    pub(crate) bands: [u8; MELS],
    /// How much the frame counts, in 255ths: nothing in a pause.
    pub(crate) weight: u8,
}

impl Envelope {
    pub(crate) const SILENT: Self = Self { bands: [0; MELS], weight: 0 };

    pub(super) fn new(mels: &Mels, loud_db: f32, weight: f32) -> Self {
        let scale = 10_f32.powf((RANGE_DB - loud_db) / 10.0);
        let bands = mels.map(|power| (10.0 * STEPS_A_DB * (power * scale + 1.0).log10() + 0.5) as u8);
        Self { bands, weight: u8::MAX }.weighted(weight)
    }

    pub(crate) fn weight(&self) -> f32 {
        f32::from(self.weight) / 255.0
    }

    pub(crate) fn weighted(self, factor: f32) -> Self {
        Self { weight: (f32::from(self.weight) * factor + 0.5) as u8, ..self }
    }

    /// The level of the strongest band, in dB.
    pub(super) fn peak_db(&self) -> f32 {
        f32::from(self.bands.into_iter().max().unwrap_or(0)) / STEPS_A_DB
    }

    /// Both frames sounding at once.
    pub(super) fn plus(&self, other: &Self) -> Self {
        static RISE: LazyLock<[u8; 256]> = LazyLock::new(|| {
            let unit = 10.0 * STEPS_A_DB;
            std::array::from_fn(|gap| (unit * (1.0 + 10_f32.powf(-(gap as f32) / unit)).log10() + 0.5) as u8)
        });
        let sum = |a: u8, b: u8| a.max(b).saturating_add(RISE[usize::from(a.abs_diff(b))]);
        let bands = std::array::from_fn(|band| sum(self.bands[band], other.bands[band]));
        Self { bands, weight: self.weight.min(other.weight) }
    }

    /// The frames with every frequency times `factor`. They fill `bands` bands.
    pub(super) fn warped(frames: &[Self], bands: usize, factor: f32) -> impl Iterator<Item = Self> {
        let centres: [f32; MELS] =
            std::array::from_fn(|band| position(centre_hz(band) / factor).clamp(0.0, bands as f32 - 1.001));
        frames.iter().map(move |frame| {
            let level = |centre: f32| {
                let [below, above] = [0, 1].map(|step| f32::from(frame.bands[centre as usize + step]));
                (below + (above - below) * centre.fract() + 0.5) as u8
            };
            Self { bands: centres.map(level), ..*frame }
        })
    }
}

/// The cosine transform of the lowest bands' logarithms.
#[derive(Clone, Debug)]
pub(super) struct Cepstra(Rows);

impl Cepstra {
    pub(super) fn new(bands: usize) -> Self {
        let scale = (2.0 / bands as f32).sqrt() * std::f32::consts::LN_10 / (10.0 * STEPS_A_DB);
        let cosine = |band: usize, index: usize| {
            scale * (std::f32::consts::PI * (band as f32 + 0.5) * (index + 1) as f32 / bands as f32).cos()
        };
        Self(Rows::from_fn(bands, bands * 2 / 3, cosine))
    }

    pub(super) fn bands(&self) -> usize {
        self.0.count()
    }

    /// The number of coefficients. The higher ones would hold the pitch.
    pub(super) fn count(&self) -> usize {
        self.bands() * 2 / 3
    }

    pub(super) fn of(&self, envelope: &Envelope) -> Cepstrum {
        let mut cepstrum = [0.0; WIDTH];
        self.0.weighted_sum(0..self.bands(), &envelope.bands.map(f32::from), &mut cepstrum);
        cepstrum
    }
}
