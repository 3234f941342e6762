//! The values that a host can automate, and the way the editor changes them.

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
}

/// Whether the bleed between microphones is removed, in place of separating with the model.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Debleed {
    /// The model separates the input.
    #[default]
    Off,
    /// The input is one source's, and each channel of the sidechain is another's microphone.
    Sidechain,
    /// Each channel of the input is a microphone.
    Channels,
}

/// Everything that the editor sets, other than the model.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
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
    /// While it is on, the first two faders are the own sources and the bleed.
    pub debleed: Debleed,
    /// The engine's settings.
    pub settings: Settings,
}

impl Controls {
    /// Turning it on or off resets the faders, which then stand for other sources. The bleed starts silent.
    pub fn switch_debleed(&mut self, debleed: Debleed) {
        if (debleed == Debleed::Off) != (self.debleed == Debleed::Off) {
            (self.gains_db, self.mutes, self.solos, self.learn) = Default::default();
            self.gains_db[1] = if debleed == Debleed::Off { 0.0 } else { f32::NEG_INFINITY };
        }
        self.debleed = debleed;
    }

    /// The gains to give the engine, with mutes, solos, the output level and bypass folded in.
    pub fn linear_gains(&self, source_count: usize) -> [f32; MAX_SOURCES] {
        std::array::from_fn(|source| {
            if self.bypass {
                1.0
            } else if self.is_silenced(source, source_count) {
                0.0
            } else {
                gain::to_linear(self.gains_db[source]) * gain::to_linear(self.output_db)
            }
        })
    }

    pub(crate) fn is_silenced(&self, source: usize, source_count: usize) -> bool {
        // A solo left on a slot with no source must not silence everything.
        let any_solo = self.solos.iter().take(source_count).any(|&solo| solo);
        self.mutes[source] || (any_solo && !self.solos[source])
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
}

impl Parameters for Controls {
    fn controls(&self) -> Controls {
        *self
    }

    fn set(&mut self, _control: Control, values: &Controls) {
        *self = *values;
    }
}
