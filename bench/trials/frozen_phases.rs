//! What the streaming complex methods' phase updates change, against the same methods without them.

use serde_json::{Map, Value, json};
use unbraid::{Controller, Error, Format, Method, Pace, Preset, Settings, recipe};

/// For each method, the energy of the change in its stems over theirs, in dB.
pub fn run(preset: &Preset, sample_rate: u32, mixture: &[f32]) -> Result<Value, Error> {
    let stems = |settings: Settings| {
        let format = Format { sample_rate, channels: 1 };
        let (mut engine, mut samples) =
            (Controller::new(preset.clone()).engine(format, Pace::Offline, settings)?, Vec::new());
        engine.process(&[mixture], |chunk| {
            (0..preset.sources().len()).for_each(|source| samples.extend_from_slice(chunk.stem(source, 0)));
        });
        Ok::<_, Error>(samples)
    };
    let mut changes = Map::new();
    for method in [Method::Cmf, Method::Cmfwisa, Method::Cplca] {
        let mut settings = Settings::default();
        settings.method = method;
        let (own, control) = (stems(settings)?, stems(recipe::with_frozen_phases(settings))?);
        let change: f64 = own.iter().zip(&control).map(|(own, control)| f64::from(own - control).powi(2)).sum();
        let energy: f64 = control.iter().map(|&sample| f64::from(sample).powi(2)).sum();
        changes.insert(method.to_string(), json!(10.0 * (change / energy).log10()));
    }
    Ok(changes.into())
}
