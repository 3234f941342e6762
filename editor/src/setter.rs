//! Changes controls inside the gestures that a host needs to record automation.

use unbraid::MAX_SOURCES;

use crate::fader::Movement;
use crate::{Control, Controls, Parameters};

/// The controls for one repaint. A host applies changes later, so they are mirrored in `values`.
pub(crate) struct ControlSetter<'a> {
    pub values: Controls,
    parameters: &'a mut dyn Parameters,
}

/// One source's fader, mute and solo.
#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) struct Mix {
    gain_db: f32,
    mute: bool,
    solo: bool,
}

fn mixes(values: &Controls) -> [Mix; MAX_SOURCES] {
    std::array::from_fn(|source| Mix {
        gain_db: values.gains_db[source],
        mute: values.mutes[source],
        solo: values.solos[source],
    })
}

impl<'a> ControlSetter<'a> {
    pub fn new(parameters: &'a mut dyn Parameters) -> Self {
        Self { values: parameters.controls(), parameters }
    }

    pub fn has_sidechain(&self) -> bool {
        self.parameters.has_sidechain()
    }

    pub fn can_switch_separation(&self) -> bool {
        self.parameters.can_switch_separation()
    }

    /// A change of stages, with what it does to the faders.
    pub fn switch(&mut self, apply: impl FnOnce(&mut Controls)) {
        let mut wanted = self.values;
        apply(&mut wanted);
        for (slot, mix) in mixes(&wanted).into_iter().enumerate() {
            self.set_mix(slot, mix);
        }
        self.change(Control::Learn, |values| values.learn = wanted.learn);
        self.change(Control::Bleed, |values| values.bleed_db = wanted.bleed_db);
        self.change(Control::Separate, |values| values.separate = wanted.separate);
        self.change(Control::Debleed, |values| values.debleed = wanted.debleed);
    }

    /// A change that is a whole gesture, such as a click. One that changes nothing is not sent.
    pub fn change(&mut self, control: Control, apply: impl FnOnce(&mut Controls)) {
        let before = self.values;
        apply(&mut self.values);
        if self.values != before {
            self.parameters.begin_gesture(control);
            self.parameters.set(control, &self.values);
            self.parameters.end_gesture(control);
        }
    }

    /// Passes on what a fader did in this repaint.
    pub fn follow(&mut self, control: Control, movement: Movement, apply: impl FnOnce(&mut Controls, f32)) {
        match movement {
            Movement::None => {}
            Movement::Grabbed => self.parameters.begin_gesture(control),
            Movement::Dragged(travel) => {
                apply(&mut self.values, travel);
                self.parameters.set(control, &self.values);
            }
            Movement::Released => self.parameters.end_gesture(control),
            Movement::Jumped(travel) => self.change(control, |values| apply(values, travel)),
        }
    }

    pub fn mixes(&self) -> [Mix; MAX_SOURCES] {
        mixes(&self.values)
    }

    pub fn set_mix(&mut self, source: usize, mix: Mix) {
        self.change(Control::Gain(source), |values| values.gains_db[source] = mix.gain_db);
        self.change(Control::Mute(source), |values| values.mutes[source] = mix.mute);
        self.change(Control::Solo(source), |values| values.solos[source] = mix.solo);
    }
}
