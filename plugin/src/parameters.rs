//! The host's parameters. Their IDs, ranges and the order of their choices never change.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};

use nice_plug::plugin::ParamValue;
use nice_plug::prelude::*;
use unbraid::chain::Debleed;
use unbraid::{Latency, MAX_SOURCES, Method, Settings};
use unbraid_editor::{Control, Controls, Separate, gain};

use crate::choice::Choice;
use crate::project::Project;

const NO_SOURCE: usize = usize::MAX;

const LATENCIES: [(Latency, &str); 3] =
    [(Latency::Live, "Live"), (Latency::Balanced, "Balanced"), (Latency::Studio, "Studio")];
const METHODS: [(Method, &str); 7] = [
    (Method::Auto, "Auto"),
    (Method::Nmf, "NMF"),
    (Method::Plca, "PLCA"),
    (Method::Cmf, "CMF"),
    (Method::Cmfwisa, "CMFWISA"),
    (Method::Cplca, "CPLCA"),
    (Method::Convolutive, "Convolutive"),
];
const LESSONS: [(Option<usize>, &str); MAX_SOURCES + 1] = [
    (None, "Off"),
    (Some(0), "Source 1"),
    (Some(1), "Source 2"),
    (Some(2), "Source 3"),
    (Some(3), "Source 4"),
    (Some(4), "Source 5"),
    (Some(5), "Source 6"),
];
const TEACHERS: [(bool, &str); 2] = [(false, "Input"), (true, "Sidechain")];
const DEBLEEDS: [(Debleed, &str); 3] =
    [(Debleed::Off, "Off"), (Debleed::Sidechain, "Sidechain"), (Debleed::Channels, "Channels")];
const SEPARATES: [(Separate, &str); 3] =
    [(Separate::UnlessDebleed, "Unless Debleed"), (Separate::On, "On"), (Separate::Off, "Off")];

/// The parameters that the first release lacked. A state that does not name one sets it to this value, its default.
pub(crate) const LATER: [(&str, Control, ParamValue); 6] = [
    ("debleed", Control::Debleed, ParamValue::I32(0)),
    ("denoise", Control::Denoise, ParamValue::Bool(false)),
    ("separate", Control::Separate, ParamValue::I32(0)),
    ("bleed", Control::Bleed, ParamValue::F32(gain::FLOOR_DB)),
    ("noise", Control::Noise, ParamValue::F32(gain::FLOOR_DB)),
    ("reverb", Control::Reverb, ParamValue::F32(0.0)),
];

fn locate<P: Param>(param: &P, value: P::Plain) -> (ParamPtr, f32) {
    (param.as_ptr(), param.preview_normalized(value))
}

fn gain_param(name: impl Into<String>, default_db: f32) -> FloatParam {
    FloatParam::new(name, default_db, FloatRange::Skewed { min: gain::FLOOR_DB, max: gain::MAX_DB, factor: gain::SKEW })
        .with_unit(" dB")
        .with_value_to_string(Arc::new(gain::format))
        .with_string_to_value(Arc::new(|text| Some(gain::parse(text)?.max(gain::FLOOR_DB))))
}

pub(crate) struct UnbraidParams {
    pub gains: [FloatParam; MAX_SOURCES],
    mutes: [BoolParam; MAX_SOURCES],
    solos: [BoolParam; MAX_SOURCES],
    learn: Choice<Option<usize>>,
    /// The value that Learn came with in a loaded state. It starts no lesson, and lapses when Learn moves.
    restored_learn: AtomicUsize,
    learn_from: Choice<bool>,
    pub strength: FloatParam,
    adapt: BoolParam,
    latency: Choice<Latency>,
    method: Choice<Method>,
    pub output: FloatParam,
    bypass: BoolParam,
    debleed: Choice<Debleed>,
    denoise: BoolParam,
    separate: Choice<Separate>,
    bleed: FloatParam,
    noise: FloatParam,
    reverb: FloatParam,
    pub project: Project,
}

impl UnbraidParams {
    pub fn new() -> Self {
        let defaults = Settings::default();
        Self {
            gains: std::array::from_fn(|source| gain_param(format!("Gain {}", source + 1), 0.0)),
            mutes: std::array::from_fn(|source| BoolParam::new(format!("Mute {}", source + 1), false)),
            solos: std::array::from_fn(|source| BoolParam::new(format!("Solo {}", source + 1), false)),
            learn: Choice::new("Learn", &LESSONS, None),
            restored_learn: AtomicUsize::new(NO_SOURCE),
            learn_from: Choice::new("Learn from", &TEACHERS, false),
            strength: FloatParam::new("Strength", defaults.strength, FloatRange::Linear { min: 0.0, max: 1.0 })
                .with_unit("%")
                .with_value_to_string(formatters::v2s_f32_percentage(0))
                .with_string_to_value(formatters::s2v_f32_percentage()),
            adapt: BoolParam::new("Adapt", defaults.adapt),
            latency: Choice::new("Latency", &LATENCIES, defaults.latency),
            method: Choice::new("Method", &METHODS, defaults.method),
            output: gain_param("Output", 0.0),
            bypass: BoolParam::new("Bypass", false).make_bypass(),
            debleed: Choice::new("Debleed", &DEBLEEDS, Debleed::Off),
            denoise: BoolParam::new("Denoise", false),
            separate: Choice::new("Separate", &SEPARATES, Separate::UnlessDebleed),
            bleed: gain_param("Bleed", gain::FLOOR_DB),
            noise: gain_param("Noise", gain::FLOOR_DB),
            reverb: gain_param("Reverb", 0.0),
            project: Project::new(),
        }
    }

