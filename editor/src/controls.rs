//! The values that a host can automate, and the way the editor changes them.

use unbraid::chain::{Debleed, Setup, Stem};
use unbraid::{MAX_SOURCES, Settings};

use crate::gain;

/// One value in [`Controls`]. Sources count from zero.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(missing_docs)]
pub enum Control {
    Gain(usize),
    Mute(usize),
    Solo(usize),
    Output,
    Learn,
    LearnFrom,
    Strength,
    Adapt,
    Latency,
    Method,
    Bypass,
    Debleed,
    Denoise,
    Separate,
    Bleed,
    Noise,
    Reverb,
}

/// Whether the model separates.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Separate {
    /// Removing bleed takes the separator's place, and then the first two faders are the own sources and the bleed.
    #[default]
    UnlessDebleed,
    /// After the other stages.
    On,
    /// The first fader is for all that the other stages leave.
    Off,
}

/// Everything that the editor sets, other than the model.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Controls {
    /// Each source's fader; may be negative infinity.
    pub gains_db: [f32; MAX_SOURCES],
    /// Muted sources stay silent even when soloed.
    pub mutes: [bool; MAX_SOURCES],
    /// While any source is soloed, the others are silent.
    pub solos: [bool; MAX_SOURCES],
    /// The level of the whole remix.
    pub output_db: f32,
    /// The source whose example is being captured.
    pub learn: Option<usize>,
    /// Whether a lesson hears the sidechain in place of the input.
    pub learn_from_sidechain: bool,
    /// Whether the input passes unchanged.
    pub bypass: bool,
    /// Whether the bleed between microphones is removed.
    pub debleed: Debleed,
    /// Whether the noise and the reverb are taken from the voices.
    pub denoise: bool,
    /// Whether the model separates.
    pub separate: Separate,
    /// The level of the bleed, unless it has the second fader.
    pub bleed_db: f32,
    /// The level of the noise.
    pub noise_db: f32,
    /// The level of the voices' reverb.
    pub reverb_db: f32,
    /// The engine's settings.
    pub settings: Settings,
}

impl Default for Controls {
    fn default() -> Self {
        Self {
            gains_db: Default::default(),
            mutes: Default::default(),
            solos: Default::default(),
            output_db: 0.0,
            learn: None,
            learn_from_sidechain: false,
            bypass: false,
            debleed: Debleed::Off,
            denoise: false,
            separate: Separate::UnlessDebleed,
            bleed_db: f32::NEG_INFINITY,
            noise_db: f32::NEG_INFINITY,
            reverb_db: 0.0,
            settings: Settings::default(),
        }
    }
}

impl Controls {
    /// Whether the model separates.
    pub fn separates(&self) -> bool {
        self.separate != Separate::Off && !self.has_bleed_on_second_fader()
    }

    pub(crate) fn has_bleed_on_second_fader(&self) -> bool {
        self.separate == Separate::UnlessDebleed && self.debleed != Debleed::Off
    }

    /// The stem that each fader stands for, with a model of `source_count` sources.
    pub fn faders(&self, source_count: usize) -> [Option<Stem>; MAX_SOURCES] {
        let sources = if self.separates() { source_count } else { 1 };
        std::array::from_fn(|fader| match fader {
            1 if self.has_bleed_on_second_fader() => Some(Stem::Bleed),
            _ => (fader < sources).then_some(Stem::Source(fader)),
        })
    }

    /// Resets the faders if they come to stand for other stems. The bleed starts silent.
    pub fn switch_debleed(&mut self, debleed: Debleed) {
        let before = self.has_bleed_on_second_fader();
        self.debleed = debleed;
        if before != self.has_bleed_on_second_fader() {
            (self.gains_db, self.mutes, self.solos, self.learn) = Default::default();
            self.gains_db[1] = if before { 0.0 } else { f32::NEG_INFINITY };
        }
    }

    /// Makes the separator independent of Debleed. The bleed keeps its level, on its own fader.
    pub(crate) fn switch_separation(&mut self, is_on: bool) {
        if self.has_bleed_on_second_fader() {
            self.bleed_db = if self.mutes[1] { f32::NEG_INFINITY } else { self.gains_db[1] };
            (self.gains_db[1], self.mutes[1], self.solos[1]) = Default::default();
        }
        self.separate = if is_on { Separate::On } else { Separate::Off };
        self.learn.take_if(|_| !is_on);
    }

    /// What to give the chain, with mutes, solos, the output level and bypass folded into its gains.
    pub fn setup(&self, source_count: usize) -> Setup {
        let mut setup = Setup::default();
        (setup.debleed, setup.denoise, setup.separate) = (self.debleed, self.denoise, self.separates());
        (setup.settings, setup.capture) = (self.settings, self.learn);
        setup.captures_sidechain = self.learn_from_sidechain;

        let level = |db: f32, is_silenced: bool| match (self.bypass, is_silenced) {
            (true, _) => 1.0,
            (_, true) => 0.0,
            _ => gain::to_linear(db) * gain::to_linear(self.output_db),
        };
        let (gains, any_solo) = (&mut setup.gains, self.has_solo(source_count));
        gains.sources = std::array::from_fn(|fader| level(self.gains_db[fader], self.is_silenced(fader, source_count)));
        gains.bleed = if self.has_bleed_on_second_fader() { gains.sources[1] } else { level(self.bleed_db, any_solo) };
        gains.noise = level(self.noise_db, any_solo);
        gains.reverb = if self.bypass { 1.0 } else { gain::to_linear(self.reverb_db) };
        setup
    }

    /// A solo left on a fader with no stem must not silence everything.
    fn has_solo(&self, source_count: usize) -> bool {
        self.faders(source_count).iter().zip(self.solos).any(|(stem, solo)| stem.is_some() && solo)
    }

    pub(crate) fn is_silenced(&self, fader: usize, source_count: usize) -> bool {
        self.mutes[fader] || (self.has_solo(source_count) && !self.solos[fader])
    }
}

/// Whoever owns the [`Controls`]: a plugin host, or a plain `Controls` value.
pub trait Parameters {
    /// The current values.
    fn controls(&self) -> Controls;

    /// Sets `control` to its value in `values`. Always called inside a gesture.
    fn set(&mut self, control: Control, values: &Controls);

    /// The user has taken hold of a control.
    fn begin_gesture(&mut self, _control: Control) {}

    /// The user has let go of a control.
    fn end_gesture(&mut self, _control: Control) {}

    /// Whether there is a sidechain to learn from.
    fn has_sidechain(&self) -> bool {
        false
    }

    /// Whether the user may switch the separator by itself. Otherwise it runs unless bleed is being removed.
    fn can_switch_separation(&self) -> bool {
        false
    }
}

impl Parameters for Controls {
    fn controls(&self) -> Controls {
        *self
    }

    fn set(&mut self, _control: Control, values: &Controls) {
        *self = *values;
    }
}
