//! The fields that the plugin saves beside its parameters; see docs/reference/plugin-state.md.
//!
//! This file uses nothing else from the plugin, so that the fuzz target can include it alone.

use std::collections::BTreeMap;

use base64::Engine as _;
use base64::engine::general_purpose::STANDARD;
use unbraid::{Preset, Tuning};

/// Still written whenever it is enough, so that older releases can open the project.
const PLAIN_FORMAT: u32 = 1;
/// Adds a lesson that is still being tuned.
const TUNING_FORMAT: u32 = 2;
const MAX_MODEL_CHARACTERS: usize = Preset::MAX_BYTES.div_ceil(3) * 4;
const MAX_WINDOW_POINTS: u16 = 8192;

pub(crate) type Fields = BTreeMap<String, String>;

#[derive(PartialEq)]
pub(crate) struct Saved {
    pub preset: Preset,
    pub tuning: Option<Tuning>,
    /// What playing has taught the chain. It has a version of its own, and earlier releases pass over it.
    pub learned: Vec<u8>,
    /// The editor's width and height, in points.
    pub window: Option<[u16; 2]>,
}

pub(crate) fn encode(saved: &Saved) -> Fields {
    let format = if saved.tuning.is_some() { TUNING_FORMAT } else { PLAIN_FORMAT };
    let mut fields = Fields::from([
        ("format".into(), format.to_string()),
        ("model".into(), STANDARD.encode(saved.preset.to_bytes())),
    ]);
    if let Some(tuning) = &saved.tuning {
        fields.insert("tuning_source".into(), tuning.source.to_string());
        fields.insert("earlier_model".into(), STANDARD.encode(tuning.earlier.to_bytes()));
    }
    if !saved.learned.is_empty() {
        fields.insert("learned".into(), STANDARD.encode(&saved.learned));
    }
    fields.extend(saved.window.map(|[width, height]| ("window".into(), format!("{width}x{height}"))));
    fields
}

/// The error says why, in words that follow "cannot be opened: ".
pub(crate) fn decode(fields: &Fields) -> Result<Saved, String> {
    let tuning = match fields.get("format").and_then(|format| format.parse().ok()) {
        Some(PLAIN_FORMAT) => None,
        Some(TUNING_FORMAT) => {
            let source = fields.get("tuning_source").and_then(|source| source.parse().ok()).ok_or("it is damaged")?;
            Some(Tuning::new(source, preset(fields, "earlier_model")?))
        }
        Some(0) | None => return Err("it is damaged".into()),
        Some(newer) => return Err(format!("a newer Unbraid saved it, in format {newer}")),
    };
    let window = fields.get("window").and_then(|text| window_size(text));
    let learned = fields.get("learned").filter(|text| text.len() <= MAX_MODEL_CHARACTERS);
    let learned = learned.and_then(|text| STANDARD.decode(text).ok()).unwrap_or_default();
    Ok(Saved { preset: preset(fields, "model")?, tuning, learned, window })
}

fn preset(fields: &Fields, key: &str) -> Result<Preset, String> {
    let model = fields.get(key).ok_or("it is missing")?;
    if model.len() > MAX_MODEL_CHARACTERS {
        return Err(format!("it is larger than the limit of {} bytes", Preset::MAX_BYTES));
    }
    let bytes = STANDARD.decode(model).map_err(|_| "it is damaged")?;
    Preset::from_bytes(&bytes).map_err(|error| error.to_string())
}

fn window_size(text: &str) -> Option<[u16; 2]> {
    let (width, height) = text.split_once('x')?;
    Some([width.parse().ok()?, height.parse().ok()?]).filter(|size| size.iter().all(|&side| side <= MAX_WINDOW_POINTS))
}