    /// The current values. Safe on the audio thread.
    pub fn controls(&self) -> Controls {
        let mut settings = Settings::default();
        settings.strength = self.strength.value();
        settings.adapt = self.adapt.value();
        settings.latency = self.latency.value();
        settings.method = self.method.value();
        Controls {
            gains_db: self.gains.each_ref().map(|gain| gain::snap(gain.value())),
            mutes: self.mutes.each_ref().map(BoolParam::value),
            solos: self.solos.each_ref().map(BoolParam::value),
            output_db: gain::snap(self.output.value()),
            learn: self.lesson(),
            learn_from_sidechain: self.learn_from.value(),
            bypass: self.bypass.value(),
            debleed: self.debleed.value(),
            denoise: self.denoise.value(),
            separate: self.separate.value(),
            bleed_db: gain::snap(self.bleed.value()),
            noise_db: gain::snap(self.noise.value()),
            reverb_db: gain::snap(self.reverb.value()),
            settings,
        }
    }

    fn lesson(&self) -> Option<usize> {
        // In this order, since a load sets Learn first.
        let (restored, learn) = (self.restored_learn.load(SeqCst), self.learn.value());
        if learn == Some(restored) {
            return None;
        }
        let _ = self.restored_learn.compare_exchange(restored, NO_SOURCE, SeqCst, SeqCst);
        learn
    }

    /// Whether Learn is on only because the project was saved so.
    pub fn is_learn_restored(&self) -> bool {
        self.learn.value() == Some(self.restored_learn.load(SeqCst))
    }

    /// The parameter behind `control`, and the normalised form of its value in `values`.
    pub fn locate(&self, control: Control, values: &Controls) -> (ParamPtr, f32) {
        match control {
            Control::Gain(source) => locate(&self.gains[source], values.gains_db[source]),
            Control::Mute(source) => locate(&self.mutes[source], values.mutes[source]),
            Control::Solo(source) => locate(&self.solos[source], values.solos[source]),
            Control::Output => locate(&self.output, values.output_db),
            Control::Learn => self.learn.locate(values.learn),
            Control::LearnFrom => self.learn_from.locate(values.learn_from_sidechain),
            Control::Strength => locate(&self.strength, values.settings.strength),
            Control::Adapt => locate(&self.adapt, values.settings.adapt),
            Control::Latency => self.latency.locate(values.settings.latency),
            Control::Method => self.method.locate(values.settings.method),
            Control::Bypass => locate(&self.bypass, values.bypass),
            Control::Debleed => self.debleed.locate(values.debleed),
            Control::Denoise => locate(&self.denoise, values.denoise),
            Control::Separate => self.separate.locate(values.separate),
            Control::Bleed => locate(&self.bleed, values.bleed_db),
            Control::Noise => locate(&self.noise, values.noise_db),
            Control::Reverb => locate(&self.reverb, values.reverb_db),
        }
    }
}

// SAFETY: every pointer is to a field of `self`, which the wrappers hold in an `Arc`.
unsafe impl Params for UnbraidParams {
    fn param_map(&self) -> Vec<(String, ParamPtr, String)> {
        let numbered = |id: &'static str, control: fn(usize) -> Control| {
            (0..MAX_SOURCES).map(move |source| (format!("{id}_{}", source + 1), control(source)))
        };
        let single = [
            ("learn", Control::Learn),
            ("learn_from", Control::LearnFrom),
            ("strength", Control::Strength),
            ("adapt", Control::Adapt),
            ("latency", Control::Latency),
            ("method", Control::Method),
            ("output", Control::Output),
            ("bypass", Control::Bypass),
        ];
        numbered("gain", Control::Gain)
            .chain(single.map(|(id, control)| (id.to_owned(), control)))
            .chain(numbered("mute", Control::Mute))
            .chain(numbered("solo", Control::Solo))
            .chain(LATER.map(|(id, control, _)| (id.to_owned(), control)))
            .map(|(id, control)| (id, self.locate(control, &Controls::default()).0, String::new()))
            .collect()
    }

    fn serialize_fields(&self) -> BTreeMap<String, String> {
        self.project.save()
    }

    fn deserialize_fields(&self, fields: &BTreeMap<String, String>) {
        self.restored_learn.store(self.learn.value().unwrap_or(NO_SOURCE), SeqCst);
        self.project.load(fields);
    }
}
